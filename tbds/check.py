"""A second opinion on a result: the oracle's or else a certificate's, and always a recosting."""

import math
import os
import tempfile
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import tbds_reference
from tbds import tolerances
from tbds.agreement import Agreement, agreement_for
from tbds.audit.recosting import recost
from tbds.formats.files import FilePath
from tbds.formats.source import Problem, sense_of
from tbds.result import Result
from tbds.run import Run
from tbds.twatsp.instance import TourInstance

if TYPE_CHECKING:
    from tbds.audit.certificate import CertificateAudit
    from tbds_reference import Answer

__all__ = ["Verdict", "check_result"]

ORACLE_SECONDS = 60.0


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """A `message` for people, and any `oracle_objective` and `recosted_objective` behind it."""

    passed: bool | None
    """None if nothing that the result claims could be tested. `by` says how much True means."""
    by: Literal["oracle", "certificate", "recosting"] | None
    """The first two test the status and the bound; a recosting tests only the solution."""
    message: str
    oracle_objective: float | None = None
    recosted_objective: float | None = None


def check_result(
    problem: Problem,
    result: Result,
    *,
    gap: float = tolerances.DEFAULT_GAP,
    oracle_seconds: float = ORACLE_SECONDS,
    certificate: FilePath | None = None,
) -> Verdict:
    """Test what `result` claims of `problem`, to this `gap`. The oracle gets `oracle_seconds`.

    Where it has no answer, the file `certificate` is checked. Without one, a proof is sought for as
    long again.
    """
    sign, same = sense_of(problem), agreement_for(problem)
    recosted, faults = _recost(problem, result, same)
    faults += _own_faults(result, sign, gap, same)
    if isinstance(problem, TourInstance) and result.status in ("infeasible", "unbounded"):
        faults.append(f"the status is {result.status}, but every tour instance has an optimum")
    stopped = result.status in ("time_limit", "interrupted")
    if stopped and not faults and recosted is None and result.bound is None:
        message = "the solve stopped with no solution to re-evaluate and no bound to test."
        return Verdict(passed=None, by=None, message=message)
    value = recosted if recosted is not None and math.isfinite(recosted) else None
    verdict = partial(_verdict, recosted_objective=value)
    answer, obstacle = _ask_oracle(problem, result, oracle_seconds)
    if answer is not None:
        faults += _oracle_faults(result, answer, sign, gap, same)
        optimum = answer.objective if answer.status == "optimal" else None
        return verdict("oracle", faults, _agreement(result, answer, same), oracle_objective=optimum)
    if faults:
        return verdict("recosting", faults, "")
    audit, shortfall = _ask_for_proof(problem, result, certificate, oracle_seconds)
    tested = _certificate_faults(problem, result, audit, same) if audit else None
    if audit and tested is not None:
        return verdict("certificate", tested, f"{_certified(audit)} {obstacle}")
    obstacle = f"{obstacle} {shortfall}".strip()
    if recosted is None:
        message = f"there is no solution to re-evaluate. {obstacle}"
        return Verdict(passed=None, by=None, message=message)
    message = (
        "optimality was not checked. The solution was re-evaluated independently: it is "
        f"feasible, with objective {recosted:.9g}. That does not test the bound. {obstacle}"
    )
    return verdict("recosting", [], message)


def _verdict(by: Any, faults: list[str], otherwise: str, **figures: float | None) -> Verdict:
    message = "; ".join(faults) + "." if faults else otherwise
    return Verdict(passed=not faults, by=by, message=message, **figures)


def _recost(problem: Problem, result: Result, same: Agreement) -> tuple[float | None, list[str]]:
    if result.status in ("infeasible", "unbounded"):
        return None, []
    if result.route is None and result.first_stage is None:
        claimed = result.objective is not None or result.status == "optimal"
        return None, ["an answer is reported without a solution"] if claimed else []
    recosting = recost(problem, result)
    value, claim = recosting.objective, result.objective
    if value is None:
        return None, [f"the solution is infeasible: {fault}" for fault in recosting.violations]
    if claim is None or not same.agree(value, claim):
        return value, [f"the solution re-evaluates to {value:.9g}, but {claim} is reported"]
    return value, []


