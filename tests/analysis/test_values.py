import math
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given

import tbds
import tbds_reference
from tbds import FirstStage, InputError, Result, SecondStage, TwoStageProblem
from tbds.analysis import (
    estimate_advantage,
    gain_over_shortest_tour,
    perfect_information_value,
    stochastic_solution_value,
)
from tbds.analysis.problems import as_source
from tbds.verify.strategies import programs, tours
from tbds.verify.strategies.tour import length
from tests.analysis.helpers import buying, stock


def farmer():
    """The farmer of Birge and Louveaux: acres of wheat, corn and beets; yields ±20%."""
    yields = [np.diag([2.5, 3, 20]) * factor for factor in (1.2, 1, 0.8)]
    return TwoStageProblem(
        FirstStage(cost=[150, 230, 260], matrix=[[1, 1, 1]], row_upper=500),
        SecondStage(
            probability=[1 / 3] * 3,
            cost=[238, 210, -170, -150, -36, -10],
            upper=[np.inf] * 4 + [6000, np.inf],
            technology=yields,
            recourse=[[1, 0, -1, 0, 0, 0], [0, 1, 0, -1, 0, 0], [0, 0, 0, 0, -1, -1]],
            row_lower=[200, 240, 0],
        ),
    )


def test_the_farmer_has_the_textbook_values():
    problem = farmer()
    optimum = tbds.solve(problem)
    assert stochastic_solution_value(problem, optimum).value == pytest.approx(1150)
    assert perfect_information_value(problem, optimum).value == pytest.approx(7015.56, abs=0.01)


@pytest.mark.parametrize("sense", [1, -1])
def test_values_worked_by_hand_in_both_senses(sense):
    problem = stock(sense=sense)
    optimum = tbds.solve(problem)
    vss = stochastic_solution_value(problem, optimum)
    evpi = perfect_information_value(problem, optimum)
    # The mean demand is 5; buying that leaves 7 short one time in four.
    assert (vss.objective, vss.value) == pytest.approx((sense * 13.75, 1.75))
    assert (evpi.objective, evpi.value) == pytest.approx((sense * 5, 7))


def test_a_mean_plan_that_fails_a_scenario_makes_the_value_infinite():
    problem = stock(most_short=1)
    assert stochastic_solution_value(problem, tbds.solve(problem)).value == math.inf


@given(programs())
def test_foresight_is_never_worse_and_the_mean_plan_never_better(problem):
    answer = tbds_reference.solve(problem)
    optimum = Result(status=answer.status, objective=answer.objective)
    if answer.status != "optimal":
        with pytest.raises(InputError, match="needs a proved optimum"):
            perfect_information_value(problem, optimum)
        return
    sense, slack = -1 if problem.maximize else 1, 1e-5 * max(1, abs(answer.objective))
    foresight = perfect_information_value(problem, optimum, method="extensive")
    assert sense * (foresight.objective - answer.objective) <= slack
    naive = stochastic_solution_value(problem, optimum, method="extensive")
    assert naive.reason or sense * (naive.objective - answer.objective) >= -slack


@given(tours(max_customers=4, max_scenarios=3))
def test_a_tours_values_are_the_oracles(instance):
    optimum = tbds.solve(instance)
    days = [replace(instance, travel_time=[day], probability=None) for day in instance.travel_time]
    foresight = instance.probability @ [tbds_reference.solve(day).objective for day in days]
    found = perfect_information_value(instance, optimum).objective
    assert found == pytest.approx(foresight, rel=1e-5, abs=1e-5)

    naive = stochastic_solution_value(instance, optimum)
    cost = tbds_reference.tour.plan_cost(instance, naive.decision.route, naive.decision.windows)
    assert naive.objective == pytest.approx(cost, rel=1e-5, abs=1e-5)

    gain = gain_over_shortest_tour(instance, optimum)
    routes = permutations(range(1, instance.customers + 1))
    lengths = {route: length(instance.distance, route) for route in routes}
    ways = [gain.decision.route, gain.decision.route[::-1]]
    ways = [way for way in ways if lengths[way] == pytest.approx(min(lengths.values()))]
    cost = min(tbds_reference.tour.solve_route(instance, way).objective for way in ways)
    assert gain.value == pytest.approx(cost - optimum.objective, rel=1e-5, abs=1e-4)


def test_an_advantage_on_new_samples_has_a_sign():
    source = as_source(stock())
    better = estimate_advantage(source, buying(12), buying(5))
    assert 0 < better.low < 1.75 < better.high
    assert estimate_advantage(source, buying(5), buying(12)).mean == pytest.approx(-better.mean)
