"""Audit the tables of a file, and say how they were read and what went unchecked."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Any

from tbds.audit.entries import Entry
from tbds.audit.printed.columns import Column
from tbds.audit.printed.reading import Reading, TableOptions, read_tables
from tbds.audit.table_checks import check_entries, comparisons
from tbds.formats.files import FilePath, quoted
from tbds.judge.findings import Finding, outcome_of, undecided
from tbds.notes import note
from tbds.report.model import MISSING, Document, Table, findings_dict
from tbds.text import counted

_MOST_SHOWN = 10


def audit_table(
    path: FilePath,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str | int, str] | None = None,
    table: int | None = None,
    time_limit: float | None = None,
    maximize: bool | None = None,
) -> list[Finding]:
    """What cannot be true in the tables at `path`. An InputWarning names what was left out.

    `encoding` and `decimal` are as in `tbds.read`. `columns` maps a heading, or a column's number,
    to its role. `table` picks one table by its number. `time_limit` is in the unit of the times.
    `maximize` says whether solutions are lower bounds; by default the table shows it.
    """
    options = TableOptions(encoding, decimal, columns, table, time_limit, maximize)
    audit = TableAudit(*read_tables(path, options))
    left_out = [_within(one, what) for one in audit.readings for what in _left_out(one)]
    if left_out or audit.skipped:
        note(f"{os.fspath(path)}: not checked: {'; '.join([*left_out, *audit.skipped])}")
    return audit.findings


@dataclass(frozen=True)
class TableAudit:
    readings: Sequence[Reading]
    skipped: Sequence[str]

    @cached_property
    def findings(self) -> list[Finding]:
        found = [
            replace(finding, place=_within(reading, finding.place))
            for reading in self.readings
            for finding in _findings(reading)
        ]
        if not self._comparisons and outcome_of(found) != "refuted":
            message = "no figure could be tested against another; give --column HEADING=ROLE"
            found.append(undecided("not_compared", "whole file", message))
        return found

    @cached_property
    def _comparisons(self) -> int:
        return sum(comparisons(reading.entries) + reading.averages for reading in self.readings)

    @property
    def checked(self) -> str:
        return counted(self._comparisons, "comparison")

    @property
    def unchecked(self) -> list[str]:
        found: dict[str, list[str]] = {}
        for reading in self.readings:
            for what in (*_left_out(reading), *_idle_checks(reading.entries)):
                found.setdefault(what, []).append(reading.name)
        several = len(self.readings) > 1
        return [
            *(f"{', '.join(names)}: {what}".removeprefix(": ") for what, names in found.items()),
            *self.skipped,
            *["one table against another, since their instances may differ"] * several,
            "whether figures that agree with one another are right",
        ]

    def lines(self) -> list[str]:
        described = [line for reading in self.readings for line in (*_described(reading), "")]
        return [*described, "Not checked:", *(f"  {what}" for what in self.unchecked)]

    def to_dict(self) -> dict[str, Any]:
        keys = ("number", "title", "role", "method", "setting")
        tables = [
            {
                "name": reading.name,
                "caption": reading.caption,
                "columns": [{key: getattr(c, key) for key in keys} for c in reading.columns],
                "assumed": reading.assumed,
            }
            for reading in self.readings
        ]
        verdict = findings_dict(self.findings, self.checked)
        return {**verdict, "tables": tables, "unchecked": self.unchecked}

    def report(self, name: str) -> Document:
        return Document(
            title=f"Audit of {name}",
            summary=[line.strip() for line in self.lines() if line],
            findings=self.findings,
            checked=self.checked,
            tables=[
                replace(table, title=_within(reading, table.title))
                for reading in self.readings
                for table in as_printed(reading.entries)
            ],
        )


def _findings(reading: Reading) -> list[Finding]:
    findings = check_entries(reading.entries)
    groups = {entry.place: entry.group for entry in reading.entries}
    crossed = {groups[f.place] for f in findings if f.kind == "crossed_bounds" and f.refutes}
    if len(crossed) == len(set(groups.values())) > 1 and any(c.method for c in reading.columns):
        message = "all rows cross; if a method solves another problem, give --column NAME=instance"
        findings.append(Finding("crossed_bounds", "whole table", message, refutes=False))
    return findings + reading.findings


def _within(reading: Reading, text: str) -> str:
    return f"{reading.name}: {text}" if reading.name else text


def _described(reading: Reading) -> Iterator[str]:
    entries = reading.entries
    if reading.name:
        yield f"{reading.name}: {reading.caption}".removesuffix(": ")
    groups, methods = ({getattr(e, name) for e in entries} for name in ("group", "method"))
    kind = "instance" if all(entry.instances == 1 for entry in entries) else "group"
    yield (
        f"{counted(len(entries), 'row')}: {counted(len(methods), 'method')} on "
        f"{counted(len(groups), kind)}."
    )
    read = [column for column in reading.columns if column.role]
    for text, numbers in _numbers(read, lambda c: f"{quoted(c.heading)} is read as {c.role}"):
        yield f"  {text} ({numbers})"
    for key, what in (("method", "Methods on the same instances"), ("setting", "Other instances")):
        named = _numbers([c for c in read if getattr(c, key)], attrgetter(key))
        if shown := ", ".join(f"{quoted(name)} ({numbers})" for name, numbers in named):
            yield f"  {what}: {shown}"
    yield from (f"  {text}" for text in reading.assumed)


def _numbers(columns: list[Column], text: Callable[[Column], str]) -> Iterator[tuple[str, str]]:
    """Each text, and the columns that have it."""
    found: dict[str, dict[int, None]] = {}
    for column in columns:
        found.setdefault(text(column), {})[column.number] = None
    for key, numbers in found.items():
        first, *others = numbers
        if len(others) > 1 and others == [*range(first + 1, others[-1] + 1)]:
            yield key, f"columns {first} to {others[-1]}"
        else:
            yield key, f"column{'s' * bool(others)} {', '.join(map(str, numbers))}"


def _left_out(reading: Reading) -> Iterator[str]:
    def why(column: Column) -> str:
        return f"{quoted(column.heading)}{f', since {column.doubt}' * bool(column.doubt)}"

    for text, numbers in _numbers([c for c in reading.columns if not c.role], why):
        yield f"{text} ({numbers})"
    if len({column.setting for column in reading.columns if column.setting}) > 1:
        yield "the other instances against one another; for methods, give --column 'HEADING=method'"
    unread = list(dict.fromkeys(reading.unread))
    yield from unread[:_MOST_SHOWN]
    if unread[_MOST_SHOWN:]:
        yield f"{len(unread) - _MOST_SHOWN:,} more rows or cells"


def _idle_checks(entries: Sequence[Entry]) -> Iterator[str]:
    """The checks that lacked a figure."""
    stages = [(entry, bounds) for entry in entries for bounds in entry.stages.values()]
    lower, upper = (
        {e.cohort for e, b in stages if getattr(b, side)} for side in ("lower", "upper")
    )
    cohorts = {entry.cohort for entry in entries}
    if alone := cohorts - (lower & upper):
        share = f"{len(alone)} of {len(cohorts)} instances or groups"
        yield f"lower against upper bounds, which are not both given for {share}"
    gaps = [(entry, bounds.lower and bounds.upper) for entry, bounds in stages if bounds.gap]
    if lacking := sum(not both for _, both in gaps):
        yield f"{counted(lacking, 'gap')} against bounds that the method does not both give"
    if means := sum(bool(both) and entry.instances is None for entry, both in gaps):
        yield (
            f"{counted(means, 'gap')} against their bounds, since the rows may be means; "
            "if each is one instance, give --column 1=instance"
        )
    if any(entry.solved is not None and entry.instances is None for entry in entries):
        yield "the numbers solved, without the number of instances"
    if any(entry.time and not entry.time_limit for entry in entries):
        yield "times against their limit; give --time-limit"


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


def as_printed(entries: Sequence[Entry]) -> list[Table]:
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
