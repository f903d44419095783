"""The problem as the methods see it: a minimisation, sometimes with no costs at all."""

from copy import copy
from dataclasses import replace

import numpy as np

from tbds import tolerances
from tbds.arrays import Bools, Floats, set_fields
from tbds.benders.scenarios import is_shared, stored
from tbds.problem import SecondStage, TwoStageProblem
from tbds.solvers import power_of_two
from tbds.solvers.duality import lowest


def minimised(problem: TwoStageProblem) -> TwoStageProblem:
    return _with_costs_times(problem, -1.0) if problem.maximize else problem


def costless(problem: TwoStageProblem) -> TwoStageProblem:
    return _with_costs_times(problem, 0.0)


def one_scenario(problem: TwoStageProblem, index: int, weight: float) -> TwoStageProblem:
    """The problem with one of its scenarios, which need not weigh 1."""
    second = copy(problem.second)
    items = ("cost", "lower", "upper", "technology", "recourse", "row_lower", "row_upper")
    own = {name: getattr(second, name)[index : index + 1] for name in items}
    set_fields(second, probability=np.array([weight]), **own)
    return replace(problem, second=second)


def scenario_floors(second: SecondStage) -> Floats:
    """The least Q_ω that the recourse's bounds alone allow; may be −∞."""
    floors = lowest(stored(second.cost), (stored(second.lower), stored(second.upper)))
    return np.broadcast_to(floors, second.scenarios)


def cost_floor(problem: TwoStageProblem) -> float:
    """The least objective that the variables' bounds alone allow."""
    first, probability = problem.first, problem.second.probability
    floors = scenario_floors(problem.second)
    recourse = lowest(probability, (floors, floors), problem.constant)
    return float(lowest(first.cost, (first.lower, first.upper), recourse))


def cost_unit(problem: TwoStageProblem) -> float:
    """The power of two nearest to 1 among the costs, each weighted as in the objective.

    It scales the master, and sets how small a MIP solver's bound may be. No gap is relative to it.
    """
    second, sizes = problem.second, np.abs(stored(problem.second.cost))
    weights = second.probability * second.scenarios
    cheapest = np.where(sizes > 0, sizes, sizes.max(initial=0)).min(
        axis=1, initial=sizes.max(initial=0)
    )
    costs = np.concatenate(
        [np.abs(problem.first.cost), weights * cheapest, weights * dearest(second)]
    )
    costs = costs[costs > 0]
    return float(power_of_two(np.clip(1.0, costs.min(), costs.max()))) if len(costs) else 1.0


def dearest(second: SecondStage) -> Floats:
    """The size of each scenario's largest cost."""
    return np.broadcast_to(np.abs(stored(second.cost)).max(axis=1, initial=0), second.scenarios)


def whole_bounds(lower: Floats, upper: Floats, integer: Bools) -> tuple[Floats, Floats]:
    """The bounds, with those of integer variables rounded inwards."""
    slack = tolerances.SOLVER_FEASIBILITY
    return (
        np.where(integer, np.ceil(lower - slack), lower) + 0.0,
        np.where(integer, np.floor(upper + slack), upper) + 0.0,
    )


def _with_costs_times(problem: TwoStageProblem, factor: float) -> TwoStageProblem:
    # Copies, not new stages: those would check and copy every scenario's data again.
    first, second = copy(problem.first), copy(problem.second)
    costs = second.cost[0] if is_shared(second.cost) or not factor else second.cost
    set_fields(first, cost=np.broadcast_to(factor * first.cost + 0.0, first.cost.shape))
    set_fields(second, cost=np.broadcast_to(factor * costs + 0.0, second.cost.shape))
    constant = factor * problem.constant + 0.0
    return replace(problem, first=first, second=second, constant=constant, maximize=False)
