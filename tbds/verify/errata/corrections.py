"""E1 to E5, which correct the method, and E6 to E10, which correct the TWATSP-ST."""

import math
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

import numpy as np

from tbds.agreement import agree, exceeds
from tbds.problem import FirstStage, SecondStage, TwoStageProblem
from tbds.twatsp.instance import TourInstance
from tbds.verify.formulas import show
from tbds_reference import enumeration

TWO_CUSTOMERS = 1 - np.eye(3)
"""Every road takes 1."""


@dataclass(frozen=True, kw_only=True)
class Example:
    statement: str
    """What the example is meant to show."""
    instance: str
    values: dict[str, float]
    """What was computed; +inf stands for infeasible."""
    confirmed: bool
    """Whether the values do show the statement."""

    def value_lines(self) -> list[str]:
        return [
            f"{k}: {'infeasible' if v == math.inf else show(v)}" for k, v in self.values.items()
        ]

    def __str__(self) -> str:
        return "\n  ".join([self.statement, self.instance, *self.value_lines()])

    def to_dict(self) -> dict[str, Any]:
        values = {k: "infeasible" if v == math.inf else v for k, v in self.values.items()}
        return {**vars(self), "values": values}


def negative_costs() -> Example:
    first = FirstStage(cost=[1], upper=1, integer=True)
    second = SecondStage(probability=[1], cost=[-3], technology=[[1]], recourse=[[-1]], row_lower=0)
    # θ ≥ 0 acts as one more row: the recourse cost, −3z, is at least 0.
    with_row = SecondStage(
        probability=[1], cost=[-3], technology=[[1], [0]], recourse=[[-1], [-3]], row_lower=0
    )
    optimum, assumed = _least(first, second), _least(first, with_row)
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

    optimum = _least(first, distance_to(0, 10))
    # The master suits its y to the retained scenario, and AP suits another y to the rest.
    accepted = (_least(first, distance_to(0)) + _least(first, distance_to(10))) / 2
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


def _least(first: FirstStage, second: SecondStage) -> float:
    return _optimum(TwoStageProblem(first, second))


def _recourse(cost: Any, row: Any, side: float) -> float:
    """Return min cost'z with row'z ≥ side and z ≥ 0."""
    second = SecondStage(
        probability=[1], cost=cost, technology=[[0]], recourse=[row], row_lower=side
    )
    return _least(FirstStage(cost=[0], upper=0), second)


def earliness() -> Example:
    instance = TourInstance(
        distance=[[0, 10], [10, 0]],
        travel_time=[[[0, out], [10, 0]] for out in (10, 20)],
        service_time=[0, 2],
        shift_end=22,
    )
    corrected, printed = _optimum(instance), _optimum(replace(instance, reading="printed"))
    forgiven = (corrected - printed) / instance.weights.width
    return Example(
        statement="The printed earliness row has the wrong sign on s, and forgives 2s.",
        instance="One customer, s = 2; out takes 10 or 20, back takes 10; the shift ends at 22.",
        values={"optimum": corrected, "as printed": printed, "time forgiven": forgiven},
        confirmed=agree(forgiven, 2 * instance.service_time[1]),
    )


def overtime() -> Example:
    times = np.array([[0, 1, 99], [50, 0, 1], [1, 99, 0]])
    instance = TourInstance(distance=times, travel_time=[times], shift_end=10)
    corrected, printed = _optimum(instance), _optimum(replace(instance, reading="printed"))
    return Example(
        statement="The printed overtime row charges for roads home that are never driven.",
        instance="The tour 0-1-2-0 takes 3 of a shift of 10; the unused road 1-0 takes 50.",
        values={"optimum": corrected, "as printed": printed},
        confirmed=exceeds(printed, corrected),
    )


