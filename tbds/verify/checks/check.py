"""A check is a named function of one trial that declares what it needs."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from inspect import cleandoc

from tbds.toy import toy
from tbds.verify.case import Case
from tbds.verify.failures import NothingToCheck, Undecided, Violation
from tbds.verify.subject import Subject
from tbds.verify.traits import fits
from tbds.verify.trial import Trial
from tbds_reference import LicenceError, OracleError

NEEDS_ORACLE = "needs the oracle"
REPORTED_CUTS = "reported cuts"
"""The count of all cuts that a check could have taken, beside its counts by kind."""

ANY_KIND = ("programs", "tours", "instances")

Counts = Mapping[str, int] | None
"""What a check counted on one example."""
Function = Callable[[Trial], Counts]


@dataclass(frozen=True)
class Check:
    name: str
    function: Function
    needs: tuple[str, ...]
    """Any of "oracle", "cuts" (reported to `on_cut`) and "variant" (rules in our Algorithm 1)."""
    kinds: tuple[str, ...]
    """Any of "programs", "tours", "instances" (a user's own), "toy" and "known" (optimum)."""
    every: int
    """A check that costs extra solves takes one in this many of the drawn examples."""
    built: bool
    """Whether it takes the examples of the recipes too."""

    @property
    def rule(self) -> str:
        return " ".join(cleandoc(self.function.__doc__ or self.name).split("\n\n")[0].split())

    def applies_to(self, case: Case) -> bool:
        kinds = {case.kind, case.is_toy and "toy", case.known and "known"}
        return not kinds.isdisjoint(self.kinds) and (self.built or not case.corner)

    def unmet_need(self, subject: Subject, *, oracle: bool = True, own: bool = False) -> str | None:
        """Return why the check cannot run on `subject`, or on its `own` instances; else None."""
        if own != (self.kinds == ("instances",)) and self.kinds != ANY_KIND:
            return "not for a code with a model" if own else "needs a code with a model"
        if self.kinds == ("toy",) and not fits(toy(), subject.traits):
            return "the toy is not of the kind that it takes"
        kinds = set(self.kinds) - {"instances"}
        if kinds and "known" not in kinds and not any(map(subject.takes, kinds)):
            return f"needs a subject that solves {'programs' if subject.tours else 'tours'}"
        if "cuts" in self.needs and not subject.reports_cuts:
            return "needs a subject that reports its cuts to on_cut"
        if "variant" in self.needs and subject.variant is None:
            return "needs a Variant or a cut rule"
        if "oracle" in self.needs and not oracle:
            return NEEDS_ORACLE
        return None

    def __call__(self, trial: Trial) -> Mapping[str, int]:
        """Return what the check counted on this trial.

        Raises Violation if the rule is broken, and Undecided if this example cannot tell.
        """
        try:
            return self.function(trial) or {}
        except OracleError as error:
            # A known optimum stands in for the oracle, but not on the cuts of a user's case.
            own_cuts = trial.case.origin and "cuts" in self.needs
            if isinstance(error, LicenceError) and trial.case.known and not own_cuts:
                raise NothingToCheck("the examples were too large for the oracle") from None
            raise Undecided(str(error)) from None

    def violation(self, trial: Trial) -> Violation | None:
        """Return how the trial breaks the rule; None if it does not, or cannot be judged."""
        try:
            with suppress(Undecided):
                self(trial)
        except Violation as found:
            return found
        return None


def check(
    name: str,
    *needs: str,
    on: tuple[str, ...] = ("programs", "tours"),
    every: int = 1,
    built: bool = False,
) -> Callable[[Function], Check]:
    """Return a decorator that makes a `Check` of a function, whose docstring states the rule."""
    return lambda function: Check(name, function, needs, on, every, built)


def counted(counts: Counts, otherwise: str) -> Counts:
    """Return `counts`. Raises NothingToCheck, with the reason `otherwise`, if there are none."""
    if not set(counts or ()) - {REPORTED_CUTS}:
        raise NothingToCheck(otherwise, counts)
    return counts
