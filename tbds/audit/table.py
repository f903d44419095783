"""Audit a table of results per method. Every check allows for rounding."""

from collections.abc import Iterator, Sequence

from tbds import tolerances
from tbds.agreement import Agreement, exceeds
from tbds.audit.counts import check_counts, check_totals, has_unsolved
from tbds.audit.entry import Entry, Figure
from tbds.audit.gaps import check_gaps
from tbds.audit.table_file import read_entries
from tbds.formats.files import FilePath
from tbds.report.model import Finding


def audit_table(
    path: FilePath, *, encoding: str | None = None, decimal: str | None = None
) -> list[Finding]:
    """What cannot be true in a CSV of results; docs/auditing.md has the layout."""
    return check_entries(read_entries(path, encoding=encoding, decimal=decimal))


def check_entries(entries: Sequence[Entry]) -> list[Finding]:
    settled, miscounts = check_totals(entries)
    return [
        *_crossed_bounds(entries),
        *(finding for entry in entries for finding in _times(entry)),
        *check_gaps(entries),
        *(finding for entry in settled for finding in _gap_and_solved(entry)),
        *miscounts,
        *(finding for entry in settled for finding in check_counts(entry)),
    ]


def _crossed_bounds(entries: Sequence[Entry]) -> Iterator[Finding]:
    """LB ≤ optimum ≤ UB on each instance, so also for means over the same instances."""
    lowest: dict[tuple[str, int | None], tuple[Figure, str]] = {}
    for entry in entries:
        for stage, bounds in entry.stages.items():
            known = lowest.get(entry.cohort)
            if bounds.upper is not None and (known is None or bounds.upper.high < known[0].high):
                lowest[entry.cohort] = bounds.upper, f"{entry.method}'s {stage}upper bound"
    for entry in entries:
        for stage, bounds in entry.stages.items():
            if bounds.lower is None or entry.cohort not in lowest:
                continue
            upper, owner = lowest[entry.cohort]
            if Agreement().exceeds(bounds.lower.low, upper.high):
                message = f"its {stage}lower bound {bounds.lower} is above {owner} {upper}"
                yield Finding("crossed_bounds", entry.place, message)


def _times(entry: Entry) -> Iterator[Finding]:
    time, limit = entry.time, entry.time_limit
    if time is None:
        return
    if time.high < 0:
        yield Finding("negative_figure", entry.place, f"the time is {time}")
    if limit is None:
        return
    if exceeds(time.low, limit.high):
        # A solver looks at the clock only now and then.
        far = time.low > limit.high * (1 + tolerances.TIME_LIMIT_OVERRUN)
        message = f"the time is {time} under a limit of {limit}"
        yield Finding("time_over_limit", entry.place, message, refutes=far)
    elif entry.solved and entry.instances != 1 and time.meets(limit.low, limit.high):
        message = f"{entry.solved} solved, yet the mean time {time} is the whole limit"
        yield Finding("solved_at_limit", entry.place, message, refutes=False)


def _gap_and_solved(entry: Entry) -> Iterator[Finding]:
    for stage, bounds in entry.stages.items():
        if bounds.gap is not None and exceeds(0, bounds.gap.high):
            yield Finding("negative_figure", entry.place, f"the {stage}gap is {bounds.gap}%")
    gap = entry.final.gap
    if gap is None:
        return
    if entry.solved is not None and entry.instances is not None:
        share = f"{entry.solved} of {entry.instances}"
    else:
        share = "0" if entry.solved == 0 else f"{entry.solved_percent}%"
    if has_unsolved(entry) and gap.low == -gap.high and not _only_rounded_to_zero(entry, gap):
        message = f"the gap is {gap}% although only {share} are solved"
        message += " (possible only if the open gaps round to zero)"
        yield Finding("zero_gap_unsolved", entry.place, message)
    stated = entry.gap_tolerance
    tolerance = 100 * tolerances.LOOSEST_PUBLISHED_GAP if stated is None else stated
    if entry.solved and entry.solved == entry.instances and exceeds(gap.low, tolerance):
        message = f"the gap is {gap}% although {share} are solved"
        yield Finding("gap_when_solved", entry.place, message)


def _only_rounded_to_zero(entry: Entry, gap: Figure) -> bool:
    """Does the row itself show that a printed zero can hide the gap of its unsolved instances?"""
    lower, upper = entry.final.lower, entry.final.upper
    if lower is not None and upper is not None and lower.high < upper.high:
        return True
    if entry.gap_tolerance is None:
        return False
    if entry.instances is None:
        return True
    unsolved = 1 if entry.solved is None else entry.instances - entry.solved
    return entry.gap_tolerance * unsolved / entry.instances < gap.high
