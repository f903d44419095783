import threading

import pytest

import tbds
from tbds.run import Run
from tbds.solvers import mip
from tbds.solvers.mip import SolverThread
from tbds.solvers.program import Stopped
from tests.benders.test_rules import SITES


def test_callbacks_run_on_the_callers_thread():
    thread = SolverThread(Run(), active=True)
    ask = thread.on_caller(threading.get_ident)
    worker, called = thread.solve(lambda: (threading.get_ident(), ask()))
    assert worker != called == threading.get_ident()


def test_an_error_crosses_both_ways():
    thread = SolverThread(Run(), active=True)
    with pytest.raises(ZeroDivisionError):
        thread.solve(thread.on_caller(lambda: 1 / 0))


def test_a_stopped_run_leaves_a_busy_solver_behind_and_hears_no_more_of_it():
    thread, heard = SolverThread(Run(time_limit=0), active=True), []
    resume, refused = threading.Event(), threading.Event()

    def work():
        resume.wait(60)
        try:
            thread.on_caller(heard.append)(1)
        except Stopped:
            refused.set()
        return "too late"

    assert thread.solve(work) is None
    resume.set()
    assert refused.wait(60)
    assert not heard


@pytest.mark.parametrize("method", ["BD", "TBDS", "extensive"])
def test_a_solve_on_its_own_thread_is_the_same_solve(method, monkeypatch):
    def trace():
        seen = []
        tbds.solve(SITES, method, on_progress=lambda point: seen.append(point[1:]))
        return seen

    direct = trace()
    monkeypatch.setattr(mip, "LARGE", 0)
    assert trace() == direct
