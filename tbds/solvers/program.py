"""What every solver is given, a program in plain arrays and a callback, and what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from tbds import tolerances
from tbds.arrays import Bools, Floats, Ints
from tbds.run import Run

SMALLEST_SCALED = 2e-12
LARGEST_SHIFT = 1e4
LARGEST_SCALED = 1e12
LARGEST_LIMIT = 1e8
"""A larger value leaves no digits for a solver's tolerance."""


@dataclass(frozen=True, eq=False)
class Rows:
    """lower ≤ A x ≤ upper, with A compressed by row. Cheaper to build than a scipy matrix."""

    starts: Ints
    columns: Ints
    values: Floats
    lower: Floats
    upper: Floats

    @staticmethod
    def from_entries(
        rows: Ints, columns: Ints, values: Floats, lower: Floats, upper: Floats
    ) -> "Rows":
        kept = np.flatnonzero(values)
        order = kept[np.argsort(rows[kept], kind="stable")]
        starts = np.searchsorted(rows[order], np.arange(len(lower) + 1))
        return Rows(starts, columns[order], values[order], lower, upper)

    @staticmethod
    def from_dense(matrix: Floats, lower: Floats, upper: Floats) -> "Rows":
        rows, columns = np.nonzero(matrix)
        return Rows.from_entries(rows, columns, matrix[rows, columns], lower, upper)

    @staticmethod
    def from_sparse(matrix: Any, lower: Floats, upper: Floats) -> "Rows":
        return Rows(matrix.indptr, matrix.indices, matrix.data, lower, upper)

    @staticmethod
    def join(parts: Sequence["Rows"]) -> "Rows":
        if len(parts) == 1:
            return parts[0]
        lengths = _joined([np.diff(part.starts) for part in parts], np.int64)
        return Rows(
            np.concatenate([[0], np.cumsum(lengths)]),
            _joined([part.columns for part in parts], np.int64),
            _joined([part.values for part in parts], np.float64),
            _joined([part.lower for part in parts], np.float64),
            _joined([part.upper for part in parts], np.float64),
        )

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        return self.lower, self.upper

    @cached_property
    def entry_rows(self) -> Ints:
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def activity(self, point: Floats) -> Floats:
        return summed(self.entry_rows, self.values * point[self.columns], len(self))

    def violation(self, point: Floats) -> Floats:
        """Return how far each row is from holding; negative where it is slack."""
        activity = self.activity(point)
        return np.maximum(self.lower - activity, activity - self.upper)

    def sizes(self, point: Floats) -> Floats:
        """Return what each row's activity would be if nothing in it cancelled."""
        return summed(self.entry_rows, np.abs(self.values * point[self.columns]), len(self))

    def broken_at(
        self, point: Floats, scales: Floats | float = 1.0, sizes: Floats | None = None
    ) -> Bools:
        """Return which rows, times `scales`, are violated by more than a solver would leave."""
        rounding = row_rounding(self.sizes(point) if sizes is None else sizes)
        return np.asarray(self.violation(point) > tolerances.ROW_FEASIBILITY / scales + rounding)

    def combined(self, duals: Floats, width: int) -> tuple[Floats, Floats]:
        """Return duals'A, and what each entry would be if nothing in it cancelled."""
        used = np.flatnonzero(duals)
        entries, lengths = entries_of(self.starts, used)
        columns, terms = self.columns[entries], self.values[entries] * duals[used].repeat(lengths)
        return summed(columns, terms, width), summed(columns, np.abs(terms), width)

    def with_bounds(self, lower: Floats, upper: Floats) -> "Rows":
        return Rows(self.starts, self.columns, self.values, lower, upper)

    def take(self, chosen: Bools) -> "Rows":
        entries = chosen[self.entry_rows]
        starts = np.concatenate([[0], np.cumsum(np.diff(self.starts)[chosen])])
        ends = self.lower[chosen], self.upper[chosen]
        return Rows(starts, self.columns[entries], self.values[entries], *ends)

    def extremes(self) -> tuple[Floats, Floats]:
        """Return the size of each row's smallest and largest entry; 1 if it has none."""
        smallest, largest = np.ones((2, len(self)))
        filled = np.flatnonzero(np.diff(self.starts))
        if len(filled):
            sizes, starts = np.abs(self.values), self.starts[filled]
            smallest[filled] = np.minimum.reduceat(sizes, starts)
            largest[filled] = np.maximum.reduceat(sizes, starts)
        return smallest, largest

    def scales(self) -> Floats:
        """Return a power of two per row that brings its entries close to 1."""
        return np.asarray(scale_between(*self.extremes()))

    def scaled(self, scales: Floats | None = None) -> "Rows":
        scales = self.scales() if scales is None else scales
        values = self.values * scales[self.entry_rows]
        return Rows(self.starts, self.columns, values, self.lower * scales, self.upper * scales)


