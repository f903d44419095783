"""The example code passes, and the pinned outside libraries still give the answers we report."""

from functools import partial
from pathlib import Path

import pytest

import tbds_reference
from tbds import read
from tbds.process import Child
from tbds.toy import toy
from tbds.verify import verify
from tbds.verify.subject import as_subject
from tests.cli.helpers import EXAMPLES

CUT_CHECKS = ["cut-validity", "cut-tightness", "feasibility-cuts"]


def test_the_l_shaped_example_passes_with_both_kinds_of_cut(fixtures):
    subject, checks = f"{EXAMPLES / 'lshaped_adapter.py'}:solve", ["optimum", "solution"]
    report = verify(subject, examples=0, cases=fixtures / "outside", checks=checks + CUT_CHECKS)
    assert {report[check].verdict for check in checks + CUT_CHECKS} == {"passed"}


def test_the_tutorial_shows_the_whole_adapter():
    adapter = (EXAMPLES / "lshaped_adapter.py").read_text(encoding="utf-8")
    assert adapter in (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text("utf-8")
    assert len([line for line in adapter.splitlines() if line]) <= 10


@pytest.fixture(scope="module")
def answer():
    """A library's optimum, other status or error. MPI and SCIP's aborts stay in one child."""

    def outcome(solve, problem):
        try:
            answer = solve(problem)
        except Exception as error:
            return repr(error)
        return answer.get("objective", answer["status"])

    def load(adapter, problem):
        return partial(outcome, as_subject(f"{adapter}:solve").solve, problem)

    def ask(library, problem):
        return child.call(partial(load, EXAMPLES / f"{library}_adapter.py", problem), 60)

    child = Child()
    yield ask
    child.close()


@pytest.mark.integration
@pytest.mark.parametrize("library", ["benderslib", "mpisppy", "scip"])
def test_each_library_solves_the_toy(answer, library):
    assert answer(library, toy()) == pytest.approx(7.5)


@pytest.mark.integration
@pytest.mark.parametrize(
    ("library", "case", "optimum", "given"),
    [
        ("benderslib", "open-master", -1, "unbounded"),
        ("benderslib", "bound-in-one-scenario", -1, "inhomogeneous shape"),
        ("mpisppy", "row-without-recourse", 0, -1),
        ("mpisppy", "open-master", -1, "TypeError"),
        ("scip", "row-without-recourse", 0, -1),
        ("scip", "costless-integer", -1, 0),
        ("scip", "open-master", -1, "unbounded"),
        ("scip", "integer-without-upper-bound", 0, "error in LP solver"),
    ],
)
def test_a_finding_replays(answer, fixtures, library, case, optimum, given):
    problem = read(fixtures / "outside" / f"{case}.json")
    assert tbds_reference.solve(problem).objective == optimum
    found = answer(library, problem)
    assert given in found if isinstance(given, str) else found == given
