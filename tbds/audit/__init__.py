"""Audits of certificates, of the cuts of a run, and of published results and tables."""

from typing import TYPE_CHECKING

from tbds import _on_first_use

if TYPE_CHECKING:
    from tbds.audit.certificate import CertificateAudit, audit_certificate
    from tbds.audit.cuts.audit import CutsAudit, Refutation, audit_cuts, keep_lazy_cuts
    from tbds.audit.paper import PaperAudit, audit_paper
    from tbds.audit.result import ResultAudit, audit_result
    from tbds.audit.table import audit_table
    from tbds.judge.findings import Finding, outcome_of

__all__ = [
    "CertificateAudit",
    "CutsAudit",
    "Finding",
    "PaperAudit",
    "Refutation",
    "ResultAudit",
    "audit_certificate",
    "audit_cuts",
    "audit_paper",
    "audit_result",
    "audit_table",
    "keep_lazy_cuts",
    "outcome_of",
]

# Imported on first use, so that `tbds solve --check` pays for the recosting alone.
__getattr__ = _on_first_use(
    __name__, __all__, "certificate", "cuts.audit", "table", "result", "paper"
)
