"""One solve on several threads, and on a Dask cluster on loopback."""

import os
import signal
import socket
import threading
import time
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import pytest

import tbds
from benchmarks.programs.shapes import harvests
from property_tests.internals.field import network_design, server_location
from tbds import limits
from tbds.benders import GROUPED
from tbds.benders.bundling import Bundles
from tbds.benders.plugins import integer_cuts
from tbds.benders.recourse.subproblems import Subproblems
from tbds.run import Run
from tests.benders.examples import distances, program, relaxed_sites
from tests.cli.helpers import refusal, tbds_json, written

UNBOUNDED = {"probability": [0.5, 0.5], "cost": [-1], "technology": [[1]], "recourse": [[1]]}
PROBLEMS = [
    relaxed_sites(200),
    harvests(8, 30),
    network_design(0, scenarios=50),
    network_design(1, scenarios=50),
    server_location(1, scenarios=40),
    program({"cost": [1]}, UNBOUNDED | {"row_lower": [[1], [2]]}),
]


def assert_as_the_extensive_form(problem, result):
    expected = tbds.solve(problem, "extensive")
    assert result.status == expected.status
    assert result.objective == (expected.objective and pytest.approx(expected.objective, rel=2e-6))


@pytest.mark.parametrize("problem", PROBLEMS)
def test_threads_find_the_optimum(problem):
    assert_as_the_extensive_form(problem, tbds.solve(problem, "grouped", threads=3))


def test_threads_share_the_mips_of_integer_recourse(monkeypatch):
    threads, solve = set(), integer_cuts.integer_recourse

    def noted(*arguments):
        threads.add(threading.current_thread())
        return solve(*arguments)

    monkeypatch.setattr(integer_cuts, "integer_recourse", noted)
    tbds.solve(server_location(1, scenarios=40), "grouped", threads=2)
    assert len(threads) > 1


@pytest.mark.parametrize("threads", [1, 3])
def test_tasks_answer_in_order_and_are_dropped_once_nobody_asks(threads):
    started = []

    def task(number, _problem, _run):
        started.append(number)
        time.sleep(0.01 * (number % 2 == 0))
        return number

    workers = Subproblems(PROBLEMS[0], Run(threads=threads)).workers
    with closing(workers.each([partial(task, number) for number in range(10_000)])) as answers:
        assert list(islice(answers, 4)) == [0, 1, 2, 3]
    assert len(started) < 10_000


def test_a_sum_that_lacks_a_workers_scenarios_is_no_cut():
    """Only one worker has solved anything, so the other's pool is empty."""
    subproblems = Subproblems(distances([1, 2, 3, 4]), Run(threads=2))
    bundles, point = Bundles(subproblems, np.array([0, 1, 1, 2])), np.zeros(1)
    _, cuts = bundles.cuts(point, np.array([0]), with_pool=True, with_values=True)
    assert [(cut.group, cut.constant) for cut in cuts] == [((0,), pytest.approx(0.25))]


@pytest.mark.integration
def test_a_cluster_finds_the_optimum(cluster, tmp_path):
    address = cluster.scheduler_address
    for problem in PROBLEMS:
        assert_as_the_extensive_form(problem, tbds.solve(problem, "grouped", scheduler=address))
    assert_as_the_extensive_form(PROBLEMS[2], tbds.solve(PROBLEMS[2], "TBDS", scheduler=address))
    path, before = written(PROBLEMS[0], tmp_path / "sites.json"), cluster.scheduler.n_tasks
    answer = tbds_json("solve", path, "--method", "grouped", "--scheduler", address)
    assert (answer["status"], cluster.scheduler.n_tasks > before + 10) == ("optimal", True)


@pytest.mark.integration
def test_killed_workers_cost_only_time(cluster):
    victims = {3: cluster.workers[0].pid, 8: cluster.workers[1].pid}

    def killing(candidate):
        candidate.memory["calls"] = calls = candidate.memory.get("calls", 0) + 1
        if calls in victims:
            threading.Timer(0.005, os.kill, (victims.pop(calls), signal.SIGKILL)).start()
        return GROUPED.cuts(candidate)

    killing.takes_switch_rows, problem = True, relaxed_sites(400)
    result = tbds.solve(
        problem, replace(GROUPED, cuts=killing), scheduler=cluster.scheduler_address
    )
    assert not victims
    assert_as_the_extensive_form(problem, result)


@pytest.mark.integration
def test_a_time_limit_holds_on_a_cluster_without_workers(cluster):
    cluster.scale(0)
    cluster.sync(cluster._correct_state)
    with pytest.warns(tbds.InputWarning, match="no worker yet"):
        result = tbds.solve(
            PROBLEMS[0], "grouped", scheduler=cluster.scheduler_address, time_limit=1
        )
    assert (result.status, result.objective) == ("time_limit", None)


@pytest.mark.integration
def test_a_lost_scheduler_is_a_clear_error(cluster, monkeypatch):
    def closing(candidate):
        cluster.close()
        return GROUPED.cuts(candidate)

    monkeypatch.setattr(limits, "CLUSTER_CONNECT_SECONDS", 2)
    with pytest.raises(tbds.TbdsError, match="the Dask cluster failed"):
        tbds.solve(PROBLEMS[0], replace(GROUPED, cuts=closing), scheduler=cluster.scheduler_address)


@pytest.mark.integration
def test_a_scheduler_that_does_not_answer_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(limits, "CLUSTER_CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(tbds.InputError, match="cannot reach a Dask scheduler"):
            tbds.solve(PROBLEMS[0], scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


@pytest.mark.parametrize(
    "arguments", [["examples/tour.json"], ["examples/ovens.smps", "--method", "extensive"]]
)
def test_a_scheduler_is_refused_where_nothing_would_use_it(arguments):
    assert "for decomposed programs" in refusal("solve", *arguments, "--scheduler", "unused")
