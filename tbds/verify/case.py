"""One example, and what is known to be true of it."""

import math
import time
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

import tbds_reference as oracle
from tbds import tolerances
from tbds.agreement import Agreement, agreement_for
from tbds.api import solve_in
from tbds.arrays import Floats
from tbds.benders.cuts import Cut
from tbds.errors import LicenceError, SolverError, UnsupportedError
from tbds.formats.source import sense_of
from tbds.problem import TwoStageProblem, with_finite_bounds
from tbds.run import Run
from tbds.twatsp.instance import TourInstance
from tbds.verify.instances import Instance
from tbds.verify.subject import Problem
from tbds.verify.transforms import minimising

ORACLE_SECONDS = 120.0
PROBE_REACH = 20.0
LARGEST_RANGE = 1e6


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
    instance: Instance | None = None
    """The user's own, of which `problem` is the model."""
    gap: float = 0.0
    """The share by which an answer may miss the optimum, beyond rounding."""
    before: "Case | None" = field(default=None, repr=False)
    """The user's instance that was drawn before this one."""
    seconds: float = field(default=0.0, init=False)
    """What it took to find the `answer`."""
    asked: dict[object, Any] = field(default_factory=dict, init=False, repr=False)
    """See `Trial.ask`."""

    @property
    def given(self) -> Problem | Instance:
        """What the subject is given."""
        return self.instance or self.problem

    @property
    def kind(self) -> str:
        if self.instance:
            return "instances"
        return "tours" if isinstance(self.problem, TourInstance) else "programs"

    @property
    def sign(self) -> float:
        """1 if the problem minimises, and −1 if it maximises."""
        return sense_of(self.problem)

    @cached_property
    def same(self) -> Agreement:
        """The tolerances within which two of its objective values count as equal."""
        same = agreement_for(self.problem)
        if not self.gap:
            return same
        # A code that stops at a gap has a solver's absolute tolerance, too.
        return replace(same, relative=same.relative + self.gap, rounding=tolerances.FEASIBILITY)

    def same_for(self, cut: Cut, point: Any) -> Agreement:
        """Return the tolerances for the cut's value at `point`, a difference of large terms.

        An LP's error grows with a variable's range. A far origin adds only the floats' own.
        """
        slopes, values = np.abs(cut.coefficients), np.abs(point)
        errors = tolerances.LP_GAP * np.minimum(values, LARGEST_RANGE) + tolerances.ZERO * values
        return replace(self.same, rounding=self.same.rounding + 2 * float(slopes @ errors))

    @property
    def answer(self) -> Any:
        """The known `Answer`, or else the oracle's."""
        if isinstance(self._verdict, oracle.OracleError):
            raise self._verdict
        return self._verdict

    @cached_property
    def _verdict(self) -> Any:
        started = time.process_time()
        try:
            return self.known or self.solve(self.problem)
        except oracle.OracleError as error:
            return error
        finally:
            self.seconds = time.process_time() - started

    def solve(self, problem: Problem) -> Any:
        """Return the oracle's `Answer` to a problem like this one. Raises OracleError if none.

        For a user's model that the oracle cannot take or decide, the answer is what we prove.
        """
        if not self.instance:
            return oracle.solve(problem, time_limit=ORACLE_SECONDS)
        assert isinstance(problem, TwoStageProblem)
        if max(problem.first.matrix.shape) <= oracle.gurobi.PIP_LICENCE_SIZE:
            with suppress(oracle.OracleError):
                return oracle.solve(problem, time_limit=ORACLE_SECONDS)
        return proved_answer(problem)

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


def proved_answer(problem: TwoStageProblem) -> Any:
    """Return the `Answer` that tbds proves, with no licence. Raises OracleError if none."""
    try:
        result = solve_in(Run(time_limit=ORACLE_SECONDS), problem, "auto", "position", None)
    except (SolverError, UnsupportedError) as error:
        raise oracle.OracleError(f"the model could not be solved: {error}") from None
    if result.status == "interrupted":
        raise KeyboardInterrupt
    if result.status == "time_limit":
        raise oracle.OracleError(f"the model was not solved in {ORACLE_SECONDS:g} s")
    if result.status != "optimal":
        worst = sense_of(problem) * math.inf
        return oracle.Answer(result.status, worst if result.status == "infeasible" else -worst)
    point = tuple((result.first_stage or {}).values())
    return oracle.Answer("optimal", result.objective or 0.0, point)


def require_oracle() -> None:
    """Raise LicenceError if the oracle cannot run. Skipping its checks would pass a CI gate."""
    if problem := oracle.licence_problem():
        raise LicenceError(f"{problem}. --no-oracle (oracle=False) runs the checks that need none")


def optimise(
    program: TwoStageProblem, cost: Iterable[float], weights: Mapping[int, float], **options: Any
) -> Any:
    """Return the oracle's minimum of cost'v + Σ weights[ω] Q_ω(v), under its time limit."""
    return oracle.two_stage.optimise(program, cost, weights, time_limit=ORACLE_SECONDS, **options)
