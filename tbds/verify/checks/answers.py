"""Checks on what a solve returns."""

import math
from typing import Any

from tbds import toy as paper
from tbds.agreement import agree
from tbds.judge.claim import Claim
from tbds.judge.evidence import Evidence
from tbds.judge.findings import Finding
from tbds.judge.judgement import Judgement
from tbds.result import Result
from tbds.verify.case import Case
from tbds.verify.checks.check import ANY_KIND, Counts, check
from tbds.verify.failures import NothingToCheck, Violation
from tbds.verify.formulas import point_text, show
from tbds.verify.instances import named
from tbds.verify.observing import GAVE_UP, same_status
from tbds.verify.trial import Trial


def verdict(status: str, objective: float | None) -> str:
    """Return the status as text, with the value if it is optimal."""
    return (
        f"optimal, {show(objective)}" if status == "optimal" and objective is not None else status
    )


def truth(case: Case) -> str:
    """Return a line with the case's optimum, and where that comes from."""
    source = "known:" if case.known else "model:" if case.instance else "oracle:"
    return f"{source:8} {verdict(case.answer.status, case.answer.objective)}"


def is_right(trial: Trial) -> bool:
    """Return whether the subject found the case's status and optimum."""
    try:
        require_optimum(trial.outcome.result, trial.case)
    except Violation:
        return False
    return True


def judgement(case: Case, claim: Claim, **known: Any) -> Judgement:
    return Judgement(claim=claim, sense=case.sign, same=case.same, **known)


def _against_optimum(
    case: Case, objective: float | None, bound: float | None, status: str = "time_limit"
) -> list[Finding]:
    """Return the findings in which the case's optimum refutes these figures."""
    optimum = Evidence.exactly(case.sign * case.answer.objective)
    claim = Claim.of_figures(objective, bound, status)
    return judgement(case, claim, evidence=optimum).refutations


def require_optimum(result: Result, case: Case, *context: str) -> None:
    """Raise a Violation, with lines of `context`, unless `result` has the case's optimum."""
    answer = case.answer
    evidence = (
        *context,
        f"subject: {verdict(result.status, result.objective)}",
        truth(case),
    )
    if not same_status(result.status, answer.status):
        raise Violation("the status is wrong", *evidence)
    if result.status == "optimal" and _against_optimum(case, result.objective, None, "optimal"):
        places = [f"route {list(answer.route)}"] if answer.route else []
        if answer.point and (shown := named(case.program.first.names)):
            places.append(point_text((answer.point[at] for at in shown.values()), shown))
        where = (f"the optimum is at {place}" for place in places)
        raise Violation("the optimal value is wrong", *evidence, *where)


@check("answers", on=ANY_KIND, built=True)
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


@check("optimum", "oracle", on=ANY_KIND, built=True)
def optimum(trial: Trial) -> None:
    """Its status and optimal value equal the oracle's."""
    require_optimum(trial.outcome.result, trial.case)


@check("known-optimum", on=("known",), built=True)
def known_optimum(trial: Trial) -> None:
    """Its optimal value is the planted one, or the one that came with a given case."""
    require_optimum(trial.outcome.result, trial.case)


@check("bounds", "oracle", on=ANY_KIND, built=True)
def bounds(trial: Trial) -> Counts:
    """No bound that it reports passes the optimum, and no incumbent beats it."""
    case, result = trial.case, trial.outcome.result
    for place, (_, objective, bound) in trial.outcome.progress.items():
        if bound is not None and _against_optimum(case, None, bound):
            side = "lower" if case.sign > 0 else "upper"
            claim = f"{side} bound {place}: {show(bound)}"
            raise Violation("a bound is invalid", claim, truth(case))
        if objective is not None and _against_optimum(case, objective, None):
            claim = f"objective {place}: {show(objective)}"
            raise Violation("an incumbent is too good", claim, truth(case))
    if judgement(case, Claim.of(result)).outruns_its_bound:
        raise Violation("its own bound does not prove it optimal", result.summary())
    reported = sum(step.bound is not None for step in trial.outcome.progress.values())
    if not reported:
        raise NothingToCheck("it reported no bound")
    return {"bounds": reported}
