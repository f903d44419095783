"""The result of a tour's program, as a route with its windows."""

from dataclasses import replace

import numpy as np

from tbds import tolerances
from tbds.errors import SolverError
from tbds.result import Result
from tbds.run import Run
from tbds.twatsp.formulations.formulation import Formulation
from tbds.twatsp.shortest.tour import nearest_neighbour_route
from tbds.twatsp.timeline import why_unproved
from tbds.twatsp.windows import best_windows, least_cost, plan_costs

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
        stop = instance.customers * instance.scenarios > MOST_VISITS_AFTER_A_STOP
        solution = best_windows(instance, route, np.array([stop], dtype=np.int64))
        windows, costs = solution.windows, solution.costs
    else:
        point = np.array(list(result.first_stage.values()))
        route, windows = formulation.route(point), formulation.windows(point)
        costs = plan_costs(instance, route, windows)
        if result.status == "optimal" and not run.meets(costs.total, result.bound or 0.0):
            # At steep weights, windows that are off by an LP's tolerance cost more than the gap.
            solution = best_windows(instance, route)
            windows, costs = solution.windows, solution.costs
    cost = costs.total
    bound = max(least_cost(instance), -np.inf if result.bound is None else result.bound)
    if bound > cost + (tolerances.DEFAULT_GAP * cost or tolerances.LARGEST_ZERO):
        raise _contradiction(f"the plan costs {cost:.9g}, but the model's bound is {bound:.9g}")
    return replace(
        result,
        status=run.status(cost, bound, why=why_unproved(instance)),
        objective=cost,
        bound=min(bound, cost),
        first_stage=None,
        route=route,
        windows=tuple((start, end) for start, end in windows.tolist()),
        costs=costs,
    )


def _contradiction(what: str) -> SolverError:
    return SolverError(
        f"{what}. Likely causes: times many orders of magnitude apart, or an invalid custom rule"
    )
