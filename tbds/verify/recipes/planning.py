"""A plain planning model, and its numbers swept over the range in which tbds itself is safe.

Only one kind of number is extreme at a time, and never so that a solver's default tolerances fail.
"""

from dataclasses import replace
from random import Random
from typing import Any, Literal

import numpy as np

from tbds.arrays import Floats
from tbds.formats.source import with_scenarios
from tbds.problem import FirstStage, SecondStage, TwoStageProblem
from tbds.verify.strategies.common import numbers
from tbds.verify.transforms import UNIX_TIME, in_units, moved, with_first, with_second

Demand = Literal["penalised", "binding", "sold"]
"""Unmet demand has a price, or is not allowed, or is only a lost sale, so that Q is negative."""
DEMANDS: tuple[Demand, ...] = ("penalised", "binding", "sold")


def planning(
    draw: Random, demand: Demand = "penalised", demands: int = 2, scenarios: int = 4
) -> TwoStageProblem:
    """Return a program that buys capacity at binary, integer and continuous sources, and ships.

    Sources share the demands, so Q has many pieces. The numbers are integers, so solutions differ
    by much more than a solver's tolerance in any unit of money.
    """
    sources = demands + 1
    turn = np.arange(sources) % 3 if demands > 1 else np.array([0, 2])
    capacity = np.choose(turn, [numbers(draw, sources, 6, 9), numbers(draw, sources, 2, 3), 1])
    prices = np.choose(turn, [1, 2, numbers(draw, sources, 3, 4)]) * capacity + (turn < 2)
    first = FirstStage(cost=prices, upper=np.choose(turn, [1, 2, 25 * demands]), integer=turn < 2)

    # Columns: a flow per source and demand, then per demand a cheap and a dear shortage.
    flows = np.vstack([np.tile(np.eye(demands), sources), np.eye(sources).repeat(demands, axis=1)])
    cost, upper = numbers(draw, sources * demands, 0, 2), np.full(sources * demands, np.inf)
    wanted = numbers(draw, (scenarios, demands), 4, 10) + 3 * draw.randint(1, 2)
    none, room = np.full((scenarios, sources), -np.inf), np.zeros((scenarios, sources))
    row_bounds = np.hstack([wanted, none]), np.hstack([wanted + np.inf, room])
    if demand == "penalised":
        flows = np.hstack([flows, np.tile(np.eye(len(flows), demands), 2)])
        cost = np.concatenate([cost, numbers(draw, demands, 5, 8), numbers(draw, demands, 12, 16)])
        upper = np.concatenate([upper, np.full(demands, 2), np.full(demands, np.inf)])
    elif demand == "sold":
        cost -= np.tile(numbers(draw, demands, 7, 12), sources)
        row_bounds = np.hstack([wanted - np.inf, none]), np.hstack([wanted, room])
    second = SecondStage(
        probability=np.full(scenarios, 1 / scenarios),
        cost=cost,
        upper=upper,
        technology=np.vstack([np.zeros((demands, sources)), -np.diag(capacity)]),
        recourse=flows,
        row_lower=row_bounds[0],
        row_upper=row_bounds[1],
    )
    return TwoStageProblem(first, second)


def rough(
    draw: Random, demand: Demand, demands: int, scenarios: int, varying: str = ""
) -> TwoStageProblem:
    """Return a `planning` model without round numbers, whose pieces of Q lie close together.

    The demands are random, and so are the fields that `varying` names.
    """
    problem, random = planning(draw, demand, demands, scenarios), generator(draw)
    first, second = problem.first, problem.second

    def noisy(name: str, shared: Floats, spread: float) -> Floats:
        shape = (scenarios,) * (name in varying) + shared.shape
        return shared * random.uniform(1 - spread, 1 + spread, shape)

    technology = second.technology[0].toarray()
    factors = random.uniform(0.8, 1.2, second.row_lower.shape)
    problem = with_second(
        problem,
        probability=random.dirichlet(np.full(scenarios, 4.0)),
        # Wide enough to change which flow is the cheapest.
        cost=noisy("cost", second.cost[0] + 1, 0.8 if "cost" in varying else 0.2),
        technology=noisy("technology", technology, 0.3),
        recourse=noisy("recourse", second.recourse[0].toarray(), 0.3),
        row_lower=second.row_lower * factors,
        row_upper=second.row_upper * factors,
    )
    # All sources cost about the same per unit, so the optimum is a close choice among them.
    cost = -technology.sum(axis=0) * random.uniform(2.4, 3.6, first.size)
    return with_first(problem, cost=cost, upper=np.where(first.upper == 2, 6, first.upper))


