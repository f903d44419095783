"""The core file, one scenario's whole program in MPS, and the time file that gives its stages."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbds.arrays import Bools, Ints
from tbds.errors import InputError, UnsupportedError
from tbds.formats.files import Line, quoted, to_float
from tbds.formats.models import Model, lookalikes
from tbds.formats.smps.files import Names, limit_value, records
from tbds.notes import note

_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_FEATURES = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
    **dict.fromkeys(("SOS", "SETS"), "SOS constraints"),
    **dict.fromkeys(("NODES", "ARCS"), "networks"),
    **dict.fromkeys(("NLCONS", "NLOBJ"), "nonlinear constraints and objectives"),
    "CSECTION": "cones",
    "INDICATORS": "indicator constraints",
    "LAZYCONS": "lazy constraints",
    "USERCUTS": "user cuts",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "SCENARIOS": "several scenarios in one file",
}
VALUED_BOUNDS = {
    "LO": ("lower",),
    "UP": ("upper",),
    "FX": ("lower", "upper"),
    "LI": ("lower",),
    "UI": ("upper",),
}
_PLAIN_BOUNDS = {
    "FR": {"lower": -math.inf, "upper": math.inf},
    "MI": {"lower": -math.inf},
    "PL": {"upper": math.inf},
    "BV": {"lower": 0.0, "upper": 1.0},
}
_TIME_SECTIONS = ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS", "COLS")
_SORTED = "PuLP and SCIP sort columns, so list each one's period under PERIODS EXPLICIT"
_BY_GLPK = re.compile(r"(?m)^\* Non-zeros: +\d+\s+\* Format: +(Fixed|Free) MPS")
PLACEHOLDER = "* tbds-placeholder"
"""This comment names an empty row that is there only for the time file to name."""


class Cell(NamedTuple):
    """One number of the program. Rows count the objective; -1 stands for no row or no column."""

    kind: str
    """entry, rhs, range, lower or upper."""
    row: int = -1
    column: int = -1


def cell_arrays(cells: Collection[Cell]) -> tuple[NDArray[np.object_], Ints, Ints]:
    """Return the kind, the row and the column of each cell."""
    table = np.fromiter(chain.from_iterable(cells), object, 3 * len(cells)).reshape(-1, 3)
    return table[:, 0], table[:, 1].astype(np.int64), table[:, 2].astype(np.int64)


@dataclass
class Core:
    name: str = ""
    maximize: bool | None = None
    objective: int = -1
    rows: Names = field(default_factory=lambda: Names("row"))
    columns: Names = field(default_factory=lambda: Names("column"))
    senses: list[str] = field(default_factory=list)
    integer: set[int] = field(default_factory=set)
    values: dict[Cell, float] = field(default_factory=dict)
    sets: dict[str, str] = field(default_factory=dict)
    """The name of the set under each of RHS, RANGES and BOUNDS."""
    placeholder: int | None = None

    def has(self, name: str) -> bool:
        return self.rows.get(name) is not None or self.columns.get(name) is not None

    def value(self, cell: Cell) -> float:
        """NaN stands for no range."""
        return self.values.get(cell, {"upper": math.inf, "range": math.nan}.get(cell.kind, 0.0))

    def describe(self, cell: Cell) -> str:
        row = quoted(self.rows[cell.row]) if cell.row >= 0 else ""
        column = quoted(self.columns[cell.column]) if cell.column >= 0 else ""
        if cell.kind == "entry":
            return f"the entry of column {column} in row {row}"
        if row:
            return f"the {'range' if cell.kind == 'range' else 'right-hand side'} of row {row}"
        return f"the {cell.kind} bound of column {column}"


def parse_core(text: str, *, fixed: bool, unbounded_integers: str | None) -> Core:
    reader = _CoreReader()
    core = reader.core
    for section, header, line in records(text, _SECTIONS, _FEATURES, fixed=fixed, is_name=core.has):
        if header:
            reader.start(section, line)
        else:
            reader.read(section, line)
    if match := re.search(rf"{re.escape(PLACEHOLDER)} (\S+)", text):
        core.placeholder = core.rows.get(match[1])
    # PuLP marks a maximum only by this comment.
    if core.maximize is None and re.search(r"(?im)^[ \t]*\* *SENSE: *Max", text):
        core.maximize = True
    reader.finish(unbounded_integers)
    # GLPK writes the objective's constant as it is, where MPS has its negative.
    if (constant := Cell("rhs", core.objective)) in core.values and _BY_GLPK.search(text):
        core.values[constant] *= -1
    return core


def core_of(model: Model, objective: str) -> Core:
    """A core in LP format, whose every row must be an equation or have one side."""
    core = Core(maximize=model.maximize, objective=0, senses=["N"])
    for names, listed in ((core.rows, [objective, *model.row_names]), (core.columns, model.names)):
        for name in listed:
            names.add(name, None)
    core.integer = set(np.flatnonzero(model.integer).tolist())
    core.values[Cell("rhs", 0)] = -model.constant
    for row, (low, high) in enumerate(zip(model.row_lower, model.row_upper, strict=True), start=1):
        if low != high and math.isfinite(high - low):
            name = quoted(core.rows[row])
            raise UnsupportedError(f"the core's row {name} has two sides; write it as two rows")
        core.senses.append("E" if low == high else "G" if high == math.inf else "L")
        core.values[Cell("rhs", row)] = low if high == math.inf else high
    for column, cost in enumerate(model.cost):
        core.values[Cell("entry", 0, column)] = cost
        core.values[Cell("lower", -1, column)] = model.lower[column]
        core.values[Cell("upper", -1, column)] = model.upper[column]
    for (row, column), value in model.matrix.todok().items():
        core.values[Cell("entry", int(row) + 1, int(column))] = value
    return core


def _word(field: str) -> str:
    return field.strip("'\"").upper()


class _CoreReader:
    def __init__(self) -> None:
        self.core = Core()
        self.objective_name: Line | None = None
        self.marked = False
        self.undeclared: dict[str, Line] = {}

    def start(self, section: str, line: Line) -> None:
        rest = Line(line.number, line.fields[1:])
        if section == "NAME" and rest.fields:
            self.core.name = rest.fields[0]
            if rest.fields[-1].upper() == "(MAX)":
                self.core.maximize = True
        elif section in ("OBJSENSE", "OBJNAME") and rest.fields:
            self.read(section, rest)

    def read(self, section: str, line: Line) -> None:
        if section == "COLUMNS":
            self._column(line)
        elif section == "ROWS":
            self._row(line)
        elif section in ("RHS", "RANGES"):
            self._side(section, line)
        elif section == "BOUNDS":
            self._bound(line)
        elif section == "OBJNAME":
            self.objective_name = line
        elif section == "OBJSENSE":
            sense = " ".join(line.fields).upper().replace("IMISE", "").replace("IMIZE", "")
            if sense not in ("MIN", "MAX"):
                raise line.expected("MIN or MAX")
            self.core.maximize = sense == "MAX"
        else:
            raise line.expected("ROWS")

    def _row(self, line: Line) -> None:
        if len(line.fields) == 6 and line.fields[0].upper() == "N":
            raise line.error("several objectives are not supported", UnsupportedError)
        if len(line.fields) != 2 or line.fields[0].upper() not in ("N", "E", "G", "L"):
            raise line.expected("N, E, G or L and a row's name")
        self.core.rows.add(line.fields[1], line)
        self.core.senses.append(line.fields[0].upper())

    def _column(self, line: Line) -> None:
        core, fields = self.core, line.fields
        if len(fields) == 3 and _word(fields[1]) == "MARKER" and to_float(fields[2]) is None:
            if _word(fields[2]) not in ("INTORG", "INTEND"):
                raise line.error(f"the marker {quoted(fields[2])} is not supported")
            self.marked = _word(fields[2]) == "INTORG"
            return
        if len(fields) < 3 or len(fields) % 2 == 0:
            raise line.expected("a column, then pairs of a row and a value")
        column = core.columns.positions.get(fields[0])
        if column is None:
            column = core.columns.add(fields[0], line)
        if self.marked:
            core.integer.add(column)
        for at in range(1, len(fields), 2):
            cell = Cell("entry", core.rows.find(fields[at], line), column)
            self._set(cell, line.value(at + 1), line)

    def _side(self, section: str, line: Line) -> None:
        fields = line.fields
        if len(fields) < 2:
            raise line.expected("a set's name, then pairs of a row and a value")
        named = len(fields) % 2
        if named:
            self._require_one_set(section, fields[0], line)
        for at in range(named, len(fields), 2):
            row = self.core.rows.find(fields[at], line)
            cell = Cell("rhs" if section == "RHS" else "range", row)
            self._set(cell, limit_value(line, at + 1), line)

    def _bound(self, line: Line) -> None:
        core, fields, kind = self.core, line.fields, line.fields[0].upper()
        if kind in ("SC", "SI"):
            raise line.error("semi-continuous columns are not supported", UnsupportedError)
        if kind in VALUED_BOUNDS and len(fields) in (3, 4):
            at = len(fields) - 2
            bounds = dict.fromkeys(VALUED_BOUNDS[kind], limit_value(line, -1))
        elif kind in _PLAIN_BOUNDS and len(fields) in (2, 3, 4):
            unnamed = len(fields) == 2 or (len(fields) == 3 and core.columns.get(fields[2]) is None)
            at = (
                1
                if unnamed and core.columns.get(fields[1]) is not None
                else min(2, len(fields) - 1)
            )
            bounds = _PLAIN_BOUNDS[kind]
        else:
            raise line.expected("a bound's type, a set's name, a column and a value")
        if at == 2:
            self._require_one_set("BOUNDS", fields[1], line)
            # Some writers leave a column without entries out of COLUMNS.
            if core.columns.get(fields[2]) is None and to_float(fields[2]) is None:
                core.columns.add(fields[2], line)
                self.undeclared[fields[2]] = line
        column = core.columns.find(fields[at], line)
        if kind == "BV":  # Gurobi fixes a binary first, and then declares it
            lower, upper = (core.value(Cell(side, -1, column)) for side in bounds)
            bounds = {"lower": max(lower, 0.0), "upper": min(upper, 1.0)}
        core.values.update({Cell(side, -1, column): value for side, value in bounds.items()})
        if kind in ("BV", "LI", "UI"):
            core.integer.add(column)

    def _require_one_set(self, section: str, name: str, line: Line) -> None:
        first = self.core.sets.setdefault(section, name)
        if first.casefold() != name.casefold():
            raise line.error(
                f"{section} has the sets {quoted(first)} and {quoted(name)}, and solvers differ on "
                "whether the second counts; delete one, or give them one name"
            )

    def _set(self, cell: Cell, value: float, line: Line) -> None:
        # Solvers add up a repeated entry, or keep one; they agree only on an equal right-hand side.
        if cell in self.core.values and (cell.kind == "entry" or self.core.values[cell] != value):
            raise line.error(f"{self.core.describe(cell)} is given twice")
        self.core.values[cell] = value

    def finish(self, unbounded_integers: str | None) -> None:
        core = self.core
        if "N" not in core.senses:
            raise InputError("there is no objective: ROWS needs a row of type N")
        core.objective = core.senses.index("N")
        if (line := self.objective_name) is not None:
            core.objective = core.rows.find(line.fields[0], line)
            if core.senses[core.objective] != "N":
                raise line.error("OBJNAME must name a row of type N")
        for name, meant in lookalikes(list(self.undeclared), core.columns.positions):
            raise self.undeclared[name].error(
                f"there is no column {quoted(name)}; write {quoted(meant)} if that is meant, "
                "or else delete the line"
            )
        for name in list(self.undeclared)[:1]:
            note(f"the column {quoted(name)} is only in BOUNDS, so it has no cost and is in no row")
        self._default_bounds(unbounded_integers)

    def _default_bounds(self, unbounded_integers: str | None) -> None:
        """Solvers disagree on these two cases, so neither is guessed."""
        core = self.core
        bounded = {cell.column for cell in core.values if cell.kind == "upper"}
        names = list(core.columns.positions)
        for column in sorted(bounded | core.integer):
            name = names[column]
            lower, upper = Cell("lower", -1, column), Cell("upper", -1, column)
            if lower in core.values:
                continue
            if core.value(upper) < 0:
                raise InputError(
                    f"the column {quoted(name)} has a negative upper bound, and solvers differ on "
                    "its lower bound then; give it one under BOUNDS: MI for none, or LO"
                )
            if upper not in core.values and column in core.integer:
                if unbounded_integers is None:
                    raise InputError(
                        f"the integer column {quoted(name)} has no bounds, which to some solvers "
                        "means binary; give --unbounded-integers binary or general"
                    )
                core.values[upper] = 1.0 if unbounded_integers == "binary" else math.inf


@dataclass(frozen=True, eq=False)
class Stages:
    periods: Names
    second_rows: Bools
    second_columns: Bools


def parse_stages(text: str, core: Core, *, fixed: bool) -> Stages:
    lines: dict[str, list[Line]] = {section: [] for section in _TIME_SECTIONS}
    for section, header, line in records(text, _TIME_SECTIONS, {}, fixed=fixed, is_name=core.has):
        if not header:
            if section in ("TIME", "NAME"):
                raise line.expected("PERIODS")
            lines["COLUMNS" if section == "COLS" else section].append(line)
    count = len(lines["PERIODS"])
    if count != 2:
        kind = UnsupportedError if count > 2 else InputError
        raise kind(f"only two-stage problems are supported, but PERIODS lists {count}")
    periods = Names("period")
    explicit = lines["ROWS"] or lines["COLUMNS"]
    for line in lines["PERIODS"]:
        # A period's name may hold blanks. Where rows and columns are listed, it may stand alone.
        alone = len(line.fields) < 3 or (explicit and not core.has(line.fields[0]))
        periods.add(" ".join(line.fields[0 if alone else 2 :]), line)
    if explicit:
        optional = np.array(core.senses) == "N"
        rows = _listed(lines["ROWS"], core.rows, periods, optional)
        required = np.zeros(len(core.columns), dtype=bool)
        stages = Stages(periods, rows, _listed(lines["COLUMNS"], core.columns, periods, required))
    else:
        stages = Stages(periods, *_in_order(*lines["PERIODS"], core=core))
    require_staircase([cell for cell, value in core.values.items() if value], core, stages)
    return stages


def _in_order(first: Line, second: Line, *, core: Core) -> tuple[Bools, Bools]:
    """Each period names its first column and row, and runs up to the next period's."""
    for line in (first, second):
        if len(line.fields) < 3:
            raise line.expected("a column, a row and a period's name")
    columns = [core.columns.find(line.fields[0], line) for line in (first, second)]
    rows = [core.rows.find(line.fields[1], line) for line in (first, second)]
    constraints = all(core.senses[row] != "N" for row in rows)
    if columns[1] < columns[0] or (constraints and rows[1] < rows[0]):
        raise second.error(f"the second period starts before the first in the core file; {_SORTED}")
    if columns[0]:
        raise first.error(
            f"the column {quoted(core.columns[0])} comes before the first period's first. If all "
            f"such columns are of the first stage, name it here; {_SORTED}"
        )
    return np.arange(len(core.rows)) >= rows[1], np.arange(len(core.columns)) >= columns[1]


def _listed(lines: list[Line], names: Names, periods: Names, optional: Bools) -> Bools:
    stage = np.full(len(names), -1)
    for line in lines:
        if len(line.fields) < 2:
            raise line.expected(f"a {names.noun} and its period")
        position = names.find(line.fields[0], line)
        if stage[position] >= 0:
            raise line.error(f"the {names.noun} {quoted(line.fields[0])} is listed twice")
        stage[position] = periods.find(" ".join(line.fields[1:]), line)
    for missing in np.flatnonzero((stage < 0) & ~optional):
        raise InputError(f"the {names.noun} {quoted(names[int(missing)])} has no period")
    return np.asarray(stage == 1)


def require_staircase(cells: list[Cell], core: Core, stages: Stages) -> None:
    kinds, rows, columns = cell_arrays(cells)
    entries = np.flatnonzero(kinds == "entry")
    is_early = ~stages.second_rows & (np.array(core.senses) != "N")
    for at in entries[is_early[rows[entries]] & stages.second_columns[columns[entries]]]:
        what = core.describe(cells[at])
        raise InputError(f"{what} puts a second-stage column in a first-stage row")
