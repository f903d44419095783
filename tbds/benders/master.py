"""The master problem, MP-2 (25) to (31) with scenarios as in (38) to (46), and its cut rows.

    min  c'x + Θ    s.t.  Θ ≥ d'y + Σ p_ω θ_ω + Σ p_ω f_ω'z_ω

The second sum is over the retained scenarios, so Θ stands for all of AP (E2). The columns are v, Θ,
every θ, and then the recourse of the retained and the artificial scenarios. The scenarios of a
bundle share one θ, their mean cost. Where the recourse falls into blocks, each θ is at least the
sum of its parts. Those are further columns after the θ, one for each block.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from tbds import limits, tolerances
from tbds.arrays import Bools, Floats, Ints
from tbds.benders.bounds import Bounds
from tbds.benders.bundling import Bundles
from tbds.benders.cuts import GROUP_KINDS, SCENARIO_KINDS, Cuts, members
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.normal_form import largest_costs
from tbds.benders.planes import Planes
from tbds.benders.plugins.artificial import is_plain_mean
from tbds.benders.recourse.blocks import RecourseBlocks, members_of
from tbds.benders.scenarios import ArtificialScenario, add_scenario, scenario_of
from tbds.errors import UnsupportedError
from tbds.matrices import Matrix
from tbds.problem import SecondStage
from tbds.solvers.duality import lowest
from tbds.solvers.program import ProgramBuilder, Rows, check_stop, power_of_two, summed

# Solvers overlook a θ that weighs less than this in the objective.
SMALLEST_WEIGHT = 1e-6
# A slope is dropped if it moves its θ by no more than this over its variable's range.
NEGLIGIBLE = 1e-12
MOST_ENTRIES_A_ROUND = 20_000
NO_COLUMN = -1


@dataclass(frozen=True, eq=False)
class CutRows:
    """`rows` for the master, and the `cuts` behind them. Sums over groups of θ come last.

    Any other row i is `scales`[i] × (what it bounds − `clipped`[i]) ≥ 0. Before its slopes were
    clipped, that plane was `planes`[i]: the mean of the cuts for which `row_of` is i.
    """

    rows: Rows
    cuts: Cuts
    row_of: Ints
    planes: Planes
    clipped: Planes
    scales: Floats


class Master:
    """`lower_bounds` bound each Q_ω. The scenarios of each of `bundles` share a θ."""

    def __init__(
        self,
        bounds: Bounds,
        first: FirstStageSet,
        lower_bounds: Floats,
        retained: Sequence[int] | Ints = (),
        artificial: Sequence[ArtificialScenario] = (),
        bundles: Bundles | None = None,
    ) -> None:
        problem, self._unit, self._size = bounds.problem, bounds.unit, first.size
        self.first, second = first, problem.second
        self._probability = probability = second.probability
        estimated = probability > 0
        estimated[list(retained)] = False
        self.theta_of = np.full(second.scenarios, NO_COLUMN)
        """Each scenario's θ; none if it is retained or has probability zero."""
        labels = np.arange(second.scenarios) if bundles is None else bundles.of
        self.theta_of[estimated] = np.unique(labels[estimated], return_inverse=True)[1]
        owners = self.theta_of[estimated]
        self.masses = summed(owners, probability[estimated], 0)
        """The probability of each θ's scenarios."""
        self._sizes = np.bincount(owners)
        self._is_bundled = len(self._sizes) < len(owners)
        largest = np.zeros(len(self.masses))
        np.maximum.at(largest, owners, largest_costs(second)[estimated])
        units = _theta_units(self.masses, largest, self._unit)
        weights = self.masses * units
        # By column, as far as cuts reach. The last entry is for feasibility cuts, which have none.
        ones, likely = np.ones(first.size), probability > 0
        recourse = probability[likely] @ lower_bounds[likely]
        least = summed(owners, probability[estimated] * lower_bounds[estimated], 0) / self.masses
        self.has_lower_bound = np.isfinite(least)
        """Which θ have one."""
        least_total = lowest(problem.first.cost * ~first.integer, first.bounds, recourse)
        self._units = np.concatenate([ones, [self._unit], units, [1.0]])
        self._least = np.concatenate([ones, [least_total], least, [0.0]])
        self._masses = np.concatenate([ones, [1.0], self.masses, [1.0]])

        # (25) and (28). Θ is free, not as in (30), and each θ has its lower bound (27): see E1.
        builder = first.builder(problem.first.cost * first.integer)
        total = builder.add_columns(np.array([self._unit]), -np.inf, np.inf)
        self._thetas = builder.add_columns(0 * weights, least / units, np.inf)
        self._parts: dict[tuple[int, ...], Ints] = {}
        """For each block, its column under each θ."""
        if blocks := bundles.blocks if bundles and len(units) else None:
            self._add_parts(builder, second, blocks)
        self._is_free = np.isinf(self._least)
        self.watched = builder.width
        """Cuts involve only this many leading columns."""
        # The retained scenarios' rows (40), and the row (26) that ties Θ to the rest.
        columns = [total, np.arange(first.size), self._thetas]
        costs = [np.array([-self._unit]), problem.first.cost * ~first.integer, weights]
        for index in retained:
            _require_room(builder, bounds)
            columns.append(add_scenario(builder, scenario_of(second, index), 0.0))
            costs.append(probability[index] * second.cost[index])
        builder.add_row(np.concatenate(columns), np.concatenate(costs) / self._unit, -np.inf, 0.0)
        for scenario in artificial:
            _require_room(builder, bounds)
            # Only of a true mean is it known that each block costs no more than its members' do.
            by_block = blocks and is_plain_mean(scenario, problem)
            self._add_artificial(builder, scenario, blocks if by_block else None)
        self.program = builder.build(problem.constant)

    def violated_rows(self, cuts: Cuts, values: Floats, *, may_sum: bool = False) -> CutRows:
        """Return the rows of `cuts` that `values` violates. Cuts without a θ are ignored.

        A bundle gets a row where each of its scenarios has a cut. Dense scenario cuts slow every
        later LP, so if `may_sum`, those that come with a generalized cut enter as one sum.
        """
        in_sum = self._worth_summing(cuts) if may_sum else np.zeros(len(cuts), np.bool_)
        columns, sums = self._columns_of(cuts), []
        found = self._violated_single_rows(cuts.where(~in_sum), columns[~in_sum], values)
        for index in np.flatnonzero(cuts.has_kind(*GROUP_KINDS) & (columns == NO_COLUMN)).tolist():
            group, count = cuts.take(np.array([index])), len(self._probability)
            if group[0].block is None:
                sums.append((group, self._group_row(members(group[0], count), group.planes)))
        if in_sum.any():
            terms = cuts.where(in_sum)
            total = terms.planes.total(self._probability[terms.scenarios], self.first.bounds)
            sums.append((terms, self._group_row(terms.scenarios, total)))
        sums = [(terms, row) for terms, row in sums if self.violated(row, values).any()]
        rows = Rows.join([found.rows, *(row for _, row in sums)])
        return replace(
            found, rows=rows, cuts=Cuts.join([found.cuts, *(terms for terms, _ in sums)])
        )

    def violated(self, rows: Rows, values: Floats) -> Bools:
        """Return which of these cut rows `values` violates. An unknown θ is −∞."""
        return rows.violation(values) > tolerances.CUT_VIOLATION

    def excess(self, cuts: Cuts, values: Floats) -> Floats:
        """Return how far each bundle's cut lies above its θ in `values`, times its probability."""
        columns = self._columns_of(cuts)
        estimates = values[columns] * self._units[columns] * self._masses[columns]
        return np.where(columns == NO_COLUMN, 0.0, cuts.planes.at(values) - estimates)

    def are_first(self, cuts: Cuts) -> Bools:
        """Return which cuts of bundles are on a column that nothing bounds yet.

        Those are always added. The solver lets one such column fall, and leaves the others at 0.
        """
        return np.asarray(self._is_free[self._columns_of(cuts)])

    def underestimates(self, cuts: Cuts, values: Floats) -> bool:
        """Return whether `values` violates one of these cuts of bundles."""
        columns = self._columns_of(cuts)
        allowed = tolerances.CUT_VIOLATION * self._units[columns] * self._masses[columns]
        return bool((self.excess(cuts, values) > allowed).any())

    def objective_row(self, bound: float) -> Rows:
        """Return the row which says that the objective is at least `bound`."""
        side = np.array([bound - self.program.offset])
        return Rows.from_dense(self.program.cost[None, : self.watched], side, side + np.inf)

    def _columns_of(self, cuts: Cuts) -> Ints:
        """Return the one column that each cut bounds, where there is one."""
        on_theta = self._on_theta(cuts)
        columns = np.where(cuts.has_kind("generalized"), self._size, NO_COLUMN)
        columns[on_theta] = self._thetas[self.theta_of[cuts.scenarios[on_theta]]]
        for index in np.flatnonzero(cuts.has_kind(*GROUP_KINDS)).tolist():
            context = cuts.contexts[index]
            theta = self._theta_of_group.get(context.group, NO_COLUMN)
            own = self._thetas if context.block is None else self._parts.get(context.block)
            if theta != NO_COLUMN and own is not None:
                columns[index] = own[theta]
        return columns

    @cached_property
    def _theta_of_group(self) -> dict[tuple[int, ...] | None, int]:
        return {group: theta for theta, group in enumerate(members_of(self.theta_of))}

    def _add_parts(
        self, builder: ProgramBuilder, second: SecondStage, blocks: RecourseBlocks
    ) -> None:
        """Add each θ's parts, in its unit, and the row which says that it is at least their sum."""
        bounds = second.stored("lower"), second.stored("upper")
        least = lowest(second.stored("cost"), bounds, blocks=blocks.variable_matrix)
        lower, columns = [], []
        for theta, group in enumerate(members_of(self.theta_of)):
            own, column = list(group), self._thetas[theta]
            shares = self._probability[own] / self.masses[theta]
            lower.append(
                least[0] if len(least) == 1 else (shares[:, None] * least[own]).sum(axis=0)
            )
            parts = builder.add_columns(
                np.zeros(blocks.count), lower[-1] / self._units[column], np.inf
            )
            builder.add_row(np.append(column, parts), np.append(1, -np.ones(len(parts))), 0, np.inf)
            columns.append(parts)
        self._parts = dict(zip(blocks.members, np.transpose(columns), strict=True))
        owners = self._thetas.repeat(blocks.count)
        self._units = np.insert(self._units, -1, self._units[owners])
        self._masses = np.insert(self._masses, -1, self._masses[owners])
        self._least = np.insert(self._least, -1, np.ravel(lower))

    def _violated_single_rows(self, cuts: Cuts, columns: Ints, values: Floats) -> CutRows:
        """Return the rows that `values` violates, of the cuts that bound `columns` or nothing."""
        usable = (columns != NO_COLUMN) | cuts.has_kind("feasibility")
        cuts, columns = cuts.where(usable), columns[usable]
        planes, on_theta = cuts.planes, self._on_theta(cuts)
        if (of_group := cuts.has_kind(*GROUP_KINDS)).any():  # a θ is a mean, and such a cut a sum
            masses = np.where(of_group, self._masses[columns], 1.0)
            constants, slopes = planes.constants / masses, planes.slopes / masses[planes.rows]
            planes = replace(planes, constants=constants, slopes=slopes)
        row_of, wanted = np.arange(len(cuts)), np.ones(len(cuts), np.bool_)
        if self._is_bundled and on_theta.any():
            planes, row_of, firsts, wanted = self._bundled(replace(cuts, planes=planes), on_theta)
            columns, of_group = columns[firsts], of_group[firsts]
        flatter = clipped(planes, self._least[columns], self.first)
        rows = self._rows(columns, flatter)
        rows = rows.scaled(scales := rows.scales())
        wanted &= self.violated(rows, values) | (of_group & self._is_free[columns])
        self._is_free[columns[wanted]] = False
        kept, behind = np.flatnonzero(wanted), wanted[row_of]
        return CutRows(
            rows.take(wanted),
            cuts.where(behind),
            (np.cumsum(wanted) - 1)[row_of[behind]],
            planes.take(kept),
            flatter.take(kept),
            (scales / self._units[columns])[kept],
        )

    def _on_theta(self, cuts: Cuts) -> Bools:
        """Return which cuts bound the cost of a scenario that has a θ."""
        return cuts.has_kind(*SCENARIO_KINDS) & (self.theta_of[cuts.scenarios] > NO_COLUMN)

    def _bundled(self, cuts: Cuts, on_theta: Bools) -> tuple[Planes, Ints, Ints, Bools]:
        """Average the k-th cuts of each bundle's scenarios, for every k. Other cuts stay apart.

        Returns the means, each cut's mean, a cut of each mean, and which means lack no scenario.
        """
        scenarios = np.where(on_theta, cuts.scenarios, NO_COLUMN)
        order = np.argsort(scenarios, kind="stable")
        k = np.empty(len(cuts), np.int64)
        k[order] = np.arange(len(cuts)) - np.searchsorted(scenarios[order], scenarios[order])
        thetas = self.theta_of[scenarios]
        keys = np.where(on_theta, k * len(self.masses) + thetas, -1 - k)
        _, firsts, mean_of, counts = np.unique(keys, True, True, True)
        weights = np.where(on_theta, self._probability[scenarios] / self.masses[thetas], 1.0)
        complete = ~on_theta[firsts] | (counts == self._sizes[thetas[firsts]])
        return cuts.planes.sums(mean_of, weights, self.first.bounds), mean_of, firsts, complete

    def _worth_summing(self, cuts: Cuts) -> Bools:
        """Return one cut per scenario, if they are dense and a generalized cut comes with them."""
        chosen = np.zeros(len(cuts), np.bool_)
        if cuts.has_kind("generalized").any() and not self._is_bundled:
            on_theta = self._on_theta(cuts)
            firsts = np.unique(cuts.scenarios[on_theta], return_index=True)[1]
            chosen[np.flatnonzero(on_theta)[firsts]] = True
        return chosen & (np.count_nonzero(chosen[cuts.planes.rows]) > MOST_ENTRIES_A_ROUND)

    def _weighted_thetas(self, scenarios: Ints, weights: Floats) -> tuple[Ints, Floats] | None:
        """Return the columns and entries of Σ weights θ_ω; None if the θ cannot express that sum.

        They can if each scenario has a θ, and each bundle's weights follow its probabilities.
        """
        scenarios, weights = scenarios[weights > 0], weights[weights > 0]
        if not len(scenarios) or (self.theta_of[scenarios] == NO_COLUMN).any():
            return None
        thetas, at = np.unique(self.theta_of[scenarios], return_inverse=True)
        totals, columns = summed(at, weights, 0), self._thetas[thetas]
        shares = self._probability[scenarios] / self.masses[thetas][at]
        complete = np.array_equal(np.bincount(at), self._sizes[thetas])
        if complete and np.allclose(weights, totals[at] * shares, tolerances.CANCELLATION, 0):
            return columns, totals * self._units[columns]
        return None

    def _group_row(self, group: Sequence[int] | Ints, plane: Planes) -> Rows:
        """Return Σ p_ω θ_ω ≥ `plane` over a group of scenarios; no row if the θ cannot say that."""
        scenarios = np.array(group, dtype=np.int64)
        if (thetas := self._weighted_thetas(scenarios, self._probability[scenarios])) is None:
            return Rows.join([])
        columns, entries = np.append(plane.columns, thetas[0]), np.append(-plane.slopes, thetas[1])
        side = plane.constants / self._unit
        return Rows.from_entries(
            0 * columns, columns, entries / self._unit, side, side + np.inf
        ).scaled()

    def _rows(self, columns: Ints, planes: Planes) -> Rows:
        """Return the rows `columns`[i] ≥ `planes`[i], with 0 in place of no column."""
        first, units, at = self.first, self._units[columns], planes.columns
        slopes, constants = planes.slopes / units[planes.rows], planes.constants / units
        planes = replace(planes, constants=constants, slopes=slopes)
        reach = np.maximum(np.abs(first.lower[at]), np.abs(first.upper[at])).clip(min=1.0)
        sizes = np.where(columns == NO_COLUMN, np.abs(constants), 1.0)[planes.rows]
        if (negligible := (np.abs(slopes) <= NEGLIGIBLE * sizes / reach) & (slopes != 0)).any():
            planes = planes.without(negligible, first.bounds)
        aimed = np.flatnonzero(columns != NO_COLUMN)
        return Rows.from_entries(
            np.append(planes.rows, aimed),
            np.append(planes.columns, columns[aimed]),
            np.append(-planes.slopes, np.ones(len(aimed))),
            planes.constants,
            np.full(len(columns), np.inf),
        )

    def _add_artificial(
        self, builder: ProgramBuilder, scenario: ArtificialScenario, blocks: RecourseBlocks | None
    ) -> None:
        """Add its rows (section 3.2), and f'z ≤ Σ α_ω θ_ω if the θ can express that sum.

        With `blocks`, each of those gets such a row, on its own variables and parts.
        """
        start, scenarios = builder.width, np.array(list(scenario.weights), dtype=np.int64)
        recourse = add_scenario(builder, scenario, 0.0)
        if not (thetas := self._weighted_thetas(scenarios, np.array([*scenario.weights.values()]))):
            return
        columns, entries = thetas
        if blocks is None:
            values = np.append(scenario.cost, -entries) / self._unit
            builder.add_row(np.append(recourse, columns), values, -np.inf, 0.0)
            return
        sides = [(Matrix(blocks.variable_matrix.T * scenario.cost / self._unit), start)]
        each = sparse.eye_array(blocks.count, format="csr")
        first_parts = self._parts[blocks.members[0]][columns - self._thetas[0]]
        for first_part, entry in zip(first_parts, entries, strict=True):
            sides.append((-entry / self._unit * each, first_part))
        builder.add_rows(sides, np.full(blocks.count, -np.inf), np.zeros(blocks.count))


