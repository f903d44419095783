"""The list of stops: which rows are stops, what each is called, and which is the depot."""

import difflib
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product
from pathlib import Path

import numpy as np

from tbds import limits
from tbds.formats.files import note, quoted
from tbds.formats.options import Options
from tbds.formats.planner import places
from tbds.formats.planner.durations import Durations, duration_column, words
from tbds.formats.planner.hours import HOURS_COLUMNS
from tbds.formats.source import nodes_kept
from tbds.formats.tables import CsvRow, CsvTable, heading_key, parse_table, readings
from tbds.text import name_key, tidy

SERVICE = "service time"
_NAMES = (
    *("name", "stop name", "customer name", "stop", "customer", "client", "location", "label"),
    *("id", "stop id", "customer id", "cust no", "address"),
)
_NUMBERS = {
    "x": ("x coord", "x coordinate", "easting"),
    "y": ("y coord", "y coordinate", "northing"),
    "latitude": ("lat",),
    "longitude": ("lon", "lng", "long"),
    SERVICE: (
        *("service", "service minutes", "service min", "service mins", "service time minutes"),
        *("service time min", "service duration", "duration", "dwell time", "unloading time"),
    ),
}
STOP_COLUMNS = {"name": _NAMES[1:], **_NUMBERS}
DEPOT_COLUMNS = {"type": ("kind", "role", "stop type", "location type"), "is depot": ("depot",)}
NAME_ENDINGS = ("name", "id", "no", "nr", "number", "code", "ref")
UNKNOWN, AMBIGUOUS = -1, -2

_TOTALS = ("total", "totals", "grand total", "sum")
_YES = ("1", "1.0", "x", "y", "yes", "true")
_NO = ("", "-", "0", "0.0", "n", "no", "false")
_DEPOT_WORDS = frozenset(("depot", "dépôt", "warehouse", "hub", "dc"))
_WHOLE = re.compile(r"0*(\d+?)(?:[.,]0+)?", re.ASCII)
_Index = tuple[Callable[[str], str], dict[str, int]]
"""How labels are compared, and the stop that each then means."""


@dataclass(frozen=True, eq=False)
class Stops:
    """Every list follows the file's rows."""

    table: CsvTable
    rows: list[CsvRow]
    names: list[str]
    namings: list[list[str]]
    """The ways in which another file may call the stops: by `names`, or by a column such as id."""
    kept: list[int]
    """The tour's nodes, the depot first."""

    def find(self, labels: Sequence[str]) -> list[int]:
        """The stop that each label means, or UNKNOWN or AMBIGUOUS.

        One naming serves all labels, since one stop's id may be another's name.
        """
        return min(self._tries(labels), key=lambda found: found.count(UNKNOWN))

    def doubts(self, labels: Sequence[str]) -> list[str]:
        """A question, if two columns of the stops fit the labels equally well and disagree."""
        found = self.find(labels)
        for other in self._tries(labels):
            if other.count(UNKNOWN) > found.count(UNKNOWN):
                continue
            for label, stop, rival in zip(labels, found, other, strict=True):
                if stop != rival and min(stop, rival) >= 0:
                    read, unread = quoted(self.names[stop]), quoted(self.names[rival])
                    return [
                        f"{quoted(label)} is read as {read}, but another column of the stops "
                        f"makes it {unread}; remove the column that is not meant"
                    ]
        return []

    def _tries(self, labels: Sequence[str]) -> Iterator[list[int]]:
        for key, known in self._indexes:
            yield [known.get(key(label), UNKNOWN) for label in labels]

    @cached_property
    def _indexes(self) -> list[_Index]:
        indexes: list[_Index] = []
        for key, naming in product((name_key, _number_key), self.namings):
            known: dict[str, int] = {}
            for stop, name in enumerate(map(key, naming)):
                known[name] = AMBIGUOUS if name in known else stop
            indexes.append((key, known | {"": UNKNOWN}))
        return indexes

    def unfound(self, label: str, why: int = UNKNOWN) -> str:
        if why == AMBIGUOUS:
            return f"several stops are called {quoted(label)}; use the column that tells them apart"
        names = {name_key(name): name for naming in self.namings for name in naming}
        close = difflib.get_close_matches(name_key(label)[:80], names, n=1)
        hint = f"; did you mean {quoted(names[close[0]])}?" if close else ""
        return f"{quoted(label)} is not one of the stops{hint}"

    def trip(self, origin: int, target: int) -> str:
        """Words for the road between two of the tour's nodes."""
        first, second = (quoted(self.names[self.kept[node]]) for node in (origin, target))
        return f"from {first} to {second}"


