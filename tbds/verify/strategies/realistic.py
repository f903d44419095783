"""Programs and tours with numbers of the sizes that people use, where floats begin to matter.

A program has 5 to 25 first-stage variables and at least 9 scenarios, so that `auto` may decompose
it. It is put together from the usual parts of a planning model, which share their demands.
"""

from dataclasses import replace
from random import Random

import numpy as np
from hypothesis import strategies as st

from tbds.arrays import Floats
from tbds.problem import FirstStage, SecondStage, TwoStageProblem
from tbds.twatsp.instance import TourInstance, Weights
from tbds.verify.strategies.common import count, drawn, one_in, pick
from tbds.verify.strategies.program import Draft
from tbds.verify.strategies.tour import tours
from tbds.verify.transforms import UNIX_TIME, moved, started_at, tour_in_units

RARE = 1e-6
LICENCE_SIZE = 1_900
"""Columns or rows in all scenarios together, so that the pip licence of Gurobi takes the model."""


def realistic_programs() -> st.SearchStrategy[TwoStageProblem]:
    """Return a strategy of programs with big Ms, penalties up to 1e7 and probabilities of 1e-6.

    Money is scaled by 1e-4 to 1e4. In some, continuous variables count from 1970.
    """
    return drawn(_program_at_some_origin)


@st.composite
def realistic_tours(draw: st.DrawFn) -> TourInstance:
    """Draw a tour in metres and seconds or in hours, with a rare, slow day or weights up to 1e4.

    Some of those in seconds start at a Unix time.
    """
    instance = draw(tours(min_customers=2))
    metres, clock = draw(st.sampled_from([(1, 1), (1000, 60), (1, 1 / 60), (1e-4, 1e-4), (1, 600)]))
    probability, times = instance.probability, instance.travel_time
    if draw(st.booleans()):
        slow = times[-1:] * draw(st.sampled_from([2, 100]))
        probability, times = np.append(probability * (1 - RARE), RARE), np.vstack([times, slow])
    factors = st.sampled_from([1, 1e4, 1e-4])
    weights = {name: draw(factors) * value for name, value in vars(instance.weights).items()}
    instance = replace(
        instance, travel_time=times, probability=probability, weights=Weights(**weights)
    )
    instance = tour_in_units(instance, metres, clock)
    return started_at(instance, UNIX_TIME) if clock >= 60 and draw(st.booleans()) else instance


class _Model:
    """Sources meet demands. Rows begin with the demands, and columns with the first stage."""

    def __init__(self, draw: Random, size: int, demand: Floats) -> None:
        scenarios, self.demands = demand.shape
        self.draw, self.size, self.big_m = draw, size, 10.0 ** draw.randint(3, 7)
        self.random = np.random.default_rng(draw.randint(0, 999))
        cost, lower, upper = np.zeros((3, size))
        self.first = Draft(cost, lower, upper, np.zeros((0, size)), np.zeros(0), np.zeros(0))
        self.integer = np.zeros(size, dtype=np.bool_)
        self.used = 0
        most = demand if one_in(draw, 3) else demand + np.inf
        matrix = np.zeros((scenarios, self.demands, size))
        cost, lower, upper = np.zeros((3, scenarios, 0))
        self.second = Draft(cost, lower, upper, matrix, demand, most)

    def price(self, low: float, high: float) -> float:
        return round(self.random.uniform(low, high), 2)

    def decision(self, cost: float, upper: float, *, integer: bool = True) -> int:
        """Give the next first-stage variable this cost and upper bound, and return its index."""
        at, self.used = self.used, self.used + 1
        self.first.cost[at], self.first.upper[at], self.integer[at] = cost, upper, integer
        return at

    def flow(self, cost: float, demand: int, sign: float = 1.0) -> Floats:
        """Add a recourse variable that meets a demand. Returns its row of the identity."""
        self.second.add_variable(cost, sign * np.eye(self.second.matrix.shape[1])[demand])
        return self.second.unit(-1)

    def supply(self, decision: int, capacity: float) -> Floats:
        """Add flows to one or two demands, within `capacity` × the decision. Returns their sum."""
        demands = self.random.permutation(self.demands)[: self.draw.randint(1, 2)]
        for demand in demands:
            self.flow(self.price(1, 12), demand)
        total = np.sum([self.second.unit(-1 - at) for at in range(len(demands))], axis=0)
        self.second.add_row(total - capacity * self.second.unit(decision), -np.inf, 0)
        return np.asarray(total)


