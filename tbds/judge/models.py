"""The judge's own models, on SciPy's solver and with none of our methods' code.

They give a first stage's recourse cost, and the cheapest solution that agrees with one given in
part or in rounded figures.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from tbds import tolerances
from tbds.arrays import Bools, Floats
from tbds.errors import SolverError
from tbds.judge.recosting import Windows
from tbds.problem import TwoStageProblem
from tbds.twatsp.instance import TourInstance

_OPTIMAL, _LIMIT, _INFEASIBLE = 0, 1, 2
_BATCH_COLUMNS = 2_000


def first_stage_violations(problem: TwoStageProblem, point: Floats, reach: float) -> list[str]:
    """What the point breaks. The tolerance grows with a row's terms, up to the size `reach`."""
    first = problem.first
    if not np.isfinite(point).all():
        return [f"{first.names[i]} is not finite" for i in np.flatnonzero(~np.isfinite(point))]
    fractional = first.integer & (abs(point - np.round(point)) > tolerances.FEASIBILITY)
    violations = [
        f"{first.names[i]} is {point[i]:.10g}, but must be a whole number"
        for i in np.flatnonzero(fractional)
    ]
    extent, entries = abs(_from_origin(problem, point)), abs(first.matrix)
    slack = _slack(extent, abs(point), reach)
    violations += _outside(first.names, point, first.lower, first.upper, slack)
    violations += _outside(
        [f"row {name}" for name in first.row_names],
        first.matrix @ point,
        first.row_lower,
        first.row_upper,
        _slack(entries @ extent, entries @ abs(point), reach),
    )
    if not violations and problem.lazy_rows is not None and problem.lazy_rows(point):
        violations.append("the solution breaks one of the problem's lazy rows")
    return violations


def _from_origin(problem: TwoStageProblem, point: Floats) -> Floats:
    return np.asarray(point - np.clip(0, problem.first.lower, problem.first.upper))


def _slack(extent: Floats | float, size: Floats | float, reach: float) -> Floats:
    """A solver's tolerance on terms of this `extent` from their origin, and the floats' own."""
    return np.asarray(tolerances.FEASIBILITY * np.clip(extent, 1.0, reach) + tolerances.ZERO * size)


def rounding_error(problem: TwoStageProblem, point: Floats) -> float:
    """How much the last digits of the largest values may change the objective."""
    first, second = problem.first, problem.second
    limits = ((second.lower, second.upper), (second.row_lower, second.row_upper))
    forced = [max(lower.max(initial=0), -upper.min(initial=0)) for lower, upper in limits]
    dearest = np.maximum(second.cost.max(axis=0), -second.cost.min(axis=0))
    terms = max(abs(point).max(initial=0), *forced) * (abs(first.cost).sum() + dearest.sum())
    return float(4 * tolerances.ROUNDING * (terms + abs(problem.constant)))


