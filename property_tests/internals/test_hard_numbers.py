"""The optimal value again, on larger programs, realistic numbers, and examples that once failed."""

import pytest
from hypothesis import given, reject, settings

import tbds
from property_tests.sizes import examples
from property_tests.trials import trial_of
from tbds.benders import VARIANTS
from tbds.run import FORMULATIONS, SOLVERS
from tbds.verify.case import Case
from tbds.verify.checks.answers import bounds, optimum
from tbds.verify.checks.solutions import solution
from tbds.verify.failures import NothingToCheck, Undecided
from tbds.verify.strategies import programs, realistic_programs, realistic_tours

each_solver = pytest.mark.parametrize("solver", SOLVERS)


def assert_right(problem, method, solver="open", formulation=None):
    trial = trial_of(method, Case(problem), solver, formulation)
    for check in (optimum, solution, bounds):
        try:
            check(trial)
        except NothingToCheck:
            assert trial.case.answer.status != "optimal"


def assert_right_if_decided(*arguments, **options):
    """At realistic scales the oracle may decline. Hypothesis fails a test where it often does."""
    try:
        assert_right(*arguments, **options)
    except Undecided:
        reject()


@each_solver
@pytest.mark.parametrize("method", ["BD", "TBDS", "grouped"])
@settings(max_examples=examples(0.1, quick=4))
@given(problem=programs(max_size=6, max_scenarios=20))
def test_larger_programs(method, solver, problem):
    assert_right(problem, method, solver)


@each_solver
@pytest.mark.parametrize("method", [*VARIANTS, "extensive", "grouped"])
@settings(max_examples=examples(0.1, quick=12))
@given(problem=realistic_programs())
def test_realistic_programs(method, solver, problem):
    assert_right_if_decided(problem, method, solver)


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("method", ["TBDS", "extensive"])
@settings(max_examples=examples(0.1, quick=10))
@given(instance=realistic_tours())
def test_realistic_tours(method, formulation, instance):
    assert_right_if_decided(instance, method, formulation=formulation)


@settings(max_examples=examples(1, quick=40))
@given(instance=realistic_tours())
def test_the_search_on_realistic_tours(instance):
    assert_right_if_decided(instance, "search")


@each_solver
@pytest.mark.parametrize("method", [*VARIANTS, "extensive", "grouped", "auto"])
def test_saved_regressions(method, solver, fixtures):
    files = sorted((fixtures / "regressions").glob("*.json"))
    assert files
    for problem in map(tbds.read, files):
        is_mip_of_tour = isinstance(problem, tbds.TourInstance) and method != "auto"
        for formulation in FORMULATIONS if is_mip_of_tour else [None]:
            assert_right(problem, method, solver, formulation)