def read_stops(path: Path, text: str, options: Options) -> Stops:
    table = parse_table(path, text, {}, STOP_COLUMNS, _NUMBERS, options.decimal)
    places.axes_of(table, needed=options.matrix is None)
    table = _with_service(table.with_columns(HOURS_COLUMNS | DEPOT_COLUMNS))
    rows = list(islice(table.rows, limits.MAX_LISTED_STOPS + 1))
    if len(rows) > limits.MAX_LISTED_STOPS:
        raise rows[-1].error(f"the limit is {limits.MAX_LISTED_STOPS:,} rows of stops")
    if rows and _is_total(table, rows):
        note(f"row {rows.pop().position} holds totals, so it is no stop")
    nodes = nodes_kept(len(rows), options)
    columns = _naming_columns(table, rows)
    table = table.with_positions({f"name {at}": at for at in columns})
    namings = list(columns.values()) or [[f"row {row.position}" for row in rows]]
    names = _distinct_names(rows, namings)
    depot, marker = _depot(rows, names, namings)
    # A column that marks no depot may say something else, which is then ignored.
    table = table.with_positions({column: None for column in DEPOT_COLUMNS if column != marker})
    kept = [depot, *(stop for stop in range(nodes) if stop != depot)][:nodes]
    return Stops(table, rows, names, [names, *namings], kept)


def _with_service(table: CsvTable) -> CsvTable:
    """Service hours are either when a visit may be made, or how long it takes."""
    hours = table.positions.get("opening hours")
    either = table.with_columns({"service hours": ()})
    cells = [row.optional_text("service hours") for row in islice(either.rows, 50)]
    spans = None if all(map(readings, filter(None, cells))) else either.positions["service hours"]
    headings = ["" if at == spans else heading for at, heading in enumerate(table.header.cells)]
    service = duration_column(headings, (SERVICE, *_NUMBERS[SERVICE]))
    return table.with_positions(
        {SERVICE: service, "opening hours": None if hours == service else hours}
    )


def _is_total(table: CsvTable, rows: list[CsvRow]) -> bool:
    """Total is also a chain of filling stations, so the name alone does not decide."""
    *stops, last = rows
    if not any(name_key(cell).rstrip(":") in _TOTALS for cell in last.cells):
        return False
    axes = places.axes_of(table, needed=False)
    if not axes and last.optional_text(SERVICE):
        read = Durations.of(table, SERVICE).minutes
        times = [read(row, SERVICE) for row in stops if row.optional_text(SERVICE)]
        return bool(np.isclose(read(last, SERVICE), sum(times), rtol=1e-3))
    filled = [a for a in axes if name_key(last.optional_text(a)).rstrip(":") not in ("", *_TOTALS)]
    sums = [sum(places.coordinate(row, axis) for row in stops) for axis in filled]
    given = [places.number(last, axis) for axis in filled]
    return bool((axes or SERVICE in table.positions) and np.allclose(given, sums, rtol=1e-3))


def _naming_columns(table: CsvTable, rows: list[CsvRow]) -> dict[int, list[str]]:
    """The cells of each column that names the stops, by its position, the best first."""
    headings = table.header.cells

    def cells(at: int) -> list[str]:
        return [tidy(row.cells[at]) if at < len(row.cells) else "" for row in rows]

    keys = list(map(heading_key, headings))
    found = [keys.index(key) for key in map(heading_key, _NAMES) if key in keys]
    taken = {*found, *table.positions.values()}
    others = [at for at, heading in enumerate(headings) if heading and at not in taken]
    others = [at for at in others if _tells_apart(cells(at))]
    found += [at for end in NAME_ENDINGS for at in others if words(headings[at])[-1:] == [end]]
    if not found:
        found = [at for at in others if any(map(str.isalpha, "".join(cells(at))))][:1]
    return {at: cells(at) for at in found}


