"""One small program for each thing that a problem can say and that random draws seldom make matter.

In each, a solver that overlooks the feature gets another optimum.
"""

from dataclasses import replace
from itertools import combinations
from random import Random
from typing import Any

import numpy as np

from tbds.formats.source import with_scenarios
from tbds.problem import FirstStage, ListedRows, SecondStage, TwoStageProblem
from tbds.verify.recipes.planning import Demand, generator, planning
from tbds.verify.strategies.common import numbers
from tbds.verify.transforms import with_first, with_second
from tbds_reference import enumeration


def _shortage(draw: Random, first: FirstStage, **changes: Any) -> TwoStageProblem:
    """Return a program in which Σ v + z_0 + z_1 meets a demand of 11 to 19. z_0 is the cheaper."""
    fields: dict[str, Any] = {
        "probability": [0.25, 0.25, 0.5],
        "cost": [4, 9],
        "upper": [2, np.inf],
        "technology": np.ones((1, first.size)),
        "recourse": [[1, 1]],
        "row_lower": numbers(draw, (3, 1), 0, 2) + np.array([[11], [17], [14]]),
    }
    return TwoStageProblem(first, SecondStage(**fields | changes))


def _too_little() -> FirstStage:
    """Return a first stage that is cheap but never enough, so both kinds of recourse are used."""
    return FirstStage(cost=[1, 2], upper=[3, 2], integer=[True, False])


def integer_recourse(draw: Random, upper: float) -> TwoStageProblem:
    """Return a program whose z_0 comes in lots, of which the relaxation buys part of one."""
    lot = 20.5 if upper == 1 else 3.7
    changes = {"upper": [upper, np.inf], "recourse": [[lot, 1]], "cost": [4 * lot, 9]}
    return _shortage(draw, _too_little(), integer=[True, False], **changes)


def an_odd_cycle(draw: Random) -> TwoStageProblem:
    """Return a program whose integer recourse has entries 0 and 1, but whose LP takes halves."""
    cycle = np.eye(3) + np.roll(np.eye(3), 1, axis=1)
    rows = {"technology": np.ones((3, 1)), "recourse": cycle, "row_lower": np.ones(3)}
    first = FirstStage(cost=[draw.randint(7, 9)], upper=1, integer=True)
    return _shortage(draw, first, cost=4, upper=1, integer=True, **rows)


def half_a_lot(draw: Random) -> TwoStageProblem:
    """Return a program whose integer recourse is a network with a fractional demand."""
    return _shortage(draw, FirstStage(cost=[1], upper=2.5), integer=True)


def whole_data_and_halves(draw: Random) -> TwoStageProblem:
    """Return a program in which every number, every slope and x are integers, but Q is not."""
    demand = 2 * numbers(draw, (3, 1), 5, 9) + 1
    rows = {"technology": [[2]], "recourse": [[2]], "row_lower": demand}
    return _shortage(draw, FirstStage(cost=[2], upper=9, integer=True), cost=3, upper=99, **rows)


def lazy_rows(draw: Random, integer: bool) -> TwoStageProblem:
    """Return a program with a lazy row of every sense. Each binds once the one before is added."""
    first = FirstStage(cost=[1, 2, 3, 20, 20], upper=20, integer=[True, *[integer] * 4])
    a, b, c = numbers(draw, 3, 1, 2)
    lower, upper = np.array([[-np.inf, -b, 0, 1, 1], [a, np.inf, c, 5, 1]])
    rows = ListedRows(np.diag([1.0, -1, 1, 1, 1]), lower, upper)
    return replace(_shortage(draw, first), lazy_rows=rows)


