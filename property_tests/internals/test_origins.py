"""Moving a tour's start, or a program's variables, by 1.7e9 changes no optimum.

Each problem is moved there and back first, so that both versions hold the same numbers.
"""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import tbds
import tbds_reference as oracle
from property_tests.internals.routes import any_tours
from property_tests.sizes import examples
from tbds.run import FORMULATIONS
from tbds.verify.recipes.planning import DEMANDS, planning
from tbds.verify.strategies import programs, tours
from tbds.verify.strategies.common import drawn
from tbds.verify.transforms import UNIX_TIME, bounds_as_rows, moved, started_at, with_second
from tests.benders.examples import appointments
from tests.certificate.helpers import check, steps_of

HEAVY = (1e3, 1e6, 1e9)


def optimum(value):
    return pytest.approx(value, rel=1e-6, abs=1e-9)


@st.composite
def heavy_tours(draw, instances):
    instance = draw(instances)
    weights = {k: draw(st.sampled_from([v, *HEAVY])) for k, v in vars(instance.weights).items()}
    return replace(instance, weights=tbds.Weights(**weights))


def solved(instance, *method, **options):
    """Only where width is dear may no window of floats be within the gap. Then none is claimed."""
    try:
        return tbds.solve(instance, *method, **options)
    except tbds.SolverError as error:
        if instance.weights.width < min(HEAVY) or "rounding left" not in str(error):
            raise
    reject()


def far_and_near(instance):
    far = started_at(instance, UNIX_TIME)
    shift_end = None if far.shift_end is None else max(far.shift_end - UNIX_TIME, 0)
    near = replace(instance, start_time=0, shift_end=shift_end)
    return started_at(near, UNIX_TIME), near


@settings(max_examples=examples(1))
@given(heavy_tours(any_tours(4).filter(lambda tour: tour.distance.max() >= 1)))
def test_the_search_proves_the_same_optimum_at_a_unix_time(instance):
    far, near = far_and_near(instance)
    result = solved(far)
    assert (result.status, result.objective) == ("optimal", optimum(solved(near).objective))
    exact = check(far, steps_of(far, result))
    assert float(exact.objective) == optimum(result.objective)
    assert float(exact.bound) == optimum(float(exact.objective))


@pytest.mark.parametrize("formulation", FORMULATIONS)
@settings(max_examples=examples(0.1, quick=10))
@given(heavy_tours(tours(max_customers=3)), st.sampled_from(["extensive", "grouped", "TBDS"]))
def test_a_formulation_finds_the_same_optimum_at_a_unix_time(formulation, instance, method):
    far, near = far_and_near(instance)
    result = solved(far, method, formulation=formulation)
    assert (result.status, result.objective) == ("optimal", optimum(solved(near).objective))


@settings(max_examples=examples(0.2, quick=15))
@given(tours(max_customers=3))
def test_the_oracle_finds_the_same_tour_at_a_unix_time(instance):
    far, near = far_and_near(instance)
    expected = optimum(tbds.solve(near).objective)
    assert oracle.solve(far).objective == expected
    assert oracle.enumeration.solve(far).objective == expected


@st.composite
def far_and_near_programs(draw):
    """What has a heavy cost stays: a float could not hold the constant that takes it back."""
    weight, kind = draw(st.sampled_from([30, *HEAVY])), draw(st.integers(0, 2))
    if kind == 0:
        problem = draw(programs())
    elif kind == 1:
        problem = draw(drawn(planning, draw(st.sampled_from(DEMANDS)), 2, 10))
        cost = problem.second.cost
        problem = with_second(problem, cost=np.where(cost >= 12, weight, cost))
    else:
        problem = appointments(draw(st.integers(0, 99)), weight)
    step = draw(st.sampled_from([UNIX_TIME, -UNIX_TIME]))
    y = step * (~problem.first.integer | draw(st.booleans()))
    z = step * draw(st.booleans()) * (np.abs(problem.second.cost).max(axis=0) < 30)
    far = moved(problem, y, z)
    return draw(st.sampled_from([far, bounds_as_rows(far)])), moved(far, -y, -z)


@settings(max_examples=examples(0.5, quick=30))
@given(far_and_near_programs(), st.sampled_from(["extensive", "grouped", "BD", "TBDS"]))
def test_a_program_has_the_same_optimum_far_from_zero(both, method):
    far, near = both
    result, expected = tbds.solve(far, method), tbds.solve(near, "extensive")
    assert result.status == expected.status
    if result.status == "optimal":
        assert result.objective == optimum(expected.objective)
        exact = check(far, steps_of(far, result))
        assert float(exact.bound) == pytest.approx(float(exact.objective), rel=1e-6, abs=2e-6)


@settings(max_examples=examples(0.3, quick=20))
@given(far_and_near_programs())
def test_the_oracle_finds_the_same_optimum_far_from_zero(both):
    far, near = both
    try:
        expected = oracle.solve(near)
    except oracle.OracleError:
        reject()
    answer = oracle.solve(far)
    assert (answer.status, answer.objective) == (expected.status, optimum(expected.objective))
