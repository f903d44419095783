"""How the Benders variants compare. Bounds are measured against a proved optimum."""

from collections.abc import Mapping, Sequence
from statistics import fmean, geometric_mean
from typing import NamedTuple

from benchmarks.study.cases import Case
from tbds.campaign import CampaignRow
from tbds.campaign.reporting import figure, split
from tbds.report.model import Table

COMPARISONS = {
    "Two-step cuts against standard cuts": {"TBD": "BD", "TBDP": "BDP", "TBDS": "BDS"},
    "Clustered against random retention": {"BDS": "BDP", "TBDS": "TBDP"},
}
"""Each variant with its control."""
LARGE = 18
"""Most of the paper's gain from clustering lies at so many customers and more."""
# Closer than this is a tie: a ratio of times, and percentage points of gap.
TIE_RATIO, TIE_GAP = 1.1, 0.5


class Score(NamedTuple):
    """One run. No cost is negative, so a missing bound counts as 0."""

    solved: bool
    seconds: float
    choosing: float
    """The part of `seconds` spent on choosing the master's scenarios."""
    gap: float
    """(objective − bound) / objective in percent; 100 without a solution."""
    root_percent: float
    """The root bound as a share of the optimum; the last bound if the root was not finished."""
    iterations: int
    cuts: int
    nodes: int


Scores = dict[str, dict[tuple[str, int], Score]]
"""By method, then by instance and seed."""


def scores(rows: Sequence[CampaignRow]) -> Scores:
    """Of the instances that have a proved optimum."""
    optima = {row.instance: row.objective for row in rows if row.solved}
    found: Scores = {}
    for row in rows:
        if not (optimum := optima.get(row.instance)):
            continue
        statistics, bound = row.statistics, max(0.0, row.bound or 0.0)
        root = bound if statistics.root_bound is None else max(0.0, statistics.root_bound)
        seconds = row.options["time_limit"] if row.cpu_seconds is None else row.cpu_seconds
        found.setdefault(row.method, {})[row.instance, row.seed] = Score(
            solved=row.solved,
            seconds=seconds,
            choosing=seconds * statistics.seconds.get("retention", 0.0) / (row.seconds or seconds),
            gap=100 * (1 - bound / row.objective) if row.objective else 100.0,
            root_percent=100 * root / optimum,
            iterations=statistics.iterations,
            cuts=sum(statistics.cuts.values()),
            nodes=statistics.nodes,
        )
    return found


def variant_tables(rows: Sequence[CampaignRow], cases: Mapping[str, Case]) -> list[Table]:
    """Methods are labelled VARIANT/SETTING, and only those of one setting are compared."""

    def group(row: CampaignRow) -> str:
        case = cases.get(row.instance)
        return f"{case.suite}, {case.customers} customers" if case else row.instance

    def coarse_group(row: CampaignRow) -> str:
        if (case := cases.get(row.instance)) is None:
            return row.instance
        return f"{case.suite}, {'from' if case.customers >= LARGE else 'under'} {LARGE}"

    coarse = {name: scores(runs) for name, runs in sorted(split(rows, coarse_group).items())}
    tables = [_methods(name, scores(runs)) for name, runs in sorted(split(rows, group).items())]
    tables += [_head_to_head(title, pairs, coarse) for title, pairs in COMPARISONS.items()]
    return [table for table in tables if table.rows]


def outcome(new: Score, old: Score) -> int:
    """1 if `new` did better, −1 if worse, else 0: by solving, then by time or else by gap."""
    if new.solved != old.solved:
        return 1 if new.solved else -1
    if new.solved:
        return (old.seconds > TIE_RATIO * new.seconds) - (new.seconds > TIE_RATIO * old.seconds)
    return (old.gap > new.gap + TIE_GAP) - (new.gap > old.gap + TIE_GAP)


def _methods(title: str, found: Scores) -> Table:
    body = []
    for method, by_case in found.items():
        runs = list(by_case.values())
        body.append(
            [
                method,
                f"{sum(run.solved for run in runs)}/{len(runs)}",
                figure(fmean, (run.seconds for run in runs), 1),
                figure(fmean, (run.choosing for run in runs), 1),
                figure(fmean, (run.gap for run in runs if not run.solved), 1),
                figure(fmean, (run.root_percent for run in runs), 1),
                figure(fmean, (run.iterations for run in runs), 0),
                figure(fmean, (run.cuts for run in runs), 0),
                figure(fmean, (run.nodes for run in runs), 0),
            ]
        )
    header = ["method", "solved", "CPU s", "choosing s", "open gap %", "root %"]
    return Table(title, [*header, "iterations", "cuts", "nodes"], body)


def _head_to_head(title: str, controls: Mapping[str, str], groups: Mapping[str, Scores]) -> Table:
    body = []
    for group, found in groups.items():
        by_setting: dict[str, list[tuple[Score, Score]]] = {}
        for label, by_case in found.items():
            variant, _, setting = label.partition("/")
            if control := found.get(f"{controls.get(variant)}/{setting}"):
                pairs = by_setting.setdefault(setting, [])
                pairs += [(score, control[case]) for case, score in by_case.items()]
        body += [[group, setting, *_compared(pairs)] for setting, pairs in by_setting.items()]
    header = ["instances", "setting", "solved", "better", "tied", "worse", "speed-up"]
    return Table(title, [*header, "after choosing", "root gain"], body, labels=2)


def _compared(pairs: Sequence[tuple[Score, Score]]) -> list[str]:
    outcomes = [outcome(new, old) for new, old in pairs]
    both = [(new, old) for new, old in pairs if new.solved and old.solved]
    after = [(old.seconds - old.choosing) / (new.seconds - new.choosing) for new, old in both]
    return [
        " : ".join(str(sum(run.solved for run in side)) for side in zip(*pairs, strict=True)),
        *(str(outcomes.count(kind)) for kind in (1, 0, -1)),
        figure(geometric_mean, (old.seconds / new.seconds for new, old in both), 2),
        figure(geometric_mean, after, 2),
        figure(fmean, (new.root_percent - old.root_percent for new, old in pairs), 2),
    ]
