"""Flows π for a tour's certificate, in integers that meet every capacity exactly."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.timeline import forgiven_earliness

COARSE_BITS, FINE_BITS = 11, 50
"""Most boxes close with room to spare, and short numbers keep the file small."""
AIM = 1.001
"""A proposal aims this far above the cutoff, so that it still closes the box once rounded."""
ALLOWANCE = 1e-13
"""The share of its terms by which a value in floats is lowered, to hold in exact arithmetic."""
_DOUBLE_BITS = 52


class Flow(NamedTuple):
    """Rows run backwards from the drive home, and count in 1 / `grid.over`."""

    grid: "Grid"
    rows: Ints
    exits: Ints
    """What drives home from the stop between two rows (E7)."""
    spare: Ints
    """The part of the last row that each arc of the head puts on its own slowest scenarios."""

    @property
    def changes(self) -> Ints:
        return np.diff(self.rows, axis=0) - self.exits

    def fields(self) -> dict[str, Any]:
        """Return the keys of a flow step that give this flow."""
        return {
            "over": self.grid.over,
            "home": self.rows[0].tolist(),
            "changes": self.changes.tolist(),
            "exits": self.exits.tolist() if self.exits.any() else [],
            "spare": self.spare.tolist(),
        }


class Grid:
    """Units of flow in which the smallest weight, shared among the scenarios, takes `bits` bits."""

    def __init__(self, instance: TourInstance, bits: int) -> None:
        weights = instance.weights
        overtime = 0.0 if instance.shift_end is None else weights.overtime
        smallest = min(filter(None, (weights.width, weights.deviation, overtime)), default=1.0)
        exponent = bits + instance.scenarios.bit_length() - math.frexp(smallest)[1]
        # No flow passes ψ, and a double must hold it exactly.
        self.over = 1 << max(0, min(exponent, _DOUBLE_BITS - math.frexp(overtime)[1], 900))
        self.width = self._in_units(Fraction(weights.width))
        self.deviation, self._overtime = (
            np.array([self._in_units(weight * Fraction(p)) for p in instance.probability.tolist()])
            for weight in (Fraction(weights.deviation), Fraction(overtime))
        )

    def rounded(self, rows: Floats, *, exits: Floats | None = None, spare: Any = 0.0) -> Flow:
        """Return the flow nearest to `rows`, `exits` and `spare` that meets the capacities."""
        flow, homeward = self._nearest(rows), np.zeros(rows.shape, np.int64)
        homeward[0] = flow[0]
        if exits is not None:  # the last customer has none but the drive home
            homeward[2 : 2 + len(exits)] = self._nearest(exits)
        homeward = np.minimum(np.cumsum(homeward, axis=0), self._overtime)
        flow[0], out = homeward[0], np.diff(homeward, axis=0)
        for row in range(1, len(flow)):
            leaving = flow[row - 1] + out[row - 1]
            gained = np.minimum(np.maximum(flow[row] - leaving, 0), self.deviation)
            lost = np.minimum(np.maximum(leaving - flow[row], 0), self.deviation)
            moved = min(gained.sum(), lost.sum(), self.width)
            flow[row] = leaving + _trimmed(gained, moved) - _trimmed(lost, moved)
        own = np.minimum(self._nearest(spare), np.minimum(self.deviation, flow[-1]))
        return Flow(self, flow, out, _trimmed(own, self.width))

    def _in_units(self, capacity: Fraction) -> int:
        return min(int(capacity * self.over), 2 << _DOUBLE_BITS)

    def _nearest(self, amounts: Any) -> Ints:
        return np.asarray(np.rint(np.maximum(amounts, 0.0) * float(self.over)), dtype=np.int64)


def flow_rows(instance: TourInstance, density: Floats) -> Floats:
    """Return flows from the search's densities, which skip impossible scenarios and are padded."""
    probability = instance.probability
    rows, likely = np.zeros((len(density), len(probability))), np.flatnonzero(probability)
    rows[:, likely] = density[:, : len(likely)] * probability[likely]
    return rows


def node_mask(nodes: Iterable[int]) -> int:
    """Return a set of nodes as the format writes it, with node i as bit i."""
    return sum(1 << int(node) for node in nodes)


def _trimmed(amounts: Ints, most: int) -> Ints:
    """Return the amounts, with any excess over `most` taken from the first of them."""
    excess = amounts.sum() - most
    return amounts if excess <= 0 else np.minimum(np.maximum(amounts.cumsum() - excess, 0), amounts)


class ArcCosts:
    """What a flow proves: a route costs at least a fixed part, plus a cost for each of its arcs."""

    def __init__(self, instance: TourInstance) -> None:
        self._instance, self._forgiven = instance, forgiven_earliness(instance)
        self._times = np.ascontiguousarray(instance.travel_time.transpose(2, 1, 0))
        self._swings: dict[Grid, tuple[Floats, Floats]] = {}

    def of(self, flow: Flow, stops: Ints) -> tuple[Floats, Floats]:
        """Return the terms of the fixed part, and the costs by destination and origin.

        `stops` are the nodes that the flow's rows lead to.
        """
        instance, times, unit = self._instance, self._times, 1 / flow.grid.over
        rows, spare = flow.rows * unit, flow.spare * unit
        mass, moved = np.full(len(times), rows[-1].sum()), np.full(len(times), spare.sum())
        mass[stops], moved[stops[1:]] = rows.sum(1), np.abs(flow.changes).sum(1) * unit / 2
        terms = [
            (mass + instance.weights.width) @ instance.service_time,
            -moved @ self._forgiven,
            rows[-1].sum() * (instance.start_time - (instance.shift_end or 0.0)),
            (flow.exits * times[0, stops[1:]]).sum() * unit,
        ]
        costs = times @ (rows[-1] - spare)
        if spare.any():
            costs += self._swing(spare.sum(), flow.grid)
        costs[stops] = (times[stops] @ rows[:, :, None])[:, :, 0]
        return np.array(terms), costs + instance.distance.T

    def _swing(self, mass: float, grid: Grid) -> Floats:
        """Return each arc's time under `mass` on its slowest scenarios, which is concave in it."""
        if grid not in self._swings:
            order = np.argsort(-self._times, axis=2)
            slopes = np.take_along_axis(self._times, order, axis=2)
            room = (grid.deviation / float(grid.over))[order]
            steps = -np.diff(slopes, axis=2, append=0.0) * room.cumsum(axis=2)
            heights = np.zeros_like(slopes)
            heights[:, :, 1:] = steps.cumsum(axis=2)[:, :, :-1]
            self._swings[grid] = slopes, heights
        slopes, heights = self._swings[grid]
        return np.asarray((heights + mass * slopes).min(axis=2))
