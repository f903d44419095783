"""Audit one claimed result: recost it independently, then solve to judge it."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from tbds import tolerances
from tbds.agreement import agreement_for
from tbds.api import solve
from tbds.audit.certificate import CertificateAudit, audit_certificate, certificate_lines
from tbds.audit.claim import (
    Claim,
    ClaimVerdict,
    Examination,
    Judgement,
    examine,
    read_claim,
    rounding_of,
)
from tbds.audit.recosting import recost
from tbds.certificate.writing import certify, claimed_bound, require_certifiable
from tbds.errors import SolverError
from tbds.formats.files import FilePath
from tbds.formats.source import Problem, sense_of
from tbds.report.model import Document, Finding, Table, findings_dict, refuted
from tbds.result import Progress, Result
from tbds.run import Run
from tbds.twatsp.instance import READINGS, TourInstance

_MEANINGS = {
    "confirmed": "a fresh solve proves what is claimed",
    "not_optimal": "feasible, but a better solution exists",
    "impossible": "it contradicts a proved bound or a known solution",
    "wrongly_costed": "the solution does not cost what is claimed",
    "infeasible": "the solution breaks a constraint",
    "undecided": "nothing was refuted, but the time given did not suffice for a proof",
}


@dataclass(frozen=True, kw_only=True)
class ResultAudit:
    """The `verdict` on a claim, and the `findings` that led to it."""

    verdict: ClaimVerdict
    findings: tuple[Finding, ...]
    recomputed: float | None
    """The claimed solution's objective; for one given in part, that of its best completion."""
    best: Result | None
    """The audit's own solve, with the better solution if there is one. None if not needed."""
    fits_reading: str | None = None
    """The other reading of the tour model, if the claim fits only that."""
    certificate: CertificateAudit | None = None
    """What the certificate of the audit's own solve proves, if one was written."""

    @property
    def refuted(self) -> bool:
        return refuted(self.findings)

    def to_dict(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            **findings_dict(self.findings),
            "recomputed": self.recomputed,
            "fits_reading": self.fits_reading,
            "best": None if self.best is None else self.best.to_dict(),
            **({"certificate": self.certificate.to_dict()} if self.certificate else {}),
        }


def audit_result(
    problem: Problem,
    claim: Result | FilePath,
    *,
    method: str = "auto",
    solver: str = "open",
    time_limit: float | None = 300.0,
    gap: float = tolerances.DEFAULT_GAP,
    threads: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    certificate: FilePath | None = None,
) -> ResultAudit:
    """Judge `claim`, a result or its file, by solving `problem`.

    `gap` is the relative gap within which the claim may call itself optimal. `method`, `solver`,
    `threads`, `on_progress` and `time_limit` are those of `tbds.solve`, for each solve: one, and a
    second under the other reading if a tour's claim is refuted. `certificate` is a file for an
    exact proof of the solution and the bound that the verdict rests on.
    """
    Run(solver=solver, time_limit=time_limit, gap=gap, threads=threads)
    claimed = Claim.of(claim) if isinstance(claim, Result) else read_claim(claim)
    options = {
        "method": method,
        "solver": solver,
        "time_limit": time_limit,
        "threads": threads,
        "on_progress": on_progress,
    }
    if certificate is not None:
        require_certifiable(problem, certificate)
    audit = _audit(problem, claimed, gap, options)
    if certificate is not None:
        audit = _with_certificate(problem, audit, certificate, time_limit)
    stopped = audit.best is None or audit.best.status == "interrupted"
    if stopped or not audit.refuted or not isinstance(problem, TourInstance):
        return audit
    (reading,) = set(READINGS) - {problem.reading}
    other = _audit(replace(problem, reading=reading), claimed, gap, options)
    recosts = audit.verdict == "wrongly_costed" and other.verdict != "wrongly_costed"
    if other.verdict != "confirmed" and not (recosts and other.recomputed is not None):
        return audit
    verdict = other.verdict.replace("_", " ")
    message = f"the claim fits only the {reading} reading, under which its verdict is: {verdict}"
    note = Finding("other_reading", "model", message, refutes=False)
    return replace(audit, findings=(*audit.findings, note), fits_reading=reading)


