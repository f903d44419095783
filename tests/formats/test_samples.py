"""A file of every version that tbds has written stays readable. Never regenerate the samples."""

import csv
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from tbds.formats import (
    program_json,
    read,
    read_result,
    results,
    tour_json,
    write,
    write_result,
    write_schedule,
)
from tbds.formats.smps import writer
from tbds_reference import certificate
from tests.formats.helpers import plain, program, result, tour

SCHEDULE = SimpleNamespace(FORMAT=results.SCHEDULE_FORMAT, VERSION=results.SCHEDULE_VERSION)
BY_POSITION = SimpleNamespace(FORMAT=certificate.BY_POSITION, VERSION=certificate.VERSION)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("tour-1.json", tour), ("program-1.json", program), ("program-1.smps", program)],
)
def test_a_problem_opens_whole(samples, name, expected):
    assert plain(read(samples / name)) == plain(expected())


def test_lazy_rows_open_whole_and_are_written_again(samples, tmp_path):
    problem = read(samples / "program-2.json")
    (row,) = problem.lazy_rows(np.array([2.0, 2.0]))
    assert (list(row.coefficients), row.lower, row.upper) == ([1, 0], -np.inf, 1)
    assert problem.lazy_rows(np.array([1.0, 2.0])) == []
    write(problem, tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == (samples / "program-2.json").read_text()
    write(problem, tmp_path / "listed.smps")
    assert read(tmp_path / "listed.smps").first.row_upper[-1] == 1


def test_a_lazy_row_binds_at_any_scale(samples):
    rows = read(samples / "program-2.json").lazy_rows
    tiny = replace(rows, matrix=rows.matrix * 1e-9, upper=rows.upper * 1e-9)
    assert len(tiny(np.array([2.0, 2.0]))) == 1


def test_a_result_opens_whole(samples):
    assert read_result(samples / "result-1.json") == result()


def test_a_result_opens_with_its_provenance(samples, tmp_path):
    stored = read_result(samples / "result-2.json")
    assert stored.provenance.read_options == {"speed": 30, "seed": 3, "scenarios": 5}
    assert stored.provenance.stop_names[0] == "Depot"
    write_result(stored, tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == (samples / "result-2.json").read_text()


def test_a_schedule_opens_whole_and_is_still_written_so(samples, tmp_path):
    with open(samples / "schedule-1.csv", encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [
            ["stop", "name", "window opens", "window closes", "service time", "format"],
            ["1", "'=Harbour", "08:12", "08:20", "7.5", "tbds-schedule 1"],
            ["2", "Café Müller", "08:25", "08:38", "10", "tbds-schedule 1"],
        ]
    write_schedule(tour(), result(), tmp_path / "plan.csv")
    written, stored = tmp_path / "plan.csv", samples / f"schedule-{results.SCHEDULE_VERSION}.csv"
    assert written.read_bytes().splitlines() == stored.read_bytes().splitlines()


@pytest.mark.parametrize(
    ("module", "pattern"),
    [
        (tour_json, "tour-{}.json"),
        (program_json, "program-{}.json"),
        (writer, "program-{}.cor"),
        (results, "result-{}.json"),
        (certificate, "certificate-tour-{}.jsonl"),
        (certificate, "certificate-program-{}.jsonl"),
        (BY_POSITION, "certificate-positions-{}.jsonl"),
        (SCHEDULE, "schedule-{}.csv"),
    ],
)
def test_every_version_has_a_sample(samples, module, pattern):
    for version in range(1, module.VERSION + 1):
        assert module.FORMAT in (samples / pattern.format(version)).read_text(encoding="utf-8")
