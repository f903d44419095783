"""How the Benders variants compare. Bounds are measured against the search's proved optimum."""

from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean, geometric_mean
from typing import NamedTuple

from benchmarks.study.cases import Case
from tbds.campaign import CampaignRow
from tbds.campaign.reporting import figure, split
from tbds.report.model import Table
from tbds.run import FORMULATIONS

TWO_STEP = (("TBD", "BD"), ("TBDP", "BDP"), ("TBDS", "BDS"))
CLUSTERED = (("BDS", "BDP"), ("TBDS", "TBDP"))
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


def variant_tables(rows: Sequence[CampaignRow], _cases: Mapping[str, Case]) -> list[Table]:
    tables = [
        _methods(group, scores(runs)) for group, runs in split(rows, lambda r: r.group).items()
    ]
    comparisons = {
        f"{new}/{form} against {old}": [(f"{new}/{form}", f"{old}/{form}")]
        for pairs in (TWO_STEP, CLUSTERED)
        for form in FORMULATIONS
        for new, old in pairs
    }
    return [*tables, _head_to_head(scores(rows), comparisons)]


def share_tables(rows: Sequence[CampaignRow], _cases: Mapping[str, Case]) -> list[Table]:
    found = scores(rows)
    pairs = [(label, label.replace("TBDS", "TBDP")) for label in found if "TBDS" in label]
    return [
        _methods("Retained + artificial scenarios, in percent", found),
        _head_to_head(found, {"TBDS against TBDP, all shares": pairs}),
    ]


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


def _head_to_head(found: Scores, comparisons: Mapping[str, Iterable[tuple[str, str]]]) -> Table:
    body = []
    for name, labels in comparisons.items():
        pairs = [
            (score, found[old][case])
            for new, old in labels
            for case, score in found.get(new, {}).items()
        ]
        outcomes = [outcome(new, old) for new, old in pairs]
        both = [(new, old) for new, old in pairs if new.solved and old.solved]
        after = [(old.seconds - old.choosing) / (new.seconds - new.choosing) for new, old in both]
        body.append(
            [
                name,
                *(str(outcomes.count(kind)) for kind in (1, 0, -1)),
                figure(geometric_mean, (old.seconds / new.seconds for new, old in both), 2),
                figure(geometric_mean, after, 2),
                figure(fmean, (new.root_percent - old.root_percent for new, old in pairs), 2),
            ]
        )
    header = ["", "better", "tied", "worse", "speed-up", "after choosing", "root gain"]
    return Table("Head to head", header, body)
