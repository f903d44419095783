"""gurobipy and Pyomo models as a two-stage program. The caller's models are only read."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import accumulate, compress
from typing import Any

import numpy as np

from tbds.arrays import Bools
from tbds.errors import InputError, UnsupportedError
from tbds.formats.files import located, quoted
from tbds.formats.models import (
    Model,
    Patterns,
    Scenario,
    from_extensive_form,
    from_scenarios,
    matching,
    unsupported,
    within_limits,
)
from tbds.matrices import Matrix
from tbds.problem import TwoStageProblem

Probability = Sequence[float] | Mapping[Any, float] | None
Reader = Callable[[Any, Patterns | None], tuple[Model, Bools]]
"""Gives a library's model as ours, and which of its variables are of the first stage."""

# Gurobi has an attribute Num... or Is... for each kind of thing in a model. Only these may be set.
_GUROBI_LINEAR = (
    *("NumVars", "NumIntVars", "NumBinVars", "NumConstrs", "NumNZs", "NumObj", "IsMIP"),
    *("IsConvex", "NumStart", "NumTagged", "NumObjPasses"),
)
_GUROBI_FEATURES = {
    "NumQNZs": "quadratic terms in the objective",
    "NumQConstrs": "quadratic terms in constraints",
    "NumSOS": "SOS constraints",
    "NumGenConstrs": "indicator and other general constraints",
    "IsNLP": "nonlinear constraints and objectives",
    "NumPWLObjVars": "piecewise-linear objectives",
    "IsMultiObj": "several objectives (setObjectiveN)",
    "NumScenarios": "several scenarios in one model (NumScenarios)",
}
_PYOMO_READ = (
    *("Block", "Var", "Constraint", "Objective", "Expression", "Param", "Suffix", "Port"),
    *("Set", "SetOf", "RangeSet", "ContinuousSet", "BuildAction", "BuildCheck", "BooleanVar"),
)
_PYOMO_HINTS = (
    *("dual", "rc", "slack", "sstatus", "ipopt_zL_in", "ipopt_zU_in"),
    *("scaling_factor", "priority", "direction", "branch"),
)
"""The suffixes that guide a solver without changing the model."""


def from_gurobi(
    models: Any, first_stage: Patterns, *, probability: Probability = None
) -> TwoStageProblem:
    """The program of gurobipy `models`: a list or dict with one per scenario, or an extensive form.

    `first_stage` holds names or patterns, such as "open*". `probability` is a list, or a dict with
    the keys of `models`; without it, scenarios are equally likely.
    """
    if hasattr(models, "getVars"):
        return _extensive_form(_gurobi_model, models, first_stage, probability)
    scenarios = within_limits(_scenarios(_gurobi_model, _labelled(models), first_stage))
    keys = models if isinstance(models, Mapping) else range(len(scenarios))
    return from_scenarios(scenarios, _in_order(probability, list(keys)))


def from_pyomo(
    models: Any,
    first_stage: Patterns | None = None,
    *,
    probability: Probability = None,
    scenario_names: Iterable[str] | None = None,
    scenario_creator_kwargs: Mapping[str, Any] | None = None,
) -> TwoStageProblem:
    """The program of Pyomo `models`, with `first_stage` and `probability` as in `from_gurobi`.

    `models` may be an mpi-sppy scenario creator, which is called with each of `scenario_names` and
    with `scenario_creator_kwargs`. Models made for mpi-sppy carry their first stage and their
    probability, which are used unless others are given.
    """
    if (scenario_names is None) == (callable(models) and not hasattr(models, "ctype")):
        raise InputError("a scenario creator and scenario_names go together; give both or neither")
    if hasattr(models, "ctype"):
        return _extensive_form(_pyomo_model, models, first_stage, probability)
    if isinstance(scenario_names, str) or not isinstance(scenario_names, Iterable | None):
        raise InputError(f"scenario_names must be a list, but is {quoted(scenario_names)}")
    carried: dict[Any, Any] = {}

    def each() -> Iterator[tuple[Any, Any]]:
        """One at a time: a Pyomo model is far larger than its numbers."""
        options = scenario_creator_kwargs or {}
        created = ((name, models(name, **options)) for name in names or ())
        for key, model in _labelled(models) if names is None else created:
            if key in carried:
                raise InputError(f"scenario_names repeats {quoted(key)}")
            carried[key] = getattr(model, "_mpisppy_probability", None)
            yield key, model

    names = None if scenario_names is None else list(scenario_names)
    scenarios = within_limits(_scenarios(_pyomo_model, each(), first_stage))
    given = _carried(carried) if probability is None else probability
    return from_scenarios(scenarios, _in_order(given, list(carried)))


