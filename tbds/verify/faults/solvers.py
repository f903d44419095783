"""A sound Benders loop, a sound route search, and mistakes that each replace one of their steps."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations, pairwise, permutations
from typing import Any

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats
from tbds.benders import candidate_at
from tbds.benders.cuts import Cut
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.scenarios import add_scenario, scenario_of
from tbds.errors import UnsupportedError
from tbds.formats.source import with_scenarios
from tbds.problem import ListedRows, TwoStageProblem, with_listed_rows
from tbds.result import Progress
from tbds.run import Run
from tbds.solvers.mip import solve_mip
from tbds.solvers.program import Outcome, ProgramBuilder
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.windows import best_windows
from tbds.verify.strategies.tour import length
from tbds.verify.transforms import minimising, with_first, with_second

Route = tuple[int, ...]


class Textbook:
    """A plain Benders loop. It retains scenario 0, and declines what has no finite bound."""

    gap = tolerances.DEFAULT_GAP
    iterations = 200

    def __call__(self, problem: TwoStageProblem, on_progress: Callable[[Progress], None]) -> Any:
        program, sign = with_listed_rows(self.read(problem)), -1 if problem.maximize else 1
        lower_bounds = [self.lower_bound(program, w) for w in range(program.second.scenarios)]
        if math.inf in lower_bounds:
            return {"status": "infeasible"}
        cuts: list[Cut] = []
        bounds: list[float] = []
        best, solution = math.inf, np.zeros(program.first.size)
        for _ in range(self.iterations):
            master = _solve(self.master(program, lower_bounds, cuts))
            if master.values is None:
                return {"status": "infeasible"}
            bounds.append(master.bound + program.constant)
            point = master.values[: program.first.size]
            if (value := self.evaluate(program, point)) < best:
                best, solution = value, point
            on_progress(Progress(0, sign * best, sign * bounds[-1]))
            if self.is_done(best, bounds):
                first_stage = dict(zip(program.first.names, solution, strict=True))
                return {"status": "optimal", "objective": sign * best, "first_stage": first_stage}
            cuts += candidate_at(program, point).standard_cuts()
        return {"status": "time_limit"}

    def read(self, problem: TwoStageProblem) -> TwoStageProblem:
        return minimising(problem)

    def is_done(self, best: float, bounds: list[float]) -> bool:
        return best - bounds[-1] <= self.gap * max(1, abs(bounds[-1]))

    def lower_bound(self, program: TwoStageProblem, scenario: int) -> float:
        """Return the least that the scenario can cost."""
        model = FirstStageSet(program).builder(0 * program.first.cost)
        add_scenario(model, scenario_of(program.second, scenario), 1.0)
        outcome = _solve(model)
        return math.inf if outcome.values is None else outcome.bound

    def master(self, program: TwoStageProblem, lower_bounds: list[float], cuts: list[Cut]) -> Any:
        """Return the master with these lower bounds on its θ, and these cuts."""
        model = FirstStageSet(program).builder(program.first.cost)
        estimates = model.add_columns(
            self.estimate_weights(program), np.array(lower_bounds), np.inf
        )
        add_scenario(model, scenario_of(program.second, 0), program.second.probability[0])
        for cut in cuts:
            theta = estimates[:0] if cut.kind == "feasibility" else estimates[cut.scenario, None]
            values = np.append(-cut.coefficients, np.ones(len(theta)))
            model.add_row(np.append(range(program.first.size), theta), values, cut.constant, np.inf)
        return model

    def estimate_weights(self, program: TwoStageProblem) -> Floats:
        return np.append(0.0, program.second.probability[1:])

    def evaluate(self, program: TwoStageProblem, point: Floats) -> float:
        """Return the objective at `point`; +∞ if some scenario is infeasible."""
        candidate = candidate_at(program, point)
        costs = np.array([candidate.recourse(w).value for w in range(program.second.scenarios)])
        if math.inf in costs:
            return math.inf
        return program.constant + float(
            program.first.cost @ point + program.second.probability @ costs
        )


def _solve(model: ProgramBuilder) -> Outcome:
    outcome = solve_mip(model.build(), Run(threads=1), gap=0.0, light=True)
    if outcome.status == "unbounded":
        raise UnsupportedError("the textbook loop needs a finite bound")
    return outcome


class ThetaAtLeastZero(Textbook):
    """E1: every θ is assumed to be at least 0."""

    def lower_bound(self, program: TwoStageProblem, scenario: int) -> float:
        return 0.0


class KeepsItsLowerBounds(Textbook):
    """The lower bounds on θ are computed once for each shape of problem."""

    def __init__(self) -> None:
        self._kept: dict[object, float] = {}

    def lower_bound(self, program: TwoStageProblem, scenario: int) -> float:
        key = program.first.size, program.second.cost.shape, scenario
        return self._kept.setdefault(key, super().lower_bound(program, scenario))


class LoosensItsLazyRows(Textbook):
    """A tolerance is added to the lazy rows of the caller's problem, in place."""

    def read(self, problem: TwoStageProblem) -> TwoStageProblem:
        if isinstance(problem.lazy_rows, ListedRows):
            problem.lazy_rows.upper[:] += tolerances.MIP_FEASIBILITY
        return minimising(problem)


