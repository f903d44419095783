"""A user's master beside their model, and cuts on the whole objective that it implies.

With the variables that both have held fixed, the duals of the master's LP sum some of its rows to
one cut. So nothing need be known of what its θ stand for.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from tbds import tolerances
from tbds.arrays import Bools, Floats, Ints
from tbds.errors import SolverError
from tbds.formats.models import Model
from tbds.judge.inequalities import Inequality, Solution, Target
from tbds.judge.prover import Prover
from tbds.run import Run
from tbds.solvers.lp import Lp
from tbds.solvers.mip import solve_mip
from tbds.solvers.program import Program, Rows
from tbds.verify.case import ORACLE_SECONDS, Case
from tbds.verify.formulas import point_text, row_text

POINTS = 8
"""The points of each example at which the master's rows are summed to a cut."""
ROWS_SHOWN = 6


@dataclass(frozen=True, eq=False)
class Master:
    """A subject's master as a minimisation, beside the `case` whose model it should relax."""

    case: Case
    model: Model
    first_rows: int
    """How many of its rows it had before any cut."""
    columns: Ints
    """Those that the case's model has too."""
    places: Ints
    """Where that has them."""
    is_named: bool
    """Whether the subject asked for it to be checked."""

    @property
    def has_theta(self) -> Bools:
        """Which rows have a variable that the model lacks."""
        return np.asarray(abs(self.model.matrix) @ _is_theta(self.model, self.columns) > 0)

    @cached_property
    def excess(self) -> float:
        """By how much its optimum is above the model's; 0 if it is not."""
        least = solve_mip(self.program(slice(None)), Run(threads=1), gap=0.0).bound
        best = self.case.sign * self.case.answer.objective
        is_above = math.isfinite(least) and self.case.same.exceeds(least, best)
        return float(least - best) if is_above else 0.0

    def program(self, rows: Ints | slice) -> Program:
        """Return the master with only these rows."""
        model = self.model
        kept = Rows.from_sparse(model.matrix[rows], model.row_lower[rows], model.row_upper[rows])
        return Program(model.cost, model.lower, model.upper, model.integer, kept, model.constant)

    def prover(self) -> Prover:
        run = Run(threads=1, time_limit=ORACLE_SECONDS)
        return Prover(self.case.program, run, self.case.same.relative)

    def in_the_model(self, slopes: Floats) -> Floats:
        """Return the slopes of the master's columns by the model's variables."""
        placed = np.zeros(self.case.program.first.size)
        placed[self.places] = slopes[self.columns]
        return placed

    def row_text(self, row: int) -> str:
        model, entries = self.model, self.model.matrix[[row]]
        limits = model.row_lower[row], model.row_upper[row]
        text = row_text(entries.data, model.names[entries.indices], *limits)
        return f"{model.row_names[row]}: {text}"

    def point_text(self, solution: Solution) -> str:
        return point_text(solution.point[self.places], self.model.names[self.columns])

    def sides_without_theta(self) -> Iterator[tuple[int | None, str, Inequality]]:
        """Yield each side of a row without θ, and each bound that the model lacks, with text."""
        model, first = self.model, self.case.program.first
        zero = Target.zero(first.size)
        claim = partial(Inequality.without_theta, zero=zero, share=tolerances.AGREEMENT)
        for row in np.flatnonzero(~self.has_theta).tolist():
            entries = self.in_the_model(model.matrix[[row]].toarray()[0])
            for sign, limit in ((1, model.row_lower[row]), (-1, model.row_upper[row])):
                if np.isfinite(limit):
                    yield row, self.row_text(row), claim(sign * limit, -sign * entries)
        for column, place in zip(self.columns, self.places, strict=True):
            lower, upper = model.lower[column], model.upper[column]
            for sign, limit, own in ((1, lower, first.lower), (-1, upper, first.upper)):
                if sign * limit > sign * own[place]:
                    text = f"bounds: {row_text([1], [model.names[column]], lower, upper)}"
                    yield None, text, claim(sign * limit, -sign * np.eye(1, first.size, place)[0])


def _is_theta(model: Model, shared: Ints) -> Bools:
    return ~np.isin(np.arange(len(model.names)), shared)


def without_caps(model: Model, shared: Ints) -> Model:
    """Return the master without what limits θ from above, such as a cutoff on its objective."""
    is_theta = _is_theta(model, shared)
    signs = model.matrix.sign() @ np.where(is_theta, np.sign(model.cost), 0.0)
    counts = abs(model.matrix.sign()) @ is_theta
    return replace(
        model,
        lower=np.where(is_theta & (model.cost < 0), -np.inf, model.lower),
        upper=np.where(is_theta & (model.cost > 0), np.inf, model.upper),
        row_lower=np.where((counts > 0) & (signs == -counts), -np.inf, model.row_lower),
        row_upper=np.where((counts > 0) & (signs == counts), np.inf, model.row_upper),
    )


def summed_cuts(master: Master, whole: Target) -> Iterator[tuple[Inequality, list[str]]]:
    """Yield distinct cuts on the `whole` objective, each with the rows that it was summed from."""
    model, columns, case = master.model, master.columns, master.case
    rows = np.flatnonzero(master.has_theta)
    is_theta = _is_theta(model, columns)
    if not model.cost[is_theta].any():
        return
    program = master.program(rows)
    lp, lower, upper, seen = Lp(program, Run(), "your master"), *map(np.copy, program.bounds), set()
    for point in _points(master):
        lower[columns] = upper[columns] = point
        lp.set_bounds(lower, upper)
        try:
            solved = lp.solve()
        except SolverError:
            continue
        if not np.isfinite(solved.bound) or (key := (solved.duals != 0).tobytes()) in seen:
            continue
        seen.add(key)
        reduced = model.cost - program.rows.combined(solved.duals, len(model.names))[0]
        sources = [master.row_text(row) for row in rows[solved.duals != 0][:ROWS_SHOWN]]
        sources += ["..."] * int(np.count_nonzero(solved.duals) > ROWS_SHOWN)
        at_bounds = is_theta & (np.abs(reduced) > tolerances.AGREEMENT * np.abs(model.cost))
        for at in np.flatnonzero(at_bounds & (model.cost != 0))[:ROWS_SHOWN]:
            sources.append(f"bounds: {row_text([1], [model.names[at]], lower[at], upper[at])}")
        # A scenario that is solved to a gap has an error of its own size, not of the objective's.
        theta = float(np.abs(model.cost * solved.values)[is_theta].sum())
        absolute = case.same.zero + case.same.rounding + case.gap * theta
        constant = solved.bound - float(reduced[columns] @ point)
        yield (
            Inequality(
                constant, master.in_the_model(reduced), whole, absolute, tolerances.NUMERICAL_GAP
            ),
            sources,
        )


def _points(master: Master) -> Iterator[Floats]:
    """Yield the optimum, and points ever further from it, in the master's shared variables."""
    case, model, random = master.case, master.model, master.case.random()
    lower, upper = model.lower[master.columns], model.upper[master.columns]
    best = np.array(case.answer.point)[master.places] if case.answer.point else np.zeros(len(lower))
    best, reach = np.clip(best, lower, upper), 1 + np.abs(best).max()
    lower, upper = np.maximum(lower, best - reach), np.minimum(upper, best + reach)
    for share in np.linspace(0, 1, POINTS):
        drawn = random.uniform(lower, upper)
        drawn = np.where(model.integer[master.columns], drawn.round(), drawn)
        yield np.where(random.random(len(best)) < share, drawn, best)
