"""Each rendering is the problem that the oracle solves, and answers and cuts come back."""

import json
import math
import sys
from dataclasses import replace
from functools import partial

import gurobipy as gp
import numpy as np
import pyomo.environ as pyo
import pytest
from gurobipy import GRB
from hypothesis import given, settings

import tbds_reference as oracle
from tbds import FirstStage, InputError, SecondStage, TwoStageProblem
from tbds.problem import ListedRows
from tbds.verify import as_gurobi, as_mps, as_pyomo
from tbds.verify.strategies import programs

INF = math.inf
ENVIRONMENT = gp.Env(params={"OutputFlag": 0, "Threads": 1, "MIPGap": 0})


def awkward(**changes):
    """A maximisation with a constant, and every kind of name, row and bound."""
    first = {
        "cost": [-1, 2, 0],
        "lower": [-1.5, -INF, 2],
        "upper": [3.5, 4, 5],
        "integer": [True, False, False],
        "matrix": [[1, 1, 0], [1, -1, 0], [0, 0, 0]],
        "row_lower": [0.1, -INF, -1],
        "row_upper": [4.3, INF, 1],
        "names": ["an oven", "* Größe", "z0"],
    }
    second = SecondStage(
        probability=[0.25, 0.75, 0],
        cost=[[3, -1], [1, -2], [5, 1]],
        lower=[[0, -INF], [0, -2], [0, 0]],
        upper=[[2.5, INF], [INF, 6], [INF, INF]],
        integer=[True, False],
        technology=[[-1, 0, 0], [0, 1, 0], [0, 1, 0]],
        recourse=[[2, 0], [1, -1], [0, 0]],
        row_lower=[[-INF, 1, -INF], [-4, -INF, -INF], [-INF, 0, -INF]],
        row_upper=[[3, 1, INF], [4, 2, INF], [INF, INF, 2.5]],
        names=["an oven", "x0"],
    )
    return TwoStageProblem(FirstStage(**first | changes), second, constant=10, maximize=True)


@pytest.fixture(scope="module", params=["gurobi", "pyomo", "mps"])
def rendering(request, tmp_path_factory):
    """The function under test, and how gurobipy gets to see one of its models."""
    folder = tmp_path_factory.mktemp("models")

    def from_pyomo(model):
        solver = pyo.SolverFactory("gurobi_persistent")
        solver.set_instance(model, symbolic_solver_labels=True)
        solver._solver_model.update()
        return solver._solver_model.copy(ENVIRONMENT)

    return {
        "gurobi": (as_gurobi, gp.Model.copy),
        "pyomo": (as_pyomo, from_pyomo),
        "mps": (partial(as_mps, folder=folder), lambda path: gp.read(str(path), ENVIRONMENT)),
    }[request.param]


def minimum(model, fixed=()):
    assert (model.ModelSense, model.ObjCon) == (GRB.MINIMIZE, 0)
    for name, value in fixed:
        model.addConstr(model.getVarByName(name) == value)
    model.Params.NumericFocus, model.Params.DualReductions = 3, 0
    model.optimize()
    if model.Status == GRB.OPTIMAL:
        return model.ObjVal
    model.setObjective(0)
    model.optimize()
    return -INF if model.Status == GRB.OPTIMAL else INF


def compare(problem, render, load):
    models, truth = render(problem), oracle.solve(problem)
    sign, optimise = -1 if problem.maximize else 1, oracle.two_stage.optimise

    def agree(model, value, fixed=()):
        assert minimum(load(model), fixed) == pytest.approx(sign * value, rel=1e-6, abs=1e-6)

    agree(models.whole, truth.objective - problem.constant)
    agree(models.master, optimise(problem, problem.first.cost, {}).objective)
    assert models.probabilities == problem.second.probability.tolist()
    for w, probability in enumerate(models.probabilities):
        agree(models.scenarios[w], optimise(problem, problem.first.cost, {w: 1}).objective)
        if truth.status == "optimal":
            point = list(zip(models.names, truth.point, strict=True))
            value = oracle.two_stage.recourse_value(problem, w, truth.point)
            agree(models.subproblems[w], value, point)
            agree(models.weighted_subproblems[w], probability and probability * value, point)


