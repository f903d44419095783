"""A published table: a CSV with a row per method and instance, or group of instances.

A printed figure stands for every value that rounds to it.
"""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from tbds.agreement import PLAIN_NUMBERS, Agreement
from tbds.errors import InputError
from tbds.formats.files import FilePath, located, note, quoted
from tbds.formats.tables import CsvRow, CsvTable, heading_unit, read_table

# Products and quotients of figures then stay finite.
_LARGEST_EXPONENT = 100
_FIGURES = {
    "solved_percent": ("percent solved",),
    "time": ("runtime",),
    "time_limit": (),
    "lower_bound": ("lb",),
    "upper_bound": ("ub",),
    "gap": ("gap percent", "optimality gap"),
    "root_lower_bound": ("root lb",),
    "root_upper_bound": ("root ub",),
    "root_gap": ("root gap percent",),
    "gap_tolerance": (),
}
_LABELS = ("instance", "group", "instances", "seed", "part_of", "gap_formula", "positive")

# An infinite bound or gap says as little as a dash.
_ABSENT = re.compile(r"[-–—−]*|n/?a|nan|none|null|#n/a|[-+−]?(inf|infinity|∞)", re.IGNORECASE)
_AT_LIMIT = re.compile(r"t\.?l\.?|time ?(out|limit)", re.IGNORECASE)
_RELATION = re.compile(r"(?:(?P<below><=?|≤)|(?P<above>>=?|≥))?\s*(?P<number>.*)", re.DOTALL)
_COUNT = re.compile(r"([0-9]{1,9})(?:[.,]0{1,2})?")
_PERCENTAGES = ("solved_percent", "gap", "root_gap", "gap_tolerance")
_ANSWERS = {"yes": True, "y": True, "true": True, "no": False, "n": False, "false": False}


@dataclass(frozen=True)
class Figure:
    low: float
    high: float
    text: str

    @classmethod
    def exact(cls, value: float) -> "Figure":
        return cls(value, value, f"{value:.10g}")

    @classmethod
    def rounded(cls, name: str, printed: Decimal) -> "Figure":
        """4.20 is anything from 4.195 to 4.205."""
        if abs(printed.adjusted()) > _LARGEST_EXPONENT:
            raise InputError(f"{name} is out of range: {printed:.3e}")
        half = float(Decimal((0, (5,), int(printed.as_tuple().exponent) - 1)))
        return cls(float(printed) - half, float(printed) + half, str(printed))

    def __str__(self) -> str:
        return self.text

    def signed(self, sense: float) -> "Figure":
        """The range times ±1, still shown as it was printed."""
        return self if sense > 0 else Figure(-self.high, -self.low, self.text)

    def meets(self, low: float, high: float, same: Agreement = PLAIN_NUMBERS) -> bool:
        return not (same.exceeds(self.low, high) or same.exceeds(low, self.high))


@dataclass(frozen=True)
class PrintedBounds:
    """A pair of bounds and their gap in percent, at the end of the solve or at the root."""

    lower: Figure | None = None
    upper: Figure | None = None
    gap: Figure | None = None


@dataclass(frozen=True, kw_only=True)
class Entry:
    line: int
    group: str
    method: str
    instances: int | None
    """How many instances the row averages over; None if the table does not say."""
    solved: int | None = None
    solved_percent: Figure | None = None
    time: Figure | None = None
    time_limit: Figure | None = None
    final: PrintedBounds = PrintedBounds()
    root: PrintedBounds = PrintedBounds()
    gap_formula: str | None = None
    gap_tolerance: float | None = None
    """The gap, in percent, at which the authors call an instance solved."""
    positive: bool = False
    """Whether every single instance's bounds are known to be positive."""
    part_of: str | None = None

    @property
    def place(self) -> str:
        return f"{self.group}, {self.method}"

    @property
    def cohort(self) -> tuple[str, int | None]:
        """Rows of one cohort cover the same instances."""
        return self.group, self.instances

    @property
    def stages(self) -> dict[str, PrintedBounds]:
        """By the word that goes before "gap" or "bound" in a message."""
        return {"": self.final, "root ": self.root}


def parts_first(entries: Sequence[Entry]) -> list[Entry]:
    """Each row before the total that it is part of. A circle of totals is an InputError."""
    above = {(entry.group, entry.method): entry.part_of for entry in entries}

    def depth(entry: Entry) -> int:
        chain = {entry.group}
        group = entry.part_of
        while group is not None:
            if group in chain:
                raise InputError(f"row {entry.line}: {group!r} is a part of itself")
            chain.add(group)
            group = above.get((group, entry.method))
        return len(chain)

    return sorted(entries, key=depth, reverse=True)


FORMULAS = {
    "ub": "(UB − LB) / UB",
    "lb": "(UB − LB) / LB",
    "mean": "(UB − LB) / the mean of the two",
}


def read_entries(
    path: FilePath, *, encoding: str | None = None, decimal: str | None = None
) -> list[Entry]:
    table = read_table(
        path,
        required={"method": ("algorithm",)},
        optional={**dict.fromkeys((*_LABELS, "solved"), ()), **_FIGURES},
        numbers=list(_FIGURES),
        encoding=encoding,
        decimal=decimal,
    )
    with located(path):
        table = _with_solved_as_headed(table)
        _require_layout(table)
        entries = _entries(table)
        parts_first(entries)
    if table.ignored:
        note(f"{os.fspath(path)}: not checked: {', '.join(map(quoted, table.ignored))}")
    return entries


def _with_solved_as_headed(table: CsvTable) -> CsvTable:
    """The headings "% solved" and "solved (%)" mean the share, not the count."""
    positions = dict(table.positions)
    if "%" in table.columns.get("solved", "") and "solved_percent" not in positions:
        positions["solved_percent"] = positions.pop("solved")
    return replace(table, positions=positions)


