"""The hard corners that the drawn examples must reach. Each is measured on the problem."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

import tbds_reference as oracle
from tbds.agreement import exceeds
from tbds.benders.reductions.switch_rows import with_switch_rows
from tbds.formats.source import probability_of
from tbds.verify.case import Case, optimise
from tbds.verify.strategies.tour import length, shortest_route

BAD_SCALE = 100.0
KINK_STEP = 0.05


def _solvable(case: Case) -> bool:
    return bool(case.answer.status == "optimal")


def _recourse(case: Case, scenario: int, point: Any) -> float:
    return float(oracle.two_stage.recourse_value(case.program, scenario, point))


def _negative_recourse_cost(case: Case) -> bool:
    """Return whether the expected recourse cost is negative at the optimum."""
    if not _solvable(case):
        return False
    program = case.program
    first_stage = program.constant + program.first.cost @ case.answer.point
    return exceeds(first_stage, case.sign * case.answer.objective)


def _incomplete_recourse(case: Case) -> bool:
    """Return whether some scenario is infeasible at a vertex of the first stage."""
    scenarios = range(case.program.second.scenarios)
    costs = (_recourse(case, w, point) for point in case.points[:1] for w in scenarios)
    return _solvable(case) and math.inf in costs


def _unbounded_first_stage(case: Case) -> bool:
    """Return whether the problem has an optimum, although its first-stage set is unbounded."""
    first = case.program.first
    outwards = 1.0 * np.isinf(first.lower) - np.isinf(first.upper)
    return bool(
        outwards.any()
        and _solvable(case)
        and math.isinf(optimise(case.program, outwards, {}).objective)
    )


def _degenerate_duals(case: Case) -> bool:
    """Return whether the optimum lies on a kink of Q, where optimal duals give different cuts."""
    if not _solvable(case):
        return False
    point = np.array(case.answer.point)
    step, scenario = (
        KINK_STEP / (1 + np.arange(len(point))),
        int(probability_of(case.problem).argmax()),
    )
    below, at, above = (_recourse(case, scenario, point + k * step) for k in (-1, 0, 1))
    return math.isfinite(below + above) and exceeds(below + above, 2 * at)


def _badly_scaled(case: Case) -> bool:
    second = case.program.second
    sizes = np.hstack([abs(m[0]).toarray() for m in (second.technology, second.recourse)]).max(1)
    return bool(((sizes > BAD_SCALE) | ((sizes > 0) & (sizes < 1 / BAD_SCALE))).any())


def _fractional(case: Case) -> bool:
    """Return whether the LP relaxation is below the optimum."""
    program = case.program
    weights = dict(enumerate(program.second.probability))
    relaxed = optimise(program, program.first.cost, weights, relax=True).objective
    return _solvable(case) and exceeds(
        case.sign * case.answer.objective, relaxed + program.constant
    )


def _overtime(case: Any) -> bool:
    """Return whether the optimal route pays overtime on some day, even without waiting."""
    tour, arcs = case.problem, pairwise((0, *case.answer.route, 0))
    back = tour.start_time + sum(tour.travel_time[:, i, j] + tour.service_time[j] for i, j in arcs)
    late = tour.shift_end is not None and tour.probability @ (back > tour.shift_end) > 0
    return bool(late and tour.weights.overtime)


def _longer_than_shortest(case: Any) -> bool:
    distance = case.problem.distance
    return length(distance, case.answer.route) > length(distance, shortest_route(distance))


def _detour_pays(case: Any) -> bool:
    """Return whether some road is slower than a detour by another stop."""
    times = case.problem.travel_time[0]
    return bool((times[:, :, None] + times[None] < times[:, None, :]).any())


_SCENARIOS: dict[str, Callable[[Any], Any]] = {
    "one scenario": lambda case: len(probability_of(case.problem)) == 1,
    "unequal probabilities": lambda case: len(set(probability_of(case.problem)) - {0}) > 1,
    "a zero probability": lambda case: 0 in probability_of(case.problem),
}

CORNERS: Mapping[str, Mapping[str, Callable[[Any], Any]]] = {
    "programs": {
        "negative costs": _negative_recourse_cost,
        "incomplete recourse": _incomplete_recourse,
        "infeasible": lambda case: case.answer.status == "infeasible",
        "unbounded": lambda case: case.answer.status == "unbounded",
        "an unbounded first stage": _unbounded_first_stage,
        "degenerate duals": _degenerate_duals,
        "a fractional relaxation": _fractional,
        "random recourse": lambda case: "recourse" in case.problem.second.varying,
        "random technology": lambda case: "technology" in case.problem.second.varying,
        "random costs": lambda case: "cost" in case.problem.second.varying,
        "equalities": lambda c: (c.problem.second.row_lower == c.problem.second.row_upper).any(),
        "first-stage rows": lambda case: case.problem.first.matrix.nnz,
        "a constant": lambda case: case.problem.constant,
        "maximisation": lambda case: case.problem.maximize,
        "badly scaled rows": _badly_scaled,
        "switch rows": lambda case: with_switch_rows(case.program) is not None,
        "no x": lambda case: not case.problem.first.integer.any(),
        "no y": lambda case: case.problem.first.integer.all(),
        **_SCENARIOS,
    },
    "tours": {
        "overtime at the optimum": _overtime,
        "an optimum longer than the shortest tour": _longer_than_shortest,
        "the printed reading": lambda case: case.problem.reading == "printed",
        "asymmetric distances": lambda c: (c.problem.distance != c.problem.distance.T).any(),
        "non-metric times": _detour_pays,
        "a start time": lambda case: case.problem.start_time > 0,
        "no shift end": lambda case: case.problem.shift_end is None,
        "a zero weight": lambda case: 0 in vars(case.problem.weights).values(),
        "one customer": lambda case: case.problem.customers == 1,
        **_SCENARIOS,
    },
}


def corners_of(case: Case) -> list[str]:
    """Return the names of the corners that the case reaches; none if the oracle fails on it."""
    try:
        return [name for name, reached in CORNERS[case.kind].items() if reached(case)]
    except oracle.OracleError:
        return []
