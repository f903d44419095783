"""Split scenarios into groups whose data are alike."""

from collections.abc import Sequence

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.benders.scenarios import ArtificialScenario, combine, is_shared
from tbds.problem import SecondStage, TwoStageProblem

POWER_STEPS = 8
TECHNOLOGY_PROBES = 4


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
