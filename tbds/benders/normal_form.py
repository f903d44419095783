"""A problem as every method takes it: a minimisation, with its numbers in range."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from tbds import limits
from tbds.arrays import Floats, set_fields
from tbds.benders.scenarios import entry_rows, is_shared, stored
from tbds.errors import UnsupportedError
from tbds.problem import FirstStage, SecondStage, TwoStageProblem
from tbds.solvers.duality import lowest
from tbds.solvers.program import power_of_two

_LIMITS = {"lower": 1.0, "upper": -1.0, "row_lower": 1.0, "row_upper": -1.0}
"""Times its sign, a large limit forces a large value, and a very negative one says nothing."""


def within_range(problem: TwoStageProblem) -> TwoStageProblem:
    """The problem with limits from 1e20 on made infinite. Refuses numbers that are too large."""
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
    """Where to look when rounding has defeated a solve."""
    large = sorted([*_extreme_coefficients(problem, np.argmax), *_forced_values(problem)])
    small = sorted(_extreme_coefficients(problem, np.argmin))
    return "; ".join(dict.fromkeys(place for size, place in large[:-3:-1] + small[:1] if size > 0))


def _with_infinities(stage: Any) -> Any:
    for name, sign in _LIMITS.items():
        array = getattr(stage, name)
        own = stored(array)
        if ((sign * own <= -limits.INFINITY) & np.isfinite(own)).any():
            stage = copy(stage)
            opened = np.where(sign * own <= -limits.INFINITY, -sign * np.inf, own)
            set_fields(stage, **{name: np.broadcast_to(opened, array.shape)})
    return stage


def _extreme_coefficients(problem: TwoStageProblem, position: Any) -> Iterator[tuple[float, str]]:
    """The size and place of the cost or entry that `position` picks, in each block of data."""
    first, second = problem.first, problem.second
    for stage in (first, second):
        costs = stored(stage.cost).ravel()
        if len(given := np.flatnonzero(costs)):
            at = given[position(np.abs(costs[given]))]
            yield abs(costs[at]), f"the cost of {stage.names[at % stage.size]} is {costs[at]:g}"
    blocks: list[tuple[Any, FirstStage | SecondStage, FirstStage | SecondStage]] = [
        ([first.matrix], first, first),
        (second.technology, second, first),
        (second.recourse, second, second),
    ]
    for matrices, rows, columns in blocks:
        if distinct := [one for one in {id(one): one for one in matrices}.values() if one.nnz]:
            places = [position(np.abs(one.data)) for one in distinct]
            best = position([abs(one.data[at]) for one, at in zip(distinct, places, strict=True)])
            matrix, at = distinct[best], places[best]
            row, column = rows.row_names[entry_rows(matrix)[at]], columns.names[matrix.indices[at]]
            yield abs(matrix.data[at]), f"the entry of {column} in row {row} is {matrix.data[at]:g}"


def _forced_values(problem: TwoStageProblem) -> Iterator[tuple[float, str]]:
    for stage in (problem.first, problem.second):
        for name, sign in _LIMITS.items():
            if len(values := stored(getattr(stage, name)).ravel()):
                at, is_row = np.argmax(sign * values), name.startswith("row")
                names = stage.row_names if is_row else stage.names
                what = f"{'row ' if is_row else ''}{names[at % len(names)]}"
                rule = f"{what} must be at {'least' if sign > 0 else 'most'} {values[at]:g}"
                yield sign * values[at], rule


def minimised(problem: TwoStageProblem) -> TwoStageProblem:
    return _with_costs_times(problem, -1.0) if problem.maximize else problem


def costless(problem: TwoStageProblem) -> TwoStageProblem:
    return replace(_with_costs_times(problem, 0.0), proposer=None)


def one_scenario(problem: TwoStageProblem, index: int, weight: float) -> TwoStageProblem:
    """The problem with one of its scenarios, which need not weigh 1."""
    second = copy(problem.second)
    items = ("cost", "lower", "upper", "technology", "recourse", "row_lower", "row_upper")
    own = {name: getattr(second, name)[index : index + 1] for name in items}
    set_fields(second, probability=np.array([weight]), **own)
    return replace(problem, second=second, proposer=None)


def scenario_floors(second: SecondStage) -> Floats:
    """The least Q_ω that the recourse's bounds alone allow; may be −∞."""
    floors = lowest(stored(second.cost), (stored(second.lower), stored(second.upper)))
    return np.broadcast_to(floors, second.scenarios)


def cost_floor(problem: TwoStageProblem) -> float:
    """The least objective that the variables' bounds alone allow."""
    first, probability = problem.first, problem.second.probability
    floors = scenario_floors(problem.second)
    recourse = lowest(probability, (floors, floors), problem.constant)
    return float(lowest(first.cost, (first.lower, first.upper), recourse))


def cost_unit(problem: TwoStageProblem) -> float:
    """The power of two nearest to 1 among the costs, each weighted as in the objective.

    It scales the master, and sets how small a MIP solver's bound may be. No gap is relative to it.
    """
    second, sizes = problem.second, np.abs(stored(problem.second.cost))
    weights = second.probability * second.scenarios
    cheapest = np.where(sizes > 0, sizes, sizes.max(initial=0)).min(
        axis=1, initial=sizes.max(initial=0)
    )
    costs = np.concatenate(
        [np.abs(problem.first.cost), weights * cheapest, weights * dearest(second)]
    )
    costs = costs[costs > 0]
    return float(power_of_two(np.clip(1.0, costs.min(), costs.max()))) if len(costs) else 1.0


def dearest(second: SecondStage) -> Floats:
    """The size of each scenario's largest cost."""
    return np.broadcast_to(np.abs(stored(second.cost)).max(axis=1, initial=0), second.scenarios)


def _with_costs_times(problem: TwoStageProblem, factor: float) -> TwoStageProblem:
    # Copies, not new stages: those would check and copy every scenario's data again.
    first, second = copy(problem.first), copy(problem.second)
    costs = second.cost[0] if is_shared(second.cost) or not factor else second.cost
    set_fields(first, cost=np.broadcast_to(factor * first.cost + 0.0, first.cost.shape))
    set_fields(second, cost=np.broadcast_to(factor * costs + 0.0, second.cost.shape))
    constant = factor * problem.constant + 0.0
    return replace(problem, first=first, second=second, constant=constant, maximize=False)
