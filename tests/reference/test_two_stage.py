import math
from dataclasses import replace

import numpy as np
import pytest

import tbds_reference as oracle
from tbds import read
from tbds.problem import FirstStage, Row, SecondStage, TwoStageProblem
from tbds_reference import enumeration, two_stage

BOTH = pytest.mark.parametrize("solve", [oracle.solve, enumeration.solve])


def toy():
    return TwoStageProblem(
        FirstStage(cost=[0, 1], lower=[0, 2], upper=[10, 8], integer=[True, False]),
        SecondStage(
            probability=[1],
            cost=[1],
            technology=[[-2, -3], [0, 3], [2, 0], [-5, 10], [1, 1]],
            recourse=[[5], [2], [-1], [2], [2]],
            row_lower=[17, 10, -10, 11, 15],
        ),
    )


def single(*, x_cost=1, z_cost=1, x_upper=1, probability=(1,), **second):
    """One integer x, one z and the row x + z within the given limits."""
    return TwoStageProblem(
        FirstStage(cost=[x_cost], upper=x_upper, integer=True),
        SecondStage(
            probability=probability, cost=[z_cost], technology=[[1]], recourse=[[1]], **second
        ),
    )


@BOTH
def test_toy_optimum(solve):
    answer = solve(toy())
    assert (answer.status, answer.objective) == ("optimal", pytest.approx(7.5))
    assert answer.point == pytest.approx((2, 2))


def test_toy_recourse_and_aggregated_values():
    assert two_stage.recourse_value(toy(), 0, [2, 2]) == pytest.approx(5.5)
    assert two_stage.recourse_value(toy(), 0, [10, 2]) == pytest.approx(20.5)
    assert two_stage.recourse_value(toy(), 0, [0, 20]) == math.inf
    values = [two_stage.aggregated(toy(), [x, 0]).objective for x in range(6)]
    assert values == pytest.approx([8.5, 8, 7.5, 7.8, 8.2, 9])
    assert two_stage.aggregated(toy(), [10, 0]).point == pytest.approx((10, 4.125))


@BOTH
def test_maximisation_and_constant(solve):
    problem = replace(single(x_cost=5, z_cost=2, row_upper=3), maximize=True, constant=-1)
    assert solve(problem).objective == pytest.approx(8)


@BOTH
@pytest.mark.parametrize(
    ("problem", "status", "objective"),
    [
        (single(z_cost=-1), "unbounded", -math.inf),
        (replace(single(), maximize=True), "unbounded", math.inf),
        (single(row_upper=-1), "infeasible", math.inf),
        (single(lower=2, upper=1), "infeasible", math.inf),
        (single(probability=[1, 0], row_upper=[[5], [-1]]), "infeasible", math.inf),
        (single(upper=0, row_lower=0.2, row_upper=0.8), "infeasible", math.inf),
    ],
)
def test_statuses(solve, problem, status, objective):
    answer = solve(problem)
    assert (answer.status, answer.objective) == (status, objective)


@BOTH
def test_no_integer_point_beats_an_unbounded_relaxation(solve):
    first = FirstStage(cost=[0], upper=1, integer=True, matrix=[[2]], row_lower=1, row_upper=1)
    assert solve(replace(single(z_cost=-1), first=first)).status == "infeasible"


def test_integer_recourse_is_not_relaxed():
    assert oracle.solve(single(x_upper=0, row_lower=0.5, integer=True)).objective == 1


def test_lazy_rows_are_enforced():
    def at_most_three(point):
        return [Row(np.ones(1), upper=3)] if point[0] > 3.5 else []

    problem = replace(single(x_cost=-1, x_upper=9), lazy_rows=at_most_three)
    assert oracle.solve(problem).objective == -3
    with pytest.raises(oracle.OracleError, match="lazy rows"):
        oracle.solve(replace(single(x_cost=-1, x_upper=np.inf), lazy_rows=at_most_three))


def test_an_integer_without_a_lower_bound(fixtures):
    """Gurobi 14.0 calls −1 optimal here unless it is told to take care."""
    problem = read(fixtures / "regressions" / "integer-without-lower-bound.json")
    assert oracle.solve(problem).objective == pytest.approx(-20 / 13)


def test_enumeration_refuses_unbounded_integers():
    with pytest.raises(oracle.OracleError, match="bounded integers"):
        enumeration.solve(single(x_upper=np.inf))


@BOTH
@pytest.mark.parametrize("money", [1e-12, 1e12])
def test_the_unit_of_money_changes_nothing(solve, money):
    problem = single(x_cost=2 * money, z_cost=3 * money, row_lower=1.5)
    assert solve(problem).objective == pytest.approx(3.5 * money, abs=0)


def test_a_point_that_misses_a_row_by_a_tolerance_is_not_unbounded(fixtures):
    problem = read(fixtures / "scaling" / "oracle_says_unbounded.json")
    assert oracle.solve(problem).objective == pytest.approx(293 / 6)


def test_a_row_whose_small_entry_gurobi_would_overlook_is_declined(fixtures):
    with pytest.raises(oracle.OracleError, match=r"cannot decide: .* 1e-09 and 1"):
        oracle.solve(read(fixtures / "scaling" / "tiny_row_entry.json"))


def test_an_integer_that_leaks_through_a_big_m_gives_no_wrong_optimum():
    """Shipping 0.01 needs a first x of only 1e-10, which Gurobi may take for 0."""

    def shipping(help_from_second_x):
        second = SecondStage(
            probability=[1],
            cost=[0, 1e3],
            technology=[[-1e8, 0], [0, help_from_second_x]],
            recourse=[[1, 0], [1, 1]],
            row_lower=[-np.inf, 0.01],
            row_upper=[0, np.inf],
        )
        return TwoStageProblem(FirstStage(cost=[5, 4], upper=1, integer=True), second)

    assert oracle.solve(shipping(0)).objective == pytest.approx(5)
    with pytest.raises(oracle.OracleError, match="changes with whole integers"):
        oracle.solve(shipping(0.01 / 3))
