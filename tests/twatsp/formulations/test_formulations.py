from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

import tbds
from tbds import TourInstance, UnsupportedError
from tbds.benders import candidate_at, evaluate_first_stage
from tbds.run import FORMULATIONS, Run
from tbds.twatsp.formulations import formulate
from tbds.twatsp.formulations.answer import tour_result
from tbds.twatsp.windows import best_windows, plan_costs
from tests.benders.examples import SOLVERS

pytestmark = pytest.mark.parametrize("formulation", FORMULATIONS)


def tour(reading="corrected", shift_end=75, customers=4):
    random = np.random.default_rng(1)
    distance = random.integers(1, 15, (customers + 1, customers + 1))
    return TourInstance(
        distance=distance,
        travel_time=distance * random.gamma(2, 1, (5, *distance.shape)),
        service_time=[0, *random.integers(0, 6, customers)],
        probability=[0.1, 0.2, 0.3, 0.4, 0],
        start_time=7,
        shift_end=shift_end,
        reading=reading,
    )


@pytest.mark.parametrize("shift_end", [75, None])
@pytest.mark.parametrize("reading", ["corrected", "printed"])
def test_the_program_prices_any_plan_as_the_model_does(formulation, reading, shift_end):
    instance, random = tour(reading, shift_end), np.random.default_rng(0)
    model = formulate(instance, formulation)
    for route in list(permutations(range(1, 5)))[::5]:
        starts = random.uniform(instance.start_time, 60, 4)
        windows = np.column_stack([starts, starts + random.uniform(6, 20, 4)])
        point = model.point(route, windows)
        assert model.route(point) == route
        assert model.windows(point) == pytest.approx(windows)
        cost = plan_costs(instance, route, windows).total
        assert evaluate_first_stage(model.problem, point) == pytest.approx(cost)
        aggregate = candidate_at(model.problem, point).aggregate()
        costs = best_windows(instance, route).costs
        assert aggregate.value == pytest.approx(costs.total - costs.distance)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", ["extensive", "BD", "TBDS"])
def test_a_tour_comes_back_as_its_best_route_and_windows(formulation, method, solver):
    instance = tour()
    best = min(best_windows(instance, route).costs.total for route in permutations(range(1, 5)))
    result = tbds.solve(instance, method, formulation=formulation, solver=solver)
    assert (result.status, result.first_stage) == ("optimal", None)
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert plan_costs(instance, result.route, result.windows).total == pytest.approx(best, rel=1e-6)


def test_long_services_do_not_outgrow_the_big_m(formulation):
    instance = TourInstance(
        distance=np.ones((3, 3)), travel_time=np.ones((1, 3, 3)), service_time=[0, 100, 100]
    )
    assert tbds.solve(instance, "TBD", formulation=formulation).objective == pytest.approx(203)


def test_subtours_are_cut_off(formulation):
    far = np.array([0, 0, 0, 100, 100, 100])
    distance = np.abs(far[:, None] - far)
    instance = TourInstance(distance=distance, travel_time=np.zeros((1, 6, 6)))
    assert tbds.solve(instance, "BD", formulation=formulation).objective == pytest.approx(200)


@pytest.mark.parametrize(("error", "message"), [(-1, "without a proof"), (1, "the plan costs")])
def test_a_claim_that_the_plan_refutes_is_an_error(formulation, error, message):
    model = formulate(tour(customers=2), formulation)
    result = tbds.solve(model.problem, "TBD")
    with pytest.raises(tbds.SolverError, match=message):
        tour_result(model, replace(result, bound=result.bound + error), Run())


def test_windows_that_are_off_by_a_tolerance_are_redone_at_steep_weights(formulation):
    one_day = {"travel_time": tour().travel_time[:1], "probability": [1]}
    instance = replace(tour(shift_end=None), weights=tbds.Weights(deviation=1e6), **one_day)
    model, best = formulate(instance, formulation), tbds.solve(instance)
    point = model.point(best.route, np.array(best.windows) - 1e-8)
    result = replace(best, first_stage=dict(zip(model.problem.first.names, point, strict=True)))
    assert plan_costs(instance, best.route, model.windows(point)).total > best.objective + 1e-3
    assert tour_result(model, result, Run()).objective == pytest.approx(best.objective, rel=1e-9)


def test_a_tour_too_large_for_a_mip_points_to_the_search(formulation):
    instance = TourInstance(distance=np.ones((401, 401)), travel_time=np.ones((1, 401, 401)))
    with pytest.raises(UnsupportedError, match="use --method search"):
        formulate(instance, formulation)


@pytest.mark.parametrize("method", ["extensive", "TBDS"])
def test_a_solve_without_time_still_gives_a_plan_and_a_bound(formulation, method):
    instance = tour()
    result = tbds.solve(instance, method, formulation=formulation, time_limit=0)
    assert result.status == "time_limit"
    assert 0 < result.bound <= tbds.solve(instance).objective <= result.objective
    assert plan_costs(instance, result.route, result.windows).total == pytest.approx(
        result.objective
    )
