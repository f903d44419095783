"""Other solvers. Each takes a minimisation; BendersLib only z ≥ 0 at costs of at least 0.

Each function builds a solver's model and returns what solves it within a time limit. Only the
latter is timed, since our own times leave out reading.
"""

import math
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path
from typing import Any, NoReturn

import click
import gurobipy as gp
import highspy
import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum
from scipy import sparse

from tbds import Result, TwoStageProblem, tolerances, write
from tbds.formats.smps.portable import portable
from tbds.verify import as_pyomo

Solve = Callable[[float], Result]


@dataclass(frozen=True)
class Peer:
    """A campaign's method. `lacks` names what must be installed before it can run."""

    build: Callable[[TwoStageProblem], Solve]
    lacks: str | None = None

    def __call__(self, solve: Solve, time_limit: float) -> Result:
        return solve(time_limit)


def highs_extensive(problem: TwoStageProblem, solver: str) -> Solve:
    """The extensive form of an LP on HiGHS, whose `solver` is "simplex" or "ipm"."""

    def joined(name: str) -> np.ndarray:
        return np.append(getattr(first, name), getattr(second, name))

    def solve(time_limit: float) -> Result:
        highs.setOptionValue("time_limit", time_limit)
        highs.run()
        if (status := highs.getModelStatus()) == highspy.HighsModelStatus.kTimeLimit:
            return Result(status="time_limit")
        if status != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"HiGHS ended with the status {highs.modelStatusToString(status)}")
        return _result(problem.constant, True, highs.getObjectiveValue(), highs.getObjectiveValue())

    first, second = problem.first, problem.second
    scenarios = [sparse.vstack(second.technology), sparse.block_diag(second.recourse)]
    matrix = sparse.block_array([[first.matrix, None], scenarios], format="csc")
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = np.append(first.cost, second.probability[:, None] * second.cost)
    lp.col_lower_, lp.col_upper_ = joined("lower"), joined("upper")
    lp.row_lower_, lp.row_upper_ = joined("row_lower"), joined("row_upper")
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "solver": solver}.items():
        highs.setOptionValue(name, value)
    highs.passModel(lp)
    return solve


def scip_benders(problem: TwoStageProblem) -> Solve:
    """SCIP's built-in Benders: one tree, LP cuts at the root with in-out strengthening."""

    def add_rows(model: Any, matrix: Any, variables: list[Any], lower: Any, upper: Any) -> None:
        for terms, low, high in _rows(matrix, variables, lower, upper):
            total = quicksum(value * variable for value, variable in terms)
            if low > -math.inf:
                model.addCons(total >= low)
            if high < math.inf:
                model.addCons(total <= high)

    def kind(whole: bool, low: float, high: float) -> str:
        return "C" if not whole else "B" if (low, high) == (0, 1) else "I"

    def add_first_stage(model: Any, *, master: bool) -> list[Any]:
        columns = zip(first.names, first.lower, first.upper, first.cost, first.integer, strict=True)
        return [
            model.addVar(name, kind(whole, low, high) if master else "C", low, high, cost * master)
            for name, low, high, cost, whole in columns
        ]

    first, second, master, scenarios = problem.first, problem.second, Model(), {}
    point = add_first_stage(master, master=True)
    add_rows(master, first.matrix, point, first.row_lower, first.row_upper)
    for index, probability in enumerate(second.probability):
        scenarios[index] = model = Model()
        model.hideOutput()
        variables = add_first_stage(model, master=False)
        ends, costs = (second.lower[index], second.upper[index]), probability * second.cost[index]
        variables += [
            model.addVar(f"z{column}", kind(whole, low, high), low, high, cost)
            for column, (low, high, cost, whole) in enumerate(
                zip(*ends, costs, second.integer, strict=True)
            )
        ]
        matrix = sparse.hstack([second.technology[index], second.recourse[index]], format="csr")
        add_rows(model, matrix, variables, second.row_lower[index], second.row_upper[index])
    master.hideOutput()
    master.setPresolve(SCIP_PARAMSETTING.OFF)
    master.initBendersDefault(scenarios)
    master.setParams(
        {
            "misc/allowstrongdualreds": False,
            "misc/allowweakdualreds": False,
            "benders/copybenders": False,
            "benders/default/cutstrengthenenabled": True,
            "benders/default/updateauxvarbound": True,
            "limits/gap": tolerances.DEFAULT_GAP,
        }
    )

    def solve(time_limit: float) -> Result:
        master.setParam("limits/time", time_limit)
        master.optimize()
        if (status := master.getStatus()) not in ("optimal", "gaplimit", "timelimit"):
            raise RuntimeError(f"SCIP ended with the status {status}")
        bounds = master.getPrimalbound(), master.getDualbound()
        return _result(problem.constant, status != "timelimit", *bounds)

    return solve


def scip_program(problem: TwoStageProblem) -> Solve:
    """The Benders that the `scip` program sets up from SMPS files, with its default settings."""

    def solve(time_limit: float) -> Result:
        log, _ = scip.communicate(f"set limits time {time_limit}\noptimize\nquit\n")
        status = re.search(r"SCIP Status.*\[(optimal|gap limit|time limit)", log)
        if not status:
            raise RuntimeError(f"SCIP ended with the exit status {scip.returncode}: {log[-200:]}")
        printed = dict(re.findall(r"(Primal|Dual) Bound +: (\S+)", log))
        bounds = (float(printed.get(side, math.inf)) for side in ("Primal", "Dual"))
        # The files hold the constant.
        return _result(0.0, status[1] != "time limit", *bounds)

    with tempfile.TemporaryDirectory() as folder:
        write(portable(problem), Path(folder, "problem.smps"))
        settings = f"reading/storeader/usebenders = TRUE\nlimits/gap = {tolerances.DEFAULT_GAP}\n"
        Path(folder, "scip.set").write_text(settings)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        scip = subprocess.Popen(["scip", "-s", "scip.set"], cwd=folder, text=True, **pipes)
        # SCIP answers the second command once it has read the files, whether or not it could.
        print("read problem.smps\nset limits nodes -1", file=scip.stdin, flush=True)
        log = "".join(takewhile(lambda line: "limits/nodes" not in line, scip.stdout))
    if "original problem has" not in log:
        raise RuntimeError(f"SCIP did not read the files: {log[-200:]}")
    return solve


