"""Small TWATSP-ST instances in which the windows matter.

With a long shift the problem is a plain TSP (E10). So the shift ends near the shortest tour's
expected duration, and unreliable roads lie on that tour.
"""

from itertools import pairwise, permutations
from random import Random

import numpy as np
from hypothesis import strategies as st

from tbds.arrays import Floats
from tbds.errors import InputError
from tbds.twatsp.instance import READINGS, TourInstance, Weights
from tbds.verify.strategies.common import count, drawn, numbers, one_in, pick, probabilities

MAX_CUSTOMERS = 7
MAX_SCENARIOS = 20
"""Together these keep the oracle's model within the pip licence of Gurobi."""


def tours(
    *, min_customers: int = 1, max_customers: int = 5, max_scenarios: int = 4
) -> st.SearchStrategy[TourInstance]:
    """Return a strategy of tours: `min_customers` to `max_customers`, up to `max_scenarios`."""
    if not 1 <= min_customers <= max_customers <= MAX_CUSTOMERS:
        raise InputError(f"tours() draws 1 to {MAX_CUSTOMERS} customers")
    if not 1 <= max_scenarios <= MAX_SCENARIOS:
        raise InputError(f"tours() draws 1 to {MAX_SCENARIOS} scenarios")
    return drawn(_tour, min_customers, max_customers, max_scenarios)


def shortest_route(distance: Floats) -> tuple[int, ...]:
    return min(permutations(range(1, len(distance))), key=lambda route: length(distance, route))


def length(matrix: Floats, route: tuple[int, ...]) -> float:
    return float(sum(matrix[arc] for arc in pairwise((0, *route, 0))))


def _tour(draw: Random, least: int, most: int, max_scenarios: int) -> TourInstance:
    nodes = 1 + count(draw, least, most)
    probability = probabilities(draw, count(draw, 1, max_scenarios))
    distance = _distances(draw, nodes)
    shortest = shortest_route(distance)
    travel_time = _travel_times(draw, distance, shortest, len(probability))
    service_time = np.append(0, numbers(draw, nodes - 1, 0, pick(draw, (0, 3, 3, 40))))
    start_time = pick(draw, (0, 0, 0, 5, 480))
    expected = length(np.tensordot(probability, travel_time, 1), shortest)
    # Mostly near the expected duration; sometimes far too long, or over before it starts.
    share = pick(draw, (None, 1, 1, 1, 0.9, 0.9, 0.75, 0.75, 0.5, 1.1, 1.25, 4, 0, -1))
    shift = None if share is None else round(share * expected + service_time.sum())
    return TourInstance(
        distance=distance,
        travel_time=travel_time,
        service_time=service_time,
        probability=probability,
        shift_end=None if shift is None else max(0, start_time + shift),
        start_time=start_time,
        weights=_weights(draw),
        reading=READINGS[one_in(draw, 3)],
    )


def _distances(draw: Random, nodes: int) -> Floats:
    kind = pick(draw, ("grid", "grid", "symmetric", "asymmetric"))
    if kind == "grid":
        points = numbers(draw, (nodes, 2), 0, 6)
        if one_in(draw, 4):
            points[-1] = points[draw.randint(0, nodes - 2)]
        return np.asarray(np.abs(points[:, None] - points).sum(axis=2))
    matrix = np.zeros((nodes, nodes))
    pairs = nodes * (nodes - 1) // 2
    matrix[np.triu_indices(nodes, 1)] = numbers(draw, pairs, 0, 12)
    matrix += matrix.T
    if kind == "asymmetric":
        matrix[np.tril_indices(nodes, -1)] = numbers(draw, pairs, 0, 12)
    return matrix


def _travel_times(
    draw: Random, distance: Floats, shortest: tuple[int, ...], scenarios: int
) -> Floats:
    """Return times by scenario, with delays on some roads of the `shortest` tour."""
    times = np.repeat(distance[None], scenarios, axis=0)
    if one_in(draw, 3):  # weather slows every road of a scenario alike
        times *= numbers(draw, (scenarios, 1, 1), 1, 3)
    if one_in(draw, 4):  # times that bear no relation to distance, in every road
        times += draw.randint(1, 9) * _noise(draw, times.shape)
    arcs = list(pairwise((0, *shortest, 0)))
    for _ in range(count(draw, 0, 3)):
        i, j = pick(draw, arcs)
        delay = 5 * numbers(draw, scenarios, 0, 6)
        times[:, i, j] += delay
        times[:, j, i] += 0 if one_in(draw, 4) else delay
    return times


def _noise(draw: Random, shape: tuple[int, ...]) -> Floats:
    """Return random delays without the ties and zeros that Hypothesis favours."""
    generator = np.random.default_rng(draw.randint(0, 99))
    return np.asarray(generator.exponential(size=shape).round(2) * (1 - np.eye(shape[-1])))


def _weights(draw: Random) -> Weights:
    if not one_in(draw, 3):
        return Weights()
    return Weights(
        width=pick(draw, (1, 0, 0.25, 2, 10)),
        deviation=pick(draw, (3, 0, 0.5, 1, 20)),
        overtime=pick(draw, (4, 0, 0.5, 1, 20)),
    )
