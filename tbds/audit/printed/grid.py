"""A table's cells as text, whatever kind of file they came from."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Row(NamedTuple):
    place: str
    """Such as "row 3" or "line 470"."""
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass
class Grid:
    """A cell that is known to span several columns stands in each of them."""

    rows: list[Row]
    caption: str = ""
    name: str = ""
    point: bool = True
    """Whether 1.250 is a decimal where no other number tells."""
    unread: list[str] = field(default_factory=list)
    """What could not be split into cells, and why."""
