from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

import tbds
import tbds_reference as oracle
from benchmarks.programs.shapes import harvests, newsvendors
from benchmarks.programs.site_sizing import site_sizing
from property_tests.internals.field import server_location
from tbds import solve
from tbds.benders import Variant, auto, methods
from tbds.benders.bounds import Bounds
from tbds.benders.extensive import solve_extensive
from tbds.errors import LicenceError
from tbds.run import Run
from tbds.solvers.program import Stopped
from tbds.toy import toy
from tbds.verify.strategies import programs
from tests.benders.examples import SOLVERS, needs_gurobi, newsvendor, program


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """On a busy machine, no turn may come due or run out by chance."""
    monkeypatch.setattr(auto, "LEAST_SECONDS", 600)


@pytest.fixture
def impatient(monkeypatch):
    """A turn is due at every step, and lasts as long as it needs."""
    for name in ("SMALL_LP", "SMALL_MIP", "SECONDS_PER_ENTRY"):
        monkeypatch.setattr(auto, name, 0)
    monkeypatch.setattr(auto, "PASSES", 1e-9)
    monkeypatch.setattr(auto, "LEAST_SECONDS", 1e-9)
    monkeypatch.setattr(auto, "FIRST_TURN", 1e12)
    monkeypatch.setattr(auto.Race, "_seconds_left", lambda *_: np.inf)
    monkeypatch.setattr(auto, "ODDS", 1e30)


def resampled(problem, count, seed):
    """More scenarios, by mixing the first one's data with others' sides, so the pool is used."""
    second, random = problem.second, np.random.default_rng(seed)
    shift = random.integers(-2, 3, (count, second.row_lower.shape[1])) / 4
    shared = {name: getattr(second, name)[0] for name in ("cost", "lower", "upper", "recourse")}
    probability = random.integers(0, 4, count)
    many = tbds.SecondStage(
        probability=probability / probability.sum(),
        technology=second.technology[0],
        row_lower=second.row_lower[0] - np.abs(shift),
        row_upper=second.row_upper[0] + np.maximum(shift, 0),
        **shared,
    )
    return tbds.TwoStageProblem(problem.first, many, maximize=problem.maximize)


def test_a_small_problem_is_solved_whole():
    assert tbds.solve(toy()).method == "extensive"


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_large_problem_is_decomposed(solver):
    problem = site_sizing(90, sites=5, customers=8)
    result = tbds.solve(problem, solver=solver)
    assert (result.status, result.method) == ("optimal", "grouped")
    assert result.objective == pytest.approx(tbds.solve(problem, "extensive").objective, rel=1e-6)


def test_twenty_thousand_scenarios():
    demands = np.random.default_rng(0).gamma(9, 10, 20_000)
    best = np.quantile(demands, 2 / 3)
    result = tbds.solve(newsvendor(demands, integer=False))
    assert result.statistics.iterations < 100
    assert result.objective == pytest.approx(best - 3 * np.minimum(demands, best).mean(), rel=1e-6)


@needs_gurobi
@given(problem=programs(max_scenarios=12))
def test_the_decomposition_equals_the_oracle(problem):
    problem = resampled(problem, 100, 0)
    result, answer = solve(problem, "grouped"), oracle.solve(problem)
    assert result.status == answer.status
    if answer.status == "optimal":
        assert result.objective == pytest.approx(answer.objective, rel=1e-5, abs=1e-5)


def test_integer_recourse_under_a_binary_first_stage_is_decomposed():
    problem = server_location(1, scenarios=250)
    result = tbds.solve(problem)
    assert (result.status, result.method) == ("optimal", "grouped")
    assert result.objective == pytest.approx(tbds.solve(problem, "extensive").objective, rel=1e-6)
    general = replace(problem, first=replace(problem.first, upper=2))
    assert tbds.solve(general, time_limit=0).method == "extensive"
    for method in ("grouped", Variant(integer_recourse=True)):
        with pytest.raises(tbds.UnsupportedError, match="integer recourse"):
            tbds.solve(general, method)


