"""One example: what the oracle knows of it (`Case`), and what the subject does on it (`Trial`).

The subject runs in a process of its own, so a crash or a hang is only a finding.
"""

import pickle
import traceback
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import tbds_reference as oracle
from tbds import limits, tolerances
from tbds.agreement import Agreement, agreement_for
from tbds.api import warm_up
from tbds.arrays import Floats
from tbds.benders.cuts import Cut
from tbds.errors import LicenceError, UnsupportedError
from tbds.formats.source import sense_of
from tbds.problem import TwoStageProblem, with_finite_bounds
from tbds.process import Child, Died, Hung
from tbds.twatsp.instance import TourInstance
from tbds.verify.failures import Hang, NoAnswer, Undecided
from tbds.verify.probing import GAVE_UP, Observation, Probe, observe, probe
from tbds.verify.subject import Method, Problem, Subject
from tbds.verify.transforms import minimising

ORACLE_SECONDS = 120.0
PROBE_REACH = 20.0
LARGEST_RANGE = 1e6
T = TypeVar("T")

FRAMES_SHOWN = 3
SIZE_LIMITED = "too large for size-limited license"
"""Gurobi's words, which survive the wrappers of Pyomo and others."""


@dataclass(eq=False)
class Case:
    """One example, with the oracle's answers about it."""

    problem: Problem
    origin: str = ""
    """The file that it came from; empty if it was drawn."""
    is_toy: bool = False
    corner: str = ""
    """What a recipe built it for; empty if it was drawn or given."""
    known: Any = None
    """An `Answer` that is known without the oracle."""
    large: bool = False
    """A sound but slow subject may not finish it."""
    asked: dict[object, Any] = field(default_factory=dict, init=False, repr=False)
    """See `Trial.ask`."""

    @property
    def kind(self) -> str:
        return "tours" if isinstance(self.problem, TourInstance) else "programs"

    @property
    def sign(self) -> float:
        """1 if the problem minimises, and −1 if it maximises."""
        return sense_of(self.problem)

    @cached_property
    def same(self) -> Agreement:
        """The tolerances within which two of its objective values count as equal."""
        return agreement_for(self.problem)

    def same_for(self, cut: Cut, point: Any) -> Agreement:
        """Return the tolerances for the cut's value at `point`, a difference of large terms.

        An LP's error grows with a variable's range. A far origin adds only the floats' own.
        """
        slopes, values = np.abs(cut.coefficients), np.abs(point)
        errors = tolerances.LP_GAP * np.minimum(values, LARGEST_RANGE) + tolerances.ZERO * values
        return replace(self.same, rounding=2 * float(slopes @ errors))

    @property
    def answer(self) -> Any:
        """The known `Answer`, or else the oracle's."""
        if isinstance(self._verdict, oracle.OracleError):
            raise self._verdict
        return self._verdict

    @cached_property
    def _verdict(self) -> Any:
        try:
            return self.known or oracle.solve(self.problem, time_limit=ORACLE_SECONDS)
        except oracle.OracleError as error:
            return error

    def random(self) -> np.random.Generator:
        """Return a generator seeded by the problem, so that its file replays a check's choices."""
        problem = self.problem
        data = problem.distance if isinstance(problem, TourInstance) else problem.first.cost
        return np.random.default_rng(zlib.crc32((data + 0.0).tobytes()))

    @cached_property
    def program(self) -> TwoStageProblem:
        """The two-stage program as a minimisation, which is what cuts speak of."""
        assert isinstance(self.problem, TwoStageProblem)
        return minimising(self.problem)

    @cached_property
    def points(self) -> list[Floats]:
        """Up to three places where a master might stop: integer vertices, and a point between."""
        random, program = self.random(), with_finite_bounds(self.program, PROBE_REACH)
        direction = random.choice([-2.0, -1.0, 1.0, 2.0], size=program.first.size)
        # One vertex minds the scenarios, so that optimality cuts exist if they can at all.
        everyone = dict.fromkeys(range(program.second.scenarios), 0.0)
        answers = [optimise(program, direction, {}), optimise(program, -direction, everyone)]
        points = [np.array(answer.point) for answer in answers if answer.status == "optimal"]
        points = [np.where(program.first.integer, point.round() + 0.0, point) for point in points]
        if len(points) == 2 and np.array_equal(points[0], points[1]):
            return points[:1]
        return [*points, 0.375 * points[0] + 0.625 * points[1]] if len(points) == 2 else points


