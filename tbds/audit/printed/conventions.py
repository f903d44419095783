"""What a table leaves unsaid: its time limit, its sense, and whether its rows are means."""

import re
from collections.abc import Sequence

from tbds.audit.entries import Entry
from tbds.audit.printed.columns import LABEL, Column, has_method_rows
from tbds.audit.printed.headings import FIGURES, SECONDS, likely_label
from tbds.audit.printed.records import Record
from tbds.audit.table_checks import crossed_bounds
from tbds.judge.findings import Finding

_DURATION = rf"(\d{{1,3}}(?:[, ]\d{{3}})+|\d{{1,9}}(?:\.\d+)?)[ -]?({'|'.join(SECONDS)})\b"
_LIMIT = re.compile(
    rf"time.?limit\W+(?:(?:of|is|was|set|to)\W+)*{_DURATION}(?! per (?!inst|run))"
    rf"|(?<![\d.,]){_DURATION}\W+time.?limit",
    re.IGNORECASE,
)
_MEANS = re.compile(r"\baverag|\bmean\b|\bmeans (over|of|across)\b", re.IGNORECASE)


def limit_in_caption(caption: str, columns: Sequence[Column]) -> float | None:
    """In the unit of the times, if their headings name one."""
    units = {column.said.seconds for column in columns if column.role == "time"}
    found = [list(filter(None, groups)) for groups in _LIMIT.findall(caption)]
    if len(found) != 1 or len(units) != 1 or (seconds := units.pop()) is None:
        return None
    number, unit = found[0]
    return float(re.sub("[, ]", "", number)) * SECONDS[unit.lower()] / seconds


def rows_are_instances(caption: str, columns: Sequence[Column], records: Sequence[Record]) -> bool:
    """Rather than means over several."""
    labels = [column for column in columns if column.role in ("instance", "group", LABEL)]
    if any(column.corrected and column.role == "instance" for column in labels):
        return True
    plain = [record for record in records if not record.named.summary]
    if any((record.solved or 0) > 1 and record.size is None for record in plain):
        return False
    if not has_method_rows(columns):
        headed = any(column.said.mean for column in columns if column.role in FIGURES)
        if headed or (len(plain) == len(records) and _MEANS.search(caption)):
            return False
    kinds = {c.role if c.role != LABEL else likely_label(c.heading) for c in labels}
    lettered = all(re.search(r"[^\W\d]", record.named.group) for record in plain)
    return "instance" in kinds or (kinds == {""} and lettered)


def gaps_to_other_solutions(records: Sequence[Record], columns: Sequence[Column]) -> list[Record]:
    """With no bound beside it, a gap may be the distance to a rival or to a best known value."""
    bare = [
        record
        for record in records
        if "gap" in record.figures and not record.columns["gap"].corrected
        if not record.figures.keys() & {"lower_bound", "bound", "solved"}
        if "objective" in record.columns or not has_method_rows(columns)
    ]
    known = any(column.role in ("best_known", "optimum") for column in columns)
    return bare if known or any(record.figures["gap"].high < 0 for record in bare) else []


def sense(
    caption: str, columns: Sequence[Column], least: Sequence[Entry], most: Sequence[Entry]
) -> tuple[bool, list[Finding]]:
    """Whether the table maximises, given its entries in either sense, and a note if in doubt."""
    said = {word.lower()[:3] for word in re.findall(r"(?i)\b(m(?:in|ax))im", caption)}
    if len(said) == 1 and re.search(r"(?i)imi[sz]|(min|max)imum (cost|profit)", caption):
        return said == {"max"}, []
    roles = {column.role for column in columns}
    if roles & {"lower_bound", "upper_bound", "bound"} == {"lower_bound"}:
        return False, []
    crossings, otherwise = list(crossed_bounds(least)), list(crossed_bounds(most))
    if len(otherwise) >= len(crossings):
        return False, []
    if 2 * len({finding.place for finding in crossings}) > len({entry.group for entry in least}):
        return True, []
    # A few rows that fit only a maximum may as well be the very error.
    if "lower_bound" in roles:
        return False, []
    message = f"unless this is a maximisation, {crossings[0].message}; say which with --minimize"
    return True, [Finding("crossed_bounds", crossings[0].place, message, refutes=False)]
