"""A problem as every method takes it: a minimisation, with its numbers in range."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tbds import limits
from tbds.arrays import Floats
from tbds.errors import UnsupportedError
from tbds.matrices import entry_rows
from tbds.problem import FirstStage, SecondStage, TwoStageProblem
from tbds.solvers.duality import lowest
from tbds.solvers.program import power_of_two

_LIMITS = {"lower": 1.0, "upper": -1.0, "row_lower": 1.0, "row_upper": -1.0}
"""Times its sign, a large limit forces a large value, and a very negative one says nothing."""


def within_range(problem: TwoStageProblem) -> TwoStageProblem:
    """Return the problem with limits from 1e20 on made infinite. Refuses too large numbers."""
    first, second = (_with_infinities(stage) for stage in (problem.first, problem.second))
    for size, place in (*_extreme_coefficients(problem, np.argmax), *_forced_values(problem)):
        if size > limits.MAX_COEFFICIENT:
            raise UnsupportedError(
                f"{place}, but solvers cannot work with sizes beyond {limits.MAX_COEFFICIENT:g}. "
                "Use a larger unit, or a bound in place of a prohibitive cost"
            )
    if first is problem.first and second is problem.second:
        return problem
    return replace(problem, first=first, second=second)


def extremes(problem: TwoStageProblem) -> str:
    """Return text that names the largest and smallest numbers of the model, and their places."""
    large = sorted([*_extreme_coefficients(problem, np.argmax), *_forced_values(problem)])
    small = sorted(_extreme_coefficients(problem, np.argmin))
    return "; ".join(dict.fromkeys(place for size, place in large[:-3:-1] + small[:1] if size > 0))


def _with_infinities(stage: Any) -> Any:
    """Return the stage with its limits from 1e20 on made infinite; itself, if it has none."""
    for name, sign in _LIMITS.items():
        values = stage.stored(name)
        if (huge := (sign * values <= -limits.INFINITY) & np.isfinite(values)).any():
            stage = stage.changed(**{name: np.where(huge, -sign * np.inf, values)})
    return stage


def _extreme_coefficients(problem: TwoStageProblem, position: Any) -> Iterator[tuple[float, str]]:
    """Yield the size and place of the cost or entry that `position` picks in each block."""
    first, second = problem.first, problem.second
    for stage in (first, second):
        costs = stage.stored("cost").ravel()
        if len(given := np.flatnonzero(costs)):
            at = given[position(np.abs(costs[given]))]
            yield abs(costs[at]), f"the cost of {stage.names[at % stage.size]} is {costs[at]:g}"
    blocks: list[tuple[Any, FirstStage | SecondStage, FirstStage | SecondStage]] = [
        ([first.matrix], first, first),
        (second.technology.distinct, second, first),
        (second.recourse.distinct, second, second),
    ]
    for matrices, rows, columns in blocks:
        if distinct := [one for one in matrices if one.nnz]:
            places = [position(np.abs(one.data)) for one in distinct]
            best = position([abs(one.data[at]) for one, at in zip(distinct, places, strict=True)])
            matrix, at = distinct[best], places[best]
            row, column = rows.row_names[entry_rows(matrix)[at]], columns.names[matrix.indices[at]]
            yield abs(matrix.data[at]), f"the entry of {column} in row {row} is {matrix.data[at]:g}"


def _forced_values(problem: TwoStageProblem) -> Iterator[tuple[float, str]]:
    """Yield the size and place of the bound, of each kind, that forces the largest value."""
    for stage in (problem.first, problem.second):
        for name, sign in _LIMITS.items():
            if len(values := stage.stored(name).ravel()):
                at, is_row = np.argmax(sign * values), name.startswith("row")
                names = stage.row_names if is_row else stage.names
                what = f"{'row ' if is_row else ''}{names[at % len(names)]}"
                rule = f"{what} must be at {'least' if sign > 0 else 'most'} {values[at]:g}"
                yield sign * values[at], rule


def minimised(problem: TwoStageProblem) -> TwoStageProblem:
    """Return the problem with its costs negated if it maximises, and else itself."""
    return _with_costs_times(problem, -1.0) if problem.maximize else problem


def costless(problem: TwoStageProblem) -> TwoStageProblem:
    """Return the problem with every cost at zero."""
    return replace(_with_costs_times(problem, 0.0), proposer=None)


def one_scenario(problem: TwoStageProblem, index: int, weight: float) -> TwoStageProblem:
    """Return the problem with one of its scenarios, whose `weight` need not be 1."""
    items = problem.second.taken(np.array([index]))
    second = problem.second.changed(probability=np.array([weight]), **items)
    return replace(problem, second=second, proposer=None)


def recourse_lower_bounds(second: SecondStage) -> Floats:
    """Return the least Q_ω that the recourse's variable bounds allow. It may be −∞."""
    least = lowest(second.stored("cost"), (second.stored("lower"), second.stored("upper")))
    return np.broadcast_to(least, second.scenarios)


def objective_lower_bound(problem: TwoStageProblem) -> float:
    """Return the least objective that the variables' bounds alone allow."""
    first, probability = problem.first, problem.second.probability
    least = recourse_lower_bounds(problem.second)
    recourse = lowest(probability, (least, least), problem.constant)
    return float(lowest(first.cost, (first.lower, first.upper), recourse))


def cost_unit(problem: TwoStageProblem) -> float:
    """Return the power of two nearest to 1 among the costs, each weighted as in the objective.

    It scales the master, and sets how small a MIP solver's bound may be. No gap is relative to it.
    """
    second, sizes = problem.second, np.abs(problem.second.stored("cost"))
    weights = second.probability * second.scenarios
    cheapest = np.where(sizes > 0, sizes, sizes.max(initial=0)).min(
        axis=1, initial=sizes.max(initial=0)
    )
    costs = np.concatenate(
        [np.abs(problem.first.cost), weights * cheapest, weights * largest_costs(second)]
    )
    costs = costs[costs > 0]
    return float(power_of_two(np.clip(1.0, costs.min(), costs.max()))) if len(costs) else 1.0


def largest_costs(second: SecondStage) -> Floats:
    """Return the size of each scenario's largest cost."""
    return np.broadcast_to(np.abs(second.stored("cost")).max(1, initial=0), second.scenarios)


def _with_costs_times(problem: TwoStageProblem, factor: float) -> TwoStageProblem:
    """Return the minimisation of the objective times `factor`."""
    costs = problem.second.stored("cost") if factor else problem.second.cost[0]
    first = problem.first.changed(cost=factor * problem.first.cost + 0.0)
    second = problem.second.changed(cost=factor * costs + 0.0)
    constant = factor * problem.constant + 0.0
    return replace(problem, first=first, second=second, constant=constant, maximize=False)
