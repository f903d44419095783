"""What the five checks share: a method's solve of one example, and how many examples they take."""

from contextlib import suppress

from hypothesis import assume, note, settings
from hypothesis import strategies as st

from property_tests.sizes import examples
from tbds.benders import VARIANTS
from tbds.run import FORMULATIONS, SOLVERS
from tbds.twatsp.formulations import formulate
from tbds.verify.failures import NothingToCheck
from tbds.verify.formulas import formulas
from tbds.verify.strategies import tours
from tbds.verify.subject import Method, Subject
from tbds.verify.trial import Case, Trial, boxed
from tests.verify.subjects import InThisProcess

at_least_100_examples = settings(max_examples=max(100, examples(0.5)))

solvers, formulations = st.sampled_from(SOLVERS), st.sampled_from(FORMULATIONS)
small_tours = tours(max_customers=4, max_scenarios=3)
tour_programs = st.builds(formulate, small_tours, formulations).map(
    lambda model: boxed(model.problem, 1000)
)
"""A tour as the program that rules work on. The oracle needs bounds to take its subtour rows."""


def one_variant_per(rule):
    """For a check that sees only this rule of a variant, variants that share it are the same."""
    return list({getattr(variant, rule): name for name, variant in VARIANTS.items()}.values())


def trial_of(method, case, solver="open", formulation=None, as_published=False):
    """What `tbds verify` hands to a check: our solve, and the oracle's answers to compare with."""
    subject = Subject(Method(method, solver, as_published), tours=True)
    return Trial(subject, case, formulation, InThisProcess(), 0)


def assert_holds(checks, methods, problem, **options):
    """Each check raises `Violation` if it fails. An example that none can judge does not count."""
    case, judged = Case(problem), 0
    note("\n".join(formulas(problem)))
    for method in methods:
        note(f"method {method}")
        trial = trial_of(method, case, **options)
        for check in checks:
            with suppress(NothingToCheck):
                check(trial)
                judged += 1
    assume(judged)
