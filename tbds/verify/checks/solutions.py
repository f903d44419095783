"""The check on a subject's solution: what it really costs, or which row or window it breaks."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

import tbds_reference as oracle
from tbds import tolerances
from tbds.agreement import agree
from tbds.arrays import Bools, Floats
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.scenarios import add_scenario, scenario_of
from tbds.errors import SolverError
from tbds.judge.claim import Claim
from tbds.judge.evidence import Examination
from tbds.judge.models import first_stage_violations
from tbds.judge.recosting import route_violations, window_violations
from tbds.problem import ListedRows, TwoStageProblem
from tbds.result import Result
from tbds.run import Run
from tbds.solvers.lp import Lp
from tbds.twatsp.instance import TourInstance
from tbds.verify.case import Case
from tbds.verify.checks.answers import is_right, judgement
from tbds.verify.checks.check import ANY_KIND, check
from tbds.verify.failures import Doubt, NothingToCheck, Violation
from tbds.verify.formulas import point_text, row_text, show
from tbds.verify.observing import EITHER
from tbds.verify.transforms import with_first
from tbds.verify.trial import Trial

INFEASIBLE = "the solution is infeasible"
MOST_SHOWN = 8


@check("solution", "oracle", on=ANY_KIND, built=True)
def solution(trial: Trial) -> None:
    """Its solution is feasible and costs what it claims."""
    try:
        _require_its_cost(trial.outcome.result, trial.case)
    except Violation as violation:
        # A model's values make no claim on the variables of another that have their names.
        if not (trial.outcome.is_model and is_right(trial)):
            raise
        raise Doubt(
            f"its optimum is right, but {violation.kind} by the model's names "
            f"({violation.evidence[0]}). If they mean something else there, rename them"
        ) from None


def _require_its_cost(result: Result, case: Case) -> None:
    if result.objective is None or result.status in ("infeasible", "unbounded", EITHER):
        raise NothingToCheck("it returned no solution")
    if isinstance(case.problem, TourInstance):
        text, cost = _plan_cost(case.problem, result)
    else:
        text, cost = _first_stage_cost(case, result)
    recosted = Examination.costing(cost)
    if judgement(case, Claim.of_figures(result.objective, None), solution=recosted).refutations:
        raise Violation(
            "the solution costs something else",
            text,
            f"claimed cost: {show(result.objective)}",
            f"true cost: {show(case.sign * cost)}",
        )


def _first_stage_cost(case: Case, result: Result) -> tuple[str, float]:
    """Return the result's first stage as text, and its least cost. Raises Violation if it has none.

    Of a user's own model it may give only some variables, and the others are then chosen best.
    """
    program, first, values = case.program, case.program.first, result.first_stage
    if values is None:
        raise NothingToCheck("it returned no solution")
    given = np.array([name in values for name in first.names], dtype=np.bool_)
    if case.instance and not given.any():
        raise NothingToCheck("its solution has none of the model's names")
    if not case.instance and (missing := [name for name in first.names if name not in values]):
        raise Violation("the solution is incomplete", f"no value for {', '.join(missing[:10])}")
    point = np.array([values.get(name, 0.0) for name in first.names])
    text = f"solution: {point_text(point[given], np.array(first.names)[given])}"
    rounded, cost = np.where(first.integer, point.round(), point), math.inf
    if np.isfinite(point).all() and (abs(rounded - point) <= tolerances.AGREEMENT).all():
        cost = _cost_near(case, rounded, given, case.sign * (result.objective or 0.0))
    if cost == math.inf:
        raise Violation(INFEASIBLE, *_broken(program, point, given)[:MOST_SHOWN], text)
    return text, cost


def _cost_near(case: Case, point: Floats, given: Bools, claim: float) -> float:
    """Return the least cost with the `given` variables at `point`, or as near as will do."""
    program, first = case.program, case.program.first
    extent = np.maximum(1, abs(point - np.clip(0, first.lower, first.upper)))

    def cheapest_within(radius: float) -> float:
        room = (radius * extent + bool(radius) * np.spacing(abs(point))) * ~first.integer
        room = np.where(given, room, np.inf)
        lower, upper = np.maximum(first.lower, point - room), np.minimum(first.upper, point + room)
        return float(case.solve(with_first(program, lower=lower, upper=upper)).objective)

    # A point on a boundary may miss it by the solver's tolerance, or leave the oracle undecided.
    # The slack is itself worth something, so the least that will do is taken. With integer
    # recourse, Q jumps at such boundaries.
    jumps = program.second.integer.any() or first.integer[~given].any()
    enough = claim if jumps else math.inf
    for radius in (0.0, *(tolerances.AGREEMENT / 10**power for power in range(4, 0, -1))):
        with suppress(oracle.OracleError):
            if (cost := cheapest_within(radius)) < math.inf and not case.same.exceeds(cost, enough):
                return cost
    return cheapest_within(tolerances.AGREEMENT)


def _broken(program: TwoStageProblem, point: Floats, given: Bools) -> list[str]:
    """Return lines that name the bounds or rows which rule out the `given` values of `point`."""
    first, lazy = program.first, program.lazy_rows
    is_decided = abs(first.matrix) @ ~given == 0
    known = first.changed(
        lower=np.where(given, first.lower, -np.inf),
        upper=np.where(given, first.upper, np.inf),
        row_lower=np.where(is_decided, first.row_lower, -np.inf),
        row_upper=np.where(is_decided, first.row_upper, np.inf),
    )
    if found := first_stage_violations(replace(program, first=known, lazy_rows=None), point, 1.0):
        return found
    if isinstance(lazy, ListedRows) and given.all() and (rows := lazy(point)):
        texts = (row_text(row.coefficients, first.names, row.lower, row.upper) for row in rows)
        return [f"it breaks the lazy row {text}" for text in texts]
    bounds = np.where(given, point, first.lower), np.where(given, point, first.upper)
    first_stages = FirstStageSet(program)
    for scenario in range(program.second.scenarios):
        builder = first_stages.builder(0 * first.cost)
        add_scenario(builder, scenario_of(program.second, scenario), 0.0)
        lp = Lp(builder.build(), Run(), "a solution's scenario")
        lp.set_bounds(*bounds)
        with suppress(SolverError):
            if (solved := lp.solve()).status == "infeasible":
                names = np.array(first.row_names + program.second.row_names)[solved.duals != 0]
                place = f" in scenario {scenario}" if program.second.row_names else ""
                listed = ", ".join(names[:MOST_SHOWN]) + ", ..." * (len(names) > MOST_SHOWN)
                return [f"no values of the other variables{place} meet the rows {listed}"]
    return []


def _plan_cost(instance: TourInstance, result: Result) -> tuple[str, float]:
    """Return the result's plan as text, and its cost by the oracle. Raises Violation if none."""
    if result.route is None or result.windows is None:
        raise NothingToCheck("it returned no solution")
    spans = ", ".join(f"[{show(start)}, {show(end)}]" for start, end in result.windows)
    text = f"solution: route {list(result.route)}, windows {spans}"
    broken = route_violations(instance, result.route)
    if not broken and len(result.windows) == instance.customers:
        given = np.array(result.windows)
        starts = np.maximum(given[:, 0], 0)
        ends = np.maximum(given[:, 1], starts + instance.service_time[1:])
        allowed = np.column_stack([starts, ends])
        since_start = ((times - instance.start_time).flat for times in (given, allowed))
        if np.isfinite(given).all() and all(map(agree, *since_start)):
            return text, oracle.tour.plan_cost(instance, result.route, allowed)
    broken += window_violations(instance, result.windows)
    raise Violation(INFEASIBLE, *broken[:MOST_SHOWN], text)
