"""The master problem, MP-2 (25) to (31) with scenarios as in (38) to (46), and its cut rows.

    min  c'x + Θ    s.t.  Θ ≥ d'y + Σ p_ω θ_ω + Σ p_ω f_ω'z_ω

The second sum is over the retained scenarios, so Θ stands for all of AP (E2). The columns are v, Θ,
every θ, and then the recourse of the retained and the artificial scenarios.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from itertools import compress

import numpy as np

from tbds import limits, tolerances
from tbds.arrays import Bools, Floats, Ints, set_fields
from tbds.benders.bounds import Bounds, Unbounded
from tbds.benders.cuts import Cut, CutSums, members, weighted_sum
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.normal_form import dearest, scenario_floors
from tbds.benders.recourse.local import Batch, Subproblems
from tbds.benders.rules import ArtificialScenario
from tbds.benders.scenarios import add_scenario, entry_rows, scenario_of
from tbds.errors import SolverError, UnsupportedError
from tbds.problem import FirstStage, Matrix, TwoStageProblem
from tbds.run import Run
from tbds.solvers.duality import flattened, lowest
from tbds.solvers.program import ProgramBuilder, Rows, check_stop, power_of_two, summed

# Solvers overlook a θ that weighs less than this in the objective.
SMALLEST_WEIGHT = 1e-6
# A slope is dropped if it moves its θ by no more than this over the whole range.
NEGLIGIBLE = 1e-12
MOST_ENTRIES_A_ROUND = 20_000


class Master:
    """`floors` bound each Q_ω from below. `bundles` lets scenarios share one θ, their mean cost."""

    def __init__(
        self,
        bounds: Bounds,
        first: FirstStageSet,
        floors: Floats,
        retained: Sequence[int] = (),
        artificial: Sequence[ArtificialScenario] = (),
        bundles: Ints | None = None,
    ) -> None:
        problem, self._unit, self._size = bounds.problem, bounds.unit, first.size
        self.first, second = first, problem.second
        self._probability = probability = second.probability
        estimated = probability > 0
        estimated[list(retained)] = False
        self.estimate_of = np.full(second.scenarios, -1)
        """Each scenario's θ; −1 if it is retained or has probability zero."""
        labels = np.arange(second.scenarios) if bundles is None else bundles
        self.estimate_of[estimated] = np.unique(labels[estimated], return_inverse=True)[1]
        owners = self.estimate_of[estimated]
        self._masses = np.bincount(owners, probability[estimated]).astype(np.float64)
        largest = np.zeros(len(self._masses))
        np.maximum.at(largest, owners, dearest(second)[estimated])
        units = _estimate_units(self._masses, largest, self._unit)
        weights = self._masses * units
        # By column, as far as cuts reach. The last entry is for feasibility cuts, which have none.
        ones, likely = np.ones(first.size), probability > 0
        recourse = probability[likely] @ floors[likely]
        floors = np.bincount(owners, probability[estimated] * floors[estimated]) / self._masses
        rest = lowest(problem.first.cost * ~first.integer, first.box, recourse)
        self._units = np.concatenate([ones, [self._unit], units, [1.0]])
        self._floors = np.concatenate([ones, [rest], floors, [0.0]])

        # (25) and (28). Θ is free, not as in (30), and each θ has its floor (27): see E1.
        builder = first.builder(problem.first.cost * first.integer)
        total = builder.add_columns(np.array([self._unit]), -np.inf, np.inf)
        self._estimates = builder.add_columns(0 * weights, floors / units, np.inf)
        self.watched = builder.width
        """Cuts involve only this many leading columns."""
        # The retained scenarios' rows (40), and the row (26) that ties Θ to the rest.
        columns = [total, np.arange(first.size), self._estimates]
        costs = [np.array([-self._unit]), problem.first.cost * ~first.integer, weights]
        for index in retained:
            _make_room(builder, bounds)
            columns.append(add_scenario(builder, scenario_of(second, index), 0.0))
            costs.append(probability[index] * second.cost[index])
        builder.add_row(np.concatenate(columns), np.concatenate(costs) / self._unit, -np.inf, 0.0)
        for scenario in artificial:
            _make_room(builder, bounds)
            self._add_artificial(builder, scenario)
        self.program = builder.build(problem.constant)

    def violated_cuts(
        self, cuts: Iterable[Cut], values: Floats, *, may_sum: bool = False
    ) -> tuple[list[Cut], Rows]:
        """The cuts that `values` violates, and their rows. Cuts on a scenario without a θ go.

        Dense scenario cuts slow every later LP. Beside a generalized cut they may enter as one sum.
        """
        usable = list(filter(self._has_a_target, cuts))
        if may_sum and (terms := _worth_summing(usable)):
            rest = [cut for cut in usable if cut not in terms]
            others, rows = self.violated_cuts(rest, values)
            entered, row = self.violated_cuts([self._sum_of(list(terms))], values)
            return [*others, *(terms if entered else ())], Rows.join([rows, row])
        plain = [cut for cut in usable if cut.kind != "group"]
        groups = [cut for cut in usable if cut.kind == "group"]
        targets = np.array([self._target(cut) for cut in plain], dtype=np.int64)
        rows = Rows.join([self._rows(targets, *self._terms(plain)), *map(self._group_row, groups)])
        violated = self.violated(rows, values)
        return list(compress(plain + groups, violated)), rows.take(violated)

    def _sum_of(self, cuts: Sequence[Cut]) -> Cut:
        """One group cut in place of these, each on another scenario."""
        scenarios = np.array([cut.scenario for cut in cuts], dtype=np.int64)
        weights = self._probability[scenarios]
        slopes, constant = weighted_sum(weights, *self._terms(cuts), self.first.box)
        group = replace(cuts[0], kind="group", scenario=None, group=tuple(scenarios))
        return replace(group, coefficients=slopes, constant=constant)

    def summed_rows(self, cuts: Sequence[Cut]) -> Rows:
        """A row per θ, from at most one cut per scenario."""
        sums = self.new_sums()
        sums.add(np.array([cut.scenario for cut in cuts], dtype=np.int64), *self._terms(cuts))
        return self.bundled_rows(sums)

    def new_sums(self) -> CutSums:
        return CutSums(self.estimate_of, self._probability, self.first.box)

    def bundled_rows(self, sums: CutSums) -> Rows:
        estimates, slopes, constants = sums.complete()
        masses = self._masses[estimates]
        return self._rows(self._estimates[estimates], slopes / masses[:, None], constants / masses)

    def feasibility_rows(self, slopes: Floats, constants: Floats) -> Rows:
        return self._rows(np.full(len(constants), -1), slopes, constants)

    def floor_row(self, bound: float) -> Rows:
        """The objective is at least `bound`."""
        side = np.array([bound - self.program.offset])
        return Rows.from_dense(self.program.cost[None, : self.watched], side, side + np.inf)

    def violated(self, rows: Rows, values: Floats) -> Bools:
        """Which of these cut rows `values` violates. An unknown θ is −∞."""
        return rows.violation(values) > tolerances.CUT_VIOLATION

    def _terms(self, cuts: Sequence[Cut]) -> tuple[Floats, Floats]:
        slopes = np.array([cut.coefficients for cut in cuts]).reshape(len(cuts), self._size)
        return slopes, np.array([cut.constant for cut in cuts])

    def _has_a_target(self, cut: Cut) -> bool:
        if cut.kind == "group":
            return bool((self.estimate_of[self._likely_members(cut)] >= 0).all())
        if cut.kind in ("generalized", "feasibility"):
            return True
        return bool(self.estimate_of[cut.scenario] >= 0)

    def _likely_members(self, cut: Cut) -> Ints:
        scenarios = np.array(members(cut, len(self._probability)), dtype=np.int64)
        return scenarios[self._probability[scenarios] > 0]

    def _group_row(self, cut: Cut) -> Rows:
        scenarios, row = self._likely_members(cut), np.zeros(self.watched)
        estimates = self._estimates[self.estimate_of[scenarios]]
        row[: self._size] = -np.asarray(cut.coefficients)
        row[estimates] = self._probability[scenarios] * self._units[estimates]
        side = np.array([cut.constant / self._unit])
        return Rows.from_dense(row[None] / self._unit, side, side + np.inf).scaled()

    def _target(self, cut: Cut) -> int:
        if cut.kind == "feasibility":
            return -1
        if cut.kind == "generalized":
            return self._size
        return int(self._estimates[self.estimate_of[cut.scenario]])

    def _rows(self, targets: Ints, slopes: Floats, constants: Floats) -> Rows:
        """column[target] ≥ constant + slopes'v, with 0 for a target of −1."""
        first, units = self.first, self._units[targets]
        constants, slopes = clipped(constants, slopes, self._floors[targets], first)
        slopes, constants = slopes / units[:, None], constants / units
        reach = np.maximum(np.abs(first.lower), np.abs(first.upper)).clip(min=1.0)
        sizes = np.where(targets < 0, np.abs(constants), 1.0)[:, None]
        negligible = (np.abs(slopes) <= NEGLIGIBLE * sizes / reach) & (slopes != 0)
        constants, slopes = flattened(constants, slopes, negligible, first.box)
        rows, columns = np.nonzero(slopes)
        aimed = np.flatnonzero(targets >= 0)
        return Rows.from_entries(
            np.append(rows, aimed),
            np.append(columns, targets[aimed]),
            np.append(-slopes[rows, columns], np.ones(len(aimed))),
            constants,
            np.full(len(targets), np.inf),
        ).scaled()

    def _add_artificial(self, builder: ProgramBuilder, scenario: ArtificialScenario) -> None:
        """Section 3.2: its rows, and f'z ≤ Σ α_ω θ_ω."""
        recourse = add_scenario(builder, scenario, 0.0)
        members = {index: weight for index, weight in scenario.weights.items() if weight}
        owners = self.estimate_of[list(members)]
        # Without a θ for every member, the scenario only has to be served.
        if len(owners) and owners.min() >= 0:
            owners, at = np.unique(owners, return_inverse=True)
            estimates = self._estimates[owners]
            shares = np.bincount(at, list(members.values())) * self._units[estimates]
            values = np.append(scenario.cost, -shares) / self._unit
            builder.add_row(np.append(recourse, estimates), values, -np.inf, 0.0)


