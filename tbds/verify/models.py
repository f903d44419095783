"""A problem as the models that an outside Benders code takes, and its answers and cuts as ours.

Each model is described once, as a `Mip`. Three renderers turn that into gurobipy, Pyomo or MPS.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from numbers import Real
from operator import eq, ge, le
from pathlib import Path
from typing import Any, Generic, TypeVar

import gurobipy as gp
import numpy as np
from gurobipy import GRB
from numpy.typing import NDArray
from scipy import sparse

from tbds.arrays import Floats
from tbds.benders.cuts import Cut, CutKind
from tbds.benders.first_stage import integer_bounds
from tbds.benders.scenarios import add_scenario, scenario_of
from tbds.errors import InputError, LicenceError
from tbds.formats.files import FilePath, write_atomically
from tbds.formats.json_text import json_parts
from tbds.formats.smps.writer import core_lines
from tbds.problem import FirstStage, SecondStage, TwoStageProblem, with_listed_rows
from tbds.solvers.program import Program, ProgramBuilder
from tbds.verify.instances import named

FORMAT = "tbds-mps"
VERSION = 1

Model = TypeVar("Model")
Values = Mapping[str, float] | Iterable[float]
"""One number per first-stage variable: by its name in the models, or in order."""

Mip = FirstStage
"""A first stage with nothing after it. Each row is an equality or has one side."""

GUROBI_STATUSES = {
    GRB.OPTIMAL: "optimal",
    GRB.INFEASIBLE: "infeasible",
    GRB.INF_OR_UNBD: "infeasible_or_unbounded",
    # Gurobi has found a ray, and says nothing about feasibility.
    GRB.UNBOUNDED: "infeasible_or_unbounded",
    GRB.TIME_LIMIT: "time_limit",
    GRB.WORK_LIMIT: "time_limit",
    GRB.INTERRUPTED: "interrupted",
    GRB.ITERATION_LIMIT: "interrupted",
    GRB.NODE_LIMIT: "interrupted",
    GRB.SOLUTION_LIMIT: "interrupted",
    GRB.USER_OBJ_LIMIT: "interrupted",
    GRB.MEM_LIMIT: "interrupted",
    GRB.CUTOFF: "interrupted",
}


class Models(Generic[Model]):
    """A problem's models, from `as_gurobi`, `as_pyomo` or `as_mps`. Yours to change.

    Each is built on first use, minimises and has no constant. Variables are named by position, so
    that no name is illegal or clashes: x0 (integer) or y0 in the first stage, z0 in the second.
    """

    def __init__(self, problem: TwoStageProblem, render: Callable[[str, Mip], Model]) -> None:
        if not isinstance(problem, TwoStageProblem):
            raise InputError(f"models need a tbds.TwoStageProblem, but were given {problem!r:.80}")
        self._problem, self._render = with_listed_rows(problem), render
        self._sign = -1.0 if problem.maximize else 1.0

    @property
    def names(self) -> list[str]:
        """The first-stage variables, which come first in every model and in this order."""
        return [f"{'x' if flag else 'y'}{j}" for j, flag in enumerate(self._problem.first.integer)]

    @property
    def probabilities(self) -> list[float]:
        return list(self._problem.second.probability.tolist())

    @cached_property
    def whole(self) -> Model:
        """The extensive form, in which scenario 2 has z0_2."""
        return self._model("whole", dict(enumerate(self.probabilities)), first_stage=True)

    @cached_property
    def master(self) -> Model:
        """The first stage only, with no θ."""
        return self._model("master", {}, first_stage=True)

    @cached_property
    def subproblems(self) -> list[Model]:
        """Each recourse, with continuous, costless copies of the first stage within its bounds."""
        return self._each("subproblem", [1.0] * len(self.probabilities), first_stage=False)

    @cached_property
    def weighted_subproblems(self) -> list[Model]:
        """The subproblems, with their costs times their probability."""
        return self._each("weighted_subproblem", self.probabilities, first_stage=False)

    @cached_property
    def scenarios(self) -> list[Model]:
        """Each recourse, with the first stage's costs, rows and integrality."""
        return self._each("scenario", [1.0] * len(self.probabilities), first_stage=True)

    def answer(
        self,
        status: str | gp.Model,
        objective: float | None = None,
        bound: float | None = None,
        first_stage: Values | None = None,
    ) -> dict[str, Any]:
        """Return what a subject returns, in the problem's own sense, with its constant and names.

        `objective`, `bound` and `first_stage` speak of the models. In place of all four, `status`
        may be a solved gurobipy model.
        """
        if isinstance(status, gp.Model):
            return self.answer(*gurobi_outcome(status))
        answer: dict[str, Any] = {"status": str(status).lower()}
        if answer["status"] in ("infeasible", "unbounded", "infeasible_or_unbounded"):
            return answer
        for key, value in (("objective", objective), ("bound", bound)):
            if value is not None and not math.isinf(value):
                answer[key] = self._sign * value + self._problem.constant
        if first_stage is not None:
            values = self._vector("the first stage", first_stage).tolist()
            answer["first_stage"] = dict(zip(self._problem.first.names, values, strict=True))
        return answer

    def cut(
        self,
        expression: Any,
        point: Values,
        scenario: int | None = None,
        feasibility: bool = False,
        *,
        group: Iterable[int] | None = None,
        constant: float = 0.0,
    ) -> Cut:
        """Return the cut "target ≥ `expression` + `constant`", made at `point`.

        `expression` is linear in the first-stage variables of a gurobipy or Pyomo model, or is
        their slopes, by name or in order. The target is Q_ω of `scenario`; without one, Σ p_ω Q_ω
        over `group` or over all scenarios; and 0 for a `feasibility` cut.
        """
        if group is not None and (feasibility or scenario is not None):
            raise InputError("a cut on a group has no scenario and is no feasibility cut")
        terms, offset = self._terms(expression)
        slopes = dict.fromkeys(self.names, 0.0)
        for name, slope in terms:
            if name not in slopes:
                raise InputError(f"the cut's {name!r} is not a first-stage variable")
            slopes[name] += slope
        kind: CutKind = "group" if scenario is None else "standard"
        return Cut(
            kind="feasibility" if feasibility else kind,
            scenario=scenario,
            group=None if group is None else tuple(group),
            point=self._vector("the cut's point", point),
            coefficients=self._vector("the cut's slopes", slopes),
            constant=float(offset + constant),
        )

    def _terms(self, expression: Any) -> tuple[Iterable[tuple[str, float]], float]:
        """Return the names and slopes of a linear expression, and its constant."""
        if isinstance(expression, Real):
            return (), float(expression)
        if isinstance(expression, Mapping):
            return expression.items(), 0.0
        library = type(expression).__module__.partition(".")[0]
        if library in ("gurobipy", "pyomo"):
            return _gurobi_terms(expression) if library == "gurobipy" else _pyomo_terms(expression)
        return zip(self.names, self._vector("the cut's slopes", expression), strict=True), 0.0

    def _vector(self, what: str, values: Values) -> Floats:
        """Return a number per first-stage variable, in order. `what` names them in an error."""
        names = self.names
        if isinstance(values, Mapping):
            if missing := [name for name in names if name not in values]:
                raise InputError(f"{what} lacks {missing[0]!r}")
            values = [values[name] for name in names]
        vector = np.array(list(values), dtype=np.float64)
        if vector.shape != (len(names),):
            raise InputError(f"{what} must be {len(names)} numbers, but there are {vector.size}")
        return vector

    def _each(self, title: str, weights: Sequence[float], *, first_stage: bool) -> list[Model]:
        """Return a model for each scenario, with its costs times its weight."""
        return [
            self._model(f"{title}_{w}", {w: weight}, first_stage=first_stage)
            for w, weight in enumerate(weights)
        ]

    def _model(self, title: str, weights: Mapping[int, float], *, first_stage: bool) -> Model:
        """Return the model of the first stage or its copy, with these weighted scenarios."""
        first, second = self._problem.first, self._problem.second
        builder, names = ProgramBuilder(), self.names
        bounds = integer_bounds(first.lower, first.upper, first.integer)
        if first_stage:
            builder.add_columns(self._sign * first.cost, *bounds, integer=first.integer)
            builder.add_rows([(first.matrix, 0)], first.row_lower, first.row_upper)
        else:
            builder.add_columns(np.zeros(first.size), *bounds)
        for w, weight in weights.items():
            add_scenario(builder, scenario_of(second, w), self._sign * weight, second.integer)
            names += [f"z{j}_{w}" if title == "whole" else f"z{j}" for j in range(second.size)]
        return self._render(title, _plain(builder.build(), names))


