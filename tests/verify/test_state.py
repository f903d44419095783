"""Subjects that change their problem, or keep state between calls."""

from ast import literal_eval
from dataclasses import replace

import numpy as np
import pytest

from tbds import TourInstance
from tbds.problem import ListedRows
from tbds.verify import Subject, verify
from tests.verify.subjects import earning, sound

ONLY_GIVEN = {"examples": 0, "save": None, "shrink": False}


def rebinds_a_matrix(problem):
    problem.second.technology[0].data = np.array([7.0])


def clears_the_lazy_rows(problem):
    problem.lazy_rows.upper[:] = 9


def drops_the_constant(problem):
    object.__setattr__(problem, "constant", 0.0)


@pytest.mark.parametrize(
    ("change", "line"),
    [
        (rebinds_a_matrix, "second.technology[0][0, 0] was 1, and is 7"),
        (clears_the_lazy_rows, "lazy_rows.upper[0] was 1, and is 9"),
        (drops_the_constant, "constant was 5.0, and is 0.0"),
    ],
)
def test_a_change_to_the_problem_is_named(change, line):
    def solve(problem):
        answer = sound(problem)
        if problem.constant == 5:
            change(problem)
        return answer

    case = earning(constant=5, lazy_rows=ListedRows(np.ones((1, 1)), np.zeros(1), np.ones(1)))
    report = verify(solve, cases=case, checks=["optimum", "unchanged-problem"], **ONLY_GIVEN)
    assert [finding.evidence[0] for finding in report.findings] == [line]


class Remembers:
    """Keeps the answer to each shape of problem. It is sent to its process by value."""

    def __init__(self):
        self.answers = {}

    def __call__(self, problem):
        shape = problem.name, getattr(problem, "customers", None) or problem.first.size
        return self.answers.setdefault(shape, sound(problem))


@pytest.mark.parametrize(
    "problem", [earning(), TourInstance(distance=[[0, 3], [4, 0]], travel_time=[[[0, 3], [4, 0]]])]
)
def test_a_cache_is_caught_on_one_problem(problem):
    subject = Subject(Remembers(), tours=True)
    finding = verify(subject, cases=problem, checks=["repeatable"], **ONLY_GIVEN).findings[0]
    assert "the oracle supports the answer as given, so the second is wrong" in finding.evidence


def test_a_failure_that_needs_an_earlier_solve_says_so_and_saves_both(tmp_path):
    options = {"checks": ["optimum"], "examples": 0}
    cases = [earning(), earning(constant=1)]
    (finding,) = verify(Remembers(), cases=cases, save=tmp_path, **options).findings
    assert "does after one other example: it keeps state" in finding.evidence[-2]
    files = literal_eval(finding.replay.partition("cases=")[2][:-1])
    assert (len(files), files[1]) == (2, finding.file)
    assert not verify(Remembers(), cases=files, save=None, **options)
    assert verify(Remembers(), cases=files[1], save=None, **options)


def test_a_counter_of_calls_is_caught_on_a_users_instance():
    calls = []

    def solve(constant):
        calls.append(constant)
        return constant - 2 + (len(calls) > 1)

    def model(constant):
        return replace(earning(), constant=constant)

    assert [f.check for f in verify(solve, model=model, cases=[5], save=None).findings] == [
        "repeatable"
    ]
