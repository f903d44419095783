"""`audit cuts` on masters that are written here, from the oracle's values and by gurobipy."""

import os
from dataclasses import replace
from itertools import product
from pathlib import Path

import gurobipy as gp
import numpy as np
import pytest
from gurobipy import GRB

import tbds
from tbds import FirstStage, InputError, SecondStage, TwoStageProblem
from tbds.audit import audit_cuts, keep_lazy_cuts
from tbds.judge import prover
from tbds.verify import as_gurobi
from tbds.verify.transforms import negated, with_first, with_second
from tbds_reference.two_stage import recourse_value
from tests.cli.helpers import TOUR, refusal, tbds_json, written
from tests.cli.helpers import tbds as command

POINTS = [np.array(point, dtype=float) for point in product((0, 1), repeat=3)]
CAPACITY = np.array([5.0, 7, 9])


def sites(count=3, **changes):
    """Three sites meet one demand. A shortage costs 20 a unit."""
    shares = np.arange(1.0, count + 1)
    fields = {
        "probability": shares / shares.sum(),
        "cost": [1, 2, 3, 20],
        "technology": np.vstack([np.zeros(3), np.diag(CAPACITY)]),
        "recourse": np.vstack([np.ones(4), -np.eye(3, 4)]),
        "row_lower": [[6 + 9 * w / count, 0, 0, 0] for w in range(count)],
    }
    names = ["open[0]", "open[1]", "open[2]"]
    first = FirstStage(cost=[30, 35, 40], upper=1, integer=True, names=names)
    return TwoStageProblem(first, SecondStage(**fields | changes))


def without_shortage():
    """The demands 6, 9 and 12 must be met. The optimum opens the first two sites."""
    return sites(upper=[np.inf, np.inf, np.inf, 0])


def tangents(problem, points=POINTS):
    """For each point, each scenario's cut as its constant, its slopes and Q there."""
    subproblems, size = as_gurobi(problem).subproblems, problem.first.size
    for point in points:
        cuts = []
        for model in subproblems:
            copies = model.getVars()[:size]
            model.setAttr("LB", copies, point)
            model.setAttr("UB", copies, point)
            model.optimize()
            slopes = np.array(model.getAttr("RC", copies))
            cuts.append([model.ObjVal - slopes @ point, *slopes, model.ObjVal])
        yield np.array(cuts)


def empty_master(problem):
    model = as_gurobi(problem).master
    x = model.getVars()
    model.setAttr("VarName", x, problem.first.names)
    model.update()
    return model, x


def master(problem, stands_for="Q", raised=None, names=None, points=POINTS):
    """A master with a cut per θ and point. The one with the number `raised` is 0.1% too high."""
    (model, x), p = empty_master(problem), problem.second.probability
    weights = {"Q": np.eye(len(p)), "p Q": np.diag(p), "sum": p[None]}[stands_for]
    costs = p if stands_for == "Q" else np.ones(len(weights))
    names = names or [f"theta[{k}]" for k in range(len(costs))]
    thetas = [model.addVar(-GRB.INFINITY, obj=c, name=n) for c, n in zip(costs, names, strict=True)]
    rows = [
        row
        for cuts in tangents(problem, points)
        for row in zip(thetas, weights @ cuts, strict=True)
    ]
    for number, (theta, (constant, *slopes, value)) in enumerate(rows):
        constant += 1e-3 * abs(value) * (number == raised)
        model.addConstr(theta >= constant + gp.LinExpr(slopes, x), f"cut{number}")
    model.update()
    return model


def kinds(audit):
    return [finding.kind for finding in audit.findings]


def places(audit):
    return [refutation.place for refutation in audit.refutations]


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("stands_for", ["Q", "p Q", "sum"])
def test_one_cut_that_is_slightly_too_high_is_found(stands_for, maximize, suffix, tmp_path):
    problem = negated(sites()) if maximize else sites()
    master(problem, stands_for).write(path := str(tmp_path / f"master.{suffix}"))
    sound = audit_cuts(problem, path)
    assert (sound.outcome, sound.proved) == ("holds", 8 if stands_for == "sum" else 24)
    master(problem, stands_for, raised=5).write(path)
    audit = audit_cuts(problem, path)
    assert (audit.outcome, places(audit), bool(audit)) == ("refuted", ["row cut5"], False)
    (found,), p = audit.refutations, problem.second.probability
    q = [recourse_value(sites(), w, found.point.values()) for w in range(3)]
    assert found.true == pytest.approx({"Q": q[2], "p Q": p[2] * q[2], "sum": p @ q}[stands_for])
    assert found.value > found.true * 1.0001


