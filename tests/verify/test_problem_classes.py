"""A code for one class, against its own model."""

import json
import pickle
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import gurobipy as gp
import numpy as np
import pytest
from hypothesis import strategies as st

import tbds
from tbds import InputError
from tbds.verify import parametrize_with_checks, verify
from tbds.verify.problem_class import ProblemClass
from tests.cli.helpers import process
from tests.verify import codes
from tests.verify.codes import Depots, build, generate, master_of, optimum
from tests.verify.subjects import earning

SMALL = Depots(opening=[10, 30, 12], capacity=[6, 10, 5], price=[4, 1, 2], demand=[4, 9, 10])
"""The second depot alone is best, at 30 + 23/3."""
SAMPLE = Path(__file__).parents[2] / "fixtures" / "formats" / "instance-v1.pickle"


def run(solve, **options):
    defaults = {"instances": generate, "model": build, "examples": 12, "max_size": 4, "save": None}
    return verify(solve, **defaults | options)


def on_small(solve, **options):
    return verify(solve, **{"model": build, "cases": [SMALL], "save": None} | options)


@pytest.mark.parametrize("solve", [codes.returns_its_master, codes.returns_a_number])
def test_a_sound_code_passes_with_its_cuts_checked(solve):
    report = run(solve)
    assert report, str(report)
    assert report.corners == {"instances": {f"size {size}": 3 for size in (1, 2, 3, 4)}}
    assert report["master-cuts"].judged == 12
    assert report["master-rows"].counts["feasibility cuts"] >= 12
    assert report["solution"].judged == 12 * (solve is codes.returns_its_master)


def test_the_command_shrinks_saves_and_replays(tmp_path):
    shutil.copy(codes.__file__, tmp_path / "mine.py")
    options = ["--instances=mine.py:generate", "--model=mine.py:build", "--examples=20", "-x"]
    done = process("verify", "mine.py:always_opens_the_first", *options, "--json", cwd=tmp_path)
    report = json.loads(done.stdout)
    assert (done.returncode, report["stopped"]) == (1, "its first failure")
    finding = report["checks"][1]["finding"]
    assert finding["evidence"][-1] == "the instance is of size 1"
    assert finding["instance"][0].startswith("Depots(opening=[")
    replay = shlex.split(finding["replay"])[1:]
    again = process(*replay, cwd=tmp_path)
    assert again.returncode == 1
    assert again.stdout.index("Evidence:") < again.stdout.index(finding["instance"][0])
    assert process("verify", "mine.py:optimum", *replay[2:], cwd=tmp_path).returncode == 0


@parametrize_with_checks(
    codes.returns_its_master, instances=generate, model=build, examples=4, max_size=2, save=None
)
def test_under_pytest(check):
    check()


def test_a_rare_failure_is_replaced_by_one_of_a_smaller_size():
    def wrong_now_and_then(depots):
        return optimum(depots) + (len(depots.price) == 4 or depots.price[:1] == [7])

    (finding,) = run(wrong_now_and_then, examples=3, max_size=3, checks=["optimum"]).findings
    assert (len(finding.instance.price), finding.instance.price[0]) == (2, 7)


def test_a_strategy_stands_for_the_generator_and_is_shrunk():
    def total(numbers):
        return earning(constant=sum(numbers))

    def skips_the_third(numbers):
        return sum(numbers[:2] + numbers[3:]) - 2

    lists = st.lists(st.integers(0, 99))
    report = run(skips_the_third, instances=lists, model=total, examples=30, checks=["optimum"])
    assert report.findings[0].instance == [0, 0, 1]
    assert run(lambda numbers: sum(numbers) - 2, instances=lists, model=total)


