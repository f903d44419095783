"""Each check on answers and cuts written by hand: the right one passes, a near miss fails."""

from dataclasses import replace

import numpy as np
import pytest

from tbds import FirstStage, SecondStage, TourInstance, TwoStageProblem
from tbds.benders.cuts import Cut
from tbds.problem import ListedRows
from tbds.toy import toy
from tbds.verify import Subject
from tbds.verify.case import Case
from tbds.verify.checks import select
from tbds.verify.failures import Violation
from tbds.verify.subject import Method
from tbds.verify.transforms import with_first, with_second
from tbds.verify.trial import Trial
from tests.verify.subjects import InThisProcess, earning, sound


def fault(name, problem, solve):
    """What the check finds wrong, with its evidence; None if nothing."""
    (check,) = select(name)
    try:
        check(Trial(Subject(solve), Case(problem), None, InThisProcess(), 1))
    except Violation as violation:
        return "\n".join(violation.args)
    return None


def answering(**changes):
    return lambda problem: sound(problem) | changes


def cutting(kind, point, coefficients, constant, scenario=0, group=None):
    vectors = {"point": np.array(point, float), "coefficients": np.array(coefficients, float)}
    cut = Cut(kind=kind, scenario=scenario, group=group, constant=constant, **vectors)

    def solve(problem, on_cut):
        on_cut(cut)
        return sound(problem)

    return solve


def vee(*, upper=1, integer=True):
    """Q(x) = |2x − 1|."""
    return TwoStageProblem(
        FirstStage(cost=[0], upper=upper, integer=integer, names=["x"]),
        SecondStage(
            probability=[1],
            cost=[1],
            technology=[[2], [-2]],
            recourse=[[1], [1]],
            row_lower=[1, -1],
        ),
    )


def needing_three():
    """The scenario is feasible only where x ≥ 3."""
    return TwoStageProblem(
        FirstStage(cost=[1], upper=9, integer=True, names=["x"]),
        SecondStage(
            probability=[1], cost=[1], upper=1, technology=[[1]], recourse=[[1]], row_lower=4
        ),
    )


def short_tour():
    distance = np.array([[0, 1, 5], [5, 0, 1], [1, 5, 0]])
    return TourInstance(distance=distance, travel_time=[distance], service_time=[0, 2, 2])


@pytest.mark.parametrize("name", ["answers", "optimum", "solution", "bounds"])
@pytest.mark.parametrize("problem", [toy(), earning(), earning(maximize=True), short_tour()])
def test_a_right_answer_passes(name, problem):
    assert fault(name, problem, sound) is None


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("answers", {"status": "time_limit"}, "it gave up"),
        ("answers", {"status": "solved"}, "the status must be one of"),
        ("answers", {"objective": None}, "needs a finite objective"),
        ("answers", {"objective": float("nan")}, "the objective must be a number"),
        ("answers", {"objective": "7.5"}, "the objective must be a number"),
        ("answers", {"first_stage": [2, 2]}, "malformed"),
        ("toy", {"objective": 7.8}, "the toy's answer is wrong"),
        ("toy", {"first_stage": {"x": 3, "y": 2}}, "the toy's answer is wrong"),
        ("optimum", {"objective": 7.501}, "subject: optimal, 7.501\noracle:  optimal, 7.5"),
        ("optimum", {"objective": 7.499}, "the optimal value is wrong"),
        ("optimum", {"status": "infeasible"}, "the status is wrong"),
        ("solution", {"first_stage": {"x": 3, "y": 2}}, "claimed cost: 7.5\ntrue cost: 7.8"),
        ("solution", {"first_stage": {"x": 2.01, "y": 2}}, "the solution is infeasible"),
        ("solution", {"first_stage": {"x": 2, "y": 1.99}}, "the solution is infeasible"),
        ("solution", {"first_stage": {"x": 2}}, "no value for y"),
        ("bounds", {"bound": 7.51}, "a bound is invalid"),
        ("bounds", {"bound": 7.4}, "does not prove it optimal"),
        ("bounds", {"objective": 7.4, "bound": 7.4}, "an incumbent is too good"),
    ],
)
def test_a_wrong_answer_to_the_toy_fails(name, changes, expected):
    assert expected in fault(name, toy(), answering(**changes))