def _worth_summing(cuts: Sequence[Cut]) -> dict[Cut, None]:
    """A cut per scenario, in order, if they are dense and a generalized cut comes with them."""
    if not any(cut.kind == "generalized" for cut in cuts):
        return {}
    own = {cut.scenario: cut for cut in cuts if cut.kind in ("standard", "two-step", "lifted")}
    entries = sum(np.count_nonzero(cut.coefficients) for cut in own.values())
    return dict.fromkeys(own.values() if entries > MOST_ENTRIES_A_ROUND else ())


def _estimate_units(masses: Floats, largest_costs: Floats, unit: float) -> Floats:
    """Scale each θ by what it can be, so that the solver's tolerance on it is worth little.

    A rare scenario's θ is measured by its effect on the objective if it has a steep penalty, and in
    units of its own costs if it has none.
    """
    masses = np.maximum(masses, tolerances.NEGLIGIBLE_WEIGHT)
    by_effect = unit * np.maximum(1.0, masses.sum() / (masses * len(masses)))
    units = np.maximum(np.minimum(largest_costs, by_effect), SMALLEST_WEIGHT * unit / masses)
    return np.asarray(power_of_two(np.maximum(units, unit)))


def clipped(
    constants: Floats, slopes: Floats, floors: Floats, first: FirstStageSet
) -> tuple[Floats, Floats]:
    """Keep a big M out of the master.

    Where one step of an integer variable takes a cut from its highest point to below the floor, a
    steeper slope says no more at integer points. The cut pivots about that highest point.
    """
    room = np.maximum(-lowest(-slopes, first.box, -constants) - floors, 0.0)[:, None]
    steep = first.integer & (np.abs(slopes) > room)
    if not steep.any():
        return constants, slopes
    gentle = np.where(steep, np.clip(slopes, -room, room), slopes)
    return lowest(slopes - gentle, first.box[::-1], constants), gentle


