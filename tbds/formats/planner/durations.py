"""Durations as people write them, and the question to ask when their unit cannot be meant."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tbds import limits
from tbds.arrays import Floats
from tbds.formats.files import note, quoted
from tbds.formats.tables import CsvRow, CsvTable, heading_key, heading_unit

UNITS = {
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), "minutes"),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), "seconds"),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), "hours"),
    **dict.fromkeys(("h:mm", "hh:mm"), "H:MM"),
    **dict.fromkeys(("m:ss", "mm:ss"), "M:SS"),
    **dict.fromkeys(("h:mm:ss", "hh:mm:ss", ""), ""),
}
MINUTES_PER = {"minutes": 1.0, "seconds": 1 / 60, "hours": 60.0, "H:MM": 60.0, "M:SS": 1.0}
EARLIEST_CLOCK = 240.0
"""From 04:00:00 on, a cell is more likely a time of day than one trip or one visit."""

_STOPWATCH = re.compile(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", re.ASCII)
_LETTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
# Seconds read as minutes are 60 times too long, and no jam comes near a quarter of that.
_SLOWEST, _FASTEST = 15.0, 1 / 8
_SHORT, _LONG = 30.0, 120.0


def words(heading: str) -> list[str]:
    """travel_time_s and TravelTimeS are both travel, time and s."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())


def duration_column(headings: Sequence[str], known: Sequence[str]) -> int | None:
    """Where the first of the `known` headings stands, or else one with a unit, as duration_s."""
    with_unit: dict[str, int] = {}
    for at, heading in reversed(list(enumerate(headings))):
        *rest, last = words(heading) or [""]
        stem = "".join(rest[:-1] if rest[-1:] == ["in"] else rest)
        if stem and last in UNITS:
            with_unit[stem] = at
            if last != "m":  # travel_m is metres
                with_unit[f"{stem}time"] = at
    plain = {heading_key(heading): headings.index(heading) for heading in headings}
    keys = list(map(heading_key, known))
    return next((found[key] for found in (plain, with_unit) for key in keys if key in found), None)


@dataclass
class Durations:
    """Reads cells as minutes, and remembers how they were written."""

    place: str
    """Where a unit is or would be stated, such as: the heading 'service'."""
    unit: str = ""
    written: set[str] = field(default_factory=set)
    """The units that the cells were read in. Empty text stands for minutes, unstated."""
    time_of_day: str = ""
    """The first cell that looks like one, with its row."""

    @classmethod
    def of(cls, table: CsvTable, column: str) -> "Durations":
        heading = table.columns[column]
        unit = heading_unit(heading).removeprefix("in ").rstrip(".")
        if unit not in UNITS:
            header = CsvRow(table, table.header.row, table.header.cells)
            raise header.error(f"the unit {quoted(unit)} is not one of min, s and h")
        stated = UNITS[unit] if unit else UNITS.get(words(heading)[-1], "")
        return cls(f"the heading {quoted(heading)}", stated)

    @property
    def units(self) -> str:
        return " and ".join(sorted({unit or "minutes" for unit in self.written or [self.unit]}))

    def minutes(self, row: CsvRow, column: str) -> float:
        cell = row.text(column)
        if ":" in cell:
            return self._stopwatch(row, cell)
        suffix = cell[len(cell.rstrip(_LETTERS)) :]
        own = UNITS.get(suffix.lower(), "")
        unit = own or self.unit
        self.written.add(unit)
        value = MINUTES_PER.get(unit, 1.0) * row.number(column, suffix=suffix if own else "")
        if value and unit == "H:MM":
            raise row.error(f"{self.place} says H:MM, but {quoted(cell)} is a plain number")
        if not 0 <= value <= limits.MAX_MAGNITUDE:
            raise row.error(
                f"a duration must be from 0 to {limits.MAX_MAGNITUDE:g}, but is {quoted(cell)}"
            )
        return value

    def _stopwatch(self, row: CsvRow, cell: str) -> float:
        match = _STOPWATCH.fullmatch(cell)
        if not match or not (match[3] or ":" in self.unit):
            raise row.error(f"write the duration {quoted(cell)} as a number or as H:MM:SS")
        if match[3] and self.unit == "M:SS" and int(match[1]):
            raise row.error(
                f"{self.place} says M:SS, but {quoted(cell)} has hours; a spreadsheet takes 1:30 "
                "for an hour and a half, so type 0:01:30"
            )
        self.written.add("H:MM:SS" if match[3] else self.unit)
        if not match[3]:
            return MINUTES_PER[self.unit] * (int(match[1]) + int(match[2]) / 60)
        value = 60 * int(match[1]) + int(match[2]) + float(match[3]) / 60
        if value >= EARLIEST_CLOCK and not self.time_of_day:
            self.time_of_day = f"{quoted(cell)} in row {row.position}"
        return value

    def question(
        self,
        what: str,
        minutes: Floats,
        share: float | None,
        usual: Floats | None = None,
        *,
        any_scale: bool = True,
    ) -> None:
        """Note it if `minutes`, each one `what`, are too long or too short to be meant.

        `usual` is about what each should take. Failing that, `share` is the shift per stop.
        With `any_scale` and neither of them, small figures may be those of a made-up problem.
        """
        if not minutes.any():
            return
        middle, unstated = float(np.median(minutes[minutes > 0])), "" in self.written
        if usual is not None and usual.any():
            long = middle > _SHORT and minutes.sum() > _SLOWEST * usual.sum()
            short = minutes.sum() < _FASTEST * usual.sum()
        else:
            room = _LONG / 3 if share is None else max(share, _SHORT / 3)
            most = min(3 * room, max(room, _LONG)) if unstated else 3 * (share or math.inf)
            long = middle >= max(most, _SHORT) or bool(self.time_of_day)
            short = unstated and middle < 1 and (share is not None or not any_scale)
        if long and self.time_of_day:
            note(f"{self.time_of_day} is read as how long {what} takes; is it a time of day?")
        elif long or short:
            ask = "is that meant?"
            if self.units == "minutes":
                unit, sign = ("seconds", "s") if long else ("hours", "h")
                ask = f"are the figures {unit}? If so, write ({sign}) in {self.place}"
            note(f"read as {self.units}, {what} typically takes {middle:.4g} minutes; {ask}")
