"""Check 3: Proposition 1, that two-step cuts (34) are tighter than standard cuts (22).

The cuts are made at a few master points (x*, y*). Q and AP there are the oracle's.

    a  at_the_two_step_point  at (x*, ȳ) a two-step cut equals Q, so no standard cut is higher
    b  minimised_over_y       at x*, over all y, two-step cuts give AP, and standard cuts no more
    c  lifting                the same slopes over a smaller set give a higher constant: (35)
    d  not_at_every_point     "higher at every point" is false, as the toy example shows
"""

from property_tests.trials import PROGRAMS, TOUR_PROGRAMS, assert_hold_on, one_variant_per, trial_of
from tbds.toy import toy
from tbds.verify.case import Case
from tbds.verify.checks.proposition import (
    at_the_two_step_point,
    lifting,
    minimised_over_y,
    not_at_every_point,
)

CHECKS = at_the_two_step_point, minimised_over_y, lifting


def test_programs():
    assert_hold_on(PROGRAMS, CHECKS, one_variant_per("cuts"))


def test_tours():
    assert_hold_on(TOUR_PROGRAMS, CHECKS, one_variant_per("cuts"))


def test_the_two_step_cut_is_not_higher_at_every_point():
    not_at_every_point(trial_of("TBD", Case(toy())))