def _tells_apart(names: list[str]) -> bool:
    return all(names) and len(set(map(name_key, names))) == len(names)


def _distinct_names(rows: list[CsvRow], namings: list[list[str]]) -> list[str]:
    """A stop without a name goes by its id, and namesakes get theirs in brackets."""
    names = [next(filter(None, labels), "") for labels in zip(*namings, strict=True)]
    if ids := next(filter(_tells_apart, namings), None):
        count = Counter(map(name_key, names))
        names = [
            f"{n} ({i})" if count[name_key(n)] > 1 else n for n, i in zip(names, ids, strict=True)
        ]
    by_name: dict[str, CsvRow] = {}
    for row, name in zip(rows, names, strict=True):
        if not name:
            raise row.error(f"the stop has no name in {quoted(', '.join(row.cells))}")
        if (other := by_name.setdefault(name_key(name), row)) is not row:
            raise row.error(
                f"{quoted(name)} is in row {other.position} too; names must differ, "
                "unless a column such as id tells them apart"
            )
    return names


def _depot(rows: list[CsvRow], names: list[str], namings: list[list[str]]) -> tuple[int, str]:
    """The depot, and which of DEPOT_COLUMNS agrees, if any."""
    types = [name_key(row.optional_text("type")) == "depot" for row in rows]
    answers = [name_key(row.optional_text("is depot")) for row in rows]
    # With other values, or many a 1, "depot" says which depot serves the stop.
    is_flag = sum(answer not in _NO for answer in answers) == 1
    flags = [is_flag and answer in _YES for answer in answers]
    called = [[name_key(name) == "depot" for name in naming] for naming in namings]
    signs = [np.flatnonzero(sign).tolist() for sign in (*called, types, flags)]
    marked = next((stops for stops in signs if len(stops) == 1), None) or max(signs, key=len)
    if len(marked) > 1 and not _at_one_place([rows[stop] for stop in marked]):
        raise rows[marked[1]].error(
            f"row {rows[marked[0]].position} is a depot too; a tour has one"
        )
    depot = marked[0] if marked else 0
    if len(marked) > 1:
        note(f"row {rows[marked[1]].position} repeats the depot, and is planned as a stop")
    if depot:
        how = "is called" if name_key(names[depot]) == "depot" else "is marked as the depot,"
        note(f"row {rows[depot].position} {how} {quoted(names[depot])}, so tours start there")
    elif not marked:
        _question_first_row(rows, names, namings)
    return depot, "type" if types[depot] else "is depot" if flags[depot] else ""


def _at_one_place(rows: list[CsvRow]) -> bool:
    """A round may list its depot as its start and again as its end."""
    axes = places.axes_of(rows[0].table, needed=False)
    return bool(axes) and len({tuple(places.number(row, a) for a in axes) for row in rows}) == 1


def _question_first_row(rows: list[CsvRow], names: list[str], namings: list[list[str]]) -> None:
    """Home Depot is a customer, so a word in a name is too little to move the depot."""
    for stop, labels in enumerate(zip(*namings, strict=True)):
        # Depot Road and Washington DC are addresses, so other labels count only as a whole.
        said = words(f"{names[stop]} {rows[stop].optional_text('type')}")
        if "0" in labels or _DEPOT_WORDS.intersection([*said, *map(name_key, labels)]):
            if stop:
                note(
                    f"tours start at the first row, {quoted(names[0])}; if {quoted(names[stop])} "
                    f"in row {rows[stop].position} is the depot, put it first or call it Depot"
                )
            return


def _number_key(name: str) -> str:
    """A spreadsheet turns the id 007 into 7, and a data frame into 7.0."""
    match = _WHOLE.fullmatch(name_key(name)) if len(name) < 40 else None
    return match[1] if match else name_key(name)


def note_ignored_columns(table: CsvTable) -> None:
    """One of them may be a misspelt service time, or windows that the planner expects kept."""
    if table.ignored:
        note(f"these columns are ignored: {places.some(table.ignored, 8)}")
