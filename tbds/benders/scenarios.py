"""Scenarios as parts of a model: one at a time, and all in the extensive form (15)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tbds import limits
from tbds.arrays import Bools, Floats, Ints
from tbds.benders.first_stage import FirstStageSet, integer_bounds
from tbds.errors import InputError, UnsupportedError
from tbds.matrices import Matrix
from tbds.problem import SecondStage, TwoStageProblem
from tbds.run import Run
from tbds.solvers.mip import SolverThread
from tbds.solvers.program import Program, ProgramBuilder, Stopped, check_stop

BUILT_AT_ONCE = 1_000_000
"""A larger model takes so long to put together that a stop must not wait for it."""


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
    """A scenario that must be feasible in the master, at a cost of at most Σ `weights`[ω] θ_ω.

    `cost`, `lower`, `upper`, `technology`, `recourse`, `row_lower` and `row_upper` are those of
    one scenario of a `SecondStage`.
    """

    weights: Mapping[int, float]


def scenario_of(second: SecondStage, index: int) -> Scenario:
    """Return the data of the scenario with this index."""
    return Scenario(
        cost=second.cost[index],
        lower=second.lower[index],
        upper=second.upper[index],
        technology=second.technology[index],
        recourse=second.recourse[index],
        row_lower=second.row_lower[index],
        row_upper=second.row_upper[index],
    )


def shares_duals(second: SecondStage) -> bool:
    """Return whether one scenario's feasible duals are feasible for all, at the same constant."""
    finite = (np.isfinite(second.stored(name)) for name in ("row_lower", "row_upper"))
    same_rows = all((pattern == pattern[0]).all() for pattern in finite)
    return same_rows and second.varying <= {"technology", "row_lower", "row_upper"}


def scenario_indices(values: Iterable[object], count: int, source: str) -> Ints:
    """Return `values` as an array. Raises InputError unless they are distinct scenarios."""
    if not isinstance(values, Iterable):
        raise InputError(f"{source} must list scenarios, but gives {values!r:.80}")
    given: list[Any] = values.tolist() if isinstance(values, np.ndarray) else list(values)
    # Of plain integers, only the two extremes can be wrong.
    are_plain = set(map(type, given)) == {int}
    for value in (min(given), max(given)) if are_plain else given:
        if not isinstance(value, int | np.integer) or not 0 <= value < count:
            raise InputError(f"{source} names scenario {value!r}, but they are 0 to {count - 1}")
    if len(set(given)) < len(given):
        raise InputError(f"{source} names a scenario twice")
    return np.array(given, dtype=np.int64)


def extensive_form(
    problem: TwoStageProblem, first: FirstStageSet, cost: Floats, run: Run, offset: float = 0.0
) -> Program:
    """Return the model with the first stage at `cost`, followed by each scenario in turn."""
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
    thread = SolverThread(run, active=size > BUILT_AT_ONCE)
    if (program := thread.solve(lambda: builder.build(offset))) is None:
        raise Stopped
    return program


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
    """Return the number of entries, rows and columns of the extensive form."""
    second, entries = problem.second, problem.first.matrix.nnz
    for matrices in (second.technology, second.recourse):
        entries += np.array([matrix.nnz for matrix in matrices.distinct])[matrices.labels].sum()
    return int(entries + second.scenarios * sum(second.recourse[0].shape))
