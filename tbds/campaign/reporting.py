"""A campaign's report: tables by method and by group, charts, and a record per run."""

import re
from collections.abc import Callable, Iterable, Sequence
from statistics import fmean, median

from tbds.campaign.store import FAILED, CampaignRow
from tbds.judge.findings import Finding
from tbds.report.model import MISSING, Chart, Document, Table
from tbds.result import Progress, relative_gap
from tbds.text import counted

_PANELS = 9

Runs = Sequence[CampaignRow]
Cell = Callable[[Runs], str]


def describe(rows: Runs, optima: int) -> str:
    instances = len({row.instance for row in rows})
    sizes = (
        counted(instances, "instance"),
        counted(len({row.method for row in rows}), "method"),
        counted(len({row.seed for row in rows}), "seed"),
    )
    known = f" Optima are known for {optima} of {instances}." if optima else ""
    if published := dict.fromkeys(row.method for row in rows if row.options.get("as_published")):
        known += f" As published: {', '.join(published)}."
    return f"{counted(len(rows), 'run')}: {' × '.join(sizes)}.{known}"


def campaign_report(
    title: str,
    rows: Runs,
    findings: Sequence[Finding],
    checked: str,
    *,
    optima: int = 0,
    charts: bool = True,
) -> Document:
    return Document(
        title=title,
        summary=[describe(rows, optima)],
        findings=findings,
        checked=checked,
        tables=[method_table(rows), *group_tables(rows), _settings(rows)],
        charts=_charts(rows) if charts else (),
        records=records(rows),
    )


def _settings(rows: Runs) -> Table:
    values: dict[str, dict[str, None]] = {}
    for row in rows:
        options = {name: value for name, value in row.options.items() if name != "method"}
        for name, value in (options | row.versions).items():
            values.setdefault(name.replace("_", " "), {})[str(value)] = None
    body = [(name, ", ".join(seen)) for name, seen in values.items()]
    return Table("Settings and versions", ("setting", "value"), body, labels=2)


def _charts(rows: Runs) -> list[Chart]:
    from tbds.report import charts

    methods = split(rows, lambda row: row.method)
    seconds = {
        method: {
            (r.instance, r.seed): r.seconds for r in runs if r.solved and r.seconds is not None
        }
        for method, runs in methods.items()
    }
    cases = len({(row.instance, row.seed) for row in rows})
    made = [
        Chart(
            "Performance profile",
            charts.profile_svg(charts.profile_ratios(seconds), cases),
            "The share of cases (instance and seed) that a method solves within a multiple of the "
            "fastest method's time. Higher is better.",
        )
    ]
    traced = [row for row in rows if row.seed == rows[0].seed and row.statistics.history]
    instances = split(traced, lambda row: row.instance)
    slowest = sorted(instances, key=lambda name: -sum(r.seconds or 0 for r in instances[name]))
    histories = {
        name: {row.method: _history(row) for row in instances[name]} for name in slowest[:_PANELS]
    }
    if histories:
        caption = (
            f"The best objective (solid) and the proved bound (dashed), with seed {rows[0].seed}, "
            f"on the {counted(len(histories), 'instance')} that took longest."
        )
        made.append(Chart("Convergence", charts.convergence_svg(histories, list(methods)), caption))
    return made


def _history(row: CampaignRow) -> list[Progress]:
    return [*row.statistics.history, Progress(row.seconds or 0.0, row.objective, row.bound)]


def method_table(rows: Runs) -> Table:
    cells: dict[str, Cell] = {
        "solved": solved,
        "failed": lambda runs: str(sum(run.status in FAILED for run in runs)),
        "median s": lambda runs: figure(median, (run.seconds for run in runs), 2),
        "max s": lambda runs: figure(max, (run.seconds for run in runs), 2),
        "total s": lambda runs: figure(sum, (run.seconds for run in runs), 2),
        "CPU s": lambda runs: figure(sum, (run.cpu_seconds for run in runs), 2),
        "peak MB": lambda runs: figure(max, (run.peak_megabytes for run in runs), 0),
    }
    body = [
        [method, *(cell(runs) for cell in cells.values())]
        for method, runs in split(rows, lambda row: row.method).items()
    ]
    caption = "Times cover every run that returned, those stopped by the time limit included."
    return Table("Methods", ["method", *cells], body, caption=caption)


