"""A second opinion on a result: the oracle's or else a certificate's, and always a recosting."""

import math
import os
import tempfile
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import tbds_reference
from tbds.audit.examination import judged_alone
from tbds.formats.files import FilePath
from tbds.formats.provenance import solved_gap
from tbds.formats.source import Problem
from tbds.judge.claim import Claim
from tbds.judge.evidence import Evidence
from tbds.judge.findings import Finding, Outcome
from tbds.judge.judgement import Judgement
from tbds.result import Result
from tbds.run import Run
from tbds.twatsp.instance import TourInstance

if TYPE_CHECKING:
    from tbds.audit.certificate import CertificateAudit

__all__ = ["Verdict", "check_result"]

ORACLE_SECONDS = 60.0
_OUTCOMES: dict[bool | None, Outcome] = {True: "holds", False: "refuted", None: "not_established"}


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """A `message` for people, and any `oracle_objective` and `recosted_objective` behind it."""

    passed: bool | None
    """True if all that the result claims is proved, False if some is refuted, and else None."""
    by: Literal["oracle", "certificate", "recosting"] | None
    """The first two test the status and the bound; a recosting only the result's own figures."""
    message: str
    oracle_objective: float | None = None
    recosted_objective: float | None = None

    @property
    def outcome(self) -> Outcome:
        return _OUTCOMES[self.passed]

    def __bool__(self) -> bool:
        """Return whether it passed, so that `assert check_result(...)` cannot pass by mistake."""
        return self.passed is True


def check_result(
    problem: Problem,
    result: Result,
    *,
    gap: float | None = None,
    oracle_seconds: float = ORACLE_SECONDS,
    certificate: FilePath | None = None,
) -> Verdict:
    """Test what `result` claims of `problem`, to this `gap` or else the one it was solved to.

    The oracle gets `oracle_seconds`. Where it has no answer, the file `certificate` is checked.
    Without one, a proof is sought for as long again.
    """
    claim = Claim.of(result)
    gap = solved_gap(result.provenance) if gap is None else gap
    alone = judged_alone(problem, claim, gap, oracle_seconds)
    if faults := _own_faults(problem, result, alone):
        return _verdict(alone, "recosting", False, "; ".join(faults) + ".")
    if result.status in ("time_limit", "interrupted") and not (claim.has_solution or claim.bound):
        return _verdict(alone, None, None, _sentence(alone.findings))
    minimum, obstacle = _ask_oracle(problem, result, alone, oracle_seconds)
    if minimum is not None:
        return _by_oracle(alone, minimum)
    if alone.refutations:
        return _verdict(alone, "recosting", False, _sentence(alone.refutations))
    audit, shortfall = _ask_for_proof(problem, result, certificate, oracle_seconds)
    if audit is not None and (verdict := _by_certificate(alone, audit)).passed is not None:
        return replace(verdict, message=f"{verdict.message} {obstacle}")
    if not alone.solution.attained:
        cause = (
            alone.solution.doubt if claim.has_solution else "there is no solution to re-evaluate"
        )
        message = f"{cause}. {obstacle} {shortfall}"
        return _verdict(alone, None, None, message.strip())
    message = (
        "optimality was not checked. The solution was re-evaluated independently: it is feasible, "
        f"with objective {alone.sense * alone.solution.lowest:.9g}. That does not test the bound. "
        f"{obstacle} {shortfall}"
    )
    return _verdict(alone, "recosting", None, message.strip())


def _verdict(judged: Judgement, by: Any, passed: bool | None, message: str) -> Verdict:
    """Return the verdict with these fields, and the cost that `judged` found of the solution."""
    return Verdict(passed=passed, by=by, message=message, recosted_objective=judged.recosted)


def _sentence(findings: list[Finding]) -> str:
    return "; ".join(finding.message for finding in findings) + "."


