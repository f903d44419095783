"""What the writer proves, and what it says where it cannot."""

import csv
from contextlib import nullcontext
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import tbds
from tbds.audit import audit_certificate
from tbds.certificate import draft, program
from tbds.certificate.writing import certify_in
from tbds.formats import random_tour
from tbds.run import Run
from tbds.toy import toy
from tbds.twatsp.sampling import relative_shift_end
from tbds.twatsp.windows import best_windows
from tests.certificate.helpers import check, cuts_first, depots, steps_of


@pytest.fixture
def out(tmp_path):
    return tmp_path / "proof.jsonl"


@pytest.fixture(params=[nullcontext, cuts_first])
def _either_way(request):
    with request.param():
        yield


def tight(customers, **options):
    tour = random_tour(customers=customers, scenarios=20, delays="volatile", **options)
    return replace(tour, shift_end=relative_shift_end(tour, 1))


def small(first, probability=(0.3, 0.7), **second):
    return tbds.TwoStageProblem(
        tbds.FirstStage(**first), tbds.SecondStage(probability=probability, **second)
    )


def assert_optimal(problem, optimum, out, **options):
    tbds.solve(problem, certificate=out, **options)
    audit = audit_certificate(problem, out)
    assert audit.verdict == "optimal"
    assert [audit.bound, audit.objective] == pytest.approx([optimum] * 2, rel=2e-6, abs=1e-9)
    assert audit.violation < 1e-7


@pytest.mark.parametrize("method", ["auto", "extensive", "BD", "TBDS", "grouped"])
@pytest.mark.usefixtures("_either_way")
def test_any_method_gets_a_certificate(method, out):
    assert_optimal(toy(), 7.5, out, method=method)


def test_a_small_tree_needs_no_cuts():
    """Each of 600 losses is prevented by either of two guards in a row, so every other is hired."""
    pairs = np.eye(600, 601) + np.eye(600, 601, 1)
    problem = small(
        {"cost": np.ones(601), "upper": 1, "integer": True}, probability=np.full(600, 1 / 600),
        cost=[6000], technology=pairs[:, None], recourse=[[1]], row_lower=[1],
    )  # fmt: skip
    steps = steps_of(problem)
    assert check(problem, steps).bound == pytest.approx(300, rel=2e-6)
    assert not any(step.get("step") == "lemma" for step in steps)


def test_a_large_tree_is_left_to_the_cuts(monkeypatch):
    whole = small(
        {"cost": [1], "integer": True}, cost=[3], technology=[[2]], recourse=[[1]], row_lower=[3]
    )
    monkeypatch.setattr(program, "BRIEF_WORK", 0)
    steps = steps_of(whole)
    assert check(whole, steps).bound == pytest.approx(2, rel=2e-6)
    assert any(step.get("step") == "lemma" for step in steps)


@pytest.mark.parametrize("reading", ["corrected", "printed"])
def test_a_tour_beyond_enumeration(reading, out):
    tour = replace(tight(11), reading=reading, service_time=np.arange(12) / 10)
    assert_optimal(tour, tbds.solve(tour).objective, out)


def test_customers_at_one_address_are_tried_in_one_order():
    tour, at = tight(3), [0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3]
    tables = {
        "distance": tour.distance[at][:, at],
        "travel_time": tour.travel_time[:, at][:, :, at],
    }
    flats = tbds.TourInstance(shift_end=tour.shift_end, **tables)
    steps = steps_of(flats)
    assert check(flats, steps).bound == pytest.approx(tbds.solve(flats).objective, rel=2e-6)
    assert any(step.get("step") == "twins" for step in steps)


def test_a_plain_tsp_is_proved_without_flows():
    steps = steps_of(tour := random_tour(customers=40, scenarios=2))
    assert check(tour, steps).bound == pytest.approx(tbds.solve(tour).objective, rel=2e-6)
    assert not any(any(step["home"]) for step in steps if step.get("step") == "flow")


