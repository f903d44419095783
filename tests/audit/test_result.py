"""True claims pass and false ones fail for the right reason. Truth comes from enumeration."""

import json
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from click.testing import CliRunner

from tbds.api import solve
from tbds.audit import audit_result
from tbds.cli import main
from tbds.errors import InputError, SolverError
from tbds.formats import write, write_result
from tbds.judge.models import cheapest_windows
from tbds.judge.recosting import recost_plan
from tbds.result import Result
from tbds.verify.transforms import UNIX_TIME, bounds_as_rows, moved
from tests.audit.helpers import newsvendor, random_tour

TOUR = random_tour(3, shift_end=50)


def plans(tour):
    """Every route with its best windows, cheapest first."""
    found = []
    for route in permutations(range(1, tour.customers + 1)):
        windows = [
            list(map(float, window)) for window in cheapest_windows(tour, route, None, 0, 60)
        ]
        cost = recost_plan(tour, route, windows).objective
        found.append({"objective": cost, "route": list(route), "windows": windows})
    return sorted(found, key=lambda plan: plan["objective"])


@pytest.fixture(scope="module")
def ranked():
    return plans(TOUR)


@pytest.fixture
def judge(tmp_path):
    def audit(claim, problem=TOUR, **options):
        path = tmp_path / "claim.json"
        path.write_text(claim if isinstance(claim, str) else json.dumps(claim))
        return audit_result(problem, path, **options)

    return audit


def outcome(audit):
    return audit.verdict, audit.refuted


def said(audit):
    return " ".join(finding.message for finding in audit.findings)


@pytest.mark.parametrize("reading", ["corrected", "printed"])
@pytest.mark.parametrize("seed", range(4))
def test_our_own_result_is_confirmed(tmp_path, seed, reading):
    tour = random_tour(seed, reading=reading)
    result = solve(tour)
    write_result(result, tmp_path / "result.json")
    audit = audit_result(tour, tmp_path / "result.json")
    assert (audit.verdict, audit.findings) == ("confirmed", ())
    assert audit.recomputed == pytest.approx(plans(tour)[0]["objective"])


@pytest.mark.parametrize(
    "keys", ["objective", "route", "objective route", "objective windows", "route windows"]
)
def test_any_part_of_a_true_claim_is_confirmed(judge, ranked, keys):
    assert outcome(judge({key: ranked[0][key] for key in keys.split()})) == ("confirmed", False)


def test_a_part_that_cannot_be_recosted_is_not_confirmed(judge, ranked):
    best, costs = ranked[0], dict.fromkeys(vars(solve(TOUR).costs), 1.0)
    for part in ({"windows": [[0, 1000]] * 4}, {"route": best["route"], "costs": costs}):
        assert judge({"objective": best["objective"], **part}).outcome == "not_established"


@pytest.mark.parametrize(
    ("claim", "outcome"),
    [
        ({"first_stage": {"open": 1, "buy": 6}}, "holds"),
        ({"first_stage": {"open": 1, "buy": 4}}, "not_established"),
        ({"objective": 500012.0}, "not_established"),
        ({"objective": 500010.0}, "refuted"),
    ],
)
def test_values_that_only_agree_are_no_proof(judge, claim, outcome):
    """The optimum is 500016, and buying 4 costs 6e-6 more."""
    assert judge(claim, replace(newsvendor(), constant=5e5)).outcome == outcome


def test_a_lowered_objective_is_wrongly_costed_and_impossible(judge, ranked):
    audit = judge(ranked[0] | {"objective": ranked[0]["objective"] - 0.01})
    assert outcome(audit) == ("wrongly_costed", True)
    assert [finding.kind for finding in audit.findings] == ["wrongly_costed", "impossible"]
    assert outcome(judge({"objective": ranked[0]["objective"] - 0.01})) == ("impossible", True)


def test_a_repeated_customer_is_infeasible(judge, ranked):
    audit = judge(ranked[0] | {"route": [1, 2, 2, 4]})
    assert outcome(audit) == ("infeasible", True)
    assert said(audit) == "the route repeats customer 2 the route misses customer 3"


