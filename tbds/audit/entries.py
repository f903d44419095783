"""What a published table says about one method on one instance, or on a group of instances."""

from collections.abc import Sequence
from dataclasses import dataclass

from tbds.errors import InputError
from tbds.judge.claim import Figure


@dataclass(frozen=True)
class PrintedBounds:
    """A pair of bounds and their gap in percent, at the end of the solve or at the root."""

    lower: Figure | None = None
    upper: Figure | None = None
    gap: Figure | None = None


@dataclass(frozen=True, kw_only=True)
class Entry:
    row: str
    """Where it stands, such as "row 3"."""
    group: str
    method: str
    instances: int | None
    """How many instances the row averages over; None if the table does not say."""
    solved: int | None = None
    solved_percent: Figure | None = None
    time: Figure | None = None
    time_limit: Figure | None = None
    limit_is_sure: bool = True
    """A caption's limit may be that of one method, or of a subproblem."""
    final: PrintedBounds = PrintedBounds()
    root: PrintedBounds = PrintedBounds()
    gap_formula: str | None = None
    gap_in_percent: bool = True
    """Otherwise it may also be a share, or a difference."""
    gap_tolerance: float | None = None
    """The gap, in percent, at which the authors call an instance solved."""
    positive: bool = False
    """Whether every single instance's bounds are known to be positive."""
    part_of: str | None = None

    @property
    def place(self) -> str:
        return f"{self.group}, {self.method}" if self.method else self.group

    @property
    def key(self) -> tuple[str, str]:
        return self.group, self.method

    @property
    def cohort(self) -> tuple[str, int | None]:
        """Rows of one cohort cover the same instances."""
        return self.group, self.instances

    @property
    def stages(self) -> dict[str, PrintedBounds]:
        """By the word that goes before "gap" or "bound" in a message."""
        return {"": self.final, "root ": self.root}


def parts_first(entries: Sequence[Entry]) -> list[Entry]:
    """Each row before the total that it is part of. A circle of totals is an InputError."""
    above = {entry.key: entry.part_of for entry in entries}

    def depth(entry: Entry) -> int:
        chain = {entry.group}
        group = entry.part_of
        while group is not None:
            if group in chain:
                raise InputError(f"{entry.row}: {group!r} is a part of itself")
            chain.add(group)
            group = above.get((group, entry.method))
        return len(chain)

    return sorted(entries, key=depth, reverse=True)


FORMULAS = {
    "ub": "(UB − LB) / UB",
    "lb": "(UB − LB) / LB",
    "mean": "(UB − LB) / the mean of the two",
}
