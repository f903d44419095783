"""Two ways to cut away from the master's own point. Neither is in the paper.

The master's first solutions lie far apart, at corners where the cuts say little. In-out
stabilisation (Ben-Ameur and Neto, 2007) seeks the root's cuts on the way to a core point first.

At an integer point SP has many optimal duals. Magnanti and Wong (1981) take those whose cut is
highest at a core point, and a small step that way finds them in one LP (Sherali and Lunday, 2013).
"""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from tbds.arrays import Floats
from tbds.benders.candidate import Candidate
from tbds.benders.cuts import Cut
from tbds.run import require_range
from tbds.solvers.duality import FAR


@dataclass(frozen=True, kw_only=True)
class InOut:
    """The separation rule that goes this `step` of the way from the master's point to the core."""

    step: float = 0.3

    def __post_init__(self) -> None:
        require_range("the step", self.step, Real, 0, 1)

    def __call__(self, point: Floats, core: Floats, /) -> Floats:
        return point + self.step * (core - point)


@dataclass(frozen=True, kw_only=True)
class ParetoCuts:
    """Standard cuts, made this `step` of the way from an integer x to the middle of its bounds."""

    step: float = 1e-3
    takes_switch_rows = True

    def __post_init__(self) -> None:
        require_range("the step", self.step, Real, 0, 1)

    def __call__(self, candidate: Candidate, /) -> list[Cut]:
        first, point = candidate.problem.first, candidate.point
        moves = first.integer & (np.maximum(-first.lower, first.upper) <= FAR)
        if not (candidate.integral and moves.any()):
            return candidate.standard_cuts()
        middle = np.where(moves, (first.lower, first.upper), point).mean(axis=0)
        return candidate.standard_cuts(point + self.step * (middle - point))
