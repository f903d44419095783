"""The only code in tbds that talks to HiGHS, SCIP or Gurobi. Internal: none of it is public."""

from tbds.solvers.elastic import ElasticLp
from tbds.solvers.lp import Lp, LpSolution
from tbds.solvers.mip import branch_and_cut, solve_mip
from tbds.solvers.outcome import Callback, Outcome, Stopped, check_stop
from tbds.solvers.program import (
    NO_ROWS,
    Program,
    ProgramBuilder,
    Rows,
    power_of_two,
    scale_between,
    scale_of,
)
from tbds.solvers.tree import Relaxation, Tree

__all__ = [
    "NO_ROWS",
    "Callback",
    "ElasticLp",
    "Lp",
    "LpSolution",
    "Outcome",
    "Program",
    "ProgramBuilder",
    "Relaxation",
    "Rows",
    "Stopped",
    "Tree",
    "branch_and_cut",
    "check_stop",
    "power_of_two",
    "scale_between",
    "scale_of",
    "solve_mip",
]
