"""A matrix for each scenario, of which equal ones are stored once."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from scipy import sparse

from tbds.arrays import Floats, Ints, describe, frozen_floats
from tbds.errors import InputError

Matrix: TypeAlias = sparse.csr_array


class Matrices(tuple[Matrix, ...]):
    """The tuple whose item ω is `distinct[labels[ω]]`."""

    distinct: tuple[Matrix, ...]
    labels: Ints

    def __new__(cls, distinct: Sequence[Matrix], labels: Ints) -> Self:
        self = super().__new__(cls, map(distinct.__getitem__, labels.tolist()))
        self.distinct, self.labels = tuple(map(read_only, distinct)), labels
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Matrices, (self.distinct, self.labels)

    @staticmethod
    def shared(matrix: Matrix, count: int) -> "Matrices":
        """Return `matrix` for each of `count` scenarios."""
        return Matrices([matrix], np.zeros(count, dtype=np.int64))

    @staticmethod
    def unstacked(stacked: Matrix, count: int) -> "Matrices":
        """Return the `count` matrices that stand one below the other in `stacked`."""
        height, width = stacked.shape[0] // count, stacked.shape[1]
        distinct: list[Matrix] = []
        label_of_content: dict[tuple[bytes, ...], int] = {}
        labels = np.empty(count, np.int64)
        for scenario in range(count):
            starts = stacked.indptr[scenario * height : (scenario + 1) * height + 1]
            own = slice(starts[0], starts[-1])
            parts = stacked.data[own], stacked.indices[own], starts - starts[0]
            content = tuple(part.tobytes() for part in parts)
            labels[scenario] = label_of_content.setdefault(content, len(distinct))
            if len(label_of_content) > len(distinct):
                distinct.append(Matrix(parts, (height, width)))
        return Matrices(distinct, labels)

    @cached_property
    def stacked(self) -> Matrix:
        """The distinct matrices, one below the other."""
        return self[0] if len(self.distinct) == 1 else sparse.vstack(self.distinct, format="csr")

    @cached_property
    def filled_rows(self) -> Ints:
        """The rows in which some matrix has an entry."""
        lengths = np.diff(self.stacked.indptr).reshape(len(self.distinct), self[0].shape[0])
        return np.flatnonzero(lengths.any(axis=0))

    @cached_property
    def filled_columns(self) -> Ints:
        """The columns in which some matrix has an entry."""
        return np.flatnonzero(np.bincount(self.stacked.indices))

    def map(self, change: Callable[[Matrix], Matrix]) -> "Matrices":
        """Return each scenario's changed matrix. `change` is called once per distinct one."""
        return Matrices([change(matrix) for matrix in self.distinct], self.labels)

    def take(self, scenarios: Ints) -> "Matrices":
        """Return the matrices of these scenarios, which may repeat."""
        used, labels = np.unique(self.labels[scenarios], return_inverse=True)
        return Matrices([self.distinct[label] for label in used], labels)

    def mean(self, shares: Floats, noise: float) -> Matrix:
        """Return Σ shares[ω] self[ω], without entries that cancel to `noise` of their terms."""
        if len(self.distinct) == 1:
            return self[0]
        weights, shape = np.bincount(self.labels, shares), self[0].shape
        keys = [entry_rows(one) * shape[1] + one.indices for one in self.distinct]
        terms = np.concatenate([w * m.data for w, m in zip(weights, self.distinct, strict=True)])
        places, at = np.unique(np.concatenate(keys), return_inverse=True)
        mean, size = np.bincount(at, terms), np.bincount(at, np.abs(terms))
        kept = np.abs(mean) > noise * size
        return Matrix((mean[kept], np.divmod(places[kept], shape[1])), shape)


def components(rows: Ints, columns: Ints, shape: tuple[int, int]) -> tuple[int, Ints]:
    """Return how many parts these entries connect, and each row's part and then each column's."""
    from scipy.sparse.csgraph import connected_components  # slow to load, and often not needed

    graph = Matrix((np.ones(len(rows)), (rows, shape[0] + columns)), (sum(shape),) * 2)
    count, parts = connected_components(graph, directed=False)
    return count, parts


def entry_rows(matrix: Matrix) -> Ints:
    """Return the row of each stored entry."""
    return np.arange(matrix.shape[0]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])


def read_only(matrix: Matrix) -> Matrix:
    """Forbid writing to `matrix`, and return it."""
    for part in (matrix.data, matrix.indices, matrix.indptr):
        part.flags.writeable = False
    return matrix


def checked_matrix(name: str, values: Any) -> Matrix:
    """Return a read-only, compressed copy of a caller's dense or sparse matrix."""
    if not sparse.issparse(values):
        values = frozen_floats(name, values)
    if values.ndim != 2:
        raise InputError(f"{name} must be a matrix, but is {describe(values.shape)}")
    matrix = sparse.csr_array(values, copy=True)
    if matrix.dtype.kind == "c" or not np.isfinite(matrix.data).all():
        raise InputError(f"{name} must hold only finite numbers")
    matrix = matrix.astype(np.float64, copy=False)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return read_only(matrix)


def checked_matrices(name: str, values: Any, count: int) -> Matrices:
    """Return the matrices of `count` scenarios, from a caller's one matrix or list of them."""
    if not _is_list_of_matrices(values):
        return Matrices.shared(checked_matrix(name, values), count)
    given = list(values)
    if len(given) != count:
        raise InputError(f"{name} has {len(given)} matrices for {count} scenarios")
    distinct: list[Matrix] = []
    label_of_content: dict[tuple[bytes, ...], int] = {}
    # A caller may list one object many times, which is then checked once.
    label_of_object: dict[int, int] = {}
    for scenario, item in enumerate(given):
        if id(item) in label_of_object:
            continue
        matrix = checked_matrix(f"{name}[{scenario}]", item)
        if distinct and matrix.shape != distinct[0].shape:
            raise InputError(
                f"{name}[{scenario}] must be {describe(distinct[0].shape)}, "
                f"but is {describe(matrix.shape)}"
            )
        content = tuple(part.tobytes() for part in (matrix.data, matrix.indices, matrix.indptr))
        if content not in label_of_content:
            label_of_content[content] = len(distinct)
            distinct.append(matrix)
        label_of_object[id(item)] = label_of_content[content]
    return Matrices(distinct, np.array([label_of_object[id(item)] for item in given]))


def _is_list_of_matrices(values: Any) -> bool:
    if isinstance(values, np.ndarray):
        return values.ndim == 3
    if not isinstance(values, list | tuple) or not values:
        return False
    return bool(sparse.issparse(values[0])) or np.asarray(values[0], dtype=object).ndim >= 2
