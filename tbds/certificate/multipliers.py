"""Make a solver's multipliers hold in exact arithmetic.

Weak duality needs a reduced cost of the right sign wherever a bound is missing, and a solver leaves
it at ±1e-17. So the multipliers are shifted a hair's breadth, until those reduced costs are clear
of zero. The few that can only be zero, such as a free variable's, are then solved for in fractions.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from tbds.arrays import Bools, Floats
from tbds.errors import SolverError
from tbds.run import Run
from tbds.solvers.duality import usable
from tbds.solvers.lp import Lp
from tbds.solvers.program import Program, Rows, without_far_bounds

# All are shares of the size of the terms that a reduced cost is summed from.
NOISE = 2e-15
MARGINS = 1e-13, 1e-11
TIGHT = 1e-6
"""A larger reduced cost is out of any shift's reach."""
FARTHEST = 1e4
"""A multiplier moves by at most this many margins."""
LARGEST_SHRINK = 1e-9
SWEEPS = 20

Multipliers = dict[int, float | Fraction]
"""By row."""
ExactCost = Callable[[int], Fraction]


def candidates(program: Program, exact_cost: ExactCost, duals: Floats) -> Iterator[Multipliers]:
    """Yield multipliers close to `duals`, cheapest first, for the checker to try.

    `exact_cost` gives a column's cost, which `program` holds rounded.
    """
    given = _Duals(program, duals)
    if (shrunk := given.shrunk()) is not None:
        yield shrunk.projected(shrunk.is_free, exact_cost)
    for margin in MARGINS:
        if shift := given.shifted(margin):
            yield shift[0].projected(shift[1], exact_cost)
    yield given.projected(given.is_tight, exact_cost)


