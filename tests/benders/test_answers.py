"""Every method, on both solvers, against answers worked out on paper."""

from dataclasses import replace

import numpy as np
import pytest

import tbds
from tbds import Row, solve
from tbds.benders import candidate_at
from tbds.benders.reductions.units import Units
from tbds.toy import toy
from tests.benders.examples import METHODS, SOLVERS, distances, newsvendor, program

ONE = {"probability": [1], "recourse": [[1]]}
BINARY = {"upper": 1, "integer": True}


def at_most_two(point):
    return [Row(np.ones(4), upper=2)] if point.sum() > 2 + 1e-6 else []


def below_a_kink(point):
    rows = [Row(np.array([1.0, 1.0]), upper=4), Row(np.array([-1.0, 1.0]), upper=1)]
    return [row for row in rows if row.coefficients @ point > row.upper + 1e-7]


OPTIMA = {
    "toy": (toy(), 7.5),
    "negative recourse cost": (
        program(
            {"cost": [1], **BINARY}, {**ONE, "cost": [-3], "technology": [[-1]], "row_upper": 0}
        ),
        -2,
    ),
    "scenarios that pull apart": (distances([0, 10], upper=10), 5),
    "unbounded first stage": (newsvendor([2.5, 4.5, 9]), -7),
    "optimum far beyond the boxes": (newsvendor([2e7, 4e7, 9e7], integer=False), -6e7),
    "free first stage": (distances([-7.5, -3.5, 1], lower=-np.inf, integer=True), 3),
    "maximisation with a constant": (
        program(
            {"cost": [-1], "upper": 5, "integer": True},
            {**ONE, "cost": [3], "technology": [[-1]], "row_upper": 0, "upper": 2.5},
            maximize=True,
            constant=10,
        ),
        14.5,
    ),
    "no first stage": (
        program({"cost": []}, {**ONE, "cost": [2], "technology": np.zeros((1, 0)), "row_lower": 3}),
        6,
    ),
    "no second-stage variable": (
        program(
            {"cost": [1], "integer": True},
            {
                "probability": [0.5, 0.5],
                "cost": np.zeros(0),
                "technology": [[1]],
                "recourse": np.zeros((1, 0)),
                "row_lower": [[1.5], [2.5]],
            },
        ),
        3,
    ),
    "no second-stage row": (
        program(
            {"cost": [1], "lower": 0.5, "integer": True},
            {
                "probability": [1],
                "cost": [-1],
                "upper": 4,
                "technology": np.zeros((0, 1)),
                "recourse": np.zeros((0, 1)),
            },
        ),
        -3,
    ),
    "only an impossible scenario bounds the first stage": (
        program(
            {"cost": [-1], "integer": True},
            {
                "probability": [1, 0],
                "cost": [1],
                "technology": [[[0]], [[1]]],
                "recourse": [[1]],
                "row_upper": 1e6 + 0.5,
            },
        ),
        -1e6,
    ),
    "a rare and dear scenario": (distances([1, 1e9], [1 - 1e-9, 1e-9], upper=5, integer=True), 1),
    "a big M that leaks": (
        program(
            {"cost": [10], **BINARY},
            {
                "probability": [0.5, 0.5],
                "cost": [0, 100],
                "technology": [[-1e9], [0]],
                "recourse": [[1, 0], [-1, -1]],
                "row_upper": [[0, -1], [0, -2]],
            },
        ),
        10,
    ),
    "lazy rows on x": (
        program(
            {"cost": [-1, -2, -3, -4], **BINARY},
            {**ONE, "cost": [1], "technology": [[0, 0, 0, -2.5]], "row_lower": 0},
            lazy_rows=at_most_two,
        ),
        -5,
    ),
    "lazy rows on y": (
        program(
            {"cost": [0.1, 0], "upper": [3, 9], "integer": [1, 0]},
            {**ONE, "cost": [1], "technology": [[0, 1]], "row_lower": 9},
            lazy_rows=below_a_kink,
        ),
        7.1,
    ),
}

