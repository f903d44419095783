"""What the five checks share: their examples, and each method's one solve of each example."""

from collections import Counter
from contextlib import suppress

from hypothesis import assume, given, note, seed, settings
from hypothesis import strategies as st

from property_tests import sizes
from tbds.benders import VARIANTS
from tbds.formats.fingerprints import fingerprint
from tbds.problem import with_finite_bounds
from tbds.run import FORMULATIONS, SOLVERS
from tbds.twatsp.formulations import formulate
from tbds.verify.case import Case
from tbds.verify.failures import NothingToCheck
from tbds.verify.formulas import formulas
from tbds.verify.strategies import programs, tours
from tbds.verify.subject import Method, Subject
from tbds.verify.trial import Trial
from tests.verify.subjects import InThisProcess

EXAMPLES, SEED = max(100, sizes.examples(0.5)), sizes.seed()
at_least_100_examples = settings(max_examples=EXAMPLES)

solvers, formulations = st.sampled_from(SOLVERS), st.sampled_from(FORMULATIONS)
small_tours = tours(max_customers=4, max_scenarios=3)

# An example is a problem and the options to solve it with.
PROGRAMS = st.tuples(
    programs(), st.fixed_dictionaries({"solver": solvers, "as_published": st.booleans()})
)
TOURS = st.tuples(
    small_tours,
    st.fixed_dictionaries(
        {"solver": solvers, "formulation": formulations, "as_published": st.booleans()}
    ),
)
TOUR_PROGRAMS = st.builds(formulate, small_tours, formulations).map(
    lambda model: (with_finite_bounds(model.problem, 1000), {})
)
"""A tour as the program that rules work on. The oracle needs bounds to take its subtour rows."""

_cases, _trials = {}, {}


def assert_hold_on(examples, checks, methods):
    """Run `checks` until they have judged each of `methods` on at least 100 `examples`.

    All tests draw the same examples, so that one solve and one oracle serve every check.
    """
    judged = Counter(dict.fromkeys(methods, 0))

    def hold(example):
        problem, options = example
        note("\n".join(formulas(problem)))
        for method in methods:
            judged[method] += _is_judged(checks, _shared_trial(method, problem, **options))

    for number, count in enumerate([EXAMPLES, *[EXAMPLES // 4] * 6]):
        if min(judged.values()) < EXAMPLES:
            seed(SEED + number)(settings(max_examples=count)(given(examples)(hold)))()
    assert min(judged.values()) >= EXAMPLES, f"the checks were skipped too often: {judged}"


def _shared_trial(method, problem, as_published=False, **options):
    options["as_published"] = as_published and method in VARIANTS
    # A fingerprint leaves out names, and lazy rows that are a function.
    key = fingerprint(problem), tuple(formulas(problem))
    case = _cases.setdefault(key, Case(problem))
    return _trials.setdefault((key, method, *options.items()), trial_of(method, case, **options))


def _is_judged(checks, trial):
    """Each check raises `Violation` if it fails."""
    note(f"method {trial.subject.solve.method}")
    judged = False
    for check in checks:
        with suppress(NothingToCheck):
            check(trial)
            judged = True
    return judged


def one_variant_per(rule):
    """For a check that sees only this rule of a variant, variants that share it are the same."""
    return list({getattr(variant, rule): name for name, variant in VARIANTS.items()}.values())


def trial_of(method, case, solver="open", formulation=None, as_published=False):
    """What `tbds verify` hands to a check: our solve, and the oracle's answers to compare with."""
    subject = Subject(Method(method, solver, as_published), tours=True)
    return Trial(subject, case, formulation, InThisProcess(), 0)


def assert_holds(checks, methods, problem, **options):
    """Run `checks` on one example, which counts only if they can judge every one of `methods`."""
    case = Case(problem)
    note("\n".join(formulas(problem)))
    judged = [_is_judged(checks, trial_of(method, case, **options)) for method in methods]
    assume(all(judged))
