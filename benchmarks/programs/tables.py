"""The benchmark's tables. Every answer is checked against the known optimum or the other runs."""

import csv
import statistics
import tempfile
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import tbds
from benchmarks.programs.site_sizing import site_sizing
from benchmarks.programs.timing import Timing, timed
from benchmarks.study.cases import write_cases
from benchmarks.study.scales import ALL_FILES, Grid
from tbds.agreement import Agreement
from tbds.report.model import MISSING, Table
from tbds.run import METHODS

FULL_LIMIT = 120.0


@dataclass
class Bench:
    data: Path | None
    cases: Path | None
    full: bool
    wrong: list[str] = field(default_factory=list)

    def run(
        self, problem: Any, limits: dict[str, float], optimum: float | None = None
    ) -> dict[str, Timing]:
        """Each method with its own limit. A full run gives all at least the full limit."""
        timings = {
            method: timed(problem, method, max(limit, FULL_LIMIT) if self.full else limit)
            for method, limit in limits.items()
        }
        for method, timing in timings.items():
            if timing.result is not None and timing.solved and optimum is None:
                optimum = timing.result.objective
            if _contradicts(timing, optimum):
                self.wrong.append(f"{problem.name}, {method}: {timing.result}")
                timings[method] = Timing(None, failure="wrong answer")
            elif timing.failure == "crashed" and method in METHODS:
                self.wrong.append(f"{problem.name}, {method}: crashed")
        return timings

    def smps(self, name: str) -> Any:
        assert self.data is not None
        with warnings.catch_warnings(action="ignore", category=tbds.InputWarning):
            return replace(tbds.read(self.data / "smps" / name), name=name)

    def tight_tours(self) -> list[Any]:
        """The cases given, or else tours sampled from the public files."""
        with tempfile.TemporaryDirectory() as scratch:
            folder = self.cases or Path(scratch)
            if self.cases is None and self.data is not None:
                write_cases(Grid(ALL_FILES, (10,), FULL_LIMIT), ("tight",), self.data, folder)
            paths = [*folder.glob("tight-*-10.json"), *folder.glob("tight-*-10x100.json")]
            return [replace(tbds.read(path), name=path.stem) for path in sorted(paths)]

    def listed(self, mark: str) -> dict[str, float]:
        assert self.data is not None
        with (self.data / "smps" / "optima.csv").open(newline="") as file:
            rows = [row for row in csv.DictReader(file) if row["tbds"] == mark]
        return {row["name"]: float(row["objective"]) for row in rows}


def sites(bench: Bench) -> Table:
    rows = []
    for count in (200, 1_000, 10_000):
        limits = {"auto": 120.0}
        if count == 200:
            limits["extensive"] = 300.0 if bench.full else 45.0
        timings = bench.run(site_sizing(count), limits)
        ours, peer = timings["auto"], timings.get("extensive")
        figures = (ours, _objective(ours), f"{ours.megabytes:.0f}", peer, _ratio(ours, peer))
        rows.append([f"{count:,}", *_cells(figures)])
    header = ("scenarios", "auto", "objective", "MB", "HiGHS extensive form", "times faster")
    return Table("Site sizing, 15 sites and 30 customers", header, rows)


def peers(bench: Bench) -> Table:
    limits = {"auto": 60.0, "SCIP Benders": 15.0, "BendersLib": 15.0}
    rows = [
        [problem.name, *_cells(bench.run(problem, limits).values())]
        for problem in (site_sizing(200), bench.smps("cap101_50"))
    ]
    return Table("Other Benders codes", ("problem", *limits), rows)


def large(bench: Bench) -> Table:
    rows = []
    for name, optimum in bench.listed("large").items():
        if name == "phone" or bench.full:
            problem = bench.smps(name)
            limits = {"auto": 120.0} | ({"extensive": 10.0} if name == "phone" else {})
            timings = bench.run(problem, limits, optimum)
            ours = timings["auto"]
            figures = (ours, _objective(ours), f"{ours.megabytes:.0f}", timings.get("extensive"))
            rows.append([name, f"{problem.second.scenarios:,}", *_cells(figures)])
    header = ("problem", "scenarios", "auto", "objective", "MB", "HiGHS extensive form")
    return Table("Many scenarios", header, rows)


def smps(bench: Bench) -> Table:
    limits, rows = {"extensive": 60.0, "auto": 60.0, "TBDS": 30.0, "BD": 10.0}, []
    for name, optimum in bench.listed("yes").items():
        timings = bench.run(bench.smps(name), limits, optimum)
        rows.append([name, f"{optimum:.10g}", *_cells(timings.values())])
    return Table("Public SMPS problems", ("problem", "optimum", *limits), rows)


def tours(bench: Bench) -> Table:
    rows, seconds = [], []
    for tour in bench.tight_tours()[:: 1 if bench.full else 3]:
        timings = bench.run(tour, {"search": 60.0, "TBDS": 40.0})
        rows.append([tour.name, *_cells(timings.values())])
        seconds.append(timings["TBDS"].seconds if timings["TBDS"].solved else float("inf"))
    if seconds:
        rows.append(["median", "", f"{statistics.median(seconds):.2f} s"])
    title = "Tight tours of 10 customers and 100 scenarios, position formulation"
    return Table(title, ("case", "search", "TBDS"), rows)


TABLES: dict[str, tuple[Callable[[Bench], Table], tuple[str, ...]]] = {
    "sites": (sites, ()),
    "peers": (peers, ("data",)),
    "large": (large, ("data",)),
    "smps": (smps, ("data",)),
    "tours": (tours, ("data", "cases")),
}
"""Each table, and the folders of which it needs one."""


def _contradicts(timing: Timing, optimum: float | None) -> bool:
    """Every benchmark problem minimises."""
    if timing.result is None or optimum is None:
        return False
    result, exceeds = timing.result, Agreement().exceeds
    return (
        result.status in ("infeasible", "unbounded")
        or (result.objective is not None and exceeds(optimum, result.objective))
        or (result.bound is not None and exceeds(result.bound, optimum))
    )


def _objective(timing: Timing) -> str | None:
    objective = timing.result and timing.result.objective
    return None if objective is None else f"{objective:.7g}"


def _ratio(ours: Timing, peer: Timing | None) -> str | None:
    if peer is None or peer.result is None or not ours.solved:
        return None
    return f"{'' if peer.solved else 'over '}{peer.seconds / ours.seconds:.0f}"


def _cells(values: Iterable[object]) -> list[str]:
    return [MISSING if value is None else str(value) for value in values]