def group_tables(rows: Runs) -> list[Table]:
    """The paper's kinds of table: a column per method, and a few figures per group."""
    return [
        group_table(
            "Solved, time and gap",
            rows,
            {"solved": solved, "mean s": mean(lambda r: r.seconds, 2), "gap %": unsolved_gap},
            "The gap is |objective − bound| / |objective|, averaged over the unsolved runs.",
        ),
        group_table(
            "Root bounds",
            rows,
            {
                "bound": mean(lambda row: row.statistics.root_bound, 2),
                "objective": mean(lambda row: row.statistics.root_objective, 2),
                "gap %": mean(root_gap, 2),
            },
            f"Means at the end of the root node; {MISSING} where some run has no such figure.",
        ),
        group_table(
            "Cuts and nodes",
            rows,
            {
                **{
                    f"{kind} cuts": _cuts(kind)
                    for kind in sorted({kind for row in rows for kind in row.statistics.cuts})
                },
                "iterations": _count(lambda row: row.statistics.iterations),
                "nodes": _count(lambda row: row.statistics.nodes),
            },
            "Means per run.",
        ),
    ]


def group_table(title: str, rows: Runs, cells: dict[str, Cell], caption: str = "") -> Table:
    methods = list(dict.fromkeys(row.method for row in rows))
    groups = split(rows, lambda row: row.group)
    body = []
    for group in sorted(groups, key=_natural):
        runs = split(groups[group], lambda row: row.method)
        for index, (name, cell) in enumerate(cells.items()):
            figures = [cell(runs[method]) if method in runs else MISSING for method in methods]
            body.append(["" if index else group, name, *figures])
    return Table(title, ["group", "figure", *methods], body, labels=2, caption=caption)


def records(rows: Runs) -> list[Sequence[object]]:
    """A header and a row per run, at full precision."""
    data = [
        {
            "instance": row.instance,
            "method": row.method,
            "seed": row.seed,
            "status": row.status,
            "objective": row.objective,
            "bound": row.bound,
            "gap_percent": _percent(row.gap),
            "seconds": row.seconds,
            "cpu_seconds": row.cpu_seconds,
            "peak_megabytes": row.peak_megabytes,
            "root_bound": row.statistics.root_bound,
            "root_objective": row.statistics.root_objective,
            "iterations": row.statistics.iterations,
            "nodes": row.statistics.nodes,
            "cuts": sum(row.statistics.cuts.values()),
            "instance_hash": row.instance_hash,
            "message": row.message,
            "presolve": row.options.get("presolve"),
            "as_published": row.options.get("as_published"),
        }
        for row in rows
    ]
    return [list(data[0]), *(list(item.values()) for item in data)]


def split(rows: Runs, key: Callable[[CampaignRow], str]) -> dict[str, list[CampaignRow]]:
    parts: dict[str, list[CampaignRow]] = {}
    for row in rows:
        parts.setdefault(key(row), []).append(row)
    return parts


def solved(runs: Runs) -> str:
    return f"{sum(run.solved for run in runs)}/{len(runs)}"


def unsolved_gap(runs: Runs) -> str:
    return mean(lambda row: _percent(row.gap), 2)([run for run in runs if not run.solved])


def root_gap(row: CampaignRow) -> float | None:
    return _percent(relative_gap(row.statistics.root_objective, row.statistics.root_bound))


def mean(value: Callable[[CampaignRow], float | None], decimals: int) -> Cell:
    """A mean over all runs or none, so that neighbouring cells cover the same instances."""

    def cell(runs: Runs) -> str:
        values = [value(run) for run in runs]
        return MISSING if None in values else figure(fmean, values, decimals)

    return cell


def figure(
    combine: Callable[[list[float]], float], values: Iterable[float | None], decimals: int
) -> str:
    present = [value for value in values if value is not None]
    if not present:
        return MISSING
    value, unit = combine(present), 10.0**-decimals
    return f"<{unit:.{decimals}f}" if 0 < value <= unit / 2 else f"{value:z,.{decimals}f}"


def _count(value: Callable[[CampaignRow], int]) -> Cell:
    return mean(lambda row: None if row.seconds is None else value(row), 0)


def _cuts(kind: str) -> Cell:
    return _count(lambda row: row.statistics.cuts.get(kind, 0))


def _percent(share: float | None) -> float | None:
    return None if share is None else 100 * share


def _natural(name: str) -> list[tuple[int, str]]:
    """Sorts "8 customers" before "10 customers"."""
    parts = re.split(r"([0-9]+)", name)
    return [(len(part) if index % 2 else 0, part) for index, part in enumerate(parts)]
