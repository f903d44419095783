"""The opportunity-cost matrix: what each scenario costs under each scenario's best first stage."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from tbds.arrays import Floats
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.scenarios import scenario_indices, scenario_of
from tbds.benders.subproblems import Subproblems
from tbds.benders.whole import add_scenario
from tbds.errors import SolverError
from tbds.solvers import Lp, check_stop, solve_mip

Planner = Callable[[int], Floats | None]
"""The best first stage for one scenario alone, or None if there is none."""

# Any clustering keeps the method exact, so these MIPs need not be proved.
GAP = 1e-4
NODE_LIMIT = 200


def opportunity_costs(
    first: FirstStageSet,
    subproblems: Subproblems,
    planner: Planner | None,
    scenarios: Sequence[int],
) -> Floats:
    """V[i, j] = Q_j at i's best first stage; +∞ where that cannot serve j, or i has none (E5)."""
    count = subproblems.problem.second.scenarios
    members = scenario_indices(scenarios, count, "opportunity_costs")
    costs = np.full((len(members), len(members)), np.inf)
    first_with: dict[bytes, int] = {}
    for row, index in enumerate(members.tolist()):
        check_stop(subproblems.run)
        point = planner(index) if planner else _best_alone(first, subproblems, index)
        if point is not None:
            twin = first_with.setdefault(point.tobytes(), row)
            costs[row] = costs[twin] if twin < row else subproblems.estimates(point, members)
    return costs


def _best_alone(first: FirstStageSet, subproblems: Subproblems, index: int) -> Floats | None:
    problem, run = subproblems.problem, subproblems.run
    builder = first.builder(problem.first.cost)
    add_scenario(builder, scenario_of(problem.second, index), 1.0)
    alone = builder.build()
    while True:
        check_stop(run)
        known = first.lazy
        program = alone.with_rows(known)
        relaxed = Lp(program, run, "a one-scenario problem").propose()
        values = relaxed.values if relaxed.status == "optimal" else None
        if values is not None and not first.is_integral(values):
            with suppress(SolverError):
                values = solve_mip(program, run, gap=GAP, light=True, node_limit=NODE_LIMIT).values
        if values is None:
            return None
        point = first.rounded(values)
        if not len(first.violated_lazy_rows(point)) or len(first.lazy) == len(known):
            return point
