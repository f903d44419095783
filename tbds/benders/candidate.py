"""The `Candidate` that a cut rule is handed."""

from functools import cached_property

import numpy as np

from tbds.arrays import Floats, frozen_floats, require_shape
from tbds.benders.aggregated import AggregatedProblem
from tbds.benders.cuts import Cut, Lifting
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.rules import Aggregate, Recourse
from tbds.benders.scenarios import scenario_indices
from tbds.benders.subproblems import Batch, Subproblems, objective_at
from tbds.solvers.duality import total


class Workshop:
    """What all candidates of one solve share: SP, AP and the lifting MIPs."""

    def __init__(
        self,
        first: FirstStageSet,
        subproblems: Subproblems,
        retained: tuple[int, ...] = (),
        *,
        rationed: bool = True,
    ) -> None:
        problem = subproblems.problem
        self.first, self.subproblems = first, subproblems
        self.retained = np.array(retained, dtype=np.int64)
        self.decomposed = np.delete(np.arange(problem.second.scenarios), self.retained)
        self.aggregated = AggregatedProblem(first, subproblems)
        self.lifting = Lifting(problem, first, subproblems.run, rationed=rationed)


class MasterPoint:
    """Implements `Candidate`. AP and the SPs at its own point are solved at most once."""

    def __init__(self, workshop: Workshop, point: Floats) -> None:
        self._workshop, self._subproblems = workshop, workshop.subproblems
        self._aggregate: Aggregate | None = None
        self.problem = workshop.subproblems.problem
        self.point = self._checked(point)
        self.integral = workshop.first.is_integral(self.point)

    @cached_property
    def scenarios(self) -> tuple[int, ...]:
        return tuple(self._workshop.decomposed.tolist())

    def recourse(self, scenario: int, point: Floats | None = None) -> Recourse:
        index = scenario_indices([scenario], self.problem.second.scenarios, "recourse")
        batch = self._subproblems.solve(
            self.point if point is None else self._checked(point), index
        )
        cut = next(iter(self._cuts(batch)), None)
        return Recourse(value=float(batch.values[0]), duals=batch.duals[0], cut=cut)

    def standard_cuts(self, point: Floats | None = None) -> list[Cut]:
        if point is None:
            return self._cuts(self._batch)
        return self._cuts(self._subproblems.solve(self._checked(point), self._workshop.decomposed))

    def aggregate(self) -> Aggregate:
        if self._aggregate is None:
            with self._subproblems.counters.timing("AP"):
                self._aggregate = self._workshop.aggregated.solve(self.point)
            self._aggregate.point.flags.writeable = False
        return self._aggregate

    def lift(self, cut: Cut) -> Cut:
        with self._subproblems.counters.timing("lifting"):
            return self._workshop.lifting(cut)

    def best_solution(self) -> tuple[Floats, float]:
        """(x*, ȳ) if AP was solved, or else the point itself, with its whole cost; maybe +∞."""
        problem, workshop = self.problem, self._workshop
        first = problem.first
        if self._aggregate is not None:
            terms = (
                first.cost * first.integer * self.point,
                [problem.constant, self._aggregate.value],
            )
            return self._aggregate.point, total(np.concatenate(terms))
        values = np.full(problem.second.scenarios, np.inf)
        values[workshop.decomposed] = self._batch.values
        if np.isfinite(self._batch.values).all() and len(workshop.retained):
            values[workshop.retained] = self._subproblems.solve(
                self.point, workshop.retained
            ).values
        served = np.isfinite(values).all()
        return self.point, objective_at(problem, self.point, values) if served else np.inf

    @cached_property
    def _batch(self) -> Batch:
        return self._subproblems.solve(self.point, self._workshop.decomposed)

    def _cuts(self, batch: Batch) -> list[Cut]:
        likely = self.problem.second.probability[batch.scenarios] > 0
        return [batch.cut(at) for at in np.flatnonzero(likely | np.isinf(batch.values)).tolist()]

    def _checked(self, point: Floats) -> Floats:
        array = frozen_floats("the point", point)
        require_shape("the point", array, (self.problem.first.size,))
        return array
