"""Undo what modelling tools do to an objective: its constant as a variable, itself as a row."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from tbds.arrays import Bools, Floats
from tbds.formats.models import Model
from tbds.formats.source import with_scenarios
from tbds.problem import Blocks, TwoStageProblem


def fixed_values(
    matrix: Any, bounds: tuple[Floats, Floats], sides: tuple[Floats, Floats]
) -> Floats:
    """Return the value of each variable that its bounds or a row of its own fix; NaN for others."""
    values = np.where(bounds[0] == bounds[1], bounds[0], np.nan)
    rows = np.flatnonzero((np.diff(matrix.indptr) == 1) & (sides[0] == sides[1]))
    entries = matrix.indptr[rows]
    values[matrix.indices[entries]] = sides[0][rows] / matrix.data[entries]
    return values


def without_constant_blocks(problem: TwoStageProblem) -> TwoStageProblem:
    """Return an extensive form with the cost of each lone, fixed variable in its constant.

    Gurobi's LP files and Pyomo's hold a constant so. It would be a block, or part of one.
    """
    if not isinstance(problem, Blocks):
        return problem
    second = problem.second
    values, is_constant = np.zeros(second.cost.shape), np.zeros(second.cost.shape, dtype=np.bool_)
    for w in range(second.scenarios):
        recourse, is_linked = second.recourse[w], np.diff(second.technology[w].indptr) > 0
        sides = np.where(is_linked, np.nan, second.row_lower[w]), second.row_upper[w]
        fixed = fixed_values(recourse, (second.lower[w], second.upper[w]), sides)
        is_shared = abs(recourse).T @ (is_linked | (np.diff(recourse.indptr) > 1)) > 0
        is_constant[w] = ~np.isnan(fixed) & ~is_shared
        values[w] = np.where(is_constant[w], fixed, 0.0)
    has_technology = np.array([matrix.nnz > 0 for matrix in second.technology])
    kept = np.flatnonzero(has_technology | ~is_constant.all(axis=1))
    if not (len(kept) and (second.cost * values).any()):
        return problem
    constant = problem.constant + float(second.probability @ (second.cost * values).sum(axis=1))
    # Fewer blocks have larger weights, which their costs must make up for.
    cost = np.where(is_constant, 0.0, second.cost) * len(kept) / second.scenarios
    problem = replace(problem, second=replace(second, cost=cost), constant=constant)
    return with_scenarios(problem, kept, np.full(len(kept), 1 / len(kept)))


def with_objective_spelled_out(model: Model, is_first: Bools) -> Model:
    """Return a minimisation of z, with one row z ≥ c'x + Σ p θ, as one of that sum itself.

    The row then stands for the bounds of z, and z is fixed at 0.
    """
    by_column = model.matrix.tocsc()
    for column in np.flatnonzero(~is_first & (model.cost != 0) & (np.diff(by_column.indptr) == 1)):
        row, entry = (
            part[by_column.indptr[column]] for part in (by_column.indices, by_column.data)
        )
        line = -model.matrix[[row]].toarray()[0] / entry
        line[column], cost = 0.0, model.cost[column]
        side = (model.row_lower if entry * cost > 0 else model.row_upper)[row] / entry
        others = ~is_first & (line != 0) & (model.lower < model.upper)
        if not (np.isfinite(side) and others.any()) or model.cost[others].any():
            continue
        is_z, is_row = np.arange(len(line)) == column, np.arange(len(model.row_names)) == row
        rows = model.matrix[:row], sparse.csr_array(line[None]), model.matrix[row + 1 :]
        return replace(
            model,
            cost=np.where(is_z, 0.0, model.cost + cost * line),
            constant=model.constant + float(cost * side),
            lower=np.where(is_z, 0.0, model.lower),
            upper=np.where(is_z, 0.0, model.upper),
            matrix=sparse.vstack(rows, format="csr"),
            row_lower=np.where(is_row, model.lower[column] - side, model.row_lower),
            row_upper=np.where(is_row, model.upper[column] - side, model.row_upper),
        )
    return model
