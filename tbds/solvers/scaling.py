"""What a MIP solver can be believed on. Its tolerances are absolute, and it drops small entries."""

from dataclasses import replace

import numpy as np

from tbds.arrays import Bools
from tbds.errors import SolverError
from tbds.run import Run
from tbds.solvers.duality import FAR, Limits
from tbds.solvers.lp import Lp
from tbds.solvers.program import LARGEST_LIMIT, Program, Rows, power_of_two, summed

WIDEST_ROW = 1e5
"""The largest entry of a model's row over its smallest."""
WIDEST_COSTS = 1e7
STEEPEST_CUT = 1e6
REACHES = (FAR, 10 * FAR, LARGEST_LIMIT)
# Solvers drop an entry below the first. Over a wide range they overlook one below the second.
SMALLEST_ENTRY = 1e-9
SMALLEST_ON_A_WIDE_RANGE = 1e-5


def is_well_scaled(program: Program) -> bool:
    costs, rows = np.abs(program.cost[program.cost != 0]), program.rows
    scales = rows.scales()
    forced = program.lower, -program.upper, rows.lower * scales, -rows.upper * scales
    return bool(
        not are_wide(rows).any()
        and costs.max(initial=0) <= WIDEST_COSTS * costs.min(initial=np.inf)
        and all(limits.max(initial=0) <= LARGEST_LIMIT for limits in forced)
    )


def are_wide(rows: Rows) -> Bools:
    smallest, largest = rows.extremes()
    return largest > WIDEST_ROW * smallest


def within_reach(program: Program, run: Run) -> Program:
    """The program without the far limits that its relaxation does not need.

    A MIP solver computes with them, and loses its digits. Raises SolverError if they are needed.
    """
    scaled = replace(program, rows=program.rows.scaled())
    for reach in REACHES:
        if (near := scaled.without_far_limits(reach)) is scaled:
            return program
        solution = Lp(near, run, "a relaxation").solve()
        if solution.status == "infeasible":
            return near
        if solution.status == "optimal":
            values = solution.values
            inside = np.array_equal(values, np.clip(values, *program.bounds))
            if inside and not scaled.rows.broken_at(values).any():
                return near
    raise SolverError(f"the model rests on limits beyond {LARGEST_LIMIT:g}")


def are_gentle(cuts: Rows) -> bool:
    return bool(np.abs(_about_one(cuts).values).max(initial=0) <= STEEPEST_CUT)


def tamed(cuts: Rows, bounds: Limits) -> Rows:
    """Cuts as a MIP solver can take them, and no stronger than they were.

    Tiny entries go, and the sides pay for them over the whole range. Steep cuts are left out.
    """
    cuts = _about_one(cuts)
    lower, upper = (end[cuts.columns] for end in bounds)
    limit = np.clip(SMALLEST_ENTRY * (upper - lower), SMALLEST_ENTRY, SMALLEST_ON_A_WIDE_RANGE)
    cuts = without_entries(cuts, np.abs(cuts.values) <= limit, bounds)
    kept = (cuts.extremes()[1] <= STEEPEST_CUT) & ((cuts.lower > -np.inf) | (cuts.upper < np.inf))
    return cuts if kept.all() else cuts.take(kept)


def without_entries(rows: Rows, dropped: Bools, bounds: Limits) -> Rows:
    """The sides give way by as much as the `dropped` entries can add."""
    if not dropped.any():
        return rows
    at, columns = rows.entry_rows, rows.columns[dropped]
    terms = np.sort(rows.values[dropped] * [bounds[0][columns], bounds[1][columns]], axis=0)
    least, most = (summed(at[dropped], end, len(rows)) for end in terms)
    sides = rows.lower - most, rows.upper - least
    return Rows.from_entries(at, rows.columns, rows.values * ~dropped, *sides)


def _about_one(cuts: Rows) -> Rows:
    return cuts.scaled(1 / power_of_two(np.clip(1.0, *cuts.extremes())))
