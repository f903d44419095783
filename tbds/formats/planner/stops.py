"""The CSV of stops: a name, a place and a service time per row."""

from itertools import islice
from pathlib import Path

import numpy as np

from tbds import limits
from tbds.arrays import Floats
from tbds.errors import InputError
from tbds.formats.customers import Customers, nodes_kept, sampled_source, without_depot_service
from tbds.formats.files import FilePath, note, quoted
from tbds.formats.options import SAMPLING_OPTIONS, TOUR_OPTIONS, Options, adjust_tour
from tbds.formats.planner.cells import (
    minutes,
    minutes_per_unit,
    name_key,
    note_ignored_columns,
    tidy,
)
from tbds.formats.planner.history import read_history
from tbds.formats.source import Source, listed_source
from tbds.formats.tables import CsvRow, CsvTable, parse_table
from tbds.twatsp.instance import TourInstance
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
COLUMNS = {**_NAME, **_NUMBERS}

_PLANE, _GLOBE = ("x", "y"), ("longitude", "latitude")
_LARGEST = {"latitude": 90.0, "longitude": 180.0}
_TOTALS = ("total", "totals", "grand total", "sum")


def stops_source(path: Path, text: str, options: Options) -> Source:
    shared = ("customers", "decimal", *TOUR_OPTIONS)
    if options.history is None:
        options.allow("a CSV of stops", *shared, *SAMPLING_OPTIONS)
    else:
        options.allow("stops with --history, whose days are the scenarios", *shared, "history")
    table = stops_table(path, text, options.decimal)
    geographic = is_geographic(table)
    rows = stop_rows(table)
    nodes = nodes_kept(len(rows), options)
    names, points = stop_names(rows), places(rows[:nodes], geographic=geographic)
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


def stops_table(path: FilePath, text: str, decimal: str | None) -> CsvTable:
    return parse_table(path, text, _NAME, _NUMBERS, _NUMBERS, decimal)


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


def stop_names(rows: list[CsvRow]) -> tuple[str, ...]:
    return tuple(tidy(row.text("name")) for row in rows)


def places(rows: list[CsvRow], *, geographic: bool) -> Floats:
    axes = _GLOBE if geographic else _PLANE
    return np.array([[_coordinate(row, axis) for axis in axes] for row in rows])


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
