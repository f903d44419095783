"""E6 to E10: corrections to the TWATSP-ST."""

import math
from dataclasses import replace
from itertools import permutations

import numpy as np

from tbds.agreement import agree, exceeds
from tbds.problem import FirstStage, SecondStage, TwoStageProblem
from tbds.twatsp.instance import TourInstance
from tbds.verify.errata.example import Example
from tbds_reference import enumeration

TWO_CUSTOMERS = 1 - np.eye(3)
"""Every road takes 1."""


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
    """Two customers, one scenario and no shift end: the departure rows alone decide feasibility."""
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
