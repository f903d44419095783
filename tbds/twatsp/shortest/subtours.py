"""The shortest tour over a few arcs, by branch-and-cut with lazy subtour rows."""

from collections.abc import Callable, Iterable, Sequence

import networkx as nx
import numpy as np

from tbds.arrays import Bools, Floats
from tbds.run import Run
from tbds.solvers.mip import branch_and_cut
from tbds.solvers.program import Program, Rows


def shortest_over(
    distance: Floats,
    useful: Bools,
    subtours: Sequence[Sequence[int]],
    cutoff: float,
    run: Run,
    on_bound: Callable[[float], None],
) -> tuple[tuple[int, ...] | None, float]:
    """Return the best route below `cutoff`, or None, and a bound. It uses only `useful` arcs."""
    nodes = len(distance)
    symmetric = nodes > 2 and np.array_equal(distance, distance.T)
    # A symmetric tour is as short either way round, so its edges are useful in both directions.
    arcs = np.triu(useful & useful.T) if symmetric else useful
    callback = _SubtourCallback(distance, arcs, symmetric, cutoff, run, on_bound)
    origin, destination = callback.origin, callback.destination
    if len(origin) < nodes:
        return None, cutoff
    ends = np.concatenate([origin, destination if symmetric else destination + nodes])
    degree = np.full(nodes, 2.0) if symmetric else np.ones(2 * nodes)
    columns, ones = np.tile(np.arange(len(origin)), 2), np.ones(len(origin))
    degrees = Rows.from_entries(ends, columns, np.ones(len(ends)), degree, degree)
    rows = Rows.join([degrees, callback.rows_against(subtours)])
    program = Program(distance[origin, destination], 0 * ones, ones, ones > 0, rows)
    bound = branch_and_cut(program, callback, run).bound
    return callback.route, min(bound, callback.cutoff)


class _SubtourCallback:
    """Implements `Callback` on a variable per arc. `route` is the best tour found."""

    def __init__(
        self,
        distance: Floats,
        arcs: Bools,
        symmetric: bool,
        cutoff: float,
        run: Run,
        on_bound: Callable[[float], None],
    ) -> None:
        self.origin, self.destination = np.nonzero(arcs)
        self.watched, self.cutoff = len(self.origin), cutoff
        self.route: tuple[int, ...] | None = None
        self._distance, self._run, self._on_bound = distance, run, on_bound
        self._kind = nx.Graph if symmetric else nx.DiGraph

    def rows_against(self, subtours: Iterable[Iterable[int]]) -> Rows:
        """Return the rows that forbid these subtours."""
        members = [list(subtour) for subtour in subtours]
        inside = np.zeros((len(members), len(self._distance)), bool)
        for row, nodes in enumerate(members):
            inside[row, nodes] = True
        # Given the degree rows, the row of the smaller side says the same with fewer entries.
        inside ^= (2 * inside.sum(axis=1) > inside.shape[1])[:, None]
        within = inside[:, self.origin] & inside[:, self.destination]
        most = inside.sum(axis=1) - 1.0
        return Rows.from_dense(within.astype(float), np.full(len(most), -np.inf), most)

    def separate(self, values: Floats, objective: float) -> Rows:
        chosen = values > 0.5
        arcs = list(
            zip(self.origin[chosen].tolist(), self.destination[chosen].tolist(), strict=True)
        )
        parts = list(nx.connected_components(nx.Graph(arcs)))
        if len(parts) > 1:
            return self.rows_against(parts)
        route = tuple(nx.dfs_preorder_nodes(self._kind(arcs), 0))[1:]
        length = float(self._distance[[0, *route], [*route, 0]].sum())
        if len(route) == len(self._distance) - 1 and length < self.cutoff:
            self.route, self.cutoff = route, length - self._run.slack(length) / 2
        return self.rows_against([])

    def should_stop(self, bound: float, nodes: int) -> bool:
        self._on_bound(min(bound, self.cutoff))
        return self._run.stop_reason() is not None