def _theta_units(masses: Floats, largest_costs: Floats, unit: float) -> Floats:
    """Return a unit for each θ in which the solver's tolerance on it is worth little.

    A rare scenario's θ is measured by its effect on the objective if it has a steep penalty, and in
    units of its own costs if it has none.
    """
    masses = np.maximum(masses, tolerances.NEGLIGIBLE_WEIGHT)
    by_effect = unit * np.maximum(1.0, masses.sum() / (masses * len(masses)))
    units = np.maximum(np.minimum(largest_costs, by_effect), SMALLEST_WEIGHT * unit / masses)
    return np.asarray(power_of_two(np.maximum(units, unit)))


def clipped(planes: Planes, lower_bounds: Floats, first: FirstStageSet) -> Planes:
    """Return the cuts without a big M, given the lower bound of what each one bounds.

    Where one step of an integer variable takes a cut from its highest point to below that bound, a
    steeper slope says no more at integer points. The cut pivots about its highest point.
    """
    room = np.maximum(planes.highest(first.bounds) - lower_bounds, 0.0)[planes.rows]
    steep = first.integer[planes.columns] & (np.abs(planes.slopes) > room)
    if not steep.any():
        return planes
    slopes = np.where(steep, np.copysign(room, planes.slopes), planes.slopes)
    constants = replace(planes, slopes=planes.slopes - slopes).lowest(first.bounds[::-1])
    return replace(planes, constants=constants, slopes=slopes)


def _require_room(builder: ProgramBuilder, bounds: Bounds) -> None:
    """Raise if the solve has been stopped, or the master has grown beyond its size limit."""
    check_stop(bounds.run)
    if builder.size > limits.MAX_MODEL_ENTRIES:
        raise UnsupportedError(
            f"the master's scenarios take more than {limits.MAX_MODEL_ENTRIES:,} numbers; "
            "use --method auto, or smaller shares of retained and artificial scenarios"
        )
