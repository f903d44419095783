import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from tbds.errors import InputError
from tbds.formats import random_tour, read, read_result, write, write_result
from tbds.result import Result
from tests.formats.helpers import plain, program, result, saved


def edited(samples, tmp_path, name, keys, value):
    """The sample with one value replaced, or removed if `value` is ..."""
    data = holder = json.loads((samples / name).read_text(encoding="utf-8"))
    *outer, last = keys.split(".")
    for key in outer:
        holder = holder[key]
    holder[last] = value
    if value is ...:
        del holder[last]
    return saved(tmp_path, json.dumps(data), name)


def test_a_tour_is_written_at_full_precision(tmp_path):
    instance = random_tour(customers=3, scenarios=3, shift_end=1 / 3)
    write(instance, tmp_path / "tour")
    assert plain(read(tmp_path / "tour")) == plain(instance)


@pytest.mark.parametrize(
    "answer", [result(), Result(status="infeasible"), Result(status="optimal", first_stage={})]
)
def test_a_result_comes_back(tmp_path, answer):
    write_result(answer, tmp_path / "out.json", check={"passed": True})
    assert read_result(tmp_path / "out.json") == answer


@pytest.mark.parametrize(
    ("name", "keys", "value", "message"),
    [
        ("tour-1.json", "version", 2, "version 2 of tbds-twatsp, newer.*upgrade"),
        ("tour-1.json", "version", True, '"version" must be a whole number'),
        ("tour-1.json", "format", ..., '"format" must be .* is missing'),
        ("tour-1.json", "shiftend", 3, "unknown key 'shiftend'.*did you mean 'shift_end'"),
        ("tour-1.json", "weights.late", 3, "unknown key 'late' in weights"),
        ("tour-1.json", "distance", ..., "lacks the key 'distance'"),
        ("tour-1.json", "distance", [[0, 1], [1]], r"distance\[1\] must be a list of 2"),
        ("tour-1.json", "travel_time", [[[0, 1], [1, 0]]], "must be scenarios x 3 x 3"),
        ("tour-1.json", "service_time", [0, -1, 0], r"service_time\[1\] must not be negative"),
        ("tour-1.json", "service_time", [0, np.nan, 0], r"service_time\[1\] must be a finite"),
        ("tour-1.json", "service_time", [0, True, 0], r"service_time\[1\] must be a number"),
        ("tour-1.json", "service_time", [0, "1", 0], r"service_time\[1\] must be a number"),
        ("tour-1.json", "service_time", [np.nan, 10**400, 0], r"service_time\[1\] must be a"),
        ("tour-1.json", "probability", [0.5, 0.6], "must sum to 1, but sums to 1.1"),
        ("tour-1.json", "name", "\ud800", "half of a character"),
        ("program-1.json", "version", 3, "newer"),
        ("program-1.json", "maximize", "no", "maximize: expected `bool`"),
        ("program-1.json", "first.matrix", ..., "lacks the key 'matrix'"),
        ("program-1.json", "first.matrix", [[1, 2, 3]], "first.matrix must be 1 x 2"),
        ("program-1.json", "first.matrix.row", [0, 1], r"row\[1\] must be a whole number from 0"),
        ("program-1.json", "first.matrix.column", [0, 0], "two values for one row and column"),
        ("program-1.json", "second.probability", [1, 0.5, 0.5], "sum to 2"),
        ("program-1.json", "second.cost", [1, None], r"second.cost\[1\] must be a number"),
        ("program-1.json", "second.recourse", [[[1, 0], [0, 1]], 1, 0], "an earlier scenario"),
        ("program-1.json", "second.recourse", [[[1, 0], [0, 1]], 0], "2 matrices for 3"),
    ],
)
def test_a_bad_value_is_named_with_its_file(samples, tmp_path, name, keys, value, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read(edited(samples, tmp_path, name, keys, value))


@pytest.mark.parametrize(
    ("keys", "value", "message"),
    [
        ("version", 3, "newer"),
        ("status", "good", "status must be one of"),
        ("route", [1], "route has 1 customers but windows has 2"),
        ("route", [1.5, 2], r"route\[0\]: expected `int`"),
        ("windows", [[1], [2]], r"windows\[0\]: expected `array` of length 2"),
    ],
)
def test_a_bad_result_is_named(samples, tmp_path, keys, value, message):
    with pytest.raises(InputError, match=message):
        read_result(edited(samples, tmp_path, "result-1.json", keys, value))


def test_a_stored_program_with_rough_probabilities_opens_once_they_are_scaled(samples, tmp_path):
    path = edited(samples, tmp_path, "program-1.json", "second.probability", [0.496, 0.248, 0.248])
    with pytest.raises(InputError, match=r"sum to 0\.992, not 1; .* --normalize"):
        read(path)
    assert plain(read(path, normalize=True)) == plain(read(samples / "program-1.json"))


def test_a_file_cut_anywhere_is_called_cut_off(samples, tmp_path):
    text = (samples / "tour-1.json").read_text(encoding="utf-8").rstrip()
    for end in range(1, len(text)):
        with pytest.raises(InputError, match="cut off"):
            read(saved(tmp_path, text[:end]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": 1, "a": 2}', "'a' appears twice"),
        ('{"a": 1,\n}', "line [12], column [0-9]+: not valid JSON"),
        ("// note\n{}", "line 1, column 1: not valid JSON"),
        ("{} 1", "not valid JSON: Extra data"),
        ("[1]", "the file: expected `object`"),
        ('{"format": "tbds-result"}', "a result, not a problem"),
        ('{"a": ' + "1" * 5000 + "}", "too many digits"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_json(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, text, "in.json"))


def test_dense_matrices_and_repeats_with_a_point(samples, tmp_path):
    matrices = [[[0, -1], [-3, 0]], [[0, -0.5], [-3, 0]], 0.0]
    problem = read(edited(samples, tmp_path, "program-1.json", "second.technology", matrices))
    assert plain(problem) == plain(program())
    assert problem.second.technology[2] is problem.second.technology[0]


def test_lazy_rows_are_not_dropped_silently(tmp_path):
    with pytest.raises(InputError, match="lazy rows"):
        write(replace(program(), lazy_rows=lambda point: []), tmp_path / "p.json")


def test_reading_a_tour_does_not_import_scipy(samples):
    code = "import sys, tbds; tbds.read(sys.argv[1]); print('scipy' in sys.modules)"
    command = [sys.executable, "-c", code, samples / "tour-1.json"]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "False\n"
