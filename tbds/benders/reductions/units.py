"""The reduction that gives continuous variables other units, where the model's own are extreme.

Solver tolerances are absolute, so to them a cost of 1e-9 per byte is no cost at all.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from tbds.arrays import Bools, Floats
from tbds.benders.cuts import Cuts
from tbds.benders.planes import Planes
from tbds.benders.recourse.cut_maker import MATRICES_SAMPLED
from tbds.benders.reductions.reduction import Reduction
from tbds.benders.scenarios import ArtificialScenario
from tbds.matrices import Matrix
from tbds.problem import Row, TwoStageProblem
from tbds.solvers.duality import FAR
from tbds.solvers.program import Rows, power_of_two

EXTREME = 2.0**16
SWEEPS = 30
# A larger unit loosens the solvers' tolerances. It stops where it would take an amount below this.
SMALLEST_AMOUNT = 1e4


class Units(Reduction):
    """Divides the variables by `units`, of which the leading `size` are the first stage's."""

    def __init__(self, units: Floats, size: int) -> None:
        self._first, self._second = np.split(units, [size])

    def apply(self, problem: TwoStageProblem) -> TwoStageProblem:
        first, second, units, separate = (
            problem.first,
            problem.second,
            self._first,
            problem.lazy_rows,
        )
        first = first.changed(matrix=_times(first.matrix, units), **_columns(first.stored, units))
        second = second.changed(
            technology=second.technology.map(lambda matrix: _times(matrix, units)),
            recourse=second.recourse.map(lambda matrix: _times(matrix, self._second)),
            **_columns(second.stored, self._second),
        )

        def scaled(row: Row) -> Row:
            fits = isinstance(row, Row) and np.shape(row.coefficients) == units.shape
            return replace(row, coefficients=units * row.coefficients) if fits else row

        lazy_rows = separate and (lambda point: [scaled(row) for row in separate(point * units)])
        return replace(problem, first=first, second=second, lazy_rows=lazy_rows, proposer=None)

    def apply_point(self, point: Floats) -> Floats:
        return point / self._first

    def invert_point(self, point: Floats) -> Floats:
        return point * self._first

    def invert_recourse(self, values: Floats) -> Floats:
        return values * self._second

    def apply_planes(self, cuts: Cuts) -> Planes:
        return replace(cuts.planes, slopes=cuts.planes.slopes * self._first[cuts.planes.columns])

    def invert_planes(self, cuts: Cuts) -> Planes:
        return replace(cuts.planes, slopes=cuts.planes.slopes / self._first[cuts.planes.columns])

    def apply_scenario(self, scenario: ArtificialScenario) -> ArtificialScenario:
        # A rule may give it recourse variables of its own.
        own = len(scenario.cost) != len(self._second)
        units = np.ones(len(scenario.cost)) if own else self._second
        return replace(
            scenario,
            technology=_times(scenario.technology, self._first),
            recourse=_times(scenario.recourse, units),
            **_columns(vars(scenario).__getitem__, units),
        )


def better_units(problem: TwoStageProblem) -> Floats | None:
    """Return a power of two per variable of both stages; None unless some unit is extreme."""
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
    sides = _row_sizes(Rows.from_sparse(rows, lower, upper))
    everything = sparse.block_array([[rows, sides[:, None]], [cost[None, :], None]], format="coo")
    units = 2.0 ** _exponents(everything, fixed)[:-1]
    if max(units.max(), 1 / units.min()) < EXTREME:
        return None
    shrink = power_of_two(min(_smallest_amount(problem, units) / SMALLEST_AMOUNT, 1.0))
    return np.asarray(np.maximum(units * shrink, np.minimum(units, 1.0)))


def _columns(vector: Callable[[str], Floats], units: Floats) -> dict[str, Any]:
    """Return the costs and bounds that `vector` gives by name, for the variables in `units`."""
    factors = {"cost": units, "lower": 1 / units, "upper": 1 / units}
    return {name: vector(name) * factor for name, factor in factors.items()}


def _smallest_amount(problem: TwoStageProblem, units: Floats) -> float:
    """Return the least that a bound, row or integer asks of a continuous variable, in `units`."""
    first, second = problem.first, problem.second
    integer = np.append(first.integer, second.integer)
    amount = (_least_sizes(problem, "lower", "upper") / units)[~integer].min()
    row_bounds = _least_sizes(problem, "row_lower", "row_upper")
    labels = np.column_stack([second.technology.labels, second.recourse.labels])
    for index in np.unique(labels, axis=0, return_index=True)[1][:MATRICES_SAMPLED]:
        blocks = [[first.matrix, None], [second.technology[index], second.recourse[index]]]
        rows = sparse.block_array(blocks, format="coo")
        sizes, of_integer = np.abs(rows.data) * units[rows.col], integer[rows.col]
        asked = row_bounds.copy()
        np.minimum.at(asked, rows.row[of_integer], sizes[of_integer])
        amount = (asked[rows.row] / sizes)[~of_integer].min(initial=amount)
    return float(amount)


def _least_sizes(problem: TwoStageProblem, lower: str, upper: str) -> Floats:
    """Return the smallest nonzero size of these two limits in any scenario, for both stages."""
    stages = problem.first, problem.second
    sizes = (np.abs(np.vstack([stage.stored(lower), stage.stored(upper)])) for stage in stages)
    return np.concatenate([size.min(axis=0, where=size > 0, initial=np.inf) for size in sizes])


def _row_sizes(rows: Rows) -> Floats:
    """Return the size of each row's bounds, but for a far one that stands in for infinity."""
    forcing = np.array([rows.lower, -rows.upper])
    return np.asarray(np.abs(forcing).max(0, where=forcing > -FAR * rows.extremes()[0], initial=0))


def _exponents(matrix: sparse.coo_array, fixed: Bools) -> Floats:
    """Return each column's exponent by geometric scaling: rows and columns centre on 1 in turn."""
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


def _times(matrix: Matrix, units: Floats) -> Matrix:
    """Return the matrix with each column times its unit."""
    return Matrix(
        (matrix.data * units[matrix.indices], matrix.indices, matrix.indptr), matrix.shape
    )
