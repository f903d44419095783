"""What the two formulations share: arc variables, subtour rows, and plans as points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tbds import limits, tolerances
from tbds.arrays import Bools, Floats, Ints
from tbds.errors import UnsupportedError
from tbds.matrices import Matrix
from tbds.problem import Row, TwoStageProblem
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.timeline import rounded_outwards


@dataclass(frozen=True, eq=False)
class Arcs:
    """The first columns of a first stage, each an arc. Several may stand for the same arc."""

    nodes: int
    tails: Ints
    heads: Ints

    def use(self, point: Floats) -> Floats:
        """How much of each arc `point` drives: nodes × nodes."""
        cells = self.tails * self.nodes + self.heads
        use = np.bincount(cells, point[: len(cells)], self.nodes**2)
        return use.astype(np.float64, copy=False).reshape(self.nodes, -1)

    def route(self, point: Floats) -> tuple[int, ...]:
        successor, stops = self.use(point).argmax(axis=1).tolist(), [0]
        for _ in range(self.nodes - 1):
            stops.append(successor[stops[-1]])
        return tuple(stops[1:])

    def __call__(self, point: Floats, /) -> list[Row]:
        """Subtour rows (3): an arc must leave each set of nodes. Exact at fractional points too."""
        use = self.use(point)
        both_ways = np.where(use + use.T > tolerances.FEASIBILITY, use + use.T, 0.0)
        sets = _components(both_ways > 0)
        if len(sets) == 1 and np.abs(use - np.round(use)).max() > tolerances.FEASIBILITY:
            import networkx as nx

            sets = [
                np.isin(range(self.nodes), nx.stoer_wagner(nx.from_numpy_array(both_ways))[1][0])
            ]
        rows = []
        for inside in sets:
            leaving = np.zeros(len(point))
            leaving[: len(self.tails)] = inside[self.tails] & ~inside[self.heads]
            if not inside.all() and leaving @ point < 1 - tolerances.SUBTOUR_VIOLATION:
                rows.append(Row(leaving, lower=1.0))
        return rows


def _components(linked: Bools) -> list[Bools]:
    """Every node of a tree asks, and building a networkx graph takes many times as long."""
    reach = linked | np.eye(len(linked), dtype=np.bool_)
    for _ in range(len(linked).bit_length()):
        reach = reach @ reach
    return list(reach[reach.argmax(axis=1) == np.arange(len(reach))])


@dataclass(frozen=True, eq=False, kw_only=True)
class Layout:
    """Where a formulation keeps things. A slot is a position, or else a customer less one."""

    by_position: bool
    arcs: Arcs
    arc_columns: Ints
    """By position, tail and head."""
    visit_columns: Ints | None
    """By position and customer less one."""
    starts: Ints
    ends: Ints

    def slots(self, route: Ints) -> Ints:
        return np.arange(len(route)) if self.by_position else route - 1


@dataclass(frozen=True, eq=False)
class Formulation:
    """A tour's `instance` as the program `problem`. Made by `formulate`.

    The program's times count from the instance's start. Windows here are on the instance's clock.
    """

    instance: TourInstance
    problem: TwoStageProblem
    _layout: Layout

    def route(self, point: Floats) -> tuple[int, ...]:
        """The customers in order, at a feasible integer point."""
        return self._layout.arcs.route(point)

    def windows(self, point: Floats) -> Floats:
        """[start, end] for customers 1..n."""
        layout, route = self._layout, np.array(self.route(point))
        slots, windows = layout.slots(route), np.empty((len(route), 2))
        starts = np.maximum(point[layout.starts[slots]], 0.0)
        windows[route - 1, 0] = starts
        narrowest = starts + self.instance.service_time[route]
        windows[route - 1, 1] = np.maximum(point[layout.ends[slots]], narrowest)
        return rounded_outwards(self.instance.start_time, windows)

    def point(self, route: Sequence[int], windows: Floats) -> Floats:
        """The first-stage vector of a plan."""
        return self._point(route, windows - self.instance.start_time)

    def _point(self, route: Sequence[int], windows: Floats) -> Floats:
        """As `point`, for windows that count from the start."""
        layout, stops = self._layout, np.array([0, *route, 0])
        customers, positions = stops[1:-1], np.arange(len(stops) - 1)
        point = np.zeros(self.problem.first.size)
        point[layout.arc_columns[positions, stops[:-1], stops[1:]]] = 1.0
        if layout.visit_columns is not None:
            point[layout.visit_columns[positions[:-1], customers - 1]] = 1.0
        slots = layout.slots(customers)
        point[layout.starts[slots]], point[layout.ends[slots]] = windows[customers - 1].T
        return point


class Numbering:
    """Hands out consecutive row or column numbers."""

    def __init__(self) -> None:
        self.count = 0

    def take(self, count: int) -> Ints:
        self.count += count
        return np.arange(self.count - count, self.count)


def matrix(shape: tuple[int, int], *blocks: tuple[ArrayLike, ArrayLike, ArrayLike]) -> Matrix:
    """Each block is rows, columns and values, broadcast against each other."""
    spread = [np.broadcast_arrays(*block) for block in blocks]
    rows, columns, values = (np.concatenate([b[part].ravel() for b in spread]) for part in range(3))
    return sparse.csr_array((values.astype(np.float64), (rows, columns)), shape)


def vector(size: int, default: float, *blocks: tuple[Any, ArrayLike]) -> Floats:
    values = np.full(size, default, dtype=np.float64)
    for places, value in blocks:
        values[places] = value
    return values


def early_sign(instance: TourInstance) -> float:
    """Earliness is measured at the departure plus this many service times (E6)."""
    return 1.0 if instance.reading == "printed" else -1.0


def require_size(instance: TourInstance, formulation: str, entries_per_scenario: int) -> None:
    # A column, with its name and bounds, weighs as much as some tens of entries.
    entries = entries_per_scenario * (instance.scenarios + 50)
    if entries > limits.MAX_MODEL_ENTRIES // 2:
        raise UnsupportedError(
            f"{instance.customers:,} customers and {instance.scenarios:,} scenarios are too many "
            f"for the {formulation} formulation; use --method search"
        )
