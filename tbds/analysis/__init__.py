"""How good is a solution outside its own scenarios, and what are those scenarios worth?"""

from tbds.analysis.estimates import Estimate
from tbds.analysis.evaluation import Evaluation, Performance, evaluate_plan
from tbds.analysis.problems import with_delays
from tbds.analysis.saa import (
    Comparison,
    GapEstimate,
    estimate_advantage,
    estimate_gap,
    gain_over_shortest_tour,
    perfect_information_value,
    stochastic_solution_value,
)

__all__ = [
    "Comparison",
    "Estimate",
    "Evaluation",
    "GapEstimate",
    "Performance",
    "estimate_advantage",
    "estimate_gap",
    "evaluate_plan",
    "gain_over_shortest_tour",
    "perfect_information_value",
    "stochastic_solution_value",
    "with_delays",
]
