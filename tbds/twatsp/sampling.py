"""Random customers, random travel times, and a shift end that makes overtime matter."""

from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from tbds import limits
from tbds.arrays import Floats
from tbds.errors import InputError
from tbds.run import Run, require_choice, require_range
from tbds.twatsp.instance import TourInstance, require_tour_size

DELAYS = ("gamma", "weather", "volatile")
DEFAULT_SCENARIOS = 100

CONGESTION = 0.35
"""The mean delay as a share of the free-flow time (the paper's η)."""
VARIATION = 0.25
"""A delay's coefficient of variation (the paper's cov)."""
UNRELIABLE_SHARE = 1 / 3
UNRELIABLE_VARIATION = 2.0
WEATHER_SHAPE = 4.0
SQUARE_SIDE = 50.0


@dataclass(frozen=True, eq=False)
class DelayModel:
    """The distribution of travel times: a free-flow time plus a gamma delay on every road.

    Which roads are unreliable is drawn once, so that further days come from the same roads.
    """

    free_flow: Floats
    variation: Floats
    weather: bool

    @classmethod
    def draw(cls, free_flow: Floats, delays: str, rng: np.random.Generator) -> "DelayModel":
        require_choice("delays", delays, DELAYS)
        variation = np.full(free_flow.shape, VARIATION)
        if delays == "volatile":
            one_way = np.triu(rng.random(free_flow.shape) < UNRELIABLE_SHARE, k=1)
            variation = np.where(one_way | one_way.T, UNRELIABLE_VARIATION, variation)
        return cls(free_flow, variation, weather=delays == "weather")

    def travel_times(self, scenarios: int, rng: np.random.Generator) -> Floats:
        """Independent days, as scenarios × nodes × nodes."""
        require_count("scenarios", scenarios)
        require_tour_size(len(self.free_flow) - 1, scenarios)
        squared = self.variation**2
        times = rng.standard_gamma(1 / squared, size=(scenarios, *squared.shape))
        times *= CONGESTION * self.free_flow * squared
        if self.weather:
            times *= rng.standard_gamma(WEATHER_SHAPE, size=(scenarios, 1, 1)) / WEATHER_SHAPE
        times += self.free_flow
        return times


def random_points(customers: int, *, seed: int = 0) -> Floats:
    """A depot and its customers, uniform in a square."""
    require_count("customers", customers)
    require_tour_size(customers, 1)
    return generator(seed, "points").uniform(0, SQUARE_SIDE, (customers + 1, 2))


def euclidean(points: Floats) -> Floats:
    x, y = points[:, 0], points[:, 1]
    return np.asarray(np.hypot(x[:, None] - x, y[:, None] - y))


def relative_shift_end(
    instance: TourInstance, factor: float = 1.0, *, proved: bool = True
) -> float:
    """The start time plus `factor` times the shortest tour's mean duration, service included.

    Unless it must be `proved`, the best tour found within the time limit serves as the shortest.
    """
    from tbds.twatsp.shortest.tour import shortest_tour

    require_range("the shift factor", factor, Real, 0, limits.MAX_MAGNITUDE)
    run = Run(time_limit=limits.MAX_SHIFT_FACTOR_SECONDS)
    nodes = [0, *shortest_tour(instance.distance, run), 0]
    if proved and run.stop_reason():
        raise InputError(
            "--shift-factor needs the shortest tour, and none was proved in time; use --shift-end "
            "or, for the best tour found, give --accept unproved-shift"
        )
    driving = instance.probability @ instance.travel_time[:, nodes[:-1], nodes[1:]].sum(axis=1)
    return instance.start_time + factor * float(driving + instance.service_time.sum())


def with_days(instance: TourInstance, travel_time: Floats, probability: Any = None) -> TourInstance:
    """The same customers and shift on other days, by default equally likely ones."""
    return replace(instance, travel_time=travel_time, probability=probability)


def generator(seed: int, purpose: str = "") -> np.random.Generator:
    """Each purpose has its own stream, so that one seed can serve them all."""
    require_range("the seed", seed, Integral, 0)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=tuple(purpose.encode())))


def require_count(name: str, value: int) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or value < 1:
        raise InputError(f"{name} must be a whole number of at least 1, but is {value!r}")
