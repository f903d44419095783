"""Brute force: one LP per route or per integer point.

It checks the extensive forms, so it shares neither their rows nor their solver: the LPs are dense
matrices for scipy. No licence is needed.
"""

import math
from collections.abc import Sequence
from itertools import pairwise, permutations, product
from typing import Any

import numpy as np

from .answer import Answer, OracleError, cost_unit


def solve(problem: Any) -> Answer:
    """The best of all routes, or of all integer points (every integer variable needs bounds)."""
    if hasattr(problem, "travel_time"):
        routes = permutations(range(1, len(problem.distance)))
        return min((solve_route(problem, route) for route in routes), key=lambda a: a.objective)
    first, sign = problem.first, -1 if problem.maximize else 1
    sides = list(zip(first.lower[first.integer], first.upper[first.integer], strict=True))
    if not np.isfinite(sides).all() or problem.second.integer.any() or problem.lazy_rows:
        raise OracleError("enumeration needs bounded integers, LP recourse and no lazy rows")
    points = product(*(range(math.ceil(a), math.floor(b) + 1) for a, b in sides))
    answers = [solve_integers(problem, x) for x in points]
    nothing = Answer("infeasible", sign * math.inf)
    return min(answers, key=lambda a: sign * a.objective, default=nothing)


def solve_integers(problem: Any, x: Sequence[float]) -> Answer:
    """The whole objective with the integer first-stage variables fixed to `x`."""
    first, second, sign = problem.first, problem.second, -1 if problem.maximize else 1
    blocks = np.eye(len(second.probability))
    rows = [np.pad(first.matrix.toarray(), ((0, 0), (0, second.cost.size)))]
    for block, technology, recourse in zip(blocks, second.technology, second.recourse, strict=True):
        rows.append(np.hstack([technology.toarray(), np.kron(block, recourse.toarray())]))
    lower, upper = np.append(first.lower, second.lower), np.append(first.upper, second.upper)
    integers = np.flatnonzero(first.integer)
    lower[integers] = upper[integers] = x
    cost = np.append(first.cost, second.probability[:, None] * second.cost)
    value, values = _minimise(
        sign * cost,
        np.vstack([*rows, np.eye(len(lower))]),
        np.concatenate([first.row_lower, second.row_lower.ravel(), lower]),
        np.concatenate([first.row_upper, second.row_upper.ravel(), upper]),
    )
    if math.isinf(value):
        return Answer("infeasible" if value > 0 else "unbounded", sign * value)
    objective = sign * value + problem.constant
    if np.abs(cost) @ np.abs(values) > 1e9 * max(abs(objective), 1):
        raise OracleError("the objective is too small beside its terms to be summed in floats")
    return Answer("optimal", objective, point=values[: len(first.cost)])


def solve_route(instance: Any, route: Sequence[int]) -> Answer:
    """The whole cost of a route with its best windows. Times count from the start."""
    t0 = instance.start_time
    n, weights, printed = len(route), instance.weights, instance.reading == "printed"
    # Each expression is a row of coefficients; a row r with side h means r'values ≥ h.
    unit = np.eye(2 * n + len(instance.probability) * (3 * n + 1))
    fresh = iter(unit)
    window = {j: (next(fresh), next(fresh)) for j in sorted(route)}
    rows = [(variable, 0.0) for variable in unit]
    rows += [(end - start, instance.service_time[j]) for j, (start, end) in window.items()]
    cost = weights.width * sum(end - start for start, end in window.values())
    for p, t in zip(instance.probability, instance.travel_time, strict=True):
        overtime, previous = next(fresh), 0 * unit[0]
        cost = cost + p * weights.overtime * overtime
        for i, j in pairwise([0, *route]):
            leave, early, late, s = next(fresh), next(fresh), next(fresh), instance.service_time[j]
            rows.append((leave - previous, t[i, j] + s))
            rows.append((early - window[j][0] + leave, -s if printed else s))
            rows.append((late - leave + window[j][1], 0.0))
            if instance.shift_end is not None and (printed or j == route[-1]):
                rows.append((overtime - leave, t[j, 0] - (instance.shift_end - t0)))
            cost, previous = cost + p * weights.deviation * (early + late), leave
    matrix, sides = map(np.array, zip(*rows, strict=True))
    value, values = _minimise(cost, matrix, sides, np.full(len(sides), np.inf))
    value += sum(float(instance.distance[arc]) for arc in pairwise([0, *route, 0]))
    windows = tuple((t0 + values[2 * j], t0 + values[2 * j + 1]) for j in range(n))
    return Answer("optimal", value, route=tuple(route), windows=windows)


def _minimise(cost: Any, matrix: Any, lower: Any, upper: Any) -> tuple[float, tuple[float, ...]]:
    """min cost'u over lower ≤ matrix u ≤ upper: +inf if infeasible, −inf if unbounded."""
    from scipy.optimize import linprog

    sides = np.append(-lower, upper)
    rows, sides = np.vstack([-matrix, matrix])[sides < np.inf], sides[sides < np.inf]
    cost = cost / (unit := cost_unit(cost))
    result = linprog(cost, rows, sides, bounds=(None, None))
    if result.status == 0:
        return float(unit * result.fun), tuple(result.x.tolist())
    if linprog(0 * cost, rows, sides, bounds=(None, None)).status == 2:
        return math.inf, ()
    if linprog(cost, rows, 0 * sides, bounds=(-1, 1)).fun < -1e-7:  # an improving ray
        return -math.inf, ()
    raise OracleError(f"scipy could not solve an LP: {result.message}")