def plain_model(model: Any) -> Model:
    """Return one gurobipy or Pyomo model as ours, without stages."""
    if not (hasattr(model, "getA") or hasattr(model, "ctype")):
        raise InputError(f"expected a gurobipy or Pyomo model, but found {quoted(model)}")
    return (_pyomo_model if hasattr(model, "ctype") else _gurobi_model)(model, "*")[0]


def _labelled(models: Any) -> Iterable[tuple[Any, Any]]:
    # A Pyomo model is iterable too.
    if isinstance(models, str) or hasattr(models, "ctype") or not isinstance(models, Iterable):
        raise InputError(f"models must be this library's model, or several, not {quoted(models)}")
    labelled = models.items() if isinstance(models, Mapping) else enumerate(models)
    if not isinstance(models, Collection):
        return labelled
    stored = list(labelled)
    keys: dict[int, Any] = {}
    for key, model in stored:
        if (first := keys.setdefault(id(model), key)) is not key:
            raise InputError(
                f"the scenarios {quoted(first)} and {quoted(key)} are one object, which holds only "
                "its latest changes; give a copy for each, or a generator that yields the model "
                "after each change"
            )
    return stored


def _scenarios(
    read: Reader, models: Iterable[tuple[Any, Any]], patterns: Patterns | None
) -> Iterator[Scenario]:
    """Each model is read before the next is asked for, since a generator may reuse one object."""
    for key, model in models:
        label = f"scenario {quoted(key)}"
        with located(label):
            scenario = Scenario(label, *read(model, patterns))
        yield scenario


def _extensive_form(
    read: Reader, model: Any, patterns: Patterns | None, probability: Probability
) -> TwoStageProblem:
    if probability is not None:
        raise InputError("one model is an extensive form, whose costs hold the probabilities")
    return from_extensive_form(*read(model, patterns))


def _in_order(probability: Probability, keys: list[Any]) -> Sequence[float] | None:
    if not isinstance(probability, Mapping):
        return probability
    for key in sorted(set(keys) ^ set(probability), key=str):
        lacking = "probability" if key in keys else "model"
        raise InputError(f"scenario {quoted(key)} has no {lacking}")
    return [probability[key] for key in keys]


def _carried(stated: dict[Any, Any]) -> Probability:
    """The probabilities that mpi-sppy's models carry."""
    if all(value is None for value in stated.values()):
        return None
    return {
        key: 1 / len(stated) if isinstance(value, str) and value == "uniform" else value
        for key, value in stated.items()
        if value is not None
    }


def _gurobi_model(model: Any, patterns: Patterns | None) -> tuple[Model, Bools]:
    if not hasattr(model, "getA"):
        raise InputError(f"expected a gurobipy model, but found {quoted(model)}")
    model.update()  # until then, Gurobi hides what was added last
    _require_linear_attributes(model)
    variables, rows = model.getVars(), model.getConstrs()
    names, kinds, cost, lower, upper = (
        np.array(model.getAttr(key, variables)) for key in ("VarName", "VType", "Obj", "LB", "UB")
    )
    row_names, senses, sides, lazy = (
        np.array(model.getAttr(key, rows)) for key in ("ConstrName", "Sense", "RHS", "Lazy")
    )
    first = matching(patterns, names.tolist())
    for owners, values, known, others in (
        (names, kinds, ("C", "I", "B"), "semi-continuous and other special variables"),
        (row_names, senses, ("<", "=", ">"), "rows of another sense than <, = and >"),
        (row_names, lazy, (0, 1, 2, 3), "user cuts"),
    ):
        for value in set(values.tolist()).difference(known):
            raise unsupported(f"{others}, such as {quoted(str(owners[values == value][0]))},")
    ours = Model.of(
        names=names,
        cost=cost,
        lower=np.where(kinds == "B", np.maximum(lower, 0), lower),
        upper=np.where(kinds == "B", np.minimum(upper, 1), upper),
        integer=kinds != "C",
        row_names=row_names,
        row_lower=np.where(senses == "<", -np.inf, sides),
        row_upper=np.where(senses == ">", np.inf, sides),
        matrix=model.getA() if rows else (0, len(names)),
        constant=model.ObjCon,
        maximize=model.ModelSense < 0,
    )
    return ours, first