def generator(draw: Random) -> np.random.Generator:
    return np.random.default_rng(draw.getrandbits(32))


def in_quantities(draw: Random, demand: Demand, quantity: float, money: float) -> TwoStageProblem:
    """Return a `planning` model with demands and flows times `quantity`, and no cap on y."""
    problem = planning(draw, demand)
    problem = with_first(
        problem, upper=np.where(problem.first.integer, problem.first.upper, np.inf)
    )
    return in_units(problem, money=money, y=quantity, z=quantity, rows=quantity)


def worth_billions(draw: Random, demand: Demand) -> TwoStageProblem:
    """Return a continuous `planning` model with millions of units at prices of 10⁴."""
    problem = with_first(planning(draw, demand), integer=False, names=None)
    return in_units(problem, money=1e9, y=1e5, z=1e5, rows=1e5)


def rescaled(draw: Random, demand: Demand, units: dict[str, float]) -> TwoStageProblem:
    """Return a `planning` model in other `units`. A larger y flattens the cuts."""
    return in_units(planning(draw, demand), **units)


def counting_far(draw: Random, quantity: float) -> TwoStageProblem:
    """Return a `planning` model whose optimum buys very many units of an integer source."""
    problem = in_quantities(draw, "penalised", quantity, quantity)
    return with_first(problem, integer=True, names=None)


def far_below_zero(draw: Random, quantity: float) -> TwoStageProblem:
    """Return a `planning` model whose continuous variables are negated, and have no lower bound."""
    return in_units(in_quantities(draw, "binding", quantity, quantity), y=-1, z=-1)


def at_a_unix_time(draw: Random, demand: Demand, y: bool, z: bool) -> TwoStageProblem:
    """Return a `planning` model whose continuous `y`, `z` or both count from 1970."""
    problem = planning(draw, demand)
    return moved(problem, UNIX_TIME * y * ~problem.first.integer, UNIX_TIME * z)


def with_penalty(draw: Random, penalty: float) -> TwoStageProblem:
    """Return a `planning` model with this price on shortage, and quantities in hundreds."""
    problem = in_quantities(draw, "penalised", 100, 100)
    cost = np.where(problem.second.cost >= 12, penalty, problem.second.cost)
    return with_second(problem, cost=cost)


def with_big_m(draw: Random, big_m: float, fixed_cost: float) -> TwoStageProblem:
    """Return a `planning` model whose binary source has the capacity `big_m`, which never binds.

    The flows grow with M, so that none fits through the usual tolerance on integrality, 10⁻⁵.
    """
    quantity = big_m / 1e4
    problem = in_quantities(draw, "penalised", quantity, quantity)
    problem = with_first(problem, cost=[fixed_cost * quantity, *problem.first.cost[1:]])
    technology = problem.second.technology[0].toarray()
    technology[:, 0] = big_m * np.sign(technology[:, 0])
    return with_second(problem, technology=technology)


def with_a_rare_scenario(draw: Random, demand: Demand, probability: float) -> TwoStageProblem:
    """Return a `planning` model with a scenario of this probability, whose high demand matters."""
    shares = np.append(np.full(4, (1 - probability) / 4), probability)
    problem = with_scenarios(planning(draw, demand), [0, 1, 2, 3, 0], shares)
    row_bounds, cost = np.array(problem.second.row_lower), np.array(problem.second.cost)
    row_bounds[-1] += 8
    if demand == "penalised":
        cost[cost >= 12] = 1 / probability
    return with_second(problem, row_lower=row_bounds, cost=cost)


def with_near_ties(draw: Random, demand: Demand, fixed_cost: float) -> TwoStageProblem:
    return with_a_fixed_cost(rough(draw, demand, 3, 4), fixed_cost)


def with_a_fixed_cost(problem: TwoStageProblem, fixed_cost: float) -> TwoStageProblem:
    """Return the problem with a cost that no decision avoids, so that its solutions nearly tie."""
    first, second = problem.first, problem.second
    first = FirstStage(
        cost=np.append(first.cost, fixed_cost),
        lower=np.append(first.lower, 1),
        upper=np.append(first.upper, 2),
        integer=np.append(first.integer, True),
    )
    technology: Any = [np.pad(matrix.toarray(), ((0, 0), (0, 1))) for matrix in second.technology]
    return TwoStageProblem(first, replace(second, technology=technology))
