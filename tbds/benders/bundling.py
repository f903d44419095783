"""Which scenarios share a θ, in which batches they are solved, and their summed cuts."""

from functools import cached_property, partial

import numpy as np

from tbds.arrays import Bools, Floats, Ints
from tbds.benders.cuts import CUT_KINDS, NO_SCENARIO, Context, Cuts
from tbds.benders.recourse.batch import BATCH_SIZE
from tbds.benders.recourse.blocks import RecourseBlocks, members_of
from tbds.benders.recourse.subproblems import Subproblems
from tbds.benders.recourse.sums import NO_BUNDLE, Sums, solve_round
from tbds.benders.scenarios import extensive_size

FEWEST_BATCHES, MOST_BATCHES, BUNDLES_PER_BATCH = 16, 32, 24
# A batch is worth a round of the master if it has so many scenarios, or entries, rows and columns.
SMALLEST_BATCH, ENTRIES_WORTH_A_ROUND = 24, 50_000


class Bundles:
    """Scenarios with the same one of `labels` form a bundle, if their probability is positive.

    With `blocks`, a bundle has a θ and a cut for each of those. From now on `subproblems` deals out
    the scenarios bundle by bundle, so that every batch is shared evenly.
    """

    def __init__(
        self, subproblems: Subproblems, labels: Ints, blocks: RecourseBlocks | None = None
    ) -> None:
        self._subproblems, self.blocks = subproblems, blocks
        likely = subproblems.problem.second.probability > 0
        self.of = np.full(len(labels), NO_BUNDLE)
        """Each scenario's bundle."""
        self.of[likely] = np.unique(labels[likely], return_inverse=True)[1]
        self.sizes = np.bincount(self.of[likely])
        # Similar scenarios follow each other, so an LP without a basis starts near its optimum.
        self.in_order = np.argsort(self.of, kind="stable")
        subproblems.places = np.argsort(self.in_order)

    @cached_property
    def members(self) -> list[tuple[int, ...]]:
        """The scenarios of each bundle."""
        return members_of(self.of)

    @cached_property
    def batches(self) -> list[Ints]:
        """All scenarios, in batches of whole bundles. Each is an even sample of the bundles."""
        problem, scenarios = self._subproblems.problem, len(self.of)
        count = scenarios // BATCH_SIZE
        if not problem.first.integer.any():
            by_size = extensive_size(problem) // ENTRIES_WORTH_A_ROUND
            usual = min(max(len(self.sizes) // BUNDLES_PER_BATCH, FEWEST_BATCHES), MOST_BATCHES)
            count = min(usual, max(scenarios // SMALLEST_BATCH, by_size))
        turns = self.of[self.in_order] % max(min(count, len(self.sizes)), 1)
        return [self.in_order[list(batch)] for batch in members_of(turns)]

    def are_whole(self, scenarios: Ints) -> Bools:
        """Return which of these scenarios have all the rest of their bundle, if any, among them."""
        bundles = self.of[scenarios]
        counts = np.bincount(bundles[bundles != NO_BUNDLE], minlength=len(self.sizes))
        return np.asarray(np.append(counts == self.sizes, True)[bundles])

    def cuts(
        self, point: Floats, solved: Ints, *, with_pool: bool, with_values: bool
    ) -> tuple[Floats, Cuts]:
        """Solve the SPs of `solved`. Returns each Q_ω, or NaN, and the sums over whole bundles.

        If `with_pool`, every other bundle gets a sum of pooled cuts. If `with_values`, each Q_ω of
        `solved` is found. Where a scenario is infeasible, it ends with feasibility cuts instead.
        """
        own = np.where(self.are_whole(solved), self.of[solved], NO_BUNDLE)
        others = ~np.isin(self.of[self.in_order], np.append(own, NO_BUNDLE))
        pooled = self.in_order[others & with_pool]
        rounds, _ = self._subproblems.spread(
            partial(solve_round, blocks=self.blocks, with_pool=with_pool, with_values=with_values),
            point,
            np.append(solved, pooled),
            np.append(own, self.of[pooled]),
            np.arange(len(solved) + len(pooled)) >= len(solved),
        )
        self._subproblems.counters.lps += len(solved)
        values = np.full(len(self.of), np.nan)
        for answer in rounds:
            values[answer.scenarios] = answer.values
        if infeasible := [answer.cuts for answer in rounds if answer.cuts is not None]:
            return values, Cuts.join(infeasible)
        first = self._subproblems.problem.first
        sums = Sums.total([answer.sums for answer in rounds], (first.lower, first.upper))
        members = [None] if self.blocks is None else self.blocks.members
        bundles, blocks = np.divmod(sums.labels, len(members))
        contexts = [
            Context(point, self.members[bundle], members[block])
            for bundle, block in zip(bundles.tolist(), blocks.tolist(), strict=True)
        ]
        kinds = np.where(np.isin(bundles, own), *map(CUT_KINDS.index, ("group", "pooled-group")))
        cuts = Cuts(kinds, 0 * kinds + NO_SCENARIO, sums.planes, np.array(contexts, object))
        # A worker whose pool is empty leaves its scenarios out, and such a sum bounds nothing.
        return values, cuts.where(sums.counts == self.sizes[bundles])