def _audit(problem: Problem, claim: Claim, gap: float, options: dict[str, Any]) -> ResultAudit:
    sense = sense_of(problem)
    seconds = math.inf if options["time_limit"] is None else options["time_limit"]
    solution = examine(problem, claim, seconds)
    best, floor, ceiling = None, -math.inf, math.inf
    if not solution.violations:
        best = solve(problem, **options)
        floor, ceiling = _proved_range(problem, best, solution, sense)
    judgement = Judgement(
        claim=claim,
        solution=solution,
        floor=floor,
        ceiling=ceiling,
        sense=sense,
        same=agreement_for(problem),
        gap=gap,
    )
    known = solution.attained and math.isfinite(solution.lowest)
    return ResultAudit(
        verdict=judgement.verdict(),
        findings=(*judgement.findings(), *_rounding_advice(problem, judgement, seconds)),
        recomputed=sense * solution.lowest if known else None,
        best=best,
    )


def _with_certificate(
    problem: Problem, audit: ResultAudit, path: FilePath, time_limit: float | None
) -> ResultAudit:
    if audit.best is None:
        message = "No certificate was written: the claimed solution itself shows what is wrong."
    elif (written := certify(problem, audit.best, path, time_limit)).written:
        checked, claimed = audit_certificate(problem, path), claimed_bound(problem, audit.best)
        found = math.inf if checked.objective is None else sense_of(problem) * checked.objective
        if checked.findings or agreement_for(problem).exceeds(claimed, found):
            raise SolverError(
                f"the certificate {os.fspath(path)} does not bear out our own solve "
                f"({audit.best.summary()}); please report this"
            )
        audit, lines = replace(audit, certificate=checked), certificate_lines(problem, checked)
        message = " ".join([f"{os.fspath(path)} was checked.", *lines])
        message += "" if written.complete else f" {written.message}"
    else:
        message = written.message
    note = Finding("certificate", "proof", message, refutes=False)
    return replace(audit, findings=(*audit.findings, note))


def _rounding_advice(problem: Problem, judgement: Judgement, seconds: float) -> list[Finding]:
    """A typed solution is taken as exact; say so if rounding would explain what is wrong."""
    decimals, faults = judgement.claim.typed_decimals, ("infeasible", "wrongly_costed")
    if decimals is None or judgement.verdict() not in faults:
        return []
    claim = replace(judgement.claim, rounding=rounding_of(decimals))
    rounded = replace(judgement, claim=claim, solution=examine(problem, claim, seconds))
    if rounded.verdict() in faults or not rounded.solution.attained:
        return []
    message = f'its values were taken as exact; if they are rounded, add "decimals": {decimals}'
    return [Finding("rounding", "solution", message, refutes=False)]


def _proved_range(
    problem: Problem, best: Result, solution: Examination, sense: float
) -> tuple[float, float]:
    """Where the optimum lies. Our own solution is recosted too before it may refute anything."""
    floor = -math.inf if best.bound is None else sense * best.bound
    ceiling = solution.lowest if solution.attained else math.inf
    if best.status == "infeasible":
        floor = math.inf
    elif best.status == "unbounded":
        ceiling = -math.inf
    elif best.objective is not None:
        checked = recost(problem, best)
        value = checked.objective
        if value is None or not agreement_for(problem).agree(best.objective, value):
            reason = checked.violations[0] if value is None else f"it is worth {value:.10g}"
            raise SolverError(
                f"our own solution of {best.objective:.10g} fails the check: {reason}"
            )
        ceiling = min(ceiling, sense * value)
    if agreement_for(problem).exceeds(floor, ceiling):
        raise SolverError(
            f"our own solve ({best.summary()}) rules out a solution that passes the check and is "
            f"worth {sense * ceiling:.10g}; try another --method, and please report this"
        )
    return floor, ceiling


def result_lines(audit: ResultAudit) -> list[str]:
    lines = [f"{audit.verdict.replace('_', ' ').capitalize()}: {_MEANINGS[audit.verdict]}."]
    if audit.recomputed is not None:
        lines.append(f"Recomputed, the claimed solution is worth {audit.recomputed:.10g}.")
    if audit.best is not None:
        lines.append(f"The audit's own solve ended {audit.best.summary()}.")
    return lines


def result_report(name: str, audit: ResultAudit) -> Document:
    best, tables = audit.best, []
    title = "The best solution found"
    if best is not None and best.route is not None and best.windows is not None:
        stops = [
            (str(customer), *(f"{end:.10g}" for end in best.windows[customer - 1]))
            for customer in best.route
        ]
        tables.append(Table(title, ("customer, in order", "window start", "window end"), stops))
    elif best is not None and best.first_stage:
        values = [(variable, f"{value:.10g}") for variable, value in best.first_stage.items()]
        tables.append(Table(title, ("variable", "value"), values))
    return Document(
        title=f"Audit of {name}",
        summary=result_lines(audit),
        findings=audit.findings,
        tables=tables,
    )
