"""Read the tables of a file, and keep an account of how, and of what was left out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from tbds.audit.entries import Entry, parts_first
from tbds.audit.printed import conventions
from tbds.audit.printed.averages import check_averages
from tbds.audit.printed.columns import LABEL, Column, Corrections, has_method_rows, read_columns
from tbds.audit.printed.files import read_grids
from tbds.audit.printed.grid import Grid, Headed
from tbds.audit.printed.header import headed_tables
from tbds.audit.printed.headings import FIGURES
from tbds.audit.printed.records import Record, entry, read_records, sides
from tbds.audit.printed.rows import Named, name_rows
from tbds.errors import InputError
from tbds.formats.files import FilePath, located, quoted
from tbds.formats.tables import require_decimal
from tbds.judge.findings import Finding

_NO_FIGURE = "the headings name no figure to check"
_ADVICE = (
    ", such as time, lower_bound or gap; each row must stand on one line, and "
    "--column 'HEADING=ROLE' explains a heading"
)


@dataclass(frozen=True)
class TableOptions:
    """What the user says about the file; see `audit_table`."""

    encoding: str | None = None
    decimal: str | None = None
    columns: Mapping[str | int, str] | None = None
    table: int | None = None
    time_limit: float | None = None
    maximize: bool | None = None

    def __post_init__(self) -> None:
        require_decimal(self.decimal)
        if self.time_limit is not None and not 0 < self.time_limit < math.inf:
            raise InputError(f"--time-limit must be a positive number, but is {self.time_limit}")


@dataclass
class Reading:
    """One table."""

    name: str
    caption: str
    columns: list[Column]
    entries: list[Entry] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    """Those that need more than the entries: on its averages, and on its sense."""
    averages: int = 0
    """How many averages and totals were recomputed."""
    assumed: list[str] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)
    """Rows and cells that were left out."""


def read_tables(path: FilePath, options: TableOptions) -> tuple[list[Reading], list[str]]:
    """The tables that could be read, and why each of the others could not."""
    corrections = Corrections(options.columns or {})
    with located(path):
        grids, skipped = read_grids(Path(path), options.encoding, corrections.meaning)
        parts = [(grid, part) for grid in grids for part in _parts(grid, corrections)]
        if options.table is not None and not 1 <= options.table <= len(parts):
            raise InputError(f"--table is {options.table}, but the file has {len(parts)}")
        readings, errors = [], []
        for number, (grid, part) in enumerate(parts, start=1):
            sheet = f" (sheet {quoted(grid.name)})" if grid.name else ""
            name = f"Table {number}{sheet}" if len(parts) > 1 else ""
            if options.table not in (None, number):
                continue
            try:
                if isinstance(part, InputError):
                    raise part
                readings.append(_read(name, grid, part, corrections, options))
            except InputError as error:
                errors.append(f"{name}: {error}" if name else str(error))
        if not readings:
            cause = min(errors, key=lambda error: _NO_FIGURE in error, default=_NO_FIGURE)
            raise InputError("; ".join([cause.replace(_NO_FIGURE, _NO_FIGURE + _ADVICE), *skipped]))
        for heading in corrections.unused.values():
            raise InputError(f"--column: no column is headed or numbered {quoted(heading)}")
    return readings, skipped + errors


def _parts(grid: Grid, corrections: Corrections) -> Sequence[Headed | InputError]:
    try:
        if not (parts := headed_tables(grid.rows, corrections.meaning)):
            corrections.name_numbered(grid.rows)
            parts = headed_tables(grid.rows, corrections.meaning)
    except InputError as error:
        return [error]
    place = f"{grid.rows[0].place}: " if grid.rows else ""
    return parts or [InputError(grid.unread[0] if grid.unread else place + _NO_FIGURE)]


def _read(
    name: str, grid: Grid, table: Headed, corrections: Corrections, options: TableOptions
) -> Reading:
    caption = grid.caption or table.title
    columns = read_columns(table, caption, corrections)
    if not any(column.role in FIGURES for column in columns):
        raise InputError(f"{table.place}: {_NO_FIGURE}")
    reading = Reading(name, caption, columns, unread=list(grid.unread))
    rows = name_rows(table.body, columns, reading.unread)
    records = read_records(rows, columns, options.decimal, grid.marks, reading.unread)
    for record in conventions.gaps_to_other_solutions(records, columns):
        record.columns["gap"].drop("it seems to be measured against another solution")
        del record.figures["gap"]
    single = conventions.rows_are_instances(caption, columns, records)
    limit = options.time_limit or conventions.limit_in_caption(caption, columns)
    if limit and not options.time_limit:
        reading.assumed.append(f"The time limit is {limit:g}, from the caption.")
    _add_entries(reading, records, options, single=single, limit=limit)
    for found in check_averages(records, limit, reading.unread, single=single):
        reading.averages += 1
        # The average may cover the rows that could not be read.
        reading.findings += [replace(f, refutes=f.refutes and not grid.unread) for f in found]
    for column in columns:
        if column.role == LABEL or (column.role == "instance" and not single):
            column.role = "instance" if single else "group"
    return reading


def _add_entries(
    reading: Reading,
    records: list[Record],
    options: TableOptions,
    *,
    single: bool,
    limit: float | None,
) -> None:
    columns = reading.columns
    # In our own layout, a row of totals is also a group like any other.
    grouped = has_method_rows(columns) and any(column.role == "group" for column in columns)
    plain: dict[tuple[str, str], Record] = {}
    for record in records:
        if grouped or not record.named.summary:
            plain.setdefault((record.group, record.method), record)
    if not plain:
        raise InputError("; ".join(["there are no rows below the header", *reading.unread[:1]]))
    instance = [column.at for column in columns if column.role == "instance"]

    def is_single(named: Named) -> bool:
        return single and not named.summary and all(named.labels[at] for at in instance)

    @cache
    def entries(maximize: bool) -> list[Entry]:
        return [
            entry(
                record,
                single=is_single(record.named),
                maximize=maximize,
                time_limit=limit,
                limit_is_sure=options.time_limit is not None,
            )
            for record in plain.values()
        ]

    maximize = bool(options.maximize)
    if any(column.role in sides(False).keys() - {"optimum"} for column in columns):
        if options.maximize is None:
            maximize, doubt = conventions.sense(
                reading.caption, columns, entries(False), entries(True)
            )
            reading.findings += doubt
        side, kind = ("lower", "maximisation") if maximize else ("upper", "minimisation")
        reading.assumed.append(f"Solutions are {side} bounds, as in a {kind}.")
    for record in plain.values():
        for role, side in sides(maximize).items():
            if role in record.columns and side in record.columns:
                record.columns[role].drop(f"column {record.columns[side].number} is the {side}")
    reading.entries = entries(maximize)
    groups = {one.group for one in reading.entries}
    for one in reading.entries:
        if one.part_of is not None and one.part_of not in groups:
            raise InputError(f"{one.row}: part_of names no group: {quoted(one.part_of)}")
    parts_first(reading.entries)
