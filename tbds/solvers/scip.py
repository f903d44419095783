"""One branch-and-cut tree on SCIP."""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
import pyscipopt.scip
from pyscipopt.scip import PY_SCIP_EVENTTYPE as SCIP_EVENTTYPE
from pyscipopt.scip import PY_SCIP_PARAMSETTING as SCIP_PARAMSETTING
from pyscipopt.scip import PY_SCIP_RESULT as SCIP_RESULT
from pyscipopt.scip import Conshdlr, Eventhdlr, Expr, ExprCons, Model, Term

from tbds import tolerances
from tbds.arrays import Floats
from tbds.errors import SolverError
from tbds.run import Run
from tbds.solvers.program import NODE_ROUNDS, Callback, Outcome, Program, Rows, Tighten

# Every reduction that argues from the rows SCIP knows is unsound while more rows may come.
_PARAMETERS: dict[str, bool | float | str] = {
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/usesymmetry": 0,
    "misc/catchctrlc": False,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "conflict/enable": False,
    # Strong branching on rows as dense as cuts costs far more than the nodes it saves.
    "branching/pscost/priority": 100_000,
    # Later rounds add little, and slow every node.
    "separating/maxroundsroot": 8,
    # A cut that has left the LP comes back at any node that violates it.
    "constraints/linear/sepafreq": 1,
    "numerics/feastol": tolerances.MIP_FEASIBILITY,
}
# These derive their cuts from known rows alone, at the root. Fixed-charge models need them.
_SEPARATORS = ("aggregation", "cmir", "flowcover", "gomory", "gomorymi", "impliedbounds")
# A cut enters the LP only once it is violated, and leaves it again when it has long been slack.
_CUT = {"initial": False, "propagate": False, "removable": True}
_NODE_CUT = {**_CUT, "initial": True, "enforce": False, "check": False}
# After integrality and SCIP's linear rows, so that only their survivors are judged.
_LAST = -5_000_000
_EVENTS = SCIP_EVENTTYPE.NODESOLVED | SCIP_EVENTTYPE.LPEVENT


def search(program: Program, callback: Callback, run: Run, tighten: Tighten | None) -> Outcome:
    """Run a branch-and-cut with the rows of `callback` and `tighten`, and return its outcome."""
    tree = _Tree(program, callback, run, tighten)
    try:
        with _silenced_errors():
            return tree.solve()
    finally:
        tree.model.freeProb()


@contextmanager
def _silenced_errors() -> Iterator[None]:
    """Keep SCIP from printing its errors, which it does despite `hideOutput`."""
    with ExitStack() as stack:
        with suppress(OSError, AttributeError):  # PySCIPOpt does not wrap these two
            library = ctypes.CDLL(pyscipopt.scip.__file__)
            stack.callback(library.SCIPmessageSetErrorPrintingDefault)
            library.SCIPmessageSetErrorPrinting(None, None)
        yield


