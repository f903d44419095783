"""The paper's first-stage set X: bounds, integrality, rows, and the lazy rows found so far."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from tbds import tolerances
from tbds.arrays import Bools, Floats
from tbds.errors import InputError, SolverError
from tbds.problem import FirstStage, LazyRows, ListedRows, Row, TwoStageProblem
from tbds.run import Run
from tbds.solvers.lp import Lp
from tbds.solvers.program import NO_ROWS, Program, ProgramBuilder, Rows, check_stop

LARGEST_RADIUS = 1e10
"""Lazy rows that bound a problem are sought no further out."""


class FirstStageSet:
    """The feasible first stages. `lazy` holds the lazy rows that have been found so far."""

    def __init__(self, problem: TwoStageProblem) -> None:
        first = problem.first
        self.size, self.integer = first.size, first.integer
        self.lower, self.upper = integer_bounds(first.lower, first.upper, first.integer)
        self.bounds = self.lower, self.upper
        self.lazy = NO_ROWS
        self._first, self._separate = first, problem.lazy_rows
        self._rows = Rows.from_sparse(first.matrix, first.row_lower, first.row_upper).scaled()
        self._seen: set[tuple[bytes, float, float]] = set()

    def builder(self, cost: Floats) -> ProgramBuilder:
        """Return a model whose first columns and rows are the first stage's, without lazy rows."""
        first, builder = self._first, ProgramBuilder()
        builder.add_columns(cost, self.lower, self.upper, integer=self.integer)
        builder.add_rows([(first.matrix, 0)], first.row_lower, first.row_upper)
        return builder

    def clipped(self, values: Floats) -> Floats:
        """Return the first stage among `values`, moved within its bounds."""
        return np.minimum(np.maximum(values[: self.size], self.lower), self.upper)

    def rounded(self, values: Floats) -> Floats:
        """Return the first stage among `values`, within its bounds, with integers rounded."""
        point = self.clipped(values)
        return np.where(self.integer, np.round(point), point) + 0.0

    def is_integral(self, values: Floats) -> bool:
        integers = values[: self.size][self.integer]
        return bool((np.abs(integers - np.round(integers)) <= tolerances.SOLVER_FEASIBILITY).all())

    def meets_rows(self, point: Floats) -> bool:
        return not self._rows.broken_at(point).any()

    def holds(self, point: Floats) -> bool:
        """Return whether a rounded point belongs to the set. This asks for lazy rows."""
        return self.meets_rows(point) and not len(self.violated_lazy_rows(point))

    def nearly_holds(self, point: Floats) -> bool:
        """Return whether a point belongs to the set, to the tolerance of a reported solution."""
        allowed = tolerances.FEASIBILITY * np.maximum(np.abs(point), 1.0)
        if (self.lower > self.upper).any() or (np.abs(point - self.rounded(point)) > allowed).any():
            return False
        rows = Rows.join([self._rows, self.violated_lazy_rows(self.rounded(point))])
        largest = np.ones(len(rows))
        np.maximum.at(largest, rows.entry_rows, np.abs(point[rows.columns]))
        return bool((rows.violation(point) <= tolerances.FEASIBILITY * largest).all())

    def fixed_at(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the bounds with the integer variables fixed at the point's values."""
        return np.where(self.integer, point, self.lower), np.where(self.integer, point, self.upper)

    def violated_lazy_rows(self, point: Floats) -> Rows:
        """Return the lazy rows that `point` violates, and add the new ones to `lazy`."""
        answer = [] if self._separate is None else self._separate(point.copy())
        given = list(answer) if isinstance(answer, Iterable) else [answer]
        if not given:
            return NO_ROWS
        matrix = np.array([_coefficients(row, self.size) for row in given])
        lower = np.array([row.lower for row in given], dtype=np.float64)
        upper = np.array([row.upper for row in given], dtype=np.float64)
        rows = Rows.from_dense(matrix, lower, upper).scaled()
        broken = rows.broken_at(point)
        if rows.violation(point).max() < -tolerances.FEASIBILITY:
            raise InputError("lazy_rows must return rows that the point violates, but all hold")
        new = broken.copy()
        for index in np.flatnonzero(broken):
            key = matrix[index].tobytes(), lower[index], upper[index]
            new[index] = key not in self._seen
            self._seen.add(key)
        self.lazy = Rows.join([self.lazy, rows.take(new)])
        return rows.take(broken)

    def seek_lazy_rows(self, program: Program, run: Run) -> None:
        """Add to `lazy` the rows that this LP breaks ever further out, until it is bounded."""
        centre, radius = np.clip(0.0, *program.bounds), 1.0
        while self._separate is not None and radius <= LARGEST_RADIUS:
            check_stop(run)
            known = self.lazy
            lp = Lp(program.with_rows(known), run, "the LP relaxation")
            if lp.solve().status != "unbounded":
                return
            reach = np.where(np.arange(len(centre)) < self.size, radius, np.inf)
            lp.set_bounds(*np.clip([centre - reach, centre + reach], *program.bounds))
            with suppress(SolverError):  # this LP only suggests points
                if (near := lp.solve()).status == "optimal":
                    self.violated_lazy_rows(self.rounded(near.values))
            if len(self.lazy) == len(known):
                radius *= 4


class RememberedRows:
    """A user's lazy rows, which may each be sent only once, for a solve with several models."""

    def __init__(self, separate: LazyRows, size: int) -> None:
        self._separate, self._size = separate, size
        self._sent: dict[tuple[bytes, float, float], Row] = {}
        self._listed: ListedRows | None = None

    def __call__(self, point: Floats, /) -> list[Row]:
        """Return the callback's rows; if none is violated, also the earlier ones that are."""
        answer: Any = self._separate(point.copy())
        given = list(answer) if isinstance(answer, Iterable) else [answer]
        rows = [Row(_coefficients(row, self._size).copy(), row.lower, row.upper) for row in given]
        for row in rows:
            key = row.coefficients.tobytes(), float(row.lower), float(row.upper)
            if self._sent.setdefault(key, row) is row:
                self._listed = None
        if not self._sent or (rows and _listed(rows)(point)):
            return rows
        self._listed = self._listed or _listed(list(self._sent.values()))
        return rows + self._listed(point)


def _listed(rows: list[Row]) -> ListedRows:
    """Return a function that gives those of these rows that a point violates."""
    keys = ("coefficients", "lower", "upper")
    return ListedRows(*(np.array([getattr(row, key) for row in rows], float) for key in keys))


def _coefficients(row: Row, size: int) -> Floats:
    """Return the coefficients of a row from a user's callback. Raises InputError if it is bad."""
    if isinstance(row, Row):
        values = np.asarray(row.coefficients, dtype=np.float64)
        can_hold = row.lower < np.inf and row.upper > -np.inf
        if values.shape == (size,) and np.isfinite(values).all() and can_hold:
            return values
    raise InputError(
        f"lazy_rows must return tbds.Row objects with {size} finite coefficients, "
        f"but returned {row!r:.200}"
    )


def binary_variables(first: FirstStage) -> Bools:
    return np.asarray(first.integer & (first.lower >= 0) & (first.upper <= 1))


def integer_bounds(lower: Floats, upper: Floats, integer: Bools) -> tuple[Floats, Floats]:
    """Return the bounds, with those of integer variables rounded inwards."""
    slack = tolerances.SOLVER_FEASIBILITY
    return (
        np.where(integer, np.ceil(lower - slack), lower) + 0.0,
        np.where(integer, np.floor(upper + slack), upper) + 0.0,
    )
