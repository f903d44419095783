"""The lower bounds of each θ in (27). They are derived, not assumed (E1)."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tbds.arrays import Floats
from tbds.benders.bounds import Unbounded
from tbds.benders.normal_form import recourse_lower_bounds
from tbds.benders.recourse.batch import Batch
from tbds.benders.recourse.subproblems import Subproblems
from tbds.errors import SolverError
from tbds.matrices import Matrices, Matrix, entry_rows
from tbds.problem import TwoStageProblem
from tbds.run import Run
from tbds.solvers.program import summed


def theta_lower_bounds(problem: TwoStageProblem, run: Run) -> Floats:
    """Return a lower bound on each Q_ω, from the recourse's bounds or its rows. It may be −∞."""
    least = recourse_lower_bounds(problem.second).copy()
    for batch in relaxed_subproblems(problem, run):
        least[batch.scenarios] = np.where(np.isinf(batch.values), -np.inf, batch.planes.constants)
    return least


def relaxed_subproblems(problem: TwoStageProblem, run: Run) -> Iterator[Batch]:
    """Yield the SPs whose variable bounds give no lower bound, with rows as wide as any v allows.

    That costs an LP each, which pays where it lets the master clip the slopes on integers.
    """
    second = problem.second
    missing = np.flatnonzero(np.isinf(recourse_lower_bounds(second)) & (second.probability > 0))
    if len(missing) and problem.first.integer.any():
        subproblems = Subproblems(_with_widest_rows(problem), run)
        with suppress(Unbounded, SolverError):
            yield from subproblems.batches(np.zeros(problem.first.size), missing)


def _with_widest_rows(problem: TwoStageProblem) -> TwoStageProblem:
    """Return the problem without a technology, and with row bounds as wide as any v makes them."""
    first, second = problem.first, problem.second
    technology, stacked = second.technology, second.technology.stacked
    ends = stacked.data * [first.lower[stacked.indices], first.upper[stacked.indices]]
    labels = technology.labels if "technology" in second.varying else [0]
    shape = len(technology.distinct), technology[0].shape[0]
    least, most = (
        summed(entry_rows(stacked), end, stacked.shape[0]).reshape(shape)[labels]
        for end in np.sort(ends, axis=0)
    )
    second = second.changed(
        technology=Matrices.shared(Matrix(technology[0].shape), second.scenarios),
        row_lower=second.stored("row_lower") - most,
        row_upper=second.stored("row_upper") - least,
    )
    return replace(problem, second=second, proposer=None)
