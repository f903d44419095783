"""What a MIP solver can be believed on. Its tolerances are absolute, and it drops small entries."""

from dataclasses import replace

import numpy as np

from tbds.errors import SolverError
from tbds.run import Run
from tbds.solvers.duality import Limits, lowest
from tbds.solvers.lp import Lp
from tbds.solvers.program import LARGEST_LIMIT, Program, Rows, power_of_two, summed

WIDEST_ROW = 1e5
"""The largest entry of a model's row over its smallest."""
WIDEST_COSTS = 1e7
STEEPEST_CUT = 1e6
# Solvers drop an entry below the first. Over a wide range they overlook one below the second.
SMALLEST_ENTRY = 1e-9
SMALLEST_ON_A_WIDE_RANGE = 1e-5


def is_well_scaled(program: Program) -> bool:
    smallest, largest = program.rows.extremes()
    costs, rows = np.abs(program.cost[program.cost != 0]), program.rows
    scales = rows.scales()
    forced = program.lower, -program.upper, rows.lower * scales, -rows.upper * scales
    return bool(
        (largest <= WIDEST_ROW * smallest).all()
        and costs.max(initial=0) <= WIDEST_COSTS * costs.min(initial=np.inf)
        and all(limits.max(initial=0) <= LARGEST_LIMIT for limits in forced)
    )


def with_gentle_costs(program: Program) -> Program:
    """A relaxation in which the outlying costs are dropped or capped, and the offset pays for it.

    Where no bound lets it pay, the program itself.
    """
    sizes = np.abs(program.cost)
    if not len(given := np.sort(sizes[sizes > 0])):
        return program
    least = given[np.argmax(given.searchsorted(WIDEST_COSTS * given) - np.arange(len(given)))]
    cost = np.clip(program.cost, -WIDEST_COSTS * least, WIDEST_COSTS * least) * (sizes >= least)
    offset = float(lowest(program.cost - cost, program.bounds, program.offset))
    return replace(program, cost=cost, offset=offset) if offset > -np.inf else program


def within_reach(program: Program, run: Run) -> Program:
    """The program without its far limits. Raises SolverError if only they bound it."""
    scaled = replace(program, rows=program.rows.scaled())
    near = scaled.without_far_limits()
    if near is scaled:
        return program
    if Lp(near, run, "a relaxation").solve().status == "unbounded":
        raise SolverError(f"only limits beyond {LARGEST_LIMIT:g} bound the model")
    return near


def are_gentle(cuts: Rows) -> bool:
    return bool(np.abs(_about_one(cuts).values).max(initial=0) <= STEEPEST_CUT)


def tamed(cuts: Rows, bounds: Limits) -> Rows:
    """Cuts as a MIP solver can take them, and no stronger than they were.

    Tiny entries go, and the sides pay for them over the whole range. Steep cuts are left out.
    """
    cuts = _about_one(cuts)
    lower, upper = (end[cuts.columns] for end in bounds)
    limit = np.clip(SMALLEST_ENTRY * (upper - lower), SMALLEST_ENTRY, SMALLEST_ON_A_WIDE_RANGE)
    tiny = np.abs(cuts.values) <= limit
    if tiny.any():
        rows, terms = cuts.entry_rows, cuts.values[tiny] * [lower[tiny], upper[tiny]]
        least, most = (summed(rows[tiny], end, len(cuts)) for end in np.sort(terms, axis=0))
        sides = cuts.lower - most, cuts.upper - least
        cuts = Rows.from_entries(rows, cuts.columns, cuts.values * ~tiny, *sides)
    kept = (cuts.extremes()[1] <= STEEPEST_CUT) & ((cuts.lower > -np.inf) | (cuts.upper < np.inf))
    return cuts if kept.all() else cuts.take(kept)


def _about_one(cuts: Rows) -> Rows:
    return cuts.scaled(1 / power_of_two(np.clip(1.0, *cuts.extremes())))