def test_a_master_that_maximises_is_reported_in_its_own_sense():
    problem, (model, x) = negated(sites(1)), empty_master(sites(1))
    theta = model.addVar(-GRB.INFINITY, name="profit")
    model.setObjective(theta + gp.LinExpr(problem.first.cost, x), GRB.MAXIMIZE)
    model.addConstr(theta <= -120 + 1000 * gp.quicksum(x))
    assert audit_cuts(problem, model)
    model.addConstr(theta <= -121 + 1000 * gp.quicksum(x))
    (finding,) = audit_cuts(problem, model).findings
    assert "asks for profit <= -121, but profit stands for -120: Q is -120 in" in finding.message


def test_sums_over_many_scenarios_are_decomposed(monkeypatch):
    monkeypatch.setattr(prover, "LARGEST_LP", 1)
    assert audit_cuts(sites(), master(sites(), "sum"))
    assert places(audit_cuts(sites(), master(sites(), "sum", raised=6))) == ["row cut6"]


def test_theta_at_least_zero_is_a_cut_too():
    problem = sites(cost=[-1, -2, -3, 20])
    model = master(problem, "sum")
    model.getVarByName("theta[0]").LB = 0
    assert places(audit_cuts(problem, model)) == ["the lower bound of theta[0]"]


@pytest.mark.parametrize(("upper", "outcome"), [(1e6, "holds"), (1, "refuted")])
def test_a_limit_on_the_other_side_must_keep_the_optimum(upper, outcome):
    model = master(sites(), "sum")
    model.getVarByName("theta[0]").UB = upper
    assert audit_cuts(sites(), model).outcome == outcome


def with_rows(problem, *rows):
    """A sound master, with the further rows slopes'x ≥ limit."""
    model = master(problem, points=POINTS[-1:])
    for *slopes, limit in rows:
        model.addConstr(gp.LinExpr(slopes, model.getVars()[:3]) >= limit, "extra")
    return model


@pytest.mark.parametrize(
    ("row", "found"),
    [
        ((*CAPACITY, 12), []),
        ((1, 1, 1, 2), []),  # only integrality proves it
        ((*CAPACITY, 12.012), ["removes_the_optimum"]),
        ((1, 0, 0, 1), ["removes_solutions"]),
    ],
)
def test_a_row_without_theta_must_keep_every_solution(row, found):
    problem = without_shortage()
    assert kinds(audit_cuts(problem, with_rows(problem, row))) == found


def test_removing_only_worse_solutions_holds_if_that_is_meant():
    problem = without_shortage()
    model = with_rows(problem, (1, 0, 0, 1))
    # This holds only where the first site is open.
    model.addConstr(model.getVarByName("theta[0]") >= 1000 - 1000 * model.getVars()[0])
    assert audit_cuts(problem, model).outcome == "not_established"
    assert audit_cuts(problem, model, dominance=True).outcome == "holds"
    lost = with_rows(problem, (0, 0, 1, 1))
    assert audit_cuts(problem, lost, dominance=True).outcome == "refuted"


def test_a_cut_may_rest_on_another_scenarios_feasibility():
    problem = without_shortage()
    model = master(problem, points=POINTS[-1:])
    # The first scenario alone could do with the last site alone, where Q is 18.
    model.addConstr(model.getVarByName("theta[0]") >= 200 - 100 * gp.quicksum(model.getVars()[:3]))
    assert audit_cuts(problem, model)


@pytest.mark.parametrize("stands_for", ["Q", "sum"])
@pytest.mark.parametrize(("factor", "lowest"), [(1, 0), (1.001, 0), (1, 12)])
def test_integer_cuts(stands_for, factor, lowest):
    problem = sites(integer=True, row_lower=[[6.5 + 3 * w, 0, 0, 0] for w in range(3)])
    (model, x), p = empty_master(problem), problem.second.probability
    weights = np.eye(3) if stands_for == "Q" else p[None]
    for own in weights:
        theta = model.addVar(obj=own @ p if stands_for == "Q" else 1)
        for point in POINTS:
            value = own @ [recourse_value(problem, w, point) for w in range(3)]
            away = gp.quicksum(1 - v if at else v for v, at in zip(x, point, strict=True))
            scaled = value * (factor if point.sum() == 3 else 1)
            model.addConstr(theta >= scaled - (scaled - lowest * (1 + 9 * len(weights))) * away)
    audit = audit_cuts(problem, model, time_limit=None)
    assert audit.outcome == ("holds" if (factor, lowest) == (1, 0) else "refuted")
    assert lowest or len(audit.refutations) == len(weights) * (factor > 1)