def scenario_costs(problem: TwoStageProblem, point: Floats, reach: float) -> Floats:
    """Each scenario's recourse cost, as a minimum: +inf if it is infeasible, −inf if unbounded.

    A scenario of probability zero only has to be feasible, and costs 0.
    """
    second = problem.second
    # Independent LPs solve as one; a call into SciPy costs more than a small LP does.
    batch = 1 if second.integer.any() else max(1, _BATCH_COLUMNS // max(1, second.size))
    costs = np.empty(second.scenarios)
    for start in range(0, second.scenarios, batch):
        scenarios = range(start, min(start + batch, second.scenarios))
        costs[scenarios] = _recourse(problem, point, scenarios)
        for scenario in scenarios:
            if len(scenarios) > 1 and not math.isfinite(costs[scenario]):
                costs[scenario] = _recourse(problem, point, [scenario])[0]
            if costs[scenario] == math.inf:
                technology = second.technology[scenario]
                extent = abs(technology @ _from_origin(problem, point))
                slack = _slack(extent, abs(technology) @ abs(point), reach)
                costs[scenario] = _recourse(problem, point, [scenario], slack)[0]
    return costs


def objective(problem: TwoStageProblem, point: Floats, costs: Floats) -> float:
    """The objective in the problem's own sense, from finite or unbounded `scenario_costs`."""
    recourse = math.fsum(problem.second.probability * costs)
    first = math.fsum(problem.first.cost * point)
    return problem.constant + first + (-recourse if problem.maximize else recourse)


def minimise(
    cost: Floats,
    integer: Bools,
    bounds: tuple[Floats, Floats],
    matrix: Any,
    sides: tuple[Floats, Floats],
    seconds: float = math.inf,
) -> Floats | float | None:
    """A minimiser; +inf if infeasible, −inf if unbounded, None if `seconds` did not suffice."""
    if (bounds[0] > bounds[1]).any():
        return math.inf
    if not len(cost):
        worst = max(sides[0].max(initial=0), -sides[1].min(initial=0))
        return np.empty(0) if worst <= 0 else math.inf

    # SciPy's tolerances are absolute, so the typical cost is brought to about 100.
    if len(sizes := np.abs(cost[cost != 0])):
        cost = cost / max(np.median(sizes) / 100, sizes.max() / 1e10)

    def attempt(cost: Floats, integer: Bools) -> Any:
        return milp(
            cost,
            integrality=integer,
            bounds=Bounds(*bounds),
            constraints=LinearConstraint(matrix, *sides) if matrix.shape[0] else None,
            options={"mip_rel_gap": 0.0, "time_limit": seconds},
        )

    answer = attempt(cost, integer)
    if answer.status == _OPTIMAL:
        return np.asarray(answer.x, dtype=np.float64)
    if answer.status == _LIMIT:
        return None
    # Presolve confuses infeasible with unbounded, so ask the two questions apart.
    feasibility = attempt(np.zeros_like(cost), integer)
    if feasibility.status == _LIMIT:
        return None
    if feasibility.status == _INFEASIBLE:
        return math.inf
    if feasibility.status == _OPTIMAL and _has_falling_ray(cost, bounds, matrix, sides):
        return -math.inf
    raise SolverError(f"the independent check could not solve its model: {answer.message}")


def _has_falling_ray(
    cost: Floats, bounds: tuple[Floats, Floats], matrix: Any, sides: tuple[Floats, Floats]
) -> bool:
    steps = Bounds(-1.0 * np.isinf(bounds[0]), 1.0 * np.isinf(bounds[1]))
    cone = [np.where(np.isinf(side), side, 0.0) for side in sides]
    rows = LinearConstraint(matrix, *cone) if matrix.shape[0] else None
    ray = milp(cost, bounds=steps, constraints=rows)
    return bool(ray.status == _OPTIMAL and ray.fun < -tolerances.LP_GAP * abs(cost) @ abs(ray.x))


def _recourse(
    problem: TwoStageProblem, point: Floats, scenarios: Sequence[int], slack: Floats | float = 0.0
) -> Floats:
    second = problem.second
    chosen = list(scenarios)
    sense = -1.0 if problem.maximize else 1.0
    cost = sense * second.cost[chosen] * (second.probability[chosen] > 0)[:, None]
    used = np.concatenate([second.technology[s] @ point for s in chosen])
    answer = minimise(
        cost.ravel(),
        np.tile(second.integer, len(chosen)),
        (second.lower[chosen].ravel(), second.upper[chosen].ravel()),
        sparse.block_diag([second.recourse[s] for s in chosen], format="csr"),
        (
            second.row_lower[chosen].ravel() - used - slack,
            second.row_upper[chosen].ravel() - used + slack,
        ),
    )
    if answer is None:
        raise SolverError(f"the independent check could not solve scenario {chosen[0] + 1}")
    if isinstance(answer, float):
        return np.full(len(chosen), answer)
    return np.asarray((cost * answer.reshape(cost.shape)).sum(axis=1))


def _outside(
    names: Sequence[str], values: Floats, lower: Floats, upper: Floats, slack: Floats
) -> list[str]:
    return [
        f"{names[i]} is {values[i]:.10g}, but must be {rule} {side[i]:.10g}"
        for rule, side, broken in (
            ("at least", lower, values < lower - slack),
            ("at most", upper, values > upper + slack),
        )
        for i in np.flatnonzero(broken).tolist()
    ]


def cheapest_windows(
    instance: TourInstance,
    route: Sequence[int],
    near: Windows | None,
    rounding: float,
    seconds: float,
) -> Windows | None:
    """The best windows for `route`, within `rounding` of `near` if given. None if out of time.

    Its times count from the start, and the windows are exact fractions, so that no digit is lost.
    """
    start = instance.start_time
    n, days, weights = instance.customers, instance.scenarios, instance.weights
    printed = instance.reading == "printed"
    # Columns: the starts, the ends, then per day the departures, earliness, lateness and overtime.
    cost = np.zeros(2 * n + days * (3 * n + 1))
    cost[:n], cost[n : 2 * n] = -weights.width, weights.width
    rows: list[tuple[dict[int, float], float]] = [
        ({n + j: 1, j: -1}, instance.service_time[j + 1]) for j in range(n)
    ]
    for day, travel in enumerate(instance.travel_time):
        departure = 2 * n + day * (3 * n + 1)
        early, late, overtime = departure + n, departure + 2 * n, departure + 3 * n
        cost[early:overtime] = instance.probability[day] * weights.deviation
        cost[overtime] = instance.probability[day] * weights.overtime
        for before, node in pairwise([0, *route]):
            j, service = node - 1, instance.service_time[node]
            step = travel[before, node] + service
            previous = {departure + before - 1: -1} if before else {}
            rows.append(({departure + j: 1, **previous}, step))
            rows.append(({early + j: 1, departure + j: 1, j: -1}, -service if printed else service))
            rows.append(({late + j: 1, departure + j: -1, n + j: 1}, 0))
            if instance.shift_end is not None and (printed or node == route[-1]):
                rows.append(
                    (
                        {overtime: 1, departure + j: -1},
                        travel[node, 0] - (instance.shift_end - start),
                    )
                )
    lower, upper = np.zeros(len(cost)), np.full(len(cost), np.inf)
    if near is not None:
        ends = np.array(near).T.ravel() - start
        reach = rounding + tolerances.FEASIBILITY
        lower[: 2 * n], upper[: 2 * n] = np.maximum(-start, ends - reach), ends + reach
    entries = [(i, column, v) for i, (terms, _) in enumerate(rows) for column, v in terms.items()]
    indices, columns, values = zip(*entries, strict=True)
    matrix = sparse.csr_array((values, (indices, columns)), shape=(len(rows), len(cost)))
    sides = np.array([side for _, side in rows]), np.full(len(rows), np.inf)
    point = minimise(cost, np.zeros(len(cost), np.bool_), (lower, upper), matrix, sides, seconds)
    if point is None or isinstance(point, float):
        return None
    exact = [Fraction(start) + Fraction(end) for end in point[: 2 * n]]
    return list(zip(exact[:n], exact[n:], strict=True))


def cheapest_completion(
    problem: TwoStageProblem, values: Mapping[str, float], rounding: float, seconds: float
) -> float | None:
    """The least cost, as a minimum, with the named variables within `rounding` of `values`.

    +inf if no solution agrees with them, None if out of time. Lazy rows are left out.
    """
    first, second = problem.first, problem.second
    lower, upper = first.lower.copy(), first.upper.copy()
    for index, name in enumerate(first.names):
        if name in values:
            reach = 0.0 if first.integer[index] else rounding
            value = values[name]
            extent = abs(value - min(max(0.0, lower[index]), upper[index]))
            slack = _slack(extent, abs(value), math.inf)
            if lower[index] - slack <= value <= upper[index] + slack:
                value = min(max(value, lower[index]), upper[index])
            lower[index] = max(lower[index], value - reach)
            upper[index] = min(upper[index], value + reach)
    sense = -1.0 if problem.maximize else 1.0
    cost = sense * np.append(first.cost, second.probability[:, None] * second.cost)
    blocks = [
        [first.matrix, None],
        [sparse.vstack(second.technology), sparse.block_diag(second.recourse)],
    ]
    point = minimise(
        cost,
        np.append(first.integer, np.tile(second.integer, second.scenarios)),
        (np.append(lower, second.lower), np.append(upper, second.upper)),
        sparse.block_array(blocks, format="csr"),
        (
            np.append(first.row_lower, second.row_lower),
            np.append(first.row_upper, second.row_upper),
        ),
        seconds,
    )
    if point is None or isinstance(point, float):
        return point
    return sense * problem.constant + math.fsum(cost * point)
