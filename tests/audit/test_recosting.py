import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

from tbds.errors import InputError
from tbds.judge.recosting import exact_costs, recost, recost_first_stage, recost_plan
from tbds.result import Result
from tbds.twatsp.instance import READINGS, TourInstance, Weights
from tests.audit.helpers import newsvendor, random_tour


def day_by_lp(instance, travel, route, windows):
    """The recourse LP as printed: columns w, e and l per stop, then o."""
    n, printed = len(route), instance.reading == "printed"
    unit, rows = np.eye(3 * n + 1), []
    for k, node in enumerate(route):
        service, (start, end) = instance.service_time[node], windows[node - 1]
        if k:
            rows.append((unit[k] - unit[k - 1], travel[route[k - 1], node] + service))
        else:
            rows.append((unit[0], instance.start_time + travel[0, node] + service))
        rows.append((unit[n + k] + unit[k], start - service if printed else start + service))
        rows.append((unit[2 * n + k] - unit[k], -end))
        if instance.shift_end is not None and (printed or k == n - 1):
            rows.append((unit[-1] - unit[k], travel[node, 0] - instance.shift_end))
    cost = [0] * n + [instance.weights.deviation] * (2 * n) + [instance.weights.overtime]
    return linprog(cost, [-row for row, _ in rows], [-side for _, side in rows]).fun


@pytest.mark.parametrize("reading", READINGS)
def test_waiting_is_as_cheap_as_the_lp_makes_it(reading):
    with_overtime = with_earliness = 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(1, 7))
        weights = Weights(deviation=rng.choice([0, 0.3, 3, 3]), overtime=rng.choice([0, 1, 4, 7.7]))
        shift = {"shift_end": None} if seed % 10 == 0 else {}
        tour = random_tour(
            seed, customers=n, scenarios=2, reading=reading, weights=weights, **shift
        )
        route = (rng.permutation(n) + 1).tolist()
        starts = rng.uniform(0, 30 * n, n)
        windows = np.column_stack([starts, starts + tour.service_time[1:] + rng.uniform(0, 9, n)])
        costs = recost_plan(tour, route, windows.tolist()).costs
        days = [day_by_lp(tour, travel, route, windows) for travel in tour.travel_time]
        recourse = costs.earliness + costs.lateness + costs.overtime
        assert recourse == pytest.approx(tour.probability @ days, abs=1e-7), seed
        with_overtime += costs.overtime > 0
        with_earliness += costs.earliness > 0
    assert min(with_overtime, with_earliness) > 40


def one_customer(**changes):
    fields = {"distance": [[0, 3], [4, 0]], "travel_time": [[[0, 5], [6, 0]]], "shift_end": 20}
    return TourInstance(**fields | {"service_time": [0, 2]} | changes)


def test_the_driver_waits_only_until_overtime_costs_more_than_earliness():
    costs = exact_costs(one_customer(), [1], [(15, 18)])
    assert costs == {"distance": 7, "width": 3, "earliness": 9, "lateness": 0, "overtime": 0}


def test_the_printed_reading_forgives_twice_the_service_time():
    assert recost_plan(one_customer(reading="printed"), [1], [(17, 20)]).costs.earliness == 3


def test_nothing_is_lost_to_rounding():
    tour = one_customer(distance=[[0, 1e12], [2**-60, 0]])
    assert exact_costs(tour, [1], [(5, 7)])["distance"] == 10**12 + Fraction(1, 2**60)


@pytest.mark.parametrize(
    ("route", "window", "reason"),
    [
        ([1, 2, 2], (0, 9), "repeats customer 2"),
        ([1, 2], (0, 9), "misses customer 3"),
        ([0, 1, 2, 3], (0, 9), "visits 0"),
        ([1, 2, 3], (5, 5.5), "narrower than its service time"),
        ([1, 2, 3], (-1, 9), "starts before time 0"),
        ([1, 2, 3], (0, math.nan), "not finite"),
    ],
)
def test_an_infeasible_plan_has_a_reason_and_no_cost(route, window, reason):
    checked = recost_plan(random_tour(0, customers=3), route, [(0, 9), (0, 9), window])
    assert checked.objective is None
    assert reason in checked.violations[0]


@pytest.mark.parametrize(("maximize", "value"), [(False, 19), (True, -19)])
def test_a_first_stage_costs_its_own_price_plus_the_expected_recourse(maximize, value):
    result = Result(status="optimal", first_stage={"open": 1, "buy": 4})
    assert recost(newsvendor(maximize=maximize), result).objective == pytest.approx(value)


def test_integer_recourse_is_not_relaxed():
    assert recost_first_stage(newsvendor(integer=True), {"open": 1, "buy": 4.5}).objective == 19.5


def test_scenarios_in_several_batches_are_all_counted():
    demands = np.arange(4500) / 500
    checked = recost_first_stage(newsvendor(demands=demands), {"open": 1, "buy": 4})
    assert checked.objective == pytest.approx(14 + 5 * np.maximum(demands - 4, 0).mean())


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"open": 0.5, "buy": 4}, "open is 0.5, but must be a whole number"),
        ({"open": 2, "buy": 6}, "open is 2, but must be at most 1"),
        ({"open": 1, "buy": 9}, "row capacity is -1, but must be at least 0"),
        ({"open": 1, "buy": 4}, "scenario 2 has no feasible recourse"),
        ({"open": 1}, "buy has no value"),
        ({"open": 1, "buy": 6, "sell": 1}, "sell is no first-stage variable"),
    ],
)
def test_an_infeasible_first_stage_has_a_reason(values, reason):
    assert recost_first_stage(newsvendor(most_short=1), values).violations == (reason,)


def test_a_solver_s_own_tolerance_does_not_make_a_scenario_infeasible():
    checked = recost_first_stage(newsvendor(most_short=0), {"open": 1, "buy": 6 - 9e-7})
    assert checked.objective == pytest.approx(16)


def test_an_impossible_scenario_costs_nothing_but_must_be_served():
    values = {"open": 1, "buy": 2}
    assert recost_first_stage(newsvendor(probability=[1, 0]), values).objective == 12
    assert recost_first_stage(newsvendor(probability=[1, 0], most_short=1), values).violations


def test_unbounded_recourse_is_told_from_infeasible():
    assert recost_first_stage(newsvendor(cost=[-1]), {"open": 0, "buy": 0}).objective == -math.inf


def test_a_result_without_a_solution_is_refused():
    with pytest.raises(InputError, match="no route"):
        recost(one_customer(), Result(status="time_limit"))
