"""Parts of the decomposition whose faults seldom change a small problem's optimum."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tbds_reference as oracle
from tbds import FirstStage, InputError, SecondStage, TwoStageProblem
from tbds.benders import (
    GroupMeans,
    RandomCombinations,
    RandomRetention,
    TwoStepCuts,
    candidate_at,
    combine,
    setting_for,
)
from tbds.benders.bounds import Bounds
from tbds.benders.bundling import Bundles
from tbds.benders.cuts import Cuts
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.master import Master
from tbds.benders.normal_form import minimised
from tbds.benders.planes import Planes
from tbds.benders.plugins.retention import _settle as settle
from tbds.benders.plugins.retention import clustering_error, error_terms, exact_clustering
from tbds.benders.recourse.cut_maker import row_scales
from tbds.benders.recourse.subproblems import Subproblems
from tbds.formats.source import with_scenarios
from tbds.run import Run
from tbds.toy import toy
from tbds.verify.case import Case
from tbds.verify.strategies import programs

generators = st.integers(0, 999).map(np.random.default_rng)


def demands(costs):
    """Scenario ω buys ω units at its own cost; those with one cost form a family."""
    count = len(costs)
    return TwoStageProblem(
        FirstStage(cost=[1], upper=1),
        SecondStage(
            probability=np.full(count, 1 / count),
            cost=np.array(costs)[:, None],
            technology=[[0]],
            recourse=[[1]],
            row_lower=np.arange(count)[:, None],
        ),
    )


@given(programs())
def test_many_scenarios_solved_together_each_get_their_own_value(problem):
    """Only from a dozen scenarios on is one basis tried on the others."""
    case, count = Case(problem), problem.second.scenarios
    chosen = np.arange(20) % count
    many = with_scenarios(case.program, chosen, np.full(20, 1 / 20))
    for point in case.points:
        true = np.array([oracle.two_stage.recourse_value(many, w, point) for w in range(count)])
        if -np.inf not in true:
            cuts = candidate_at(many, point).standard_cuts()
            values = [cut.value_at(point) if cut.kind == "standard" else np.inf for cut in cuts]
            assert values == pytest.approx(true[chosen], rel=1e-6, abs=1e-6)


def test_scenarios_with_their_own_costs_share_no_basis():
    costs = np.arange(1, 21)
    cuts = candidate_at(demands(costs), [0]).standard_cuts()
    assert [cut.constant for cut in cuts] == pytest.approx(costs * np.arange(20))


@given(generators)
def test_bundled_cuts_are_the_weighted_sums_of_complete_bundles(random):
    """Scenario 0 is retained. A scenario may have no cut, one or two."""
    labels, probability = np.array([9, 0, 0, 1, 1, 1, 2]), random.dirichlet(np.ones(7))
    second = SecondStage(probability=probability, cost=[1], technology=[[1, 1]], recourse=[[1]])
    problem = TwoStageProblem(FirstStage(cost=[1, 1], upper=1), second)
    bundles = Bundles(Subproblems(problem, Run()), labels)
    master = Master(Bounds(problem, Run()), FirstStageSet(problem), np.zeros(7), [0], (), bundles)
    scenarios = random.permutation(np.arange(14) % 7)[:11]
    slopes, constants = random.random((11, 2)) * random.integers(2, size=(11, 2)), random.random(11)
    cuts = Cuts.at(np.zeros(2), "standard", Planes.from_dense(constants, slopes), scenarios)
    found = master.violated_rows(cuts, np.append([0, 0], np.full(4, -np.inf)))
    expected = []
    for k, label in np.ndindex(2, 3):
        places = [np.flatnonzero(scenarios == w) for w in np.flatnonzero(labels == label)]
        if all(len(own) > k for own in places):
            at = [own[k] for own in places]
            shares = probability[scenarios[at]] / probability[scenarios[at]].sum()
            expected += [shares @ constants[at], *shares @ slopes[at]]
    means = found.planes
    numbers = [x for i, c in enumerate(means.constants) for x in (c, *means.dense_row(i))]
    assert numbers == pytest.approx(expected)
    assert len(found.rows) == len(means) == len(set(found.row_of))


@given(generators)
def test_no_move_or_exchange_improves_a_settled_clustering(random):
    terms = error_terms(random.random((10, 10)), np.full(10, 0.1))
    clustering = settle(terms, np.arange(3), random.integers(3, size=10))
    changes = [{j: leader} for j in range(3, 10) for leader in range(3)]
    changes += [{i: clustering[j], j: clustering[i]} for i, j in combinations(range(3, 10), 2)]
    for change in changes:
        other = np.array([change.get(j, leader) for j, leader in enumerate(clustering)])
        assert clustering_error(terms, other) >= clustering_error(terms, clustering) - 1e-9


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_clustering_does_not_depend_on_the_unit_of_cost(unit):
    costs, probability = np.random.default_rng(0).random((6, 6)), np.full(6, 1 / 6)
    plain, scaled = (error_terms(costs * factor, probability) for factor in (1, unit))
    assert list(exact_clustering(scaled, 2, Run())) == list(exact_clustering(plain, 2, Run()))


def test_two_step_cuts_come_from_aps_duals_unless_told_otherwise():
    candidate = candidate_at(toy(), [10, 2])
    assert TwoStepCuts()(candidate)[1:] == list(candidate.aggregate().scenario_cuts)
    assert TwoStepCuts(resolve=True)(candidate)[1:] != list(candidate.aggregate().scenario_cuts)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_rows_are_scaled_back_to_about_one(factor):
    second = replace(demands([1]).second, recourse=[[factor]], technology=[[factor]])
    assert 0.1 < row_scales(second)[0] * factor < 10


def test_minimising_twice_is_minimising_once():
    once = minimised(replace(toy(), maximize=True))
    assert not once.maximize
    assert list(minimised(once).first.cost) == [0, -1]


def test_artificial_scenarios_go_to_the_families_that_they_can_help():
    setting, everyone = setting_for(demands([1, 2, 2, 2, 3])), range(5)
    for rule in (RandomCombinations(share=1), GroupMeans(groups=1)):
        assert {frozenset(one.weights) for one in rule(setting, everyone)} == {frozenset({1, 2, 3})}


def test_scenarios_and_shares_out_of_range_are_refused():
    for index in (-1, 2, 3):
        with pytest.raises(InputError, match="they are 0 to 1"):
            combine(demands([1, 1]), {index: 1.0})
    for share in (-0.1, 1.1):
        with pytest.raises(InputError, match="from 0 to 1"):
            RandomRetention(share=share)
