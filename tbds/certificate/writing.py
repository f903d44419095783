"""Write the certificate of a result: a solution, and a proof of the result's bound."""

import math
import os
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, Any

from tbds import limits
from tbds.agreement import agreement_for
from tbds.certificate.draft import Draft, Goal, NoProof, line, rounded_down
from tbds.errors import InputError, TbdsError, UnsupportedError
from tbds.formats.files import FilePath, write_atomically
from tbds.formats.source import Problem, sense_of
from tbds.result import Result
from tbds.run import Run
from tbds.solvers.program import Stopped
from tbds.twatsp.instance import TourInstance
from tbds_reference import certificate as checker

if TYPE_CHECKING:
    from tbds.certificate.program import ProgramProof
    from tbds.certificate.tour import TourProof


@dataclass(frozen=True)
class Certification:
    message: str
    """A sentence for people. It says why, if the certificate is missing or falls short."""
    written: bool = False
    complete: bool = False
    """Whether the file proves the result's own bound, and holds a solution if the result does."""
    stopped: bool = False
    """Whether a time limit or Ctrl-C is the reason that it does not."""

    def to_dict(self) -> dict[str, Any]:
        return {"written": self.written, "complete": self.complete, "message": self.message}


def obstacle(problem: Problem) -> str | None:
    """Why no result of this problem can have a certificate."""
    if isinstance(problem, TourInstance):
        return None
    from tbds.problem import ListedRows, TwoStageProblem

    if not isinstance(problem, TwoStageProblem):
        return f"{problem!r:.80} is no problem; tbds.read makes one from a file"
    if problem.second.integer.any():
        return "the recourse is integer, and a certificate's cuts come from the duals of LPs"
    if not isinstance(problem.lazy_rows, ListedRows | None):
        return "the lazy rows are a function, and a checker can only believe rows that are listed"
    return None


def require_certifiable(problem: Problem, path: FilePath) -> None:
    """Refuse before the solve what would fail after it."""
    if reason := obstacle(problem):
        raise UnsupportedError(f"no certificate can be written: {reason}")
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"certificate must be the name of a file, but is {path!r}")
    if os.path.isdir(path) or not os.path.isdir(os.path.dirname(os.path.abspath(path))):
        raise InputError(f"cannot write {os.fspath(path)}: it is no file in a folder that exists")


def as_checked(problem: Problem) -> Problem:
    """The problem as the checker takes it, with listed lazy rows after the first stage's own."""
    if isinstance(problem, TourInstance):
        return problem
    from tbds.problem import with_listed_rows

    return with_listed_rows(problem)


def certify(
    problem: Problem, result: Result, path: FilePath, time_limit: float | None
) -> Certification:
    """`time_limit` is the solve's. Nothing is raised for a failure, so that no result is lost."""
    if time_limit is not None or result.status == "interrupted":
        time_limit = max(time_limit or 0.0, limits.LEAST_CERTIFICATE_SECONDS)
    return certify_in(Run(time_limit=time_limit), problem, result, path)


def certify_in(run: Run, problem: Problem, result: Result, path: FilePath) -> Certification:
    missing = "No certificate was written: {}."
    if result.status == "unbounded":
        return Certification(
            missing.format("the problem is unbounded, so it has no bound to prove")
        )
    if result.bound is None and result.status != "infeasible":
        return Certification(
            missing.format("the solve stopped before it had a bound"), stopped=True
        )
    try:
        with run.catching_interrupts(), ExitStack() as drafts:
            return _write(as_checked(problem), result, path, run, drafts)
    except (TbdsError, OSError) as error:
        return Certification(missing.format(error), stopped=run.stop_reason() is not None)


def _write(
    problem: Problem, result: Result, path: FilePath, run: Run, drafts: ExitStack
) -> Certification:
    sign, same = sense_of(problem), agreement_for(problem)
    asked = math.inf if result.bound is None else sign * result.bound
    goal = Goal(asked, same)
    proof, model = _parts(problem, result, goal, run)
    bound, steps, reasons = -math.inf, None, list[str]()
    for attempt in proof.attempts():
        draft = drafts.enter_context(closing(Draft()))
        try:
            if (proved := attempt(draft)) > bound:
                bound, steps = proved, draft
        except (TbdsError, Stopped) as error:
            reasons.append(str(error))
        if goal.is_met_by(bound) or run.stop_reason():
            break
    stop = {"time_limit": "the time ran out", "interrupted": "it was interrupted"}
    reason = stop.get(run.stop_reason() or "") or next(iter(reasons), None)
    if steps is None:
        raise NoProof(reason)

    solution, objective = drafts.enter_context(closing(Draft())), None
    if proof.write_solution(solution):
        try:
            exact, _ = model.solution(checker.Steps(solution.rewound()))
        except checker.Rejected as error:
            raise NoProof(f"in exact arithmetic, {error}") from None
        objective = -sign * rounded_down(-model.sign * exact) + 0.0
    header = {
        "format": checker.FORMAT,
        "version": checker.VERSION,
        "kind": model.kind,
        "bound": "infeasible" if bound == math.inf else sign * bound + 0.0,
        "objective": objective,
    }
    write_atomically(path, chain([line(header)], solution.rewound(), steps.rewound()))

    name = os.fspath(path)
    if not same.exceeds(asked, bound):
        claim = (
            "that there is no solution" if bound == math.inf else f"the bound {sign * bound:.9g}"
        )
        return Certification(f"The certificate {name} proves {claim}.", written=True, complete=True)
    if objective is not None and same.exceeds(asked, sign * objective):
        reason = f"it holds a solution worth {objective:.9g}, so the result is wrong"
    reason = reason or "rounding or the format's size limits ended the search for a proof"
    wanted = "infeasibility" if asked == math.inf else f"{sign * asked:.9g}"
    message = (
        f"The certificate {name} proves only the bound {sign * bound:.9g}, not {wanted}: {reason}."
    )
    return Certification(message, written=True, stopped=run.stop_reason() is not None)


def _parts(
    problem: Problem, result: Result, goal: Goal, run: Run
) -> "tuple[TourProof | ProgramProof, checker.Tour | checker.Program]":
    # A tour needs no solver, and a program no compiled kernel.
    if isinstance(problem, TourInstance):
        from tbds.certificate.tour import TourProof

        return TourProof(problem, result, goal, run), checker.Tour(problem)
    from tbds.certificate.program import ProgramProof

    return ProgramProof(problem, result, goal, run), checker.Program(problem)
