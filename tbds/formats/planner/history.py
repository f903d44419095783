"""Observed travel times: day, from, to, minutes. Each day is a scenario."""

import re
from array import array
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import islice

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.errors import InputError
from tbds.formats.files import FilePath, note, quoted
from tbds.formats.options import MINUTES_PER_DAY, Options, parse_clock
from tbds.formats.planner.durations import EARLIEST_CLOCK, Durations, duration_column
from tbds.formats.planner.places import some
from tbds.formats.planner.stops import AMBIGUOUS, Stops, note_ignored_columns
from tbds.formats.tables import CsvRow, CsvTable, parse_table, table_text
from tbds.text import counted, name_key
from tbds.twatsp.instance import require_tour_size

HISTORY_COLUMNS = {
    "day": ("date", "scenario", "timestamp", "datetime"),
    "from": ("origin", "from stop", "from name", "source", "from id", "origin id"),
    "to": ("destination", "to stop", "to name", "to id", "destination id"),
    "minutes": (
        *("travel minutes", "travel time", "travel time minutes", "travel time min", "min"),
        *("mins", "duration", "driving time", "drive time", "seconds", "time"),
    ),
}
CLOCK_COLUMNS = {
    "departure": ("departure time", "depart", "departed", "departed at", "start", "start time"),
    "arrival": ("arrival time", "arrive", "arrived", "arrived at", "end", "end time"),
}

