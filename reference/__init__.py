"""The oracle: extensive forms written row by row like the formulas, and never optimised.

`two_stage` and `tour` solve them with Gurobi. `enumeration` checks both by brute force and needs
no licence. Problems are read by attribute; nothing here imports tbds or shares code with it.
"""

import math
from typing import Any

from . import enumeration, tour, two_stage
from .answer import Answer, LicenceError, OracleError
from .gurobi import licence_problem

__all__ = [
    "Answer",
    "LicenceError",
    "OracleError",
    "enumeration",
    "licence_problem",
    "solve",
    "tour",
    "two_stage",
]


def solve(problem: Any, *, time_limit: float = math.inf) -> Answer:
    """Solve `problem`, a tour or a program, in `time_limit` s. Raises OracleError, not a guess."""
    module = tour if hasattr(problem, "travel_time") else two_stage
    answer: Answer = module.solve(problem, time_limit=time_limit)
    return answer