@settings(max_examples=10)
@given(programs(max_scenarios=3))
def test_every_model_has_the_oracles_optimum(rendering, problem):
    compare(problem, *rendering)


@pytest.mark.parametrize(
    "changes",
    [{}, {"lower": [0.2, 0, 2], "upper": [0.8, 4, 5]}, {"upper": [3, 4, 1]}, {"row_lower": 0.5}],
    ids=["optimal", "no whole number", "crossed bounds", "a false empty row"],
)
def test_awkward_names_rows_and_bounds(rendering, changes):
    assert (oracle.solve(awkward(**changes)).status == "infeasible") == bool(changes)
    compare(awkward(**changes), *rendering)


def test_a_subproblem_has_continuous_costless_copies_and_integer_recourse(rendering):
    render, load = rendering
    model = load(render(awkward()).subproblems[0])
    assert [(v.VarName, v.VType, v.Obj) for v in model.getVars()] == [
        ("x0", "C", 0),
        ("y1", "C", 0),
        ("y2", "C", 0),
        ("z0", "I", -3),
        ("z1", "C", 1),
    ]


def test_lazy_rows_are_listed():
    problem = replace(awkward(), lazy_rows=ListedRows(np.eye(3), np.full(3, 2), np.full(3, INF)))
    models, truth = as_gurobi(problem), oracle.solve(problem).objective
    assert truth < oracle.solve(awkward()).objective
    assert problem.constant - minimum(models.whole) == pytest.approx(truth)


def test_gurobi_models_are_quiet_and_built_once(capfd):
    models = as_gurobi(awkward(lower=0, upper=1))
    models.master.optimize()
    assert models.master.Status == GRB.OPTIMAL
    assert (models.master.Params.Threads, models.master.getVarByName("x0").VType) == (1, "B")
    assert capfd.readouterr().out == ""


def test_a_pyomo_variable_that_no_solver_sees_has_a_value():
    assert as_pyomo(awkward()).whole.y2.value == 2


def test_a_missing_pyomo_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyomo.environ", None)
    with pytest.raises(ImportError, match=r"pip install 'tbds\[pyomo\]'"):
        as_pyomo(awkward())


def test_the_index_names_every_file(tmp_path, fixtures):
    folder = tmp_path / "new" / "folder"
    models = as_mps(awkward(), folder)
    index = json.loads((folder / "index.json").read_bytes())
    assert index == json.loads((fixtures / "outside" / "mps" / "index-1.json").read_bytes())
    assert [folder / name for name in index["subproblems"]] == models.subproblems
    assert len(list(folder.iterdir())) == 1 + 2 + 3 * 3
    with pytest.raises(InputError, match=r"index\.json"):
        as_mps(awkward(), folder / "index.json")


def test_an_answer_has_the_problems_sense_constant_and_names():
    models = as_gurobi(awkward())
    first_stage = {"an oven": 1, "* Größe": 2, "z0": 3}
    expected = {"status": "optimal", "objective": 6, "bound": 7, "first_stage": first_stage}
    assert models.answer("optimal", 4, 3, [1, 2, 3]) == expected
    assert models.answer("OPTIMAL", 4, 3, {"y2": 3, "theta": 9, "y1": 2, "x0": 1}) == expected
    assert models.answer("time_limit", INF, 3) == {"status": "time_limit", "bound": 7}
    assert models.answer("infeasible", 0, 0, []) == {"status": "infeasible"}


def test_an_answer_from_a_gurobi_model():
    models, truth = as_gurobi(awkward()), oracle.solve(awkward())
    with pytest.raises(InputError, match="status 1"):
        models.answer(models.whole)
    models.whole.optimize()
    answer = models.answer(models.whole)
    assert [answer["objective"], answer["bound"]] == pytest.approx([truth.objective] * 2)
    assert answer["first_stage"]["* Größe"] == pytest.approx(truth.point[1])
    models = as_gurobi(awkward(row_lower=0.5))
    models.whole.optimize()
    assert models.answer(models.whole)["status"] in ("infeasible", "infeasible_or_unbounded")


