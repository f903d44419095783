"""Products with the technology or recourse matrices of many scenarios at once.

Each function takes `scenarios`, and its arrays have a row for each of those.
"""

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.matrices import Matrices
from tbds.solvers.program import entries_of, summed

# With no more terms than this, scipy's overhead would exceed the work.
FEW_TERMS = 5_000


def times_point(matrices: Matrices, scenarios: Ints, point: Floats) -> Floats:
    """Return matrices[ω] @ point."""
    stacked, height, count = matrices.stacked, matrices[0].shape[0], len(matrices.distinct)
    if count <= len(scenarios) or stacked.nnz <= FEW_TERMS:
        return np.asarray((stacked @ point).reshape(count, height)[matrices.labels[scenarios]])
    rows = _stacked_rows(matrices, scenarios)
    return np.asarray((stacked[rows.ravel()] @ point).reshape(rows.shape))


def times(matrices: Matrices, scenarios: Ints, values: Floats) -> Floats:
    """Return matrices[ω] @ values[ω]."""
    stacked = matrices.stacked
    if len(matrices.distinct) == 1:
        return np.asarray((stacked @ values.T).T)
    rows = _stacked_rows(matrices, scenarios)
    entries, lengths = entries_of(stacked.indptr, rows.ravel())
    places = np.arange(rows.size).repeat(lengths)
    terms = stacked.data[entries] * values[places // rows.shape[1], stacked.indices[entries]]
    return summed(places, terms, rows.size).reshape(rows.shape)


def dual_terms(
    matrices: Matrices, scenarios: Ints, duals: Floats
) -> tuple[Ints, Ints, Ints, Floats]:
    """Return the nonzero terms of duals[ω] @ matrices[ω]: ω's position, row, column and value."""
    stacked, filled = matrices.stacked, matrices.filled_rows
    used = duals.take(filled, axis=1).ravel()
    places = np.flatnonzero(used != 0)
    positions = places // max(len(filled), 1)
    rows = stacked_rows = filled[places - positions * len(filled)]
    if len(matrices.distinct) > 1:
        stacked_rows = rows + matrices.labels[scenarios][positions] * duals.shape[1]
    entries, lengths = entries_of(stacked.indptr, stacked_rows)
    terms = stacked.data[entries] * used[places].repeat(lengths)
    return positions.repeat(lengths), rows.repeat(lengths), stacked.indices[entries], terms


def combined(matrices: Matrices, scenarios: Ints, duals: Floats) -> tuple[Floats, Floats]:
    """Return duals[ω] @ matrices[ω], and the size that each entry would have if none cancelled."""
    stacked = matrices.stacked
    if len(matrices.distinct) == 1 and len(scenarios) * stacked.nnz > FEW_TERMS:
        transposed, by_row = stacked.T, np.ascontiguousarray(duals.T)
        return (transposed @ by_row).T, (abs(transposed) @ np.abs(by_row)).T
    positions, _, columns, terms = dual_terms(matrices, scenarios, duals)
    count, width = len(scenarios), stacked.shape[1]
    places = positions * width + columns
    sums, sizes = (summed(places, part, count * width) for part in (terms, np.abs(terms)))
    return sums.reshape(count, width), sizes.reshape(count, width)


def _stacked_rows(matrices: Matrices, scenarios: Ints) -> Ints:
    """Return where each scenario's rows are in `matrices.stacked`."""
    height = matrices[0].shape[0]
    return np.asarray(matrices.labels[scenarios, None] * height + np.arange(height))
