"""Each folder in fixtures/files is a case. Its `expected` says `COMMANDS -> OUTCOMES (reason)`.

Commands are joined by `&&`. The outcomes are the last one's, joined by `or`, and any will do.
"""

import json
import re
import shlex
import shutil
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from tests.cli.helpers import COMMAND, process, refusal, tbds

CASES = sorted((Path(__file__).parents[2] / "fixtures" / "files").iterdir())
NEED_GUROBI_14 = "gurobipy-14-nonlinear-constraint", "gurobipy-14-nonlinear-objective"
STATUSES = {"says": (0,), "refuses": (2,), "prints": (0, 2)}


def run(command):
    """The exit status, the standard output, and all output."""
    program, *words = shlex.split(command)
    if ".py" in command:  # a case's own code must not stay imported here
        done = process(*words, command=[sys.executable] if program == "python" else COMMAND)
        return done.returncode, done.stdout, done.stdout + done.stderr
    done = tbds(*words, status=(0, 1, 2, 3))
    return done.exit_code, done.stdout, done.output


def is_met(outcome, status, printed, output):
    match outcome.split():
        case ["exit", statuses, *_]:
            return str(status) in statuses.split("|")
        case ["optimal", value, *_]:
            result = json.loads(printed) if status == 0 else {}
            found = result.get("status"), result.get("objective")
            return found == ("optimal", pytest.approx(float(value)))
        case ["PASS"]:
            return status == 0 and "PASS" in printed and "FAIL" not in printed
    kind, pattern, _ = re.fullmatch(r"(\w+) /(.*)/( \(.*\))?", outcome).groups()
    return status in STATUSES[kind] and re.search(pattern, output)


def with_marks(case):
    needs_mpi = any(b"from mpisppy" in code.read_bytes() for code in case.glob("*.py"))
    marks = [pytest.mark.integration] * needs_mpi
    if case.name in NEED_GUROBI_14 and int(version("gurobipy").split(".")[0]) < 14:
        marks.append(pytest.mark.skip(reason="an older gurobipy cannot build this model"))
    return pytest.param(case, id=case.name, marks=marks)


@pytest.mark.parametrize("case", list(map(with_marks, CASES)))
def test_the_case_gives_its_outcome(case, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(case, tmp_path / "case"))
    commands, right = (case / "expected").read_text(encoding="utf-8").strip().split(" -> ")
    *earlier, last = commands.split(" && ")
    for command in earlier:
        assert run(command)[0] == 0
    done = run(f"{last} --json" if right.startswith("optimal") else last)
    outcomes = re.split(r" or (?=exit |says /|refuses /|optimal )", right)
    assert any(is_met(outcome, *done) for outcome in outcomes), done[2]


@pytest.mark.parametrize(("name", "flag"), [("times.json", "--matrix"), ("log.csv", "--history")])
def test_travel_times_in_place_of_the_stops_are_told_where_to_go(fixtures, name, flag):
    assert f"this as {flag}" in refusal("solve", fixtures / "formats" / name)


def test_no_output_replaces_a_file_of_a_folder_of_models(fixtures, tmp_path):
    folder = shutil.copytree(fixtures / "files" / "model-per-scenario" / "scen_mps", tmp_path / "s")
    out = f"--out={folder / 'probabilities.csv'}"
    assert "is also an input" in refusal("solve", folder, "--first-stage=open*", out)
