"""The stops' coordinates, and the refusals when they cannot be meant."""

from collections.abc import Sequence

import numpy as np

from tbds import limits
from tbds.arrays import Floats
from tbds.formats.files import quoted
from tbds.formats.options import Options
from tbds.formats.planner.columns import column_flag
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
    pairs = [pair for pair in pairs if table.header.roles.keys() & pair] or pairs
    if len(pairs) > 1:
        plane, globe = (column_flag(table.columns[axis], axis) for axis in ("x", "latitude"))
        raise table.error(
            f"there are two pairs of coordinates; for latitude and longitude, give {globe}; for x "
            f"and y, give {plane}"
        )
    if not pairs and (needed or set(table.columns) & {*PLANE, *GLOBE}):
        raise table.error(
            "the header needs the columns x and y, or latitude and longitude; --column "
            "HEADING=latitude names one, and with --matrix both may be left out"
        )
    return pairs[0] if pairs else ()


def number(row: CsvRow, axis: str) -> float:
    suffix = "km" if axis in PLANE and row.text(axis).endswith("km") else "°"
    return row.number(axis, suffix=suffix, thousands=axis in PLANE)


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


def question_plane(table: CsvTable, points: Floats) -> None:
    """Refuse x and y that look like degrees, unless one of them is declared."""
    located = points[points.any(axis=1)]
    if table.header.roles.keys() & PLANE or len(located) < 2 or not _look_like_degrees(located):
        return
    x, y = (table.columns[axis] for axis in PLANE)
    across, along = (x, y) if np.abs(located[:, 1]).max() <= _LARGEST["latitude"] else (y, x)
    raise table.error(
        f"{quoted(x)} and {quoted(y)} look like degrees, which a plane would distort; if "
        f"{quoted(along)} is the latitude, give {column_flag(across, 'longitude')} "
        f"{column_flag(along, 'latitude')}; for a plane, give {column_flag(x, 'x')}"
    )


def question_far_stops(
    points: Floats, names: Sequence[str], options: Options, *, geographic: bool
) -> None:
    zero = ~points.any(axis=1)
    others = points[~zero]
    if not len(others):
        return
    # In a made-up plane, 0, 0 is a place like any other.
    nearest = np.abs(others).max(axis=1).min()
    if zero.any() and nearest > (2.0 if geographic else _MAP_GRID):
        at_zero = some([names[stop] for stop in np.flatnonzero(zero).tolist()])
        options.question(
            "far-stops", f"0, 0 is far from the other stops, as if the look-up of {at_zero} failed"
        )
    if geographic and len(others) > 2:
        away = great_circle(points, np.median(others, axis=0)[None])[:, 0] * ~zero
        far = np.flatnonzero(away > max(_FAR_KM, _FAR_FACTOR * np.median(away[~zero]))).tolist()
        if far:
            options.question(
                "far-stops",
                f"{away[far].min():,.0f} km or more lie between {some([names[i] for i in far])} "
                "and the other stops, as if a sign were lost or latitude and longitude swapped",
            )


def _look_like_degrees(points: Floats) -> bool:
    """Two decimals in a small region far from 0, 0; or four, in a band far from an axis."""
    reach, spread = np.abs(points).max(axis=0), np.ptp(points, axis=0)
    two, four = (np.mean(np.abs(points - points.round(n)) > 1e-9) > 0.5 for n in (1, 3))
    region = spread.max() <= min(_REGION_DEGREES, reach.max() / 4)
    band = (spread <= reach / 2).any()
    on_globe = reach.min() <= 90 and 2 < reach.max() <= 180
    return bool(on_globe and ((two and region) or (four and band)))


def some(names: Sequence[str], most: int = _MOST_NAMED) -> str:
    """The first few of these for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more
