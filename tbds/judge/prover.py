"""Prove that an `Inequality` holds at every solution of a problem, or find one where it fails.

a + g'v ≤ Q(v) holds if the least of Q(v) − g'v is at least a. The LP relaxation proves that of any
ordinary Benders cut, by weak duality. A cut that uses integrality takes a solve of our own.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from tbds import tolerances
from tbds.agreement import agreement_for
from tbds.arrays import Bools, Floats, Ints
from tbds.benders.first_stage import FirstStageSet, binary_variables
from tbds.benders.methods import solve_program
from tbds.benders.recourse.subproblems import Subproblems, objective_at
from tbds.benders.scenarios import add_scenario, extensive_size, scenario_of
from tbds.errors import SolverError, UnsupportedError
from tbds.formats.source import with_scenarios
from tbds.judge.inequalities import Inequality, Solution, Target
from tbds.judge.models import scenario_costs
from tbds.problem import TwoStageProblem, with_finite_bounds, with_rows
from tbds.result import Result
from tbds.run import Run
from tbds.solvers.lp import Lp
from tbds.solvers.program import Stopped, check_stop

LARGEST_LP = 100_000
"""Entries in an LP of several scenarios. A larger one is decomposed."""
REACHES = (1e3, 1e6)
"""How far out a counterexample is sought, where a violation has no limit."""

Least = tuple[float, Floats | None]
"""A proved minimum, or a bound on it, and the first stage there; None if there is no minimum."""
Minimiser = Callable[[Target], Least]


class Unproved(Exception):
    """An inequality was neither proved nor refuted. The message says why."""


class Prover:
    """Decides inequalities on `problem`, which minimises, within the time of `run`.

    An inequality may be violated by the share `relative` of its target, and by its own `rounding`.
    """

    def __init__(self, problem: TwoStageProblem, run: Run, relative: float) -> None:
        self.problem, self._run, self._relative = problem, run, relative
        self._first = FirstStageSet(problem)
        self._origin = np.clip(0.0, *self._first.bounds)
        self._subproblems = Subproblems(problem, run)
        self._scenario_size = extensive_size(problem) / problem.second.scenarios
        self._binding = np.zeros(0, dtype=np.int64)
        """The scenarios that have ruled out a point so far."""
        self._last_lp: _Relaxation | None = None
        self._costs: dict[bytes, Floats] = {}
        self._lower_bounds: dict[Target, float] = {}
        self.solutions: list[Solution] = []
        """All that have been met. Each is tried on an inequality before any proof is."""

    def proved_by_lps(self, claims: Sequence[Inequality]) -> Bools:
        """Return which of `claims` an LP proves at once. It uses the run's threads."""
        proved, of_target = np.zeros(len(claims), dtype=np.bool_), dict[Target, list[int]]()
        for at, claim in enumerate(claims):
            if not claim.target.is_zero and self._fits_an_lp(claim.target.scenarios):
                of_target.setdefault(claim.target, []).append(at)

        def prove(target: Target) -> None:
            with suppress(Stopped):
                check_stop(self._run)
                lp = _Relaxation(self.problem, target.scenarios, self._run)
                for at in of_target[target]:
                    check_stop(self._run)
                    proved[at] = self._attempt(claims[at], lp.least)[0]

        with ThreadPoolExecutor(self._run.threads or 1) as pool:
            list(pool.map(prove, of_target))
        return proved

    def counterexample(self, claim: Inequality) -> Solution | None:
        """Return a solution at which `claim` fails; None if it is proved. May raise Unproved."""
        for solution in self.solutions:
            if self.fails(claim, solution):
                return solution
        with self._trying():
            check_stop(self._run)
            return None if self._is_valid_integer_cut(claim) else self._search(claim)

    def optimum(self) -> Solution | None:
        """Return an optimal solution; None if the problem is infeasible. May raise Unproved."""
        with self._trying():
            if self._best.status == "infeasible":
                return None
            if self._best.status == "unbounded":
                raise Unproved("the problem is unbounded")
            if solution := self.solution_at(self._first.rounded(_point_of(self._best))):
                return solution
        raise Unproved("the optimum is feasible only to a tolerance")

    def restricted(self, claims: Sequence[Inequality]) -> "Prover":
        """Return the prover of the solutions that meet `claims`, which have no θ."""
        matrix = np.array([claim.slopes for claim in claims])
        upper = [-claim.constant for claim in claims]
        problem = with_rows(self.problem, matrix, np.full(len(claims), -np.inf), upper)
        return Prover(problem, self._run, self._relative)

    def optimum_lost_in(self, restricted: "Prover") -> Solution | None:
        """Return an optimal solution if `restricted` has none as good. May raise Unproved."""
        best, left = self.optimum(), restricted.optimum()
        if best is None or left is None:
            return best
        costs = (objective_at(self.problem, s.point, s.recourse_costs) for s in (left, best))
        same = replace(agreement_for(self.problem), relative=self._relative)
        return best if same.exceeds(*costs) else None

    def fails(self, claim: Inequality, solution: Solution, share: float = 1.0) -> bool:
        """Return whether `claim` is violated by more than this `share` of the tolerance."""
        return bool(self.exceeds(claim, solution.point, claim.target.value(solution), share))

    def exceeds(self, claim: Inequality, point: Floats, true: Any, share: float = 1.0) -> Any:
        """Return whether `claim` at `point` is too far above `true`, a value or an array."""
        allowed = self._relative * np.abs(true) + claim.rounding(point, self._origin)
        return (true == -math.inf) | (claim.value(point) - true > share * allowed)

    def solution_at(self, point: Floats) -> Solution | None:
        """Return the solution at a point of whole integers; None if the problem rules it out."""
        if not self._first.holds(point) or np.inf in self._costs_at(point):
            return None
        solution = Solution(point, self._costs_at(point))
        if not any(known.recourse_costs is solution.recourse_costs for known in self.solutions):
            self.solutions.append(solution)
        return solution

    @cached_property
    def _best(self) -> Result:
        return solve_program(self.problem, "auto", replace(self._run, history=[]), None)

    @contextmanager
    def _trying(self) -> Iterator[None]:
        """Turn a stop or a solver's failure within this block into Unproved."""
        try:
            yield
        except Stopped:
            if self._run.stop_reason() == "interrupted":
                raise Unproved("it was interrupted") from None
            raise Unproved("the time ran out; give a longer --time-limit") from None
        except (SolverError, UnsupportedError) as error:
            raise Unproved(str(error)) from None

    def _search(self, claim: Inequality) -> Solution | None:
        """Try the relaxation and then the MIP, each with only the scenarios that it needs."""
        is_zero, integer_recourse = claim.target.is_zero, self.problem.second.integer.any()
        scenarios, everyone = claim.target.scenarios, np.arange(self.problem.second.scenarios)
        if is_zero:
            scenarios = np.union1d(scenarios, self._binding)
        for relaxed in (True, False):
            while True:
                is_proved, point = self._attempt(claim, self._minimiser(scenarios, relaxed))
                if is_proved:
                    return None
                if point is None and not relaxed:
                    if len(scenarios) < len(everyone):  # another scenario may bound the point
                        scenarios = everyone
                        continue
                    point = self._far_point(claim, scenarios)
                if point is None:
                    break
                is_integral = self._first.is_integral(point)
                if relaxed and not is_zero and (integer_recourse or not is_integral):
                    break
                point = self._first.rounded(point) if is_integral else self._first.clipped(point)
                # Half the tolerance, so that no inequality is too weak to prove and to refute.
                solution = self.solution_at(point) if is_integral else None
                if solution and self.fails(claim, solution, share=0.5):
                    return solution
                infeasible = np.setdiff1d(
                    np.flatnonzero(self._costs_at(point) == np.inf), scenarios
                )
                if not len(infeasible):
                    break
                scenarios = np.union1d(scenarios, infeasible[:1])
                self._binding = np.union1d(self._binding, infeasible[:1])
        raise Unproved("rounding hides whether it holds")

    def _attempt(self, claim: Inequality, minimise: Minimiser) -> tuple[bool, Floats | None]:
        """Return whether `minimise` proves the claim, and else the point where it is most wrong."""
        # A target that is scaled within the tolerance proves it too. Which way depends on its sign.
        step = math.copysign(self._relative, claim.constant)
        point, is_close = None, False
        for factor in (1.0,) if claim.target.is_zero else (1 + step, 1.0, 1 - step):
            target = claim.target.times(factor)
            bound, point = minimise(replace(target, cost=target.cost - claim.slopes))
            if bound >= claim.constant - claim.rounding(self._origin, self._origin):
                return True, None
            if point is None:
                continue
            if self.exceeds(claim, point, (bound + float(claim.slopes @ point)) / factor):
                return False, point
            # Large terms excuse more, but only once no other point has shown a violation.
            is_close |= bound >= claim.constant - claim.rounding(point, self._origin)
        return is_close, point

    def _far_point(self, claim: Inequality, scenarios: Ints) -> Floats | None:
        """Return the worst point within ever wider bounds, for a violation that has no limit."""
        for reach in REACHES:
            bounded = with_finite_bounds(self.problem, reach)
            holds, point = self._attempt(claim, partial(self._solved, bounded, scenarios, False))
            if not holds and point is not None:
                return point
        return None

    def _is_valid_integer_cut(self, claim: Inequality) -> bool:
        """Return whether this is a valid cut of Laporte and Louveaux, which needs no MIP each.

        It peaks at one binary point, and is below a lower bound on its target at all others.
        """
        steps, target = np.abs(claim.slopes), claim.target
        is_binary = binary_variables(self.problem.first).all()
        if target.is_zero or not (is_binary and steps.any() and np.allclose(steps, steps[0])):
            return False
        if target not in self._lower_bounds:
            self._lower_bounds[target] = self._minimiser(target.scenarios, False)(target)[0]
        peak, lowest = claim.peak, self._lower_bounds[target]
        beside = replace(claim, constant=claim.value(peak) - steps.min(), slopes=0 * steps)
        if self.exceeds(beside, peak, lowest):
            return False
        solution = self.solution_at(peak)
        return solution is not None and not self.fails(claim, solution)

    def _fits_an_lp(self, scenarios: Ints) -> bool:
        return len(scenarios) <= max(1, LARGEST_LP / max(self._scenario_size, 1))

    def _minimiser(self, scenarios: Ints, relaxed: bool) -> Minimiser:
        if not (relaxed and self._fits_an_lp(scenarios)):
            return partial(self._solved, self.problem, scenarios, relaxed)
        if self._last_lp is None or not np.array_equal(self._last_lp.scenarios, scenarios):
            self._last_lp = _Relaxation(self.problem, scenarios, self._run)
        return self._last_lp.least

    def _solved(
        self, problem: TwoStageProblem, scenarios: Ints, relaxed: bool, target: Target
    ) -> Least:
        """Return the least of `target` with only `scenarios`, by our own methods."""
        scenarios = scenarios if len(scenarios) else np.zeros(1, dtype=np.int64)
        weights = _weights_on(scenarios, target)
        total = float(weights.sum())
        shares = weights / total if total else np.full(len(scenarios), 1 / len(scenarios))
        part = with_scenarios(problem, scenarios, shares)
        first = part.first.changed(cost=target.cost.copy())
        second = part.second.changed(cost=total * part.second.stored("cost"))
        if relaxed:
            first = first.changed(integer=np.zeros_like(first.integer))
            second = second.changed(integer=np.zeros_like(second.integer))
        # The gap is relative, so the objective must not carry what the origin costs.
        at_origin = float(target.cost @ self._origin)
        part = TwoStageProblem(
            first, second, constant=target.offset - at_origin, lazy_rows=problem.lazy_rows
        )
        run = replace(self._run, gap=tolerances.LP_GAP / 4, history=[])
        result = solve_program(part, "auto", run, None)
        if result.status in ("infeasible", "unbounded"):
            return (math.inf if result.status == "infeasible" else -math.inf), None
        point = _point_of(result)
        # Its bound is as near as floats allow, which may be less near than a tight cut needs.
        return (result.objective or 0.0) + at_origin, point

    def _costs_at(self, point: Floats) -> Floats:
        """Return each scenario's Q_ω at `point`: +∞ where it is infeasible."""
        key = point.tobytes()
        if key not in self._costs and not self.problem.second.integer.any():
            with suppress(UnsupportedError):  # our LPs are faster, but take no unbounded recourse
                batches = self._subproblems.batches(point)
                self._costs[key] = np.concatenate([batch.values for batch in batches])
        if key not in self._costs:
            self._costs[key] = scenario_costs(self.problem, point, 1.0)
        return self._costs[key]


