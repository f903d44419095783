"""The scenario LPs of one worker: kept alive in HiGHS, and each started from its own last basis."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tbds import limits, tolerances
from tbds.arrays import Floats, Ints
from tbds.benders.bounds import Unbounded
from tbds.benders.recourse.batch import Batch
from tbds.benders.recourse.bunching import (
    FEWEST_TO_BUNCH,
    WINDOW,
    Bunching,
    cost_classes,
    suits_bunching,
)
from tbds.benders.recourse.cut_maker import row_scales
from tbds.benders.recourse.pool import Pool
from tbds.benders.recourse.proposals import Proposals
from tbds.benders.vetting import vetted_proposal
from tbds.errors import SolverError
from tbds.problem import TwoStageProblem
from tbds.run import Run
from tbds.solvers.bound_rows import BoundRowsLp, has_many_bound_rows
from tbds.solvers.lp import ElasticLp
from tbds.solvers.program import Program, Rows, check_stop, row_rounding

# Scenarios with further recourse matrices get a new LP each time.
MOST_LIVE_LPS = 500
MOST_LIVE_LINES = 100_000
"""Rows and columns. HiGHS takes about a kilobyte for each."""
BYTES_AROUND_A_BASIS = 300


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How the LPs are solved."""

    tolerance: float = tolerances.ROW_FEASIBILITY
    """A scenario is feasible if its scaled rows are violated by no more than this in all."""
    shortcuts: bool = True
    """Whether LPs start from their own bases, with rows of one recourse entry as bounds."""


