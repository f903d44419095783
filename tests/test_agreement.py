"""--check, verify, audit and bench all compare relative to the values, whatever the unit."""

import math
from dataclasses import replace

import pytest

import tbds
from tbds import Result
from tbds.agreement import agreement_for
from tbds.audit import audit_result
from tbds.campaign import check_rows
from tbds.check import check_result
from tbds.formats import write_result
from tests.campaign.helpers import row
from tests.verify.test_checks import fault

OPTIMUM = 0.0038
near_and_far = pytest.mark.parametrize(("value", "right"), [(0.00380001, True), (0.00381, False)])


@pytest.fixture(scope="module")
def problem(fixtures):
    return tbds.read(fixtures / "scaling" / "rare_loss_open_gap.json")


def claiming(problem, value):
    point = tbds.solve(problem).first_stage
    return Result(status="optimal", objective=value, bound=value, first_stage=point)


@near_and_far
def test_check(problem, value, right):
    assert check_result(problem, claiming(problem, value)).passed is right


@near_and_far
@pytest.mark.parametrize("check", ["optimum", "solution", "bounds"])
def test_verify(problem, check, value, right):
    assert (fault(check, problem, lambda _: claiming(problem, value)) is None) is right


@near_and_far
def test_audit(problem, value, right, tmp_path):
    write_result(claiming(problem, value), path := tmp_path / "claim.json")
    assert audit_result(problem, path).refuted is not right


@near_and_far
def test_bench(value, right):
    findings = check_rows([row(objective=value, bound=value)], optima={"a": OPTIMUM})
    assert [finding.kind for finding in findings] == ([] if right else ["wrong_optimum"])


def test_what_counts_as_zero_follows_the_unit_of_money(problem):
    first, second = (replace(s, cost=1e-9 * s.cost) for s in (problem.first, problem.second))
    assert agreement_for(problem).agree(0, 1e-11)
    assert not agreement_for(replace(problem, first=first, second=second)).agree(0, 1e-11)


def test_an_infinity_agrees_only_with_itself(problem):
    agree = agreement_for(problem).agree
    assert agree(math.inf, math.inf)
    assert not agree(math.inf, 1e300)
    assert not agree(math.inf, -math.inf)


def test_a_point_that_misses_a_row_by_a_tolerance_passes_verify(fixtures):
    problem = tbds.read(fixtures / "scaling" / "oracle_says_unbounded.json")
    assert fault("solution", problem, tbds.solve) is None
