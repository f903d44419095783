"""When two objective values count as the same. Every check, audit and gate compares this way."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tbds import tolerances
from tbds.twatsp.instance import TourInstance

if TYPE_CHECKING:
    from tbds.problem import TwoStageProblem


@dataclass(frozen=True)
class Agreement:
    """Relative to the values themselves. The defaults are for values whose problem is unknown."""

    zero: float = tolerances.CANCELLATION
    """Nothing is relatively close to 0, so two values this small both count as zero."""
    rounding: float = 0.0
    """A difference this small says nothing, whatever the values."""
    relative: float = tolerances.AGREEMENT

    def agree(self, value: float, other: float) -> bool:
        if math.isinf(value) or math.isinf(other):
            return value == other
        size = max(abs(value), abs(other))
        allowed = self.relative * size + self.rounding
        return bool(size <= self.zero or abs(value - other) <= allowed)

    def exceeds(self, value: float, other: float) -> bool:
        return bool(value > other) and not self.agree(value, other)


PLAIN_NUMBERS = Agreement(rounding=tolerances.AGREEMENT)
"""For what has no unit of money: percentages, counts, seconds and the values of variables."""
agree, exceeds = PLAIN_NUMBERS.agree, PLAIN_NUMBERS.exceeds


def agreement_for(problem: "TwoStageProblem | TourInstance") -> Agreement:
    """Return the tolerances for this problem. The absolute one scales with its smallest cost."""
    if isinstance(problem, TourInstance):
        weights = np.array(list(vars(problem.weights).values()))
        times = np.append(problem.travel_time.max(axis=0), problem.service_time)
        smallest = min(_smallest(problem.distance), _smallest(weights) * _smallest(times))
    else:
        second = problem.second
        weight = _smallest(second.probability) * second.scenarios
        costs = second.stored("cost")
        smallest = min(_smallest(problem.first.cost), weight * _smallest(costs))
    return Agreement(zero=tolerances.AGREEMENT * min(smallest, 1.0))


def _smallest(values: np.ndarray) -> float:
    return float(np.abs(values[values != 0]).min(initial=np.inf))
