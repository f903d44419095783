"""The checker of optimality certificates. docs/certificate-format.md specifies what it reads.

It needs only Python itself, and reads problems by attribute. It never computes with a float: that
stands for the rational that it is, and Python compares it with an integer or a fraction exactly.

    steps.py           reads the file, and walks the trees of a proof
    arithmetic.py      exact sums and products
    tours.py           a tour's numbers, and the cost of its solution
    arcs.py            a tour's bound, by a tree over its arcs
    positions.py       a tour's bound, by a tree over its arcs at each position
    extensive_form.py  a program's rows and columns, and the cost of its solution
    programs.py        a program's bound, by weak duality and branching
"""

from fractions import Fraction
from typing import Any, NamedTuple, TextIO

from .arcs import ProofByArcs
from .extensive_form import ExtensiveForm
from .positions import ProofByPosition
from .programs import ProgramProof
from .steps import VERSION, Malformed, Rejected, Step, Steps, require
from .tours import Tour

__all__ = ["BY_POSITION", "FORMAT", "VERSION", "Malformed", "Proved", "Rejected", "check"]

FORMAT = "tbds-certificate"
BY_POSITION = "tbds-position-certificate"


class Proved(NamedTuple):
    """What a certificate proves."""

    bound: Fraction | None
    """No solution is better. None if there is no solution at all."""
    objective: Fraction | None
    """That of the certificate's solution, if it has one."""
    violation: Fraction
    """The most by which this solution misses a row or a bound."""


def check(problem: Any, file: TextIO) -> Proved:
    """Return what the certificate in `file` proves of `problem`. Raises Rejected or Malformed."""
    steps = Steps(file)
    try:
        return _check(problem, steps)
    except (Rejected, Malformed) as error:
        raise type(error)(f"line {max(steps.line, 1)}: {error}") from None


def model_of(problem: Any) -> Tour | ExtensiveForm:
    """Return the numbers of a tour or a program, which can check a solution of it."""
    return Tour(problem) if hasattr(problem, "travel_time") else ExtensiveForm(problem)


def _check(problem: Any, steps: Steps) -> Proved:
    """Check the claim, the solution and the proof of the bound, in the order of the file."""
    header, model = _header(steps), model_of(problem)
    require(header.get("kind") == model.kind, f"the certificate is not for a {model.kind}")
    bound = None if header.get("bound") == "infeasible" else header.number("bound")

    objective, violation = None, Fraction(0)
    if header.get("objective") is not None:
        require(bound is not None, "an infeasible problem has no solution")
        stated = header.number("objective")
        objective, violation = model.check_solution(steps)
        require(model.sign * (objective - stated) <= 0, "the solution is worse than is stated")

    if isinstance(model, ExtensiveForm):
        ProgramProof(model).check(steps, bound)
    elif bound is None:
        raise Rejected("every tour instance has a solution")
    elif header["format"] == BY_POSITION:
        ProofByPosition(model, bound).check(steps)
    else:
        ProofByArcs(model, bound).check(steps)
    require(steps.read() is None, "the proof is complete, but the file goes on")
    return Proved(bound, objective, violation)


def _header(steps: Steps) -> Step:
    """Return the first line, once its format and version are known ones."""
    header = steps.read()
    if header is None or header.get("format") not in (FORMAT, BY_POSITION):
        raise Malformed(f'it does not start with an object whose "format" is "{FORMAT}"')
    steps.version = header.integer("version")
    if not 1 <= steps.version <= VERSION:
        raise Malformed(f"this checker reads versions 1 to {VERSION} only; upgrade tbds")
    return header
