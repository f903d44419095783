"""Add up scenario cuts, weighted by probability, into one cut per θ."""

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.solvers.duality import Limits, lowest, without_noise


class CutSums:
    def __init__(self, estimate_of: Ints, probability: Floats, box: Limits) -> None:
        self._estimate_of, self._probability, self._box = estimate_of, probability, box
        self._missing = np.bincount(estimate_of[estimate_of >= 0])
        self._sums, self._sizes = np.zeros((2, len(self._missing), len(box[0]) + 1))

    def add(self, scenarios: Ints, slopes: Floats, constants: Floats) -> None:
        """No scenario may come twice. Those without a θ are ignored."""
        owners = self._estimate_of[scenarios]
        order = np.argsort(owners, kind="stable")[np.count_nonzero(owners < 0) :]
        if len(order):
            present, starts, counts = np.unique(
                owners[order], return_index=True, return_counts=True
            )
            terms = (np.column_stack([slopes, constants]) * self._probability[scenarios, None])[
                order
            ]
            self._sums[present] += np.add.reduceat(terms, starts)
            self._sizes[present] += np.add.reduceat(np.abs(terms), starts)
            self._missing[present] -= counts

    def complete(self) -> tuple[Ints, Floats, Floats]:
        """The θ whose scenarios all came, with their summed slopes and constants."""
        whole = np.flatnonzero(self._missing == 0)
        sums, sizes = self._sums[whole], self._sizes[whole]
        constants = lowest(sums[:, -1:], (1.0, 1.0), sizes=sizes[:, -1:])
        constants, slopes = without_noise(constants, sums[:, :-1], sizes[:, :-1], self._box)
        return whole, slopes, constants