STATUSES = {
    "no first stage serves both scenarios": (
        program(
            {"cost": [1]},
            {**ONE, "probability": [0.5, 0.5], "cost": [1], "technology": [[1]], "upper": 1}
            | {"row_lower": [[0], [5]], "row_upper": [[0], [5]]},
        ),
        "infeasible",
    ),
    "only a fraction would do": (
        program(
            {"cost": [1], "upper": 9, "integer": True},
            {**ONE, "cost": [1], "technology": [[1]], "upper": 0.2}
            | {"row_lower": 2.5, "row_upper": 2.5},
        ),
        "infeasible",
    ),
    "an odd sum of even, unbounded integers": (
        program(
            {"cost": [1, 1], "integer": True},
            {**ONE, "cost": [1], "technology": [[2, -2]], "upper": 0.5}
            | {"row_lower": 1, "row_upper": 1},
        ),
        "infeasible",
    ),
    "crossed bounds": (distances([1], lower=3, upper=2), "infeasible"),
    "a ray in the recourse": (
        program(
            {"cost": [1], **BINARY}, {**ONE, "cost": [-1], "technology": [[1]], "row_lower": 0}
        ),
        "unbounded",
    ),
    "a ray through both stages": (
        program(
            {"cost": [1], "integer": True},
            {**ONE, "cost": [-2], "technology": [[-1]], "row_upper": 0},
        ),
        "unbounded",
    ),
    "a ray, but no integer point": (
        program(
            {"cost": [1], **BINARY, "matrix": [[2]], "row_lower": 1, "row_upper": 1},
            {**ONE, "cost": [-1], "technology": [[1]], "row_lower": 0},
        ),
        "infeasible",
    ),
}

pytestmark = [
    pytest.mark.parametrize("solver", SOLVERS),
    pytest.mark.parametrize("method", METHODS),
]


@pytest.mark.parametrize("name", OPTIMA)
def test_optimum(name, method, solver):
    problem, optimum = OPTIMA[name]
    result = solve(problem, method, solver=solver)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    assert result.bound == pytest.approx(optimum, rel=2e-6)
    point = list(result.first_stage.values())
    assert tbds.benders.evaluate_first_stage(problem, point) == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("name", STATUSES)
def test_status_without_an_optimum(name, method, solver):
    problem, status = STATUSES[name]
    result = solve(problem, method, solver=solver, time_limit=20)
    assert (result.status, result.objective, result.first_stage) == (status, None, None)


@pytest.mark.parametrize("unit", [1e-7, 1e8])
def test_the_unit_of_cost_does_not_matter(unit, method, solver):
    first, second = toy().first, toy().second
    problem = replace(
        toy(),
        first=replace(first, cost=unit * first.cost),
        second=replace(second, cost=unit * second.cost),
    )
    result = solve(problem, method, solver=solver)
    assert result.first_stage == pytest.approx({"x": 2, "y": 2})
    assert result.objective == pytest.approx(7.5 * unit)


@pytest.mark.parametrize("unit", [1e-10, 1e10])
@pytest.mark.parametrize("name", ["toy", "lazy rows on y", "maximisation with a constant"])
def test_the_unit_of_the_continuous_variables_does_not_matter(name, unit, method, solver):
    problem, optimum = OPTIMA[name]
    units = np.append(np.where(problem.first.integer, 1, unit), [unit] * problem.second.size)
    converted, cuts = Units(units, problem.first.size).apply(problem), []
    result = solve(converted, method, solver=solver, on_cut=cuts.append)
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    point = np.array(list(result.first_stage.values()))
    original = point * units[: problem.first.size]
    assert tbds.benders.evaluate_first_stage(problem, original) == pytest.approx(optimum, rel=1e-6)
    for cut in (cut for cut in cuts if cut.kind == "standard"):
        true = (
            candidate_at(problem, cut.point * units[: problem.first.size])
            .recourse(cut.scenario)
            .value
        )
        assert cut.value_at(cut.point) == pytest.approx(true, abs=1e-6)
