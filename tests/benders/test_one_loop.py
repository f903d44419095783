"""`grouped` is a variant like any other, and its parts combine with rules of one's own."""

import pickle
import tracemalloc
from collections import Counter
from dataclasses import replace
from functools import partial
from random import Random

import numpy as np
import pytest
from scipy import sparse

import tbds
from benchmarks.programs.site_sizing import site_sizing
from property_tests.trials import trial_of
from tbds.benders import (
    GROUPED,
    BatchedCuts,
    DualPool,
    RandomCombinations,
    SimilarBundles,
    Variant,
    candidate_at,
)
from tbds.benders.recourse.local import LocalLps
from tbds.toy import toy
from tbds.verify.case import Case
from tbds.verify.checks.cuts import validity
from tbds.verify.recipes.long_runs import bowl, guarded_paths
from tests.benders.examples import distances, needs_gurobi
from tests.benders.test_presolve import facilities, from_duals

SITES = site_sizing(60, sites=4, customers=5)


@pytest.fixture(scope="module")
def optimum():
    return pytest.approx(tbds.solve(SITES, "extensive").objective, rel=1e-6)


def test_grouped_by_name_and_as_a_variant_add_the_same_cuts_and_report_them(optimum):
    cuts = []
    named, given = tbds.solve(SITES, "grouped", on_cut=cuts.append), tbds.solve(SITES, GROUPED)
    assert Counter(cut.kind for cut in cuts) == named.statistics.cuts == given.statistics.cuts
    assert (named.objective, set(named.statistics.cuts)) == (optimum, {"group", "pooled-group"})


@needs_gurobi
@pytest.mark.parametrize(
    ("kind", "problem"),
    [("pooled-group", bowl(Random(0), 2, 53, 1)), ("mixed", guarded_paths(Random(0), 12, 23))],
)
def test_the_suite_checks_the_cuts_of_grouped_at_its_default_settings(kind, problem):
    assert validity(trial_of("grouped", Case(problem)))[kind] >= 10


def test_a_rule_of_ones_own_runs_with_bundles_and_the_pool(optimum):
    calls = []

    def mine(candidate):
        calls.append(candidate.integral)
        return from_duals(candidate)

    result = tbds.solve(SITES, Variant(cuts=DualPool(cuts=mine), bundles=SimilarBundles(count=8)))
    assert (result.status, result.objective) == ("optimal", optimum)
    assert 0 < len(calls) < result.statistics.iterations
    assert {"standard", "pooled-group"} <= set(result.statistics.cuts)


@pytest.mark.parametrize(
    "parts",
    [
        {"bundles": lambda setting, rest: [rest]},
        {"bundles": lambda setting, rest: [rest[:7], rest[20:]], "retention": lambda _: [3, 40]},
        {"bundles": SimilarBundles(count=3), "cuts": lambda c: c.standard_cuts()[::2]},
        {"bundles": SimilarBundles(count=3), "artificial": RandomCombinations()},
    ],
)
def test_any_bundles_are_exact(parts, optimum):
    assert tbds.solve(SITES, Variant(**parts)).objective == optimum


def test_a_mean_that_does_not_follow_a_bundles_probabilities_bounds_no_theta():
    """Its cost at the optimum, 7.9, is far above the bundle's mean cost of 0.8."""
    problem = distances([0, 8], [0.9, 0.1], upper=9, integer=True)
    skewed = partial(tbds.benders.combine, weights={0: 0.01, 1: 0.99})
    variant = Variant(bundles=lambda *_: [[0, 1]], artificial=lambda s, _: [skewed(s.problem)])
    assert tbds.solve(problem, variant).objective == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("bundles", "message"),
    [(None, "must return lists"), ([[0, 1], [1]], "a scenario twice"), ([[60]], "scenario 60")],
)
def test_malformed_bundles_are_named(bundles, message):
    with pytest.raises(tbds.InputError, match=message):
        tbds.solve(SITES, Variant(bundles=lambda *_: bundles))


