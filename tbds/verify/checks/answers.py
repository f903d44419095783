"""Checks on what a solve returns."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

import tbds_reference as oracle
from tbds import tolerances
from tbds import toy as paper
from tbds.agreement import agree
from tbds.judge.claim import Claim
from tbds.judge.evidence import Evidence, Examination
from tbds.judge.findings import Finding
from tbds.judge.judgement import Judgement
from tbds.result import Result
from tbds.twatsp.instance import TourInstance
from tbds.verify.checks.check import Counts, check
from tbds.verify.failures import NothingToCheck, Violation
from tbds.verify.formulas import point_text, show
from tbds.verify.probing import EITHER, GAVE_UP, same_status
from tbds.verify.trial import Case, Trial


def verdict(status: str, objective: float | None) -> str:
    """Return the status as text, with the value if it is optimal."""
    return (
        f"optimal, {show(objective)}" if status == "optimal" and objective is not None else status
    )


def _judgement(case: Case, claim: Claim, **known: Any) -> Judgement:
    return Judgement(claim=claim, sense=case.sign, same=case.same, **known)


def _against_optimum(
    case: Case, objective: float | None, bound: float | None, status: str = "time_limit"
) -> list[Finding]:
    """Return the findings in which the case's optimum refutes these figures."""
    optimum = Evidence.exactly(case.sign * case.answer.objective)
    claim = Claim.of_figures(objective, bound, status)
    return _judgement(case, claim, evidence=optimum).refutations


def require_optimum(result: Result, case: Case, *context: str) -> None:
    """Raise a Violation, with lines of `context`, unless `result` has the case's optimum."""
    answer = case.answer
    evidence = (
        *context,
        f"subject: {verdict(result.status, result.objective)}",
        f"{'known: ' if case.known else 'oracle:'}  {verdict(answer.status, answer.objective)}",
    )
    if not same_status(result.status, answer.status):
        raise Violation("the status is wrong", *evidence)
    if result.status == "optimal" and _against_optimum(case, result.objective, None, "optimal"):
        places = [f"route {list(answer.route)}"] if answer.route else []
        if answer.point:
            places.append(point_text(answer.point, case.program.first.names))
        where = (f"the optimum is at {place}" for place in places)
        raise Violation("the optimal value is wrong", *evidence, *where)


@check("answers", built=True)
def answers(trial: Trial) -> None:
    """It finishes with a well-formed answer: no crash, no hang, no giving up."""
    status = trial.outcome.result.status
    if status in GAVE_UP:
        raise Violation("it gave up", f"status {status}, though it was given no limit")


@check("toy", on=("toy",))
def toy(trial: Trial) -> None:
    """The paper's toy example has its optimum 7.5 at x = 2, y = 2."""
    result = trial.outcome.result
    solution = result.first_stage or paper.SOLUTION
    right = all(agree(solution.get(name, math.inf), v) for name, v in paper.SOLUTION.items())
    if result.status != "optimal" or not agree(result.objective or 0.0, paper.OPTIMUM) or not right:
        found = verdict(result.status, result.objective)
        where = f", at {result.first_stage}" if result.first_stage else ""
        raise Violation("the toy's answer is wrong", f"subject: {found}{where}", "paper:   7.5")


@check("optimum", "oracle", built=True)
def optimum(trial: Trial) -> None:
    """Its status and optimal value equal the oracle's."""
    require_optimum(trial.outcome.result, trial.case)


@check("known-optimum", on=("known",), built=True)
def known_optimum(trial: Trial) -> None:
    """Its optimal value is the planted one, or the one that came with a given case."""
    require_optimum(trial.outcome.result, trial.case)


@check("solution", "oracle", built=True)
def solution(trial: Trial) -> None:
    """Its solution is feasible and costs what it claims."""
    result, problem = trial.outcome.result, trial.case.problem
    if result.objective is None or result.status in ("infeasible", "unbounded", EITHER):
        raise NothingToCheck("it returned no solution")
    if isinstance(problem, TourInstance):
        text, cost = _plan_cost(problem, result)
    else:
        text, cost = _first_stage_cost(trial.case, result)
    if trial.case.sign * cost == math.inf:
        raise Violation("the solution is infeasible", f"solution: {text}")
    recosted = Examination.costing(trial.case.sign * cost)
    if _judgement(
        trial.case, Claim.of_figures(result.objective, None), solution=recosted
    ).refutations:
        claim = f"claimed cost: {show(result.objective)}"
        raise Violation(
            "the solution costs something else",
            f"solution: {text}",
            claim,
            f"true cost: {show(cost)}",
        )