def test_a_too_narrow_window_is_infeasible(judge, ranked):
    audit = judge(ranked[0] | {"windows": [[50, 50.5], *ranked[0]["windows"][1:]]})
    assert outcome(audit) == ("infeasible", True)
    assert "customer 1, [50, 50.5], is narrower than its service time" in said(audit)


def test_a_worse_route_is_refuted_only_if_called_optimal(judge, ranked):
    best, second = ranked[:2]
    audit = judge(second)
    assert outcome(audit) == ("not_optimal", True)
    assert list(audit.best.route) == best["route"]
    assert outcome(judge({"route": second["route"]})) == ("not_optimal", True)
    assert outcome(judge(second | {"status": "time_limit"})) == ("not_optimal", False)
    assert outcome(judge(second | {"bound": 1})) == ("not_optimal", False)
    gap = 1.01 * (1 - best["objective"] / second["objective"])
    assert outcome(judge(second, gap=gap)) == ("confirmed", False)


def test_a_worse_route_cannot_borrow_the_optimal_objective(judge, ranked):
    audit = judge({"route": ranked[1]["route"], "objective": ranked[0]["objective"]})
    assert outcome(audit) == ("wrongly_costed", True)


def test_a_bound_above_the_optimum_is_impossible(judge, ranked):
    optimum = ranked[0]["objective"]
    assert outcome(judge({"bound": optimum + 0.01})) == ("impossible", True)
    assert outcome(judge({"bound": optimum - 5})) == ("confirmed", False)


def test_typed_figures_are_as_exact_as_their_digits(judge):
    problem = newsvendor(demands=(2, 6.04))
    assert judge('{"objective": 16.0}', problem).verdict == "confirmed"
    assert judge('{"objective": 16.00}', problem).verdict == "impossible"
    assert judge('{"objective": 16.1}', problem).verdict == "not_optimal"


def test_rounded_windows_and_a_route_from_the_depot_are_understood(judge, ranked):
    best = ranked[0]
    typed = {
        "objective": round(best["objective"], 2),
        "route": [0, *best["route"], 0],
        "windows": [[round(end) for end in window] for window in best["windows"]],
    }
    unsaid = judge(typed)
    assert (unsaid.verdict, unsaid.outcome) == ("undecided", "not_established")
    assert 'add "decimals": 0' in said(unsaid)
    assert judge(typed | {"decimals": 15}).refuted
    assert judge(typed | {"objective": 1.0}).refuted
    assert outcome(judge(typed | {"decimals": 0})) == ("confirmed", False)


@pytest.mark.parametrize("keys", ["objective", "objective route windows"])
def test_a_claim_that_fits_only_the_other_reading_is_told_so(judge, ranked, keys):
    printed = plans(replace(TOUR, reading="printed"))[0]
    audit = judge({key: printed[key] for key in keys.split()})
    assert (audit.refuted, audit.fits_reading) == (True, "printed")
    assert judge(ranked[0], replace(TOUR, reading="printed")).fits_reading == "corrected"
    assert judge({"objective": 1.0}).fits_reading is None


def test_without_time_for_a_proof_a_true_claim_is_undecided():
    tour = random_tour(0, customers=9)
    assert outcome(audit_result(tour, solve(tour), time_limit=0)) == ("undecided", False)


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ({"objective": 16.0, "first_stage": {"open": 1, "buy": 6}}, "confirmed"),
        ({"objective": 16.0, "first_stage": {"open": 1}}, "confirmed"),
        ({"objective": 19.0, "first_stage": {"open": 1, "buy": 4}}, "not_optimal"),
        ({"objective": 16.0, "first_stage": {"open": 1, "buy": 4}}, "wrongly_costed"),
        ({"objective": 16.0, "first_stage": {"open": 0}}, "wrongly_costed"),
        ({"objective": 16.0, "first_stage": {"open": 0, "buy": 6}}, "infeasible"),
        ({"first_stage": {"open": 0.5}}, "infeasible"),
        ({"objective": 15.9}, "impossible"),
        ({"objective": 16.0, "bound": 17.0}, "impossible"),
        ({"status": "infeasible"}, "impossible"),
        ({"status": "unbounded"}, "impossible"),
    ],
)
def test_a_two_stage_claim_is_judged_in_either_sense(judge, sense, claim, verdict):
    signed = {key: sense * claim[key] for key in claim.keys() & {"objective", "bound"}}
    audit = judge(claim | signed, newsvendor(maximize=sense < 0))
    assert outcome(audit) == (verdict, verdict != "confirmed")


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        (newsvendor(demands=(2, 9), most_short=0), "infeasible"),
        (newsvendor(cost=[-1]), "unbounded"),
    ],
)
def test_a_problem_without_an_optimum(judge, problem, status):
    assert outcome(judge({"status": status}, problem)) == ("confirmed", False)
    assert outcome(judge({"objective": 16.0}, problem)) == ("impossible", True)


