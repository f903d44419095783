"""Run the checks on a subject: as a function, or as a pytest decorator."""

import math
import os
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from tbds import limits
from tbds.errors import InputError
from tbds.run import require_range
from tbds.toy import toy
from tbds.verify.checks import CHECKS, Check, is_its_turn, select
from tbds.verify.examples import Given, draw, given_cases, with_every_corner
from tbds.verify.failures import NoAnswer, NothingToCheck, Undecided, Violation
from tbds.verify.report import CheckResult, Finding, Report, Verdict, replay_command, save
from tbds.verify.shrinking import shrink
from tbds.verify.subject import Problem, Subject, as_subject, command_words
from tbds.verify.trial import Case, Trial, Worker, require_oracle, trials_of

DEFAULT_EXAMPLES = 150
DEFAULT_TIMEOUT = 30.0
DEFAULT_FOLDER = "tbds-failures"
ONE_TOUR_IN = 8
"""A tour costs a Benders method far more than a program does."""

COVERAGE = "corners"
"""Reported like a check, but it judges the examples, not the subject."""
COVERAGE_RULE = "The drawn examples reach every hard corner."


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
        """What a replay on the command line must repeat."""
        changed = {
            f"--solver {self.solver}": self.solver != "open",
            "--as-published": self.as_published,
            "--no-oracle": not self.oracle,
            f"--timeout {self.timeout:g}": self.timeout != DEFAULT_TIMEOUT,
        }
        return " ".join(flag for flag, given in changed.items() if given).split()

    def shares(self, subject: Subject) -> dict[str, int]:
        """How many examples of each kind to draw."""
        tours = math.ceil(self.examples / ONE_TOUR_IN) if subject.programs else self.examples
        tours *= subject.tours
        programs = max(self.examples - tours, min(self.examples, 1)) * subject.programs
        shares = {"programs": programs, "tours": tours}
        return {kind: int(count) for kind, count in shares.items() if count}


class Session:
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
        self.given = taken
        self.worker = Worker()
        self.on_progress: Callable[[str], None] = lambda _: None
        self._shrunk: list[Problem] = []

    @cached_property
    def drawn(self) -> dict[str, tuple[list[Case], dict[str, int]]]:
        """Per kind, the examples and their hits per corner."""
        found = {}
        for kind, count in self.options.shares(self.subject).items():
            self.on_progress(f"drawing {kind}")
            found[kind] = _examples(kind, count, self.options.seed, self.options.oracle)
        return found

    def run(self, name: str) -> CheckResult:
        if self.options.oracle:
            require_oracle()
        started = time.perf_counter()
        result = self._coverage() if name == COVERAGE else self._judge(self.checks[name])
        if name in self.options.expected_failures and result.verdict == "failed":
            reason = self.options.expected_failures[name]
            result = replace(result, verdict="expected failure", reason=reason)
        return replace(result, seconds=time.perf_counter() - started)

    @cached_property
    def _trials(self) -> list[tuple[int | None, Trial]]:
        """Each with its number among the drawn examples of its kind."""
        numbered: list[tuple[int | None, Case]] = [(None, case) for case in self.given]
        numbered += [(None, Case(toy(), is_toy=True))]
        numbered += [pair for cases, _ in self.drawn.values() for pair in enumerate(cases)]
        return [
            (number, trial)
            for number, case in numbered
            for trial in trials_of(self.subject, case, self.worker, self.options.timeout)
        ]

    def _trials_for(self, check: Check) -> Iterator[Trial]:
        chosen = [
            trial
            for number, trial in self._trials
            if check.applies_to(trial.case) and is_its_turn(check, number)
        ]
        for done, trial in enumerate(chosen):
            self.on_progress(f"{check.name}: {done} of {len(chosen)}")
            yield trial

    def _judge(self, check: Check) -> CheckResult:
        if need := check.unmet_need(self.subject, oracle=self.options.oracle):
            return CheckResult(name=check.name, verdict="skipped", reason=need)
        judged, counts, undecided = 0, Counter[str](), Counter[str]()
        idle, finding = "", None
        for trial in self._trials_for(check):
            try:
                if check is not CHECKS[0]:
                    _require_an_answer(trial)
                counts.update(check(trial))
                judged += 1
            except NothingToCheck as nothing:
                idle = str(nothing)
            except Undecided as error:
                undecided[str(error)] += 1
            except Violation as violation:
                finding = self._finding(check, trial, violation)
                break
        if check is CHECKS[0] and not judged and not finding:
            fault = "it answered no example, so nothing was verified"
            finding = Finding(
                check=check.name, rule=check.rule, fault=fault, evidence=(*undecided,)
            )
        verdict: Verdict = "failed" if finding else "passed"
        reason = ""
        if not judged and not finding:
            reason = idle or next(iter(undecided), "")
            verdict = "undecided" if reason else "skipped"
        return CheckResult(
            name=check.name,
            verdict=verdict,
            judged=judged,
            undecided=dict(undecided),
            counts={name: int(count) for name, count in counts.items()},
            reason="no example was of its kind" if verdict == "skipped" else reason,
            finding=finding,
        )

    def _finding(self, check: Check, trial: Trial, violation: Violation) -> Finding:
        options, origin, file = self.options, trial.case.origin, None
        if options.shrink and check.name not in options.expected_failures:
            self.on_progress(f"{check.name}: failed; shrinking the example")
            trial, violation = shrink(check, trial, violation, self._shrunk)
            self._shrunk.append(trial.case.problem)
        notes = [f"in the {trial.formulation} formulation"] if trial.formulation else []
        if origin:
            notes.append(f"first seen on {origin}")
        if options.save is not None and check.name not in options.expected_failures:
            try:
                file = str(save(trial.case.problem, Path(options.save), check.name))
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

    def _coverage(self) -> CheckResult:
        if not self.options.oracle:
            return CheckResult(name=COVERAGE, verdict="skipped", reason="needs the oracle")
        hits = {f"{k}: {name}": n for k, (_, h) in self.drawn.items() for name, n in h.items()}
        if missed := tuple(name for name, count in hits.items() if not count):
            fault = "a corner was never reached"
            finding = Finding(check=COVERAGE, rule=COVERAGE_RULE, fault=fault, evidence=missed)
            return CheckResult(name=COVERAGE, verdict="failed", finding=finding)
        return CheckResult(name=COVERAGE, verdict="passed", counts={"reached": len(hits)})


