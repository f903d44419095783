"""Gurobi, set for accuracy, with its licence errors put plainly."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from .answer import LicenceError, OracleError, cost_unit

PIP_LICENCE_SIZE = 2000
PARAMETERS = {
    "OutputFlag": 0,
    "Threads": 1,
    "MIPGap": 0,
    "MIPGapAbs": 0,
    "IntFeasTol": 1e-9,  # big-M rows leak at the default
    "FeasibilityTol": 1e-8,
    "OptimalityTol": 1e-9,
    "DualReductions": 0,  # tells infeasible from unbounded
}


@cache
def _environment(process: int, thread: int) -> gp.Env:
    """An environment must stay within the process and thread that started it."""
    try:
        return gp.Env(params={"OutputFlag": 0})
    except gp.GurobiError as error:
        if "expired" in str(error).lower():  # it shares its error code with every licence fault
            raise LicenceError(
                f"the Gurobi licence has expired ({error}). `pip install --upgrade gurobipy` "
                "brings a new free one; if the licence is your own, renew it with Gurobi"
            ) from None
        raise LicenceError(
            f"Gurobi has no usable licence ({error}). `pip install --upgrade gurobipy` brings a "
            "free size-limited one; if GRB_LICENSE_FILE is set, correct or unset it"
        ) from None


def licence_problem() -> str | None:
    """Why the oracle cannot run here, or None if it can."""
    try:
        _environment(os.getpid(), threading.get_ident())
    except LicenceError as error:
        return str(error)
    return None


@contextmanager
def new_model(size: int, time_limit: float = math.inf) -> Iterator[gp.Model]:
    """An empty model. `size` is at most its number of variables or of rows, whichever is more."""
    if size > PIP_LICENCE_SIZE:  # learn of a refusal before spending minutes on building
        with new_model(0) as probe:
            probe.addVars(PIP_LICENCE_SIZE + 1)
            optimize(probe)
    with gp.Model(env=_environment(os.getpid(), threading.get_ident())) as model:
        model.resetParams()  # gurobi.env may give the licence, but no cutoff or limit
        for name, value in PARAMETERS.items():
            model.setParam(name, value)
        model.Params.TimeLimit = time_limit
        yield model


def set_objective(model: gp.Model, objective: gp.LinExpr) -> float:
    """Gurobi's tolerances are absolute. Returns the unit that it is given the costs in."""
    model.setObjective(objective)
    model.update()
    unit = cost_unit(np.array(model.getAttr("Obj")))
    model.setObjective(objective / unit)
    model.update()
    return unit


def same_cost(model: gp.Model, cost: float, other: float) -> bool:
    """To six digits, or else to the rounding in the sum that gave the model's objective."""
    terms = np.abs(model.getAttr("Obj")) @ np.abs(model.getAttr("X"))
    return math.isclose(cost, other, rel_tol=1e-6, abs_tol=1e-12 * terms + 1e-7)


def optimize(model: gp.Model) -> int:
    """Gurobi's status: OPTIMAL, INFEASIBLE, UNBOUNDED or INF_OR_UNBD."""
    try:
        model.optimize()
    except gp.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise LicenceError(
                "the oracle's model is too large for this Gurobi licence, which allows "
                f"{PIP_LICENCE_SIZE:,} variables and {PIP_LICENCE_SIZE:,} rows. Use a smaller "
                "instance or a full licence; the open solvers have no such limit"
            ) from None
        raise OracleError(f"Gurobi failed: {error}") from None
    if model.Status == GRB.INTERRUPTED:
        raise KeyboardInterrupt
    if model.Status == GRB.TIME_LIMIT:
        raise OracleError(f"the oracle ran out of time after {model.Params.TimeLimit:g} s")
    if model.Status not in (GRB.OPTIMAL, GRB.INFEASIBLE, GRB.UNBOUNDED, GRB.INF_OR_UNBD):
        raise OracleError(f"Gurobi stopped with status {model.Status}")
    return model.Status