def test_a_pyomo_model_that_maximises():
    import pyomo.environ as pyo

    def knapsack(weights):
        model = pyo.ConcreteModel()
        model.take = pyo.Var(range(len(weights)), domain=pyo.Binary)
        load = sum(weight * model.take[k] for k, weight in enumerate(weights))
        model.load_, model.room = pyo.Objective(expr=load, sense=-1), pyo.Constraint(expr=load <= 9)
        return model

    def answering(objective, **first_stage):
        values = {f"take[{name[1]}]": value for name, value in first_stage.items()}
        answer = {"status": "Optimal", "objective": objective, "first_stage": values}
        return on_small(lambda _: answer, model=knapsack, cases=[[6, 5, 4]])

    assert answering(9, x0=0)
    assert answering(9, x0=1)["solution"].finding.evidence[2] == "true cost: 6"
    broken = answering(9, x0=1, x1=1, x2=0)["solution"].finding
    assert broken.evidence[0] == "row room is 11, but must be at most 9"
    assert answering(6)["optimum"].verdict == "failed"


def test_a_solution_that_cannot_be_completed_names_the_rows():
    answer = {"status": "optimal", "objective": optimum(SMALL)}
    values = {"open[0]": 1, "open[1]": 0, "open[2]": 0, "theta": 3}
    finding = on_small(lambda _: answer | {"first_stage": values})["solution"].finding
    assert "meet the rows demand[" in finding.evidence[0]
    assert "[0]" not in finding.evidence[0].split(",")[0]


@pytest.mark.parametrize(("error", "passes"), [(0, True), (1, False)])
def test_beyond_the_licence_the_truth_is_proved_by_tbds(error, passes):
    def wide(count):
        model = gp.Model()
        model.addConstr(2 * model.addMVar(count, vtype="B", obj=np.arange(count) + 1).sum() >= 5)
        return model

    assert bool(on_small(lambda _: 6 + error, model=wide, cases=[2500])) is passes


@pytest.mark.parametrize(
    ("share", "gap", "passes"),
    [(9e-5, None, True), (-9e-5, None, True), (2e-4, None, False), (9e-5, 0, False)],
)
def test_a_code_may_stop_at_the_usual_gap(share, gap, passes):
    assert bool(on_small(lambda depots: optimum(depots) * (1 + share), gap=gap)) is passes


@pytest.mark.parametrize("answer", [None, float("inf"), {"status": "infeasible"}])
def test_ways_to_say_that_there_is_no_optimum(answer):
    assert on_small(lambda _: answer, cases=[replace(SMALL, demand=[99])])
    assert on_small(lambda _: answer)["optimum"].finding.fault == "the status is wrong"


def with_row(add):
    """A code whose answer is right, though its master gets one more row at the end."""

    def solve(depots):
        master = master_of(depots)
        value = master.ObjVal
        add(master, master.getVars())
        master.optimize()
        return value

    return solve


def test_an_invalid_cut_is_found_though_the_answer_is_right():
    report = on_small(with_row(lambda m, v: m.addConstr(v[3] >= 20 * v[0], "wrong")))
    assert report["optimum"].verdict == "passed"
    evidence = report["master-cuts"].finding.evidence
    assert "wrong: -20 open[0] + theta[0] >= 0" in evidence
    assert any(line.startswith("at open[0] = 1") for line in evidence)


def test_a_late_row_that_removes_a_solution_is_in_doubt_unless_it_is_a_no_good_cut():
    report = on_small(with_row(lambda m, v: m.addConstr(v[0] + v[2] <= 1, "late")))
    assert (report.outcome, report["master-rows"].verdict) == ("not_established", "undecided")
    assert "late: open[0] + open[2] <= 1 removes the solution" in report["master-rows"].reason
    assert on_small(with_row(lambda m, v: m.addConstr(v[0] + v[1] + v[2] <= 2)))


def test_a_row_that_removes_the_optimum_is_named():
    assert (
        "start: open[0] >= 1"
        in on_small(codes.always_opens_the_first)["master-rows"].finding.evidence
    )
    too_strong = on_small(lambda depots: master_of(depots, "feasibility cut too strong"))
    assert too_strong["master-rows"].finding.fault == "a row removes the optimum"
    # The same row is harmless where the first depot is best anyway.
    assert on_small(codes.always_opens_the_first, cases=[replace(SMALL, opening=[1, 99, 1])])