def _plain(program: Program, names: list[str]) -> Mip:
    """Return the program without ranges, crossed bounds and rows that always hold.

    Libraries treat those differently.
    """
    rows, crossed = program.rows, program.lower > program.upper
    matrix = sparse.csr_array((rows.values, rows.columns, rows.starts), (len(rows), len(names)))
    sources, lower, upper = [], [], []
    for i, (low, high) in enumerate(zip(rows.lower, rows.upper, strict=True)):
        for side in [(low, high)] if low == high else [(low, np.inf), (-np.inf, high)]:
            is_empty = rows.starts[i] == rows.starts[i + 1]
            if side != (-np.inf, np.inf) and not (is_empty and side[0] <= 0 <= side[1]):
                sources.append(i)
                lower.append(side[0])
                upper.append(side[1])
    matrix = matrix[np.array(sources, dtype=int)]
    if crossed.any():
        matrix = sparse.vstack([matrix, sparse.eye_array(len(names), format="csr")[crossed]])
    return Mip(
        cost=program.cost + 0.0,
        lower=program.lower,
        upper=np.where(crossed, program.lower, program.upper),
        integer=program.integer,
        matrix=matrix,
        row_lower=[*lower, *[-np.inf] * crossed.sum()],
        row_upper=[*upper, *program.upper[crossed]],
        names=names,
    )


