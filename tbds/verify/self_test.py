"""Proof that the suite can fail: every faulty variant must be caught, and its sound twin not."""

import time
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from tbds import limits
from tbds.benders.variants import Variant
from tbds.judge.findings import Outcome
from tbds.verify.case import Case, require_oracle
from tbds.verify.checks import CHECKS, Check, is_its_turn, select
from tbds.verify.examples import examples_of
from tbds.verify.failures import NoAnswer
from tbds.verify.faults import rules, solvers
from tbds.verify.faults.solvers import Textbook
from tbds.verify.report import CheckResult
from tbds.verify.settings import DEFAULT_EXAMPLES, Settings
from tbds.verify.subject import Subject, as_subject
from tbds.verify.trial import Trial
from tbds.verify.worker import Worker

FORMAT, VERSION = "tbds-self-test", 1


@dataclass(frozen=True)
class Fault:
    name: str
    mistake: str
    check: str
    """The check that must catch it."""
    subject: Subject
    sound: Subject
    """The same subject without the mistake."""
    corner: str = ""
    """The recipes whose examples must catch it; empty for the drawn examples."""


def _fault(name: str, check: str, faulty: Any, corner: str = "") -> Fault:
    """Return the fault of a faulty solver, search or rule, with the sound subject of its kind."""
    if isinstance(faulty, Textbook):
        pair = Subject(faulty, name=name), Subject(Textbook())
    elif isinstance(faulty, solvers.RouteSearch):
        tours: dict[str, Any] = {"programs": False, "tours": True}
        pair = Subject(faulty, name=name, **tours), Subject(solvers.RouteSearch(), **tours)
    else:
        part = "artificial" if check == "artificial-scenarios" else "cuts"
        pair = as_subject(Variant(name=name, **{part: faulty})), as_subject("BD")
    return Fault(name, faulty.__doc__ or name, check, *pair, corner)


FAULTS: tuple[Fault, ...] = (
    _fault("theta-at-least-zero", "optimum", solvers.ThetaAtLeastZero()),
    _fault("ap-without-retained", "optimum", solvers.ApWithoutRetained()),
    _fault("forgotten-probabilities", "split-scenario", solvers.ForgottenProbabilities()),
    _fault("retained-counted-twice", "bounds", solvers.RetainedCountedTwice()),
    _fault("relaxed-integrality", "solution", solvers.RelaxedIntegrality()),
    _fault("early-stopping", "optimum", solvers.EarlyStopping()),
    _fault("iteration-limit", "answers", solvers.IterationLimit()),
    _fault("forgotten-constant", "optimum", solvers.ForgottenConstant()),
    _fault("maximum-not-negated", "negated-sense", solvers.MaximumNotNegated()),
    _fault("no-negative-recourse", "optimum", solvers.NoNegativeRecourse()),
    _fault("equalities-lose-a-side", "optimum", solvers.EqualitiesLoseASide()),
    _fault(
        "theta-above-minus-a-billion",
        "bounds",
        solvers.ThetaAboveMinusABillion(),
        "a huge objective",
    ),
    _fault("absolute-gap", "optimum", solvers.AbsoluteGap(), "tiny costs"),
    _fault(
        "rare-scenarios-dropped", "optimum", solvers.RareScenariosDropped(), "a tiny probability"
    ),
    _fault("costs-in-cents", "unit-of-money", solvers.CostsInCents()),
    _fault("stops-when-stalled", "optimum", solvers.StopsWhenStalled(), "many iterations"),
    _fault("sixty-four-columns", "known-optimum", solvers.SixtyFourColumns(), "many variables"),
    _fault("relaxed-recourse", "optimum", solvers.RelaxedRecourse(), "integer recourse"),
    _fault("lazy-rows-ignored", "solution", solvers.LazyRowsIgnored(), "lazy rows"),
    _fault("keeps-its-lower-bounds", "repeatable", solvers.KeepsItsLowerBounds()),
    _fault("loosens-its-lazy-rows", "unchanged-problem", solvers.LoosensItsLazyRows(), "lazy rows"),
    _fault("mean-costs", "optimum", solvers.MeanCosts(), "many pieces of Q"),
    _fault("flipped-dual-sign", "cut-validity", rules.flipped_dual_sign),
    _fault("forgotten-bound-duals", "cut-validity", rules.forgotten_bound_duals),
    _fault("cut-slightly-too-high", "cut-validity", rules.slightly_too_high),
    _fault("stale-cut", "cut-validity", rules.StaleCuts()),
    _fault("lifted-from-primal-value", "cut-validity", rules.lifted_from_primal_value),
    _fault("lifted-from-loose-bound", "proposition-1c", rules.lifted_from_a_loose_bound),
    _fault("cut-weighted-twice", "cut-tightness", rules.weighted_twice),
    _fault("two-step-without-y", "cut-validity", rules.two_step_without_y),
    _fault("two-step-at-masters-y", "proposition-1a", rules.two_step_at_the_masters_y),
    _fault("generalized-with-x-costs", "cut-validity", rules.generalized_with_x_costs),
    _fault("feasibility-cut-rounded", "feasibility-cuts", rules.feasibility_cut_rounded),
    _fault("sides-not-averaged", "artificial-scenarios", rules.sides_not_averaged),
    _fault("recourse-averaged", "artificial-scenarios", rules.recourse_averaged),
    _fault("search-bound-too-high", "bounds", solvers.BoundTooHigh()),
    _fault("one-direction-only", "optimum", solvers.OneDirectionOnly()),
    _fault("shortest-tour-only", "optimum", solvers.ShortestTourOnly()),
    _fault("nearest-neighbours", "optimum", solvers.NearestNeighbours(), "the longest arc"),
    _fault("always-as-printed", "optimum", solvers.AlwaysAsPrinted()),
    _fault("small-big-m", "optimum", solvers.SmallBigM()),
)


