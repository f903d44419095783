"""Switch rows, the step of presolve that tightens fixed-charge models.

Σ g_j z_j ≤ C x with binary x switches every z_j off, but a tiny x already lets one of them through.
Where some optimum has z_j ≤ u, the row z_j ≤ u x says so, and changes no Q_ω at an integer x. A
solver finds such rows in the extensive form, but cannot see into a subproblem.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tbds.arrays import Bools, Floats
from tbds.benders.first_stage import binary_variables
from tbds.benders.reductions.reduction import Reduction
from tbds.matrices import Matrix, components, entry_rows
from tbds.problem import MATRICES, SecondStage, TwoStageProblem

MOST_ENTRIES = 2_000_000
"""Scenarios × recourse entries. Each scenario may need a technology matrix of its own."""
# A larger u is valid too, and keeps the new rows well scaled.
SMALLEST_SHARE = 1e-4


@dataclass(frozen=True)
class SwitchRows(Reduction):
    """Leads to `tightened`, from `with_switch_rows`. No solution changes, so none is inverted."""

    tightened: TwoStageProblem

    def apply(self, problem: TwoStageProblem) -> TwoStageProblem:
        return self.tightened


def with_switch_rows(problem: TwoStageProblem, *, flows: bool = True) -> TwoStageProblem | None:
    """Return a minimisation with its switch rows after its own; None if it has none.

    `flows` admits limits that no certificate can prove.
    """
    first, second = problem.first, problem.second
    binary = binary_variables(first)
    technology, recourse = second.technology[0], second.recourse[0]
    if (
        not binary.any()
        or second.integer.any()
        or second.scenarios * (recourse.nnz + technology.nnz) > MOST_ENTRIES
        or not second.varying.isdisjoint(MATRICES)
    ):
        return None
    rows = _Rows(problem)
    lone = np.flatnonzero(np.diff(rows.technology.indptr) == 1)
    switch, capacity = np.zeros(rows.count, np.int64), np.zeros(rows.count)
    switch[lone] = rows.technology.indices[rows.technology.indptr[lone]]
    capacity[lone] = -rows.technology.data[rows.technology.indptr[lone]]
    switching = rows.packing & binary[switch] & (capacity > 0) & (rows.side <= 0).all(axis=0)
    at = np.flatnonzero(switching[rows.row])
    if not len(at):
        return None
    allowed = capacity[rows.row[at]] / rows.value[at]
    needed = _largest_needed(problem, rows)
    needed = np.minimum(needed, _largest_flows(problem, rows)) if flows else needed
    needed = np.clip(needed[:, rows.column[at]], SMALLEST_SHARE * allowed, allowed)
    tighter = (needed < allowed).any(axis=0)
    if not tighter.any():
        return None
    at, needed = at[tighter], needed[:, tighter]
    count, starts = len(at), np.arange(len(at) + 1)
    amounts = Matrix((np.ones(count), rows.column[at], starts), (count, second.size))
    limits = (Matrix((-u, switch[rows.row[at]], starts), (count, first.size)) for u in needed)
    tightened = SecondStage(
        cost=second.cost,
        lower=second.lower,
        upper=second.upper,
        names=second.names,
        technology=[sparse.vstack([technology, block]) for block in limits],
        recourse=sparse.vstack([recourse, amounts]),
        row_lower=np.pad(second.row_lower, ((0, 0), (0, count)), constant_values=-np.inf),
        row_upper=np.pad(second.row_upper, ((0, 0), (0, count))),
        probability=np.full(second.scenarios, 1 / second.scenarios),
    )
    # Set afterwards, so that rounded probabilities are not warned of twice.
    return replace(problem, second=tightened.changed(probability=second.probability), proposer=None)


class _Rows:
    """The recourse's rows, each as technology v + Σ value z ≤ side; entries are listed flat."""

    def __init__(self, problem: TwoStageProblem) -> None:
        second = problem.second
        sides = np.hstack([second.row_upper, -second.row_lower])
        kept = np.flatnonzero(np.isfinite(sides).any(axis=0))
        self.technology, recourse = (
            sparse.vstack([matrix, -matrix], format="csr")[kept]
            for matrix in (second.technology[0], second.recourse[0])
        )
        self.count, self.side = len(kept), sides[:, kept]
        self.row, self.column, self.value = entry_rows(recourse), recourse.indices, recourse.data
        signed = second.stored("lower").min(axis=0)[self.column] >= 0
        self.packing = self._holds_in_row(signed & (self.value > 0))
        self.covering = self._holds_in_row(signed & (self.value < 0))
        self.is_pure = np.diff(self.technology.indptr) == 0

    def _holds_in_row(self, entries: Bools) -> Bools:
        return np.asarray(np.bincount(self.row[~entries], minlength=self.count) == 0)


def _largest_needed(problem: TwoStageProblem, rows: _Rows) -> Floats:
    """Return a limit per scenario and variable, all of which one optimal recourse meets."""
    second = problem.second
    alone = (rows.side[:, rows.row] / rows.value).T
    # What only meets demands, at a cost, need not exceed the largest of them.
    meeting = (rows.covering & rows.is_pure)[rows.row]
    demand = np.array(second.lower.T)
    np.maximum.at(demand, rows.column[meeting], alone[meeting])
    demand[rows.column[~meeting & (rows.value < 0)]] = np.inf
    demand[(second.cost < 0).T] = np.inf
    largest, capping = np.minimum(demand, second.upper.T), (rows.packing & rows.is_pure)[rows.row]
    np.minimum.at(largest, rows.column[capping], alone[capping])
    return np.asarray(largest.T)


def _largest_flows(problem: TwoStageProblem, rows: _Rows) -> Floats:
    """Return a limit per scenario and variable: a flow without cycles is at most its supply.

    That holds of a commodity whose cycles cost something, and whose other rows are capacities.
    """
    second = problem.second
    balance = (second.stored("row_lower") == second.stored("row_upper")).all(axis=0)
    balance &= np.diff(second.technology[0].indptr) == 0
    nodes = second.recourse[0][balance].tocoo()
    if not nodes.nnz:
        return np.full((1, second.size), np.inf)
    count, labels = components(nodes.row, nodes.col, nodes.shape)
    of_node, of_arc = labels[: nodes.shape[0]], labels[nodes.shape[0] :]
    heads, tails, ends = (
        np.bincount(nodes.col[entries], minlength=second.size)
        for entries in (nodes.data == 1, nodes.data == -1, slice(None))
    )
    # In `rows`, each entry of a balance row stands once with either sign.
    needed_by = np.bincount(rows.column[rows.value < 0], minlength=second.size)
    costs = second.stored("cost")
    is_arc = (heads <= 1) & (tails <= 1) & (heads + tails == ends) & (needed_by == ends)
    is_arc &= (second.stored("lower") == 0).all(axis=0) & (costs >= 0).all(axis=0)
    sides, supply = second.row_lower[:, balance].T, np.zeros((2, count, second.scenarios))
    np.add.at(supply[0], of_node, np.maximum(sides, 0.0))
    np.add.at(supply[1], of_node, np.maximum(-sides, 0.0))
    supply[:, of_arc[~is_arc]] = np.inf
    return np.asarray(supply.max(axis=0)[of_arc].T)