class _Relaxation:
    """The LP of the first stage and some `scenarios`, whose costs change from solve to solve."""

    def __init__(self, problem: TwoStageProblem, scenarios: Ints, run: Run) -> None:
        self.scenarios, self._size = scenarios, problem.first.size
        builder = FirstStageSet(problem).builder(problem.first.cost)
        for index in scenarios.tolist():
            add_scenario(builder, scenario_of(problem.second, index), 1.0)
        self._costs = problem.second.cost[scenarios]
        self._lp = Lp(builder.build(), run, "a cut's relaxation")

    def least(self, target: Target) -> Least:
        recourse = _weights_on(self.scenarios, target)[:, None] * self._costs
        self._lp.set_cost(np.append(target.cost, recourse))
        try:
            solution = self._lp.solve()
        except SolverError:  # a solve of our own has more ways
            return -math.inf, None
        point = solution.values[: self._size] if solution.status == "optimal" else None
        return solution.bound + target.offset, point


def _point_of(result: Result) -> Floats:
    """Return the optimal first stage of a result. Raises Stopped if it has none."""
    if result.status != "optimal" or result.first_stage is None:
        raise Stopped
    return np.array(list(result.first_stage.values()))


def _weights_on(scenarios: Ints, target: Target) -> Floats:
    """Return the target's weight on each of `scenarios`, which ascend and include its own."""
    weights = np.zeros(len(scenarios))
    weights[np.searchsorted(scenarios, target.scenarios)] = target.weights
    return weights