WHOLE = {"cost": [1.5], "upper": 5, "integer": True}
STEEP = {"technology": [[30]], "row_lower": [[70], [10]]}
GENTLE = {"recourse": [[7]], "row_lower": [[1], [2]]}
UNBOUNDED_VARIABLES = {
    "a free z under an entry of 3": (
        small(WHOLE, cost=[0.1], lower=-np.inf, recourse=[[3]], **STEEP),
        2.8 / 3,
    ),
    "a free z as a difference": (
        small(WHOLE, cost=[0.1, -0.1], recourse=[[3, -3]], **STEEP),
        2.8 / 3,
    ),
    "a free first stage": (
        small({"cost": [0.1], "lower": -np.inf}, cost=[1], technology=[[3]], **GENTLE),
        0.2 / 3,
    ),
    "1e12 for no bound": (
        small({"cost": [0.1], "upper": 1e12}, cost=[0.7], upper=1e12, technology=[[0.3]], **GENTLE),
        0.17,
    ),
}


@pytest.mark.parametrize("way", ["_decomposed", "_extensive"])
@pytest.mark.parametrize("name", UNBOUNDED_VARIABLES)
def test_multipliers_are_made_exact_for_variables_without_a_bound(name, way, out, monkeypatch):
    if name != "a free first stage":
        monkeypatch.setattr(program.ProgramProof, "attempts", lambda self: [getattr(self, way)])
    assert_optimal(*UNBOUNDED_VARIABLES[name], out)


def test_a_variable_that_resists_is_named_as_the_cause(out):
    """In doubles 0.1 + 0.2 is more than 0.3, so this cycle lowers the cost for ever."""
    cycle = small(
        {"cost": [1]}, probability=[1], cost=[0.3, -0.1, -0.2], technology=[[1], [0]],
        recourse=[[1, -1, 0], [0, 1, -1]], row_lower=[1, 0],
    )  # fmt: skip
    assert Fraction(0.1) + Fraction(0.2) > Fraction(0.3)
    with pytest.warns(RuntimeWarning, match="No certificate was written: .* without a bound"):
        assert tbds.solve(cycle, certificate=out).status == "optimal"
    assert not out.exists()


def changed(problem, stage, **changes):
    return replace(problem, **{stage: replace(getattr(problem, stage), **changes)})


@pytest.mark.parametrize(
    "problem",
    [
        depots(big_m=1),
        changed(depots(), "first", lower=0.2, upper=[1, 1, 0.8]),
        changed(
            depots(), "first", matrix=[[2, 2, 2]], row_lower=[3], row_upper=[3], row_names=None
        ),
        changed(depots(), "second", lower=[0, 0, 0, 0, 2, 0], upper=1),
        changed(depots(), "second", row_upper=[0, 0, 0, 7, np.inf]),
        replace(depots(big_m=1), maximize=True),
    ],
)
@pytest.mark.usefixtures("_either_way")
def test_infeasibility_is_proved(problem, out):
    assert tbds.solve(problem, certificate=out).status == "infeasible"
    assert audit_certificate(problem, out).verdict == "infeasible"


@pytest.mark.usefixtures("_either_way")
def test_an_integers_bound_is_read_as_the_solvers_read_it(out):
    nearly_three = {"cost": [-1], "upper": 0.3 / 0.1, "integer": True}
    assert_optimal(small(nearly_three, cost=[0], technology=[[0]], **GENTLE), -3, out)


def test_a_second_ctrl_c_keeps_the_result(out, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(program.ProgramProof, "attempts", interrupt)
    with pytest.warns(RuntimeWarning, match="interrupted"):
        assert tbds.solve(toy(), certificate=out).objective == pytest.approx(7.5)


def test_a_solution_that_fails_is_left_out_and_the_bound_is_kept(out):
    wrong = replace(tbds.solve(depots()), first_stage={"x0": 0.0, "x1": 0.0, "x2": 0.0})
    written = certify_in(Run(), depots(), wrong, out)
    assert (written.complete, "lacks the solution" in written.message) == (False, True)
    assert audit_certificate(depots(), out).objective is None


@pytest.mark.usefixtures("_either_way")
def test_listed_lazy_rows_count_as_rows(fixtures, out):
    assert_optimal(tbds.read(fixtures / "formats" / "program-2.json"), 8.0, out)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (changed(depots(), "second", integer=True), "recourse is integer"),
        (replace(depots(), lazy_rows=lambda point: []), "lazy rows are a function"),
    ],
)
def test_what_has_no_proof_is_refused_before_the_solve(problem, words, out):
    with pytest.raises(tbds.UnsupportedError, match=words):
        tbds.solve(problem, certificate=out, on_progress=pytest.fail)


