"""The range of numbers that a program may hold, and where its extreme ones are."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from tbds import limits
from tbds.arrays import set_fields
from tbds.benders.duality import entry_rows
from tbds.benders.scenarios import stored
from tbds.errors import UnsupportedError
from tbds.problem import FirstStage, SecondStage, TwoStageProblem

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
