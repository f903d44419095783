"""Write the certificate of a result: a solution, and a proof of the result's bound."""

import math
import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple, Protocol

from tbds import limits
from tbds.agreement import agreement_for
from tbds.certificate.draft import Draft, Feasible, Goal, NoProof, is_closed, line, rounded_down
from tbds.errors import InputError, TbdsError, UnsupportedError
from tbds.formats.files import FilePath, write_atomically
from tbds.formats.source import Problem, sense_of
from tbds.result import Result
from tbds.run import Run
from tbds.solvers.program import Stopped
from tbds.twatsp.instance import TourInstance
from tbds_reference import certificate as checker
from tbds_reference.certificate.steps import Steps

_STOPS = {"time_limit": "the time ran out", "interrupted": "it was interrupted"}
_OTHER_CAUSES = "rounding or the format's size limits ended the search for a proof"


@dataclass(frozen=True)
class Certification:
    message: str
    """A sentence for people. It says why, if the certificate is missing or falls short."""
    written: bool = False
    complete: bool = False
    """Whether the file proves the result's own bound, and holds its solution."""
    stopped: bool = False
    """Whether a time limit or Ctrl-C is the reason that it does not."""

    def to_dict(self) -> dict[str, Any]:
        return {"written": self.written, "complete": self.complete, "message": self.message}


class _Proof(Protocol):
    """Writes the steps of one problem's certificate."""

    def attempts(self) -> list[Callable[[Draft], float]]:
        """Return ways to write the bound, the most promising first. Each returns what it proves."""

    def write_solution(self, draft: Draft) -> bool:
        """Write the best solution. Returns whether there is one."""


class _Contents(NamedTuple):
    bound: float
    """On the minimum."""
    objective: float | None
    shortfall: str
    """Why the bound is not higher, should it fall short."""
    no_solution: str | None
    """Why the result's solution had to be left out."""


def why_uncertifiable(problem: Problem) -> str | None:
    """Return why no result of this problem can have a certificate; None if one can."""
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
    if reason := why_uncertifiable(problem):
        raise UnsupportedError(f"no certificate can be written: {reason}")
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"certificate must be the name of a file, but is {path!r}")
    if os.path.isdir(path) or not os.path.isdir(os.path.dirname(os.path.abspath(path))):
        raise InputError(f"cannot write {os.fspath(path)}: it is no file in a folder that exists")


def as_checked(problem: Problem) -> Problem:
    """Return the problem as the checker takes it, with listed lazy rows after its own."""
    if isinstance(problem, TourInstance):
        return problem
    from tbds.problem import with_listed_rows

    return with_listed_rows(problem)


def certify(
    problem: Problem, result: Result, path: FilePath, time_limit: float | None
) -> Certification:
    """Write the certificate of `result` to `path`, under the solve's `time_limit` again.

    A failure is returned, not raised, so that no result is lost.
    """
    if time_limit is not None or result.status == "interrupted":
        time_limit = max(time_limit or 0.0, limits.LEAST_CERTIFICATE_SECONDS)
    return certify_in(Run(time_limit=time_limit), problem, result, path)


def certify_in(run: Run, problem: Problem, result: Result, path: FilePath) -> Certification:
    """Write the certificate of `result` to `path` before `run` stops, and return how that went."""
    claimed, name = claimed_bound(problem, result), os.fspath(path)
    try:
        if result.status == "unbounded":
            raise NoProof("the problem is unbounded, so it has no bound to prove")
        if not claimed > -math.inf:
            raise NoProof("the solve stopped before it had a bound")
        with run.catching_interrupts():
            try:
                contents = _write(as_checked(problem), result, path, run)
            except Feasible as found:
                contents = _write(as_checked(problem), found.result, path, run)
    except (TbdsError, OSError) as error:
        kept = f" {name} is an older file." if os.path.isfile(path) else ""
        stopped = bool(run.stop_reason()) or (claimed == -math.inf and result.status in _STOPS)
        return Certification(f"No certificate was written: {error}.{kept}", stopped=stopped)
    flaw, stopped = _flaw(problem, result, contents)
    proved = sense_of(problem) * contents.bound
    claim = f"the bound {proved:.9g}" if math.isfinite(proved) else "that there is no solution"
    message = f"The certificate proves {claim}{f', but {flaw}' if flaw else ''}."
    return Certification(message, written=True, complete=not flaw, stopped=stopped)


