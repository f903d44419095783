"""Tours that defeat shortcuts: unlikely arcs, near ties, many scenarios and other units."""

from dataclasses import replace
from random import Random

import numpy as np

from tbds.twatsp.instance import TourInstance, Weights
from tbds.verify.recipes.planning import generator
from tbds.verify.strategies.common import pick
from tbds.verify.strategies.tour import length, shortest_route
from tbds.verify.transforms import UNIX_TIME, started_at, tour_in_units
from tbds_reference import Answer

Solved = tuple[TourInstance, Answer]


def busy(draw: Random, customers: int, scenarios: int) -> TourInstance:
    """Return a tour without round numbers, with a tight shift and roads slow on different days."""
    random, nodes = generator(draw), customers + 1
    places = random.uniform(0, 10, (nodes, 2))
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    risk = random.exponential(2, (nodes, nodes)) * (1 - np.eye(nodes))
    times = distance + risk * random.exponential(size=(scenarios, nodes, nodes))
    service = np.append(0, random.uniform(0, 2, customers))
    return TourInstance(
        distance=distance,
        travel_time=times,
        service_time=service,
        probability=random.dirichlet(np.full(scenarios, 4.0)),
        shift_end=0.9 * length(times.mean(axis=0), shortest_route(distance)) + service.sum(),
    )


def erratic(draw: Random, customers: int) -> TourInstance:
    """Return a tour with close routes: its distances say little, and its windows cost much."""
    random, days = generator(draw), draw.randint(2, 4)
    roads = 1 - np.eye(customers + 1)
    times = roads * (1 + 10 * random.random((days, *roads.shape)) ** pick(draw, (1, 3)))
    return TourInstance(
        distance=roads * random.uniform(1, pick(draw, (2, 10)), roads.shape),
        travel_time=times,
        service_time=np.append(0, random.uniform(0, pick(draw, (0, 3)), customers)),
        shift_end=pick(draw, (0, 0.3, 0.6)) * times.mean() * customers,
        weights=Weights(
            width=pick(draw, (1, 3)), deviation=pick(draw, (3, 10)), overtime=pick(draw, (1, 4, 20))
        ),
        reading=pick(draw, ("corrected", "corrected", "printed")),
    )


def in_other_units(draw: Random, metres: float, clock: float) -> TourInstance:
    return tour_in_units(busy(draw, 4, 3), metres, clock)


def without_a_shift_end(draw: Random, unit: float) -> TourInstance:
    """Return a `busy` tour in which only the distances decide."""
    return replace(tour_in_units(busy(draw, 5, 2), unit, unit), shift_end=None)


def with_weights(draw: Random, width: float, deviation: float, overtime: float) -> TourInstance:
    weights = Weights(width=width, deviation=deviation, overtime=overtime)
    return replace(busy(draw, 4, 3), weights=weights)


def starting_late(draw: Random, start: float) -> TourInstance:
    return started_at(busy(draw, 3, 3), start)


def at_a_unix_time(draw: Random, deviation: float, overtime: float) -> TourInstance:
    """Return a `busy` tour in seconds since 1970, whose shift almost allows for the slowest day."""
    tour = tour_in_units(busy(draw, 4, 3), 60, 60)
    slowest = length(tour.travel_time.max(axis=0), shortest_route(tour.distance))
    shift_end = np.ceil(slowest + tour.service_time.sum()) - 60
    weights = Weights(deviation=deviation, overtime=overtime)
    return started_at(replace(tour, shift_end=shift_end, weights=weights), UNIX_TIME)


def with_a_rare_day(draw: Random, probability: float) -> TourInstance:
    tour = busy(draw, 3, 3)
    shares = np.append(tour.probability * (1 - probability), probability)
    slow = tour.travel_time[:1] * 1e3
    return replace(tour, probability=shares, travel_time=np.vstack([tour.travel_time, slow]))