@pytest.mark.parametrize("raised", [0, 1e-3])
def test_huge_terms_at_one_point_excuse_nothing_at_another(raised):
    first = FirstStage(cost=[1], upper=1, integer=True, names=["x"])
    rows = {"technology": [[-1e8]], "recourse": [[1]], "row_lower": 5}
    problem = TwoStageProblem(first, SecondStage(probability=[1], cost=[1], **rows))
    model, (x,) = empty_master(problem)
    model.addConstr(model.addVar(obj=1) >= 5 * (1 + raised) + (1e8 + 1) * x)
    assert audit_cuts(problem, model).outcome == ("refuted" if raised else "holds")


def small(tmp_path, problem_rows, master_rows):
    """The audit of LP texts in a binary x, a continuous y and the recourse z."""
    (whole := tmp_path / "whole.lp").write_text(
        f"min\n 99 x + 2 y + z\nst\n {problem_rows}\nbin\n x\nend\n"
    )
    (own := tmp_path / "master.lp").write_text(
        f"min\n 99 x + 2 y + t\nst\n {master_rows}\nbin\n x\nend\n"
    )
    return audit_cuts(tbds.read(whole, first_stage=["x", "y"]), own)


THIRDS, NEEDS_TEN = "3 z + 4 y >= 120", "y + 1e6 x - z >= 0\n z >= 10"


@pytest.mark.parametrize(
    ("problem_rows", "master_rows", "found"),
    [
        (THIRDS, "t + 1.33333333333333 y >= 40", []),
        (THIRDS, "t + 1.33333 y >= 40", ["within_rounding"]),
        (THIRDS, "t + 1.33333 y >= 40.04", ["invalid_cut"]),
        (THIRDS, "t - 1e-10 y >= 0", []),
        ("z + 2e9 x >= 2000002000", "t + 2e9 x >= 2000002150", ["within_rounding"]),
        (NEEDS_TEN, "t >= 10\n y + 1e6 x >= 10", []),
        (NEEDS_TEN, "t >= 10\n y + 1e6 x >= 19", ["removes_the_optimum"]),
        (NEEDS_TEN, "t >= 10\n y - 1e-10 t >= 3", ["removes_solutions"]),
        (NEEDS_TEN, "t >= 10\n y - t >= -5", ["limit_on_theta"]),
        (NEEDS_TEN, "t >= 10\n 99 x + 2 y + t <= 5", ["limit_on_theta"]),
        (NEEDS_TEN, "y - t >= -5", ["limit_on_theta", "no_cuts"]),
    ],
)
@pytest.mark.filterwarnings("ignore:the second stage is one block")
def test_large_terms_few_digits_and_wrong_signs(problem_rows, master_rows, found, tmp_path):
    audit = small(tmp_path, problem_rows, master_rows)
    assert (kinds(audit), bool(audit)) == (found, not found)


def test_an_unknown_order_and_one_invalid_cut_blame_no_sound_row():
    model = master(sites(), raised=2, names=["wet", "mild", "dry"])
    assert places(audit_cuts(sites(), model)) == ["row cut2"]
    reverse = with_second(
        sites(), row_lower=sites().second.row_lower[::-1], probability=[3 / 6, 2 / 6, 1 / 6]
    )
    assert all("cut2" in place for place in places(audit_cuts(reverse, model)))
    assert not audit_cuts(reverse, model)


def test_a_violation_without_limit_gets_a_point():
    problem = with_first(sites(1), integer=False, upper=np.inf)
    model = master(problem)
    assert audit_cuts(problem, model)
    model.addConstr(model.getVarByName("theta[0]") >= 0.1 * model.getVars()[2])
    (found,) = audit_cuts(problem, model).refutations
    assert (
        found.value > found.true == pytest.approx(recourse_value(problem, 0, found.point.values()))
    )


