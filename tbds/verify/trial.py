"""The subject on one example. Each piece of work is done once, however many checks read it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from tbds.benders.cuts import Cut
from tbds.problem import TwoStageProblem
from tbds.twatsp.instance import TourInstance
from tbds.verify.case import Case
from tbds.verify.failures import NoAnswer, Undecided
from tbds.verify.probing import Observation, Probe, observe, probe
from tbds.verify.subject import Method, Problem, Subject, warm_up
from tbds.verify.worker import Worker

T = TypeVar("T")


@dataclass(eq=False)
class Trial:
    subject: Subject
    case: Case
    formulation: str | None
    worker: Worker
    timeout: float
    _done: dict[str, Any] = field(default_factory=dict)

    @property
    def outcome(self) -> Observation:
        return self._once("outcome", lambda: self.solve(self.case.problem))

    @property
    def probes(self) -> list[Probe]:
        """A variant's cuts at the case's points; none for a tour or another kind of subject."""
        variant, case = self.subject.variant, self.case
        if variant is None or case.kind == "tours":
            return []
        arguments = (variant, self.subject.solver, case.program, case.points)
        return self._once("probes", lambda: self.call(probe, *arguments))

    @property
    def cuts(self) -> list[Cut]:
        """Those that it used in its solve, then those of its rule at our points."""
        return [*self.outcome.cuts, *(cut for probe in self.probes for cut in probe.own)]

    @cached_property
    def program(self) -> TwoStageProblem:
        """What its cuts refer to."""
        if not isinstance(self.case.problem, TourInstance):
            return self.case.program
        from tbds.twatsp.formulations import formulate

        return formulate(self.case.problem, self.formulation or "position").problem

    def solve(self, problem: Problem, subject: Subject | None = None) -> Observation:
        return self.call(observe, subject or self.subject, problem, self.formulation)

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        if isinstance(solve := self.subject.solve, Method):
            ours = solve.method if isinstance(solve.method, str) else "TBD"
            self.worker.prepare(warm_up, Method(ours, solve.solver), self.case.kind)
        return self.worker.call(self.timeout, function, *arguments)

    def on(self, problem: Problem) -> "Trial":
        return Trial(self.subject, Case(problem), self.formulation, self.worker, self.timeout)

    def _once(self, key: str, work: Callable[[], T]) -> T:
        if key not in self._done:
            try:
                self._done[key] = work()
            except (NoAnswer, Undecided) as error:
                self._done[key] = error
        if isinstance(self._done[key], Exception):
            raise self._done[key].with_traceback(None)
        result: T = self._done[key]
        return result


def trials_of(subject: Subject, case: Case, worker: Worker, timeout: float) -> list[Trial]:
    """One per formulation for a tour; none if the subject does not take this kind of problem."""
    if not (subject.tours if case.kind == "tours" else subject.programs):
        return []
    formulations = subject.formulations if case.kind == "tours" else ()
    return [Trial(subject, case, name, worker, timeout) for name in formulations or [None]]
