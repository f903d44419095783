"""What the oracle returns and raises."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np


class OracleError(Exception):
    """The oracle reached no verdict, so it claims nothing."""


class LicenceError(OracleError):
    """Gurobi has no usable licence, or the model is larger than its licence allows."""


@dataclass(frozen=True)
class Answer:
    """A `status`, and the `objective` in the problem's own sense: ±inf unless it is optimal."""

    status: Literal["optimal", "infeasible", "unbounded"]
    objective: float
    point: tuple[float, ...] = ()
    """The first-stage vector of a two-stage program."""
    route: tuple[int, ...] = ()
    """A tour's customers in order, without the depot."""
    windows: tuple[tuple[float, float], ...] = ()
    """A tour's windows, for customers 1..n."""


def cost_unit(costs: Any) -> float:
    """A power of two in which the typical cost is about 100, unless the largest would pass 1e10."""
    sizes = np.abs(costs[costs != 0])
    typical = max(np.median(sizes) / 100, sizes.max() / 1e10) if len(sizes) else 1.0
    return float(2.0 ** np.round(np.log2(typical)))
