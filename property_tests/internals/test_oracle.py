"""The oracle equals brute force, which shares neither its rows nor its solver."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

import tbds_reference as oracle
from property_tests.sizes import examples
from tbds.verify.strategies import programs, tours


def assert_same(problem):
    answer, enumerated = oracle.solve(problem), oracle.enumeration.solve(problem)
    assert answer.status == enumerated.status
    assert answer.objective == pytest.approx(enumerated.objective, rel=1e-6, abs=1e-6)


@settings(max_examples=examples(0.2, quick=20))
@given(programs())
def test_programs(problem):
    first = problem.first
    lower = np.where(first.integer, np.maximum(first.lower, -5), first.lower)
    upper = np.where(first.integer, np.minimum(first.upper, 8), first.upper)
    assert_same(replace(problem, first=replace(first, lower=lower, upper=upper)))


@settings(max_examples=examples(0.2, quick=20))
@given(tours(max_customers=4))
def test_tours(instance):
    assert_same(instance)