def lazy_conflicts(draw: Random, size: int, integer: bool) -> TwoStageProblem:
    """Return a program that wants all its variables at 1, with a lazy row for each of many pairs.

    A solution that meets the rows found so far breaks others, so they come in several rounds.
    """
    random = generator(draw)
    pairs = np.array(list(combinations(np.eye(size), 2))).sum(axis=1)
    pairs = random.permutation(pairs)[: len(pairs) // 2 + 1]
    first = FirstStage(cost=random.integers(-3, 4, size), upper=1, integer=integer)
    rows = ListedRows(pairs, np.full(len(pairs), -np.inf), np.ones(len(pairs)))
    supply = random.integers(1, 4, (1, size))
    return replace(_shortage(draw, first, technology=supply), lazy_rows=rows)


def lazy_budget(draw: Random, demand: Demand) -> TwoStageProblem:
    """Return a `planning` model with a lazy budget, which rules out its best solution."""
    problem = planning(draw, demand)
    cost, best = problem.first.cost, enumeration.solve(problem).point
    budget = np.floor(draw.uniform(0.5, 0.9) * cost @ best)
    return replace(problem, lazy_rows=ListedRows(cost[None], np.array([-np.inf]), budget[None]))


def scenarios_that_differ_in(draw: Random, item: str) -> TwoStageProblem:
    """Return a program whose last scenario differs from the others in this `item` alone."""
    same: dict[str, Any] = {
        "cost": [4, 9],
        "lower": [0, 0],
        "upper": [2, 30],
        "technology": [[1, 0]],
        "recourse": [[1, 1]],
        "row_upper": [40],
    }
    other = {
        "cost": [12, 1],
        "lower": [0, 16],
        "upper": [5, 30],
        "technology": [[1, 3]],  # an entry that the first scenario does not have
        "recourse": [[2, 1]],
        "row_upper": [18],
    }
    if item == "row_upper":  # z_0 earns, until the row stops it
        same |= {"cost": [-1, 9], "upper": [30, 30]}
    fields = same | {item: [same[item], same[item], other[item]]}
    return _shortage(draw, _too_little(), **fields, row_lower=[draw.randint(12, 15)])


def limits_in_some_scenarios(draw: Random, first_has_them: bool) -> TwoStageProblem:
    """Return a program in which a variable's bound and a row's are finite in one scenario only."""
    order = slice(None, None, 1 if first_has_them else -1)
    upper = np.array([[2, np.inf], [np.inf, np.inf], [np.inf, np.inf]])
    least = np.array([[14, 11], [15, -np.inf], [draw.randint(11, 19), -np.inf]])
    return _shortage(
        draw,
        _too_little(),
        upper=upper[order],
        technology=[[1, 1], [0, 0]],
        recourse=[[1, 1], [0, 1]] if first_has_them else [[1, 1], [1, 1]],
        row_lower=least[order] + [0, 0 if first_has_them else 7],
    )


def fractional_bounds(draw: Random) -> TwoStageProblem:
    """Return a program whose integers press against fractional bounds. The last is binary."""
    first = FirstStage(
        cost=[1, 20, 20, 1], lower=[0, 0.3, -2.6, 0], upper=[3.7, 5, 2, 1.6], integer=True
    )
    return _shortage(draw, first)


def decimal_fractions(draw: Random) -> TwoStageProblem:
    """Return a program whose integers stop at quotients that floats miss, as in 0.3 / 0.1 < 3."""
    rows: Any = {"matrix": [[0.1, 0, 0, 0], [0, 0.7, 0, 0]], "row_lower": [-np.inf, 2.1]}
    first = FirstStage(cost=[1, 20] * 2, upper=9, integer=True, row_upper=[0.3, np.inf], **rows)
    return _shortage(
        draw,
        first,
        technology=[[1, 1, 1, 1], [0, 0, 0.1, 0], [0, 0, 0, 0.7]],
        recourse=[[1, 1], [0, 0], [0, 0]],
        row_lower=[draw.randint(15, 19), -np.inf, 2.1],
        row_upper=[np.inf, 0.3, np.inf],
    )


def a_slope_that_adds_up(draw: Random, price: float) -> TwoStageProblem:
    """Return a program whose free y saves `price` per million units, of which there are ten."""
    first = FirstStage(cost=[price / 2, 0], upper=[1, 1e7], integer=[True, False])
    return _shortage(draw, first, cost=[0.8 * price, price], technology=[[1, 1e-6]])


def fixed_variables(draw: Random) -> TwoStageProblem:
    """Return a program with a variable of each kind fixed away from where it would go."""
    first = FirstStage(
        cost=[20, 1, 20, 1], lower=[1, 0, 1.5, 0], upper=[1, 0, 1.5, 3], integer=[1, 1, 0, 1]
    )
    return _shortage(draw, first, cost=[12, 9], lower=[2, 0])


def negative_integers(draw: Random) -> TwoStageProblem:
    """Return a program with a free integer, a negative one, and one with the values −1, 0 and 1."""
    first = FirstStage(
        cost=[20, 1, 20],
        lower=[-np.inf, -9, -1],
        upper=[np.inf, -2, 1],
        integer=True,
        matrix=[[2, 0, 0]],
        row_lower=-7,
    )
    return _shortage(draw, first)


def rows_without_recourse(draw: Random, last: float) -> TwoStageProblem:
    """Return a program with an empty row, a free one, and one that limits the first stage alone.

    In the last scenario, that row has the entries `last`.
    """
    return _shortage(
        draw,
        FirstStage(cost=[1, 2], upper=9, integer=[True, False], matrix=[[1, 1], [0, 0]]),
        technology=[[[1, 1], [entry, entry], [0, 0], [1, 0]] for entry in (1, 1, last)],
        recourse=[[1, 1], [0, 0], [0, 0], [1, 1]],
        row_lower=[draw.randint(11, 19), -np.inf, -1, -np.inf],
        row_upper=[[np.inf, most, 1, np.inf] for most in (9, 6.5, 8)],
    )


def misleading_names(draw: Random) -> TwoStageProblem:
    """Return a program whose names are out of order, contain each other and recur across stages."""
    problem = replace(planning(draw), name="max")
    names = ["y1", *(f"x{at}" for at in range(problem.second.size, 1, -1))]
    rows = [f"row{12 - at}" for at in range(len(problem.second.row_names))]
    row = {"matrix": [[1, 1, 0]], "row_lower": 0, "row_upper": 2, "row_names": rows[:1]}
    problem = with_first(problem, names=["y10", "theta", "y1"], **row)
    return with_second(problem, names=names, row_names=rows)


def a_scenario_that_only_restricts(draw: Random, place: int) -> TwoStageProblem:
    """Return a program whose scenario at `place` has probability zero and the highest demand."""
    problem = planning(draw, "binding", scenarios=5)
    problem = with_scenarios(problem, range(5), np.insert(np.full(4, 0.25), place, 0))
    row_bounds = np.array(problem.second.row_lower)
    row_bounds[place] = row_bounds.max(axis=0) + 1
    return with_second(problem, row_lower=row_bounds)
