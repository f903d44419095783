"""How a set of routes is split in two: by the arc at one position."""

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.twatsp.search.data import SearchData
from tbds.twatsp.search.positions.layers import Layers

_LEAST_SPREAD = 1e-3
"""Roads that never vary still need deciding."""


class Branching:
    def __init__(self, data: SearchData) -> None:
        variance = np.einsum("ijw,ijw,w->ij", data.delay, data.delay, data.probability)
        self._spread = np.sqrt(variance) + _LEAST_SPREAD
        self._apart = data.distance + data.distance.T

    def halves(self, layers: Layers, usage: Floats) -> tuple[Ints, Ints]:
        """Return two sets of legs, neither empty, that make up all the legs at some position.

        A row of the flow cannot sit on the slow days of several roads at once. The position is
        where that loses most, weighted so that long roads are decided before the order within a
        cluster. The halves are about equally used, and lie far apart.
        """
        positions, origins, destinations = layers.legs[1:].T
        firsts = np.flatnonzero(np.diff(positions, prepend=-1))
        counts = np.diff(firsts, append=len(positions))
        spread = usage[1:] * self._spread[origins, destinations]
        total = np.add.reduceat(spread, firsts)
        loss = total * (total - np.sqrt(np.add.reduceat(spread**2, firsts)))
        position = np.where(counts > 1, loss, -np.inf).argmax()
        at = firsts[position] + np.arange(counts[position])
        main = at[spread[at].argmax()]
        away = sum(self._apart[ends[main], ends[at]] for ends in (origins, destinations))
        away = np.where(at == main, 0.0, away + np.finfo(float).tiny)
        order = np.argsort(away, kind="stable")
        legs = 1 + at[order]
        used = np.cumsum(usage[legs])[:-1]
        cut = 1 + (used * (1 - used) * np.sqrt(np.diff(away[order]))).argmax()
        return legs[:cut], legs[cut:]
