"""Checks on the master of a code for one class. They need not know what its θ stand for.

With the variables that the model has too held fixed, the master may never cost more than the model.
Its LP's duals at such a point sum some of its rows to one cut on the whole objective, which is then
proved over all solutions, or refuted at one.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tbds import tolerances
from tbds.arrays import Bools, Floats, Ints
from tbds.benders.first_stage import binary_variables
from tbds.errors import SolverError
from tbds.formats.models import Model
from tbds.judge.inequalities import Inequality, Solution, Target
from tbds.judge.prover import Prover, Unproved
from tbds.run import Run
from tbds.solvers.lp import Lp
from tbds.solvers.mip import solve_mip
from tbds.solvers.program import Program, Rows
from tbds.verify.case import ORACLE_SECONDS, Case
from tbds.verify.checks.answers import is_right
from tbds.verify.checks.check import Counts, check, counted
from tbds.verify.failures import NO_MASTER, Doubt, NothingToCheck, Undecided, Violation
from tbds.verify.formulas import point_text, row_text, show
from tbds.verify.trial import Trial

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
        others = np.ones(len(self.model.names))
        others[self.columns] = 0
        return np.asarray(abs(self.model.matrix) @ others > 0)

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
        for row in np.flatnonzero(~self.has_theta).tolist():
            entries = self.in_the_model(model.matrix[[row]].toarray()[0])
            for sign, limit in ((1, model.row_lower[row]), (-1, model.row_upper[row])):
                if np.isfinite(limit):
                    claim = Inequality.without_theta(
                        sign * limit, -sign * entries, zero, tolerances.AGREEMENT
                    )
                    yield row, self.row_text(row), claim
        for column, place in zip(self.columns, self.places, strict=True):
            lower, upper = model.lower[column], model.upper[column]
            for sign, limit, own in ((1, lower, first.lower), (-1, upper, first.upper)):
                if sign * limit > sign * own[place]:
                    slopes = -sign * np.eye(1, first.size, place)[0]
                    text = f"bounds: {row_text([1], [model.names[column]], lower, upper)}"
                    yield (
                        None,
                        text,
                        Inequality.without_theta(sign * limit, slopes, zero, tolerances.AGREEMENT),
                    )


@check("master-cuts", on=("instances",), built=True)
def master_cuts(trial: Trial) -> Counts:
    """Its master never puts a solution's cost above the true one."""
    master, proved, alike = _master_of(trial, may_overshoot=True), 0, 0.0
    prover, program = master.prover(), trial.case.program
    # The master's other rows may break a symmetry, and its cuts need hold only on what they keep.
    if sides := [claim for _, _, claim in master.sides_without_theta()]:
        prover = prover.restricted(sides)
    second = program.second
    whole = Target(
        np.arange(second.scenarios), second.probability, program.first.cost, program.constant
    )
    for cut, sources in _summed_cuts(master, whole):
        try:
            solution = prover.counterexample(cut)
            if solution and is_right(trial) and (excess := _excess(master)):
                # A master may lack a constant of the model. Then all its cuts are too high alike.
                solution = prover.counterexample(replace(cut, constant=cut.constant - excess))
                alike = excess
        except Unproved as why:
            raise Undecided(f"a cut was not decided: {why}") from None
        if solution:
            sign, point = trial.case.sign, solution.point
            raise Violation(
                "a cut is invalid",
                *sources,
                f"at {master.point_text(solution)}",
                f"the master's objective is then {show(sign * cut.value(point))} at best, "
                f"but a solution there is worth {show(sign * whole.value(solution))}",
            )
        proved += 1
    if alike:
        raise (Doubt if master.is_named else NothingToCheck)(
            f"its master is off by {show(alike)} throughout. Either its cuts are invalid, or it "
            "lacks the model's constant"
        )
    return counted({"sums of cuts": proved} if proved else {}, "its master has no cut on a θ")


@check("master-rows", on=("instances",), built=True)
def master_rows(trial: Trial) -> Counts:
    """Its master's rows without θ keep an optimum, and its feasibility cuts every solution."""
    master, proved = _master_of(trial), 0
    prover, sides = master.prover(), list(master.sides_without_theta())
    try:
        # With a right answer it may have put the optimum aside, as a no-good cut does.
        if sides and not is_right(trial):
            lost = prover.optimum_lost_in(prover.restricted([claim for _, _, claim in sides]))
            if texts := [text for _, text, claim in sides if lost and prover.fails(claim, lost)]:
                assert lost is not None
                where = f"the optimum is at {master.point_text(lost)}"
                raise Violation("a row removes the optimum", *texts[:ROWS_SHOWN], where)
        for row, text, claim in sides:
            if row is None or row < master.first_rows or _is_no_good(master, claim):
                continue
            if solution := prover.counterexample(claim):
                raise Doubt(
                    f"{text} removes the solution {master.point_text(solution)}. As a feasibility "
                    "cut it is invalid. If it is meant, or its names mean something else in the "
                    "model, give --expect-failure master-rows"
                )
            proved += 1
    except Unproved as why:
        raise Undecided(f"a row was not decided: {why}") from None
    return counted({"feasibility cuts": proved} if proved else {}, "it made no such cut")