def require_oracle() -> None:
    """Raise LicenceError if the oracle cannot run. Skipping its checks would pass a CI gate."""
    if problem := oracle.licence_problem():
        raise LicenceError(f"{problem}. --no-oracle (oracle=False) runs the checks that need none")


def optimise(
    program: TwoStageProblem, cost: Iterable[float], weights: Mapping[int, float], **options: Any
) -> Any:
    """Return the oracle's minimum of cost'v + Σ weights[ω] Q_ω(v), under its time limit."""
    return oracle.two_stage.optimise(program, cost, weights, time_limit=ORACLE_SECONDS, **options)


class Worker:
    """The subject's process. It starts when first needed, and again after each crash or hang."""

    def __init__(self) -> None:
        self._child: Child | None = None
        self._expects_failures = False
        self._hangs = self._deaths_in_a_row = 0
        self._slowest = 0.0
        self.timed_out_kinds: set[str] = set()
        """The kinds of problem of which a large example took too long."""

    @property
    def ample_seconds(self) -> float:
        """The time that is ample for a solve like those seen so far."""
        return max(limits.LEAST_PATIENCE_SECONDS, limits.PATIENCE_FACTOR * self._slowest)

    @contextmanager
    def expecting_failures(self) -> Iterator[None]:
        """Do not count the hangs and crashes within this block, where they are to be expected."""
        before = self._hangs, self._deaths_in_a_row, self._expects_failures
        self._expects_failures = True
        try:
            yield
        finally:
            self._hangs, self._deaths_in_a_row, self._expects_failures = before

    def call(self, work: Callable[[], T], timeout: float, warm: Callable[[], None] | None) -> T:
        """Run `work` in the child process, and return its value. `warm` runs first, not timed."""
        # Each hang costs a timeout and each crash a restart, so there is an end to trying.
        too_many = self._hangs >= limits.MAX_HANGS or self._deaths_in_a_row >= limits.MAX_CRASHES
        if too_many and not self._expects_failures:
            raise Undecided("not run: the subject hangs or crashes too often")
        # One hang is a finding already. Waiting out each further one would hide the other faults.
        is_shortened = (
            self._hangs > 0 and not self._expects_failures and self.ample_seconds < timeout
        )
        child = self._child = self._child or Child()
        try:
            value = child.call(
                partial(_prepare, warm, work), self.ample_seconds if is_shortened else timeout
            )
        except Hung as hang:
            self.close()
            self._hangs += 1
            if is_shortened:
                raise Undecided("cut short: the subject has hung before") from None
            raise Hang("it hangs", *hang.args) from None
        except Died as death:
            self.close()
            self._deaths_in_a_row += 1
            raise NoAnswer("it crashed", *death.args) from None
        except KeyboardInterrupt:
            self.close()
            raise
        self._deaths_in_a_row, self._slowest = 0, max(self._slowest, child.seconds)
        if isinstance(value, Exception):
            raise value
        return value

    def close(self) -> None:
        if self._child is not None:
            self._child.close()
            self._child = None