def _require_linear_attributes(model: Any) -> None:
    """Whatever Gurobi counts in the model is refused, unless it is known to be linear."""
    counters = [name for name in dir(model) if name.startswith(("Num", "Is"))]
    for name in _GUROBI_FEATURES | dict.fromkeys(counters):  # those with a plain name first
        if name not in _GUROBI_LINEAR and getattr(model, name, False):
            raise unsupported(_GUROBI_FEATURES.get(name, f"models with Gurobi's attribute {name}"))
    if model.Params.LazyConstraints:
        raise unsupported("lazy constraints from a callback (the parameter LazyConstraints)")


def _pyomo_model(model: Any, patterns: Patterns | None) -> tuple[Model, Bools]:
    if not hasattr(model, "parent_block") or model.parent_block() is not None:
        raise InputError(f"expected a whole Pyomo ConcreteModel, but found {quoted(model)}")
    import pyomo.environ as pyo

    _require_linear_components(model)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise UnsupportedError(f"one active objective is needed, but there are {len(objectives)}")
    first = _root_variables(model) if patterns is None else _matching_variables(model, patterns)
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    lines = [_linear(objectives[0], "expr"), *(_linear(row, "body") for row in rows)]
    used = [variable for line in lines for variable in line.linear_vars]
    variables = _unique([*first, *used])
    columns = {id(variable): at for at, variable in enumerate(variables)}
    entries = (
        [value for line in lines for value in line.linear_coefs],
        [columns[id(variable)] for variable in used],
        np.cumsum([0, *(len(line.linear_vars) for line in lines)]),
    )
    matrix = Matrix(entries, (len(lines), len(variables)), dtype=float)
    domains = np.array([_domain(variable, model) for variable in variables]).reshape(-1, 3)
    row_limits = np.array(list(map(_row_limits, rows, lines[1:]))).reshape(-1, 2).T
    names = [variable.name for variable in variables]
    if patterns is None and hasattr(model, "_ef_scenario_names"):
        # A bundle of mpi-sppy takes its first stage from one of its scenarios: scen2.buy is buy.
        names[: len(first)] = map(_name_in_scenario, first)
    ours = Model.of(
        names=names,
        cost=matrix[:1].toarray()[0],
        lower=domains[:, 0],
        upper=domains[:, 1],
        integer=domains[:, 2],
        row_names=[row.name for row in rows],
        row_lower=row_limits[0],
        row_upper=row_limits[1],
        matrix=matrix[1:],
        constant=float(lines[0].constant),
        maximize=not objectives[0].is_minimizing(),
    )
    return ours, np.arange(len(variables)) < len(first)


def _require_linear_components(model: Any) -> None:
    """Any kind of component that is not read may restrict the model, so it is refused."""
    if not model.is_constructed():
        raise InputError("the model is abstract; give what its create_instance() returns")
    for component in model.component_objects(active=True):
        kind, name = component.ctype.__name__, component.local_name
        if (
            kind == "Suffix"
            and component.export_enabled()
            and component
            and name not in _PYOMO_HINTS
        ):
            raise unsupported(f"suffixes that may restrict the model, such as {component.name!r},")
        if kind not in _PYOMO_READ:
            parts = component.values() if component.is_indexed() else [component]
            if any(getattr(part, "active", True) for part in parts):
                raise unsupported(f"components of the type {kind}, such as {component.name!r},")


