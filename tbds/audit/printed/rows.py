"""Which instance and method each row is about, and which rows only sum up others."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from tbds.audit.printed.columns import LABEL, Column
from tbds.audit.printed.grid import Row
from tbds.audit.printed.headings import FIGURES, LABELS, likely_label
from tbds.audit.printed.stacks import cycles
from tbds.errors import InputError
from tbds.formats.files import quoted
from tbds.text import name_key

_MEAN = "(avg|av|ave|aver|average|mean|ø|⌀|mittelwert|durchschnitt|moyenne|promedio)s?"
_TOTAL = "(sub)?totals?|sum|overall|all"
_GEOMETRIC = r"geo\w*|gmean|sgm"
_PLAIN = re.compile(rf"((overall|total|grand|global|arithmetic|arith) )?({_MEAN}|{_TOTAL})")
_SUMMARY = re.compile(
    rf"{_PLAIN.pattern}|(.* )?({_MEAN}|(sub)?totals?|geomean|gmean|sgm|median)(?! var)( .*)?"
    r"|(avg|average)[-_].*|all instances|min(imum)?|max(imum)?|std( dev)?|st ?dev|sd|wins|worst"
    r"|standard deviation"
    r"|((no|nb|number)( of)? )?(instances )?(solved|opt(imal?)?|best)( instances)?"
)


@dataclass
class Named:
    row: Row
    labels: dict[int, str]
    """By column, with blanks filled in from above."""
    section: str
    """The last row above that holds only a title."""
    method: str = ""
    group: str = ""
    summary: str = ""
    """Its label, if the row sums up others."""

    def _says(self, pattern: str) -> bool:
        return bool(re.search(rf"(?<![a-z])({pattern})(?![a-z])", _words(self.summary)))

    @property
    def is_total(self) -> bool:
        return self._says(_TOTAL)

    @property
    def is_geometric(self) -> bool:
        return self._says(f"{_GEOMETRIC}|shifted")

    @property
    def is_mean_or_total(self) -> bool:
        return self._says(f"{_MEAN}|{_TOTAL}|{_GEOMETRIC}")

    @property
    def is_plain_summary(self) -> bool:
        return bool(_PLAIN.fullmatch(_words(self.summary)))


def is_summary(label: str) -> bool:
    return bool(_SUMMARY.fullmatch(_words(label)))


def _words(label: str) -> str:
    return " ".join(re.sub(r"[.:,()\[\]#%*/]", " ", label[:80]).casefold().split())


def name_rows(body: Sequence[Row], columns: list[Column], unread: list[str]) -> list[Named]:
    """Columns of labels that turn out to tell no rows apart lose their role."""
    labels = [column for column in columns if column.role in (*LABELS, LABEL)]
    methods = [column for column in labels if column.role == "method"]
    names = [column for column in labels if column.role != "method"]
    rows, section = [], ""
    for row in body:
        if row.is_title and columns[0].role not in FIGURES:
            section = row.cells[0]
            continue
        unread += [f"{row.place}: {quoted(text)}" for text in row.remarks(columns[-1].at + 1)]
        if names and not methods and not any(row.cell(column.at) for column in names):
            unread.append(f"{row.place}, which has no name")
        else:
            rows.append(Named(row, {column.at: row.cell(column.at) for column in labels}, section))
    _fill(rows, labels)
    wholes = {row.cell(c.at) for c in columns if c.role == "part_of" for row in body}
    seeds = [column.at for column in columns if column.role == "seed"]
    for named in rows:
        summary = _summary(named, names or methods)
        named.summary = "" if summary in wholes else summary
        for column in methods:
            if not named.labels[column.at] and not named.summary:
                raise _empty(named.row, column)
        named.method = " ".join(named.labels[column.at] for column in methods)
        named.method += "".join(f" (seed {s})" for s in map(named.row.cell, seeds) if s)
    used, by_section = _telling_apart(rows, names, methods)
    for column in names:
        column.role = column.role if column in used else ""
    for named in rows:
        named.group = _name(named, used, by_section)
        if not named.group and used:
            raise _empty(named.row, used[-1])
        named.group = named.group or "all instances"
    named_by = [column for column in used if likely_label(column.heading) == "instance"]
    for column in used if named_by and not methods else ():
        if column.role == LABEL and column not in named_by:
            flag = f"for methods, give --column {column.number}=method"
            unread.append(
                f"rows that differ in {quoted(column.heading)} against one another; {flag}"
            )
    if by_section:
        unread.append("one section against another")
    _settle_namesakes([named for named in rows if not named.summary], refuse=bool(methods))
    return rows


def _empty(row: Row, column: Column) -> InputError:
    found = quoted(", ".join(row.cells))
    return InputError(f"{row.place}: the column {quoted(column.title)} is empty in {found}")


def _fill(rows: list[Named], labels: list[Column]) -> None:
    """A blank label repeats the one above, unless a label to its left has changed."""
    methods = [column.at for column in labels if column.role == "method"]
    groups = [column.at for column in labels if column.role == "group"]
    if len(labels) > 1 and methods and rows and not rows[0].labels[labels[0].at]:
        # The label is printed in the middle of the rows that it spans, or at their end.
        inner, outer = labels[-1].at, labels[0].at
        for cycle in cycles([named.labels[inner] for named in rows]):
            rows[cycle[0]].labels[outer] = max(rows[at].labels[outer] for at in cycle)
    for above, named in pairwise(rows):
        for column in labels:
            at = column.at
            if named.labels[at] and at not in methods and named.labels[at] != above.labels[at]:
                break
            # Our own layout leaves the instance out of a row that is a whole group.
            whole = column.role == "instance" and any(map(named.row.cell, groups))
            if not named.labels[at] and not whole:
                named.labels[at] = above.labels[at]


def _summary(named: Named, columns: list[Column]) -> str:
    """In a column that does not name the row, "All" or "Mean" may be a setting."""
    for column in columns:
        text = named.labels[column.at]
        names = column is columns[0] or likely_label(column.heading) == "instance"
        if is_summary(text) and (names or re.search("(?i)^av|total", text)):
            return "" if column.role == "group" and _words(text) == "all" else text
    return ""


def _telling_apart(
    rows: list[Named], names: list[Column], methods: list[Column]
) -> tuple[list[Column], bool]:
    """As few columns as will do, since the others may be results; and whether sections count."""
    sure = sorted((c for c in names if c.role != LABEL), key=lambda c: c.role != "group")
    likely = [c for c in names if likely_label(c.heading) == "instance"][-1:]
    before = [c for c in names if c.role != LABEL or not methods or c.at < methods[0].at]
    plain = [named for named in rows if not named.summary]
    for used in filter(None, (sure or likely, before, names)):
        if _are_distinct(plain, lambda named, used=used: _name(named, used, False)):
            return used, False
    return names, len({named.section for named in plain}) > 1


def _name(named: Named, columns: list[Column], by_section: bool) -> str:
    parts = [named.section] * by_section + [named.labels[column.at] for column in columns]
    # A summary's label may span several columns.
    return " ".join(filter(None, dict.fromkeys(parts) if named.summary else parts))


def _settle_namesakes(rows: list[Named], *, refuse: bool) -> None:
    """Names match whatever their case, unless the case is all that tells two rows apart."""
    spelled: dict[str, str] = {}
    for named in rows if _are_distinct(rows, lambda named: name_key(named.group)) else ():
        named.group = spelled.setdefault(name_key(named.group), named.group)
    first: dict[tuple[str, str], Named] = {}
    for named in rows:
        other = first.setdefault((named.group, named.method), named)
        if other is not named and refuse:
            raise InputError(
                f"{named.row.place}: {quoted(f'{named.group}, {named.method}')} is also in "
                f"{other.row.place}; tell repeated runs apart with a column 'seed'"
            )
        if other is not named:
            named.group += f" ({named.row.place})"


def _are_distinct(rows: list[Named], name: Callable[..., str]) -> bool:
    return len({(name(named), named.method) for named in rows}) == len(rows)
