"""Run the checks on a subject: as a function, or as a pytest decorator."""

import math
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from tbds import limits
from tbds.errors import InputError
from tbds.notes import note
from tbds.run import require_range
from tbds.text import counted
from tbds.toy import toy
from tbds.verify.checks import CHECKS, Check, select
from tbds.verify.checks.check import NEEDS_ORACLE
from tbds.verify.corners import CORNERS
from tbds.verify.examples import Given, examples_of, given_cases
from tbds.verify.failures import NoAnswer, Undecided, Violation
from tbds.verify.recipes import RECIPES
from tbds.verify.report import (
    NOT_PASSING,
    CheckResult,
    Finding,
    Report,
    replay_command,
    save,
)
from tbds.verify.shrinking import shrink
from tbds.verify.subject import Problem, Subject, as_subject, command_words
from tbds.verify.tally import Tally
from tbds.verify.trial import Case, Trial, Worker, require_oracle, trials_of

DEFAULT_EXAMPLES = 150
DEFAULT_TIMEOUT = 30.0
DEFAULT_FOLDER = "tbds-failures"
ONE_TOUR_IN = 8
"""A tour costs a Benders method far more than a program does."""

COVERAGE = "corners"
"""Reported like a check, but it judges the examples that were answered."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    examples: int = DEFAULT_EXAMPLES
    seed: int = 0
    solver: str = "open"
    as_published: bool = False
    checks: Iterable[str] | None = None
    cases: Given | Iterable[Given] = ()
    expected_failures: Mapping[str, str] = field(default_factory=dict)
    oracle: bool = True
    timeout: float = DEFAULT_TIMEOUT
    shrink: bool = True
    save: str | os.PathLike[str] | None = DEFAULT_FOLDER

    def __post_init__(self) -> None:
        require_range("examples", self.examples, Integral, 0, limits.MAX_EXAMPLES)
        require_range("the seed", self.seed, Integral, 0)
        if not isinstance(self.timeout, Real) or not 0 < self.timeout <= math.inf:
            raise InputError(f"the timeout must be a positive number, but is {self.timeout!r}")
        if not isinstance(self.expected_failures, Mapping):
            raise InputError("expected_failures must map the name of each check to a reason")

    def flags(self) -> list[str]:
        """Return the options that a replay on the command line must repeat."""
        changed = {
            f"--solver {self.solver}": self.solver != "open",
            "--as-published": self.as_published,
            "--no-oracle": not self.oracle,
            f"--timeout {self.timeout:g}": self.timeout != DEFAULT_TIMEOUT,
        }
        return " ".join(flag for flag, given in changed.items() if given).split()

    def shares(self, subject: Subject) -> dict[str, int]:
        """Return how many examples of each kind to draw."""
        tours = math.ceil(self.examples / ONE_TOUR_IN) if subject.programs else self.examples
        tours *= subject.tours
        programs = max(self.examples - tours, min(self.examples, 1)) * subject.programs
        shares = {"programs": programs, "tours": tours}
        return {kind: int(count) for kind, count in shares.items() if count}


class Session:
    """One subject with its checks, its examples and its process. Each example is solved once."""

    def __init__(self, thing: Any, options: Settings) -> None:
        self.thing, self.options = thing, options
        self.subject = as_subject(thing, options.solver, options.as_published)
        select(options.expected_failures)
        # `answers` always runs: the other checks leave crashes to it.
        self.checks = {check.name: check for check in (CHECKS[0], *select(options.checks))}
        self.names = list(self.checks)
        if options.checks is None and options.examples:
            self.names.append(COVERAGE)
        self.given = list(given_cases(options.cases))
        taken = [case for case in self.given if getattr(self.subject, case.kind)]
        if self.given and not taken:
            kind = self.given[0].kind
            raise InputError(f"{self.subject.name} takes no {kind}, and every given case is one")
        if left := len(self.given) - len(taken):
            note(
                f"{counted(left, 'given case')} of a kind that the subject does not take: left out"
            )
        self.given = taken
        share = options.examples / DEFAULT_EXAMPLES
        # Repeats hunt for shortcuts in outside code. In our MIPs they would double the time.
        repeat = not self.subject.formulations
        self.examples = [
            examples_of(kind, count, share, options.seed, repeat, options.oracle)
            for kind, count in options.shares(self.subject).items()
        ]
        self.worker = Worker()
        self.on_progress: Callable[[str], None] = lambda _: None
        self.on_finding: Callable[[Finding], None] = lambda _: None
        self._toy = Case(toy(), is_toy=True)
        self._trials: dict[Case, list[Trial]] = {}
        self._shrunk: list[Problem] = []

    def run(self, names: Sequence[str]) -> list[CheckResult]:
        """Return the results of these checks. It goes by example, so that findings come early."""
        options, subject = self.options, self.subject
        if options.oracle:
            require_oracle()
        tallies = [
            Tally(check, check.unmet_need(subject, oracle=options.oracle))
            for name, check in self.checks.items()
            if name in names
        ]
        for done, (number, case) in enumerate(self._cases(), 1):
            self.on_progress(f"example {done}: {case.corner or case.origin or case.kind}")
            if case not in self._trials:
                self._trials[case] = trials_of(subject, case, self.worker, options.timeout)
            for trial, tally in product(self._trials[case], tallies):
                if tally.takes(case, number):
                    self._judge(tally, trial)
        results = [tally.result() for tally in tallies]
        # `answers` alone is no evidence, where other checks were asked for.
        if len(results) > 1 and all(result.verdict == "skipped" for result in results[1:]):
            results[1:] = [replace(result, verdict="undecided") for result in results[1:]]
        if COVERAGE in names:
            results.append(self._coverage())
        return list(map(self._excused, results))

    def _cases(self) -> Iterator[tuple[int | None, Case]]:
        """Yield the cases, quick ones first, each with its number among the drawn ones, or None."""
        yield from ((None, case) for case in (*self.given, self._toy))
        for examples in self.examples:
            yield from enumerate(examples.drawn)
            yield from ((None, case) for case in examples.built if not case.large)
            yield from enumerate(examples.spare, len(examples.drawn))
        for examples in self.examples:
            yield from ((None, case) for case in examples.built if case.large)

    def _judge(self, tally: Tally, trial: Trial) -> None:
        """Run a tally's check on one trial, and report its first violation as a finding."""
        started, name = time.perf_counter(), tally.check.name
        if violation := tally.judge(trial):
            tally.finding = self._finding(tally.check, trial, violation)
            if name not in self.options.expected_failures:
                self.on_finding(tally.finding)
        tally.seconds += time.perf_counter() - started

    def _excused(self, result: CheckResult) -> CheckResult:
        """Return the result, as an expected failure if the options say that it is one."""
        reason = self.options.expected_failures.get(result.name)
        if reason is None or result.verdict not in NOT_PASSING:
            return result
        return replace(result, verdict="expected failure", reason=reason)

    def _finding(self, check: Check, trial: Trial, violation: Violation) -> Finding:
        """Shrink and save the example of a violation, and return its finding."""
        options, case, file = self.options, trial.case, None
        expected = check.name in options.expected_failures
        notes = [f"in the {trial.formulation} formulation"] if trial.formulation else []
        # Only the oracle knows the optimum of a problem that has been changed.
        if options.shrink and not expected and (options.oracle or "known" not in check.kinds):
            self.on_progress(f"{check.name} failed: {violation.kind}; shrinking the example")
            trial, violation = shrink(check, trial, first := violation, self._shrunk)
            self._shrunk.append(trial.case.problem)
            if isinstance(first, NoAnswer) and first.evidence[-1:] != violation.evidence[-1:]:
                notes.append(f"before shrinking, {first.summary}")
            if "known" in check.kinds:  # its replay needs the smaller problem's optimum
                trial.case.known = trial.case.answer
        if case.origin or case.corner:
            notes.append(f"first seen on {case.origin or f'an example with {case.corner}'}")
        if options.save is not None and not expected:
            try:
                file = str(save(trial.case, Path(options.save), check.name))
            except InputError as error:
                notes.append(f"the instance was not saved: {error}")
        words = command_words(self.thing)
        return Finding(
            check=check.name,
            rule=check.rule,
            fault=violation.kind,
            evidence=(*violation.evidence, *notes),
            problem=trial.case.problem,
            file=file,
            replay=file and replay_command(words and words + options.flags(), check.name, file),
        )

    def corners(self) -> dict[str, dict[str, int]]:
        """Return how many examples were answered, by kind of problem and corner (a hard case)."""
        answered = {case for case, trials in self._trials.items() if any(map(_answered, trials))}
        return {e.kind: hits for e in self.examples if (hits := e.hits(answered))}

    def _coverage(self) -> CheckResult:
        """Return whether each corner that drawn examples must reach has an answered example.

        The corners that only recipes build are counted, but may go unanswered.
        """
        if not self.options.oracle:
            return CheckResult(name=COVERAGE, verdict="skipped", reason=NEEDS_ORACLE)
        corners = self.corners()
        hits = {(kind, name): n for kind in corners for name, n in corners[kind].items()}
        missed = [corner for corner, count in hits.items() if not count]
        counts = {"reached": len(hits) - len(missed)}
        if needed := [f"{kind} with {name}" for kind, name in missed if name in CORNERS[kind]]:
            reason = f"it answered no {', and no '.join(needed)}"
            return CheckResult(name=COVERAGE, verdict="undecided", counts=counts, reason=reason)
        left = sum(len(RECIPES[kind].keys() - corners[kind].keys()) for kind in corners)
        reasons = [f"{len(missed)} not answered"] if missed else []
        reasons += [f"{left} more need a longer run"] if left else []
        reason = "; ".join(reasons)
        return CheckResult(name=COVERAGE, verdict="passed", counts=counts, reason=reason)


