"""What a MIP solver can be believed on. Its tolerances are absolute, and it drops small entries.

`made_well_scaled` takes the extreme numbers out. A known solution limits what the variables of a
better one can be. Within those limits a big M can shrink, and a tiny entry or an outlying cost can
go if a row bound or the offset pays for it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tbds import tolerances
from tbds.arrays import Bools, Floats, Ints
from tbds.errors import SolverError
from tbds.run import Run
from tbds.solvers.duality import FAR, Limits, lowest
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
SWEEPS = 10


def is_well_scaled(program: Program) -> bool:
    """Return whether the rows, costs and bounds are all of sizes that a MIP solver handles."""
    costs, rows = np.abs(program.cost[program.cost != 0]), program.rows
    scales = rows.scales()
    forced = program.lower, -program.upper, rows.lower * scales, -rows.upper * scales
    return bool(
        not are_wide(rows).any()
        and costs.max(initial=0) <= WIDEST_COSTS * costs.min(initial=np.inf)
        and all(limits.max(initial=0) <= LARGEST_LIMIT for limits in forced)
    )


def are_wide(rows: Rows) -> Bools:
    """Return which rows have entries of too different sizes."""
    smallest, largest = rows.extremes()
    return largest > WIDEST_ROW * smallest


def without_unneeded_limits(program: Program, run: Run) -> Program:
    """Return the program without the far limits that its relaxation does not need.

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


def have_moderate_slopes(cuts: Rows) -> bool:
    """Return whether no cut is too steep for a MIP solver."""
    return bool(np.abs(_about_one(cuts).values).max(initial=0) <= STEEPEST_CUT)


def for_mip_solver(cuts: Rows, bounds: Limits) -> Rows:
    """Return the cuts as a MIP solver can take them, and no stronger than they were.

    Tiny entries go, and the row bounds make up for them. Steep cuts are left out.
    """
    cuts = _about_one(cuts)
    lower, upper = (end[cuts.columns] for end in bounds)
    limit = np.clip(SMALLEST_ENTRY * (upper - lower), SMALLEST_ENTRY, SMALLEST_ON_A_WIDE_RANGE)
    cuts = without_entries(cuts, (np.abs(cuts.values) <= limit) | (lower == upper), bounds)
    kept = (cuts.extremes()[1] <= STEEPEST_CUT) & ((cuts.lower > -np.inf) | (cuts.upper < np.inf))
    return cuts if kept.all() else cuts.take(kept)


def without_entries(rows: Rows, dropped: Bools, bounds: Limits) -> Rows:
    """Return the rows without the `dropped` entries, relaxed by as much as those can add."""
    if not dropped.any():
        return rows
    at, columns = rows.entry_rows, rows.columns[dropped]
    terms = np.sort(rows.values[dropped] * [bounds[0][columns], bounds[1][columns]], axis=0)
    least, most = (summed(at[dropped], end, len(rows)) for end in terms)
    row_bounds = rows.lower - most, rows.upper - least
    return Rows.from_entries(at, rows.columns, rows.values * ~dropped, *row_bounds)


def with_fixings(program: Program, columns: Ints, values: Floats) -> Program:
    """Return the program with these columns fixed at `values`, and without their entries."""
    lower, upper = (end.copy() for end in program.bounds)
    lower[columns] = upper[columns] = values
    rows = without_entries(program.rows, np.isin(program.rows.columns, columns), (lower, upper))
    return replace(program, lower=lower, upper=upper, rows=rows)


def _about_one(cuts: Rows) -> Rows:
    """Return the cuts, each scaled so that some entry is near 1."""
    return cuts.scaled(1 / power_of_two(np.clip(1.0, *cuts.extremes())))


def made_well_scaled(program: Program, cutoff: float, run: Run) -> Program | None:
    """Return a well-scaled relaxation of the solutions that cost at most `cutoff`; or None."""
    bounds = _implied_bounds(program, cutoff)
    if (bounds[0] > bounds[1]).any():
        return None
    narrow = replace(program, rows=_narrowed(program.rows, program.integer, bounds))
    if not is_well_scaled(replace(narrow, cost=0 * narrow.cost)):
        return None
    lp, best, highest = Lp(replace(narrow, offset=0.0), run, "a relaxation"), None, -np.inf
    for capped in _with_capped_costs(narrow, bounds):
        lp.set_cost(capped.cost)
        if (bound := capped.offset + lp.solve().bound) < highest:
            break
        if bound > highest:
            best, highest = capped, bound
    return best


