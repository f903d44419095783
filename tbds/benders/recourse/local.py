"""SP (21): every scenario's LP, kept alive between solves and spread over the run's threads.

HiGHS proposes a recourse and duals for each. The cost is summed from that recourse, and the cut
comes from the duals by weak duality. Where the two do not meet, the LP is solved again with care.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from tbds import tolerances
from tbds.arrays import Bools, Floats, Ints
from tbds.benders.bounds import Counters, Unbounded
from tbds.benders.cuts import Cut
from tbds.benders.recourse.bunching import (
    FEWEST_TO_BUNCH,
    WINDOW,
    Bunching,
    suits_bunching,
    twin_classes,
)
from tbds.benders.recourse.products import Matrices
from tbds.benders.rules import vetted_proposal
from tbds.benders.scenarios import (
    MATRICES_SAMPLED,
    chosen,
    entry_rows,
    is_shared,
    stored,
)
from tbds.errors import SolverError
from tbds.problem import SecondStage, TwoStageProblem
from tbds.run import Run
from tbds.solvers.bound_rows import BoundRowsLp, has_many_bound_rows
from tbds.solvers.duality import (
    cancelled,
    cost_noise,
    lowest,
    total,
    usable,
    weak_duality,
    without_noise,
)
from tbds.solvers.lp import ElasticLp
from tbds.solvers.program import Program, Rows, check_stop, row_rounding, scale_between

# Per thread. Scenarios with further recourse matrices get a new LP each time.
MOST_LIVE_LPS = 500
SCENARIOS_PER_THREAD = 4
PRICING_BATCH = 500


class CutMaker:
    """From SP's duals to the standard cut (22), and from phase 1's to the feasibility cut (24).

    Phase 1 is problem (23), taken one scenario at a time.
    """

    def __init__(self, problem: TwoStageProblem) -> None:
        self._second, self._box = problem.second, (problem.first.lower, problem.first.upper)
        self.technology = Matrices(problem.second.technology)
        self.recourse = Matrices(problem.second.recourse)

    def from_bounds(self, scenarios: Ints, duals: Floats, costs: Floats) -> Floats:
        """What the duals prove with all sides at zero; may be −∞. Zero costs are for phase 1."""
        bounds = chosen(self._second.lower, scenarios), chosen(self._second.upper, scenarios)
        products = self.recourse.combined(scenarios, duals)
        return weak_duality(duals, (0.0, 0.0), costs, products, bounds)

    def cuts(self, scenarios: Ints, duals: Floats, from_bounds: Floats) -> tuple[Floats, Floats]:
        """Constants and slopes. v moves SP's sides, so the slopes are −duals'technology."""
        sides = chosen(self._second.row_lower, scenarios), chosen(self._second.row_upper, scenarios)
        products, sizes = self.technology.combined(scenarios, duals)
        return without_noise(lowest(duals, sides, from_bounds), 0.0 - products, sizes, self._box)


@dataclass(frozen=True, eq=False)
class Batch:
    """The SPs of some scenarios at one point. Those with value +∞ hold phase 1's duals and cut."""

    point: Floats
    scenarios: Ints
    values: Floats
    duals: Floats
    constants: Floats
    slopes: Floats
    recourse: Floats | None = None
    """The solutions, where each SP was solved."""

    @property
    def heights(self) -> Floats:
        """What each cut gives at the point."""
        return self.constants + self.slopes @ self.point

    def deepest_unserved(self, most: int) -> Ints:
        """The deepest few feasibility cuts, and only one of any that have the same slopes."""
        unserved = np.flatnonzero(np.isinf(self.values))
        deepest = unserved[np.argsort(-self.heights[unserved], kind="stable")]
        distinct = np.unique(self.slopes[deepest], axis=0, return_index=True)[1]
        return deepest[np.sort(distinct)[:most]]

    def cut(self, position: int) -> Cut:
        return Cut(
            kind="standard" if self.values[position] < np.inf else "feasibility",
            scenario=int(self.scenarios[position]),
            point=self.point,
            coefficients=self.slopes[position],
            constant=float(self.constants[position]),
        )


class _Proposals:
    """What the solver says of some SPs at one point, a row per scenario."""

    def __init__(self, second: SecondStage, scenarios: Ints, shift: Floats) -> None:
        self.scenarios, self.shift, count = scenarios, shift, len(scenarios)
        self.lower = chosen(second.row_lower, scenarios) - self.shift
        self.upper = chosen(second.row_upper, scenarios) - self.shift
        self.recourse, self.duals = np.empty((count, second.size)), np.empty(self.shift.shape)
        self.served = np.ones(count, dtype=np.bool_)
        self.bunch = np.arange(count)
        """The position of the scenario whose basis gave the duals."""


