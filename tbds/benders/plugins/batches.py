"""Cut rules that solve fewer scenario LPs. They are not in the paper.

In an LP, one batch of scenarios mostly shows that the master's point is not optimal, and the others
need not be solved there: Benders by batch (Blanchot, Clautiaux, Detienne, Froger and Ruiz, 2023).
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np

from tbds.benders.candidate import Candidate, takes_switch_rows
from tbds.benders.cuts import Cut, Cuts
from tbds.benders.master_solution import MasterSolution, MasterState
from tbds.benders.rules import CutRule
from tbds.benders.scenarios import shares_duals
from tbds.run import require_range

SAMPLE_SHARE = 0.01
FIRST_EVALUATION, PASSES_PER_EVALUATION = 3, 6
"""After so many LPs per scenario a point is evaluated in full, so that there is a solution."""
IMPATIENCE = 1.5
"""The pool's cuts tail off, so each promising point that is put off brings an evaluation nearer."""


@dataclass(frozen=True, kw_only=True)
class BatchedCuts:
    """Standard cuts on the model with switch rows, from one batch of scenarios after another.

    It stops at the first batch with an infeasible scenario, and gives its deepest feasibility cuts.
    If `summed`, each bundle gets one group cut, or one for each block, unless cuts are sparse or
    the problem has a proposer. In an LP it then also stops once the cuts remove the master's
    solution by more than the gap.
    """

    summed: bool = True
    takes_switch_rows = True

    def __call__(self, candidate: Candidate, /) -> Cuts:
        solution = candidate.solution
        if not (self.summed and solution.parts.may_sum):
            return candidate.restated(solution.batched_cuts())
        turns = _Turns.of(candidate)
        while turns.solve_next(solution):
            if (enough := turns.enough(solution, solution.summed)) is not None:
                return candidate.restated(enough)
        return candidate.restated(solution.summed)


@dataclass(frozen=True, kw_only=True)
class DualPool:
    """Cuts from a pool of known duals, and the rule `cuts` only where those are not enough.

    Each round solves a batch of scenarios in an LP, and in a MIP `sample` of them, or 1% if that is
    more. `cuts` is called if the round fails to remove the master's solution, or if the point may
    be a new best solution. It is always called where no pool applies: if more than row bounds and
    technology vary, if there are fewer than two samples of scenarios, if blocks have their own θ,
    or if `BatchedCuts` would not sum the cuts.
    """

    cuts: CutRule = field(default_factory=BatchedCuts)
    sample: int = 24

    def __post_init__(self) -> None:
        require_range("the sample", self.sample, Integral, 1)

    @property
    def takes_switch_rows(self) -> bool:
        return takes_switch_rows(self.cuts)

    def __call__(self, candidate: Candidate, /) -> Iterable[Cut]:
        solution, parts = candidate.solution, candidate.solution.parts
        if DualPool not in candidate.memory:
            count = len(parts.decomposed)
            stride = count // max(self.sample, int(SAMPLE_SHARE * count))
            applies = stride > 1 and shares_duals(parts.problem.second) and not parts.bundles.blocks
            candidate.memory[DualPool] = _Samples(stride) if applies and parts.may_sum else None
        if (samples := candidate.memory[DualPool]) is None or solution.state is None:
            return self.cuts(candidate)
        if parts.first.integer.any():
            cuts = samples.cuts(solution, solution.state)
        else:
            cuts = _Turns.of(candidate).pooled_round(solution, solution.state)
        return self.cuts(candidate) if cuts is None else candidate.restated(cuts)


