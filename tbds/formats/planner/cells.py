"""Names and durations, as both of a planner's files hold them."""

import re
import unicodedata

from tbds import limits
from tbds.formats.files import note, quoted
from tbds.formats.tables import CsvRow, CsvTable
from tbds.formats.tables.header import heading_unit

_MINUTES_PER_UNIT = {
    **dict.fromkeys(("", "m", "min", "mins", "minute", "minutes"), 1.0),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1 / 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 60.0),
}
_STOPWATCH = re.compile(r"(\d{1,2}):([0-5]\d):([0-5]\d)", re.ASCII)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_MOST_HEADINGS_SHOWN = 8


def tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name.translate(_INVISIBLE)).split())


def name_key(name: str) -> str:
    """Names that differ only in letter case, spacing or Unicode form are one name."""
    return tidy(unicodedata.normalize("NFKC", name)).casefold()


def minutes_per_unit(table: CsvTable, column: str) -> float:
    """A heading may give the unit in brackets: service time (s)."""
    unit = heading_unit(table.columns.get(column, "")).removeprefix("in ").rstrip(".")
    if unit not in _MINUTES_PER_UNIT:
        header = CsvRow(table, table.header.row, table.header.cells)
        raise header.error(f"the unit {quoted(unit)} is not one of min, s and h")
    return _MINUTES_PER_UNIT[unit]


def minutes(row: CsvRow, column: str, per_unit: float) -> float:
    cell = row.text(column)
    if ":" in cell:
        if not (match := _STOPWATCH.fullmatch(cell)):
            raise row.error(f"write the duration {quoted(cell)} as a number or as H:MM:SS")
        return 60 * int(match[1]) + int(match[2]) + int(match[3]) / 60
    value = per_unit * row.number(column, suffix="min" if per_unit == 1 else "")
    if not 0 <= value <= limits.MAX_MAGNITUDE:
        raise row.error(
            f"a duration must be from 0 to {limits.MAX_MAGNITUDE:g}, but is {quoted(cell)}"
        )
    return value


def note_ignored_columns(table: CsvTable) -> None:
    """One of them may be a misspelt service time, or windows that the planner expects kept."""
    if headings := table.ignored:
        shown = ", ".join(map(quoted, headings[:_MOST_HEADINGS_SHOWN]))
        more = " and more" if len(headings) > _MOST_HEADINGS_SHOWN else ""
        note(f"these columns are ignored: {shown}{more}")
