"""Recompute a row of averages or totals from the rows that it sums up.

Tables seldom say how they average, so a figure is refuted only if no usual way gives it.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import fmean

from tbds import tolerances
from tbds.audit.printed import cells
from tbds.audit.printed.runs import Run
from tbds.report.model import Finding
from tbds.text import name_key

Range = tuple[float, float]
_SHIFTS = (0, 1, 10)


def check_averages(
    runs: Sequence[Run], limit: float | None, unread: list[str]
) -> Iterator[Finding]:
    by_method: dict[tuple[str, str], list[Run]] = defaultdict(list)
    for run in runs:
        by_method[name_key(run.method), run.setting].append(run)
    # Where a method lacks a figure, some papers leave the instance out for all methods.
    open_groups = {
        run.named.group
        for run in runs
        if not run.named.summary and any(cells.is_absent(run.text(role)) for role in run.columns)
    }
    for column in by_method.values():
        for at, run in enumerate(column):
            if not run.named.summary:
                continue
            scopes = _scopes(column, at) if run.named.is_mean_or_total else []
            if not scopes:
                unread.append(f"{run.named.row.place}, {run.named.summary}, which is no instance")
            for role in run.figures if scopes else ():
                if role not in ("time_limit", "gap_tolerance"):
                    yield from _check(run, role, scopes, open_groups, limit)


def _scopes(column: list[Run], at: int) -> list[list[Run]]:
    """The rows that the one `at` may sum up, the likeliest first."""
    summary = column[at].named
    plain = [run for run in column if not run.named.summary]
    above = [run for run in column[:at] if not run.named.summary]
    start = max((i for i in range(at) if column[i].named.is_mean_or_total), default=-1)
    block = [run for run in column[start + 1 : at] if not run.named.summary]
    section = [run for run in plain if run.named.section == summary.section]
    shared = {c: text for c, text in summary.labels.items() if text and text != summary.summary}
    alike = [run for run in plain if shared.items() <= run.named.labels.items()]
    below = []
    for run in column[at + 1 :] if column[0].named.summary else ():
        if run.named.summary:
            break
        below.append(run)
    means = [run for run in column[:at] if run.named.is_mean_or_total and not block]
    return [scope for scope in (below, block, above, section, alike, plain, means) if scope]


def _check(
    run: Run, role: str, scopes: list[list[Run]], open_groups: set[str], limit: float | None
) -> Iterator[Finding]:
    printed = run.figures[role]
    ways = [way for scope in scopes for way in _ways(run, role, scope, open_groups, limit)]
    fitting = [name for name, (low, high) in ways if printed.meets(low, high)]
    given = _ranges(scopes[0], role)
    if "" in fitting or not given:
        return
    total = run.named.is_total and role in ("solved", "time")
    low, high = _over(sum if total else fmean, given)
    value = f"{(low + high) / 2:.6g}" if math.isfinite(high - low) else f"{low:.6g} to {high:.6g}"
    message = (
        f"its {role.replace('_', ' ')} is {printed}, but the {len(given)} in its rows "
        f"{'add up to' if total else 'average'} {value}"
    )
    # A label such as "Average (large)" may mean other rows, and a missing bound any value.
    sure = run.named.is_plain_summary and (len(given) == len(scopes[0]) or role in ("gap", "time"))
    if fitting or not sure:
        message += f"; {fitting[0]} would fit" if fitting else "; it may be meant otherwise"
    place = ", ".join(filter(None, (run.group, run.method)))
    yield Finding("average_mismatch", place, message, refutes=sure and not fitting)


def _ranges(runs: Sequence[Run], role: str) -> list[Range]:
    """No time or gap printed as "<0.1" is below zero."""
    floor = 0.0 if role == "time" or "gap" in role else -math.inf
    figures = [run.figures[role] for run in runs if role in run.figures]
    return [(floor if f.low == -math.inf else f.low, f.high) for f in figures]


def _over(statistic: Callable[[list[float]], float], ranges: Sequence[Range]) -> Range:
    return statistic([low for low, _ in ranges]), statistic([high for _, high in ranges])


def _ways(
    summary: Run, role: str, scope: list[Run], open_groups: set[str], limit: float | None
) -> Iterator[tuple[str, Range]]:
    """What each way of summing up gives. Those without a name are not worth a note."""
    given = _ranges(scope, role)
    if not given:
        return
    missing = [run for run in scope if role not in run.figures]
    fillings: list[list[Range]] = [[]]
    if missing and role == "time":
        fillings.append([_missing_time(run, given, limit) for run in missing])
    elif missing:
        fillings += [[(value, value)] * len(missing) for value in (0.0, 100.0)]
    for filling in fillings:
        yield "", _over(fmean, given + filling)
        if summary.named.is_total or role == "solved":
            yield "", _over(sum, given + filling)
        for shift in _SHIFTS if summary.named.is_geometric or role == "time" else ():
            name = f"a geometric mean{f' shifted by {shift}' * bool(shift)}"
            mean = partial(_geometric, shift=shift)
            yield "" if summary.named.is_geometric else name, _over(mean, given + filling)
    counted = [run for run in scope if role in run.figures]
    for weights in _weights(counted):
        if any(weights):
            kept = [(one, weight) for one, weight in zip(given, weights, strict=True) if weight]
            ranges, shares = [one for one, _ in kept], [weight for _, weight in kept]
            yield "", _over(partial(fmean, weights=shares), ranges)
    parts = {
        "the mean over the solved instances": [run for run in scope if _is_solved(run)],
        "the mean over the unsolved instances": [run for run in scope if not _is_solved(run)],
        "the mean over the rows without a blank": [
            r for r in scope if r.named.group not in open_groups
        ],
    }
    for name, part in parts.items():
        if (ranges := _ranges(part, role)) and _is_usual(name, role):
            yield name, _over(fmean, ranges)


def _weights(runs: list[Run]) -> list[list[int]]:
    """Rows that are means count by their instances, or by those solved or unsolved."""
    sizes, solved = [run.size or 0 for run in runs], [run.solved or 0 for run in runs]
    if max(sizes + solved) <= 1:
        return []
    return [sizes, solved, [max(size - some, 0) for size, some in zip(sizes, solved, strict=True)]]


def _is_usual(name: str, role: str) -> bool:
    return "solved" not in name or ("unsolved" in name) == ("gap" in role)


def _is_solved(run: Run) -> bool:
    gap = run.figures.get("gap")
    if run.solved is not None or gap is None:
        return bool(run.solved)
    return gap.low <= 0


def _missing_time(run: Run, given: list[Range], limit: float | None) -> Range:
    """A run at its limit took that long, or as long as any other; one that failed, any time."""
    limit = run.figures["time_limit"].high if "time_limit" in run.figures else limit
    over = 1 + tolerances.TIME_LIMIT_OVERRUN
    longest = math.inf if limit is None else limit * over
    if not cells.at_limit(run.text("time")):
        return 0.0, longest
    return max(low for low, _ in given) / over if limit is None else limit / over, longest


def _geometric(values: list[float], shift: float) -> float:
    if min(values) + shift <= 0:
        return -shift
    return math.exp(fmean(math.log(value + shift) for value in values)) - shift
