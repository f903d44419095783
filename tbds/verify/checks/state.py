"""Checks that a solve leaves nothing behind: in the problem, or in the subject."""

from contextlib import suppress

from tbds.twatsp.instance import TourInstance
from tbds.verify import transforms
from tbds.verify.checks.check import ANY_KIND, check
from tbds.verify.checks.invariance import require_same_optimum
from tbds.verify.failures import NoAnswer, Undecided, Violation
from tbds.verify.trial import Trial


@check("unchanged-problem", on=ANY_KIND, built=True)
def unchanged_problem(trial: Trial) -> None:
    """The problem that it was given is the same after the solve."""
    if changes := trial.outcome.changes:
        lead = ["the instance now gives another model:"] if trial.case.instance else []
        raise Violation("it changed its problem", *lead, *changes)


@check("repeatable", on=ANY_KIND, every=4)
def repeatable(trial: Trial) -> None:
    """Its answer does not depend on what it has solved before."""
    case, problem = trial.case, trial.case.problem
    if case.instance:
        with suppress(NoAnswer, Undecided):
            trial.solve((case.before or case).given)
    else:
        # The same shape and names with other numbers, so that whatever it has kept seems to fit.
        if isinstance(problem, TourInstance):
            problem = transforms.tour_in_units(problem, 1 / 4, 1 / 4)
        else:
            problem = transforms.in_units(problem, money=1 / 4, y=2, z=1 / 2, rows=2)
        how = "the same problem in other units, solved next"
        require_same_optimum(trial, problem, how, factor=1 / 4)
    require_same_optimum(trial, case.given, "another problem solved in between")
