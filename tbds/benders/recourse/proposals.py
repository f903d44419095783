"""What a solver says of some SPs, and the check that turns it into values and cuts.

The cost is summed from the proposed recourse, and the cut comes from the duals by weak duality.
"""

import numpy as np

from tbds import tolerances
from tbds.arrays import Bools, Floats, Ints
from tbds.benders.recourse.batch import Batch
from tbds.benders.recourse.cut_maker import bound_terms, cut_planes, row_bounds
from tbds.benders.recourse.products import times, times_point
from tbds.problem import TwoStageProblem
from tbds.solvers.duality import cancelled, cost_noise, lowest, usable
from tbds.solvers.program import row_rounding


class Proposals:
    """The SPs of `scenarios` at `point`. A solver fills in `recourse`, `duals` and `feasible`.

    Each array has a row per scenario. `scales` has a factor for each row of an SP.
    """

    def __init__(
        self, problem: TwoStageProblem, point: Floats, scenarios: Ints, scales: Floats
    ) -> None:
        self._problem, self._second, self._scales = problem, problem.second, scales
        self.point, self.scenarios, count = point, scenarios, len(scenarios)
        self.shift = times_point(self._second.technology, scenarios, point)
        """What the first stage contributes to each row."""
        self.lower, self.upper = (end - self.shift for end in row_bounds(self._second, scenarios))
        self._bounds = [self._second.stored(name, scenarios) for name in ("lower", "upper")]
        self.recourse, self.duals = np.empty((count, self._second.size)), np.empty_like(self.lower)
        self.feasible = np.ones(count, dtype=np.bool_)
        self.basis_of = np.arange(count)
        """The position of the scenario whose basis gave the duals."""

    def costs(self) -> Floats:
        """Return the costs: zero where a scenario is infeasible or has probability zero."""
        counts = self.feasible & (self._second.probability[self.scenarios] > 0)
        costs = self._second.stored("cost", self.scenarios)
        return costs if counts.all() else costs * counts[:, None]

    def can_be_checked(self) -> bool:
        """Return whether the numbers are of the model's size. Larger ones hide their errors."""
        limits = self.lower, -self.upper, self._bounds[0], -self._bounds[1]
        forcing = np.concatenate([limit.ravel() for limit in limits])
        # A limit that forces nothing may stand in for infinity, so only a typical one counts.
        sizes = np.abs(forcing[np.isfinite(forcing) & (forcing != 0)])
        amount = max(forcing.max(initial=0), np.median(sizes) if len(sizes) else 0)
        cost = np.abs(self._second.stored("cost", self.scenarios)).max(initial=0)
        return bool(
            not self._have_crossed_limits().any()
            and np.abs(self.recourse).max(initial=0) <= tolerances.PROPOSAL_REACH * amount
            and np.abs(self.duals / self._scales).max(initial=0) <= tolerances.PROPOSAL_REACH * cost
        )

    def drop_noise(self) -> None:
        """Clear the duals that look like noise. A cut that needed one will miss its value.

        Noise would become a tiny slope, with which no duals prove an unbounded master's bound.
        """
        limits = self.lower, self.upper
        self.duals = usable(self.duals, limits, self._scales, tolerances.DUAL_NOISE)

    def checked(self, tolerance: float) -> tuple[Batch, Bools]:
        """Return our own values and cuts, and for which scenarios the two meet.

        A value is NaN if its recourse misses a row by more than `tolerance` allows.
        """
        second, scenarios, scales, costs = self._second, self.scenarios, self._scales, self.costs()
        duals = usable(self.duals, (self.lower, self.upper), scales)
        leaders, leader_of = np.unique(self.basis_of, return_inverse=True)
        own_costs = costs[leaders] if len(costs) > 1 else costs
        terms = bound_terms(second, scenarios[leaders], duals[leaders], own_costs)[leader_of]
        planes = cut_planes(self._problem, scenarios, duals, terms)
        planes.constants[self._have_crossed_limits()] = 1.0  # the cut 0 ≥ 1: no first stage helps
        heights = planes.at(self.point)

        recourse = np.minimum(np.maximum(self.recourse, self._bounds[0]), self._bounds[1])
        activity = times(second.recourse, scenarios, recourse)
        missed = np.maximum(self.lower - activity, activity - self.upper) * scales
        allowed = 3 * (tolerance + row_rounding(np.abs(self.shift * scales).max(initial=0)))
        allowed += row_rounding(np.abs(activity * scales).max(axis=1, initial=0))
        meets_rows = missed.max(axis=1, initial=0) <= allowed

        paid = costs * recourse
        size, row_sizes = np.abs(paid).sum(axis=1), np.abs(activity) + np.abs(self.shift)
        noise = size + (np.abs(duals) * row_sizes).sum(axis=1)
        noise = cost_noise(costs, recourse, 0.0, (row_sizes * scales).max(axis=1, initial=0), noise)
        values = np.where(meets_rows, cancelled(paid.sum(axis=1), noise), np.nan)

        tight = heights >= values - tolerances.LP_GAP * size - tolerances.ZERO * noise
        values = np.where(self.feasible, values, np.inf)
        batch = Batch(self.point, scenarios, values, recourse, duals, terms, planes)
        return batch, np.where(self.feasible, tight, heights > 0)

    def checked_duals(self, values: Floats) -> tuple[Floats, Floats, Bools]:
        """Return usable duals, their `bound_terms`, and which cuts reach the solver's `values`."""
        self.drop_noise()
        terms = bound_terms(self._second, self.scenarios, self.duals, self.costs())
        heights = lowest(self.duals, (self.lower, self.upper), terms)
        sizes = np.abs(values)
        allowed = tolerances.LP_GAP * sizes + tolerances.CANCELLATION * np.median(sizes)
        return self.duals, terms, heights >= values - allowed

    def _have_crossed_limits(self) -> Bools:
        """Return which scenarios have a variable or a row whose bounds are crossed."""
        rows = np.greater(*row_bounds(self._second, self.scenarios)).any(axis=1)
        return np.broadcast_to(rows | np.greater(*self._bounds).any(axis=1), len(self.scenarios))
