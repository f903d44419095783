"""CSV tables, as spreadsheets save them and as spreadsheets can safely open them."""

import csv
import io
import math
import os
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from tbds import limits
from tbds.errors import InputError
from tbds.formats.files import (
    FileError,
    FilePath,
    located,
    numbered,
    quoted,
    read_text,
    write_atomically,
)
from tbds.formats.options import flag
from tbds.formats.workbook import is_workbook, read_sheets
from tbds.text import counted, name_key, tidy, visible

# A spreadsheet set to split at semicolons starts a new cell after one, quotes or not.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[=+\-@＝＋－＠])')
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?([eE][+-]?\d+)?", re.ASCII)
Columns = Mapping[str, Sequence[str]]
"""Each column's name, and the other headings that it may have, best first."""

_SEPARATORS = ",;\t|"
_HEAD = 1 << 16
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_FITTING_COLUMNS = 3
MARKS = (".", ",")
IGNORE = "ignore"

_LONGEST = 400
_COMMON = re.compile(r"\d+(\.(\d\d?|\d{4,}))?", re.ASCII)
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d{{1,4}})?"
        rf"|[1-9]\d{{0,2}}(?P<group>[{other} '’])\d{{3}}(?:(?P=group)\d{{3}})*(?:[{mark}]\d*)?)",
        re.ASCII,
    )
    for mark, other in (MARKS, MARKS[::-1])
}


class Declaration(NamedTuple):
    """What --column says of one heading."""

    heading: str
    role: str
    """The name of a column to read, or IGNORE."""
    unit: str | None


@dataclass(frozen=True)
class Header:
    cells: list[str]
    separator: str
    row: int
    lines: int
    """How many lines the title and the header take."""
    matches: int
    declared: Mapping[int, Declaration] = field(default_factory=dict)
    """By position."""

    @property
    def undeclared(self) -> list[str]:
        """The headings, with those of declared columns left empty."""
        return ["" if at in self.declared else cell for at, cell in enumerate(self.cells)]

    @property
    def roles(self) -> dict[str, int]:
        """The position of each column that is declared and not ignored."""
        return {said.role: at for at, said in self.declared.items() if said.role != IGNORE}

    def find(self, heading: str) -> list[int]:
        """Return the positions of this very heading, or else of those spelt like it."""
        for key in (_heading_as_typed, heading_key):
            found = [at for at, cell in enumerate(self.cells) if key(cell) == key(heading)]
            if found and key(heading):
                return found
        return []

    def with_declarations(self, declarations: Sequence[Declaration]) -> "Header":
        """Return the header with these columns declared. Any other role comes before IGNORE."""
        declared: dict[int, Declaration] = {}
        for said in sorted(declarations, key=lambda said: said.role != IGNORE):
            found = self.find(said.heading)
            if said.role != IGNORE and len(found) != 1:
                raise InputError(
                    f"row {self.row}: --column names {quoted(said.heading)}, but the header "
                    f"{quoted(', '.join(self.cells))} has {counted(len(found), 'such column')}"
                )
            for at in found:
                if declared.get(at, said).role not in (IGNORE, said.role):
                    raise InputError(f"--column gives {quoted(said.heading)} two roles")
                declared[at] = said
        return replace(self, declared=declared)

    def positions(self, columns: Columns) -> dict[str, int]:
        """Return where `columns` stand, among those that are not declared."""
        keys = [heading_key(cell) for cell in self.undeclared]
        found: dict[str, int] = {}
        for name, others in columns.items():
            key = next((k for k in map(heading_key, (name, *others)) if k in keys), None)
            if key is not None and name not in self.roles:
                found[name] = keys.index(key)
                if keys.count(key) > 1:
                    heading = quoted(self.cells[found[name]])
                    raise InputError(f"row {self.row}: two columns are called {heading}")
        return found


