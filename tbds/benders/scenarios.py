"""Scenarios' data: one at a time, many in one array, and all in the extensive form (15)."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tbds import limits
from tbds.arrays import Bools, Floats, Ints
from tbds.benders.first_stage import FirstStageSet, integer_bounds
from tbds.errors import InputError, UnsupportedError
from tbds.problem import Matrix, SecondStage, TwoStageProblem
from tbds.run import Run
from tbds.solvers.program import Program, ProgramBuilder, check_stop

MATRICES_SAMPLED = 50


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


def chosen(array: Floats, scenarios: Ints) -> Floats:
    """These scenarios' rows of a per-scenario array; only one, if all share it."""
    return array[scenarios] if array.strides[0] else array[:1]


def entry_rows(matrix: Matrix) -> Ints:
    return np.arange(matrix.shape[0]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])


def extensive_form(
    problem: TwoStageProblem, first: FirstStageSet, cost: Floats, run: Run, offset: float = 0.0
) -> Program:
    """Columns and rows are the first stage's, with `cost`, then each scenario's in turn."""
    if (size := extensive_size(problem)) > limits.MAX_MODEL_ENTRIES:
        raise UnsupportedError(
            f"all scenarios in one model take {size:,} numbers, and the limit is "
            f"{limits.MAX_MODEL_ENTRIES:,}; use --method auto or fewer scenarios"
        )
    second, builder = problem.second, first.builder(cost)
    integer = second.integer if second.integer.any() else None
    for index, probability in enumerate(second.probability.tolist()):
        check_stop(run)
        add_scenario(builder, scenario_of(second, index), probability, integer)
    return builder.build(offset)


def add_scenario(
    builder: ProgramBuilder, scenario: Scenario, weight: float, integer: Bools | None = None
) -> Ints:
    """Add a scenario's rows, and its columns at `weight` times their cost. Returns the columns."""
    start, cost, ends = builder.width, weight * scenario.cost, (scenario.lower, scenario.upper)
    if integer is None:
        columns = builder.add_columns(cost, *ends)
    else:
        columns = builder.add_columns(cost, *integer_bounds(*ends, integer), integer=integer)
    blocks = [(scenario.technology, 0), (scenario.recourse, start)]
    builder.add_rows(blocks, scenario.row_lower, scenario.row_upper)
    return columns


def extensive_size(problem: TwoStageProblem) -> int:
    """The entries, rows and columns of the extensive form."""
    second = problem.second
    matrices = second.technology + second.recourse
    distinct = {id(matrix): matrix for matrix in matrices}
    entries = sum(distinct[key].nnz * uses for key, uses in Counter(map(id, matrices)).items())
    lines = second.scenarios * sum(second.recourse[0].shape)
    return int(problem.first.matrix.nnz + entries + lines)
