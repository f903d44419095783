"""What a row of someone's master says about a problem, as a minimisation."""

from dataclasses import dataclass

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats, Ints
from tbds.solvers.program import summed


@dataclass(frozen=True, eq=False)
class Target:
    """What a θ stands for: `offset` + `cost`'v + Σ `weights` · Q_ω(v), over `scenarios`."""

    scenarios: Ints
    weights: Floats
    cost: Floats
    offset: float = 0.0

    @staticmethod
    def zero(size: int) -> "Target":
        """Return the target of a row without θ, for a first stage of this size."""
        return Target(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(size))

    @property
    def is_zero(self) -> bool:
        return not (self.weights.any() or self.cost.any())

    def times(self, factor: float) -> "Target":
        return Target(
            self.scenarios, factor * self.weights, factor * self.cost, factor * self.offset
        )

    def __add__(self, other: "Target") -> "Target":
        scenarios, places = np.unique([*self.scenarios, *other.scenarios], return_inverse=True)
        weights = summed(places, np.append(self.weights, other.weights), len(scenarios))
        return Target(scenarios, weights, self.cost + other.cost, self.offset + other.offset)

    def value(self, solution: "Solution") -> float:
        recourse = self.weights @ solution.recourse_costs[self.scenarios]
        return float(self.offset + self.cost @ solution.point + recourse)


@dataclass(frozen=True, eq=False)
class Solution:
    """A first-stage `point` that the whole problem allows, and each scenario's Q_ω there."""

    point: Floats
    recourse_costs: Floats


@dataclass(frozen=True, eq=False)
class Inequality:
    """The claim `constant` + `slopes`'v ≤ `target`, at every solution of the problem."""

    constant: float
    slopes: Floats
    target: Target
    absolute: float
    """How far it may be violated, whatever the values."""
    noise: float = tolerances.LP_GAP
    """The share of its own terms by which it may be violated."""

    @staticmethod
    def without_theta(
        constant: float, slopes: Floats, zero: Target, share: float = tolerances.NUMERICAL_GAP
    ) -> "Inequality":
        """Return `constant` + `slopes`'v ≤ 0, which may be missed by a `share` of its top slope."""
        scale = float(np.abs(slopes).max(initial=0)) or abs(constant)
        return Inequality(constant, slopes, zero, share * scale)

    def __add__(self, other: "Inequality") -> "Inequality":
        return Inequality(
            self.constant + other.constant,
            self.slopes + other.slopes,
            self.target + other.target,
            self.absolute + other.absolute,
            max(self.noise, other.noise),
        )

    @property
    def peak(self) -> Floats:
        """The binary point at which its left side is highest."""
        return np.where(self.slopes > 0, 1.0, 0.0)

    def value(self, point: Floats) -> float:
        return float(self.constant + self.slopes @ point)

    def rounding(self, point: Floats, origin: Floats) -> float:
        """Return the violation at `point` that a solver's errors in the cut's terms explain.

        The terms count from `origin`. One that is far from zero adds only the floats' own errors.
        """
        sizes = np.abs(self.slopes)
        terms = abs(self.value(origin)) + sizes @ np.abs(point - origin)
        far = tolerances.CANCELLATION * sizes @ np.abs(origin)
        return float(self.absolute + self.noise * terms + far)


def other_costs(masters: Floats, problems: Floats) -> Ints:
    """Return where a master's costs are neither the problem's nor 0, which leaves them to θ."""
    is_same = np.isclose(masters, problems, rtol=tolerances.AGREEMENT, atol=0)
    return np.flatnonzero(~is_same & (masters != 0))
