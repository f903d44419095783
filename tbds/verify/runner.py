"""Run the checks on a subject: as a function, or as a pytest decorator."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from typing import Any

from tbds.errors import InputError
from tbds.notes import note
from tbds.text import counted
from tbds.toy import toy
from tbds.verify.case import Case, require_oracle
from tbds.verify.checks import CHECKS, Check, select
from tbds.verify.checks.check import NEEDS_ORACLE
from tbds.verify.corners import CORNERS
from tbds.verify.examples import Examples, examples_of, given_cases
from tbds.verify.failures import NoAnswer, TooLarge, Undecided
from tbds.verify.recipes import corners_for
from tbds.verify.report import NOT_PASSING, CheckResult, Finding, Report
from tbds.verify.reporter import Reporter
from tbds.verify.settings import DEFAULT_EXAMPLES, Settings
from tbds.verify.subject import ExternalProgram, Method, as_subject
from tbds.verify.tally import Tally
from tbds.verify.traits import fits
from tbds.verify.trial import Trial, trials_of
from tbds.verify.worker import Worker

COVERAGE = "corners"
"""Reported like a check, but it judges the examples that were answered."""


class Session:
    """One subject with its checks, its examples and its process. Each example is solved once."""

    def __init__(self, thing: Any, options: Settings) -> None:
        self.options, self.problems = options, options.problem_class()
        subject = as_subject(thing, options.solver, options.as_published)
        if options.only:
            subject = replace(subject, only=(*subject.only, *options.only))
        if self.problems and (subject.only or isinstance(subject.solve, Method | ExternalProgram)):
            raise InputError("with a model, the subject must be a plain function of your instance")
        self.subject = subject
        select(options.expected_failures)
        needs = partial(
            Check.unmet_need, subject=subject, oracle=options.oracle, own=bool(self.problems)
        )
        # `answers` always runs: the other checks leave crashes to it.
        self.checks = {check: needs(check) for check in (CHECKS[0], *select(options.checks))}
        if options.checks is None:  # a report lists no check that is for another kind of subject
            self.checks = {c: need for c, need in self.checks.items() if self._is_listed(c, need)}
        self.names = [check.name for check in self.checks]
        self.examples: list[Examples] = []
        if not self.problems:
            self.names += [COVERAGE] if options.checks is None and options.examples else []
            share, seed = options.examples / DEFAULT_EXAMPLES, options.seed
            # Repeats hunt for shortcuts in outside code. In our MIPs they would double the time.
            repeat = not subject.formulations
            self.examples = [
                examples_of(kind, count, share, seed, repeat, options.oracle, subject.traits)
                for kind, count in options.shares(subject).items()
            ]
        self.worker = Worker()
        self.on_progress: Callable[[str], None] = lambda _: None
        self.on_finding: Callable[[Finding], None] = lambda _: None
        self.tallies: list[Tally] = []
        self._reporter = Reporter(thing, options, self.problems)
        self._toy = Case(toy(), is_toy=True)
        self._trials: dict[Case, list[Trial]] = {}

    def _is_listed(self, check: Check, need: str | None) -> bool:
        return need is None if self.problems else check.kinds != ("instances",)

    @cached_property
    def given(self) -> list[Case]:
        """The user's own cases, of those kinds that the subject takes."""
        if self.problems:
            return list(self.problems.given(self.options.cases))
        cases = list(given_cases(self.options.cases))
        taken = [case for case in cases if self.subject.takes(case.kind)]
        if cases and not taken:
            kind = cases[0].kind
            raise InputError(f"{self.subject.name} takes no {kind}, and every given case is one")
        if left := len(cases) - len(taken):
            note(
                f"{counted(left, 'given case')} of a kind that the subject does not take: left out"
            )
        return taken

    def run(self, names: Sequence[str]) -> str:
        """Run these checks by example, so that findings come early. Returns what stopped it."""
        options = self.options
        self.tallies = [Tally(c, need) for c, need in self.checks.items() if c.name in names]
        if options.oracle and not self.problems:
            require_oracle()
        for done, (number, case) in enumerate(self._cases(), 1):
            self.on_progress(f"example {done}: {case.corner or case.origin or case.kind}")
            if case not in self._trials:
                self._trials[case] = trials_of(
                    self.subject, case, self.worker, options.timeout, has_oracle=options.oracle
                )
            for trial, tally in product(self._trials[case], self.tallies):
                if tally.takes(case, number) and self._judge(tally, trial) and options.exitfirst:
                    return "its first failure"
        return ""

    def results(self, names: Sequence[str], *, is_complete: bool = True) -> list[CheckResult]:
        """Return the results of the last `run`, which was of these checks."""
        results = [tally.result(is_complete=is_complete) for tally in self.tallies]
        # `answers` alone is no evidence, where other checks were asked for.
        if len(results) > 1 and all(result.verdict == "skipped" for result in results[1:]):
            results[1:] = [replace(result, verdict="undecided") for result in results[1:]]
        if COVERAGE in names and is_complete:
            results.append(self._coverage())
        return list(map(self._excused, results))

    def counts(self) -> dict[str, int]:
        """Return how many examples of each kind have been run."""
        kinds = Counter("given" if c.origin else c.kind for c in self._trials if not c.is_toy)
        return {kind: kinds[kind] for kind in (*sorted(kinds.keys() - {"given"}), "given")}

    def close(self) -> None:
        self.worker.close()
        if self.problems:
            self.problems.worker.close()

    def _cases(self) -> Iterator[tuple[int | None, Case]]:
        """Yield the cases, quick ones first, each with its number among the drawn ones, or None."""
        yield from ((None, case) for case in self.given)
        if self.problems:
            yield from enumerate(self.problems.cases(self._seconds, self.options.timeout))
        elif fits(self._toy.problem, self.subject.traits):
            yield None, self._toy
        for examples in self.examples:
            yield from enumerate(examples.drawn)
            yield from ((None, case) for case in examples.built if not case.large)
            yield from enumerate(examples.spare, len(examples.drawn))
        for examples in self.examples:
            yield from ((None, case) for case in examples.built if case.large)

    def _seconds(self, case: Case) -> float:
        """Return how long the subject or the oracle took on a case: +∞ if it was too large."""
        (trial,) = self._trials[case]
        try:
            return max(trial.seconds, case.seconds) if trial.outcome else 0.0
        except (NoAnswer, Undecided) as failure:
            return math.inf if isinstance(failure, TooLarge) else 0.0

    def _judge(self, tally: Tally, trial: Trial) -> bool:
        """Run a tally's check on one trial. Returns whether that gave a finding, not expected."""
        started, check = time.perf_counter(), tally.check
        violation, is_expected = tally.judge(trial), check.name in self.options.expected_failures
        if violation:
            try:
                if self.options.shrink:
                    self.on_progress(f"{check.name} failed: {violation.kind}; shrinking")
                tally.finding = self._reporter.finding(check, trial, violation, list(self._trials))
            except KeyboardInterrupt:  # the failure must not be lost with its shrinking
                tally.finding = self._reporter.as_seen(check, trial, violation)
                raise
            if not is_expected:
                self.on_finding(tally.finding)
        tally.seconds += time.perf_counter() - started
        return bool(violation) and not is_expected

    def _excused(self, result: CheckResult) -> CheckResult:
        """Return the result, as an expected failure if the options say that it is one."""
        reason = self.options.expected_failures.get(result.name)
        if reason is None or result.verdict not in NOT_PASSING:
            return result
        return replace(result, verdict="expected failure", reason=reason)

    def corners(self) -> dict[str, dict[str, int]]:
        """Return how many examples were answered, by kind of problem and corner (a hard case)."""
        answered = {case for case, trials in self._trials.items() if any(map(_answered, trials))}
        sources = (
            {"instances": self.problems} if self.problems else {e.kind: e for e in self.examples}
        )
        return {kind: hits for kind, some in sources.items() if (hits := some.hits(answered))}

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
            reason = f"it answered no {', and no '.join(needed)}; --only says what it takes"
            return CheckResult(name=COVERAGE, verdict="undecided", counts=counts, reason=reason)
        built = {kind: corners_for(kind, self.subject.traits) for kind in corners}
        left = sum(len(built[kind] - corners[kind].keys()) for kind in corners)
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
    a `Subject`, or "module:name" for any of these. For a code of one class it is a function of your
    own instance, and the `options` are `instances=generate, model=build`. docs/verifying.md lists
    all of them. `on_progress` is told what is being done, and `on_finding` gets each finding at
    once. After Ctrl-C the report is that of the examples so far, and does not pass.
    """
    session = Session(subject, Settings(**options))
    session.on_progress = on_progress or session.on_progress
    session.on_finding = on_finding or session.on_finding
    with closing(session):
        try:
            stopped = session.run(session.names)
        except KeyboardInterrupt:
            stopped = "Ctrl-C"
        return Report(
            subject=session.subject.name,
            seed=int(session.options.seed),
            examples=session.counts(),
            results=tuple(session.results(session.names, is_complete=not stopped)),
            corners={} if stopped else session.corners(),
            stopped=stopped,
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
    names = (name for name in session.names[1:] if name != COVERAGE)
    return all(_result_of(session, name).verdict == "skipped" for name in names)


def _result_of(session: Session, name: str) -> CheckResult:
    is_complete = not session.run([name])
    return session.results([name], is_complete=is_complete)[0]


def _run_as_test(session: Session, name: str) -> None:
    """Run one check, and give its verdict to pytest."""
    import pytest

    result = _result_of(session, name)
    if result.verdict == "skipped" and name != COVERAGE and _are_all_skipped(session):
        result = replace(result, verdict="undecided")
    if name == session.names[-1]:
        session.close()
    if result.verdict in NOT_PASSING:
        pytest.fail(str(result.finding or f"undecided: {result.reason}"), pytrace=False)
    if result.verdict == "skipped":
        pytest.skip(result.reason)
    if result.verdict == "expected failure":
        pytest.xfail(result.reason)
