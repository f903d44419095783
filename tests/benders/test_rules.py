"""The extension points: what a rule is handed, and what the engine does with its answer."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import tbds
from benchmarks.programs.site_sizing import site_sizing
from tbds import InputError, UnsupportedError
from tbds.benders import (
    VARIANTS,
    Cut,
    TwoStepCuts,
    Variant,
    candidate_at,
    combine,
    evaluate_first_stage,
    master_bound,
)
from tbds.toy import toy
from tests.benders.examples import SOLVERS, distances, newsvendor, program

SITES = site_sizing(6, sites=4, customers=5)
# Q(x) = ½ at x = 0 and x = 1, and 0 between them.
VALLEY = distances([0.5], upper=1, integer=True)


def test_cuts_at_the_toys_second_point():
    candidate = candidate_at(toy(), [10, 2])
    (standard,), aggregate = candidate.standard_cuts(), candidate.aggregate()
    assert [standard.constant, *standard.coefficients] == pytest.approx([5.5, 2.5, -5])
    assert aggregate.point == pytest.approx([10, 4.125])
    assert aggregate.value == pytest.approx(14)
    (two_step,), generalized = aggregate.scenario_cuts, aggregate.cut
    assert two_step.value_at([10, 4.125]) == pytest.approx(9.875)
    # With y's own cost, the two-step cut adds up to the generalized one.
    assert two_step.coefficients + np.array([0, 1]) == pytest.approx(generalized.coefficients)
    assert two_step.constant == pytest.approx(generalized.constant)


def test_ap_without_y_weighs_the_scenarios():
    aggregate = candidate_at(distances([0, 9, 4], [0.75, 0.25, 0], integer=True), [1]).aggregate()
    assert aggregate.value == pytest.approx(2.75)
    assert [aggregate.cut.constant, *aggregate.cut.coefficients] == pytest.approx([2.25, 0.5])
    assert [cut.scenario for cut in aggregate.scenario_cuts] == [0, 1]


@pytest.mark.parametrize("with_y", [False, True])
def test_an_infeasible_ap_gives_a_feasibility_cut(with_y):
    first = {"cost": [1, 1], "upper": [9, 1], "integer": [1, not with_y]}
    second = {"probability": [1], "cost": [1], "upper": 1, "technology": [[1, with_y]]}
    problem = program(first, second | {"recourse": [[1]], "row_lower": 5 + with_y})
    aggregate = candidate_at(problem, [1, 0]).aggregate()
    assert (aggregate.value, aggregate.cut.kind) == (np.inf, "feasibility")
    assert [aggregate.cut.value_at([x, 0]) for x in (1, 4)] == pytest.approx([3, 0])


def test_a_rare_scenarios_two_step_cut_is_tight():
    problem = distances([1, 2, 7], [0.5, 0.5, 1e-13], upper=9, cost=[0.5])
    aggregate = candidate_at(problem, [0]).aggregate()
    heights = [cut.value_at(aggregate.point) for cut in aggregate.scenario_cuts]
    assert heights == pytest.approx([0, 1, 6])


def test_lifting_raises_the_constant_to_the_integer_points():
    candidate = candidate_at(VALLEY, [0.5])
    flat = Cut(kind="standard", scenario=0, point=[0.5], coefficients=np.zeros(1), constant=0.0)
    lifted = candidate.lift(flat)
    assert (candidate.integral, lifted.kind) == (False, "lifted")
    assert [lifted.constant, *lifted.coefficients] == pytest.approx([0.5, 0])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", VARIANTS)
def test_the_observer_gets_every_cut_that_is_counted(name, solver):
    cuts = []
    result = tbds.solve(SITES, name, solver=solver, on_cut=cuts.append)
    assert Counter(cut.kind for cut in cuts) == result.statistics.cuts
    own = {"generalized", "two-step"} if name.startswith("T") else {"standard"}
    assert own <= set(result.statistics.cuts) <= own | {"lifted"}
    assert result.statistics.root_bound <= result.bound
    assert result.statistics.iterations > 0
    assert {"master", "AP" if name.startswith("T") else "SP"} <= set(result.statistics.seconds)


@pytest.mark.parametrize("name", ["BD", "TBD"])
def test_a_lifted_cut_closes_the_root(name):
    # Q(x) = max(|2x − 1|, 0.2), which is 1 at both integers.
    second = {"probability": [1], "cost": [1], "technology": [[2], [-2], [0]]}
    second |= {"recourse": [[1], [1], [1]], "row_lower": [1, -1, 0.2]}
    cuts, problem = [], program({"cost": [0], "upper": 1, "integer": True}, second)
    result = tbds.solve(problem, name, on_cut=cuts.append)
    assert (cuts[-1].kind, cuts[-1].constant) == ("lifted", pytest.approx(1))
    assert 0 < cuts[-1].point[0] < 1
    assert (result.statistics.root_bound, result.statistics.nodes) == (pytest.approx(1), 0)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "variant",
    [
        Variant(cuts=lambda candidate: []),
        Variant(cuts=lambda candidate: [candidate.aggregate().cut]),
        Variant(cuts=lambda candidate: [candidate.recourse(candidate.scenarios[0]).cut]),
        Variant(cuts=TwoStepCuts(resolve=True)),
        Variant(cuts=TwoStepCuts(), retention=lambda setting: [4, 1]),
        Variant(retention=lambda setting: range(6)),
        Variant(artificial=lambda setting, rest: [combine(setting.problem, {0: 0.3, 5: 0.7})]),
    ],
)
def test_any_valid_rule_is_exact(variant, solver):
    result = tbds.solve(SITES, variant, solver=solver)
    assert (result.status, result.method) == ("optimal", "custom")
    assert result.objective == pytest.approx(tbds.solve(SITES, "extensive").objective, rel=1e-6)


def summed(groups, candidate):
    cuts, p = candidate.standard_cuts(), candidate.problem.second.probability
    for group in groups:
        terms = [(p[c.scenario], c) for c in cuts if group is None or c.scenario in group]
        slopes = sum(weight * cut.coefficients for weight, cut in terms)
        constant = sum(weight * cut.constant for weight, cut in terms)
        sums = {"coefficients": slopes, "constant": constant}
        yield replace(cuts[0], kind="group", scenario=None, group=group, **sums)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("groups", [[None], [(0, 2), (1,)]])
def test_group_cuts_are_enough_for_a_proof(groups, solver):
    variant = Variant(cuts=partial(summed, groups))
    result = tbds.solve(newsvendor([2.5, 4.5, 9]), variant, solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-7))
    assert set(result.statistics.cuts) == {"group"}


def test_a_rule_that_gives_no_cuts_still_bounds_the_master():
    result = tbds.solve(newsvendor([2.5, 4.5, 9]), Variant(cuts=lambda candidate: []))
    assert result.objective == pytest.approx(-7)


def test_retained_scenarios_get_no_cuts():
    cuts = []
    tbds.solve(SITES, Variant(retention=lambda setting: [4, 1]), on_cut=cuts.append)
    assert {cut.scenario for cut in cuts} == {0, 2, 3, 5}


def changed_cuts(**changes):
    return Variant(cuts=lambda c: [replace(cut, **changes) for cut in c.standard_cuts()])


def changed_mean(**changes):
    def rule(setting, rest):
        return [replace(combine(setting.problem, {1: 0.5, 2: 0.5}), **changes)]

    return Variant(retention=lambda setting: [0], artificial=rule)


@pytest.mark.parametrize(
    ("variant", "message"),
    [
        (Variant(cuts=lambda candidate: None), "must return Cut objects, not None"),
        (changed_cuts(kind="deep"), "kind must be one of"),
        (changed_cuts(scenario=None), "names scenario None"),
        (changed_cuts(point=None), "needs the point where it was made"),
        (changed_cuts(scenario=6), "names scenario 6"),
        (changed_cuts(constant=np.nan), "finite constant and 8 finite coefficients"),
        (changed_cuts(constant=None), "finite constant and 8 finite coefficients"),
        (changed_cuts(coefficients=np.ones(3)), "finite constant and 8 finite coefficients"),
        (Variant(retention=lambda setting: [1, 1]), "names a scenario twice"),
        (Variant(retention=lambda setting: [-1]), "names scenario -1"),
        (Variant(retention=lambda setting: None), "must list scenarios"),
        (Variant(artificial=lambda setting, rest: [{0: 1}]), "must return ArtificialScenario"),
        (changed_mean(weights={0: 1.0}), "scenario 0, a retained one"),
        (changed_mean(weights={1: -1.0}), "weights of at least 0"),
        (changed_mean(row_lower=np.zeros(2)), "row_lower must have the shape"),
    ],
)
def test_a_malformed_answer_is_named(variant, message):
    with pytest.raises(InputError, match=message):
        tbds.solve(SITES, variant)


def test_a_class_is_no_rule():
    with pytest.raises(InputError, match="cuts must be a function or a rule object"):
        Variant(cuts=TwoStepCuts)


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_error_in_the_tree_reaches_the_caller(solver):
    seen = []

    def failing(candidate):
        seen.append(candidate.integral)
        if candidate.integral and not all(seen):
            raise ZeroDivisionError
        return candidate.standard_cuts()

    with pytest.raises(ZeroDivisionError):
        tbds.solve(SITES, Variant(cuts=failing), solver=solver)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_master_without_an_integer_point_has_an_infinite_bound(solver):
    odd = {"matrix": [[2, 2]], "row_lower": 1, "row_upper": 1, "upper": 1, "integer": True}
    second = {"probability": [1], "cost": [1], "technology": [[1, 0]], "recourse": [[1]]}
    assert master_bound(program({"cost": [1, 1], **odd}, second), solver=solver) == np.inf


def test_master_bound():
    problem = distances([0, 4, 10, 10], upper=10, cost=[0.25])
    assert master_bound(problem) == 0
    assert master_bound(problem, [0, 1, 2, 3]) == pytest.approx(5)
    assert master_bound(problem, [0], [combine(problem, {2: 0.5, 3: 0.5})]) == pytest.approx(5)
    assert master_bound(problem, [], [combine(problem, {0: 0.5, 1: 0.5})]) == pytest.approx(0.5)
    assert master_bound(newsvendor([1])) == -np.inf


WHOLE_RECOURSE = program(
    {"cost": [1], "upper": 1},
    {"probability": [0.5, 0.5], "cost": [2], "technology": [[1]], "recourse": [[1]], "upper": 2}
    | {"row_lower": [[0.5], [2.25]], "integer": True, "names": ["trucks"]},
)


@pytest.mark.parametrize("name", VARIANTS)
def test_integer_recourse_is_refused_by_name(name):
    with pytest.raises(UnsupportedError, match=r"integer recourse \(trucks\).*extensive"):
        tbds.solve(WHOLE_RECOURSE, name)


@pytest.mark.parametrize("method", ["extensive", "auto"])
def test_the_extensive_form_takes_integer_recourse(method):
    assert tbds.solve(WHOLE_RECOURSE, method).objective == pytest.approx(2.5)


def test_evaluate_first_stage():
    assert evaluate_first_stage(toy(), [2, 2]) == pytest.approx(7.5)
    assert evaluate_first_stage(toy(), [2.5, 2]) == np.inf
    assert evaluate_first_stage(toy(), [2, 1]) == np.inf
    assert evaluate_first_stage(replace(toy(), maximize=True), [2, 2]) == pytest.approx(16)
    assert evaluate_first_stage(replace(toy(), maximize=True), [2, 1]) == -np.inf
    assert evaluate_first_stage(replace(VALLEY, maximize=True), [1]) == np.inf
    assert evaluate_first_stage(WHOLE_RECOURSE, [0.25]) == pytest.approx(3.25)
    assert evaluate_first_stage(WHOLE_RECOURSE, [0]) == np.inf
    with pytest.raises(InputError, match="the point must be a list of 2"):
        evaluate_first_stage(toy(), [1])
