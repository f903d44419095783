"""HiGHS keeps one scheduler per thread, which we share with a caller who runs HiGHS too."""

import sys

import highspy
import pytest

import tbds
from tbds.analysis import stochastic_solution_value
from tbds.run import Run, in_background
from tbds.solvers import highs
from tbds.solvers.mip import solve_mip
from tbds.toy import toy
from tests.cli.helpers import process
from tests.solvers.test_mip import binary_program, knapsacks

ENTRIES = {
    "LPs": lambda _: tbds.solve(toy(), "TBDS"),
    "a MIP": lambda _: solve_knapsacks(threads=3),
    "a certificate": lambda folder: tbds.solve(toy(), certificate=folder / "proof.jsonl"),
    "an analysis": lambda _: stochastic_solution_value(toy(), tbds.solve(toy())),
}


def solve_knapsacks(threads):
    cost, rows, optimum = knapsacks(0)
    outcome = solve_mip(binary_program(cost, rows), Run(threads=threads), gap=0.0)
    assert outcome.bound == pytest.approx(optimum)


def run_their_own(threads):
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("threads", threads)
    model.addVariable(0, 1, 1)
    assert model.run() == highspy.HighsStatus.kOk
    return model


@pytest.mark.parametrize("entry", ENTRIES)
def test_the_caller_runs_highs_after_us_and_before_us(entry, tmp_path):
    def caller():
        ENTRIES[entry](tmp_path)
        theirs = run_their_own(threads=2)
        ENTRIES[entry](tmp_path)
        assert theirs.getThreadSchedulerNumThreads() == 2

    in_background(caller).result()  # a new thread has no scheduler yet


def test_a_mip_keeps_to_its_own_number_of_threads(monkeypatch):
    optimise, used = highs.optimise, []

    def spy(model, threads):
        status = optimise(model, threads)
        used.append(model.getOptionValue("threads")[1])
        return status

    monkeypatch.setattr(highs, "optimise", spy)
    in_background(lambda: (run_their_own(threads=2), solve_knapsacks(threads=1))).result()
    assert used == [1]


def test_a_solve_inside_the_callers_callback_leaves_their_solve_running():
    script = """
import highspy, tbds, tbds.toy
model = highspy.Highs()
model.silent()
model.setOptionValue("threads", 2)
model.setOptionValue("presolve", "off")
x = model.addBinaries(12)
model.addConstr(sum((11 + 3 * j) * x[j] for j in range(12)) <= 100)
model.cbMipImprovingSolution += lambda _: print(tbds.solve(tbds.toy.toy(), "BD").status)
model.maximize(sum((7 + j * j % 13) * x[j] for j in range(12)))
print(model.getModelStatus().name, model.getThreadSchedulerNumThreads())
"""
    done = process("-c", script, command=[sys.executable])
    assert done.stdout.splitlines()[-2:] == ["optimal", "kOptimal 2"], done.stderr
