"""BendersLib's L-shaped method as a subject. The library itself declines negative bounds.

pip install benderslib
tbds verify examples/benderslib_adapter.py:solve
"""

from benderslib import BendersParams, LShaped
from benderslib.solvers import Gurobi

from tbds.verify import as_gurobi


def solve(problem):
    if problem.second.integer.any():
        raise NotImplementedError("LShaped needs continuous recourse")
    models = as_gurobi(problem)
    params = BendersParams(
        theta_lb=min(map(lower_bound, models.subproblems)), tol_rel=1e-6, tol_abs=1e-9
    )
    parts = models.master, Gurobi, models.subproblems, Gurobi, models.names
    method = LShaped.from_models(*parts, prob=models.probabilities, params=params)
    method.solve()
    return models.answer(method.result.status, method.result.obj, method.result.lb)


def lower_bound(subproblem):
    """The bound on θ that the manual recommends."""
    subproblem.optimize()
    if not subproblem.SolCount:
        raise NotImplementedError("theta_lb needs a least cost of each subproblem")
    return subproblem.ObjVal