@dataclass(frozen=True, eq=False)
class CsvTable:
    path: FilePath
    text: str
    header: Header
    positions: dict[str, int]
    numbers: Collection[str]
    decimal: str | None

    @property
    def columns(self) -> dict[str, str]:
        """The heading of each column that was found."""
        return {name: self.header.cells[at] for name, at in self.positions.items()}

    @property
    def ignored(self) -> list[str]:
        used = set(self.positions.values())
        return [cell for at, cell in enumerate(self.header.undeclared) if cell and at not in used]

    def error(self, message: str) -> InputError:
        """Return an error that is placed at the header."""
        return CsvRow(self, self.header.row, self.header.cells).error(message)

    def with_positions(self, positions: Mapping[str, int | None]) -> "CsvTable":
        """The table with these columns too, or without those at None. Declared ones stay."""
        merged = {**self.positions, **positions, **self.header.roles}
        return replace(self, positions={k: at for k, at in merged.items() if at is not None})

    def with_columns(self, columns: Columns) -> "CsvTable":
        """The table with those of `columns` that it has just once; others stay ignored."""
        found: dict[str, int] = {}
        for name, others in columns.items():
            with suppress(InputError):
                found |= self.header.positions({name: others})
        return self.with_positions(found)

    @property
    def rows(self) -> Iterator["CsvRow"]:
        """A fresh pass over the rows that are neither blank nor the header again."""
        header = self.header
        lines = islice(lines_of(self.text), header.lines, None)
        with located(self.path):
            for position, cells in split_rows(lines, header.separator, start=header.row + 1):
                if len(cells) > len(header.cells):
                    raise CsvRow(self, position, cells).error(
                        f"it has {len(cells)} cells, but the header has {len(header.cells)}; "
                        f"put quotes around a value that holds {header.separator!r}"
                    )
                if cells and cells != header.cells:
                    yield CsvRow(self, position, cells)

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark that was given, or else the one that the numbers show."""
        cells = (row.optional_text(c).rstrip("% ") for row in self.rows for c in self.numbers)
        return self.decimal or decimal_mark(cells)


class CsvRow(NamedTuple):
    table: CsvTable
    position: int
    """As a spreadsheet counts rows."""
    cells: list[str]

    def error(self, message: str) -> InputError:
        return FileError(f"{os.fspath(self.table.path)}: row {self.position}: {message}")

    def optional_text(self, column: str) -> str:
        at = self.table.positions.get(column)
        return self.cells[at] if at is not None and at < len(self.cells) else ""

    def text(self, column: str) -> str:
        if text := self.optional_text(column):
            return text
        heading = quoted(self.table.columns.get(column, column))
        raise self.error(f"the column {heading} is empty in {quoted(', '.join(self.cells))}")

    def number(self, column: str, *, suffix: str = "", thousands: bool = True) -> float:
        """Without `thousands`, the column's values are too small for 1,250 to be 1250."""
        cell = self.text(column)
        found = readings(cell.removesuffix(suffix).rstrip())
        values = set(found.values())
        if len(values) > 1 and not thousands:
            values = {value for value in values if "." in value}
        if len(values) > 1:
            mark, plain = self.table.mark, plain_marks(self.table.header.separator)
            try:
                values = {settled(cell, found, mark, plain)}
            except InputError as error:
                raise self.error(str(error)) from None
        if not values or not math.isfinite(value := float(values.pop())):
            heading = quoted(self.table.columns[column])
            raise self.error(f"{quoted(cell)} in the column {heading} is not a number")
        return value

    def optional_number(self, column: str) -> float | None:
        return self.number(column) if self.optional_text(column) else None


