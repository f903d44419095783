"""Every method equals the oracle: on programs, on tours in both formulations, on both solvers."""

from unittest import mock

import pytest
from hypothesis import given, reject, settings

import tbds
from property_tests.sizes import examples
from tbds.benders import VARIANTS, methods
from tbds.run import FORMULATIONS, SOLVERS
from tbds.verify.case import Case
from tbds.verify.checks import select
from tbds.verify.failures import NothingToCheck, Undecided, Violation
from tbds.verify.formulas import formulas
from tbds.verify.strategies import programs, realistic_programs, realistic_tours, tours
from tbds.verify.subject import Method, Subject
from tbds.verify.trial import Trial
from tests.verify.subjects import InThisProcess

each_solver = pytest.mark.parametrize("solver", SOLVERS)


def assert_right(problem, method, solver="open", formulation=None):
    """Status, value, solution and every reported bound."""
    subject = Subject(Method(method, solver), tours=True)
    trial = Trial(subject, Case(problem), formulation, InThisProcess(), 0)
    for check in select(["optimum", "solution", "bounds"]):
        try:
            check.judge(trial)
        except NothingToCheck:
            assert trial.case.answer.status != "optimal"
        except Violation as violation:
            pytest.fail("\n".join([*violation.args, *formulas(problem)]))


def assert_right_if_decided(*arguments, **options):
    """At realistic scales the oracle may decline. Hypothesis fails a test where it often does."""
    try:
        assert_right(*arguments, **options)
    except Undecided:
        reject()


@each_solver
@pytest.mark.parametrize("method", [*VARIANTS, "extensive", "auto"])
@settings(max_examples=examples(1, quick=25))
@given(problem=programs())
def test_programs(method, solver, problem):
    assert_right(problem, method, solver)


@each_solver
@pytest.mark.parametrize("method", ["BD", "TBDS", "auto"])
@settings(max_examples=examples(0.1, quick=4))
@given(problem=programs(max_size=6, max_scenarios=20))
def test_larger_programs(method, solver, problem):
    assert_right(problem, method, solver)


@each_solver
@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("method", [*VARIANTS, "extensive"])
@settings(max_examples=examples(0.06, quick=6))
@given(instance=tours())
def test_tours(method, formulation, solver, instance):
    assert_right(instance, method, solver, formulation)


@each_solver
@pytest.mark.parametrize("method", [*VARIANTS, "extensive", "auto"])
@settings(max_examples=examples(0.1, quick=12))
@given(problem=realistic_programs())
def test_realistic_programs(method, solver, problem):
    # `auto` would solve most of these whole, which "extensive" covers.
    with mock.patch.object(methods, "suits_extensive_form", return_value=False):
        assert_right_if_decided(problem, method, solver)


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("method", ["TBDS", "extensive"])
@settings(max_examples=examples(0.1, quick=10))
@given(instance=realistic_tours())
def test_realistic_tours(method, formulation, instance):
    assert_right_if_decided(instance, method, formulation=formulation)


@each_solver
@pytest.mark.parametrize("method", [*VARIANTS, "extensive", "auto"])
def test_saved_regressions(method, solver, fixtures):
    files = sorted((fixtures / "regressions").glob("*.json"))
    assert files
    for problem in map(tbds.read, files):
        is_mip_of_tour = isinstance(problem, tbds.TourInstance) and method != "auto"
        for formulation in FORMULATIONS if is_mip_of_tour else [None]:
            assert_right(problem, method, solver, formulation)


@settings(max_examples=examples(2, quick=40))
@given(instance=tours())
def test_the_search(instance):
    assert_right(instance, "search")


@settings(max_examples=examples(1, quick=40))
@given(instance=realistic_tours())
def test_the_search_on_realistic_tours(instance):
    assert_right_if_decided(instance, "search")
