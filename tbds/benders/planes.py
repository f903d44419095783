"""Many affine functions of the first stage, with sparse slopes: the numbers of a batch of cuts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tbds import tolerances
from tbds.arrays import Bools, Floats, Ints
from tbds.solvers.duality import Limits, near_bounds, rounded_down
from tbds.solvers.program import entries_of, summed

# A table with this many cells per term is filled faster than the terms are sorted.
CELLS_PER_TERM = 8


@dataclass(frozen=True, eq=False)
class Planes:
    """Plane i is `constants`[i] + Σ `slopes`[k] v[`columns`[k]], over the k with `rows`[k] = i.

    `rows` ascends, and v has `width` variables.
    """

    constants: Floats
    rows: Ints
    columns: Ints
    slopes: Floats
    width: int

    @staticmethod
    def from_dense(constants: Floats, slopes: Floats) -> "Planes":
        """Return the planes with these constants, and a row of `slopes` each."""
        rows, columns = np.nonzero(slopes)
        return Planes(constants, rows, columns, slopes[rows, columns], slopes.shape[1])

    @staticmethod
    def from_terms(
        constants: Floats, rows: Ints, columns: Ints, terms: Floats, bounds: Limits
    ) -> "Planes":
        """Return the planes whose slopes are the sums of the `terms` at each row and column.

        A sum that is only floating-point error is dropped, as in `without_noise`.
        """
        width = len(bounds[0])
        places, count = rows * width + columns, len(constants) * width
        if count <= CELLS_PER_TERM * len(terms):
            at, places = places, np.arange(count)
        else:
            places, at = np.unique(places, return_inverse=True)
        slopes, sizes = summed(at, terms, len(places)), summed(at, np.abs(terms), len(places))
        kept = np.flatnonzero(slopes)
        rows = places[kept] // max(width, 1)
        planes = Planes(constants, rows, places[kept] - rows * width, slopes[kept], width)
        return planes.without_noise(sizes[kept], bounds)

    @staticmethod
    def join(parts: Sequence["Planes"]) -> "Planes":
        """Return the planes of one or more `parts`, in order."""
        if len(parts) == 1:
            return parts[0]
        starts = np.cumsum([0, *map(len, parts)])
        return Planes(
            np.concatenate([part.constants for part in parts]),
            np.concatenate([part.rows + start for part, start in zip(parts, starts, strict=False)]),
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.slopes for part in parts]),
            parts[0].width,
        )

    def __len__(self) -> int:
        return len(self.constants)

    @cached_property
    def starts(self) -> Ints:
        """Where each plane's slopes start, and where the last one's end."""
        return np.searchsorted(self.rows, np.arange(len(self) + 1))

    def sparse_row(self, index: int) -> tuple[Ints, Floats]:
        """Return the columns and the slopes of one plane."""
        own = slice(self.starts[index], self.starts[index + 1])
        return self.columns[own], self.slopes[own]

    def dense_row(self, index: int) -> Floats:
        """Return one plane's slope on every variable."""
        return summed(*self.sparse_row(index), self.width)

    def take(self, indices: Ints) -> "Planes":
        """Return the planes at these indices."""
        entries, lengths = entries_of(self.starts, indices)
        rows = np.arange(len(indices)).repeat(lengths)
        columns, slopes = self.columns[entries], self.slopes[entries]
        return Planes(self.constants[indices], rows, columns, slopes, self.width)

    def at(self, point: Floats) -> Floats:
        """Return each plane's value at `point`."""
        return self.constants + summed(self.rows, self.slopes * point[self.columns], len(self))

    def lowest(self, bounds: Limits) -> Floats:
        """Return each plane's least value within `bounds`, less what rounding may have added."""
        lower, upper = bounds[0][self.columns], bounds[1][self.columns]
        terms = self.slopes * np.where(self.slopes > 0, lower, np.where(self.slopes, upper, 0.0))
        size = np.abs(self.constants) + summed(self.rows, np.abs(terms), len(self))
        return rounded_down(self.constants + summed(self.rows, terms, len(self)), size)

    def highest(self, bounds: Limits) -> Floats:
        """Return each plane's greatest value within `bounds`, rounded up."""
        return -replace(self, constants=-self.constants, slopes=-self.slopes).lowest(bounds)

    def without(self, dropped: Bools, bounds: Limits) -> "Planes":
        """Return the planes without the `dropped` slopes, and nowhere higher within `bounds`."""
        constants, kept = replace(self, slopes=self.slopes * dropped).lowest(bounds), ~dropped
        return Planes(constants, self.rows[kept], self.columns[kept], self.slopes[kept], self.width)

    def without_noise(self, sizes: Floats, bounds: Limits) -> "Planes":
        """Return the planes without slopes that are floating-point error in sums of these `sizes`.

        The constants make up for them, except over a bound beyond 10⁶, where such a slope counts as
        0.
        """
        noise = np.abs(self.slopes) <= tolerances.CANCELLATION * sizes
        return self.without(noise, near_bounds(bounds)) if noise.any() else self

    def sums(self, labels: Ints, weights: Floats, bounds: Limits) -> "Planes":
        """Return, for each label from 0 up, the weighted sum of the planes that have it."""
        terms = weights * self.constants
        constants = rounded_down(summed(labels, terms, 0), summed(labels, np.abs(terms), 0))
        slopes = weights[self.rows] * self.slopes
        return Planes.from_terms(constants, labels[self.rows], self.columns, slopes, bounds)

    def total(self, weights: Floats, bounds: Limits) -> "Planes":
        """Return the one plane that is the weighted sum of all."""
        return self.sums(np.zeros(len(self), dtype=np.int64), weights, bounds)
