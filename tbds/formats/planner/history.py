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
from tbds.formats.tables import CsvRow, CsvTable, heading_key, parse_table, table_text
from tbds.text import counted, name_key
from tbds.twatsp.instance import require_tour_size

HISTORY_COLUMNS = {
    "day": ("date", "scenario", "timestamp", "datetime"),
    "from": ("origin", "from stop", "from name", "from id", "origin id", "source"),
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
_REPEATING = re.compile(r"[^\W\d]+\.?|\d\d?")
_ROWS_TRIED = 50
_WORST_JAM = 5.0
_NEXT_DOOR, _SHORT_BREAK = 5.0, 30.0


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
            self._question_trips(typical.ravel()[self.road])
        result[day, road] = times
        return result.reshape(count, nodes, nodes)

    def _question_trips(self, usual: Floats) -> None:
        """One trip that holds a break, or that was not timed, would scale all of its day."""
        if not (timed := (usual > 1e-9) & (self.minutes > 0)).any():
            return
        usual = usual * np.quantile(self.minutes[timed] / usual[timed], 0.5, method="lower")
        slow = self.minutes > _WORST_JAM * usual + _SHORT_BREAK
        odd = np.flatnonzero(slow | (~timed & (usual > _NEXT_DOOR)))
        for at in odd[:1]:
            note(
                f"row {self.rows[at]} of the history has {self.minutes[at]:.4g} minutes "
                f"{self.stops.trip(*divmod(self.road[at], len(self.stops.kept)))}, where about "
                f"{usual[at]:.3g} are usual ({counted(len(odd), 'such trip')}); it counts towards "
                "its day's slowness, so remove it unless it is driving time"
            )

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


def read_history(path: FilePath, stops: Stops, options: Options, *, long_haul: bool) -> History:
    """With a matrix or a speed the file is a log, which may hold other stops and other days."""
    is_log = options.matrix is not None or options.speed is not None
    table, timed = _table(path, options, is_log=is_log, long_haul=long_haul)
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


def _table(
    path: FilePath, options: Options, *, is_log: bool, long_haul: bool
) -> tuple[CsvTable, bool]:
    """The table with its columns settled, and whether one of them tells the time of day."""
    text = table_text(path, HISTORY_COLUMNS | CLOCK_COLUMNS, options.encoding)
    table = parse_table(path, text, {}, HISTORY_COLUMNS, ("minutes",), options.decimal)
    headings, table = table.header.cells, table.with_columns(CLOCK_COLUMNS)

    def lacking(what: str) -> InputError:
        header = quoted(", ".join(headings))
        return InputError(f"row {table.header.row}: the header {header} has no column {what}")

    for end in ("from", "to"):
        if end not in table.positions:
            raise lacking(f"{end!r}; a row is one trip, from one stop to another")
    # A heading "time" says least, so any other column of durations comes before it.
    time = duration_column(headings, ("time",))
    others = ["" if at == time else heading for at, heading in enumerate(headings)]
    minutes = duration_column(others, ("minutes", *HISTORY_COLUMNS["minutes"]))
    is_clock = _mostly(table.with_positions({"time": time}), _time_is_departure)
    if long_haul and minutes is None and "arrival" not in table.positions:
        is_clock = False
    table = table.with_positions(
        {
            "minutes": time if minutes is None and not is_clock else minutes,
            "departure": table.positions.get("departure", time if is_clock else None),
        }
    )
    timed = not CLOCK_COLUMNS.keys().isdisjoint(table.positions)
    table = table.with_positions({"day": _day_column(table, is_log=is_log)})
    if "day" not in table.positions:
        raise lacking("'day', nor departures such as 2026-03-02 08:05")
    if "minutes" not in table.positions and not CLOCK_COLUMNS.keys() <= table.positions.keys():
        why = "" if time is None else f"; {quoted(headings[time])} holds times of day"
        raise lacking(f"'minutes', nor 'departure' and 'arrival'{why}")
    return table, timed


def _mostly(table: CsvTable, test: Callable[[CsvRow], object]) -> bool:
    passed = [bool(test(row)) for row in islice(table.rows, _ROWS_TRIED)]
    return 2 * sum(passed) > len(passed)


def _time_is_departure(row: CsvRow) -> bool:
    cell = row.optional_text("time")
    time, arrival = _clock(cell) or 0.0, _clock(row.optional_text("arrival")) or 0.0
    # At night the hour does not tell, but an arrival shortly after it does.
    before_arrival = time < arrival < 2 * time and not row.optional_text("departure")
    return _date(cell) != cell or time >= EARLIEST_CLOCK or before_arrival


def _day_column(table: CsvTable, *, is_log: bool) -> int | None:
    """In a log, Monday or the 2nd comes round again, so a date is the better label."""
    day = table.positions.get("day")
    table = table.with_columns({"date": ("timestamp", "datetime")})
    repeats = is_log and _mostly(table, lambda row: _REPEATING.fullmatch(row.optional_text("day")))
    if day is not None and not (repeats and heading_key(table.columns["day"]) == "day"):
        return day
    dated = _mostly(table, lambda row: _date(cell := row.optional_text("departure")) != cell)
    return table.positions.get("date", table.positions["departure"] if dated else day)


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
    for doubt in stops.doubts(labels):
        note(f"in the history, {doubt}")
    nodes = {stop: node for node, stop in enumerate(stops.kept)}
    return np.array([nodes.get(stop, -1) for stop in found])


def _date(label: str) -> str:
    match = _TIMESTAMP.fullmatch(label)
    return match["date"] if match and match["date"] else label


def _clock(cell: str) -> float | None:
    match = _TIMESTAMP.fullmatch(cell)
    return parse_clock(match["clock"] if match else cell)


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
        dated = _date(left) != left and _date(came) != came
        next_day = _date(left) != _date(came) if dated else minutes < -0.75 * MINUTES_PER_DAY
        if next_day:
            minutes += MINUTES_PER_DAY
    if minutes < 0:
        raise row.error(
            f"the arrival {quoted(came)} is before the departure {quoted(left)}; a row is one "
            "trip, which departs from one stop and arrives at the next"
        )
    return minutes
