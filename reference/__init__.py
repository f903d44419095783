"""The oracle: extensive forms written row by row like the formulas, and never optimised.

`two_stage` and `tour` solve them with Gurobi. `enumeration` checks both by brute force and needs
no licence, and `certificate` checks a proof and needs no solver. Problems are
read by attribute; nothing here imports tbds or shares code with it.
"""

import math
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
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


def solve(problem: Any, *, time_limit: float = math.inf) -> "Answer":
    """Solve `problem`, a tour or a program, in `time_limit` s. Raises OracleError, not a guess."""
    module = __getattr__("tour" if hasattr(problem, "travel_time") else "two_stage")
    answer: Answer = module.solve(problem, time_limit=time_limit)
    return answer


def __getattr__(name: str) -> Any:
    """Import on first use, so that the checker runs where Gurobi and NumPy are missing."""
    if name in ("answer", "enumeration", "gurobi", "tour", "two_stage"):
        return import_module(f"{__name__}.{name}")
    if name in __all__:
        return getattr(__getattr__("gurobi" if name == "licence_problem" else "answer"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
