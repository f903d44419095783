"""The tables on the route search. Runs have two threads unless stated."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import tbds
from benchmarks.runner import Bench, ratio_text, time_text
from benchmarks.tours.clusters import villages
from tbds.campaign import CampaignRow
from tbds.formats import random_tour
from tbds.report.model import Table
from tbds.twatsp.sampling import DELAYS
from tbds.twatsp.shortest.tour import shortest_tour
from tbds.twatsp.windows import best_windows

_SUMMARY = ("proved", "median", "slowest", "most MB")
_LONG_RUN = 5.0


def suites(bench: Bench) -> Table:
    paths = [path for path in bench.suite_files() if bench.full or suite_of(path.stem)[1] >= 25]
    groups = defaultdict(list)
    for row in _run(bench, paths, patient={"time_limit": 120.0}):
        groups[suite_of(row.instance)].append(row)
    rows = [[suite, str(size), *_summary(runs)] for (suite, size), runs in sorted(groups.items())]
    return Table("Suites", ("suite", "customers", *_SUMMARY), rows)


def peer(bench: Bench) -> Table:
    small = [path for path in bench.suite_files() if suite_of(path.stem) == ("tight", 10)]
    extensive = {"method": "extensive", "time_limit": 20.0}
    runs = _run(bench, small[:: 1 if bench.full else 9], search={}, extensive=extensive)
    rows = [[ours.instance, time_text(ours), time_text(other)] for ours, other in _pairs(runs)]
    return Table("Beside the extensive form on HiGHS", ("case", "search", "extensive"), rows)


def fifty(bench: Bench) -> Table:
    runs = _run(bench, _generated(bench, 50, range(10)), search={})
    return Table("Fifty customers", _SUMMARY, [_summary(runs)])


def drawn_villages(bench: Bench) -> Table:
    rows = []
    for delays, sizes in [*((delays, (18, 27, 36)) for delays in DELAYS), ("weather", (60,))]:
        for size in sizes:
            paths = [
                bench.written(f"drawn-{delays}{seed}-{size}", partial(villages, size, seed, delays))
                for seed in range(10 if bench.full else 5)
            ]
            rows.append([delays, str(size), *_summary(_run(bench, paths, search={}))])
    return Table("Villages by kind of delay", ("delays", "customers", *_SUMMARY), rows)


def hundred(bench: Bench) -> Table:
    paths, rows = _generated(bench, 100, range(5)), []
    for path, run in zip(paths, _run(bench, paths, limited={"time_limit": 10.0}), strict=True):
        instance = tbds.read(path)
        assert isinstance(instance, tbds.TourInstance)
        route = shortest_tour(instance.distance)
        shortest = min(best_windows(instance, way).costs.total for way in (route, route[::-1]))
        figures = (run.objective, shortest, run.bound)
        rows.append([run.instance, *(f"{figure:.2f}" for figure in figures), f"{run.gap:.1%}"])
    header = ("case", "plan", "shortest tour with its best windows", "bound", "gap")
    return Table("A hundred customers in ten seconds", header, rows)


def scenarios(bench: Bench) -> Table:
    few, many = (_run(bench, _generated(bench, 25, range(5), n), search={}) for n in (100, 1000))
    rows = [
        [str(seed), time_text(one), time_text(other), ratio_text(other, one)]
        for seed, (one, other) in enumerate(zip(few, many, strict=True))
    ]
    return Table("Scenarios, at 25 customers", ("seed", "100", "1,000", "ratio"), rows)


def threads(bench: Bench) -> Table:
    paths = _generated(bench, 50, range(10))
    runs = zip(paths, _run(bench, paths, search={}), strict=True)
    long = [path for path, run in runs if run.solved and (run.seconds or 0) > _LONG_RUN / 2]
    pairs = _pairs(_run(bench, long if bench.full else long[:3], single={"threads": 1}, search={}))
    rows = [
        [one.instance, time_text(one), time_text(two), ratio_text(one, two)] for one, two in pairs
    ]
    return Table("Threads", ("case", "one", "two", "ratio"), rows)


def command(bench: Bench) -> Table:
    solve = [sys.executable, "-m", "tbds", "solve", str(_generated(bench, 10, [0])[0])]
    with tempfile.TemporaryDirectory() as cache:
        seconds = []
        for _ in range(6):
            began = time.perf_counter()
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run(solve, env=environment, check=True, capture_output=True)
            seconds.append(time.perf_counter() - began)
    row = [f"{seconds[0]:.1f} s", f"{median(seconds[1:]):.2f} s"]
    return Table("A whole command, at 10 customers", ("compiling", "median of five more"), [row])


TABLES = suites, drawn_villages, peer, fifty, hundred, scenarios, threads, command


def suite_of(name: str) -> tuple[str, int]:
    parts = re.fullmatch(r"(\w+)-.*-(\d+)(?:x\d+)?", Path(name).name)
    if parts is None:
        raise tbds.InputError(f"a case must be named SUITE-SOURCE-CUSTOMERS, but one is {name}")
    return parts[1], int(parts[2])


def _pairs(runs: Sequence[CampaignRow]) -> list[tuple[CampaignRow, CampaignRow]]:
    return list(zip(runs[::2], runs[1::2], strict=True))


def _summary(runs: Sequence[CampaignRow]) -> list[str]:
    ranked = sorted(runs, key=lambda run: (not run.solved, run.seconds or 0))
    return [
        f"{sum(run.solved for run in runs)} of {len(runs)}",
        f"{median((run.seconds or 0) if run.solved else float('inf') for run in runs):.2f} s",
        time_text(ranked[-1]),
        f"{max(run.peak_megabytes or 0 for run in runs):.0f}",
    ]


def _generated(bench: Bench, customers: int, seeds: Iterable[int], days: int = 100) -> list[Path]:
    """Tight shifts on random points, as `tbds generate --shift-factor 1` writes them."""
    make = partial(random_tour, customers=customers, scenarios=days, shift_factor=1)
    return [bench.written(f"random-{s}-{customers}x{days}", partial(make, seed=s)) for s in seeds]


def _run(bench: Bench, paths: Iterable[Path], **methods: dict[str, Any]) -> list[CampaignRow]:
    return bench.run(paths, methods, threads=2)
