"""The same program, in the part of SMPS that other readers share."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from tbds.arrays import Floats
from tbds.matrices import Matrices, Matrix
from tbds.problem import FirstStage, SecondStage, TwoStageProblem

_Stage = TypeVar("_Stage", FirstStage, SecondStage)


def portable(problem: TwoStageProblem) -> TwoStageProblem:
    """A program with the same optimum, sense and first-stage variables.

    Only costs, entries and right-hand sides are random. There is no range, no infinite right-hand
    side, no constant and no empty stage: a first stage without variables gains one, fixed at 0.
    """
    first, second = problem.first, problem.second
    if not first.size:
        sides: dict[str, Any] = {"row_lower": first.row_lower, "row_upper": first.row_upper}
        first = FirstStage(cost=[0], upper=0, matrix=Matrix((len(first.row_names), 1)), **sides)
        second = replace(second, technology=Matrix((len(second.row_names), 1)))
    if problem.constant or not second.size:  # readers disagree on a constant's sign
        second = with_fixed_cost(second, problem.constant / second.probability.sum())
    first, second = _plain_first(first), _plain_second(_random_bounds_as_rows(second))
    # SCIP takes some names for keywords, such as a column "rhs1" or a row "object".
    prefix = "z"
    while any(name.startswith(prefix) for name in first.names):
        prefix += "z"
    second = _changed(second, names=[f"{prefix}{column}" for column in range(second.size)])
    return replace(problem, first=first, second=second, constant=0.0)


def with_fixed_cost(second: SecondStage, amount: float) -> SecondStage:
    """Every scenario costs `amount` more, through a variable fixed at 1."""

    def grown(array: Floats, last: float) -> Floats:
        return np.pad(array, ((0, 0), (0, 1)), constant_values=last)

    column = Matrix((len(second.row_names), 1))
    return _changed(
        second,
        cost=grown(second.cost, amount),
        lower=grown(second.lower, 1),
        upper=grown(second.upper, 1),
        integer=np.append(second.integer, False),
        recourse=second.recourse.map(lambda matrix: sparse.hstack([matrix, column], format="csr")),
        names=None,
    )


def _random_bounds_as_rows(second: SecondStage) -> SecondStage:
    """The widest bounds stay, so that a variable that is never negative still says so."""
    lower, upper = second.lower.min(axis=0), second.upper.max(axis=0)
    floors = np.where((second.lower != lower).any(axis=0), second.lower, -np.inf)
    ceilings = np.where((second.upper != upper).any(axis=0), second.upper, np.inf)
    # Every variable gets a row. Those without a limit are dropped later, with the free rows.
    zeros = Matrix((second.size, second.technology[0].shape[1]))
    units = sparse.eye_array(second.size, format="csr")
    return _changed(
        second,
        lower=lower,
        upper=upper,
        technology=second.technology.map(lambda top: sparse.vstack([top, zeros], format="csr")),
        recourse=second.recourse.map(lambda top: sparse.vstack([top, units], format="csr")),
        row_lower=np.hstack([second.row_lower, floors]),
        row_upper=np.hstack([second.row_upper, ceilings]),
    )


def _plain_first(first: FirstStage) -> FirstStage:
    (pick,), (lower,), (upper,) = _plain_rows(first.row_lower[None], first.row_upper[None])
    return _changed(first, matrix=pick @ first.matrix, row_lower=lower, row_upper=upper)


def _plain_second(second: SecondStage) -> SecondStage:
    picks, lower, upper = _plain_rows(second.row_lower, second.row_upper)
    return _changed(
        second,
        technology=_products(picks, second.technology),
        recourse=_products(picks, second.recourse),
        row_lower=lower,
        row_upper=upper,
    )


def _products(left: Matrices, right: Matrices) -> Matrices:
    """Return each scenario's product. That of equal factors is computed once."""
    pairs, labels = np.unique([left.labels, right.labels], axis=1, return_inverse=True)
    return Matrices([left.distinct[a] @ right.distinct[b] for a, b in pairs.T], labels.ravel())


def _plain_rows(lower: Floats, upper: Floats) -> tuple[Matrices, Floats, Floats]:
    """At least one row, each with one finite right-hand side. The limits are scenarios × rows.

    Returns each scenario's matrix that picks the new rows from the old, and the new limits.
    Where a scenario lacks a limit that others have, its row is 0 ≥ 0 or 0 ≤ 0.
    """
    scenarios, count = lower.shape
    absent = np.full(scenarios, np.inf)
    rows = []
    for row, (low, high) in enumerate(zip(lower.T, upper.T, strict=True)):
        sides = [(low, high)] if (low == high).all() else [(low, absent), (-absent, high)]
        rows += [(row, *pair) for pair in sides if np.isfinite(pair).any()]
    if not rows:
        nothing = Matrices.shared(Matrix((1, count)), scenarios)
        return nothing, np.zeros((scenarios, 1)), absent[:, None]
    sources, lower, upper = (np.transpose(part) for part in zip(*rows, strict=True))
    holds = np.isfinite(lower) | np.isfinite(upper)
    places = np.arange(len(rows)), sources
    patterns, labels = np.unique(holds, axis=0, return_inverse=True)
    picks = [Matrix((kept.astype(float), places), shape=(len(rows), count)) for kept in patterns]
    lower, upper = (
        np.where(np.isfinite(side).any(axis=0) & ~holds, 0.0, side) for side in (lower, upper)
    )
    return Matrices(picks, labels.ravel()), lower, upper


def _changed(stage: _Stage, **changes: Any) -> _Stage:
    """The rows are numbered afresh."""
    changes["row_names"] = None
    return replace(stage, **changes)
