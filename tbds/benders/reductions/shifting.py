"""A program in variables that count from an origin, and the choice of that origin."""

from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from tbds.arrays import Floats, set_fields
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.normal_form import minimised
from tbds.benders.scenarios import add_scenario, entry_rows, is_shared, scenario_of, stored
from tbds.errors import SolverError
from tbds.problem import LazyRows, ListedRows, Matrix, Row, TwoStageProblem, with_listed_rows
from tbds.run import Run
from tbds.solvers.duality import FAR
from tbds.solvers.lp import ElasticLp
from tbds.solvers.program import Stopped

SMALLEST_SHIFT = FAR / 100
"""Beside variables that are far from zero, these move too: they may be the same times in hours."""


def far_origin(problem: TwoStageProblem, run: Run) -> Floats:
    """A whole number for each variable of the two stages: 0, unless it lies far from zero.

    Bounds tell that of some. Rows may hold others far out, which one scenario's LP shows.
    """
    first, second = problem.first, problem.second
    lower = np.append(first.lower, stored(second.lower).min(axis=0))
    upper = np.append(first.upper, stored(second.upper).max(axis=0))
    nearest = np.trunc(np.clip(0.0, lower, upper))
    origin = np.where(np.abs(nearest) > FAR, nearest, 0.0)
    if isinstance(problem.lazy_rows, ListedRows):
        problem = with_listed_rows(problem)
    problem = shifted(problem, origin)
    if _has_far_limits(problem) and (values := _some_solution(problem, run)) is not None:
        step = np.where(np.abs(values) > SMALLEST_SHIFT, np.round(values), 0.0)
        if _is_nearer(shifted(problem, step), problem):
            return origin + step
    return origin


def shifted(problem: TwoStageProblem, origin: Floats) -> TwoStageProblem:
    """The problem in its variables less `origin`. Sides and the constant are summed exactly."""
    if not origin.any():
        return problem
    of_first, of_second = np.split(origin, [problem.first.size])
    first, second = copy(problem.first), copy(problem.second)
    _lower_limits(first, of_first, _activities(origin, first.matrix))

    pairs = list(zip(second.technology, second.recourse, strict=True))
    distinct = {(id(t), id(w)): (t, w) for t, w in pairs}
    activities = {key: _activities(origin, *pair) for key, pair in distinct.items()}
    pairs = pairs if len(distinct) > 1 else pairs[:1]
    _lower_limits(second, of_second, np.stack([activities[id(t), id(w)] for t, w in pairs], axis=1))

    probability = list(map(Fraction, second.probability.tolist()))
    weights = [sum(probability)] if is_shared(second.cost) else probability
    constant = Fraction(problem.constant) + _dot(first.cost, of_first)
    for weight, cost in zip(weights, stored(second.cost), strict=False):
        constant += weight * _dot(cost, of_second)
    return replace(
        problem,
        first=first,
        second=second,
        constant=float(constant),
        lazy_rows=problem.lazy_rows and _shifted_lazy_rows(problem.lazy_rows, of_first),
        proposer=None,
    )


def _lower_limits(stage: Any, origin: Floats, activities: Floats) -> None:
    """Take `origin` from the bounds of `stage`, and its `activities` from the sides."""
    leading, rest = activities
    changes = {
        "lower": stored(stage.lower) - origin,
        "upper": stored(stage.upper) - origin,
        "row_lower": stored(stage.row_lower) - leading - rest,
        "row_upper": stored(stage.row_upper) - leading - rest,
    }
    for name, limits in changes.items():
        set_fields(stage, **{name: np.broadcast_to(limits, getattr(stage, name).shape)})


def _activities(origin: Floats, *blocks: Matrix) -> Floats:
    """The rows of `blocks`, side by side, at `origin`: the nearest floats, and what those miss."""
    sums, start = [Fraction(0)] * blocks[0].shape[0], 0
    for matrix in blocks:
        values = origin[start + matrix.indices]
        entries = np.flatnonzero(values)
        terms = (part[entries].tolist() for part in (entry_rows(matrix), matrix.data, values))
        for row, entry, value in zip(*terms, strict=True):
            sums[row] += Fraction(entry) * int(value)
        start += matrix.shape[1]
    return np.array([list(map(float, sums)), [float(s - Fraction(float(s))) for s in sums]])


def _dot(coefficients: Floats, origin: Floats) -> Fraction:
    used = np.flatnonzero(coefficients * origin)
    return sum((Fraction(coefficients[j]) * int(origin[j]) for j in used), Fraction(0))


def _shifted_lazy_rows(separate: LazyRows, origin: Floats) -> LazyRows:
    def less_origin(matrix: Floats, *sides: Any) -> Iterator[Floats]:
        leading, rest = _activities(origin, Matrix(matrix))
        return (side - leading - rest for side in sides)

    def moved(row: Row) -> Row:
        lower, upper = less_origin(np.array([row.coefficients], float), row.lower, row.upper)
        return Row(row.coefficients, lower.item(), upper.item())

    if isinstance(separate, ListedRows):
        matrix = separate.matrix
        return ListedRows(matrix, *less_origin(matrix, separate.lower, separate.upper))
    return lambda point: list(map(moved, separate(point + origin)))


def _limits(problem: TwoStageProblem, *names: str) -> list[Floats]:
    """These limits of both stages, with a row per scenario that has its own, and 0 for none."""
    arrays = (stored(getattr(s, name)) for s in (problem.first, problem.second) for name in names)
    return [np.atleast_2d(np.where(np.isfinite(array), array, 0.0)) for array in arrays]


def _has_far_limits(problem: TwoStageProblem) -> bool:
    """Whether some far limit is more than the one number that people write for "no limit"."""
    limits = [
        way * stored(getattr(stage, name)).ravel()
        for stage in (problem.first, problem.second)
        for name, way in (("lower", 1), ("row_lower", 1), ("upper", -1), ("row_upper", -1))
    ]
    forcing = np.concatenate(limits)
    far = forcing[(np.abs(forcing) > FAR) & np.isfinite(forcing)]
    if not len(far):
        return False
    return not (far.min() == far.max() < 0 and abs(problem.constant) <= FAR)


def _some_solution(problem: TwoStageProblem, run: Run) -> Floats | None:
    """The best or else the least infeasible point of the likeliest scenario's relaxation."""
    problem = minimised(problem)
    builder = FirstStageSet(problem).builder(problem.first.cost)
    likeliest = int(problem.second.probability.argmax())
    add_scenario(builder, scenario_of(problem.second, likeliest), 1.0)
    program = builder.build()
    for cost in (program.cost, 0 * program.cost):
        with suppress(SolverError, Stopped):
            solution = ElasticLp(replace(program, cost=cost), run, "one scenario").serve()
            if solution.status != "unbounded":
                return solution.values
    return None


def _is_nearer(moved: TwoStageProblem, problem: TwoStageProblem) -> bool:
    """Whether `moved` brings more limits near zero than it leaves sides far from it.

    Large amounts that vary as much as they are large have no origin, and do not pass.
    """
    balance = 0
    for names in (("lower", "upper"), ("row_lower", "row_upper")):
        for old, new in zip(_limits(problem, *names), _limits(moved, *names), strict=True):
            was_far, is_far = ((np.abs(limits) > FAR).any(axis=0) for limits in (old, new))
            balance += int((was_far & ~is_far).sum())
            if "row_lower" in names:
                balance -= int((is_far & (old != new).any(axis=0)).sum())
    return balance > 0
