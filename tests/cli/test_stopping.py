"""A solve that is cut short still ends with what it has."""

import json
import signal
import subprocess
from unittest import mock

import pytest

import tbds.api as api
import tbds.check
from tbds import Result, read
from tbds.formats import random_tour, read_result
from tbds.judge.recosting import recost
from tests.cli.helpers import COMMAND, TOUR, TOUR_OPTIMUM, tbds_json, written
from tests.cli.helpers import tbds as run


@pytest.fixture(scope="module")
def hard_tour(tmp_path_factory):
    tour = random_tour(customers=70, scenarios=30, delays="volatile", shift_end=400)
    return written(tour, tmp_path_factory.mktemp("hard") / "tour.json")


@pytest.mark.parametrize(
    "signals", [[signal.SIGINT], [signal.SIGTERM] * 2], ids=["Ctrl-C", "as timeout does"]
)
def test_a_signal_gives_the_best_plan_and_a_bound(hard_tour, tmp_path, signals):
    command = [*COMMAND, "solve", hard_tour, "--json", "--out", tmp_path / "plan.json"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A job started in the background inherits an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as solving:
        next(line for line in solving.stderr if "best" in line and "best -" not in line)
        for number in signals:
            solving.send_signal(number)
        answer = json.loads(solving.communicate()[0])
    assert (solving.returncode, answer["status"]) == (0, "interrupted")
    plan = read_result(tmp_path / "plan.json")
    assert plan.bound < plan.objective == pytest.approx(recost(read(hard_tour), plan).objective)


def test_a_time_limit_is_an_answer_that_says_what_it_is(hard_tour):
    shown = run("solve", hard_tour, "--time-limit", 0.2).stdout
    assert "\ntime_limit: objective" in shown
    assert "not a proved optimum" in shown


def test_without_a_plan_the_other_outputs_are_still_written(monkeypatch, tmp_path):
    monkeypatch.setattr(api, "solve", lambda *_, **__: Result(status="time_limit", bound=3.0))
    files = {"--out": "r.json", "--schedule": "s.csv", "--plot": "p.svg"}
    done = run("solve", TOUR, *(f"{flag}={tmp_path / name}" for flag, name in files.items()))
    assert "before any solution" in done.stdout
    assert "s.csv was not written" in done.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["p.svg", "r.json"]


def test_ctrl_c_during_the_check_loses_no_answer(monkeypatch, tmp_path):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(tbds.check, "check_result", interrupt)
    answer = tbds_json("solve", TOUR, "--check", "--out", tmp_path / "r.json", status=130)
    assert answer["objective"] == pytest.approx(TOUR_OPTIMUM)
    assert read_result(tmp_path / "r.json").objective == answer["objective"]


@pytest.mark.parametrize(
    ("work", "arguments"),
    [
        ("tbds.formats.read_source", ["solve", TOUR]),
        ("tbds.analysis.evaluate_plan", ["evaluate", TOUR, "plan.json"]),
        ("tbds.api.solve", ["saa", TOUR]),
        ("tbds.verify.runner.Session", ["verify", "--method=BD"]),
        ("tbds.audit.result.solve", ["audit", "result", TOUR, "plan.json"]),
        ("tbds.audit.paper.audit_paper", ["audit", "paper"]),
        ("tbds.campaign.run_campaign", ["bench", TOUR]),
    ],
)
def test_ctrl_c_under_json_still_prints_one_object(work, arguments, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    run("solve", TOUR, "--out", "plan.json")
    monkeypatch.setattr(work, mock.Mock(side_effect=KeyboardInterrupt))
    assert tbds_json(*arguments, status=130) == {"status": "interrupted"}
    assert run(*arguments, status=130).stdout == ""


def test_a_folder_that_vanishes_during_the_solve_loses_no_answer(monkeypatch, tmp_path):
    folder, solve = tmp_path / "results", api.solve
    folder.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(api, "solve", lambda problem, **_: folder.rmdir() or solve(problem))
    message = run("solve", TOUR, "--out", folder / "r.json", status=2).stderr
    spare = message.split("saved as ")[1].split(" instead")[0]
    assert read_result(spare).objective == pytest.approx(TOUR_OPTIMUM)
