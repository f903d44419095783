"""From SP's duals to the standard cut (22), and from phase 1's to the feasibility cut (24).

Phase 1 is problem (23), taken one scenario at a time. `duals` has a row for each of `scenarios`.
"""

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.benders.planes import Planes
from tbds.benders.recourse.products import combined, dual_terms
from tbds.matrices import Matrix, entry_rows
from tbds.problem import SecondStage, TwoStageProblem
from tbds.solvers.duality import Limits, lowest, variable_terms
from tbds.solvers.program import scale_between

MATRICES_SAMPLED = 50


def bound_terms(
    second: SecondStage, scenarios: Ints, duals: Floats, costs: Floats, blocks: Matrix | None = None
) -> Floats:
    """Return what the variables' bounds add to each cut's constant. It may be −∞.

    `costs` are those of the recourse, and zero for phase 1. `blocks` is as in `lowest`.
    """
    bounds = second.stored("lower", scenarios), second.stored("upper", scenarios)
    return variable_terms(costs, combined(second.recourse, scenarios, duals), bounds, blocks)


def cut_planes(problem: TwoStageProblem, scenarios: Ints, duals: Floats, terms: Floats) -> Planes:
    """Return the cuts of these duals, given their `bound_terms`. Slopes are −duals'technology."""
    first, second = problem.first, problem.second
    constants = lowest(duals, row_bounds(second, scenarios), terms)
    rows, _, columns, products = dual_terms(second.technology, scenarios, duals)
    return Planes.from_terms(constants, rows, columns, -products, (first.lower, first.upper))


def row_bounds(second: SecondStage, scenarios: Ints) -> Limits:
    """Return the lower and upper bounds of these scenarios' rows."""
    return second.stored("row_lower", scenarios), second.stored("row_upper", scenarios)


def row_scales(second: SecondStage) -> Floats:
    """Return a power of two per row, for all scenarios, that brings its entries close to 1."""
    height = second.recourse[0].shape[0]
    smallest, largest = np.full(height, np.inf), np.zeros(height)
    for matrices in (second.technology, second.recourse):
        for matrix in matrices.distinct[:MATRICES_SAMPLED]:
            rows, sizes = entry_rows(matrix), np.abs(matrix.data)
            np.minimum.at(smallest, rows, sizes)
            np.maximum.at(largest, rows, sizes)
    return np.where(largest > 0, scale_between(np.minimum(smallest, largest), largest), 1.0)
