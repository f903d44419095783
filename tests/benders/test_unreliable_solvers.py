"""A MIP solver fails, lies or hangs. The answer is right all the same, and the limit holds."""

import ctypes
import subprocess
import sys
import threading
from dataclasses import replace

import pyscipopt.scip
import pytest

import tbds
from benchmarks.programs.site_sizing import site_sizing
from tbds import SolverError, solve
from tbds.solvers import highs, scip
from tbds.solvers.lp import Lp
from tbds.solvers.program import Outcome
from tests.benders.examples import METHODS
from tests.benders.test_scaling import assert_proves, sites

SITES = site_sizing(12, sites=6, customers=6)
each_method = pytest.mark.parametrize("method", METHODS)


@pytest.fixture(scope="module")
def optimum():
    return tbds.solve(SITES, "extensive", gap=0).objective


@pytest.fixture
def solvers_do(monkeypatch):
    """Replace SCIP's tree and HiGHS's main MIP solve, and require that one of them is asked."""
    asked, helper = [], highs.solve

    def install(behaviour):
        def tree(*_):
            asked.append(True)
            return behaviour()

        def whole(program, run, request):
            return helper(program, run, request) if request.light else tree()

        monkeypatch.setattr(scip, "search", tree)
        monkeypatch.setattr(highs, "solve", whole)

    yield install
    assert asked


def fail():
    raise SolverError("error in LP solver")


@each_method
@pytest.mark.parametrize("behaviour", [fail, lambda: Outcome("limit", -float("inf"))])
def test_our_tree_finishes_what_a_solver_gives_up(behaviour, method, optimum, solvers_do):
    solvers_do(behaviour)
    assert_proves(solve(SITES, method), optimum)


def test_a_bound_that_the_solvers_own_solution_refutes_is_dropped(optimum, monkeypatch):
    honest = highs.solve
    monkeypatch.setattr(highs, "solve", lambda *given: replace(honest(*given), bound=1e12))
    result = tbds.solve(SITES, "extensive")
    assert_proves(result, optimum)


@pytest.mark.parametrize("method", ["BD", "extensive"])
def test_a_time_limit_holds_though_the_solver_hangs(method, optimum, solvers_do):
    released = threading.Event()
    solvers_do(released.wait)
    try:
        result = tbds.solve(SITES, method, time_limit=2)
    finally:
        released.set()
    assert result.status == "time_limit"
    assert result.bound <= optimum


def test_python_exits_though_a_solver_hangs():
    script = """
import threading
from tbds import limits
from tbds.run import Run
from tbds.solvers.mip import SolverThread

limits.EXIT_GRACE_SECONDS = 0
print(SolverThread(Run(time_limit=0), active=True).solve(threading.Event().wait))
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert (ended.returncode, ended.stdout.strip(), ended.stderr) == (0, b"None", b"")


@each_method
def test_with_no_path_left_the_error_names_the_extreme_numbers(method, monkeypatch):
    monkeypatch.setattr(Lp, "_attempt", lambda _: None)
    with pytest.raises(SolverError) as failure:
        solve(sites(), method)
    assert "the entry of a in row at_a is -1e+07; the cost of short is 1e+06" in str(failure.value)


def test_scip_keeps_its_errors_to_itself_only_while_we_search(capfd):
    complain = ctypes.CDLL(pyscipopt.scip.__file__).SCIPmessagePrintError
    with scip._silenced_errors():
        complain(b"ours")
    complain(b"theirs")
    assert capfd.readouterr().err == "theirs"
