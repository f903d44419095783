import math

import numpy as np
import pytest

import tbds.api
from tbds import InputError, Result, SolverError
from tbds.analysis import estimate_gap
from tbds.analysis.problems import sample_seeds
from tbds.formats import Source
from tests.analysis.helpers import buying, stock


def uniform_demand(sense=1):
    """Demand from 0 to 10: buying b costs b + (10 − b)² / 4, which is least, 9, at b = 8."""

    def draw(count, rng):
        return stock(rng.uniform(0, 10, count), np.full(count, 1 / count), sense=sense)

    return Source(stock, draw, listed=False)


@pytest.mark.parametrize("sense", [1, -1])
def test_the_intervals_hold_the_true_values(sense):
    found = estimate_gap(uniform_demand(sense), buying(4), method="extensive")
    assert found.gap.low == 0
    assert 4 <= found.gap.high < 4.6
    assert found.candidate.low < sense * 13 < found.candidate.high
    assert found.bound.mean == pytest.approx(sense * 9, abs=0.1)


def test_the_limit_is_students_one_sided_one():
    demands = iter([5.0, 6.0, 7.0])
    source = Source(stock, lambda *_: stock([next(demands)], [1]), listed=False)
    found = estimate_gap(source, buying(4), replications=3, method="extensive")
    # The gaps are 4, 8 and 12, and Student's 95% point for two degrees of freedom is 2.92.
    assert (found.gap.mean, found.gap.high) == pytest.approx((8, 8 + 2.919986 * 4 / math.sqrt(3)))


def test_more_scenarios_narrow_an_optimal_decisions_gap():
    few, many = (
        estimate_gap(uniform_demand(), buying(8), scenarios=count, method="extensive").gap.high
        for count in (5, 200)
    )
    assert 0 < 10 * many < few


def test_a_decision_that_fails_some_scenario_has_an_infinite_gap():
    found = estimate_gap(stock(most_short=1), buying(5), replications=2, method="extensive")
    assert found.gap.high == found.candidate.mean == math.inf


def answering(monkeypatch, **fields):
    monkeypatch.setattr(tbds.api, "solve", lambda *_, **__: Result(**fields))


def test_an_unfinished_sample_counts_with_its_bound_not_its_solution(monkeypatch):
    answering(monkeypatch, status="time_limit", objective=11.0, bound=2.0)
    found = estimate_gap(stock(), buying(12), replications=3)
    assert (found.gap.mean, found.unproved) == (pytest.approx(10), 3)
    answering(monkeypatch, status="time_limit")
    assert estimate_gap(stock(), buying(12), replications=3).gap.high == math.inf


def test_a_bound_that_the_candidate_beats_is_reported_as_a_fault(monkeypatch):
    answering(monkeypatch, status="optimal", objective=13.0, bound=13.0)
    with pytest.raises(SolverError, match="beats a sample's proved bound"):
        estimate_gap(stock(), buying(12))


def test_ctrl_c_in_one_sample_ends_the_analysis(monkeypatch):
    answering(monkeypatch, status="interrupted")
    with pytest.raises(KeyboardInterrupt):
        estimate_gap(stock(), buying(12))


def test_no_two_samples_share_a_seed():
    seeds = [sample_seeds(seed, 50, purpose) for seed in (0, 1) for purpose in ("gap", "days")]
    assert len(set().union(*seeds)) == 200


@pytest.mark.parametrize(
    ("candidate", "options", "message"),
    [
        (buying(4), {"replications": 1}, "replications must be .* from 2 to 10,000"),
        (buying(4), {"scenarios": 10**9}, "limit is 1,000,000"),
        (Result(status="infeasible"), {}, "no first-stage values"),
        (Result(status="optimal", first_stage={"sell": 1}), {}, "another problem"),
    ],
)
def test_bad_input_is_refused(candidate, options, message):
    with pytest.raises(InputError, match=message):
        estimate_gap(stock(), candidate, **options)