def test_a_solution_just_outside_a_bound_is_still_priced():
    outside = {"x": 2, "y": 2 - 1e-7}
    assert fault("solution", toy(), answering(first_stage=outside)) is None
    for claim in (7.4, 7.6):
        wrong = answering(first_stage=outside, objective=claim)
        assert "costs something else" in fault("solution", toy(), wrong)


def test_a_solution_just_past_a_jump_of_integer_recourse_is_priced_before_it():
    """Q(y) = 10 ⌈2 − y⌉, so the optimum is 2 at y = 2."""
    rows = {"technology": [[1]], "recourse": [[1]], "row_lower": 2}
    second = SecondStage(probability=[1], cost=[10], integer=True, **rows)
    problem = TwoStageProblem(FirstStage(cost=[1], names=["y"]), second)
    assert fault("solution", problem, answering(first_stage={"y": 2 - 3e-7})) is None
    assert "costs something else" in fault("solution", problem, answering(first_stage={"y": 1.99}))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"route": [2, 1]}, "costs something else"),
        ({"route": [1, 1]}, "infeasible"),
        ({"windows": [[1, 2], [4, 6]]}, "infeasible"),
        ({"windows": [[1, 4], [4, 6]]}, "claimed cost: 7\ntrue cost: 8"),
    ],
)
def test_a_wrong_plan_fails(changes, expected):
    assert expected in fault("solution", short_tour(), answering(**changes))


@pytest.mark.parametrize(("maximize", "bound"), [(False, -1.9), (True, 1.9)])
def test_a_bound_along_the_way_is_judged_in_the_problems_sense(maximize, bound):
    def reporting(value):
        def solve(problem, on_progress):
            on_progress((0, None, value))
            return sound(problem)

        return solve

    problem = earning(maximize=maximize)
    assert "a bound is invalid" in fault("bounds", problem, reporting(bound))
    assert fault("bounds", problem, reporting(2 * bound)) is None


def test_a_cut_wrong_at_one_point_in_a_million_is_found():
    """Q is 0 from x = 1 on. The cut passes it only at the last x."""
    problem = vee(upper=10**6)
    problem = replace(problem, second=replace(problem.second, row_lower=[1, -np.inf]))
    assert fault("cut-validity", problem, cutting("standard", [0], [1], -(10**6))) is None
    found = fault("cut-validity", problem, cutting("standard", [0], [1], 0.5 - 10**6))
    assert "at x = 1000000 the cut gives 0.5, and the true value is 0" in found


def test_a_cut_that_is_wrong_only_far_along_a_ray_is_found():
    for constant in (-1, -1e9):
        steep = cutting("standard", [1], [2.001], constant)
        assert "too high" in fault("cut-validity", vee(upper=np.inf), steep)
    assert fault("cut-validity", vee(upper=np.inf), cutting("standard", [1], [2], -1)) is None


def test_a_lifted_cut_is_valid_only_because_x_is_integer():
    lifted = cutting("lifted", [0.5], [0], 1)
    assert fault("cut-validity", vee(), lifted) is None
    assert fault("cut-tightness", vee(), lifted) is None
    assert fault("cut-tightness", vee(), cutting("group", [0.5], [0], 1, scenario=None)) is None
    assert "at x = 0.5 the cut gives 1" in fault("cut-validity", vee(integer=False), lifted)


@pytest.mark.parametrize("kind", ["standard", "two-step", "lifted"])
def test_a_slack_cut_is_valid_but_not_tight(kind):
    slack = cutting(kind, [1], [2], -1.001)
    assert fault("cut-validity", vee(), slack) is None
    assert "not tight" in fault("cut-tightness", vee(), slack)


