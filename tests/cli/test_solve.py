import json
import sys
from dataclasses import replace

import pytest

import tbds.api as api
from tbds import FirstStage, SecondStage, TwoStageProblem, read
from tbds.formats import read_result
from tbds.toy import toy
from tests.analysis.helpers import stock
from tests.cli.helpers import TOUR, TOUR_OPTIMUM, process, rows, tbds, tbds_json, written


def test_a_person_sees_progress_then_the_windows_and_the_cost_split():
    done, result = tbds("solve", TOUR), api.solve(read(TOUR))
    assert {"best", "bound", "gap"} <= set(done.stderr.split())
    shown = rows(done.stdout)
    for stop, customer in enumerate(result.route, start=1):
        window = [f"{time:.2f}" for time in result.windows[customer - 1]]
        assert [str(stop), str(customer), *window] in shown
    for part in ("distance", "width", "earliness", "lateness", "overtime", "total"):
        assert [part, f"{getattr(result.costs, part):.2f}"] in shown
    assert done.stdout.splitlines()[-1].startswith(f"optimal: objective {TOUR_OPTIMUM}")


def test_quiet_shows_no_progress():
    assert "bound" not in tbds("solve", TOUR, "--quiet").stderr


@pytest.mark.parametrize("options", [[], ["--check"], ["--method=TBDS"], ["--solver=gurobi"]])
def test_json_is_all_that_reaches_standard_output(options, tmp_path):
    """In a process of its own, since the solvers' C code could print past Python."""
    done = process("solve", written(toy(), tmp_path / "toy.json"), "--json", *options)
    answer = json.loads(done.stdout)
    assert (done.returncode, answer["status"]) == (0, "optimal")
    assert answer["first_stage"] == pytest.approx({"x": 2, "y": 2})


@pytest.mark.parametrize(
    ("command", "function"),
    [
        (["solve"], "api.solve"),
        (["solve", "--check"], "check.check_result"),
        (["saa"], "api.solve"),
    ],
)
def test_what_a_solver_prints_from_c_stays_out_of_the_json(command, function, tmp_path):
    script = (
        f"import ctypes, tbds.api, tbds.check, tbds.cli; work = tbds.{function}\n"
        f"tbds.{function} = lambda *a, **k: ctypes.CDLL(None).puts(b'noise') and work(*a, **k)\n"
        "tbds.cli.main()"
    )
    arguments = [*command, written(stock(), tmp_path / "stock.json"), "--json"]
    done = process(*arguments, command=[sys.executable, "-c", script], PYTHONUNBUFFERED="")
    assert json.loads(done.stdout)["objective"] == pytest.approx(12)
    assert "noise" in done.stderr


def test_out_holds_the_printed_object_with_a_format_and_a_version(tmp_path):
    printed = tbds_json("solve", TOUR, "--check", "--out", tmp_path / "plan.json")
    saved = json.loads((tmp_path / "plan.json").read_text())
    assert saved == {"format": "tbds-result", "version": 2, **printed}
    assert (printed["status"], printed["method"]) == ("optimal", "search")
    assert (printed["objective"], printed["bound"]) == pytest.approx((TOUR_OPTIMUM,) * 2)
    assert sorted(printed["route"]) == [1, 2, 3, 4, 5, 6]
    assert len(read_result(tmp_path / "plan.json").windows) == 6
    assert printed["check"]["oracle_objective"] == pytest.approx(TOUR_OPTIMUM)


def test_a_program_shows_its_first_stage_by_name(tmp_path):
    shown = rows(tbds("solve", written(toy(), tmp_path / "toy.smps")).stdout)
    assert ["x", "2"] in shown
    assert ["y", "2"] in shown


def test_a_long_first_stage_is_cut_short_and_says_so(tmp_path):
    first = FirstStage(cost=[1] * 70, lower=[1] * 60 + [0] * 10)
    second = SecondStage(probability=[1], cost=[1], technology=[[0] * 70], recourse=[[1]])
    shown = tbds("solve", written(TwoStageProblem(first, second), tmp_path / "p.json")).stdout
    assert "and 10 more" in shown
    assert "10 variables at 0" in shown


@pytest.mark.parametrize(
    ("status", "first"),
    [("infeasible", FirstStage(cost=[1], upper=1)), ("unbounded", FirstStage(cost=[-1]))],
)
def test_a_problem_without_an_optimum_is_an_answer(status, first, tmp_path):
    path = written(replace(stock(most_short=1), first=first), tmp_path / "p.json")
    answer = tbds_json("solve", path, "--check", "--plot", tmp_path / "bounds.svg")
    assert (answer["status"], answer["objective"], answer["bound"]) == (status, None, None)
    assert answer["check"]["passed"]
    assert f"\n{status} (" in tbds("solve", path).stdout


def test_every_solving_option_reaches_the_solver(monkeypatch):
    seen, solve = {}, api.solve
    monkeypatch.setattr(api, "solve", lambda problem, **given: seen.update(given) or solve(problem))
    options = {"method": "TBD", "formulation": "big-m", "solver": "gurobi"}
    options |= {"time_limit": 7.5, "gap": 0.25, "threads": 2, "seed": 9}
    tbds("solve", TOUR, *(f"--{key.replace('_', '-')}={value}" for key, value in options.items()))
    assert {key: seen[key] for key in options} == options


def test_options_change_an_instance_files_shift_and_weights():
    # The shortest tour is 93.9 long, and six windows of 5 cost 2 a unit.
    answer = tbds_json("solve", TOUR, "--shift-end", "none", "--weights", "2,3,4")
    assert answer["objective"] == pytest.approx(93.9 + 60)


def test_a_wrong_answer_exits_1_and_is_still_saved(monkeypatch, tmp_path):
    solve = api.solve
    monkeypatch.setattr(api, "solve", lambda p, **_: replace(solve(p), objective=150, bound=150))
    done = tbds("solve", TOUR, "--check", "--out", tmp_path / "plan.json", status=1)
    assert "CHECK FAILED" in done.stdout
    assert json.loads((tmp_path / "plan.json").read_text())["check"]["passed"] is False


def test_names_cannot_steer_the_terminal(tmp_path):
    names = ["depot", "\x1b[2Ja", "b\nc", "\u202ed", "東京", "f", "g"]
    shown = tbds("solve", written(replace(read(TOUR), stop_names=names), tmp_path / "t.json"))
    assert all(name in shown.stdout for name in (r"\x1b[2Ja", r"b\nc", r"\u202ed", "東京"))


def test_a_terminal_that_lacks_a_letter_still_gets_the_answer(tmp_path):
    path = written(replace(read(TOUR), stop_names=["東京"] * 7), tmp_path / "t.json")
    done = process("solve", path, PYTHONIOENCODING="cp1252")
    assert done.returncode == 0, done.stderr
    assert "optimal" in done.stdout


def test_a_public_file_is_sampled_and_proved(public_data):
    file = public_data / "tsptw" / "gendreau" / "n40w120.001.txt"
    sampling = ["--customers", 25, "--scenarios", 100, "--shift-end", 300]
    answer = tbds_json("solve", file, *sampling, "--check")
    assert (answer["status"], len(answer["route"])) == ("optimal", 25)
    assert (answer["check"]["passed"], answer["check"]["by"]) == (True, "certificate")
