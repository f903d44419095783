"""Without a usable Gurobi, everything but the oracle works, and the message says what to do."""

import json

import pytest

from tbds.toy import toy
from tests.cli.helpers import TOUR, TOUR_OPTIMUM, process, written


@pytest.fixture(params=["a broken licence", "no gurobipy"])
def without_gurobi(request, tmp_path):
    if request.param == "a broken licence":
        (tmp_path / "gurobi.lic").write_text("not a licence\n")
        environment = {"GRB_LICENSE_FILE": str(tmp_path / "gurobi.lic")}
    else:
        (tmp_path / "gurobipy.py").write_text("raise ImportError('No module named gurobipy')\n")
        environment = {"PYTHONPATH": str(tmp_path)}
    return lambda *arguments: process(*arguments, **environment)


def test_a_check_falls_back_on_recosting_and_says_so(without_gurobi):
    done = without_gurobi("solve", TOUR, "--check", "--json")
    check = json.loads(done.stdout)["check"]
    assert (done.returncode, check["passed"], check["by"]) == (0, True, "recosting")
    assert check["recosted_objective"] == pytest.approx(TOUR_OPTIMUM)
    assert "pip install" in done.stderr


def test_the_open_solvers_work_and_asking_for_gurobi_points_to_them(without_gurobi, tmp_path):
    solve = ["solve", written(toy(), tmp_path / "toy.json"), "--method=TBDS", "--json"]
    assert json.loads(without_gurobi(*solve).stdout)["objective"] == pytest.approx(7.5)
    done = without_gurobi(*solve, "--solver=gurobi")
    assert (done.returncode, done.stdout) == (2, "")
    assert "--solver open" in done.stderr
    assert "Traceback" not in done.stderr
