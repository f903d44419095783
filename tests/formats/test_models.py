"""Models from Python, and every way in against what Gurobi makes of the same models."""

from types import SimpleNamespace

import gurobipy as gp
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.core.kernel.block import block
from pyomo.gdp import Disjunction

import tbds
from tbds import InputError, InputWarning, UnsupportedError, limits
from tbds.analysis import estimate_gap, perfect_information_value, stochastic_solution_value
from tbds_reference import two_stage
from tests.benders.examples import needs_gurobi
from tests.formats.helpers import inf, optimum, plain, quiet

pytestmark = needs_gurobi
FIRST = ("open[0]", "open[-1]", "a-b")
SECOND = ("sold[a,b]", "gen", "free", "2nd", "é%41")


@pytest.fixture(scope="module")
def env():
    with gp.Env(params={"OutputFlag": 0, "Threads": 1, "MIPGap": 0}) as env:
        yield env


def drawn_scenarios(draw):
    """They differ in all that may differ. Each is bounded, and feasible where all is 1."""

    def variable():
        kind, cost = draw.choice("CCIB"), draw.randint(-5, 5)
        return draw.choice([0, 0, -2, 1]), draw.choice([1, 3, 4.5]), cost, kind

    def row(names):
        terms = {name: draw.randint(-3, 3) for name in draw.sample(names, draw.randint(1, 2))}
        at_ones, sense = sum(terms.values()), draw.choice("<<>>=r")
        return terms, sense, at_ones + {"<": 1.5, ">": -0.5}.get(sense, 0)

    first, shared, scenarios = {name: variable() for name in FIRST}, row(FIRST), []
    for _ in range(draw.randint(1, 4)):
        variables = {k: variable() if draw.random() < 0.2 else v for k, v in first.items()}
        variables |= {name: variable() for name in draw.sample(SECOND, draw.randint(0, 4))}
        rows = [shared, *(row(list(variables)) for _ in range(draw.randint(0, 4)))]
        draw.shuffle(rows)
        order = draw.sample(list(variables), len(variables))
        scenarios.append(({name: variables[name] for name in order}, rows, draw.randint(-9, 9)))
    return scenarios


def add_to_gurobi(model, scenario, weight=1, suffix=""):
    variables, rows, constant = scenario
    made = {
        name: model.addVar(low, high, weight * cost, kind, name + suffix)
        for name, (low, high, cost, kind) in variables.items()
    }
    for terms, sense, side in rows:
        line = gp.quicksum(value * made[name] for name, value in terms.items())
        if sense == "r":
            model.addRange(line, side - 1, side + 1)
        else:
            model.addLConstr(line, sense, side)
    model.update()
    model.ObjCon += weight * constant
    model.update()
    return made


def in_pyomo(scenario, sense):
    variables, rows, constant = scenario
    model, made = pyo.ConcreteModel(), {}
    domains = {"C": pyo.Reals, "I": pyo.Integers, "B": pyo.Binary}
    for name, (low, high, _, kind) in variables.items():
        made[name] = pyo.Var(domain=domains[kind], bounds=(low, high))
        model.add_component(f"x{FIRST.index(name)}" if name in FIRST else name, made[name])
    cost = sum(variables[name][2] * made[name] for name in made)
    model.cost, model.rows = pyo.Objective(expr=cost + constant, sense=sense), pyo.ConstraintList()
    for terms, kind, side in rows:
        low, high = {"<": (-inf, 0), ">": (0, inf), "=": (0, 0), "r": (-1, 1)}[kind]
        model.rows.add((low, sum(value * made[name] for name, value in terms.items()) - side, high))
    return model


