"""Gurobi reads gurobi.env in the working folder. Only its licence settings may count."""

import threading

import pytest

import tbds
import tbds_reference
from tbds.solvers import gurobi as solver
from tbds.toy import toy
from tbds.verify import as_gurobi
from tbds_reference import gurobi as oracle
from tests.benders.examples import needs_gurobi

pytestmark = needs_gurobi
SETTINGS = (
    "Cutoff 0",
    "SolutionLimit 1\nBestObjStop 1e9",
    "IterationLimit 0\nNodeLimit 0\nWorkLimit 0",
    "IgnoreNames 1\nUpdateMode 0\nResultFile stray.sol",
)


@pytest.fixture(params=SETTINGS)
def folder(request, tmp_path, monkeypatch):
    (tmp_path / "gurobi.env").write_text(f"{request.param}\nCSAppName ours\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(solver, "_per_thread", threading.local())
    oracle._environment.cache_clear()
    yield tmp_path
    oracle._environment.cache_clear()


def test_no_setting_changes_an_answer_or_is_printed(folder, capfd):
    for method in ("extensive", "TBDS"):
        result = tbds.solve(toy(), method, solver="gurobi", threads=1)
        assert (result.status, result.objective) == ("optimal", pytest.approx(7.5))
    assert tbds_reference.solve(toy()).objective == pytest.approx(7.5)
    models = as_gurobi(toy())
    models.whole.optimize()
    answer = models.answer(models.whole)
    assert (answer["status"], answer["objective"]) == ("optimal", pytest.approx(7.5))
    assert ([file.name for file in folder.iterdir()], capfd.readouterr().out) == (
        ["gurobi.env"],
        "",
    )
    assert solver._environment().getParam("CSAppName") == "ours"