def arcs_into_the_depot() -> Example:
    instance = TourInstance(distance=TWO_CUSTOMERS, travel_time=[TWO_CUSTOMERS])
    optimum = _optimum(instance)
    every_arc = _optimum(_departure_model(instance, big_m=1000, into_depot=True))
    corrected = _optimum(_departure_model(instance, big_m=1000, into_depot=False))
    return Example(
        statement="The departure rows cannot cover arcs into the depot.",
        instance="Two customers; every road takes 1.",
        values={"optimum": optimum, "without those rows": corrected, "as printed": every_arc},
        confirmed=every_arc == math.inf and agree(corrected, optimum),
    )


def big_m() -> Example:
    service = np.array([0, 100, 100])
    instance = TourInstance(
        distance=TWO_CUSTOMERS, travel_time=[TWO_CUSTOMERS], service_time=service
    )
    longest_roads = TWO_CUSTOMERS.max(axis=0)
    horizon = (service + longest_roads)[1:].sum()
    safe_m = horizon + (TWO_CUSTOMERS + service).max()
    printed = _optimum(_departure_model(instance, big_m=longest_roads.sum(), into_depot=False))
    safe = _optimum(_departure_model(instance, big_m=safe_m, into_depot=False))
    optimum = _optimum(instance)
    return Example(
        statement="M = the longest total travel time is too small once service times count.",
        instance="Two customers with s = 100; every road takes 1.",
        values={"optimum": optimum, "with M = H + max(t + s)": safe, "as printed": printed},
        confirmed=printed == math.inf and agree(safe, optimum),
    )


def free_waiting() -> Example:
    distance = 10 * TWO_CUSTOMERS
    instance = TourInstance(
        distance=distance, travel_time=[distance, 3 * distance], service_time=[0, 2, 2]
    )
    plain = float(distance[0, 1] + distance[1, 2] + distance[2, 0] + instance.service_time.sum())
    long, tight = (_optimum(replace(instance, shift_end=end)) for end in (200, 64))
    return Example(
        statement="With a long shift, waiting meets every window and only a plain TSP is left.",
        instance="Two customers with s = 2; all roads are 10 long, and all take 10 or all take 30.",
        values={"shortest tour + σ Σ s": plain, "shift of 200": long, "shift of 64": tight},
        confirmed=agree(long, plain) and exceeds(tight, plain),
    )


def _optimum(problem: TourInstance | TwoStageProblem) -> float:
    return float(enumeration.solve(problem).objective)


def _departure_model(instance: TourInstance, *, big_m: float, into_depot: bool) -> TwoStageProblem:
    """Return the paper's model of two customers, one scenario and no shift end."""
    arcs = list(permutations(range(3), 2))
    tails, heads = np.array(arcs).T
    degrees = np.vstack([ends == node for ends in (tails, heads) for node in range(3)])
    first = FirstStage(
        cost=instance.distance[tails, heads],
        upper=1,
        integer=True,
        matrix=degrees,
        row_lower=1,
        row_upper=1,
    )
    rows = (heads != 0) | into_depot
    duration = instance.travel_time[0, tails, heads] + instance.service_time[heads]
    second = SecondStage(  # w_j − w_i − M x_ij ≥ t_ij + s_j − M, with w_0 = 0
        probability=[1],
        cost=np.zeros(3),
        upper=[0, np.inf, np.inf],
        technology=-big_m * np.eye(len(arcs))[rows],
        recourse=(np.eye(3)[heads] - np.eye(3)[tails])[rows],
        row_lower=(duration - big_m)[rows],
    )
    narrowest_windows = instance.weights.width * float(instance.service_time.sum())
    return TwoStageProblem(first, second, constant=narrowest_windows)


CORRECTIONS = {
    "E1": negative_costs,
    "E2": retained_scenarios_in_ap,
    "E3": averaged_sides,
    "E4": averaged_recourse,
    "E5": one_scenario_solutions,
    "E6": earliness,
    "E7": overtime,
    "E8": arcs_into_the_depot,
    "E9": big_m,
    "E10": free_waiting,
}
