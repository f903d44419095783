"""The role and the method of each column: from its headings, its cells, and `--column`."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from tbds.audit.printed import cells
from tbds.audit.printed.grid import Row
from tbds.audit.printed.header import UNCLEAR, Headed
from tbds.audit.printed.headings import (
    FIGURES,
    LABELS,
    ROLES,
    SETTINGS,
    Heading,
    is_relaxation,
    is_setting,
    likely_label,
    meaning,
)
from tbds.errors import InputError
from tbds.formats.files import quoted

LABEL = "label"
"""The role of a column before the figures that may tell instances apart."""
_MOST_SOLVED = 100


class Corrections:
    """The user's word on a heading, or on a column by its number."""

    def __init__(self, given: Mapping[str | int, str]) -> None:
        for heading, role in given.items():
            if role not in ROLES:
                raise InputError(
                    f"--column {quoted(heading)}: {quoted(role)} is not one of {', '.join(ROLES)}"
                )
        self.roles = {self._key(str(heading)): role for heading, role in given.items()}
        self.unused = {self._key(str(heading)): heading for heading in given}

    @staticmethod
    def _key(heading: str) -> str:
        return "".join(heading.casefold().split())

    def role(self, *headings: str) -> str:
        for key in map(self._key, headings):
            if key in self.roles:
                self.unused.pop(key, None)
                return self.roles[key]
        return ""

    def name_numbered(self, rows: Sequence[Row]) -> None:
        """Where no heading is known, those above the first numbers take the numbers' roles."""
        for above, row in pairwise(rows):
            if any(map(cells.is_number, row.cells[1:])) and above.cells[1:]:
                numbered = {h: self.roles.get(str(n)) for n, h in enumerate(above.cells, start=1)}
                self.roles |= {self._key(h): role for h, role in numbered.items() if h and role}
                return

    def meaning(self, text: str) -> Heading:
        role = self.roles.get(self._key(text), "")
        return meaning(text)._replace(role=role, rest="") if role in FIGURES else meaning(text)


@dataclass
class Column:
    at: int
    number: int
    title: str
    """All of its headings."""
    heading: str
    """Those that say which figure it holds."""
    said: Heading
    role: str
    """Empty if the column is not checked."""
    method: str = ""
    setting: str = ""
    """What tells its instances from those of the other columns, such as "n = 20"."""
    corrected: bool = False
    doubt: str = ""
    """Why it is not checked, if it has a heading that we know."""

    def drop(self, doubt: str) -> None:
        self.role, self.doubt = "", doubt


def read_columns(table: Headed, caption: str, corrections: Corrections) -> list[Column]:
    columns = [_column(table, at, corrections) for at in range(len(table.headings))]
    _methods_within_headings(columns)
    for column in columns:
        if not column.corrected:
            _by_content(column, [row.cell(column.at) for row in table.body])
    _labels(columns)
    _root_as_captioned(columns, caption)
    for column in columns:
        if column.role in ("best_known", "optimum") and not column.method:
            column.method = column.heading
        elif column.method and any(other.role == "method" for other in columns):
            # The methods are in the rows, so the groups of columns are something else.
            column.method, column.setting = "", f"{column.setting} {column.method}".strip()
    _drop_repeats(columns, table.place)
    return [c for c in columns if c.title or any(row.cell(c.at) for row in table.body)]


