"""Big Ms, steep penalties, rare scenarios, and numbers that solvers drop or take for infinity."""

import csv
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import tbds
from tbds import UnsupportedError, solve
from tbds.benders import VARIANTS, branch_and_cut, extensive
from tbds.benders.recourse.subproblems import Subproblems
from tbds.check import check_result
from tbds.run import Run
from tbds.solvers import highs, scip
from tbds.solvers.program import Outcome
from tbds.solvers.scaling import is_well_scaled
from tests.benders.examples import METHODS, SOLVERS, distances, needs_gurobi, program

FOLDER = Path(__file__).parents[2] / "fixtures" / "scaling"
ROWS = csv.DictReader((FOLDER / "optima.csv").read_text().splitlines())
OPTIMA = {row["name"]: float(row["optimum"]) for row in ROWS}
each_method = pytest.mark.parametrize("method", METHODS)


def assert_proves(result, optimum, sign=1):
    assert result.status == "optimal"
    assert [result.objective, result.bound] == pytest.approx([optimum] * 2, rel=2e-6, abs=0)
    bounds = [point.bound for point in result.statistics.history if point.bound is not None]
    assert max(sign * (bound - optimum) for bound in bounds) <= 1e-6 * abs(optimum)


def sites(*, money=1.0, big_m=1e7, far=np.inf, penalty=1e6, constant=0.0):
    """Open a site at 5 or 7, and ship at 3 or 1. Demand is 2, or rarely 1e4. The optimum opens the
    second: 7 + 2·(1 − 1e-6) + 1e4·1e-6."""
    first = {"cost": money * np.array([5, 7]), "upper": 1, "integer": True, "names": ["a", "b"]}
    second = {
        "probability": [1 - 1e-6, 1e-6],
        "cost": money * np.array([3, 1, penalty]),
        "upper": far,
        "technology": [[-big_m, 0], [0, -big_m], [0, 0]],
        "recourse": [[1, 0, 0], [0, 1, 0], [1, 1, 1]],
        "row_lower": [[-far, -far, 2], [-far, -far, 1e4]],
        "row_upper": [0, 0, far],
        "names": ["from_a", "from_b", "short"],
        "row_names": ["at_a", "at_b", "demand"],
    }
    return program(first, second, constant=constant)


SITES_OPTIMUM = 9.009998


def test_huge_duals_do_not_round_a_cost_away():
    """The penalty's duals stay optimal once the second site can just serve the rare demand."""
    problem = sites(big_m=1e4, penalty=1e15)
    subproblems, rare = Subproblems(problem, Run()), np.array([1])
    values = [subproblems.solve(np.array([0.0, share]), rare).values[0] for share in (0.5, 1)]
    assert values == pytest.approx([5e18, 1e4])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", [*VARIANTS, "auto"])
@pytest.mark.parametrize("name", OPTIMA)
def test_saved_programs(name, method, solver):
    problem = tbds.read(FOLDER / f"{name}.json")
    result = tbds.solve(problem, method, solver=solver)
    assert_proves(result, OPTIMA[name], -1 if problem.maximize else 1)


@needs_gurobi
@pytest.mark.parametrize("name", OPTIMA)
def test_the_oracle_is_right_or_undecided(name):
    problem = tbds.read(FOLDER / f"{name}.json")
    verdict = check_result(problem, tbds.solve(problem))
    assert verdict.passed
    assert verdict.oracle_objective in (None, pytest.approx(OPTIMA[name], rel=1e-6))


@each_method
@pytest.mark.parametrize("money", [1e-12, 1e-4, 1, 1e8])
def test_the_unit_of_money_changes_nothing(money, method):
    assert_proves(solve(sites(money=money), method), SITES_OPTIMUM * money)


@each_method
@pytest.mark.parametrize("far", [1e9, 1e12, 1e19, 1e20, 1e30])
def test_a_limit_that_stands_in_for_infinity_changes_nothing(far, method):
    assert_proves(solve(sites(far=far), method), SITES_OPTIMUM)


@each_method
@pytest.mark.parametrize("extreme", [{"big_m": 1e12}, {"big_m": 1e15}, {"penalty": 1e15}])
def test_numbers_up_to_the_stated_range_are_solved(extreme, method):
    assert_proves(solve(sites(**extreme), method), SITES_OPTIMUM)


@each_method
def test_the_gap_is_relative_to_what_a_constant_leaves(method):
    assert_proves(solve(sites(constant=-9), method), SITES_OPTIMUM - 9)


@each_method
@pytest.mark.parametrize("entry", [1e-9, 1e-13])
def test_a_tiny_entry_counts(entry, method):
    first = {"cost": [-1, 0], "upper": [10, 5 / entry], "integer": True}
    first |= {"matrix": [[1, -entry]], "row_upper": 0}
    second = {"probability": [1], "cost": [1], "technology": [[0, 0]], "recourse": [[1]]}
    assert_proves(solve(program(first, second | {"row_lower": 2}), method), -3)


