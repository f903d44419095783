"""Which instance and method each row is about, and which rows only sum up others."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from tbds.audit.printed.columns import LABEL, Column
from tbds.audit.printed.grid import Row
from tbds.audit.printed.header import is_title, require_width, runs
from tbds.audit.printed.headings import FIGURES, LABELS
from tbds.errors import InputError
from tbds.formats.files import quoted
from tbds.text import name_key

_MEAN = r"(avg|av|ave|aver|average|mean|ø|⌀)s?"
_PLAIN_SUMMARY = re.compile(
    rf"((overall|total|grand|global|arithmetic|arith) )?({_MEAN}|totals?|sum)|overall|all"
)
_SUMMARY = re.compile(
    rf"(^|.* )({_MEAN}|totals?|subtotal|geomean|gmean|sgm|median)( .*|$)"
    r"|min(imum)?|max(imum)?|std( dev)?|st ?dev|sd|standard deviation|wins|best|worst"
    r"|((no|nb|number)( of)? )?(instances )?(solved|opt|optimal|optima|best)( instances)?"
    r"|all instances"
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

    @property
    def is_total(self) -> bool:
        return bool(re.search(r"\b((sub)?totals?|sum|overall|all)\b", _words(self.summary)))

    @property
    def is_mean_or_total(self) -> bool:
        return self.is_total or bool(
            re.search(rf"\b({_MEAN}|geomean|gmean|sgm)\b", _words(self.summary))
        )

    @property
    def is_plain_summary(self) -> bool:
        return bool(_PLAIN_SUMMARY.fullmatch(_words(self.summary)))

    @property
    def is_geometric(self) -> bool:
        return bool(re.search(r"\b(geo|gmean|sgm|shifted)", _words(self.summary)))


def is_summary(label: str) -> bool:
    return bool(_SUMMARY.fullmatch(_words(label)) or _PLAIN_SUMMARY.fullmatch(_words(label)))


def _words(label: str) -> str:
    return " ".join(re.sub(r"[.:,()\[\]#%*/]", " ", label[:80]).casefold().split())


def name_rows(body: Sequence[Row], columns: list[Column], unread: list[str]) -> list[Named]:
    """Columns of labels that turn out to tell no rows apart lose their role."""
    labels = [column for column in columns if column.role in (*LABELS, LABEL)]
    methods = [column for column in labels if column.role == "method"]
    figures = [column.at for column in columns if column.role in FIGURES]
    rows, section = [], ""
    for row in body:
        if is_title(row) and 0 not in figures:
            section = row.cells[0]
            continue
        require_width(row, columns[-1].at + 1)
        if labels and not any(row.cell(column.at) for column in labels) and not methods:
            unread.append(f"{row.place}, which has no name")
        else:
            rows.append(Named(row, {column.at: row.cell(column.at) for column in labels}, section))
    _fill(rows, labels)
    wholes = {row.cell(c.at) for c in columns if c.role == "part_of" for row in body}
    for named in rows:
        for column in methods:
            if not named.labels[column.at]:
                raise _empty(named.row, column)
        named.method = " ".join(named.labels[column.at] for column in methods)
        for c in columns:
            if c.role == "seed" and named.row.cell(c.at):
                named.method += f" (seed {named.row.cell(c.at)})"
        texts = [named.labels[c.at] for c in labels if c.role != "method" or len(labels) == 1]
        for text in texts:
            if is_summary(text) and text not in wholes:
                named.summary = text
    _name_groups(rows, [column for column in labels if column.role != "method"], methods)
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
        for run in runs([named.labels[inner] for named in rows]):
            rows[run[0]].labels[outer] = max(rows[at].labels[outer] for at in run)
    for above, named in pairwise(rows):
        for column in labels:
            at = column.at
            if named.labels[at] and at not in methods and named.labels[at] != above.labels[at]:
                break
            # Our own layout leaves the instance out of a row that is a whole group.
            whole = column.role == "instance" and any(named.row.cell(g) for g in groups)
            if not named.labels[at] and not whole:
                named.labels[at] = above.labels[at]


def _name_groups(rows: list[Named], labels: list[Column], methods: list[Column]) -> None:
    """By as few columns as tell the rows apart, since the others may be results."""
    sure = sorted((c for c in labels if c.role != LABEL), key=lambda c: c.role != "group")
    before = [c for c in labels if c.role != LABEL or not methods or c.at < methods[0].at]
    plain = [named for named in rows if not named.summary]
    choices = [(sure, False)] * bool(sure) + [(before, False)] * bool(before)
    for used, by_section in [*choices, (labels, False), (labels, True)]:
        for named in rows:
            parts = [named.section] * by_section + [named.labels[column.at] for column in used]
            named.group = " ".join(
                dict.fromkeys(filter(None, parts)) if named.summary else filter(None, parts)
            )
        if _are_distinct(plain, str):
            break
    for column in labels:
        if column not in used:
            column.role = ""
    for named in rows:
        if used and not named.group:
            raise _empty(named.row, used[-1])
        named.group = named.group or "all instances"
    # Names match whatever their case, unless the case is all that tells two rows apart.
    spelled: dict[str, str] = {}
    for named in plain if _are_distinct(plain, name_key) else ():
        named.group = spelled.setdefault(name_key(named.group), named.group)
    first: dict[tuple[str, str], Named] = {}
    for named in plain:
        other = first.setdefault((named.group, named.method), named)
        if other is not named and methods:
            raise InputError(
                f"{named.row.place}: {quoted(f'{named.group}, {named.method}')} is also in "
                f"{other.row.place}; tell repeated runs apart with a column 'seed'"
            )
        if other is not named:
            named.group += f" ({named.row.place})"


def _are_distinct(rows: list[Named], key: Callable[[str], str]) -> bool:
    return len({(key(named.group), named.method) for named in rows}) == len(rows)