class Subproblems:
    """A scenario of probability zero is solved without costs: it only has to be served."""

    def __init__(
        self,
        problem: TwoStageProblem,
        run: Run,
        counters: Counters | None = None,
        served: float = tolerances.SERVED,
    ) -> None:
        self.problem, self.run, self.served = problem, run, served
        self.scales, self.maker = row_scales(problem.second), CutMaker(problem)
        self.counters = counters or Counters()
        second = problem.second
        limits = (second.lower, second.upper), (second.row_lower, second.row_upper)
        bounds, sides = ((stored(low) > stored(high)).any(axis=1) for low, high in limits)
        self._crossed = np.broadcast_to(bounds | sides, second.scenarios)
        self._lps: list[dict[tuple[int, bool, type], Any]] = [{} for _ in range(run.threads or 1)]
        self._twins = twin_classes(second)
        self._bound_rows = not run.as_published and has_many_bound_rows(second.recourse[0].indptr)

    def solve(self, point: Floats, scenarios: Ints, answer: object = None) -> Batch:
        """`answer` is a proposer's for these very SPs."""
        with self.counters.timing("SP"):
            proposals = self._propose(point, scenarios, answer, twins=self._twins)
            batch, sound = self._checked(point, proposals)
            if sound.all():
                return batch
            if 2 * sound.sum() < len(sound):
                self._twins = None
            proposals.bunch = np.arange(len(scenarios))
            self._fill(proposals, 0, np.flatnonzero(~sound), checked=True)
            batch, sound = self._checked(point, proposals)
        if len(failed := scenarios[np.isinf(batch.constants) | np.isnan(batch.values)]):
            raise SolverError(f"HiGHS could not solve the subproblem of scenario {failed[0]}")
        return batch

    def batches(self, point: Floats, scenarios: Ints | None = None) -> Iterator[Batch]:
        """Solve these scenarios, by default all, a few hundred at a time."""
        scenarios = np.arange(self.problem.second.scenarios) if scenarios is None else scenarios
        for start in range(0, len(scenarios), PRICING_BATCH):
            yield self.solve(point, scenarios[start : start + PRICING_BATCH])

    def estimates(self, point: Floats, scenarios: Ints) -> Floats:
        """Each Q_ω on the solver's word, for choices on which no proof rests."""
        proposals = self._propose(point, scenarios)
        costs = (self._costs(proposals) * proposals.recourse).sum(axis=1)
        return np.where(proposals.served, costs, np.inf)

    def cost(self, point: Floats) -> float:
        """The whole objective at `point`; +∞ if it cannot serve every scenario."""
        values = np.empty(self.problem.second.scenarios)
        for batch in self.batches(point):
            values[batch.scenarios] = batch.values
            if np.isinf(batch.values).any():
                return np.inf
        return objective_at(self.problem, point, values)

    def _propose(
        self, point: Floats, scenarios: Ints, answer: object = None, twins: Ints | None = None
    ) -> _Proposals:
        shift, proposer = self.maker.technology.times_point(scenarios, point), self.problem.proposer
        proposals = _Proposals(self.problem.second, scenarios, shift)
        if answer is None and proposer is not None and len(scenarios):
            answer = proposer.recourse(point.copy(), scenarios.copy())
        if answer is not None:
            shapes = proposals.recourse.shape, proposals.duals.shape
            proposals.recourse, proposals.duals = vetted_proposal("recourse", answer, shapes)
            proposals.duals[self.problem.second.probability[scenarios] == 0] = 0.0
            if self._can_be_checked(proposals):
                return proposals
        waiting = np.arange(len(scenarios))
        if twins is not None:
            waiting = self._fill_twins(proposals, twins[scenarios])
        threads = min(len(self._lps), len(waiting) // SCENARIOS_PER_THREAD)
        if threads <= 1:
            self._fill(proposals, 0, waiting)
        else:
            parts = np.array_split(waiting, threads)
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(self._fill, [proposals] * threads, range(threads), parts))
        return proposals

    def _can_be_checked(self, proposals: _Proposals) -> bool:
        """The checks allow for the rounding in an answer's own numbers, so those must be modest."""
        second, scenarios = self.problem.second, proposals.scenarios
        bounds = chosen(second.lower, scenarios), -chosen(second.upper, scenarios)
        limits = np.concatenate([e.ravel() for e in (proposals.lower, -proposals.upper, *bounds)])
        # A limit that forces nothing may stand in for infinity, so only a typical one counts.
        sizes = np.abs(limits[np.isfinite(limits) & (limits != 0)])
        amount = max(limits.max(initial=0), np.median(sizes) if len(sizes) else 0)
        price = np.abs(chosen(second.cost, scenarios)).max(initial=0)
        return bool(
            not self._crossed[scenarios].any()
            and np.abs(proposals.recourse).max(initial=0) <= tolerances.PROPOSAL_REACH * amount
            and np.abs(proposals.duals / self.scales).max(initial=0)
            <= tolerances.PROPOSAL_REACH * price
        )

    def _checked(self, point: Floats, proposals: _Proposals) -> tuple[Batch, Bools]:
        """Our own values and cuts, and where they meet. The value is NaN if a row is missed."""
        second, scenarios, served = self.problem.second, proposals.scenarios, proposals.served
        costs, sides = self._costs(proposals), (proposals.lower, proposals.upper)
        duals = usable(proposals.duals, sides, self.scales)
        leaders, bunch = np.unique(proposals.bunch, return_inverse=True)
        own_costs = costs[leaders] if len(costs) > 1 else costs
        from_bounds = self.maker.from_bounds(scenarios[leaders], duals[leaders], own_costs)
        constants, slopes = self.maker.cuts(scenarios, duals, from_bounds[bunch])
        constants[self._crossed[scenarios]] = 1.0  # the cut 0 ≥ 1: no first stage can help
        heights = constants + slopes @ point

        recourse = np.maximum(proposals.recourse, chosen(second.lower, scenarios))
        np.minimum(recourse, chosen(second.upper, scenarios), out=recourse)
        activity = self.maker.recourse.times(scenarios, recourse)
        missed = np.maximum(proposals.lower - activity, activity - proposals.upper) * self.scales
        rounding = row_rounding(np.abs(activity * self.scales).max(axis=1, initial=0))
        feasible = missed.max(axis=1, initial=0) <= 3 * self._allowance(proposals) + rounding
        terms = costs * recourse
        size = np.abs(terms).sum(axis=1)
        row_sizes = np.abs(activity) + np.abs(proposals.shift)
        noise = size + (np.abs(duals) * row_sizes).sum(axis=1)
        amounts = (row_sizes * self.scales).max(axis=1, initial=0)
        noise = cost_noise(costs, recourse, 0.0, amounts, noise)
        values = np.where(feasible, cancelled(terms.sum(axis=1), noise), np.nan)

        tight = heights >= values - tolerances.LP_GAP * size - tolerances.ZERO * noise
        values = np.where(served, values, np.inf)
        batch = Batch(point, scenarios, values, duals, constants, slopes, recourse)
        return batch, np.where(served, tight, heights > 0)

    def _costs(self, proposals: _Proposals) -> Floats:
        second, scenarios = self.problem.second, proposals.scenarios
        counts = proposals.served & (second.probability[scenarios] > 0)
        costs = chosen(second.cost, scenarios)
        return costs if counts.all() else costs * counts[:, None]

    def _allowance(self, proposals: _Proposals) -> float:
        largest = float(np.abs(proposals.shift * self.scales).max(initial=0))
        return self.served + float(row_rounding(largest))

    def _fill_twins(self, proposals: _Proposals, classes: Ints) -> Ints:
        """Guess that a basis for the mean costs suits each twin. Returns the positions left."""
        second, waiting = self.problem.second, np.ones(len(classes), dtype=np.bool_)
        costs = np.broadcast_to(self._costs(proposals), proposals.recourse.shape)
        for label in np.flatnonzero(np.bincount(classes) >= FEWEST_TO_BUNCH):
            check_stop(self.run)
            twins = np.flatnonzero(classes == label)
            index = proposals.scenarios[twins[0]]
            lp: ElasticLp = self._lp(0, index, True, ElasticLp)
            lp.set_cost(costs[twins].mean(axis=0))
            lp.set_bounds(second.lower[index], second.upper[index])
            lp.set_sides(proposals.lower[twins[0]], proposals.upper[twins[0]])
            solution = lp.propose()
            if solution.status == "optimal" and (duals := lp.duals_for(costs[twins])) is not None:
                proposals.recourse[twins], proposals.duals[twins] = solution.values, duals
                waiting[twins] = False
        return np.flatnonzero(waiting)

    def _fill(
        self, proposals: _Proposals, thread: int, positions: Ints, checked: bool = False
    ) -> None:
        second, scenarios = self.problem.second, proposals.scenarios[positions]
        lower, upper = proposals.lower[positions], proposals.upper[positions]
        own_cost = not is_shared(second.cost)
        own_bounds = not (is_shared(second.lower) and is_shared(second.upper))
        many = len(scenarios) >= FEWEST_TO_BUNCH and not checked
        bunching = self._bunching[thread] if many else None
        kind = BoundRowsLp if self._bound_rows and not (checked or bunching) else ElasticLp
        waiting = np.ones(len(scenarios), dtype=np.bool_)
        for row, index in enumerate(scenarios.tolist()):
            if not waiting[row]:
                continue
            check_stop(self.run)
            likely = bool(second.probability[index])
            lp: ElasticLp | BoundRowsLp = self._lp(thread, index, likely, kind)
            if own_cost and likely:
                lp.set_cost(second.cost[index])
            if own_bounds:
                lp.set_bounds(second.lower[index], second.upper[index])
            lp.set_sides(lower[row], upper[row])
            bunch = likely and bunching is not None and bunching.is_worth_a_try()
            solution, at = lp.serve(checked=checked, allowance=self.served), positions[row]
            if solution.status == "infeasible":  # only the rows in conflict can owe it to rounding
                size = np.abs(solution.duals) @ np.abs(proposals.shift[at])
                if solution.objective <= (allowance := self.served + row_rounding(size)):
                    solution = lp.serve(checked=checked, allowance=allowance)
            if solution.status == "unbounded":
                raise Unbounded(f"the recourse of scenario {index}", in_recourse=True)
            proposals.recourse[at], proposals.duals[at] = solution.values, solution.duals
            proposals.served[at] = solution.status == "optimal"
            if bunching and bunch and (basic := lp.basic_variables()):
                rest = row + 1 + np.flatnonzero(waiting[row + 1 : row + 1 + WINDOW])
                rest = rest[second.probability[scenarios[rest]] > 0]
                on_upper = ((solution.duals < 0) | np.isinf(lower[row])) & np.isfinite(upper[row])
                sides = lower[rest], upper[rest]
                fits, recourse = bunching.spread(basic, solution.values, on_upper, *sides)
                waiting[rest[fits]], at = False, positions[rest[fits]]
                proposals.recourse[at], proposals.duals[at] = recourse, solution.duals
                proposals.bunch[at] = positions[row]

    @cached_property
    def _bunching(self) -> list[Bunching | None]:
        """One per thread."""
        second = self.problem.second
        suits = suits_bunching(second)
        return [Bunching(second, self.scales) if suits else None for _ in self._lps]

    def _lp(self, thread: int, index: int, likely: bool, kind: type) -> Any:
        second, alive = self.problem.second, self._lps[thread]
        key = id(second.recourse[index]), likely, kind
        if key in alive:
            return alive[key]
        sides = second.row_lower[index], second.row_upper[index]
        rows = Rows.from_sparse(second.recourse[index], *sides)
        columns = second.cost[index] * likely, second.lower[index], second.upper[index]
        program = Program(*columns, second.integer, rows)
        lp = kind(program, self.run, "a scenario's subproblem", self.scales)
        if len(alive) < MOST_LIVE_LPS:
            alive[key] = lp
        return lp


def objective_at(problem: TwoStageProblem, point: Floats, values: Floats) -> float:
    """The whole objective, given every scenario's Q_ω at `point`."""
    terms = [problem.constant], problem.first.cost * point, problem.second.probability * values
    return total(np.concatenate(terms))


def row_scales(second: SecondStage) -> Floats:
    """One factor per second-stage row, the same in every scenario; see `scale_between`."""
    height = second.recourse[0].shape[0]
    smallest, largest = np.full(height, np.inf), np.zeros(height)
    for matrices in (second.technology, second.recourse):
        for matrix in islice({id(one): one for one in matrices}.values(), MATRICES_SAMPLED):
            rows, sizes = entry_rows(matrix), np.abs(matrix.data)
            np.minimum.at(smallest, rows, sizes)
            np.maximum.at(largest, rows, sizes)
    return np.where(largest > 0, scale_between(np.minimum(smallest, largest), largest), 1.0)
