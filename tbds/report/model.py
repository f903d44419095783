"""What a report holds, whatever it is about and however it is written."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tbds.judge.findings import Finding, outcome_of
from tbds.text import counted

MISSING = "–"
FORMAT = "tbds-report"
VERSION = 1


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
    checked: str
    """How much was checked, such as "96 comparisons"."""
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()
    records: Sequence[Sequence[object]] | None = None
    """The header and rows of the CSV form; the findings if None."""


def findings_dict(findings: Sequence[Finding], checked: str) -> dict[str, Any]:
    """The keys that every `--json` of an audit or a campaign has."""
    outcome = outcome_of(findings)
    return {
        "format": FORMAT,
        "version": VERSION,
        "outcome": outcome,
        "checked": checked,
        "refuted": outcome == "refuted",
        "findings": [finding.to_dict() for finding in findings],
    }


def by_level(findings: Sequence[Finding]) -> dict[str, dict[str, list[Finding]]]:
    """The findings of each level, the gravest first, by their kind."""
    levels: dict[str, dict[str, list[Finding]]] = {"finding": {}, "undecided": {}, "note": {}}
    for finding in findings:
        levels[finding.level].setdefault(finding.kind, []).append(finding)
    return levels


def tally(findings: Sequence[Finding]) -> str:
    """The last line of an audit or a campaign."""
    levels = Counter(finding.level for finding in findings)
    head = {
        "holds": "No findings",
        "refuted": counted(levels["finding"], "finding"),
        "not_established": "Not established",
    }[outcome_of(findings)]
    notes = f", {counted(levels['note'], 'note')}" if levels["note"] else ""
    return f"{head}{notes}."