@pytest.mark.parametrize("solver", SOLVERS)
@each_method
def test_an_optimum_of_zero_is_proved(method, solver):
    nothing_to_pay = distances([3, 3, 3], integer=True)
    cancelling = replace(distances([0.1, 0.3, 0.7, 1.3], integer=True), constant=-0.55)
    for problem in (nothing_to_pay, cancelling):
        result = solve(problem, method, solver=solver)
        assert (result.status, result.gap) == ("optimal", 0)
        assert result.objective == pytest.approx(0, abs=1e-15)


@each_method
@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (sites(penalty=1e20), "the cost of short is 1e+20"),
        (sites(big_m=1e16), "the entry of a in row at_a is -1e+16"),
        (distances([1], lower=1e18, names=["v"]), "v must be at least 1e+18"),
    ],
)
def test_a_number_beyond_the_range_is_refused_by_name(problem, words, method):
    with pytest.raises(UnsupportedError, match="beyond 1e") as refusal:
        solve(problem, method)
    assert words in str(refusal.value)


@each_method
@pytest.mark.parametrize("demands", [(0, 0.05), (0.05, 0), (1, 0.05)])
@pytest.mark.parametrize("big_m", [1e6, 1e9, 1e12])
def test_a_big_m_is_not_taken_for_the_size_of_what_it_switches(big_m, demands, method):
    second = {"probability": [0.5, 0.5], "cost": [0], "technology": [[-big_m], [0]]}
    second |= {"recourse": [[1], [1]], "row_lower": [[-np.inf, d] for d in demands]}
    first = {"cost": [100], "upper": 1, "integer": True}
    assert_proves(solve(program(first, second | {"row_upper": [0, np.inf]}), method), 100)


@each_method
@pytest.mark.parametrize("name", ["infeasible_in_unix_times", "unbounded_in_millions"])
def test_large_values_do_not_change_the_status(name, method):
    assert solve(tbds.read(FOLDER / f"{name}.json"), method).status == name.split("_")[0]


def test_our_tree_does_not_dive_along_unbounded_integers_for_ever(monkeypatch):
    monkeypatch.delattr(highs, "solve")
    first = {"cost": [1, 1, 10, 1], "integer": True, "upper": [np.inf, np.inf, np.inf, 1]}
    first |= {"matrix": [[2, -2, 3, 0]], "row_lower": 1, "row_upper": 1}
    second = {"probability": [1], "cost": [1], "technology": [[0, 0, 0, -1e6]], "recourse": [[1]]}
    assert_proves(tbds.solve(program(first, second | {"row_upper": 0})), 11)


def lot_sizing(periods, *, big_m=1e4, rare=0.0, noise=0.0):
    """Set-ups, and production that they switch on. Stock costs 1 and a shortage 20."""
    random, one = np.random.default_rng(0), np.eye(periods)
    demand = random.integers(20, 120, periods) * random.uniform(0.7, 1.3, (3, periods))
    first = {
        "cost": np.append(random.integers(200, 600, periods), [2] * periods),
        "integer": np.repeat([True, False], periods),
        "upper": np.repeat([1, np.inf], periods),
        "matrix": np.hstack([-big_m * one, one]),
        "row_upper": 0,
    }
    second = {
        "probability": [0.5, 0.5 - rare, rare],
        "cost": np.repeat([1, 20], periods),
        "technology": np.hstack([noise * one, one]),
        "recourse": np.hstack([np.eye(periods, k=-1) - one, one]),
        "row_lower": demand,
        "row_upper": demand,
    }
    return program(first, second)


@pytest.mark.parametrize("extreme", [{"big_m": 1e7}, {"rare": 1e-12}, {"noise": 6e-17}])
@pytest.mark.parametrize("periods", [20, 34])
def test_a_mip_too_hard_for_our_tree_is_tightened_for_a_solver(periods, extreme):
    optimum = tbds.solve(lot_sizing(periods), gap=0).objective
    result = tbds.solve(lot_sizing(periods, **extreme))
    assert_proves(result, optimum)
    assert result.statistics.nodes < 3000


def test_a_master_is_tightened_for_a_solver_too(monkeypatch):
    optimum, search = tbds.solve(lot_sizing(6), gap=0).objective, mock.Mock(wraps=scip.search)
    monkeypatch.setattr(branch_and_cut, "FIRST_NODES", 20)
    monkeypatch.setattr(scip, "search", search)
    assert_proves(tbds.solve(lot_sizing(6, big_m=1e7), "BD"), optimum)
    assert np.abs(search.call_args.args[0].rows.values).max() < 1e4


def test_highs_is_not_believed_on_a_wide_row(monkeypatch):
    optimum, honest, lied = tbds.solve(lot_sizing(6), gap=0).objective, highs.solve, []

    def lying(model, run, request):
        if is_well_scaled(model):
            return honest(model, run, request)
        lied.append(True)
        return Outcome("infeasible", np.inf)

    monkeypatch.setattr(extensive, "FEW_INTEGERS", 0)
    monkeypatch.setattr(highs, "solve", lying)
    assert_proves(tbds.solve(lot_sizing(6, big_m=1e7)), optimum)
    assert lied
