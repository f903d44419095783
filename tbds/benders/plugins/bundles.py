"""Bundles of scenarios that share one θ and one cut, and their rule. They are not in the paper."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isqrt
from numbers import Integral

import numpy as np

from tbds.arrays import Ints
from tbds.benders.plugins.artificial import GroupMeans, likely_ones
from tbds.benders.plugins.similarity import similar_groups
from tbds.benders.rules import Setting
from tbds.run import require_range

BUNDLES_IN_AN_LP = 256
# Large bundles take more passes, unless cuts have few variables. Their count grows with the root of
# the scenarios, until a cut for each would have this many entries in all.
BUNDLES_PER_ROOT, BUNDLES_PER_VARIABLE, MOST_ENTRIES = 8, 64, 64_000
BUNDLES_IN_A_TREE = 32
BUNDLES_OF_SPARSE_CUTS = 2_000


@dataclass(frozen=True, kw_only=True)
class SimilarBundles:
    """The bundle rule that gives at most `count` bundles of similar scenarios.

    By default there are 32 in a MIP, 2,000 in a MIP with sparse cuts, and 256 or more in an LP.
    With blocks, that is the number of θ. The bundles split the groups of `GroupMeans(groups=None)`,
    so that the means still bound their θ.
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
    second = setting.problem.second
    if setting.has_sparse_cuts():
        return BUNDLES_OF_SPARSE_CUTS
    count = BUNDLES_IN_A_TREE
    if not setting.problem.first.integer.any():
        linked = max(len(second.technology.filled_columns), 1)
        most = min(BUNDLES_PER_VARIABLE * linked, MOST_ENTRIES // linked)
        count = max(BUNDLES_IN_AN_LP, min(BUNDLES_PER_ROOT * isqrt(second.scenarios), most))
    return max(count // setting.blocks, 1)