def test_numbers_in_names_give_the_order_and_punctuation_does_not_count(tmp_path):
    problem = sites(12)
    master(problem).write(str(path := tmp_path / "master.lp"))
    head, rest = path.read_text().replace("[", "_").replace("]", "").split("Subject To")
    early = "Minimize\n " + " + ".join(f"0 theta_{k}" for k in sorted(map(str, range(12))))
    path.write_text(early + " + " + head.split("Minimize")[1] + "Subject To" + rest)
    assert audit_cuts(problem, path).proved == 96


def test_another_order_of_theta_is_found_and_not_accused():
    model = master(sites(), names=["t2", "t1", "t0"])
    audit = audit_cuts(sites(), model)
    assert (audit.outcome, kinds(audit)) == ("holds", ["order_of_theta"])
    assert "t0 for scenario 2" in audit.reading
    assert audit_cuts(sites(), model, theta=["t2=0", "t1=1", "t0=2"])
    assert audit_cuts(sites(), model, theta={"t2": 1, "t1": [0], "t0": 2}).outcome == "refuted"


def test_theta_for_groups_must_be_declared():
    problem, (model, x) = sites(4), empty_master(sites(4))
    p, thetas = problem.second.probability, model.addVars(2, obj=1, name="eta")
    for cuts, k in product(list(tangents(problem)), range(2)):
        constant, *slopes, _ = p[2 * k : 2 * k + 2] @ cuts[2 * k : 2 * k + 2]
        model.addConstr(thetas[k] >= constant + gp.LinExpr(slopes, x))
    with pytest.raises(InputError, match=r"2 variables with a cost .* 4 scenarios\. .*--theta"):
        audit_cuts(problem, model)
    assert audit_cuts(problem, model, theta="eta")
    assert audit_cuts(problem, model, theta=["eta[0]=0-1", "eta[1]=2,3"])
    assert not audit_cuts(problem, model, theta=["eta[0]=2-3", "eta[1]=0-1"])


@pytest.mark.parametrize(
    ("theta", "message"),
    [
        ("eta", "matches no variable"),
        (["theta[0]", "theta[1]"], "2 θ cannot share 3 scenarios"),
        ("theta[0]=3", "some of the scenarios 0 to 2"),
        ("theta*=1", "must be one variable"),
        (["theta[0]=0", "theta[1]=0-1"], "gives 0 to 2"),
    ],
)
def test_a_bad_declaration_is_refused(theta, message):
    with pytest.raises(InputError, match=message):
        audit_cuts(sites(), master(sites()), theta=theta)


@pytest.mark.parametrize(("extra", "outcome"), [(0, "holds"), (1, "refuted")])
def test_theta_may_be_the_whole_objective(extra, outcome):
    problem, (model, x) = replace(sites(), constant=50), empty_master(sites())
    model.setObjective(bound := model.addVar(name="z"))
    for cuts in tangents(problem):
        constant, *slopes, _ = problem.second.probability @ cuts
        model.addConstr(bound >= 50 + extra + constant + gp.LinExpr(problem.first.cost + slopes, x))
    assert audit_cuts(problem, model).outcome == outcome


def test_what_cannot_be_judged_does_not_pass():
    def kinds_after(change, problem=None):
        model = master(sites(), "sum")
        change(model, *model.getVars()[2:])
        audit = audit_cuts(problem or sites(), model)
        assert audit.outcome == "not_established"
        return set(kinds(audit))

    assert kinds_after(lambda m, x, t: m.remove(m.getConstrs())) == {"no_cuts"}
    assert kinds_after(lambda m, x, t: x.setAttr("Obj", 41)) == {"other_objective"}
    assert kinds_after(lambda m, x, t: t.setAttr("VType", "I")) == {"not_checked"}
    assert kinds_after(lambda m, x, t: m.addConstr(t >= m.addVar() + x)) == {"not_checked"}
    with_constant = replace(sites(), constant=500)
    assert kinds_after(lambda m, x, t: m.addConstr(t >= 500), with_constant) == {
        "constant_in_theta"
    }
    stopped = audit_cuts(sites(), master(sites()), time_limit=0)
    assert (stopped.outcome, stopped.proved) == ("not_established", 0)
    assert len(stopped.findings) == 11
    assert stopped.findings[-1].place.startswith("14 more")


def extensive_form_file(problem, path):
    model = as_gurobi(problem).whole
    model.setAttr("VarName", model.getVars()[:3], problem.first.names)
    model.ObjCon = problem.constant
    model.write(str(path))
    return tbds.read(path, first_stage="open")


