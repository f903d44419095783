"""A lower bound on each Q_ω over the whole first stage, derived rather than assumed (E1)."""

from contextlib import suppress
from copy import copy
from dataclasses import replace

import numpy as np

from tbds.arrays import Floats, set_fields
from tbds.benders.conclusion import Unbounded
from tbds.benders.duality import entry_rows
from tbds.benders.minimisation import scenario_floors
from tbds.benders.subproblems import PRICING_BATCH, Subproblems
from tbds.errors import SolverError
from tbds.problem import FirstStage, Matrix, TwoStageProblem
from tbds.run import Run
from tbds.solvers.program import summed


def recourse_floors(problem: TwoStageProblem, run: Run) -> Floats:
    """From the recourse's bounds, or else from its rows. May be −∞.

    The rows cost an LP per scenario. That pays where a floor lets slopes on integers be clipped.
    """
    floors = scenario_floors(problem.second).copy()
    missing = np.flatnonzero(np.isinf(floors) & (problem.second.probability > 0))
    if len(missing) and problem.first.integer.any():
        subproblems = Subproblems(_at_most_generous(problem), run)
        with suppress(Unbounded, SolverError):
            for scenarios in np.split(missing, range(PRICING_BATCH, len(missing), PRICING_BATCH)):
                batch = subproblems.solve(np.zeros(problem.first.size), scenarios)
                floors[scenarios] = np.where(np.isinf(batch.values), -np.inf, batch.constants)
    return floors


def _at_most_generous(problem: TwoStageProblem) -> TwoStageProblem:
    """Each row's sides as wide as any first stage can make them, and no technology."""
    second = copy(problem.second)
    distinct = {id(matrix): matrix for matrix in second.technology}
    ranges = {key: _shift_range(matrix, problem.first) for key, matrix in distinct.items()}
    least, most = np.array([ranges[id(matrix)] for matrix in second.technology]).swapaxes(0, 1)
    set_fields(
        second,
        technology=(Matrix(second.technology[0].shape),) * second.scenarios,
        row_lower=second.row_lower - most,
        row_upper=second.row_upper - least,
    )
    return replace(problem, second=second)


def _shift_range(matrix: Matrix, first: FirstStage) -> list[Floats]:
    ends = matrix.data * [first.lower[matrix.indices], first.upper[matrix.indices]]
    return [summed(entry_rows(matrix), end, matrix.shape[0]) for end in np.sort(ends, axis=0)]
