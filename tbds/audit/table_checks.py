"""The checks of a table: its bounds, times, gaps and counts. Every check allows for rounding."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from tbds import tolerances
from tbds.agreement import Agreement, exceeds
from tbds.audit.entries import Entry, parts_first
from tbds.audit.gaps import check_gaps, gap_range
from tbds.judge.claim import Figure
from tbds.judge.findings import Finding


def check_entries(entries: Sequence[Entry]) -> list[Finding]:
    settled, miscounts = check_totals(entries)
    return [
        *crossed_bounds(entries),
        *(finding for entry in entries for finding in _times(entry)),
        *check_gaps(entries),
        *(finding for entry in settled for finding in _gap_and_solved(entry)),
        *miscounts,
        *(finding for entry in settled for finding in check_counts(entry)),
    ]


def comparisons(entries: Sequence[Entry]) -> int:
    """How often `check_entries` tests a figure against another, or against a limit."""
    uppers: dict[object, set[int]] = {}
    for entry in entries:
        uppers.setdefault(entry.cohort, set()).update(id(up.figure) for up in _limits(entry, 1))
    totals = {(entry.part_of, entry.method) for entry in entries}
    count = 0
    for entry in entries:
        # An optimum is both a lower and an upper bound, but cannot contradict itself.
        count += sum(bool(uppers[entry.cohort] - {id(low.figure)}) for low in _limits(entry, -1))
        sized = entry.instances is not None
        count += sum(sized and all((b.lower, b.upper, b.gap)) for b in entry.stages.values())
        count += bool(entry.time and entry.time_limit)
        count += sized and bool(entry.solved_percent)
        count += entry.solved is not None and entry.instances not in (None, 1)
        all_solved = sized and entry.solved == entry.instances
        count += bool(entry.final.gap) and (all_solved or has_unsolved(entry))
        count += entry.key in totals
    return count


class _Limit(NamedTuple):
    """A bound on the optimum, and the `figure` that it follows from."""

    figure: Figure
    value: float
    words: str
    method: str
    sure: bool = True


def crossed_bounds(entries: Sequence[Entry]) -> Iterator[Finding]:
    """LB ≤ optimum ≤ UB on each instance, so also for means over the same instances."""
    lowest: dict[tuple[object, bool], _Limit] = {}
    for entry in entries:
        for upper in _limits(entry, 1):
            key = entry.cohort, upper.sure
            lowest[key] = min(lowest.get(key, upper), upper, key=lambda limit: limit.value)
    for entry in entries:
        uppers = [lowest[key] for sure in (True, False) if (key := (entry.cohort, sure)) in lowest]
        for lower in _limits(entry, -1):
            for upper in [u for u in uppers if Agreement().exceeds(lower.value, u.value)][:1]:
                owner = f"{upper.method}'s" if upper.method else "the"
                message = f"its {lower.words} is above {owner} {upper.words}"
                yield Finding("crossed_bounds", entry.place, message, lower.sure and upper.sure)


def _limits(entry: Entry, side: int) -> Iterator[_Limit]:
    """Upper bounds for side 1, and lower bounds for −1."""
    for stage, bounds in entry.stages.items():
        if (figure := bounds.upper if side > 0 else bounds.lower) is not None:
            words = f"{stage}{'upper' if side > 0 else 'lower'} bound {figure}"
            yield _Limit(figure, figure.high if side > 0 else figure.low, words, entry.method)
    own, other = (entry.final.upper, entry.final.lower)[::side]
    gap = entry.final.gap
    if own is not None or other is None or entry.instances != 1 or not (gap or entry.solved):
        return
    # The bound that is not printed follows from the gap, by whichever formula says least.
    stated = gap.high if gap else entry.gap_tolerance
    share = tolerances.LOOSEST_PUBLISHED_GAP if stated is None else stated / 100
    if (share := max(share, tolerances.USUAL_PUBLISHED_GAP)) < 1:
        value = other.high if side > 0 else other.low
        solved = bool(entry.solved or (gap and gap.low == -gap.high))
        words = f"optimum {other}" if solved else f"bound, {gap}% from {other},"
        value += side * abs(value) * share / (1 - share)
        yield _Limit(other, value, words.rstrip("," * (side > 0)), entry.method, sure=solved)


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
        yield Finding("time_over_limit", entry.place, message, refutes=far and entry.limit_is_sure)
    elif entry.solved and entry.instances != 1 and time.meets(limit.low, limit.high):
        message = f"{entry.solved} solved, yet the mean time {time} is the whole limit"
        yield Finding("solved_at_limit", entry.place, message, refutes=False)


def _gap_and_solved(entry: Entry) -> Iterator[Finding]:
    for stage, bounds in entry.stages.items():
        if bounds.gap is not None and exceeds(0, bounds.gap.high):
            yield Finding("negative_figure", entry.place, f"the {stage}gap is {bounds.gap}%")
    lower, upper, gap = entry.final.lower, entry.final.upper, entry.final.gap
    if gap is None:
        if entry.solved == entry.instances == 1 and lower and upper:
            least, _ = gap_range("ub", lower, upper)
            # Only a note, since some papers print the root's bound beside the optimum.
            if exceeds(least, 100 * tolerances.LOOSEST_PUBLISHED_GAP):
                message = f"it is solved, but its bounds are {lower} and {upper}"
                yield Finding("gap_when_solved", entry.place, message, refutes=False)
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


def check_totals(entries: Sequence[Entry]) -> tuple[list[Entry], list[Finding]]:
    """Compare each total with its parts.

    In the entries returned, a total has its parts' counts where it gave none. Parts whose size the
    total contradicts have the smaller size that it implies, so that one slip is one finding.
    """
    settled = {entry.key: entry for entry in entries}
    parts: dict[tuple[str, str], list[tuple[str, str]]] = {}
    for entry in entries:
        if entry.part_of is not None:
            parts.setdefault((entry.part_of, entry.method), []).append(entry.key)
    findings: list[Finding] = []
    for total in parts_first(entries):
        members = [settled[key] for key in parts.get(total.key, ())]
        if not members:
            continue
        size, solved = _sum([m.instances for m in members]), _sum([m.solved for m in members])
        if size is not None and total.instances not in (None, size):
            findings.append(_size_mismatch(total, members, size))
            settled |= {m.key: _resized(m, total, members) for m in members}
        if solved is not None and total.solved not in (None, solved):
            message = f"{total.solved} solved, but its {len(members)} parts add up to {solved}"
            findings.append(Finding("count_mismatch", total.place, message))
        settled[total.key] = replace(
            total,
            instances=total.instances or size,
            solved=solved if total.solved is None else total.solved,
        )
    return list(settled.values()), list(dict.fromkeys(findings))


def check_counts(entry: Entry) -> Iterator[Finding]:
    size, solved, percent = entry.instances, entry.solved, entry.solved_percent
    if size is not None and solved is not None and solved > size:
        yield Finding("count_mismatch", entry.place, f"{solved} solved out of {size}")
    elif percent is not None and (message := _wrong_percent(entry)):
        yield Finding("percent_mismatch", entry.place, f"{percent}% solved, but {message}")


def _wrong_percent(entry: Entry) -> str | None:
    size, solved, percent = entry.instances, entry.solved, entry.solved_percent
    assert percent is not None
    if not percent.meets(0, 100):
        return "a share lies between 0% and 100%"
    if size is None:
        return None
    if solved is not None and not percent.meets(100 * solved / size, 100 * solved / size):
        share = 100 * solved / size
        step = (percent.high - percent.low) / 2
        cut = math.isfinite(step) and percent.high < share < percent.high + step
        return f"{solved}/{size} is {share:.5g}%{' (cut off, not rounded)' if cut else ''}"
    nearest = math.floor(min(100.0, max(0.0, percent.high)) * size / 100)
    shares = [100 * count / size for count in (nearest, min(size, nearest + 1))]
    if any(percent.meets(share, share) for share in shares):
        return None
    return (
        f"no count out of {size} gives that; the nearest are {shares[0]:.4g}% and {shares[1]:.4g}%"
    )


def has_unsolved(entry: Entry) -> bool:
    if entry.instances is not None and entry.solved is not None:
        return entry.solved < entry.instances
    return entry.solved == 0 or bool(
        entry.solved_percent and exceeds(100, entry.solved_percent.high)
    )


def _sum(counts: list[int | None]) -> int | None:
    return None if None in counts else sum(filter(None, counts))


def _equal_share(total: Entry, members: list[Entry]) -> int | None:
    assert total.instances is not None
    alike = len({member.instances for member in members}) == 1
    share, rest = divmod(total.instances, len(members))
    return share if alike and not rest else None


def _size_mismatch(total: Entry, members: list[Entry], size: int) -> Finding:
    message = f"it has {total.instances} instances, but its {len(members)} parts add up to {size}"
    if share := _equal_share(total, members):
        message += f": they are given as /{members[0].instances}, and groups of {share} would fit"
    return Finding("count_mismatch", total.group, message)


def _resized(member: Entry, total: Entry, members: list[Entry]) -> Entry:
    share = _equal_share(total, members)
    if share is None or member.instances is None or share < (member.solved or 0):
        return member
    return replace(member, instances=min(share, member.instances))