def test_a_bad_path_is_refused_before_the_solve(tmp_path):
    for path in (tmp_path, tmp_path / "missing" / "proof", True):
        with pytest.raises(tbds.InputError):
            tbds.solve(toy(), certificate=path, on_progress=pytest.fail)


def test_an_unbounded_problem_has_no_certificate(out):
    out.write_text("older")
    with pytest.warns(RuntimeWarning, match="unbounded.* is an older file"):
        tbds.solve(changed(depots(), "first", cost=[-1, 0, 0], upper=np.inf), certificate=out)
    assert out.read_text() == "older"


@pytest.mark.parametrize(
    "problem",
    [
        tight(9),
        depots(),
        replace(changed(depots(), "second", cost=-depots().second.cost), maximize=True),
    ],
)
@pytest.mark.parametrize("with_solution", [True, False])
@pytest.mark.usefixtures("_either_way")
def test_after_a_limit_the_bound_reached_is_proved(problem, with_solution, out):
    result = tbds.solve(problem)
    sign = -1 if getattr(problem, "maximize", False) else 1
    reached = result.bound - sign * 0.03 * abs(result.bound)
    stopped = replace(result, status="time_limit", bound=reached)
    stopped = stopped if with_solution else tbds.Result(status="time_limit", bound=reached)
    assert certify_in(Run(), problem, stopped, out).complete
    audit = audit_certificate(problem, out)
    assert sign * reached - 1e-6 * abs(reached) <= sign * audit.bound <= sign * result.objective
    assert audit.objective is not None or not with_solution


def test_a_search_that_is_stopped_claims_only_what_it_has(out):
    result = tbds.solve(tour := tight(9))
    written = certify_in(Run(time_limit=0), tour, result, out)
    assert (written.written, written.complete, written.stopped) == (True, False, True)
    assert "NOT the result's" in written.message
    assert audit_certificate(tour, out).verdict == "bounded"


def test_a_size_limit_leaves_a_weaker_certificate_that_checks(out, monkeypatch):
    monkeypatch.setattr(draft, "MAX_CHARACTERS", 50_000)
    with pytest.warns(RuntimeWarning, match="NOT the result's .* size limit"):
        tbds.solve(tour := tight(11), certificate=out)
    assert audit_certificate(tour, out).verdict == "bounded"
    monkeypatch.setattr(program, "MOST_NODES", 0)
    with pytest.warns(RuntimeWarning, match="NOT the result's .* size limit"):
        tbds.solve(depots(), certificate=out)
    assert audit_certificate(depots(), out).verdict == "bounded"


def test_a_wrong_optimum_is_refuted_by_its_own_certificate(out):
    tour = tight(7)
    plan = best_windows(tour, range(1, 8))
    windows, cost = tuple(map(tuple, plan.windows.tolist())), plan.costs.total
    wrong_plan = tbds.Result(
        status="optimal", objective=cost, bound=cost, route=plan.route, windows=windows
    )
    only_third = {"x0": 0.0, "x1": 0.0, "x2": 1.0}
    wrong_point = tbds.Result(status="optimal", objective=74.0, bound=74.0, first_stage=only_third)
    for problem, wrong in ((tour, wrong_plan), (depots(), wrong_point)):
        written = certify_in(Run(), problem, wrong, out)
        assert not written.complete
        assert "so the result is wrong" in written.message
        audit = audit_certificate(problem, out)
        assert (audit.verdict, audit.objective) == (
            "optimal",
            pytest.approx(tbds.solve(problem).objective),
        )


@pytest.mark.filterwarnings("ignore::tbds.InputWarning")
@pytest.mark.usefixtures("_either_way")
def test_the_public_problems_are_proved(public_data, out):
    with open(public_data / "smps" / "optima.csv", newline="") as file:
        listed = [row for row in csv.DictReader(file) if row["tbds"] == "yes"]
    assert listed
    for row in listed:
        problem = tbds.read(public_data / "smps" / row["name"])
        assert_optimal(
            problem,
            float(row["objective"]),
            out,
            method="grouped" if problem.first.integer.any() else "auto",
        )
