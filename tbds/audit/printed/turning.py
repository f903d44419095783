"""Tables whose figures are rows, turned so that they are columns."""

from collections.abc import Iterator
from itertools import pairwise

from tbds.audit.printed import cells
from tbds.audit.printed.grid import MOST_LEVELS, Headed, Row
from tbds.audit.printed.headings import FIGURES, Meaning, likely_label
from tbds.audit.printed.stacks import Stack, stacks
from tbds.errors import InputError
from tbds.formats.files import quoted
from tbds.text import name_key


def turned_tables(rows: list[Row], meaning: Meaning) -> Iterator[Headed]:
    named = {
        at: column
        for at, row in enumerate(rows)
        for column, cell in enumerate(row.cells[:MOST_LEVELS])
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
        if at in named or not under or row.is_title:
            return False
        unnamed = not row.cell(side) or bool(likely_label(row.cell(side)))
        return unnamed if at > start else unnamed or not any(map(cells.is_figure, under))

    tops = [at for at in range(len(rows)) if is_header(at) and not (at and is_header(at - 1))]
    if not tops or tops[0] > start:
        figure = quoted(rows[start].cells[side])
        raise InputError(f"{rows[start].place}: no row above {figure} names the methods")
    title = " ".join(row.cells[0] for row in rows[: tops[0]])
    for top, end in pairwise([*tops, len(rows)]):
        bottom = next((at for at in range(top, end) if not is_header(at)), end)
        above = stacks(rows[top:bottom][-MOST_LEVELS:], side + 1)
        for row in rows[bottom:end]:
            row.remarks(len(above))
        across = not side and _are_instances(above)
        turn = _instances_across(above, rows[bottom:end]) if across else None
        yield Headed(
            rows[bottom - 1].place, *turn or _in_blocks(above, rows[bottom:end], side), title
        )


def _are_instances(above: list[Stack]) -> bool:
    """With no label beside the figures' names, the columns may be instances or methods."""
    corner, *names = map(" ".join, above)
    if likely_label(corner):
        return likely_label(corner) != "method"
    return any(map(str.isdigit, names[0]))


def _instances_across(
    above: list[Stack], body: list[Row]
) -> tuple[list[Stack], list[int], list[Row]]:
    body = [row for row in body if not row.is_title]
    rows = [
        Row(f"column {at + 1}", [" ".join(above[at]), *(row.cell(at) for row in body)])
        for at in range(1, len(above))
    ]
    headings = [above[0], *((row.cell(0),) for row in body)]
    return headings, [*range(1, len(headings) + 1)], rows


def _in_blocks(
    above: list[Stack], body: list[Row], side: int
) -> tuple[list[Stack], list[int], list[Row]]:
    """Each block of rows becomes one. `side` is the column that names the figures.

    A block's label may stand in any of its rows, or alone in a row before one.
    """
    blocks: list[tuple[list[str], dict[str, Row]]] = []
    spelled: dict[str, str] = {}
    waiting = [""] * side
    for row in body:
        labels = [row.cell(at) or waiting[at] for at in range(side)]
        name = spelled.setdefault(name_key(row.cell(side)).strip(".:"), row.cell(side))
        waiting = [""] * side
        if not name or row.is_title:
            waiting = labels
            continue
        known, block = blocks[-1] if blocks else (labels, {name: row})
        if name in block or any(a and b and a != b for a, b in zip(labels, known, strict=True)):
            blocks.append((labels, {name: row}))
        else:
            blocks[-1] = [a or b for a, b in zip(known, labels, strict=True)], block | {name: row}
    names = list(dict.fromkeys(name for _, block in blocks for name in block))
    pairs = [(at, name) for at in range(side + 1, len(above)) for name in names]
    rows = [
        Row(
            next(iter(block.values())).place,
            labels + [block[name].cell(at) if name in block else "" for at, name in pairs],
        )
        for labels, block in blocks
    ]
    headings = above[:side] + [(*above[at], name) for at, name in pairs]
    return headings, [*range(1, side + 1), *(at + 1 for at, _ in pairs)], rows
