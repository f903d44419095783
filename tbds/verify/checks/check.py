"""A check is a named function of one trial that declares what it needs."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from inspect import cleandoc

from tbds.verify.failures import NothingToCheck, Undecided, Violation
from tbds.verify.subject import Subject
from tbds.verify.trial import Case, Trial
from tbds_reference import OracleError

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
    """Any of "programs", "tours" and "toy"."""
    every: int
    """A check that costs extra solves takes one in this many of the drawn examples."""

    @property
    def rule(self) -> str:
        return " ".join(cleandoc(self.function.__doc__ or self.name).split("\n\n")[0].split())

    def applies_to(self, case: Case) -> bool:
        return case.kind in self.kinds or (case.is_toy and "toy" in self.kinds)

    def unmet_need(self, subject: Subject, *, oracle: bool = True) -> str | None:
        if not any(subject.tours if kind == "tours" else subject.programs for kind in self.kinds):
            return f"needs a subject that solves {'programs' if subject.tours else 'tours'}"
        if "cuts" in self.needs and not subject.reports_cuts:
            return "needs a subject that reports its cuts to on_cut"
        if "variant" in self.needs and subject.variant is None:
            return "needs a Variant or a cut rule"
        if "oracle" in self.needs and not oracle:
            return "needs the oracle"
        return None

    def __call__(self, trial: Trial) -> Mapping[str, int]:
        """Raises Violation if the rule is broken, and Undecided if this example cannot tell."""
        try:
            return self.function(trial) or {}
        except OracleError as error:
            raise Undecided(str(error)) from None

    def violation(self, trial: Trial) -> Violation | None:
        try:
            with suppress(Undecided):
                self(trial)
        except Violation as found:
            return found
        return None


def check(
    name: str, *needs: str, on: tuple[str, ...] = ("programs", "tours"), every: int = 1
) -> Callable[[Function], Check]:
    return lambda function: Check(name, function, needs, on, every)


def counted(counts: Counts, otherwise: str) -> Counts:
    """A check that saw nothing has not passed."""
    if not counts:
        raise NothingToCheck(otherwise)
    return counts
