"""Run a variant: its rules choose the master's scenarios and make the cuts."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from tbds.arrays import Floats
from tbds.benders.bounds import Bounds, conclude
from tbds.benders.branch_and_cut import Engine
from tbds.benders.candidate import MasterPoint, Workshop
from tbds.benders.cuts import Cut
from tbds.benders.extensive import last_resort
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.master import Master, recourse_floors
from tbds.benders.presolve import with_switch_rows
from tbds.benders.retention import Planner, opportunity_costs
from tbds.benders.rules import (
    CutRule,
    Setting,
    require_continuous_recourse,
    vetted_artificial,
    vetted_cuts,
)
from tbds.benders.scenarios import scenario_indices
from tbds.benders.subproblems import Subproblems
from tbds.benders.variants import BD, Variant, has_custom_cuts
from tbds.problem import TwoStageProblem
from tbds.result import Result
from tbds.run import Run
from tbds.solvers import Rows

Observer = Callable[[Cut], None]


def solve_variant(
    problem: TwoStageProblem,
    variant: Variant,
    run: Run,
    on_cut: Observer | None = None,
    planner: Planner | None = None,
) -> Result:
    """`planner` solves the one-scenario problems of the clustering faster than a MIP would."""
    require_continuous_recourse(problem)
    # The search for any feasible point cuts a problem without costs, which no observer expects.
    feasibility = partial(_solve, BD, None, None)
    # A custom rule may know the model, so it must see the model's own rows.
    tight = None if has_custom_cuts(variant) else with_switch_rows(problem)
    method = partial(_solve, variant, on_cut, planner, tightened=tight is not None)
    return conclude(tight or problem, run, [method, last_resort], feasibility)


def make_setting(
    first: FirstStageSet, subproblems: Subproblems, planner: Planner | None = None
) -> Setting:
    return Setting(
        problem=subproblems.problem,
        random=np.random.default_rng(subproblems.run.seed),
        run=subproblems.run,
        opportunity_costs=partial(opportunity_costs, first, subproblems, planner),
    )


def _solve(
    variant: Variant,
    on_cut: Observer | None,
    planner: Planner | None,
    bounds: Bounds,
    tightened: bool = False,
) -> None:
    problem, count = bounds.problem, bounds.problem.second.scenarios
    first, subproblems = FirstStageSet(problem), Subproblems(problem, bounds.run, bounds.counters)
    bounds.checked = not has_custom_cuts(variant)
    retained: tuple[int, ...] = ()
    artificial = []
    if variant.retention or variant.artificial:
        with bounds.counters.timing("retention"):
            setting = make_setting(first, subproblems, planner)
            if variant.retention:
                chosen = scenario_indices(variant.retention(setting), count, "the retention rule")
                retained = tuple(chosen.tolist())
            if variant.artificial and len(retained) < count:
                rest = tuple(sorted(set(range(count)) - set(retained)))
                artificial = vetted_artificial(variant.artificial(setting, rest), problem, retained)
    master = Master(bounds, first, recourse_floors(problem, bounds.run), retained, artificial)
    workshop = Workshop(first, subproblems, retained)
    separator = _RuleSeparator(bounds, master, workshop, variant.cuts, on_cut, tightened)
    Engine(bounds, first, subproblems, master, separator).solve()


class _RuleSeparator:
    def __init__(
        self,
        bounds: Bounds,
        master: Master,
        workshop: Workshop,
        rule: CutRule,
        on_cut: Observer | None,
        tightened: bool,
    ) -> None:
        self._bounds, self._master, self._workshop = bounds, master, workshop
        self._rule, self._on_cut, self._tightened = rule, on_cut, tightened

    def __call__(self, point: Floats, values: Floats, objective: float) -> Rows:
        bounds, candidate = self._bounds, MasterPoint(self._workshop, point)
        rows = self._violated(vetted_cuts(self._rule(candidate), bounds.problem), values)
        if not candidate.integral:
            return rows
        best, cost = candidate.best_solution()
        if cost < bounds.objective and self._workshop.first.holds(best):
            bounds.offer(best, cost)
        if len(rows) or bounds.closed_by(objective):
            return rows
        return self._violated(candidate.standard_cuts(), values)

    def adopt(self, cuts: list[Cut]) -> Rows:
        cuts = self._wanted(cuts)
        self._announce(cuts)
        return self._master.rows_for(cuts)

    def try_harder(self) -> bool:
        return self._workshop.lifting.start()

    def _violated(self, cuts: list[Cut], values: Floats) -> Rows:
        cuts = self._wanted(cuts)
        rows = self._master.rows_for(cuts)
        violated = self._master.violated(rows, values)
        self._announce(cuts[at] for at in np.flatnonzero(violated))
        return rows.take(violated)

    def _wanted(self, cuts: list[Cut]) -> list[Cut]:
        estimate_of = self._master.estimate_of
        return [
            cut
            for cut in (self._as_lifted(cuts) if self._tightened else cuts)
            if cut.kind in ("generalized", "feasibility") or estimate_of[cut.scenario] >= 0
        ]

    def _as_lifted(self, cuts: list[Cut]) -> Iterator[Cut]:
        """At a fractional x, switch rows raise a cut above Q_ω. The scenario cuts imply AP's."""
        for cut in cuts:
            if cut.kind == "feasibility" or self._workshop.first.is_integral(cut.point):
                yield cut
            elif cut.kind != "generalized":
                yield replace(cut, kind="lifted")

    def _announce(self, cuts: Iterable[Cut]) -> None:
        for cut in cuts:
            self._bounds.counters.cuts[cut.kind] += 1
            if self._on_cut is not None:
                self._on_cut(cut)
