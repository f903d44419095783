"""From a violation to a finding: make sure that it replays, shrink its example, and save that."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tbds.errors import InputError
from tbds.verify.case import Case
from tbds.verify.checks import Check
from tbds.verify.failures import Hang, NoAnswer, Undecided, Violation
from tbds.verify.formulas import entries
from tbds.verify.problem_class import ProblemClass
from tbds.verify.report import Finding, replay_command, save
from tbds.verify.settings import Settings
from tbds.verify.shrinking import same_failure, shrink
from tbds.verify.trial import Trial

NOT_AFRESH = "it does not fail so in a fresh process"


@dataclass
class Reporter:
    """Makes the findings of one run on the subject `thing`."""

    thing: Any
    options: Settings
    problems: ProblemClass | None
    _shrunk: list[Case] = field(default_factory=list)

    def finding(
        self, check: Check, trial: Trial, violation: Violation, earlier: Sequence[Case]
    ) -> Finding:
        """Return the finding of a violation. The subject has solved the `earlier` cases before."""
        options, case = self.options, trial.case
        notes = [f"in the {trial.formulation} formulation"] if trial.formulation else []
        expected, lead = check.name in options.expected_failures, list[Case]()
        if expected or isinstance(violation, Hang) or _fails_afresh(check, trial, violation, []):
            # Only the oracle knows the optimum of a problem that has been changed.
            if options.shrink and not expected and (options.oracle or "known" not in check.kinds):
                trial, violation = self._shrink(check, trial, violation, notes)
        elif lead := _cause(check, trial, violation, earlier):
            notes.append(f"{NOT_AFRESH}, but does after one other example: it keeps state")
        else:
            notes.append(f"{NOT_AFRESH}: it keeps state between calls, or depends on chance")
        if case.origin or case.corner:
            notes.append(f"first seen on {case.origin or f'an example with {case.corner}'}")
        return self.as_seen(check, trial, violation, notes, lead)

    def as_seen(
        self,
        check: Check,
        trial: Trial,
        violation: Violation,
        remarks: Sequence[str] = (),
        lead: Sequence[Case] = (),
    ) -> Finding:
        """Save the trial's case after those that `lead` to its failure, and return its finding."""
        options, notes, instance, files = self.options, list(remarks), trial.case.instance, []
        if instance and instance.size:
            notes.append(f"the instance is of size {instance.size}")
        if options.save is not None and check.name not in options.expected_failures:
            try:
                files = [str(save(c, Path(options.save), check.name)) for c in (*lead, trial.case)]
            except InputError as error:
                notes.append(f"the instance was not saved: {error}")
        words = options.replay_words(self.thing)
        return Finding(
            check=check.name,
            rule=check.rule,
            fault=violation.kind,
            evidence=(*violation.evidence, *notes),
            problem=trial.case.problem,
            instance=instance and instance.copy(),
            file=files[-1] if files else None,
            replay=replay_command(words, check.name, files) if files else None,
        )

    def _shrink(
        self, check: Check, trial: Trial, first: Violation, notes: list[str]
    ) -> tuple[Trial, Violation]:
        trial, violation = shrink(check, trial, first, self._shrunk, self.problems)
        self._shrunk.append(trial.case)
        if isinstance(first, NoAnswer) and first.evidence[-1:] != violation.evidence[-1:]:
            notes.append(f"before shrinking, {first.summary}")
        if "known" in check.kinds:  # its replay needs the smaller problem's optimum
            trial.case.known = trial.case.answer
        return trial, violation


def _fails_afresh(check: Check, trial: Trial, violation: Violation, lead: Sequence[Case]) -> bool:
    """Return whether the violation recurs in a new process, which first solves the cases `lead`."""
    trial.worker.close()
    with trial.worker.expecting_failures():
        for case in lead:
            with suppress(NoAnswer, Undecided):
                trial.solve(case.given)
        alone = trial.on(replace(trial.case, before=None))
        return same_failure(check, alone, violation) is not None


def _cause(check: Check, trial: Trial, violation: Violation, earlier: Sequence[Case]) -> list[Case]:
    """Return one of the `earlier` cases after which the violation recurs, in a list; or none."""
    case = trial.case
    earlier = [other for other in earlier if other.kind == case.kind and other is not case]
    alike = [other for other in earlier if entries(other.problem) == entries(case.problem)]
    for suspect in dict.fromkeys([*earlier[-1:], *alike[:1], *alike[-1:], *earlier[:1], case]):
        if _fails_afresh(check, trial, violation, [suspect]):
            return [suspect]
    return []