def _senses(mip: Mip) -> tuple[NDArray[np.str_], Floats]:
    """Return <, = or > for each row, and its right-hand side."""
    at_most = mip.row_lower == -np.inf
    senses = np.where(at_most, "<", np.where(mip.row_upper == np.inf, ">", "="))
    return senses, np.where(at_most, mip.row_upper, mip.row_lower)


def _kinds(mip: Mip) -> NDArray[np.str_]:
    """Return C, I or B for each variable. Codes that need binaries ask for the type."""
    integer_kind = np.where((mip.lower == 0) & (mip.upper == 1), "B", "I")
    return np.where(mip.integer, integer_kind, "C")


def as_gurobi(problem: TwoStageProblem) -> Models[gp.Model]:
    """Return `problem` as gurobipy models: silent, on one thread, and with no MIP gap."""
    try:
        environment = gp.Env(params={"OutputFlag": 0})
    except gp.GurobiError as error:
        raise LicenceError(f"Gurobi did not start: {error}") from None
    return Models(problem, partial(_gurobi_model, environment))


def _gurobi_model(environment: gp.Env, title: str, mip: Mip) -> gp.Model:
    model = gp.Model(title, environment)
    model.resetParams()  # gurobi.env may give the licence, but no cutoff or limit
    model.Params.OutputFlag, model.Params.Threads, model.Params.MIPGap = 0, 1, 0
    variables = model.addMVar(mip.size, mip.lower, mip.upper, mip.cost, _kinds(mip), mip.names)
    model.addMConstr(mip.matrix, variables, *_senses(mip))
    model.update()
    return model


def gurobi_outcome(model: gp.Model) -> tuple[str, float | None, float | None, Values | None]:
    """Return a solved model's status, objective, bound and values by name."""
    if model.Status not in GUROBI_STATUSES:
        raise InputError(f"the model has no answer: Gurobi gives it the status {model.Status}")
    status, bound = GUROBI_STATUSES[model.Status], getattr(model, "ObjBound", None)
    if status.startswith("infeasible"):  # Gurobi's bound and point then say nothing
        return status, None, None, None
    if not model.SolCount:
        return status, None, bound, None
    values, places = model.getAttr("X"), named(model.getAttr("VarName"))
    return status, model.ObjVal, bound, {name: values[at] for name, at in places.items()}


