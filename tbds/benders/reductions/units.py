"""Presolve, which is not in the paper. It treats all rules alike, and each sees the given model.

It adds the rows of `switch_rows.py`, and changes units. Solver tolerances are absolute, so to them
a cost of 1e-9 per byte is no cost at all. Continuous variables get other units where the model's
own are extreme.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cache, partial
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from tbds import tolerances
from tbds.arrays import Bools, Floats, set_fields
from tbds.benders.candidate import Decomposition, MasterSolution, checked_point
from tbds.benders.cuts import Cut, Observer
from tbds.benders.normal_form import minimised
from tbds.benders.plugins.artificial import combine
from tbds.benders.reductions.switch_rows import with_switch_rows
from tbds.benders.restated import Restated
from tbds.benders.rules import (
    Aggregate,
    ArtificialScenario,
    Candidate,
    CutRule,
    Recourse,
    Setting,
    vetted_artificial,
    vetted_cuts,
)
from tbds.benders.scenarios import MATRICES_SAMPLED, stored
from tbds.benders.variants import Variant
from tbds.errors import InputError
from tbds.problem import Matrix, Row, TwoStageProblem
from tbds.result import Result
from tbds.run import Run
from tbds.solvers.duality import FAR
from tbds.solvers.program import Rows, power_of_two

EXTREME = 2.0**16
SWEEPS = 30
# A larger unit loosens the solvers' tolerances. It stops where it would take an amount below this.
SMALLEST_AMOUNT = 1e4
Key = tuple[int | None, float, bytes]


class Presolve:
    """`problem` is what a method solves. Rules, observers and results keep to the given model."""

    def __init__(self, given: TwoStageProblem, run: Run, *, switch_rows: bool) -> None:
        active = run.presolve and not run.as_published
        self._given, self._run = given, run
        self._tightened = with_switch_rows(given) if active and switch_rows else None
        self._units = better_units(given) if active else None
        self.problem = self._tightened or given
        self._first_units = np.ones(given.first.size)
        if self._units is not None:
            self.problem = rescaled(self.problem, self._units)
            self._first_units = self._units[: given.first.size]

    def rules(self, variant: Variant) -> Variant:
        """`variant` for the presolved problem: each of its rules still sees the given one."""
        if self.problem is self._given:
            return variant
        given, tightened = minimised(self._given), minimised(self._tightened or self._given)
        retention, artificial, units = variant.retention, variant.artificial, self._first_units
        separation = variant.separation
        change = None if self._units is None else _Units(self._units, len(units))
        own_rows = Decomposition(given, self._run, None) if self._tightened else None

        def cuts(presolved: Any) -> list[Cut]:
            seen = presolved if change is None else Restated(presolved, tightened, change)
            if own_rows is None:
                made = vetted_cuts(variant.cuts(seen), given)
            else:
                own_rows.retain(presolved.parts.retained)
                own_rows.subproblems.counters = presolved.parts.subproblems.counters
                made = _OnOwnRows(own_rows, seen).cuts_of(variant.cuts)
            return made if change is None else list(map(change.apply_cut, made))

        def retained(setting: Setting) -> Iterable[int]:
            costs: Any = setting.opportunity_costs
            if own_rows is not None:  # at an integer x, switch rows only make SP slower
                estimates = own_rows.subproblems.estimates
                costs = partial(costs, estimates=lambda at, them: estimates(at * units, them))
            setting = replace(setting, problem=given, opportunity_costs=costs)
            return retention(setting) if retention else ()

        def combined(setting: Setting, rest: Sequence[int]) -> list[ArtificialScenario]:
            made = artificial(replace(setting, problem=given), rest) if artificial else ()
            made = vetted_artificial(made, given, ())
            if self._tightened:
                made = [_with_mean_switch_rows(scenario, given, tightened) for scenario in made]
            return list(map(self._scenario, made))

        def separated(point: Floats, core: Floats) -> Floats:
            at = separation(point * units, core * units) if separation else point
            return checked_point(given, at) / units

        return replace(
            variant,
            cuts=cuts,
            retention=retention and retained,
            artificial=artificial and combined,
            separation=separation and separated,
        )

    def observer(self, on_cut: Observer | None) -> Observer | None:
        return on_cut and (lambda cut: on_cut(_cut_in(self._first_units, cut)))

    def result(self, result: Result) -> Result:
        if result.first_stage is None:
            return result
        values = np.array(list(result.first_stage.values())) * self._first_units
        first_stage = dict(zip(result.first_stage, values.tolist(), strict=True))
        return replace(result, first_stage=first_stage)

    def _scenario(self, scenario: ArtificialScenario) -> ArtificialScenario:
        if self._units is None:
            return scenario
        units = self._units[len(self._first_units) :]
        if len(units) != len(scenario.cost):  # a rule may give it recourse variables of its own
            units = np.ones(len(scenario.cost))
        return replace(
            scenario,
            technology=_times([scenario.technology], self._first_units)[0],
            recourse=_times([scenario.recourse], units)[0],
            **_columns_in(units, scenario),
        )


class _OnOwnRows(MasterSolution):
    """A candidate whose every answer is one that the given model has, so a rule may mix them.

    At a fractional x, switch rows raise Q_ω. There the rule gets cuts on the model's own rows, and
    each that it returns unchanged is then exchanged for the same cut with the switch rows.
    """

    def __init__(self, parts: Decomposition, tightened: Candidate) -> None:
        super().__init__(parts, tightened.point)
        self._tightened, self._gave_tightened = tightened, False
        self._stronger: dict[Key, Callable[[], dict[int | None, Cut]]] = {}
        self._to_lift: set[Key] = set()

    def cuts_of(self, rule: CutRule) -> list[Cut]:
        return list(dict.fromkeys(map(self._exchanged, vetted_cuts(rule(self), self.problem))))

    @property
    def earlier_cuts(self) -> Sequence[Cut]:
        return self._tightened.earlier_cuts

    @property
    def tightened(self) -> Candidate:
        self._gave_tightened = True
        return self._tightened

    def recourse(self, scenario: int, point: Floats | None = None) -> Recourse:
        solved = super().recourse(scenario, point)
        self._hand_out([solved.cut], lambda: [self._tightened.recourse(scenario, point).cut])
        return solved

    def standard_cuts(self, point: Floats | None = None) -> list[Cut]:
        if point is None and self.integral:
            return self._tightened.standard_cuts()
        cuts = super().standard_cuts(point)
        self._hand_out(cuts, lambda: self._tightened.standard_cuts(point))
        return cuts

    def aggregate(self) -> Aggregate:
        def cuts(solved: Aggregate) -> list[Cut]:
            return [solved.cut, *solved.scenario_cuts]

        if self.integral:
            return self._tightened.aggregate()
        own = super().aggregate()
        self._hand_out(cuts(own), lambda: cuts(self._tightened.aggregate()))
        return own

    def lift(self, cut: Cut) -> Cut:
        if (key := _key(cut)) not in self._stronger:
            return self._tightened.lift(cut)
        self._to_lift.add(key)  # the MIP is better spent on the stronger cut
        return cut

    def _hand_out(
        self, cuts: Iterable[Cut | None], again: Callable[[], Iterable[Cut | None]]
    ) -> None:
        by_scenario = cache(lambda: {cut.scenario: cut for cut in again() if cut})
        self._stronger |= {_key(cut): by_scenario for cut in cuts if cut}

    def _exchanged(self, cut: Cut) -> Cut:
        """A raised scenario cut holds only at integer x, so it counts as lifted."""
        if (key := _key(cut)) in self._stronger:
            stronger = self._stronger[key]()
            cut = stronger.get(cut.scenario) or stronger.get(None, cut)  # AP may now be infeasible
            cut = self._tightened.lift(cut) if key in self._to_lift else cut
        elif not self._gave_tightened:
            return cut
        if cut.kind not in ("standard", "two-step"):
            return cut
        at_integers = self.parts.first.is_integral(np.asarray(cut.point))
        return cut if at_integers else replace(cut, kind="lifted")


def _key(cut: Cut) -> Key:
    return cut.scenario, cut.constant, np.asarray(cut.coefficients).tobytes()


class _Units:
    """Implements `Substitution` for variables that are divided by `units`."""

    def __init__(self, units: Floats, first_stage_size: int) -> None:
        self._all, self._first = units, units[:first_stage_size]

    def apply_point(self, point: Floats) -> Floats:
        return point / self._first

    def invert_point(self, point: Floats) -> Floats:
        return point * self._first

    def apply_cut(self, cut: Cut) -> Cut:
        return _cut_in(1 / self._first, cut)

    def invert_cut(self, cut: Cut) -> Cut:
        return _cut_in(self._first, cut)

    def invert_value(self, value: float, scenario: int | None) -> float:
        return value

    def invert_problem(self, problem: TwoStageProblem) -> TwoStageProblem:
        return rescaled(problem, 1 / self._all)


def _with_mean_switch_rows(
    scenario: ArtificialScenario, given: TwoStageProblem, tightened: TwoStageProblem
) -> ArtificialScenario:
    """A plain mean of scenarios has the mean of their switch rows. Any other stays as it is."""
    with suppress(InputError):
        mean = combine(given, scenario.weights)
        if mean.recourse is scenario.recourse and mean.technology is scenario.technology:
            names = ("cost", "lower", "upper", "row_lower", "row_upper")
            pairs = ((getattr(mean, name), getattr(scenario, name)) for name in names)
            if all(np.allclose(*pair, rtol=tolerances.CANCELLATION, atol=0) for pair in pairs):
                return combine(tightened, scenario.weights)
    return scenario


def better_units(problem: TwoStageProblem) -> Floats | None:
    """A power of two per variable, which loses no digit; None unless some unit is extreme."""
    first, second = problem.first, problem.second
    fixed = np.concatenate([first.integer, second.integer, [True]])
    cost = np.append(first.cost, second.cost[0])
    blocks = first.matrix, second.technology[0], second.recourse[0]
    lower = np.append(first.row_lower, second.row_lower[0])
    upper = np.append(first.row_upper, second.row_upper[0])
    sides = np.append(lower[np.isfinite(lower)], upper[np.isfinite(upper)])
    sizes = np.abs(np.concatenate([sides, cost, *(block.data for block in blocks)]))
    if fixed.all() or not sizes.any() or sizes.max() < EXTREME * sizes[sizes > 0].min():
        return None
    rows = sparse.block_array([[blocks[0], None], blocks[1:]], format="csr")
    sides = _telling_sides(Rows.from_sparse(rows, lower, upper))
    whole = sparse.block_array([[rows, sides[:, None]], [cost[None, :], None]], format="coo")
    units = 2.0 ** _exponents(whole, fixed)[:-1]
    if max(units.max(), 1 / units.min()) < EXTREME:
        return None
    shrink = power_of_two(min(_smallest_amount(problem, units) / SMALLEST_AMOUNT, 1.0))
    return np.asarray(np.maximum(units * shrink, np.minimum(units, 1.0)))


def rescaled(problem: TwoStageProblem, units: Floats) -> TwoStageProblem:
    """The problem in its variables divided by `units`."""
    of_first, of_second = np.split(units, [problem.first.size])
    first, second, separate = copy(problem.first), copy(problem.second), problem.lazy_rows
    set_fields(first, matrix=_times([first.matrix], of_first)[0], **_columns_in(of_first, first))
    set_fields(second, technology=_times(second.technology, of_first))
    set_fields(
        second, recourse=_times(second.recourse, of_second), **_columns_in(of_second, second)
    )

    def scaled(row: Row) -> Row:
        fits = isinstance(row, Row) and np.shape(row.coefficients) == of_first.shape
        return replace(row, coefficients=of_first * row.coefficients) if fits else row

    lazy_rows = separate and (lambda point: [scaled(row) for row in separate(point * of_first)])
    return replace(problem, first=first, second=second, lazy_rows=lazy_rows, proposer=None)


def _columns_in(units: Floats, stage: Any) -> dict[str, Any]:
    factors = {"cost": units, "lower": 1 / units, "upper": 1 / units}
    arrays = {name: np.asarray(getattr(stage, name)) for name in factors}
    return {k: np.broadcast_to(stored(v) * factors[k], v.shape) for k, v in arrays.items()}


def _cut_in(units: Floats, cut: Cut) -> Cut:
    """The same cut in the variables times `units`."""
    point = cut.point if cut.point is None else cut.point * units  # released rules may give none
    return replace(cut, point=point, coefficients=cut.coefficients / units)


def _smallest_amount(problem: TwoStageProblem, units: Floats) -> float:
    """The least that a bound, a side or an integer asks of a continuous variable, in `units`."""
    first, second = problem.first, problem.second
    integer, least = np.append(first.integer, second.integer), _least_sizes
    bounds = np.append(least(first.lower, first.upper), least(second.lower, second.upper))
    sides = np.append(
        least(first.row_lower, first.row_upper), least(second.row_lower, second.row_upper)
    )
    amount = (bounds / units)[~integer].min()
    pairs = {
        (id(t), id(w)): (t, w) for t, w in zip(second.technology, second.recourse, strict=True)
    }
    for pair in islice(pairs.values(), MATRICES_SAMPLED):
        rows = sparse.block_array([[first.matrix, None], pair], format="coo")
        sizes, whole = np.abs(rows.data) * units[rows.col], integer[rows.col]
        asked = sides.copy()
        np.minimum.at(asked, rows.row[whole], sizes[whole])
        amount = (asked[rows.row] / sizes)[~whole].min(initial=amount)
    return float(amount)


def _least_sizes(lower: Floats, upper: Floats) -> Floats:
    """The smallest limit other than zero, over both ends and all scenarios."""
    sizes = np.abs(np.vstack([stored(lower), stored(upper)]))
    return np.asarray(sizes.min(axis=0, where=sizes > 0, initial=np.inf))


def _telling_sides(rows: Rows) -> Floats:
    """The size of each row. A far side that forces nothing may stand in for infinity."""
    forcing = np.array([rows.lower, -rows.upper])
    return np.asarray(np.abs(forcing).max(0, where=forcing > -FAR * rows.extremes()[0], initial=0))


def _exponents(matrix: sparse.coo_array, fixed: Bools) -> Floats:
    """Geometric scaling: rows and free columns take turns to centre their entries on 1."""
    (height, width), logs = matrix.shape, np.log2(np.abs(matrix.data))
    per_row = np.maximum(np.bincount(matrix.row, minlength=height), 1)
    per_column = np.maximum(np.bincount(matrix.col, minlength=width), 1)
    columns = np.zeros(width)
    for _ in range(SWEEPS):
        rows = -np.bincount(matrix.row, logs + columns[matrix.col], height) / per_row
        columns = -np.bincount(matrix.col, logs + rows[matrix.row], width) / per_column
        # The fixed columns move as one, and the others are measured against them.
        columns = np.where(
            fixed, 0.0, columns - np.average(columns[fixed], None, per_column[fixed])
        )
    return np.asarray(np.round(columns), dtype=np.float64)


def _times(matrices: Sequence[Matrix], units: Floats) -> tuple[Matrix, ...]:
    scaled = {
        key: Matrix((one.data * units[one.indices], one.indices, one.indptr), one.shape)
        for key, one in {id(matrix): matrix for matrix in matrices}.items()
    }
    return tuple(scaled[id(matrix)] for matrix in matrices)
