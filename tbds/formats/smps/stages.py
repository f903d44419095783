"""The time file: which rows and columns belong to the second stage."""

from dataclasses import dataclass

import numpy as np

from tbds.arrays import Bools
from tbds.errors import InputError, UnsupportedError
from tbds.formats.files import Line, quoted
from tbds.formats.smps.core import Cell, Core
from tbds.formats.smps.records import Names, records

_SECTIONS = ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS")


@dataclass(frozen=True, eq=False)
class Stages:
    periods: Names
    second_rows: Bools
    second_columns: Bools


def parse_stages(text: str, core: Core, *, fixed: bool) -> Stages:
    lines: dict[str, list[Line]] = {section: [] for section in _SECTIONS}
    for section, header, line in records(text, _SECTIONS, (), fixed=fixed):
        if not header:
            if section in ("TIME", "NAME"):
                raise line.expected("PERIODS")
            lines[section].append(line)
    count = len(lines["PERIODS"])
    if count != 2:
        kind = UnsupportedError if count > 2 else InputError
        raise kind(f"only two-stage problems are supported, but PERIODS lists {count}")
    periods = Names("period")
    for line in lines["PERIODS"]:
        periods.add(line.fields[-1], line)
    if lines["ROWS"] or lines["COLUMNS"]:
        optional = np.array(core.senses) == "N"
        rows = _listed(lines["ROWS"], core.rows, periods, optional)
        required = np.zeros(len(core.columns), dtype=bool)
        stages = Stages(periods, rows, _listed(lines["COLUMNS"], core.columns, periods, required))
    else:
        stages = Stages(periods, *_in_order(*lines["PERIODS"], core=core))
    for cell, value in core.values.items():
        if value:
            require_staircase(cell, core, stages)
    return stages


def _in_order(first: Line, second: Line, *, core: Core) -> tuple[Bools, Bools]:
    """Each period names its first column and row, and runs up to the next period's."""
    for line in (first, second):
        if len(line.fields) != 3:
            raise line.expected("a column, a row and a period's name")
    columns = [core.columns.find(line.fields[0], line) for line in (first, second)]
    rows = [core.rows.find(line.fields[1], line) for line in (first, second)]
    constraints = all(core.senses[row] != "N" for row in rows)
    if columns[1] < columns[0] or (constraints and rows[1] < rows[0]):
        raise second.error("the second period starts before the first in the core file")
    return np.arange(len(core.rows)) >= rows[1], np.arange(len(core.columns)) >= columns[1]


def _listed(lines: list[Line], names: Names, periods: Names, optional: Bools) -> Bools:
    stage = np.full(len(names), -1)
    for line in lines:
        if len(line.fields) != 2:
            raise line.expected(f"a {names.noun} and its period")
        position = names.find(line.fields[0], line)
        if stage[position] >= 0:
            raise line.error(f"the {names.noun} {quoted(line.fields[0])} is listed twice")
        stage[position] = periods.find(line.fields[1], line)
    for missing in np.flatnonzero((stage < 0) & ~optional):
        raise InputError(f"the {names.noun} {quoted(names[int(missing)])} has no period")
    return np.asarray(stage == 1)


def require_staircase(cell: Cell, core: Core, stages: Stages) -> None:
    if (
        cell.kind == "entry"
        and stages.second_columns[cell.column]
        and not stages.second_rows[cell.row]
        and core.senses[cell.row] != "N"
    ):
        raise InputError(f"{core.describe(cell)} puts a second-stage column in a first-stage row")
