"""The extensive form (15) of a two-stage program. Values are in the problem's own sense."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from .answer import Answer, OracleError
from .gurobi import new_model, optimize, same_cost, set_objective

WIDEST_ROW = 1e8
"""Gurobi overlooks an entry that is smaller still beside the row's largest."""


def solve(problem: Any, *, time_limit: float = math.inf) -> Answer:
    weights = dict(enumerate(problem.second.probability))
    answer = optimise(problem, problem.first.cost, weights, time_limit=time_limit)
    return replace(answer, objective=answer.objective + problem.constant)


def recourse_value(problem: Any, scenario: int, point: Iterable[float]) -> float:
    """Q_ω(x, y), whether or not the point meets the first-stage rows."""
    free = [0.0] * len(problem.first.cost)
    fixed = dict(enumerate(point))
    return optimise(problem, free, {scenario: 1.0}, fixed=fixed, first_stage=False).objective


def aggregated(problem: Any, point: Iterable[float]) -> Answer:
    """AP(x) = the best d'y + Σ p_ω f'z with the point's x, which may be fractional; and (x, ȳ)."""
    first = problem.first
    cost = [0.0 if integer else c for c, integer in zip(first.cost, first.integer, strict=True)]
    fixed = {j: value for j, value in enumerate(point) if first.integer[j]}
    weights = dict(enumerate(problem.second.probability))
    return optimise(problem, cost, weights, fixed=fixed, relax=True)


def optimise(
    problem: Any,
    cost: Iterable[float],
    weights: Mapping[int, float],
    *,
    fixed: Mapping[int, float] | None = None,
    relax: bool = False,
    first_stage: bool = True,
    time_limit: float = math.inf,
) -> Answer:
    """Optimise cost'v + Σ weights[ω] f_ω'z_ω over the first stage and the scenarios in `weights`.

    `fixed` pins entries of v, `relax` drops its integrality, `first_stage=False` all its limits.
    """
    first, second = problem.first, problem.second
    size = len(weights) * max(second.recourse[0].shape[1], 1)
    with new_model(size, time_limit) as model:
        model.Params.NumericFocus = 3  # or 14.0 misses optima when a variable has no lower bound
        if first_stage:
            v = _variables(model, first.lower, first.upper, first.integer & (not relax))
            for i, row in enumerate(first.matrix.toarray()):
                _add_row(model, first.row_lower[i], _dot(row, v), first.row_upper[i])
        else:
            v = [model.addVar(lb=-math.inf) for _ in first.cost]
        for j, value in (fixed or {}).items():
            model.addConstr(v[j] == value)
        objective = _dot(cost, v)
        for w, weight in weights.items():
            z = _variables(model, second.lower[w], second.upper[w], second.integer)
            technology, recourse = second.technology[w].toarray(), second.recourse[w].toarray()
            for i in range(len(recourse)):
                row = _dot(technology[i], v) + _dot(recourse[i], z)
                _add_row(model, second.row_lower[w][i], row, second.row_upper[w][i])
            objective += weight * _dot(second.cost[w], z)
        lazy_rows = problem.lazy_rows if first_stage else None
        return _decide(model, v, objective, -1 if problem.maximize else 1, lazy_rows)


def _decide(
    model: gp.Model, v: list[gp.Var], objective: gp.LinExpr, sign: int, lazy_rows: Any
) -> Answer:
    """Ask one question at a time, and give a verdict only if the answers fit together."""
    if _optimize_lazily(model, v, lazy_rows) != GRB.OPTIMAL:  # no objective yet, so not unbounded
        return Answer("infeasible", sign * math.inf)
    unit = set_objective(model, sign * objective)
    # With rational data, a feasible MIP is unbounded exactly when its relaxation is.
    with model.relax() as relaxation:
        if optimize(relaxation) == GRB.UNBOUNDED:
            if lazy_rows is not None:
                raise OracleError("the problem is unbounded without its lazy rows; bound it")
            return Answer("unbounded", -sign * math.inf)
    if _optimize_lazily(model, v, lazy_rows) != GRB.OPTIMAL:
        raise OracleError("the oracle cannot decide: the problem is feasible only to a tolerance")
    if model.IsMIP:  # an integer that is off by 1e-9 may leak through a big M
        claimed, integers = model.ObjVal, [x for x in model.getVars() if x.VType != GRB.CONTINUOUS]
        for x, value in [(x, round(x.X)) for x in integers]:
            x.LB, x.UB, x.VType = value, value, GRB.CONTINUOUS
        model.reset()
        solved = _optimize_lazily(model, v, lazy_rows) == GRB.OPTIMAL
        if not (solved and same_cost(model, model.ObjVal, claimed)):
            raise OracleError("the oracle cannot decide: its optimum changes with whole integers")
    return Answer("optimal", sign * unit * model.ObjVal + 0.0, point=tuple(x.X + 0.0 for x in v))


def _optimize_lazily(model: gp.Model, v: list[gp.Var], lazy_rows: Any) -> int:
    while (status := optimize(model)) == GRB.OPTIMAL and lazy_rows is not None:
        rows = lazy_rows(np.array([x.X for x in v]))
        if not rows:
            break
        for row in rows:
            _add_row(model, row.lower, _dot(row.coefficients, v), row.upper)
    return status


def _variables(model: gp.Model, lower: Any, upper: Any, integer: Any) -> list[gp.Var]:
    kinds = [GRB.INTEGER if flag else GRB.CONTINUOUS for flag in integer]
    return [model.addVar(a, b, vtype=k) for a, b, k in zip(lower, upper, kinds, strict=True)]


def _dot(coefficients: Iterable[float], variables: Sequence[gp.Var]) -> gp.LinExpr:
    return gp.quicksum(float(a) * x for a, x in zip(coefficients, variables, strict=True) if a)


def _add_row(model: gp.Model, lower: float, row: gp.LinExpr, upper: float) -> None:
    sizes = [abs(row.getCoeff(k)) for k in range(row.size())] or [1.0]
    if max(sizes) > WIDEST_ROW * min(sizes):
        span = f"{min(sizes):g} and {max(sizes):g}"
        raise OracleError(f"the oracle cannot decide: one row has entries of size {span}")
    unit = 2.0 ** round(math.log2(min(max(1.0, min(sizes)), max(sizes))))  # into touch with 1
    lower, row, upper = lower / unit, row / unit, upper / unit
    if lower == upper:
        model.addConstr(row == float(lower))
        return
    if lower > -math.inf:
        model.addConstr(row >= float(lower))
    if upper < math.inf:
        model.addConstr(row <= float(upper))
