from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tbds_reference
from tbds import InputError, Result
from tbds.analysis.evaluation import drive, plan_of
from tbds.verify.strategies import tours
from tests.analysis.helpers import plan, two_stops


@st.composite
def planned_tours(draw):
    instance = draw(tours())
    route = tuple(draw(st.permutations(range(1, instance.customers + 1))))
    windows, clock = np.empty((instance.customers, 2)), instance.start_time
    for i, j in pairwise((0, *route)):
        clock += instance.travel_time[0, i, j] + instance.service_time[i]
        opens = max(0, clock + draw(st.integers(-6, 6)))
        windows[j - 1] = opens, opens + instance.service_time[j] + draw(st.integers(0, 8))
    return instance, route, windows


def one_day(instance, times, route, windows, *, wait):
    """A driver with a watch: arrivals, punctuality, the time back, and the day's cost."""
    weights, service = instance.weights, instance.service_time
    printed = instance.reading == "printed"
    cost = sum(instance.distance[arc] for arc in pairwise((0, *route, 0)))
    clock, arrivals, on_time, returns = instance.start_time, [], [], []
    for i, j in pairwise((0, *route)):
        opens, closes = windows[j - 1]
        arrivals.append(clock + times[i, j])
        begin = max(arrivals[-1], opens) if wait else arrivals[-1]
        clock = begin + service[j]
        on_time.append(opens - 1e-7 <= begin and clock <= closes + 1e-7)
        early = opens - begin - (2 * service[j] if printed else 0)
        cost += weights.width * (closes - opens)
        cost += weights.deviation * (max(early, 0) + max(clock - closes, 0))
        returns.append(clock + times[j, 0])
    if instance.shift_end is not None:
        back = max(returns) if printed else returns[-1]
        cost += weights.overtime * max(back - instance.shift_end, 0)
    return arrivals, on_time, returns[-1], cost


@given(planned_tours(), st.sampled_from(["wait", "arrival"]))
def test_a_policy_is_what_a_driver_with_a_watch_does(planned, policy):
    instance, route, windows = planned
    days = drive(instance, route, windows, policy)
    for day, times in enumerate(instance.travel_time):
        arrivals, on_time, back, cost = one_day(
            instance, times, route, windows, wait=policy == "wait"
        )
        end = np.inf if instance.shift_end is None else instance.shift_end
        assert days.arrival[day] == pytest.approx(arrivals)
        assert days.on_time[day].tolist() == on_time
        assert (days.back[day], days.cost[day]) == pytest.approx((back, cost))
        assert days.overtime[day] == pytest.approx(max(back - end, 0), abs=1e-6)


@given(planned_tours())
def test_the_model_costs_what_the_oracle_says_and_no_driver_beats_it(planned):
    instance, route, windows = planned
    model = drive(instance, route, windows, "model").cost
    expected = tbds_reference.tour.plan_cost(instance, route, windows)
    assert instance.probability @ model == pytest.approx(expected, abs=1e-6)
    for policy in ("wait", "arrival"):
        assert (model <= drive(instance, route, windows, policy).cost + 1e-6).all()


def test_foresight_serves_early_when_it_knows_of_a_jam_ahead():
    times = np.array(two_stops([5]).travel_time)
    times[0, 2, 0] = 30
    instance = replace(two_stops([5]), travel_time=times, shift_end=49)
    windows = np.array([[10, 14], [0, 26]], dtype=float)
    costs = {p: drive(instance, (1, 2), windows, p).cost[0] for p in ("model", "wait")}
    assert costs == pytest.approx({"model": 33 + 3 * 5, "wait": 33 + 4 * 5})


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (Result(status="time_limit"), "no route and windows"),
        (plan((1,), ((0, 5),)), "visits 1 customers, but the instance has 2"),
        (plan(windows=((-1, 14), (22, 26))), r"windows\[0\]\[0\] must not be negative"),
        (plan(windows=((10, 11), (22, 26))), "at least the service time"),
    ],
)
def test_a_plan_for_another_instance_is_refused(result, message):
    with pytest.raises(InputError, match=message):
        plan_of(two_stops(), result)
