"""Artificial scenarios for the master, Ω²_MP: convex combinations of real ones (Definition 2)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats, Ints
from tbds.benders.plugins.retention import Share
from tbds.benders.plugins.similarity import similar_groups
from tbds.benders.rules import Setting
from tbds.benders.scenarios import ArtificialScenario, scenario_indices
from tbds.errors import InputError
from tbds.matrices import Matrix
from tbds.problem import MATRICES, VECTORS, SecondStage, TwoStageProblem
from tbds.run import require_range

LARGEST_COMBINATION = 200
SMALLEST_DRAW = 0.1
"""A tiny weight would make the master badly scaled, and so keep it from the MIP solver."""

MOST_FAMILIES = 8


@dataclass(frozen=True, kw_only=True)
class RandomCombinations(Share):
    """Add `share` × scenarios artificial ones, with random weights (section 3.2) in a family."""

    share: float = 0.05

    def __call__(self, setting: Setting, scenarios: Sequence[int], /) -> list[ArtificialScenario]:
        problem, random = setting.problem, setting.random
        groups = [group for group in families(problem, scenarios) if len(group) > 1]
        sizes = np.array([len(group) for group in groups])
        artificial = []
        for _ in range(self._count(problem.second.scenarios) if groups else 0):
            if setting.run.stop_reason():
                break
            group = groups[random.choice(len(groups), p=sizes / sizes.sum())]
            members = random.permutation(group)[:LARGEST_COMBINATION].tolist()
            weights = random.uniform(SMALLEST_DRAW, 1, len(members))
            weights /= weights.sum()
            artificial.append(combine(problem, dict(zip(members, weights, strict=True))))
        return artificial


@dataclass(frozen=True, kw_only=True)
class GroupMeans:
    """Add the means of at most `groups` groups of similar scenarios. This is not in the paper.

    For None each family gets one, unless there are more than eight: then there are none.
    """

    groups: int | None = 4

    def __post_init__(self) -> None:
        if self.groups is not None:
            require_range("groups", self.groups, Integral, 1)

    def __call__(self, setting: Setting, scenarios: Sequence[int], /) -> list[ArtificialScenario]:
        return [mean_of(setting.problem, group) for group in self.groups_of(setting, scenarios)]

    def groups_of(self, setting: Setting, scenarios: Sequence[int]) -> list[Ints]:
        """Return the groups of these scenarios whose means it adds."""
        kinds = families(setting.problem, likely_ones(setting.problem, scenarios))
        if self.groups is None:
            return [np.array(kind) for kind in kinds if len(kinds) <= MOST_FAMILIES]
        kinds = sorted(kinds, key=len, reverse=True)[: self.groups]
        share = max(self.groups // max(len(kinds), 1), 1)
        return [group for kind in kinds for group in similar_groups(setting, kind, share)]


def likely_ones(problem: TwoStageProblem, scenarios: Sequence[int]) -> list[int]:
    """Return those of `scenarios` that have a positive probability."""
    indices = np.array(scenarios, dtype=np.int64)
    return list(indices[problem.second.probability[indices] > 0].tolist())


def families(problem: TwoStageProblem, scenarios: Iterable[int] | None = None) -> list[list[int]]:
    """Return `scenarios` of `problem`, by default all, in families that share S and f (E4)."""
    second = problem.second
    scenarios = range(second.scenarios) if scenarios is None else scenarios
    if second.varying.isdisjoint(("cost", "recourse")):
        return list(filter(None, [list(map(int, scenarios))]))
    same_cost, labels = "cost" not in second.varying, second.recourse.labels.tolist()
    groups: dict[tuple[int, bytes], list[int]] = {}
    for index in scenarios:
        # Adding zero turns -0.0 into 0.0, whose bytes differ.
        cost = b"" if same_cost else (second.cost[index] + 0.0).tobytes()
        groups.setdefault((labels[index], cost), []).append(int(index))
    return list(groups.values())


def combine(problem: TwoStageProblem, weights: Mapping[int, float]) -> ArtificialScenario:
    """Definition 2: return the mean of one family of `problem`'s scenarios, by convex `weights`.

    It averages the bounds of rows and variables as well as W and T (E3), and never S or f (E4).
    """
    second = problem.second
    shares = np.array(list(weights.values()), dtype=np.float64)
    if not (np.all(shares >= 0) and abs(shares.sum() - 1) <= tolerances.PROBABILITY_SUM):
        raise InputError("an artificial scenario needs weights of at least 0 that sum to 1")
    members = scenario_indices(weights, second.scenarios, "an artificial scenario")[shares > 0]
    shares = shares[shares > 0] / shares.sum()
    if len(families(problem, members)) > 1:
        raise InputError(
            "an artificial scenario may combine only scenarios that share their recourse matrix "
            "and cost; tbds.benders.families lists those"
        )

    weights = dict(zip(members.tolist(), shares.tolist(), strict=True))
    same = {"cost": second.cost[members[0]], "recourse": second.recourse[members[0]]}
    return ArtificialScenario(weights=weights, **mean_items(second, members, shares) | same)


def mean_items(second: SecondStage, members: Ints, shares: Floats) -> dict[str, Any]:
    """Return the weighted mean of each vector and matrix of these scenarios, by name."""
    items = second.taken(members)
    for name in VECTORS:
        rows = items[name]
        # Entries that do not vary are kept exactly: rounding must not pull an equality apart.
        constant = (rows == rows[0]).all(axis=0)
        items[name] = np.where(constant, rows[0], (shares[:, None] * rows).sum(axis=0))
    for name in MATRICES:
        # What is left of entries that cancel is rounding, which row scaling would magnify.
        items[name] = items[name].mean(shares, tolerances.CANCELLATION)
    return items


def mean_of(problem: TwoStageProblem, group: Ints) -> ArtificialScenario:
    """Return the conditional expectation of a group of likely scenarios of one family."""
    weights = problem.second.probability[group]
    return combine(problem, dict(zip(group.tolist(), weights / weights.sum(), strict=True)))


def is_plain_mean(scenario: ArtificialScenario, problem: TwoStageProblem) -> bool:
    """Return whether `scenario` is what `combine` makes of `problem` under its weights."""
    try:
        mean = combine(problem, scenario.weights)
    except InputError:
        return False
    pairs = {name: (getattr(mean, name), getattr(scenario, name)) for name in VECTORS + MATRICES}
    return (
        all(np.shape(ours) == np.shape(theirs) for ours, theirs in pairs.values())
        and all(np.allclose(*pairs[name], tolerances.CANCELLATION, 0) for name in VECTORS)
        and not any(_differ(*pairs[name]) for name in MATRICES)
    )


def _differ(ours: Matrix, theirs: Matrix) -> bool:
    """Return whether some entries differ by more than rounding."""
    return bool((abs(ours - theirs) > tolerances.CANCELLATION * abs(ours)).nnz)
