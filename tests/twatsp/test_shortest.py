from itertools import permutations

import numpy as np
import pytest

from tbds.run import Run
from tbds.twatsp.sampling import euclidean, random_points
from tbds.twatsp.search.local_search import neighbours
from tbds.twatsp.shortest.tour import prove_shortest, route_length, short_route


def roads(customers, seed, symmetric):
    cost = np.random.default_rng(seed).integers(0, 50, (customers + 1,) * 2).astype(float)
    return cost + cost.T if symmetric else cost


def shortest_by_dynamic_programming(cost):
    customers = len(cost) - 1
    length = np.full((1 << customers, customers), np.inf)
    bits = 1 << np.arange(customers)
    length[bits, np.arange(customers)] = cost[0, 1:]
    for visited in range(1, 1 << customers):
        free = np.flatnonzero(~visited & bits)
        length[visited | bits[free], free] = (length[visited] + cost[1:, 1 + free].T).min(axis=1)
    return (length[-1] + cost[1:, 0]).min()


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("local_search", [True, False])
@pytest.mark.parametrize("customers", [1, 2, 3, 6, 11])
def test_the_proof_finds_the_shortest_tour_from_any_start(
    customers, local_search, symmetric, monkeypatch
):
    if not local_search:
        monkeypatch.setattr(
            "tbds.twatsp.shortest.tour.short_route", lambda cost, route, kicks, run: route
        )
    for seed in range(8):
        cost, bounds = roads(customers, seed, symmetric), []
        route, bound = prove_shortest(cost, tuple(range(1, len(cost))), Run(), bounds.append)
        shortest = shortest_by_dynamic_programming(cost)
        assert sorted(route) == list(range(1, len(cost)))
        assert route_length(cost, route) == shortest
        assert bound == pytest.approx(shortest, rel=1e-6, abs=1e-9)
        assert max(bounds) <= shortest + 1e-9


def test_a_hundred_customers_are_proved():
    cost = euclidean(random_points(100, seed=1))
    route, bound = prove_shortest(cost, tuple(range(1, 101)), Run())
    assert bound == pytest.approx(route_length(cost, route), rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_local_search_solves_a_small_asymmetric_tour(seed):
    cost = roads(6, seed, symmetric=False)
    route = short_route(cost, range(1, 7), 100, Run(seed=seed))
    assert route_length(cost, route) == min(route_length(cost, r) for r in permutations(route))


@pytest.mark.parametrize("customers", [2, 3, 8])
def test_neighbours_are_other_routes_from_cheap_to_dear(customers):
    cost, route = roads(customers, 0, symmetric=False), tuple(range(1, customers + 1))
    others = list(neighbours(cost, route, 10_000))
    lengths = [route_length(cost, other) for other in others]
    assert route[::-1] in others
    assert all(other != route and sorted(other) == list(route) for other in others)
    assert lengths == sorted(lengths)
