"""One example, with what the oracle knows of it. Nothing here depends on the subject."""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

import tbds_reference as oracle
from tbds import tolerances
from tbds.agreement import Agreement, agreement_for
from tbds.arrays import Floats
from tbds.benders.cuts import Cut
from tbds.errors import LicenceError
from tbds.formats.source import sense_of
from tbds.problem import TwoStageProblem
from tbds.twatsp.instance import TourInstance
from tbds.verify.subject import Problem
from tbds.verify.transforms import minimising

ORACLE_SECONDS = 120.0
PROBE_REACH = 20.0


@dataclass(eq=False)
class Case:
    problem: Problem
    origin: str = ""
    """The file that it came from; empty if it was drawn."""
    is_toy: bool = False

    @property
    def kind(self) -> str:
        return "tours" if isinstance(self.problem, TourInstance) else "programs"

    @property
    def sign(self) -> float:
        return sense_of(self.problem)

    @cached_property
    def same(self) -> Agreement:
        return agreement_for(self.problem)

    def same_for(self, cut: Cut, point: Any) -> Agreement:
        """A cut's value may be a small difference of large terms."""
        size = abs(cut.constant) + float(np.abs(cut.coefficients) @ np.abs(point))
        return replace(self.same, rounding=tolerances.LP_GAP * size)

    @property
    def answer(self) -> Any:
        """The oracle's `Answer`."""
        if isinstance(self._verdict, oracle.OracleError):
            raise self._verdict
        return self._verdict

    @cached_property
    def _verdict(self) -> Any:
        try:
            return oracle.solve(self.problem, time_limit=ORACLE_SECONDS)
        except oracle.OracleError as error:
            return error

    def random(self) -> np.random.Generator:
        """Seeded by the problem, so that its saved file alone replays a check's own choices."""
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
        """Places where a master might stop: two integer vertices, and a point between them."""
        random, program = self.random(), boxed(self.program, PROBE_REACH)
        direction = random.choice([-2.0, -1.0, 1.0, 2.0], size=program.first.size)
        # One vertex minds the scenarios, so that optimality cuts exist if they can at all.
        served = dict.fromkeys(range(program.second.scenarios), 0.0)
        answers = [optimise(program, direction, {}), optimise(program, -direction, served)]
        points = [np.array(answer.point) for answer in answers if answer.status == "optimal"]
        points = [np.where(program.first.integer, point.round() + 0.0, point) for point in points]
        if len(points) == 2 and np.array_equal(points[0], points[1]):
            return points[:1]
        return [*points, 0.375 * points[0] + 0.625 * points[1]] if len(points) == 2 else points


def require_oracle() -> None:
    """Skipping most checks for want of a licence would turn a CI gate green."""
    if problem := oracle.licence_problem():
        raise LicenceError(f"{problem}. --no-oracle (oracle=False) runs the checks that need none")


def optimise(
    program: TwoStageProblem, cost: Iterable[float], weights: Mapping[int, float], **options: Any
) -> Any:
    return oracle.two_stage.optimise(program, cost, weights, time_limit=ORACLE_SECONDS, **options)


def boxed(program: TwoStageProblem, reach: float) -> TwoStageProblem:
    """Each missing first-stage bound is set `reach` beyond the other bound, or beyond 0."""
    first = program.first
    centre = np.clip(0, first.lower, first.upper)
    lower = np.where(np.isfinite(first.lower), first.lower, centre - reach)
    upper = np.where(np.isfinite(first.upper), first.upper, centre + reach)
    return replace(program, first=replace(first, lower=lower, upper=upper))
