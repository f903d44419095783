"""The function: what it reports on sound, wrong, crashing and hanging subjects."""

import json
import os
import re
import threading
from dataclasses import replace
from functools import partial
from random import Random

import numpy as np
import pytest
from hypothesis.strategies import just

import tbds
from tbds import InputError, Result, UnsupportedError, limits
from tbds.benders import Cut
from tbds.formats import write_result
from tbds.toy import toy
from tbds.verify import Subject, examples, verify
from tbds.verify.recipes import planted
from tbds.verify.report import junit_xml
from tbds.verify.settings import Settings
from tbds.verify.strategies import programs
from tbds.verify.subject import as_subject
from tests.verify import subjects
from tests.verify.subjects import earning, never_negative, sound

ONLY_GIVEN = {"examples": 0, "save": None, "shrink": False}


def test_a_sound_subject_passes_and_unmet_needs_are_visible_skips(tmp_path):
    report = verify(Subject(sound, tours=True), examples=16, save=tmp_path / "saved")
    assert report
    assert not (tmp_path / "saved").exists()
    assert report["optimum"].judged == 1 + report.examples["programs"] + report.examples["tours"]
    assert report["cut-validity"].verdict == "skipped"
    assert "on_cut" in report["cut-validity"].reason
    assert all(count > 0 for hits in report.corners.values() for count in hits.values())
    data = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert (data["format"], data["version"], data["passed"]) == ("tbds-verification", 1, True)


@pytest.mark.parametrize(("count", "shares"), [(0, []), (1, [1, 1]), (150, [131, 19])])
def test_any_run_draws_both_kinds(count, shares):
    assert list(Settings(examples=count).shares(Subject(sound, tours=True)).values()) == shares


def test_a_failure_is_shrunk_saved_and_becomes_a_regression_case(tmp_path):
    report = verify(never_negative, examples=20, checks=["optimum"], save=tmp_path)
    assert not report
    (finding,) = report.findings
    small = tbds.read(finding.file)
    assert (small.first.size, small.second.size, small.second.scenarios) == (1, 1, 1)
    for part in ("Rule: Its status", "Q0 = m", "subject: optimal, 0", "oracle:  optimal, -"):
        assert part in str(finding)
    (tmp_path / "report.json").write_text(json.dumps(report.to_dict()), encoding="utf-8")
    assert not verify(never_negative, cases=tmp_path, checks=["optimum"], **ONLY_GIVEN)
    assert verify(sound, cases=tmp_path, checks=["optimum"], **ONLY_GIVEN)["optimum"].judged == 2


def test_a_crash_is_a_finding_and_the_run_goes_on():
    report = verify(subjects.dies_on_the_toy, cases=[earning()], **ONLY_GIVEN)
    assert report["answers"].finding.evidence == ("its process ended: exit status 3", "last words")
    assert (report["optimum"].verdict, report["optimum"].judged) == ("passed", 1)


def test_an_exception_is_a_finding_with_its_place():
    def divides(problem):
        return 1 / 0

    finding = verify(divides, **ONLY_GIVEN)["answers"].finding
    assert finding.fault == "it raised ZeroDivisionError"
    assert "in divides" in finding.evidence[0]


def test_hangs_do_not_hide_a_wrong_value():
    cases = [earning(maximize=True)] * 4 + [earning()]
    subject = subjects.hangs_when_maximising
    report = verify(subject, cases=cases, checks=["optimum"], timeout=3, **ONLY_GIVEN)
    assert report["answers"].finding.fault == "it hangs"
    assert report["optimum"].finding.fault == "the optimal value is wrong"