@settings(max_examples=settings().max_examples // 2)
@given(st.randoms(use_true_random=True))
def test_every_way_in_has_the_optimum_of_the_joined_models(env, tmp_path_factory, draw):
    scenarios, sense = drawn_scenarios(draw), draw.choice([1, -1])
    weights = np.array([draw.randint(1, 5) for _ in scenarios])
    probability = (weights / weights.sum()).tolist()
    whole, models = gp.Model(env=env), [gp.Model(env=env) for _ in scenarios]
    for model in (whole, *models):
        model.ModelSense = sense
    common = {name: whole.addVar(-inf, name=name) for name in FIRST}
    for at, scenario in enumerate(scenarios):
        add_to_gurobi(models[at], scenario)
        copies = add_to_gurobi(whole, scenario, probability[at], f"_{at}")
        whole.addConstrs(copies[name] == common[name] for name in FIRST)
    whole.optimize()
    folder, suffix = tmp_path_factory.mktemp("models"), draw.choice([".mps", ".lp"])
    whole.write(str(file := tmp_path_factory.mktemp("whole") / f"whole{suffix}"))
    for at, model in enumerate(models):
        model.write(str(folder / f"s{at}{draw.choice(['.mps', '.lp'])}"))
    listed = [f"s{at},{share}" for at, share in enumerate(probability)]
    (folder / "probabilities.csv").write_text("\n".join(["name,probability", *listed[::-1]]))
    with quiet():
        problems = [
            tbds.from_gurobi(models, ["open", "a-b"], probability=probability),
            tbds.from_gurobi(whole, FIRST),
            tbds.read(folder, first_stage=["open[*]", "a-?"]),
            tbds.read(file, first_stage=FIRST),
        ]
        in_python = [in_pyomo(scenario, sense) for scenario in scenarios]
        renamed = tbds.from_pyomo(in_python, "x?", probability=probability)
    for problem in (*problems, renamed):
        assert two_stage.solve(problem).objective == pytest.approx(whole.ObjVal, abs=1e-6)
    assert all(set(problem.first.names) == set(FIRST) for problem in problems)


def shop(env, demand, *, most=8, backwards=False):
    model = gp.Model(env=env)
    names = ["order", "short"][:: -1 if backwards else 1]
    made = {name: model.addVar(obj={"order": 2, "short": 5}[name], name=name) for name in names}
    made["order"].UB = most
    model.addConstr(made["order"] + made["short"] >= demand, "need")
    model.addConstr(made["order"] <= 9, "room")
    return model


def test_scenarios_share_what_they_have_in_common(env):
    models = {"low": shop(env, 4), "high": shop(env, 10, backwards=True)}
    problem = tbds.from_gurobi(models, "order", probability={"high": 0.75, "low": 0.25})
    assert (problem.first.row_names, problem.second.row_names) == (("room",), ("need",))
    assert problem.second.probability.tolist() == [0.25, 0.75]
    assert problem.second.recourse[0] is problem.second.recourse[1]


def test_a_scenario_alone_keeps_its_own_first_stage_bounds(env):
    problem = tbds.from_gurobi([shop(env, 4, most=1), shop(env, 6)], "order")
    best = tbds.solve(problem, threads=1)
    assert best.first_stage == {"order": pytest.approx(1)}
    assert perfect_information_value(problem, best).objective == pytest.approx((17 + 12) / 2)


def test_a_solved_model_stays_solved(env):
    (model := shop(env, 4)).optimize()
    tbds.from_gurobi([model], "order")
    assert (model.ObjVal, model.NumVars, model.NumConstrs) == (8, 2, 2)


def test_an_extensive_form_splits_but_has_no_scenarios_to_analyse(env, tmp_path):
    model = gp.Model(env=env)
    order, short = model.addVar(obj=2, name="order"), model.addVars(3, obj=5 / 3)
    model.addConstrs(order + short[at] >= 4 * at for at in range(3))
    problem = tbds.from_gurobi(model, "order")
    assert (problem.second.scenarios, problem.second.size) == (3, 1)
    best = tbds.solve(problem, "TBDS", threads=1)
    assert best.objective == pytest.approx(8 + 20 / 3)
    for analysis in (estimate_gap, perfect_information_value, stochastic_solution_value):
        with pytest.raises(InputError, match="blocks of an extensive form are not scenarios"):
            analysis(problem, best)
    with pytest.warns(InputWarning, match="holds only for solving"):
        tbds.write(problem, tmp_path / "blocks.json")


def test_names_of_their_own_do_not_widen_the_scenarios(env):
    models = [shop(env, demand) for demand in (4, 10, 6)]
    for at, model in enumerate(models):
        model.update()
        model.getVarByName("short").VarName = f"short_{at}"
    assert tbds.from_gurobi(models, "order").second.size == 1


def test_mean_first_stage_costs_give_the_optimum_but_no_value_of_information(env):
    models = [shop(env, 4), shop(env, 4)]
    models[1].update()
    models[1].getVarByName("order").Obj = 6
    with pytest.warns(InputWarning, match="replaced by their means"):
        problem = tbds.from_gurobi(models, "order")
    best = tbds.solve(problem, threads=1)
    # The true value is 16 - (8 + 20) / 2. From the means alone it would be 0.
    assert (best.objective, perfect_information_value(problem, best).value) == (16, None)


NONLINEAR = (
    (lambda m, x, y: m.addConstr(x * x * x <= 27), "nonlinear constraints"),
    (lambda m, x, y: m.setObjective(y + gp.nlfunc.exp(x)), "nonlinear .*objectives"),
)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m, x, y: m.setObjective(x * y), "quadratic terms"),
        (lambda m, x, y: m.addConstr(x * x <= 4), "quadratic terms"),
        (lambda m, x, y: m.addConstr(y == gp.nlfunc.exp(x)), "constraints"),
        *(NONLINEAR if hasattr(gp.Model, "setNLObj") else ()),
        (lambda m, x, y: m.addSOS(1, [x, y]), "SOS"),
        (lambda m, x, y: m.addGenConstrIndicator(m.addVar(vtype="B"), 1, y <= 1), "indicator"),
        (lambda m, x, y: m.addGenConstrMax(y, [x], 1), "general constraints"),
        (lambda m, x, y: m.addVar(1, 2, 1, "S"), "semi-continuous"),
        (lambda m, x, y: m.setObjectiveN(y, 1), "several objectives"),
        (lambda m, x, y: m.setPWLObj(x, [0, 1, 2], [0, 1, 5]), "piecewise"),
        (lambda m, x, y: m.setAttr("NumScenarios", 2), "several scenarios"),
        (lambda m, x, y: m.setAttr("Lazy", m.getConstrs(), [-1, 0]), "user cuts"),
    ],
)
def test_what_is_not_linear_is_refused_by_name(env, tmp_path, change, message):
    (model := shop(env, 4)).update()
    change(model, *model.getVars())
    with pytest.raises(UnsupportedError, match=f"scenario 1: .*{message}"):
        tbds.from_gurobi([shop(env, 5), model], "order")
    for name in ("m.lp", "m.mps"):
        model.write(str(tmp_path / name))
        with pytest.raises(UnsupportedError, match=f"{name}: .*{message}"):
            tbds.read(tmp_path / name, first_stage="order")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda m: m.setParam("LazyConstraints", 1), {}, "from a callback"),
        (lambda m: m.setAttr("ModelSense", -1), {}, "scenario 1 maximises, but scenario 0 min"),
        (lambda m: m.addVar(name="order"), {}, "several first-stage variables 'order'"),
        (lambda m: m.addVar(name="order2"), {"first_stage": "o*"}, "'order2', but scenario 0 does"),
        (lambda m: m.addVar(obj=inf, name="dear"), {}, "scenario 1: the cost of 'dear' is inf"),
        (id, {"first_stage": ["order", "[os]*"]}, r"'\[os\]\*' matches no variable; .* 'short'"),
        (id, {"first_stage": [1]}, "must be names or patterns"),
        (id, {"probability": [1]}, "2 models, but 1 probabilities"),
        (id, {"probability": [0.5, 0.4]}, "sum to 0.9"),
        (id, {"probability": {0: 1}}, "scenario 1 has no probability"),
    ],
)
def test_models_that_do_not_fit_together(env, change, options, message):
    change(model := shop(env, 4))
    with pytest.raises(InputError, match=message):
        tbds.from_gurobi([shop(env, 5), model], **{"first_stage": "order", **options})


