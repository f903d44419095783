"""The prover of other people's cuts decides as the oracle does."""

import math
from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import tbds
from property_tests.sizes import examples
from tbds import tolerances
from tbds.benders.cuts import SCENARIO_KINDS
from tbds.judge.inequalities import Inequality, Target
from tbds.judge.prover import Prover
from tbds.run import Run
from tbds.verify.strategies import programs
from tbds.verify.transforms import minimising
from tbds_reference.two_stage import optimise


def prover_of(problem):
    return Prover(problem, Run(), tolerances.AGREEMENT)


@settings(max_examples=examples(1))
@given(programs().map(minimising), st.integers(0, 2**32), st.booleans())
def test_an_inequality_is_proved_exactly_up_to_the_oracles_minimum(problem, seed, integer):
    random, second = np.random.default_rng(seed), problem.second
    if integer and np.isfinite([second.lower[:, 0], second.upper[:, 0]]).all():
        problem = replace(problem, second=replace(second, integer=np.arange(second.size) == 0))
    chosen = np.flatnonzero((random.random(second.scenarios) < 0.5) & (second.probability > 0))
    target = Target(chosen, second.probability[chosen], np.zeros(problem.first.size))
    slopes = random.integers(-6, 7, problem.first.size) / 2
    weights = dict.fromkeys(range(second.scenarios), 0.0) | dict(
        zip(chosen, target.weights, strict=True)
    )
    least = optimise(problem, -slopes, weights)
    if least.status == "unbounded":
        return
    tight = min(least.objective, 1e3)
    prover = prover_of(problem)
    assert prover.counterexample(Inequality(tight, slopes, target, 1e-6)) is None
    size = 1 + abs(tight) + np.abs(slopes) @ np.abs(least.point or 0 * slopes)
    raised = Inequality(tight + 1e-3 * size, slopes, target, 1e-6)
    found = prover.counterexample(raised)
    assert (found is None) == (least.status == "infeasible")
    if found:
        fixed = optimise(problem, 0 * slopes, weights, fixed=dict(enumerate(found.point)))
        assert math.isclose(fixed.objective, target.value(found), rel_tol=1e-6, abs_tol=1e-6)
        assert raised.value(found.point) > fixed.objective


@settings(max_examples=examples(1))
@given(programs().map(minimising))
def test_every_cut_of_a_sound_run_is_proved(problem):
    cuts, prover = [], prover_of(problem)
    tbds.solve(problem, "BD", on_cut=cuts.append)
    zero = Target.zero(problem.first.size)
    for cut in cuts:
        if cut.kind == "feasibility":
            claim = Inequality.without_theta(cut.constant, cut.coefficients, zero)
        else:
            assert cut.kind in SCENARIO_KINDS
            target = Target(np.array([cut.scenario]), np.ones(1), zero.cost)
            claim = Inequality(cut.constant, cut.coefficients, target, 1e-9)
        assert prover.counterexample(claim) is None
