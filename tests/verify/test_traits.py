"""A subject that says what it takes gets a full set of such examples, and no other."""

import math
from functools import cache
from itertools import product

import numpy as np
import pytest

import tbds
import tbds_reference as oracle
from tbds import InputError
from tbds.verify import Subject, verify
from tbds.verify.examples import examples_of
from tbds.verify.traits import TRAITS, fits, trait_names
from tbds.verify.transforms import with_first, with_second
from tests.cli.helpers import tbds as command
from tests.verify.subjects import earning, never_negative, sound

TEXTBOOK = "binary-first-stage continuous-recourse complete-recourse nonnegative-recourse minimise"
ALL_FOR_AN_LP = " ".join(name for name in TRAITS if "first-stage" not in name)


@cache
def examples(only):
    found = examples_of("programs", 40, 0.5, 0, True, True, trait_names(only))
    return found.drawn, found.built


@pytest.mark.parametrize("only", ["lp", "integer-first-stage random-rhs", TEXTBOOK, ALL_FOR_AN_LP])
def test_the_examples_are_many_have_the_traits_and_keep_their_planted_optima(only):
    drawn, built = examples(only)
    assert len(drawn) == 40
    assert len(built) >= 120
    assert sum(case.answer.status == "optimal" for case in drawn) >= 20
    planted = [case for case in built if case.known]
    assert len(planted) >= 7
    assert all(fits(case.problem, trait_names(only)) for case in drawn + built if not case.large)
    for case in (case for case in planted if not case.large):
        assert case.same.agree(
            tbds.solve(case.problem, "extensive").objective, case.known.objective
        )


def test_complete_and_nonnegative_recourse_mean_what_they_say():
    for case in examples(TEXTBOOK)[0]:
        size, scenarios = case.problem.first.size, range(case.problem.second.scenarios)
        for point, w in product((np.zeros(size), np.ones(size), np.full(size, -9.5)), scenarios):
            assert 0 <= oracle.two_stage.recourse_value(case.problem, w, point) < math.inf


@pytest.mark.parametrize(
    ("trait", "problem"),
    [
        ("lp", earning()),
        ("binary-first-stage", with_first(earning(), upper=2)),
        ("bounded", earning()),
        ("complete-recourse", with_second(earning(), upper=5)),
        ("nonnegative-recourse", earning(maximize=True)),
        ("moderate-numbers", with_second(earning(), upper=1e5)),
        ("moderate-numbers", with_first(earning(), cost=[1e-4])),
        ("solvable", with_first(earning(), lower=2)),
    ],
)
def test_a_trait_can_be_lacking(trait, problem):
    assert not fits(problem, [trait])


def for_lps(problem):
    if problem.first.integer.any() or problem.second.integer.any():
        raise NotImplementedError("integers")
    result = tbds.solve(problem, "extensive")
    return {"status": result.status, "objective": result.objective}


def test_an_lp_code_is_told_what_to_declare_and_then_passes():
    report = verify(for_lps, examples=90, checks=[], save=None)
    assert "give --only lp" in report["answers"].reason
    report = verify(Subject(for_lps, only="lp"), examples=8, save=None)
    assert report, str(report)
    assert not any(result.undecided for result in report.results)
    assert report["toy"].reason == "the toy is not of the kind that it takes"


def test_rewriting_and_shrinking_keep_to_the_traits(tmp_path):
    traits = trait_names(TEXTBOOK)

    def picky(problem):
        assert fits(problem, set(traits) - {"complete-recourse"})
        return sound(problem)

    assert verify(picky, only=TEXTBOOK, examples=8, save=None)
    options = {"only": "lp,complete-recourse", "examples": 20, "checks": ["optimum"]}
    (finding,) = verify(never_negative, save=tmp_path, **options).findings
    assert fits(finding.problem, ["lp", "complete-recourse"])
    assert "--only lp,complete-recourse" in finding.replay


def test_kinds_by_flag():
    options = ["verify", "--method=extensive", "--examples=1", "--check=optimum", "--only"]
    assert "tours" not in command(*options, "programs").stdout.splitlines()[-1]
    assert "programs" not in command(*options, "tours").stdout.splitlines()[-1]
    assert all(name in command("verify", "--list").stdout for name in TRAITS)


@pytest.mark.parametrize(
    ("only", "message"),
    [
        ("linear", "there are programs, tours, "),
        ("tours,lp", "only tours"),
        ("lp binary-first-stage", "an LP"),
    ],
)
def test_traits_that_make_no_sense_are_refused(only, message):
    with pytest.raises(InputError, match=message):
        verify(sound, only=only)


def test_many_examples_have_lazy_rows_that_decide_the_optimum():
    found = examples_of("programs", 150, 1.0, 0)
    lazy = [case for case in found.drawn + found.built if case.problem.lazy_rows]
    without = (tbds.TwoStageProblem(c.program.first, c.program.second) for c in lazy)
    binding = [
        not case.same.agree(
            oracle.solve(free).objective + case.program.constant, case.sign * case.answer.objective
        )
        for case, free in zip(lazy, without, strict=True)
    ]
    assert len(lazy) >= 45
    assert sum(binding) >= 25