def _gurobi_terms(expression: Any) -> tuple[Iterable[tuple[str, float]], float]:
    if isinstance(expression, gp.MVar | gp.MLinExpr):
        expression = expression.item()
    if not isinstance(expression, gp.Var | gp.LinExpr):
        raise InputError(f"a cut must be a linear expression, but is {expression!r:.80}")
    line = gp.LinExpr(expression)
    terms = [(line.getVar(k).VarName, line.getCoeff(k)) for k in range(line.size())]
    return terms, line.getConstant()


def as_pyomo(problem: TwoStageProblem) -> Models[Any]:
    """Return `problem` as Pyomo models, each with a `Var` per variable, `rows` and `objective`."""
    try:
        import pyomo.environ as pyo
    except ImportError:
        raise ImportError("as_pyomo needs Pyomo. Run `pip install 'tbds[pyomo]'`") from None
    return Models(problem, partial(_pyomo_model, pyo))


def _pyomo_model(pyo: Any, title: str, mip: Mip) -> Any:
    def total(coefficients: Floats, columns: Iterable[int]) -> Any:
        terms = [a * variables[j] for a, j in zip(coefficients.tolist(), columns, strict=True)]
        return pyo.quicksum(terms or [0 * variable for variable in variables[:1]])

    model, variables = pyo.ConcreteModel(title), []
    domains = {"C": pyo.Reals, "I": pyo.Integers, "B": pyo.Binary}
    columns = zip(mip.names, _kinds(mip), mip.lower.tolist(), mip.upper.tolist(), strict=True)
    for name, kind, low, high in columns:
        # Pyomo keeps an unused variable from the solver, so it needs a value of its own.
        start = min(max(0.0, low), high)
        variables.append(pyo.Var(domain=domains[kind], bounds=(low, high), initialize=start))
        model.add_component(name, variables[-1])
    model.objective = pyo.Objective(expr=total(mip.cost, range(mip.size)))
    model.rows = pyo.ConstraintList()
    for i, (sense, side) in enumerate(zip(*_senses(mip), strict=True)):
        span = slice(*mip.matrix.indptr[i : i + 2])
        body = total(mip.matrix.data[span], mip.matrix.indices[span])
        model.rows.add({"<": le, "=": eq, ">": ge}[sense](body, float(side)))
    return model


def _pyomo_terms(expression: Any) -> tuple[Iterable[tuple[str, float]], float]:
    from pyomo.core.expr import identify_variables
    from pyomo.repn import generate_standard_repn

    # Pyomo would take a fixed variable for a constant, and the cut would lose its slope.
    fixed = [variable for variable in identify_variables(expression) if variable.fixed]
    for variable in fixed:
        variable.unfix()
    line = generate_standard_repn(expression, quadratic=False)
    for variable in fixed:
        variable.fix()
    if not line.is_linear():
        raise InputError(f"a cut must be a linear expression, but is {expression!s:.80}")
    return zip([v.name for v in line.linear_vars], line.linear_coefs, strict=True), line.constant


def as_mps(problem: TwoStageProblem, folder: FilePath) -> Models[Path]:
    """Write `problem` as free-format MPS files in `folder`, listed in index.json. Returns them."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from None
    models = Models(problem, partial(_mps_file, Path(folder)))
    index = {
        "format": FORMAT,
        "version": VERSION,
        "names": models.names,
        "probabilities": models.probabilities,
        "whole": models.whole.name,
        "master": models.master.name,
        "subproblems": [path.name for path in models.subproblems],
        "weighted_subproblems": [path.name for path in models.weighted_subproblems],
        "scenarios": [path.name for path in models.scenarios],
    }
    write_atomically(Path(folder, "index.json"), json_parts(index))
    return models


def _mps_file(folder: Path, title: str, mip: Mip) -> Path:
    """Write a model into `folder`, and return its path."""
    technology, recourse = np.zeros((0, mip.size)), np.zeros((0, 0))
    nothing = SecondStage(probability=[1], cost=[], technology=technology, recourse=recourse)
    lines = core_lines(TwoStageProblem(mip, nothing, name=title))
    write_atomically(path := folder / f"{title}.mps", (f"{line}\n" for line in lines))
    return path
