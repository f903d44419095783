"""Check 2: no cut removes a solution.

The cuts are those of a whole solve and, on a program, the rule's at a few more points. For each,
the oracle finds the first-stage point where the cut is most wrong, so validity is not sampled.

    validity     an optimality cut, (22), (34), (36) or lifted, is nowhere above what it bounds
    tightness    at the point where it was made, it reaches what it bounds
    feasibility  a feasibility cut (24) removes its own point, and no feasible one
"""

from property_tests.trials import PROGRAMS, TOURS, assert_hold_on
from tbds.benders import VARIANTS
from tbds.verify.checks.cuts import feasibility, tightness, validity

CHECKS = validity, tightness, feasibility


def test_programs():
    assert_hold_on(PROGRAMS, CHECKS, [*VARIANTS, "grouped"])


def test_tours():
    assert_hold_on(TOURS, CHECKS, VARIANTS)