def _answered(trial: Trial) -> bool:
    try:
        return trial.outcome is not None
    except (NoAnswer, Undecided):
        return False


def verify(
    subject: Any,
    *,
    on_progress: Callable[[str], None] | None = None,
    on_finding: Callable[[Finding], None] | None = None,
    **options: Any,
) -> Report:
    """Run the checks on `subject` and report; a wrong subject raises nothing.

    The subject is a method's name, a `Variant`, a cut rule, a function from problem to result,
    a `Subject`, or "module:name" for any of these. `on_progress` is told what is being done, and
    `on_finding` gets each finding at once. docs/verifying.md lists the `options`, which are those
    of `tbds verify`.
    """
    session = Session(subject, Settings(**options))
    session.on_progress = on_progress or session.on_progress
    session.on_finding = on_finding or session.on_finding
    with closing(session.worker):
        results = tuple(session.run(session.names))
        corners = session.corners()
    sizes = {e.kind: len(e.drawn) + len(e.built) + len(e.spare) for e in session.examples}
    return Report(
        subject=session.subject.name,
        seed=int(session.options.seed),
        examples={**sizes, "given": len(session.given)},
        results=results,
        corners=corners,
    )


def parametrize_with_checks(*subjects: Any, **options: Any) -> Any:
    """Return a pytest decorator with a test per check of `subjects`, under `verify`'s `options`.

    @parametrize_with_checks(my_solver, examples=50)
    def test_my_solver(check):
        check()
    """
    import pytest

    settings = Settings(**options)
    sessions = [Session(subject, settings) for subject in subjects]
    return pytest.mark.parametrize(
        "check",
        [
            pytest.param(partial(_run_as_test, session, name), id=f"{session.subject.name}-{name}")
            for session in sessions
            for name in session.names
        ],
    )


def _are_all_skipped(session: Session) -> bool:
    """Return whether every check but `answers` is skipped, so that nothing is verified."""
    results = (session.run([name])[0] for name in list(session.checks)[1:])
    return all(result.verdict == "skipped" for result in results)


def _run_as_test(session: Session, name: str) -> None:
    """Run one check, and give its verdict to pytest."""
    import pytest

    (result,) = session.run([name])
    if result.verdict == "skipped" and name != COVERAGE and _are_all_skipped(session):
        result = replace(result, verdict="undecided")
    if name == session.names[-1]:
        session.worker.close()
    if result.verdict in NOT_PASSING:
        pytest.fail(str(result.finding or f"undecided: {result.reason}"), pytrace=False)
    if result.verdict == "skipped":
        pytest.skip(result.reason)
    if result.verdict == "expected failure":
        pytest.xfail(result.reason)