def mpi_sppy(problem: TwoStageProblem) -> Solve:
    """mpi-sppy's L-shaped method on HiGHS, in one process: a cut per scenario."""
    # The campaign follows import statements, and mpi-sppy would print its banner into the tables.
    lshaped, sputils = map(import_module, ("mpisppy.opt.lshaped", "mpisppy.utils.sputils"))

    def scenario(name: str) -> Any:
        model = models.scenarios[int(name)].clone()  # the method takes apart what it is given
        sputils.attach_root_node(model, 0, list(map(model.component, models.names)))
        model._mpisppy_probability = models.probabilities[int(name)]
        return model

    def solve(time_limit: float) -> Result:
        # The method has no time limit, and one round of cuts can take minutes.
        signal.signal(signal.SIGALRM, _time_out)
        signal.setitimer(signal.ITIMER_REAL, time_limit)
        try:
            method.lshaped_algorithm()
        except TimeoutError:
            return Result(status="time_limit")
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
        return _result(problem.constant, True, method.root.obj(), method.root.obj())

    models = as_pyomo(problem)
    options = {"root_solver": "highs", "sp_solver": "highs", "max_iter": sys.maxsize}
    options |= {"root_solver_options": {"threads": 1}, "sp_solver_options": {"threads": 1}}
    names = list(map(str, range(problem.second.scenarios)))
    method = lshaped.LShapedMethod(options, names, scenario)
    return solve


def benderslib(problem: TwoStageProblem) -> Solve:
    """BendersLib's L-shaped method on Gurobi: one tree, a cut per scenario."""
    from benderslib import BendersParams, LShaped
    from benderslib.solvers import Gurobi

    def add_rows(model: Any, matrix: Any, variables: Any, lower: Any, upper: Any) -> None:
        for sense, side in ((">", lower), ("<", upper)):
            if len(rows := np.flatnonzero(np.isfinite(side))):
                model.addMConstr(sparse.csr_matrix(matrix)[rows], variables, sense, side[rows])

    first, second, names = problem.first, problem.second, list(problem.first.names)
    environment = gp.Env(params={"OutputFlag": 0, "Threads": 1})
    master, scenarios = gp.Model(env=environment), []
    master.Params.MIPGap = tolerances.DEFAULT_GAP
    kinds = np.where(first.integer, "I", "C")
    point = master.addMVar(first.size, first.lower, first.upper, first.cost, kinds, names)
    add_rows(master, first.matrix, point, first.row_lower, first.row_upper)
    for index in range(second.scenarios):
        scenarios.append(model := gp.Model(env=environment))
        point = model.addMVar(first.size, name=names)
        variables = gp.hstack([point, model.addMVar(second.size, obj=second.cost[index], name="z")])
        matrix = sparse.hstack([second.technology[index], second.recourse[index]])
        add_rows(model, matrix, variables, second.row_lower[index], second.row_upper[index])

    def solve(time_limit: float) -> Result:
        master.Params.TimeLimit = time_limit
        settings = BendersParams(
            tol_rel=tolerances.DEFAULT_GAP,
            time_limit=time_limit,
            multi_opti_cut=True,
            use_bnc=True,
            log_to_console=False,
        )
        probability = second.probability.tolist()
        method = LShaped.from_models(
            master, Gurobi, scenarios, Gurobi, names, prob=probability, params=settings
        )
        method.solve()
        found = method.result
        return _result(problem.constant, found.status == "OPTIMAL", found.ub, found.lb)

    return solve


PEERS = {
    "HiGHS simplex": Peer(partial(highs_extensive, solver="simplex")),
    "HiGHS interior point": Peer(partial(highs_extensive, solver="ipm")),
    "SCIP Benders": Peer(scip_benders),
    "scip program": Peer(scip_program, None if shutil.which("scip") else "`scip` on the PATH"),
    "mpi-sppy": Peer(mpi_sppy, None if find_spec("mpisppy") else "the package mpi-sppy"),
    "BendersLib": Peer(benderslib, None if find_spec("benderslib") else "the package benderslib"),
}


def installed(names: Iterable[str]) -> dict[str, Peer]:
    """Return those of the named peers that can run here, and print what each other one needs."""
    peers = {name: PEERS[name] for name in names}
    for name, peer in peers.items():
        if peer.lacks:
            click.echo(f"The column {name} is left out: it needs {peer.lacks}.\n")
    return {name: peer for name, peer in peers.items() if not peer.lacks}


def _time_out(*_: object) -> NoReturn:
    raise TimeoutError


def _rows(matrix: Any, variables: list[Any], lower: Any, upper: Any) -> Iterator[Any]:
    for start, end, low, high in zip(matrix.indptr, matrix.indptr[1:], lower, upper, strict=False):
        columns = (variables[column] for column in matrix.indices[start:end])
        yield zip(matrix.data[start:end], columns, strict=True), low, high


def _result(constant: float, solved: bool, objective: float, bound: float) -> Result:
    def known(value: float) -> float | None:
        return value + constant if abs(value) < 1e19 else None

    status = "optimal" if solved else "time_limit"
    return Result(status=status, objective=known(objective), bound=known(bound))
