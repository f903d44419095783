import warnings

import numpy as np
import pytest

from tbds import Costs, InputError, InputWarning
from tbds.analysis import evaluate_plan, evaluation, with_delays
from tbds.formats import Source, random_tour
from tests.analysis.helpers import plan, stock, two_stops


def test_three_days_worked_by_hand():
    # Early by 5 at both stops; on time; late by 8 at both and 8 over the shift. Fixed cost 3 + 8.
    policies = evaluate_plan(two_stops(), plan()).policies
    late_day = 3 * 16 + 4 * 8
    assert policies["wait"].cost.mean == pytest.approx(11 + late_day / 3)
    assert policies["model"].cost.mean == pytest.approx(11 + late_day / 3)
    assert policies["arrival"].cost.mean == pytest.approx(11 + (3 * 10 + late_day) / 3)
    assert policies["wait"].on_time.mean == pytest.approx(2 / 3)
    assert policies["arrival"].on_time.mean == pytest.approx(1 / 3)
    assert policies["wait"].overtime.mean == pytest.approx(8 / 3)
    assert policies["wait"].overtime_rate.mean == pytest.approx(1 / 3)


def test_days_count_by_their_probability():
    wait = evaluate_plan(two_stops(probability=[0.7, 0.2, 0.1]), plan()).policies["wait"]
    assert (wait.cost.mean, wait.on_time.mean) == pytest.approx((11 + 8, 0.9))


def test_rates_are_listed_by_customer_not_by_stop():
    result = plan(route=(2, 1), windows=((0, 2), (0, 50)))
    rates = evaluate_plan(two_stops(), result).policies["wait"].on_time_by_customer
    assert [rate.mean for rate in rates] == [0, 1]


def test_never_late_in_three_days_is_no_certainty():
    on_time = evaluate_plan(two_stops(), plan(windows=((0, 99), (0, 99)))).policies["wait"].on_time
    assert (on_time.mean, on_time.high) == (1, 1)
    assert on_time.low == pytest.approx(0.4385, abs=1e-4)


def test_the_planning_days_are_recognised():
    planned = plan(objective=11 + 80 / 3)
    assert not evaluate_plan(two_stops(), planned).unseen
    assert evaluate_plan(two_stops([5, 10, 21]), planned).unseen


def test_sampled_days_give_the_true_mean_and_no_batch_repeats(monkeypatch):
    monkeypatch.setattr(evaluation, "_ENTRIES_PER_BATCH", 9 * 700)
    legs = []

    def draw(count, rng):
        legs.extend(rng.uniform(12, 22, count))
        return two_stops(legs[-count:])

    found = evaluate_plan(Source(two_stops, draw, listed=False), plan(), scenarios=2000)
    cost = found.policies["wait"].cost
    assert found.scenarios == len(set(legs)) == 2000
    assert cost.mean == pytest.approx(11 + 10 * (np.mean(legs) - 12))
    assert cost.low < 11 + 10 * 5 < cost.high < cost.low + 3


def test_delays_give_a_generated_file_new_days_on_its_own_roads():
    instance = random_tour(customers=5, scenarios=400, delays="volatile", seed=3)
    with warnings.catch_warnings(action="error"):
        fresh = with_delays(instance, "volatile", seed=3).sample(400, seed=3)

    def unreliable(tour):
        return tour.travel_time.std(axis=0) > 0.3 * tour.distance

    assert unreliable(instance).any()
    assert (unreliable(fresh) == unreliable(instance)).all()
    assert not np.isin(fresh.travel_time[:, 0, 1], instance.travel_time[:, 0, 1]).any()


def test_delays_unlike_the_files_are_refused_unless_accepted():
    assert not with_delays(two_stops(), "gamma", accept="other-days").listed
    with pytest.raises(InputError, match="other roads are unreliable"):
        with_delays(random_tour(customers=5, delays="volatile", seed=3), "volatile", seed=4)
    with pytest.raises(InputError, match="on average in the file"):
        with_delays(two_stops(), "gamma")


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"width": 16}, "weight"), ({"overtime": 1}, "shift end")],
)
def test_a_plan_made_with_other_options_gets_a_warning(changes, message):
    costs = {"distance": 3, "width": 8, "earliness": 0, "lateness": 0, "overtime": 0} | changes
    with pytest.warns(InputWarning, match=message):
        evaluate_plan(two_stops(shift_end=None), plan(costs=Costs(**costs)))


@pytest.mark.parametrize(
    ("days", "options", "message"),
    [
        (two_stops(), {"scenarios": 5}, "lists its own"),
        (two_stops(), {"confidence": 95}, "below 1"),
        (stock(), {}, "not a tour"),
        (Source(two_stops, None, listed=False), {"scenarios": 10**9}, "1,000,000"),
        (Source(two_stops, None, listed=False), {"scenarios": 2.5}, "whole number"),
    ],
)
def test_bad_input_is_refused(days, options, message):
    with pytest.raises(InputError, match=message):
        evaluate_plan(days, plan(), **options)
