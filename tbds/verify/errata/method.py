"""E1 to E5: corrections to the method."""

import math
from dataclasses import replace
from typing import Any

from tbds.agreement import exceeds
from tbds.problem import FirstStage, SecondStage, TwoStageProblem
from tbds.verify.errata.example import Example
from tbds_reference import enumeration


def negative_costs() -> Example:
    first = FirstStage(cost=[1], upper=1, integer=True)
    second = SecondStage(probability=[1], cost=[-3], technology=[[1]], recourse=[[-1]], row_lower=0)
    # θ ≥ 0 acts as one more row: the recourse cost, −3z, is at least 0.
    floored = SecondStage(
        probability=[1], cost=[-3], technology=[[1], [0]], recourse=[[-1], [-3]], row_lower=0
    )
    optimum, assumed = _optimum(first, second), _optimum(first, floored)
    return Example(
        statement="Assuming Θ ≥ 0 is wrong when costs can be negative.",
        instance="min x − 3z with 0 ≤ z ≤ x and x binary.",
        values={"optimum": optimum, "with Θ ≥ 0": assumed},
        confirmed=exceeds(assumed, optimum),
    )


def retained_scenarios_in_ap() -> Example:
    first = FirstStage(cost=[0], upper=10)

    def distance_to(*targets: float) -> SecondStage:
        return SecondStage(
            probability=[1 / len(targets)] * len(targets),
            cost=[1],
            technology=[[-1], [1]],
            recourse=[[1], [1]],
            row_lower=[[-target, target] for target in targets],
        )

    optimum = _optimum(first, distance_to(0, 10))
    # The master suits its y to the retained scenario, and AP suits another y to the rest.
    accepted = (_optimum(first, distance_to(0)) + _optimum(first, distance_to(10))) / 2
    return Example(
        statement="AP must span the retained scenarios too, or a wrong value is accepted.",
        instance="Costs |y| (retained) and |y − 10| (not retained), each of probability ½.",
        values={"optimum": optimum, "accepted once Θ ≥ AP": accepted},
        confirmed=exceeds(optimum, accepted),
    )


def averaged_sides() -> Example:
    mean = (_recourse([1], [1], 1) + _recourse([1], [1], 9)) / 2
    kept, averaged = _recourse([1], [1], 9), _recourse([1], [1], (1 + 9) / 2)
    return Example(
        statement="An artificial scenario must average h as well as W and T.",
        instance="min z with z ≥ 1 or z ≥ 9, weighted equally.",
        values={"mean cost": mean, "with h averaged": averaged, "with the second h": kept},
        confirmed=exceeds(kept, mean) and not exceeds(averaged, mean),
    )


def averaged_recourse() -> Example:
    mean_s = (_recourse([1], [1], 1) + _recourse([1], [3], 9)) / 2
    mean_f = (_recourse([0, 2], [1, 1], 1) + _recourse([2, 0], [1, 1], 1)) / 2
    averaged_s = _recourse([1], [(1 + 3) / 2], (1 + 9) / 2)
    averaged_f = _recourse([(0 + 2) / 2, (2 + 0) / 2], [1, 1], 1)
    return Example(
        statement="Averaging S or f can cost more than the scenarios do, so it gives no bound.",
        instance="min z with z ≥ 1 or 3z ≥ 9; and z1 + z2 ≥ 1 with costs (0, 2) or (2, 0).",
        values={
            "mean cost, S varies": mean_s,
            "with S averaged": averaged_s,
            "mean cost, f varies": mean_f,
            "with f averaged": averaged_f,
        },
        confirmed=exceeds(averaged_s, mean_s) and exceeds(averaged_f, mean_f),
    )


def one_scenario_solutions() -> Example:
    first = FirstStage(cost=[1], upper=10, integer=True, matrix=[[1]], row_upper=6)
    second = SecondStage(
        probability=[1], cost=[3, 1], technology=[[1]], recourse=[[1, -1]], row_lower=8, row_upper=8
    )
    problem = TwoStageProblem(first, second)
    recourse_only = replace(problem, first=FirstStage(cost=[0], upper=10, integer=True))
    printed, corrected = enumeration.solve(recourse_only), enumeration.solve(problem)
    true_cost = enumeration.solve_integers(problem, printed.point).objective
    return Example(
        statement="The solutions behind opportunity costs need the first stage's cost and rows.",
        instance="Buy x ≤ 6 units at 1 each; demand is 8; a unit short costs 3, a unit over 1.",
        values={
            "x with the first stage": corrected.point[0],
            "its cost": corrected.objective,
            "x from the recourse alone": printed.point[0],
            "that x's cost": true_cost,
        },
        confirmed=true_cost == math.inf and corrected.status == "optimal",
    )


def _optimum(first: FirstStage, second: SecondStage) -> float:
    return float(enumeration.solve(TwoStageProblem(first, second)).objective)


def _recourse(cost: Any, row: Any, side: float) -> float:
    """min cost'z with row'z ≥ side and z ≥ 0."""
    second = SecondStage(
        probability=[1], cost=cost, technology=[[0]], recourse=[row], row_lower=side
    )
    return _optimum(FirstStage(cost=[0], upper=0), second)
