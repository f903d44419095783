"""Programs far from zero: the answer is the same, and rules see the model as it was given."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest

import tbds
import tbds_reference as oracle
from tbds.benders import (
    VARIANTS,
    InOut,
    Variant,
    candidate_at,
    combine,
    evaluate_first_stage,
    master_bound,
    setting_for,
)
from tbds.benders.bounds import Bounds
from tbds.benders.reductions.shifting import far_origin
from tbds.problem import ListedRows
from tbds.run import Run
from tbds.solvers.duality import lowest, total
from tbds.verify.recipes.planning import in_quantities
from tbds.verify.transforms import UNIX_TIME, moved, with_first, with_second
from tests.benders.examples import appointments

NEAR = appointments(0, 30, scenarios=4)
ARRIVALS = np.repeat([UNIX_TIME, 0, 0], 3)
FAR = moved(NEAR, UNIX_TIME, ARRIVALS)
AT_ORIGIN = 3 * 0.5 * UNIX_TIME
"""What the recourse costs more in `FAR`."""
POINT = np.array([5.0, 20, 40, 25, 50, 70])


@pytest.fixture(scope="module")
def optimum():
    return pytest.approx(oracle.solve(NEAR).objective, rel=1e-6)


@pytest.mark.parametrize("method", ["extensive", "grouped", "BDP", "TBDS"])
def test_variables_that_only_rows_hold_far_out_are_found(method, optimum):
    problem = with_second(with_first(FAR, lower=0), lower=0)
    result = tbds.solve(problem, method, presolve=False)
    assert (result.status, result.objective) == ("optimal", optimum)
    assert evaluate_first_stage(problem, list(result.first_stage.values())) == optimum
    assert oracle.solve(problem).objective == optimum


def test_large_amounts_and_stand_ins_for_infinity_have_no_origin():
    assert not far_origin(in_quantities(Random(0), "penalised", 1e8, 1), Run()).any()
    assert not far_origin(with_second(with_first(NEAR, upper=1e9), upper=1e12), Run()).any()


@pytest.mark.parametrize("listed", [True, False])
def test_lazy_rows_are_about_the_given_variables(listed):
    def with_deadline(problem, time):
        rows = ListedRows(np.eye(6)[[5]], np.array([-np.inf]), np.array([time]))
        return replace(problem, lazy_rows=rows if listed else lambda point: rows(point))

    expected = tbds.solve(with_deadline(NEAR, 30.0)).objective
    assert expected > tbds.solve(NEAR).objective + 1
    far = with_deadline(FAR, UNIX_TIME + 30)
    assert tbds.solve(far, "BD").objective == pytest.approx(expected)


def test_rules_and_observers_see_the_given_model(optimum):
    points, cuts = [], []

    def own_cuts(candidate):
        assert np.array_equal(candidate.problem.first.lower, FAR.first.lower)
        points.append(candidate.point)
        for scenario in candidate.scenarios:
            solved = candidate.recourse(scenario)
            constant = solved.value - solved.cut.coefficients @ candidate.point
            yield replace(solved.cut, constant=constant)

    def separation(point, core):
        points.extend([point, core])
        return InOut()(point, core)

    variant = replace(VARIANTS["BDP"], cuts=own_cuts, separation=separation)
    assert tbds.solve(FAR, variant, on_cut=cuts.append).objective == optimum
    assert np.min(points) >= UNIX_TIME
    for cut in cuts[::4]:
        true = oracle.two_stage.recourse_value(NEAR, cut.scenario, cut.point - UNIX_TIME)
        assert cut.value_at(cut.point) - AT_ORIGIN == pytest.approx(true, abs=1e-2)


def test_a_rule_that_adds_up_cuts_gets_the_optimum(optimum):
    def single_cut(candidate):
        cuts = candidate.standard_cuts()
        slopes = np.mean([cut.coefficients for cut in cuts], axis=0)
        constant = np.mean([cut.constant for cut in cuts])
        whole = replace(cuts[0], kind="group", scenario=None)
        return [replace(whole, coefficients=slopes, constant=constant)]

    result = tbds.solve(FAR, Variant(cuts=single_cut))
    assert result.objective == optimum
    assert result.statistics.cuts["group"] > 5


def test_the_parts_outside_a_solve_speak_of_the_given_model():
    near, far = candidate_at(NEAR, POINT), candidate_at(FAR, POINT + UNIX_TIME)
    assert far.recourse(1).value - AT_ORIGIN == pytest.approx(near.recourse(1).value)
    aggregate, expected = far.aggregate(), pytest.approx(near.aggregate().value, abs=1e-4)
    assert aggregate.value - AT_ORIGIN == expected
    assert aggregate.cut.value_at(aggregate.point) - AT_ORIGIN == expected
    costs = [setting_for(problem).opportunity_costs([0, 2]) for problem in (NEAR, FAR)]
    assert costs[1] - AT_ORIGIN == pytest.approx(costs[0])
    bounds = [master_bound(p, [0], [combine(p, {1: 0.3, 2: 0.7})]) for p in (NEAR, FAR)]
    assert bounds[0] - 0.1 < bounds[1] <= bounds[0]


def test_a_point_that_misses_a_row_by_a_minute_is_infeasible_at_a_unix_time():
    assert evaluate_first_stage(FAR, UNIX_TIME + np.array([61, 20, 40, 1, 50, 70])) == np.inf


def a_third(penalty_above):
    """The best y is a third past a Unix time, which no float is. Falling short costs 1e9."""
    second = tbds.SecondStage(
        probability=[1],
        cost=[1e9, penalty_above],
        technology=[[3], [-3]],
        recourse=np.eye(2),
        row_lower=[1, -1],
    )
    first = tbds.FirstStage(cost=[1], upper=9)
    return moved(tbds.TwoStageProblem(first, second, constant=10), UNIX_TIME)


def test_a_solution_is_rounded_the_way_that_keeps_its_cost():
    result = tbds.solve(problem := a_third(0))
    assert result.objective == pytest.approx(10 + 1 / 3)
    assert oracle.two_stage.recourse_value(problem, 0, result.first_stage.values()) == 0


def test_nothing_is_claimed_where_no_float_is_a_good_solution():
    with pytest.raises(tbds.SolverError, match=r"only be written in steps of 2\.4e-07"):
        tbds.solve(a_third(1e9))


def test_huge_terms_neither_prove_an_optimum_nor_raise_the_bound():
    problem = replace(with_first(NEAR, cost=np.full(6, 1e14)), constant=-6e14)
    bounds = Bounds(problem, Run(time_limit=0))
    bounds.offer(np.ones(6), 200)
    bounds.prove(180)
    result = bounds.result()
    assert (result.status, result.bound) == ("time_limit", 180)


def test_a_sum_of_huge_terms_is_not_taken_for_zero():
    assert total(np.array([1e16, -1e16, 200])) == 200
    assert lowest(np.array([1e16]), (1.0, 1.0), -1e16 - 200) <= -200


@pytest.mark.parametrize("method", ["BD", "grouped"])
def test_a_big_m_in_another_row_excuses_no_infeasibility(method):
    """The demand needs y = 1, which costs 1e4 a unit. The big M switches something else."""
    first = tbds.FirstStage(cost=[-1, 1e4], lower=[0, 0.9995], upper=1, integer=[True, False])
    second = tbds.SecondStage(
        probability=[1],
        cost=[0, 0],
        technology=[[-1e9, 0], [0, -1]],
        recourse=np.eye(2),
        lower=[0, 1],
        row_upper=0,
    )
    result = tbds.solve(tbds.TwoStageProblem(first, second), method, presolve=False)
    assert result.objective == pytest.approx(9999)


def test_enumeration_declines_what_it_cannot_sum():
    with pytest.raises(oracle.OracleError, match="too small beside its terms"):
        oracle.enumeration.solve(moved(with_first(NEAR, cost=np.repeat([-1e3, 1e3], 3)), UNIX_TIME))
