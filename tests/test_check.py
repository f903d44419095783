import math
from dataclasses import replace

import pytest

import tbds_reference
from tbds import Result, solve
from tbds.check import check_result
from tbds.formats import random_tour
from tbds.toy import toy
from tbds.twatsp.windows import best_windows
from tests.analysis.helpers import stock


def claim(status, buy, objective, bound, sense):
    """Buying 12 costs 12, the optimum; buying 8 costs 13."""
    values = (None if value is None else sense * value for value in (objective, bound))
    figures = dict(zip(("objective", "bound"), values, strict=True))
    return Result(status=status, first_stage=None if buy is None else {"buy": buy}, **figures)


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize(
    ("claimed", "passed", "words"),
    [
        (("optimal", 12, 12, 12), True, "the oracle agrees"),
        (("time_limit", 8, 13, 11), True, "within the reported gap"),
        (("time_limit", None, None, 11), True, "within the reported gap"),
        (("optimal", 8, 13, 13), False, "is called optimal, but a solution is worth"),
        (("optimal", 8, 12, 12), False, "the solution is worth"),
        (("optimal", -1, 12, 12), False, "must be at least"),
        (("optimal", None, 12, 12), False, "without a solution"),
        (("optimal", 12, 12, 11), False, "does not prove"),
        (("optimal", 12, 12, None), False, "without a bound"),
        (("time_limit", 8, 13, 12.5), False, "no valid bound"),
        (("interrupted", 12, 12, 13), False, "no valid bound"),
        (("infeasible", None, None, None), False, "is called infeasible"),
        (("unbounded", None, None, None), False, "is called unbounded"),
        (("time_limit", 8, 14, 11), None, "with its best recourse"),
        (("time_limit", 8, 12.5, 11), False, "the solution is worth"),
        (("interrupted", None, None, 11), None, "no solution to re-evaluate"),
        (("time_limit", None, None, None), None, "no bound to test"),
    ],
)
def test_each_claim_is_tested(claimed, passed, words, sense):
    verdict = check_result(stock(sense=sense), claim(*claimed, sense))
    assert verdict.passed is passed
    assert words in verdict.message


def test_a_gap_that_was_asked_for_is_allowed_and_no_more():
    result = claim("optimal", 8, 13, 12, 1)
    assert check_result(stock(), result, gap=0.08).passed
    assert not check_result(stock(), result, gap=0.07).passed


@pytest.fixture
def no_oracle(monkeypatch):
    def refuse(*_, **__):
        raise tbds_reference.LicenceError("the model is too large")

    monkeypatch.setattr(tbds_reference, "solve", refuse)


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize(
    ("claimed", "passed", "words"),
    [
        (("optimal", 12, 12, 12), True, "a certificate proves the bound"),
        (("time_limit", 8, 13, 11), True, "a certificate proves the bound"),
        (("time_limit", None, None, 11), True, "a certificate proves the bound"),
        (("optimal", 8, 13, 13), False, "a solution is worth"),
        (("time_limit", 8, 13, 12.5), False, "a solution is worth"),
        (("time_limit", None, None, 12.5), False, "a solution is worth"),
        (("infeasible", None, None, None), False, "a solution is worth"),
    ],
)
def test_beyond_the_oracle_a_certificate_decides(no_oracle, claimed, passed, words, sense):
    verdict = check_result(stock(sense=sense), claim(*claimed, sense))
    assert (verdict.passed, verdict.by) == (passed, "certificate")
    assert words in verdict.message


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_a_tour_always_has_an_optimum(no_oracle, status):
    assert check_result(random_tour(customers=3), Result(status=status)).passed is False


@pytest.mark.parametrize("bound", [math.nan, math.inf])
def test_a_bound_that_is_no_number_fails(no_oracle, bound):
    assert check_result(stock(), claim("optimal", 8, 13, bound, 1)).passed is False


def test_a_certificate_that_is_given_is_checked(no_oracle, tmp_path):
    result = solve(stock(), certificate=tmp_path / "proof")
    assert check_result(stock(), result, certificate=tmp_path / "proof").by == "certificate"
    solve(toy(), certificate=tmp_path / "proof")
    verdict = check_result(stock(), result, certificate=tmp_path / "proof")
    assert verdict.passed is False
    assert "the certificate fails at line 2" in verdict.message


def test_without_oracle_and_proof_nothing_is_established():
    tour = random_tour(customers=30, scenarios=5, shift_end=200)
    found = best_windows(tour, range(1, 31))
    plan = {"route": found.route, "windows": found.windows.tolist(), "bound": found.costs.total}
    result = Result(status="optimal", objective=found.costs.total, **plan)
    verdict = check_result(tour, result, oracle_seconds=0)
    assert (verdict.passed, verdict.by, verdict.oracle_objective) == (None, "recosting", None)
    assert not verdict
    assert verdict.message.startswith("optimality was not checked")
    assert "does not test the bound" in verdict.message
    assert check_result(tour, replace(result, objective=1.0), oracle_seconds=0).passed is False


def test_an_oracle_that_the_solution_beats_accuses_nobody(monkeypatch):
    wrong = tbds_reference.Answer("optimal", 13.0)
    monkeypatch.setattr(tbds_reference, "solve", lambda *_, **__: wrong)
    verdict = check_result(stock(), claim("optimal", 12, 12, 12, 1))
    assert (verdict.passed, verdict.by) == (True, "certificate")
