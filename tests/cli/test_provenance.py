"""A result knows its instance and its options, and the commands that read it take them."""

import json
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tbds import InputError, Weights, read, solve
from tbds.analysis import estimate_gap, evaluate_plan
from tbds.audit import audit_result
from tbds.check import check_result
from tbds.formats import read_result, read_source, write_result
from tests.analysis.helpers import stock
from tests.cli.helpers import COMMAND, EXAMPLES, refusal, tbds, tbds_json

SAMPLED = ["--customers=4", "--speed=30", "--scenarios=8", "--delays=volatile", "--seed=3"]
CLOCK = ["--start-time=08:00", "--shift-end=09:00", "--weights=1,2,5"]
OBSERVED = ["--customers=4", "--history=history.csv", *CLOCK]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(EXAMPLES, tmp_path / "round"))


def solved(*arguments):
    tbds("solve", *arguments, "--out=r.json")
    return "r.json"


def without_provenance(path):
    write_result(replace(read_result(path), provenance=None), path)
    return path


def edited(path, old, new):
    text = Path(path).read_text(encoding="utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new, 1), encoding="utf-8")


@pytest.mark.parametrize(
    "arguments",
    [
        ["stops.csv", *SAMPLED, "--shift-factor=1", "--reading=printed"],
        ["stops.csv", *OBSERVED],
        ["ovens.smps", "--scenarios=7", "--seed=5"],
    ],
)
def test_an_audit_needs_no_options_from_any_folder(arguments, tmp_path, monkeypatch):
    solved(*arguments)
    monkeypatch.chdir(tmp_path)
    Path("round").rename("moved")
    audit = tbds_json("audit", "result", f"moved/{arguments[0]}", "moved/r.json")
    assert (audit["verdict"], audit["outcome"]) == ("confirmed", "holds")


@pytest.mark.parametrize(
    "arguments", [["stops.csv", *SAMPLED, *CLOCK], ["ovens.smps", "--scenarios=7"]]
)
def test_the_generated_file_is_the_same_instance(arguments):
    tbds("generate", *arguments, "--out=generated.json")
    tbds("audit", "result", "generated.json", solved(*arguments))


def test_other_options_and_other_data_are_refused_by_name():
    result = solved("stops.csv", *SAMPLED)
    assert "another --seed" in refusal("audit", "result", "stops.csv", result, "--seed=0")
    assert "stops.csv, as solved, and tour.json" in refusal("audit", "result", "tour.json", result)
    edited("stops.csv", read_result(result).provenance.stop_names[1], "Another shop")
    for command in (["evaluate", "stops.csv", result], ["saa", "stops.csv", "--result", result]):
        assert "another instance" in refusal(*command)


def test_a_stop_that_has_moved_is_another_instance():
    tour = read("tour.json")
    result, moved = solve(tour), replace(tour, distance=tour.distance * 1.5)
    for use in (audit_result, evaluate_plan, estimate_gap):
        with pytest.raises(InputError, match="another instance"):
            use(moved, result)


def test_new_distances_may_come_only_with_a_new_matrix():
    Path("two.csv").write_text("name,service (min)\nDepot,\nMill,5\n")
    for name, minutes in (("old.csv", 10), ("new.csv", 12)):
        Path(name).write_text(f"minutes,Depot,Mill\nDepot,0,{minutes}\nMill,{minutes},0\n")
    command = ["evaluate", "two.csv", solved("two.csv", "--matrix=old.csv"), "--scenarios=5"]
    tbds(*command, "--matrix=new.csv")
    edited("two.csv", "Mill,5", "Mill,4")
    assert "another instance" in refusal(*command)
    with pytest.raises(InputError, match="another instance"):
        estimate_gap(read_source("two.csv", matrix="old.csv"), read_result("r.json"))


def test_a_program_may_get_other_scenarios_but_no_other_first_stage():
    result, other_days = solve(stock()), stock([5.0], [1])
    assert estimate_gap(other_days, result, replications=2).gap.mean > 0
    dearer = replace(other_days, first=replace(other_days.first, cost=[1.5]))
    with pytest.raises(InputError, match="another instance"):
        estimate_gap(dearer, result, replications=2)


@pytest.mark.parametrize(
    "command",
    [
        ["evaluate", "stops.csv", "r.json", "--scenarios=50"],
        ["saa", "stops.csv", "--result=r.json", "--replications=2", "--gap-only"],
    ],
)
def test_leaving_out_the_options_is_the_same_as_repeating_them(command):
    solved("stops.csv", *SAMPLED, *CLOCK)
    assert tbds_json(*command) == tbds_json(*command[:3], *SAMPLED, *CLOCK, *command[3:])


def test_another_seed_gives_other_days_of_the_same_roads_and_shift():
    command = ["evaluate", "stops.csv", solved("stops.csv", *SAMPLED, "--shift-factor=1")]
    first, second = (
        tbds_json(*command, "--scenarios=3000", f"--seed={seed}")["policies"]["model"]["cost"]
        for seed in (3, 4)
    )
    assert first["mean"] != second["mean"]
    assert first["low"] < second["high"]
    assert second["low"] < first["high"]


def test_a_shift_factor_does_not_follow_other_days():
    command = ["evaluate", "stops.csv", solved("stops.csv", *SAMPLED, "--shift-factor=1")]
    assert "--shift-end" in refusal(*command, "--delays=weather")
    tbds(*command, "--delays=weather", "--shift-end=90", "--scenarios=10")


def test_a_result_without_provenance_is_not_accused_on_another_sample():
    command = ["audit", "result", "stops.csv", without_provenance(solved("stops.csv", *SAMPLED))]
    tbds(*command, *SAMPLED)
    assert "--seed" in tbds(*command, *SAMPLED[:-1], status=3).stdout


def test_a_result_without_provenance_asks_for_the_seed_of_its_roads():
    command = ["evaluate", "stops.csv", without_provenance(solved("stops.csv", *SAMPLED))]
    assert "--accept other-days" in refusal(*command, *SAMPLED[:-1])
    tbds(*command, *SAMPLED[:-1], "--accept=other-days")


def test_a_result_without_provenance_asks_for_its_weights():
    result = without_provenance(solved("stops.csv", *OBSERVED, "--weights=2,3,4"))
    assert "--weights" in refusal("evaluate", "stops.csv", result, *OBSERVED[:-1])
    audit = ["audit", "result", "stops.csv", result]
    assert "--weights" in tbds(*audit, *OBSERVED[:-1], status=3).stdout
    tbds(*audit, *OBSERVED, status=1)
    tbds(*audit, *OBSERVED, "--weights=2,3,4")


def test_a_certificate_is_not_refuted_on_another_sample():
    tbds("solve", "stops.csv", *SAMPLED, "--certificate=proof")
    tbds("audit", "certificate", "stops.csv", "proof", *SAMPLED)
    tbds("audit", "certificate", "stops.csv", "proof", *SAMPLED[:-1], status=3)


def test_options_from_python_are_stored_as_plain_values():
    options = {"customers": np.int64(3), "speed": np.float32(30), "weights": Weights(width=2)}
    write_result(solve(read("stops.csv", **options)), "r.json")
    tbds("audit", "result", "stops.csv", "r.json")


def test_a_typed_claim_is_judged_on_a_sample_only_once_that_is_a_file():
    Path("claim.json").write_text('{"objective": 1.0}')
    tbds("audit", "result", "stops.csv", "claim.json", *SAMPLED, status=3)
    assert audit_result(read("ovens.smps", scenarios=5), "claim.json").outcome == "not_established"
    tbds("generate", "stops.csv", *SAMPLED, "--out=generated.json")
    tbds("audit", "result", "generated.json", "claim.json", status=1)


def test_a_result_is_held_to_the_gap_that_it_was_solved_to():
    result = solve(stock(), gap=0.1)
    loose = replace(result, first_stage={"buy": 8}, objective=13.0, bound=12.0)
    assert audit_result(stock(), loose).verdict == "confirmed"
    assert check_result(stock(), loose).passed
    assert audit_result(stock(), loose, gap=1e-6).verdict == "not_optimal"


def test_the_notes_are_kept():
    done = tbds("solve", "tour.json", "--start-time=22:00", "--shift-end=02:00", "--out=r.json")
    (note,) = read_result("r.json").provenance.notes
    assert note in done.stderr


def test_no_report_replaces_a_file_that_the_result_names():
    result = solved("stops.csv", *OBSERVED)
    assert "also an input" in refusal(
        "audit", "result", "stops.csv", result, "--report=history.csv"
    )


@pytest.mark.parametrize("value", [5, "text", [1], {"a": 1}, True, -1.5])
def test_a_damaged_provenance_gives_no_traceback(value):
    data = json.loads(Path(solved("stops.csv", *SAMPLED, *CLOCK)).read_text(encoding="utf-8"))
    sound = data["provenance"]
    damaged = [sound | {key: value} for key in sound]
    options = [*sound["read_options"], "history", "encoding", "first_stage", "shift_factor", "odd"]
    damaged += [sound | {"read_options": sound["read_options"] | {key: value}} for key in options]
    for provenance in damaged:
        Path("bad.json").write_text(json.dumps(data | {"provenance": provenance}))
        tbds("evaluate", "stops.csv", "bad.json", "--scenarios=2", status=(0, 2))


def test_a_claim_may_come_through_a_pipe():
    command = [*COMMAND, "audit", "result", "tour.json", "/dev/stdin"]
    done = subprocess.run(command, input=b'{"objective": 161.61}', capture_output=True, check=False)
    assert done.returncode == 0, done.stderr