@pytest.mark.parametrize(
    ("objective", "buy", "message"), [(15.0, 6, "fails the check"), (19.0, 4, "rules out")]
)
def test_a_fault_of_our_own_solver_refutes_nobody(judge, monkeypatch, objective, buy, message):
    values = {"open": 1, "buy": buy}
    wrong = Result(status="optimal", objective=objective, bound=objective, first_stage=values)
    monkeypatch.setattr("tbds.audit.result.solve", lambda *_, **__: wrong)
    with pytest.raises(SolverError, match=message):
        judge({"objective": 16.0, "first_stage": {"open": 1, "buy": 6}}, newsvendor())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{}", "nothing to audit"),
        ('{"status": "optimal"}', "nothing to audit"),
        ('{"objectve": 1}', "did you mean 'objective'"),
        ('{"objective": "low"}', "objective: expected `float"),
        ('{"objective": "111.83"}', "objective: expected `float"),
        ('{"objective": 1, "first_stage": "null"}', "first_stage: expected `object"),
        ('{"objective": NaN}', "objective: expected a finite number"),
        ('{"objective": 0e999999}', "objective"),
        ('{"route": [1.5]}', r"route\[0\]: expected `int`"),
        ('{"objective": 1, "windows": [1, 2]}', r"windows\[0\]: expected `array`"),
        ('{"objective": 1, "decimals": -1}', "decimals must be"),
        ('{"first_stage": {"x": 1}}', "instance is a tour"),
        ('{"objective": 1', "cut off"),
    ],
)
def test_a_claim_that_cannot_be_understood_is_refused(judge, text, message):
    with pytest.raises(InputError, match=message):
        judge(text)


def test_the_command_exits_by_what_is_refuted(tmp_path, monkeypatch, ranked):
    def run(claim, *flags):
        (tmp_path / "claim.json").write_text(json.dumps(claim))
        return CliRunner().invoke(main, ["audit", "result", "tour.json", "claim.json", *flags])

    monkeypatch.chdir(tmp_path)
    write(TOUR, "tour.json")
    true = run(ranked[0], "--json")
    assert (true.exit_code, json.loads(true.stdout)["verdict"]) == (0, "confirmed")
    worse = run(ranked[1], "--report", "audit.md")
    assert (worse.exit_code, "The better solution" in worse.stdout) == (1, True)
    assert "is called optimal, but" in (tmp_path / "audit.md").read_text()
    assert run({"route": "abc"}).exit_code == 2


@pytest.mark.parametrize(
    ("buy", "outcome"), [(6, "holds"), (-0.5, "refuted"), (-100, "refuted"), (4, "refuted")]
)
def test_a_far_origin_widens_no_tolerance(buy, outcome):
    problem = moved(newsvendor(), np.array([0, UNIX_TIME]), np.zeros(1))
    claim = Result(status="optimal", objective=16, first_stage={"open": 1, "buy": UNIX_TIME + buy})
    assert audit_result(problem, claim).outcome == outcome


def test_a_miss_that_is_small_only_beside_its_terms_is_not_established():
    far = bounds_as_rows(moved(newsvendor(), np.array([0, UNIX_TIME]), np.zeros(1)))
    claim = Result(status="time_limit", first_stage={"open": 1, "buy": UNIX_TIME - 100})
    assert audit_result(far, claim).outcome == "not_established"
