"""Small programs whose answers can be worked out on paper."""

import numpy as np
import pytest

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
