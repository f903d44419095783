"""A point of the master, and the subproblems there. All of it speaks of the reduced problem."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.benders.aggregated import AggregatedSolution
from tbds.benders.cuts import Cuts
from tbds.benders.decomposition import Decomposition
from tbds.benders.master import Master
from tbds.benders.recourse.batch import Batch, in_batches
from tbds.benders.recourse.subproblems import objective_at
from tbds.solvers.duality import total

MOST_FEASIBILITY_CUTS = 50
LAST_INFEASIBLE = 6


@dataclass(frozen=True, eq=False)
class MasterState:
    """The `values` of the `master`'s leading columns, and its `objective`: −∞ for a heuristic's."""

    master: Master
    values: Floats
    objective: float


class MasterSolution:
    """Cuts are sought at `point`. `state` is the master's solution, which they are to remove.

    AP and the standard cuts at `point` are computed at most once.
    """

    def __init__(self, parts: Decomposition, point: Floats, state: MasterState | None) -> None:
        self.parts, self.point, self.state = parts, point, state
        self.integral = parts.first.is_integral(point)
        self.is_poor = False
        """Set by a part that has found that evaluating the point would not pay."""
        self.summed = self.pooled = Cuts.of([], len(point))
        """What `add_sums` has found: the cuts of the bundles that were solved, and of others."""
        self._is_summed = np.zeros(parts.problem.second.scenarios, dtype=np.bool_)
        self._aggregate: AggregatedSolution | None = None
        self._standard: Cuts | None = None
        self._costs = np.full(parts.problem.second.scenarios, np.nan)
        """Each Q_ω at `point`, where it is known."""

    @cached_property
    def on_given_rows(self) -> "MasterSolution":
        """The same point in the problem without switch rows."""
        parts = self.parts.on_given_rows
        parts.decomposed = self.parts.decomposed
        return MasterSolution(parts, self.point, self.state)

    @property
    def is_probe(self) -> bool:
        """Whether a separation rule chose the point of an LP, in place of the master's own."""
        state, first = self.state, self.parts.first
        if state is None or first.integer.any():
            return False
        return not np.array_equal(first.clipped(state.values), self.point)

    @property
    def is_open(self) -> bool:
        """Whether `add_sums` has scenarios left to solve, and has met no infeasible one."""
        return not (self._is_summed.all() or self.summed.has_kind("feasibility").any())

    def solve(self, scenarios: Ints, point: Floats | None = None) -> Batch:
        """Return the SPs of these scenarios at `point`, by default this solution's."""
        batch = self.parts.subproblems.solve(self.point if point is None else point, scenarios)
        if point is None:
            self._costs[scenarios] = batch.values
        return batch

    def cuts_of(self, batch: Batch) -> Cuts:
        """Return a batch's cuts, but for those of feasible scenarios that have probability zero."""
        likely = self.parts.problem.second.probability[batch.scenarios] > 0
        return batch.cuts.where(likely | np.isinf(batch.values))

    def standard_cuts(self, point: Floats | None = None) -> Cuts:
        """Return each decomposed scenario's standard or feasibility cut at `point`."""
        if point is None and self._standard is not None:
            return self._standard
        batches = (self.solve(part, point) for part in in_batches(self.parts.decomposed))
        cuts = Cuts.gathered(list(map(self.cuts_of, batches)), len(self.point))
        if point is None:
            self._standard = cuts
        return cuts

    def batched_cuts(self) -> Cuts:
        """Return the standard cuts of all decomposed scenarios, if all exist.

        Else return the deepest feasibility cuts of the first batch that has any.
        """
        if (cuts := self._cuts_of_suspects()) is not None:
            return cuts
        found, in_order = [], self.parts.bundles.in_order
        for part in in_batches(in_order[np.isin(in_order, self.parts.decomposed)]):
            if not (batch := self.solve(part)).is_feasible:
                return self._deepest(batch.cuts)
            found.append(self.cuts_of(batch))
        self._standard = Cuts.gathered(found, len(self.point))
        return self._standard

    def add_sums(self, scenarios: Ints, *, with_pool: bool, with_values: bool = True) -> None:
        """Solve these SPs, and add the cuts of the bundles among them to `summed`.

        If one is infeasible, `summed` becomes the deepest feasibility cuts instead.
        """
        bundles = self.parts.bundles
        if (cuts := self._cuts_of_suspects()) is not None:
            self.summed = cuts
            return
        scenarios = scenarios[~self._is_summed[scenarios]]
        values, cuts = bundles.cuts(
            self.point, scenarios, with_pool=with_pool, with_values=with_values
        )
        self._costs[scenarios] = values[scenarios]
        if cuts.has_kind("feasibility").any():
            self.summed = self._deepest(cuts)
            return
        self._is_summed[scenarios[bundles.are_whole(scenarios)]] = True
        self.summed = Cuts.join([self.summed, cuts.where(cuts.has_kind("group"))])
        self.pooled = cuts.where(cuts.has_kind("pooled-group"))

    def aggregate(self) -> AggregatedSolution:
        """Return AP at this solution's x."""
        if self._aggregate is None:
            with self.parts.bounds.counters.timing("AP"):
                self._aggregate = self.parts.aggregated.solve(self.point)
        return self._aggregate

    def best_solution(self) -> tuple[Floats, float]:
        """Return (x*, ȳ) if AP was solved, or else the point itself, and its objective or +∞."""
        problem = self.parts.problem
        if self._aggregate is not None:
            x_costs = problem.first.cost * problem.first.integer * self.point
            cost = total(np.append(x_costs, [problem.constant, self._aggregate.value]))
            return self._aggregate.point, cost
        for part in in_batches(np.flatnonzero(np.isnan(self._costs))):
            if not np.isinf(self._costs).any():
                self.solve(part)
        return self.point, self.known_cost()

    def known_cost(self) -> float:
        """Return the objective at `point`; +∞ unless every scenario was solved and is feasible."""
        known = np.isfinite(self._costs).all()
        return objective_at(self.parts.problem, self.point, self._costs) if known else math.inf

    def _cuts_of_suspects(self) -> Cuts | None:
        """Return the feasibility cuts of the scenarios that were last found infeasible, if any."""
        suspects = self.parts.last_infeasible
        suspects = suspects[~np.isfinite(self._costs[suspects])]
        if len(suspects) and not (batch := self.solve(suspects)).is_feasible:
            return self._deepest(batch.cuts)
        return None

    def _deepest(self, cuts: Cuts) -> Cuts:
        """Return the deepest few feasibility cuts with distinct slopes. Notes their scenarios."""
        cuts = cuts.where(cuts.has_kind("feasibility"))
        depths, distinct = cuts.planes.at(self.point), dict[bytes, int]()
        for index in np.argsort(-depths, kind="stable").tolist():
            distinct.setdefault(np.concatenate(cuts.planes.sparse_row(index)).tobytes(), index)
        cuts = cuts.take(np.array(list(distinct.values())[:MOST_FEASIBILITY_CUTS]))
        new, old = cuts.scenarios[: LAST_INFEASIBLE // 2], self.parts.last_infeasible
        self.parts.last_infeasible = np.append(new, old[~np.isin(old, new)])[:LAST_INFEASIBLE]
        return cuts