class _Tree:
    """A SCIP model, and what its handlers do. Each handler's step returns a result code of SCIP."""

    def __init__(
        self, program: Program, callback: Callback, run: Run, tighten: Tighten | None
    ) -> None:
        self.callback, self.run, self.tighten = callback, run, tighten
        self.node, self.rounds = 0, 0
        self.failure: BaseException | None = None
        self.waiting: list[Rows] = []
        self.model = model = Model()
        model.hideOutput()
        model.setPresolve(SCIP_PARAMSETTING.OFF)
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        model.setSeparating(SCIP_PARAMSETTING.OFF)
        model.setParams({**_PARAMETERS, "randomization/randomseedshift": run.seed})
        model.setParams({f"separating/{name}/freq": 0 for name in _SEPARATORS})
        if (program.integer & np.isinf(program.upper - program.lower)).any():
            # Branching alone never refutes 2x − 2y = 1 over unbounded integers.
            model.setParams({"presolving/maxrounds": -1, "constraints/linear/maxprerounds": -1})
        columns = zip(program.cost, program.lower, program.upper, program.integer, strict=True)
        self.variables = [
            model.addVar(vtype="I" if integer else "C", lb=_bound(low), ub=_bound(high), obj=cost)
            for cost, low, high, integer in columns
        ]
        for column in np.flatnonzero(program.sums()):
            model.chgVarBranchPriority(self.variables[column], 1)
        self.watched = self.variables[: callback.watched]
        self.terms = [Term(variable) for variable in self.variables]
        model.addObjoffset(program.offset)
        self.add(program.rows)
        handler = _Handler(self)
        order: Any = {
            "enfopriority": _LAST,
            "chckpriority": _LAST,
            "sepafreq": 1 if tighten else -1,
        }
        model.includeConshdlr(handler, "callback", "", **order)
        model.addPyCons(model.createCons(handler, "callback", propagate=False))
        model.includeEventhdlr(_Progress(self), "progress", "")

    def solve(self) -> Outcome:
        model = self.model
        self.tighten_cutoff()
        model.setParam("limits/time", min(self.run.remaining(), model.infinity()))
        try:
            model.optimizeNogil()
        except Exception as error:
            raise self.failure or SolverError(f"SCIP failed on the master: {error}") from None
        if self.failure is not None:
            raise self.failure
        status, nodes = model.getStatus(), model.getNTotalNodes()
        if status in ("unbounded", "inforunbd"):
            return Outcome("unbounded", -np.inf, None, nodes)
        values = self.values(model.getBestSol()) if model.getNSols() else None
        if status == "infeasible":
            return Outcome("infeasible", np.inf, None, nodes)
        return Outcome("optimal" if status == "optimal" else "limit", self.bound(), values, nodes)

    def add(self, rows: Rows, **flags: Any) -> None:
        terms = [self.terms[column] for column in rows.columns.tolist()]
        values, starts = rows.values.tolist(), rows.starts.tolist()
        for start, end, low, high in zip(starts, starts[1:], rows.lower, rows.upper, strict=False):
            if low > -np.inf or high < np.inf:
                total = Expr(dict(zip(terms[start:end], values[start:end], strict=True)))
                self.model.addCons(ExprCons(total, _bound(low), _bound(high)), **flags)

    def values(self, solution: Any) -> Floats:
        return np.array([self.model.getSolVal(solution, variable) for variable in self.watched])

    def bound(self) -> float:
        bound = self.model.getDualbound()
        return float(bound if abs(bound) < self.model.infinity() else bound * np.inf)

    def tighten_cutoff(self) -> None:
        if self.callback.cutoff < self.model.getObjlimit():
            self.model.setObjlimit(self.callback.cutoff)

    def enforce(self) -> Any:
        """Check the optimum of the current node's LP."""
        objective = self.model.getSolObjVal(None)
        rows = self.callback.separate(self.values(None), objective)
        self.tighten_cutoff()
        if len(rows):
            self.waiting.append(rows)
        if self.waiting:
            for waiting in self.waiting:
                self.add(waiting, **_CUT)
            self.waiting.clear()
            return SCIP_RESULT.CONSADDED
        return SCIP_RESULT.CUTOFF if objective >= self.callback.cutoff else SCIP_RESULT.FEASIBLE

    def separate(self) -> Any:
        """Tighten the current node's LP."""
        node = self.model.getNTotalNodes()
        self.node, self.rounds = node, self.rounds + 1 if node == self.node else 1
        if self.tighten is None or self.rounds > NODE_ROUNDS:
            return SCIP_RESULT.DIDNOTRUN
        self.add(rows := self.tighten(self.values(None)), **_NODE_CUT)
        return SCIP_RESULT.CONSADDED if len(rows) else SCIP_RESULT.DIDNOTFIND

    def check(self, solution: Any) -> Any:
        """Check a solution from elsewhere. Rows cannot be added here, so they wait."""
        rows = self.callback.separate(self.values(solution), self.model.getSolObjVal(solution))
        if len(rows):
            self.waiting.append(rows)
        return SCIP_RESULT.INFEASIBLE if len(rows) else SCIP_RESULT.FEASIBLE

    def poll(self) -> None:
        if self.callback.should_stop(self.bound(), self.model.getNTotalNodes()):
            self.model.interruptSolve()

    def guarded(self, step: Callable[[], Any], otherwise: Any = None) -> Any:
        """Return `step()`, or else `otherwise`: an exception is kept, and ends the solve."""
        if self.failure is None:
            try:
                return step()
            except BaseException as error:
                self.failure = error
        self.model.setParam("limits/time", 0.0)
        return otherwise


class _Handler(Conshdlr):
    def __init__(self, tree: _Tree) -> None:
        self.tree = tree

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return {"result": self.tree.guarded(self.tree.enforce, SCIP_RESULT.CUTOFF)}

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        return {"result": self.tree.guarded(self.tree.separate, SCIP_RESULT.DIDNOTRUN)}

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.SOLVELP}

    def conscheck(self, _constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        tree = self.tree
        return {"result": tree.guarded(lambda: tree.check(solution), SCIP_RESULT.INFEASIBLE)}

    def conslock(self, constraint: Any, kind: Any, positive: int, negative: int) -> None:
        model, locks = self.tree.model, positive + negative
        for variable in self.tree.watched:
            locked = variable if constraint.isOriginal() else model.getTransformedVar(variable)
            model.addVarLocksType(locked, kind, locks, locks)


class _Progress(Eventhdlr):
    def __init__(self, tree: _Tree) -> None:
        self.tree = tree

    def eventinitsol(self) -> None:
        self.model.catchEvent(_EVENTS, self)

    def eventexitsol(self) -> None:
        self.model.dropEvent(_EVENTS, self)

    def eventexec(self, _event: Any) -> None:
        self.tree.guarded(self.tree.poll)


def _bound(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