def test_a_model_that_only_looks_like_the_master_accuses_nobody():
    def shifted(depots):
        master = master_of(depots)
        master.ObjCon = 100
        master.optimize()
        return master.ObjVal - 100

    report = on_small(shifted)
    assert (report.passed, report["master-cuts"].verdict) == (True, "skipped")


def test_any_code_may_name_its_master(tmp_path):
    def naming(text):
        (path := tmp_path / "master.lp").write_text(text)
        return on_small(lambda d: {"status": "optimal", "objective": optimum(d), "master": path})

    master = "min\n 10 open[0] + 30 open[1] + 12 open[2] + t\nst\n c: t >= {}\nend\n"
    assert naming(master.format(7))["master-cuts"].verdict == "passed"
    assert "c: t >= 8" in naming(master.format(8))["master-cuts"].finding.evidence
    unread = naming("")
    assert unread.outcome == "not_established"
    assert "its master cannot be read" in unread["master-cuts"].reason


@pytest.mark.parametrize(
    ("factor", "constant", "reason"), [(3, 0, "has another cost"), (1, 100, "off by 100")]
)
def test_a_named_master_of_another_scale_or_constant_is_in_doubt(factor, constant, reason):
    def solve(depots):
        master = master_of(depots)
        answer = {"status": "optimal", "objective": master.ObjVal, "master": master}
        master.setObjective(factor * master.getObjective() + constant)
        master.optimize()
        return answer

    report = on_small(solve)
    assert report.outcome == "not_established"
    assert reason in report["master-cuts"].reason


@pytest.mark.parametrize(("lowest", "verdict"), [(0, "passed"), (1e4, "failed")])
def test_a_cutoff_hides_no_cut_and_a_closed_master_is_still_read(lowest, verdict):
    def solve(depots):
        with master_of(depots) as master:
            answer = {"status": "optimal", "objective": master.ObjVal, "master": master}
            master.addConstr(master.getObjective() <= master.ObjVal - 0.1)
            master.addConstr(master.getVars()[3] >= lowest * master.getVars()[0])
            master.optimize()
            return answer

    assert on_small(solve)["master-cuts"].verdict == verdict


def test_cuts_that_push_the_master_past_a_right_answer_are_found():
    def solve(depots):
        master = master_of(depots)
        value = master.ObjVal
        theta = master.getVars()[3:]
        for row in master.getConstrs():
            for variable in theta:
                master.chgCoeff(row, variable, master.getCoeff(row, variable) / 1.01)
        master.optimize()
        return value

    report = run(solve)
    assert (report["optimum"].verdict, report["master-cuts"].verdict) == ("passed", "failed")


def test_a_returned_model_whose_names_mean_something_else_is_not_accused():
    def closes(depots):
        model = build(depots)
        model.update()
        model.setAttr("VarName", model.getVars()[:3], ["open[1]", "open[2]", "open[0]"])
        model.optimize()
        return model

    report = on_small(closes)
    assert (report.outcome, report["solution"].verdict) == ("not_established", "undecided")


def test_the_bound_of_an_unbounded_model_is_no_claim():
    def unbounded(_):
        model = codes.quiet_model()
        model.Params.DualReductions = 0
        model.addConstr(model.addVar(obj=-1, vtype="I") - model.addVar() <= 1)
        return model

    def solve(instance):
        (model := unbounded(instance)).optimize()
        return model

    assert on_small(solve, model=unbounded)


def test_a_returned_master_may_have_cuts_that_came_after_its_last_solve():
    def solve(depots):
        master = master_of(depots)
        master.addConstr(master.getVars()[3] >= 0)
        return master

    assert on_small(solve)
    assert on_small(lambda depots: np.array(optimum(depots)))


