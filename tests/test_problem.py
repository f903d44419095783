import dataclasses
import pickle

import numpy as np
import pytest
from scipy import sparse

import tbds
from tbds import FirstStage, InputError, InputWarning, SecondStage, TwoStageProblem

FIRST = {"cost": [1, 2], "integer": [True, False], "upper": 9}
SECOND = {
    "probability": [0.25, 0.75],
    "cost": [3],
    "technology": [[1, 1]],
    "recourse": [[1]],
    "row_lower": [[2], [4]],
}


def build(first=None, second=None, **options):
    stages = FirstStage(**FIRST | (first or {})), SecondStage(**SECOND | (second or {}))
    return TwoStageProblem(*stages, **options)


def test_defaults_and_single_numbers_are_spread():
    first, second = build().first, build().second
    assert (first.names, second.names, second.row_names) == (("x0", "y1"), ("z0",), ("h0",))
    assert (first.lower.tolist(), first.upper.tolist()) == ([0, 0], [9, 9])
    assert (second.cost.tolist(), second.row_upper.tolist()) == ([[3], [3]], [[np.inf], [np.inf]])


def test_what_does_not_vary_is_stored_once():
    count = 100_000
    varied = {"probability": np.full(count, 1 / count), "row_lower": np.arange(count)[:, None]}
    second = build(second=varied | {"upper": np.full((count, 1), 5)}).second
    assert second.cost.strides[0] == second.upper.strides[0] == second.row_upper.strides[0] == 0
    assert second.technology[0] is second.technology[-1]
    assert second.row_lower[-1, 0] == count - 1


def test_equal_matrices_become_one_whatever_their_form():
    second = build(second={"technology": [sparse.coo_array([[1, 0]]), np.array([[1.0, 0]])]}).second
    assert second.technology[0] is second.technology[1]


def test_a_problem_is_a_frozen_copy():
    cost, technology = np.array([1.0, 2.0]), sparse.csr_array([[1.0, 1.0]])
    problem = build({"cost": cost}, {"technology": technology})
    cost[0] = technology.data[0] = 99
    assert (problem.first.cost[0], problem.second.technology[0][0, 0]) == (1, 1)
    for array in (problem.first.cost, problem.second.technology[0].data):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.constant = 1


@pytest.mark.parametrize("method", ["extensive", "TBDS"])
def test_a_solve_leaves_the_problem_as_it_was(method):
    problem = build(second={"upper": 20}, maximize=True, constant=5)
    before = pickle.dumps(problem)
    assert tbds.solve(problem, method).objective == pytest.approx(92)
    assert pickle.dumps(problem) == before


def test_a_pickled_problem_is_as_small_and_as_frozen():
    count = 5_000
    wide = {"cost": np.ones(500), "recourse": np.ones((1, 500)), "row_lower": 1}
    problem = build(second=wide | {"probability": np.full(count, 1 / count)})
    data = pickle.dumps(problem)
    copy = pickle.loads(data)
    assert len(data) < 200_000
    assert copy.second.cost.shape == (count, 500)
    assert not copy.first.cost.flags.writeable


def test_rounded_probabilities_are_kept_with_a_warning():
    with pytest.warns(InputWarning, match="sum to 0.999"):
        assert build(second={"probability": [0.5, 0.499]}).second.probability[1] == 0.499


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"cost": [1, np.nan]}, {}, r"first.cost\[1\] must be a finite number"),
        ({"cost": [[1, 2]]}, {}, "first.cost must be a list"),
        ({"cost": ["a", "b"]}, {}, "first.cost must hold only numbers"),
        ({"upper": [1, 2, 3]}, {}, "first.upper must be a list of 2"),
        ({"lower": np.inf}, {}, r"first.lower\[0\] must be a limit"),
        ({"integer": [0, 2]}, {}, r"first.integer\[1\] must be true or false"),
        ({"matrix": [[1]]}, {}, "1 columns for 2 variables"),
        ({"names": ["a", "a"]}, {}, "repeats 'a'"),
        ({"names": ["a"]}, {}, "1 names, but 2 are needed"),
        ({}, {"probability": [1, 1]}, "sum to 2"),
        ({}, {"probability": [1.5, -0.5]}, r"probability\[1\] must not be negative"),
        ({}, {"probability": []}, "must list 1 to"),
        ({}, {"technology": [[1, 1, 1]]}, "3 columns for 2 first-stage"),
        ({}, {"technology": [[1, 1], [1, 1]]}, "2 rows but second.recourse has 1"),
        ({}, {"recourse": [[[1]]] * 3}, "3 matrices for 2 scenarios"),
        ({}, {"recourse": [[[1]], [[1, 2]]]}, r"recourse\[1\] must be 1 x 1"),
        ({}, {"recourse": sparse.csr_array([[np.inf]])}, "only finite numbers"),
        ({}, {"recourse": sparse.csr_array([[1j]])}, "only finite numbers"),
        ({}, {"row_lower": [[1], [2, 3]]}, "must be rectangular"),
    ],
)
def test_bad_data_is_named(first, second, message):
    with pytest.raises(InputError, match=message):
        build(first, second)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"constant": np.inf}, "constant must be a finite number"),
        ({"maximize": "no"}, "maximize must be"),
        ({"lazy_rows": []}, "lazy_rows must be"),
        ({"name": 3}, "name must be"),
        ({"first": FIRST}, "first must be"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        dataclasses.replace(build(), **options)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(1, 1)], "must return tbds.Row objects"),
        (None, "must return tbds.Row objects"),
        ([tbds.Row(np.ones(3), upper=0)], "with 2 finite coefficients"),
        ([tbds.Row(np.ones(2), upper=99)], "but all hold"),
    ],
)
def test_bad_lazy_rows_are_named(rows, message):
    with pytest.raises(InputError, match=message):
        tbds.solve(build(lazy_rows=lambda point: rows), "BD")


def test_a_stage_says_what_varies_and_still_does_after_pickling_or_a_change():
    second = SecondStage(
        probability=[0.5, 0.25, 0.25],
        cost=[[1], [1], [1]],
        technology=[[[1]], [[2]], [[1]]],
        recourse=[[1]],
        row_lower=[[1], [2], [3]],
    )
    for stage in (second, pickle.loads(pickle.dumps(second)), second.changed(upper=np.ones(1))):
        assert stage.varying == {"technology", "row_lower"}
        assert (stage.stored("cost").shape, stage.cost.shape) == ((1, 1), (3, 1))
        assert (len(stage.technology.distinct), list(stage.technology.labels)) == (2, [0, 1, 0])
