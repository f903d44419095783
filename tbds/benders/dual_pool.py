"""Duals seen so far. Where scenarios share their dual's rows, each one bounds them all."""

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.benders.duality import shifts
from tbds.benders.subproblems import Batch, Subproblems

MOST_DUALS = 2_000
MOST_ENTRIES = 400_000


class DualPool:
    """Keeps the duals that were most recently found or chosen."""

    def __init__(self, subproblems: Subproblems) -> None:
        self._maker, self._second = subproblems.maker, subproblems.problem.second
        height = len(subproblems.scales)
        self._capacity = max(1, min(MOST_DUALS, MOST_ENTRIES // max(height, 1)))
        self._duals, self._constants = np.zeros((0, height)), np.zeros(0)
        """A constant is what the dual proves with all sides at zero."""
        self._used, self._clock = np.zeros(0), 0
        self._ranged = np.isfinite(self._second.row_lower[0] - self._second.row_upper[0])
        self._probe = np.random.default_rng(0).random(height) / subproblems.scales

    def __len__(self) -> int:
        return len(self._constants)

    def learn(self, batch: Batch) -> None:
        """Take in the duals of a batch's served, likely scenarios."""
        self._clock += 1
        useful = np.isfinite(batch.values) & (self._second.probability[batch.scenarios] > 0)
        fresh, second = batch.duals[useful], self._second
        duals = np.vstack([fresh, self._duals])
        used = np.append(np.full(len(fresh), self._clock), self._used)
        # Two duals with one fingerprint are all but surely equal, and losing one does no harm.
        distinct = np.unique((duals @ self._probe).astype(np.float32), return_index=True)[1]
        kept = distinct[np.argsort(-used[distinct], kind="stable")[: self._capacity]]
        new, constants = kept[kept < len(fresh)], np.append(np.empty(len(fresh)), self._constants)
        constants[new] = self._maker.from_bounds(0 * new, fresh[new], second.cost[0])
        self._duals, self._used, self._constants = duals[kept], used[kept], constants[kept]

    def best(self, point: Floats, scenarios: Ints) -> Batch:
        """Each scenario's highest cut at `point`. Its value is a lower bound on Q_ω."""
        heights = self._sides(point, scenarios) @ self._prices(self._duals).T
        heights += self._constants
        highest = heights.argmax(axis=1)
        self._used[highest] = self._clock
        values, duals = heights[np.arange(len(highest)), highest], self._duals[highest]
        cuts = self._maker.cuts(scenarios, duals, self._constants[highest])
        return Batch(point, scenarios, values, duals, *cuts)

    def _sides(self, point: Floats, scenarios: Ints) -> Floats:
        """Each row's lower side, or else its only one; then the width of the two-sided rows."""
        lower, upper = self._second.row_lower[scenarios], self._second.row_upper[scenarios]
        side = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
        widths = upper[:, self._ranged] - lower[:, self._ranged]
        return np.hstack([side - shifts(self._maker.technology, scenarios, point), widths])

    def _prices(self, duals: Floats) -> Floats:
        return np.hstack([duals, np.minimum(duals[:, self._ranged], 0.0)])
