from dataclasses import replace

import numpy as np
import pytest

from tbds import SolverError
from tbds.run import Run
from tbds.solvers.lp import ElasticLp, Lp
from tbds.solvers.program import Program, Rows


def program(cost, matrix, row_lower, row_upper=np.inf, lower=0, upper=np.inf):
    matrix = np.array(matrix, dtype=float)
    rows, columns = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    sides = Rows.from_dense(matrix, rows + row_lower, rows + row_upper)
    return Program(columns + cost, columns + lower, columns + upper, columns > 0, sides)


@pytest.mark.parametrize(("cost_unit", "row_unit"), [(1, 1), (1e-9, 1e7), (1e9, 1e-10)])
def test_scaling_is_invisible(cost_unit, row_unit):
    model = program(cost_unit * np.array([2, 3]), [[row_unit, row_unit]], 4 * row_unit, upper=3)
    solution = Lp(model, Run(), "an LP").solve()
    assert solution.values == pytest.approx([3, 1])
    assert solution.objective / cost_unit == pytest.approx(9)
    assert solution.duals * row_unit / cost_unit == pytest.approx([3])
    assert solution.bound / cost_unit == pytest.approx(9)


def test_an_lp_follows_its_changes():
    lp = Lp(program([1, 2], [[1, 1]], 4), Run(), "an LP")
    assert lp.solve().objective == 4
    lp.add_rows(Rows.from_dense(np.array([[100.0, 0]]), np.array([0.0]), np.array([100.0])))
    assert lp.solve().duals == pytest.approx([2, -0.01])
    lp.delete_rows(np.array([0]))
    lp.set_row_bounds(np.array([50.0]), np.array([100.0]))
    assert lp.solve().objective == 0.5
    lp.set_cost(np.array([1.0, -1.0]))
    assert lp.solve().status == "unbounded"
    lp.set_bounds(np.array([2.0]), np.array([3.0]))
    assert lp.solve().status == "infeasible"


def test_rows_count_even_without_columns():
    assert Lp(program([], np.zeros((1, 0)), 1), Run(), "an LP").solve().status == "infeasible"


def test_phase_one_measures_the_violation():
    solution = ElasticLp(program([5], [[1]], 4, upper=1), Run(), "an LP").solve_or_phase_one()
    assert (solution.status, solution.objective) == ("infeasible", 3)
    assert solution.duals == [1]


def test_rows_give_way_by_a_rounding_error():
    lp = ElasticLp(program([5], [[1]], 1 + 5e-8, upper=1), Run(), "an LP")
    assert lp.solve_or_phase_one(checked=False).objective == pytest.approx(5)
    assert lp.basic_variables() is None
    assert lp.solve_or_phase_one().objective == pytest.approx(5)


def test_an_entry_that_highs_would_refuse_is_scaled():
    solution = Lp(program([1, 1], [[1, 1e18]], 1e18), Run(), "an LP").solve()
    assert (solution.objective, solution.bound) == pytest.approx((1, 1))


@pytest.mark.parametrize("far", [1e10, 1e15])
def test_a_far_limit_still_counts_where_it_binds(far):
    solution = Lp(program([-1, 1], [[0, 1]], 1, upper=far), Run(), "an LP").solve()
    assert (solution.objective, solution.bound) == pytest.approx((1 - far, 1 - far), rel=1e-14)


@pytest.mark.parametrize(
    "lie",
    [
        {"status": "infeasible"},
        {"status": "unbounded"},
        {"status": "limit"},
        {"objective": 12.0, "values": np.array([0.0, 4.0]), "duals": np.array([3.0])},
        {"objective": 0.0, "values": np.zeros(2), "duals": np.zeros(1)},
    ],
)
def test_a_wrong_answer_of_highs_is_asked_for_again(lie, monkeypatch):
    lp, lies = Lp(program([2, 3], [[1, 1]], 4, upper=4), Run(), "an LP"), [lie]
    propose = lp.propose
    monkeypatch.setattr(lp, "propose", lambda: replace(propose(), **(lies.pop() if lies else {})))
    solution = lp.solve()
    assert (solution.status, solution.objective) == ("optimal", 8)
    assert solution.bound == pytest.approx(8)


def test_an_lp_that_highs_never_solves_is_a_solver_error(monkeypatch):
    monkeypatch.setattr(Lp, "_attempt", lambda _: None)
    with pytest.raises(SolverError, match="HiGHS could not solve an LP"):
        Lp(program([1], [[1]], 1), Run(), "an LP").solve()
