"""A table's cells as text, whatever kind of file they came from."""

from dataclasses import dataclass, field
from typing import NamedTuple

from tbds.audit.printed import cells
from tbds.errors import InputError

MOST_LEVELS = 4
"""Rows of a header, and columns of labels beside the figures' names."""


class Row(NamedTuple):
    place: str
    """Such as "row 3" or "line 470"."""
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def is_title(self) -> bool:
        return bool(self.cell(0)) and len(set(self.cells) - {""}) == 1

    def remarks(self, width: int) -> list[str]:
        """The text beyond the header. A figure there shows that the cells have moved."""
        if any(map(cells.is_result, self.cells[width:])):
            raise InputError(
                f"{self.place}: it has {len(self.cells)} cells, but the header has {width}; "
                "in a CSV, put quotes around a value that holds the separator"
            )
        return list(filter(None, self.cells[width:]))


@dataclass
class Grid:
    """A cell that is known to span several columns stands in each of them."""

    rows: list[Row]
    caption: str = ""
    name: str = ""
    marks: str = ".,"
    """Where no other number tells: with "." 1.250 is a decimal, and with "," 1,250 is not."""
    unread: list[str] = field(default_factory=list)
    """What could not be split into cells, and why."""


@dataclass
class Headed:
    """A table with a column per figure."""

    place: str
    headings: list[tuple[str, ...]]
    """For each column, from the top down."""
    numbers: list[int]
    """Each column's number in the file."""
    body: list[Row]
    title: str = ""