def _narrowed(rows: Rows, integer: Bools, bounds: Limits) -> Rows:
    """Return the rows, with tiny entries dropped from the wide ones and their big Ms shrunk."""
    wide = are_wide(rows)
    kept, rows = rows.take(~wide), rows.take(wide & np.isfinite(rows.bounds).any(axis=0)).scaled()
    reach = np.abs(bounds).max(axis=0, initial=1.0)[rows.columns]
    tiny = np.abs(rows.values) * reach <= tolerances.SOLVER_FEASIBILITY
    return Rows.join([kept, _with_smaller_ms(without_entries(rows, tiny, bounds), integer, bounds)])


def _implied_bounds(program: Program, cutoff: float) -> Limits:
    """Return the variable bounds that the rows imply, for a cost of at most `cutoff`."""
    side = np.array([cutoff + tolerances.CANCELLATION * abs(cutoff) - program.offset])
    objective = Rows.from_dense(program.cost[None], np.array([-np.inf]), side)
    rows = Rows.join([program.rows, objective])
    lower, upper = program.lower.copy(), program.upper.copy()
    for sign, row_bounds in ((1.0, rows.upper), (-1.0, -rows.lower)) * SWEEPS:
        at, columns, values = rows.entry_rows, rows.columns, sign * rows.values
        rising = values > 0
        terms = values * np.where(rising, lower[columns], upper[columns])
        endless = np.isinf(terms)
        terms[endless] = 0.0
        others_end = summed(at, endless * 1.0, len(rows))[at] == endless
        limits = np.where(others_end, _less(row_bounds, rows, terms)[at] + terms, np.inf) / values
        np.minimum.at(upper, columns[rising], limits[rising])
        np.maximum.at(lower, columns[~rising], limits[~rising])
        lower, upper = np.where(program.integer, [np.ceil(lower), np.floor(upper)], [lower, upper])
    return lower, upper


def _with_smaller_ms(rows: Rows, integer: Bools, bounds: Limits) -> Rows:
    """Return the rows with each integer's entry no larger than what frees its one-sided row."""
    at, one_sided = rows.entry_rows, np.isinf(rows.lower) | np.isinf(rows.upper)
    rows = _at_most(rows, np.isinf(rows.upper))
    ends = np.where(rows.values > 0, bounds[1][rows.columns], bounds[0][rows.columns])
    excess = _less(-rows.upper, rows, -rows.values * ends)
    room = np.maximum(excess, rows.extremes()[0])[at]
    steep = integer[rows.columns] & one_sided[at] & (np.abs(rows.values) > room)
    values = np.where(steep, np.sign(rows.values) * room, rows.values)
    upper = _less(rows.upper, rows, (rows.values - values) * np.where(steep, ends, 0.0))
    return replace(rows, values=values, upper=upper)


def _at_most(rows: Rows, turned: Bools) -> Rows:
    """Return the rows, with the `turned` ones multiplied by −1."""
    lower, upper = np.where(turned, [-rows.upper, -rows.lower], [rows.lower, rows.upper])
    values = np.where(turned[rows.entry_rows], -rows.values, rows.values)
    return Rows(rows.starts, rows.columns, values, lower, upper)


def _less(row_bounds: Floats, rows: Rows, terms: Floats) -> Floats:
    """Return each row's bound less the sum of its `terms`, rounded up."""
    total, size = (summed(rows.entry_rows, one, len(rows)) for one in (terms, np.abs(terms)))
    rest = row_bounds - total
    return np.asarray(rest + tolerances.ZERO * np.where(size > 0, size + np.abs(rest), 0.0))


def _with_capped_costs(program: Program, bounds: Limits) -> Iterator[Program]:
    """Yield relaxations with costs capped at an ever lower size, and without the tiny ones."""
    sizes = np.abs(program.cost)
    cap, smallest = sizes.max(initial=0), sizes.min(where=sizes > 0, initial=np.inf)
    while True:
        cost = np.clip(program.cost, -cap, cap) * (WIDEST_COSTS * sizes >= cap)
        offset = float(lowest(program.cost - cost, bounds, program.offset))
        if offset > -np.inf:
            yield replace(program, cost=cost, offset=offset)
        if WIDEST_COSTS * smallest >= cap:
            return
        cap /= 10