@pytest.mark.parametrize("stands_for", ["Q", "sum"])
@pytest.mark.parametrize("constant", [500, -500])
def test_a_constant_that_is_written_as_a_variable_is_no_block(constant, stands_for, tmp_path):
    problem = extensive_form_file(replace(sites(), constant=constant), tmp_path / "whole.lp")
    assert problem.second.scenarios == 4
    assert audit_cuts(problem, master(sites(), stands_for))
    model = master(sites(), stands_for, raised=5)
    model.ObjCon = constant
    assert places(audit_cuts(problem, model)) == ["row cut5"]


@pytest.mark.parametrize(("constant", "included"), list(product([50, -50], [False, True])))
def test_a_tight_cut_shows_whether_theta_includes_the_constant(constant, included):
    problem, (model, x) = replace(sites(), constant=constant), empty_master(sites())
    model.setObjective(bound := model.addVar(-GRB.INFINITY, name="z"))
    for cuts in tangents(problem):
        offset, *slopes, _ = problem.second.probability @ cuts
        line = gp.LinExpr(problem.first.cost + slopes, x)
        model.addConstr(bound >= constant * included + offset + line)
    audit = audit_cuts(problem, model)
    assert audit
    assert ("of the objective's constant" in audit.reading) is included


@pytest.mark.parametrize(("raised", "outcome"), [(0, "not_established"), (1, "refuted")])
def test_where_each_thetas_share_is_a_guess_only_their_sum_can_refute(raised, outcome):
    problem, (model, x) = sites(), empty_master(sites())
    lowest, p = np.array([7.0, 13, 19]), problem.second.probability
    thetas = model.addVars(3, obj=p, name="above")
    model.ObjCon = p @ lowest
    for cuts, w in product(list(tangents(problem)), range(3)):
        constant, *slopes, _ = cuts[w]
        model.addConstr(thetas[w] >= constant + raised - lowest[w] + gp.LinExpr(slopes, x))
    assert audit_cuts(problem, model).outcome == outcome


def test_an_even_split_of_blocks_accuses_nobody():
    problem, (model, x) = sites(4), empty_master(sites(4))
    p, thetas = problem.second.probability, model.addVars(2, obj=1, name="eta")
    for cuts, k in product(list(tangents(problem)), range(2)):
        constant, *slopes, _ = p[k::2] @ cuts[k::2]
        model.addConstr(thetas[k] >= constant + gp.LinExpr(slopes, x))
    whole = as_gurobi(problem).whole
    whole.setAttr("VarName", whole.getVars()[:3], problem.first.names)
    blocks = tbds.from_gurobi(whole, "open")
    assert set(kinds(audit_cuts(blocks, model, theta="eta"))) == {"share_of_theta"}
    assert audit_cuts(blocks, model, theta=["eta[0]=0,2", "eta[1]=1,3"])


@pytest.mark.parametrize("sense", ["=", ">"])
@pytest.mark.parametrize("raised", [None, 5])
def test_an_objective_that_is_a_row_and_a_constant_that_a_row_fixes(sense, raised):
    model = master(sites(), raised=raised)
    total, one = model.addVar(name="total"), model.addVar(name="one")
    model.addLConstr(total, sense, model.getObjective())
    model.addConstr(2 * one == 2)
    model.setObjective(total + 9 * one)
    audit = audit_cuts(replace(sites(), constant=9), model)
    assert (places(audit), audit.proved) == ((["row cut5"], 25) if raised else ([], 26))


def test_a_cutoff_on_the_objective_is_no_cut():
    model = master(sites())
    model.addConstr(model.getObjective() <= tbds.solve(sites()).objective - 0.1)
    audit = audit_cuts(sites(), model)
    assert (audit.outcome, kinds(audit), audit.proved) == ("holds", ["limit_on_theta"], 24)


def test_a_master_with_other_names_is_refused():
    with pytest.raises(InputError, match=r"lacks the first stage's 'a', 'b', 'c', and has 'open"):
        audit_cuts(with_first(sites(), names=["a", "b", "c"]), master(sites()))


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_sections_of_lazy_and_user_cuts_are_rows(suffix, tmp_path):
    model = master(sites(), raised=4)
    model.setAttr("Lazy", model.getConstrs(), [-1, 1, 0] * 8)
    model.write(path := str(tmp_path / f"master.{suffix}"))
    for audit in (audit_cuts(sites(), path), audit_cuts(sites(), model)):
        assert (audit.rows, places(audit)) == (24, ["row cut4"])


