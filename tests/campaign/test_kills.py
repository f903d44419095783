"""Real processes, killed for real. The Dask cluster listens on loopback only."""

import json
import os
import signal
import socket

import psutil
import pytest

from tbds import limits
from tbds.campaign import read_rows, run_campaign
from tbds.errors import InputError
from tbds.process import START
from tests.campaign.helpers import has_ended, programs, saved_rows, start_bench, until

INSTANCES = 5


def solves_of(pid):
    def is_solve(child):
        try:
            return START in child.cmdline()
        except psutil.NoSuchProcess:
            return False

    return list(filter(is_solve, psutil.Process(pid).children()))


def assert_every_row_once(out):
    lines = [json.loads(line) for line in out.read_text().splitlines()[1:]]
    found = sorted((line["instance"], line["status"], line["objective"]) for line in lines)
    assert found == [(f"p{k}", "optimal", pytest.approx(16 + k / 4)) for k in range(INSTANCES)]


@pytest.mark.parametrize(("kill", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_a_killed_campaign_resumes_with_every_row_once(tmp_path, kill, status):
    out = tmp_path / "runs.jsonl"
    arguments = (programs(tmp_path / "cases", INSTANCES), "--method=extensive", "--out", out)
    driver = start_bench(*arguments)
    running = until(lambda: saved_rows(out) and solves_of(driver.pid))
    driver.send_signal(kill)
    assert driver.wait() == status
    until(lambda: all(map(has_ended, running)))
    before = read_rows(out)
    assert 1 <= len(before) < INSTANCES
    assert start_bench(*arguments, "--workers=2").wait() == 0
    assert_every_row_once(out)
    assert read_rows(out)[: len(before)] == before


@pytest.mark.integration
def test_on_dask_neither_a_killed_driver_nor_a_killed_worker_loses_a_row(tmp_path, cluster):
    out = tmp_path / "runs.jsonl"
    folder = programs(tmp_path / "cases", INSTANCES)
    arguments = (
        folder,
        "--method=extensive",
        "--out",
        out,
        "--scheduler",
        cluster.scheduler_address,
    )
    driver = start_bench(*arguments)
    until(lambda: saved_rows(out))
    driver.kill()
    driver.wait()
    assert 1 <= len(read_rows(out)) < INSTANCES

    workers = [nanny.pid for nanny in cluster.workers.values()]
    until(lambda: not cluster.scheduler.tasks and not any(map(solves_of, workers)))
    driver = start_bench(*arguments)
    busy = until(lambda: next((pid for pid in workers if solves_of(pid)), None))
    os.kill(busy, signal.SIGKILL)
    assert driver.wait() == 0
    assert_every_row_once(out)


@pytest.mark.integration
def test_a_scheduler_that_does_not_answer_is_a_clear_error(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "CLUSTER_CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            run_campaign(programs(tmp_path, 1), tmp_path / "runs.jsonl", scheduler=address)
