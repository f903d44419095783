"""What every reduction does: `apply` leads to the problem that is solved, and `invert` back."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tbds.arrays import Floats
from tbds.benders.cuts import Cuts
from tbds.benders.planes import Planes
from tbds.benders.scenarios import ArtificialScenario
from tbds.problem import TwoStageProblem
from tbds.result import Result
from tbds.run import Run


class Reduction:
    """Changes nothing. A subclass overrides `apply`, and the methods for what else it changes."""

    def apply(self, problem: TwoStageProblem) -> TwoStageProblem:
        """Return the reduced problem."""
        return problem

    def invert(self, result: Result) -> Result:
        """Return the result of the problem before, from that of the reduced one."""
        if result.first_stage is None:
            return result
        point = self.invert_point(np.array(list(result.first_stage.values())))
        first_stage = dict(zip(result.first_stage, point.tolist(), strict=True))
        return replace(result, first_stage=first_stage)

    def apply_run(self, run: Run) -> Run:
        """Return the settings under which the reduced problem is solved."""
        return run

    def apply_point(self, point: Floats) -> Floats:
        """Return a first-stage point in the reduced variables."""
        return point

    def invert_point(self, point: Floats) -> Floats:
        """Return a point of the reduced problem in the variables before."""
        return point

    def invert_recourse(self, values: Floats) -> Floats:
        """Return recourse values of the reduced problem, a row each, in the variables before."""
        return values

    def apply_planes(self, cuts: Cuts) -> Planes:
        """Return the numbers of these cuts in the reduced variables."""
        return cuts.planes

    def invert_planes(self, cuts: Cuts) -> Planes:
        """Return the numbers of the reduced problem's cuts in the variables before."""
        return cuts.planes

    def invert_value(self, value: float, scenario: int | None) -> float:
        """Return a scenario's Q_ω, or for None the value of AP, before the reduction."""
        return value

    def apply_scenario(self, scenario: ArtificialScenario) -> ArtificialScenario:
        """Return an artificial scenario in the reduced variables."""
        return scenario

    def apply_cuts(self, cuts: Cuts) -> Cuts:
        """Return cuts, with their points, in the reduced variables."""
        return _moved(cuts, self.apply_planes(cuts), self.apply_point)

    def invert_cuts(self, cuts: Cuts) -> Cuts:
        """Return the reduced problem's cuts, with their points, in the variables before."""
        return _moved(cuts, self.invert_planes(cuts), self.invert_point)


def _moved(cuts: Cuts, planes: Planes, move: Callable[[Floats], Floats]) -> Cuts:
    """Return `cuts` with these planes, and their points moved."""
    return replace(cuts, planes=planes).with_contexts(lambda at: replace(at, point=move(at.point)))