class LocalLps:
    """Solves any SP of `problem`. A solve raises Stopped once `run` has stopped."""

    def __init__(self, problem: TwoStageProblem, settings: Settings, run: Run) -> None:
        self.problem, self.run, self._settings = problem, run, settings
        self._second, self._tolerance = problem.second, settings.tolerance
        self.scales = row_scales(problem.second)
        self.pool: Pool | None = None
        """Once it is set, it learns the duals of every solve."""
        self._lps: dict[tuple[int, bool, type], Any] = {}
        self._bases: dict[tuple[int, type], Any] = {}
        matrix = problem.second.recourse[0]
        room = limits.MAX_BASIS_BYTES // (sum(matrix.shape) + BYTES_AROUND_A_BASIS)
        self._most_bases = room if settings.shortcuts else 0
        self._most_lps = min(MOST_LIVE_LPS, 1 + MOST_LIVE_LINES // (1 + sum(matrix.shape)))
        self._cost_classes = cost_classes(problem.second)
        self._rows_as_bounds = settings.shortcuts and has_many_bound_rows(matrix.indptr)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts afresh, since HiGHS's models cannot be pickled."""
        return LocalLps.on_a_worker, (self.problem, self._settings)

    @staticmethod
    def on_a_worker(problem: TwoStageProblem, settings: Settings) -> "LocalLps":
        """Return the LPs under a run of their own."""
        return LocalLps(problem, settings, Run())

    def solve(self, point: Floats, scenarios: Ints, answer: object = None) -> Batch:
        """Return the checked SPs. One whose value and cut do not meet is solved again with care.

        `answer` is a proposer's for these very SPs, which is tried first.
        """
        proposals = self._propose(point, scenarios, answer, self._cost_classes)
        proposals.drop_noise()
        batch, sound = proposals.checked(self._tolerance)
        if not sound.all():
            if 2 * sound.sum() < len(sound):
                self._cost_classes = None
            proposals.basis_of = np.arange(len(scenarios))
            self._fill(proposals, np.flatnonzero(~sound), checked=True)
            batch, sound = proposals.checked(self._tolerance)
            if len(failed := scenarios[np.isinf(batch.planes.constants) | np.isnan(batch.values)]):
                raise SolverError(f"HiGHS could not solve the subproblem of scenario {failed[0]}")
        if self.pool is not None:
            useful = np.isfinite(batch.values) & (self._second.probability[scenarios] > 0)
            self.pool.learn(batch.duals[useful], batch.terms[useful])
        return batch

    def duals(self, point: Floats, scenarios: Ints) -> tuple[Floats, Floats] | None:
        """Return the duals of SPs of positive probability, and their `bound_terms`.

        That is all that cuts need. None says that `solve` is needed, or would be faster.
        """
        if self._cost_classes is not None or (self._bunching and self._bunching.pays):
            return None
        proposals, values = Proposals(self.problem, point, scenarios, self.scales), []
        kind = BoundRowsLp if self._rows_as_bounds else ElasticLp
        for row, index in enumerate(scenarios.tolist()):
            lp = self._loaded(index, kind, proposals.lower[row], proposals.upper[row])
            solution = lp.propose(values=False)
            self._keep_basis(index, lp)
            if solution.status != "optimal":
                return None
            proposals.duals[row] = solution.duals
            values.append(solution.objective)
        duals, terms, tight = proposals.checked_duals(np.array(values))
        if not tight.all():
            if not (batch := self.solve(point, scenarios[~tight])).is_feasible:
                return None
            duals[~tight], terms[~tight] = batch.duals, batch.terms
        if self.pool is not None:
            self.pool.learn(duals, terms)
        return duals, terms

    def estimates(self, point: Floats, scenarios: Ints, answer: object = None) -> Floats:
        """Return each Q_ω at `point` unchecked, for choices on which no proof rests."""
        proposals = self._propose(point, scenarios, answer)
        costs = (proposals.costs() * proposals.recourse).sum(axis=1)
        return np.where(proposals.feasible, costs, np.inf)

    def _propose(
        self, point: Floats, scenarios: Ints, answer: object, classes: Ints | None = None
    ) -> Proposals:
        """Return the SPs as `answer`, or else HiGHS, solves them."""
        proposals = Proposals(self.problem, point, scenarios, self.scales)
        if answer is not None:
            shapes = proposals.recourse.shape, proposals.duals.shape
            proposals.recourse, proposals.duals = vetted_proposal("recourse", answer, shapes)
            proposals.duals[self._second.probability[scenarios] == 0] = 0.0
            if proposals.can_be_checked():
                return proposals
        waiting = np.arange(len(scenarios))
        if classes is not None:
            waiting = self._fill_classes(proposals, classes[scenarios])
        self._fill(proposals, waiting)
        return proposals

    def _fill_classes(self, proposals: Proposals, classes: Ints) -> Ints:
        """Give scenarios that differ only in costs the basis for their mean costs.

        Returns the positions that are left.
        """
        second, waiting = self._second, np.ones(len(classes), dtype=np.bool_)
        costs = np.broadcast_to(proposals.costs(), proposals.recourse.shape)
        for label in np.flatnonzero(np.bincount(classes) >= FEWEST_TO_BUNCH):
            check_stop(self.run)
            alike = np.flatnonzero(classes == label)
            index = proposals.scenarios[alike[0]]
            lp: ElasticLp = self._lp(index, True, ElasticLp)
            lp.set_cost(costs[alike].mean(axis=0))
            lp.set_bounds(second.lower[index], second.upper[index])
            lp.set_row_bounds(proposals.lower[alike[0]], proposals.upper[alike[0]])
            solution = lp.propose()
            if solution.status == "optimal" and (duals := lp.duals_for(costs[alike])) is not None:
                proposals.recourse[alike], proposals.duals[alike] = solution.values, duals
                waiting[alike] = False
        return np.flatnonzero(waiting)

    def _fill(self, proposals: Proposals, positions: Ints, checked: bool = False) -> None:
        """Solve the SPs at these `positions`. If `checked`, each with care."""
        second, scenarios = self._second, proposals.scenarios[positions]
        lower, upper = proposals.lower[positions], proposals.upper[positions]
        many = len(scenarios) >= FEWEST_TO_BUNCH and not checked
        bunching = self._bunching if many else None
        kind = BoundRowsLp if self._rows_as_bounds and not (checked or bunching) else ElasticLp
        waiting = np.ones(len(scenarios), dtype=np.bool_)
        for row, index in enumerate(scenarios.tolist()):
            if not waiting[row]:
                continue
            # A neighbour's basis that is mended fits more of the following scenarios.
            own_basis = not (bunching and bunching.pays)
            lp = self._loaded(index, kind, lower[row], upper[row], own_basis)
            likely = bool(second.probability[index])
            bunch = likely and bunching is not None and bunching.is_worth_a_try()
            solution = lp.solve_or_phase_one(checked=checked, allowance=self._tolerance)
            at = positions[row]
            if solution.status == "infeasible":  # only the rows in conflict can owe it to rounding
                size = np.abs(solution.duals) @ np.abs(proposals.shift[at])
                if solution.objective <= (allowance := self._tolerance + row_rounding(size)):
                    solution = lp.solve_or_phase_one(checked=checked, allowance=allowance)
            if solution.status == "unbounded":
                raise Unbounded(f"the recourse of scenario {index}", in_recourse=True)
            self._keep_basis(index, lp)
            proposals.recourse[at], proposals.duals[at] = solution.values, solution.duals
            proposals.feasible[at] = solution.status == "optimal"
            if bunching and bunch and (basic := lp.basic_variables()):
                rest = row + 1 + np.flatnonzero(waiting[row + 1 : row + 1 + WINDOW])
                rest = rest[second.probability[scenarios[rest]] > 0]
                on_upper = ((solution.duals < 0) | np.isinf(lower[row])) & np.isfinite(upper[row])
                bounds = lower[rest], upper[rest]
                fits, recourse = bunching.spread(basic, solution.values, on_upper, *bounds)
                waiting[rest[fits]], at = False, positions[rest[fits]]
                proposals.recourse[at], proposals.duals[at] = recourse, solution.duals
                proposals.basis_of[at] = positions[row]

    def _loaded(
        self, index: int, kind: type, lower: Floats, upper: Floats, own_basis: bool = True
    ) -> ElasticLp | BoundRowsLp:
        """Return an LP with a scenario's data, these row bounds, and its last `own_basis`."""
        check_stop(self.run)
        second, likely = self._second, bool(self._second.probability[index])
        lp: ElasticLp | BoundRowsLp = self._lp(index, likely, kind)
        if likely and "cost" in second.varying:
            lp.set_cost(second.cost[index])
        if "lower" in second.varying or "upper" in second.varying:
            lp.set_bounds(second.lower[index], second.upper[index])
        lp.set_row_bounds(lower, upper)
        if own_basis and (basis := self._bases.get((index, kind))) is not None:
            lp.start_from(basis)
        return lp

    def _keep_basis(self, index: int, lp: ElasticLp | BoundRowsLp) -> None:
        if (key := (index, type(lp))) in self._bases or len(self._bases) < self._most_bases:
            self._bases[key] = lp.basis()

    @cached_property
    def _bunching(self) -> Bunching | None:
        return Bunching(self._second, self.scales) if suits_bunching(self._second) else None

    def _lp(self, index: int, likely: bool, kind: type) -> Any:
        """Return an LP with this scenario's matrix. It has costs only if `likely`."""
        second, alive = self._second, self._lps
        key = second.recourse.labels.item(index), likely, kind
        if key in alive:
            return alive[key]
        bounds = second.row_lower[index], second.row_upper[index]
        rows = Rows.from_sparse(second.recourse[index], *bounds)
        columns = second.cost[index] * likely, second.lower[index], second.upper[index]
        program = Program(*columns, second.integer, rows)
        lp = kind(program, self.run, "a scenario's subproblem", self.scales)
        if self._settings.shortcuts and not self.problem.first.integer.any():  # x moves little
            lp.expect_few_pivots()
        if len(alive) < self._most_lps:
            alive[key] = lp
        return lp
