"""A planner's own CSV files.

The stops have a name, a place and a service time per row. The history has observed travel times:
day, from, to, minutes. Each day is a scenario.
"""

import difflib
import re
import unicodedata
from array import array
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from tbds import limits
from tbds.arrays import Floats, Ints
from tbds.errors import InputError
from tbds.formats.files import FilePath, located, note, quoted
from tbds.formats.options import SAMPLING_OPTIONS, TOUR_OPTIONS, Options, adjust_tour
from tbds.formats.source import (
    Customers,
    Source,
    listed_source,
    nodes_kept,
    sampled_source,
    without_depot_service,
)
from tbds.formats.tables import CsvRow, CsvTable, heading_unit, parse_table, read_table
from tbds.twatsp.instance import TourInstance, require_tour_size
from tbds.twatsp.sampling import euclidean

EARTH_RADIUS_KM = 6371.0088

_NAME = {
    "name": (
        *("stop name", "customer name", "stop", "customer", "client", "location", "label"),
        *("id", "stop id", "customer id", "cust no", "address"),
    )
}
_NUMBERS = {
    "x": ("x coord", "x coordinate", "easting"),
    "y": ("y coord", "y coordinate", "northing"),
    "latitude": ("lat",),
    "longitude": ("lon", "lng", "long"),
    "service time": (
        *("service", "service minutes", "service min", "service mins", "service time minutes"),
        *("service time min", "service duration", "duration"),
    ),
}
STOP_COLUMNS = {**_NAME, **_NUMBERS}

_PLANE, _GLOBE = ("x", "y"), ("longitude", "latitude")
_LARGEST = {"latitude": 90.0, "longitude": 180.0}
_TOTALS = ("total", "totals", "grand total", "sum")
HISTORY_COLUMNS = {
    "day": ("date", "scenario"),
    "from": ("origin", "from stop", "from name", "source"),
    "to": ("destination", "to stop", "to name"),
    "minutes": (
        *("travel minutes", "travel time", "travel time minutes", "travel time min"),
        *("min", "mins", "duration", "time"),
    ),
}
_MINUTES_PER_UNIT = {
    **dict.fromkeys(("", "m", "min", "mins", "minute", "minutes"), 1.0),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1 / 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 60.0),
}
_STOPWATCH = re.compile(r"(\d{1,2}):([0-5]\d):([0-5]\d)", re.ASCII)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_MOST_HEADINGS_SHOWN = 8


def stops_source(path: Path, text: str, options: Options) -> Source:
    shared = ("customers", "decimal", "sheet", *TOUR_OPTIONS)
    if options.history is None:
        options.allow("a CSV of stops", *shared, *SAMPLING_OPTIONS)
    else:
        options.allow("stops with --history, whose days are the scenarios", *shared, "history")
    table = parse_table(path, text, _NAME, _NUMBERS, _NUMBERS, options.decimal)
    geographic = is_geographic(table)
    rows = stop_rows(table)
    nodes = nodes_kept(len(rows), options)
    names, axes = tuple(tidy(row.text("name")) for row in rows), _GLOBE if geographic else _PLANE
    points = np.array([[_coordinate(row, axis) for axis in axes] for row in rows[:nodes]])
    customers = Customers(
        name=path.stem,
        distance=_great_circle(points) if geographic else euclidean(points),
        service_time=without_depot_service(service_times(table, rows[:nodes])),
        coordinates=points,
        stop_names=names[:nodes],
        geographic=geographic,
    )
    note_ignored_columns(table)
    if options.history is not None:
        days = read_history(options.history, names, nodes, options)
        instance = TourInstance(travel_time=days, **vars(customers))
        return listed_source(adjust_tour(instance, options))
    if geographic and options.speed is None:
        raise InputError(
            "latitude and longitude give kilometres, not minutes; add a speed in km/h, such as "
            "--speed 30, or observed times with --history"
        )
    return sampled_source(customers, options)


def _great_circle(points: Floats) -> Floats:
    """Kilometres by the haversine formula, which stays accurate between neighbours."""
    longitude, latitude = np.radians(points).T
    across, along = (np.sin((angle[:, None] - angle) / 2) ** 2 for angle in (longitude, latitude))
    haversine = along + np.outer(np.cos(latitude), np.cos(latitude)) * across
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


def is_geographic(table: CsvTable) -> bool:
    plane, globe = (set(pair) <= set(table.columns) for pair in (_PLANE, _GLOBE))
    if plane == globe:
        raise InputError(
            f"row {table.header.row}: the header needs the columns x and y, or latitude and "
            f"longitude{', but not both pairs' if plane else ''}"
        )
    return globe


def stop_rows(table: CsvTable) -> list[CsvRow]:
    """The rows that are stops, the depot's first."""
    rows = list(islice(table.rows, limits.MAX_LISTED_STOPS + 1))
    if len(rows) > limits.MAX_LISTED_STOPS:
        raise rows[-1].error(f"the limit is {limits.MAX_LISTED_STOPS:,} rows of stops")
    if rows and _is_total(rows):
        note(f"row {rows.pop().position} holds totals, so it is no stop")
    by_name: dict[str, CsvRow] = {}
    for row in rows:
        name = row.text("name")
        if (other := by_name.setdefault(name_key(name), row)) is not row:
            raise row.error(f"{quoted(name)} is in row {other.position} too; names must differ")
    depot = by_name.get("depot")
    if depot is not None and depot is not rows[0]:
        note(f"row {depot.position} is called {quoted(depot.text('name'))}, so tours start there")
        rows = [depot, *(row for row in rows if row is not depot)]
    return rows