@pytest.mark.parametrize("rule", [Variant().cuts, lambda c: c.tightened.standard_cuts()])
def test_switch_rows_cost_no_second_lp_and_their_cuts_are_not_called_lifted(rule, monkeypatch):
    heights, solve = set(), LocalLps.solve

    def counted(lps, *arguments):
        heights.add((batch := solve(lps, *arguments)).duals.shape[1])
        return batch

    monkeypatch.setattr(LocalLps, "solve", counted)
    rule = replace(rule, lift=False) if hasattr(rule, "lift") else rule
    cuts = tbds.solve(problem := facilities(), Variant(cuts=rule)).statistics.cuts
    assert len(heights) == 1
    assert heights.pop() > problem.second.recourse[0].shape[0]
    assert ("tightened" in cuts, "lifted" in cuts) == (True, False)


def test_a_wide_first_stage_with_sparse_cuts_takes_little_memory():
    """One dense array of all cuts would take 160 MB."""
    count, scenarios, random = 20_000, 1_000, np.random.default_rng(0)
    guards = (random.choice(count, 3, replace=False) for _ in range(scenarios))
    second = tbds.SecondStage(
        probability=np.full(scenarios, 1 / scenarios),
        cost=[50],
        technology=[sparse.csr_array((np.ones(3), at, [0, 3]), (1, count)) for at in guards],
        recourse=[[1]],
        row_lower=[1],
    )
    first = tbds.FirstStage(cost=random.uniform(0.02, 0.04, count), upper=1, integer=True)
    tbds.solve(toy(), "grouped")
    tracemalloc.start()
    try:
        result = tbds.solve(tbds.TwoStageProblem(first, second), "grouped")
        assert (result.status, tracemalloc.get_traced_memory()[1] < 40e6) == ("optimal", True)
    finally:
        tracemalloc.stop()


def test_a_cut_from_a_batch_is_a_cut_like_any_other():
    (cut,) = candidate_at(toy(), [10, 2]).standard_cuts()
    for same in (pickle.loads(pickle.dumps(cut)), replace(cut)):
        assert (same.constant, *same.coefficients) == pytest.approx((5.5, 2.5, -5))
        assert "batch" not in vars(same)


def test_coefficients_that_a_rule_changes_in_place_count():
    def flattened(candidate):
        for cut in candidate.standard_cuts():
            cut.coefficients[:] = 0
            yield cut

    cuts = []
    tbds.solve(distances([3], upper=9), Variant(cuts=flattened), on_cut=cuts.append)
    assert (cuts[0].constant, *cuts[0].coefficients) == pytest.approx((3, 0))


def far_newsvendor(earliest=0.0, unit=1.0):
    """A Unix time and an amount in this unit. Each is best at 20, and then costs 20."""
    origin = 1.7e9
    first = tbds.FirstStage(
        cost=[1, unit], lower=[origin + earliest, 0], upper=[origin + 30, 30 / unit]
    )
    second = tbds.SecondStage(
        probability=[0.5, 0.5],
        cost=[3, 3],
        technology=np.diag([1, unit]),
        recourse=np.eye(2),
        row_lower=[[origin + 10, 10], [origin + 20, 20]],
    )
    return tbds.TwoStageProblem(first, second, constant=-origin)


def test_cuts_from_candidate_at_are_restated_for_the_solve_that_gets_them():
    def elsewhere(candidate):
        return candidate_at(candidate.problem, candidate.point).standard_cuts()

    result = tbds.solve(far_newsvendor(unit=1e-7), Variant(cuts=elsewhere))
    assert result.objective == pytest.approx(40)


@pytest.mark.parametrize("use", [lambda _, cut: cut, lambda candidate, cut: candidate.lift(cut)])
def test_cuts_of_an_earlier_solve_with_another_origin_stay_valid(use):
    earlier = []

    def keeping(candidate):
        earlier.extend(cuts := candidate.standard_cuts())
        return cuts

    tbds.solve(far_newsvendor(), Variant(cuts=keeping))
    warm = Variant(cuts=lambda candidate: [use(candidate, cut) for cut in earlier])
    assert tbds.solve(far_newsvendor(earliest=5), warm).objective == pytest.approx(40)


@pytest.mark.parametrize(
    ("other", "message"), [(SITES, "2 values"), (far_newsvendor(), "scenario 1")]
)
@pytest.mark.parametrize("kind", [list, lambda batch: batch])
def test_cuts_of_a_problem_of_another_size_are_refused(other, message, kind):
    foreign = kind(BatchedCuts()(candidate_at(other, other.first.lower)))
    with pytest.raises(tbds.InputError, match=message):
        tbds.solve(toy(), Variant(cuts=lambda _: foreign))
