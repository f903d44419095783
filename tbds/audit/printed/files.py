"""The grids in a file, whose kind is told from its content."""

import html
import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from tbds import limits
from tbds.audit.printed.grid import Grid, Row
from tbds.audit.printed.headings import Meaning
from tbds.audit.printed.latex import is_latex, latex_grids, plain_text
from tbds.audit.printed.pasted import pasted_grids
from tbds.errors import InputError
from tbds.formats.files import numbered, read_text
from tbds.formats.tables import first_rows, lines_of, plain_marks, split_rows, trimmed
from tbds.formats.workbook import is_workbook, read_sheets

_RULE = re.compile(r"(?m)^(?=.*\|)(?=.*-)[-:|+= \t]+$")
_FORMULA = re.compile(r"\$(?! )[^$]{1,80}(?<! )\$")
_EMPHASIS = re.compile(
    r"\*\*|`|(?<![^\W_])__?|(?<!\\)__?(?![^\W_])|</?(b|i|u|em|strong|sub|span)\b[^<>]*>"
)


def read_grids(path: Path, encoding: str | None, meaning: Meaning) -> tuple[list[Grid], list[str]]:
    """Each table, and what else could not be read."""
    if is_workbook(path):
        sheets = read_sheets(path, shown=True).items()
        return [_csv_grid(text, ",", name) for name, text in sheets if text.strip()], []
    text = read_text(path, encoding)
    if not text.strip():
        raise InputError("the file is empty")
    if _RULE.search(text) and path.suffix.lower() != ".tex":
        return list(_markdown_grids(text)), []
    if is_latex(text):
        grids, unread = latex_grids(path, text, encoding)
        return _joined(grids), unread
    fits = {separator: _fit(text, separator, meaning) for separator in ",;\t|"}
    separator = max(fits, key=lambda separator: fits[separator])
    pasted = [] if fits[separator][0] else list(pasted_grids(text, meaning))
    if any(grid.rows for grid in pasted):
        return _joined(pasted), []
    return [_csv_grid(text, separator)], []


def _joined(grids: list[Grid]) -> list[Grid]:
    """The averages at the end of a table that is continued cover all of its parts."""
    joined: list[Grid] = []
    for grid in grids:
        if joined and re.search(r"(?i)\bcont(inued|'?d|\.)", grid.caption):
            joined[-1].rows += grid.rows
            joined[-1].unread += grid.unread
        else:
            joined.append(grid)
    return joined


def _fit(text: str, separator: str, meaning: Meaning) -> tuple[int, int]:
    """Split at `separator`, how many known headings the first rows have, and how many words."""
    known = words = 0
    for cells in map(trimmed, first_rows(text, separator, limits.MAX_TITLE_ROWS + 1)):
        said = [meaning(cell) for cell in cells if len(cells) > 1]
        known += sum(bool(one.role) and not any(map(str.isdigit, one.rest)) for one in said)
        words += sum(one.rest[:1].isalpha() for one in said)
    return known, words


def _csv_grid(text: str, separator: str, name: str = "") -> Grid:
    rows = [Row(f"row {number}", cells) for number, cells in split_rows(lines_of(text), separator)]
    return Grid(rows, name=name, marks=plain_marks(separator))


def _markdown_grids(text: str) -> Iterator[Grid]:
    caption = ""
    for piped, group in groupby(
        numbered(text), lambda line: bool(re.search(r"\||^\+[-=]", line[1]))
    ):
        lines = list(group)
        if not piped:
            caption = next((line for _, line in reversed(lines) if line.strip()), "")
        elif any(_RULE.fullmatch(line) for _, line in lines):
            # A formula may hold bars of its own.
            lines = [(n, _FORMULA.sub(_formula_text, line)) for n, line in lines]
            rows = [
                (n, line.strip()) for n, line in lines if not _RULE.fullmatch(line) and "|" in line
            ]
            # Without a bar at each line's start, a leading one follows a blank cell.
            edged = all(line.startswith("|") for _, line in rows)
            split = [(n, re.split(r"(?<!\\)\|", line[edged:])) for n, line in rows]
            cells = [Row(f"line {n}", trimmed(list(map(_markdown_text, row)))) for n, row in split]
            yield Grid(cells, _markdown_text(caption.lstrip("# ")))


def _formula_text(match: re.Match[str]) -> str:
    return plain_text(match[0]).replace("|", r"\|")


def _markdown_text(cell: str) -> str:
    cell = re.sub(r"<br ?/?>", " ", cell).replace("<sup>", "^").replace("</sup>", "")
    cell = re.sub(r"\[([^\[\]]*)\]\([^()]*\)", r"\1", _EMPHASIS.sub("", cell))
    cell = re.sub(r"^\s*\*(.*)\*\s*$", r"\1", cell)
    return html.unescape(re.sub(r"\\([^\w\s]|_)", r"\1", cell)).strip()
