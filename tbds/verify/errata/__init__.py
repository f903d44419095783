"""Corrections E1 to E10 and Proposition 1, each as a small example that is computed when asked for.

They are solved by enumeration, so they need no Gurobi licence and none of our own solvers.
"""

from collections.abc import Callable, Mapping
from types import MappingProxyType

from tbds.verify.errata import corrections, toy_example
from tbds.verify.errata.corrections import Example

__all__ = ["CORRECTIONS", "PROPOSITION_1", "Example"]

CORRECTIONS: Mapping[str, Callable[[], Example]] = MappingProxyType(
    {
        "E1": corrections.negative_costs,
        "E2": corrections.retained_scenarios_in_ap,
        "E3": corrections.averaged_sides,
        "E4": corrections.averaged_recourse,
        "E5": corrections.one_scenario_solutions,
        "E6": corrections.earliness,
        "E7": corrections.overtime,
        "E8": corrections.arcs_into_the_depot,
        "E9": corrections.big_m,
        "E10": corrections.free_waiting,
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
