"""What keeps the master small, and its first solutions."""

from dataclasses import replace

import numpy as np
import pytest

import tbds
from property_tests.internals.field import network_design
from tbds.benders import RandomCombinations, Variant, master, setting_for
from tbds.benders.bounds import Bounds
from tbds.benders.branch_and_cut import BranchAndCut
from tbds.benders.first_stage import FirstStageSet
from tbds.formats.source import with_scenarios
from tbds.run import Run
from tbds.solvers.program import Program, Rows
from tbds.solvers.scaling import is_well_scaled, with_fixings
from tbds.solvers.tree import Relaxation
from tbds.toy import toy
from tbds.twatsp.formulations import formulate
from tests.benders.examples import distances, program


def tight_tour():
    random = np.random.default_rng(0)
    distance = random.integers(5, 30, (6, 6)) * (1 - np.eye(6))
    days = distance * (1 + random.gamma(1, 0.5, (12, 6, 6)))
    return tbds.TourInstance(distance=distance, travel_time=days, shift_end=70)


@pytest.mark.parametrize(("as_published", "sums"), [(False, True), (True, False)])
def test_dense_two_step_cuts_enter_as_their_sum(monkeypatch, as_published, sums):
    monkeypatch.setattr(master, "MOST_ENTRIES_A_ROUND", 0)
    sum_of, made = master.Master._group_row, []
    monkeypatch.setattr(
        master.Master, "_group_row", lambda *given: made.append(1) or sum_of(*given)
    )
    result = tbds.solve(tight_tour(), "TBDP", as_published=as_published)
    assert result.objective == pytest.approx(tbds.solve(tight_tour()).objective, rel=1e-6)
    assert (bool(made), result.statistics.cuts["two-step"] > 0) == (sums, True)


def test_an_integer_is_fixed_only_if_one_step_passes_the_cutoff():
    rows = Rows.from_dense(np.ones((1, 4)), np.array([1.5]), np.array([np.inf]))
    program = Program(np.array([1.0, 4, 6, 9]), np.zeros(4), np.ones(4), np.ones(4, bool), rows)
    relaxation = Relaxation(program, Run(), "a test")
    root = relaxation.solve(*program.bounds)
    assert root.bound == pytest.approx(3)
    for cutoff, fixed in ((np.inf, {}), (8, {}), (6, {3: 0}), (5, {0: 1, 3: 0})):
        assert dict(zip(*relaxation.fixings(root, cutoff), strict=True)) == fixed
    smaller = with_fixings(program, *relaxation.fixings(root, 5))
    assert (smaller.rows.columns.tolist(), smaller.rows.lower.tolist()) == ([1, 2], [0.5])


def test_the_tree_branches_on_visits_before_arcs():
    first = formulate(tight_tour()).problem.first
    rows = Rows.from_sparse(first.matrix, first.row_lower, first.row_upper)
    sums = Program(first.cost, first.lower, first.upper, first.integer, rows).sums()
    assert sums.tolist() == [name.startswith("u_") for name in first.names]


@pytest.mark.parametrize("method", ["BD", "grouped"])
def test_rounding_up_gives_a_network_its_first_solution_at_the_root(method):
    results = [tbds.solve(network_design(seed, scenarios=9), method) for seed in range(4)]
    assert all(result.statistics.root_objective >= result.objective for result in results)


@pytest.mark.parametrize("method", ["BD", "grouped"])
def test_rounding_finds_the_cheapest_cover_before_the_tree(monkeypatch, method):
    """Any two of three sites will do. The root opens under half of each, and all three cost 12."""
    demands = np.linspace(0.95, 1.15, 60)[:, None] * np.ones(3)
    second = {"probability": np.full(60, 1 / 60), "cost": [900] * 3, "recourse": np.eye(3)}
    second |= {"technology": 1.17 * (1 - np.eye(3)), "row_lower": demands}
    before = []
    monkeypatch.setattr(
        BranchAndCut, "_ask_solver", lambda tree: before.append(tree.bounds.objective)
    )
    tbds.solve(program({"cost": [3, 4, 5], "upper": 2, "integer": True}, second), method)
    assert before == [pytest.approx(7)]


def test_a_separation_rule_sees_the_core_move_to_each_point_that_it_gave():
    calls = []

    def halfway(point, core):
        calls.append((core, (point + core) / 2))
        return calls[-1][1]

    problem = distances([1, 2, 7], upper=16, integer=True)
    assert tbds.solve(problem, Variant(separation=halfway)).objective == pytest.approx(2)
    assert [core for core, _ in calls] == [16, *(probe for _, probe in calls[:-1])]
    with pytest.raises(tbds.InputError, match="the point must be"):
        tbds.solve(problem, Variant(separation=lambda point, core: [1, 2]))


def test_a_proposal_of_the_wrong_shape_is_named():
    class Short:
        aggregate = alone = lambda *_: None

        def recourse(self, point, scenarios):
            return np.zeros((1, 1)), np.zeros(5)

    with pytest.raises(tbds.InputError, match=r"proposer's recourse must give .*\(1, 5\)"):
        tbds.solve(replace(toy(), proposer=Short()), "BD")
    with pytest.raises(tbds.InputError, match="proposer must be"):
        replace(toy(), proposer=len)


@pytest.mark.parametrize(
    ("recourse", "duals", "limits", "optimum"),
    [
        ([0, 1e15], [0, 0], {}, 3),
        ([5, 1], [0, 1e17], {"lower": [0, 1], "upper": [np.inf, 1]}, 3),
        ([5, 1], [0, 0], {"lower": [0, 2], "upper": [np.inf, 1]}, None),
    ],
)
def test_a_proposer_cannot_widen_the_tolerances_that_check_it(recourse, duals, limits, optimum):
    class Fixed:
        aggregate = alone = lambda *_: None

        def recourse(self, point, scenarios):
            return [recourse], [duals]

    second = {"probability": [1], "cost": [1, 0], "technology": [[5], [0]], "recourse": np.eye(2)}
    second |= {"row_lower": [5, 1], **limits}
    problem = program({"cost": [3], "upper": 1, "integer": True}, second, proposer=Fixed())
    assert tbds.solve(problem, "BD").objective == pytest.approx(optimum)
    assert with_scenarios(problem, [0, 0], [0.5, 0.5]).proposer is None


def test_scenarios_that_differ_in_costs_may_have_an_empty_recourse_matrix():
    second = {"probability": np.full(12, 1 / 12), "cost": np.arange(12.0)[:, None] - 5, "upper": 1}
    second |= {"technology": [[1]], "recourse": [[0]], "row_lower": [0]}
    result = tbds.solve(program({"cost": [1], "upper": 1, "integer": True}, second), "BD")
    assert result.objective == pytest.approx(-15 / 12)


def test_no_draw_of_weights_keeps_the_master_from_the_mip_solver():
    """Otherwise the seed would choose the tree, and comparisons of variants would measure that."""
    problem = distances(np.arange(200), integer=True, upper=200)
    for seed in range(10):
        artificial = RandomCombinations()(setting_for(problem, seed=seed), range(200))
        first = FirstStageSet(problem)
        built = master.Master(Bounds(problem, Run()), first, np.zeros(200), (), artificial)
        assert is_well_scaled(built.program)
