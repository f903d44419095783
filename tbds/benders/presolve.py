"""Tighten a fixed-charge recourse before it is decomposed, as a MIP solver's presolve would.

A row Σ g_j z_j ≤ C x with binary x switches every z_j off, but a tiny x already lets one of them
through. Where some optimum has z_j ≤ u, the row z_j ≤ u x says so. It changes no Q_ω at integer x.
A solver finds such cuts in the extensive form, but cannot see into a subproblem.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy import sparse

from tbds.arrays import Bools, Floats, set_fields
from tbds.benders.cuts import Cut
from tbds.benders.scenarios import MATRICES_SAMPLED, entry_rows, stored
from tbds.problem import LazyRows, Matrix, Row, SecondStage, TwoStageProblem
from tbds.result import Result
from tbds.solvers import Rows, power_of_two
from tbds.solvers.duality import FAR

MOST_ENTRIES = 2_000_000
"""Scenarios × recourse entries. Each scenario may need a technology matrix of its own."""
# A larger u is valid too, and keeps the new rows well scaled.
SMALLEST_SHARE = 1e-4

EXTREME = 2.0**16
SWEEPS = 30
# A larger unit loosens the solvers' tolerances. It stops where it would take an amount below this.
SMALLEST_AMOUNT = 1e4


def with_switch_rows(problem: TwoStageProblem) -> TwoStageProblem | None:
    """None if there is nothing to tighten."""
    first, second = problem.first, problem.second
    binary = first.integer & (first.lower >= 0) & (first.upper <= 1)
    technology, recourse = second.technology[0], second.recourse[0]
    if (
        not binary.any()
        or second.integer.any()
        or second.scenarios * (recourse.nnz + technology.nnz) > MOST_ENTRIES
        or any(matrix is not technology for matrix in second.technology)
        or any(matrix is not recourse for matrix in second.recourse)
    ):
        return None
    rows = _Rows(problem)
    lone = np.flatnonzero(np.diff(rows.technology.indptr) == 1)
    switch, capacity = np.zeros(rows.count, np.int64), np.zeros(rows.count)
    switch[lone] = rows.technology.indices[rows.technology.indptr[lone]]
    capacity[lone] = -rows.technology.data[rows.technology.indptr[lone]]
    switching = rows.packing & binary[switch] & (capacity > 0) & (rows.side <= 0).all(axis=0)
    at = np.flatnonzero(switching[rows.row])
    if not len(at):
        return None
    allowed = capacity[rows.row[at]] / rows.value[at]
    needed = _largest_needed(problem, rows)[:, rows.column[at]]
    needed = np.clip(needed, SMALLEST_SHARE * allowed, allowed)
    tighter = (needed < allowed).any(axis=0)
    if not tighter.any():
        return None
    at, needed = at[tighter], needed[:, tighter]
    count, starts = len(at), np.arange(len(at) + 1)
    amounts = Matrix((np.ones(count), rows.column[at], starts), (count, second.size))
    limits = (Matrix((-u, switch[rows.row[at]], starts), (count, first.size)) for u in needed)
    tightened = SecondStage(
        cost=second.cost,
        lower=second.lower,
        upper=second.upper,
        names=second.names,
        technology=[sparse.vstack([technology, block]) for block in limits],
        recourse=sparse.vstack([recourse, amounts]),
        row_lower=np.pad(second.row_lower, ((0, 0), (0, count)), constant_values=-np.inf),
        row_upper=np.pad(second.row_upper, ((0, 0), (0, count))),
        probability=np.full(second.scenarios, 1 / second.scenarios),
    )
    # Set afterwards, so that rounded probabilities are not warned of twice.
    set_fields(tightened, probability=second.probability)
    return replace(problem, second=tightened)


class _Rows:
    """The recourse's rows, each as technology v + Σ value z ≤ side; entries are listed flat."""

    def __init__(self, problem: TwoStageProblem) -> None:
        second = problem.second
        sides = np.hstack([second.row_upper, -second.row_lower])
        kept = np.flatnonzero(np.isfinite(sides).any(axis=0))
        self.technology, recourse = (
            sparse.vstack([matrix, -matrix], format="csr")[kept]
            for matrix in (second.technology[0], second.recourse[0])
        )
        self.count, self.side = len(kept), sides[:, kept]
        self.row, self.column, self.value = entry_rows(recourse), recourse.indices, recourse.data
        signed = stored(second.lower).min(axis=0)[self.column] >= 0
        self.packing = self._holds_in_row(signed & (self.value > 0))
        self.covering = self._holds_in_row(signed & (self.value < 0))
        self.is_pure = np.diff(self.technology.indptr) == 0

    def _holds_in_row(self, entries: Bools) -> Bools:
        return np.asarray(np.bincount(self.row[~entries], minlength=self.count) == 0)


