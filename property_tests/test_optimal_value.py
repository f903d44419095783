"""Check 1: every method finds the oracle's optimal value.

The oracle solves the extensive form (15) on Gurobi. Three things are compared with it:

    optimum   the status and the optimal value
    solution  the solution that is returned: it is feasible, and costs what is claimed
    bounds    every bound and incumbent on the way: none passes the optimum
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
from tbds.verify.checks.answers import bounds, optimum, solution
from tbds.verify.strategies import programs, tours

CHECKS = optimum, solution, bounds


@at_least_100_examples
@given(programs(), solvers, st.booleans())
def test_the_variants_on_programs(program, solver, as_published):
    assert_holds(CHECKS, VARIANTS, program, solver=solver, as_published=as_published)


@at_least_100_examples
@given(small_tours, solvers, formulations)
def test_the_variants_on_tours(tour, solver, formulation):
    assert_holds(CHECKS, VARIANTS, tour, solver=solver, formulation=formulation)


@at_least_100_examples
@given(programs(), solvers)
def test_the_other_methods_on_programs(program, solver):
    assert_holds(CHECKS, ["extensive", "grouped", "auto"], program, solver=solver)


@at_least_100_examples
@given(tours(), solvers, formulations)
def test_the_other_methods_on_tours(tour, solver, formulation):
    methods = ["extensive", "grouped", "search"]
    assert_holds(CHECKS, methods, tour, solver=solver, formulation=formulation)
