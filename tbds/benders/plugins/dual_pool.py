"""Cut rules that solve fewer scenario LPs. They are not in the paper."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.benders.candidate import Candidate, takes_switch_rows
from tbds.benders.cuts import Cut, Cuts
from tbds.benders.master_solution import MasterSolution, MasterState
from tbds.benders.planes import Planes
from tbds.benders.recourse.cut_maker import bound_terms, cut_planes
from tbds.benders.recourse.products import times_point
from tbds.benders.recourse.protocol import Batch
from tbds.benders.recourse.subproblems import Subproblems, in_batches, objective_at
from tbds.benders.rules import CutRule
from tbds.benders.scenarios import shares_duals
from tbds.run import require_range
from tbds.solvers.program import check_stop

SAMPLE_SHARE = 0.01
MOST_DUALS = 2_000
MOST_ENTRIES = 400_000


@dataclass(frozen=True)
class BatchedCuts:
    """Standard cuts on the model with switch rows, from a few hundred scenarios at a time.

    It stops at the first batch with an infeasible scenario, and gives that batch's deepest
    feasibility cuts. The scenarios that were last found infeasible are tried first.
    """

    takes_switch_rows = True

    def __call__(self, candidate: Candidate, /) -> Cuts:
        return candidate.restated(candidate.solution.batched_cuts())


@dataclass(frozen=True, kw_only=True)
class DualPool:
    """Cuts from a pool of known duals, and the rule `cuts` only where those are not enough.

    Each round solves `sample` scenarios, or 1% if that is more. `cuts` is called if the pool fails
    to remove the master's solution, or if the point may be a new best solution. It is always called
    where no pool applies: if more than row bounds and technology vary, if there are fewer than two
    samples of scenarios, or if cuts are sparse, since `MixedCuts` needs each scenario's own.
    """

    cuts: CutRule = field(default_factory=BatchedCuts)
    sample: int = 24

    def __post_init__(self) -> None:
        require_range("the sample", self.sample, Integral, 1)

    @property
    def takes_switch_rows(self) -> bool:
        return takes_switch_rows(self.cuts)

    def __call__(self, candidate: Candidate, /) -> Iterable[Cut]:
        solution = candidate.solution
        if DualPool not in candidate.memory:
            candidate.memory[DualPool] = _Rounds.if_they_apply(solution, self.sample)
        rounds = candidate.memory[DualPool]
        if rounds and solution.state and (pooled := rounds.cuts(solution, solution.state)):
            return candidate.restated(pooled)
        return self.cuts(candidate)


class _Rounds:
    """The use of a pool in one solve. Each round solves every `stride`-th of the `likely`."""

    def __init__(self, subproblems: Subproblems, likely: Ints, stride: int) -> None:
        self._pool, self._likely, self._stride = Pool(subproblems), likely, stride
        self._shortfall = math.inf
        """How far the pool's estimate fell short of the last cost that was evaluated in full."""
        self._last: tuple[MasterSolution, float] | None = None

    @staticmethod
    def if_they_apply(solution: MasterSolution, sample: int) -> "_Rounds | None":
        """Return the rounds of this solve; None if a pool is of no use in it."""
        parts, second = solution.parts, solution.parts.problem.second
        likely = parts.in_order[second.probability[parts.in_order] > 0]
        stride = len(likely) // max(sample, int(SAMPLE_SHARE * len(likely)))
        if stride > 1 and shares_duals(second) and not parts.setting.has_sparse_cuts():
            return _Rounds(parts.subproblems, likely, stride)
        return None

    def cuts(self, solution: MasterSolution, state: MasterState) -> Cuts | None:
        """Return cuts that remove the master's solution; None if the rule's are needed."""
        problem, bounds, point = solution.parts.problem, solution.parts.bounds, solution.point
        if self._last and (cost := self._last[0].known_cost()) < math.inf:
            self._shortfall = cost - self._last[1]
        sample = self._likely[bounds.counters.iterations % self._stride :: self._stride]
        if (sampled := solution.batched_cuts(sample)).has_kind("feasibility").any():
            return sampled
        with bounds.counters.timing("SP"):
            planes = self._pool.best(point, self._likely)
        if not state.master.underestimates(self._likely, planes.at(state.values), state.values):
            return None
        if solution.integral:
            costs, retained = np.zeros(problem.second.scenarios), solution.parts.retained
            costs[self._likely] = planes.at(point)
            if len(retained):
                costs[retained] = self._pool.best(point, retained).at(point)
            estimate = objective_at(problem, point, costs)
            self._last = solution, estimate
            close = state.objective == -math.inf or estimate - state.objective <= self._shortfall
            if close and not bounds.closed_by(estimate):
                return None
        solution.is_poor = True
        return Cuts.at(point, "pooled", planes, self._likely)


class Pool:
    """The duals that were last found or used. Each bounds Q_ω in every scenario."""

    def __init__(self, subproblems: Subproblems) -> None:
        self._problem, self._second = subproblems.problem, subproblems.problem.second
        self._run, height = subproblems.run, len(subproblems.row_scales)
        self._capacity = max(1, min(MOST_DUALS, MOST_ENTRIES // max(height, 1)))
        self._duals, self._terms = np.zeros((0, height)), np.zeros(0)
        """A term is what the variables' bounds add to a dual's cut."""
        self._used, self._clock = np.zeros(0), 0
        self._ranged = np.isfinite(self._second.row_lower[0] - self._second.row_upper[0])
        self._probe = np.random.default_rng(0).random(height) / subproblems.row_scales
        subproblems.listeners.append(self._learn)

    def best(self, point: Floats, scenarios: Ints) -> Planes:
        """Return the cut that is highest at `point`, for each of one or more scenarios."""
        duals = np.hstack([self._duals, np.minimum(self._duals[:, self._ranged], 0.0)])
        parts = []
        for part in in_batches(scenarios):
            check_stop(self._run)
            heights = self._right_hand_sides(point, part) @ duals.T
            heights += self._terms
            self._used[highest := heights.argmax(axis=1)] = self._clock
            parts.append(
                cut_planes(self._problem, part, self._duals[highest], self._terms[highest])
            )
        return Planes.join(parts)

    def _learn(self, batch: Batch) -> None:
        """Take in the duals of a batch's feasible scenarios of positive probability."""
        self._clock += 1
        useful = np.isfinite(batch.values) & (self._second.probability[batch.scenarios] > 0)
        fresh, second = batch.duals[useful], self._second
        duals = np.vstack([fresh, self._duals])
        used = np.append(np.full(len(fresh), self._clock), self._used)
        # Two duals with one fingerprint are all but surely equal, and losing one does no harm.
        distinct = np.unique((duals @ self._probe).astype(np.float32), return_index=True)[1]
        kept = distinct[np.argsort(-used[distinct], kind="stable")[: self._capacity]]
        new, terms = kept[kept < len(fresh)], np.append(np.empty(len(fresh)), self._terms)
        terms[new] = bound_terms(second, 0 * new, fresh[new], second.cost[0])
        self._duals, self._used, self._terms = duals[kept], used[kept], terms[kept]

    def _right_hand_sides(self, point: Floats, scenarios: Ints) -> Floats:
        """Return each row's lower or only bound at `point`, and then the widths of ranged rows."""
        lower, upper = self._second.row_lower[scenarios], self._second.row_upper[scenarios]
        bound = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
        widths = upper[:, self._ranged] - lower[:, self._ranged]
        return np.hstack([bound - times_point(self._second.technology, scenarios, point), widths])
