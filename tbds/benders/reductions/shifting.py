"""A program in variables that count from an origin, and the choice of that origin."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from tbds.arrays import Floats
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.recourse.products import times_point
from tbds.benders.scenarios import add_scenario, scenario_of
from tbds.errors import SolverError
from tbds.matrices import Matrix, entry_rows
from tbds.problem import (
    MATRICES,
    LazyRows,
    ListedRows,
    Row,
    SecondStage,
    TwoStageProblem,
    with_listed_rows,
)
from tbds.run import Run
from tbds.solvers.duality import FAR
from tbds.solvers.lp import ElasticLp
from tbds.solvers.program import Stopped

SMALLEST_SHIFT = FAR / 100
"""Beside variables that are far from zero, these move too: they may be the same times in hours."""


def far_origin(problem: TwoStageProblem, run: Run) -> Floats:
    """Return an integer for each variable of a minimisation: 0, unless it lies far from zero.

    Bounds tell that of some. Rows may hold others far out, which one scenario's LP shows.
    """
    first, second = problem.first, problem.second
    lower = np.append(first.lower, second.stored("lower").min(axis=0))
    upper = np.append(first.upper, second.stored("upper").max(axis=0))
    nearest = np.trunc(np.clip(0.0, lower, upper))
    origin = np.where(np.abs(nearest) > FAR, nearest, 0.0)
    if isinstance(problem.lazy_rows, ListedRows):
        problem = with_listed_rows(problem)
    problem = shifted(problem, origin)
    if _has_far_limits(problem) and (values := _some_solution(problem, run)) is not None:
        step = np.where(np.abs(values) > SMALLEST_SHIFT, np.round(values), 0.0)
        if _is_nearer(_roughly_shifted(problem, step), problem):
            return origin + step
    return origin


def shifted(problem: TwoStageProblem, origin: Floats) -> TwoStageProblem:
    """Return the problem in its variables less `origin`. Row bounds and constant move exactly."""
    if not origin.any():
        return problem
    first, second = problem.first, problem.second
    of_first, of_second = np.split(origin, [first.size])
    probability = list(map(Fraction, second.probability.tolist()))
    weights = probability if "cost" in second.varying else [sum(probability, Fraction(0))]
    constant = Fraction(problem.constant) + _dot(first.cost, of_first)
    for weight, cost in zip(weights, second.stored("cost"), strict=True):
        constant += weight * _dot(cost, of_second)
    return replace(
        problem,
        first=_counted_from(first, of_first, _activities(origin, first.matrix)),
        second=_counted_from(second, of_second, _scenario_activities(origin, second)),
        constant=float(constant),
        lazy_rows=problem.lazy_rows and _shifted_lazy_rows(problem.lazy_rows, of_first),
        proposer=None,
    )


def _roughly_shifted(problem: TwoStageProblem, origin: Floats) -> TwoStageProblem:
    """Return the problem with its limits shifted in floats, which is enough to judge `origin`."""
    first, second = problem.first, problem.second
    of_first, of_second = np.split(origin, [first.size])
    rows = np.arange(1 if second.varying.isdisjoint(MATRICES) else second.scenarios)
    activities = times_point(second.technology, rows, of_first)
    activities += times_point(second.recourse, rows, of_second)
    return replace(
        problem,
        first=_counted_from(first, of_first, (first.matrix @ of_first, 0.0)),
        second=_counted_from(second, of_second, (activities, 0.0)),
    )


def _counted_from(stage: Any, origin: Floats, activities: Any) -> Any:
    """Return `stage` with `origin` taken from its bounds, and `activities` from its rows'."""
    leading, rest = activities
    return stage.changed(
        lower=stage.stored("lower") - origin,
        upper=stage.stored("upper") - origin,
        row_lower=stage.stored("row_lower") - leading - rest,
        row_upper=stage.stored("row_upper") - leading - rest,
    )


def _scenario_activities(origin: Floats, second: SecondStage) -> Floats:
    """Return the `_activities` of each scenario's rows, or of one if all share their matrices."""
    technology, recourse = second.technology, second.recourse
    labels = np.column_stack([technology.labels, recourse.labels])
    pairs, pair_of = np.unique(labels, axis=0, return_inverse=True)
    distinct = [_activities(origin, technology.distinct[t], recourse.distinct[s]) for t, s in pairs]
    return np.stack(distinct, axis=1)[:, pair_of.ravel() if len(pairs) > 1 else [0]]


def _activities(origin: Floats, *blocks: Matrix) -> Floats:
    """Return the rows of `blocks`, side by side, at `origin`: nearest floats, and their errors."""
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
    """Return coefficients'origin exactly."""
    used = np.flatnonzero(coefficients * origin)
    return sum((Fraction(coefficients[j]) * int(origin[j]) for j in used), Fraction(0))


def _shifted_lazy_rows(separate: LazyRows, origin: Floats) -> LazyRows:
    """Return the same lazy rows, in the first-stage variables less `origin`."""

    def less_origin(matrix: Floats, *bounds: Any) -> Iterator[Floats]:
        leading, rest = _activities(origin, Matrix(matrix))
        return (bound - leading - rest for bound in bounds)

    def moved(row: Row) -> Row:
        lower, upper = less_origin(np.array([row.coefficients], float), row.lower, row.upper)
        return Row(row.coefficients, lower.item(), upper.item())

    if isinstance(separate, ListedRows):
        matrix = separate.matrix
        return ListedRows(matrix, *less_origin(matrix, separate.lower, separate.upper))
    return lambda point: list(map(moved, separate(point + origin)))


def _limits(problem: TwoStageProblem, *names: str) -> list[Floats]:
    """Return these limits of both stages as they are stored, with 0 in place of infinity."""
    arrays = (stage.stored(name) for stage in (problem.first, problem.second) for name in names)
    return [np.atleast_2d(np.where(np.isfinite(array), array, 0.0)) for array in arrays]


def _has_far_limits(problem: TwoStageProblem) -> bool:
    """Return whether some far limit is more than the one number that stands for "no limit"."""
    limits = [
        way * stage.stored(name).ravel()
        for stage in (problem.first, problem.second)
        for name, way in (("lower", 1), ("row_lower", 1), ("upper", -1), ("row_upper", -1))
    ]
    forcing = np.concatenate(limits)
    far = forcing[(np.abs(forcing) > FAR) & np.isfinite(forcing)]
    if not len(far):
        return False
    return not (far.min() == far.max() < 0 and abs(problem.constant) <= FAR)


def _some_solution(problem: TwoStageProblem, run: Run) -> Floats | None:
    """Return the best, or else the least infeasible, point of the likeliest scenario's LP."""
    builder = FirstStageSet(problem).builder(problem.first.cost)
    likeliest = int(problem.second.probability.argmax())
    add_scenario(builder, scenario_of(problem.second, likeliest), 1.0)
    program = builder.build()
    for cost in (program.cost, 0 * program.cost):
        with suppress(SolverError, Stopped):
            solution = ElasticLp(
                replace(program, cost=cost), run, "one scenario"
            ).solve_or_phase_one()
            if solution.status != "unbounded":
                return solution.values
    return None


def _is_nearer(moved: TwoStageProblem, problem: TwoStageProblem) -> bool:
    """Return whether `moved` brings more limits near zero than it leaves row bounds far from it.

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