@dataclass(frozen=True)
class Catch:
    fault: Fault
    checks: tuple[str, ...]
    """Those that fail on the example that caught it; none if it was missed."""
    examples: int
    seconds: float

    @property
    def detail(self) -> str:
        if not self.checks:
            return f"MISSED by {self.fault.check} in {self.examples} examples"
        return f"caught on example {self.examples} by {', '.join(self.checks)}"


@dataclass(frozen=True)
class SelfTest:
    seed: int
    catches: tuple[Catch, ...]
    subject: str = "self-test"

    @property
    def passed(self) -> bool:
        return all(catch.checks for catch in self.catches)

    @property
    def outcome(self) -> Outcome:
        return "holds" if self.passed else "refuted"

    @property
    def results(self) -> list[CheckResult]:
        return [
            CheckResult(
                name=catch.fault.name,
                verdict="passed" if catch.checks else "failed",
                reason=catch.detail,
                seconds=catch.seconds,
            )
            for catch in self.catches
        ]

    def __str__(self) -> str:
        lines = [f"{c.fault.name}: {c.fault.mistake}\n    {c.detail}" for c in self.catches]
        caught = sum(bool(catch.checks) for catch in self.catches)
        summary = f"{caught} of {len(self.catches)} faulty variants caught (seed {self.seed})"
        return "\n".join([*lines, "", f"{'PASSED' if self.passed else 'FAILED'}: {summary}"])

    def to_dict(self) -> dict[str, Any]:
        faults = [
            {"name": c.fault.name, "mistake": c.fault.mistake}
            | {"caught_by": list(c.checks), "examples": c.examples}
            for c in self.catches
        ]
        header = {"format": FORMAT, "version": VERSION}
        return header | {"passed": self.passed, "seed": self.seed, "faults": faults}


def run_self_test(
    on_progress: Callable[[str], None] = lambda _: None,
    *,
    seed: int = 0,
    examples: int = DEFAULT_EXAMPLES,
    faults: Iterable[Fault] = FAULTS,
) -> SelfTest:
    """Return which of `faults` are caught, on examples that `verify` would give their checks."""
    options, catches = Settings(seed=seed, examples=examples), []
    require_oracle()
    share = examples / DEFAULT_EXAMPLES
    with closing(Worker()) as worker:
        for fault in faults:
            on_progress(fault.name)
            kind, started = "programs" if fault.subject.programs else "tours", time.perf_counter()
            pool = examples_of(kind, examples, share, seed)
            if fault.corner:
                cases = [case for case in pool.built if case.corner == fault.corner]
            else:
                cases = pool.drawn[: options.shares(fault.subject).get(kind, 0)]
            checks, tried = _hunt(fault, cases, worker)
            catches.append(Catch(fault, checks, tried, time.perf_counter() - started))
    return SelfTest(seed, tuple(catches))


def _hunt(fault: Fault, cases: list[Case], worker: Worker) -> tuple[tuple[str, ...], int]:
    """Return the checks that catch the fault on the first case to show it, and its number."""

    def trial(subject: Subject, case: Case) -> Trial:
        return Trial(subject, case, None, worker, limits.PREPARATION_SECONDS)

    (wanted,) = select(fault.check)
    for number, case in enumerate(cases):
        faulty = trial(fault.subject, case)
        if not is_its_turn(wanted, number) or not _fails(wanted, faulty):
            continue
        if not _fails(wanted, trial(fault.sound, case)):
            usable = (c for c in CHECKS if c.applies_to(case) and not c.unmet_need(fault.subject))
            others = [c.name for c in usable if c is not wanted and _fails(c, faulty)]
            return (wanted.name, *others), number + 1
    return (), len(cases)


def _fails(check: Check, trial: Trial) -> bool:
    """Return whether the check sees a mistake in the trial. A crash does not count."""
    return not isinstance(check.violation(trial), NoAnswer | None)
