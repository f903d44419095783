"""The CSV of observed travel times: day, from, to, minutes. Each day is a scenario."""

import difflib
from array import array
from collections.abc import Sequence

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.errors import InputError
from tbds.formats.files import FilePath, located, quoted
from tbds.formats.options import Options
from tbds.formats.planner.cells import minutes, minutes_per_unit, name_key, note_ignored_columns
from tbds.formats.tables import CsvRow, read_table
from tbds.twatsp.instance import require_tour_size

COLUMNS = {
    "day": ("date", "scenario"),
    "from": ("origin", "from stop", "from name", "source"),
    "to": ("destination", "to stop", "to name"),
    "minutes": (
        *("travel minutes", "travel time", "travel time minutes", "travel time min"),
        *("min", "mins", "duration", "time"),
    ),
}


def read_history(path: FilePath, names: Sequence[str], nodes: int, options: Options) -> Floats:
    """Days × nodes × nodes for the first `nodes` of the stops `names`, in the file's order."""
    table = read_table(
        path,
        required=COLUMNS,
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
