"""Windows far from zero, and weights at which the last digit of a time is worth money."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import tbds
import tbds_reference as oracle
from tbds.analysis import evaluate_plan
from tbds.certificate.draft import Goal
from tbds.certificate.writing import certify
from tbds.twatsp.windows import plan_costs
from tbds.verify.transforms import UNIX_TIME
from tests.certificate.helpers import check, steps_of

DISTANCE = 10 * (1 - np.eye(3))
TOUR = tbds.TourInstance(
    distance=DISTANCE, travel_time=[1.01 * DISTANCE, 1.37 * DISTANCE], start_time=UNIX_TIME
)
TOO_NARROW = replace(TOUR, service_time=[0, 0.001, 0.001], weights=tbds.Weights(width=1e6))


@pytest.mark.parametrize("start_time", [0, UNIX_TIME])
@pytest.mark.parametrize("width", [1, 1e9])
def test_the_objective_is_exactly_true_of_the_windows_as_reported(start_time, width):
    weights = tbds.Weights(width=width, deviation=1e9)
    instance = replace(TOUR, start_time=start_time, weights=weights)
    result = tbds.solve(instance)
    assert (result.status, result.bound) == ("optimal", pytest.approx(30))
    true = pytest.approx(result.objective, rel=1e-12)
    assert float(check(instance, steps_of(instance, result)).objective) == true
    assert plan_costs(instance, result.route, result.windows).total == true
    assert evaluate_plan(instance, result).policies["model"].cost.mean == true


def test_the_bound_is_the_proved_one_and_not_the_objective():
    result = tbds.solve(replace(TOUR, service_time=[0, 0.1, 0.1]))
    assert result.bound == 30.2 < result.objective


def test_a_window_holds_its_service_exactly():
    instance = replace(TOUR, service_time=[0, 0.1, 0.7])
    result = tbds.solve(instance)
    for (start, end), service in zip(result.windows, (0.1, 0.7), strict=True):
        assert Fraction(end) - Fraction(start) >= Fraction(service)
    assert oracle.tour.plan_cost(instance, result.route, result.windows) == pytest.approx(30.8)


def test_the_oracle_takes_a_window_whose_end_was_rounded_to_the_nearest():
    instance = replace(TOUR, service_time=[0, 0.1, 0.1])
    windows = [(start, start + 0.1) for start in (UNIX_TIME + 14, UNIX_TIME + 28)]
    assert windows[0][1] - windows[0][0] < 0.1
    assert oracle.tour.plan_cost(instance, (1, 2), windows) == pytest.approx(30.2)


@pytest.mark.parametrize("method", ["search", "extensive"])
def test_nothing_is_claimed_where_no_window_is_narrow_enough(method):
    with pytest.raises(tbds.SolverError, match=r"only be set in steps of 2\.4e-07"):
        tbds.solve(TOO_NARROW, method)
    assert tbds.solve(TOO_NARROW, method, gap=1e-3).objective == pytest.approx(2030, rel=1e-3)


def test_a_proof_aims_to_close_the_gap_of_a_result_that_only_just_did():
    assert 1000 - 1e-3 < Goal(1000 - 0.99e-3, 1e-5, objective=1000).cutoff < 1000


def test_a_certificate_with_a_wider_gap_is_not_complete(tmp_path):
    result = tbds.solve(TOO_NARROW, gap=1e-3)
    unrounded = replace(result, objective=2030.0, bound=2030.0)
    written = certify(TOO_NARROW, unrounded, tmp_path / "proof", None)
    assert not written.complete
    assert "leaves a gap" in written.message


@pytest.mark.parametrize("probability", [[0.5, 0.5], [1, 0]])
def test_a_closed_road_widens_no_allowance(probability):
    """The shorter direction is closed on the second day, and the other is longer by 0.001."""
    distance, times = DISTANCE.copy(), np.array([1.01 * DISTANCE, 1.37 * DISTANCE])
    distance[2, 1], times[1, 1, 2] = 10.001, 1e9
    instance = replace(
        TOUR,
        distance=distance,
        travel_time=times,
        probability=probability,
        shift_end=UNIX_TIME + 50,
        weights=tbds.Weights(overtime=1e6),
    )
    result, best = tbds.solve(instance), pytest.approx(30.001 if probability[1] else 30, rel=1e-6)
    assert (result.objective, result.bound) == (best, best)
    assert float(check(instance, steps_of(instance, result)).bound) == best
    assert oracle.solve(instance).objective == best


def test_the_oracle_declines_a_larger_tour_with_a_closed_road():
    times = 1 - np.eye(7)
    unused = tbds.TourInstance(distance=times, travel_time=[times + 1e9 * np.eye(7)])
    assert oracle.solve(unused).objective == pytest.approx(7)
    closed = tbds.TourInstance(distance=times, travel_time=[times + 1e9 * np.eye(7, k=6)])
    with pytest.raises(oracle.OracleError, match="span too many digits"):
        oracle.solve(closed)