def _is_total(rows: list[CsvRow]) -> bool:
    """Total is also a chain of filling stations, so the name alone does not decide."""
    *stops, last = rows
    if not any(name_key(cell).rstrip(":") in _TOTALS for cell in last.cells):
        return False
    axes = [axis for axis in (*_PLANE, *_GLOBE) if last.optional_text(axis)]
    axes = [axis for axis in axes if name_key(last.text(axis)).rstrip(":") not in _TOTALS]
    sums = [sum(_coordinate(row, axis) for row in stops) for axis in axes]
    return bool(np.allclose([_number(last, axis) for axis in axes], sums, rtol=1e-3))


def _number(row: CsvRow, axis: str) -> float:
    return row.number(axis, suffix="°", thousands=axis in _PLANE)


def _coordinate(row: CsvRow, axis: str) -> float:
    value, largest = _number(row, axis), _LARGEST.get(axis, limits.MAX_MAGNITUDE)
    if abs(value) > largest:
        raise row.error(f"{axis} must be from {-largest:g} to {largest:g}, but is {value:g}")
    return value


def service_times(table: CsvTable, rows: list[CsvRow]) -> Floats | None:
    column = "service time"
    if column not in table.columns:
        return None
    unit, (depot, *customers) = minutes_per_unit(table, column), rows
    at_depot = minutes(depot, column, unit) if depot.optional_text(column) else 0.0
    return np.array([at_depot, *(minutes(row, column, unit) for row in customers)])


def read_history(path: FilePath, names: Sequence[str], nodes: int, options: Options) -> Floats:
    """Days × nodes × nodes for the first `nodes` of the stops `names`, in the file's order."""
    table = read_table(
        path,
        required=HISTORY_COLUMNS,
        numbers=("minutes",),
        encoding=options.encoding,
        decimal=options.decimal,
    )
    unit, stops, days = minutes_per_unit(table, "minutes"), _Stops(names), _Days(nodes)
    trips, positions, times = array("q"), array("q"), array("d")
    with located(path):
        for row in table.rows:
            day, origin, target = days.find(row), stops.find(row, "from"), stops.find(row, "to")
            if origin != target and origin < nodes and target < nodes:
                trips.append((day * nodes + origin) * nodes + target)
                positions.append(row.position)
                times.append(minutes(row, "minutes", unit))
        if not days.first_rows:
            raise InputError("there are no travel times below the header")
        result = _filled(np.asarray(trips), np.asarray(times), positions, days, names)
    note_ignored_columns(table)
    return result


class _Stops:
    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self.by_key = {name_key(name): node for node, name in enumerate(names)}
        self.by_cell: dict[str, int] = {}

    def find(self, row: CsvRow, column: str) -> int:
        cell = row.text(column)
        if cell not in self.by_cell:
            if (key := name_key(cell)) not in self.by_key:
                close = difflib.get_close_matches(key[:80], self.by_key, n=1)
                hint = (
                    f"; did you mean {quoted(self.names[self.by_key[close[0]]])}?" if close else ""
                )
                raise row.error(f"{quoted(cell)} is not one of the stops{hint}")
            self.by_cell[cell] = self.by_key[key]
        return self.by_cell[cell]


class _Days:
    """A day is a label, so dates need no particular notation."""

    def __init__(self, nodes: int) -> None:
        self.nodes = nodes
        self.first_rows: list[CsvRow] = []
        self.by_label: dict[str, int] = {}

    def find(self, row: CsvRow) -> int:
        cell = row.text("day")
        if cell not in self.by_label:
            count = len(self.first_rows)
            self.by_label[cell] = self.by_label.setdefault(name_key(cell), count)
            if self.by_label[cell] == count:
                require_tour_size(self.nodes - 1, count + 1)
                self.first_rows.append(row)
        return self.by_label[cell]


def _filled(
    trips: Ints, times: Floats, positions: Sequence[int], days: _Days, names: Sequence[str]
) -> Floats:
    """`trips` are flat indices into the result, which is allocated only if they are all there."""
    nodes, count = days.nodes, len(days.first_rows)

    def trip(index: int) -> str:
        origin, target = divmod(index % nodes**2, nodes)
        return f"from {quoted(names[origin])} to {quoted(names[target])}"

    distinct, first, which = np.unique(trips, return_index=True, return_inverse=True)
    for at in np.flatnonzero(times != times[first][which])[:1].tolist():
        raise InputError(
            f"row {positions[at]}: row {positions[first[which[at]]]} gives another time "
            f"{trip(trips[at])} on the same day"
        )
    lacking = nodes * (nodes - 1) - np.bincount(distinct // nodes**2, minlength=count)
    for day in np.flatnonzero(lacking):
        known = np.eye(nodes, dtype=bool).ravel()
        known[distinct[distinct // nodes**2 == day] % nodes**2] = True
        row = days.first_rows[day]
        raise row.error(
            f"the day {quoted(row.text('day'))}, which starts here, has no time "
            f"{trip(int(known.argmin()))}; every day needs every pair of stops in both "
            f"directions ({lacking.sum():,} missing in all)"
        )
    result = np.zeros(count * nodes**2)
    result[trips] = times
    return result.reshape(count, nodes, nodes)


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
