from itertools import combinations, product

import numpy as np
import pytest

from tbds import InputError
from tbds.benders import (
    VARIANTS,
    ClusteredRetention,
    GroupMeans,
    RandomCombinations,
    RandomRetention,
    combine,
    families,
    setting_for,
)
from tbds.benders.plugins.retention import (
    clustering_error,
    error_terms,
    exact_clustering,
    local_clustering,
)
from tbds.run import Run
from tests.benders.examples import distances, program

MIXED = program(
    {"cost": [1]},
    {
        "probability": [0.2] * 5,
        "cost": [[1], [1], [2], [1], [1]],
        "technology": [[[1]], [[3]], [[1]], [[1]], [[1]]],
        "recourse": [[[1]], [[1]], [[1]], [[3]], [[3]]],
        "row_lower": [[4], [8], [0], [1], [2]],
        "upper": [[10], [20], [9], [9], [9]],
    },
)


def random_terms(seed, size):
    random = np.random.default_rng(seed)
    return error_terms(random.random((size, size)), random.dirichlet(np.ones(size)))


def test_opportunity_costs_use_the_first_stages_cost_and_rows():
    # Alone, each scenario wants its target; the row stops at 6, and the dear v stays at 0.
    limited = distances([1, 4, 9], matrix=[[1]], row_upper=6)
    costs = setting_for(limited).opportunity_costs([0, 1, 2])
    assert costs == pytest.approx(np.array([[0, 3, 8], [3, 0, 5], [5, 2, 3]]))
    dear = setting_for(distances([1, 4, 9], cost=[2])).opportunity_costs([2, 0])
    assert dear == pytest.approx(np.array([[9, 1], [9, 1]]))


def test_opportunity_costs_respect_integrality():
    costs = setting_for(distances([1.25, 3.75], integer=True)).opportunity_costs([0, 1])
    assert costs == pytest.approx(np.array([[0.25, 2.75], [2.75, 0.25]]))


def test_a_scenario_that_a_solution_cannot_serve_costs_infinity():
    second = {"probability": [0.5, 0.5], "cost": [0], "upper": 1, "technology": [[1]]}
    problem = program({"cost": [1]}, second | {"recourse": [[1]], "row_lower": [[2], [5]]})
    assert setting_for(problem).opportunity_costs([0, 1]).tolist() == [[0, np.inf], [0, 0]]


@pytest.mark.parametrize("seed", range(4))
def test_the_exact_clustering_is_the_best_of_all(seed):
    terms, errors = random_terms(seed, 6), []
    for leaders in combinations(range(6), 2):
        choices = [[index] if index in leaders else leaders for index in range(6)]
        errors += [clustering_error(terms, np.array(homes)) for homes in product(*choices)]
    found = exact_clustering(terms, 2, Run())
    assert len(set(found)) == 2
    assert clustering_error(terms, found) == pytest.approx(min(errors), abs=1e-6)


@pytest.mark.parametrize(("seed", "count"), list(product(range(4), (2, 3))))
def test_local_search_finds_the_exact_clustering_of_a_few(seed, count):
    terms = random_terms(seed, 6)
    found = local_clustering(terms, count, np.random.default_rng(seed), Run())
    best = clustering_error(terms, exact_clustering(terms, count, Run()))
    assert (found[found] == found).all()
    assert clustering_error(terms, found) == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("copies", [2, 10])
def test_clustering_retains_one_scenario_of_each_kind(copies):
    setting = setting_for(distances(np.tile([0, 50, 100], copies)))
    retained = ClusteredRetention(share=1 / copies)(setting)
    assert sorted(index % 3 for index in retained) == [0, 1, 2]


@pytest.mark.parametrize("rule", [RandomRetention, ClusteredRetention])
@pytest.mark.parametrize(
    ("share", "scenarios", "count"), [(0.15, 20, 3), (0.1, 3, 1), (0.1, 1, 0), (0, 5, 0), (1, 4, 4)]
)
def test_how_many_are_retained(rule, share, scenarios, count):
    assert len(set(rule(share=share)(setting_for(distances(range(scenarios)))))) == count


def test_the_seed_fixes_the_random_choice():
    problem = distances(range(50))
    first, again, other = (RandomRetention()(setting_for(problem, seed=s)) for s in (1, 1, 2))
    assert first == again != other


def test_only_scenarios_with_one_recourse_matrix_and_cost_combine():
    assert families(MIXED) == [[0, 1], [2], [3, 4]]
    for pair in ((0, 2), (0, 3)):
        with pytest.raises(InputError, match="share their recourse matrix and cost"):
            combine(MIXED, dict.fromkeys(pair, 0.5))


def test_a_combination_averages_technology_sides_and_bounds():
    mean = combine(MIXED, {0: 0.75, 1: 0.25})
    assert (mean.technology[0, 0], mean.row_lower[0], mean.upper[0]) == (1.5, 5, 12.5)
    assert mean.row_upper[0] == np.inf


@pytest.mark.parametrize("weights", [{0: 0.5, 1: 0.6}, {0: 1.5, 1: -0.5}, {}])
def test_weights_must_be_convex(weights):
    with pytest.raises(InputError, match="sum to 1"):
        combine(MIXED, weights)


def test_random_combinations_stay_within_a_family():
    made = RandomCombinations(share=1)(setting_for(MIXED), range(5))
    assert len(made) == 5
    assert {frozenset(one.weights) for one in made} == {frozenset({0, 1}), frozenset({3, 4})}


def test_group_means_put_like_with_like():
    problem = distances([0, 100, 2, 104, 7], [0.1, 0.3, 0.3, 0.3, 0])
    means = GroupMeans(groups=2)(setting_for(problem), range(5))
    assert sorted(mean.row_lower[1] for mean in means) == pytest.approx([1.5, 102])


def test_shares_can_be_changed_where_a_variant_has_them():
    changed = VARIANTS["TBDS"].with_shares(retained=0.15, artificial=0.1)
    assert changed.retention == ClusteredRetention(share=0.15)
    assert changed.artificial == RandomCombinations(share=0.1)
    assert VARIANTS["BD"].with_shares(retained=0.15) == VARIANTS["BD"]
    with pytest.raises(InputError, match="from 0 to 1"):
        changed.with_shares(retained=15)
