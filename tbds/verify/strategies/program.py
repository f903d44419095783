"""Small two-stage programs that reach the hard corners by construction.

Every row is laid around a drawn solution, so the program starts out feasible, and every cost is
drawn so that it starts out bounded. Twists then add one difficulty each.
"""

from dataclasses import dataclass
from random import Random

import numpy as np
from hypothesis import strategies as st

from tbds.arrays import Bools, Floats
from tbds.errors import InputError
from tbds.problem import FirstStage, SecondStage, TwoStageProblem
from tbds.verify.strategies.common import count, drawn, numbers, one_in, pick, probabilities

MAX_SIZE = 8
MAX_SCENARIOS = 20
"""Together these keep the oracle's model within the pip licence of Gurobi."""

LowerBounds = tuple[float, ...]
"""The lower bounds that a variable may get."""

SENSES = (">=", ">=", ">=", "<=", "==", "range")


@dataclass
class Draft:
    """Variables and the rows that they own. A second stage has a leading axis of scenarios."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: Floats
    """A second stage's is [technology, recourse]."""
    row_lower: Floats
    row_upper: Floats

    def add_row(self, row: Floats, lower: float | Floats, upper: float | Floats) -> None:
        self.matrix = np.insert(self.matrix, self.matrix.shape[-2], row, axis=-2)
        self.row_lower, self.row_upper = _grow(self.row_lower, lower), _grow(self.row_upper, upper)

    def add_variable(self, cost: float | Floats, column: float | Floats) -> None:
        """Add a last variable that is at least 0, with this cost and these entries."""
        self.cost, self.matrix = _grow(self.cost, cost), _grow(self.matrix, column)
        self.lower, self.upper = _grow(self.lower, 0), _grow(self.upper, np.inf)

    def unit(self, column: int) -> Floats:
        """Return the row that has a 1 in this column only."""
        return np.eye(self.matrix.shape[-1])[column]  # type: ignore[no-any-return]


def _grow(array: Floats, last: float | Floats) -> Floats:
    return np.concatenate([array, np.broadcast_to(last, array.shape[:-1])[..., None]], axis=-1)


def programs(*, max_size: int = 3, max_scenarios: int = 5) -> st.SearchStrategy[TwoStageProblem]:
    """Return a strategy of stochastic MIPs with continuous recourse and up to `max_scenarios`.

    `max_size` caps the number of x, of y, of z and of rows, before the twists add theirs.
    """
    if not 1 <= max_size <= MAX_SIZE or not 1 <= max_scenarios <= MAX_SCENARIOS:
        raise InputError(
            f"programs() draws sizes of 1 to {MAX_SIZE} and 1 to {MAX_SCENARIOS} scenarios"
        )
    return drawn(program, max_size, max_scenarios)


def program(draw: Random, size: int, max_scenarios: int) -> TwoStageProblem:
    """Return one program: a feasible and bounded draft, with some twists."""
    probability = probabilities(draw, count(draw, 1, max_scenarios))
    integers = count(draw, 0, size)
    integer = np.arange(integers + draw.randint(0 if integers else 1, size)) < integers
    signed = one_in(draw, 2)  # many solvers take only variables that are at least 0
    first, point = _first_stage(draw, integer, size, (0, 0, 0, 1) + (-2, -2) * signed)
    choices = (0, 0, 0, 1) + (-3, -np.inf, -np.inf) * signed
    second = _second_stage(draw, point, len(probability), size, choices)
    if not one_in(draw, 3):
        allow_shortfalls(draw, second)
    if one_in(draw, 4):
        earn(draw, first, second)
    if integer[0] and (first.lower[0], first.upper[0]) == (0, 1):
        earn_if_switched_on(second)
    if one_in(draw, 4):
        dig_a_valley(draw, first, second)
    if one_in(draw, 4):
        lift_a_bound(draw, first, second, point)
    if one_in(draw, 5):  # a repeated row leaves its dual free to sit on either copy
        second.add_row(second.matrix[:, 0], second.row_lower[:, 0], second.row_upper[:, 0])
    fate = pick(draw, ("optimal",) * 9 + ("infeasible", "unbounded") * 2 + ("both",))
    if fate in ("unbounded", "both"):
        open_a_ray(draw, first, second)
    if fate in ("infeasible", "both"):
        contradict(draw, first, second, point, integer)
    if one_in(draw, 5):
        scale_rows(draw, first)
        scale_rows(draw, second)
    return _assemble(draw, first, second, integer, probability)