def test_a_feature_of_a_later_gurobi_is_refused_by_its_attribute(env):
    class Later(gp.Model):
        NumCones = 1

    with pytest.raises(UnsupportedError, match="attribute NumCones"):
        tbds.from_gurobi(Later(env=env), "order")


def test_what_only_guides_gurobi_is_no_feature(env):
    (model := shop(env, 4)).update()
    order, need = model.getVarByName("order"), model.getConstrByName("need")
    order.VType, order.Start, order.BranchPriority, order.VTag, need.Lazy = "I", 7, 2, "tag", 1
    model.optimize()
    assert optimum(tbds.from_gurobi([model], "order")) == 8


@pytest.mark.integration
def test_one_model_that_is_changed_in_a_loop(env):
    def changed(model, change):
        for demand in (4, 10):
            change(demand)
            yield model

    (one := shop(env, 0)).update()
    other = creator("0")
    total = sum(other.order.values()) + other.short
    for read, model, change in (
        (tbds.from_gurobi, one, lambda demand: one.getConstrByName("need").setAttr("RHS", demand)),
        (tbds.from_pyomo, other, lambda demand: other.need.set_value(total >= demand)),
    ):
        assert optimum(read(changed(model, change), "order")) == 21
        stored = [model.copy() if model is one else model.clone(), *changed(model, change)]
        for models in (stored, dict(enumerate(stored))):
            with pytest.raises(InputError, match="the scenarios 1 and 2 are one object"):
                read(models, "order")