def _switch(model: _Model) -> None:
    """Add a fixed charge whose big M is in the recourse."""
    at = model.decision(model.price(20, 300), 1)
    total = model.supply(at, model.big_m)
    if one_in(model.draw, 2):  # what is switched on must run, within limits
        model.second.add_row(total - model.price(2, 9) * model.second.unit(at), 0, 60)


def _sized_site(model: _Model) -> None:
    """Add a fixed charge whose big M is in the first stage."""
    opened = model.decision(model.price(20, 300), 1)
    size = model.decision(model.price(0.5, 4), np.inf, integer=False)
    row = model.first.unit(size) - model.big_m * model.first.unit(opened)
    model.first.add_row(row, -np.inf, 0)
    model.supply(size, 1)


def _modules(model: _Model) -> None:
    """Add capacity that comes in integer units."""
    at = model.decision(model.price(20, 150), pick(model.draw, (4, np.inf)))
    model.supply(at, model.price(10, 40))


def _contract(model: _Model) -> None:
    """Add a forward purchase that may be sold again, at a price and within a limit."""
    at = model.decision(model.price(8, 20), 50, integer=False)
    demand = model.draw.randint(0, model.demands - 1)
    model.second.matrix[:, demand, at] = 1
    model.second.add_row(model.flow(-model.price(1, 7), demand, -1), -np.inf, model.price(5, 20))


def _protection(model: _Model) -> None:
    """Add a decision that meets demand at no cost, but counts against a budget."""
    at = model.decision(0, model.draw.randint(1, 3))
    model.second.matrix[:, model.random.integers(model.demands, size=2), at] = model.price(3, 15)


def _program_at_some_origin(draw: Random) -> TwoStageProblem:
    problem = _program(draw)
    y, z = pick(draw, [(0, 0)] * 6 + [(UNIX_TIME, 0), (0, UNIX_TIME), (UNIX_TIME, UNIX_TIME)])
    return moved(problem, y * ~problem.first.integer, z)


def _program(draw: Random) -> TwoStageProblem:
    """Return a planning model of drawn parts, with rare scenarios and a penalty on shortage."""
    size, demands = draw.randint(5, 25), draw.randint(1, 4)
    scenarios = count(draw, 9, LICENCE_SIZE // (3 * size + 2 * demands))
    random = np.random.default_rng(draw.randint(0, 999))
    probability = (
        random.dirichlet(np.full(scenarios, 3.0)) if one_in(draw, 2) else np.ones(scenarios)
    )
    demand = random.uniform(10, 40, demands) * random.uniform(0.7, 1.3, (scenarios, demands))
    rare = draw.randint(0, 2)
    probability[:rare], demand[:rare] = 0.0, demand[:rare] * draw.randint(2, 6)
    probability *= (1 - rare * RARE) / probability.sum()
    probability[:rare] = RARE

    model = _Model(draw, size, demand.round(2))
    kinds = (_switch, _sized_site, _modules, _contract, _protection)
    parts = [pick(draw, kinds) for _ in range(draw.randint(1, 3))]
    while model.used < size:
        (pick(draw, parts) if model.used < size - 1 or _sized_site not in parts else _switch)(model)
    first, second = model.first, model.second
    if (free := first.cost == 0).any():
        first.add_row(free * random.uniform(1, 5, size).round(2), -np.inf, 2.0 * free.sum())
    if penalty := pick(draw, (1e3, 30, 1e4, 1e6, 1e6, 1e7, 1e7, 0)):
        for at in range(demands):
            model.flow(penalty, at)
            model.flow(penalty, at, -1)
    money = pick(draw, (1, 1, 1e-4, 1e4)) * pick(draw, (1, 1, -1))
    first.cost, second.cost = money * first.cost + 0.0, money * second.cost + 0.0
    return TwoStageProblem(
        FirstStage(**vars(first), integer=model.integer),
        SecondStage(
            probability=probability,
            cost=second.cost,
            lower=second.lower,
            upper=second.upper,
            technology=second.matrix[0, :, :size],
            recourse=second.matrix[0, :, size:],
            row_lower=second.row_lower,
            row_upper=second.row_upper,
        ),
        maximize=money < 0,
    )