def test_a_subject_that_always_dies_is_given_up_on(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CRASHES", 1)
    report = verify(lambda _: os._exit(1), cases=[earning()] * 3, **ONLY_GIVEN)
    assert report["optimum"].undecided == {
        "no answer: it crashed: its process ended: exit status 1": 1,
        "not run: the subject hangs or crashes too often": 3,
    }


def test_declining_everything_is_no_pass():
    def declines(problem):
        raise UnsupportedError("not today")

    report = verify(declines, **ONLY_GIVEN)
    assert (report.outcome, report.findings) == ("not_established", [])
    assert "nothing was verified" in report["answers"].reason
    assert report.summary().endswith("(the toy; 1 undecided; seed 0)")


def test_a_rule_that_makes_no_cut_passes_no_check_of_cuts():
    checks = ["optimum", "cut-validity", "cut-tightness", "feasibility-cuts"]
    report = verify(lambda candidate: [], cases=[earning()], checks=checks, **ONLY_GIVEN)
    assert [report[name].verdict for name in checks] == [
        "passed",
        "undecided",
        "skipped",
        "skipped",
    ]
    assert not report
    assert report.summary().startswith("NOT ESTABLISHED")


@pytest.fixture(scope="module")
def oversize():
    """Beyond the free licence, with its optimum."""
    return planted.large(Random(0), 8, 300, 8)


def wrong_when_large(problem):
    answer = tbds.solve(problem, "extensive")
    error = 1000 * (problem.second.size * problem.second.scenarios > 2000)
    return {"status": answer.status, "objective": answer.objective and answer.objective + error}


def test_a_case_that_the_oracle_cannot_judge_is_no_pass(oversize):
    options = {"cases": [earning(), oversize[0]], "checks": ["optimum", "bounds"], **ONLY_GIVEN}
    report = verify(wrong_when_large, **options)
    assert not report
    assert (report["optimum"].verdict, report["bounds"].verdict) == ("undecided", "undecided")
    assert "too large for this Gurobi licence" in report["optimum"].reason
    assert b"<failure" in junit_xml("mine", report.results)


def test_drawn_examples_do_not_speak_for_a_case_that_was_not_answered(oversize):
    report = verify(sound, cases=oversize[0], examples=1, checks=["optimum"], save=None)
    assert (report.passed, report["optimum"].verdict) == (False, "undecided")


def test_a_run_whose_named_checks_were_all_skipped_is_no_pass():
    report = verify(never_negative, checks=["optimum", "known-optimum"], oracle=False, **ONLY_GIVEN)
    assert report.summary().startswith("NOT ESTABLISHED")
    assert "no value compared with the oracle's" in report.summary()


def test_a_shrunk_finding_on_a_known_optimum_replays(tmp_path):
    tbds.write(earning(constant=-1), tmp_path / "case.json")
    write_result(Result(status="optimal", objective=-3), tmp_path / "case.optimum.json")
    options = {"examples": 0, "checks": ["known-optimum"], "save": tmp_path / "saved"}
    (finding,) = verify(never_negative, cases=tmp_path, **options).findings
    assert finding.problem.constant == 0
    assert verify(never_negative, cases=finding.file, shrink=False, **options).findings


def test_shrinking_keeps_to_the_same_exception():
    def raises(problem):
        if problem.maximize:
            raise ValueError("the real fault")
        raise ValueError("another")

    report = verify(raises, cases=earning(maximize=True), examples=0, checks=[], save=None)
    assert "ValueError: the real fault" in report.findings[0].evidence


def test_the_toy_does_not_speak_for_examples_that_were_all_declined():
    def only_the_toy(problem):
        if problem.name != "toy":
            raise NotImplementedError
        return sound(problem)

    report = verify(only_the_toy, cases=earning(), checks=["optimum"], **ONLY_GIVEN)
    assert (report.passed, report["optimum"].verdict) == (False, "undecided")


def test_a_known_optimum_needs_no_oracle_and_is_saved_with_its_case(oversize, tmp_path):
    problem, known = oversize
    tbds.write(problem, tmp_path / "large.json")
    write_result(
        Result(status="optimal", objective=known.objective), tmp_path / "large.optimum.json"
    )
    options = {"examples": 0, "checks": ["known-optimum"], "oracle": False}
    (finding,) = verify(
        wrong_when_large, cases=tmp_path, save=tmp_path / "saved", **options
    ).findings
    assert not verify(wrong_when_large, cases=finding.file, save=None, **options)
    assert (
        verify("extensive", cases=finding.file, save=None, **options)["known-optimum"].judged == 1
    )
    write_result(Result(status="time_limit"), tmp_path / "large.optimum.json")
    with pytest.raises(InputError, match="proves no optimum"):
        verify(sound, cases=tmp_path, **options)


def test_one_exception_does_not_hide_the_text_of_another():
    def raises(problem):
        raise ValueError("no maximum" if problem.maximize else "no\nminimum")

    report = verify(raises, cases=[earning(), earning(maximize=True)], checks=[], **ONLY_GIVEN)
    assert "ValueError: no minimum" in str(report.findings[0])
    assert "ValueError: no maximum" in str(report)


def test_a_finding_is_told_before_the_later_examples_run():
    events = []
    options = {"on_progress": events.append, "on_finding": events.append, **ONLY_GIVEN}
    report = verify(never_negative, cases=[earning()], checks=["optimum"], **options)
    assert events == ["example 1: a given problem", *report.findings, "example 2: programs"]


def test_a_failure_as_published_is_replayed_as_published(tmp_path):
    options = {"examples": 0, "checks": ["cut-validity"], "shrink": False, "save": tmp_path}
    report = verify("tbds.verify.faults.rules:slightly_too_high", as_published=True, **options)
    assert report.subject == "slightly_too_high as published"
    assert " --as-published " in report.findings[0].replay


def test_a_failing_case_with_lazy_rows_is_reported_as_given(tmp_path):
    def at_most_one(point):
        return [tbds.Row([1, 0], upper=1)] if point @ [1, 0] > 1 else []

    def ignores_them(problem):
        return sound(replace(problem, lazy_rows=None))

    case = replace(toy(), lazy_rows=at_most_one)
    report = verify(ignores_them, cases=case, examples=0, checks=["optimum"], save=tmp_path)
    assert report.findings[0].evidence[:2] == ("subject: optimal, 7.5", "oracle:  optimal, 8")


def test_an_expected_failure_is_shown_but_passes():
    known = {"optimum": "θ ≥ 0"}
    options = {"checks": ["optimum"], "expected_failures": known, **ONLY_GIVEN}
    report = verify(never_negative, cases=earning(), **options)
    assert report
    assert (report["optimum"].verdict, report["optimum"].reason) == ("expected failure", "θ ≥ 0")


def test_without_the_oracle_a_rewriting_still_finds_the_fault():
    report = verify(never_negative, oracle=False, **ONLY_GIVEN)
    assert report["optimum"].reason == "needs the oracle"
    assert {finding.check for finding in report.findings} == {"negated-sense", "shifted-recourse"}


def test_a_corner_never_reached_is_no_pass(monkeypatch):
    def minimising():
        return programs().filter(lambda problem: not problem.maximize)

    monkeypatch.setitem(examples.STRATEGIES, "programs", minimising)
    monkeypatch.setattr(limits, "MAX_SPARE_EXAMPLES", 40)
    report = verify(sound, examples=2, seed=404, save=None)
    assert not report
    assert "no programs with maximisation" in report["corners"].reason


def test_corners_count_only_the_examples_that_were_answered():
    def minimises(problem):
        if problem.maximize:
            raise NotImplementedError
        return sound(problem)

    report = verify(minimises, examples=2, seed=404, save=None)
    assert report.corners["programs"]["maximisation"] == 0
    assert (report["corners"].verdict, report.outcome) == ("undecided", "not_established")


@pytest.mark.parametrize(("declined", "outcome"), [(1, "holds"), (2, "not_established")])
def test_a_subject_may_decline_a_third_of_its_examples(declined, outcome):
    def picky(problem):
        if problem.constant > 3 - declined:
            raise NotImplementedError
        return sound(problem)

    cases = [earning(constant=constant) for constant in (1, 2, 3)]
    assert verify(picky, cases=cases, checks=["optimum"], **ONLY_GIVEN).outcome == outcome


def test_the_toys_cuts_do_not_speak_for_a_given_case():
    def only_on_the_toy(problem, on_cut):
        return tbds.solve(problem, "BD", on_cut=None if problem.constant else on_cut)

    report = verify(
        only_on_the_toy, cases=earning(constant=5), checks=["cut-validity"], **ONLY_GIVEN
    )
    assert report.outcome == "not_established"


def test_every_cut_of_a_given_case_is_checked_and_a_sample_is_called_one(monkeypatch):
    def reports(problem, on_cut):
        if problem.first.size == earning().first.size and problem.constant == 5:
            zeros = np.zeros(problem.first.size)
            for depth in range(98):
                on_cut(
                    Cut(
                        kind="standard",
                        scenario=0,
                        point=zeros,
                        coefficients=zeros,
                        constant=-1e3 - depth,
                    )
                )
        return sound(problem)

    options = {"checks": ["cut-validity"], "save": None}
    given = verify(reports, cases=[earning(constant=5)], examples=0, **options)
    assert "98 of 98 cuts" in given["cut-validity"].detail
    monkeypatch.setitem(examples.STRATEGIES, "programs", lambda: just(earning(constant=5)))
    drawn = verify(reports, examples=1, seed=405, **options)
    assert "49 of 98 cuts" in drawn["cut-validity"].detail


@pytest.mark.parametrize(
    ("subject", "options", "message"),
    [
        ("TBDX", {}, "neither MODULE:NAME nor"),
        ("no_such_module:solve", {}, "cannot import no_such_module"),
        ("json:solve", {}, "json has nothing called 'solve'"),
        ("missing.py:solve", {}, "missing.py: no such file"),
        (dict, {}, "is a class"),
        (7, {}, "needs a function"),
        (sound, {"examples": -1}, "examples must be"),
        (sound, {"seed": 0.5}, "the seed must be"),
        (sound, {"timeout": 0}, "the timeout must be"),
        (sound, {"checks": ["optimal"]}, "no check called 'optimal'"),
        (sound, {"expected_failures": {"optimal": ""}}, "no check called 'optimal'"),
        (sound, {"cases": "missing.json"}, "missing.json"),
        (sound, {"cases": [7]}, "a case must be"),
        ("auto", {"as_published": True}, "the paper does not define auto"),
        (sound, {"solver": "gurobi"}, "chooses its own solver"),
    ],
)
def test_bad_options_are_refused(subject, options, message):
    with pytest.raises(InputError, match=message):
        verify(subject, **options)


def test_a_given_case_that_the_subject_cannot_take_is_refused():
    with pytest.raises(InputError, match="search takes no programs"):
        verify("search", cases=[earning()], examples=0)


def test_a_subject_that_cannot_leave_this_process_is_explained():
    lock = threading.Lock()
    with pytest.raises(InputError, match="top level of a module"):
        verify(lambda problem: lock, **ONLY_GIVEN)


nameless = [lambda problem: 0.0]


def test_a_subject_is_never_called_lambda(monkeypatch):
    assert re.fullmatch(r"test_suite\.py:\d+", Subject(nameless[0]).name)
    assert re.fullmatch(r"test_suite\.py:\d+", as_subject(lambda candidate: []).name)
    assert Subject(partial(never_negative)).name == "never_negative"
    monkeypatch.setattr(subjects, "mine", nameless[0], raising=False)
    assert Subject(nameless[0]).name == "mine"


def test_exitfirst_stops_at_a_failure_that_is_not_expected():
    options = {"cases": [earning()] * 3, "checks": ["optimum"], "exitfirst": True, **ONLY_GIVEN}
    report = verify(never_negative, **options)
    assert (report.outcome, report.examples) == ("refuted", {"given": 1})
    assert "stopped by its first failure" in report.summary()
    assert verify(never_negative, expected_failures={"optimum": "known"}, **options)


@pytest.mark.parametrize(
    ("subject", "moment", "outcome"),
    [
        (sound, "example 2", "not_established"),
        (never_negative, "example 2", "refuted"),
        (never_negative, "optimum failed", "refuted"),
    ],
)
def test_ctrl_c_gives_the_report_so_far(subject, moment, outcome):
    def interrupt(text):
        if text.startswith(moment):
            raise KeyboardInterrupt

    options = {"cases": [earning()] * 3, "checks": ["optimum"], "examples": 0, "save": None}
    report = verify(subject, on_progress=interrupt, **options)
    assert (report.outcome, report.stopped, report["answers"].judged) == (outcome, "Ctrl-C", 1)
    assert "passed" not in {result.verdict for result in report.results}


def test_a_number_is_an_answer():
    assert verify(lambda problem: sound(problem)["objective"], **ONLY_GIVEN)


def test_a_rewriting_says_which_answer_the_oracle_supports():
    options = {"checks": ["negated-sense"], **ONLY_GIVEN}
    first_wrong = verify(never_negative, cases=earning(), **options).findings[0]
    assert "the answer as given is wrong: it is optimal, -2" in first_wrong.evidence
    second_wrong = verify(never_negative, **options).findings[0]
    assert (
        "the oracle supports the answer as given, so the second is wrong" in second_wrong.evidence
    )
    assert "oracle" not in str(verify(never_negative, oracle=False, **options).findings[0])
