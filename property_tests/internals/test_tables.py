"""Tables of real runs, however rounded and averaged, yield no finding; a moved bound does."""

import csv
import math
from functools import cache
from statistics import fmean

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tbds import solve
from tbds.audit import audit_table
from tests.audit.helpers import random_tour

METHODS = ("search", "extensive", "TBD")
INSTANCES = 6
TOLERANCE_PERCENT = 1e-4


@cache
def states(instance, method):
    """Every pair of bounds that a real solve went through; a time limit could stop at each."""
    result = solve(random_tour(instance, scenarios=2, shift_end=40), method, threads=1)
    assert result.status == "optimal"
    pairs = [(point.bound, point.objective) for point in result.statistics.history]
    return [pair for pair in pairs if None not in pair]


@st.composite
def tables(draw):
    formula = draw(st.sampled_from(["ub", "lb"]))
    # A constant in the objective moves the bounds below zero, or to both sides of it.
    shifts = [draw(st.sampled_from([0, 0, 0, -1000, -70])) for _ in range(INSTANCES)]
    size, limit = draw(st.sampled_from([1, 2, 3, 6])), draw(st.sampled_from([1, 60, 3600]))
    places = {name: draw(st.integers(0, 4)) for name in ("bound", "gap", "time", "percent")}
    rows = []
    for start in range(0, INSTANCES, size):
        for method in METHODS:
            runs = [
                _run(draw, states(instance, method), shifts[instance], formula, limit)
                for instance in range(start, start + size)
            ]
            solved = sum(run["gap"] <= TOLERANCE_PERCENT for run in runs)
            means = {
                name: f"{fmean(run[name] for run in runs):.{places[name.split('_')[-1]]}f}"
                for name in runs[0]
            }
            rows.append(
                {
                    "group": start,
                    "method": method,
                    "instances": size,
                    "solved": solved,
                    "solved_percent": f"{100 * solved / size:.{places['percent']}f}",
                    "time_limit": limit,
                    "gap_formula": formula,
                    "gap_tolerance": f"{TOLERANCE_PERCENT:f}",
                    "positive": all(run["root_lower_bound"] > 0 for run in runs),
                    **means,
                }
            )
    return rows


def _run(draw, history, shift, formula, limit):
    """A run stopped at any of its states, or at its last."""
    stop = min(len(history) - 1, draw(st.sampled_from([0, 1, 2, 5, math.inf])))
    run = {"time": limit * (draw(st.floats(0, 1)) if stop == len(history) - 1 else 1)}
    for stage, pair in (("root_", history[0]), ("", history[stop])):
        lower, upper = (value + shift for value in pair)
        scale = abs(upper if formula == "ub" else lower)
        run |= {f"{stage}lower_bound": lower, f"{stage}upper_bound": upper}
        run[f"{stage}gap"] = 100 * (upper - lower) / scale if scale else math.inf
    return run


@pytest.fixture(scope="module")
def refutations(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def audit(rows):
        with path.open("w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
        return [finding for finding in audit_table(path) if finding.refutes]

    return audit


def test_the_runs_pass_through_open_gaps():
    histories = [states(instance, method) for instance in range(INSTANCES) for method in METHODS]
    assert sum(upper - lower > 1 for (lower, upper), *_ in histories) > len(histories) / 3


@given(tables())
def test_a_consistent_table_yields_no_finding(refutations, rows):
    assert refutations(rows) == []


@given(tables())
def test_a_lower_bound_moved_past_a_rival_solution_is_found(refutations, rows):
    rows[0]["lower_bound"] = float(rows[1]["upper_bound"]) + 1.1
    assert "crossed_bounds" in {finding.kind for finding in refutations(rows)}