class ApWithoutRetained(Textbook):
    """E2: AP spans only the scenarios that are not retained."""

    def evaluate(self, program: TwoStageProblem, point: Floats) -> float:
        first, second = program.first, program.second
        costs = np.vstack([0 * second.cost[0], second.cost[1:]])
        rest = candidate_at(replace(program, second=replace(second, cost=costs)), point).aggregate()
        retained = second.probability[0] * candidate_at(program, point).recourse(0).value
        return float(program.constant + first.cost * first.integer @ point + retained + rest.value)


class ForgottenProbabilities(Textbook):
    """All scenarios are taken to be equally likely."""

    def read(self, problem: TwoStageProblem) -> TwoStageProblem:
        count = problem.second.scenarios
        return with_scenarios(minimising(problem), range(count), np.full(count, 1 / count))


class RetainedCountedTwice(Textbook):
    """The retained scenario keeps its θ in the master's objective."""

    def estimate_weights(self, program: TwoStageProblem) -> Floats:
        return program.second.probability


class RelaxedIntegrality(Textbook):
    """The master stays an LP after the root."""

    def read(self, problem: TwoStageProblem) -> TwoStageProblem:
        return with_first(minimising(problem), integer=False)


class EarlyStopping(Textbook):
    """A gap of 1% is written as 1, and the loop stops early."""

    gap = 1.0


class IterationLimit(Textbook):
    """A forgotten limit of two iterations is reported as a time-out."""

    iterations = 2


class ForgottenConstant(Textbook):
    """The objective's constant is dropped."""

    def read(self, problem: TwoStageProblem) -> TwoStageProblem:
        return replace(minimising(problem), constant=0.0)


class MaximumNotNegated(Textbook):
    """To maximise, only the recourse's costs are negated."""

    def read(self, problem: TwoStageProblem) -> TwoStageProblem:
        return replace(minimising(problem), first=problem.first)


class NoNegativeRecourse(Textbook):
    """Recourse variables are assumed to be at least 0."""

    def read(self, problem: TwoStageProblem) -> TwoStageProblem:
        return with_second(minimising(problem), lower=np.maximum(problem.second.lower, 0))


class EqualitiesLoseASide(Textbook):
    """A row with two bounds keeps only the lower one."""

    def read(self, problem: TwoStageProblem) -> TwoStageProblem:
        second = problem.second
        upper = np.where(np.isfinite(second.row_lower), np.inf, second.row_upper)
        return with_second(minimising(problem), row_upper=upper)


class ThetaAboveMinusABillion(Textbook):
    """−10⁹ stands for −∞ as the lower bound of θ."""

    def lower_bound(self, program: TwoStageProblem, scenario: int) -> float:
        return max(super().lower_bound(program, scenario), -1e9)


class AbsoluteGap(Textbook):
    """The loop stops at a gap of 10⁻⁴, whatever the unit of money."""

    def is_done(self, best: float, bounds: list[float]) -> bool:
        return best - bounds[-1] <= 1e-4 or super().is_done(best, bounds)


class RareScenariosDropped(Textbook):
    """A probability below 10⁻⁵ counts as zero."""

    def read(self, problem: TwoStageProblem) -> TwoStageProblem:
        shares = problem.second.probability
        return with_second(minimising(problem), probability=shares * (shares >= 1e-5))


class CostsInCents(Textbook):
    """The first stage's costs are rounded to two decimals."""

    def read(self, problem: TwoStageProblem) -> TwoStageProblem:
        program = minimising(problem)
        return with_first(program, cost=program.first.cost.round(2))