_TIMESTAMP = re.compile(
    r"(?:(?P<date>.{5,30}?),?[ T])??(?P<clock>\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?)"
    r"(?:[.,]\d+)? ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_ROWS_TRIED = 50


@dataclass(frozen=True, eq=False)
class History:
    """The trips between the tour's nodes. The arrays have an entry for each."""

    stops: Stops
    days: list[tuple[str, int]]
    """Each day's label and first row."""
    day: Ints
    road: Ints
    """origin × nodes + target"""
    minutes: Floats
    rows: Ints
    durations: Durations
    timed: bool
    """The file tells when trips were made, so a road may well be there twice in a day."""

    def travel_times(self, typical: Floats | None, origin: str) -> Floats:
        """Days × nodes × nodes. A road not driven takes `typical`, which comes from `origin`."""
        nodes, count = len(self.stops.kept), len(self.days)
        require_tour_size(nodes - 1, count)
        trips, times = self._means(repeats=self.timed or typical is not None)
        day, road = np.divmod(trips, nodes**2)
        lacking = nodes * (nodes - 1) - np.bincount(day, minlength=count)
        if not lacking.any():
            result = np.zeros((count, nodes**2))
            if typical is not None:
                note(f"the history has every road on every day, so {origin} fills in nothing")
        elif typical is None:
            first = int(np.flatnonzero(lacking)[0])
            known = np.eye(nodes, dtype=bool).ravel()
            known[road[day == first]] = True
            label, row = self.days[first]
            raise InputError(
                f"row {row}: the day {quoted(label)}, which starts here, has no time "
                f"{self.stops.trip(*divmod(int(known.argmin()), nodes))}; to fill in the roads not "
                f"driven, give --matrix or --speed ({lacking.sum():,} missing in all)"
            )
        else:
            taken, usual = (np.bincount(day, t, count) for t in (times, typical.ravel()[road]))
            slowness = np.divide(taken, usual, out=np.ones(count), where=usual > 1e-9)
            result = np.outer(slowness, typical)
            total = count * nodes * (nodes - 1)
            note(
                f"{lacking.sum():,} of {total:,} travel times ({lacking.sum() / total:.1%}) were "
                f"not driven, and are filled in from {origin}, times the day's slowness "
                f"({slowness.min():.2f} to {slowness.max():.2f})"
            )
        result[day, road] = times
        return result.reshape(count, nodes, nodes)

    def _means(self, *, repeats: bool) -> tuple[Ints, Floats]:
        """Each day's distinct roads, as flat indices into the result, and their times."""
        nodes = len(self.stops.kept)
        trips, first, which = np.unique(
            self.day * nodes**2 + self.road, return_index=True, return_inverse=True
        )
        excess = self.minutes - self.minutes[first][which]
        if excess.any() and not repeats:
            at = np.flatnonzero(excess)[0]
            raise InputError(
                f"row {self.rows[at]}: row {self.rows[first[which[at]]]} gives another time "
                f"{self.stops.trip(*divmod(self.road[at], nodes))} on the same day; if it was "
                "driven twice, add a column of departure times"
            )
        if repeated := len(np.unique(which[excess != 0])):
            note(
                f"a road driven again on the same day takes its mean ({counted(repeated, 'case')})"
            )
        return trips, self.minutes[first] + np.bincount(which, excess) / np.bincount(which)


def read_history(path: FilePath, stops: Stops, options: Options) -> History:
    """With a matrix or a speed the file is a log, which may hold other stops and other days."""
    is_log = options.matrix is not None or options.speed is not None
    table, timed = _table(path, options)
    read: Callable[[CsvRow], float] = _elapsed
    durations = Durations("a column of durations", written={"arrival less departure"})
    if "minutes" in table.positions:
        durations = Durations.of(table, "minutes")
        read = partial(durations.minutes, column="minutes")
    dates: dict[str, int] = {}
    labels: dict[str, int] = {}
    faults: dict[tuple[int, int], InputError] = {}
    numbers, minutes = array("q"), array("d")
    for row in table.rows:
        date = dates.setdefault(row.text("day"), len(dates))
        origin = labels.setdefault(row.text("from"), len(labels))
        target = labels.setdefault(row.text("to"), len(labels))
        numbers.extend((row.position, date, origin, target))
        try:
            minutes.append(read(row))
        except InputError as error:
            # It counts only if the tour has this road, which is not known yet.
            faults.setdefault((origin, target), error.with_traceback(None))
            minutes.append(0.0)
    if not minutes:
        raise InputError("there are no travel times below the header")
    trips = np.asarray(numbers).reshape(-1, 4)
    node = _nodes(stops, list(labels), trips, skip=is_log)
    for (origin, target), fault in faults.items():
        if node[origin] != node[target] and min(node[origin], node[target]) >= 0:
            raise fault
    origins, targets = node[trips[:, 2:]].T
    used = (origins != targets) & (origins >= 0) & (targets >= 0)
    # Times in the day's label make a scenario only where each holds a round's worth of trips.
    by_date = len(trips) < len(dates) * len(stops.kept)
    days = [_date(label) if by_date else label for label in dates]
    timed |= days != list(dates)
    day = np.unique(list(map(name_key, days)), return_inverse=True)[1][trips[:, 1]]
    counts = used if is_log else np.ones(len(trips), dtype=bool)
    if not counts.any():
        raise InputError("no trip is between two stops of this tour")
    firsts = np.flatnonzero(counts)[np.sort(np.unique(day[counts], return_index=True)[1])]
    if idle := int(day.max()) + 1 - len(firsts):
        note(f"{counted(idle, 'day')} without a trip between two stops of this tour: left out")
    if is_log and len(trips) > 2 and len(trips) < 1.5 * (day.max() + 1):
        note(f"most days hold one trip, such as {quoted(days[0])}; is that a day, or a moment?")
    order = np.zeros(day.max() + 1, dtype=np.int64)
    order[day[firsts]] = np.arange(len(firsts))
    note_ignored_columns(table)
    return History(
        stops=stops,
        days=[(days[date], row) for row, date in trips[firsts, :2].tolist()],
        day=order[day[used]],
        road=(origins * len(stops.kept) + targets)[used],
        minutes=np.asarray(minutes)[used],
        rows=trips[used, 0],
        durations=durations,
        timed=timed,
    )


def _table(path: FilePath, options: Options) -> tuple[CsvTable, bool]:
    """The table with its columns settled, and whether one of them tells the time of day."""
    text = table_text(path, HISTORY_COLUMNS | CLOCK_COLUMNS, options.encoding)
    ends = {end: HISTORY_COLUMNS[end] for end in ("from", "to")}
    table = parse_table(path, text, ends, HISTORY_COLUMNS, ("minutes",), options.decimal)
    headings = table.header.cells
    table = table.with_columns(CLOCK_COLUMNS)
    timed = not CLOCK_COLUMNS.keys().isdisjoint(table.positions)
    rows = list(islice(table.rows, _ROWS_TRIED))

    def mostly(at: int | None, test: Callable[[str], bool]) -> bool:
        cells = [row.cells[at] for row in rows if at is not None and at < len(row.cells)]
        return 2 * sum(map(test, cells)) > len(rows)

    clock = duration_column(headings, ("time",))
    clock = clock if mostly(clock, _is_time_of_day) else None
    others = ["" if at == clock else heading for at, heading in enumerate(headings)]
    found = {"minutes": duration_column(others, ("minutes", *HISTORY_COLUMNS["minutes"]))}
    found["departure"] = table.positions.get("departure", clock)
    if "day" not in table.positions and mostly(found["departure"], lambda c: _date(c) != c):
        found["day"] = found["departure"]
    table, place = table.with_positions(found), f"row {table.header.row}: the header"
    if "day" not in table.positions:
        raise InputError(
            f"{place} {quoted(', '.join(headings))} has no column 'day', nor "
            " departures such as 2026-03-02 08:05"
        )
    if "minutes" not in table.positions and not CLOCK_COLUMNS.keys() <= table.positions.keys():
        why = "" if clock is None else f"; {quoted(headings[clock])} holds times of day"
        raise InputError(f"{place} has no column 'minutes', nor 'departure' and 'arrival'{why}")
    return table, timed or clock is not None


def _nodes(stops: Stops, labels: list[str], trips: Ints, *, skip: bool) -> Ints:
    """Each label's node in the tour, or −1."""
    found = stops.find(labels)
    unknown = [label for label, stop in enumerate(found) if stop < 0]
    for label in unknown:
        if not skip or found[label] == AMBIGUOUS or len(unknown) == len(labels):
            row = trips[(trips[:, 2:] == label).any(axis=1).argmax(), 0]
            raise InputError(f"row {row}: {stops.unfound(labels[label], found[label])}")
    if unknown:
        left_out = int(np.isin(trips[:, 2:], unknown).any(axis=1).sum())
        note(
            f"the history's trips to and from {some([labels[at] for at in unknown])} are left out "
            f"({left_out:,} of {len(trips):,}): {stops.unfound(labels[unknown[0]])}"
        )
    nodes = {stop: node for node, stop in enumerate(stops.kept)}
    return np.array([nodes.get(stop, -1) for stop in found])


def _date(label: str) -> str:
    match = _TIMESTAMP.fullmatch(label)
    return match["date"] if match and match["date"] else label


def _clock(cell: str) -> float | None:
    match = _TIMESTAMP.fullmatch(cell)
    return parse_clock(match["clock"] if match else cell)


def _is_time_of_day(cell: str) -> bool:
    return _date(cell) != cell or (_clock(cell) or 0) >= EARLIEST_CLOCK


def _elapsed(row: CsvRow) -> float:
    left, came = row.text("departure"), row.text("arrival")
    minutes = None
    if "-" in left[:5] and "-" in came[:5]:
        with suppress(ValueError, TypeError):
            minutes = (
                datetime.fromisoformat(came) - datetime.fromisoformat(left)
            ).total_seconds() / 60
    if minutes is None:
        start, end = _clock(left), _clock(came)
        if start is None or end is None:
            cell = left if start is None else came
            raise row.error(f"{quoted(cell)} is not a time such as 08:05 or 2026-03-02 08:05")
        minutes = end - start
        if minutes < -0.75 * MINUTES_PER_DAY:  # past midnight
            minutes += MINUTES_PER_DAY
    if minutes < 0:
        raise row.error(
            f"the arrival {quoted(came)} is before the departure {quoted(left)}; a row is one "
            "trip, which departs from one stop and arrives at the next"
        )
    return minutes
