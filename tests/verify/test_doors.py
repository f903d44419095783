"""The command, an external program and the pytest decorator."""

import json
import shlex
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from tbds.verify import external, parametrize_with_checks, verify
from tbds.verify.checks import CHECKS
from tbds.verify.report import replay_command
from tbds.verify.self_test import FAULTS
from tbds.verify.subject import command_words
from tests.cli.helpers import process, refusal, tbds, tbds_json, written
from tests.verify import subjects
from tests.verify.subjects import earning, sound

SOURCE = Path(subjects.__file__).read_text(encoding="utf-8")
ONLY_THE_TOY = {"examples": 0, "checks": ["optimum"], "save": None, "shrink": False}


def test_the_command_fails_with_json_junit_and_a_replay_that_works(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE + "print('imported')\n", encoding="utf-8")
    options = ["--examples=20", "--check=optimum", "--json", "--junit=report.xml"]
    done = process("verify", "mine:never_negative", *options, cwd=tmp_path)
    assert done.returncode == 1
    finding = json.loads(done.stdout)["checks"][1]["finding"]
    suite = ElementTree.parse(tmp_path / "report.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("2", "1")
    assert finding["replay"] in done.stderr, "it is shown as soon as it is found"
    assert finding["replay"] in suite.find("testcase[@name='optimum']/failure").text
    replay = shlex.split(finding["replay"])[1:]
    again = process(*replay, cwd=tmp_path)
    assert again.returncode == 1
    assert all(line in again.stdout for line in finding["instance"])
    assert process("verify", "mine.py:sound", *replay[2:], cwd=tmp_path).returncode == 0
    left = {path.name for path in tmp_path.iterdir()} - {"__pycache__"}
    assert left == {"mine.py", "report.xml", "tbds-failures"}


def test_the_listings():
    assert list(tbds_json("verify", "--list")) == [check.name for check in CHECKS]
    assert "oracle, cuts" in tbds("verify", "--list").stdout
    assert tbds_json("verify", "--corrections")["E1"]["values"]["optimum"] == pytest.approx(-2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "exactly one of"),
        (["--method=BD", "--self-test"], "exactly one of"),
        (["--self-test", "--check=optimum"], "--check does not apply"),
        (["--method=BD", "--mps"], "only to --command"),
        (["--method=BD", "--examples=-1"], "examples must be"),
        (["--command=no-such-program"], "names no program"),
        (["--command='unclosed"], "cannot be split"),
        (["--method=BD", "--junit=no/such/folder/report.xml"], "no/such/folder"),
    ],
)
def test_bad_arguments_exit_2(arguments, message):
    assert message in refusal("verify", *arguments)


def test_an_external_program_gets_smps_and_its_last_json_counts(tmp_path):
    script = tmp_path / "solver.py"
    script.write_text(
        SOURCE + "import json, sys, tbds\n"
        'print(\'log {not json} {"status": "infeasible"}\')\n'
        "print(json.dumps(never_negative(tbds.read(sys.argv[1]))))\n",
        encoding="utf-8",
    )
    case, command = written(earning(), tmp_path / "case.json"), f"{sys.executable} {script}"
    options = ["--examples=0", "--no-shrink", "--check=optimum", "--check=toy"]
    options += ["--cases", case, "--save", tmp_path / "saved"]
    _, toy, optimum = tbds_json("verify", "--command", command, *options, status=1)["checks"]
    assert toy["verdict"] == "passed"
    assert optimum["finding"]["evidence"][:2] == ["subject: optimal, 0", "oracle:  optimal, -2"]
    assert shlex.split(optimum["finding"]["replay"])[2:4] == ["--command", command]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (r'"C:\Program Files\jl.exe" .\a.jl "{}"', (r"C:\Program Files\jl.exe", r".\a.jl", "{}")),
        (r"'C:\Program Files\jl.exe' a.jl", (r"C:\Program Files\jl.exe", "a.jl")),
        (r'jl --project="D:\my code" \\host\a#1', ("jl", r"--project=D:\my code", r"\\host\a#1")),
        (r"C:\Users\O'Brien\jl.exe a.jl", (r"C:\Users\O'Brien\jl.exe", "a.jl")),
    ],
)
def test_on_windows_a_path_loses_its_quotes_and_keeps_its_backslashes(command, words, monkeypatch):
    monkeypatch.setattr("tbds.verify.subject.os", SimpleNamespace(name="nt"))
    monkeypatch.setattr("shutil.which", lambda program: program)
    subject = external(command)
    assert subject.solve.words == words
    assert external(command_words(subject)[1]).solve.words == words


