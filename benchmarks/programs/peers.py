"""Other Benders codes. Each takes a minimisation; BendersLib only z ≥ 0 at costs of at least 0."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import gurobipy as gp
import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum
from scipy import sparse

from tbds import Result, TwoStageProblem, tolerances

# Here, so that no run's clock covers the import.
with suppress(ImportError):
    from benderslib import BendersParams, LShaped
    from benderslib.solvers import Gurobi


def scip_benders(problem: TwoStageProblem, time_limit: float) -> Result:
    """SCIP's built-in Benders: one tree, LP cuts at the root with in-out strengthening."""

    def add_rows(model: Any, matrix: Any, variables: list[Any], lower: Any, upper: Any) -> None:
        for terms, low, high in _rows(matrix, variables, lower, upper):
            total = quicksum(value * variable for value, variable in terms)
            if low > -math.inf:
                model.addCons(total >= low)
            if high < math.inf:
                model.addCons(total <= high)

    def kind(whole: bool, low: float, high: float) -> str:
        return "C" if not whole else "B" if (low, high) == (0, 1) else "I"

    def add_first_stage(model: Any, *, master: bool) -> list[Any]:
        columns = zip(first.names, first.lower, first.upper, first.cost, first.integer, strict=True)
        return [
            model.addVar(name, kind(whole, low, high) if master else "C", low, high, cost * master)
            for name, low, high, cost, whole in columns
        ]

    first, second, master, scenarios = problem.first, problem.second, Model(), {}
    point = add_first_stage(master, master=True)
    add_rows(master, first.matrix, point, first.row_lower, first.row_upper)
    for index, probability in enumerate(second.probability):
        scenarios[index] = model = Model()
        model.hideOutput()
        variables = add_first_stage(model, master=False)
        ends, costs = (second.lower[index], second.upper[index]), probability * second.cost[index]
        variables += [
            model.addVar(f"z{column}", kind(whole, low, high), low, high, cost)
            for column, (low, high, cost, whole) in enumerate(
                zip(*ends, costs, second.integer, strict=True)
            )
        ]
        matrix = sparse.hstack([second.technology[index], second.recourse[index]], format="csr")
        add_rows(model, matrix, variables, second.row_lower[index], second.row_upper[index])
    master.hideOutput()
    master.setPresolve(SCIP_PARAMSETTING.OFF)
    master.initBendersDefault(scenarios)
    master.setParams(
        {
            "misc/allowstrongdualreds": False,
            "misc/allowweakdualreds": False,
            "benders/copybenders": False,
            "benders/default/cutstrengthenenabled": True,
            "benders/default/updateauxvarbound": True,
            "limits/gap": tolerances.DEFAULT_GAP,
            "limits/time": time_limit,
        }
    )
    master.optimize()
    if (status := master.getStatus()) not in ("optimal", "gaplimit", "timelimit"):
        raise RuntimeError(f"SCIP ended with the status {status}")
    solved = status != "timelimit"
    return _result(problem, solved, master.getPrimalbound(), master.getDualbound())


def benderslib(problem: TwoStageProblem, time_limit: float) -> Result:
    """BendersLib's L-shaped method on Gurobi: one tree, a cut per scenario."""

    def add_rows(model: Any, matrix: Any, variables: Any, lower: Any, upper: Any) -> None:
        for sense, side in ((">", lower), ("<", upper)):
            if len(rows := np.flatnonzero(np.isfinite(side))):
                model.addMConstr(sparse.csr_matrix(matrix)[rows], variables, sense, side[rows])

    first, second, names = problem.first, problem.second, list(problem.first.names)
    environment = gp.Env(params={"OutputFlag": 0, "Threads": 1})
    master, scenarios = gp.Model(env=environment), []
    master.Params.MIPGap, master.Params.TimeLimit = tolerances.DEFAULT_GAP, time_limit
    kinds = np.where(first.integer, "I", "C")
    point = master.addMVar(first.size, first.lower, first.upper, first.cost, kinds, names)
    add_rows(master, first.matrix, point, first.row_lower, first.row_upper)
    for index in range(second.scenarios):
        scenarios.append(model := gp.Model(env=environment))
        point = model.addMVar(first.size, name=names)
        variables = gp.hstack([point, model.addMVar(second.size, obj=second.cost[index], name="z")])
        matrix = sparse.hstack([second.technology[index], second.recourse[index]])
        add_rows(model, matrix, variables, second.row_lower[index], second.row_upper[index])
    settings = BendersParams(
        tol_rel=tolerances.DEFAULT_GAP,
        time_limit=time_limit,
        multi_opti_cut=True,
        use_bnc=True,
        log_to_console=False,
    )
    probability = second.probability.tolist()
    method = LShaped.from_models(
        master, Gurobi, scenarios, Gurobi, names, prob=probability, params=settings
    )
    method.solve()
    return _result(problem, method.result.status == "OPTIMAL", method.result.ub, method.result.lb)


def _rows(matrix: Any, variables: list[Any], lower: Any, upper: Any) -> Iterator[Any]:
    for start, end, low, high in zip(matrix.indptr, matrix.indptr[1:], lower, upper, strict=False):
        columns = (variables[column] for column in matrix.indices[start:end])
        yield zip(matrix.data[start:end], columns, strict=True), low, high


def _result(problem: TwoStageProblem, solved: bool, objective: float, bound: float) -> Result:
    def known(value: float) -> float | None:
        return value + problem.constant if abs(value) < 1e19 else None

    status = "optimal" if solved else "time_limit"
    return Result(status=status, objective=known(objective), bound=known(bound))