def test_the_size_is_limited(env, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ARRAY_ENTRIES", 10)
    with pytest.raises(InputError, match="10 numbers at scenario 1"):
        tbds.from_gurobi([shop(env, 4) for _ in range(3)], "order")


def creator(name, probability="uniform"):
    from mpisppy.utils.sputils import attach_root_node

    model = pyo.ConcreteModel()
    model.order, model.short = pyo.Var(["a", "b"], bounds=(0, 4)), pyo.Var(bounds=(0, None))
    model.cost = pyo.Objective(expr=2 * sum(model.order.values()) + 5 * model.short)
    model.need = pyo.Constraint(expr=sum(model.order.values()) + model.short >= int(name))
    attach_root_node(model, 0, [model.order])
    model._mpisppy_probability = probability if probability == "uniform" else probability[name]
    return model


@pytest.mark.integration
def test_a_scenario_creator_brings_its_first_stage_and_probabilities():
    problem = tbds.from_pyomo(creator, scenario_names=["4", "10"])
    assert (problem.first.names, optimum(problem)) == (("order[a]", "order[b]"), 21)
    assert plain(tbds.from_pyomo([creator("4"), creator("10")])) == plain(problem)
    shares = {"probability": {"4": 0.9, "10": 0.1}}
    problem = tbds.from_pyomo(creator, scenario_names=["4", "10"], scenario_creator_kwargs=shares)
    assert optimum(problem) == pytest.approx(11)


@pytest.mark.integration
def test_mpi_sppys_supplementary_variables_are_of_the_first_stage():
    models = [creator("4"), creator("10")]
    for model in models:
        model._mpisppy_node_list[0].nonant_ef_suppl_vardata_list = [model.short]
    assert optimum(tbds.from_pyomo(models)) == 2 * 8 + 5 * 2


@pytest.mark.integration
def test_bundles_of_mpi_sppy_share_their_first_stage():
    from mpisppy.utils.sputils import attach_root_node, create_EF

    shares = {"probability": {"4": 0.5, "5": 0.125, "6": 0.125, "10": 0.25}}
    bundles = [create_EF(names, creator, shares) for names in (["4", "10"], ["5", "6"])]
    for bundle in bundles:
        attach_root_node(bundle, 0, list(bundle.ref_vars.values()))
    with quiet():
        problem = tbds.from_pyomo(bundles)
    assert (problem.first.names, optimum(problem)) == (("order[a]", "order[b]"), 16.875)


@pytest.mark.parametrize("first_stage", ["both", ["both[a]", "order"], ["one", "both[b]"]])
@pytest.mark.integration
def test_a_reference_names_the_first_stage(first_stage):
    models = [creator("4"), creator("10")]
    for model in models:
        model.both, model.one = pyo.Reference(model.order[:]), pyo.Reference(model.order["a"])
    problem = tbds.from_pyomo(models, first_stage)
    assert (sorted(problem.first.names), optimum(problem)) == (["order[a]", "order[b]"], 21)


@pytest.mark.parametrize(
    ("row", "best"),
    [
        (lambda m, a, b, total: a + b == 3580246791.3, 8),
        (lambda m, a, b, total: a + b == total, 8),
        (lambda m, a, b, total: -(total - b) / 10 * 3 == -0.3 * a, 8),
        (lambda m, a, b, total: m.named == 0, 8),
        (lambda m, a, b, total: m.short + a + b == total, 8),
        (lambda m, a, b, total: m.short + total == a + b + 1.5, 12.5),
        (lambda m, a, b, total: sum([a / 1000] * 1000) == a, 8),
        (lambda m, a, b, total: a + b == total + 0.0001, None),
    ],
)
@pytest.mark.integration
def test_the_rounding_of_fixed_variables_decides_nothing(row, best):
    model = creator("4")
    model.fund = pyo.Var(range(3), initialize=[1234567890.1, 2345678901.2, 3580246791.3])
    model.fund.fix()
    model.named = pyo.Expression(expr=model.fund[0] + model.fund[1] - model.fund[2])
    model.budget = pyo.Constraint(expr=row(model, *model.fund.values()))
    result = tbds.solve(tbds.from_pyomo([model]), threads=1)
    assert result.objective == (best and pytest.approx(best, abs=1e-9))


@pytest.mark.parametrize(
    "one",
    [lambda y: y**0, lambda y: (y + 1) ** 1 - y, lambda y: 1 / y**0, lambda y: (2 * y) ** 0],
)
def test_a_constant_term_needs_no_value_of_its_variable(one):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var(bounds=(0, 1))
    model.cost = pyo.Objective(expr=model.y - model.x)
    model.row = pyo.Constraint(expr=model.x + one(model.y) <= 12)
    assert optimum(tbds.from_pyomo([model], "x")) == -11


@pytest.mark.integration
def test_a_suffix_is_refused_unless_it_is_known_to_be_a_hint():
    model = creator("4")
    model.priority, model.sosno = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in range(2))
    model.mine = pyo.Suffix()
    model.priority[model.short] = model.mine[model.short] = 1
    assert optimum(tbds.from_pyomo([model])) == 8
    model.sosno[model.short] = 1
    with pytest.raises(UnsupportedError, match=r"suffixes .* such as 'sosno'"):
        tbds.from_pyomo([model])


