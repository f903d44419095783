"""Groups of scenarios whose bounds and technology are alike."""

from collections.abc import Sequence

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.benders.recourse.products import times_point
from tbds.benders.rules import Setting
from tbds.problem import SecondStage

POWER_STEPS = 8
TECHNOLOGY_PROBES = 4


def similar_groups(setting: Setting, scenarios: Sequence[int], count: int) -> list[Ints]:
    """Return at most `count` groups, by halving the most spread one along its main axis in turn.

    A larger count splits the groups of a smaller one. A stopped solve gets fewer.
    """
    members = np.array(scenarios, dtype=np.int64)
    groups = [(members, _centred(_features(setting.problem.second, members)))]
    spreads = np.array([np.vdot(groups[0][1], groups[0][1])])
    while len(groups) < count and spreads.max() > 0 and not setting.run.stop_reason():
        group, features = groups[at := int(spreads.argmax())]
        order = np.argsort(_positions(features))
        halves = np.sort(order[: (len(order) + 1) // 2]), np.sort(order[(len(order) + 1) // 2 :])
        groups[at : at + 1] = parts = [(group[half], _centred(features[half])) for half in halves]
        new = [np.vdot(centred, centred) for _, centred in parts]
        spreads = np.concatenate([spreads[:at], new, spreads[at + 1 :]])
    return [group for group, _ in groups]


def _features(second: SecondStage, members: Ints) -> Floats:
    """Return a row of the numbers in which these scenarios differ, for each of them."""
    names = ("row_lower", "row_upper", "lower", "upper")
    parts = [second.stored(name, members) for name in names if name in second.varying]
    if "technology" in second.varying:
        # A matrix is known by what it does to a few fixed points.
        probes = np.random.default_rng(0).random((TECHNOLOGY_PROBES, second.technology[0].shape[1]))
        parts += [times_point(second.technology, members, probe) for probe in probes]
    features = np.hstack([np.zeros((len(members), 0)), *parts])
    features[~np.isfinite(features)] = 0.0
    return features[:, np.ptp(features, axis=0) > 0]


def _centred(features: Floats) -> Floats:
    """Return the rows less their mean."""
    return np.ascontiguousarray(features - features.sum(axis=0) / len(features))


def _positions(centred: Floats) -> Floats:
    """Return where each row lies along the main axis of all, by the power method."""
    positions: Floats = centred @ centred[np.argmax(np.abs(centred).sum(axis=1))]
    for _ in range(POWER_STEPS if len(centred) > 2 else 0):
        positions = centred @ (positions @ centred)
        positions /= np.abs(positions).max() or 1.0
    return positions
