"""Switch rows, the step of presolve that tightens fixed-charge models.

Σ g_j z_j ≤ C x with binary x switches every z_j off, but a tiny x already lets one of them through.
Where some optimum has z_j ≤ u, the row z_j ≤ u x says so, and changes no Q_ω at an integer x. A
solver finds such rows in the extensive form, but cannot see into a subproblem.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from tbds.arrays import Bools, Floats, set_fields
from tbds.benders.first_stage import binary_variables
from tbds.benders.scenarios import entry_rows, stored
from tbds.problem import Matrix, SecondStage, TwoStageProblem

MOST_ENTRIES = 2_000_000
"""Scenarios × recourse entries. Each scenario may need a technology matrix of its own."""
# A larger u is valid too, and keeps the new rows well scaled.
SMALLEST_SHARE = 1e-4


def with_switch_rows(problem: TwoStageProblem, *, flows: bool = True) -> TwoStageProblem | None:
    """None if there is nothing to tighten. `flows` admits limits that no certificate can prove."""
    first, second = problem.first, problem.second
    binary = binary_variables(first)
    technology, recourse = second.technology[0], second.recourse[0]
    if (
        not binary.any()
        or second.integer.any()
        or second.scenarios * (recourse.nnz + technology.nnz) > MOST_ENTRIES
        or any(matrix is not technology for matrix in second.technology)
        or any(matrix is not recourse for matrix in second.recourse)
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
    set_fields(tightened, probability=second.probability)
    return replace(problem, second=tightened, proposer=None)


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
        signed = stored(second.lower).min(axis=0)[self.column] >= 0
        self.packing = self._holds_in_row(signed & (self.value > 0))
        self.covering = self._holds_in_row(signed & (self.value < 0))
        self.is_pure = np.diff(self.technology.indptr) == 0

    def _holds_in_row(self, entries: Bools) -> Bools:
        return np.asarray(np.bincount(self.row[~entries], minlength=self.count) == 0)


def _largest_needed(problem: TwoStageProblem, rows: _Rows) -> Floats:
    """Per scenario and variable, a limit that one optimum meets for all variables at once."""
    second = problem.second
    alone = (rows.side[:, rows.row] / rows.value).T
    # What only serves demands, at a cost, need not exceed the largest of them.
    serving = (rows.covering & rows.is_pure)[rows.row]
    demand = np.array(second.lower.T)
    np.maximum.at(demand, rows.column[serving], alone[serving])
    demand[rows.column[~serving & (rows.value < 0)]] = np.inf
    demand[(second.cost > 0 if problem.maximize else second.cost < 0).T] = np.inf
    largest, capping = np.minimum(demand, second.upper.T), (rows.packing & rows.is_pure)[rows.row]
    np.minimum.at(largest, rows.column[capping], alone[capping])
    return np.asarray(largest.T)


def _largest_flows(problem: TwoStageProblem, rows: _Rows) -> Floats:
    """Per scenario and variable: a flow without cycles puts at most its supply on any arc.

    That holds of a commodity whose cycles cost something, and whose other rows are capacities.
    """
    second = problem.second
    balance = (stored(second.row_lower) == stored(second.row_upper)).all(axis=0)
    balance &= np.diff(second.technology[0].indptr) == 0
    nodes = second.recourse[0][balance].tocoo()
    if not nodes.nnz:
        return np.full((1, second.size), np.inf)
    links = sparse.block_array([[None, nodes], [nodes.T, None]])
    count, labels = csgraph.connected_components(links, directed=False)
    of_node, of_arc = labels[: nodes.shape[0]], labels[nodes.shape[0] :]
    heads, tails, ends = (
        np.bincount(nodes.col[entries], minlength=second.size)
        for entries in (nodes.data == 1, nodes.data == -1, slice(None))
    )
    # In `rows`, each entry of a balance row stands once with either sign.
    needed_by = np.bincount(rows.column[rows.value < 0], minlength=second.size)
    costs = stored(second.cost) * (-1.0 if problem.maximize else 1.0)
    is_arc = (heads <= 1) & (tails <= 1) & (heads + tails == ends) & (needed_by == ends)
    is_arc &= (stored(second.lower) == 0).all(axis=0) & (costs >= 0).all(axis=0)
    sides, supply = second.row_lower[:, balance].T, np.zeros((2, count, second.scenarios))
    np.add.at(supply[0], of_node, np.maximum(sides, 0.0))
    np.add.at(supply[1], of_node, np.maximum(-sides, 0.0))
    supply[:, of_arc[~is_arc]] = np.inf
    return np.asarray(supply.max(axis=0)[of_arc].T)