def _first_stage(
    draw: Random, integer: Bools, size: int, choices: LowerBounds
) -> tuple[Draft, Floats]:
    """Return a first stage, and a point that is feasible in it."""
    n = len(integer)
    lower = np.array([pick(draw, choices) for _ in range(n)], dtype=float)
    widths = [pick(draw, (1, 1, 2, 3, 4) if flag else (1, 3, 6, 10)) for flag in integer]
    point = lower + [draw.randint(0, width) for width in widths]
    matrix = numbers(draw, (draw.randint(0, size - 1), n), -3, 3)
    row_bounds = _row_bounds(draw, matrix @ point)
    return Draft(numbers(draw, n, -4, 6), lower, lower + widths, matrix, *row_bounds), point


def _second_stage(
    draw: Random, point: Floats, scenarios: int, size: int, choices: LowerBounds
) -> Draft:
    """Return a second stage that is feasible and bounded at `point` in every scenario."""
    rows, n = count(draw, 1, size), draw.randint(1, size)
    technology = _per_scenario(draw, scenarios, numbers(draw, (rows, len(point)), -4, 4), odds=3)
    recourse = np.eye(rows, n) + numbers(draw, (rows, n), -2, 2)
    matrix = np.concatenate([technology, _per_scenario(draw, scenarios, recourse, odds=5)], axis=2)
    cost = _per_scenario(draw, scenarios, 1 + numbers(draw, n, -3, 4), odds=4)
    lower = np.array([pick(draw, choices) for _ in range(n)], dtype=float)
    upper = np.array([pick(draw, (np.inf, np.inf, 4, 7)) for _ in range(n)], dtype=float)
    # Only a bound stops a variable in the direction that its cost rewards.
    lower = np.where(np.isinf(lower) & (cost > 0).any(axis=0), -5, lower)
    upper = np.where(np.isinf(upper) & (cost < 0).any(axis=0), 5, upper)
    lowers, uppers = np.tile(lower, (scenarios, 1)), np.tile(upper, (scenarios, 1))
    if one_in(draw, 6):
        lowers -= numbers(draw, (scenarios, 1), 0, 2)
        uppers += numbers(draw, (scenarios, 1), 0, 2)
    z = np.clip(numbers(draw, (scenarios, n), 0, 5), lowers, uppers)
    solution = np.hstack([np.tile(point, (scenarios, 1)), z])
    activity = np.einsum("wij,wj->wi", matrix, solution)
    return Draft(cost, lowers, uppers, matrix, *_row_bounds(draw, activity))


def _per_scenario(draw: Random, scenarios: int, shared: Floats, *, odds: int) -> Floats:
    """Return `shared` for every scenario; once in `odds`, with an entry or two that vary."""
    values = np.tile(shared.ravel(), (scenarios, 1))
    if scenarios > 1 and one_in(draw, odds):
        for _ in range(draw.randint(1, 2)):
            values[:, draw.randint(0, shared.size - 1)] += numbers(draw, scenarios, -2, 3)
    return values.reshape(scenarios, *shared.shape)


def _row_bounds(draw: Random, activity: Floats) -> tuple[Floats, Floats]:
    """Return row bounds that `activity` meets. Halves keep the LP relaxation fractional."""
    lower, upper = np.full(activity.shape, -np.inf), np.full(activity.shape, np.inf)
    for i in range(activity.shape[-1]):
        sense = pick(draw, SENSES)
        slack = 0 if sense == "==" else pick(draw, (0, 0, 1, 0.5, 1.5, 3))
        if sense != "<=":
            lower[..., i] = activity[..., i] - slack
        if sense != ">=":
            upper[..., i] = activity[..., i] + slack + (sense == "range")
    return lower, upper


def _assemble(
    draw: Random, first: Draft, second: Draft, integer: Bools, probability: Floats
) -> TwoStageProblem:
    """Return the problem of two drafts, with a drawn sense, constant and order of variables."""
    maximize = one_in(draw, 4)
    sign, n = -1 if maximize else 1, len(first.cost)
    integer = np.append(integer, np.zeros(n - len(integer), dtype=bool))
    order = np.arange(n)[:: pick(draw, (1, 1, 1, -1))]  # x need not come before y
    return TwoStageProblem(
        FirstStage(
            cost=sign * first.cost[order] + 0.0,
            lower=first.lower[order],
            upper=first.upper[order],
            integer=integer[order],
            matrix=first.matrix[:, order],
            row_lower=first.row_lower,
            row_upper=first.row_upper,
        ),
        SecondStage(
            probability=probability,
            cost=sign * second.cost + 0.0,
            lower=second.lower,
            upper=second.upper,
            technology=second.matrix[:, :, order],
            recourse=second.matrix[:, :, n:],
            row_lower=second.row_lower,
            row_upper=second.row_upper,
        ),
        constant=pick(draw, (0, 0, 0, 7, -20)),
        maximize=maximize,
    )


