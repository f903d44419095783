"""The window flow against the oracle's LP and against networkx."""

from dataclasses import replace
from itertools import pairwise
from unittest.mock import patch

import networkx as nx
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from property_tests.internals.routes import any_route, any_tours, close_to
from property_tests.sizes import examples
from tbds import Weights
from tbds.twatsp.windows import best_windows, plan_costs
from tbds.verify.strategies import tours
from tbds_reference import tour


@settings(max_examples=examples(5))
@given(any_tours(7), st.data())
def test_value_windows_and_bound_equal_the_oracle(instance, data):
    route = data.draw(any_route(instance))
    solution, expected = best_windows(instance, route), tour.solve_route(instance, route).objective
    assert solution.costs.total == close_to(expected)
    assert solution.bound == close_to(expected)
    assert tour.plan_cost(instance, route, solution.windows) == close_to(expected)


@settings(max_examples=examples(3))
@given(any_tours(), st.data())
def test_a_guess_or_a_start_from_a_sample_of_the_scenarios_changes_no_value(instance, data):
    route = data.draw(any_route(instance))
    expected = best_windows(instance, route).costs.total
    with patch("tbds.twatsp.windows._FEW_SCENARIOS", 1):
        sampled = best_windows(instance, route)
    ends = st.lists(st.floats(-100, 1000), min_size=len(route), max_size=len(route))
    guessed = best_windows(instance, route, guess=np.array([data.draw(ends), data.draw(ends)]))
    for solution in (sampled, guessed):
        assert solution.costs.total == close_to(expected)
        assert solution.bound == close_to(expected)


@settings(max_examples=examples(3))
@given(tours(), st.data())
def test_any_windows_cost_what_the_oracle_says(instance, data):
    route, span = data.draw(any_route(instance)), st.integers(0, 60)
    starts = [instance.start_time + data.draw(span) for _ in route]
    windows = [
        (start, start + service + data.draw(span) // 4)
        for start, service in zip(starts, instance.service_time[1:], strict=True)
    ]
    expected = tour.plan_cost(instance, route, windows)
    assert plan_costs(instance, route, windows).total == close_to(expected)


@settings(max_examples=examples(2))
@given(any_tours(7), st.data())
def test_the_flow_meets_the_dual_constraints(instance, data):
    instance = replace(instance, reading="corrected")
    flow = best_windows(instance, data.draw(any_route(instance))).flow
    weights, change = instance.weights, np.diff(flow, axis=0)
    assert flow.min() >= 0
    assert (flow[-1] <= weights.overtime * instance.probability + 1e-12).all()
    assert (np.abs(change) <= weights.deviation * instance.probability + 1e-12).all()
    assert np.abs(change.sum(axis=1)).max() <= 1e-12
    assert np.maximum(change, 0).sum(axis=1).max() <= weights.width + 1e-12


@settings(max_examples=examples(2))
@given(tours(max_customers=7), st.tuples(*[st.integers(0, 6)] * 3), st.data())
def test_value_equals_networkx(instance, weights, data):
    # networkx is exact on whole numbers only.
    width, deviation, overtime = weights
    instance = replace(
        instance,
        travel_time=instance.travel_time.round(),
        probability=None,
        shift_end=instance.shift_end or 0,
        weights=Weights(width=width, deviation=deviation, overtime=overtime),
        reading="corrected",
    )
    route, days = data.draw(any_route(instance)), instance.scenarios
    service = instance.service_time.sum()
    graph = nx.DiGraph()
    for day, times in enumerate(instance.travel_time.astype(int).tolist()):
        previous = "depot"
        for i, j in pairwise((0, *route)):
            graph.add_edge(previous, (j, day), weight=-times[i][j])
            graph.add_edge((j, "opens"), (j, day), capacity=deviation)
            graph.add_edge((j, day), (j, "closes"), capacity=deviation)
            graph.add_edge((j, "closes"), (j, "opens"), capacity=width * days)
            previous = (j, day)
        spare = int(instance.shift_end - instance.start_time - service) - times[route[-1]][0]
        graph.add_edge(previous, "depot", weight=spare, capacity=overtime)
    expected = width * service - nx.min_cost_flow_cost(graph) / days
    costs = best_windows(instance, route).costs
    assert costs.total - costs.distance == close_to(expected)
