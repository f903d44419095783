"""Small programs, most of whose answers can be worked out on paper."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.programs.site_sizing import site_sizing
from tbds import FirstStage, SecondStage, TwoStageProblem
from tbds.benders import VARIANTS
from tbds_reference import licence_problem

needs_gurobi = pytest.mark.skipif(licence_problem() is not None, reason="needs a Gurobi licence")
SOLVERS = ["open", pytest.param("gurobi", marks=needs_gurobi)]
METHODS = [*VARIANTS, "extensive", "grouped"]


def program(first, second, **options):
    return TwoStageProblem(FirstStage(**first), SecondStage(**second), **options)


def distances(targets, probability=None, **first):
    """Q_ω = |v − targets[ω]|, for one first-stage variable."""
    targets = np.array(targets, dtype=float)
    if probability is None:
        probability = np.full(len(targets), 1 / len(targets))
    second = {"probability": probability, "cost": [1], "technology": [[-1], [1]]}
    second |= {"recourse": [[1], [1]], "row_lower": np.column_stack([-targets, targets])}
    return program({"cost": [0], **first}, second)


def newsvendor(demands, *, integer=True, price=3.0):
    """Buy any amount at 1, and sell what is demanded. Neither θ nor the first stage is bounded."""
    count = len(demands)
    second = {"probability": np.full(count, 1 / count), "cost": [-price], "recourse": [[1], [1]]}
    second |= {"technology": [[-1], [0]], "row_upper": np.column_stack([np.zeros(count), demands])}
    return program({"cost": [1], "integer": integer}, second)


def subset_sum(items=40):
    """A market split problem with noisy targets: no method proves it within minutes."""
    random = np.random.default_rng(0)
    weights = random.integers(0, 100, (5, items))
    targets = weights.sum(axis=1) // 2 + random.integers(0, 2, (12, 5))
    second = {"probability": np.full(12, 1 / 12), "cost": np.ones(10), "technology": weights}
    second |= {"recourse": np.hstack([np.eye(5), -np.eye(5)])}
    second |= {"row_lower": targets, "row_upper": targets}
    return program({"cost": np.zeros(items), "upper": 1, "integer": True}, second)


def appointments(seed, penalty, scenarios=10):
    """Promise three windows, and then visit in turn. Columns: arrivals, earliness and lateness."""
    one, none = np.eye(3), np.zeros((3, 3))
    drives = np.random.default_rng(seed).integers(1, 300, (scenarios, 3)) / 8
    return TwoStageProblem(
        FirstStage(cost=np.repeat([-1, 1], 3), matrix=np.hstack([-one, one]), row_lower=0),
        SecondStage(
            probability=np.full(scenarios, 1 / scenarios),
            cost=np.repeat([0.5, penalty, penalty], 3),
            technology=np.block([[none, none], [-one, none], [none, one]]),
            recourse=np.block(
                [[one - np.eye(3, k=-1), none, none], [one, one, none], [-one, none, one]]
            ),
            row_lower=np.hstack([drives, np.zeros((scenarios, 6))]),
        ),
    )


def relaxed_sites(scenarios):
    problem = site_sizing(scenarios, sites=5, customers=8)
    return replace(problem, first=replace(problem.first, integer=False))
