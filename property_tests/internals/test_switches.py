"""Switch rows change nothing at integer x, on fixed-charge models and on near misses."""

from dataclasses import replace
from itertools import product

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import tbds
from property_tests.internals.routes import close_to
from property_tests.sizes import examples
from property_tests.trials import assert_holds
from tbds.benders import VARIANTS, evaluate_first_stage
from tbds.benders.normal_form import minimised
from tbds.benders.reductions.switch_rows import with_switch_rows
from tbds.verify.checks.answers import bounds, optimum
from tbds.verify.checks.cuts import feasibility, tightness, validity
from tbds.verify.checks.solutions import solution

SITES = CUSTOMERS = SCENARIOS = 2


def facilities(seed, twists):
    """Open sites and serve demands, with some numbers changed at random to defeat the rule."""
    random, size = np.random.default_rng(seed), SITES * CUSTOMERS
    recourse = np.vstack(
        [np.tile(np.eye(CUSTOMERS), SITES), np.repeat(np.eye(SITES), CUSTOMERS, 1)]
    )
    recourse *= random.integers(1, 3, recourse.shape)
    technology = np.vstack([np.zeros((CUSTOMERS, SITES)), -30 * np.eye(SITES)])
    demand = random.integers(0, 6, (SCENARIOS, CUSTOMERS)).astype(float)
    data = {
        "cost": random.integers(1, 5, (SCENARIOS, size)).astype(float),
        "lower": np.zeros((SCENARIOS, size)),
        "upper": np.full((SCENARIOS, size), 20.0),
        "technology": technology,
        "recourse": recourse,
        "row_lower": np.pad(demand, ((0, 0), (0, SITES)), constant_values=-np.inf),
        "row_upper": np.pad(demand + random.choice([0, 4, np.inf, np.inf]), ((0, 0), (0, SITES))),
    }
    first = {"cost": random.integers(1, 20, SITES).astype(float), "upper": np.ones(SITES)}
    for _ in range(twists):
        tables = [*data.values(), recourse, technology, first["upper"]]
        table = tables[random.integers(len(tables))].reshape(-1)
        table[random.integers(len(table))] = random.choice([-3, -1, 0, 2, 3])
    sign = random.choice([1, -1])
    data["cost"] *= sign
    first["cost"] *= sign
    return tbds.TwoStageProblem(
        tbds.FirstStage(integer=True, **first),
        tbds.SecondStage(probability=[0.3, 0.7], **data),
        maximize=bool(sign < 0),
    )


def test_no_integer_decision_changes_its_cost():
    tightened = 0
    for seed in range(examples(10)):
        problem = minimised(facilities(seed, twists=seed % 4))
        if tight := with_switch_rows(problem):
            tightened += 1
            for point in product(*(range(int(most) + 1) for most in problem.first.upper)):
                expected = evaluate_first_stage(problem, point)
                assert evaluate_first_stage(tight, point) == close_to(expected), seed
    assert tightened > examples(10) / 2


def test_a_fraction_of_a_site_serves_no_more_than_that_fraction_of_a_demand():
    problem = tbds.TwoStageProblem(
        tbds.FirstStage(cost=[10], upper=1, integer=True),
        tbds.SecondStage(
            probability=[0.5, 0.5],
            cost=[1],
            technology=[[0], [-100]],
            recourse=[[2], [1]],
            row_lower=[[4, -np.inf], [6, -np.inf]],
            row_upper=[np.inf, 0],
        ),
    )
    second = with_switch_rows(problem).second
    assert [matrix[2, 0] for matrix in second.technology] == [-2, -3]
    assert tbds.solve(problem, "BD").statistics.root_bound == close_to(12.5)
    divisible = replace(problem, first=tbds.FirstStage(cost=[10], upper=1))
    assert with_switch_rows(divisible) is None


@settings(max_examples=examples(1))
@given(st.integers(0, 10**6), st.integers(0, 2), st.sampled_from([*VARIANTS, "auto"]))
def test_answers_and_cuts_hold_for_the_problem_as_given(seed, twists, method):
    checks = [optimum, solution, bounds]
    checks += [] if method == "auto" else [validity, tightness, feasibility]
    assert_holds(checks, [method], facilities(seed, twists))
