"""The rows of a CSV file by column name, and CSV that a spreadsheet can safely open."""

import csv
import io
import math
import os
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from tbds.errors import InputError
from tbds.formats.files import FileError, FilePath, located, quoted, read_text, write_atomically
from tbds.formats.tables.header import Columns, Header, find_header, lines_of, trimmed
from tbds.formats.tables.numerals import MARKS, readings
from tbds.text import visible

# A spreadsheet set to split at semicolons starts a new cell after one, quotes or not.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[=+\-@＝＋－＠])')
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?([eE][+-]?\d+)?", re.ASCII)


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
        return [cell for at, cell in enumerate(self.header.cells) if cell and at not in used]

    @property
    def rows(self) -> Iterator["CsvRow"]:
        """A fresh pass over the rows that are neither blank nor the header again."""
        header, position = self.header, self.header.row
        lines = islice(lines_of(self.text), header.lines, None)
        reader = csv.reader(lines, delimiter=header.separator, skipinitialspace=True, strict=True)
        try:
            for position, cells in enumerate(map(trimmed, reader), start=header.row + 1):
                if len(cells) > len(header.cells):
                    raise CsvRow(self, position, cells).error(
                        f"it has {len(cells)} cells, but the header has {len(header.cells)}; "
                        f"put quotes around a value that holds {header.separator!r}"
                    )
                if cells and cells != header.cells:
                    yield CsvRow(self, position, cells)
        except csv.Error as error:
            message = f"a quote is misplaced or never closed, or a cell is too long ({error})"
            raise CsvRow(self, position + 1, []).error(message) from None

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark that was given, or else the only one that the plain cases use."""
        if self.decimal is not None:
            return self.decimal
        seen: set[str] = set()
        for row in self.rows:
            for column in self.numbers:
                if len(found := readings(row.optional_text(column).rstrip("% "))) == 1:
                    seen.update(found)
        return seen.pop() if len(seen) == 1 else "" if not seen else None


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
        return float(self._digits(column, suffix, thousands=thousands))

    def optional_number(self, column: str) -> float | None:
        return self.number(column) if self.optional_text(column) else None

    def optional_decimal(self, column: str, *, suffix: str = "") -> Decimal | None:
        """The number with the digits that were printed: 4.20 is not 4.2."""
        return Decimal(self._digits(column, suffix)) if self.optional_text(column) else None

    def _digits(self, column: str, suffix: str, *, thousands: bool = True) -> str:
        cell = self.text(column)
        found = readings(cell.removesuffix(suffix).rstrip())
        values = set(found.values())
        if len(values) > 1 and not thousands:
            values = {value for value in values if "." in value}
        if len(values) > 1:
            mark = self.table.mark
            # Where commas separate the cells, a point is no thousands mark unless others say so.
            if mark == "" and self.table.header.separator == "," and "," not in cell:
                mark = "."
            if not mark:
                raise self.error(
                    f"{quoted(cell)} may be {' or '.join(sorted(values, key=float))}; "
                    "give the decimal mark: --decimal . or --decimal ,"
                )
            values = {found[mark]}
        if not values or not math.isfinite(float(digits := values.pop())):
            heading = quoted(self.table.columns[column])
            raise self.error(f"{quoted(cell)} in the column {heading} is not a number")
        return digits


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
    return parse_table(path, read_text(path, encoding), required, optional or {}, numbers, decimal)


def parse_table(
    path: FilePath,
    text: str,
    required: Columns,
    optional: Columns,
    numbers: Collection[str] | None,
    decimal: str | None,
) -> CsvTable:
    if decimal not in (None, *MARKS):
        raise InputError(f"--decimal must be . or , but is {quoted(decimal)}")
    columns = {**required, **optional}
    with located(path):
        header = find_header(text, columns)
        if header is None:
            what = "there is no header row" if text.strip() else "the file is empty"
            raise InputError(f"{what}; the columns to read are {', '.join(columns)}")
        positions = header.positions(columns)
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