def _own_faults(result: Result, sign: float, gap: float, same: Agreement) -> list[str]:
    objective, bound = result.objective, result.bound
    if bound is not None and not sign * bound < math.inf and result.status != "infeasible":
        return [f"the bound is {bound}"]
    if result.status == "optimal" and bound is None:
        return ["the solution is called optimal without a bound that proves it"]
    if objective is None or bound is None:
        return []
    if same.exceeds(sign * bound, sign * objective):
        return [f"the bound {bound:.9g} rules out the solution's own {objective:.9g}"]
    if result.status == "optimal" and same.exceeds(_less_gap(sign * objective, gap), sign * bound):
        return [f"the bound {bound:.9g} does not prove {objective:.9g} optimal"]
    return []


def _ask_oracle(problem: Problem, result: Result, seconds: float) -> "tuple[Answer | None, str]":
    """The oracle's answer, or why there is none."""
    if result.status == "interrupted":
        return None, "The oracle was not asked, since the solve was interrupted."
    if getattr(problem, "lazy_rows", None) is not None:
        return None, "The oracle was not asked, since the problem has lazy rows."
    try:
        return tbds_reference.solve(problem, time_limit=seconds), ""
    except ImportError as error:
        return None, f"The oracle cannot run ({error}); `pip install gurobipy` provides it."
    except tbds_reference.OracleError as error:
        return None, f"No oracle comparison: {error}."


def _ask_for_proof(
    problem: Problem, result: Result, path: FilePath | None, seconds: float
) -> "tuple[CertificateAudit | None, str]":
    """What a certificate proves, and why that may not be all that `result` claims."""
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


def _certificate_faults(
    problem: Problem, result: Result, audit: "CertificateAudit", same: Agreement
) -> list[str] | None:
    """None if the certificate neither proves the result's bound nor refutes it."""
    from tbds.certificate.writing import claimed_bound

    claimed, sign = claimed_bound(problem, result), sense_of(problem)
    if audit.verdict == "rejected":
        return [f"the certificate fails at {step.place}: {step.message}" for step in audit.findings]
    if audit.objective is not None and same.exceeds(claimed, sign * audit.objective):
        claim = "infeasible" if claimed == math.inf else f"bounded by {result.bound:.9g}"
        found = f"a solution worth {float(audit.objective):.9g}"
        return [f"the problem is said to be {claim}, but the certificate holds {found}"]
    proved = math.inf if audit.bound is None else sign * audit.bound
    found_value = math.inf if audit.objective is None else sign * audit.objective
    unproved = claimed == -math.inf or same.exceeds(claimed, proved)
    return None if unproved or same.exceeds(proved, found_value) else []


def _certified(audit: "CertificateAudit") -> str:
    proved = "infeasibility" if audit.bound is None else f"the bound {float(audit.bound):.9g}"
    return f"a certificate proves {proved} in exact arithmetic."


def _oracle_faults(
    result: Result, answer: "Answer", sign: float, gap: float, same: Agreement
) -> list[str]:
    optimum, objective, bound = answer.objective, result.objective, result.bound
    found = f"the optimum {optimum:.9g}" if answer.status == "optimal" else f"it {answer.status}"
    if result.status not in ("time_limit", answer.status):
        return [f"the status is {result.status}, but the oracle finds {found}"]
    faults = []
    if bound is not None and same.exceeds(sign * bound, sign * optimum):
        faults.append(f"the bound {bound:.9g} is invalid: the oracle finds {found}")
    if objective is not None and result.status != "unbounded":
        least = _less_gap(sign * objective, gap) if result.status == "optimal" else -math.inf
        if same.exceeds(sign * optimum, sign * objective) or same.exceeds(least, sign * optimum):
            faults.append(f"the objective is {objective:.9g}, but the oracle finds {found}")
    return faults


def _agreement(result: Result, answer: "Answer", same: Agreement) -> str:
    if answer.status != "optimal":
        verb = "agrees" if result.status == answer.status else "contradicts nothing"
        return f"the oracle {verb}: it finds the problem {answer.status}."
    if result.objective is not None and same.agree(result.objective, answer.objective):
        return (
            f"the oracle agrees: Gurobi's optimum of the extensive form is {answer.objective:.9g}."
        )
    return f"the oracle agrees: its optimum {answer.objective:.9g} lies within the reported gap."


def _less_gap(minimum: float, gap: float) -> float:
    return minimum - gap * abs(minimum)
