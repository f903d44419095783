"""TSPLIB files and their distances, with the windows and service times that LKH-3 adds."""

import re
from array import array
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from tbds import limits
from tbds.arrays import Floats, Ints
from tbds.errors import InputError, UnsupportedError
from tbds.formats.files import Line, quoted, split_lines
from tbds.formats.routing import Nodes, line_values

KNOWN = (
    *("NAME", "COMMENT", "TYPE", "DIMENSION", "CAPACITY", "VEHICLES", "DISTANCE", "SERVICE_TIME"),
    *("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE"),
    *("EDGE_WEIGHT_SECTION", "NODE_COORD_SECTION", "DISPLAY_DATA_SECTION", "DEPOT_SECTION"),
    *("TIME_WINDOW_SECTION", "SERVICE_TIME_SECTION", "DEMAND_SECTION"),
)
_KEYWORD = re.compile(r"([A-Za-z]\w*) ?(:?) ?(.*)", re.ASCII)

_TYPES = ("TSP", "ATSP", "TSPTW", "CVRP", "ACVRP", "VRPTW", "CVRPTW")
_BY_NODE = (
    *("NODE_COORD_SECTION", "DISPLAY_DATA_SECTION", "TIME_WINDOW_SECTION"),
    *("SERVICE_TIME_SECTION", "DEMAND_SECTION"),
)
_RESTRICTIONS = ("FIXED_EDGES_SECTION", "EDGE_DATA_SECTION")
# The published tour lengths depend on these very digits.
_PI = 3.141592
_EARTH_RADIUS = 6378.388