def _flaw(problem: Problem, result: Result, contents: _Contents) -> tuple[str | None, bool]:
    """Return how the certificate differs from the result, and whether a stop is the cause."""
    (bound, objective, shortfall, no_solution), same = contents, agreement_for(problem)
    sign, claimed = sense_of(problem), claimed_bound(problem, result)
    if objective is not None and same.exceeds(claimed, sign * objective):
        return f"it holds a solution worth {objective:.9g}, so the result is wrong", False
    if objective is not None and not is_closed(bound, sign * objective, same.zero):
        return f"the solution worth {objective:.9g} is feasible only within a tolerance", False
    if not is_closed(claimed, bound, same.zero):
        wanted = f"{sign * claimed:.9g}" if claimed < math.inf else "infeasibility"
        return f"NOT the result's {wanted}: {shortfall}", shortfall in _STOPS.values()
    is_optimal = is_closed(_claimed_objective(problem, result), claimed, 0.0)
    if is_optimal and objective is not None and not is_closed(sign * objective, bound, same.zero):
        return f"its solution is worth exactly {objective:.12g}, which leaves a gap", False
    return no_solution and f"it lacks the solution: {no_solution}", False


def claimed_bound(problem: Problem, result: Result) -> float:
    """Return the lower bound that `result` claims; for a maximum, that of its negative."""
    if result.status == "infeasible":
        return math.inf
    return -math.inf if result.bound is None else sense_of(problem) * result.bound


def _claimed_objective(problem: Problem, result: Result) -> float:
    return math.inf if result.objective is None else sense_of(problem) * result.objective


def _write(problem: Problem, result: Result, path: FilePath, run: Run) -> _Contents:
    """Write the best bound that any attempt proves, and the solution. Returns what was written."""
    zero = agreement_for(problem).zero
    goal = Goal(claimed_bound(problem, result), zero, _claimed_objective(problem, result))
    (name, proof), model = _proof_of(problem, result, goal, run), checker.model_of(problem)
    with ExitStack() as drafts:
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
        shortfall = _STOPS.get(run.stop_reason() or "") or next(iter(reasons), _OTHER_CAUSES)
        if steps is None:
            raise NoProof(shortfall)
        solution, objective, no_solution = drafts.enter_context(closing(Draft())), None, None
        try:
            if proof.write_solution(solution):
                exact, _ = model.check_solution(Steps(solution.rewound()))
                objective = -model.sign * rounded_down(-model.sign * exact) + 0.0
        except (TbdsError, checker.Rejected) as error:
            no_solution = str(error)
        header = {
            "format": name,
            "version": checker.VERSION,
            "kind": model.kind,
            "bound": model.sign * bound + 0.0 if bound < math.inf else "infeasible",
            "objective": objective,
        }
        lines = () if objective is None else solution.rewound()
        write_atomically(path, chain([line(header)], lines, steps.rewound()))
    return _Contents(bound, objective, shortfall, no_solution)


def _proof_of(problem: Problem, result: Result, goal: Goal, run: Run) -> tuple[str, _Proof]:
    """Return the name of the format that suits the problem, and what writes its steps."""
    # A tour needs no solver, and a program no compiled kernel.
    if isinstance(problem, TourInstance):
        from tbds.certificate.tour import TourProof

        if goal.cutoff == math.inf:
            raise NoProof("every tour instance has a solution")
        proof = TourProof(problem, result, goal, run)
        return checker.BY_POSITION if proof.by_position else checker.FORMAT, proof
    from tbds.certificate.program import ProgramProof

    return checker.FORMAT, ProgramProof(problem, result, goal, run)
