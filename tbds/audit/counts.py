"""Do a table's counts and percentages agree, within a row and between totals and their parts?"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from tbds.agreement import exceeds
from tbds.audit.entry import Entry
from tbds.errors import InputError
from tbds.report.model import Finding


def check_totals(entries: Sequence[Entry]) -> tuple[list[Entry], list[Finding]]:
    """Compare each total with its parts.

    In the entries returned, a total has its parts' counts where it gave none. Parts whose size the
    total contradicts have the smaller size that it implies, so that one slip is one finding.
    """
    settled = {entry.line: entry for entry in entries}
    parts: dict[tuple[str, str], list[int]] = {}
    for entry in entries:
        if entry.part_of is not None:
            parts.setdefault((entry.part_of, entry.method), []).append(entry.line)
    findings: list[Finding] = []
    for total in parts_first(entries):
        members = [settled[line] for line in parts.get((total.group, total.method), ())]
        if not members:
            continue
        size, solved = _sum([m.instances for m in members]), _sum([m.solved for m in members])
        if size is not None and total.instances not in (None, size):
            findings.append(_size_mismatch(total, members, size))
            settled |= {m.line: _resized(m, total, members) for m in members}
        if solved is not None and total.solved not in (None, solved):
            message = f"{total.solved} solved, but its {len(members)} parts add up to {solved}"
            findings.append(Finding("count_mismatch", total.place, message))
        settled[total.line] = replace(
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


def parts_first(entries: Sequence[Entry]) -> list[Entry]:
    """Each row before the total that it is part of. A circle of totals is an InputError."""
    above = {(entry.group, entry.method): entry.part_of for entry in entries}

    def depth(entry: Entry) -> int:
        chain = {entry.group}
        group = entry.part_of
        while group is not None:
            if group in chain:
                raise InputError(f"row {entry.line}: {group!r} is a part of itself")
            chain.add(group)
            group = above.get((group, entry.method))
        return len(chain)

    return sorted(entries, key=depth, reverse=True)
