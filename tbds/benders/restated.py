"""A candidate of a problem in other variables, as a rule sees it: in the problem's own."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Protocol

from tbds.arrays import Floats
from tbds.benders.candidate import checked_point
from tbds.benders.cuts import Cut
from tbds.benders.rules import Aggregate, Candidate, Recourse
from tbds.problem import TwoStageProblem


class Substitution(Protocol):
    """A change of variables that keeps the rows' duals. `apply` leads to the new variables."""

    def apply_point(self, point: Floats) -> Floats: ...

    def invert_point(self, point: Floats) -> Floats: ...

    def apply_cut(self, cut: Cut) -> Cut: ...

    def invert_cut(self, cut: Cut) -> Cut: ...

    def invert_value(self, value: float, scenario: int | None) -> float:
        """Return this scenario's Q_ω in the old variables, or for None the value of AP."""

    def invert_problem(self, problem: TwoStageProblem) -> TwoStageProblem: ...


class Restated:
    """Implements `Candidate` for `problem`, from a candidate of that problem after the `change`."""

    def __init__(self, inner: Candidate, problem: TwoStageProblem, change: Substitution) -> None:
        self._inner, self._change, self.problem = inner, change, problem
        self.point = checked_point(problem, change.invert_point(inner.point))
        self.integral, self.scenarios = inner.integral, inner.scenarios

    @property
    def earlier_cuts(self) -> Sequence[Cut]:
        return list(map(self._change.invert_cut, self._inner.earlier_cuts))

    @cached_property
    def tightened(self) -> Candidate:
        if (inner := self._inner.tightened) is self._inner:
            return self
        return Restated(inner, self._change.invert_problem(inner.problem), self._change)

    def recourse(self, scenario: int, point: Floats | None = None) -> Recourse:
        solved, change = self._inner.recourse(scenario, self._inward(point)), self._change
        cut = solved.cut and change.invert_cut(solved.cut)
        return replace(solved, value=change.invert_value(solved.value, scenario), cut=cut)

    def standard_cuts(self, point: Floats | None = None) -> list[Cut]:
        return list(map(self._change.invert_cut, self._inner.standard_cuts(self._inward(point))))

    def aggregate(self) -> Aggregate:
        solved, change = self._inner.aggregate(), self._change
        return Aggregate(
            value=change.invert_value(solved.value, None),
            point=change.invert_point(solved.point),
            cut=change.invert_cut(solved.cut),
            scenario_cuts=tuple(map(change.invert_cut, solved.scenario_cuts)),
        )

    def lift(self, cut: Cut) -> Cut:
        return self._change.invert_cut(self._inner.lift(self._change.apply_cut(cut)))

    def _inward(self, point: Floats | None) -> Floats | None:
        if point is None:
            return None
        return self._change.apply_point(checked_point(self.problem, point))
