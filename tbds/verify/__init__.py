"""Test a solver or a cut rule, and get the smallest instance on which it is wrong."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tbds.verify.report import CheckResult, Finding, Report
    from tbds.verify.runner import parametrize_with_checks, verify
    from tbds.verify.subject import Subject, external

__all__ = [
    "CheckResult",
    "Finding",
    "Report",
    "Subject",
    "external",
    "parametrize_with_checks",
    "verify",
]

# A name is imported on first use: the subject's process and the errata need none of them.
_HOMES = ("subject", "report", "runner")


def __getattr__(name: str) -> Any:
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := import_module(f"{__name__}.{home}"), name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