def _column(table: Headed, at: int, corrections: Corrections) -> Column:
    stack, number = table.headings[at], table.numbers[at]
    title = " / ".join(stack)
    # Of the levels that hold other words, the lowest may still name the figure: "Compact LB".
    levels = [corrections.meaning(level) for level in stack]
    own = [i for i, level in enumerate(levels) if not level.rest and stack[i] != UNCLEAR]
    if len(own) > 1 and levels[own[0]].role == "best_known":
        del own[0]
    if not any(levels[i].role for i in own):
        own = sorted({*own, len(stack) - 1}) if stack else []
    heading = " ".join(stack[i] for i in own)
    said = meaning(heading)
    given = corrections.role(str(number), title, heading, *(stack[i] for i in reversed(own)))
    column = Column(at, number, title, heading, said, given or said.role, corrected=bool(given))
    for name in (level for i, level in enumerate(stack) if i not in own):
        role = corrections.role(name) or ("group" if is_setting(name) else "method")
        if role == "ignore":
            column.role = role
        elif role in ("instance", "group"):
            column.setting = f"{column.setting} {name}".strip()
        else:
            column.method = f"{column.method} {name}".strip()
    if column.role == "ignore":
        column.drop("you said so")
    elif UNCLEAR in stack and column.role:
        column.drop("it may belong to either of two methods")
    elif column.role not in (*FIGURES, "time_limit"):
        column.method = column.setting = "" if column.role else column.method
    return column


def _methods_within_headings(columns: list[Column]) -> None:
    """Beside "Compact UB", "Compact LB" is a method's bound. Alone, it may be anything."""
    worded = [c for c in columns if c.role in FIGURES and c.said.rest and not c.corrected]
    roles = defaultdict(set)
    for column in worded:
        roles[column.said.rest].add(column.role)
    for column in worded:
        name = column.said.rest
        if len(roles[name]) == 1:
            column.drop(f"{quoted(name)} may make it another figure")
        elif is_setting(name):
            column.setting = f"{column.setting} {name}".strip()
        else:
            column.method = f"{column.method} {name}".strip()


def _by_content(column: Column, texts: list[str]) -> None:
    texts = [cells.bare(text) for text in texts if not cells.is_absent(text)]
    if column.role == "optimum" and column.heading.lower().strip(".") in ("opt", "optimal"):
        if all(text.lower() in cells.ANSWERS or "/" in text for text in texts):
            column.role = "solved"
        elif all(
            len(text) <= 3 and text.isdecimal() and int(text) <= _MOST_SOLVED for text in texts
        ):
            column.drop("it may be a count or a value")
    if column.role in ("objective", "optimum") and is_relaxation(column.method):
        column.drop("a relaxation's value may be a bound or a solution")
    named = not all(map(cells.is_number, texts))
    if column.role == "instances" and column.at == 0 and named:
        column.role = ""


def _labels(columns: list[Column]) -> None:
    """Unknown columns before the figures name the row."""
    first = next((c.at for c in columns if c.role in FIGURES or c.doubt), 0)
    spare = [c for c in columns[:first] if not c.role and (not c.method or likely_label(c.heading))]
    for column in spare:
        column.role, column.method, column.setting = LABEL, "", ""
    named = [c for c in columns if c.role in (*LABELS, LABEL)]
    if not any(c.role == "method" or c.method for c in columns):
        for column in [c for c in spare if likely_label(c.heading) == "method"][-1:]:
            # "Model" alone may be the instance.
            if len(named) > 1 or column.heading.lower() != "model":
                column.role = "method"


def _root_as_captioned(columns: list[Column], caption: str) -> None:
    """Under "Root bounds", the bounds beside a root gap are the root's."""
    if re.search(r"(?i)\broot\b(?:(?!final|gap).){0,40}\bbounds?\b", caption) and {
        column.role for column in columns if "gap" in column.role or "root" in column.role
    } == {"root_gap"}:
        for column in columns:
            if column.role in ("lower_bound", "upper_bound") and not column.corrected:
                column.role = f"root_{column.role}"


def _drop_repeats(columns: list[Column], place: str) -> None:
    long = any(column.role == "method" for column in columns)
    first: dict[tuple[str, str, str], Column] = {}
    # The user's word comes first, and then our own name for a column.
    for column in sorted(columns, key=lambda c: (not c.corrected, c.heading.lower() != c.role)):
        if column.role in (*FIGURES, *SETTINGS) or (column.role in LABELS and not column.corrected):
            other = first.setdefault((column.method, column.setting, column.role), column)
            if other is not column and long and other.title.lower() == column.title.lower():
                raise InputError(f"{place}: two columns are called {quoted(column.title)}")
            if other is not column:
                column.drop(f"column {other.number} is the {column.role} already")
