"""Check 5: scenarios in the master (section 3.2) may change the speed, but never the answer.

artificial  with artificial scenarios the master's bound is no lower, and is at most the
            oracle's optimum; by the oracle, none costs more than the scenarios it averages
retention   with no, one, two or all scenarios retained, and artificial ones from the rest
            under any convex weights, the optimum is the oracle's
"""

from property_tests.trials import PROGRAMS, TOUR_PROGRAMS, TOURS, assert_hold_on, one_variant_per
from tbds.verify.checks.retention import artificial, retention


def test_the_masters_bound_on_programs():
    assert_hold_on(PROGRAMS, [artificial], one_variant_per("artificial"))


def test_the_masters_bound_on_tours():
    assert_hold_on(TOUR_PROGRAMS, [artificial], one_variant_per("artificial"))


# This check chooses the master's scenarios itself, so the variants differ only in their cuts.
def test_the_optimum_on_programs():
    assert_hold_on(PROGRAMS, [retention], one_variant_per("cuts"))


def test_the_optimum_on_tours():
    assert_hold_on(TOURS, [retention], one_variant_per("cuts"))