def _own_faults(problem: Problem, result: Result, alone: Judgement) -> list[str]:
    """Return what makes the result malformed as a solver's answer, such as a missing bound."""
    status, bound, faults = result.status, result.bound, []
    if isinstance(problem, TourInstance) and status in ("infeasible", "unbounded"):
        faults.append(f"the status is {status}, but every tour instance has an optimum")
    if bound is not None and not alone.sense * bound < math.inf and status != "infeasible":
        faults.append(f"the bound is {bound}")
    if status not in ("infeasible", "unbounded"):
        has_plan = result.windows is not None or result.first_stage is not None
        if has_plan and (result.objective is None or math.isnan(result.objective)):
            faults.append("a solution is reported without its objective")
        if not has_plan and (result.objective is not None or status == "optimal"):
            faults.append("an answer is reported without a solution")
    if status == "optimal" and bound is None:
        faults.append("the solution is called optimal without a bound that proves it")
    if alone.outruns_its_bound:
        faults.append(f"the bound {bound:.9g} does not prove {result.objective:.9g} optimal")
    return faults


def _ask_oracle(
    problem: Problem, result: Result, alone: Judgement, seconds: float
) -> tuple[float | None, str]:
    """Return the oracle's minimum and "", or None and why there is none."""
    if result.status == "interrupted":
        return None, "The oracle was not asked, since the solve was interrupted."
    if getattr(problem, "lazy_rows", None) is not None:
        return None, "The oracle was not asked, since the problem has lazy rows."
    try:
        minimum = alone.sense * tbds_reference.solve(problem, time_limit=seconds).objective
    except ImportError as error:
        return None, f"The oracle cannot run ({error}); `pip install gurobipy` provides it."
    except tbds_reference.OracleError as error:
        return None, f"No oracle comparison: {error}."
    if alone.same.exceeds(minimum, alone.solution.evidence.ceiling):
        return None, "No oracle comparison: the re-evaluated solution beats the oracle's answer."
    return minimum, ""


def _by_oracle(alone: Judgement, minimum: float) -> Verdict:
    """Return the verdict on the claim in `alone`, given the oracle's `minimum`."""
    optimum = alone.sense * minimum + 0.0
    if math.isinf(minimum):
        found = f"it finds the problem {'infeasible' if minimum > 0 else 'unbounded'}"
    else:
        found = f"Gurobi's optimum of the extensive form is {optimum:.9g}"
    if alone.claim.status not in ("optimal", "infeasible", "unbounded"):
        found += ", within the reported gap"
    verdict = _weighed(alone, Evidence.exactly(minimum), "oracle", f"the oracle agrees: {found}.")
    return replace(verdict, oracle_objective=optimum if math.isfinite(optimum) else None)


def _by_certificate(alone: Judgement, audit: "CertificateAudit") -> Verdict:
    """Return the verdict by a checked certificate; undecided if the solution beats its bound."""
    if audit.verdict == "rejected":
        (step,) = audit.findings
        message = f"the certificate fails at {step.place}: {step.message}."
        return _verdict(alone, "certificate", False, message)
    proved = "infeasibility" if audit.bound is None else f"the bound {float(audit.bound):.9g}"
    message = f"a certificate proves {proved} in exact arithmetic."
    evidence = audit.evidence(alone.sense)
    if alone.same.exceeds(evidence.floor, (evidence & alone.solution.evidence).ceiling):
        return _verdict(alone, "certificate", None, message)  # feasible only within a tolerance
    return _weighed(alone, evidence, "certificate", message)


def _weighed(alone: Judgement, evidence: Evidence, by: str, if_it_holds: str) -> Verdict:
    """Return the verdict on the claim in `alone`, given a range that holds the optimum."""
    judged = replace(alone, evidence=evidence)
    if judged.outcome == "holds":
        return _verdict(judged, by, True, if_it_holds)
    findings = judged.refutations or [f for f in judged.findings if f.undecided]
    passed = False if judged.refutations else None
    return _verdict(judged, by, passed, f"by the {by}, {_sentence(findings)}")


def _ask_for_proof(
    problem: Problem, result: Result, path: FilePath | None, seconds: float
) -> "tuple[CertificateAudit | None, str]":
    """Return the check of a given or a new certificate, and why it may prove too little."""
    from tbds.audit.certificate import audit_certificate
    from tbds.certificate.writing import certify_in, why_uncertifiable

    if path is not None:
        return audit_certificate(problem, path), "The certificate does not settle it."
    if result.status == "interrupted":
        return None, ""
    if reason := why_uncertifiable(problem):
        return None, f"No certificate can be written: {reason}."
    with tempfile.TemporaryDirectory(prefix="tbds-") as folder:
        path = os.path.join(folder, "certificate")
        written = certify_in(Run(time_limit=seconds), problem, result, path)
        return audit_certificate(problem, path) if written.written else None, written.message