def _require_layout(table: CsvTable) -> None:
    columns, header = table.columns, f"row {table.header.row}: the header"
    if not columns.keys() & {"instance", "group"}:
        raise InputError(f"{header} has no column 'instance' or 'group'")
    if not columns.keys() & {"solved", *_FIGURES} - {"time_limit", "gap_tolerance"}:
        raise InputError(f"{header} has no figure to check, such as time, lower_bound or gap")
    time, limit = (heading_unit(columns.get(name, "")) for name in ("time", "time_limit"))
    if time and limit and not (time.startswith(limit) or limit.startswith(time)):
        raise InputError(
            f"{header} gives the time in {quoted(time)} and its limit in {quoted(limit)}; "
            "use one unit for both"
        )


def _entries(table: CsvTable) -> list[Entry]:
    entries: dict[tuple[str, str], Entry] = {}
    for row in table.rows:
        entry = _entry(row)
        first = entries.setdefault((entry.group, entry.method), entry)
        if first is not entry:
            raise row.error(
                f"{quoted(entry.place)} is also in row {first.line}; "
                "tell repeated runs apart with a column 'seed'"
            )
    if not entries:
        raise InputError("there are no rows below the header")
    groups = {group for group, _ in entries}
    for entry in entries.values():
        if entry.part_of is not None and entry.part_of not in groups:
            raise InputError(f"row {entry.line}: part_of names no group: {quoted(entry.part_of)}")
    return list(entries.values())


def _entry(row: CsvRow) -> Entry:
    instance, seed = row.optional_text("instance"), row.optional_text("seed")
    if not instance:
        row.text("group" if "group" in row.table.columns else "instance")
    solved, out_of = solved_of(row)
    size = count(row, "instances")
    if None not in (size, out_of) and size != out_of:
        raise row.error(f"solved is out of {out_of}, but instances is {size}")
    if 0 in (size, out_of):
        raise row.error("a row must cover at least one instance")
    formula = row.optional_text("gap_formula").lower() or None
    if formula is not None and formula not in FORMULAS:
        raise row.error(f"gap_formula must be {', '.join(FORMULAS)}, but is {quoted(formula)}")
    tolerance = _setting(row, "gap_tolerance")
    return Entry(
        line=row.position,
        group=" ".join(filter(None, (row.optional_text("group"), instance))),
        method=row.text("method") + (f" (seed {seed})" if seed else ""),
        instances=size or out_of or (1 if instance else None),
        solved=solved,
        solved_percent=figure(row, "solved_percent"),
        time=figure(row, "time"),
        time_limit=_setting(row, "time_limit"),
        final=_bounds(row, ""),
        root=_bounds(row, "root_"),
        gap_formula=formula,
        gap_tolerance=None if tolerance is None else tolerance.high,
        positive=yes_or_no(row, "positive"),
        part_of=row.optional_text("part_of") or None,
    )


def _bounds(row: CsvRow, stage: str) -> PrintedBounds:
    return PrintedBounds(
        *(figure(row, stage + name) for name in ("lower_bound", "upper_bound", "gap"))
    )


def _setting(row: CsvRow, column: str) -> Figure | None:
    """A setting was chosen, not measured, so it is exact."""
    printed = figure(row, column)
    if printed is None:
        return None
    value = (printed.low + printed.high) / 2
    if not 0 <= value < math.inf:
        raise row.error(f"{column} must be a number of at least 0, but is {quoted(printed.text)}")
    return Figure(value, value, printed.text)


def figure(row: CsvRow, column: str) -> Figure | None:
    """A rounded number, or one side of it such as "<0.1"."""
    cell = _present(row, column)
    if not cell or (column == "time" and _AT_LIMIT.fullmatch(cell)):
        return None
    match = _RELATION.fullmatch(cell)
    assert match is not None
    cells = list(row.cells)
    cells[row.table.positions[column]] = match["number"] or cell
    suffix = "%" if column in _PERCENTAGES else ""
    digits = row._replace(cells=cells).optional_decimal(column, suffix=suffix)
    assert digits is not None
    try:
        printed = Figure.rounded(column, digits)
    except InputError as error:
        raise row.error(str(error)) from None
    if match["below"]:
        return Figure(-math.inf, printed.high, f"≤{printed}")
    return Figure(printed.low, math.inf, f"≥{printed}") if match["above"] else printed


def count(row: CsvRow, column: str) -> int | None:
    cell = _present(row, column)
    return _whole(row, column, cell) if cell else None


def solved_of(row: CsvRow) -> tuple[int | None, int | None]:
    """How many are solved, and out of how many if the cell says so: 4, 4/10, or yes."""
    cell = _present(row, "solved")
    if cell.lower() in _ANSWERS:
        return int(_ANSWERS[cell.lower()]), 1
    solved, slash, size = cell.partition("/")
    if not slash:
        return count(row, "solved"), None
    return _whole(row, "solved", solved), _whole(row, "solved", size)


def yes_or_no(row: CsvRow, column: str) -> bool:
    cell = _present(row, column)
    answer = (_ANSWERS | {"": False, "0": False, "1": True}).get(cell.lower())
    if answer is None:
        raise row.error(f"{column} must be yes or no, but is {quoted(cell)}")
    return answer


def _present(row: CsvRow, column: str) -> str:
    cell = row.optional_text(column)
    return "" if _ABSENT.fullmatch(cell) else cell


def _whole(row: CsvRow, column: str, text: str) -> int:
    if match := _COUNT.fullmatch(text.strip()):
        return int(match[1])
    raise row.error(f"{column} must be a count, but is {quoted(row.optional_text(column))}")
