"""The extensive form (15) of a two-stage program. Values are in the problem's own sense."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from operator import mul
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from .answer import Answer, OracleError
from .gurobi import new_model, optimize, same_cost, set_objective

FAR = 1e6
WIDEST_ROW = 1e8
"""Gurobi overlooks an entry that is smaller still beside the row's largest."""


def solve(problem: Any, *, time_limit: float = math.inf) -> Answer:
    weights = dict(enumerate(problem.second.probability))
    cost, constant = problem.first.cost, problem.constant
    return optimise(problem, cost, weights, constant=constant, time_limit=time_limit)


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
    constant: float = 0.0,
    fixed: Mapping[int, float] | None = None,
    relax: bool = False,
    first_stage: bool = True,
    time_limit: float = math.inf,
) -> Answer:
    """Optimise constant + cost'v + Σ weights[ω] f_ω'z_ω over v and the scenarios in `weights`.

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
        costs = [Fraction(float(c)) for c in cost]
        for w, weight in weights.items():
            z = _variables(model, second.lower[w], second.upper[w], second.integer)
            technology, recourse = second.technology[w].toarray(), second.recourse[w].toarray()
            for i in range(len(recourse)):
                row = _dot(technology[i], v) + _dot(recourse[i], z)
                _add_row(model, second.row_lower[w][i], row, second.row_upper[w][i])
            costs += [Fraction(float(weight)) * Fraction(f) for f in second.cost[w].tolist()]
        origin = _move_near_zero(model, costs, sign := -1 if problem.maximize else 1)
        at_origin = Fraction(constant) + sum(map(mul, costs, origin))
        objective = _dot(map(float, costs), model.getVars()) + float(at_origin)
        lazy_rows = problem.lazy_rows if first_stage else None
        return _decide(model, v, origin[: len(v)], objective, sign, lazy_rows)


def _move_near_zero(model: gp.Model, costs: list[Fraction], sign: int) -> list[int]:
    """Make each variable count from a whole number near its value, if that is far from zero.

    Gurobi's tolerances are finer than floats are out there. Returns these origins.
    """
    model.update()
    variables, rows = model.getVars(), model.getConstrs()
    limits = [x.LB for x in variables] + [x.UB for x in variables] + [row.RHS for row in rows]
    if not any(FAR < abs(limit) < 1e20 for limit in limits):
        return [0] * len(variables)
    with model.relax() as rough:
        rough.Params.FeasibilityTol = 1e-2
        values = [min(max(0.0, x.LB), x.UB) for x in variables]
        for factor in (0, sign):  # any solution, and then the best if there is one
            set_objective(rough, factor * _dot(map(float, costs), rough.getVars()))
            if optimize(rough) == GRB.OPTIMAL:
                values = rough.getAttr("X")
    origin = [round(value) if abs(value) > FAR else 0 for value in values]
    for x, at in zip(variables, origin, strict=True):
        x.LB, x.UB = x.LB - at, x.UB - at
    for row in rows:
        terms = model.getRow(row)
        places = [origin[terms.getVar(k).index] for k in range(terms.size())]
        row.RHS = _less(row.RHS, map(terms.getCoeff, range(terms.size())), places)
    return origin


def _less(side: float, coefficients: Iterable[float], origin: Sequence[int]) -> float:
    """side − coefficients'origin, summed exactly."""
    if math.isinf(side):
        return side
    return float(Fraction(float(side)) - sum(map(mul, map(Fraction, coefficients), origin)))


def _decide(
    model: gp.Model,
    v: list[gp.Var],
    origin: list[int],
    objective: gp.LinExpr,
    sign: int,
    lazy_rows: Any,
) -> Answer:
    """Ask one question at a time, and give a verdict only if the answers fit together."""

    def point() -> tuple[float, ...]:
        return tuple(at + x.X + 0.0 for x, at in zip(v, origin, strict=True))

    def is_solved() -> bool:
        while optimize(model) == GRB.OPTIMAL:
            if not (rows := lazy_rows and lazy_rows(np.array(point()))):
                return True
            for row in rows:
                entries = list(map(float, row.coefficients))
                lower, upper = (_less(side, entries, origin) for side in (row.lower, row.upper))
                _add_row(model, lower, _dot(entries, v), upper)
        return False

    if not is_solved():  # no objective yet, so not unbounded
        return Answer("infeasible", sign * math.inf)
    unit = set_objective(model, sign * objective)
    # With rational data, a feasible MIP is unbounded exactly when its relaxation is.
    with model.relax() as relaxation:
        if optimize(relaxation) == GRB.UNBOUNDED:
            if lazy_rows is not None:
                raise OracleError("the problem is unbounded without its lazy rows; bound it")
            return Answer("unbounded", -sign * math.inf)
    if not is_solved():
        raise OracleError("the oracle cannot decide: the problem is feasible only to a tolerance")
    if model.IsMIP:  # an integer that is off by 1e-9 may leak through a big M
        claimed, integers = model.ObjVal, [x for x in model.getVars() if x.VType != GRB.CONTINUOUS]
        for x, value in [(x, round(x.X)) for x in integers]:
            x.LB, x.UB, x.VType = value, value, GRB.CONTINUOUS
        model.reset()
        if not (is_solved() and same_cost(model, model.ObjVal, claimed)):
            raise OracleError("the oracle cannot decide: its optimum changes with whole integers")
    return Answer("optimal", sign * unit * model.ObjVal + 0.0, point=point())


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
