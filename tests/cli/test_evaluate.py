import pytest

from tbds.formats import write_result
from tests.analysis.helpers import plan, two_stops
from tests.cli.helpers import STOPS, TOUR, TOUR_OPTIMUM, refusal, tbds, tbds_json, written

SAMPLED = [STOPS, "--customers=5", "--speed=30"]


@pytest.fixture
def solved(tmp_path):
    def solve(*arguments):
        tbds("solve", *arguments, "--out", tmp_path / "plan.json")
        return tmp_path / "plan.json"

    return solve


def test_the_table_puts_each_figure_under_its_policy_and_name(tmp_path):
    path = written(two_stops(stop_names=["Depot", "Mill", "Inn"]), tmp_path / "days.json")
    write_result(plan(windows=((10, 14), (0, 26))), tmp_path / "plan.json")
    lines = tbds("evaluate", path, tmp_path / "plan.json").stdout.splitlines()
    assert lines[2].split("  ")[-1].strip() == "serve on arrival"

    def means(name):
        line = next(line for line in lines if line.startswith(f"  {name} "))
        return [word for word in line.split()[1:] if word[0] != "[" and word[-1] != "]"]

    assert means("cost") == ["59.67", "59.67", "64.67"]
    assert means("Mill") == ["66.7%", "66.7%", "33.3%"]
    assert means("Inn") == ["66.7%", "66.7%", "66.7%"]


def test_the_planning_scenarios_give_the_objective_and_a_warning(solved):
    result = solved(TOUR)
    found = tbds_json("evaluate", TOUR, result)
    assert (found["format"], found["version"], found["unseen"]) == ("tbds-evaluation", 1, False)
    assert found["policies"]["model"]["cost"]["mean"] == pytest.approx(TOUR_OPTIMUM)
    assert "the figures flatter it" in tbds("evaluate", TOUR, result).stderr


def test_new_days_cost_more_than_planned_and_a_driver_more_than_the_model(solved):
    arguments = ["evaluate", TOUR, solved(TOUR), "--delays=volatile", "--scenarios=500"]
    found = tbds_json(*arguments)
    cost = {name: policy["cost"] for name, policy in found["policies"].items()}
    assert (found["scenarios"], found["unseen"]) == (500, True)
    assert TOUR_OPTIMUM < cost["model"]["low"] < cost["model"]["mean"] < cost["wait"]["mean"]
    assert tbds(*arguments).stderr == ""


def test_a_file_of_customers_gives_new_days_even_with_the_same_seed(solved):
    options = [*SAMPLED, "--shift-factor=1", "--delays=volatile"]
    arguments = ["evaluate", *options, solved(*options), "--scenarios=100"]
    found = tbds_json(*arguments)
    assert found["unseen"]
    assert found["policies"]["model"]["cost"]["mean"] != pytest.approx(found["planned_cost"])
    assert tbds(*arguments).stderr == ""


def test_a_plan_for_other_customers_is_refused(solved):
    assert "visits 5 customers" in refusal("evaluate", TOUR, solved(*SAMPLED))
