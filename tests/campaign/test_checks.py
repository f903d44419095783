from dataclasses import replace

import pytest

from tbds.audit import outcome_of
from tbds.campaign import check_rows
from tbds.campaign.checks import how_much_checked
from tbds.errors import InputError
from tbds.result import Statistics
from tests.campaign.helpers import row

NONE = {"objective": None, "bound": None}


def kinds(rows, **options):
    return [finding.kind for finding in check_rows(rows, **options) if finding.refutes]


@pytest.mark.parametrize(
    "other",
    [
        {"objective": 100.0005, "bound": 100.0005},
        {"status": "time_limit", "objective": 130.0, "bound": 90.0},
        {"status": "time_limit", **NONE},
        {"status": "unsupported", **NONE},
        {"objective": 104.0, "bound": 99.0, "options": {"gap": 0.05}},
    ],
)
def test_compatible_answers_agree(other):
    assert kinds([row(), row(method="TBD", **other)], optima={"a": 100}) == []


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize(
    "other",
    [
        {"objective": 100.01, "bound": 100.01},
        {"objective": 99.99, "bound": 99.99},
        {"objective": 101.0, "bound": 100.0},
        {"status": "time_limit", "objective": 130.0, "bound": 101.0},
        {"status": "time_limit", "objective": 99.0, "bound": 50.0},
        {"status": "infeasible", **NONE},
        {"status": "unbounded", **NONE},
    ],
)
def test_a_contradiction_is_found_against_every_source(other, sense):
    def signed(**fields):
        values = {"objective": 100.0, "bound": 100.0} | fields
        turned = {k: sense * v for k, v in values.items() if isinstance(v, float)}
        return row(maximize=sense < 0, **values | turned)

    good, bad = signed(), signed(method="TBD", **other)
    assert kinds([good, bad]) == ["methods_disagree"]
    assert "wrong_optimum" in kinds([bad], optima={"a": sense * 100})
    assert "changed_optimum" in kinds([bad], baseline=[good])


def test_a_root_bound_above_the_optimum_is_found():
    (finding,) = check_rows([row(statistics=Statistics(root_bound=120.0))])
    assert "root bound 120, which contradicts itself" in finding.message


def test_two_proofs_of_infeasibility_agree():
    assert kinds([row(method=name, status="infeasible", **NONE) for name in "AB"]) == []


@pytest.mark.parametrize("status", ["crashed", "hung", "error"])
def test_a_failed_run_is_a_finding(status):
    assert kinds([row(status=status, **NONE)]) == [status]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [(1, 1.9, []), (1, 2.1, ["slowdown"]), (0.01, 0.2, []), (5, 1, [])],
)
def test_a_slowdown_must_pass_both_the_ratio_and_the_noise(old, new, expected):
    assert kinds([row(seconds=new)], baseline=[row(seconds=old)]) == expected


def test_many_short_runs_are_judged_together():
    new, old = ([row(name, seconds=seconds) for name in "abc"] for seconds in (0.2, 0.01))
    (finding,) = check_rows(new, baseline=old)
    assert (finding.kind, finding.place) == ("slowdown", "BD, 3 runs together")


def test_an_instance_that_is_no_longer_solved_fails_the_gate():
    assert kinds([row(status="time_limit", bound=90.0)], baseline=[row()]) == ["no_longer_solved"]


@pytest.mark.parametrize("mode", [{"as_published": True}, {"presolve": False}])
def test_a_baseline_in_another_mode_is_not_compared(mode):
    other = replace(row(), options=row().options | mode)
    assert outcome_of(check_rows([other], baseline=[row()])) == "not_established"


@pytest.mark.parametrize(
    ("new", "old", "outcome"),
    [
        ("a", "b", "not_established"),
        ("a", "abcdef", "not_established"),
        ("abcdef", "a", "not_established"),
        ("abc", "ab", "holds"),
        ("ab", "abc", "holds"),
    ],
)
def test_a_gate_must_share_two_thirds_of_its_runs(new, old, outcome):
    assert outcome_of(check_rows(list(map(row, new)), baseline=list(map(row, old)))) == outcome


def test_a_gate_may_leave_out_methods_and_says_how_much_it_compared():
    baseline = [row(method=name) for name in ("BD", "TBD", "TBDS")]
    assert outcome_of(check_rows([row()], baseline=baseline)) == "holds"
    words = how_much_checked([row(), row("b")], {"b": 100}, baseline)
    assert words == "2 runs, 1 against a known optimum, 1 against the baseline"


@pytest.mark.parametrize("status", ["time_limit", "unsupported"])
def test_runs_without_an_answer_compare_nothing(status):
    rows = [row(status=status, **NONE)]
    for gate in ({}, {"baseline": rows}, {"optima": {"a": 1}}):
        assert outcome_of(check_rows(rows, **gate)) == "not_established"


def test_optima_of_other_instances_establish_nothing():
    assert outcome_of(check_rows([row()], optima={"b": 1})) == "not_established"


def test_other_data_under_the_same_name_fail_the_gate():
    changed = [row("a", instance_hash="1" * 64), row("b")]
    assert kinds(changed, baseline=[row("a"), row("b")]) == ["changed_instance"]


def test_a_ratio_that_is_no_number_is_refused():
    with pytest.raises(InputError, match="slowdown"):
        check_rows([row()], baseline=[row()], slowdown=float("nan"))