def _make_room(builder: ProgramBuilder, bounds: Bounds) -> None:
    check_stop(bounds.run)
    if builder.size > limits.MAX_MODEL_ENTRIES:
        raise UnsupportedError(
            f"the master's scenarios take more than {limits.MAX_MODEL_ENTRIES:,} numbers; "
            "use --method auto, or smaller shares of retained and artificial scenarios"
        )


def recourse_floors(problem: TwoStageProblem, run: Run) -> Floats:
    """The floors of (27): from the recourse's bounds, or else from its rows. May be −∞ (E1).

    The rows cost an LP per scenario. That pays where a floor lets slopes on integers be clipped.
    """
    floors = scenario_floors(problem.second).copy()
    for batch in floors_from_rows(problem, run):
        floors[batch.scenarios] = np.where(np.isinf(batch.values), -np.inf, batch.constants)
    return floors


def floors_from_rows(problem: TwoStageProblem, run: Run) -> Iterator[Batch]:
    """The SPs without a floor from their bounds, under the most generous first stage."""
    second = problem.second
    missing = np.flatnonzero(np.isinf(scenario_floors(second)) & (second.probability > 0))
    if len(missing) and problem.first.integer.any():
        subproblems = Subproblems(_at_most_generous(problem), run)
        with suppress(Unbounded, SolverError):
            yield from subproblems.batches(np.zeros(problem.first.size), missing)


def _at_most_generous(problem: TwoStageProblem) -> TwoStageProblem:
    """Each row's sides as wide as any first stage can make them, and no technology."""
    second = copy(problem.second)
    distinct = {id(matrix): matrix for matrix in second.technology}
    ranges = {key: _shift_range(matrix, problem.first) for key, matrix in distinct.items()}
    least, most = np.array([ranges[id(matrix)] for matrix in second.technology]).swapaxes(0, 1)
    set_fields(
        second,
        technology=(Matrix(second.technology[0].shape),) * second.scenarios,
        row_lower=second.row_lower - most,
        row_upper=second.row_upper - least,
    )
    return replace(problem, second=second, proposer=None)


def _shift_range(matrix: Matrix, first: FirstStage) -> list[Floats]:
    ends = matrix.data * [first.lower[matrix.indices], first.upper[matrix.indices]]
    return [summed(entry_rows(matrix), end, matrix.shape[0]) for end in np.sort(ends, axis=0)]