@pytest.mark.integration
def test_what_is_fixed_or_deactivated_in_pyomo_counts_as_such():
    models = [creator("4"), creator("10")]
    models[0].order["a"].fix(1)
    models[1].never = pyo.Constraint(expr=models[1].short ** 2 <= -1)
    models[1].never.deactivate()
    with quiet():
        assert optimum(tbds.from_pyomo(models)) == 2 * 5 + 5 * 5 / 2
    assert (models[0].order["a"].fixed, models[0].order["a"].value) == (True, 1)


@pytest.mark.parametrize(
    ("name", "make", "message"),
    [
        ("c", lambda m: pyo.Constraint(expr=m.short**2 <= 9), "quadratic terms, as in 'c'"),
        ("c", lambda m: pyo.Constraint(expr=pyo.exp(m.short) <= 9), "nonlinear terms"),
        ("c", lambda m: pyo.SOSConstraint(var=m.order, sos=1), "SOSConstraint, such as 'c'"),
        ("c", lambda m: Disjunction(expr=[[m.short <= 1], [m.short >= 3]]), "Disjunct"),
        ("c", lambda m: pyo.Objective(expr=m.short), "one active objective"),
        ("c", lambda m: pyo.Constraint(expr=m.short <= OTHER.x), "another model"),
        ("_mpisppy_node_list", lambda m: [SimpleNamespace()] * 2, "has 3 stages"),
        ("_mpisppy_node_list", lambda m: None, "give first_stage"),
        ("_mpisppy_probability", lambda m: None, "scenario 1 has no probability"),
    ],
)
@pytest.mark.integration
def test_what_pyomo_has_besides_is_refused_by_name(name, make, message):
    model = creator("10")
    setattr(model, name, make(model))
    with pytest.raises(InputError, match=message):
        tbds.from_pyomo([creator("4"), model])


OTHER = pyo.ConcreteModel()
OTHER.x = pyo.Var()


@pytest.mark.integration
def test_the_first_stage_may_be_a_set_or_an_array():
    for names in ({"order"}, np.array(["order[a]", "order[b]"])):
        assert tbds.from_pyomo([creator("4")], names).first.names == ("order[a]", "order[b]")


def test_a_model_of_another_kind_is_named():
    with pytest.raises(InputError, match=r"expected a whole Pyomo ConcreteModel.*kernel"):
        tbds.from_pyomo([block()], "x")
    with pytest.raises(InputError, match="this library's model, or several, not <pyomo"):
        tbds.from_gurobi(OTHER, "x")


@pytest.mark.integration
def test_a_domain_with_gaps_is_refused():
    model = creator("4")
    model.short.domain = pyo.RangeSet(0, 10, 2)
    with pytest.raises(UnsupportedError, match="domains with gaps, as that of 'short'"):
        tbds.from_pyomo([model])
