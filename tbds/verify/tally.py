"""One check over all examples of a run, and its verdict. Nothing passes without evidence."""

from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction

from tbds.verify.case import Case
from tbds.verify.checks import Check, answers, cuts, is_its_turn
from tbds.verify.failures import Doubt, NoAnswer, NothingToCheck, Undecided, Violation
from tbds.verify.report import CheckResult, Finding, Verdict
from tbds.verify.traits import TRAITS, fits
from tbds.verify.trial import Trial

MOST_UNANSWERED = Fraction(1, 3)
LEAST_FOR_ADVICE = 10
"""Fewer answered programs may share a trait by chance."""


@dataclass
class Tally:
    check: Check
    unmet_need: str | None
    finding: Finding | None = None
    seconds: float = 0.0
    _taken: list[Case] = field(default_factory=list)
    _judged: list[Case] = field(default_factory=list)
    _counts: Counter[str] = field(default_factory=Counter)
    _undecided: Counter[str] = field(default_factory=Counter)
    _idle: str = ""
    """Why an example gave the check nothing to do."""
    _doubt: str = ""
    """What may be a fault, or why the oracle could not judge one of the user's own cases."""
    _unanswered: str = ""
    """Why the subject left one of them without an answer."""

    def takes(self, case: Case, number: int | None) -> bool:
        """Return whether the check should run on this case, which has this number if drawn."""
        # `answers` goes on after a finding, or one exception would hide the next.
        going_on = not self.unmet_need and (not self.finding or self.check is answers.answers)
        return going_on and self.check.applies_to(case) and is_its_turn(self.check, number)

    def judge(self, trial: Trial) -> Violation | None:
        """Run the check on a trial, and count the outcome. Returns a first violation, or None."""
        case, answered = trial.case, False
        self._taken.append(case)
        try:
            answered = trial.outcome is not None
            self._counts.update(self.check(trial))
            self._judged.append(case)
        except NothingToCheck as nothing:
            self._idle = str(nothing)
            self._counts.update(nothing.counts)
        except Doubt as doubt:
            self._doubt = self._doubt or str(doubt)
        except Undecided as error:
            self._undecided[str(error)] += 1
            if case.origin and not answered:
                self._unanswered = f"{case.origin}: {error}"
            elif case.origin and "oracle" in self.check.needs:
                self._doubt = f"{case.origin}: {error}"
        except Violation as violation:
            if not self.finding and (answered or self.check is answers.answers):
                return violation
            summary = violation.summary if isinstance(violation, NoAnswer) else violation.kind
            self._undecided[f"no answer: {summary}"] += 1
        return None

    def result(self, *, is_complete: bool = True) -> CheckResult:
        """Return the check's result. It cannot pass unless the run `is_complete`."""
        finding, check = self.finding, self.check
        verdict, reason = self._verdict()
        if not (is_complete or self.unmet_need):
            verdict, reason = "undecided", "the run was stopped"
        return CheckResult(
            name=check.name,
            verdict="failed" if finding else verdict,
            judged=len(self._judged),
            undecided=dict(self._undecided),
            counts={name: int(count) for name, count in self._counts.items()},
            reason="" if finding else reason,
            finding=finding,
            seconds=self.seconds,
        )

    def _shortfall(self) -> str:
        """Return a sentence if too many examples of one kind went unanswered; else ""."""
        taken, answered = (
            Counter(
                "given cases" if case.origin else case.kind for case in cases if not case.is_toy
            )
            for cases in (self._taken, self._judged)
        )
        for kind, count in taken.items():
            if count - answered[kind] > MOST_UNANSWERED * count:
                advice = self._traits_answered() if kind == "programs" else ""
                return (
                    f"it answered only {answered[kind]} of {count} {kind}, under two thirds{advice}"
                )
        return "" if self._judged else "it answered no example, so nothing was verified"

    def _traits_answered(self) -> str:
        """Return advice to declare the traits that all answered programs have; "" if none do."""
        taken, answered = (
            [case.problem for case in cases if case.kind == "programs" and not case.large]
            for cases in (self._taken, self._judged)
        )
        shared = [
            name
            for name, trait in TRAITS.items()
            if trait.imposed and all(fits(problem, [name]) for problem in answered)
        ]
        shared = [name for name in shared if not all(fits(problem, [name]) for problem in taken)]
        if len(answered) < LEAST_FOR_ADVICE or not shared:
            return ". Say what it takes by --only, or give its own --instances and --model"
        return f". If it takes only such as those, give --only {','.join(shared)}"

    def _verdict(self) -> tuple[Verdict, str]:
        """Return the verdict of a check that found no violation, and its reason."""
        if self.check is answers.answers and (shortfall := self._shortfall()):
            return "undecided", shortfall
        if self._doubt:
            return "undecided", self._doubt
        if self._unanswered and not self._idle and not any(case.origin for case in self._judged):
            return "undecided", self._unanswered
        if any(not case.is_toy for case in self._judged):
            return "passed", ""
        # The toy is in every run, so it cannot speak for examples that were not judged.
        if self._undecided and not self._idle:
            return "undecided", next(iter(self._undecided))
        if self._idle and self.check is cuts.validity:  # the subject promised cuts
            return "undecided", self._idle
        if self._judged:
            return "passed", ""
        return "skipped", self.unmet_need or self._idle or "no example was of its kind"
