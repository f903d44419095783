"""A MIP, or one branch-and-cut tree, on Gurobi."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from tbds import tolerances
from tbds.arrays import Bools
from tbds.errors import LicenceError, SolverError
from tbds.run import Run
from tbds.solvers.program import Callback, Outcome, Program, Request, Rows, Tighten
from tbds.text import counted

try:
    import gurobipy as gp
    from gurobipy import GRB
except ImportError:
    raise LicenceError(
        "Gurobi is not installed. Run `pip install gurobipy`, or use --solver open"
    ) from None

_LIMITS = (GRB.TIME_LIMIT, GRB.INTERRUPTED)
_PARAMETERS = {
    "OutputFlag": 0,
    "MIPGapAbs": 0.0,
    # With less, Gurobi 14.0.0 can miss the optimum where a column is bounded only above.
    "NumericFocus": 3,
    "FeasibilityTol": tolerances.MIP_FEASIBILITY,
    "IntFeasTol": tolerances.MIP_FEASIBILITY,
    "OptimalityTol": tolerances.SOLVER_FEASIBILITY,
}
_per_thread = threading.local()


def solve(program: Program, run: Run, request: Request) -> Outcome:
    """Solve a MIP as `request` says, and return its outcome."""
    with _loaded(program, run) as (model, variables):
        model.Params.MIPGap = request.gap

        def follow(where: int) -> bool:
            if where == GRB.Callback.MIP:
                request.on_bound(_bound_and_nodes(model)[0])
            elif where == GRB.Callback.MIPSOL and request.on_solution is not None:
                request.on_solution(np.array(model.cbGetSolution(variables)))
            return False

        outcome = _optimize(model, variables, run, follow)
        if model.Status != GRB.INF_OR_UNBD:
            return outcome
        model.Params.DualReductions, model.Params.TimeLimit = 0, run.remaining()
        return _optimize(model, variables, run, follow)


def search(program: Program, callback: Callback, run: Run, tighten: Tighten | None) -> Outcome:
    """Run a branch-and-cut with the rows of `callback` and `tighten`, and return its outcome."""
    with _loaded(program, run) as (model, variables):
        model.Params.MIPGap = 0.0
        model.Params.LazyConstraints = 1
        model.Params.DualReductions = 0
        # With both on, Gurobi 14.0.0 can take a rejected point's cost for the root's bound.
        model.Params.Heuristics, model.Params.DegenMoves = 0.0, 0
        if callback.cutoff < np.inf:
            model.Params.Cutoff = callback.cutoff
        watched = variables[: callback.watched]

        def follow(where: int) -> bool:
            if where == GRB.Callback.MIPSOL:
                values = np.array(model.cbGetSolution(watched))
                rows = callback.separate(values, model.cbGet(GRB.Callback.MIPSOL_OBJ))
                _add_lazily(model, variables, rows)
            at_node = where == GRB.Callback.MIPNODE
            if tighten and at_node and model.cbGet(GRB.Callback.MIPNODE_STATUS) == GRB.OPTIMAL:
                _add_lazily(model, variables, tighten(np.array(model.cbGetNodeRel(watched))))
            return where == GRB.Callback.MIP and callback.should_stop(*_bound_and_nodes(model))

        return _optimize(model, watched, run, follow)


@contextmanager
def _loaded(program: Program, run: Run) -> Iterator[tuple[Any, list[Any]]]:
    """Yield the program as a model, and its variables. Gurobi's errors become ours."""
    rows = program.rows
    try:
        with gp.Model(env=_environment()) as model:
            model.resetParams()  # gurobi.env may give the licence, but no cutoff or limit
            for name, value in _PARAMETERS.items():
                model.setParam(name, value)
            kinds = np.where(program.integer, GRB.INTEGER, GRB.CONTINUOUS)
            x = model.addMVar(
                len(kinds), lb=program.lower, ub=program.upper, obj=program.cost, vtype=kinds
            )
            model.ObjCon = program.offset
            for sense, chosen in _senses(rows).items():
                if len(part := rows.take(chosen)):
                    shape = len(part), len(kinds)
                    matrix = sparse.csr_matrix((part.values, part.columns, part.starts), shape)
                    model.addMConstr(matrix, x, sense, part.upper if sense == "<" else part.lower)
            model.Params.Threads = run.threads or 1
            model.Params.Seed = run.seed % GRB.MAXINT
            model.Params.TimeLimit = run.remaining()
            yield model, x.tolist()
    except gp.GurobiError as error:
        raise _explained(error, program) from None


