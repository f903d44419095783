"""The headings that stand above each column, where one heading may span several."""

from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import pairwise

from tbds.audit.printed.grid import Row
from tbds.audit.printed.headings import likely_label

Stack = tuple[str, ...]
"""From the top down."""
UNCLEAR = "?"
"""Stands for the method of a column that may belong to either of its neighbours."""


def stacks(header: Sequence[Row], first: int) -> list[Stack]:
    """`first` is the first column of figures."""
    width = max(len(row.cells) for row in header)
    levels = [[row.cell(at) for at in range(width)] for row in header]
    found: list[Stack] = [(cell,) if cell else () for cell in levels.pop()]
    while levels:
        level = levels.pop()
        stops = {at for up in levels for at in range(1, width) if up[at] not in ("", up[at - 1])}
        found = [
            (label, *stack) if label and (label,) != stack[:1] else stack
            for label, stack in zip(_spread(level, found, first, stops), found, strict=True)
        ]
    return found


def _spread(level: list[str], below: list[Stack], first: int, stops: set[int]) -> list[str]:
    """Each label over all the columns that it spans. None passes one of the `stops`.

    Over LB UB LB UB, a merged cell keeps its text on the left: A _ B _. Where that leaves one of
    these bare, as _ A _ B and A B _ _ do, each cycle of the headings gets the next label.
    """
    if any(left and left == right for left, right in pairwise(level[first:])):
        return level
    seen: set[Stack] = set()
    filled, label = list(level), ""
    for at, (cell, stack) in enumerate(zip(level, below, strict=True)):
        if cell or at in stops or stack in seen:
            label, seen = cell if stack and not (at < first and likely_label(cell)) else "", set()
        if stack:
            filled[at] = cell or label
            seen.add(stack)
    count = Counter(filter(None, below[first:]))
    bare = any(not filled[at] and count[below[at]] > 1 for at in range(first, len(level)))
    labels = [cell for at, cell in enumerate(level) if cell and at >= first and below[at]]
    groups = cycles(below, first)
    if not bare or len(groups) != len(labels):
        return filled
    for label, group in zip(labels, groups, strict=True):
        for at in group:
            filled[at] = label
    # In UB Time LB UB Time, the LB may end the first cycle or start the second.
    for group, following in pairwise(groups):
        again = {below[at] for at in following}
        while group and below[group[-1]] not in again:
            filled[group.pop()] = UNCLEAR
    return filled


def cycles(keys: Sequence[Hashable], first: int = 0) -> list[list[int]]:
    """The positions of the keys that are not empty; a new cycle starts where one comes again."""
    found: list[dict[Hashable, int]] = []
    for at, key in enumerate(keys):
        if key and at >= first:
            if not found or key in found[-1]:
                found.append({})
            found[-1][key] = at
    return [list(cycle.values()) for cycle in found]
