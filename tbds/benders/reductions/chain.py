"""The reductions that a problem needs, in one chain: sense, switch rows, origin and units."""

from collections.abc import Sequence

from tbds.arrays import Floats
from tbds.benders.cuts import Cuts
from tbds.benders.normal_form import minimised
from tbds.benders.plugins.artificial import combine, is_plain_mean
from tbds.benders.reductions.origin import Origin
from tbds.benders.reductions.reduction import Reduction
from tbds.benders.reductions.sense import Sense
from tbds.benders.reductions.shifting import far_origin
from tbds.benders.reductions.switch_rows import SwitchRows, with_switch_rows
from tbds.benders.reductions.units import Units, better_units
from tbds.benders.scenarios import ArtificialScenario
from tbds.problem import TwoStageProblem
from tbds.result import Result
from tbds.run import Run


class Chain:
    """`problem` is the `original` after each of `reductions` in turn. It is solved under `run`."""

    def __init__(
        self, original: TwoStageProblem, run: Run, reductions: Sequence[Reduction] = ()
    ) -> None:
        self.problem, self.run, self._reductions = original, run, reductions
        self.given = self.tightened = minimised(original)
        """What rules see: the minimisation in the given variables, without and with switch rows."""
        for reduction in reductions:
            self.problem, self.run = reduction.apply(self.problem), reduction.apply_run(self.run)
            if isinstance(reduction, SwitchRows):
                self.tightened = self.problem
        self._substitutions = [one for one in reductions if isinstance(one, Origin | Units)]

    @staticmethod
    def of(
        problem: TwoStageProblem, run: Run, *, switch_rows: bool, units: bool, flows: bool = True
    ) -> "Chain":
        """Return the chain of the reductions that would change `problem`, of those allowed.

        `flows` admits switch rows from the supply of a flow, which no certificate can prove.
        """
        reductions: list[Reduction] = [Sense()] if problem.maximize else []
        given = minimised(problem)
        if switch_rows and (tightened := with_switch_rows(given, flows=flows)):
            reductions.append(SwitchRows(tightened))
        if (values := far_origin(given, run)).any():
            reductions.append(Origin(given, values, Chain(problem, run, reductions).run))
            given = reductions[-1].apply(given)
        if units and (factors := better_units(given)) is not None:
            reductions.append(Units(factors, given.first.size))
        return Chain(problem, run, reductions)

    @property
    def has_switch_rows(self) -> bool:
        return self.tightened is not self.given

    @property
    def changes_cuts(self) -> bool:
        """Whether the cuts of `problem` differ from those of `given`."""
        return self.has_switch_rows or bool(self._substitutions)

    def problem_without(self, kind: type[Reduction]) -> TwoStageProblem:
        """Return the reduced problem as it would be without the reduction of this kind."""
        others = [one for one in self._reductions if not isinstance(one, kind | Sense)]
        return Chain(self.given, self.run, others).problem

    def invert(self, result: Result) -> Result:
        """Return the result of the original problem, from that of the reduced one."""
        for reduction in reversed(self._reductions):
            result = reduction.invert(result)
        return result

    def apply_point(self, point: Floats) -> Floats:
        """Return a first-stage point in the reduced variables."""
        for reduction in self._substitutions:
            point = reduction.apply_point(point)
        return point

    def invert_point(self, point: Floats) -> Floats:
        """Return a point of the reduced problem in the given variables."""
        for reduction in reversed(self._substitutions):
            point = reduction.invert_point(point)
        return point

    def invert_recourse(self, values: Floats) -> Floats:
        """Return recourse values of the reduced problem, a row each, in the given variables."""
        for reduction in reversed(self._substitutions):
            values = reduction.invert_recourse(values)
        return values

    def apply_cuts(self, cuts: Cuts) -> Cuts:
        """Return cuts in the reduced variables."""
        for reduction in self._substitutions:
            cuts = reduction.apply_cuts(cuts)
        return cuts

    def invert_cuts(self, cuts: Cuts) -> Cuts:
        """Return the reduced problem's cuts in the given variables."""
        for reduction in reversed(self._substitutions):
            cuts = reduction.invert_cuts(cuts)
        return cuts

    def invert_value(self, value: float, scenario: int | None) -> float:
        """Return a scenario's Q_ω, or for None the value of AP, in the given problem."""
        for reduction in reversed(self._substitutions):
            value = reduction.invert_value(value, scenario)
        return value

    def apply_scenario(self, scenario: ArtificialScenario) -> ArtificialScenario:
        """Return an artificial scenario of the given problem as one of the reduced problem.

        A plain mean is taken again there, so that it keeps all its digits and gets switch rows.
        """
        if self.changes_cuts and is_plain_mean(scenario, self.given):
            return combine(self.problem, scenario.weights)
        for reduction in self._substitutions:
            scenario = reduction.apply_scenario(scenario)
        return scenario