def allow_shortfalls(draw: Random, second: Draft) -> None:
    """Make the recourse complete, by letting any row be missed at a price, and move the demands."""
    scenarios, rows = second.row_lower.shape
    for i in range(rows):
        for direction, side in ((1, second.row_lower), (-1, second.row_upper)):
            if np.isfinite(side[0, i]):
                second.add_variable(draw.randint(1, 9), direction * np.eye(rows)[i])
    shift = numbers(draw, (scenarios, rows), -4, 8)
    second.row_lower, second.row_upper = second.row_lower + shift, second.row_upper + shift


def earn(draw: Random, first: Draft, second: Draft) -> None:
    """Sell what one first-stage variable provides, so that the recourse cost is negative."""
    j = draw.randint(0, len(first.cost) - 1)
    second.add_variable(-draw.randint(1, 9), 0)
    second.upper[:, -1] = numbers(draw, len(second.cost), 1, 8)
    second.add_row(second.unit(-1) - second.unit(j), -np.inf, -first.lower[j])


def earn_if_switched_on(second: Draft) -> None:
    """Add a fixed charge with a big M, which presolve tightens."""
    second.add_variable(-1, 0)
    second.upper[:, -1] = 1 + np.arange(len(second.cost)) % 4
    second.add_row(second.unit(-1) - 10 * second.unit(0), -np.inf, 0)


def dig_a_valley(draw: Random, first: Draft, second: Draft) -> None:
    """Make the recourse cheapest between two integer values of a variable, so lifting gains."""
    below = first.lower[0] + draw.randint(0, int(first.upper[0] - first.lower[0]) - 1)
    second.add_variable(draw.randint(1, 6), 0)
    second.add_row(second.unit(-1) + 4 * second.unit(0), 4 * below + 1, np.inf)
    second.add_row(second.unit(-1) - 4 * second.unit(0), -4 * below - 3, np.inf)


def lift_a_bound(draw: Random, first: Draft, second: Draft, point: Floats) -> None:
    """Take a bound from one first-stage variable, so that only the recourse holds it back."""
    j, direction = draw.randint(0, len(point) - 1), pick(draw, (1, 1, -1))
    (first.upper if direction > 0 else first.lower)[j] = direction * np.inf
    row = direction * second.unit(j)
    if not one_in(draw, 3):  # going far costs more than it can gain
        second.add_variable(1 + abs(first.cost[j]) + draw.randint(0, 5), 0)
        row = np.append(row, -1)
    reach = numbers(draw, len(second.cost), 0, 12) * pick(draw, (1, 1, 100))
    second.add_row(row, -np.inf, direction * point[j] + reach)


def open_a_ray(draw: Random, first: Draft, second: Draft) -> None:
    """Make the problem unbounded: in the recourse alone, or only together with the first stage."""
    second.add_variable(-1, 0)
    if one_in(draw, 2):
        j = len(first.cost)
        first.add_variable(0.5, 0)
        second.matrix = np.insert(second.matrix, j, 0, axis=2)
        second.add_row(second.unit(-1) - second.unit(j), -np.inf, 0)


def contradict(draw: Random, first: Draft, second: Draft, point: Floats, integer: Bools) -> None:
    """Make the problem infeasible: for want of an integer point, or by rows that disagree."""
    stage = pick(draw, (second, second, first))
    if integer[0] and one_in(draw, 2):
        stage.add_row(2 * stage.unit(0), 2 * point[0] + 0.5, 2 * point[0] + 1)
    elif stage is first:
        first.add_row(first.unit(0), point[0] + 1, np.inf)
        first.add_row(first.unit(0), -np.inf, point[0])
    else:
        steps = np.arange(len(second.cost), dtype=float)
        second.add_row(second.unit(0), point[0] + 1 - steps, np.inf)
        second.add_row(second.unit(0), -np.inf, point[0] + steps[::-1])


def scale_rows(draw: Random, stage: Draft) -> None:
    scale = np.array([pick(draw, (1, 1e3, 1e-3, 1e4)) for _ in range(stage.matrix.shape[-2])])
    stage.matrix = stage.matrix * scale[:, None]
    stage.row_lower, stage.row_upper = stage.row_lower * scale, stage.row_upper * scale
