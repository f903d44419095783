"""Small programs on which any method that adds one cut per scenario and point needs many rounds."""

from dataclasses import replace
from itertools import product
from random import Random
from typing import Any

import numpy as np

from tbds.formats.source import with_scenarios
from tbds.problem import FirstStage, SecondStage, TwoStageProblem
from tbds.verify.recipes.planning import generator, with_a_fixed_cost
from tbds.verify.transforms import in_units, with_first, with_second


def needle(draw: Random, bits: int, slope: float, feasibility: bool = False) -> TwoStageProblem:
    """Return a program with a row per binary point, so that a cut says nothing about any other.

    One point is far better than the rest, or alone feasible, and the first-stage costs rank it
    last. They add up to `slope`: the smaller that is, the less the bound moves on the way.
    """
    random, points = generator(draw), np.array(list(product((0, 1), repeat=bits)))
    best = points[random.integers(len(points))]
    height = np.where((points == best).all(axis=1), 4.0, random.integers(12, 21, len(points)))
    # z ≥ height · (1 − the number of bits in which x differs from the row's point).
    second = SecondStage(
        probability=[1],
        cost=[1],
        upper=4 if feasibility else np.inf,
        technology=height[:, None] * (1 - 2 * points),
        recourse=np.ones((len(points), 1)),
        row_lower=height * (1 - points.sum(axis=1)),
    )
    cost = slope * (2 * best - 1) * 0.5 ** np.arange(1, bits + 1)
    return _after_a_calm_day(FirstStage(cost=cost, upper=1, integer=True), second)


def needle_within_a_share(draw: Random, fixed_cost: float, constant: float) -> TwoStageProblem:
    """Return a `needle` whose points are all within a small relative gap of the bound."""
    return replace(with_a_fixed_cost(needle(draw, 4, 1), fixed_cost), constant=constant)


def needle_within_an_amount(draw: Random) -> TwoStageProblem:
    """Return a `needle` in which no point costs more than 5 × 10⁻⁵, to defeat an absolute gap."""
    return in_units(needle(draw, 4, 0), money=1e-4 / 40, z=1 / 20)


def needle_within_one(draw: Random) -> TwoStageProblem:
    """Return a `needle` on integer data, in which every point costs between 0 and 1."""
    return with_second(needle(draw, 4, 0), probability=[31 / 32, 1 / 32], cost=1, lower=[[0], [1]])


def guarded_paths(draw: Random, guards: int, scenarios: int) -> TwoStageProblem:
    """Return a program whose cuts have two binaries each, which some methods round or mix.

    A scenario costs the worst of its three paths that has none of its two guards.
    """
    random = generator(draw)
    losses = random.integers(5, 30, (scenarios, 3)).astype(float)
    is_on_path = random.random((scenarios, 3, guards)).argsort(axis=2) < 2
    second = SecondStage(
        probability=np.full(scenarios, 1 / scenarios),
        cost=[1],
        technology=losses[:, :, None] * is_on_path,
        recourse=np.ones((3, 1)),
        row_lower=losses,
    )
    budget: dict[str, Any] = {"matrix": np.ones((1, guards)), "row_upper": guards // 3}
    return TwoStageProblem(
        FirstStage(cost=np.zeros(guards), upper=1, integer=True, **budget), second
    )


def bowl(draw: Random, size: int, scenarios: int, integers: int = 0) -> TwoStageProblem:
    """Return a program whose Q is a sum of parabolas, each drawn with 13 tangents."""
    random, touching = generator(draw), np.linspace(-6, 6, 13)
    centre = random.uniform(3, 7, size) + random.uniform(-1, 1, (scenarios, size))
    tilt = np.eye(size) + 0.3 * np.eye(size, k=1)
    # z_j ≥ 2 t u_j − t² for each t, where u = tilt (v − centre).
    slopes = np.kron(tilt, 2 * touching[:, None])
    second = SecondStage(
        probability=np.full(scenarios, 1 / scenarios),
        cost=random.uniform(1, 3, size).round(2),
        technology=-slopes,
        recourse=np.eye(size).repeat(len(touching), axis=0),
        row_lower=-centre @ slopes.T - np.tile(touching**2, size),
    )
    cost = random.uniform(0.5, 2, size).round(2)
    first = FirstStage(cost=cost, upper=10, integer=np.arange(size) < integers)
    return _after_a_calm_day(first, second)


def bowl_far_away(draw: Random, offset: float) -> TwoStageProblem:
    """Return a `bowl` moved by `offset`, so that a cut is a small difference of large terms."""
    problem = with_first(bowl(draw, 2, 3, 1), cost=[0, 0], lower=offset, upper=offset + 10)
    shift = problem.second.technology[0] @ np.full(2, offset)
    return with_second(problem, row_lower=problem.second.row_lower + shift)


def _after_a_calm_day(first: FirstStage, second: SecondStage) -> TwoStageProblem:
    """Return the program with a new first scenario of probability ½, in which no row binds.

    The costs double. Neither that scenario nor the mean of all then tells a master anything.
    """
    shares = np.append(0.5, second.probability / 2)
    problem = with_scenarios(TwoStageProblem(first, second), [0, *range(second.scenarios)], shares)
    row_bounds = np.vstack([second.row_lower[:1] - 1000, second.row_lower])
    return with_second(problem, cost=2 * second.cost[0], row_lower=row_bounds)
