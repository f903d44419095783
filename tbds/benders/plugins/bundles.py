"""Bundles of scenarios that share one θ and one cut, and their rule. They are not in the paper."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from tbds.arrays import Ints
from tbds.benders.plugins.artificial import GroupMeans, likely_ones
from tbds.benders.plugins.similarity import similar_groups
from tbds.benders.rules import Setting
from tbds.run import require_range

BUNDLES_IN_AN_LP = 256
BUNDLES_IN_A_TREE = 32
BUNDLES_OF_SPARSE_CUTS = 2_000


@dataclass(frozen=True, kw_only=True)
class SimilarBundles:
    """The bundle rule that gives at most `count` bundles of similar scenarios.

    By default there are 256 in an LP, 32 in a MIP, and 2,000 in a MIP with sparse cuts. The bundles
    split the groups of `GroupMeans(groups=None)`, so that the means still bound their θ.
    """

    count: int | None = None

    def __post_init__(self) -> None:
        if self.count is not None:
            require_range("the count of bundles", self.count, Integral, 1)

    def __call__(self, setting: Setting, scenarios: Sequence[int], /) -> list[Ints]:
        count = self.count or _usual_count(setting)
        groups = GroupMeans(groups=None).groups_of(setting, scenarios)
        if 0 < len(groups) <= count:
            share = count // len(groups)
            return [bundle for group in groups for bundle in similar_groups(setting, group, share)]
        if not (likely := likely_ones(setting.problem, scenarios)):
            return []
        in_order = np.concatenate(similar_groups(setting, likely, count))
        return np.array_split(in_order, min(count, len(likely)))


def _usual_count(setting: Setting) -> int:
    """Return the number of bundles that suits the problem. A tree pays for each at every node."""
    if not setting.problem.first.integer.any():
        return max(BUNDLES_IN_AN_LP // setting.blocks, 1)
    if setting.has_sparse_cuts():
        return BUNDLES_OF_SPARSE_CUTS
    return max(BUNDLES_IN_A_TREE // setting.blocks, 1)
