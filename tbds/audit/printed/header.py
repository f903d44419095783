"""Where a table's header is, and which headings stand above each column.

Every layout comes out with a column per figure. Where the figures are rows, they are turned.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from tbds.audit.printed import cells
from tbds.audit.printed.grid import Row
from tbds.audit.printed.headings import FIGURES, LABELS, Heading, likely_label
from tbds.errors import InputError
from tbds.formats.files import quoted

Meaning = Callable[[str], Heading]
UNCLEAR = "?"
"""Stands for the method of a column that may belong to either of its neighbours."""
_MOST_LEVELS = 4


@dataclass
class Headed:
    place: str
    headings: list[tuple[str, ...]]
    """For each column, from the top down."""
    numbers: list[int]
    """Each column's number in the file."""
    body: list[Row]
    title: str = ""


def headed_tables(rows: list[Row], meaning: Meaning) -> list[Headed]:
    """A sheet may hold several tables, below or beside one another."""
    rows = [row for row in rows if any(row.cells)]
    tables = list(_figures_in_columns(rows, meaning)) or list(_figures_in_rows(rows, meaning))
    joined: list[Headed] = []
    for table in (part for whole in tables for part in _side_by_side(whole)):
        if joined and joined[-1].headings == table.headings:
            joined[-1].body += table.body
        else:
            joined.append(table)
    return [table for table in joined if table.body] or joined[:1]


def _figure_columns(row: Row, meaning: Meaning) -> list[int]:
    """Of a row of headings; none for any other row."""
    figures = [cell for cell in row.cells if cells.is_figure(cell)]
    # "TL" may head a column, but not most of them.
    if any(not cell[0].isalpha() for cell in figures) or 3 * len(figures) > len(row.cells):
        return []
    said = list(map(meaning, row.cells))
    found = [at for at, heading in enumerate(said) if heading.role in FIGURES]
    sure = any(at and said[at].is_figure and not is_answer(row.cells[at]) for at in found)
    named = any(heading.role in LABELS for heading in said)
    return found if sure or named or len({row.cells[at] for at in found}) > 1 else []


def is_answer(cell: str) -> bool:
    return cell.lower() in cells.ANSWERS


def is_title(row: Row) -> bool:
    return bool(row.cell(0)) and len(set(row.cells) - {""}) == 1


def _figures_in_columns(rows: list[Row], meaning: Meaning) -> Iterator[Headed]:
    headers: list[tuple[int, int, int]] = []
    for at, row in enumerate(rows):
        floor = headers[-1][1] if headers else 0
        if at >= floor and (figures := _figure_columns(row, meaning)):
            top, bottom = at, at + 1
            while top > max(floor, at - _MOST_LEVELS) and _is_above(rows[top - 1], row, meaning):
                top -= 1
            while bottom < min(len(rows), at + _MOST_LEVELS) and _is_below(
                rows[bottom], row, figures
            ):
                bottom += 1
            headers.append((top, bottom, figures[0]))
    for (top, bottom, first), (end, _, _) in pairwise([*headers, (len(rows), 0, 0)]):
        header, body = rows[top:bottom], rows[bottom:end]
        width = max(len(row.cells) for row in header)
        if first == 0 and body and (lacking := max(len(row.cells) for row in body) - width) > 0:
            # A heading that spans the header's rows is copied into the first of them only.
            header[-1] = Row(header[-1].place, [""] * lacking + header[-1].cells)
            first, width = lacking, width + lacking
        title = " ".join(row.cells[0] for row in rows[:top] if top == headers[0][0])
        yield Headed(header[-1].place, _stacks(header, first), [*range(1, width + 1)], body, title)


def _is_above(row: Row, headings: Row, meaning: Meaning) -> bool:
    """Is this a row of group headings, rather than a title or the end of another table?"""
    labels = [cell for cell in row.cells[1:] if cell]
    if is_title(row) or (
        row.cell(0) and not likely_label(row.cell(0)) and any(map(cells.is_figure, labels))
    ):
        return False
    roles = [role for cell in headings.cells if (role := meaning(cell).role)]
    if "method" in roles and len(set(roles)) == len(roles):
        return not any(meaning(label).rest for label in labels)
    return sum(map(cells.is_figure, labels)) < max(len(roles), 1)


def _is_below(row: Row, headings: Row, figures: list[int]) -> bool:
    """Is this a row of units, or of methods under each figure?"""
    first = figures[0]
    under = [cell for cell in row.cells[first:] if cell]
    names, above = row.cells[:first], headings.cells[:first]
    if any(names) and not any(above) and likely_label(names[0]):
        return bool(under)
    if not under or is_title(row) or any(cells.is_figure(c) or is_answer(c) for c in under):
        return False
    return not any(names) or not any(above) or names == above


def _stacks(header: Sequence[Row], first: int) -> list[tuple[str, ...]]:
    """`first` is the first column of figures."""
    width = max(len(row.cells) for row in header)
    levels = [[row.cell(at) for at in range(width)] for row in header]
    stacks: list[tuple[str, ...]] = [(cell,) if cell else () for cell in levels.pop()]
    while levels:
        level = levels.pop()
        stops = {
            at for upper in levels for at in range(1, width) if upper[at] not in ("", upper[at - 1])
        }
        stacks = [
            (label, *stack) if label and (label,) != stack[:1] else stack
            for label, stack in zip(_spread(level, stacks, first, stops), stacks, strict=True)
        ]
    return stacks


