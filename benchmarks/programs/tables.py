"""The tables on two-stage programs. Every run has one thread."""

import csv
import math
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.programs import field
from benchmarks.programs.field import figures
from benchmarks.programs.peers import PEERS, installed
from benchmarks.programs.shapes import harvests, newsvendors
from benchmarks.programs.site_sizing import site_sizing
from benchmarks.runner import Bench, ratio_text, time_text
from tbds.campaign import CampaignRow
from tbds.report.model import Table

LONG_LIMIT = 120.0
SHAPES = (
    (newsvendors, 25, 12_000),
    (newsvendors, 250, 1_000),
    (newsvendors, 15_000, 12),
    (newsvendors, 25, 400, 150_000),
    (harvests, 600, 40),
    (harvests, 100, 1_000),
    (harvests, 40, 100, True),
)
TOUR_GROUPS = (("tight", 10, "position"), ("tight", 15, "position"), ("paper", 25, "big-m"))


def sites(bench: Bench) -> Table:
    rows = []
    for count in (200, 1_000, 10_000):
        extensive = {"extensive": 300.0 if bench.full else 45.0} if count == 200 else {}
        runs = _run(bench, site_file(bench, count), {"auto": LONG_LIMIT, **extensive})
        ours, peer = runs["auto"], runs.get("extensive")
        rows.append([f"{count:,}", *figures(ours), time_text(peer), ratio_text(peer, ours)])
    header = ("scenarios", "auto", "objective", "MB", "HiGHS extensive form", "times faster")
    return Table("Site sizing, 15 sites and 30 customers", header, rows)


def peers(bench: Bench) -> Table:
    limits = {"auto": LONG_LIMIT, **dict.fromkeys(installed(["SCIP Benders", "BendersLib"]), 15.0)}
    rows = [
        [path.stem, *map(time_text, _run(bench, path, limits).values())]
        for path in (site_file(bench, 200), bench.public("smps/cap101_50"))
    ]
    return Table("Other Benders codes", ("problem", *limits), rows)


def large(bench: Bench) -> Table:
    rows = []
    for name in listed_problems(bench, "large") if bench.full else ["phone"]:
        extensive = {"extensive": 10.0} if name == "phone" else {}
        runs = _run(bench, bench.public(f"smps/{name}"), {"auto": LONG_LIMIT, **extensive})
        rows.append([name, *figures(runs["auto"]), time_text(runs.get("extensive"))])
    header = ("problem", "auto", "objective", "MB", "HiGHS extensive form")
    return Table("Many scenarios", header, rows)


def shapes(bench: Bench) -> Table:
    rows = []
    for make, *sizes in SHAPES:
        name = "-".join(map(str, [make.__name__, *sizes]))
        path = bench.written(name, partial(make, *sizes), ".smps")
        runs = _run(bench, path, {"auto": LONG_LIMIT, "extensive": LONG_LIMIT}).values()
        cells = [cell for run in runs for cell in figures(run)[::2]]
        rows.append([f"{make.__name__}{tuple(sizes)}", *cells])
    return Table("Awkward shapes", ("problem", "auto", "MB", "extensive", "MB"), rows)


def smps(bench: Bench) -> Table:
    limits, rows = {"extensive": 60.0, "auto": LONG_LIMIT, "TBDS": 30.0, "BD": 10.0}, []
    for name, optimum in listed_problems(bench, "yes").items():
        runs = _run(bench, bench.public(f"smps/{name}"), limits)
        rows.append([name, f"{optimum:.10g}", *map(time_text, runs.values())])
    return Table("Public SMPS problems", ("problem", "optimum", *limits), rows)


def tours(bench: Bench) -> Table:
    """TBDS on all cases of a group, or without `--full` on every third."""
    rows = []
    for suite, size, formulation in TOUR_GROUPS:
        names = (f"{suite}-*-{size}.json", f"{suite}-*-{size}x100.json")
        paths = sorted(path for path in bench.suite_files() if any(map(path.match, names)))
        method = {f"TBDS/{formulation}": {"method": "TBDS", "formulation": formulation}}
        if runs := bench.run(paths[:: 1 if bench.full else 3], method, threads=1):
            seconds = [run.seconds or 0.0 if run.solved else math.inf for run in runs]
            proved = f"{sum(run.solved for run in runs)} of {len(runs)}"
            middle = f"{median(seconds):.2f} s" if median(seconds) < math.inf else "unsolved"
            worst = max(runs, key=lambda run: (0 if run.solved else run.gap or 1, run.seconds))
            most = f"{max(run.peak_megabytes or 0 for run in runs):.0f}"
            rows.append([suite, str(size), formulation, proved, middle, time_text(worst), most])
    header = ("suite", "customers", "formulation", "proved", "median", "worst", "most MB")
    return Table("TBDS on tours", header, rows)


TABLES = sites, peers, large, shapes, smps, tours, *field.TABLES


def _run(bench: Bench, path: Path, limits: dict[str, float]) -> dict[str, CampaignRow]:
    """Each method with its own time limit. A full run gives all at least the long one."""
    least = LONG_LIMIT if bench.full else 0.0
    methods = {
        name: {"method": PEERS.get(name, name), "time_limit": max(limit, least)}
        for name, limit in limits.items()
    }
    return {row.method: row for row in bench.run([path], methods, threads=1)}


def site_file(bench: Bench, scenarios: int) -> Path:
    return bench.written(f"site-sizing-{scenarios}", partial(site_sizing, scenarios))


def listed_problems(bench: Bench, mark: str) -> dict[str, float]:
    with bench.public("smps/optima.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["tbds"] == mark]
    return {row["name"]: float(row["objective"]) for row in rows}
