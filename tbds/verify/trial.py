"""What the subject does on one example."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeVar

from tbds import limits
from tbds.api import warm_up
from tbds.benders.cuts import Cut
from tbds.problem import TwoStageProblem
from tbds.twatsp.instance import TourInstance
from tbds.verify.case import Case
from tbds.verify.failures import Hang, NoAnswer, TooLarge, Undecided
from tbds.verify.instances import CompactModel, Instance
from tbds.verify.observing import GAVE_UP, Observation, observe
from tbds.verify.probing import Probe, probe
from tbds.verify.subject import Method, Problem, Subject
from tbds.verify.worker import Worker

T = TypeVar("T")


@dataclass(eq=False)
class Trial:
    """One subject on one case. Each piece of work is done once, however many checks read it."""

    subject: Subject
    case: Case
    formulation: str | None
    worker: Worker
    timeout: float
    has_oracle: bool = True
    seconds: float = field(default=0.0, init=False)
    """What the solve of `outcome` took."""
    _done: dict[object, Any] = field(default_factory=dict, init=False)

    @property
    def outcome(self) -> Observation:
        return once(self._done, "outcome", self._solve_large if self.case.large else self._solve)

    @property
    def probes(self) -> list[Probe]:
        """A variant's cuts and ours, at each of the case's `points`. None for a tour."""
        if self.subject.variant is None or self.case.kind == "tours" or self.case.large:
            return []
        arguments = (self.subject.solve, self.case.program, self.case.points)
        return once(self._done, "probes", lambda: self.call(probe, *arguments))

    @property
    def cuts(self) -> list[Cut]:
        """Those that it used in its solve, then those of its rule at our points."""
        if isinstance(self.case.problem, CompactModel):
            raise Undecided("on_cut needs a model that is a TwoStageProblem; return your master")
        return [*self.outcome.cuts, *(cut for probe in self.probes for cut in probe.own)]

    @cached_property
    def program(self) -> TwoStageProblem:
        """What its cuts refer to."""
        if not isinstance(self.case.problem, TourInstance):
            return self.case.program
        from tbds.twatsp.formulations import formulate

        return formulate(self.case.problem, self.formulation or "position").problem

    def ask(self, question: Callable[..., T], *arguments: Any) -> T:
        """Return the oracle's `question(program, *arguments)`. It is asked once per case."""
        key = self.formulation, question, pickle.dumps(arguments)
        return once(self.case.asked, key, lambda: question(self.program, *arguments))

    def solve(self, problem: Problem | Instance, subject: Subject | None = None) -> Observation:
        """Return what the subject, or another `subject`, does on `problem`."""
        return self.call(observe, subject or self.subject, problem, self.formulation, not subject)

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Return `function(*arguments)`, as run in the subject's process under the timeout."""
        warm = None
        if isinstance(solve := self.subject.solve, Method):
            warm = partial(warm_up, solve.method, solve.solver, tour=self.case.kind == "tours")
        return self.worker.call(partial(function, *arguments), self.timeout, warm)

    def on(self, case: Case) -> "Trial":
        """Return a new trial of the same subject, on this case."""
        return replace(self, case=case)

    def _solve(self) -> Observation:
        outcome = self.solve(self.case.given)
        self.seconds = self.worker.seconds
        return outcome

    def _solve_large(self) -> Observation:
        """Solve under a shorter timeout. Missing it is no fault, and skips later large examples."""
        if self.case.kind not in self.worker.timed_out_kinds:
            shorter = replace(self, timeout=self.timeout * limits.LARGE_SHARE_OF_TIMEOUT)
            with self.worker.expecting_failures(), suppress(Hang):
                if (outcome := shorter._solve()).result.status in GAVE_UP:
                    raise Undecided("it gave up on a large example")
                self.seconds = shorter.seconds
                return outcome
        self.worker.timed_out_kinds.add(self.case.kind)
        raise TooLarge("a large example needs a longer --timeout")


def once(done: dict[object, Any], key: object, work: Callable[[], T]) -> T:
    """Return `work()`, kept in `done` under `key`. A subject's failure is kept and raised too."""
    if key not in done:
        try:
            done[key] = work()
        except (NoAnswer, Undecided) as error:
            done[key] = error
    if isinstance(done[key], Exception):
        raise done[key].with_traceback(None)
    result: T = done[key]
    return result


def trials_of(
    subject: Subject, case: Case, worker: Worker, timeout: float, *, has_oracle: bool
) -> list[Trial]:
    """Return the case's trials: one per formulation of a tour, but only one for a built tour.

    There are none if the subject does not take this kind of problem.
    """
    if not subject.takes(case.kind):
        return []
    if case.kind == "tours" and isinstance(subject.solve, Method):
        from tbds.twatsp.kernel import require_compiler

        require_compiler()  # or it would decline every tour, and pass on the programs alone
    formulations = subject.formulations if case.kind == "tours" else ()
    formulations = formulations[:1] if case.corner else formulations
    return [
        Trial(subject, case, name, worker, timeout, has_oracle) for name in formulations or [None]
    ]