def _largest_needed(problem: TwoStageProblem, rows: _Rows) -> Floats:
    """Per scenario and variable, a limit that one optimum meets for all variables at once."""
    second = problem.second
    alone = (rows.side[:, rows.row] / rows.value).T
    # What only serves demands, at a cost, need not exceed the largest of them.
    serving = (rows.covering & rows.is_pure)[rows.row]
    demand = np.array(second.lower.T)
    np.maximum.at(demand, rows.column[serving], alone[serving])
    demand[rows.column[~serving & (rows.value < 0)]] = np.inf
    demand[(second.cost > 0 if problem.maximize else second.cost < 0).T] = np.inf
    largest, capping = np.minimum(demand, second.upper.T), (rows.packing & rows.is_pure)[rows.row]
    np.minimum.at(largest, rows.column[capping], alone[capping])
    return np.asarray(largest.T)


class Units:
    """`problem` is the given one in the variables v / `first`. Powers of two lose no digit."""

    def __init__(self, problem: TwoStageProblem, units: Floats) -> None:
        self.first, second_units = np.split(units, [problem.first.size])
        first, second = copy(problem.first), copy(problem.second)
        for stage, own in ((first, self.first), (second, second_units)):
            for name, factor in (("cost", own), ("lower", 1 / own), ("upper", 1 / own)):
                array = getattr(stage, name)
                scaled = stored(array) * factor
                set_fields(stage, **{name: np.broadcast_to(scaled, array.shape)})
        set_fields(first, matrix=_times([first.matrix], self.first)[0])
        set_fields(
            second,
            technology=_times(second.technology, self.first),
            recourse=_times(second.recourse, second_units),
        )
        lazy_rows = problem.lazy_rows and self._lazy_rows(problem.lazy_rows)
        self.problem = replace(problem, first=first, second=second, lazy_rows=lazy_rows)

    def observer(self, on_cut: Callable[[Cut], None]) -> Callable[[Cut], None]:
        return lambda cut: on_cut(
            replace(cut, point=cut.point * self.first, coefficients=cut.coefficients / self.first)
        )

    def planner(self, plan: Callable[[int], Floats | None]) -> Callable[[int], Floats | None]:
        return lambda scenario: None if (point := plan(scenario)) is None else point / self.first

    def result(self, result: Result) -> Result:
        if result.first_stage is None:
            return result
        values = np.array(list(result.first_stage.values())) * self.first
        first_stage = dict(zip(result.first_stage, values.tolist(), strict=True))
        return replace(result, first_stage=first_stage)

    def _lazy_rows(self, separate: LazyRows) -> LazyRows:
        def scaled(row: Row) -> Row:
            fits = isinstance(row, Row) and np.shape(row.coefficients) == self.first.shape
            return replace(row, coefficients=self.first * row.coefficients) if fits else row

        return lambda point: [scaled(row) for row in separate(point * self.first)]


