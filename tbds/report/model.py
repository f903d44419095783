"""What a report holds, whatever it is about and however it is written."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from tbds.text import counted

MISSING = "–"
FORMAT = "tbds-report"
VERSION = 1


@dataclass(frozen=True)
class Finding:
    """A `message`: what cannot be true at `place` or, unless it `refutes`, is worth noting."""

    kind: str
    """The check that raised it, as a stable name for scripts."""
    place: str
    message: str
    refutes: bool = True

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    """How many columns, from the left, hold text rather than figures."""
    caption: str = ""


@dataclass(frozen=True)
class Chart:
    title: str
    svg: str
    caption: str = ""


@dataclass(frozen=True, kw_only=True)
class Document:
    title: str
    summary: Sequence[str]
    findings: Sequence[Finding]
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()
    records: Sequence[Sequence[object]] | None = None
    """The header and rows of the CSV form; the findings if None."""


def refuted(findings: Sequence[Finding]) -> bool:
    return any(finding.refutes for finding in findings)


def findings_dict(findings: Sequence[Finding]) -> dict[str, Any]:
    """The keys that every `--json` of an audit or a campaign has."""
    return {
        "format": FORMAT,
        "version": VERSION,
        "refuted": refuted(findings),
        "findings": [finding.to_dict() for finding in findings],
    }


def by_kind(findings: Sequence[Finding]) -> dict[str, list[Finding]]:
    kinds: dict[str, list[Finding]] = {}
    for finding in findings:
        kinds.setdefault(finding.kind, []).append(finding)
    return kinds


def tally(findings: Sequence[Finding]) -> str:
    refuting = sum(finding.refutes for finding in findings)
    notes = len(findings) - refuting
    head = counted(refuting, "finding") if refuting else "No findings"
    return f"{head}, {counted(notes, 'note')}." if notes else f"{head}."