def _root_variables(model: Any) -> list[Any]:
    """The variables that mpi-sppy's extensive form makes equal in all scenarios."""
    nodes = getattr(model, "_mpisppy_node_list", None)
    if not nodes:
        raise InputError("give first_stage, since the model has no _mpisppy_node_list of mpi-sppy")
    if len(nodes) > 1:
        raise UnsupportedError(
            f"only two-stage problems are supported, but the model has {len(nodes) + 1} stages"
        )
    listed = [*nodes[0].nonant_vardata_list, *getattr(nodes[0], "nonant_ef_suppl_vardata_list", ())]
    surrogates = set(map(id, getattr(nodes[0], "surrogate_vardatas", ())))
    return _unique(variable for variable in listed if id(variable) not in surrogates)


def _matching_variables(model: Any, patterns: Patterns) -> list[Any]:
    """The variables that `patterns` select, by their own name or by that of a `Reference`."""
    from pyomo.core.base.component_namer import index_repr
    from pyomo.environ import Var

    variables = list(model.component_data_objects(Var))
    names = [variable.name for variable in variables]
    for component in model.component_objects(Var):
        for index, variable in component.items() if component.is_reference() else ():
            variables.append(variable)
            names.append(component.name + ("" if index is None else index_repr(index)))
    return _unique(compress(variables, matching(patterns, names)))


def _unique(variables: Iterable[Any]) -> list[Any]:
    return list({id(variable): variable for variable in variables}.values())


def _name_in_scenario(variable: Any) -> str:
    block = variable.parent_block()
    while block.parent_block() not in (None, variable.model()):
        block = block.parent_block()
    return str(variable.getname(fully_qualified=True, relative_to=block))


@contextmanager
def _evaluating(item: Any) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, ArithmeticError) as error:
        raise InputError(f"{quoted(item.name)} cannot be evaluated: {error}") from None


def _linear(item: Any, part: str) -> Any:
    from pyomo.repn import generate_standard_repn

    with _evaluating(item):
        line = generate_standard_repn(getattr(item, part))
    if not line.is_linear():
        kind = "quadratic" if line.is_quadratic() else "nonlinear"
        raise unsupported(f"{kind} terms, as in {quoted(item.name)},")
    return line


def _limits(item: Any) -> tuple[float, float]:
    with _evaluating(item):
        lower, upper = item.lb, item.ub
    return -np.inf if lower is None else float(lower), np.inf if upper is None else float(upper)


def _row_limits(row: Any, line: Any) -> list[float]:
    """The row's limits, less its constant."""
    with _evaluating(row):
        size = _constant_size(row.body) if line.constant or not line.linear_vars else 0.0
    if not size:
        return [limit - line.constant for limit in _limits(row)]
    return [_without_rounding(limit - line.constant, size + abs(limit)) for limit in _limits(row)]


def _without_rounding(value: float, size: float) -> float:
    """The short decimal that `value` misses only by the rounding of numbers of this `size`."""
    if not math.isfinite(value + size):
        return value
    noise = 2 * math.ulp(size)
    decimal = round(value, -2 - math.floor(math.log10(noise)))
    return decimal if abs(decimal - value) <= noise else value


def _constant_size(node: Any) -> float:
    """The size of the numbers that are rounded on the way to a linear expression's constant."""
    if not hasattr(node, "is_fixed"):
        return abs(float(node))
    if not node.is_expression_type():
        return abs(float(node())) if node.is_fixed() else 0.0
    kind = "sum" if node.is_named_expression_type() else node.getname()
    if kind == "sum":
        return sum(accumulate(filter(None, map(_constant_size, node.args))), 0.0)
    if kind in ("prod", "mon", "neg"):
        return math.prod(map(_constant_size, node.args))
    if kind == "div":
        return _constant_size(node.args[0]) / (_constant_size(node.args[1]) or math.inf)
    from pyomo.repn import generate_standard_repn

    # Calling the node would need a value of y for y**0.
    return abs(float(generate_standard_repn(node).constant))


def _domain(variable: Any, model: Any) -> tuple[float, float, bool]:
    """Its bounds, and whether it is integer."""
    if variable.model() is not model:
        raise InputError(f"the variable {quoted(variable.name)} belongs to another model")
    if variable.fixed:
        with _evaluating(variable):
            value = float(variable.value)
        return value, value, variable.is_integer() and value.is_integer()
    if not variable.is_integer() and not variable.is_continuous():
        raise unsupported(f"domains with gaps, as that of {quoted(variable.name)},")
    return *_limits(variable), variable.is_integer()
