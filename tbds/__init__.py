"""Exact two-step Benders decomposition for two-stage stochastic MIPs and the TWATSP-ST."""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tbds.api import solve
    from tbds.errors import (
        InputError,
        InputWarning,
        LicenceError,
        SolverError,
        TbdsError,
        UnsupportedError,
    )
    from tbds.formats import read, write
    from tbds.formats.model_objects import from_gurobi, from_pyomo
    from tbds.problem import FirstStage, Proposer, Row, SecondStage, TwoStageProblem
    from tbds.result import Costs, Progress, Provenance, Result, Statistics
    from tbds.twatsp.instance import TourInstance, Weights

__all__ = [
    "Costs",
    "FirstStage",
    "InputError",
    "InputWarning",
    "LicenceError",
    "Progress",
    "Proposer",
    "Provenance",
    "Result",
    "Row",
    "SecondStage",
    "SolverError",
    "Statistics",
    "TbdsError",
    "TourInstance",
    "TwoStageProblem",
    "UnsupportedError",
    "Weights",
    "from_gurobi",
    "from_pyomo",
    "read",
    "solve",
    "write",
]


def _on_first_use(package: str, names: list[str], *homes: str) -> Callable[[str], Any]:
    """A package's `__getattr__`: it imports `homes`, cheapest first, until one has the name."""

    def attribute(name: str) -> Any:
        for home in homes if name in names else ():
            if hasattr(module := import_module(f"{package}.{home}"), name):
                return getattr(module, name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return attribute


# So that `tbds --help` loads no solver.
_HOMES = (
    "errors",
    "result",
    "twatsp.instance",
    "api",
    "formats",
    "problem",
    "formats.model_objects",
)
__getattr__ = _on_first_use(__name__, __all__, *_HOMES)


def __dir__() -> list[str]:
    return __all__