def entries_of(starts: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Return the positions of these rows' entries in a compressed matrix, and each row's count."""
    ends = starts[rows + 1]
    lengths = ends - starts[rows]
    entries = (ends - lengths.cumsum()).repeat(lengths)
    entries += np.arange(len(entries))
    return entries, lengths


def row_rounding(sizes: Any) -> Any:
    """Return how far rounding may take a row whose terms have these sizes beyond its bound.

    It stops at the tolerance of a reported solution, unless floats are too coarse for that.
    """
    capped = np.minimum(tolerances.CANCELLATION * sizes, tolerances.FEASIBILITY)
    return np.maximum(capped, tolerances.ROW_ROUNDING * sizes)


def summed(labels: Ints, terms: Floats, count: int) -> Floats:
    """Return the sum of the terms with each label."""
    return np.bincount(labels, terms, count).astype(np.float64, copy=False)


def scale_between(smallest: Any, largest: Any) -> Any:
    """Return the power of two that brings numbers of these sizes just into touch with 1.

    Solver tolerances are absolute. Scaling by the largest entry instead would let a big-M row leak.
    """
    unit = np.clip(1.0, smallest, largest)
    # Where a small shift is enough, keep the smallest above what HiGHS drops.
    keeping = smallest / SMALLEST_SCALED
    unit = np.where((keeping < unit) & (keeping * LARGEST_SHIFT > unit), keeping, unit)
    return 1 / power_of_two(np.maximum(unit, largest / LARGEST_SCALED))


def without_far_bounds(
    lower: Floats, upper: Floats, reach: float = LARGEST_LIMIT
) -> tuple[Floats, Floats]:
    """Return the bounds with infinity in place of those beyond `reach`.

    People write 1e12 for "no limit". A solver may rest a variable there, and lose its digits.
    """
    return np.where(lower < -reach, -np.inf, lower), np.where(upper > reach, np.inf, upper)


def power_of_two(size: Any) -> Any:
    """Return the largest power of two that is at most `size`. Scaling by it loses no digit."""
    return np.ldexp(1.0, np.frexp(size)[1] - 1)


def scale_of(values: Floats) -> float:
    """Return the power of two that brings the nonzero `values` close to 1."""
    sizes = np.abs(values[values != 0])
    return float(scale_between(sizes.min(), sizes.max())) if len(sizes) else 1.0


@dataclass(frozen=True, eq=False)
class Program:
    """min offset + cost'x over the rows, the bounds and integrality."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    rows: Rows
    offset: float = 0.0

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        return self.lower, self.upper

    def sums(self) -> Bools:
        """Return which integers a row defines as the sum of others. They are best to branch on."""
        rows, found = self.rows, np.zeros(len(self.cost), dtype=np.bool_)
        at, signs = rows.entry_rows, np.sign(rows.values)
        smallest, largest = rows.extremes()
        defines = (rows.lower == 0) & (rows.upper == 0) & (smallest == largest)
        defines &= np.bincount(at, ~self.integer[rows.columns], len(rows)) == 0
        others = np.diff(rows.starts)[at] - 1
        against_all = signs * summed(at, signs, len(rows))[at] == 1 - others
        found[rows.columns[defines[at] & against_all & (others > 1)]] = True
        return found

    def relaxed(self) -> "Program":
        return replace(self, integer=np.zeros_like(self.integer))

    def with_rows(self, rows: Rows) -> "Program":
        return replace(self, rows=Rows.join([self.rows, rows])) if len(rows) else self

    def without_far_limits(self, reach: float = LARGEST_LIMIT) -> "Program":
        """Return the program without bounds beyond `reach`; itself, if it has none."""
        (lower, upper), ends = (
            without_far_bounds(*self.bounds, reach),
            without_far_bounds(*self.rows.bounds, reach),
        )
        if all(map(np.array_equal, (lower, upper, *ends), (*self.bounds, *self.rows.bounds))):
            return self
        return replace(self, lower=lower, upper=upper, rows=self.rows.with_bounds(*ends))

    def directions(self) -> "Program":
        """Return the LP of the steps, of at most 1 in each variable, that no bound ever stops."""
        lower, upper = (np.sign(end) * np.isinf(end) for end in self.bounds)
        ends = (np.where(np.isinf(end), end, 0.0) for end in self.rows.bounds)
        return Program(self.cost, lower, upper, self.integer, self.rows.with_bounds(*ends))

    def phase_one(self, row_scales: Floats) -> "Program":
        """Return the LP that minimises the scaled rows' summed violation. New columns come last."""
        rows, width, height = self.rows, len(self.cost), len(self.rows)
        return Program(
            np.append(np.zeros(width), np.ones(2 * height)),
            np.append(self.lower, np.zeros(2 * height)),
            np.append(self.upper, np.full(2 * height, np.inf)),
            np.zeros(width + 2 * height, dtype=np.bool_),
            Rows.from_entries(
                np.append(rows.entry_rows, np.tile(np.arange(height), 2)),
                np.append(rows.columns, width + np.arange(2 * height)),
                np.concatenate([rows.values, 1 / row_scales, -1 / row_scales]),
                *rows.bounds,
            ),
        )


class ProgramBuilder:
    """Collects columns and rows, and builds a `Program` of them."""

    def __init__(self) -> None:
        self.width = 0
        self.height = 0
        self._filled = 0
        self._columns: list[tuple[Any, ...]] = []
        self._entries: list[tuple[Any, Any, Any]] = []
        self._row_bounds: list[tuple[Any, Any]] = []

    @property
    def size(self) -> int:
        """Entries, rows and columns together."""
        return self._filled + self.height + self.width

    def add_columns(
        self,
        cost: Floats,
        lower: Floats | float,
        upper: Floats | float,
        *,
        integer: Bools | bool = False,
    ) -> Ints:
        """Add a column for each cost, and return their indices."""
        zero = np.zeros(len(cost))
        self._columns.append((cost, zero + lower, zero + upper, zero + integer))
        self.width += len(cost)
        return np.arange(self.width - len(cost), self.width)

    def add_row(self, columns: ArrayLike, values: ArrayLike, lower: float, upper: float) -> None:
        zero = np.zeros(np.shape(columns), dtype=np.int64)
        self._entries.append((zero + self.height, columns, zero + np.asarray(values)))
        self._row_bounds.append(([lower], [upper]))
        self.height += 1
        self._filled += len(zero)

    def add_rows(self, blocks: Sequence[tuple[Any, int]], lower: Floats, upper: Floats) -> None:
        """Add rows made of CSR matrices side by side, each given with its first column."""
        rows = np.arange(self.height, self.height + len(lower))
        for matrix, column in blocks:
            lengths = matrix.indptr[1:] - matrix.indptr[:-1]
            self._entries.append((rows.repeat(lengths), matrix.indices + column, matrix.data))
            self._filled += len(matrix.data)
        self._row_bounds.append((lower, upper))
        self.height += len(lower)

    def build(self, offset: float = 0.0) -> Program:
        def field(items: Sequence[tuple[Any, ...]], index: int, kind: type = np.float64) -> Any:
            return _joined([item[index] for item in items], kind)

        rows = Rows.from_entries(
            field(self._entries, 0, np.int64),
            field(self._entries, 1, np.int64),
            field(self._entries, 2),
            field(self._row_bounds, 0),
            field(self._row_bounds, 1),
        )
        cost, lower, upper, integer = (field(self._columns, index) for index in range(4))
        return Program(cost, lower, upper, integer > 0, rows, offset)


def _joined(parts: Sequence[Any], kind: type) -> Any:
    return np.concatenate([np.zeros(0, dtype=kind), *parts]).astype(kind, copy=False)


NO_ROWS = Rows.join([])


class Stopped(Exception):
    """The time limit or Ctrl-C ended the work. Whoever holds the bounds catches it."""


def check_stop(run: Run) -> None:
    """Raise Stopped if the run's time is up, or it was interrupted."""
    if run.stop_reason():
        raise Stopped


@dataclass(frozen=True, eq=False)
class Outcome:
    """A MIP solver's `bound` and best `values` are good to its tolerances only.

    "limit" is any early end: time, nodes, Ctrl-C, or a callback that says stop. With a cutoff,
    "infeasible" means that nothing is better than it. "unbounded" may also mean infeasible.
    """

    status: Literal["optimal", "infeasible", "unbounded", "limit"]
    bound: float
    values: Floats | None = None
    nodes: int = 0


@dataclass(frozen=True)
class Request:
    """How to solve a MIP, and whom to tell of its bounds and solutions on the way."""

    gap: float
    light: bool
    node_limit: int | None
    on_bound: Callable[[float], None]
    on_solution: Callable[[Floats], object] | None


class Callback(Protocol):
    """The rows of a branch-and-cut that the solver does not know yet."""

    @property
    def watched(self) -> int:
        """Those rows involve only the first `watched` columns."""

    @property
    def cutoff(self) -> float:
        """The value of the best solution known; the tree need not find it again."""

    def separate(self, values: Floats, objective: float) -> Rows:
        """Return rows to add at an integer solution, which stands if it violates none of them."""

    def should_stop(self, bound: float, nodes: int) -> bool:
        """Take note of the tree's bound, and return whether the search may end."""


Tighten = Callable[[Floats], Rows]
"""Cheap rows against a node's fractional solution. A tree is exact without them."""

NODE_ROUNDS = 2
"""How often a node asks for those."""
