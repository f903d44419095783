"""Rewritings of a problem whose effect on the optimum is known. Matrices stay sparse."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from tbds.arrays import Floats
from tbds.benders.reductions.shifting import shifted
from tbds.matrices import Matrices, Matrix
from tbds.problem import ListedRows, TwoStageProblem, with_listed_rows
from tbds.twatsp.instance import TourInstance

UNIX_TIME = 1.7e9
"""The origin far from zero that real models have: seconds since 1970."""


def with_first(problem: TwoStageProblem, **fields: Any) -> TwoStageProblem:
    return replace(problem, first=replace(problem.first, **fields))


def with_second(problem: TwoStageProblem, **fields: Any) -> TwoStageProblem:
    return replace(problem, second=replace(problem.second, **fields))


def with_lazy_rows(problem: TwoStageProblem) -> TwoStageProblem:
    """Return the problem, which has no lazy rows, with its first-stage rows as lazy ones."""
    first = problem.first
    lazy = ListedRows(first.matrix.toarray(), first.row_lower, first.row_upper)
    problem = with_first(problem, matrix=None, row_lower=[], row_upper=[], row_names=None)
    return replace(problem, lazy_rows=lazy)


def negated(problem: TwoStageProblem) -> TwoStageProblem:
    """Return the problem with the opposite sense and costs. Its optimum changes sign."""
    return replace(
        problem,
        first=replace(problem.first, cost=0.0 - problem.first.cost),
        second=replace(problem.second, cost=0.0 - problem.second.cost),
        constant=0.0 - problem.constant,
        maximize=not problem.maximize,
    )


def minimising(problem: TwoStageProblem) -> TwoStageProblem:
    return negated(problem) if problem.maximize else problem


def in_units(
    problem: TwoStageProblem, *, money: float = 1, y: Any = 1.0, z: Any = 1.0, rows: float = 1
) -> TwoStageProblem:
    """Return the problem with its objective, continuous variables and recourse rows multiplied.

    `y` and `z` are one factor, or one per variable. The optimum becomes `money` times what it was.
    """
    problem = with_listed_rows(problem)
    first, second = problem.first, problem.second
    y, z = np.where(first.integer, 1.0, y), np.where(second.integer, 1.0, z)

    def columns(stage: Any, factors: Floats) -> dict[str, Any]:
        bounds = np.array([stage.lower * factors, stage.upper * factors]) + 0.0
        lower, upper = np.where(factors > 0, bounds, bounds[::-1])
        return {"cost": stage.cost * money / factors + 0.0, "lower": lower, "upper": upper}

    changes: dict[str, Any] = {
        "technology": _each(second.technology, lambda matrix: matrix.multiply(rows / y)),
        "recourse": _each(second.recourse, lambda matrix: matrix.multiply(rows / z)),
        "row_lower": second.row_lower * rows,
        "row_upper": second.row_upper * rows,
    }
    return replace(
        problem,
        first=replace(first, matrix=first.matrix.multiply(1 / y), **columns(first, y)),
        second=replace(second, **changes, **columns(second, z)),
        constant=problem.constant * money,
    )


def tour_in_units(instance: TourInstance, metres: float, clock: float) -> TourInstance:
    """Return the tour with its distances times `metres`, and its times times `clock`."""
    return replace(
        instance,
        distance=instance.distance * metres,
        travel_time=instance.travel_time * clock,
        service_time=instance.service_time * clock,
        start_time=instance.start_time * clock,
        shift_end=instance.shift_end and instance.shift_end * clock,
    )


def moved(problem: TwoStageProblem, y: Any = 0.0, z: Any = 0.0) -> TwoStageProblem:
    """Return the problem with the integers `y` added to its first stage and `z` to its recourse.

    Each is one number, or one per variable. A constant takes back what that costs, so the optimum
    stays, as far as floats hold the row bounds.
    """
    first, second = problem.first, problem.second
    origin = np.append(np.broadcast_to(y, first.size), np.broadcast_to(z, second.size))
    return shifted(problem, -origin)


def started_at(instance: TourInstance, start_time: float) -> TourInstance:
    """Return the tour with the same shift from another start. That leaves the optimum."""
    if instance.shift_end is None:
        return replace(instance, start_time=start_time)
    shift_end = max(start_time + (instance.shift_end - instance.start_time), 0.0)
    return replace(instance, start_time=start_time, shift_end=shift_end)


def scaled_rows(problem: TwoStageProblem, random: np.random.Generator) -> TwoStageProblem:
    """Return the problem with each row times a factor of its own, which may be negative."""

    def scale(stage: Any) -> Any:
        factors = random.choice([-8, -1, -0.25, 0.125, 3, 10], size=len(stage.row_names))
        row_bounds = np.array([factors * stage.row_lower, factors * stage.row_upper])
        lower, upper = np.where(factors > 0, row_bounds, row_bounds[::-1])
        return _with_rows(stage, lambda _, m: m.multiply(factors[:, None]), lower, upper)

    return _in_both_stages(problem, scale)


def split_rows(problem: TwoStageProblem) -> TwoStageProblem:
    """Return the problem with each equality or range as two one-sided rows."""

    def split(stage: Any) -> Any:
        rows = two_sided_rows(stage)
        upper = np.array(stage.row_upper)
        upper[..., rows] = np.inf
        lower = np.append(stage.row_lower, np.full_like(upper[..., rows], -np.inf), axis=-1)
        upper = np.append(upper, stage.row_upper[..., rows], axis=-1)
        return _with_rows(stage, lambda _, m: sparse.vstack([m, m[rows]]), lower, upper)

    return _in_both_stages(problem, split)


def two_sided_rows(stage: Any) -> Any:
    """Return the indices of the rows that have two finite bounds in some scenario."""
    finite = np.isfinite(stage.row_lower) & np.isfinite(stage.row_upper)
    return np.flatnonzero(np.atleast_2d(finite).any(axis=0))


def bounds_as_rows(problem: TwoStageProblem) -> TwoStageProblem:
    """Return the problem with free variables, and rows in place of their bounds."""

    def move(stage: Any) -> Any:
        finite = np.atleast_2d(np.isfinite(stage.lower) | np.isfinite(stage.upper))
        bounded = np.flatnonzero(finite.any(axis=0))

        def extend(name: str, matrix: Matrix) -> Matrix:
            if name == "technology":
                return sparse.vstack([matrix, Matrix((len(bounded), matrix.shape[1]))])
            return sparse.vstack([matrix, sparse.eye_array(stage.size, format="csr")[bounded]])

        lower = np.append(stage.row_lower, stage.lower[..., bounded], axis=-1)
        upper = np.append(stage.row_upper, stage.upper[..., bounded], axis=-1)
        return replace(_with_rows(stage, extend, lower, upper), lower=-np.inf, upper=np.inf)

    return _in_both_stages(problem, move)


def with_customers(instance: TourInstance, customers: Sequence[int]) -> TourInstance:
    """Return the tour of these customers, renumbered from 1 in this order."""
    nodes = np.array([0, *customers])
    return replace(
        instance,
        distance=instance.distance[np.ix_(nodes, nodes)],
        travel_time=instance.travel_time[:, nodes[:, None], nodes],
        service_time=instance.service_time[nodes],
        coordinates=None,
        geographic=False,
        stop_names=None,
    )


def _in_both_stages(problem: TwoStageProblem, rewrite: Callable[[Any], Any]) -> TwoStageProblem:
    return replace(problem, first=rewrite(problem.first), second=rewrite(problem.second))


def _with_rows(stage: Any, change: Callable[[str, Any], Any], lower: Any, upper: Any) -> Any:
    """Return `stage` with these row bounds, and `change(name, matrix)` in place of each matrix."""
    if hasattr(stage, "matrix"):
        changes = {"matrix": change("matrix", stage.matrix)}
    else:
        names = "technology", "recourse"
        changes = {name: _each(getattr(stage, name), partial(change, name)) for name in names}
    return replace(stage, row_lower=lower, row_upper=upper, row_names=None, **changes)


def _each(matrices: Matrices, change: Callable[[Matrix], Any]) -> Matrices:
    """Return each scenario's changed matrix. `change` may give any sparse format."""
    return matrices.map(lambda matrix: Matrix(change(matrix)))
