"""The bound from flows on stretches holds for every route."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.tours.clusters import villages
from property_tests.internals.routes import (
    any_route,
    any_tours,
    assert_feasible,
    at_most,
    roads_of,
    route_costs,
    sampled_tours,
    seeds,
)
from property_tests.sizes import examples
from tbds.run import Run
from tbds.twatsp.search.flow_bound import RouteBound
from tbds.twatsp.search.stretch_bound import ARCS, prove_by_stretches, stretch_costs
from tbds.twatsp.shortest.tour import route_length, short_route
from tbds.twatsp.windows import best_windows


@settings(max_examples=examples(0.5))
@given(any_tours(), st.data())
def test_no_bound_exceeds_the_optimum(instance, data):
    bounds, typical = [], data.draw(any_route(instance))
    prove_by_stretches(roads_of(instance), typical, Run(), bounds.append)
    assert at_most(max(bounds), min(route_costs(instance).values()))


@pytest.mark.parametrize("seed", range(4))
def test_arcs_that_pay_back_more_than_they_cost_never_reach_a_kernel(seed, monkeypatch):
    """A short road in a village may have to pay for a long, volatile one beside it."""
    instance, lowest = villages(25, seed, "volatile", scenarios=8), []
    monkeypatch.setattr(
        "tbds.twatsp.search.stretch_bound.tour_bound",
        lambda graph, *_: lowest.append(graph.cost.min()),
    )
    route = short_route(instance.distance, range(1, 26), 100, Run())
    fixed, cost = stretch_costs(roads_of(instance), route, Run(), 4)
    assert min(lowest) >= 0
    assert fixed + route_length(cost, route) <= best_windows(instance, route).costs.total


def stretch_flow(instance, route, mass, own):
    """The densities of π, from the drive home backwards, and the arcs' times."""
    times = np.array([instance.travel_time[:, i, j] for i, j in pairwise((0, *route, 0))])[::-1]
    chance, density = instance.probability, np.full(times.shape, mass)
    for first in range(1, len(times) - ARCS + 1):
        rows, left = slice(first, first + ARCS), own
        density[rows] -= own
        for day in np.argsort(-times[rows].sum(axis=0)):
            amount = min(left, instance.weights.deviation * chance[day])
            density[rows, day] += amount / chance[day]
            left -= amount
    return density.clip(0), times


@settings(max_examples=examples(0.5))
@given(sampled_tours(12), st.integers(1, 8), seeds)
def test_a_routes_arcs_cost_no_more_than_a_feasible_flow_on_it(instance, likely, random):
    roads, chance = roads_of(instance), instance.probability
    route = tuple(range(1, instance.customers + 1))
    fixed, cost = stretch_costs(roads, route, Run(), likely)
    assert cost.min() >= 0
    mass = RouteBound(roads).settled(route)[0].flow[0] @ roads.probability
    for noise in np.linspace(0, 1, 20):
        shaken = cost + noise * cost.mean() * random.random(cost.shape)
        route = short_route(shaken, route, 20, Run())
        density, times = stretch_flow(instance, route, mass, min(roads.swing_mass, mass / ARCS))
        assert_feasible(density * (1 - 1e-12), chance, instance.weights)
        value = (density * times).sum(axis=0) @ chance - mass * roads.limit + roads.service_cost
        value += route_length(instance.distance, route)
        assert at_most(fixed + route_length(cost, route), value)
