"""Tours for the search's properties, and the cost of every route."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import strategies as st

from tbds import TourInstance, Weights
from tbds.twatsp.sampling import (
    DELAYS,
    DelayModel,
    euclidean,
    generator,
    random_points,
    relative_shift_end,
)
from tbds.twatsp.search.data import lay_out
from tbds.twatsp.windows import best_windows
from tbds.verify.strategies import tours

ROUNDING = 1e-9
"""A bound may exceed a cost by no more than this share. It is far below any gap."""
seeds = st.integers(0, 999).map(np.random.default_rng)


@st.composite
def sampled_tours(draw, customers=5):
    """Tight shifts with more scenarios than a vector holds, at any scale."""
    seed, scale = draw(st.integers(0, 999)), draw(st.sampled_from([1, 1, 1e-3, 1e6]))
    distance = scale * euclidean(random_points(draw(st.integers(3, customers)), seed=seed))
    scenarios = draw(st.sampled_from([7, 9, 16, 30]))
    chances = np.random.default_rng(seed).dirichlet(np.full(scenarios, 0.5))
    random = generator(seed)
    delays = DelayModel.draw(distance, draw(st.sampled_from(DELAYS[::-1])), random)
    instance = TourInstance(
        distance=distance,
        travel_time=delays.travel_times(scenarios, random),
        service_time=scale * draw(st.sampled_from([0, 2])) * np.arange(len(distance)),
        probability=draw(st.sampled_from([None, chances])),
        weights=draw(st.sampled_from([Weights(), Weights(width=3), Weights(overtime=0.5)])),
        reading=draw(st.sampled_from(["corrected", "corrected", "printed"])),
    )
    factor = draw(st.sampled_from([1, 0.7, 1.05]))
    return replace(instance, shift_end=relative_shift_end(instance, factor))


@st.composite
def tight_tours(draw):
    instance = draw(tours(min_customers=3))
    factor = draw(st.sampled_from([0.8, 0.9, 1]))
    return replace(instance, shift_end=relative_shift_end(instance, factor))


@st.composite
def tours_with_long_roads_home(draw, customers=5):
    """Under the printed reading, on every day or on some."""
    instance, random = draw(sampled_tours(customers)), draw(seeds)
    times, days = np.array(instance.travel_time), draw(st.sampled_from([1, instance.scenarios]))
    is_long = random.random((days, instance.customers)) < draw(st.sampled_from([0.3, 0.7]))
    times[:, 1:, 0] += is_long * instance.shift_end * random.uniform(0.2, 2, instance.customers)
    return replace(instance, travel_time=times, reading="printed")


def any_tours(customers=5):
    kinds = tours(max_customers=customers), sampled_tours(customers)
    return st.one_of(*kinds, tours_with_long_roads_home(customers))


@st.composite
def tours_with_twins(draw):
    """Repeated customers, of which one may differ in a single number."""
    instance = draw(any_tours(3))
    kept = [0, *draw(st.lists(st.integers(1, instance.customers), min_size=2, max_size=5))]
    tables = {
        "distance": instance.distance[kept][:, kept],
        "travel_time": instance.travel_time[:, kept][:, :, kept],
        "service_time": instance.service_time[kept],
    }
    if changed := draw(st.sampled_from([None, None, *tables])):
        table = tables[changed].reshape(-1)
        table[draw(st.integers(1, len(table) - 1))] += 7
    return replace(instance, **tables)


def any_route(instance):
    return st.permutations(range(1, instance.customers + 1)).map(tuple)


def route_costs(instance):
    """By the window flow, which test_windows holds to the oracle."""
    routes = permutations(range(1, instance.customers + 1))
    return {route: best_windows(instance, route).costs.total for route in routes}


def at_most(value, limit):
    return value <= limit + ROUNDING * max(1, abs(limit))


def close_to(value):
    return pytest.approx(value, rel=1e-6, abs=1e-7)


def roads_of(instance):
    return lay_out(instance, range(1, instance.customers + 1))


def draw_cutoff(data, costs):
    """Just above some route's cost, mostly a good one's."""
    ranked = sorted(costs.values())
    return data.draw(st.sampled_from(ranked[:4]) | st.sampled_from(ranked)) * (1 + 1e-8) + 1e-8


def canonical(route, twin):
    """The route with each set of twins in ascending order."""
    first = list(range(len(twin)))
    for node, lower in enumerate(twin):
        first[node] = first[lower] if lower else node
    queues = {root: iter(sorted(n for n in route if first[n] == root)) for root in first}
    return tuple(next(queues[first[node]]) for node in route)


def assert_feasible(density, probability, weights):
    """The rows are a flow π, from the drive home backwards. Returns the mass moved at each stop."""
    change = np.diff(density, axis=0)
    moved = np.maximum(change, 0) @ probability
    assert density.min() >= 0
    assert density[0].max() <= weights.overtime
    assert at_most(np.abs(change).max(), weights.deviation)
    assert at_most(np.abs(change @ probability).max(), 0)
    assert at_most(moved.max(), weights.width)
    return moved
