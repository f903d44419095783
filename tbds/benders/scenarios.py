"""Single scenarios, and the artificial ones that average several."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats, Ints
from tbds.benders.duality import entry_rows
from tbds.errors import InputError
from tbds.problem import Matrix, SecondStage, TwoStageProblem


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """min cost'z with row_lower ≤ technology v + recourse z ≤ row_upper and lower ≤ z ≤ upper."""

    cost: Floats
    lower: Floats
    upper: Floats
    technology: Matrix
    recourse: Matrix
    row_lower: Floats
    row_upper: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class ArtificialScenario(Scenario):
    """A scenario that the master must serve, at a cost of at most Σ weights[ω] θ_ω."""

    weights: Mapping[int, float]


def scenario_of(second: SecondStage, index: int) -> Scenario:
    return Scenario(
        cost=second.cost[index],
        lower=second.lower[index],
        upper=second.upper[index],
        technology=second.technology[index],
        recourse=second.recourse[index],
        row_lower=second.row_lower[index],
        row_upper=second.row_upper[index],
    )


def is_shared(array: Floats) -> bool:
    """Whether a per-scenario array is one row, repeated."""
    return len(array) == 1 or not array.strides[0] or not array.size


def stored(array: Floats) -> Floats:
    """A per-scenario array without its repeats: one row if it is shared. A vector has none."""
    return array[:1] if array.ndim == 2 and is_shared(array) else array


def shares_duals(second: SecondStage) -> bool:
    """Whether one scenario's feasible duals are feasible for all, with the same bound terms."""
    finite = (np.isfinite(stored(side)) for side in (second.row_lower, second.row_upper))
    return (
        all(map(is_shared, (second.cost, second.lower, second.upper)))
        and all(matrix is second.recourse[0] for matrix in second.recourse)
        and all((pattern == pattern[0]).all() for pattern in finite)
    )


def families(problem: TwoStageProblem, scenarios: Iterable[int] | None = None) -> list[list[int]]:
    """Group scenarios by recourse matrix and cost. Only those of one group may be combined (E4)."""
    second = problem.second
    same_cost = is_shared(second.cost)
    groups: dict[tuple[int, bytes], list[int]] = {}
    for index in range(second.scenarios) if scenarios is None else scenarios:
        # Adding zero turns -0.0 into 0.0, whose bytes differ.
        cost = b"" if same_cost else (second.cost[index] + 0.0).tobytes()
        groups.setdefault((id(second.recourse[index]), cost), []).append(int(index))
    return list(groups.values())


def combine(problem: TwoStageProblem, weights: Mapping[int, float]) -> ArtificialScenario:
    """The convex combination of scenarios of one family: technology, sides and bounds (E3)."""
    second = problem.second
    shares = np.array(list(weights.values()), dtype=np.float64)
    if not (np.all(shares >= 0) and abs(shares.sum() - 1) <= tolerances.PROBABILITY_SUM):
        raise InputError("an artificial scenario needs weights of at least 0 that sum to 1")
    members = scenario_indices(weights, second.scenarios, "an artificial scenario")[shares > 0]
    shares = shares[shares > 0] / shares.sum()
    if len(families(problem, members)) > 1:
        raise InputError(
            "an artificial scenario may combine only scenarios that share their recourse matrix "
            "and cost; tbds.benders.families lists those"
        )

    def mean(array: Floats) -> Floats:
        rows = array[members[:1] if is_shared(array) else members]
        # Entries that do not vary are kept exactly: rounding must not pull an equality apart.
        constant = (rows == rows[0]).all(axis=0)
        return np.asarray(np.where(constant, rows[0], (shares[:, None] * rows).sum(axis=0)))

    return ArtificialScenario(
        weights=dict(zip(members.tolist(), shares.tolist(), strict=True)),
        cost=second.cost[members[0]],
        recourse=second.recourse[members[0]],
        technology=_mean_matrix([second.technology[index] for index in members], shares),
        lower=mean(second.lower),
        upper=mean(second.upper),
        row_lower=mean(second.row_lower),
        row_upper=mean(second.row_upper),
    )


def scenario_indices(values: Iterable[object], count: int, source: str) -> Ints:
    """`values` as an array, once they are known to be distinct scenarios."""
    if not isinstance(values, Iterable):
        raise InputError(f"{source} must list scenarios, but gives {values!r:.80}")
    given = list(values)
    for value in given:
        if not isinstance(value, int | np.integer) or not 0 <= value < count:
            raise InputError(f"{source} names scenario {value!r}, but they are 0 to {count - 1}")
    if len(set(given)) < len(given):
        raise InputError(f"{source} names a scenario twice")
    return np.array(given, dtype=np.int64)


def _mean_matrix(matrices: list[Matrix], shares: Floats) -> Matrix:
    totals: dict[int, float] = {}
    for matrix, share in zip(matrices, shares, strict=True):
        totals[id(matrix)] = totals.get(id(matrix), 0.0) + share
    if len(totals) == 1:
        return matrices[0]
    distinct, width = {id(matrix): matrix for matrix in matrices}.values(), matrices[0].shape[1]
    places = np.concatenate([entry_rows(one) * width + one.indices for one in distinct])
    terms = np.concatenate([totals[id(one)] * one.data for one in distinct])
    places, at = np.unique(places, return_inverse=True)
    mean, size = np.bincount(at, terms), np.bincount(at, np.abs(terms))
    # What is left of entries that cancel is rounding, which row scaling would magnify.
    kept = np.abs(mean) > tolerances.CANCELLATION * size
    return Matrix((mean[kept], np.divmod(places[kept], width)), matrices[0].shape)
