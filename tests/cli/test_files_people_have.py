"""Each folder in fixtures/files is a case. Its `expected` says `COMMAND -> OUTCOME (reason)`."""

import re
import shutil
from pathlib import Path

import pytest

from tests.cli.helpers import refusal, tbds, tbds_json

CASES = sorted((Path(__file__).parents[2] / "fixtures" / "files").iterdir())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_the_case_gives_its_outcome(case, monkeypatch):
    monkeypatch.chdir(case)
    command, outcome = (case / "expected").read_text(encoding="utf-8").strip().split(" -> ")
    arguments = command.split()[1:]
    match outcome.split():
        case ["exit", status, *_]:
            tbds(*arguments, status=int(status))
        case ["optimal", value, *_]:
            result = tbds_json(*arguments)
            assert result["status"] == "optimal"
            assert result["objective"] == pytest.approx(float(value))
        case _:
            pattern = re.fullmatch(r"prints /(.*)/( \(.*\))?", outcome)[1]
            assert re.search(pattern, tbds(*arguments, status=(0, 2)).output)


@pytest.mark.parametrize(("name", "flag"), [("times.json", "--matrix"), ("log.csv", "--history")])
def test_travel_times_in_place_of_the_stops_are_told_where_to_go(fixtures, name, flag):
    assert f"this as {flag}" in refusal("solve", fixtures / "formats" / name)


def test_no_output_replaces_a_file_of_a_folder_of_models(fixtures, tmp_path):
    folder = shutil.copytree(fixtures / "files" / "model-per-scenario" / "scen_mps", tmp_path / "s")
    out = f"--out={folder / 'probabilities.csv'}"
    assert "is also an input" in refusal("solve", folder, "--first-stage=open*", out)
