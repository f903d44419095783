"""Check 3: Proposition 1, that two-step cuts (34) are tighter than standard cuts (22).

The cuts are made at a few master points (x*, y*). Q and AP there are the oracle's.

    a  at_the_two_step_point  at (x*, ȳ) a two-step cut equals Q, so no standard cut is higher
    b  minimised_over_y       at x*, over all y, two-step cuts give AP, and standard cuts no more
    c  lifting                the same slopes over a smaller set give a higher constant: (35)
    d  not_at_every_point     "higher at every point" is false, as the toy example shows
"""

from hypothesis import given

from property_tests.trials import (
    assert_holds,
    at_least_100_examples,
    one_variant_per,
    tour_programs,
    trial_of,
)
from tbds.toy import toy
from tbds.verify.checks.proposition import (
    at_the_two_step_point,
    lifting,
    minimised_over_y,
    not_at_every_point,
)
from tbds.verify.strategies import programs
from tbds.verify.trial import Case

CHECKS = at_the_two_step_point, minimised_over_y, lifting


@at_least_100_examples
@given(programs())
def test_programs(program):
    assert_holds(CHECKS, one_variant_per("cuts"), program)


@at_least_100_examples
@given(tour_programs)
def test_tours(program):
    assert_holds(CHECKS, one_variant_per("cuts"), program)


def test_the_two_step_cut_is_not_higher_at_every_point():
    not_at_every_point(trial_of("TBD", Case(toy())))
