"""One property for each bound and rule of the position tree, with cutoffs above the optimum."""

from itertools import pairwise, permutations
from unittest.mock import patch

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from property_tests.internals.routes import (
    any_route,
    any_tours,
    assert_feasible,
    at_most,
    canonical,
    draw_cutoff,
    roads_of,
    route_costs,
    seeds,
    tours_with_twins,
)
from property_tests.sizes import examples
from tbds import limits
from tbds.twatsp.search.positions.bound import ascent, first_duals
from tbds.twatsp.search.positions.layers import all_routes, narrowed, neighbours
from tbds.twatsp.search.positions.tree import PositionTree

GO_ON = np.zeros(1, np.int64)


def paths(layers, state=0):
    """Each as a tuple of legs."""
    if state == len(layers.first) - 1:
        yield ()
        return
    for edge in range(layers.first[state], layers.first[state + 1]):
        leg = int(layers.leg[edge])
        yield from ((leg, *rest) if leg else rest for rest in paths(layers, layers.target[edge]))


def legs_of(route, layers):
    """The route's legs by number, or None for one that is missing."""
    numbers = {tuple(leg): number for number, leg in enumerate(layers.legs.tolist())}
    arcs = reversed(list(pairwise((0, *route, 0))))
    return tuple(numbers.get((position, *arc)) for position, arc in enumerate(arcs))


def some_layers(customers, remembered, random, twin=None):
    near = neighbours(random.random((customers + 1, customers + 1)))[:, :remembered]
    return all_routes(near, np.zeros(customers + 1, int) if twin is None else twin)


@given(st.integers(1, 5), st.integers(0, 4), seeds, st.data())
def test_each_route_with_twins_in_order_is_one_path(customers, remembered, random, data):
    twin, group = np.zeros(customers + 1, int), data.draw(st.sets(st.integers(1, customers)))
    twin[sorted(group)[1:]] = sorted(group)[:-1]
    layers = some_layers(customers, remembered, random, twin)
    found = list(paths(layers))
    routes = {canonical(route, twin) for route in permutations(range(1, customers + 1))}
    assert len(set(found)) == len(found)
    assert {legs_of(route, layers) for route in routes} <= set(found)
    if remembered >= customers - 1 and len(group) < 2:
        assert len(found) == len(routes)


@given(st.integers(1, 4), st.integers(0, 3), seeds, st.floats(-3, 5))
def test_narrowing_keeps_just_the_legs_of_cheap_paths(customers, remembered, random, limit):
    layers = some_layers(customers, remembered, random)
    cost = np.append(0, random.normal(size=len(layers.legs) - 1))
    cost[1:][random.random(len(cost) - 1) < 0.1] = np.inf
    cheap = {path: total for path in paths(layers) if (total := cost[list(path)].sum()) < limit}
    left, kept, through = narrowed(layers, cost, limit)
    assert np.array_equal(left.legs, layers.legs[kept])
    assert set(kept[1:]) == {leg for path in cheap for leg in path}
    for leg, least in zip(kept[1:], through[1:], strict=True):
        assert np.isclose(least, min(total for path, total in cheap.items() if leg in path))
    if cheap:
        assert set(cheap) <= {tuple(kept[list(path)]) for path in paths(left)} <= set(paths(layers))


@settings(max_examples=examples(2))
@given(any_tours(), st.integers(0, 4), st.data())
def test_no_route_costs_less_than_its_legs(instance, remembered, data):
    costs, roads = route_costs(instance), roads_of(instance)
    layers = all_routes(neighbours(roads.distance)[:, :remembered], 0 * roads.twin)
    sets, duals = first_duals(roads, data.draw(any_route(instance)))
    found = ascent(roads, sets, layers, duals, draw_cutoff(data, costs), 0, GO_ON)
    moved = assert_feasible(found.duals.flow, roads.probability, instance.weights)
    assert at_most((moved - found.duals.moved[:-1]).max(), 0)
    assert found.duals.price[instance.customers + 1 :].min() >= 0
    for route, cost in costs.items():
        by_legs = found.fixed + found.cost[list(legs_of(route, layers))].sum()
        assert at_most(found.bound, by_legs)
        assert at_most(by_legs, cost)


@settings(max_examples=examples(2))
@given(any_tours(4) | tours_with_twins(), seeds, st.sampled_from([0, 20_000, 1 << 28]), st.data())
def test_the_tree_hands_out_each_route_below_the_cutoff(instance, random, memory, data):
    costs, roads = route_costs(instance), roads_of(instance)
    unseen = {route: cost for route, cost in costs.items() if canonical(route, roads.twin) == route}
    cutoff, near = draw_cutoff(data, costs), neighbours(roads.distance)[:, : random.integers(5)]
    with (
        patch.object(limits, "MAX_TREE_BYTES", memory),
        patch("tbds.twatsp.search.positions.tree.neighbours", return_value=near),
    ):
        tree, taken = PositionTree(roads, data.draw(any_route(instance)), GO_ON), []
        while not tree.is_finished:
            taken += filter(None, (tree.take() for _ in range(3 - len(taken))))
            node = taken.pop(random.integers(len(taken)))
            outcome = tree.visit(node, cutoff)
            tree.hand_in(node, outcome, np.inf)
            if outcome.route and not outcome.children:
                unseen.pop(outcome.route, None)
            assert outcome.route is None or outcome.route in costs
            assert at_most(tree.bound(), min(unseen.values(), default=np.inf))
    assert tree.bound() >= cutoff
    assert tree.memory == 0
