"""Recompute a row of averages or totals from the rows that it sums up.

Tables seldom say how they average, so a figure is refuted only if no usual way gives it.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from statistics import fmean

from tbds import tolerances
from tbds.audit.entries import PrintedBounds
from tbds.audit.gaps import fits_usual_formula
from tbds.audit.printed import cells
from tbds.audit.printed.records import Record
from tbds.judge.findings import Finding
from tbds.text import name_key

Range = tuple[float, float]
_SHIFTS = (0, 1, 10)


def check_averages(
    records: Sequence[Record], limit: float | None, unread: list[str], *, single: bool
) -> Iterator[list[Finding]]:
    """For each average or total that has figures to be compared with, what is wrong with it."""
    by_method: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for record in records:
        by_method[name_key(record.method), record.setting].append(record)
    plain = [record for record in records if not record.named.summary]
    if len(plain) == len(records):
        return
    blank = {
        r.named.group for r in plain if any(cells.is_absent(r.text(role)) for role in r.columns)
    }
    classes = not single and not all(cells.is_number(r.named.group) or r.size for r in plain)
    for column in by_method.values():
        for at, record in enumerate(column):
            named = record.named
            scopes = _scopes(column, at) if named.is_mean_or_total else []
            if named.summary and not scopes:
                unread.append(f"{named.row.place}, {named.summary}, which is no instance")
            for role in record.figures if scopes else ():
                if role not in ("time_limit", "gap_tolerance"):
                    found = list(
                        _Average(record, role, limit, blank, classes).check(scopes, unread)
                    )
                    if any(role in row.figures for row in scopes[0]):
                        yield found


def _scopes(column: list[Record], at: int) -> list[list[Record]]:
    """The rows that the one `at` may sum up, the likeliest first."""
    summary = column[at].named
    plain = [record for record in column if not record.named.summary]
    above = [record for record in column[:at] if not record.named.summary]
    since = takewhile(lambda record: not record.named.is_mean_or_total, reversed(column[:at]))
    block = [record for record in since if not record.named.summary]
    section = [record for record in plain if record.named.section == summary.section]
    shared = {c: text for c, text in summary.labels.items() if text and text != summary.summary}
    alike = [record for record in plain if shared.items() <= record.named.labels.items()]
    following = column[at + 1 :] if column[0].named.summary else []
    below = list(takewhile(lambda record: not record.named.summary, following))
    means = [] if block else [record for record in column[:at] if record.named.is_mean_or_total]

    def has_its_size(scope: list[Record]) -> bool:
        sizes = [record.size or 0 for record in scope]
        return not (column[at].size and all(sizes)) or column[at].size in (sum(sizes), *sizes)

    scopes = below, block, above, section, alike, plain, means
    return [scope for scope in scopes if scope and has_its_size(scope)]


@dataclass(frozen=True)
class _Average:
    """One figure of a summary."""

    record: Record
    role: str
    limit: float | None
    blank: set[str]
    """Instances on which some method lacks a figure. Some papers leave them out for all."""
    classes: bool
    """The rows are means over classes of unknown sizes."""

    def check(self, scopes: list[list[Record]], unread: list[str]) -> Iterator[Finding]:
        record, role, named = self.record, self.role, self.record.named
        printed, given = record.figures[role], self._ranges(scopes[0])
        complete = len(given) == len(scopes[0])
        if role == "time" and not complete and not (self.limit or "time_limit" in record.columns):
            unread.append(f"{named.row.place}: whether a mean time is too large, without the limit")
        excuses = []
        for name, span in (way for scope in scopes for way in self._ways(scope)):
            if printed.meets(*span):
                if not name:
                    return
                excuses.append(name)
        if not given:
            return
        total = named.is_total and not printed.meets(min(given)[0], max(given)[1])
        low, high = _over(sum if total else fmean, given)
        value = f"{(low + high) / 2:.6g}" if math.isfinite(high - low) else f"{low:g} to {high:g}"
        message = (
            f"its {role.replace('_', ' ')} is {printed}, but the {len(given)} in its rows "
            f"{'add up to' if total else 'average'} {value}"
        )
        # A label such as "Average (large)" may mean other rows, and a missing bound any value.
        sure = named.is_plain_summary and (complete or role in ("gap", "time"))
        sure &= all(role in row.figures or cells.is_absent(row.text(role)) for row in scopes[0])
        if excuses or not sure:
            message += f"; {excuses[0]} would fit" if excuses else "; it may be meant otherwise"
        place = ", ".join(filter(None, (record.group, record.method)))
        yield Finding("average_mismatch", place, message, refutes=sure and not excuses)

    def _ranges(self, scope: Sequence[Record]) -> list[Range]:
        """No time or gap printed as "<0.1" is below zero."""
        floor = 0.0 if self.role == "time" or "gap" in self.role else -math.inf
        figures = [record.figures[self.role] for record in scope if self.role in record.figures]
        return [(floor if f.low == -math.inf else f.low, f.high) for f in figures]

    def _ways(self, scope: list[Record]) -> Iterator[tuple[str, Range]]:
        """What each way of summing up gives. Those without a name are not worth a note."""
        role, named, given = self.role, self.record.named, self._ranges(scope)
        if not given:
            return
        missing = [record for record in scope if role not in record.figures]
        fillings: list[list[Range]] = [[]]
        if missing and role == "time":
            fillings.append([self._missing_time(record, given) for record in missing])
        elif missing:
            fillings += [[(value, value)] * len(missing) for value in (0.0, 100.0)]
        for filling in fillings:
            yield "", _over(fmean, given + filling)
            if named.is_total or role == "solved":
                yield "", _over(sum, given + filling)
            for shift in _SHIFTS if named.is_geometric or role == "time" else ():
                name = f"a geometric mean{f' shifted by {shift}' * bool(shift)}"
                mean = partial(_geometric, shift=shift)
                yield "" if named.is_geometric else name, _over(mean, given + filling)
        for weights in _weights([record for record in scope if role in record.figures]):
            kept = [(one, weight) for one, weight in zip(given, weights, strict=True) if weight]
            ranges, shares = [one for one, _ in kept], [weight for _, weight in kept]
            yield "", _over(partial(fmean, weights=shares), ranges)
        solved = "gap" not in role
        parts = {
            f"the {'un' * (not solved)}solved instances": [
                r for r in scope if _is_solved(r) == solved
            ],
            "the rows without a blank": [r for r in scope if r.named.group not in self.blank],
        }
        for name, part in parts.items():
            if ranges := self._ranges(part):
                yield f"the mean over {name}", _over(fmean, ranges)
        if self.classes:
            yield "a mean over classes of unequal size", (min(given)[0], max(given)[1])
        own = PrintedBounds(*map(self.record.figures.get, ("lower_bound", "upper_bound", "gap")))
        if role == "gap" and fits_usual_formula(own):
            yield "the gap of the mean bounds", (-math.inf, math.inf)

    def _missing_time(self, record: Record, given: list[Range]) -> Range:
        """A run at its limit took that long, or as long as any other; one that failed, any time."""
        limit = record.figures["time_limit"].high if "time_limit" in record.figures else self.limit
        over = 1 + tolerances.TIME_LIMIT_OVERRUN
        longest = math.inf if limit is None else limit * over
        if not cells.at_limit(record.text("time")):
            return 0.0, longest
        return (max(given)[0] if limit is None else limit) / over, longest


def _over(statistic: Callable[[list[float]], float], ranges: Sequence[Range]) -> Range:
    return statistic([low for low, _ in ranges]), statistic([high for _, high in ranges])


def _weights(records: list[Record]) -> list[list[int]]:
    """Rows that are means count by their instances, or by those solved or unsolved."""
    sizes, solved = [r.size or 0 for r in records], [r.solved or 0 for r in records]
    unsolved = [max(size - some, 0) for size, some in zip(sizes, solved, strict=True)]
    return list(filter(any, (sizes, solved, unsolved))) if max(sizes + solved) > 1 else []


def _is_solved(record: Record) -> bool:
    gap = record.figures.get("gap")
    return bool(record.solved) if record.solved is not None or gap is None else gap.low <= 0


def _geometric(values: list[float], shift: float) -> float:
    if min(values) + shift <= 0:
        return -shift
    return math.exp(fmean(math.log(value + shift) for value in values)) - shift
