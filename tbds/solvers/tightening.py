"""Take the extreme numbers out of a MIP, so that a MIP solver can be believed on it after all.

A known solution limits what the variables of a better one can be. Within those limits a big M can
shrink, and a tiny entry or an outlying cost can go if a side or the offset pays for it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tbds import tolerances
from tbds.arrays import Bools, Floats
from tbds.run import Run
from tbds.solvers.duality import Limits, lowest
from tbds.solvers.lp import Lp
from tbds.solvers.program import Program, Rows, summed
from tbds.solvers.scaling import WIDEST_COSTS, are_wide, is_well_scaled, without_entries

SWEEPS = 10


def made_well_scaled(program: Program, cutoff: float, run: Run) -> Program | None:
    """A bounded relaxation of the solutions that cost at most `cutoff`, if one is well scaled."""
    box = _implied_bounds(program, cutoff)
    if (box[0] > box[1]).any():
        return None
    narrow = replace(program, rows=_narrowed(program.rows, program.integer, box))
    if not is_well_scaled(replace(narrow, cost=0 * narrow.cost)):
        return None
    lp, best, highest = Lp(replace(narrow, offset=0.0), run, "a relaxation"), None, -np.inf
    for gentle in _with_gentle_costs(narrow, box):
        lp.set_cost(gentle.cost)
        if (bound := gentle.offset + lp.solve().bound) < highest:
            break
        if bound > highest:
            best, highest = gentle, bound
    return best


def _narrowed(rows: Rows, integer: Bools, box: Limits) -> Rows:
    wide = are_wide(rows)
    kept, rows = rows.take(~wide), rows.take(wide & np.isfinite(rows.sides).any(axis=0)).scaled()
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


def _with_gentle_costs(program: Program, box: Limits) -> Iterator[Program]:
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
