"""Solomon's seven columns, as the Gendreau, Dumas and Potvin-Bengio files have, and matrices."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from tbds.arrays import Floats
from tbds.errors import InputError
from tbds.formats.lines import Line, split_lines, to_float
from tbds.formats.routing.nodes import Nodes, all_values, line_values
from tbds.twatsp.sampling import euclidean

WIDTH = 7
_END = 999


def parse_headed(text: str) -> Nodes:
    """The rows below a header that names XCOORD."""
    lines = split_lines(text, ("#",))
    dumas = False
    for line in lines:
        dumas |= line.fields[0].startswith("!!")
        if any(field.upper().startswith("XCOORD") for field in line.fields):
            break
    first = next(lines, None)
    # Some copies break the header in two.
    data = [first] if first and any(to_float(field) is not None for field in first.fields) else []
    return parse_rows(_until_end(chain(data, lines), marked=dumas))


def _until_end(lines: Iterator[Line], *, marked: bool) -> Iterator[Line]:
    """In a file with that many customers, 999 is just the one after 998."""
    previous = 0
    for line in lines:
        label, *others = line_values(line)
        if label == _END and (previous != _END - 1 or not any(others)):
            for extra in lines:
                raise extra.error(f"line {line.number} ends the list with {_END}, but more follows")
            return
        previous = int(label)
        yield line
    if marked:
        raise InputError(
            f"the row {_END} that ends the list is missing, so the file may be cut off"
        )


def parse_rows(lines: Iterable[Line]) -> Nodes:
    table = all_values(_checked(lines)).reshape(-1, WIDTH)
    points = table[:, 1:3]
    return Nodes(
        count=len(table),
        distance=lambda kept: euclidean(points[kept]),
        coordinates=points,
        demand=table[:, 3],
        windows=table[:, 4:6],
        service_time=np.array(table[:, 6]),
    )


def _checked(lines: Iterable[Line]) -> Iterator[Line]:
    seen: dict[int, int] = {}
    for line in lines:
        if len(line.fields) != WIDTH:
            raise line.expected("a node's number, x, y, demand, ready time, due date and service")
        if (earlier := seen.setdefault(line.whole(0), line.number)) != line.number:
            raise line.error(f"node {line.whole(0)} is on line {earlier} too")
        if not 0 <= line.value(4) <= line.value(5) or line.value(6) < 0:
            raise line.error("a time is negative, or the due date is before the ready time")
        yield line


def parse_counted(text: str) -> Nodes:
    def lines() -> Iterator[Line]:
        return split_lines(text, ("#",))

    head = next(lines())
    count, values = head.whole(0), all_values(lines())[1:]
    if count < 2:
        raise head.error(f"a tour needs at least 2 nodes, but the file states {count}")
    fits_matrix = len(values) in (count**2, count * (count + 2))
    widths = [len(line.fields) for line in islice(lines(), 1, 3)]
    if len(head.fields) == 1 and widths == [WIDTH] * 2:
        # Five or seven nodes fill as many rows of seven as a matrix would.
        fits_rows = len(values) == count * WIDTH
        if fits_rows and (not fits_matrix or values[: count**2 : count + 1].any()):
            return parse_rows(islice(lines(), 1, None))
        if not fits_matrix and count != WIDTH:
            found = parse_rows(islice(lines(), 1, None)).count
            raise head.error(f"the file states {count:,} nodes, but lists {found:,}")
    if not fits_matrix:
        raise InputError(
            f"a matrix of {count:,} nodes has {count**2:,} numbers, then {2 * count:,} for the "
            f"windows, but the file has {len(values):,}; it may be cut off"
        )
    return _matrix(values[: count**2].reshape(count, count), values[count**2 :].reshape(-1, 2))


def _matrix(entries: Floats, windows: Floats) -> Nodes:
    """An entry includes its origin's service time, which is therefore what the diagonal holds."""
    service = np.concatenate([[0.0], entries.diagonal()[1:]])
    if (entries < service[:, None]).any():  # a large number that forbids staying put
        service[:] = 0.0
    return Nodes(
        count=len(entries),
        distance=lambda kept: entries[np.ix_(kept, kept)] - service[kept, None],
        service_time=service,
        windows=windows if len(windows) else None,
    )