def test_on_windows_the_replay_is_quoted_for_its_shell(monkeypatch):
    monkeypatch.setattr("tbds.verify.report.os", SimpleNamespace(name="nt"))
    replay = replay_command(["--command", "jl a.jl"], "toy", [r"saved\toy.json"])
    assert replay.endswith(r'"jl a.jl" --check toy --examples 0 --cases saved\toy.json')


def test_an_external_program_may_take_mps_files():
    code = (
        "import json, sys, highspy; h = highspy.Highs(); h.readModel(sys.argv[1] + '/whole.mps'); "
        "h.run(); print(json.dumps({'status': 'optimal', 'objective': h.getObjectiveValue()}))"
    )
    subject = external([sys.executable, "-c", code], mps=True)
    report = verify(subject, cases=earning(maximize=True, constant=5), **ONLY_THE_TOY)
    assert (report.passed, report["optimum"].judged) == (True, 2)
    assert command_words(subject)[-1] == "--mps"
    text = external(
        [sys.executable, "-c", 'print(\'{"status": "optimal", "objective": "7"}\')'], mps=True
    )
    assert verify(text, **ONLY_THE_TOY)["answers"].finding.fault == "its answer is malformed"


@pytest.mark.parametrize(
    ("code", "fault"),
    [
        ("raise SystemExit(4)", "it crashed"),
        ("print('7.5')", "its answer is malformed"),
    ],
)
def test_an_external_program_that_gives_no_answer_fails(code, fault):
    report = verify(external([sys.executable, "-c", code]), **ONLY_THE_TOY)
    assert report["answers"].finding.fault.startswith(fault)


def test_an_external_program_that_declines_all_establishes_nothing():
    declines = external([sys.executable, "-c", 'print(\'{"status": "unsupported"}\')'])
    assert verify(declines, **ONLY_THE_TOY).outcome == "not_established"


def test_the_decorator_works_under_xdist(tmp_path):
    (tmp_path / "test_mine.py").write_text(
        SOURCE + "from tbds.verify import parametrize_with_checks\n"
        "@parametrize_with_checks(\n"
        "    sound, never_negative, examples=0, cases=[earning()],\n"
        "    checks=['optimum', 'cut-validity', 'negated-sense'],\n"
        "    expected_failures={'negated-sense': 'known'},\n"
        ")\n"
        "def test_mine(check):\n"
        "    check()\n",
        encoding="utf-8",
    )
    command = [sys.executable, "-m", "pytest", "-n2", "--import-mode=importlib"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert "1 failed, 4 passed, 2 skipped, 1 xfailed" in done.stdout
    assert "test_mine[never_negative-optimum]" in done.stdout
    assert "Replay: tbds verify test_mine.py:never_negative --check optimum" in done.stdout


def test_without_a_licence_nothing_passes_unless_the_oracle_is_waived(tmp_path):
    (tmp_path / "gurobi.lic").write_text("not a licence\n")
    arguments = ["verify", "--method=extensive", "--examples=0"]
    done = process(*arguments, GRB_LICENSE_FILE=str(tmp_path / "gurobi.lic"))
    assert (done.returncode, done.stdout) == (2, "")
    assert "--no-oracle" in done.stderr
    done = process(*arguments, "--no-oracle", GRB_LICENSE_FILE=str(tmp_path / "gurobi.lic"))
    assert done.returncode == 0
    assert "needs the oracle" in done.stdout


def test_the_manual_names_every_check_and_counts_the_faults():
    page = (Path(__file__).parents[2] / "docs" / "verifying.md").read_text(encoding="utf-8")
    assert [check.name for check in CHECKS if f"`{check.name}`" not in page] == []
    assert f"runs {len(FAULTS)} faulty variants" in page


@pytest.mark.parametrize(
    ("checks", "ending"),
    [
        (["cut-validity"], pytest.fail.Exception),
        (["optimum", "cut-validity"], pytest.skip.Exception),
    ],
)
def test_under_the_decorator_a_subject_fails_if_all_its_checks_are_skipped(checks, ending):
    mark = parametrize_with_checks(sound, examples=0, cases=[earning()], checks=checks)
    (cut_validity,) = mark.args[1][-1].values
    with pytest.raises(ending, match="reports its cuts to on_cut"):
        cut_validity()
