"""What a planner sees."""

import csv

import pytest

from tbds.analysis.evaluation import drive, plan_of
from tbds.api import solve
from tbds.formats import read
from tbds.formats.results import return_times
from tests.cli.helpers import TOUR, rows, tbds

SHIFT = ("--start-time=08:00", "--shift-end=08:45")


@pytest.fixture
def arguments(fixtures):
    samples = fixtures / "formats"
    return samples / "round.csv", "--matrix", samples / "times.json", *SHIFT


def test_the_answer_says_how_the_files_were_read_and_which_hours_are_missed(arguments):
    shown = tbds("solve", *arguments).stdout
    assert shown.splitlines()[1:6] == [
        "  Depot: Depot, in row 3",
        "  Service times: minutes",
        "  Typical travel times: seconds, in the order of the stops' rows",
        "  Delays: gamma, sampled around the typical times",
        "  Distances: kilometres by road, from the matrix",
    ]
    assert "Departure at 08:00. Return at 09:1" in shown
    missed = shown.split("Outside opening hours\n")[1].split("\n\n")[0]
    assert [row[0] for row in rows(missed)] == ["Bakery:"]


def test_json_and_evaluate_name_them_too(arguments, tmp_path):
    told = tbds("solve", *arguments, "--json", "--out", tmp_path / "plan.json").stderr
    assert "Depot: Depot, in row 3" in told
    assert "Note: Bakery: the window" in told
    evaluated = tbds("evaluate", *arguments, tmp_path / "plan.json", "--scenarios=5")
    assert "Note: Bakery: the window" in evaluated.stderr


def test_node_numbers_reach_the_schedule_and_the_picture(fixtures, tmp_path):
    file = fixtures / "files" / "tsplib-route-numbers-shifted" / "p.tsp"
    tbds("solve", file, "--schedule", tmp_path / "plan.csv", "--plot", tmp_path / "plan.svg")
    with open(tmp_path / "plan.csv", encoding="utf-8-sig", newline="") as schedule:
        assert "".join(row["name"] for row in csv.DictReader(schedule)) in ("234", "432")
    assert ". customer 4<" in (tmp_path / "plan.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("reading", ["corrected", "printed"])
def test_the_return_is_that_of_the_waiting_driver(reading):
    tour = read(TOUR, reading=reading, start_time=7)
    result = solve(tour)
    assert return_times(tour, result) == pytest.approx(
        drive(tour, *plan_of(tour, result), "wait").back
    )


def test_delays_may_be_chosen_for_a_workbook(fixtures, tmp_path):
    given = fixtures / "files" / "stops-xlsx" / "stops.xlsx", "--delays=weather"
    tbds("solve", *given, "--out", tmp_path / "plan.json")
    shown = tbds("evaluate", *given, tmp_path / "plan.json", "--scenarios=5").stdout
    assert "Delays: weather" in shown
