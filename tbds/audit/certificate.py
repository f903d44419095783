"""Run the checker on a certificate, and say what it proves."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from typing import Any, Literal

from tbds.agreement import agreement_for
from tbds.certificate.writing import as_checked
from tbds.errors import InputError
from tbds.formats.files import FilePath, text_stream
from tbds.formats.source import Problem, sense_of
from tbds.report.model import Finding, findings_dict
from tbds.result import relative_gap
from tbds_reference import certificate as checker

_EXACT = ("bound", "objective", "violation")


@dataclass(frozen=True, kw_only=True)
class CertificateAudit:
    """The `verdict` on a certificate. If it is rejected, `findings` names the step that failed.

    Otherwise no solution is better than `bound`, and the certificate's own solution is worth
    `objective` and misses no row by more than `violation`. All three are exact.
    """

    verdict: Literal["optimal", "bounded", "infeasible", "rejected"]
    bound: Fraction | None = None
    objective: Fraction | None = None
    violation: Fraction | None = None
    findings: tuple[Finding, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in _EXACT}
        return {
            "verdict": self.verdict,
            **findings_dict(self.findings),
            **{name: None if value is None else float(value) for name, value in values.items()},
            "exact": {
                name: None if value is None else str(value) for name, value in values.items()
            },
        }


def audit_certificate(problem: Problem, certificate: FilePath) -> CertificateAudit:
    """Check the file `certificate` against `problem`, in exact arithmetic and with no solver.

    Raises InputError if the file is no certificate.
    """
    problem = as_checked(problem)
    with text_stream(certificate) as file:
        try:
            bound, objective, violation = checker.check(problem, file)
            meet = agreement_for(problem).agree(float(bound or 0), float(objective or 0))
        except checker.Rejected as error:
            place, message = str(error).split(": ", 1)
            return CertificateAudit(verdict="rejected", findings=(Finding("step", place, message),))
        except checker.Malformed as error:
            raise InputError(f"this is no certificate: {error}") from None
        except OverflowError:
            raise InputError("its bound or objective is beyond the range of a float") from None
    if objective is None:
        return CertificateAudit(verdict="infeasible" if bound is None else "bounded", bound=bound)
    return CertificateAudit(
        verdict="optimal" if meet else "bounded",
        bound=bound,
        objective=objective,
        violation=violation,
    )


def certificate_lines(problem: Problem, audit: CertificateAudit) -> list[str]:
    if audit.verdict == "rejected":
        return [
            "Rejected: this certificate proves nothing about this instance. If it was written for "
            "it, give the same reading options and --seed as then."
        ]
    if audit.bound is None:
        return ["Proved: the problem has no solution."]
    side, outwards = ("below", ROUND_FLOOR) if sense_of(problem) > 0 else ("above", ROUND_CEILING)
    shown = Context(prec=12, rounding=outwards).divide(*audit.bound.as_integer_ratio())
    lines = [f"Proved: no solution is {side} {float(shown):.12g}."]
    if audit.objective is None:
        return [*lines, "The certificate holds no solution."]
    gap = relative_gap(objective := float(audit.objective), float(audit.bound))
    within = "" if gap is None else f"{gap:.1e}"
    if audit.verdict == "optimal":
        meaning = "so it is optimal" + (f" to a relative gap of {within}" if gap else "")
    elif sense_of(problem) * (audit.objective - audit.bound) < 0:
        meaning = "which beats the bound, so it is feasible only within a tolerance"
    else:
        meaning = "which is NOT proved optimal" + (f": the relative gap is {within}" if gap else "")
    lines.append(f"The certificate's solution is worth {objective:.12g}, {meaning}.")
    if audit.violation:
        lines.append(
            f"It misses a row or a bound by {float(audit.violation):.1e}, and none by more."
        )
    return lines
