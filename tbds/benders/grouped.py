"""`grouped`, which `auto` runs on large problems. It is not in the paper.

The master holds the means of a few groups of scenarios. Similar scenarios share one θ and one cut,
and most cuts come from duals that were found before.
"""

import math
from collections.abc import Callable

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.benders.bounds import Bounds
from tbds.benders.branch_and_cut import BranchAndCut
from tbds.benders.first_stage import FirstStageSet, binary_variables
from tbds.benders.master import Master, recourse_floors
from tbds.benders.plugins.artificial import families, mean_of, similar_groups
from tbds.benders.plugins.integer_cuts import IntegerCuts
from tbds.benders.plugins.mixing import CutPool
from tbds.benders.plugins.stabilisation import InOut
from tbds.benders.recourse.local import PRICING_BATCH, Batch, Subproblems, objective_at
from tbds.benders.rules import ArtificialScenario
from tbds.benders.scenarios import extensive_size, shares_duals
from tbds.problem import TwoStageProblem
from tbds.run import Run
from tbds.solvers.program import NO_ROWS, Rows, check_stop

GROUPS = 4
FEW_SCENARIOS = 2 * GROUPS
"""With no more, the group means would be as large as the problem, and `auto` does not decompose.

Asked to anyway, we scale every size down, so that a test problem takes the path of a large one.
"""
MEANS_IN_A_TREE = 12_000
"""Entries, rows and columns. Larger scenarios get fewer groups, since every node pays for them."""
BUNDLES_IN_A_TREE = 32
SPARSE_CUT = 6
"""Cuts on no more binary variables than this are mixed, and each scenario gets a θ for them."""
MOST_SPARSE_BUNDLES = 2_000
BUNDLES_IN_AN_LP = 256
SAMPLE = 24
SAMPLE_SHARE = 0.01
MOST_FEASIBILITY_CUTS = 50
HARD_SCENARIOS = 6

MOST_DUALS = 2_000
MOST_ENTRIES = 400_000


def solve_grouped(bounds: Bounds, most_candidates: float = math.inf) -> None:
    """It gives up once it has solved the integer recourse of `most_candidates`."""
    problem = bounds.problem
    subproblems = Subproblems(problem, bounds.run, bounds.counters)
    mixes = _has_sparse_cuts(subproblems)
    means, bundles = _partition(problem, bounds.run, sparse=mixes)
    labels = np.zeros(problem.second.scenarios, dtype=np.int64)
    for label, members in enumerate(bundles):
        labels[members] = label
    floors = recourse_floors(problem, bounds.run)
    master = Master(bounds, FirstStageSet(problem), floors, (), means, labels)
    callback = _Callback(bounds, subproblems, master, bundles, mixes)
    integer_cut = IntegerCuts(bounds, subproblems, most_candidates)

    def integer_rows(point: Floats, values: Floats) -> Rows:
        cuts, rows = master.violated_cuts([integer_cut(point)], values)
        bounds.counters.cuts.update(cut.kind for cut in cuts)
        return rows

    tree = BranchAndCut(bounds, subproblems, master, callback, InOut(), integer_rows)
    tree.bound_master()
    tree.cut_root()
    tree.branch()