def with_near_ties(draw: Random, toll: float) -> TourInstance:
    """Return a `busy` tour with every arc longer by `toll`, so routes differ by a small share."""
    tour = busy(draw, 4, 3)
    return replace(tour, distance=tour.distance + toll * (1 - np.eye(5)))


def with_misleading_labels(draw: Random) -> TourInstance:
    """Return a `busy` tour with odd names, coordinates and diagonals, none of which may matter."""
    tour = busy(draw, 3, 3)
    return replace(
        tour,
        distance=tour.distance + 50 * np.eye(4),
        travel_time=tour.travel_time + 50 * np.eye(4),
        coordinates=generator(draw).uniform(0, 50, (4, 2)),
        geographic=True,
        clock=True,
        name="printed",
        stop_names=("3", "depot", "1", "2"),
    )


def over_the_longest_arc(draw: Random, customers: int) -> Solved:
    """Return a tour whose optimum uses the longest and slowest arc of all, and that optimum.

    Its other arcs have length 1, that one 15, and all the rest 10 to 12. Another tour swaps k ≥ 2
    arcs, which saves at most 14 + k and costs at least 10 k.
    """
    random, route = generator(draw), _some_route(draw, customers)
    distance = np.triu(random.uniform(10, 12, (customers + 1,) * 2).round(1), 1)
    distance += distance.T
    tails, heads = [0, *route], [*route, 0]
    lengths = np.where(np.arange(customers + 1) == draw.randint(1, customers - 1), 15, 1)
    distance[tails, heads] = distance[heads, tails] = lengths
    times = distance * random.uniform(1, 1.2, (2, *distance.shape))
    times[:, tails, heads] = lengths
    return _reliable_on(route, TourInstance(distance=distance, travel_time=times))


def the_long_way_round(draw: Random, customers: int, stretch: float, days: int = 2) -> Solved:
    """Return a tour whose optimum is its longest route, since all other roads are risky.

    On the rare last day, one of them costs more in overtime than the optimum of 12 customers.
    """
    random, route = generator(draw), _some_route(draw, customers)
    roads = 1 - np.eye(customers + 1)
    distance = random.uniform(1, 2, roads.shape).round(1) * roads
    times = stretch * np.array([*[roads] * (days - 1), 4000 * roads])
    tails, heads = [0, *route], [*route, 0]
    distance[tails, heads], times[:, tails, heads] = 2 * stretch, 10 * stretch
    tour = TourInstance(
        distance=distance,
        travel_time=times,
        probability=np.append(np.full(days - 1, 0.998 / (days - 1)), 0.002),
        shift_end=10 * stretch * (customers + 1),
    )
    return _reliable_on(route, tour)


def decided_by_windows(draw: Random, customers: int) -> Solved:
    """Return a tour whose optimum is its longest route, so that distance alone prunes nothing.

    All roads take 10 on average, and all of that is overtime. Off the optimum they take 5 or 15,
    which costs at least 10 in width, deviation or waiting, and saves at most 0.5 per road.
    """
    random, route = generator(draw), _some_route(draw, customers)
    roads = 1 - np.eye(customers + 1)
    distance, times = random.uniform(1, 1.4, roads.shape) * roads, np.array([5 * roads, 15 * roads])
    tails, heads = [0, *route], [*route, 0]
    distance[tails, heads], times[:, tails, heads] = 1.5, 10
    tour = TourInstance(distance=distance, travel_time=times, shift_end=0)
    optimum = (customers + 1) * (1.5 + 10 * tour.weights.overtime)
    return tour, Answer("optimal", optimum, route=route)


def _some_route(draw: Random, customers: int) -> tuple[int, ...]:
    return tuple(draw.sample(range(1, customers + 1), customers))


def _reliable_on(route: tuple[int, ...], tour: TourInstance) -> Solved:
    """Return the tour with its optimum: `route`, which costs its length and nothing more."""
    return tour, Answer("optimal", length(tour.distance, route), route=route)