def _spread(
    level: list[str], below: list[tuple[str, ...]], first: int, stops: set[int]
) -> list[str]:
    """Each label over all the columns that it spans.

    A merged cell keeps its text on the left. Where that does not fit the headings below, the
    labels are centred or have lost their places, and each run of headings gets the next one.
    """
    if any(left and left == right for left, right in pairwise(level[first:])):
        return level
    seen: set[tuple[str, ...]] = set()
    filled, label = list(level), ""
    for at, (cell, stack) in enumerate(zip(level, below, strict=True)):
        if cell or at in stops or stack in seen:
            label, seen = cell if stack and not (at < first and likely_label(cell)) else "", set()
        if stack:
            filled[at] = cell or label
            seen.add(stack)
    repeated = Counter(filter(None, below[first:]))
    labels = [cell for at, cell in enumerate(level) if cell and at >= first and below[at]]
    lost = any(not filled[at] and repeated[below[at]] > 1 for at in range(first, len(level)))
    groups = runs(below, first)
    if not lost or len(groups) != len(labels):
        return filled
    for label, group, following in zip(labels, groups, [*groups[1:], None], strict=True):
        for at in group:
            filled[at] = label
        for at in reversed(group) if following else ():
            if below[at] in [below[other] for other in following or ()]:
                break
            filled[at] = UNCLEAR
    return filled


def runs(keys: Sequence[Hashable], first: int = 0) -> list[list[int]]:
    """The positions of the keys that are not empty; a new run starts where one comes again."""
    found: list[dict[Hashable, int]] = []
    for at, key in enumerate(keys):
        if key and at >= first:
            if not found or key in found[-1]:
                found.append({})
            found[-1][key] = at
    return [list(run.values()) for run in found]


def _side_by_side(table: Headed) -> Iterator[Headed]:
    names = [stack[-1:] for stack in table.headings]
    again = bool(names[0]) and bool(likely_label(names[0][0]))
    starts = [at for at, name in enumerate(names) if not at or (again and name == names[0])]
    for start, end in pairwise([*starts, None]):
        headings = [names[0] if start else table.headings[0], *table.headings[start:end][1:]]
        body = [Row(row.place, row.cells[start:end]) for row in table.body]
        body = [row for row in body if any(row.cells)]
        yield Headed(table.place, headings, table.numbers[start:end], body, table.title)


def _figures_in_rows(rows: list[Row], meaning: Meaning) -> Iterator[Headed]:
    """A column per method, and a block of rows for each instance."""
    named = {
        at: column
        for at, row in enumerate(rows)
        for column, cell in enumerate(row.cells[:_MOST_LEVELS])
        if meaning(cell).role in FIGURES and any(map(cells.is_figure, row.cells[column + 1 :]))
    }
    if not named:
        return
    side, start = max(named.values()), min(named)
    # A row under a label that spans several may lack that cell altogether.
    rows = [
        Row(r.place, [""] * (side - named.get(at, side)) + r.cells) for at, r in enumerate(rows)
    ]

    def is_header(at: int) -> bool:
        row, under = rows[at], [cell for cell in rows[at].cells[side + 1 :] if cell]
        if at in named or not under or is_title(row):
            return False
        unnamed = not row.cell(side) or bool(likely_label(row.cell(side)))
        return not any(map(cells.is_figure, under)) or (at < start and unnamed)

    tops = [at for at in range(len(rows)) if is_header(at) and not (at and is_header(at - 1))]
    if not tops or tops[0] > start:
        raise InputError(
            f"{rows[start].place}: no row above {quoted(rows[start].cells[side])} names the methods"
        )
    for top, end in pairwise([*tops, len(rows)]):
        bottom = next((at for at in range(top, end) if not is_header(at)), end)
        table = _turned(rows[top:bottom][-_MOST_LEVELS:], rows[bottom:end], side)
        table.title = " ".join(row.cells[0] for row in rows[: tops[0]])
        yield table


def _turned(header: list[Row], body: list[Row], side: int) -> Headed:
    """`side` is the column that names the figures."""
    above = _stacks(header, side + 1)
    blocks: list[tuple[list[str], dict[str, Row]]] = []
    waiting = [""] * side
    for row in body:
        require_width(row, len(above))
        labels = [row.cell(at) or waiting[at] for at in range(side)]
        name, waiting = row.cell(side), [""] * side
        if not name or is_title(row):
            waiting = labels
            continue
        other = blocks and any(
            a and b and a != b for a, b in zip(labels, blocks[-1][0], strict=True)
        )
        if not blocks or other or name in blocks[-1][1]:
            blocks.append((labels, {}))
        blocks[-1][0][:] = [a or b for a, b in zip(blocks[-1][0], labels, strict=True)]
        blocks[-1][1][name] = row
    names = list(dict.fromkeys(name for _, block in blocks for name in block))
    pairs = [(at, name) for at in range(side + 1, len(above)) for name in names]
    # With nothing else to name the instances, the columns do.
    corner = () if side or likely_label("".join(above[0][-1:])) == "method" else ("instance",)
    rows = [
        Row(
            next(iter(block.values())).place,
            labels + [block[name].cell(at) if name in block else "" for at, name in pairs],
        )
        for labels, block in blocks
    ]
    headings = above[:side] + [
        (*(f"{c} {h}" for c in corner for h in above[at]), name) if corner else (*above[at], name)
        for at, name in pairs
    ]
    numbers = [*range(1, side + 1), *(at + 1 for at, _ in pairs)]
    return Headed(header[-1].place, headings, numbers, rows)


def require_width(row: Row, width: int) -> None:
    if len(row.cells) > width:
        raise InputError(
            f"{row.place}: it has {len(row.cells)} cells, but the header has {width}; "
            "in a CSV, put quotes around a value that holds the separator"
        )
