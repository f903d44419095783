"""The result of a tour's program, as a route with its windows."""

from dataclasses import replace

import numpy as np

from tbds import tolerances
from tbds.errors import SolverError
from tbds.result import Result
from tbds.run import Run
from tbds.twatsp.formulations.formulation import Formulation
from tbds.twatsp.shortest.tour import nearest_neighbour_route
from tbds.twatsp.windows import best_windows, least_cost, plan_costs, plan_rounding

MOST_VISITS_AFTER_A_STOP = 10_000


def tour_result(formulation: Formulation, result: Result, run: Run) -> Result:
    """The plan is costed again without the program, and must bear out what that claims.

    A solve that stopped before its first plan or bound gets a simple one.
    """
    if result.status in ("infeasible", "unbounded"):
        raise _contradiction(f"the solver calls the tour {result.status}, which no tour is")
    instance = formulation.instance
    if result.first_stage is None:
        route = nearest_neighbour_route(instance.distance)
        hurry = instance.customers * instance.scenarios > MOST_VISITS_AFTER_A_STOP
        solution = best_windows(instance, route, np.array([hurry], dtype=np.int64))
        windows, costs = solution.windows, solution.costs
    else:
        point = np.array(list(result.first_stage.values()))
        route, windows = formulation.route(point), formulation.windows(point)
        costs = plan_costs(instance, route, windows)
        if result.status == "optimal" and not run.meets(costs.total, result.bound or 0.0, 0.0):
            # At steep weights, windows that are off by an LP's tolerance cost more than the gap.
            solution = best_windows(instance, route)
            windows, costs = solution.windows, solution.costs
    cost, bound = costs.total, least_cost(instance) if result.bound is None else result.bound
    # The program's own price is good to its tolerances, so the recosting gets a little more room.
    rounding = plan_rounding(instance, windows)
    room = run.slack(cost) + tolerances.NUMERICAL_GAP * cost + rounding
    unproved = result.status == "optimal" and not run.meets(cost, bound, room)
    if unproved or bound > cost + tolerances.FEASIBILITY * cost + rounding:
        raise _contradiction(f"the plan costs {cost:.9g}, but the model's bound is {bound:.9g}")
    return replace(
        result,
        objective=cost,
        bound=cost if bound >= cost - rounding else bound,
        first_stage=None,
        route=route,
        windows=tuple((start, end) for start, end in windows.tolist()),
        costs=costs,
    )


def _contradiction(what: str) -> SolverError:
    return SolverError(
        f"{what}. Likely causes: times many orders of magnitude apart, or an invalid custom rule"
    )