class _Duals:
    """Multipliers of a program. A tight column lacks a bound, and has a reduced cost near 0."""

    def __init__(self, program: Program, duals: Floats) -> None:
        self._program, rows = program, program.rows
        self.values = usable(duals, rows.bounds, np.ones(len(duals)), 0.0)
        products, sizes = rows.combined(self.values, len(program.cost))
        self._reduced, self._sizes = program.cost - products, np.abs(program.cost) + sizes
        # A far bound would magnify the noise, so it counts as missing unless the solution is on it.
        lower, upper = without_far_bounds(*program.bounds)
        self._sign = np.isinf(upper).astype(float) - np.isinf(lower)
        """Of the reduced cost that needs no missing bound."""
        self._is_open = np.isinf(lower) | np.isinf(upper)
        self.is_tight = self._is_open & (np.abs(self._reduced) <= TIGHT * self._sizes)
        self.is_free = self.is_tight & (self._sign == 0)

    def shrunk(self) -> "_Duals | None":
        """Return the multipliers scaled down until tight columns have a margin; None if none do."""
        lacking = MARGINS[0] / 10 * self._sizes - self._sign * self._reduced
        short = self.is_tight & ~self.is_free & (lacking > 0)
        if not short.any():
            return self
        gains = (self._sign * self._program.cost)[short]
        if self.is_free.any() or (LARGEST_SHRINK * gains < lacking[short]).any():
            return None
        return _Duals(self._program, self.values * (1 - (lacking[short] / gains).max()))

    def shifted(self, margin: float) -> "tuple[_Duals, Bools] | None":
        """Return multipliers that give most tight columns this margin, and the columns left.

        An LP finds them. Returns None if it fails.
        """
        (scales, sizes), rows = self._scales(), self._program.rows
        tight = np.flatnonzero(self.is_tight & (sizes > 0))
        at = np.flatnonzero(np.isin(rows.columns, tight) & (scales[rows.entry_rows] > 0))
        moved, row = np.unique(rows.entry_rows[at], return_inverse=True)
        column, sign = np.searchsorted(tight, rows.columns[at]), self._sign[tight]
        effects = rows.values[at] * scales[moved][row] / sizes[tight][column]
        reduced = self._reduced[tight] / sizes[tight]
        slack = np.where(np.abs(reduced) < NOISE, 0.0, reduced / margin)
        # Columns: each multiplier's rise, its fall, and each tight column's share of its margin.
        count, own, step = len(moved), np.arange(len(tight)), margin * scales[moved]
        lower, upper = without_far_bounds(rows.lower[moved], rows.upper[moved])
        may_rise = np.where(np.isfinite(lower), FARTHEST, -self.values[moved] / step)
        may_fall = np.where(np.isfinite(upper), FARTHEST, self.values[moved] / step)
        most = np.concatenate([may_rise, may_fall, np.abs(sign)]).clip(0, FARTHEST)
        lp = Program(
            np.append(np.full(2 * count, 0.1 / FARTHEST), -np.ones(len(tight))),
            0 * most,
            most,
            most < 0,
            Rows.from_entries(
                np.concatenate([column, column, own]),
                np.concatenate([row, count + row, 2 * count + own]),
                np.concatenate([effects, -effects, sign]),
                np.where(sign > 0, -np.inf, slack),
                np.where(sign < 0, np.inf, slack),
            ),
        )
        try:
            solution = Lp(lp, Run(), "the shift of multipliers").propose()
        except SolverError:
            return None
        if solution.status != "optimal":
            return None
        rises, falls, shares = np.split(solution.values, [count, 2 * count])
        values, left = self.values.copy(), np.zeros(len(sizes), np.bool_)
        values[moved] += step * (rises - falls)
        left[tight] = shares < 0.1
        return _Duals(self._program, values), left

    def projected(self, columns: Bools, exact_cost: ExactCost) -> Multipliers:
        """Return multipliers that put these columns' reduced costs at exactly 0, if rows allow."""
        rows, used = self._program.rows, np.flatnonzero(self.values)
        result: Multipliers = dict(zip(used.tolist(), self.values[used].tolist(), strict=True))
        if not columns.any():
            return result
        # A multiplier may change its sign only if its row has two sides.
        two_sided = np.isfinite(without_far_bounds(*rows.bounds)).all(axis=0)
        movable = (self.values != 0) | two_sided
        at = np.flatnonzero(columns[rows.columns] & movable[rows.entry_rows])
        places = (part[at].tolist() for part in (rows.entry_rows, rows.columns, rows.values))
        entries: dict[int, dict[int, Fraction]] = {}
        for i, j, entry in zip(*places, strict=True):
            entries.setdefault(j, {})[i] = Fraction(entry)
        equations = [
            (own, exact_cost(j) - sum(a * Fraction(result.get(i, 0)) for i, a in own.items()))
            # Free columns go first, since the others may miss zero on one side.
            for j, own in sorted(entries.items(), key=lambda item: not self.is_free[item[0]])
        ]
        leeway = np.minimum(self._scales()[0], np.where(two_sided, np.inf, np.abs(self.values)))
        for i, change in _solved(equations, leeway).items():
            result[i] = Fraction(result.get(i, 0)) + change
        return result

    def _scales(self) -> tuple[Floats, Floats]:
        """Return per row the change that moves no unbounded column beyond its size; and the sizes.

        A column without terms has no size yet, and takes it from the rows that reach it.
        """
        rows, sizes, scales = self._program.rows, self._sizes.copy(), np.zeros(len(self.values))
        at = self._is_open[rows.columns]
        row, column, entries = rows.entry_rows[at], rows.columns[at], np.abs(rows.values[at])
        for _ in range(SWEEPS):
            least, known = np.full(len(scales), np.inf), sizes[column] > 0
            np.minimum.at(least, row[known], sizes[column[known]] / entries[known])
            scales = np.where(np.isfinite(least), least, 0.0)
            new = ~known & (scales[row] > 0)
            if not new.any():
                break
            np.maximum.at(sizes, column[new], entries[new] * scales[row[new]])
        return scales, sizes


def _solved(
    equations: list[tuple[dict[int, Fraction], Fraction]], leeway: Floats
) -> dict[int, Fraction]:
    """Return a solution by sparse Gaussian elimination, which skips equations without unknowns."""
    pivots: dict[int, tuple[int, dict[int, Fraction], Fraction]] = {}
    for terms, side in equations:
        while known := [i for i in terms if i in pivots]:
            factor = terms.pop(first := min(known, key=lambda i: pivots[i][0]))
            _, others, value = pivots[first]
            side -= factor * value
            for i, entry in others.items():
                terms[i] = terms.get(i, 0) - factor * entry
        if terms := {i: entry for i, entry in terms.items() if entry}:
            best = max(terms, key=lambda i: _merit(terms[i]) * leeway[i])
            pivot = terms.pop(best)
            pivots[best] = len(pivots), {i: a / pivot for i, a in terms.items()}, side / pivot
    solution: dict[int, Fraction] = {}
    for unknown, (_, others, value) in reversed(pivots.items()):
        solution[unknown] = value - sum(a * solution.get(i, 0) for i, a in others.items())
    return solution


def _merit(pivot: Fraction) -> float:
    """Return how good a pivot is: a large one moves little, and a power of two stays short."""
    return abs(float(pivot)) * (8 if pivot.numerator.bit_count() == 1 else 1)
