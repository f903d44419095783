"""One property for each bound and pruning rule of the tail tree.

Local search finds the optimum of a small instance by itself, so a right answer says little about
the tree. These tests give the tree cutoffs above the optimum.
"""

from itertools import pairwise, permutations

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from property_tests.internals.routes import (
    any_route,
    any_tours,
    assert_feasible,
    at_most,
    canonical,
    draw_cutoff,
    roads_of,
    route_costs,
    sampled_tours,
    seeds,
    tours_with_twins,
)
from property_tests.sizes import examples
from tbds.twatsp.kernel import kernel
from tbds.twatsp.search.data import SWING_LEVELS
from tbds.twatsp.search.flow_bound import DENSITY, RouteBound, new_chain, repair
from tbds.twatsp.search.head_bound import OPEN, bound_node, new_path, new_scratch
from tbds.twatsp.search.tree import FINISHED, ROUTE, Subtree
from tbds.twatsp.shortest.arborescence import new_graph, tour_bound


@kernel
def node_bound(roads, path, scratch, depth, cutoff, child_bound):
    return bound_node(roads, path, scratch, depth, cutoff, child_bound)


@kernel
def repaired(roads, chain, state, top):
    return repair(roads, chain, state, top)


@settings(max_examples=examples(4))
@given(any_tours(), st.data())
def test_no_bound_of_a_node_exceeds_its_best_completion(instance, data):
    costs, roads = route_costs(instance), roads_of(instance)
    path, scratch, cutoff = (
        new_path(roads, next(iter(costs))),
        new_scratch(roads),
        draw_cutoff(data, costs),
    )
    followed = data.draw(st.sampled_from([route for route in costs if costs[route] < cutoff]))
    path.front[1:] = followed[::-1]
    for depth in range(instance.customers + 1):
        head = instance.customers - depth
        child_bound = np.full(instance.customers + 1, np.inf)
        bound = node_bound(roads, path, scratch, depth, cutoff, child_bound)
        for route, cost in costs.items():
            if route[head:] != followed[head:]:
                continue
            if any(path.closed_at[j, i] != OPEN for i, j in pairwise((0, *route, 0)[: head + 2])):
                assert at_most(cutoff, path.discarded[0])
                assert at_most(path.discarded[0], cost)
            else:
                assert at_most(bound, cost)
                assert at_most(child_bound[(0, *route)[head]], cost)


@settings(max_examples=examples(4))
@given(any_tours() | tours_with_twins(), seeds, st.data())
def test_the_tree_hands_out_each_route_below_the_cutoff_once(instance, random, data):
    costs, roads = route_costs(instance), roads_of(instance)
    cutoff, splitting = draw_cutoff(data, costs), data.draw(st.sampled_from([0, 0.3, 1]))
    subtrees, settled, found = [Subtree(roads, data.draw(any_route(instance)))], [np.inf], set()
    unseen = {route: cost for route, cost in costs.items() if canonical(route, roads.twin) == route}
    while subtrees:
        subtree = subtrees[random.integers(len(subtrees))]
        event = subtree.advance(cutoff, 1)
        if event == ROUTE:
            assert subtree.route() not in found
            found.add(subtree.route())
            del unseen[subtree.route()]
        if event == FINISHED:
            subtrees.remove(subtree)
            settled.append(subtree.bound())
        elif random.random() < splitting and (part := subtree.split(cutoff)):
            subtrees.append(part)
        bound = min(settled + [subtree.bound() for subtree in subtrees])
        assert at_most(bound, min(unseen.values(), default=np.inf))
    assert min(settled) >= cutoff


@settings(max_examples=examples(3))
@given(tours_with_twins())
def test_swapping_twins_changes_no_cost(instance):
    costs, twin = route_costs(instance), roads_of(instance).twin
    assert all(at_most(costs[canonical(route, twin)], cost) for route, cost in costs.items())


@given(any_tours(4))
def test_no_appraisal_exceeds_the_cost(instance):
    appraiser = RouteBound(roads_of(instance))
    for rounds, (route, cost) in enumerate(route_costs(instance).items()):
        assert at_most(appraiser.bound(route, np.inf, 1 + rounds), cost)


@settings(max_examples=examples(2))
@given(any_tours(), seeds, st.sampled_from([0.3, 3, 1e15]))
def test_the_repair_makes_any_proposal_feasible(instance, random, size):
    roads = roads_of(instance)
    rows, _, scenarios = roads.delay.shape
    chain, state = new_chain(rows, scenarios), np.zeros((2, rows, scenarios), np.float32)
    state[DENSITY] = size * random.random((rows, scenarios))
    state[DENSITY, 0] = random.random(scenarios)
    repaired(roads, chain, state, rows - 1)
    moved = assert_feasible(chain.flow, roads.probability, instance.weights)
    assert np.allclose(moved, chain.moved[:-1], atol=1e-12)
    assert chain.moved.max() <= instance.weights.width


@given(sampled_tours(), seeds)
def test_single_precision_never_overstates_a_travel_time(instance, random):
    roads, days = roads_of(instance), instance.scenarios
    weight = random.random(days)
    products = roads.delay[:, :, :days] * weight.astype(np.float32)
    rounded = weight.sum() * roads.mean + roads.unit * products.sum(axis=2).astype(float)
    exact = np.tensordot(weight, instance.travel_time, 1)
    assert (rounded <= exact * (1 + 1e-14)).all()
    assert np.allclose(rounded, exact, rtol=1e-5, atol=0)


@given(any_tours(), st.integers(0, SWING_LEVELS))
def test_a_swing_is_the_best_use_of_its_mass(instance, level):
    roads, weights = roads_of(instance), instance.weights
    room = [(0, weights.deviation * chance) for chance in instance.probability]
    mass = roads.swing_mass * level / SWING_LEVELS
    best = linprog(
        -instance.travel_time[:, 0, 1], A_eq=[np.ones(len(room))], b_eq=[mass], bounds=room
    )
    assert mass <= weights.width
    assert np.isclose(roads.swing[level, 0, 1], -best.fun)


@settings(max_examples=examples(5))
@given(st.integers(2, 7), seeds, st.sampled_from([3, 1000]), st.floats(1, 1.5), st.integers(0, 30))
def test_no_tour_is_below_the_arborescence_plus_an_arcs_reduced_cost(
    nodes, random, spread, excess, steps
):
    cost = random.integers(1, 1 + spread, (nodes, nodes)) / 7
    cost = cost + cost.T if random.random() < 0.5 else cost
    cost[(random.random(cost.shape) < 0.15) | np.eye(nodes, dtype=bool)] = np.inf
    tours = [list(pairwise((0, *route, 0))) for route in permutations(range(1, nodes))]
    lengths = [sum(cost[arc] for arc in tour) for tour in tours]
    graph, target = new_graph(nodes), min(excess * min(lengths), 1e4)
    graph.cost[:], graph.price[:] = cost.T, random.normal(size=nodes)
    bound = tour_bound(graph, nodes, target, steps)
    assert at_most(bound, min(lengths))
    if bound < target:
        for tour, length in zip(tours, lengths, strict=True):
            if length < np.inf:
                assert at_most(bound + max(graph.reduced[j, i] for i, j in tour), length)