def _senses(rows: Rows) -> dict[str, Bools]:
    """Return the rows that Gurobi gets with each sense: a ranged row twice, a free one never."""
    equal = rows.lower == rows.upper
    return {"=": equal, ">": ~equal & (rows.lower > -np.inf), "<": ~equal & (rows.upper < np.inf)}


def _environment() -> Any:
    """Return this thread's Gurobi environment. Raises LicenceError if it does not start."""
    if not hasattr(_per_thread, "environment"):
        try:
            _per_thread.environment = gp.Env(params={"OutputFlag": 0})
        except gp.GurobiError as error:
            if "expired" in str(error).lower():  # it shares its error code with every licence fault
                raise LicenceError(
                    f"the Gurobi licence has expired ({error}). `pip install --upgrade gurobipy` "
                    "brings a new free one; if the licence is your own, renew it with Gurobi. "
                    "Or use --solver open, which needs none"
                ) from None
            raise LicenceError(f"Gurobi did not start: {error}. Use --solver open") from None
    return _per_thread.environment


def _explained(error: Any, program: Program) -> Exception:
    """Return our own error for one of Gurobi's."""
    if error.errno != GRB.Error.SIZE_LIMIT_EXCEEDED:
        return SolverError(f"Gurobi failed: {error}")
    parts = _senses(program.rows)
    rows = counted(sum(int(chosen.sum()) for chosen in parts.values()), "row")
    if (parts[">"] & parts["<"]).any():
        rows += ", as a row with two sides counts twice"
    return LicenceError(
        "this Gurobi licence is limited to 2,000 variables and 2,000 rows, but the model has "
        f"{counted(len(program.cost), 'variable')} and {rows}. "
        "Use --solver open, which has no limit"
    )


def _optimize(model: Any, wanted: list[Any], run: Run, follow: Callable[[int], bool]) -> Outcome:
    """Solve, and return the outcome with the `wanted` values. `follow` may end the solve."""
    failures: list[BaseException] = []
    ended = False

    def callback(_model: Any, where: int) -> None:
        nonlocal ended
        # An exception cannot cross Gurobi: keep it, end the solve, and believe nothing after it.
        try:
            if not failures and (follow(where) or run.stop_reason()):
                ended = True
        except BaseException as error:
            failures.append(error)
        if failures or ended:
            model.terminate()

    model.optimize(callback)
    if failures:
        raise failures[0]
    status = model.Status
    if status == GRB.INTERRUPTED and not ended:  # Gurobi takes Ctrl-C for itself while it solves
        run.interrupted.set()
    nodes = int(model.NodeCount) if model.IsMIP else 0
    if status in (GRB.INFEASIBLE, GRB.CUTOFF):
        return Outcome("infeasible", np.inf, None, nodes)
    if status in (GRB.UNBOUNDED, GRB.INF_OR_UNBD):
        return Outcome("unbounded", -np.inf, None, nodes)
    if status != GRB.OPTIMAL and status not in _LIMITS:
        raise SolverError(f"Gurobi ended with status {status}")
    values = np.array(model.getAttr("X", wanted)) if model.SolCount else None
    if model.IsMIP:
        bound = _number(model.ObjBound)
    else:
        bound = model.ObjVal if status == GRB.OPTIMAL else -np.inf
    return Outcome("optimal" if status == GRB.OPTIMAL else "limit", bound, values, nodes)


def _add_lazily(model: Any, variables: list[Any], rows: Rows) -> None:
    for row in range(len(rows)):
        span = slice(rows.starts[row], rows.starts[row + 1])
        total = gp.LinExpr(rows.values[span].tolist(), [variables[j] for j in rows.columns[span]])
        if rows.lower[row] > -np.inf:
            model.cbLazy(total, GRB.GREATER_EQUAL, rows.lower[row])
        if rows.upper[row] < np.inf:
            model.cbLazy(total, GRB.LESS_EQUAL, rows.upper[row])


def _bound_and_nodes(model: Any) -> tuple[float, int]:
    bound = _number(model.cbGet(GRB.Callback.MIP_OBJBND))
    return bound, int(model.cbGet(GRB.Callback.MIP_NODCNT))


def _number(value: float) -> float:
    return value if abs(value) < GRB.INFINITY else value * np.inf
