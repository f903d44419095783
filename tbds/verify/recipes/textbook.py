"""Models of the usual shapes. A shortcut for one shape is never taken on an arbitrary draw."""

from random import Random
from typing import Any

import numpy as np

from tbds.problem import FirstStage, SecondStage, TwoStageProblem
from tbds.verify.recipes.planning import generator
from tbds.verify.strategies.common import one_in, pick, probabilities
from tbds.verify.transforms import negated, with_lazy_rows

DECISIONS = ("binary", "integer", "continuous", "mixed")
SHAPES = ("covering", "balance", "hard", "outages", "rare needs")


def textbook(draw: Random, decisions: str, shape: str) -> TwoStageProblem:
    """Return simple recourse on integer data: decisions supply products, and a shortage is paid.

    | shape | rows |
    |---|---|
    | covering | more supply never hurts |
    | balance | a surplus has a price too |
    | hard | the shortage is limited, so most cuts are feasibility cuts |
    | outages | entries vanish in some scenarios, and in the first a row has no recourse |
    | rare needs | entries have either sign, and most scenarios cost nothing at most points |
    | lots | the same with more needs, and the shortage is bought in whole lots |
    """
    signed = shape in ("rare needs", "lots")
    random, first = generator(draw), _first_stage(draw, decisions, -6 if signed else 1)
    count, rows = pick(draw, (2, 4, 8, 12)), draw.randint(1, 4)
    scale = np.where(first.upper == 1, 3, 1)
    supply = random.integers(0, 5, (rows, first.size)) * scale
    if one_in(draw, 3):  # two decisions differ in only one product
        supply[1:, 1] = supply[1:, 0]
    demand: Any = (supply @ first.upper * random.uniform(0.1, 0.7, (count, rows))).round()
    cost, unit = random.integers(1, pick(draw, (4, 10, 30)), rows), np.eye(rows)
    fields: dict[str, Any] = {"cost": cost, "technology": supply, "recourse": unit}
    if shape == "balance":
        fields["row_upper"] = demand + pick(draw, (0, 0, 2))
        fields["cost"] = np.append(cost, random.integers(1, 6, rows))
        fields["recourse"] = np.hstack([unit, -unit])
    elif shape == "hard":
        fields["upper"] = draw.randint(0, 3)
    elif shape == "outages":
        if one_in(draw, 2):
            fields["technology"] = supply * (random.random((count, *supply.shape)) < 0.7)
        fields["recourse"] = [unit * (np.arange(rows) > 0), *[unit] * (count - 1)]
        demand[0, 0] = 0
    elif signed:
        fields["technology"] = random.integers(-3, 5, (count, *supply.shape)) * scale
        demand = random.integers(-25 if shape == "rare needs" else 0, 9, demand.shape) + 0.0
        if shape == "lots":
            fields |= {"integer": True, "recourse": unit * draw.randint(2, 9), "upper": 99}
    second = SecondStage(probability=probabilities(draw, count), row_lower=demand, **fields)
    problem = TwoStageProblem(first, second)
    if first.row_names and one_in(draw, 3):
        problem = with_lazy_rows(problem)
    return negated(problem) if one_in(draw, 8) else problem


def _first_stage(draw: Random, decisions: str, least_cost: int) -> FirstStage:
    """Return a few variables of this kind of `decisions`, sometimes with one row."""
    random, size = generator(draw), draw.randint(3, 6)
    kinds = (
        np.arange(size) % 3 if decisions == "mixed" else np.full(size, DECISIONS.index(decisions))
    )
    upper = np.where(kinds == 0, 1, draw.randint(3, 10))
    cost = random.integers(least_cost, 7, size) * np.where(kinds == 0, 3, 1)
    weights, unit, most = random.integers(1, 6, size), np.eye(size), upper.sum() - 2
    budget = {"matrix": [weights], "row_upper": np.ceil(0.75 * weights @ upper)}
    how_many = {"matrix": [np.ones(size)], "row_lower": most, "row_upper": most}
    precedence = {"matrix": [unit[1] - upper[1] * unit[0]], "row_upper": 0}
    row: Any = pick(draw, ({}, {}, {}, budget, how_many, precedence))
    return FirstStage(cost=cost, upper=upper, integer=kinds < 2, **row)
