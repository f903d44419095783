"""The cells of one method on one row, as figures and then as an entry."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from tbds.audit.entries import FORMULAS, Entry, Figure, PrintedBounds
from tbds.audit.printed import cells
from tbds.audit.printed.columns import Column
from tbds.audit.printed.headings import FIGURES, SETTINGS
from tbds.audit.printed.rows import Named
from tbds.errors import InputError
from tbds.formats.files import quoted

_NUMERIC = {*FIGURES, "time_limit", "gap_tolerance"} - {"solved", "status"}
SOLUTIONS = ("objective", "root_objective", "best_known")
BOUNDS = ("bound", "root_bound")


@dataclass
class Run:
    named: Named
    method: str
    setting: str
    columns: dict[str, Column]
    """By role."""
    figures: dict[str, Figure] = field(default_factory=dict)
    solved: int | None = None
    size: int | None = None

    @property
    def group(self) -> str:
        return f"{self.named.group} {self.setting}".strip()

    def text(self, role: str) -> str:
        return self.named.row.cell(self.columns[role].at) if role in self.columns else ""

    def read_gap_as_share(self) -> None:
        for role in self.figures.keys() & self.columns.keys() & {"gap", "gap_share"}:
            self.figures["gap"] = self.figures.pop(role).in_percent()
            self.columns[role].role = "gap_share"

    def error(self, message: str) -> InputError:
        return InputError(f"{self.named.row.place}: {message}")


def read_runs(
    rows: Sequence[Named],
    columns: Sequence[Column],
    decimal: str | None,
    *,
    point: bool,
    unread: list[str],
) -> list[Run]:
    shared = {c.role: c for c in columns if c.role in SETTINGS and not c.method and not c.setting}
    groups: dict[tuple[str, str], dict[str, Column]] = defaultdict(shared.copy)
    for column in columns:
        if column.role in FIGURES or (column.role in SETTINGS and column not in shared.values()):
            groups[column.method, column.setting][column.role] = column
    numeric = [column.at for column in columns if column.role in _NUMERIC]
    numbers = cells.Numbers((n.row.cell(at) for n in rows for at in numeric), decimal, point=point)
    runs: dict[object, Run] = {}
    for at, named in enumerate(rows):
        for (method, setting), roles in groups.items():
            run = Run(named, method or named.method, setting, roles)
            _read_cells(run, numbers, unread)
            # A best known value is repeated, or left blank, in each method's row.
            if run.figures or not method or not named.method:
                runs.setdefault((at if named.summary else None, run.group, run.method), run)
    return list(runs.values())


def _read_cells(run: Run, numbers: cells.Numbers, unread: list[str]) -> None:
    out_of = None
    for role, column in run.columns.items():
        cell = run.text(role)
        try:
            if role == "solved" and run.named.summary and "/" not in cell:
                if cells.is_number(cell) and (figure := numbers.figure(cell, role)):
                    run.figures[role] = figure
            elif role == "solved":
                run.solved, out_of = cells.solved(cell)
                out_of = out_of if out_of is not None or run.named.summary else column.said.out_of
                if run.solved is not None:
                    run.figures[role] = Figure.exact(run.solved)
            elif role == "instances" and (not run.named.summary or cell.isdecimal()):
                run.size = cells.count(cell)
            elif role in _NUMERIC and (figure := numbers.figure(cell, role)):
                run.figures[role] = figure
        except cells.Unreadable as error:
            what = f"{quoted(cell)} in the column {quoted(column.title)}"
            # In a row per method, as scripts write them, such a cell is a slip.
            if run.named.method and not re.search(r"\d.*[(\[±:]|^[(\[]", cell[:80]):
                count = f"{role} {error}, but is {quoted(cell)}"
                raise run.error(f"{what} {error}" if role in _NUMERIC else count) from None
            unread.append(f"{run.named.row.place}: {what}")
        except InputError as error:
            raise run.error(str(error)) from None
    if "gap_share" in run.figures:
        run.read_gap_as_share()
    if None not in (run.size, out_of) and run.size != out_of:
        raise run.error(f"solved is out of {out_of}, but instances is {run.size}")
    if 0 in (run.size, out_of):
        raise run.error("a row must cover at least one instance")
    run.size = run.size or out_of
    if run.solved is None and cells.ANSWERS.get(run.text("status").lower()):
        run.solved = 1


def entry(run: Run, *, single: bool, maximize: bool, time_limit: float | None) -> Entry:
    """`single`: the row is one instance, unless it says otherwise."""
    formula = run.text("gap_formula").lower() or None
    if formula is not None and formula not in FORMULAS:
        raise run.error(f"gap_formula must be {', '.join(FORMULAS)}, but is {quoted(formula)}")
    positive = "" if cells.is_absent(run.text("positive")) else run.text("positive").lower()
    answers = cells.ANSWERS | {"": False, "0": False, "1": True}
    if positive not in answers:
        raise run.error(f"positive must be yes or no, but is {quoted(run.text('positive'))}")
    tolerance = _setting(run, "gap_tolerance")
    given = None if time_limit is None else Figure.exact(time_limit)
    return Entry(
        row=run.named.row.place,
        group=run.group,
        method=run.method,
        instances=run.size or (1 if single else None),
        solved=run.solved,
        solved_percent=run.figures.get("solved_percent"),
        time=run.figures.get("time"),
        time_limit=_setting(run, "time_limit") or given,
        final=_bounds(run, "", maximize),
        root=_bounds(run, "root_", maximize),
        gap_formula=formula,
        gap_tolerance=None if tolerance is None else tolerance.high,
        positive=answers[positive],
        part_of=run.text("part_of") or None,
    )


def _bounds(run: Run, stage: str, maximize: bool) -> PrintedBounds:
    def first(*roles: str) -> Figure | None:
        return next(filter(None, (run.figures.get(stage + role) for role in roles)), None)

    solution, bound = ("objective", "best_known", "optimum"), ("bound", "optimum")
    below, above = (solution, bound) if maximize else (bound, solution)
    return PrintedBounds(first("lower_bound", *below), first("upper_bound", *above), first("gap"))


def _setting(run: Run, role: str) -> Figure | None:
    """A setting was chosen, not measured, so it is exact."""
    printed = run.figures.get(role)
    if printed is None:
        return None
    value = (printed.low + printed.high) / 2
    if not 0 <= value < math.inf:
        raise run.error(f"{role} must be a number of at least 0, but is {quoted(printed.text)}")
    return Figure(value, value, printed.text)