def better_units(problem: TwoStageProblem) -> Units | None:
    """None unless some variable's natural unit is extremely large or small."""
    first, second = problem.first, problem.second
    fixed = np.concatenate([first.integer, second.integer, [True]])
    cost = np.append(first.cost, second.cost[0])
    blocks = first.matrix, second.technology[0], second.recourse[0]
    lower = np.append(first.row_lower, second.row_lower[0])
    upper = np.append(first.row_upper, second.row_upper[0])
    sides = np.append(lower[np.isfinite(lower)], upper[np.isfinite(upper)])
    sizes = np.abs(np.concatenate([sides, cost, *(block.data for block in blocks)]))
    if fixed.all() or not sizes.any() or sizes.max() < EXTREME * sizes[sizes > 0].min():
        return None
    rows = sparse.block_array([[blocks[0], None], blocks[1:]], format="csr")
    sides = _telling_sides(Rows.from_sparse(rows, lower, upper))
    whole = sparse.block_array([[rows, sides[:, None]], [cost[None, :], None]], format="coo")
    units = 2.0 ** _exponents(whole, fixed)[:-1]
    if max(units.max(), 1 / units.min()) < EXTREME:
        return None
    shrink = power_of_two(min(_smallest_amount(problem, units) / SMALLEST_AMOUNT, 1.0))
    return Units(problem, np.maximum(units * shrink, np.minimum(units, 1.0)))


def _smallest_amount(problem: TwoStageProblem, units: Floats) -> float:
    """The least that a bound, a side or an integer asks of a continuous variable, in `units`."""
    first, second = problem.first, problem.second
    integer, least = np.append(first.integer, second.integer), _least_sizes
    bounds = np.append(least(first.lower, first.upper), least(second.lower, second.upper))
    sides = np.append(
        least(first.row_lower, first.row_upper), least(second.row_lower, second.row_upper)
    )
    amount = (bounds / units)[~integer].min()
    pairs = {
        (id(t), id(w)): (t, w) for t, w in zip(second.technology, second.recourse, strict=True)
    }
    for pair in islice(pairs.values(), MATRICES_SAMPLED):
        rows = sparse.block_array([[first.matrix, None], pair], format="coo")
        sizes, whole = np.abs(rows.data) * units[rows.col], integer[rows.col]
        asked = sides.copy()
        np.minimum.at(asked, rows.row[whole], sizes[whole])
        amount = (asked[rows.row] / sizes)[~whole].min(initial=amount)
    return float(amount)


def _least_sizes(lower: Floats, upper: Floats) -> Floats:
    """The smallest limit other than zero, over both ends and all scenarios."""
    sizes = np.abs(np.vstack([stored(lower), stored(upper)]))
    return np.asarray(sizes.min(axis=0, where=sizes > 0, initial=np.inf))


def _telling_sides(rows: Rows) -> Floats:
    """The size of each row. A far side that forces nothing may stand in for infinity."""
    forcing = np.array([rows.lower, -rows.upper])
    return np.asarray(np.abs(forcing).max(0, where=forcing > -FAR * rows.extremes()[0], initial=0))


def _exponents(matrix: sparse.coo_array, fixed: Bools) -> Floats:
    """Geometric scaling: rows and free columns take turns to centre their entries on 1."""
    (height, width), logs = matrix.shape, np.log2(np.abs(matrix.data))
    per_row = np.maximum(np.bincount(matrix.row, minlength=height), 1)
    per_column = np.maximum(np.bincount(matrix.col, minlength=width), 1)
    columns = np.zeros(width)
    for _ in range(SWEEPS):
        rows = -np.bincount(matrix.row, logs + columns[matrix.col], height) / per_row
        columns = -np.bincount(matrix.col, logs + rows[matrix.row], width) / per_column
        # The fixed columns move as one, and the others are measured against them.
        columns = np.where(
            fixed, 0.0, columns - np.average(columns[fixed], None, per_column[fixed])
        )
    return np.asarray(np.round(columns), dtype=np.float64)


def _times(matrices: Sequence[Matrix], units: Floats) -> tuple[Matrix, ...]:
    scaled = {
        key: Matrix((one.data * units[one.indices], one.indices, one.indptr), one.shape)
        for key, one in {id(matrix): matrix for matrix in matrices}.items()
    }
    return tuple(scaled[id(matrix)] for matrix in matrices)
