"""Without a usable Gurobi, everything but the oracle works, and the message says what to do."""

import json
import threading

import gurobipy
import pytest

from tbds.toy import toy
from tbds_reference import gurobi as oracle
from tests.cli.helpers import TOUR, TOUR_OPTIMUM, process, tbds, written


@pytest.fixture(params=["a broken licence", "no gurobipy"])
def without_gurobi(request, tmp_path):
    if request.param == "a broken licence":
        (tmp_path / "gurobi.lic").write_text("not a licence\n")
        environment = {"GRB_LICENSE_FILE": str(tmp_path / "gurobi.lic")}
    else:
        (tmp_path / "gurobipy.py").write_text("raise ImportError('No module named gurobipy')\n")
        environment = {"PYTHONPATH": str(tmp_path)}
    return lambda *arguments: process(*arguments, **environment)


def test_a_check_falls_back_on_a_certificate(without_gurobi):
    done = without_gurobi("solve", TOUR, "--check", "--json")
    check = json.loads(done.stdout)["check"]
    assert (done.returncode, check["passed"], check["by"]) == (0, True, "certificate")
    assert check["recosted_objective"] == pytest.approx(TOUR_OPTIMUM)
    assert done.stderr.splitlines()[-1].startswith("Check passed: a certificate proves the bound")
    assert "pip install" in done.stderr


def test_the_open_solvers_work_and_asking_for_gurobi_points_to_them(without_gurobi, tmp_path):
    solve = ["solve", written(toy(), tmp_path / "toy.json"), "--method=TBDS", "--json"]
    assert json.loads(without_gurobi(*solve).stdout)["objective"] == pytest.approx(7.5)
    done = without_gurobi(*solve, "--solver=gurobi")
    assert (done.returncode, done.stdout) == (2, "")
    assert "--solver open" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.fixture
def expired(monkeypatch):
    """The error of gurobipy 12.0.3, with no environment left over from other tests."""

    def refuse(**_):
        raise gurobipy.GurobiError(gurobipy.GRB.Error.NO_LICENSE, "License expired 2026-11-23")

    monkeypatch.setattr(gurobipy, "Env", refuse)
    monkeypatch.setattr("tbds.solvers.gurobi._per_thread", threading.local())
    oracle._environment.cache_clear()


@pytest.mark.parametrize(("option", "status"), [("--check", 0), ("--solver=gurobi", 2)])
def test_an_expired_licence_is_named_with_its_remedies(expired, option, status, tmp_path):
    path = written(toy(), tmp_path / "toy.json")
    shown = tbds("solve", path, "--method=extensive", option, status=status).output
    assert "licence has expired (License expired 2026-11-23)" in shown
    assert "pip install --upgrade gurobipy" in shown
    assert "renew" in shown
    assert "the oracle agrees" not in shown
