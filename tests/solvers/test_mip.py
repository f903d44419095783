from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import tbds
from tbds.run import Run
from tbds.solvers.mip import branch_and_cut, solve_mip
from tbds.solvers.program import Program, Rows
from tests.benders.examples import SOLVERS, distances, needs_gurobi


def binary_program(cost, rows):
    ones = np.ones(len(cost))
    return Program(np.array(cost, dtype=float), 0 * ones, ones, ones > 0, rows, 7.0)


def knapsacks(seed):
    """Costs, rows, and the optimum by enumeration."""
    random = np.random.default_rng(seed)
    cost, matrix = -random.integers(1, 30, 9), random.integers(0, 9, (4, 9)).astype(float)
    sides = matrix.sum(axis=1) // 2
    points = np.array(list(product((0, 1), repeat=9)))
    optimum = 7 + (points[(points @ matrix.T <= sides).all(axis=1)] @ cost).min()
    return cost, Rows.from_dense(matrix, np.full(4, -np.inf), sides), optimum


@dataclass
class HiddenRows:
    rows: Rows
    watched: int = 9
    cutoff: float = np.inf
    bounds: list[float] = field(default_factory=list)

    def separate(self, values, objective):
        return self.rows.take(self.rows.violation(values) > 1e-6)

    def should_stop(self, bound, nodes):
        self.bounds.append(bound)
        return False


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(5))
def test_a_mip_equals_enumeration(seed, solver):
    cost, rows, optimum = knapsacks(seed)
    outcome = solve_mip(binary_program(cost, rows), Run(solver=solver), gap=0)
    assert outcome.status == "optimal"
    assert [outcome.bound, 7 + cost @ outcome.values] == pytest.approx([optimum] * 2)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(5))
def test_no_reduction_argues_from_the_known_rows_alone(seed, solver):
    cost, rows, optimum = knapsacks(seed)
    callback = HiddenRows(rows)
    known = rows.take(np.arange(4) < seed % 2)
    outcome = branch_and_cut(binary_program(cost, known), callback, Run(solver=solver))
    assert [outcome.bound, 7 + cost @ outcome.values] == pytest.approx([optimum] * 2)
    assert max(callback.bounds, default=optimum) <= optimum + 1e-6


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("offset", [-3.5, 0.5])
def test_a_cutoff_is_a_bound_only_if_nothing_beats_it(offset, solver):
    cost, rows, optimum = knapsacks(0)
    callback = HiddenRows(rows, cutoff=optimum + offset)
    outcome = branch_and_cut(binary_program(cost, rows), callback, Run(solver=solver))
    assert outcome.bound == pytest.approx(optimum + min(offset, 0))


@needs_gurobi
@pytest.mark.parametrize("method", ["BD", "TBD", "extensive"])
def test_gurobi_with_an_integer_that_has_no_lower_bound(fixtures, method):
    problem = tbds.read(fixtures / "regressions" / "integer-without-lower-bound.json")
    expected = tbds.solve(problem, "extensive").objective
    assert tbds.solve(problem, method, solver="gurobi").objective == pytest.approx(expected)


@needs_gurobi
def test_gurobi_with_a_continuous_variable_that_has_no_lower_bound():
    problem = tbds.read(Path(__file__).with_name("bounded-only-above.json"))
    assert tbds.solve(problem, "BDP", solver="gurobi").objective == pytest.approx(-27.2)


@needs_gurobi
def test_a_model_beyond_the_pip_licence_is_solved_or_plainly_refused():
    problem, message = distances(range(2001), integer=True), ""
    try:
        assert tbds.solve(problem, "extensive", solver="gurobi").first_stage == {"x0": 1000}
    except tbds.LicenceError as error:
        message = str(error)
    assert not message or ("2,002 variables" in message and "--solver open" in message)


@needs_gurobi
def test_the_size_limit_counts_rows_as_gurobi_does():
    ranged, free, equal = [(0.0, 1.0)] * 1000, (-np.inf, np.inf), (1.0, 1.0)
    lower, upper = np.array([*ranged, free, equal]).T
    index = np.arange(len(lower))
    rows = Rows.from_entries(index, 0 * index, np.ones(len(index)), lower, upper)
    message = ""
    try:
        assert solve_mip(binary_program([1], rows), Run(solver="gurobi"), gap=0.0).bound == 8
    except tbds.LicenceError as error:
        message = str(error)
    assert not message or "1 variable and 2,001 rows, as a row with two sides counts" in message
