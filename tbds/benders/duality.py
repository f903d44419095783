"""From row duals to cuts, for many scenarios at once."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.problem import Matrix, SecondStage, TwoStageProblem
from tbds.solvers import scale_between
from tbds.solvers.duality import lowest, weak_duality, without_noise

MATRICES_SAMPLED = 50


def row_scales(second: SecondStage) -> Floats:
    """One factor per second-stage row, the same in every scenario; see `scale_between`."""
    height = second.recourse[0].shape[0]
    smallest, largest = np.full(height, np.inf), np.zeros(height)
    for matrices in (second.technology, second.recourse):
        for matrix in islice({id(one): one for one in matrices}.values(), MATRICES_SAMPLED):
            rows, sizes = entry_rows(matrix), np.abs(matrix.data)
            np.minimum.at(smallest, rows, sizes)
            np.maximum.at(largest, rows, sizes)
    return np.where(largest > 0, scale_between(np.minimum(smallest, largest), largest), 1.0)


class CutMaker:
    """Turns duals of the SPs into cuts, by weak duality."""

    def __init__(self, problem: TwoStageProblem) -> None:
        self._second, self._box = problem.second, (problem.first.lower, problem.first.upper)
        self.technology, self.recourse = (
            matrices[:1] if len(set(map(id, matrices))) == 1 else matrices
            for matrices in (problem.second.technology, problem.second.recourse)
        )
        """Only one matrix, if all scenarios share it."""

    def from_bounds(self, scenarios: Ints, duals: Floats, costs: Floats) -> Floats:
        """What the duals prove with all sides at zero; may be −∞. Zero costs are for phase 1."""
        bounds = chosen(self._second.lower, scenarios), chosen(self._second.upper, scenarios)
        products = _combined(self.recourse, scenarios, duals)
        return weak_duality(duals, (0.0, 0.0), costs, products, bounds)

    def cuts(self, scenarios: Ints, duals: Floats, from_bounds: Floats) -> tuple[Floats, Floats]:
        """Constants and slopes. v moves SP's sides, so the slopes are −duals'technology."""
        sides = chosen(self._second.row_lower, scenarios), chosen(self._second.row_upper, scenarios)
        products, sizes = _combined(self.technology, scenarios, duals)
        return without_noise(lowest(duals, sides, from_bounds), 0.0 - products, sizes, self._box)


def chosen(array: Floats, scenarios: Ints) -> Floats:
    """These scenarios' rows of a per-scenario array; only one, if all share it."""
    return array[scenarios] if array.strides[0] else array[:1]


def shifts(technology: Sequence[Matrix], scenarios: Ints, point: Floats) -> Floats:
    """technology[ω] @ point, a row per scenario."""
    result = np.empty((len(scenarios), technology[0].shape[0]))
    for matrix, positions in _by_matrix(technology, scenarios):
        result[positions] = matrix @ point
    return result


def activities(matrices: Sequence[Matrix], scenarios: Ints, values: Floats) -> Floats:
    """matrices[ω] @ values[ω], a row per scenario."""
    result = np.empty((len(scenarios), matrices[0].shape[0]))
    for matrix, positions in _by_matrix(matrices, scenarios):
        result[positions] = (matrix @ values[positions].T).T
    return result


def _combined(matrices: Sequence[Matrix], scenarios: Ints, duals: Floats) -> tuple[Floats, Floats]:
    """duals[ω] @ matrices[ω], and the size that each entry would have if nothing cancelled."""
    width = matrices[0].shape[1]
    products, sizes = np.empty((2, len(scenarios), width))
    for matrix, positions in _by_matrix(matrices, scenarios):
        if len(own := duals[positions]) > 8:
            transposed, own = matrix.T, np.ascontiguousarray(own.T)
            products[positions] = (transposed @ own).T
            transposed.data = np.abs(transposed.data)
            sizes[positions] = (transposed @ np.abs(own)).T
            continue
        rows = entry_rows(matrix)
        for at in np.arange(len(scenarios))[positions]:  # scipy's overhead would exceed the work
            terms = matrix.data * duals[at, rows]
            products[at] = np.bincount(matrix.indices, terms, width)
            sizes[at] = np.bincount(matrix.indices, np.abs(terms), width)
    return products, sizes


def _by_matrix(matrices: Sequence[Matrix], scenarios: Ints) -> Iterator[tuple[Matrix, Any]]:
    """Each distinct matrix, and an index to the positions in `scenarios` that have it."""
    if len(matrices) == 1:
        yield matrices[0], slice(None)
        return
    groups: dict[int, list[int]] = {}
    for position, index in enumerate(scenarios.tolist()):
        groups.setdefault(id(matrices[index]), []).append(position)
    for positions in groups.values():
        yield matrices[scenarios[positions[0]]], positions


def entry_rows(matrix: Matrix) -> Ints:
    return np.arange(matrix.shape[0]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])
