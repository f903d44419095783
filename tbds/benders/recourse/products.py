"""Products with every scenario's technology or recourse matrix, for many scenarios at once."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.benders.scenarios import entry_rows
from tbds.problem import Matrix

MOST_STACKED = 4_000_000
# For no more scenarios than this, scipy's overhead would exceed the work.
FEW = 8


class Matrices:
    """Those that differ in their values alone are stacked, which saves a loop over scenarios."""

    def __init__(self, matrices: Sequence[Matrix]) -> None:
        distinct = {id(matrix): matrix for matrix in matrices}.values()
        self._matrices, self._first = matrices[:1] if len(distinct) == 1 else matrices, matrices[0]
        self._rows, self._values = entry_rows(one := self._first), None
        if (
            len(distinct) > 1
            and len(matrices) * one.nnz <= MOST_STACKED
            and all(np.array_equal(matrix.indptr, one.indptr) for matrix in distinct)
            and all(np.array_equal(matrix.indices, one.indices) for matrix in distinct)
        ):
            self._values = np.column_stack([matrix.data for matrix in matrices])
            entries = np.ones(one.nnz), (one.indices, np.arange(one.nnz))
            self._by_column = Matrix(entries, (one.shape[1], one.nnz))

    def times_point(self, scenarios: Ints, point: Floats) -> Floats:
        """matrices[ω] @ point, a row per scenario."""
        one = self._first
        if self._values is not None:
            entries = point[one.indices], np.arange(one.nnz), one.indptr
            by_row = Matrix(entries, (one.shape[0], one.nnz))
            return np.ascontiguousarray((by_row @ self._values.take(scenarios, axis=1)).T)
        result = np.empty((len(scenarios), one.shape[0]))
        for matrix, positions in self._by_matrix(scenarios):
            result[positions] = matrix @ point
        return result

    def times(self, scenarios: Ints, values: Floats) -> Floats:
        """matrices[ω] @ values[ω], a row per scenario."""
        result = np.empty((len(scenarios), self._first.shape[0]))
        for matrix, positions in self._by_matrix(scenarios):
            result[positions] = (matrix @ values[positions].T).T
        return result

    def combined(self, scenarios: Ints, duals: Floats) -> tuple[Floats, Floats]:
        """duals[ω] @ matrices[ω], and the size that each entry would have if nothing cancelled."""
        if self._values is not None:
            terms = np.ascontiguousarray(duals.T)[self._rows]
            terms *= self._values.take(scenarios, axis=1)
            return (self._by_column @ terms).T, (self._by_column @ np.abs(terms, out=terms)).T
        width = self._first.shape[1]
        products, sizes = np.empty((2, len(scenarios), width))
        for matrix, positions in self._by_matrix(scenarios):
            if len(own := duals[positions]) > FEW:
                transposed, own = matrix.T, np.ascontiguousarray(own.T)
                products[positions] = (transposed @ own).T
                transposed.data = np.abs(transposed.data)
                sizes[positions] = (transposed @ np.abs(own)).T
                continue
            rows = entry_rows(matrix)
            for at in np.arange(len(scenarios))[positions]:
                terms = matrix.data * duals[at, rows]
                products[at] = np.bincount(matrix.indices, terms, width)
                sizes[at] = np.bincount(matrix.indices, np.abs(terms), width)
        return products, sizes

    def _by_matrix(self, scenarios: Ints) -> Iterator[tuple[Matrix, Any]]:
        """Each distinct matrix, and an index to the positions in `scenarios` that have it."""
        if len(self._matrices) == 1:
            yield self._first, slice(None)
            return
        groups: dict[int, list[int]] = {}
        for position, index in enumerate(scenarios.tolist()):
            groups.setdefault(id(self._matrices[index]), []).append(position)
        for positions in groups.values():
            yield self._matrices[scenarios[positions[0]]], positions
