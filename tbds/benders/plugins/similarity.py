"""Groups of scenarios whose bounds and technology are alike."""

from collections.abc import Sequence

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.benders.recourse.products import times_point
from tbds.benders.rules import Setting
from tbds.problem import SecondStage

POWER_STEPS = 8
TECHNOLOGY_PROBES = 4


def similar_groups(setting: Setting, scenarios: Sequence[int] | Ints, count: int) -> list[Ints]:
    """Return at most `count` groups, by halving the most spread one along its main axis in turn.

    A stopped solve gets fewer.
    """
    members = np.array(scenarios, dtype=np.int64)
    groups = [(members, _centred(_features(setting.tightened.second, members)))]
    spreads = np.array([np.vdot(groups[0][1], groups[0][1])])
    while len(groups) < count and spreads.max() > 0 and not setting.run.stop_reason():
        group, features = groups.pop(widest := int(spreads.argmax()))
        order, middle = np.argsort(_positions(features)), (len(group) + 1) // 2
        for half in (np.sort(order[:middle]), np.sort(order[middle:])):
            groups.append((group[half], _centred(features[half])))
        new = [np.vdot(centred, centred) for _, centred in groups[-2:]]
        spreads = np.concatenate([spreads[:widest], spreads[widest + 1 :], new])
    return [group for group, _ in groups]


def _features(second: SecondStage, members: Ints) -> Floats:
    """Return a row of the numbers in which these scenarios differ, for each of them."""
    names = ("row_lower", "row_upper", "lower", "upper")
    parts = [second.stored(name, members) for name in names if name in second.varying]
    if "technology" in second.varying:
        # A matrix is known by what it does to a few fixed points.
        probes = np.random.default_rng(0).random((second.technology[0].shape[1], TECHNOLOGY_PROBES))
        parts += [times_point(second.technology, members, probe) for probe in probes.T]
    features = np.hstack([np.zeros((len(members), 0)), *parts])
    features[~np.isfinite(features)] = 0.0
    return features[:, np.ptp(features, axis=0) > 0]


def _centred(features: Floats) -> Floats:
    """Return the rows less their mean."""
    return np.ascontiguousarray(features - features.sum(axis=0) / len(features))


def _positions(centred: Floats) -> Floats:
    """Return where each row lies along the main axis of all, by the power method."""
    scaled = centred / np.abs(centred).max()  # so that the powers cannot overflow
    positions: Floats = scaled @ scaled[np.argmax(np.abs(scaled).sum(axis=1))]
    for _ in range(POWER_STEPS if len(scaled) > 2 else 0):
        positions = scaled @ (positions @ scaled)
    return positions