class StopsWhenStalled(Textbook):
    """A bound that has gained less than 1% in 25 iterations is taken to have converged."""

    def is_done(self, best: float, bounds: list[float]) -> bool:
        stalled = len(bounds) > 25 and bounds[-1] - bounds[-26] < 0.01 * abs(best) < math.inf
        return stalled or super().is_done(best, bounds)


class SixtyFourColumns(Textbook):
    """A cut's support is kept in one 64-bit word, so it loses its later slopes."""

    def master(self, program: TwoStageProblem, lower_bounds: list[float], cuts: list[Cut]) -> Any:
        kept = np.arange(program.first.size) < 64
        short = [replace(cut, coefficients=cut.coefficients * kept) for cut in cuts]
        return super().master(program, lower_bounds, short)


class RelaxedRecourse(Textbook):
    """Integer recourse is solved as an LP."""

    def read(self, problem: TwoStageProblem) -> TwoStageProblem:
        return with_second(minimising(problem), integer=False)


class LazyRowsIgnored(Textbook):
    """The lazy rows are never asked for."""

    def read(self, problem: TwoStageProblem) -> TwoStageProblem:
        return replace(minimising(problem), lazy_rows=None)


class MeanCosts(Textbook):
    """Random costs give way to their mean, which is exact if they never change the recourse."""

    def read(self, problem: TwoStageProblem) -> TwoStageProblem:
        program = minimising(problem)
        return with_second(program, cost=program.second.probability @ program.second.cost)


class RouteSearch:
    """Tries all routes in the order of a simple bound, and gives each its best windows."""

    def __call__(self, instance: TourInstance, on_progress: Callable[[Progress], None]) -> Any:
        instance, best = self.read(instance), math.inf
        answer: dict[str, Any] = {"status": "infeasible"}
        for bound, route in sorted((self.bound(instance, r), r) for r in self.routes(instance)):
            if bound >= best:
                break
            on_progress(Progress(0, best, bound))
            plan = best_windows(instance, route)
            if plan.costs.total < best:
                best = plan.costs.total
                answer = {"status": "optimal", "objective": best}
                answer |= {"route": route, "windows": plan.windows}
        return answer

    def read(self, instance: TourInstance) -> TourInstance:
        return instance

    def routes(self, instance: TourInstance) -> list[Route]:
        return list(permutations(range(1, instance.customers + 1)))

    def bound(self, instance: TourInstance, route: Route) -> float:
        narrowest = instance.weights.width * float(instance.service_time.sum())
        return length(instance.distance, route) + narrowest


class BoundTooHigh(RouteSearch):
    """The search's bound is 1% too high."""

    def bound(self, instance: TourInstance, route: Route) -> float:
        return 1.01 * super().bound(instance, route)


class OneDirectionOnly(RouteSearch):
    """A tour and its reverse are taken to cost the same."""

    def routes(self, instance: TourInstance) -> list[Route]:
        return [route for route in super().routes(instance) if route[0] <= route[-1]]


class ShortestTourOnly(RouteSearch):
    """E10: only the shortest tours are tried, which is exact on a long shift."""

    def routes(self, instance: TourInstance) -> list[Route]:
        lengths = {route: length(instance.distance, route) for route in super().routes(instance)}
        return [route for route in lengths if lengths[route] == min(lengths.values())]


class NearestNeighbours(RouteSearch):
    """From each stop, only the arcs to its four nearest neighbours are tried."""

    def routes(self, instance: TourInstance) -> list[Route]:
        rank = instance.distance.argsort(axis=1).argsort(axis=1)
        return [r for r in super().routes(instance) if rank[(0, *r), (*r, 0)].max() <= 4]


class AlwaysAsPrinted(RouteSearch):
    """E6 and E7: earliness and overtime are as the paper prints them."""

    def read(self, instance: TourInstance) -> TourInstance:
        return replace(instance, reading="printed")


class SmallBigM(RouteSearch):
    """E9: M is the longest total travel time, so the rows of unused arcs cut routes off."""

    def routes(self, instance: TourInstance) -> list[Route]:
        steps = instance.travel_time + instance.service_time
        big_m = instance.travel_time.max(axis=1).sum(axis=1).max()

        def fits(route: Route) -> bool:
            leave = np.cumsum([steps[:, i, j] for i, j in pairwise((0, *route))], axis=0)
            pairs = combinations(zip(route, leave, strict=True), 2)
            return all((w_j >= w_i + steps[:, i, j] - big_m).all() for (j, w_j), (i, w_i) in pairs)

        return list(filter(fits, super().routes(instance)))