def _has_sparse_cuts(subproblems: Subproblems) -> bool:
    """Judged by a few cuts where every variable is a little above its lower bound."""
    first, count = subproblems.problem.first, subproblems.problem.second.scenarios
    if not (first.size and binary_variables(first).all()):
        return False
    if count <= FEW_SCENARIOS:
        return True
    point = first.lower + 0.1 * (first.upper - first.lower)
    batch = subproblems.solve(point, np.arange(0, count, count // FEW_SCENARIOS))
    sizes = np.count_nonzero(batch.slopes, axis=1)
    return bool(np.isfinite(batch.values).all() and sizes.mean() <= min(SPARSE_CUT, first.size / 4))


def _partition(
    problem: TwoStageProblem, run: Run, *, sparse: bool
) -> tuple[list[ArtificialScenario], list[Ints]]:
    """The likely scenarios in a few groups, each with its mean, and each group in bundles."""
    second = problem.second
    likely = np.flatnonzero(second.probability).tolist()
    most_groups, count = GROUPS, BUNDLES_IN_AN_LP
    if problem.first.integer.any():
        affordable = MEANS_IN_A_TREE * second.scenarios // extensive_size(problem)
        most_groups = min(max(affordable, 1), GROUPS)
        count = MOST_SPARSE_BUNDLES if sparse else BUNDLES_IN_A_TREE
    if second.scenarios <= FEW_SCENARIOS:
        most_groups, count = 1, 2
    kinds = families(problem, likely)
    if len(kinds) > 2 * most_groups:
        in_order = np.concatenate(similar_groups(second, likely, count))
        return [], np.array_split(in_order, min(count, len(likely)))
    share = max(1, most_groups // len(kinds))
    groups = [group for kind in kinds for group in similar_groups(second, kind, share)]
    means, bundles = [], []
    for group in groups:
        check_stop(run)
        means.append(mean_of(problem, group))
        bundles += similar_groups(second, group, max(1, count // len(groups)))
    return means, bundles


class _Callback:
    """Tries the pool's duals first, and solves every scenario only where those come close."""

    def __init__(
        self,
        bounds: Bounds,
        subproblems: Subproblems,
        master: Master,
        bundles: list[Ints],
        mixes: bool,
    ) -> None:
        self._bounds, self._first, self._master = bounds, master.first, master
        self._subproblems, second = subproblems, bounds.problem.second
        # Similar scenarios follow each other, so each LP starts near its optimum.
        self._likely = np.concatenate(bundles)
        self._everyone = np.append(self._likely, np.flatnonzero(second.probability == 0))
        sample = 1 if second.scenarios <= FEW_SCENARIOS else SAMPLE
        self._stride = len(self._likely) // max(sample, int(SAMPLE_SHARE * len(self._likely)))
        pools = self._stride > 1 and shares_duals(second) and not mixes
        self._pool = DualPool(subproblems) if pools else None
        self._pool_error = np.inf
        """How far the pool fell short of the last solution that was priced in full."""
        self._hard = np.zeros(0, dtype=np.int64)
        """The scenarios that were last found unserved. They are tried first."""
        self._cuts = CutPool(bounds.problem) if mixes else None
        for corner in self._first.box if mixes else ():  # their cuts give the outermost layers
            self._solve(corner, self._likely)

    def __call__(self, point: Floats, values: Floats, objective: float) -> Rows:
        if len(lazy_rows := self._first.violated_lazy_rows(point)):
            return lazy_rows
        integral = self._first.is_integral(point)
        rows = self._standard_rows(point, values, objective, integral=integral)
        return rows if integral else Rows.join([rows, self._mixed_rows(values)])

    def _mixed_rows(self, values: Floats) -> Rows:
        if self._cuts is None:
            return NO_ROWS
        with self._bounds.counters.timing("lifting"):
            sums = self._master.new_sums()
            sums.add(*self._cuts.mixed(self._first.clipped(values)))
            rows = self._master.bundled_rows(sums)
            return self._counted(rows.take(self._master.violated(rows, values)), "lifted")

    def _standard_rows(
        self, point: Floats, values: Floats, objective: float, *, integral: bool
    ) -> Rows:
        bounds, estimate = self._bounds, None
        bounds.counters.iterations += 1
        if len(self._hard) and np.isinf((hard := self._solve(point, self._hard)).values).any():
            return self._counted(self._feasibility_rows(hard, values), "feasibility")
        if self._pool is not None:
            start = bounds.counters.iterations % self._stride
            sample = self._solve(point, self._likely[start :: self._stride])
            if np.isinf(sample.values).any():
                return self._counted(self._feasibility_rows(sample, values), "feasibility")
            with bounds.counters.timing("SP"):
                rows, estimate = self._sweep(self._pool.best, point, self._likely, values)
            # A heuristic's point comes without an objective.
            close = objective == -math.inf or estimate - objective <= self._pool_error
            promising = close and not bounds.closed_by(estimate)
            if not integral or (len(rows) and not promising):
                return self._counted(rows, "standard")
        rows, cost = self._sweep(self._solve, point, self._everyone, values)
        if cost < np.inf and estimate is not None:
            self._pool_error = cost - estimate
        priced = integral and not bounds.problem.second.integer.any()
        if priced and cost < bounds.objective and self._first.holds(point):
            bounds.offer(point, cost)
        return self._counted(rows, "standard" if cost < np.inf else "feasibility")

    def _solve(self, point: Floats, scenarios: Ints) -> Batch:
        batch = self._subproblems.solve(point, scenarios)
        if self._pool is not None:
            self._pool.learn(batch)
        if self._cuts is not None:
            for at in np.flatnonzero(np.isfinite(batch.values)):
                self._cuts.learn(batch.scenarios[at], batch.slopes[at], batch.constants[at])
        return batch

    def _sweep(
        self, solve: Callable[[Floats, Ints], Batch], point: Floats, scenarios: Ints, values: Floats
    ) -> tuple[Rows, float]:
        """The violated cuts, and the whole cost at `point`: +∞ if they are feasibility cuts."""
        problem, sums = self._bounds.problem, self._master.new_sums()
        costs = np.zeros(problem.second.scenarios)
        for start in range(0, len(scenarios), PRICING_BATCH):
            check_stop(self._bounds.run)
            batch = solve(point, scenarios[start : start + PRICING_BATCH])
            if np.isinf(batch.values).any():
                return self._feasibility_rows(batch, values), np.inf
            sums.add(batch.scenarios, batch.slopes, batch.constants)
            costs[batch.scenarios] = batch.values
        rows = self._master.bundled_rows(sums)
        return rows.take(self._master.violated(rows, values)), objective_at(problem, point, costs)

    def _feasibility_rows(self, batch: Batch, values: Floats) -> Rows:
        chosen = batch.deepest_unserved(MOST_FEASIBILITY_CUTS)
        deepest = batch.scenarios[chosen[: HARD_SCENARIOS // 2]]
        self._hard = np.append(deepest, self._hard[~np.isin(self._hard, deepest)])[:HARD_SCENARIOS]
        rows = self._master.feasibility_rows(batch.slopes[chosen], batch.constants[chosen])
        return rows.take(self._master.violated(rows, values))

    def _counted(self, rows: Rows, kind: str) -> Rows:
        if len(rows):
            self._bounds.counters.cuts[kind] += len(rows)
        return rows


class DualPool:
    """The duals most recently found or used. Where `shares_duals`, each bounds all scenarios."""

    def __init__(self, subproblems: Subproblems) -> None:
        self._maker, self._second = subproblems.maker, subproblems.problem.second
        height = len(subproblems.scales)
        self._capacity = max(1, min(MOST_DUALS, MOST_ENTRIES // max(height, 1)))
        self._duals, self._constants = np.zeros((0, height)), np.zeros(0)
        """A constant is what the dual proves with all sides at zero."""
        self._used, self._clock = np.zeros(0), 0
        self._ranged = np.isfinite(self._second.row_lower[0] - self._second.row_upper[0])
        self._probe = np.random.default_rng(0).random(height) / subproblems.scales

    def __len__(self) -> int:
        return len(self._constants)

    def learn(self, batch: Batch) -> None:
        """Take in the duals of a batch's served, likely scenarios."""
        self._clock += 1
        useful = np.isfinite(batch.values) & (self._second.probability[batch.scenarios] > 0)
        fresh, second = batch.duals[useful], self._second
        duals = np.vstack([fresh, self._duals])
        used = np.append(np.full(len(fresh), self._clock), self._used)
        # Two duals with one fingerprint are all but surely equal, and losing one does no harm.
        distinct = np.unique((duals @ self._probe).astype(np.float32), return_index=True)[1]
        kept = distinct[np.argsort(-used[distinct], kind="stable")[: self._capacity]]
        new, constants = kept[kept < len(fresh)], np.append(np.empty(len(fresh)), self._constants)
        constants[new] = self._maker.from_bounds(0 * new, fresh[new], second.cost[0])
        self._duals, self._used, self._constants = duals[kept], used[kept], constants[kept]

    def best(self, point: Floats, scenarios: Ints) -> Batch:
        """Each scenario's highest cut at `point`. Its value is a lower bound on Q_ω."""
        heights = self._sides(point, scenarios) @ self._prices(self._duals).T
        heights += self._constants
        highest = heights.argmax(axis=1)
        self._used[highest] = self._clock
        values, duals = heights[np.arange(len(highest)), highest], self._duals[highest]
        cuts = self._maker.cuts(scenarios, duals, self._constants[highest])
        return Batch(point, scenarios, values, duals, *cuts)

    def _sides(self, point: Floats, scenarios: Ints) -> Floats:
        """Each row's lower side, or else its only one; then the width of the two-sided rows."""
        lower, upper = self._second.row_lower[scenarios], self._second.row_upper[scenarios]
        side = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
        widths = upper[:, self._ranged] - lower[:, self._ranged]
        return np.hstack([side - self._maker.technology.times_point(scenarios, point), widths])

    def _prices(self, duals: Floats) -> Floats:
        return np.hstack([duals, np.minimum(duals[:, self._ranged], 0.0)])
