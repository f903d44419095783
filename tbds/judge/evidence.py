"""What is known of a problem and of a claimed solution. Every value is that of a minimisation."""

import math
from dataclasses import dataclass

from tbds.judge.claim import Claim


@dataclass(frozen=True)
class Evidence:
    """The minimum lies from `floor` to `ceiling`. It is +inf if infeasible, −inf if unbounded."""

    floor: float = -math.inf
    ceiling: float = math.inf

    @classmethod
    def exactly(cls, minimum: float) -> "Evidence":
        return cls(minimum, minimum)

    @classmethod
    def believing(cls, claim: Claim, sense: float, gap: float | None = None) -> "Evidence":
        """What follows if `claim` is true. With a `gap`, the word optimal counts as a bound."""
        if claim.status in ("infeasible", "unbounded"):
            return cls.exactly(math.inf if claim.status == "infeasible" else -math.inf)
        floor = -math.inf if claim.bound is None else claim.bound.signed(sense).low
        if claim.objective is None:
            return cls(floor)
        objective = claim.objective.signed(sense)
        if claim.status == "optimal" and gap is not None:
            floor = max(floor, less_gap(objective.low, gap))
        return cls(floor, objective.high)

    def __and__(self, other: "Evidence") -> "Evidence":
        return Evidence(max(self.floor, other.floor), min(self.ceiling, other.ceiling))


@dataclass(frozen=True, kw_only=True)
class Examination:
    """The claimed solution costs from `lowest` to `highest`, unless it has `violations`."""

    violations: tuple[str, ...] = ()
    lowest: float = -math.inf
    highest: float = math.inf
    attained: bool = False
    """Whether some feasible solution is known to cost `lowest`."""
    wrong_parts: tuple[str, ...] | None = None
    """The parts of a tour's cost that are misstated; None if they were not recomputed."""
    doubt: str = "its cost could not be recomputed"
    """Why `lowest` is not known to be attained."""

    @classmethod
    def costing(cls, cost: float, wrong_parts: tuple[str, ...] | None = None) -> "Examination":
        """Of a feasible solution that is given in full."""
        return cls(lowest=cost, highest=cost, attained=True, wrong_parts=wrong_parts)

    @property
    def evidence(self) -> Evidence:
        return Evidence(ceiling=self.lowest) if self.attained else Evidence()


def less_gap(minimum: float, gap: float) -> float:
    """The lowest bound that proves `minimum` optimal to this relative gap."""
    return minimum - gap * abs(minimum)
