"""What a MIP solver can be believed on. Its tolerances are absolute, and it drops small entries.

`made_well_scaled` takes the extreme numbers out. A known solution limits what the variables of a
better one can be. Within those limits a big M can shrink, and a tiny entry or an outlying cost can
go if a side or the offset pays for it.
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


def without_unneeded_limits(program: Program, run: Run) -> Program:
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


def have_moderate_slopes(cuts: Rows) -> bool:
    return bool(np.abs(_about_one(cuts).values).max(initial=0) <= STEEPEST_CUT)


def for_mip_solver(cuts: Rows, bounds: Limits) -> Rows:
    """Cuts as a MIP solver can take them, and no stronger than they were.

    Tiny entries go, and the sides pay for them over the whole range. Steep cuts are left out.
    """
    cuts = _about_one(cuts)
    lower, upper = (end[cuts.columns] for end in bounds)
    limit = np.clip(SMALLEST_ENTRY * (upper - lower), SMALLEST_ENTRY, SMALLEST_ON_A_WIDE_RANGE)
    cuts = without_entries(cuts, (np.abs(cuts.values) <= limit) | (lower == upper), bounds)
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


def with_fixings(program: Program, columns: Ints, values: Floats) -> Program:
    """Their entries go too, since a simplex method would still work through them."""
    lower, upper = (end.copy() for end in program.bounds)
    lower[columns] = upper[columns] = values
    rows = without_entries(program.rows, np.isin(program.rows.columns, columns), (lower, upper))
    return replace(program, lower=lower, upper=upper, rows=rows)


def _about_one(cuts: Rows) -> Rows:
    return cuts.scaled(1 / power_of_two(np.clip(1.0, *cuts.extremes())))


def made_well_scaled(program: Program, cutoff: float, run: Run) -> Program | None:
    """A bounded relaxation of the solutions that cost at most `cutoff`, if one is well scaled."""
    box = _implied_bounds(program, cutoff)
    if (box[0] > box[1]).any():
        return None
    narrow = replace(program, rows=_narrowed(program.rows, program.integer, box))
    if not is_well_scaled(replace(narrow, cost=0 * narrow.cost)):
        return None
    lp, best, highest = Lp(replace(narrow, offset=0.0), run, "a relaxation"), None, -np.inf
    for gentle in _with_capped_costs(narrow, box):
        lp.set_cost(gentle.cost)
        if (bound := gentle.offset + lp.solve().bound) < highest:
            break
        if bound > highest:
            best, highest = gentle, bound
    return best


def _narrowed(rows: Rows, integer: Bools, box: Limits) -> Rows:
    wide = are_wide(rows)
    kept, rows = rows.take(~wide), rows.take(wide & np.isfinite(rows.bounds).any(axis=0)).scaled()
    reach = np.abs(box).max(axis=0, initial=1.0)[rows.columns]
    tiny = np.abs(rows.values) * reach <= tolerances.SOLVER_FEASIBILITY
    return Rows.join([kept, _with_smaller_ms(without_entries(rows, tiny, box), integer, box)])


def _implied_bounds(program: Program, cutoff: float) -> Limits:
    """Each row, and the objective as a row, limits each of its variables given the others."""
    side = np.array([cutoff + tolerances.CANCELLATION * abs(cutoff) - program.offset])
    objective = Rows.from_dense(program.cost[None], np.array([-np.inf]), side)
    rows = Rows.join([program.rows, objective])
    lower, upper = program.lower.copy(), program.upper.copy()
    for sign, sides in ((1.0, rows.upper), (-1.0, -rows.lower)) * SWEEPS:
        at, columns, values = rows.entry_rows, rows.columns, sign * rows.values
        rising = values > 0
        terms = values * np.where(rising, lower[columns], upper[columns])
        endless = np.isinf(terms)
        terms[endless] = 0.0
        others_end = summed(at, endless * 1.0, len(rows))[at] == endless
        limits = np.where(others_end, _less(sides, rows, terms)[at] + terms, np.inf) / values
        np.minimum.at(upper, columns[rising], limits[rising])
        np.maximum.at(lower, columns[~rising], limits[~rising])
        lower, upper = np.where(program.integer, [np.ceil(lower), np.floor(upper)], [lower, upper])
    return lower, upper


def _with_smaller_ms(rows: Rows, integer: Bools, box: Limits) -> Rows:
    """Where one step of an integer frees a one-sided row, a steeper entry says no more."""
    at, one_sided = rows.entry_rows, np.isinf(rows.lower) | np.isinf(rows.upper)
    rows = _at_most(rows, np.isinf(rows.upper))
    ends = np.where(rows.values > 0, box[1][rows.columns], box[0][rows.columns])
    excess = _less(-rows.upper, rows, -rows.values * ends)
    room = np.maximum(excess, rows.extremes()[0])[at]
    steep = integer[rows.columns] & one_sided[at] & (np.abs(rows.values) > room)
    values = np.where(steep, np.sign(rows.values) * room, rows.values)
    upper = _less(rows.upper, rows, (rows.values - values) * np.where(steep, ends, 0.0))
    return replace(rows, values=values, upper=upper)


def _at_most(rows: Rows, turned: Bools) -> Rows:
    lower, upper = np.where(turned, [-rows.upper, -rows.lower], [rows.lower, rows.upper])
    values = np.where(turned[rows.entry_rows], -rows.values, rows.values)
    return Rows(rows.starts, rows.columns, values, lower, upper)


def _less(sides: Floats, rows: Rows, terms: Floats) -> Floats:
    """Each side less the sum of its row's terms, rounded up."""
    total, size = (summed(rows.entry_rows, one, len(rows)) for one in (terms, np.abs(terms)))
    rest = sides - total
    return np.asarray(rest + tolerances.ZERO * np.where(size > 0, size + np.abs(rest), 0.0))


def _with_capped_costs(program: Program, box: Limits) -> Iterator[Program]:
    """Costs capped at an ever lower size, and without those that are tiny beside it."""
    sizes = np.abs(program.cost)
    cap, smallest = sizes.max(initial=0), sizes.min(where=sizes > 0, initial=np.inf)
    while True:
        cost = np.clip(program.cost, -cap, cap) * (WIDEST_COSTS * sizes >= cap)
        offset = float(lowest(program.cost - cost, box, program.offset))
        if offset > -np.inf:
            yield replace(program, cost=cost, offset=offset)
        if WIDEST_COSTS * smallest >= cap:
            return
        cap /= 10
