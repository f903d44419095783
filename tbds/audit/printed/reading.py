"""Read the tables of a file, and keep an account of how, and of what was left out."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from tbds.audit.entries import Entry, parts_first
from tbds.audit.printed.averages import check_averages
from tbds.audit.printed.columns import LABEL, Column, Corrections, read_columns
from tbds.audit.printed.files import read_grids
from tbds.audit.printed.grid import Grid
from tbds.audit.printed.header import Headed, headed_tables
from tbds.audit.printed.headings import FIGURES, SECONDS, likely_label
from tbds.audit.printed.rows import name_rows
from tbds.audit.printed.runs import BOUNDS, SOLUTIONS, Run, entry, read_runs
from tbds.audit.table_checks import crossed_bounds, fits_usual_formula
from tbds.errors import InputError
from tbds.formats.files import FilePath, located, quoted
from tbds.formats.tables import MARKS
from tbds.report.model import Finding

_NO_FIGURE = (
    "the headings name no figure to check, such as time, lower_bound or gap; each row must stand "
    "on one line, and --column 'HEADING=ROLE' explains a heading"
)
_DURATION = re.compile(
    rf"\b(\d{{1,3}}(?:,\d{{3}})+|\d{{1,9}}(?:\.\d+)?)[ -]?({'|'.join(SECONDS)})\b"
)


@dataclass
class Reading:
    """One table."""

    name: str
    caption: str
    columns: list[Column]
    entries: list[Entry] = field(default_factory=list)
    averages: list[Finding] = field(default_factory=list)
    """What its rows of averages get wrong."""
    assumed: list[str] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)
    """Rows and cells that were left out."""


def read_tables(
    path: FilePath,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str | int, str] | None = None,
    table: int | None = None,
    time_limit: float | None = None,
) -> tuple[list[Reading], list[str]]:
    """The tables that could be read, and why each of the others could not."""
    if decimal not in (None, *MARKS):
        raise InputError(f"--decimal must be . or , but is {quoted(decimal)}")
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise InputError(f"--time-limit must be a positive number, but is {time_limit}")
    corrections = Corrections(columns or {})
    with located(path):
        grids, skipped = read_grids(Path(path), encoding, corrections.meaning)
        parts = [(grid, part) for grid in grids for part in _parts(grid, corrections)]
        if table is not None and not 1 <= table <= len(parts):
            raise InputError(f"--table is {table}, but the file has {len(parts)}")
        readings, errors = [], []
        for number, (grid, part) in enumerate(parts, start=1):
            name = f"Table {number}" + (f" (sheet {quoted(grid.name)})" if grid.name else "")
            name = name if len(parts) > 1 else ""
            try:
                if table in (None, number):
                    if isinstance(part, InputError):
                        raise part
                    readings.append(_read(name, grid, part, corrections, decimal, time_limit))
            except InputError as error:
                errors.append(f"{name}: {error}" if name else str(error))
        if not readings:
            raise InputError(
                "; ".join(sorted(errors, key=lambda e: _NO_FIGURE in e)[:1] + skipped) or _NO_FIGURE
            )
        for heading in corrections.unused.values():
            raise InputError(f"--column: no column is headed or numbered {quoted(heading)}")
    return readings, skipped + [
        error.replace(_NO_FIGURE, "the headings name no figure to check") for error in errors
    ]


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
    name: str,
    grid: Grid,
    table: Headed,
    corrections: Corrections,
    decimal: str | None,
    time_limit: float | None,
) -> Reading:
    caption = grid.caption or table.title
    columns = read_columns(table, caption, corrections)
    reading = Reading(name, caption, columns, unread=list(grid.unread))
    if not any(column.role in FIGURES for column in columns):
        raise InputError(f"{table.place}: {_NO_FIGURE}")
    _require_one_unit(columns, table.place)
    rows = name_rows(table.body, columns, reading.unread)
    runs = read_runs(rows, columns, decimal, point=grid.point, unread=reading.unread)
    # A summary that gives its size is a group like any other.
    sized = any(column.role == "instances" for column in columns)
    plain = [run for run in runs if not run.named.summary or (sized and run.size)]
    plain = list({(run.group, run.method): run for run in reversed(plain)}.values())[::-1]
    if not plain:
        raise InputError("; ".join(["there are no rows below the header", *reading.unread[:1]]))
    time_limit = time_limit or _limit_in_caption(reading)
    single = _are_instances(reading, runs)
    instance = [column.at for column in columns if column.role == "instance"]

    def entries(maximize: bool) -> list[Entry]:
        return [
            entry(
                run,
                single=single
                and not run.named.summary
                and all(run.named.labels[at] for at in instance),
                maximize=maximize,
                time_limit=time_limit,
            )
            for run in plain
        ]

    _drop_other_gaps(runs)
    maximize = _is_maximum(reading, plain, entries(False), entries(True))
    if _gaps_are_shares(plain, entries(maximize)):
        for run in runs:
            run.read_gap_as_share()
        reading.assumed.append(
            "The gaps are shares, not percentages, since only that fits their bounds."
        )
    reading.entries = entries(maximize)
    _require_parts(reading.entries)
    reading.averages = list(check_averages(runs, time_limit, reading.unread))
    return reading


def _require_one_unit(columns: Sequence[Column], place: str) -> None:
    times = [c for c in columns if c.role in ("time", "time_limit") and c.said.seconds]
    for limit in (column for column in times if column.role == "time_limit"):
        for time in times:
            if time.said.seconds != limit.said.seconds:
                raise InputError(
                    f"{place}: the header has {quoted(time.title)} and {quoted(limit.title)}; "
                    "use one unit for both"
                )


def _require_parts(entries: Sequence[Entry]) -> None:
    groups = {entry.group for entry in entries}
    for one in entries:
        if one.part_of is not None and one.part_of not in groups:
            raise InputError(f"{one.row}: part_of names no group: {quoted(one.part_of)}")
    parts_first(entries)


def _limit_in_caption(reading: Reading) -> float | None:
    """Only where the caption has one duration, and the headings name one unit."""
    units = {column.said.seconds for column in reading.columns if column.role == "time"}
    durations = _DURATION.findall(reading.caption)
    if len(durations) != 1 or len(units) != 1 or not re.search("(?i)time.?limit", reading.caption):
        return None
    (number, unit), seconds = durations[0], units.pop()
    if seconds is None:
        return None
    reading.assumed.append(f"The time limit is {number} {unit}, as the caption says.")
    return float(number.replace(",", "")) * SECONDS[unit] / seconds


def _are_instances(reading: Reading, runs: Sequence[Run]) -> bool:
    """Is each row one instance, rather than a mean? Its labels get the role that follows."""
    labels = [c for c in reading.columns if c.role in ("instance", "group", LABEL)]
    if any(column.corrected and column.role == "instance" for column in labels):
        return True
    plain = [run for run in runs if not run.named.summary]
    kinds = {c.role if c.role != LABEL else likely_label(c.heading) for c in labels}
    names = all(re.search(r"[^\W\d]", run.named.group) for run in plain)
    single = "instance" in kinds or (kinds == {""} and names)
    means = any((run.solved or 0) > 1 and run.size is None for run in plain)
    if not any(column.role == "method" for column in reading.columns):
        means |= any(column.said.mean for column in reading.columns if column.role in FIGURES)
        means |= len(plain) == len(runs) and bool(
            re.search(r"(?i)\b(averag|means?\b)", reading.caption)
        )
    for column in labels:
        if column.role == LABEL or means:
            column.role = "instance" if single and not means else "group"
    return single and not means


def _drop_other_gaps(runs: Sequence[Run]) -> None:
    """With no bound beside it, a gap may be the distance to a rival or to a best known value."""
    bare = [
        run
        for run in runs
        if "gap" in run.columns and not run.columns["gap"].corrected
        if not run.columns.keys() & {"lower_bound", "bound", "solved"}
    ]
    negative = any(
        r.figures["gap"].high < 0 for r in bare if "gap" in r.figures and not r.named.method
    )
    if negative or any(run.columns.keys() & {"best_known", "optimum"} for run in runs):
        for run in bare:
            run.columns["gap"].drop("it seems to be measured against another solution")
            run.figures.pop("gap", None)


def _is_maximum(
    reading: Reading, runs: Sequence[Run], least: Sequence[Entry], most: Sequence[Entry]
) -> bool:
    """Whether a solution is a lower bound: as the headings have it, or as fewer rows contradict."""
    if not any(column.role in (*SOLUTIONS, *BOUNDS) for column in reading.columns):
        return False
    beside = {
        frozenset(run.columns.keys() & {"lower_bound", "upper_bound"})
        for run in runs
        if "objective" in run.columns and "bound" not in run.columns
    }
    sides = {column.role for column in reading.columns} & {"lower_bound", "upper_bound", "bound"}
    if {"lower_bound"} in (*beside, sides):
        maximize = False
    else:
        maximize = len(list(crossed_bounds(most))) < len(list(crossed_bounds(least)))
    for run in runs:
        for role, column in run.columns.items():
            stage, _, kind = role.rpartition("_") if role != "best_known" else ("", "", "objective")
            side = "lower_bound" if (kind == "objective") == maximize else "upper_bound"
            taken = run.columns.get(f"{stage}_{side}".lstrip("_"))
            if role in (*SOLUTIONS, *BOUNDS) and taken:
                column.drop(f"column {taken.number} is the {side} already")
    reading.assumed.append(
        "Solutions are lower bounds, as in a maximisation, since fewer rows contradict that."
        if maximize
        else "Solutions are upper bounds, as in a minimisation."
    )
    return maximize


def _gaps_are_shares(runs: Sequence[Run], entries: Sequence[Entry]) -> bool:
    """Where no heading or cell says %, 0.125 may be 12.5%. Our own layout is always in percent."""
    if any("gap_share" in run.columns for run in runs):
        return False
    for run in (run for run in runs if "gap" in run.figures):
        column = run.columns["gap"]
        if run.named.method or column.said.percent or column.corrected or "%" in run.text("gap"):
            return False
    votes = [
        fits_usual_formula(replace(one.final, gap=one.final.gap.in_percent()))
        - fits_usual_formula(one.final)
        for one in entries
        if one.final.gap is not None
    ]
    return sum(votes) > 1 and -1 not in votes
