"""Watch what someone else's gurobipy code does to its models.

Gurobi forgets the cuts that a callback adds, and has no hook for them. So this replaces methods of
`gurobipy.Model`, and reads the private sides of a `TempConstr`.
"""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any

import gurobipy as gp
import numpy as np

_ROWS, _FIRST_ROWS = "_tbds_lazy_rows", "_tbds_first_rows"
"""Gurobi lets a model carry attributes whose names start with an underscore."""
_listening: list["Growth"] = []
"""Not a class attribute: replacing one may finalise a model while Python still caches the old."""


@cache
def watch_callbacks() -> None:
    """Let each model keep the cuts of its callbacks, and write them into its LP and MPS files."""
    for name in ("cbLazy", "cbCut"):
        setattr(gp.Model, name, _recording(getattr(gp.Model, name)))
    write = gp.Model.write

    @wraps(write)
    def write_with_cuts(model: gp.Model, filename: Any) -> None:
        is_model_file = {"lp", "mps"} & set(os.path.basename(filename).lower().split(".")[1:])
        write(with_lazy_cuts(model) if is_model_file and lazy_cuts(model) else model, filename)

    gp.Model.write = write_with_cuts  # type: ignore[method-assign,assignment]


def lazy_cuts(model: gp.Model) -> list[tuple[gp.LinExpr, str]]:
    """Return the cuts that `model` has kept: each an expression, and its sense towards 0."""
    return list(getattr(model, _ROWS, ()))


def with_lazy_cuts(model: gp.Model) -> gp.Model:
    """Return a copy of `model` with only plain rows. Its callbacks' are lazy[0], and so on."""
    model.update()
    copy = model.copy()
    copy.Params.OutputFlag = 0
    copy.Params.LazyConstraints = 0
    copy.setAttr("Lazy", copy.getConstrs(), [0] * copy.NumConstrs)
    variables = copy.getVars()
    for number, (line, sense) in enumerate(lazy_cuts(model)):
        terms = [(line.getCoeff(k), variables[line.getVar(k).index]) for k in range(line.size())]
        copy.addLConstr(gp.LinExpr(terms), sense, -line.getConstant(), f"lazy[{number}]")
    copy.update()
    return copy


def _recording(add: Callable[..., Any]) -> Callable[..., Any]:
    """Return `add`, a method like `cbLazy`, as one that also keeps its cut in the model."""

    @wraps(add)
    def add_and_keep(model: gp.Model, lhs: Any, sense: Any = None, rhs: Any = None) -> Any:
        added = add(model, lhs, sense, rhs)
        if isinstance(lhs, gp.TempConstr):
            lhs, sense, rhs = (vars(lhs)[side] for side in ("_lhs", "_sense", "_rhs"))
        # The difference is a new expression, so the caller may go on to change its own.
        difference = lhs - rhs
        lines = [difference]
        if isinstance(difference, gp.MLinExpr):
            lines = [difference[at].item() for at in np.ndindex(difference.shape)]
        vars(model).setdefault(_ROWS, []).extend((gp.LinExpr(line), sense[0]) for line in lines)
        return added

    return add_and_keep


class Growth:
    """Follows the smallest gurobipy model that gains rows between solves, or cuts in a callback.

    From when it is made, it hears of every solve in this process. It replaces any earlier one.
    """

    def __init__(self) -> None:
        self.source: gp.Model | None = None
        """The model itself, which its code may have disposed of."""
        self._model: gp.Model | None = None
        self._size = math.inf
        self._solution: list[float] | None = None
        self.first_rows = 0
        """How many rows the model had at its first solve."""
        self.objective = math.nan
        """Its last optimum."""
        self.repeats = 0
        """How often in a row it has given the same solution."""
        _listening[:] = [self]
        _watch_solves()

    def model(self) -> gp.Model | None:
        """Return the model with its callbacks' cuts; None if there is none, or it is gone."""
        with suppress(gp.GurobiError):
            return None if self._model is None else with_lazy_cuts(self._model)
        return None

    def solved(self, model: gp.Model) -> None:
        rows = vars(model).setdefault(_FIRST_ROWS, model.NumConstrs)
        if model.NumConstrs <= rows and not lazy_cuts(model):
            return
        # A subproblem gains rows too, if they fix its first stage. It is larger than its master.
        if model.NumVars > self._size and model is not self.source:
            return
        if model.NumConstrs > rows and model.getConstrs()[-1].Sense == gp.GRB.EQUAL:
            return
        solution = model.getAttr("X") if model.SolCount else None
        self.repeats = self.repeats + 1 if solution == self._solution else 0
        self.source, self._model, self._size = model, model, model.NumVars
        self._solution, self.first_rows = solution, rows
        self.objective = model.ObjVal if model.Status == gp.GRB.OPTIMAL else math.nan

    def closing(self, model: gp.Model) -> None:
        if model is self._model:
            self._model = self.model()


def first_rows(model: Any, otherwise: int) -> int:
    """Return how many rows a model had at its first solve, or `otherwise` if that was not seen."""
    return int(getattr(model, _FIRST_ROWS, otherwise))


@cache
def _watch_solves() -> None:
    watch_callbacks()
    optimize, dispose = gp.Model.optimize, gp.Model.dispose

    @wraps(optimize)
    def optimize_and_tell(model: gp.Model, *arguments: Any, **options: Any) -> None:
        optimize(model, *arguments, **options)
        _listening[0].solved(model)

    @wraps(dispose)
    def tell_and_dispose(model: gp.Model) -> None:
        _listening[0].closing(model)
        dispose(model)

    gp.Model.optimize = optimize_and_tell  # type: ignore[method-assign,assignment]
    gp.Model.dispose = tell_and_dispose  # type: ignore[method-assign,assignment]
