"""Artificial scenarios for the master, Ω²_MP: convex combinations of real ones (Definition 2)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats, Ints
from tbds.benders.plugins.retention import Share
from tbds.benders.rules import ArtificialScenario, Setting
from tbds.benders.scenarios import entry_rows, is_shared, scenario_indices
from tbds.errors import InputError
from tbds.problem import Matrix, SecondStage, TwoStageProblem
from tbds.run import require_range

LARGEST_COMBINATION = 200
SMALLEST_DRAW = 0.1
"""A tiny weight would make the master badly scaled, and so keep it from the MIP solver."""

POWER_STEPS = 8
TECHNOLOGY_PROBES = 4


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
    """Add the means of at most `groups` groups of similar scenarios. This is not in the paper."""

    groups: int = 4

    def __post_init__(self) -> None:
        require_range("groups", self.groups, Integral, 1)

    def __call__(self, setting: Setting, scenarios: Sequence[int], /) -> list[ArtificialScenario]:
        problem = setting.problem
        probability = problem.second.probability
        likely = [index for index in scenarios if probability[index] > 0]
        largest = sorted(families(problem, likely), key=len, reverse=True)[: self.groups]
        return [
            mean_of(problem, group)
            for family in largest
            for group in similar_groups(problem.second, family, self.groups // len(largest))
        ]


def families(problem: TwoStageProblem, scenarios: Iterable[int] | None = None) -> list[list[int]]:
    """`scenarios` of `problem` (by default all) by S and f. Only a family may be combined (E4)."""
    second = problem.second
    same_cost = is_shared(second.cost)
    groups: dict[tuple[int, bytes], list[int]] = {}
    for index in range(second.scenarios) if scenarios is None else scenarios:
        # Adding zero turns -0.0 into 0.0, whose bytes differ.
        cost = b"" if same_cost else (second.cost[index] + 0.0).tobytes()
        groups.setdefault((id(second.recourse[index]), cost), []).append(int(index))
    return list(groups.values())


def combine(problem: TwoStageProblem, weights: Mapping[int, float]) -> ArtificialScenario:
    """Definition 2: the mean of one family of `problem`'s scenarios, under convex `weights`.

    It averages the sides and bounds as well as W and T (E3), and never S or f (E4).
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

    return ArtificialScenario(
        weights=dict(zip(members.tolist(), shares.tolist(), strict=True)),
        cost=second.cost[members[0]],
        recourse=second.recourse[members[0]],
        technology=mean_matrix(second.technology, members, shares),
        lower=mean_row(second.lower, members, shares),
        upper=mean_row(second.upper, members, shares),
        row_lower=mean_row(second.row_lower, members, shares),
        row_upper=mean_row(second.row_upper, members, shares),
    )


def mean_row(array: Floats, members: Ints, shares: Floats) -> Floats:
    """Entries that do not vary are kept exactly: rounding must not pull an equality apart."""
    rows = array[members[:1] if is_shared(array) else members]
    constant = (rows == rows[0]).all(axis=0)
    return np.asarray(np.where(constant, rows[0], (shares[:, None] * rows).sum(axis=0)))


def mean_matrix(by_scenario: Sequence[Matrix], members: Ints, shares: Floats) -> Matrix:
    matrices = [by_scenario[index] for index in members]
    totals: dict[int, float] = {}
    for matrix, share in zip(matrices, shares, strict=True):
        totals[id(matrix)] = totals.get(id(matrix), 0.0) + share
    if len(totals) == 1:
        return matrices[0]
    distinct, width = {id(matrix): matrix for matrix in matrices}.values(), matrices[0].shape[1]
    places = np.concatenate([entry_rows(one) * width + one.indices for one in distinct])
    terms = np.concatenate([totals[id(one)] * one.data for one in distinct])
    places, at = np.unique(places, return_inverse=True)
    mean, size = np.bincount(at, terms), np.bincount(at, np.abs(terms))
    # What is left of entries that cancel is rounding, which row scaling would magnify.
    kept = np.abs(mean) > tolerances.CANCELLATION * size
    return Matrix((mean[kept], np.divmod(places[kept], width)), matrices[0].shape)


def similar_groups(second: SecondStage, scenarios: Sequence[int] | Ints, count: int) -> list[Ints]:
    """At most `count` groups: halve the most spread one along its main axis, again and again."""
    members = np.array(scenarios, dtype=np.int64)
    groups = [(members, _centred(_features(second, members)))]
    spreads = [np.vdot(groups[0][1], groups[0][1])]
    while len(groups) < count and max(spreads) > 0:
        widest = int(np.argmax(spreads))
        group, features = groups.pop(widest)
        spreads.pop(widest)
        for half in map(np.sort, np.array_split(np.argsort(_positions(features)), 2)):
            groups.append((group[half], centred := _centred(features[half])))
            spreads.append(np.vdot(centred, centred))
    return [group for group, _ in groups]


def mean_of(problem: TwoStageProblem, group: Ints) -> ArtificialScenario:
    """The conditional expectation of a group of likely scenarios of one family."""
    weights = problem.second.probability[group]
    return combine(problem, dict(zip(group.tolist(), weights / weights.sum(), strict=True)))


def _features(second: SecondStage, members: Ints) -> Floats:
    arrays = (second.row_lower, second.row_upper, second.lower, second.upper)
    parts = [array[members] for array in arrays if not is_shared(array)]
    matrices = [second.technology[index] for index in members]
    if any(matrix is not matrices[0] for matrix in matrices):
        # A matrix is known by what it does to a few fixed points.
        probes = np.random.default_rng(0).random((matrices[0].shape[1], TECHNOLOGY_PROBES))
        parts.append(np.array([(matrix @ probes).ravel() for matrix in matrices]))
    features = np.hstack([np.zeros((len(members), 0)), *parts])
    features[~np.isfinite(features)] = 0.0
    return features[:, np.ptp(features, axis=0) > 0]


def _centred(features: Floats) -> Floats:
    return np.ascontiguousarray(features - features.mean(axis=0))


def _positions(centred: Floats) -> Floats:
    positions: Floats = centred @ centred[np.argmax(np.abs(centred).sum(axis=1))]
    for _ in range(POWER_STEPS):
        positions = centred @ (positions @ centred)
        positions /= np.abs(positions).max() or 1.0
    return positions
