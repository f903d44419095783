"""Check 4: the paper's toy example (Example 1), whose optimum is 7.5 at x = 2, y = 2."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import tbds_reference as oracle
from property_tests.trials import assert_holds, at_least_100_examples, solvers
from tbds.benders import VARIANTS, StandardCuts, TwoStepCuts, candidate_at
from tbds.formats.source import with_scenarios
from tbds.toy import toy
from tbds.verify.checks import answers
from tbds.verify.transforms import scaled_rows


@st.composite
def toys(draw):
    """The same problem with its rows scaled, its scenario repeated, and another bound on x."""
    copies, largest_x = draw(st.integers(1, 12)), draw(st.sampled_from([10, 2, 1000, np.inf]))
    problem = replace(toy(), first=replace(toy().first, upper=[largest_x, 8]))
    problem = scaled_rows(problem, np.random.default_rng(draw(st.integers(0, 999))))
    return with_scenarios(problem, [0] * copies, np.full(copies, 1 / copies))


@at_least_100_examples
@given(toys(), solvers)
def test_the_optimum_is_the_papers_and_the_oracles(problem, solver):
    methods = [*VARIANTS, "extensive", "grouped"]
    assert_holds([answers.toy, answers.optimum], methods, problem, solver=solver)


@at_least_100_examples
@given(st.floats(0, 10), st.floats(2, 8))
def test_ap_is_the_oracles_whatever_the_masters_y(x, y):
    expected = oracle.two_stage.aggregated(toy(), [x, y]).objective
    assert candidate_at(toy(), [x, y]).aggregate().value == pytest.approx(expected)


def test_ap_at_whole_numbers():
    values = [candidate_at(toy(), [x, 8]).aggregate().value for x in range(6)]
    assert values == pytest.approx([8.5, 8, 7.5, 7.8, 8.2, 9])


def cut_points(rule):
    """Where `rule` cuts, if the master is solved anew, with θ ≥ 0 and the least best x."""
    cuts = []

    def master_at(x):
        rows = np.reshape([(cut.coefficients[1], -1) for cut in cuts], (-1, 2))
        best = linprog(
            [1, 1], rows, [-cut.value_at([x, 0]) for cut in cuts], bounds=[(2, 8), (0, None)]
        )
        return round(best.fun, 9), x, best.x[0]

    while len(cuts) < 10:
        bound, x, y = min(map(master_at, range(11)))
        cuts.append(cut := rule(candidate_at(toy(), [x, y]))[-1])
        if cut.point[1] + cut.value_at(cut.point) == pytest.approx(bound):
            break
    return np.array([cut.point for cut in cuts])


def test_standard_cuts_take_four_iterations_and_two_step_cuts_three():
    standard, two_step = cut_points(StandardCuts()), cut_points(TwoStepCuts(resolve=True))
    assert standard == pytest.approx(np.array([[0, 2], [10, 2], [9, 50 / 9], [2, 2]]))
    assert two_step == pytest.approx(np.array([[0, 2], [10, 4.125], [2, 2]]))