def _master_of(trial: Trial, *, may_overshoot: bool = False) -> Master:
    """Return the subject's master. Raises NothingToCheck or Undecided unless it fits the model.

    One that only grew like a master must have the answer as its optimum, unless that is wrong. If
    it `may_overshoot`, a higher optimum will do, as invalid cuts give.
    """
    case, seen, result = trial.case, trial.outcome.master, trial.outcome.result
    if seen is None or isinstance(seen, Undecided):
        raise seen or NothingToCheck(NO_MASTER)
    model, first = seen.model.minimising(), case.program.first
    columns, places = seen.shared_with(first.names)
    unfit = Undecided if seen.is_named else NothingToCheck
    if not len(columns):
        raise unfit("its master has none of the model's names")
    costs = model.cost[columns]
    for at in places[~np.isclose(costs, first.cost[places], atol=0) & (costs != 0)][:1]:
        raise unfit(f"{first.names[at]} has another cost in its master than in the model")
    value = (-1 if seen.model.maximize else 1) * seen.objective
    answer = math.nan if result.objective is None else case.sign * result.objective
    fits = case.same.agree(value, answer) or (may_overshoot and value > answer)
    if not (seen.is_given or fits) and is_right(trial):
        raise NothingToCheck(
            "the model that grew like a master has another optimum than its answer"
        )
    return Master(
        case, _without_caps(model, columns), seen.first_rows, columns, places, seen.is_named
    )


def _without_caps(model: Model, shared: Ints) -> Model:
    """Return the master without what limits θ from above, such as a cutoff on its objective."""
    is_theta = ~np.isin(np.arange(len(model.names)), shared)
    signs = model.matrix.sign() @ np.where(is_theta, np.sign(model.cost), 0.0)
    counts = abs(model.matrix.sign()) @ is_theta
    return replace(
        model,
        lower=np.where(is_theta & (model.cost < 0), -np.inf, model.lower),
        upper=np.where(is_theta & (model.cost > 0), np.inf, model.upper),
        row_lower=np.where((counts > 0) & (signs == -counts), -np.inf, model.row_lower),
        row_upper=np.where((counts > 0) & (signs == counts), np.inf, model.row_upper),
    )


def _excess(master: Master) -> float:
    """Return by how much the master's optimum is above the model's; 0 if it is not."""
    model, case = master.model, master.case
    rows = Rows.from_sparse(model.matrix, model.row_lower, model.row_upper)
    program = Program(model.cost, model.lower, model.upper, model.integer, rows, model.constant)
    least, best = (
        solve_mip(program, Run(threads=1), gap=0.0).bound,
        case.sign * case.answer.objective,
    )
    return float(least - best) if math.isfinite(least) and case.same.exceeds(least, best) else 0.0


def _summed_cuts(master: Master, whole: Target) -> Iterator[tuple[Inequality, list[str]]]:
    """Yield distinct cuts on the `whole` objective, each with the rows that it was summed from."""
    model, columns, case = master.model, master.columns, master.case
    rows = np.flatnonzero(master.has_theta)
    is_theta = ~np.isin(np.arange(len(model.names)), columns)
    if not model.cost[is_theta].any():
        return
    cuts = Rows.from_sparse(model.matrix[rows], model.row_lower[rows], model.row_upper[rows])
    program = Program(model.cost, model.lower, model.upper, model.integer, cuts, model.constant)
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
        reduced = model.cost - cuts.combined(solved.duals, len(model.names))[0]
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


def _is_no_good(master: Master, claim: Inequality) -> bool:
    """Return whether the row removes just one choice of all the master's binaries."""
    binaries = master.places[binary_variables(master.case.program.first)[master.places]]
    steps = np.abs(claim.slopes)
    if not len(binaries) or not np.array_equal(np.flatnonzero(steps), np.sort(binaries)):
        return False
    return bool(
        claim.value(np.where(claim.slopes > 0, 1.0, 0.0)) <= steps[binaries].min() + claim.absolute
    )
