"""How long `audit cuts` takes to clear a master, and to find one cut that is 0.1% too high."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import tbds
from benchmarks.runner import Bench
from tbds.arrays import Floats
from tbds.audit import audit_cuts
from tbds.benders import candidate_at
from tbds.judge.models import scenario_costs
from tbds.report.model import Table

Planes = Callable[[tbds.TwoStageProblem, Floats], Floats]
"""Gives each scenario's cut at a point, as a row of its slopes and then its constant."""


def cuts(bench: Bench) -> Table:
    rows = []
    for name, kind, planes, summed, points in (
        ("cap101_250", "of one scenario", _standard, False, 40),
        ("cap101_250", "of all scenarios", _standard, True, 20),
        ("sslp_10_50_100", "integer, of one scenario", _integer, False, 10),
    ):
        problem = tbds.read(bench.public(f"field/{name}"))
        made = list(_cuts(problem, planes, summed, points))
        seconds = []
        for raised in (None, 2 * len(made) // 3):
            path = _written(problem, made, raised, bench.folder / "master.lp")
            began, audit = time.perf_counter(), audit_cuts(problem, path, threads=2)
            seconds.append(f"{time.perf_counter() - began:.1f} s")
            expected = [] if raised is None else [f"row cut{raised}"]
            if [finding.place for finding in audit.findings] != expected:
                bench.wrong.append(f"{name}, cuts {kind}: {audit.checked}")
        rows.append([name, kind, f"{len(made):,}", *seconds])
    header = ("problem", "cuts", "how many", "all sound", "one too high")
    return Table("Audits of cuts", header, rows, labels=2)


def _standard(problem: tbds.TwoStageProblem, point: Floats) -> Floats:
    made = candidate_at(problem, point).standard_cuts()
    return np.array([[*cut.coefficients, cut.constant] for cut in made])


def _integer(problem: tbds.TwoStageProblem, point: Floats) -> Floats:
    """Return the cuts of Laporte and Louveaux, with the lower bound that the bounds of z give."""
    second, costs = problem.second, scenario_costs(problem, point, 1.0)
    steps = costs - (second.cost * np.where(second.cost < 0, second.upper, second.lower)).sum(1)
    return np.column_stack([np.outer(steps, 2 * point - 1), costs - steps * point.sum()])


def _cuts(
    problem: tbds.TwoStageProblem, planes: Planes, summed: bool, points: int
) -> Iterator[tuple[int, Floats, float]]:
    """Yield each cut's θ, its plane, and its value at its own point. θ is probability-weighted."""
    random, probability = np.random.default_rng(0), problem.second.probability
    for _ in range(points):
        point = 1.0 * (random.random(problem.first.size) < 0.7)
        weighted = probability[:, None] * planes(problem, point)
        for theta, plane in enumerate(weighted.sum(0, keepdims=True) if summed else weighted):
            yield theta, plane, plane @ np.append(point, 1)


def _written(
    problem: tbds.TwoStageProblem,
    made: list[tuple[int, Floats, float]],
    raised: int | None,
    path: Path,
) -> Path:
    def terms(values: Floats) -> str:
        return " ".join(f"{a:+.17g} {x}" for a, x in zip(values, problem.first.names, strict=True))

    thetas = [f"theta{k}" for k in sorted({theta for theta, _, _ in made})]
    lines = ["Minimize", f" {terms(problem.first.cost)} + {' + '.join(thetas)}", "Subject To"]
    for number, (theta, plane, value) in enumerate(made):
        constant = plane[-1] + 1e-3 * abs(value) * (number == raised)
        lines.append(f" cut{number}: theta{theta} {terms(-plane[:-1])} >= {constant:.17g}")
    lines += ["Bounds", *(f" {theta} free" for theta in thetas), "End\n"]
    path.write_text("\n".join(lines), encoding="utf-8")
    return path
