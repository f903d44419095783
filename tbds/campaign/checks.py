"""Do the rows agree with each other, with known optima, and with an earlier campaign?"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from tbds.agreement import Agreement
from tbds.campaign.store import FAILED, CampaignRow, mode_of
from tbds.errors import InputError
from tbds.report.model import Finding
from tbds.text import counted

DEFAULT_SLOWDOWN = 2.0
DEFAULT_NOISE_SECONDS = 0.25


class _Range(NamedTuple):
    """Where a source says the optimum lies, turned into a minimisation."""

    low: float
    high: float
    claim: str


def check_rows(
    rows: Sequence[CampaignRow],
    *,
    optima: Mapping[str, float] | None = None,
    baseline: Sequence[CampaignRow] | None = None,
    slowdown: float = DEFAULT_SLOWDOWN,
    noise_seconds: float = DEFAULT_NOISE_SECONDS,
) -> list[Finding]:
    """Failed runs among `rows`, those that contradict each other or `optima`, and regressions.

    A run has regressed if it contradicts the baseline, no longer solves its instance, or takes
    over `slowdown` times as long and more than `noise_seconds` longer.
    """
    require_gate(slowdown, noise_seconds)
    findings = [
        Finding(row.status, _place(row), row.message, refutes=row.status in FAILED)
        for row in rows
        if row.status in (*FAILED, "unsupported")
    ]
    for (name, _), members in _by_instance(rows).items():
        ranges = [_range(row) for row in members]
        findings += _conflict("methods_disagree", name, ranges, ranges)
        if optima and name in optima:
            value = -optima[name] if members[0].maximize else optima[name]
            known = [_Range(value, value, f"the known optimum is {optima[name]:.10g}")]
            findings += _conflict("wrong_optimum", name, ranges, known)
    if baseline is not None:
        findings += _changed_optima(rows, baseline)
        findings += _slowdowns(rows, baseline, slowdown, noise_seconds)
    return findings


def require_gate(slowdown: float, noise_seconds: float) -> None:
    if not slowdown > 0:
        raise InputError(f"the slowdown must be a ratio above 0, but is {slowdown}")
    if not noise_seconds >= 0:
        raise InputError(f"the noise must be at least 0 seconds, but is {noise_seconds}")


def _by_instance(rows: Iterable[CampaignRow]) -> dict[tuple[str, str], list[CampaignRow]]:
    groups: dict[tuple[str, str], list[CampaignRow]] = {}
    for row in rows:
        groups.setdefault((row.instance, row.instance_hash), []).append(row)
    return groups


def _place(row: CampaignRow) -> str:
    return f"{row.instance}, {row.method}, seed {row.seed}"


def _range(row: CampaignRow, prefix: str = "") -> _Range:
    sense = -1 if row.maximize else 1
    statistics = row.statistics
    lows = [sense * v for v in (row.bound, statistics.root_bound) if v is not None]
    highs = [sense * v for v in (row.objective, statistics.root_objective) if v is not None]
    if row.status == "optimal" and row.objective is not None:
        lows.append(sense * row.objective - row.options["gap"] * abs(row.objective))
    lows += [math.inf] if row.status == "infeasible" else []
    highs += [-math.inf] if row.status == "unbounded" else []
    figures = {"objective": row.objective, "bound": row.bound, "root bound": statistics.root_bound}
    said = [row.status, *(f"{name} {v:.10g}" for name, v in figures.items() if v is not None)]
    claim = f"{prefix}{row.method} (seed {row.seed}) reports {', '.join(said)}"
    return _Range(max(lows, default=-math.inf), min(highs, default=math.inf), claim)


def _conflict(kind: str, name: str, ours: list[_Range], theirs: list[_Range]) -> list[Finding]:
    """The worst contradiction between a range of ours and one of theirs, if there is any."""
    for own, other, ours_is_above in (
        (max(ours, key=lambda r: r.low), min(theirs, key=lambda r: r.high), True),
        (min(ours, key=lambda r: r.high), max(theirs, key=lambda r: r.low), False),
    ):
        low, high = (own.low, other.high) if ours_is_above else (other.low, own.high)
        if Agreement().exceeds(low, high):
            rest = "which contradicts itself" if own is other else f"but {other.claim}"
            return [Finding(kind, name, f"{own.claim}, {rest}")]
    return []


def _changed_optima(
    rows: Sequence[CampaignRow], baseline: Sequence[CampaignRow]
) -> Iterator[Finding]:
    old = _by_instance(baseline)
    names = {name for name, _ in old}
    for (name, digest), members in _by_instance(rows).items():
        if (name, digest) in old:
            before = [_range(row, "in the baseline ") for row in old[name, digest]]
            yield from _conflict("changed_optimum", name, list(map(_range, members)), before)
        elif name in names:
            yield Finding("changed_instance", name, "its data differ from the baseline's")


def _slowdowns(
    rows: Sequence[CampaignRow], baseline: Sequence[CampaignRow], ratio: float, noise: float
) -> Iterator[Finding]:
    def slower(place: str, new: float, old: float) -> list[Finding]:
        if new <= max(ratio * old, old + noise):
            return []
        message = f"{new:.2f} s against {old:.2f} s in the baseline, over {ratio:g} times as long"
        return [Finding("slowdown", place, message)]

    old_rows = {(row.key, row.instance_hash): row for row in baseline}
    pairs = [(row, old) for row in rows if (old := old_rows.get((row.key, row.instance_hash)))]
    pairs = [(row, old) for row, old in pairs if mode_of(row) == mode_of(old)]
    if not pairs:
        yield Finding("not_compared", "baseline", "it shares no run with this campaign")
    elif len(pairs) < max(len(rows), len(baseline)):
        message = f"{len(pairs)} of these {len(rows)} runs are among its {len(baseline)}"
        yield Finding("not_compared", "baseline", message, refutes=False)
    times: dict[str, list[tuple[float, float]]] = {}
    for row, old in pairs:
        if old.solved and not row.solved:
            message = f"{row.status}, but {old.status} in the baseline"
            yield Finding("no_longer_solved", _place(row), message)
        elif old.solved and old.seconds is not None and row.seconds is not None:
            times.setdefault(row.method, []).append((row.seconds, old.seconds))
            yield from slower(_place(row), row.seconds, old.seconds)
    # Runs too short to judge one by one still add up.
    for method, both in times.items():
        if len(both) > 1:
            place = f"{method}, {counted(len(both), 'run')} together"
            yield from slower(place, sum(new for new, _ in both), sum(old for _, old in both))