@check("bounds", "oracle", built=True)
def bounds(trial: Trial) -> Counts:
    """No bound that it reports passes the optimum, and no incumbent beats it."""
    case, answer, result = trial.case, trial.case.answer, trial.outcome.result
    truth = f"oracle: {verdict(answer.status, answer.objective)}"
    for _, objective, bound in trial.outcome.progress:
        if bound is not None and _against_optimum(case, None, bound):
            raise Violation("a bound is invalid", f"reported bound: {show(bound)}", truth)
        if objective is not None and _against_optimum(case, objective, None):
            raise Violation("an incumbent is too good", f"reported: {show(objective)}", truth)
    if _judgement(case, Claim.of(result)).outruns_its_bound:
        raise Violation("its own bound does not prove it optimal", result.summary())
    reported = sum(step.bound is not None for step in trial.outcome.progress)
    if not reported:
        raise NothingToCheck("it reported no bound")
    return {"bounds": reported}


def _first_stage_cost(case: Case, result: Result) -> tuple[str, float]:
    """Return the result's first stage as text, and its cost by the oracle."""
    program, first = case.program, case.program.first
    if result.first_stage is None:
        raise NothingToCheck("it returned no solution")
    if missing := [name for name in first.names if name not in result.first_stage]:
        raise Violation("the solution is incomplete", f"no value for {', '.join(missing[:10])}")
    point = np.array([result.first_stage[name] for name in first.names])
    text = point_text(point, first.names)
    rounded = np.where(first.integer, point.round(), point)
    if not np.isfinite(point).all() or (abs(rounded - point) > tolerances.AGREEMENT).any():
        return text, case.sign * math.inf

    extent = np.maximum(1, abs(rounded - np.clip(0, first.lower, first.upper)))

    def cheapest_within(radius: float) -> float:
        room = (radius * extent + bool(radius) * np.spacing(abs(rounded))) * ~first.integer
        lower, upper = (
            np.maximum(first.lower, rounded - room),
            np.minimum(first.upper, rounded + room),
        )
        near = replace(program, first=replace(first, lower=lower, upper=upper))
        return float(oracle.solve(near).objective)

    # A point on a boundary may miss it by the solver's tolerance, or leave the oracle undecided.
    # The slack is itself worth something, so the least that will do is taken. With integer
    # recourse, Q jumps at such boundaries.
    claim = case.sign * (result.objective or 0.0) if program.second.integer.any() else math.inf
    for radius in (0.0, *(tolerances.AGREEMENT / 10**power for power in range(4, 0, -1))):
        with suppress(oracle.OracleError):
            if (cost := cheapest_within(radius)) < math.inf and not case.same.exceeds(cost, claim):
                return text, case.sign * cost
    return text, case.sign * cheapest_within(tolerances.AGREEMENT)


def _plan_cost(instance: TourInstance, result: Result) -> tuple[str, float]:
    """Return the result's plan as text, and its cost by the oracle; +∞ if it is no valid plan."""
    if result.route is None or result.windows is None:
        raise NothingToCheck("it returned no solution")
    spans = ", ".join(f"[{show(start)}, {show(end)}]" for start, end in result.windows)
    text = f"route {list(result.route)}, windows {spans}"
    customers = list(range(1, instance.customers + 1))
    if sorted(result.route) != customers or len(result.windows) != len(customers):
        return text, math.inf
    given = np.array(result.windows)
    starts = np.maximum(given[:, 0], 0)
    allowed = np.column_stack([starts, np.maximum(given[:, 1], starts + instance.service_time[1:])])
    since_start = ((ends - instance.start_time).flat for ends in (given, allowed))
    if not np.isfinite(given).all() or not all(map(agree, *since_start)):
        return text, math.inf
    return text, oracle.tour.plan_cost(instance, result.route, allowed)
