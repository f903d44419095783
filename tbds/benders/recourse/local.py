"""The scenario LPs in this process: kept alive in HiGHS, and spread over threads."""

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.benders.bounds import Unbounded
from tbds.benders.recourse.bunching import (
    FEWEST_TO_BUNCH,
    WINDOW,
    Bunching,
    cost_classes,
    suits_bunching,
)
from tbds.benders.recourse.cut_maker import row_scales
from tbds.benders.recourse.proposals import Proposals
from tbds.benders.recourse.protocol import Batch, Settings
from tbds.benders.vetting import vetted_proposal
from tbds.errors import SolverError
from tbds.problem import TwoStageProblem
from tbds.run import Run
from tbds.solvers.bound_rows import BoundRowsLp, has_many_bound_rows
from tbds.solvers.lp import ElasticLp
from tbds.solvers.program import Program, Rows, check_stop, row_rounding

# Per thread. Scenarios with further recourse matrices get a new LP each time.
MOST_LIVE_LPS = 500
SCENARIOS_PER_THREAD = 4


class LocalLps:
    """Implements `ScenarioLps`. A solve raises Stopped once `run`, if there is one, has stopped."""

    def __init__(
        self, problem: TwoStageProblem, settings: Settings, run: Run | None = None
    ) -> None:
        self._problem, self._second, self._run = problem, problem.second, run or Run()
        self._tolerance, self._scales = settings.tolerance, row_scales(problem.second)
        self._lps: list[dict[tuple[int, bool, type], Any]] = [{} for _ in range(settings.threads)]
        self._cost_classes = cost_classes(problem.second)
        starts = problem.second.recourse[0].indptr
        self._rows_as_bounds = settings.rows_as_bounds and has_many_bound_rows(starts)

    def solve(self, point: Floats, scenarios: Ints, proposal: object = None) -> Batch:
        """Return the checked SPs. One whose value and cut do not meet is solved again with care."""
        proposals = self._propose(point, scenarios, proposal, self._cost_classes)
        batch, sound = proposals.checked(self._tolerance)
        if sound.all():
            return batch
        if 2 * sound.sum() < len(sound):
            self._cost_classes = None
        proposals.basis_of = np.arange(len(scenarios))
        self._fill(proposals, 0, np.flatnonzero(~sound), checked=True)
        batch, sound = proposals.checked(self._tolerance)
        if len(failed := scenarios[np.isinf(batch.planes.constants) | np.isnan(batch.values)]):
            raise SolverError(f"HiGHS could not solve the subproblem of scenario {failed[0]}")
        return batch

    def estimates(self, point: Floats, scenarios: Ints) -> Floats:
        """Return each Q_ω at `point` as the solver gives it."""
        proposals = self._propose(point, scenarios)
        costs = (proposals.costs() * proposals.recourse).sum(axis=1)
        return np.where(proposals.feasible, costs, np.inf)

    def _propose(
        self, point: Floats, scenarios: Ints, answer: object = None, classes: Ints | None = None
    ) -> Proposals:
        """Return the SPs as `answer`, the problem's proposer, or else HiGHS solves them."""
        proposals = Proposals(self._problem, point, scenarios, self._scales)
        if answer is None and self._problem.proposer is not None and len(scenarios):
            answer = self._problem.proposer.recourse(point.copy(), scenarios.copy())
        if answer is not None:
            shapes = proposals.recourse.shape, proposals.duals.shape
            proposals.recourse, proposals.duals = vetted_proposal("recourse", answer, shapes)
            proposals.duals[self._second.probability[scenarios] == 0] = 0.0
            if proposals.can_be_checked():
                return proposals
        waiting = np.arange(len(scenarios))
        if classes is not None:
            waiting = self._fill_classes(proposals, classes[scenarios])
        threads = min(len(self._lps), len(waiting) // SCENARIOS_PER_THREAD)
        if threads <= 1:
            self._fill(proposals, 0, waiting)
        else:
            parts = np.array_split(waiting, threads)
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(self._fill, [proposals] * threads, range(threads), parts))
        return proposals

    def _fill_classes(self, proposals: Proposals, classes: Ints) -> Ints:
        """Give scenarios that differ only in costs the basis for their mean costs.

        Returns the positions that are left.
        """
        second, waiting = self._second, np.ones(len(classes), dtype=np.bool_)
        costs = np.broadcast_to(proposals.costs(), proposals.recourse.shape)
        for label in np.flatnonzero(np.bincount(classes) >= FEWEST_TO_BUNCH):
            check_stop(self._run)
            alike = np.flatnonzero(classes == label)
            index = proposals.scenarios[alike[0]]
            lp: ElasticLp = self._lp(0, index, True, ElasticLp)
            lp.set_cost(costs[alike].mean(axis=0))
            lp.set_bounds(second.lower[index], second.upper[index])
            lp.set_row_bounds(proposals.lower[alike[0]], proposals.upper[alike[0]])
            solution = lp.propose()
            if solution.status == "optimal" and (duals := lp.duals_for(costs[alike])) is not None:
                proposals.recourse[alike], proposals.duals[alike] = solution.values, duals
                waiting[alike] = False
        return np.flatnonzero(waiting)

    def _fill(
        self, proposals: Proposals, thread: int, positions: Ints, checked: bool = False
    ) -> None:
        """Solve the SPs at these `positions` on a thread's LPs. If `checked`, each with care."""
        second, scenarios = self._second, proposals.scenarios[positions]
        lower, upper = proposals.lower[positions], proposals.upper[positions]
        many = len(scenarios) >= FEWEST_TO_BUNCH and not checked
        bunching = self._bunching[thread] if many else None
        kind = BoundRowsLp if self._rows_as_bounds and not (checked or bunching) else ElasticLp
        waiting = np.ones(len(scenarios), dtype=np.bool_)
        for row, index in enumerate(scenarios.tolist()):
            if not waiting[row]:
                continue
            check_stop(self._run)
            likely = bool(second.probability[index])
            lp: ElasticLp | BoundRowsLp = self._lp(thread, index, likely, kind)
            if likely and "cost" in second.varying:
                lp.set_cost(second.cost[index])
            if "lower" in second.varying or "upper" in second.varying:
                lp.set_bounds(second.lower[index], second.upper[index])
            lp.set_row_bounds(lower[row], upper[row])
            bunch = likely and bunching is not None and bunching.is_worth_a_try()
            solution = lp.solve_or_phase_one(checked=checked, allowance=self._tolerance)
            at = positions[row]
            if solution.status == "infeasible":  # only the rows in conflict can owe it to rounding
                size = np.abs(solution.duals) @ np.abs(proposals.shift[at])
                if solution.objective <= (allowance := self._tolerance + row_rounding(size)):
                    solution = lp.solve_or_phase_one(checked=checked, allowance=allowance)
            if solution.status == "unbounded":
                raise Unbounded(f"the recourse of scenario {index}", in_recourse=True)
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

    @cached_property
    def _bunching(self) -> list[Bunching | None]:
        """One for each thread."""
        suits = suits_bunching(self._second)
        return [Bunching(self._second, self._scales) if suits else None for _ in self._lps]

    def _lp(self, thread: int, index: int, likely: bool, kind: type) -> Any:
        """Return a thread's LP with this scenario's matrix. It has costs only if `likely`."""
        second, alive = self._second, self._lps[thread]
        key = second.recourse.labels.item(index), likely, kind
        if key in alive:
            return alive[key]
        bounds = second.row_lower[index], second.row_upper[index]
        rows = Rows.from_sparse(second.recourse[index], *bounds)
        columns = second.cost[index] * likely, second.lower[index], second.upper[index]
        program = Program(*columns, second.integer, rows)
        lp = kind(program, self._run, "a scenario's subproblem", self._scales)
        if len(alive) < MOST_LIVE_LPS:
            alive[key] = lp
        return lp