def test_a_cut_from_any_linear_expression():
    models, theirs = as_gurobi(awkward()), as_pyomo(awkward()).master
    x, _, y = models.master.getVars()
    theirs.x0.fix(1)  # as a code does to solve a subproblem
    for expression, constant in [
        (x + 5 - 3 * y + x, 0),
        (np.array([2, 0, -3]) @ gp.MVar.fromlist(models.master.getVars()) + 1, 4),
        (2 * (theirs.x0 + 2) - 3 * theirs.y2, 1),
        ({"y2": -3, "x0": 2}, 5),
        (np.array([2, 0, -3]), 5),
    ]:
        cut = models.cut(expression, {"y1": 2, "x0": 1, "y2": 3}, constant=constant)
        assert (list(cut.coefficients), cut.constant, list(cut.point)) == ([2, 0, -3], 5, [1, 2, 3])
    assert theirs.x0.fixed
    assert list(models.cut(x, [0, 0, 0]).coefficients) == [1, 0, 0]
    assert models.cut(7, [0, 0, 0]).value_at([1, 1, 1]) == 7


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ({}, ("group", None, None)),
        ({"group": [0, 2]}, ("group", None, (0, 2))),
        ({"scenario": 0}, ("standard", 0, None)),
        ({"scenario": 1, "feasibility": True}, ("feasibility", 1, None)),
        ({"feasibility": True}, ("feasibility", None, None)),
    ],
)
def test_what_a_cut_is_on(target, expected):
    cut = as_gurobi(awkward()).cut(1, [0, 0, 0], **target)
    assert (cut.kind, cut.scenario, cut.group) == expected


def test_mistakes_in_the_glue_are_named():
    models, theirs, point = as_gurobi(awkward()), as_pyomo(awkward()).master, [0, 0, 0]
    x, *_, z = models.subproblems[0].getVars()
    for mistake, message in [
        (lambda: models.cut(x + z, point), "'z1' is not a first-stage variable"),
        (lambda: models.cut(x * x, point), "linear"),
        (lambda: models.cut(theirs.x0**2, point), "linear"),
        (lambda: models.cut([1, 2], point), "3 numbers"),
        (lambda: models.cut(x, {"x0": 1}), "lacks 'y1'"),
        (lambda: models.cut(x, point, scenario=0, group=[1]), "a group"),
        (lambda: models.cut(x, point, feasibility=True, group=[1]), "a group"),
        (lambda: models.answer("optimal", 1, first_stage=[1]), "3 numbers"),
        (lambda: as_gurobi("ovens.smps"), "TwoStageProblem"),
    ]:
        with pytest.raises(InputError, match=message):
            mistake()


@pytest.mark.parametrize(
    ("limit", "value", "status"),
    [
        ("WorkLimit", 0, "time_limit"),
        ("IterationLimit", 0, "interrupted"),
        ("NodeLimit", 0, "interrupted"),
        ("SolutionLimit", 1, "interrupted"),
        ("BestObjStop", 0, "interrupted"),
        ("SoftMemLimit", 0, "interrupted"),
        ("Cutoff", -1000, "interrupted"),
    ],
)
def test_a_gurobi_model_that_met_a_limit_answers_with_valid_bounds(limit, value, status):
    weights = [[23, 31, 29, 44, 53, 38, 63, 85, 89, 82]]
    values = [-92, -57, -49, -68, -60, -43, -67, -84, -87, -72]
    first = FirstStage(cost=values, upper=1, integer=True, matrix=weights, row_upper=170)
    second = SecondStage(probability=[1], cost=[1], technology=[[0] * 10], recourse=[[1]])
    models = as_gurobi(TwoStageProblem(first, second))
    for name, setting in {"Presolve": 0, "Cuts": 0, limit: value}.items():
        models.whole.setParam(name, setting)
    models.whole.optimize()
    answer = models.answer(models.whole)
    assert answer["status"] == status
    assert answer.get("bound", -INF) <= -309 <= answer.get("objective", INF)