@pytest.mark.parametrize("sense", ["=", "<"])
def test_a_subproblem_that_gains_rows_is_not_taken_for_the_master(sense):
    def solve(depots):
        point, whole = master_of(depots).getAttr("X")[:3], build(depots)
        whole.optimize()
        for variable, value in zip(whole.getVars(), point, strict=False):
            whole.addLConstr(variable, sense, value)
        whole.optimize()
        return whole.ObjVal

    report = on_small(solve)
    assert (report.passed, report["master-cuts"].verdict) == (True, "passed")


def test_a_loop_that_fills_the_licence_is_a_failure_and_no_refusal():
    report = on_small(lambda depots: master_of(depots, "never stops", rounds=10_000))
    assert report["answers"].finding.fault == "it loops"


def test_a_code_may_keep_things_in_its_instance_but_not_change_it():
    def keeps_its_master(depots):
        depots.master = master_of(depots)
        return depots.master.ObjVal

    def uses_up_the_demand(depots):
        value = optimum(depots)
        depots.demand[1] = 0
        return value

    assert on_small(keeps_its_master)
    evidence = on_small(uses_up_the_demand)["unchanged-problem"].finding.evidence
    assert "first.row_lower[4] (demand[1]) was 9, and is 0" in evidence


def test_cuts_may_be_reported_where_the_model_has_stages():
    def solve(constant, on_cut):
        return tbds.solve(earning(constant=constant), "BD", on_cut=on_cut)

    report = on_small(solve, model=lambda constant: earning(constant=constant), cases=[5])
    assert (report.passed, report["cut-validity"].verdict) == (True, "passed")
    compact = on_small(lambda depots, on_cut: optimum(depots))
    assert "TwoStageProblem" in compact["cut-validity"].reason


def test_instances_stop_growing_once_the_code_is_slow():
    problems = ProblemClass(generate=generate, build=build, count=12, seed=0, max_size=6, gap=0)
    seconds = {1: 0.0, 2: 0.2, 3: 2.0}
    cases = list(problems.cases(lambda case: seconds[case.instance.size], timeout=30))
    problems.worker.close()
    assert [case.instance.size for case in cases] == [1, 1, 2, 2, 3, 2, 1, 2, 1, 2, 1, 2]
    assert [number for number, case in enumerate(cases) if case.large] == [4]


def test_a_stored_instance_opens(tmp_path):
    assert on_small(lambda data: 3.0, model=lambda data: earning(**data), cases=SAMPLE)
    for content, message in [
        (b"text", "cannot be loaded"),
        (pickle.dumps(SMALL), "no saved instance"),
        (pickle.dumps({"format": "tbds-instance", "version": 9, "instance": 0}), "upgrade tbds"),
    ]:
        (tmp_path / "case.pickle").write_bytes(content)
        with pytest.raises(InputError, match=message):
            on_small(optimum, cases=tmp_path)


def quadratic(_):
    model = gp.Model()
    model.setObjective((x := model.addVar()) * x)
    return model


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": None}, "need a model"),
        ({"instances": None}, "needs instances"),
        ({"instances": 7}, "instances must be a function"),
        ({"model": "tests.verify.codes:nothing"}, "nothing called 'nothing'"),
        ({"max_size": 0}, "max_size must be"),
        ({"only": "lp"}, "no traits"),
        ({"cases": SMALL}, "a list of instances"),
        ({"instances": lambda random: 0}, r"(?s)no model for size 1.*TypeError"),
        ({"instances": lambda random, size: gp.Model()}, "can be pickled"),
        ({"model": lambda depots: 7}, "must return a TwoStageProblem"),
        ({"model": quadratic}, "quadratic terms"),
    ],
)
def test_what_gives_no_truth_is_bad_input_and_no_failure_of_the_code(options, message):
    with pytest.raises(InputError, match=message):
        run(optimum, **options)
