"""An Excel workbook's sheets as CSV text, so that one reader serves both."""

import csv
import datetime
import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Any

from tbds import limits
from tbds.errors import InputError
from tbds.formats.files import FilePath, located, quoted

_LITERALS = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]|[_*].')
_DIGITS = re.compile(r"[0#,]+(?:\.(?P<decimals>[0#?]*))?(?P<exponent>[Ee])?")
_MIDNIGHT = datetime.datetime.min
_THOUSANDS_OR_DECIMALS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def is_workbook(path: FilePath) -> bool:
    # Looking into a pipe would use it up.
    if not os.path.isfile(path):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return False


def read_sheets(path: FilePath, only: str | None = None, *, shown: bool = False) -> dict[str, str]:
    """Each visible sheet by name, the open one first; or `only` that sheet.

    Numbers have all their digits or, if `shown`, those that the cell's format shows.
    """
    with located(path), warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it would lose on saving.
        warnings.simplefilter("ignore")
        try:
            return dict(_sheets(path, only, shown))
        except (InputError, MemoryError):
            raise
        except Exception as error:  # openpyxl passes on whatever a damaged part raises
            raise InputError(f"the workbook is damaged: {quoted(str(error))}") from None


def _sheets(path: FilePath, only: str | None, shown: bool) -> Iterator[tuple[str, str]]:
    import openpyxl

    # From a stream, since openpyxl would judge a path by its suffix.
    with open(path, "rb") as file:
        if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > limits.MAX_WORKBOOK:
            raise InputError(
                f"unpacked, the workbook passes the limit of {limits.MAX_WORKBOOK:,} bytes; "
                "save the sheet as CSV"
            )
        values = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        formulas = openpyxl.load_workbook(file, read_only=True, keep_links=False)
        sheets = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
        if only is not None:
            sheets = [s for s in values.worksheets if s.title.casefold() == only.casefold()]
        if only is not None and not sheets:
            names = ", ".join(map(quoted, values.sheetnames))
            raise InputError(f"there is no sheet {quoted(only)}, only {names}")
        for sheet in sorted(sheets, key=lambda sheet: sheet is not values.active):
            text = io.StringIO()
            rows = _rows(sheet, formulas[sheet.title], shown)
            csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(rows)
            yield sheet.title, text.getvalue()


def _rows(values: Any, formulas: Any, shown: bool) -> Iterator[list[str]]:
    # Some programs state a wrong size, and openpyxl would stop reading there.
    values.reset_dimensions()
    formulas.reset_dimensions()
    cells = 0
    for row, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        if (cells := cells + len(row) + 1) > limits.MAX_SHEET_CELLS:
            raise InputError(
                f"the sheet {quoted(values.title)} passes the limit of "
                f"{limits.MAX_SHEET_CELLS:,} cells; save it as CSV"
            )
        for cell, source in zip(row, written, strict=True):
            # A formula that yields empty text has the type "str".
            if cell.value is None and source.data_type == "f" and cell.data_type != "str":
                raise InputError(
                    f"sheet {quoted(values.title)}: the formula in {cell.coordinate} has no saved "
                    "value; open the workbook in a spreadsheet program and save it"
                )
        yield [_text(cell.value, cell.number_format or "", shown) for cell in row]


def _text(value: object, number_format: str, shown: bool) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(value).upper()
        case int() | float():
            return _number(value, _LITERALS.sub("", number_format).partition(";")[0], shown)
        case datetime.datetime():
            return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
        case datetime.time():
            return _stopwatch(datetime.datetime.combine(datetime.date.min, value) - _MIDNIGHT)
        case datetime.timedelta():
            return _stopwatch(value)
    return str(value).replace("\r\n", "\n").replace("\r", "\n")


def _stopwatch(time: datetime.timedelta) -> str:
    minutes, seconds = divmod(round(abs(time.total_seconds())), 60)
    return f"{'-' * (time.days < 0)}{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"


def _number(value: float, number_format: str, shown: bool) -> str:
    percent = "%" in number_format
    # A spreadsheet keeps 15 digits; the rest is noise from binary fractions.
    number = Decimal(f"{value:.15g}").scaleb(2 * percent)
    text = f"{number:f}"
    if shown and (digits := _DIGITS.search(number_format)):
        last = (number.adjusted() if digits["exponent"] else 0) - len(digits["decimals"] or "")
        text = str(number.quantize(Decimal(1).scaleb(last), ROUND_HALF_UP, Context(prec=400)))
    # In a CSV, 1.250 may be a thousand and more. Here it cannot.
    return text + "e0" * bool(_THOUSANDS_OR_DECIMALS.fullmatch(text)) + "%" * percent
