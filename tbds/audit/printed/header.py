"""Which rows of a grid are the header of a table, and which its body."""

from collections.abc import Iterator
from itertools import pairwise

from tbds.audit.printed import cells
from tbds.audit.printed.grid import MOST_LEVELS, Headed, Row
from tbds.audit.printed.headings import FIGURES, LABELS, SECONDS, Meaning, likely_label
from tbds.audit.printed.stacks import stacks
from tbds.audit.printed.turning import turned_tables


def headed_tables(rows: list[Row], meaning: Meaning) -> list[Headed]:
    """A sheet may hold several tables, below or beside one another."""
    rows = [_with_bracketed_units(row) for row in rows if any(row.cells)]
    tables = list(_upright_tables(rows, meaning)) or list(turned_tables(rows, meaning))
    joined: list[Headed] = []
    for table in (part for whole in tables for part in _side_by_side(whole)):
        if joined and joined[-1].headings == table.headings:
            joined[-1].body += table.body
        else:
            joined.append(table)
    return [table for table in joined if table.body] or joined[:1]


def _with_bracketed_units(row: Row) -> Row:
    """In a row of units, "s" is no method."""
    units = set(row.cells) - {"", "-", "–"}
    if not units or not units <= {"%", *SECONDS}:
        return row
    return Row(row.place, [f"({cell})" * (cell in units) for cell in row.cells])


def _upright_tables(rows: list[Row], meaning: Meaning) -> Iterator[Headed]:
    """A header grows up and down from the row that names the figures."""
    headers: list[tuple[int, int, int, int]] = []
    for at, row in enumerate(rows):
        floor = headers[-1][2] if headers else 0
        if at < floor or (first := _first_figure(row, meaning, again=bool(headers))) is None:
            continue
        top, bottom, last = at, at + 1, min(len(rows), at + MOST_LEVELS)
        while top > max(floor, at - MOST_LEVELS) and _is_above(rows[top - 1], row, meaning):
            top -= 1
        while bottom < last and _is_below(rows[bottom], row, first):
            bottom += 1
        headers.append((top, at, bottom, first))
    ends = [*(top for top, *_ in headers[1:]), len(rows)]
    for (top, at, bottom, first), end in zip(headers, ends, strict=False):
        header, body = _with_corner(rows[top:bottom], at - top, rows[bottom:end])
        width = max(len(row.cells) for row in header)
        if first == 0 and body and (lacking := max(len(row.cells) for row in body) - width) > 0:
            # A heading that spans the header's rows is copied into the first of them only.
            header[-1] = Row(header[-1].place, [""] * lacking + header[-1].cells)
            first, width = lacking, width + lacking
        title = " ".join(row.cells[0] for row in rows[:top] if top == headers[0][0])
        yield Headed(header[-1].place, stacks(header, first), [*range(1, width + 1)], body, title)


def _first_figure(row: Row, meaning: Meaning, *, again: bool) -> int | None:
    """Its column, if this is a row of headings. `again`: below a table, which asks for more."""
    figures = [cell for cell in row.cells if cells.is_figure(cell)]
    if any(not cell[0].isalpha() for cell in figures):
        return None
    said = list(map(meaning, row.cells))
    found = [at for at, heading in enumerate(said) if heading.role in FIGURES]
    sure = any(at and said[at].is_figure and not cells.is_result(row.cells[at]) for at in found)
    named = any(heading.role in LABELS for heading in said) or likely_label(row.cells[0])
    several = len({row.cells[at] for at in found}) > 1
    # "TL" may head a column, but beside one figure's name it is that figure.
    return (
        found[0] if found and (named or several or (sure and not again and not figures)) else None
    )


def _is_above(row: Row, headings: Row, meaning: Meaning) -> bool:
    """Is this a row of group headings, rather than a title or the end of another table?"""
    labels = [cell for cell in row.cells[1:] if cell]
    figures = sum(map(cells.is_figure, labels))
    if row.is_title or (figures and row.cell(0) and not likely_label(row.cell(0))):
        return False
    roles = [role for cell in headings.cells if (role := meaning(cell).role)]
    if "method" in roles and len(set(roles)) == len(roles):
        return not any(meaning(label).rest for label in labels)
    return figures < max(len(roles), 1)


def _is_below(row: Row, headings: Row, first: int) -> bool:
    """Is this a row of units, or of methods under each figure?"""
    under = [cell for cell in row.cells[first:] if cell]
    names, above = row.cells[:first], headings.cells[:first]
    if any(names) and not any(above) and likely_label(names[0]):
        return bool(under)
    if not under or row.is_title or any(map(cells.is_result, under)):
        return False
    return not any(names) or not any(above) or names == above


def _with_corner(header: list[Row], figures: int, body: list[Row]) -> tuple[list[Row], list[Row]]:
    """Beside a row of methods, "Method" names that row, and not the instances below it.

    pandas then names those in a row of their own. Otherwise it shows in who has numbers.
    """
    own_row = bool(body) and body[0].is_title and bool(likely_label(body[0].cells[0]))
    numbered = [any(map(str.isdigit, row.cell(0))) for row in body]
    for at, row in enumerate(header):
        beside = at != figures and likely_label(row.cell(0)) == "method"
        plain = not any(map(str.isdigit, "".join(row.cells)))
        if beside and (own_row or (plain and 2 * sum(numbered) > len(body))):
            header[at] = Row(row.place, [body[0].cells[0] if own_row else "", *row.cells[1:]])
            return header, body[own_row:]
    return header, body


def _side_by_side(table: Headed) -> Iterator[Headed]:
    names = [stack[-1:] for stack in table.headings]
    again = bool(names) and bool(likely_label("".join(names[0])))
    starts = [at for at, name in enumerate(names) if not at or (again and name == names[0])]
    for start, end in pairwise([*starts, None]):
        assert start is not None
        headings = [names[0] if start else table.headings[0], *table.headings[start:end][1:]]
        body = [Row(row.place, row.cells[start:end]) for row in table.body]
        body = [row for row in body if any(row.cells)]
        yield Headed(table.place, headings, table.numbers[start:end], body, table.title)
