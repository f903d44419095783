"""Corrections E1 to E10 and Proposition 1, each as a small example that is computed when asked for.

They are solved by enumeration, so they need no Gurobi licence and none of our own solvers.
"""

from collections.abc import Callable, Mapping
from types import MappingProxyType

from tbds.verify.errata import method, model, toy_example
from tbds.verify.errata.example import Example

__all__ = ["CORRECTIONS", "PROPOSITION_1", "Example"]

CORRECTIONS: Mapping[str, Callable[[], Example]] = MappingProxyType(
    {
        "E1": method.negative_costs,
        "E2": method.retained_scenarios_in_ap,
        "E3": method.averaged_sides,
        "E4": method.averaged_recourse,
        "E5": method.one_scenario_solutions,
        "E6": model.earliness,
        "E7": model.overtime,
        "E8": model.arcs_into_the_depot,
        "E9": model.big_m,
        "E10": model.free_waiting,
    }
)

PROPOSITION_1: Mapping[str, Callable[[], Example]] = MappingProxyType(
    {
        "a": toy_example.at_the_two_step_point,
        "b": toy_example.minimised_over_y,
        "c": toy_example.lifting,
        "d": toy_example.at_every_point,
    }
)
