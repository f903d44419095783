"""Check 5: scenarios in the master (section 3.2) may change the speed, but never the answer.

artificial  with artificial scenarios the master's bound is no lower, and is at most the
            oracle's optimum; by the oracle, none costs more than the scenarios it averages
retention   with no, one, two or all scenarios retained, and artificial ones from the rest
            under any convex weights, the optimum is the oracle's
"""

from hypothesis import given

from property_tests.trials import (
    assert_holds,
    at_least_100_examples,
    formulations,
    one_variant_per,
    small_tours,
    solvers,
    tour_programs,
)
from tbds.verify.checks.retention import artificial, retention
from tbds.verify.strategies import programs


@at_least_100_examples
@given(programs())
def test_the_masters_bound_on_programs(program):
    assert_holds([artificial], one_variant_per("artificial"), program)


@at_least_100_examples
@given(tour_programs)
def test_the_masters_bound_on_tours(program):
    assert_holds([artificial], one_variant_per("artificial"), program)


# This check chooses the master's scenarios itself, so the variants differ only in their cuts.
@at_least_100_examples
@given(programs(), solvers)
def test_the_optimum_on_programs(program, solver):
    assert_holds([retention], one_variant_per("cuts"), program, solver=solver)


@at_least_100_examples
@given(small_tours, formulations)
def test_the_optimum_on_tours(tour, formulation):
    assert_holds([retention], one_variant_per("cuts"), tour, formulation=formulation)