@lru_cache(maxsize=4)
def _examples(kind: str, count: int, seed: int, oracle: bool) -> tuple[list[Case], dict[str, int]]:
    """Subjects verified one after another share their examples and the oracle's answers."""
    cases = draw(kind, count, seed)
    return with_every_corner(cases, seed) if oracle else (cases, {})


def _require_an_answer(trial: Trial) -> None:
    try:
        _ = trial.outcome
    except NoAnswer as failure:
        raise Undecided(f"no answer: {failure.kind}") from None


def verify(
    subject: Any, *, on_progress: Callable[[str], None] | None = None, **options: Any
) -> Report:
    """Run the checks on `subject` and report; a wrong subject raises nothing.

    The subject is a method's name, a `Variant`, a cut rule, a function from problem to result,
    a `Subject`, or "module:name" for any of these. `on_progress` is told what is being done.
    docs/verifying.md lists the `options`, which are those of `tbds verify`.
    """
    session = Session(subject, Settings(**options))
    session.on_progress = on_progress or session.on_progress
    with closing(session.worker):
        results = tuple(map(session.run, session.names))
    sizes = {kind: len(cases) for kind, (cases, _) in session.drawn.items()}
    return Report(
        subject=session.subject.name,
        seed=int(session.options.seed),
        examples={**sizes, "given": len(session.given)},
        results=results,
        corners={kind: hits for kind, (_, hits) in session.drawn.items() if hits},
    )


def parametrize_with_checks(*subjects: Any, **options: Any) -> Any:
    """A pytest decorator: a test per check of each of `subjects`. It takes `verify`'s `options`.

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


def _run_as_test(session: Session, name: str) -> None:
    import pytest

    result = session.run(name)
    if name == session.names[-1]:
        session.worker.close()
    if result.verdict == "failed":
        pytest.fail(str(result.finding), pytrace=False)
    if result.verdict in ("skipped", "undecided"):
        pytest.skip(f"{result.verdict}: {result.reason}")
    if result.verdict == "expected failure":
        pytest.xfail(result.reason)
