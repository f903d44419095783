"""The reports of the three audits."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from tbds.audit.entries import Entry
from tbds.report.model import MISSING, Document, Finding, Table
from tbds.text import counted

if TYPE_CHECKING:
    from tbds.audit.paper import PaperAudit
    from tbds.audit.result import ResultAudit

_MEANINGS = {
    "confirmed": "a fresh solve proves what is claimed",
    "not_optimal": "feasible, but a better solution exists",
    "impossible": "it contradicts a proved bound or a known solution",
    "wrongly_costed": "the solution does not cost what is claimed",
    "infeasible": "the solution breaks a constraint",
    "undecided": "nothing was refuted, but the time given did not suffice for a proof",
}


def result_lines(audit: "ResultAudit") -> list[str]:
    lines = [f"{audit.verdict.replace('_', ' ').capitalize()}: {_MEANINGS[audit.verdict]}."]
    if audit.recomputed is not None:
        lines.append(f"Recomputed, the claimed solution is worth {audit.recomputed:.10g}.")
    if audit.best is not None:
        lines.append(f"The audit's own solve ended {audit.best.summary()}.")
    return lines


def result_report(name: str, audit: "ResultAudit") -> Document:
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


def describe_table(entries: Sequence[Entry]) -> str:
    groups, methods = ({getattr(e, name) for e in entries} for name in ("group", "method"))
    return (
        f"{counted(len(entries), 'row')}: {counted(len(methods), 'method')} on "
        f"{counted(len(groups), 'instance')} or {'group' if len(groups) == 1 else 'groups'}."
    )


def table_report(name: str, entries: Sequence[Entry], findings: Sequence[Finding]) -> Document:
    return Document(
        title=f"Audit of {name}",
        summary=[describe_table(entries)],
        findings=findings,
        tables=_as_printed(entries),
    )


def paper_report(audit: "PaperAudit") -> Document:
    from tbds.audit.paper import SCOPE, SOURCE, paper_entries

    return Document(
        title="Audit of the paper",
        summary=[SOURCE, SCOPE],
        findings=audit.findings,
        tables=[_examples(audit), *_as_printed(paper_entries())],
    )


def _examples(audit: "PaperAudit") -> Table:
    rows = [
        (
            name,
            example.statement,
            example.instance,
            "; ".join(
                f"{label}: {'infeasible' if value == math.inf else format(value, '.6g')}"
                for label, value in example.values.items()
            ),
            "yes" if example.confirmed else "NO",
        )
        for name, example in audit.examples.items()
    ]
    return Table("Formulas", ("", "statement", "example", "computed", "shown"), rows, labels=5)


def _solved(entry: Entry) -> str | None:
    size = "" if entry.instances is None else f"/{entry.instances}"
    return None if entry.solved is None else f"{entry.solved}{size}"


_KINDS: dict[str, dict[str, Callable[[Entry], object]]] = {
    "Solved, time and gap": {
        "solved": _solved,
        "solved %": lambda entry: entry.solved_percent,
        "time": lambda entry: entry.time,
        "lower bound": lambda entry: entry.final.lower,
        "upper bound": lambda entry: entry.final.upper,
        "gap %": lambda entry: entry.final.gap,
    },
    "Root bounds": {
        "lower bound": lambda entry: entry.root.lower,
        "upper bound": lambda entry: entry.root.upper,
        "gap %": lambda entry: entry.root.gap,
    },
}


def _as_printed(entries: Sequence[Entry]) -> list[Table]:
    """The audited figures with a column per method, as papers lay them out."""
    methods = list(dict.fromkeys(entry.method for entry in entries))
    groups: dict[str, dict[str, Entry]] = {}
    for entry in entries:
        groups.setdefault(entry.group, {})[entry.method] = entry
    tables = []
    for title, figures in _KINDS.items():
        body: list[list[str]] = []
        for group, members in groups.items():
            label = group
            for name, figure in figures.items():
                cells = [figure(members[m]) if m in members else None for m in methods]
                if any(cell is not None for cell in cells):
                    body.append([label, name, *(MISSING if c is None else str(c) for c in cells)])
                    label = ""
        if body:
            header = ["group", "figure", *methods]
            tables.append(Table(title, header, body, labels=2, caption="As given."))
    return tables