def test_the_noise_in_a_cut_does_not_stop_the_reading(tmp_path):
    (path := tmp_path / "master.lp").write_text(
        "min\n 30 open(0) + 35 open(1) + 40 open(2) + t\nst\n c: t - 3e-14 open(1) >= 7\n"
        "bin\n open(0) open(1) open(2)\nend\n"
    )
    assert audit_cuts(sites(1), path)


def test_the_cuts_of_a_callback_are_kept_from_gurobipys_private_sides(tmp_path):
    problem, (model, x) = sites(1), empty_master(sites(1))
    theta, sent = model.addVar(obj=1, name="theta"), []

    def callback(model, where):
        if where == GRB.Callback.MIPSOL and not sent:
            sent.append(line := gp.LinExpr(6))
            model.cbLazy(theta >= line)
            line += 1000
            model.cbLazy(theta, GRB.GREATER_EQUAL, 5)
            model.cbLazy(gp.MVar.fromlist(x[:2]) <= 1)
            model.cbLazy(121 - 1000 * gp.quicksum(x) <= theta)

    keep_lazy_cuts()
    keep_lazy_cuts()
    model.Params.LazyConstraints = 1
    model.optimize(callback)
    model.write(path := str(tmp_path / "master.lp"))
    assert (model.NumConstrs, model.Status) == (0, GRB.OPTIMAL)
    for audit in (audit_cuts(problem, path), audit_cuts(problem, model)):
        assert (audit.rows, places(audit)) == (5, ["row lazy[4]"])


def test_a_pyomo_master_and_an_extensive_form():
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x0, model.x1, model.x2 = (pyo.Var(domain=pyo.Binary) for _ in range(3))
    model.eta = pyo.Var(range(3))
    opening = 30 * model.x0 + 35 * model.x1 + 40 * model.x2
    model.cost = pyo.Objective(expr=opening + sum(model.eta.values()))
    model.cut = pyo.Constraint(range(3), rule=lambda m, w: m.eta[w] >= (7 / 6, 13 / 3, 9.5)[w])
    problem = tbds.from_gurobi(as_gurobi(sites()).whole, "x*")
    assert audit_cuts(problem, model)
    model.too_high = pyo.Constraint(expr=model.eta[2] >= 9.51)
    assert places(audit_cuts(problem, model)) == ["row too_high"]


def test_the_command(tmp_path):
    problem, path = written(sites(), tmp_path / "sites.json"), tmp_path / "master.lp"
    master(sites()).write(str(path))
    assert "Checked: 24 of 24 rows proved valid." in command("audit", "cuts", problem, path).stdout
    master(sites(), raised=0).write(str(path))
    report = tmp_path / "report.md"
    data = tbds_json("audit", "cuts", problem, path, "--report", report, status=1)
    (found,) = data["refutations"]
    true = recourse_value(sites(), 0, [found["point"][name] for name in sites().first.names])
    assert (found["place"], found["true"]) == ("row cut0", pytest.approx(true))
    assert found["value"] == pytest.approx(true + 0.12)
    assert "row cut0" in report.read_text(encoding="utf-8")
    command("audit", "cuts", problem, path, "--tolerance", 0.01)
    assert "two-stage program" in refusal("audit", "cuts", TOUR, path)
    assert "LP or MPS" in refusal("audit", "cuts", problem, problem)


@pytest.mark.skipif("TBDS_DATA" not in os.environ, reason="needs TBDS_DATA")
def test_one_cut_among_ten_thousand():
    problem = tbds.read(Path(os.environ["TBDS_DATA"], "field", "cap101_250"))
    points = 1.0 * (np.random.default_rng(0).random((40, problem.first.size)) < 0.7)
    audit = audit_cuts(problem, master(problem, raised=4321, points=points), time_limit=None)
    assert (audit.rows - audit.proved, places(audit)) == (1, ["row cut4321"])


def test_a_scenario_of_probability_zero_needs_no_cut():
    problem = with_second(sites(), probability=[0.5, 0, 0.5])
    assert audit_cuts(problem, master(problem, "p Q"))
    assert audit_cuts(problem, master(problem, "Q"))
