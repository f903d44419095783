"""One worked example, as plain data."""

import math
from dataclasses import dataclass
from typing import Any

from tbds.verify.formulas import show


@dataclass(frozen=True, kw_only=True)
class Example:
    statement: str
    """What the example is meant to show."""
    instance: str
    values: dict[str, float]
    """What was computed; +inf stands for infeasible."""
    confirmed: bool
    """Whether the values do show the statement."""

    def __str__(self) -> str:
        values = (f"  {name}: {_shown(value)}" for name, value in self.values.items())
        return "\n".join([self.statement, f"  {self.instance}", *values])

    def to_dict(self) -> dict[str, Any]:
        values = {k: "infeasible" if v == math.inf else v for k, v in self.values.items()}
        return {**vars(self), "values": values}


def _shown(value: float) -> str:
    return "infeasible" if value == math.inf else show(value)
