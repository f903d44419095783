"""The extensive form of the TWATSP-ST, (1) to (14), under both readings. Node 0 is the depot.

Its times count from the start t_0, so that a large one costs no digits.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise, permutations
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from .answer import Answer, OracleError
from .gurobi import new_model, optimize, same_cost, set_objective

LARGEST_M = 1e6
"""In short travel times. Beyond it, as beside a closed road of 1e9, Gurobi misses optima."""
FEW_CUSTOMERS = 5
"""With no more, each route can be solved by itself, which needs no M."""
TOO_MANY_DIGITS = "the big-M rows leak: the instance's times span too many digits"

Arcs = Mapping[tuple[int, int], Any]
"""Arc (i, j) → x_ij: a variable, or 1 on a fixed route."""


def solve(instance: Any, *, time_limit: float = math.inf) -> Answer:
    s = instance.service_time
    nodes, n, t = range(len(s)), len(s) - 1, instance.travel_time * (1 - np.eye(len(s)))
    # Some optimum never leaves a customer after this horizon (E9).
    horizon = sum(s[j] + t[:, :, j].max() for j in nodes[1:])
    big_m = float(horizon + t.max() + s.max()) - min(_shift_length(instance), 0)
    if t.any() and big_m > LARGEST_M * np.quantile(t[t > 0], 0.25):
        if n > FEW_CUSTOMERS:
            raise OracleError(TOO_MANY_DIGITS)
        answers = (solve_route(instance, route) for route in permutations(nodes[1:]))
        return min(answers, key=lambda answer: answer.objective)
    with new_model(len(t) * max(n * n, 3 * n), time_limit) as model:
        x = {arc: model.addVar(vtype=GRB.BINARY) for arc in permutations(nodes, 2)}
        for j in nodes:  # (2)
            model.addConstr(gp.quicksum(x[i, j] for i in nodes if i != j) == 1)
            model.addConstr(gp.quicksum(x[j, i] for i in nodes if i != j) == 1)
        place = [model.addVar(lb=1, ub=n) for _ in nodes]  # for (3), Miller-Tucker-Zemlin rows
        for i, j in permutations(nodes[1:], 2):
            model.addConstr(place[j] >= place[i] + 1 - n * (1 - x[i, j]))
        _, unit = _add_costs(model, instance, x, big_m)
        _optimize(model)
        successor = {i: j for (i, j), chosen in x.items() if chosen.X > 0.5}
        route = [successor[0]]
        while len(route) < n:
            route.append(successor[route[-1]])
        exact = solve_route(instance, route)
        if not same_cost(model, exact.objective / unit, model.ObjVal):
            raise OracleError(TOO_MANY_DIGITS)
        return exact


def solve_route(instance: Any, route: Sequence[int], windows: Any = None) -> Answer:
    """The whole cost of a route, with its best windows unless `windows` are given."""
    n, t0 = len(instance.service_time) - 1, instance.start_time
    if sorted(route) != list(range(1, n + 1)):
        raise ValueError(f"a route must visit customers 1 to {n} once each, but is {route}")
    with new_model(len(instance.travel_time) * 3 * n) as model:
        x = dict.fromkeys(pairwise([0, *route, 0]), 1)
        ends, unit = _add_costs(model, instance, x, big_m=0)
        if windows is not None:
            for j, ((start, end), (a, b)) in enumerate(zip(ends, windows, strict=True), 1):
                start.LB = end.LB = -t0
                a, b, s = float(a), float(b), float(instance.service_time[j])
                model.addConstr(start == a - t0)
                # Far from zero, b may be a + s rounded down.
                model.addConstr(end == (max(b - t0, a - t0 + s) if a + s <= b else b - t0))
        if optimize(model) != GRB.OPTIMAL:  # a window opens before 0 or is too narrow
            return Answer("infeasible", math.inf)
        found = tuple((t0 + start.X, t0 + end.X) for start, end in ends)
        # Summed exactly: a width is a small difference of two times.
        cost = Fraction(model.ObjCon) + sum(
            Fraction(v.Obj) * Fraction(v.X) for v in model.getVars()
        )
        return Answer("optimal", unit * float(cost), route=tuple(map(int, route)), windows=found)


def aggregated_value(instance: Any, route: Sequence[int]) -> float:
    """AP(route): all its cost but distance, with the best windows."""
    distance = sum(float(instance.distance[arc]) for arc in pairwise([0, *route, 0]))
    return solve_route(instance, route).objective - distance


def plan_cost(instance: Any, route: Sequence[int], windows: Iterable[Any]) -> float:
    """The whole cost of a route with windows for customers 1..n; inf if they are not allowed."""
    return solve_route(instance, route, windows).objective


def _add_costs(model: gp.Model, instance: Any, x: Arcs, big_m: float) -> tuple[list[Any], float]:
    """Add the windows, every scenario and the objective. Returns the windows and its unit."""
    s, weights = instance.service_time.tolist(), instance.weights
    printed, shift = instance.reading == "printed", _shift_length(instance)
    customers = range(1, len(s))
    start, end = model.addVars(customers), model.addVars(customers)
    cost = gp.quicksum(float(instance.distance[arc]) * x[arc] for arc in x)
    for j in customers:
        model.addConstr(end[j] - start[j] >= s[j])  # (4)
        cost += weights.width * (end[j] - start[j])
    for p, t in zip(instance.probability.tolist(), instance.travel_time.tolist(), strict=True):
        w: dict[int, Any] = {0: 0, **model.addVars(customers)}  # (12)
        early, late, overtime = model.addVars(customers), model.addVars(customers), model.addVar()
        for i, j in x:
            if j != 0:  # (8), with E8
                model.addConstr(w[j] >= w[i] + t[i][j] + s[j] - big_m * (1 - x[i, j]))
        for j in customers:
            service_start = w[j] + s[j] if printed else w[j] - s[j]  # E6
            model.addConstr(early[j] >= start[j] - service_start)  # (9)
            model.addConstr(late[j] >= w[j] - end[j])  # (10)
            if instance.shift_end is not None and (printed or (j, 0) in x):
                not_last = 0 if printed else 1 - x[j, 0]  # (11), with E7
                model.addConstr(overtime >= w[j] + t[j][0] - shift - big_m * not_last)
        cost += p * (weights.deviation * (early.sum() + late.sum()) + weights.overtime * overtime)
    return [(start[j], end[j]) for j in customers], set_objective(model, cost)


def _shift_length(instance: Any) -> float:
    return math.inf if instance.shift_end is None else instance.shift_end - instance.start_time


def _optimize(model: gp.Model) -> None:
    if optimize(model) != GRB.OPTIMAL:
        raise OracleError("Gurobi found no optimum, but every tour instance has one")
