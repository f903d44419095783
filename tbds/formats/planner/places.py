"""The stops' coordinates, and the questions to ask when they cannot be meant."""

from collections.abc import Sequence

import numpy as np

from tbds import limits
from tbds.arrays import Floats
from tbds.errors import InputError
from tbds.formats.files import note, quoted
from tbds.formats.tables import CsvRow, CsvTable

EARTH_RADIUS_KM = 6371.0088
PLANE, GLOBE = ("x", "y"), ("longitude", "latitude")

_LARGEST = {"latitude": 90.0, "longitude": 180.0}
_FAR_KM, _FAR_FACTOR = 300.0, 20.0
_REGION_DEGREES = 10.0
_MAP_GRID = 10_000.0
"""National grids count metres from an origin that lies at least this far from any stop."""
_MOST_NAMED = 5


def axes_of(table: CsvTable, *, needed: bool) -> tuple[str, ...]:
    """The columns of the coordinates, if there are any."""
    pairs = [pair for pair in (PLANE, GLOBE) if set(pair) <= set(table.columns)]
    if len(pairs) > 1 or (not pairs and (needed or set(table.columns) & {*PLANE, *GLOBE})):
        more = ", but not both pairs" if pairs else "; with --matrix, both may be left out"
        raise InputError(
            f"row {table.header.row}: the header needs the columns x and y, or latitude and "
            f"longitude{more}"
        )
    return pairs[0] if pairs else ()


def number(row: CsvRow, axis: str) -> float:
    return row.number(axis, suffix="°", thousands=axis in PLANE)


def coordinate(row: CsvRow, axis: str) -> float:
    value, largest = number(row, axis), _LARGEST.get(axis, limits.MAX_MAGNITUDE)
    if abs(value) > largest:
        raise row.error(f"{axis} must be from {-largest:g} to {largest:g}, but is {value:g}")
    return value


def great_circle(points: Floats, others: Floats) -> Floats:
    """Kilometres by the haversine formula, which stays accurate between neighbours."""
    here, there = np.radians(points).T, np.radians(others).T
    across, along = (np.sin((a[:, None] - b) / 2) ** 2 for a, b in zip(here, there, strict=True))
    haversine = along + np.outer(np.cos(here[1]), np.cos(there[1])) * across
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(haversine, 0, 1))))


def question_places(points: Floats, names: Sequence[str], *, geographic: bool) -> None:
    zero = np.abs(points).sum(axis=1) == 0
    others = points[~zero]
    if not len(others):
        return
    degrees = not geographic and _look_like_degrees(others)
    if degrees:
        note(
            "x and y look like degrees, but are read as points in a plane, which distorts every "
            "distance; if they are degrees, call the columns longitude and latitude"
        )
    # In a made-up plane, 0, 0 is a place like any other.
    nearest = np.abs(others).max(axis=1).min()
    if zero.any() and (degrees or nearest > (2.0 if geographic else _MAP_GRID)):
        at_zero = some([name for name, is_zero in zip(names, zero, strict=True) if is_zero])
        note(f"0, 0 is far from the other stops; did the look-up of {at_zero} fail?")
    if geographic and len(others) > 2:
        away = great_circle(points, np.median(others, axis=0)[None])[:, 0] * ~zero
        far = np.flatnonzero(away > max(_FAR_KM, _FAR_FACTOR * np.median(away[~zero]))).tolist()
        if far:
            note(
                f"{away[far].min():,.0f} km or more lie between {some([names[i] for i in far])} "
                "and the other stops; is a sign lost, or are latitude and longitude swapped?"
            )


def _look_like_degrees(points: Floats) -> bool:
    """Fine digits, within a region that is small for its distance from 0, 0."""
    narrow, wide = np.sort(np.abs(points).max(axis=0))
    fine = np.abs(points - points.round(1)) > 1e-9
    region = np.ptp(points, axis=0).max() <= min(_REGION_DEGREES, wide / 4)
    return bool(
        len(points) > 1 and narrow <= 90 and 2 < wide <= 180 and fine.mean() > 0.5 and region
    )


def some(names: Sequence[str], most: int = _MOST_NAMED) -> str:
    """The first few of these for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more