class _Turns:
    """The batches of one solve. Each point goes on with the batch after the last one solved."""

    def __init__(self) -> None:
        self._turn, self._is_due = 0, False
        self._at: MasterSolution | None = None
        self._evaluated_at = FIRST_EVALUATION - PASSES_PER_EVALUATION + 0.0
        """How many passes over all batches there had been, when a point last got them all."""

    @staticmethod
    def of(candidate: Candidate) -> "_Turns":
        turns: _Turns = candidate.memory.setdefault(_Turns, _Turns())
        return turns

    def solve_next(self, solution: MasterSolution, *, with_pool: bool = False) -> bool:
        """Solve the next batch at the solution's point. Returns whether any is left to solve."""
        batches = solution.parts.bundles.batches
        if solution.is_open:
            # A probe that gets only this batch is never evaluated.
            is_brief = self._may_stop(solution) and solution.is_probe and len(batches) > 1
            batch = batches[self._turn % len(batches)]
            solution.add_sums(batch, with_pool=with_pool, with_values=not is_brief)
            self._turn += 1
        if solution.known_cost() < math.inf:
            self._evaluated_at = self._turn / len(batches)
        return solution.is_open

    def enough(self, solution: MasterSolution, cuts: Cuts) -> Cuts | None:
        """Return what to give of these cuts, if no further batch is needed at this point."""
        state, run = solution.state, solution.parts.bounds.run
        if state is None or not self._may_stop(solution):
            return None
        excess = np.maximum(state.master.excess(cuts, state.values), 0.0).sum()
        if solution.is_probe:
            # If the other batches gain as little, the master's own point may be optimal.
            gains = excess * len(solution.parts.bundles.batches) > run.slack(state.objective)
            cuts = cuts.where(np.full(len(cuts), gains))
        elif excess <= run.slack(state.objective):
            return None
        solution.is_poor = True
        return cuts

    def pooled_round(self, solution: MasterSolution, state: MasterState) -> Cuts | None:
        """Return a batch's cuts and the best of the pool's; None if further batches are needed."""
        if not self.solve_next(solution, with_pool=True):
            return None if solution.known_cost() < math.inf else solution.summed
        # A weak cut would slow the master more than it helps.
        master, own, pooled = state.master, solution.summed, solution.pooled
        usual = np.maximum(master.excess(own, state.values), 0.0).mean()
        wanted = (master.excess(pooled, state.values) > usual) | master.are_first(pooled)
        return self.enough(solution, Cuts.join([own, pooled.where(wanted)]))

    def _may_stop(self, solution: MasterSolution) -> bool:
        """Return whether this is a point of an LP's master, and no new solution was due at it."""
        parts, run, state = solution.parts, solution.parts.bounds.run, solution.state
        if solution is not self._at:
            passes = self._turn / len(parts.bundles.batches) - self._evaluated_at
            is_late = parts.bounds.point is None and run.remaining() < 2 * run.elapsed()
            self._at, self._is_due = solution, passes >= PASSES_PER_EVALUATION or is_late
        has_bound = state is not None and state.objective > -math.inf
        return has_bound and not (parts.first.integer.any() or self._is_due)


class _Samples:
    """The use of a pool in a MIP. Each round solves every `stride`-th scenario."""

    def __init__(self, stride: int) -> None:
        self._stride, self._shortfall = stride, math.inf
        """How far the pool's estimate fell short of the last cost that was evaluated in full."""
        self._last: tuple[MasterSolution, float] | None = None

    def cuts(self, solution: MasterSolution, state: MasterState) -> Cuts | None:
        """Return cuts that remove the master's solution; None if the rule's are needed."""
        parts, bounds, point = solution.parts, solution.parts.bounds, solution.point
        if self._last and (cost := self._last[0].known_cost()) < math.inf:
            self._shortfall = cost - self._last[1]
        start = bounds.counters.iterations % self._stride
        solution.add_sums(parts.bundles.in_order[start :: self._stride], with_pool=True)
        cuts = Cuts.join([solution.summed, solution.pooled])
        if cuts.has_kind("feasibility").any():
            return solution.summed
        if not state.master.underestimates(cuts, state.values):
            return None
        if solution.integral:
            first_stage = parts.problem.constant + parts.problem.first.cost @ point
            estimate = float(first_stage + cuts.planes.at(point).sum())
            self._last = solution, estimate
            if not bounds.closed_by(estimate):
                if state.objective == -math.inf or estimate - state.objective <= self._shortfall:
                    return None
                self._shortfall = IMPATIENCE * max(self._shortfall, bounds.run.slack(estimate))
        solution.is_poor = True
        return cuts
