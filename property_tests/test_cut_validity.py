"""Check 2: no cut removes a solution.

The cuts are those of a whole solve and, on a program, the rule's at a few more points. For each,
the oracle finds the first-stage point where the cut is most wrong, so validity is not sampled.

    validity     an optimality cut, (22), (34), (36) or lifted, is nowhere above what it bounds
    tightness    at the point where it was made, it reaches what it bounds
    feasibility  a feasibility cut (24) removes its own point, and none that can be served
"""

from hypothesis import given
from hypothesis import strategies as st

from property_tests.trials import (
    assert_holds,
    at_least_100_examples,
    formulations,
    small_tours,
    solvers,
)
from tbds.benders import VARIANTS
from tbds.verify.checks.cuts import feasibility, tightness, validity
from tbds.verify.strategies import programs

CHECKS = validity, tightness, feasibility


@at_least_100_examples
@given(programs(), solvers, st.booleans())
def test_programs(program, solver, as_published):
    assert_holds(CHECKS, VARIANTS, program, solver=solver, as_published=as_published)


@at_least_100_examples
@given(small_tours, formulations, st.booleans())
def test_tours(tour, formulation, as_published):
    assert_holds(CHECKS, VARIANTS, tour, formulation=formulation, as_published=as_published)
