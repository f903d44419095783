"""The TWATSP-ST as a two-stage program."""

from tbds.run import FORMULATIONS, require_choice
from tbds.twatsp.formulations.big_m import big_m
from tbds.twatsp.formulations.formulation import Formulation
from tbds.twatsp.formulations.position import position
from tbds.twatsp.instance import TourInstance

__all__ = ["Formulation", "formulate"]


def formulate(instance: TourInstance, formulation: str = "position") -> Formulation:
    """The program that MIP methods solve for `instance`. `formulation` is position or big-m."""
    require_choice("formulation", formulation, FORMULATIONS)
    return position(instance) if formulation == "position" else big_m(instance)