@dataclass
class Keywords:
    values: dict[str, Line] = field(default_factory=dict)
    """What follows each keyword; for a section, nothing."""
    sections: dict[str, "array[float]"] = field(default_factory=dict)

    def line(self, keyword: str) -> Line:
        if keyword not in self.values:
            raise InputError(f"{keyword} is missing")
        return self.values[keyword]

    def word(self, keyword: str, default: str) -> str:
        return self.values[keyword].fields[0].upper() if keyword in self.values else default

    def numbers(self, section: str) -> Floats:
        self.line(section)
        return np.asarray(self.sections[section])

    def first_node(self, count: int) -> int:
        """Return 0 if the file numbers its `count` nodes from 0, and else TSPLIB's 1."""
        for section in _BY_NODE:
            if values := self.sections.get(section):
                return int(0 not in values[:: len(values) // count or 1])
        return int(self.sections.get("DEPOT_SECTION", array("d"))[:1].tolist() != [0])

    def by_node(self, section: str, count: int, width: int) -> Floats:
        """A section of a node's number and `width` values each, in the order of the numbers."""
        values, line = self.numbers(section), self.line(section)
        if len(values) != count * (width + 1):
            raise line.error(
                f"{section} has {len(values):,} numbers, but {count:,} nodes with {width + 1} "
                f"each need {count * (width + 1):,}"
            )
        table = values.reshape(count, width + 1)
        table = table[np.argsort(table[:, 0])]
        nodes = self.first_node(count) + np.arange(count)
        if (table[:, 0] != nodes).any():
            raise line.error(f"{section} must list the nodes {nodes[0]} to {nodes[-1]:,} once each")
        return table[:, 1:]


def parse_keywords(text: str) -> Keywords:
    found = Keywords()
    section = None
    for line in split_lines(text, ("#",)):
        match = _KEYWORD.fullmatch(" ".join(line.fields)) if line.fields[0][0].isalpha() else None
        keyword = match[1].upper() if match else ""
        if keyword == "EOF":
            break
        opens = keyword.endswith("_SECTION")
        if not match or (section is not None and not (opens or match[2] or keyword in KNOWN)):
            if section is None:
                raise line.expected("a keyword")
            section.extend(line_values(line))
            continue
        rest = Line(line.number, match[3].split())
        if keyword in found.values and keyword != "COMMENT":
            raise line.error(f"{quoted(keyword)} is on line {found.values[keyword].number} too")
        section = array("d", line_values(rest)) if opens else None
        if section is not None:
            found.sections[keyword] = section
        if opens or rest.fields:
            found.values[keyword] = rest
    return found


def parse_tsplib(text: str) -> Nodes:
    file = parse_keywords(text)
    _choice(file, "TYPE", _TYPES, "TSP")
    for section in _RESTRICTIONS:
        if section in file.sections:
            raise file.line(section).error(f"{section} is not supported", UnsupportedError)
    count = file.line("DIMENSION").whole(0)
    if count < 2:
        raise file.line("DIMENSION").error(f"DIMENSION must be at least 2, but is {count}")
    implied = "EXPLICIT" if "EDGE_WEIGHT_SECTION" in file.sections else None
    metric = _choice(file, "EDGE_WEIGHT_TYPE", ("EXPLICIT", *FUNCTIONS), implied)
    distance = _distance(file, metric, count)

    def optional(section: str, width: int) -> Floats | None:
        return file.by_node(section, count, width) if section in file.sections else None

    flat = not metric.endswith("3D") and file.word("NODE_COORD_TYPE", "") != "THREED_COORDS"
    points = optional("NODE_COORD_SECTION", 2) if flat else None
    shown = optional("DISPLAY_DATA_SECTION", 2) if points is None else points
    if metric == "GEO" and points is not None:
        shown = degrees(points)[:, ::-1]
    service = optional("SERVICE_TIME_SECTION", 1)
    depot = _depot(file, count)
    if service is None and "SERVICE_TIME" in file.values:
        service = np.full((count, 1), file.line("SERVICE_TIME").value(0))
        service[depot] = 0.0
    return Nodes(
        count=count,
        distance=distance,
        depot=depot,
        numbers=file.first_node(count) + np.arange(count),
        coordinates=shown,
        geographic=metric == "GEO",
        service_time=None if service is None else service[:, 0],
        windows=optional("TIME_WINDOW_SECTION", 2),
        demand=optional("DEMAND_SECTION", 1),
        doubts=tuple(_doubts(file, metric, count)),
    )


def _doubts(file: Keywords, metric: str, count: int) -> Iterator[tuple[str, str]]:
    if unknown := [keyword for keyword in file.values if keyword not in KNOWN]:
        line, listed = file.line(unknown[0]).number, quoted(", ".join(unknown))
        yield "keywords", f"line {line}: {listed} may change the problem, but would be ignored"
    rounded = metric not in ("EXPLICIT", "GEO", "EXACT_2D", "EXACT_3D")
    if rounded and 0 < np.ptp(_points(file, metric, count), axis=0).max() < 1:
        cause = (
            f"{metric} rounds distances to whole numbers, and these points lie within 1 of each "
            "other; EXACT_2D does not round, and GEO takes degrees"
        )
        yield "rounding", cause


def _choice(file: Keywords, keyword: str, choices: Collection[str], default: str | None) -> str:
    word = file.word(keyword, default or "")
    if word not in choices:
        message = f"{keyword} {quoted(word)} is not supported, only {', '.join(choices)}"
        raise file.line(keyword).error(message, UnsupportedError)
    return word


def _distance(file: Keywords, metric: str, count: int) -> Callable[[Ints], Floats]:
    if metric == "EXPLICIT":
        layout = _choice(file, "EDGE_WEIGHT_FORMAT", LAYOUTS, None)
        matrix = explicit(file.numbers("EDGE_WEIGHT_SECTION"), layout, count)
        return lambda kept: matrix[np.ix_(kept, kept)]
    if "EDGE_WEIGHT_SECTION" in file.sections:
        raise file.line("EDGE_WEIGHT_SECTION").error(
            f"weights are listed, but the type is {metric}"
        )
    points = _points(file, metric, count)
    return lambda kept: FUNCTIONS[metric](points[kept])


def _points(file: Keywords, metric: str, count: int) -> Floats:
    return file.by_node("NODE_COORD_SECTION", count, 3 if metric.endswith("3D") else 2)


def _depot(file: Keywords, count: int) -> int:
    first = file.first_node(count)
    listed = [node - first for node in file.sections.get("DEPOT_SECTION", ()) if node != -1]
    depot, *others = listed or [0.0]
    if others or not (depot.is_integer() and 0 <= depot < count):
        raise file.line("DEPOT_SECTION").error(
            f"expected one depot, a node from {first} to {first + count - 1:,}"
        )
    return int(depot)


def degrees(points: Floats) -> Floats:
    """GEO's coordinates are DDD.MM: degrees and minutes."""
    whole = np.trunc(points)
    return np.asarray(whole + 5 * (points - whole) / 3)


def _geo(points: Floats) -> Floats:
    latitude, longitude = (_PI * degrees(points) / 180).T
    across = np.cos(longitude[:, None] - longitude)
    apart, together = np.cos(latitude[:, None] - latitude), np.cos(latitude[:, None] + latitude)
    cosine = np.clip(((1 + across) * apart - (1 - across) * together) / 2, -1, 1)
    return np.asarray(np.floor(_EARTH_RADIUS * np.arccos(cosine) + 1))


def _steps(points: Floats) -> Floats:
    return np.asarray(np.abs(points[:, None] - points))


def _squares(points: Floats) -> Floats:
    return np.asarray((_steps(points) ** 2).sum(axis=2))


def _nearest(values: Floats) -> Floats:
    """Halves go up, where numpy's round goes to the even neighbour."""
    return np.asarray(np.floor(values + 0.5))


FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    **dict.fromkeys(("EUC_2D", "EUC_3D"), lambda points: _nearest(np.sqrt(_squares(points)))),
    **dict.fromkeys(("MAN_2D", "MAN_3D"), lambda points: _nearest(_steps(points).sum(axis=2))),
    **dict.fromkeys(("MAX_2D", "MAX_3D"), lambda points: _nearest(_steps(points).max(axis=2))),
    **dict.fromkeys(("CEIL_2D", "CEIL_3D"), lambda points: np.ceil(np.sqrt(_squares(points)))),
    **dict.fromkeys(("FLOOR_2D", "FLOOR_3D"), lambda points: np.floor(np.sqrt(_squares(points)))),
    **dict.fromkeys(("EXACT_2D", "EXACT_3D"), lambda points: np.sqrt(_squares(points))),
    "ATT": lambda points: np.ceil(np.sqrt(_squares(points) / 10)),
    "GEO": _geo,
}

LAYOUTS = (
    "FULL_MATRIX",
    *(
        f"{half}{diagonal}_{order}"
        for order in ("ROW", "COL")
        for diagonal in ("", "_DIAG")
        for half in ("UPPER", "LOWER")
    ),
)


def explicit(weights: Floats, layout: str, count: int) -> Floats:
    full, diagonal = layout == "FULL_MATRIX", "DIAG" in layout
    needed = count**2 if full else count * (count + (1 if diagonal else -1)) // 2
    if count**2 > limits.MAX_ARRAY_ENTRIES:
        raise InputError(
            f"{count:,} nodes need {count**2:,} weights; the limit is {limits.MAX_ARRAY_ENTRIES:,}"
        )
    if len(weights) != needed:
        raise InputError(
            f"EDGE_WEIGHT_SECTION has {len(weights):,} numbers, but {layout} with {count:,} nodes "
            f"needs {needed:,}{'; the file may be cut off' if len(weights) < needed else ''}"
        )
    if full:
        return weights.reshape(count, count)
    half = np.tri(count, k=0 if diagonal else -1, dtype=bool)
    # One half by columns is the other half by rows.
    if layout.startswith("UPPER") == layout.endswith("ROW"):
        half = half.T
    matrix = np.zeros((count, count))
    matrix[half] = matrix.T[half] = weights
    return matrix
