"""The paper's toy example, redone with SciPy: its printed trace, and Proposition 1."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from tbds import tolerances
from tbds.agreement import agree, exceeds
from tbds.arrays import Floats
from tbds.problem import FirstStage, SecondStage, TwoStageProblem
from tbds.toy import OPTIMUM, toy
from tbds.verify.errata.corrections import Example
from tbds_reference import enumeration

Point = tuple[float, float]
PRINTED = {"standard iterations": 4, "two-step iterations": 3, "second ȳ": 4.125}

MASTER_POINT = np.array([10.0, 2.0])
INSTANCE = "The paper's toy example, at the master's point (x*, y*) = (10, 2)."


def toy_trace() -> Example:
    """Return the example that redoes the paper's printed iterations."""
    standard, _ = _trace(lambda point: point)
    two_step, value = _trace(lambda point: _best_y(point[0], _rows())[1])
    values = {
        "optimum": value,
        "standard iterations": len(standard),
        "two-step iterations": len(two_step),
        "second ȳ": two_step[1][1],
    }
    return Example(
        statement="The printed trace follows, given three things that the paper does not state: "
        "θ ≥ 0, x ≤ 10, and the smallest x among the master's ties.",
        instance=f"Standard cuts are taken at {_listed(standard)}; two-step cuts, from the first "
        f"tight row, at {_listed(two_step)}.",
        values=values,
        confirmed=all(agree(values[k], v) for k, v in {"optimum": OPTIMUM, **PRINTED}.items()),
    )


def _rows() -> list[tuple[float, float, float]]:
    """Return the possible cuts: the rows that bound z below, as a constant and two slopes."""
    second = toy().second
    rows = zip(
        second.row_lower[0],
        second.technology[0].toarray(),
        second.recourse[0].toarray()[:, 0],
        strict=True,
    )
    return [(side / z, -x / z, -y / z) for side, (x, y), z in rows if z > 0]


def _best_y(x: float, cuts: list[tuple[float, float, float]]) -> tuple[float, Point]:
    """Return the least y + θ at this x, with θ ≥ 0 and above the cuts, and where it is reached."""
    first = toy().first
    answer = linprog(
        [1, 1],
        np.reshape([(in_y, -1) for _, _, in_y in cuts], (-1, 2)),
        [-constant - in_x * x for constant, in_x, _ in cuts],
        bounds=[(first.lower[1], first.upper[1]), (0, None)],
    )
    return float(answer.fun), (x, float(answer.x[0]))


def _trace(cut_point: Callable[[Point], Point]) -> tuple[list[Point], float]:
    """Return the points at which cuts are taken until the master's value is met, and that value."""
    cuts: list[tuple[float, float, float]] = []
    points: list[Point] = []
    while True:
        answers = [_best_y(x, cuts) for x in range(int(toy().first.upper[0]) + 1)]
        least = min(value for value, _ in answers)
        x, y = cut_point(next(point for value, point in answers if agree(value, least)))
        points.append((x, y))
        heights = [constant + in_x * x + in_y * y for constant, in_x, in_y in _rows()]
        if agree(y + max(heights), least):
            return points, least
        tight = [height >= max(heights) - tolerances.FEASIBILITY for height in heights]
        cuts.append(_rows()[tight.index(True)])


def _listed(points: list[Point]) -> str:
    return ", ".join(f"({x:g}, {y:.4g})" for x, y in points)


def at_the_two_step_point() -> Example:
    point, duals = _solve(free_y=True)
    recourse = _cut(_solve(point=point)[1], point)
    two_step, standard = _cut(duals, point), _cut(_solve()[1], point)
    return Example(
        statement="At (x*, ȳ) the two-step cut equals Q, so it is at least the standard cut.",
        instance=INSTANCE,
        values={"ȳ": float(point[1]), "Q": recourse, "two-step": two_step, "standard": standard},
        confirmed=agree(two_step, recourse) and not exceeds(standard, two_step),
    )


def minimised_over_y() -> Example:
    first = toy().first
    aggregated = float(enumeration.solve_integers(toy(), MASTER_POINT[:1]).objective)

    def lowest(duals: Floats) -> float:
        ends = [np.array([MASTER_POINT[0], y]) for y in (first.lower[1], first.upper[1])]
        return min(float(first.cost @ point) + _cut(duals, point) for point in ends)

    two_step, standard = lowest(_solve(free_y=True)[1]), lowest(_solve()[1])
    return Example(
        statement="At x*, minimised over y, cuts from AP's duals give AP; standard cuts no more.",
        instance=INSTANCE,
        values={"AP": aggregated, "two-step": two_step, "standard": standard},
        confirmed=agree(two_step, aggregated) and exceeds(aggregated, standard),
    )


def lifting() -> Example:
    first = FirstStage(cost=[0], upper=1, integer=True)
    second = SecondStage(
        probability=[1], cost=[1], technology=[[2], [-2]], recourse=[[1], [1]], row_lower=[1, -1]
    )
    lifted = float(enumeration.solve(TwoStageProblem(first, second)).objective)
    relaxed = TwoStageProblem(replace(first, integer=np.array([False])), second)
    unlifted = float(enumeration.solve(relaxed).objective)
    return Example(
        statement="For the same slopes, a smaller first-stage set only raises a cut's constant.",
        instance="Q(x) = |2x − 1| with x binary, and the cut of slope 0 at x = ½.",
        values={"constant over 0 ≤ x ≤ 1": unlifted, "constant over binary x": lifted},
        confirmed=exceeds(lifted, unlifted),
    )


def at_every_point() -> Example:
    standard = _cut(_solve()[1], MASTER_POINT)
    from_ap = _cut(_solve(free_y=True)[1], MASTER_POINT)
    # Rows 1 and 4 are both tight at (x*, ȳ). The paper's trace takes row 1's dual.
    row_one = np.eye(5)[0] / toy().second.recourse[0][0, 0]
    as_traced = _cut(row_one, MASTER_POINT)
    return Example(
        statement="The two-step cut is not at least the standard cut at every point.",
        instance=INSTANCE,
        values={"standard": standard, "two-step, as traced": as_traced, "two-step, AP's": from_ap},
        confirmed=exceeds(standard, max(as_traced, from_ap)),
    )


def _solve(point: Floats = MASTER_POINT, *, free_y: bool = False) -> tuple[Floats, Floats]:
    """Solve SP at `point`, or AP at its x. Returns the first stage reached, and the rows' duals."""
    first, second = toy().first, toy().second
    x, y = point
    result = linprog(
        np.append(first.cost, second.cost[0]),
        -np.hstack([second.technology[0].toarray(), second.recourse[0].toarray()]),
        -second.row_lower[0],
        bounds=[(x, x), (first.lower[1], first.upper[1]) if free_y else (y, y), (0, None)],
    )
    return result.x[:2], -result.ineqlin.marginals


def _cut(duals: Floats, point: Floats) -> float:
    """Return the value at `point` of the cut from these duals."""
    second = toy().second
    return float(duals @ (second.row_lower[0] - second.technology[0] @ point))


PROPOSITION_1 = {
    "a": at_the_two_step_point,
    "b": minimised_over_y,
    "c": lifting,
    "d": at_every_point,
}
