"""An LP whose rows of one entry are handed to HiGHS as bounds, which its basis need not hold.

Switch rows z ≤ u x are of this kind once x is fixed, and outnumber all other rows of an SP.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.run import Run
from tbds.solvers.lp import ElasticLp, LpSolution
from tbds.solvers.program import Program

FEWEST = 12


def has_many_bound_rows(starts: Ints) -> bool:
    """Return whether most rows have one entry, in a matrix whose rows start at these places."""
    count = np.count_nonzero(np.diff(starts) == 1)
    return bool(count >= FEWEST and 2 * count >= len(starts) - 1)


class BoundRowsLp:
    """Proposes what an `ElasticLp` would, except that phase 1 may not violate the one-entry rows.

    Its feasibility cuts are the stronger for that: they weigh each arc by what it can carry.
    """

    def __init__(self, program: Program, run: Run, name: str, row_scales: Floats) -> None:
        rows = program.rows
        self._kept = np.diff(rows.starts) != 1
        self._singles = np.flatnonzero(~self._kept)
        self._columns = rows.columns[rows.starts[self._singles]]
        self._entries = rows.values[rows.starts[self._singles]]
        self._cost, self._bounds, self._row_bounds = program.cost, program.bounds, rows.bounds
        self._rows = rows.take(self._kept)
        self._lp = ElasticLp(replace(program, rows=self._rows), run, name, row_scales[self._kept])
        self.basis, self.start_from = self._lp.basis, self._lp.start_from
        self.expect_few_pivots = self._lp.expect_few_pivots

    def set_cost(self, cost: Floats) -> None:
        self._cost = cost
        self._lp.set_cost(cost)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self._bounds = lower, upper

    def set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        self._row_bounds = lower, upper

    def basic_variables(self) -> None:
        """Return None: the basis is not that of all rows."""
        return None

    def propose(self, *, values: bool = True) -> LpSolution:
        """Return what `Lp.propose` does, with a dual for every row."""
        return self._solved_by(partial(self._lp.propose, values=values))

    def solve_or_phase_one(self, *, checked: bool, allowance: float) -> LpSolution:
        """Return what `ElasticLp.solve_or_phase_one` does, with a dual for every row."""
        solve = partial(self._lp.solve_or_phase_one, checked=checked, allowance=allowance)
        return self._solved_by(solve)

    def _solved_by(self, solve: Callable[[], LpSolution]) -> LpSolution:
        columns, (below, above) = self._columns, self._row_bounds
        ends = below[self._singles] / self._entries, above[self._singles] / self._entries
        least, most = np.where(self._entries > 0, ends, ends[::-1])
        lower, upper = (end.copy() for end in self._bounds)
        np.maximum.at(lower, columns, least)
        np.minimum.at(upper, columns, most)
        self._lp.set_bounds(lower, upper)
        self._lp.set_row_bounds(below[self._kept], above[self._kept])
        solution = solve()
        if solution.status in ("unbounded", "limit") or len(solution.duals) < len(self._rows):
            return solution
        # A reduced cost is the dual of one row that gives its variable's bound.
        cost = self._cost * (solution.status == "optimal")
        reduced = (cost - self._rows.combined(solution.duals, len(cost))[0])[columns]
        binds = np.where(reduced > 0, least == lower[columns], most == upper[columns])
        giver = np.full(len(cost), -1)
        giver[columns[binds]] = np.flatnonzero(binds)
        giver = giver[giver >= 0]
        duals = np.zeros(len(below))
        duals[self._kept] = solution.duals
        duals[self._singles[giver]] = reduced[giver] / self._entries[giver]
        return replace(solution, duals=duals)
