import numpy as np
import pytest
from hypothesis import given

import tbds
import tbds_reference as oracle
from benchmarks.programs.site_sizing import site_sizing
from tbds import solve
from tbds.toy import toy
from tbds.verify.strategies import programs
from tests.benders.examples import SOLVERS, needs_gurobi, newsvendor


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
    assert result.objective == pytest.approx(best - 3 * np.minimum(demands, best).mean(), rel=1e-6)


@needs_gurobi
@given(problem=programs(max_scenarios=12))
def test_the_decomposition_equals_the_oracle(problem):
    problem = resampled(problem, 100, 0)
    result, answer = solve(problem, "grouped"), oracle.solve(problem)
    assert result.status == answer.status
    if answer.status == "optimal":
        assert result.objective == pytest.approx(answer.objective, rel=1e-5, abs=1e-5)
