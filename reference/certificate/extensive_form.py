"""A two-stage program as one model in exact numbers, and the check of a solution of it."""

from fractions import Fraction
from math import floor
from typing import Any, NamedTuple

from .arithmetic import TOLERANCE, Number, dot, over_one_denominator
from .steps import Steps, require

INFINITE = 10**20
"""A lower limit of minus this or less, or an upper one of this or more, is no limit."""


class Row(NamedTuple):
    """`lower` ≤ Σ `entries`[k] × column `columns`[k] / `over` ≤ `upper`."""

    columns: list[int]
    entries: list[int]
    over: int
    lower: Number = -INFINITE
    upper: Number = INFINITE


def is_finite(limit: Number, sign: int) -> bool:
    """Return whether `limit` binds: as a lower one if `sign` is positive, else as an upper one."""
    return limit > -INFINITE if sign > 0 else limit < INFINITE


class ExtensiveForm:
    """The columns are v and then each scenario's z. The rows are the first stage's, then theirs.

    `sign` is −1 if the problem maximises, and else 1.
    """

    kind = "program"

    def __init__(self, problem: Any) -> None:
        require(problem.lazy_rows is None, "the problem has lazy rows, which cannot be checked")
        self.first, self.second = problem.first, problem.second
        self.sign = -1 if problem.maximize else 1
        self.constant = Fraction(problem.constant)
        self.p = list(map(Fraction, self.second.probability.tolist()))
        self.first_columns, self.first_rows = len(self.first.cost), len(self.first.row_lower)
        self.height, self.width = self.second.recourse[0].shape
        """The rows and the columns of one scenario."""
        self.columns: int = self.first_columns + len(self.p) * self.width
        self.rows: int = self.first_rows + len(self.p) * self.height
        self._shared_rows: dict[tuple[int, int, int], tuple[list[int], list[int], list[int], int]]
        self._shared_rows = {}
        self._by_column: dict[int, Any] = {}

    def columns_of(self, scenario: int) -> range:
        """Return the numbers of a scenario's columns."""
        start = self.first_columns + scenario * self.width
        return range(start, start + self.width)

    def rows_of(self, scenario: int) -> range:
        """Return the numbers of a scenario's rows."""
        start = self.first_rows + scenario * self.height
        return range(start, start + self.height)

    def bounds(self, j: int) -> tuple[Number, Number]:
        """Return the lower and the upper bound of column j."""
        if j < self.first_columns:
            return self.first.lower.item(j), self.first.upper.item(j)
        at = divmod(j - self.first_columns, self.width)
        return self.second.lower.item(at), self.second.upper.item(at)

    def row(self, i: int) -> Row:
        """Return row i."""
        first, second = self.first, self.second
        if i < self.first_rows:
            columns, values = _line(first.matrix, i)
            limits = first.row_lower.item(i), first.row_upper.item(i)
            return Row(columns, *over_one_denominator(values), *limits)
        scenario, i = divmod(i - self.first_rows, self.height)
        technology, recourse = second.technology[scenario], second.recourse[scenario]
        # Scenarios that hold the very same matrices share the work of converting a row.
        key = id(technology), id(recourse), i
        if key not in self._shared_rows:
            (v, of_v), (z, of_z) = _line(technology, i), _line(recourse, i)
            self._shared_rows[key] = v, z, *over_one_denominator(of_v + of_z)
        v, z, entries, over = self._shared_rows[key]
        start = self.first_columns + scenario * self.width
        limits = second.row_lower.item(scenario, i), second.row_upper.item(scenario, i)
        return Row(v + [start + k for k in z], entries, over, *limits)

    def recourse_column(self, j: int) -> list[tuple[int, Number]]:
        """Return the row and the value of each entry in column j, which is a scenario's."""
        scenario, k = divmod(j - self.first_columns, self.width)
        if scenario not in self._by_column:
            self._by_column[scenario] = self.second.recourse[scenario].tocsc()
        rows, values = _line(self._by_column[scenario], k)
        return [(self.rows_of(scenario)[i], value) for i, value in zip(rows, values, strict=True)]

    def check_solution(self, steps: Steps) -> tuple[Fraction, Fraction]:
        """Read a solution. Returns its objective, and the most that it misses a limit by."""
        v = steps.take("first stage").numbers("values", self.first_columns)
        objective = self.constant + dot(self.first.cost.tolist(), v)
        columns, rows = range(self.first_columns), range(self.first_rows)
        violation = self._violation(self.first, columns, rows, v, v)
        for scenario, p in enumerate(self.p):
            z = steps.take("recourse").numbers("values", self.width)
            objective += p * dot(self.second.cost[scenario].tolist(), z)
            columns, rows = self.columns_of(scenario), self.rows_of(scenario)
            violation = max(violation, self._violation(self.second, columns, rows, v, z))
        return objective, violation

    def _violation(
        self, stage: Any, columns: range, rows: range, v: list[Number], own: list[Number]
    ) -> Fraction:
        """Return the largest miss of the first stage or one scenario, whose values are `own`."""
        named = list(zip(stage.row_names, map(self.row, rows), strict=True))
        for k, (j, value) in enumerate(zip(columns, own, strict=True)):
            require(not stage.integer[k] or value == floor(value), "an integer is not whole")
            lower, upper = self.bounds(j)
            if not lower <= value <= upper:
                named.append((f"a bound of {stage.names[k]}", Row([j], [1], 1, lower, upper)))
        worst = Fraction(0)
        for name, row in named:
            values = [v[j] if j < len(v) else own[j - columns.start] for j in row.columns]
            worst = max(worst, _miss(name, row, values))
        return worst


def _miss(name: str, row: Row, values: list[Any]) -> Fraction:
    """Return how far the `values` of a row's columns miss it. Rejects what is not rounding."""
    activity, miss = dot(row.entries, values) / row.over, Fraction(0)
    if is_finite(row.lower, 1) and activity < row.lower:
        miss = Fraction(row.lower) - activity
    if is_finite(row.upper, -1) and activity > row.upper:
        miss = max(miss, activity - Fraction(row.upper))
    if miss:
        sizes = [abs(entry) for entry in row.entries] or [row.over]
        nearest_to_one = min(max(row.over, min(sizes)), max(sizes))
        # Doubles need room that grows with their size, but not without end.
        rounding = dot(sizes, [min(abs(value), 10**10) for value in values]) / 10**8
        allowed = TOLERANCE * (nearest_to_one + rounding) / row.over
        require(miss <= allowed, f"the solution violates {name}")
    return miss


def _line(matrix: Any, index: int) -> tuple[list[int], list[Number]]:
    """Return the places and the entries of a row of a CSR matrix, or a column of a CSC matrix."""
    own = slice(*matrix.indptr[index : index + 2].tolist())
    return matrix.indices[own].tolist(), matrix.data[own].tolist()
