"""A TWATSP-ST instance. Node 0 is the depot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tbds import limits, tolerances
from tbds.arrays import Floats, describe, frozen_floats, require, require_shape, set_fields
from tbds.errors import InputError
from tbds.run import require_choice

READINGS = ("corrected", "printed")


@dataclass(frozen=True, kw_only=True)
class Weights:
    """Cost per unit of `width` (σ), of `deviation` (φ: early or late) and of `overtime` (ψ)."""

    width: float = 1.0
    deviation: float = 3.0
    overtime: float = 4.0

    def __post_init__(self) -> None:
        set_fields(self, **{k: _amount(f"weights.{k}", v) for k, v in vars(self).items()})


@dataclass(frozen=True, eq=False, init=False)
class TourInstance:
    """Choose a route and a window per customer before the day's travel times are known.

    `distance` is nodes × nodes, and `travel_time` has one such table per scenario; diagonals are
    never used. `service_time` is per node and `probability` per scenario. The shift runs from
    `start_time` to `shift_end` (T); None means no overtime. `weights` price the windows, and
    `reading` is corrected or printed (E6, E7). `name`, `stop_names`, `coordinates`, `clock` (times
    are minutes after midnight) and `geographic` (longitude, latitude) only affect what is shown.
    """

    distance: Floats
    travel_time: Floats
    service_time: Floats
    probability: Floats
    shift_end: float | None
    start_time: float
    weights: Weights
    reading: str
    name: str
    coordinates: Floats | None
    stop_names: tuple[str, ...] | None
    clock: bool
    geographic: bool

    def __init__(
        self,
        *,
        distance: ArrayLike,
        travel_time: ArrayLike,
        service_time: ArrayLike | None = None,
        probability: ArrayLike | None = None,
        shift_end: float | None = None,
        start_time: float = 0.0,
        weights: Weights | None = None,
        reading: str = "corrected",
        name: str = "",
        coordinates: ArrayLike | None = None,
        stop_names: Sequence[str] | None = None,
        clock: bool = False,
        geographic: bool = False,
    ) -> None:
        distances = _amounts("distance", distance)
        if distances.ndim != 2 or distances.shape[0] != distances.shape[1]:
            raise InputError(f"distance must be square, but is {describe(distances.shape)}")
        nodes = len(distances)
        times = _amounts("travel_time", travel_time)
        if times.shape[1:] != (nodes, nodes):
            raise InputError(
                f"travel_time must be scenarios x {nodes} x {nodes}, but is {describe(times.shape)}"
            )
        require_tour_size(nodes - 1, len(times))
        require_choice("reading", reading, READINGS)
        if not isinstance(name, str):
            raise InputError(f"name must be text, but is {name!r}")
        if not isinstance(weights, Weights | None):
            raise InputError(f"weights must be a tbds.Weights, but is {weights!r}")
        set_fields(
            self,
            distance=distances,
            travel_time=times,
            service_time=_service_times(service_time, nodes),
            probability=_probabilities(probability, len(times)),
            shift_end=None if shift_end is None else _amount("shift_end", shift_end),
            start_time=_amount("start_time", start_time),
            weights=weights or Weights(),
            reading=reading,
            name=name,
            coordinates=_coordinates(coordinates, nodes),
            stop_names=_stop_names(stop_names, nodes),
            clock=bool(clock),
            geographic=bool(geographic),
        )

    @property
    def customers(self) -> int:
        return len(self.distance) - 1

    @property
    def scenarios(self) -> int:
        return len(self.probability)


def require_tour_size(customers: int, scenarios: int) -> None:
    """Refuse a size past the limits; call it before allocating travel times."""
    for noun, count, most in (
        ("customers", customers, limits.MAX_CUSTOMERS),
        ("scenarios", scenarios, limits.MAX_SCENARIOS),
    ):
        if not 1 <= count <= most:
            raise InputError(f"a tour needs 1 to {most:,} {noun}, but this one has {count:,}")
    entries = scenarios * (customers + 1) ** 2
    if entries > limits.MAX_ARRAY_ENTRIES:
        raise InputError(
            f"{customers:,} customers and {scenarios:,} scenarios need {entries:,} travel times; "
            f"the limit is {limits.MAX_ARRAY_ENTRIES:,}"
        )


def _amounts(name: str, values: ArrayLike) -> Floats:
    array = frozen_floats(name, values)
    require(name, array, array >= 0, "must not be negative")
    largest = limits.MAX_MAGNITUDE
    require(name, array, array <= largest, f"must be at most {largest:g}")
    return array


def _amount(name: str, value: float) -> float:
    array = _amounts(name, value)
    require_shape(name, array, ())
    return float(array)


def _service_times(values: ArrayLike | None, nodes: int) -> Floats:
    times = _amounts("service_time", np.zeros(nodes) if values is None else values)
    require_shape("service_time", times, (nodes,))
    require("service_time", times, times[:1] == 0, "belongs to the depot and must be 0")
    return times


def _probabilities(values: ArrayLike | None, count: int) -> Floats:
    array = _amounts("probability", np.full(count, 1 / count) if values is None else values)
    require_shape("probability", array, (count,))
    if round(abs(float(array.sum()) - 1), 12) > tolerances.PROBABILITY_SUM:
        raise InputError(f"probability must sum to 1, but sums to {array.sum():.9g}")
    return array


def _coordinates(values: ArrayLike | None, nodes: int) -> Floats | None:
    if values is None:
        return None
    points = frozen_floats("coordinates", values)
    require_shape("coordinates", points, (nodes, 2))
    return points


def _stop_names(names: Sequence[str] | None, nodes: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    listed = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    if not listed or len(names) != nodes:
        raise InputError(f"stop_names must be a list of {nodes} strings, the depot's first")
    return tuple(names)