def test_auto_goes_on_with_the_extensive_form_where_the_relaxation_says_nothing(monkeypatch):
    """Any x costs 1 in whole units and nothing in fractions, so every candidate needs its MIPs."""
    monkeypatch.setattr(auto, "ROUNDS", 0)
    monkeypatch.setattr(auto, "SMALL_MIP", 0)
    monkeypatch.setattr(methods, "MOST_CANDIDATES", 3)
    second = {"probability": np.full(9, 1 / 9), "cost": [0, 1], "integer": [1, 0]}
    second |= {"technology": [np.full(4, -2)], "recourse": [[2, 1]], "row_lower": 1, "row_upper": 1}
    problem = program({"cost": np.zeros(4), "upper": 1, "integer": True}, second)
    monkeypatch.setattr(Bounds, "distrust", lambda _: pytest.fail("no solver was at fault"))
    result = tbds.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))
    assert result.statistics.cuts["generalized"] == 3
    assert tbds.solve(problem, "grouped").statistics.cuts["generalized"] == 16


@pytest.mark.parametrize("method", ["grouped", Variant(integer_recourse=True)])
def test_no_integer_leaks_through_a_big_m_in_either_stage(method):
    binary, halves = {"upper": 1, "integer": True}, {"probability": [0.5, 0.5]}
    charge = {"cost": [0, 100], "technology": [[0], [0]], "recourse": [[1, 0], [-1, 1e9]]}
    charge |= {"row_lower": [1e-3, 0], "upper": [np.inf, 1], "integer": [False, True]}
    problem = program({"cost": [1], **binary}, halves | charge)
    assert tbds.solve(problem, method).objective == pytest.approx(100)
    first = {"cost": [100, 1], "matrix": [[-1e9, 1]], "row_upper": 0, **binary}
    second = {"cost": [10], "technology": [[0, 1]], "recourse": [[1]], "integer": True}
    problem = program(first, halves | second | {"row_lower": [[0.5], [0.7]]})
    assert tbds.solve(problem, method).objective == pytest.approx(10)


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (newsvendors(3_000, 10), "extensive"),
        (newsvendors(10, 3_000, idle=5_000), "extensive"),
        (newsvendors(10, 3_000), "grouped"),
    ],
)
def test_problems_of_one_size_are_told_apart_by_their_shape(problem, method):
    first, second = problem.first, problem.second
    orders = np.sort(second.row_lower, axis=0)
    at = np.ceil((1 - first.cost[: second.size] / second.cost[0]) * second.scenarios).astype(int)
    best = orders[at - 1, np.arange(second.size)]
    cost = first.cost[: second.size] @ best + np.maximum(orders - best, 0).mean(0) @ second.cost[0]
    result = solve(problem)
    assert (result.method, result.objective) == (method, pytest.approx(cost, rel=1e-6))


@pytest.mark.parametrize("integer", [False, True])
def test_a_turn_that_ends_the_solve_gives_it_its_name(impatient, integer):
    problem = harvests(6, 200, integer)
    result, expected = solve(problem), solve(problem, "grouped").objective
    assert (result.method, result.objective) == ("extensive", pytest.approx(expected, rel=2e-6))


def test_turns_that_run_out_keep_what_they_found_and_try_both_lp_methods(impatient, monkeypatch):
    problem, turns = harvests(6, 200), []
    best = solve(problem, "extensive")

    def runs_out(bounds, *, interior):
        turns.append(interior)
        bounds.offer(np.array(list(best.first_stage.values())), best.objective)
        raise Stopped

    monkeypatch.setattr(auto, "solve_extensive", runs_out)
    result = solve(problem)
    assert (result.status, result.method, turns[:2]) == ("optimal", "grouped", [False, True])
    assert result.objective == pytest.approx(best.objective, rel=1e-12)


@pytest.mark.parametrize("small", [0, 10**6])
def test_an_extensive_form_beyond_the_licence_gets_no_further_turn(impatient, monkeypatch, small):
    monkeypatch.setattr(auto, "SMALL_LP", small)
    turns = []

    def refused(*_, **__):
        turns.append(True)
        raise LicenceError

    monkeypatch.setattr(auto, "solve_extensive", refused)
    assert (solve(harvests(6, 200)).status, len(turns)) == ("optimal", 1)


def test_an_unbounded_extensive_form_gives_the_result_its_name():
    result = solve(replace(newsvendors(1, 300), maximize=True))
    assert (result.status, result.method) == ("unbounded", "extensive")


def test_the_interior_point_method_proves_the_same_optimum():
    bounds = Bounds(problem := harvests(6, 20), Run())
    solve_extensive(bounds, interior=True)
    assert bounds.result().bound == pytest.approx(solve(problem, "BD").objective, rel=1e-6)
