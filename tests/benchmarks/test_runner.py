"""The benchmark must not print a time for a wrong answer."""

import pytest

from benchmarks.runner import Bench, time_text
from tbds import Result
from tbds.toy import toy
from tests.campaign.helpers import row


@pytest.mark.parametrize(
    ("status", "objective", "bound", "cell"),
    [
        ("optimal", 7.5, 7.5, "2.00 s"),
        ("time_limit", 10, 7, "unsolved after 2 s (30.0% gap)"),
        ("time_limit", None, 7, "unsolved after 2 s (no solution)"),
        ("optimal", 8, 8, "wrong answer"),
        ("time_limit", 7, 6, "wrong answer"),
        ("infeasible", None, None, "wrong answer"),
    ],
)
def test_a_cell(status, objective, bound, cell, tmp_path):
    bench = Bench(tmp_path, None, None, full=False)
    run = row(status=status, objective=objective, bound=bound, seconds=2.0)
    assert time_text(bench.checked(run, {"a": 7.5}, "BD")) == cell
    assert bool(bench.wrong) == (cell == "wrong answer")


def test_a_peer_may_fail_but_not_contradict_us(tmp_path):
    bench = Bench(tmp_path, None, None, full=False)
    methods = {
        "ours": {},
        "failing": {"method": lambda problem, limit: 1 / 0},
        "lying": {"method": lambda problem, limit: Result(status="optimal", objective=7.0)},
    }
    runs = bench.run([bench.written("toy", toy)], methods, threads=1)
    assert [run.status for run in runs] == ["optimal", "error", "wrong answer"]
    assert len(bench.wrong) == 1