def test_a_generalized_cut_bounds_the_cost_of_y_too():
    """AP(0) = 8.5 and AP(1) = 8, of which y costs 2."""

    def generalized(constant):
        return cutting("generalized", [0, 2], [-0.5, 0], constant, scenario=None)

    assert fault("cut-validity", toy(), generalized(8.5)) is None
    assert fault("cut-tightness", toy(), generalized(8.5)) is None
    assert "too high" in fault("cut-validity", toy(), generalized(8.51))
    assert "not tight" in fault("cut-tightness", toy(), generalized(6.5))


@pytest.mark.parametrize("scale", [1e-9, 1, 1e6])
@pytest.mark.parametrize("scenario", [0, None])
def test_feasibility_cuts_are_judged_at_any_scale(scale, scenario):
    def at_least(least, point=0):
        cut = cutting("feasibility", [point], [-scale], scale * least, scenario)
        return fault("feasibility-cuts", needing_three(), cut)

    assert at_least(3) is None
    assert "removes a feasible point" in at_least(3.01)
    assert "keeps its own point" in at_least(2, point=2)


@pytest.mark.parametrize(
    "solve",
    [
        cutting("standard", [1], [2], -1, scenario=1),
        cutting("standard", [1], [2], -1, scenario=None),
        cutting("standard", [1], [2, 0], -1),
        cutting("standard", [1], [np.nan], -1),
        cutting("optimality", [1], [2], -1),
        cutting("standard", [1, 1], [2], -1),
        cutting("standard", [1], [2], -1, group=(0,)),
        cutting("group", [1], [2], -1),
        cutting("group", [1], [2], -1, scenario=None, group=(0, 0)),
    ],
)
def test_a_malformed_cut_is_a_finding(solve):
    assert "malformed" in fault("cut-validity", vee(), solve)


def test_slopes_that_cancel_to_rounding_do_not_refute_proposition_1():
    """At ȳ = ¼ the three cuts' slopes add up to −1e-16, and y has no upper bound."""
    second = SecondStage(
        probability=np.full(3, 1 / 3),
        cost=[1, 1, 1, 2, 1],
        technology=[[-1], [4], [-4], [1]],
        recourse=[[1, 0, 1, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, -1]],
        row_lower=[0, 1, -3, -np.inf],
        row_upper=[[np.inf] * 3 + [limit] for limit in (0, 0, 1)],
    )
    assert (
        fault("proposition-1b", TwoStageProblem(FirstStage(cost=[0]), second), Method("BD")) is None
    )


def two_scenarios():
    return TwoStageProblem(
        FirstStage(cost=[1], upper=3, integer=True),
        SecondStage(
            probability=[0.25, 0.75],
            cost=[3, 1],
            technology=[[1]],
            recourse=[[1, -1]],
            row_lower=[[2], [5]],
            row_upper=[[2], [5]],
        ),
    )


@pytest.mark.parametrize(
    ("name", "quirk"),
    [
        ("repeated-scenarios", lambda p: p.second.scenarios),
        ("split-scenario", lambda p: p.second.scenarios),
        ("reordered-scenarios", lambda p: p.second.probability[0]),
        ("negated-sense", lambda p: p.maximize),
        ("scaled-rows", lambda p: p.second.recourse[0][0, 0]),
        ("shifted-recourse", lambda p: p.second.cost.min()),
        ("unit-of-money", lambda p: p.first.cost[0] ** 2),
        ("units-of-variables", lambda p: p.second.cost[0, 0]),
        ("equalities-as-rows", lambda p: len(p.second.row_names)),
        ("bounds-as-rows", lambda p: np.isfinite(p.second.lower).sum()),
        ("relabelled-customers", lambda p: p.distance[0, 1]),
    ],
)
def test_each_rewriting_changes_the_problem_but_not_its_optimum(name, quirk):
    def swayed(problem):
        return {"status": "optimal", "objective": sound(problem)["objective"] + quirk(problem)}

    problem = short_tour() if name == "relabelled-customers" else two_scenarios()
    assert fault(name, problem, sound) is None
    assert "the answer changed" in fault(name, problem, swayed)


