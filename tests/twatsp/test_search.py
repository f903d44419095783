import os
import signal
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

import tbds
from tbds import TourInstance, Weights
from tbds.formats import random_tour
from tbds.judge.recosting import recost, recost_plan
from tbds.twatsp.search.local_search import LocalSearch
from tbds.twatsp.shortest.tour import shortest_tour
from tbds.twatsp.windows import best_windows
from tbds_reference import tour


def tight(customers, **options):
    return random_tour(customers=customers, **{"shift_factor": 1.0, **options})


def assert_honest(instance, result):
    """The plan is whole, and costs no more than is claimed."""
    assert sorted(result.route) == list(range(1, instance.customers + 1))
    assert 0 <= result.bound <= result.objective == result.costs.total
    assert recost(instance, result).objective <= result.objective * (1 + 1e-9)


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("delays", ["gamma", "weather", "volatile"])
def test_the_tree_alone_reaches_the_optimum_on_any_threads(delays, threads, monkeypatch):
    instance = tight(14, scenarios=20, delays=delays, seed=3)
    expected = tbds.solve(instance, threads=1).objective
    worst = (tuple(range(1, 15)), np.inf)
    monkeypatch.setattr(LocalSearch, "attempt", lambda self, route: worst)
    monkeypatch.setattr(LocalSearch, "better_direction", lambda self, route: worst)
    result = tbds.solve(instance, threads=threads)
    assert result.statistics.root_objective > 1.01 * expected
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected, rel=1e-6))


def test_the_same_seed_on_one_thread_gives_the_same_result():
    instance = tight(18, delays="volatile")
    one, other = (tbds.solve(instance, threads=1, seed=4) for _ in range(2))
    assert (one.route, one.windows, one.bound) == (other.route, other.windows, other.bound)
    assert one.statistics.nodes == other.statistics.nodes > 0


@pytest.mark.parametrize("limit", [0, 0.05, 0.5])
def test_a_time_limit_returns_a_plan_and_a_valid_bound(limit):
    instance = tight(70, scenarios=20)
    result = tbds.solve(instance, time_limit=limit)
    assert result.status == "time_limit"
    assert_honest(instance, result)
    assert result.bound <= best_windows(instance, shortest_tour(instance.distance)).costs.total


def test_ctrl_c_returns_a_plan_and_restores_the_handler():
    instance, handler, sent = tight(70, scenarios=20), signal.getsignal(signal.SIGINT), []

    def interrupt(_):
        if not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = tbds.solve(instance, on_progress=interrupt)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, handler)
    assert result.status == "interrupted"
    assert_honest(instance, result)


def test_an_error_in_a_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setattr("tbds.twatsp.search.tree.Subtree.split", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        tbds.solve(tight(30, scenarios=20), threads=2)


@pytest.mark.parametrize("options", [{"shift_factor": None}, {"weights": Weights(overtime=0)}])
def test_without_overtime_the_shortest_tour_is_proved_with_no_tree(options):
    instance = tight(40, **options)
    result = tbds.solve(instance)
    stops = [0, *shortest_tour(instance.distance), 0]
    length = instance.distance[stops[:-1], stops[1:]].sum()
    assert (result.status, result.statistics.nodes) == ("optimal", 0)
    assert result.objective == pytest.approx(length + instance.service_time.sum())


def test_many_customers_at_one_point_are_not_permuted():
    base = tight(4, scenarios=10, delays="volatile")
    kept = [0, *np.repeat([1, 2, 3, 4], 6)]
    instance = TourInstance(
        distance=base.distance[kept][:, kept],
        travel_time=base.travel_time[:, kept][:, :, kept],
        shift_end=base.shift_end - base.service_time.sum(),
    )
    result = tbds.solve(instance)
    assert result.status == "optimal"
    assert_honest(instance, result)


def test_an_instance_of_zeros():
    instance = TourInstance(distance=np.zeros((9, 9)), travel_time=np.zeros((2, 9, 9)), shift_end=0)
    result = tbds.solve(instance)
    assert (result.status, result.objective, result.bound) == ("optimal", 0, 0)


@pytest.mark.parametrize("scale", [1e-30, 1e-6, 1e9])
def test_the_unit_of_time_does_not_matter(scale):
    instance = tight(8, scenarios=12, delays="volatile")
    scaled = replace(
        instance,
        travel_time=instance.travel_time * scale,
        distance=instance.distance * scale,
        service_time=instance.service_time * scale,
        shift_end=instance.shift_end * scale,
    )
    result = tbds.solve(scaled)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(
        tbds.solve(instance).objective * scale, abs=0, rel=1e-6
    )


@pytest.mark.parametrize(
    "weights", [Weights(overtime=1e6), Weights(overtime=1e-9), Weights(deviation=1e9)]
)
def test_roads_and_weights_that_stand_for_never(weights):
    instance = tight(5, scenarios=9, delays="volatile", weights=weights)
    times = instance.travel_time.copy()
    times[:, 1, 2] = times[0, 3, 4] = 1e9
    instance = replace(instance, travel_time=times)
    best = min(best_windows(instance, route).costs.total for route in permutations(range(1, 6)))
    result = tbds.solve(instance)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-6))


@pytest.mark.parametrize("overtime", [0, 1e-3])
def test_cheap_overtime_lets_the_driver_wait_for_the_slowest_day(overtime):
    times = np.zeros((2, 3, 3))
    times[1, 0, 1] = 5
    weights = Weights(overtime=overtime)
    instance = TourInstance(distance=times[0], travel_time=times, shift_end=0, weights=weights)
    assert best_windows(instance, (1, 2)).costs.total == pytest.approx(5 * overtime)
    assert tour.solve_route(instance, (1, 2)).objective == pytest.approx(5 * overtime)


def test_a_public_file_with_a_tight_shift(public_data):
    path = public_data / "tsptw" / "gendreau" / "n40w120.001.txt"
    with pytest.warns(tbds.InputWarning, match="windows are ignored"):
        instance = tbds.read(path, customers=25, scenarios=100, shift_end=300)
    result = tbds.solve(instance)
    assert result.status == "optimal"
    assert_honest(instance, result)


@pytest.mark.parametrize("scenarios", [10, 300])
def test_stopped_windows_are_feasible_and_their_bound_is_valid(scenarios):
    instance, route = tight(6, scenarios=scenarios), (1, 2, 3, 4, 5, 6)
    stopped, exact = best_windows(instance, route, np.ones(1, int)), best_windows(instance, route)
    assert exact.bound == pytest.approx(exact.costs.total, rel=1e-9)
    assert stopped.bound < exact.bound < stopped.costs.total
    recosted = recost_plan(instance, route, stopped.windows.tolist())
    assert recosted.objective == pytest.approx(stopped.costs.total)


@pytest.mark.parametrize("reading", ["corrected", "printed"])
def test_many_scenarios(reading):
    instance = tight(4, scenarios=300, delays="volatile", reading=reading)
    best = min(best_windows(instance, route).costs.total for route in permutations(range(1, 5)))
    result = tbds.solve(instance)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-6))
