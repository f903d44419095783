import shutil

import pytest

import tbds
from benchmarks.study.__main__ import run_part
from benchmarks.study.cases import Case, write_cases
from benchmarks.study.parts import PARTS
from benchmarks.study.savings import saving
from benchmarks.study.scales import SCALES, Grid
from benchmarks.study.variants import variant_tables
from tbds.result import Statistics
from tests.campaign.helpers import row

OPEN = {"status": "time_limit", "objective": 125.0}


def run(instance, method, seconds, root=None, **changes):
    """The wall clock shows 1 s, of which clustering takes half."""
    statistics = Statistics(root_bound=root, seconds={"retention": 0.5 * ("BDS" in method)})
    return row(instance, method, cpu_seconds=seconds, statistics=statistics, **changes)


def test_a_part_runs_from_a_customer_file_and_resumes(tmp_path, fixtures):
    shutil.copy(fixtures / "formats" / "columns.txt", tmp_path)
    arguments = ("recipe", Grid(("columns.txt",), (2,), 60, scenarios=3), tmp_path, tmp_path / "o")
    report = run_part(*arguments)
    assert not report.findings
    assert [line[:3] for line in report.tables[0].rows] == [
        ["n_w_ 2", "corrected", "1/1"],
        ["n_w_ 2", "printed", "1/1"],
    ]
    with pytest.warns(tbds.InputWarning, match="already holds 2 runs"):
        assert run_part(*arguments) == report


def test_the_public_files_make_the_papers_groups(tmp_path, public_data):
    grid = Grid(SCALES["small"]["recipe"].files, (25,), 1, scenarios=1)
    families = [
        case.family for case in write_cases(grid, ["paper"], public_data, tmp_path).values()
    ]
    assert (families.count("n_w_"), families.count("rc_")) == (10, 8)


@pytest.mark.parametrize(("shift_end", "percent", "plain"), [(None, 0, True), (6, 87.5, False)])
def test_the_saving_is_a_share_of_the_shortest_tours_cost(tmp_path, shift_end, percent, plain):
    """The shortest tour is 4 long and takes 17, so it costs 48 with overtime. Another is 6 long."""
    distance = [[0, 1, 2, 1], [1, 0, 1, 2], [2, 1, 0, 1], [1, 2, 1, 0]]
    slow = [[0, 14, 2, 1], [14, 0, 1, 2], [2, 1, 0, 1], [1, 2, 1, 0]]
    tour = tbds.TourInstance(distance=distance, travel_time=[slow], shift_end=shift_end)
    tbds.write(tour, tmp_path / "tour.json")
    found = saving(
        row(objective=tbds.solve(tour).objective), Case("", "", 3, tmp_path / "tour.json")
    )
    assert (found.percent, found.plain) == (pytest.approx(percent), plain)


def test_variants_are_compared_case_by_case():
    results = {
        "a": ({"seconds": 1, "root": 90}, {"seconds": 4, "root": 80}),
        "b": ({"seconds": 9, "root": 70}, {"seconds": 30, "root": 70, "bound": 75.0, **OPEN}),
        "c": ({"seconds": 30, "bound": 50.0, **OPEN}, {"seconds": 30, "bound": 54.0, **OPEN}),
        "d": ({"seconds": 2, "root": 70}, {"seconds": 2, "root": 70}),
    }
    rows = [
        run(name, method, **(new if method.startswith("T") else old))
        for name, (new, old) in results.items()
        for method in PARTS["variants"].methods
        if method != "search"
    ]
    cases = dict.fromkeys(results, Case("snug", "rc_", 20, None))
    methods, two_step, clustered = variant_tables([*rows, run("c", "search", 0.1)], cases)
    assert ["BD/big-m", "2/4", "16.5", "0.0", "48.4", "68.5", "0", "0", "0"] in methods.rows
    where = ["snug, from 18", "big-m"]
    assert two_step.rows == [[*where, "9 : 6", "6", "3", "3", "2.00", "2.00", "1.50"]]
    assert clustered.rows == [[*where, "5 : 5", "0", "8", "0", "1.00", "2.00", "0.00"]]


@pytest.mark.parametrize(("part", "settings"), [("shares", 6), ("field", 2), ("tight", 2)])
def test_each_setting_has_its_own_random_control(part, settings):
    rows = [run("a", method, 1 if "BDS" in method else 3) for method in PARTS[part].methods]
    speed_ups = [line[6:8] for line in variant_tables(rows, {})[-1].rows]
    assert speed_ups == [["3.00", "6.00"]] * settings


def test_every_variant_on_a_tour_runs_as_published():
    tours = [part for part in PARTS.values() if part.suites]
    methods = [options for part in tours for options in part.methods.values()]
    assert {m["method"] for m in methods if not m.get("as_published")} == {"search"}
