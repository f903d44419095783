"""What saves scenario LPs: batches, own bases, and a θ for each independent block."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import tbds
from benchmarks.programs.shapes import harvests, newsvendors
from property_tests.trials import trial_of
from tbds import limits
from tbds.benders import GROUPED, BatchedCuts, InOut, SimilarBundles, Variant
from tbds.benders.recourse.blocks import RecourseBlocks
from tbds.benders.recourse.local import LocalLps, Settings
from tbds.run import Run
from tbds.solvers.lp import Lp
from tbds.verify.case import Case
from tbds.verify.checks.cuts import validity
from tbds.verify.failures import Violation
from tests.benders.examples import needs_gurobi, program, relaxed_sites


@pytest.fixture
def pivots(monkeypatch):
    """Gets the count of each solve of a scenario's LP."""
    counts, attempt = [], Lp._attempt

    def counted(lp):
        status = attempt(lp)
        if "scenario" in lp._name:
            counts.append(lp._highs.getInfo().simplex_iteration_count)
        return status

    monkeypatch.setattr(Lp, "_attempt", counted)
    monkeypatch.setattr(LocalLps, "_bunching", None)
    return counts


def test_batches_that_stop_early_save_most_lps(pivots):
    problem = relaxed_sites(800)
    expected = tbds.solve(problem, replace(GROUPED, cuts=BatchedCuts(summed=False))).objective
    in_full = len(pivots)
    assert tbds.solve(problem, "grouped").objective == pytest.approx(expected, rel=2e-6)
    assert len(pivots) - in_full < in_full / 2


def test_a_solve_that_cannot_end_still_gets_solutions():
    """It asks for a gap of zero, and so goes on beyond the passes after which one is due."""
    history = tbds.solve(
        relaxed_sites(400), replace(GROUPED, cuts=BatchedCuts()), gap=0
    ).statistics.history
    assert any(at.objective is not None and at.objective - at.bound > 1e-4 for at in history)


@pytest.mark.parametrize(("room", "kept"), [(limits.MAX_BASIS_BYTES, 30), (4_000, 11)])
def test_an_lp_starts_from_its_own_basis_while_there_is_room(pivots, monkeypatch, room, kept):
    monkeypatch.setattr(limits, "MAX_BASIS_BYTES", room)
    problem = relaxed_sites(30)
    lps, point = LocalLps(problem, Settings(), Run()), np.full(problem.first.size, 20.0)
    values = lps.solve(point, np.arange(30)).values
    assert lps.solve(point, np.arange(30)[::-1]).values == pytest.approx(values[::-1])
    assert (len(lps._bases), sum(pivots[-kept:]), sum(pivots[1:30]) > 0) == (kept, 0, True)


@pytest.mark.parametrize("problem", [newsvendors(60, 40), harvests(60, 40)])
def test_independent_blocks_need_few_rounds(problem):
    result = tbds.solve(problem, "grouped")
    assert result.objective == pytest.approx(tbds.solve(problem, "extensive").objective, rel=1e-6)
    assert result.statistics.iterations < 50


def test_blocks_are_those_of_all_scenarios_together():
    apart, coupled = np.eye(9), np.eye(9)
    coupled[0, 1] = 1
    technology = np.append(np.ones(8), 0)[:, None]
    second = {"probability": [0.5, 0.5], "cost": np.ones(9), "technology": technology}
    problem = program({"cost": [1]}, second | {"recourse": [apart, coupled]})
    assert RecourseBlocks.of(problem.second).members == [(0, 1, 8), *zip(range(2, 8), strict=True)]
    coupled[0, 2] = 1
    problem = program({"cost": [1]}, second | {"recourse": [apart, coupled]})
    assert RecourseBlocks.of(problem.second) is None


@needs_gurobi
def test_the_suite_checks_a_cut_against_its_own_block():
    def swapped(candidate):
        """Each cut is still below the sum over all blocks."""
        cuts = BatchedCuts()(candidate)
        return [replace(cut, block=cut.block and ((cut.block[0] + 1) % 4,)) for cut in cuts]

    swapped.takes_switch_rows, case = True, Case(newsvendors(4, 5))
    assert validity(trial_of("grouped", case))["group"] >= 20
    with pytest.raises(Violation, match="too high"):
        validity(trial_of(Variant(cuts=swapped, by_block=True), case))


@pytest.mark.parametrize(
    "changes", [{"block": (4,)}, {"block": 1}, {"kind": "generalized", "group": None}]
)
def test_a_malformed_block_is_named(changes):
    def rule(candidate):
        return [replace(cut, **changes) for cut in BatchedCuts()(candidate)]

    with pytest.raises(tbds.InputError, match="only a group cut has a block"):
        tbds.solve(newsvendors(4, 5), Variant(cuts=rule, by_block=True))


def test_a_rule_may_list_a_group_and_a_block_in_any_way_and_keep_only_some_cuts():
    def rule(candidate):
        for cut in BatchedCuts()(candidate):
            if cut.block == (0, 4):
                yield replace(cut, group=np.array(cut.group[::-1]), block=[4, 0])
            elif cut.block == (1, 5):
                yield cut

    problem, cuts = harvests(4, 6), []
    far = replace(problem.first, lower=[0, 0, 0, 2e6], row_upper=3e6)
    problem = replace(problem, first=far)
    variant = Variant(cuts=rule, bundles=SimilarBundles(count=2), by_block=True)
    result = tbds.solve(problem, variant, on_cut=cuts.append)
    assert result.objective == pytest.approx(tbds.solve(problem, "extensive").objective, rel=1e-6)
    assert {cut.block for cut in cuts} == {(0, 4), (1, 5), None}


def test_grouped_asks_the_proposer():
    asked = []
    proposer = SimpleNamespace(
        recourse=lambda _, scenarios: asked.extend(scenarios),
        aggregate=lambda _: None,
        alone=lambda _: None,
    )
    assert tbds.solve(replace(relaxed_sites(60), proposer=proposer), "grouped").status == "optimal"
    assert set(asked) == set(range(60))


@pytest.mark.parametrize(("price", "need", "slope"), [(1.0, 0.0, 0.0), (1e-13, 1e9, -1e-13)])
def test_a_tiny_dual_becomes_a_slope_only_if_the_cut_needs_it(price, need, slope):
    rows = {"recourse": np.eye(2), "technology": np.eye(2), "row_lower": [1.0, need]}
    second = tbds.SecondStage(probability=[1.0], cost=[1.0, price], **rows)
    problem = tbds.TwoStageProblem(first=tbds.FirstStage(cost=[0.0, 0.0]), second=second)
    answer = np.array([[1.0, need]]), np.array([[1.0, 1e-13]])
    batch = LocalLps(problem, Settings(), Run()).solve(np.zeros(2), np.array([0]), answer)
    assert batch.planes.dense_row(0) == pytest.approx([-1.0, slope], rel=1e-9, abs=0)


def test_probes_do_not_creep_towards_a_candidate_at_which_the_master_stays():
    """The second stage's cost has 200 slopes, so each probe on the way from 1 to 0 finds one."""
    steps = np.linspace(0, 1, 200)
    rows = {"technology": -steps[:, None], "recourse": np.ones((200, 1))}
    second = tbds.SecondStage(probability=[1.0], cost=[1.0], row_lower=1 - steps**2 / 2, **rows)
    problem = tbds.TwoStageProblem(tbds.FirstStage(cost=[1.0], upper=1, integer=True), second)
    result = tbds.solve(problem, Variant(separation=InOut(step=0.99)), presolve=False)
    assert (result.objective, result.statistics.iterations) == (pytest.approx(1.0), 2)