@dataclass(eq=False)
class Trial:
    """One subject on one case. Each piece of work is done once, however many checks read it."""

    subject: Subject
    case: Case
    formulation: str | None
    worker: Worker
    timeout: float
    _done: dict[object, Any] = field(default_factory=dict)

    @property
    def outcome(self) -> Observation:
        return once(self._done, "outcome", self._solve_large if self.case.large else self._solve)

    @property
    def probes(self) -> list[Probe]:
        """A variant's cuts and ours, at each of the case's `points`. None for a tour."""
        if self.subject.variant is None or self.case.kind == "tours" or self.case.large:
            return []
        arguments = (self.subject.solve, self.case.program, self.case.points)
        return once(self._done, "probes", lambda: self.call(probe, *arguments))

    @property
    def cuts(self) -> list[Cut]:
        """Those that it used in its solve, then those of its rule at our points."""
        return [*self.outcome.cuts, *(cut for probe in self.probes for cut in probe.own)]

    @cached_property
    def program(self) -> TwoStageProblem:
        """What its cuts refer to."""
        if not isinstance(self.case.problem, TourInstance):
            return self.case.program
        from tbds.twatsp.formulations import formulate

        return formulate(self.case.problem, self.formulation or "position").problem

    def ask(self, question: Callable[..., T], *arguments: Any) -> T:
        """Return the oracle's `question(program, *arguments)`. It is asked once per case."""
        key = self.formulation, question, pickle.dumps(arguments)
        return once(self.case.asked, key, lambda: question(self.program, *arguments))

    def solve(self, problem: Problem, subject: Subject | None = None) -> Observation:
        """Return what the subject, or another `subject`, does on `problem`."""
        return self.call(observe, subject or self.subject, problem, self.formulation)

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Return `function(*arguments)`, as run in the subject's process under the timeout."""
        warm = None
        if isinstance(solve := self.subject.solve, Method):
            warm = partial(warm_up, solve.method, solve.solver, tour=self.case.kind == "tours")
        return self.worker.call(partial(function, *arguments), self.timeout, warm)

    def on(self, problem: Problem) -> "Trial":
        """Return the trial of the same subject on another problem."""
        return Trial(self.subject, Case(problem), self.formulation, self.worker, self.timeout)

    def _solve(self) -> Observation:
        return self.solve(self.case.problem)

    def _solve_large(self) -> Observation:
        """Solve under a shorter timeout. Missing it is no fault, and skips later large examples."""
        if self.case.kind not in self.worker.timed_out_kinds:
            shorter = replace(self, timeout=self.timeout * limits.LARGE_SHARE_OF_TIMEOUT)
            with self.worker.expecting_failures(), suppress(Hang):
                if (outcome := shorter._solve()).result.status in GAVE_UP:
                    raise Undecided("it gave up on a large example")
                return outcome
        self.worker.timed_out_kinds.add(self.case.kind)
        raise Undecided("a large example needs a longer --timeout")


def once(done: dict[object, Any], key: object, work: Callable[[], T]) -> T:
    """Return `work()`, kept in `done` under `key`. A subject's failure is kept and raised too."""
    if key not in done:
        try:
            done[key] = work()
        except (NoAnswer, Undecided) as error:
            done[key] = error
    if isinstance(done[key], Exception):
        raise done[key].with_traceback(None)
    result: T = done[key]
    return result


def trials_of(subject: Subject, case: Case, worker: Worker, timeout: float) -> list[Trial]:
    """Return the case's trials: one per formulation of a tour, but only one for a built tour.

    There are none if the subject does not take this kind of problem.
    """
    if not (subject.tours if case.kind == "tours" else subject.programs):
        return []
    if case.kind == "tours" and isinstance(subject.solve, Method):
        from tbds.twatsp.kernel import require_compiler

        require_compiler()  # or it would decline every tour, and pass on the programs alone
    formulations = subject.formulations if case.kind == "tours" else ()
    formulations = formulations[:1] if case.corner else formulations
    return [Trial(subject, case, name, worker, timeout) for name in formulations or [None]]


def _prepare(warm: Callable[[], None] | None, work: Callable[[], T]) -> Callable[[], T | Exception]:
    """Run `warm`, and return the function that runs `work`. Both happen in the child process."""
    if warm is not None:
        warm()
    return partial(_value_or_failure, work)


def _value_or_failure(work: Callable[[], T]) -> T | Exception:
    """Return `work()`, or else a NoAnswer or Undecided that describes what it raised."""
    try:
        return work()
    except NoAnswer as failure:
        return failure
    except (UnsupportedError, NotImplementedError, LicenceError) as refusal:
        return Undecided(f"the subject declined: {str(refusal) or type(refusal).__name__}")
    except BaseException as error:
        if isinstance(error, oracle.LicenceError) or SIZE_LIMITED in str(error):
            return Undecided("the subject's model is too large for its Gurobi licence")
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if Path(frame.filename).parent != Path(__file__).parent]
        lines = "".join(traceback.format_list(theirs[-FRAMES_SHOWN:])).splitlines()
        text = " ".join("".join(traceback.format_exception_only(error)).split())
        return NoAnswer(f"it raised {type(error).__name__}", *lines, text)
