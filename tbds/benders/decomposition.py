"""The parts that all candidates of one solve share. They speak of the reduced problem."""

from collections import Counter, deque
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tbds.arrays import Floats
from tbds.benders.aggregated import AggregatedProblem
from tbds.benders.bounds import Bounds
from tbds.benders.bundling import Bundles
from tbds.benders.cuts import CUT_KINDS, Cuts
from tbds.benders.first_stage import FirstStageSet, binary_variables
from tbds.benders.lifting import Lifting
from tbds.benders.plugins.retention import opportunity_costs
from tbds.benders.recourse.blocks import RecourseBlocks
from tbds.benders.recourse.subproblems import Subproblems
from tbds.benders.reductions.chain import Chain
from tbds.benders.reductions.switch_rows import SwitchRows
from tbds.benders.rules import ArtificialRule, BundleRule, RetentionRule, Setting
from tbds.benders.scenarios import ArtificialScenario, scenario_indices
from tbds.benders.vetting import vetted_artificial, vetted_bundles

MOST_EARLIER_CUTS = 20_000
MOST_EARLIER_SLOPES = 1_000_000
TRIAL_CUTS = 8
SPARSE_CUT = 6
"""A cut with no more variables than this, and at most a quarter of all, is sparse."""


class Decomposition:
    """The input of Algorithm 1: SP, AP, lifting, and which scenarios are decomposed."""

    def __init__(self, bounds: Bounds, chain: Chain, *, by_block: bool = False) -> None:
        self._by_block = by_block
        problem = self.problem = bounds.problem
        self.bounds, self.chain, self.first = bounds, chain, FirstStageSet(problem)
        self.subproblems = Subproblems(problem, bounds.run, bounds.counters)
        self.aggregated = AggregatedProblem(self.first, self.subproblems)
        self.lifting = Lifting(problem, self.first, bounds.run)
        self.memory: dict[object, Any] = {}
        self.last_infeasible = np.zeros(0, dtype=np.int64)
        """A few scenarios that were lately found infeasible."""
        self._earlier = deque[Cuts]()
        self._earlier_size = np.zeros(2, dtype=np.int64)
        self.retained = np.zeros(0, dtype=np.int64)
        self.decomposed = np.arange(problem.second.scenarios)
        """The paper's Ω_SP."""
        self.bundles = Bundles(self.subproblems, self.decomposed)

    def retain(self, rule: RetentionRule | None) -> None:
        """Set the scenarios that `rule` keeps in the master, Ω¹_MP, apart from the decomposed."""
        if rule is not None:
            with self.bounds.counters.timing("retention"):
                chosen, count = rule(self.setting), self.problem.second.scenarios
                self.retained = scenario_indices(chosen, count, "the retention rule")
            self.decomposed = np.delete(self.decomposed, self.retained)

    def artificial(self, rule: ArtificialRule | None) -> list[ArtificialScenario]:
        """Return the scenarios that `rule` combines from the decomposed ones, Ω²_MP."""
        if rule is None or not len(self.decomposed):
            return []
        with self.bounds.counters.timing("retention"):
            made = rule(self.setting, tuple(self.decomposed.tolist()))
            vetted = vetted_artificial(made, self.problem, self.retained.tolist())
            return list(map(self.chain.apply_scenario, vetted))

    def bundle(self, rule: BundleRule | None) -> None:
        """Let the scenarios of each of `rule`'s bundles share a θ, or one for each block."""
        count = self.problem.second.scenarios
        labels = count + np.arange(count)
        if rule is not None and len(self.decomposed):
            made = rule(self.setting, tuple(self.decomposed.tolist()))
            for label, members in enumerate(filter(len, vetted_bundles(made, self.problem))):
                labels[members] = label
        labels[self.retained] = count + self.retained
        self.bundles = Bundles(self.subproblems, labels, self._blocks)

    def record(self, cuts: Cuts) -> None:
        """Count cuts that the master has got, and keep the latest as `earlier_cuts`."""
        if not cuts:
            return
        counts = np.bincount(cuts.kinds).tolist()
        self.bounds.counters.cuts += Counter(dict(zip(CUT_KINDS, counts, strict=False)))
        self._earlier.append(cuts)
        self._earlier_size += len(cuts), len(cuts.planes.slopes)
        limits = MOST_EARLIER_CUTS, MOST_EARLIER_SLOPES
        while len(self._earlier) > 1 and (self._earlier_size > limits).any():
            oldest = self._earlier.popleft()
            self._earlier_size -= len(oldest), len(oldest.planes.slopes)

    def earlier_cuts(self) -> Cuts:
        """Return the latest cuts that the master has got, oldest first."""
        return Cuts.gathered(self._earlier, self.first.size)

    @cached_property
    def on_given_rows(self) -> "Decomposition":
        """The same decomposition without switch rows."""
        if not self.chain.has_switch_rows:
            return self
        bounds = Bounds(self.chain.problem_without(SwitchRows), self.bounds.run)
        bounds.counters = self.bounds.counters
        return Decomposition(bounds, self.chain)

    @cached_property
    def setting(self) -> Setting:
        """What the rules are told of this solve."""
        return Setting(
            problem=self.chain.given,
            tightened=self.chain.tightened,
            random=np.random.default_rng(self.bounds.run.seed),
            run=self.bounds.run,
            opportunity_costs=self._opportunity_costs,
            has_sparse_cuts=lambda: self._has_sparse_cuts,
            blocks=1 if self._blocks is None else self._blocks.count,
        )

    @property
    def may_sum(self) -> bool:
        """Whether workers may sum cuts. Sparse ones are mixed, and a proposer is asked here."""
        return self.problem.proposer is None and not self._has_sparse_cuts

    @cached_property
    def _blocks(self) -> RecourseBlocks | None:
        """The blocks that get their own θ, and their own sums of cuts."""
        blocks = RecourseBlocks.of(self.problem.second) if self._by_block else None
        return blocks if blocks and self.may_sum else None

    def _opportunity_costs(self, scenarios: Sequence[int]) -> Floats:
        """Return V[i, j] for these scenarios, in the given problem."""
        members = scenario_indices(scenarios, self.problem.second.scenarios, "opportunity_costs")
        lps = self.on_given_rows.subproblems  # at an integer x, switch rows only slow SP down
        costs = opportunity_costs(self.problem, self.first, lps, members, self.bounds.run)
        return np.asarray(costs + [self.chain.invert_value(0.0, index) for index in members])

    @cached_property
    def _has_sparse_cuts(self) -> bool:
        """Whether the first stage is binary, and cuts near its lower bounds are sparse."""
        first, count = self.problem.first, self.problem.second.scenarios
        if not (first.size and binary_variables(first).all()):
            return False
        point = first.lower + 0.1 * (first.upper - first.lower)
        batch = self.subproblems.solve(point, np.arange(0, count, max(count // TRIAL_CUTS, 1)))
        variables = len(batch.planes.slopes) / len(batch.planes)
        return batch.is_feasible and variables <= min(SPARSE_CUT, first.size / 4)