@pytest.mark.parametrize(("group", "slope", "constant"), [(None, -3, 12.75), ((1,), -2.25, 11.25)])
def test_a_group_cut_bounds_the_weighted_sum_of_its_scenarios(group, slope, constant):
    """At x = 0, Q_0 = 6 and Q_1 = 15, and both fall by 3 per unit."""

    def through(value):
        return cutting("group", [0], [slope], value, scenario=None, group=group)

    assert fault("cut-validity", two_scenarios(), through(constant)) is None
    assert fault("cut-tightness", two_scenarios(), through(constant)) is None
    assert "too high" in fault("cut-validity", two_scenarios(), through(constant + 0.01))
    assert "not tight" in fault("cut-tightness", two_scenarios(), through(constant - 0.01))


@pytest.mark.parametrize("status", ["infeasible_or_unbounded", "infeasible or unbounded"])
def test_infeasible_or_unbounded_is_right_only_where_one_of_them_is(status):
    def unsure(_problem):
        return {"status": status}

    infeasible = replace(needing_three(), first=FirstStage(cost=[1], upper=2))
    unbounded = replace(earning(), first=FirstStage(cost=[1]))
    for check in ("answers", "optimum", "negated-sense"):
        assert fault(check, infeasible, unsure) is fault(check, unbounded, unsure) is None
    assert "the status is wrong" in fault("optimum", earning(), unsure)


@pytest.mark.parametrize(("constant", "tight"), [(-1.2e-5, True), (-0.01, False)])
def test_a_tight_cut_may_keep_a_margin_for_the_rounding_of_huge_terms(constant, tight):
    second = SecondStage(
        probability=[1],
        cost=[-5e4],
        technology=[[0], [-3]],
        recourse=[[1], [1]],
        row_upper=[1.3e6, 0],
    )
    problem = TwoStageProblem(FirstStage(cost=[0], upper=1e5), second)
    found = fault("cut-tightness", problem, cutting("standard", [0], [-1.5e5], constant))
    assert (found is None) is tight


def test_an_invalid_bound_is_named_by_its_place():
    def solve(problem, on_progress):
        for bound in (-5, -1, -2):
            on_progress((0, None, bound))
        return sound(problem)

    assert "lower bound in call 2 of on_progress: -1" in fault("bounds", earning(), solve)
    assert "upper bound in its answer: 1" in fault(
        "bounds", earning(maximize=True), answering(bound=1)
    )


@pytest.mark.parametrize(
    ("problem", "x", "line"),
    [
        (earning(), 2, "x is 2, but must be at most 1"),
        (earning(), 0.5, "x is 0.5, but must be a whole number"),
        (
            with_first(earning(), matrix=[[3]], row_upper=2, row_lower=0, row_names=["budget"]),
            1,
            "row budget is 3",
        ),
        (earning(lazy_rows=ListedRows(np.eye(1), -np.ones(1), np.zeros(1))), 1, "row -1 <= x <= 0"),
        (
            with_second(earning(), lower=0.5, row_names=["sales"]),
            0,
            "scenario 0 meet the rows sales",
        ),
    ],
)
def test_an_infeasible_solution_is_told_what_it_breaks(problem, x, line):
    assert line in fault("solution", problem, answering(first_stage={"x": x}))


def test_an_infeasible_plan_is_told_its_window():
    times = [[0, 3], [4, 0]]
    tour = TourInstance(distance=times, travel_time=[times], service_time=[0, 2])
    (check,) = select("solution")
    subject = Subject(answering(windows=[(3, 4)]), tours=True)
    violation = check.violation(Trial(subject, Case(tour), None, InThisProcess(), 1))
    assert "customer 1, [3, 4], is narrower than its service time of 2" in violation.evidence[0]