def read_table(
    path: FilePath,
    *,
    required: Columns,
    optional: Columns | None = None,
    numbers: Collection[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> CsvTable:
    """`numbers` are the columns that show which decimal mark the file uses; by default all."""
    text = table_text(path, {**required, **(optional or {})}, encoding)
    return parse_table(path, text, required, optional or {}, numbers, decimal)


def table_text(
    path: FilePath,
    columns: Columns,
    encoding: str | None = None,
    sheet: str | None = None,
    option: str | None = None,
) -> str:
    """A text file; or of a workbook, `sheet` or else the one whose header fits `columns`.

    `option` is the reading option that gives `sheet`, if there is one.
    """
    if not is_workbook(path):
        if sheet is not None:
            raise InputError(f"{flag(option or 'sheet')} applies only to a workbook")
        return read_text(path, encoding)
    sheets = read_sheets(path, sheet)
    matches = {name: columns_found(text, columns) for name, text in sheets.items()}
    enough = min(max(matches.values()), _FITTING_COLUMNS)
    fitting = [name for name, found in matches.items() if found >= enough]
    if len(fitting) > 1 and enough:
        with located(path):
            raise several_sheets(fitting, option)
    return sheets[fitting[0]]


def several_sheets(names: Sequence[str], option: str | None) -> InputError:
    first, second = names[:2]
    advice = "hide all but one"
    if option:
        advice = (
            f"for the one, give {flag(option, first)}; for the other, give {flag(option, second)}"
        )
    return InputError(f"the sheets {quoted(first)} and {quoted(second)} both fit; {advice}")


def with_declared(columns: Columns, declarations: Sequence[Declaration]) -> Columns:
    """Return the columns by which a header is recognised: `columns`, and the declared headings."""
    return {**columns, **{f"={said.heading}": () for said in declarations}}


def columns_found(text: str, columns: Columns) -> int:
    header = find_header(text, columns)
    return header.matches if header else 0


def parse_table(
    path: FilePath,
    text: str,
    required: Columns,
    optional: Columns,
    numbers: Collection[str] | None,
    decimal: str | None,
    declarations: Sequence[Declaration] = (),
) -> CsvTable:
    require_decimal(decimal)
    columns = {**required, **optional}
    with located(path):
        header = find_header(text, with_declared(columns, declarations))
        if header is None:
            what = "there is no header row" if text.strip() else "the file is empty"
            raise InputError(f"{what}; the columns to read are {', '.join(columns)}")
        header = header.with_declarations(declarations)
        positions = header.positions(columns) | header.roles
        for name in required:
            if name not in positions:
                found = quoted(", ".join(header.cells))
                raise InputError(f"row {header.row}: the header {found} has no column {name!r}")
    return CsvTable(
        path, text, header, positions, positions if numbers is None else numbers, decimal
    )


def write_table(path: FilePath, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """UTF-8 with a byte-order mark, without which Excel assumes a legacy code page."""
    text = io.StringIO()
    csv.writer(text).writerows([_harmless(cell) for cell in row] for row in (header, *rows))
    write_atomically(path, f"\ufeff{text.getvalue()}")


def _harmless(cell: object) -> str:
    text = "" if cell is None else str(cell)
    if _NUMBER.fullmatch(text):
        return text
    return _FORMULA.sub(r"\1'", visible(re.sub(r"[\t\r\n]+", " ", text)))


def find_header(text: str, columns: Columns) -> Header | None:
    """The first row that has the most of these columns; None if no row has any."""
    known = {heading_key(h): name for name, others in columns.items() for h in (name, *others)}
    known.pop("", None)
    best = None
    for separator in _SEPARATORS:
        reader = csv.reader(lines_of(text[:_HEAD]), delimiter=separator, skipinitialspace=True)
        with suppress(csv.Error):
            for row, cells in enumerate(islice(reader, limits.MAX_TITLE_ROWS + 1), start=1):
                matches = len({known[key] for key in map(heading_key, cells) if key in known})
                if matches > (best.matches if best else 0):
                    best = Header(trimmed(cells), separator, row, reader.line_num, matches)
    return best


def lines_of(text: str) -> Iterator[str]:
    return (f"{line}\n" for _, line in numbered(text))


def split_rows(
    lines: Iterable[str], separator: str, *, start: int = 1, strict: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Each row's number and its trimmed cells."""
    number = start - 1
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    try:
        for number, cells in enumerate(reader, start):
            yield number, trimmed(cells)
    except csv.Error as error:
        message = f"a quote is misplaced or never closed, or a cell is too long ({error})"
        raise InputError(f"row {number + 1}: {message}") from None


def first_rows(text: str, separator: str, count: int) -> Iterator[list[str]]:
    """For trying a separator: the cells as they stand, until a row cannot be split."""
    with suppress(csv.Error):
        reader = csv.reader(lines_of(text), delimiter=separator, skipinitialspace=True)
        yield from islice(reader, count)


def trimmed(cells: list[str]) -> list[str]:
    """Without the blanks around each cell, and without empty cells at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def heading_key(heading: str) -> str:
    """Service time, SERVICE_TIME and ServiceTime (min) are one heading."""
    plain = _UNIT.sub("", unicodedata.normalize("NFKC", heading)).casefold()
    return "".join(filter(str.isalnum, plain))


def _heading_as_typed(heading: str) -> str:
    return name_key(visible(tidy(heading)))


def heading_unit(heading: str) -> str:
    match = _UNIT.search(unicodedata.normalize("NFKC", heading))
    return match[1].strip().casefold() if match else ""


def readings(cell: str) -> dict[str, str]:
    """The cell in Python's notation, by each decimal mark under which it is a number.

    12,5 has one reading, 12 has two equal ones, and 1,250 has two that differ.
    """
    if len(cell) > _LONGEST:
        return {}
    if _COMMON.fullmatch(cell):
        return {".": cell} if "." in cell else {".": cell, ",": cell}
    if not cell.isascii():
        cell = "".join(map(_plain, cell))
    found = {}
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(cell):
            digits = cell.replace(match["group"], "") if match["group"] else cell
            found[mark] = digits.replace(mark, ".")
    return found


def require_decimal(decimal: str | None) -> None:
    if decimal not in (None, *MARKS):
        raise InputError(f"--decimal must be . or , but is {quoted(decimal)}")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The only mark that the plain cases use: empty if there is no such case, None if both."""
    seen = {mark for found in map(readings, cells) if len(found) == 1 for mark in found}
    return None if len(seen) > 1 else "".join(seen)


def plain_marks(separator: str) -> str:
    """Where commas separate the cells, a point is no thousands mark unless others say so."""
    return "." if separator == "," else ""


def settled(cell: str, found: Mapping[str, str], mark: str | None, plain: str) -> str:
    """Of a cell's two readings, that by the file's `mark`.

    If no number shows one, a cell with one of the `plain` marks is read as in English.
    """
    if mark == "" and ("," if "," in cell else ".") in plain:
        mark = "."
    if not mark:
        raise InputError(
            f"{quoted(cell)} may be {' or '.join(sorted(found.values(), key=float))}; "
            "give the decimal mark: --decimal . or --decimal ,"
        )
    return found[mark]


def _plain(char: str) -> str:
    """Not NFKC throughout: that would turn 10² into 102."""
    if char in "−–":
        return "-"
    wide = unicodedata.east_asian_width(char) == "F"
    return unicodedata.normalize("NFKC", char) if wide or char.isspace() else char
