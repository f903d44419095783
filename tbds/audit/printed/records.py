"""The cells of one method on one row, as figures and then as an entry."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from tbds.audit.entries import FORMULAS, Entry, PrintedBounds
from tbds.audit.printed import cells
from tbds.audit.printed.columns import Column, has_method_rows
from tbds.audit.printed.headings import FIGURES, SETTINGS
from tbds.audit.printed.rows import Named
from tbds.errors import InputError
from tbds.formats.files import quoted
from tbds.formats.tables import heading_key
from tbds.judge.claim import Figure

_NUMERIC = {*FIGURES, "time_limit", "gap_tolerance"} - {"solved", "status"}


@dataclass
class Record:
    named: Named
    method: str
    setting: str
    columns: dict[str, Column]
    """By role; a gap is under "gap", whatever its unit."""
    figures: dict[str, Figure] = field(default_factory=dict)
    solved: int | None = None
    size: int | None = None

    @property
    def group(self) -> str:
        return f"{self.named.group} {self.setting}".strip()

    def text(self, role: str) -> str:
        return self.named.row.cell(self.columns[role].at) if role in self.columns else ""

    def error(self, message: str) -> InputError:
        return InputError(f"{self.named.row.place}: {message}")


def read_records(
    rows: Sequence[Named],
    columns: Sequence[Column],
    decimal: str | None,
    marks: str,
    unread: list[str],
) -> list[Record]:
    shared = {c.role: c for c in columns if c.role in SETTINGS and not c.method and not c.setting}
    groups: dict[tuple[str, str], dict[str, Column]] = defaultdict(shared.copy)
    for column in columns:
        if column.role in FIGURES or (column.role in SETTINGS and column not in shared.values()):
            groups[column.method, column.setting][column.role.removesuffix("_share")] = column
    numeric = [column.at for column in columns if column.role in _NUMERIC]
    numbers = cells.Numbers((n.row.cell(at) for n in rows for at in numeric), decimal, marks)
    failures = Counter[int]()
    records: dict[object, Record] = {}
    for at, named in enumerate(rows):
        for (method, setting), roles in groups.items():
            record = Record(named, method or named.method, setting, roles)
            for role, column in roles.items():
                try:
                    _read_cell(record, role, numbers)
                except cells.Unreadable as error:
                    what = f"{quoted(record.text(role))} in the column {quoted(column.title)}"
                    # In a script's table, a column of words alone is a slip.
                    failures[column.at] += not re.search(r"\d.*[^\d.]", record.text(role)[:80])
                    if failures[column.at] == len(rows) and has_method_rows(columns):
                        raise record.error(f"{what} {error}") from None
                    unread.append(f"{named.row.place}: {what}")
                except InputError as error:
                    raise record.error(str(error)) from None
            # A best known value is repeated, or left blank, in each method's row.
            if record.figures or not method or not named.method:
                key = at if named.summary else None, record.group, record.method
                records.setdefault(key, record)
    return list(records.values())


def _read_cell(record: Record, role: str, numbers: cells.Numbers) -> None:
    cell, column, summary = record.text(role), record.columns[role], record.named.summary
    size = None
    if role in _NUMERIC or (role == "solved" and summary and cells.is_number(cell)):
        if figure := numbers.figure(cell, role):
            record.figures[role] = figure.in_percent() if column.role == "gap_share" else figure
        if role == "solved" and cell.isdecimal():
            record.solved = int(cell)
    elif role == "solved":
        record.solved, size = cells.solved(cell)
        size = column.said.out_of if size is None and not summary else size
        if record.solved is not None:
            record.figures[role] = Figure.exact(record.solved)
    elif role == "instances" and (not summary or cell.isdecimal()):
        size = cells.count(cell)
    elif role == "status" and "solved" not in record.columns and cells.ANSWERS.get(cell.lower()):
        record.solved = 1
    if size == 0:
        raise InputError("a row must cover at least one instance")
    if size and record.size not in (None, size):
        out_of, instances = (size, record.size) if role == "solved" else (record.size, size)
        raise InputError(f"solved is out of {out_of}, but instances is {instances}")
    record.size = size or record.size


def sides(maximize: bool) -> dict[str, str]:
    """The bound that each other role amounts to."""
    solution, bound = ("lower_bound", "upper_bound")[:: 1 if maximize else -1]
    final = {"objective": solution, "bound": bound}
    root = {f"root_{role}": f"root_{side}" for role, side in final.items()}
    return final | root | {"best_known": solution, "optimum": solution}


def entry(
    record: Record, *, single: bool, maximize: bool, time_limit: float | None, limit_is_sure: bool
) -> Entry:
    """`single`: the row is one instance, unless it says otherwise."""
    formula = record.text("gap_formula").lower() or None
    if formula is not None and formula not in FORMULAS:
        raise record.error(f"gap_formula must be {', '.join(FORMULAS)}, but is {quoted(formula)}")
    positive = "" if cells.is_absent(record.text("positive")) else record.text("positive").lower()
    answers = cells.ANSWERS | {"": False, "0": False, "1": True}
    if positive not in answers:
        raise record.error(f"positive must be yes or no, but is {quoted(record.text('positive'))}")
    given = record.figures
    figures = {side: given[role] for role, side in sides(maximize).items() if role in given} | given
    if "optimum" in given:
        figures = dict.fromkeys(("lower_bound", "upper_bound"), given["optimum"]) | figures
    final, root = (
        PrintedBounds(
            *(figures.get(stage + role) for role in ("lower_bound", "upper_bound", "gap"))
        )
        for stage in ("", "root_")
    )
    tolerance, limit = _setting(record, "gap_tolerance"), _setting(record, "time_limit")
    return Entry(
        row=record.named.row.place,
        group=record.group,
        method=record.method,
        instances=record.size or (1 if single else None),
        solved=record.solved,
        solved_percent=given.get("solved_percent"),
        time=given.get("time"),
        time_limit=limit or (None if time_limit is None else Figure.exact(time_limit)),
        limit_is_sure=limit_is_sure or limit is not None,
        final=final,
        root=root,
        gap_formula=formula,
        gap_in_percent=all(_in_percent(record, role) for role in ("gap", "root_gap")),
        gap_tolerance=None if tolerance is None else tolerance.high,
        positive=answers[positive],
        part_of=record.text("part_of") or None,
    )


def _in_percent(record: Record, role: str) -> bool:
    """By its sign, by the user's word, or because it has our own heading in our own layout."""
    column = record.columns.get(role)
    if column is None or column.said.percent or column.corrected or "%" in record.text(role):
        return True
    return bool(record.named.method) and heading_key(column.heading) in (
        "gap",
        "rootgap",
        "optimalitygap",
    )


def _setting(record: Record, role: str) -> Figure | None:
    """A setting was chosen, not measured, so it is exact."""
    printed = record.figures.get(role)
    if printed is None:
        return None
    value = (printed.low + printed.high) / 2
    if not 0 <= value < math.inf:
        raise record.error(f"{role} must be a number of at least 0, but is {quoted(printed.text)}")
    return Figure(value, value, printed.text)
