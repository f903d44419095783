"""A solution of the master, and the subproblems that a cut rule may solve there."""

from collections import deque
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from tbds.arrays import Floats, Ints, frozen_floats, require_shape
from tbds.benders.aggregated import AggregatedProblem
from tbds.benders.bounds import Counters
from tbds.benders.cuts import Cut, Lifting
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.plugins.retention import opportunity_costs
from tbds.benders.recourse.local import Batch, Subproblems, objective_at
from tbds.benders.rules import Aggregate, Candidate, Recourse, Setting
from tbds.benders.scenarios import scenario_indices
from tbds.problem import TwoStageProblem
from tbds.run import Run
from tbds.solvers.duality import total

MOST_EARLIER_CUTS = 20_000
MOST_EARLIER_SLOPES = 5_000_000


class Decomposition:
    """The input of Algorithm 1, which all candidates of one solve share: SP, AP and lifting."""

    def __init__(self, problem: TwoStageProblem, run: Run, counters: Counters | None) -> None:
        self.problem, self.first = problem, FirstStageSet(problem)
        self.subproblems = Subproblems(problem, run, counters)
        self.aggregated = AggregatedProblem(self.first, self.subproblems)
        self.lifting = Lifting(problem, self.first, run)
        most = min(MOST_EARLIER_CUTS, MOST_EARLIER_SLOPES // max(problem.first.size, 1))
        self.earlier_cuts = deque[Cut](maxlen=most)
        self.retain(np.zeros(0, dtype=np.int64))

    def retain(self, scenarios: Ints) -> None:
        """The paper calls these Ω¹_MP, and the `decomposed` rest Ω_SP."""
        self.retained = scenarios
        self.decomposed = np.delete(np.arange(self.problem.second.scenarios), scenarios)

    def setting(self) -> Setting:
        run = self.subproblems.run
        costs = partial(opportunity_costs, self.first, self.subproblems)
        random = np.random.default_rng(run.seed)
        return Setting(problem=self.problem, random=random, run=run, opportunity_costs=costs)


class MasterSolution:
    """Implements `Candidate`. AP and the SPs at its own point are solved at most once."""

    def __init__(self, parts: Decomposition, point: ArrayLike) -> None:
        self.parts, self._subproblems = parts, parts.subproblems
        self._aggregate: Aggregate | None = None
        self.problem = parts.problem
        self.point = checked_point(self.problem, point)
        self.integral = parts.first.is_integral(self.point)

    @cached_property
    def scenarios(self) -> tuple[int, ...]:
        return tuple(self.parts.decomposed.tolist())

    @property
    def earlier_cuts(self) -> Sequence[Cut]:
        return tuple(self.parts.earlier_cuts)

    @property
    def tightened(self) -> Candidate:
        return self

    def recourse(self, scenario: int, point: Floats | None = None) -> Recourse:
        index = scenario_indices([scenario], self.problem.second.scenarios, "recourse")
        at = self.point if point is None else checked_point(self.problem, point)
        batch = self._subproblems.solve(at, index)
        cut = next(iter(self._cuts(batch)), None)
        return Recourse(value=float(batch.values[0]), duals=batch.duals[0], cut=cut)

    def standard_cuts(self, point: Floats | None = None) -> list[Cut]:
        if point is None:
            return self._cuts(self._batch)
        at = checked_point(self.problem, point)
        return self._cuts(self._subproblems.solve(at, self.parts.decomposed))

    def aggregate(self) -> Aggregate:
        if self._aggregate is None:
            with self._subproblems.counters.timing("AP"):
                self._aggregate = self.parts.aggregated.solve(self.point)
            self._aggregate.point.flags.writeable = False
        return self._aggregate

    def lift(self, cut: Cut) -> Cut:
        with self._subproblems.counters.timing("lifting"):
            return self.parts.lifting(cut)

    def best_solution(self) -> tuple[Floats, float]:
        """(x*, ȳ) if AP was solved, or else the point itself, with its whole cost; maybe +∞."""
        problem, retained = self.problem, self.parts.retained
        if self._aggregate is not None:
            x_costs = problem.first.cost * problem.first.integer * self.point
            cost = total(np.append(x_costs, [problem.constant, self._aggregate.value]))
            return self._aggregate.point, cost
        values = np.full(problem.second.scenarios, np.inf)
        values[self.parts.decomposed] = self._batch.values
        if np.isfinite(self._batch.values).all() and len(retained):
            values[retained] = self._subproblems.solve(self.point, retained).values
        served = np.isfinite(values).all()
        return self.point, objective_at(problem, self.point, values) if served else np.inf

    @cached_property
    def _batch(self) -> Batch:
        return self._subproblems.solve(self.point, self.parts.decomposed)

    def _cuts(self, batch: Batch) -> list[Cut]:
        likely = self.problem.second.probability[batch.scenarios] > 0
        return [batch.cut(at) for at in np.flatnonzero(likely | np.isinf(batch.values)).tolist()]


def checked_point(problem: TwoStageProblem, point: ArrayLike) -> Floats:
    values = frozen_floats("the point", point)
    require_shape("the point", values, (problem.first.size,))
    return values
