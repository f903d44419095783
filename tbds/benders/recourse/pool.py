"""A pool of duals. Where only row bounds and technology vary, each bounds Q_ω in every scenario."""

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.benders.recourse.products import times_point
from tbds.problem import SecondStage
from tbds.solvers.duality import lowest

MOST_DUALS = 1_500
MOST_ENTRIES = 1_000_000


class Pool:
    """The duals that were last found or used. `scales` has a factor for each row of an SP."""

    def __init__(self, second: SecondStage, scales: Floats) -> None:
        self._second, height = second, len(scales)
        self._capacity = max(1, min(MOST_DUALS, MOST_ENTRIES // max(height, 1)))
        self._probe = np.random.default_rng(0).random(height) / scales
        lower, upper = second.stored("row_lower"), second.stored("row_upper")
        varies = (lower != lower[0]).any(axis=0) | (upper != upper[0]).any(axis=0)
        varies[second.technology.filled_rows] |= "technology" in second.varying
        self._varies = varies
        self._bounds = second.row_lower[:, varies], second.row_upper[:, varies]
        self.duals, self._terms = np.zeros((0, height)), np.zeros(0)
        """A term is what the variables' bounds, and the rows that do not vary, add to a cut."""
        self._used, self._clock = np.zeros(0), 0

    @property
    def at_once(self) -> int:
        """How many scenarios `best` should get in one call."""
        return 1 + MOST_ENTRIES // (1 + sum(self.duals.shape))

    def learn(self, fresh: Floats, terms: Floats) -> None:
        """Take in the duals of feasible scenarios of positive probability, with `bound_terms`."""
        self._clock += 1
        bounds = self._second.row_lower[0], self._second.row_upper[0]
        terms = np.append(lowest(fresh * ~self._varies, bounds, terms), self._terms)
        duals = np.vstack([fresh, self.duals])
        used = np.append(np.full(len(fresh), self._clock), self._used)
        # Two duals with one fingerprint are all but surely equal, and losing one does no harm.
        distinct = np.unique((duals @ self._probe).astype(np.float32), return_index=True)[1]
        kept = distinct[np.argsort(-used[distinct], kind="stable")[: self._capacity]]
        self.duals, self._terms, self._used = duals[kept], terms[kept], used[kept]

    def best(self, point: Floats, scenarios: Ints) -> tuple[Ints, Floats]:
        """Return for each scenario the dual whose cut is highest at `point`, and that constant."""
        technology, duals = self._second.technology, self.duals[:, self._varies]
        bounds = self._bounds[0][scenarios], self._bounds[1][scenarios]
        # Only its differences from the first scenario enter the large product.
        shift = times_point(technology, scenarios[:1], point)[0]
        heights = lowest(duals, (bounds[0][0], bounds[1][0]), self._terms) - self.duals @ shift
        lower, upper = (np.where(np.isfinite(end), end, 0.0) for end in bounds)
        lower, upper = lower - lower[0], upper - upper[0]
        if "technology" in self._second.varying:
            moves = (times_point(technology, scenarios, point) - shift)[:, self._varies]
            lower, upper = lower - moves, upper - moves
        changes = np.where(np.isfinite(bounds[0][0]), lower, upper)
        ranged = np.isfinite(bounds[1][0]) & (changes != upper).any(axis=0)
        left = np.column_stack([changes, (upper - changes)[:, ranged], np.ones(len(scenarios))])
        right = np.column_stack([duals, np.minimum(duals[:, ranged], 0), heights - heights.max()])
        # Any choice is valid, so single precision will do, and an overflow only costs strength.
        with np.errstate(all="ignore"):
            chosen = (left.astype(np.float32) @ right.astype(np.float32).T).argmax(axis=1)
        self._used[chosen] = self._clock
        return chosen, lowest(duals[chosen], bounds, self._terms[chosen])
