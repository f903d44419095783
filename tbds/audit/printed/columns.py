"""The role and the method of each column: from its headings, its cells, and `--column`."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

from tbds.audit.printed import cells
from tbds.audit.printed.grid import Headed, Row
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
from tbds.audit.printed.stacks import UNCLEAR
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


def has_method_rows(columns: Sequence[Column]) -> bool:
    return any(column.role == "method" for column in columns)


def read_columns(table: Headed, caption: str, corrections: Corrections) -> list[Column]:
    columns = [_column(table, at, corrections) for at in range(len(table.headings))]
    _methods_within_headings(columns)
    for column in columns:
        if not column.corrected:
            _by_content(column, [row.cell(column.at) for row in table.body], columns)
    _labels(columns)
    _root_as_captioned(columns, caption)
    across = has_method_rows(columns) or _are_instances(columns, table.body)
    for column in columns:
        if column.role in ("best_known", "optimum") and not column.method:
            column.method = column.heading
        elif column.method and across and not corrections.role(column.method):
            column.method, column.setting = "", f"{column.setting} {column.method}".strip()
    _drop_repeats(columns, table.place)
    _require_one_unit(columns, table.place)
    return [c for c in columns if c.title or any(row.cell(c.at) for row in table.body)]


def _column(table: Headed, at: int, corrections: Corrections) -> Column:
    stack, number = table.headings[at], table.numbers[at]
    title = " / ".join(stack)
    # Of the levels that hold other words, the lowest may still name the figure: "Compact LB".
    levels = [corrections.meaning(level) for level in stack]
    own = [i for i, level in enumerate(levels) if not level.rest and stack[i] != UNCLEAR]
    if (
        own
        and own[0] < len(stack) - 1
        and levels[own[0]].role in ("best_known", "optimum")
        and (levels[-1].role or levels[-1].rest)
    ):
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
        if name.isdecimal() and column.role.endswith("er_bound"):
            column.method = f"{column.method} {column.heading}".strip()
        elif len(roles[name]) == 1:
            column.drop(f"{quoted(name)} may make it another figure")
        elif is_setting(name):
            column.setting = f"{column.setting} {name}".strip()
        else:
            column.method = f"{column.method} {name}".strip()


def _by_content(column: Column, texts: list[str], columns: list[Column]) -> None:
    """Headings that have more than one usual meaning."""
    texts = [cells.bare(text) for text in texts if not cells.is_absent(text)]
    counts = all(len(text) < 7 and text.isdecimal() for text in texts)
    heading = column.heading.lower().strip(".")
    beside = {other.role for other in columns if other.method == column.method}
    if column.role == "optimum" and heading in ("opt", "optimal"):
        answers = all(text.lower() in cells.ANSWERS or "/" in text for text in texts)
        if answers or (counts and any(other.role == "instances" for other in columns)):
            column.role = "solved"
        elif counts and max(map(int, texts)) <= _MOST_SOLVED:
            column.drop("it may be a count or a value")
    elif column.role == "solved" and texts and all("%" in text for text in texts):
        column.role = "solved_percent"
    elif column.role in ("objective", "optimum") and is_relaxation(column.method):
        column.drop("a relaxation's value may be a bound or a solution")
    elif heading in ("instances", "inst", "#") and not column.method:
        sizes = counts and (heading == "instances" or column.at > 0) and "0" not in texts
        solved = any(other.role == "solved" for other in columns)
        if sizes and (solved or heading != "inst"):
            column.role = "instances"
        elif column.at == 0:
            column.role = ""
    elif (
        heading == "cost" and "lower_bound" in beside and not beside & {"upper_bound", "objective"}
    ):
        column.role = "objective"


def _are_instances(columns: list[Column], body: list[Row]) -> bool:
    """Groups such as R101 and C101, over rows that have neither a heading nor a number."""
    groups = {column.method for column in columns if column.role in FIGURES}
    numbered = all(re.search(r"\d\d", name) for name in groups)
    return numbered and not columns[0].title and not any(re.search(r"\d", r.cell(0)) for r in body)


def _root_as_captioned(columns: list[Column], caption: str) -> None:
    """A caption such as "Root bounds" or "LP gaps" may say what the headings do not."""
    roles = {column.role for column in columns}
    staged = {role for role in roles if "gap" in role or "root" in role}
    moved: tuple[str, ...] = ()
    if staged == {"root_gap"} and re.search(
        r"(?i)\broot\b(?:(?!final|gap).){0,40}\bbounds?\b", caption
    ):
        moved = "lower_bound", "upper_bound"
    if (
        staged == {"gap"}
        and "lower_bound" not in roles
        and re.search(r"(?i)\b(root( node)?|lp|integrality) gap", caption)
    ):
        moved = ("gap",)
    for column in columns:
        if column.role in moved and not column.corrected:
            column.role = f"root_{column.role}"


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


def _drop_repeats(columns: list[Column], place: str) -> None:
    long = has_method_rows(columns)
    first: dict[tuple[str, str, str], Column] = {}
    # The user's word comes first, and then our own name for a column.
    for column in sorted(columns, key=lambda c: (not c.corrected, c.heading.lower() != c.role)):
        if column.role in (*FIGURES, *SETTINGS) or (column.role in LABELS and not column.corrected):
            other = first.setdefault((column.method, column.setting, column.role), column)
            if other is not column and long and other.title.lower() == column.title.lower():
                raise InputError(f"{place}: two columns are called {quoted(column.title)}")
            if other is not column:
                column.drop(f"column {other.number} is the {column.role} already")


def _require_one_unit(columns: list[Column], place: str) -> None:
    timed = [c for c in columns if c.role in ("time", "time_limit") and c.said.seconds]
    for limit, time in product((c for c in timed if c.role == "time_limit"), timed):
        if time.said.seconds != limit.said.seconds:
            both = f"{quoted(time.title)} and {quoted(limit.title)}"
            raise InputError(f"{place}: the header has {both}; use one unit for both")
