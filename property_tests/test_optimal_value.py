"""Check 1: every method finds the oracle's optimal value.

The oracle solves the extensive form (15) on Gurobi. Three things are compared with it:

    optimum   the status and the optimal value
    solution  the solution that is returned: it is feasible, and costs what is claimed
    bounds    every bound and incumbent on the way: none passes the optimum
"""

from hypothesis import strategies as st

from property_tests.trials import PROGRAMS, TOURS, assert_hold_on, formulations, solvers
from tbds.benders import VARIANTS
from tbds.verify.checks.answers import bounds, optimum
from tbds.verify.checks.solutions import solution
from tbds.verify.strategies import tours

CHECKS = optimum, solution, bounds


def test_every_method_on_programs():
    assert_hold_on(PROGRAMS, CHECKS, [*VARIANTS, "grouped", "extensive", "auto"])


def test_the_variants_on_tours():
    assert_hold_on(TOURS, CHECKS, VARIANTS)


def test_the_other_methods_on_larger_tours():
    options = st.fixed_dictionaries({"solver": solvers, "formulation": formulations})
    assert_hold_on(st.tuples(tours(), options), CHECKS, ["extensive", "grouped", "search"])
