"""The rules from outside the paper, on the kinds of problem that each is meant for."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tbds
from property_tests.internals.field import (
    binary_points,
    interdiction,
    network_design,
    server_location,
)
from property_tests.internals.routes import close_to
from property_tests.sizes import examples
from property_tests.trials import assert_holds, solvers
from tbds.benders import (
    VARIANTS,
    DualPool,
    InOut,
    MixedCuts,
    ParetoCuts,
    SimilarBundles,
    TwoStepCuts,
    Variant,
    candidate_at,
    evaluate_first_stage,
)
from tbds.benders.cuts import Cuts
from tbds.benders.planes import Planes
from tbds.benders.plugins.mixing import Mixer
from tbds.benders.recourse.local import LocalLps
from tbds.benders.recourse.subproblems import Subproblems
from tbds.benders.reductions.switch_rows import with_switch_rows
from tbds.run import Run
from tbds.verify.checks.answers import bounds, optimum
from tbds.verify.checks.cuts import feasibility, tightness, validity
from tbds.verify.checks.solutions import solution
from tbds.verify.strategies import programs

ANSWERS, CUTS = [optimum, solution, bounds], [validity, tightness, feasibility]
RULES = [
    Variant(cuts=MixedCuts()),
    Variant(cuts=DualPool(sample=1), bundles=SimilarBundles(count=2), separation=InOut()),
    replace(
        VARIANTS["TBDS"],
        cuts=DualPool(cuts=TwoStepCuts(), sample=1),
        bundles=SimilarBundles(count=2),
    ),
    Variant(cuts=ParetoCuts(), separation=InOut()),
    replace(VARIANTS["TBDS"], separation=InOut(step=0.8), integer_recourse=True),
    Variant(cuts=MixedCuts(cuts=ParetoCuts()), separation=InOut(), integer_recourse=True),
]
seeds = st.integers(0, 10**6)
few = settings(max_examples=examples(0.2, quick=30))


@few
@given(
    st.builds(network_design, seeds, st.integers(0, 2))
    | st.builds(interdiction, seeds)
    | programs(),
    st.sampled_from(RULES),
)
def test_each_rule_finds_the_optimum_by_valid_cuts(problem, variant):
    assert_holds(ANSWERS + CUTS, [variant], problem)


@few
@given(seeds, st.sampled_from([*RULES[-2:], "grouped"]), st.sampled_from([3, 12]), solvers)
def test_the_integer_l_shaped_method_finds_the_optimum(seed, method, scenarios, solver):
    checks = ANSWERS + ([] if scenarios > 3 else CUTS)
    assert_holds(checks, [method], server_location(seed, scenarios), solver=solver)


@few
@given(seeds, st.sampled_from([network_design, interdiction]), solvers)
def test_grouped_finds_the_optimum_with_many_scenarios(seed, kind, solver):
    problem = kind(seed, scenarios=50) if kind is network_design else kind(seed, 30, sensors=9)
    assert_holds(ANSWERS, ["grouped"], problem, solver=solver)


def test_a_mix_holds_at_every_binary_point_and_no_single_cut_beats_it():
    raised = 0
    for seed in range(examples(1)):
        problem, random = interdiction(seed), np.random.default_rng(seed)
        pool, points = Mixer(problem), np.array(binary_points(problem))
        slopes = random.integers(-9, 9, (3, 5, 5)) * (random.random((3, 5, 5)) < 0.4) * 1.0
        constants, point = random.integers(-3, 12, (3, 5)), random.random(5)
        planes = Planes.from_dense(1.0 * constants.ravel(), slopes.reshape(15, 5))
        pool.learn(Cuts.at(point, "standard", planes, np.arange(3).repeat(5)))
        floors = problem.second.cost.sum(axis=1) * problem.second.lower[:, 0]
        for mix in pool.mixed(point):
            scenario, slope, constant = mix.scenario, mix.coefficients, mix.constant
            highest = (points @ slopes[scenario].T + constants[scenario]).max(axis=1)
            assert (points @ slope + constant <= np.maximum(highest, floors[scenario]) + 1e-9).all()
            gain = slope @ point + constant - (slopes[scenario] @ point + constants[scenario]).max()
            assert gain > -1e-9
            raised += gain > 1e-6
    assert raised > examples(1) / 4


def test_mixed_cuts_close_the_gap_that_two_paths_leave():
    """Q = max(10 (1 − x1), 8 (1 − x2)) with one sensor: the LP gives 40/9, and the optimum is 8."""
    problem = tbds.TwoStageProblem(
        tbds.FirstStage(cost=[0, 0], upper=1, integer=True, matrix=[[1, 1]], row_upper=1),
        tbds.SecondStage(
            probability=[1],
            cost=[1],
            technology=np.diag([10, 8]),
            recourse=[[1], [1]],
            row_lower=[10, 8],
        ),
    )
    cuts = []
    tbds.solve(problem, Variant(cuts=MixedCuts()), on_cut=cuts.append)
    *_, mix = (cut for cut in cuts if cut.kind == "mixed")
    assert [mix.constant, *mix.coefficients] == pytest.approx([10, -2, -8])


def test_a_pareto_cut_is_the_tight_one_that_is_highest_in_the_middle():
    """Q = max(0, 4 x1 − 4 x2, 2 x1 + 2 x2) has three supporting planes at the origin."""
    problem = tbds.TwoStageProblem(
        tbds.FirstStage(cost=[0, 0], upper=1, integer=True),
        tbds.SecondStage(
            probability=[1],
            cost=[1],
            technology=[[-4, 4], [-2, -2]],
            recourse=[[1], [1]],
            row_lower=0,
        ),
    )
    (cut,) = ParetoCuts()(candidate_at(problem, [0, 0]))
    assert [cut.constant, *cut.coefficients] == pytest.approx([0, 2, 2])


def test_no_network_changes_its_cost_when_flows_are_limited_by_their_supply():
    tightened = 0
    for seed in range(examples(1)):
        problem, random = network_design(seed, twists=seed % 4), np.random.default_rng(seed)
        if (tight := with_switch_rows(problem)) and not with_switch_rows(problem, flows=False):
            tightened += 1
        for point in [np.ones(6), *(random.random((2, 6)) < 0.7)] if tight else ():
            expected = evaluate_first_stage(problem, point)
            assert evaluate_first_stage(tight, point) == close_to(expected), seed
    assert tightened > examples(1) / 2


@pytest.mark.parametrize(
    "problem",
    [with_switch_rows(network_design(seed)) for seed in range(4)]
    + [interdiction(seed, scenarios=30) for seed in range(4)],
)
def test_bounds_for_rows_and_shared_bases_need_no_second_solve(problem, monkeypatch):
    everyone = np.arange(problem.second.scenarios)
    points = np.random.default_rng(0).random((4, problem.first.size)) ** [[0.1], [0.3], [1], [3]]
    expected = [
        [candidate_at(problem, point, as_published=True).recourse(at).value for at in everyone[:3]]
        for point in points
    ]
    fill, subproblems = LocalLps._fill, Subproblems(problem, Run())

    def unchecked(self, proposals, positions, checked=False):
        assert not checked
        assert self._rows_as_bounds or not len(positions)
        fill(self, proposals, positions)

    monkeypatch.setattr(LocalLps, "_fill", unchecked)
    found = [subproblems.solve(point, everyone).values[:3] for point in points]
    assert np.ravel(found) == pytest.approx(np.ravel(expected))
