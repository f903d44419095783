"""A worker's round: solve some SPs, bound others from the pool, and sum the cuts by bundle.

Sum k·K + b is Σ p_ω cut_ω over the scenarios of bundle k, for block b of K. Without blocks K is 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tbds.arrays import Bools, Floats, Ints
from tbds.benders.cuts import Cuts
from tbds.benders.planes import Planes
from tbds.benders.recourse.batch import in_batches
from tbds.benders.recourse.blocks import RecourseBlocks
from tbds.benders.recourse.cut_maker import bound_terms, row_bounds
from tbds.benders.recourse.local import LocalLps
from tbds.benders.recourse.pool import Pool
from tbds.benders.recourse.products import dual_terms
from tbds.matrices import Matrix
from tbds.problem import TwoStageProblem
from tbds.solvers.duality import Limits, lowest, rounded_down
from tbds.solvers.program import check_stop

NO_BUNDLE = -1


@dataclass(frozen=True, eq=False)
class Sums:
    """`planes`[i] is the sum called `labels`[i], as far as `counts`[i] of its scenarios go."""

    labels: Ints
    counts: Ints
    planes: Planes

    @staticmethod
    def total(parts: Sequence["Sums"], bounds: Limits) -> "Sums":
        """Return the sums of any number of partial sums. `bounds` are the first stage's."""
        if len(parts) == 1:
            return parts[0]
        if not parts:
            none = np.zeros(0, dtype=np.int64)
            return Sums(none, none, Planes(np.zeros(0), none, none, np.zeros(0), len(bounds[0])))
        labels, at = np.unique(np.concatenate([part.labels for part in parts]), return_inverse=True)
        counts = np.bincount(at, np.concatenate([part.counts for part in parts])).astype(np.int64)
        planes = Planes.join([part.planes for part in parts])
        return Sums(labels, counts, planes.sums(at, np.ones(len(at)), bounds))


@dataclass(frozen=True, eq=False)
class Round:
    """Q_ω of the `scenarios` that were solved, and the `sums`. It ends at feasibility `cuts`."""

    scenarios: Ints
    values: Floats
    sums: Sums
    cuts: Cuts | None


def solve_round(
    lps: LocalLps,
    point: Floats,
    scenarios: Ints,
    bundles: Ints,
    pooled: Bools,
    *,
    blocks: RecourseBlocks | None,
    with_pool: bool,
    with_values: bool,
) -> Round:
    """Return the round of these scenarios, each with its bundle or `NO_BUNDLE`.

    Those that are `pooled` get the best dual in the pool, after the others have been solved.
    Unless `with_values`, a Q_ω may be left as NaN.
    """
    problem, solved, parts = lps.problem, scenarios[~pooled], list[Sums]()
    bounds, values = (problem.first.lower, problem.first.upper), np.full(len(solved), np.nan)
    if with_pool and lps.pool is None:
        lps.pool = Pool(problem.second, lps.scales)
    for at in in_batches(np.arange(len(solved))):
        part, labels = solved[at], bundles[~pooled][at]
        likely = problem.second.probability[part].all()
        if with_values or not likely or (found := lps.duals(point, part)) is None:
            batch = lps.solve(point, part)
            values[at], found = batch.values, (batch.duals, batch.terms)
            if not batch.is_feasible:
                cuts = batch.cuts.where(np.isinf(batch.values))
                return Round(solved, values, Sums.total([], bounds), cuts)
        if (wanted := labels != NO_BUNDLE).any():
            columns = (column[wanted] for column in (part, labels, *found))
            parts.append(_own_sums(problem, blocks, *columns))
    if lps.pool is not None and len(lps.pool.duals):
        for at in in_batches(np.flatnonzero(pooled), lps.pool.at_once):
            check_stop(lps.run)
            chosen, constants = lps.pool.best(point, scenarios[at])
            duals = lps.pool.duals[chosen]
            parts.append(_sums(problem, scenarios[at], bundles[at], duals, constants[:, None]))
    return Round(solved, values, Sums.total(parts, bounds), None)


def _own_sums(
    problem: TwoStageProblem,
    blocks: RecourseBlocks | None,
    scenarios: Ints,
    bundles: Ints,
    duals: Floats,
    terms: Floats,
) -> Sums:
    """Return the sums of the cuts of the scenarios' own duals, given their `bound_terms`."""
    second, bounds = problem.second, row_bounds(problem.second, scenarios)
    if blocks is None:
        return _sums(problem, scenarios, bundles, duals, lowest(duals, bounds, terms)[:, None])
    costs = second.stored("cost", scenarios)
    terms = bound_terms(second, scenarios, duals, costs, blocks.variable_matrix)
    constants = lowest(duals, bounds, terms, blocks=blocks.row_matrix)
    return _sums(problem, scenarios, bundles, duals, constants, blocks.of_rows)


def _sums(
    problem: TwoStageProblem,
    scenarios: Ints,
    bundles: Ints,
    duals: Floats,
    constants: Floats,
    block_of_row: Ints | None = None,
) -> Sums:
    """Return the sums of the cuts of these duals. `constants` has a column for each block."""
    first, second, blocks = problem.first, problem.second, constants.shape[1]
    distinct, sum_of, counts = np.unique(bundles, return_inverse=True, return_counts=True)
    probability = second.probability[scenarios]
    weights = Matrix((probability, sum_of, np.arange(len(sum_of) + 1))).T
    constants = rounded_down(weights @ constants, weights @ np.abs(constants))
    if "technology" in second.varying:
        duals = duals * probability[:, None]
    else:
        # Adding up the duals first saves products. Signs stay apart, so that noise is still seen.
        duals = np.vstack([weights @ np.maximum(duals, 0), weights @ np.minimum(duals, 0)])
        sum_of = np.tile(np.arange(len(distinct)), 2)
    positions, rows, columns, terms = dual_terms(second.technology, scenarios, duals)
    targets = sum_of[positions] * blocks + (0 if block_of_row is None else block_of_row[rows])
    bounds = first.lower, first.upper
    planes = Planes.from_terms(constants.ravel(), targets, columns, -terms, bounds)
    labels = distinct[:, None] * blocks + np.arange(blocks)
    return Sums(labels.ravel(), counts.repeat(blocks), planes)
