import codecs
import gzip
import json
import sys
from dataclasses import replace
from fractions import Fraction

import pytest

from tbds.formats import read_result
from tbds.toy import toy
from tests.certificate.helpers import depots
from tests.cli.helpers import TOUR, TOUR_OPTIMUM, process, refusal, tbds, tbds_json, written


@pytest.fixture
def out(tmp_path):
    return tmp_path / "proof.jsonl"


@pytest.fixture
def sample(fixtures):
    folder = fixtures / "formats"
    return folder / "certified-tour.json", (folder / "certificate-tour-1.jsonl").read_text()


def test_a_solve_is_certified_and_audited(out, tmp_path):
    answer = tbds_json("solve", TOUR, "--certificate", out)
    assert (answer["certificate"]["written"], answer["certificate"]["complete"]) == (True, True)
    audit = tbds_json("audit", "certificate", TOUR, out)
    assert (audit["verdict"], audit["refuted"], audit["violation"]) == ("optimal", False, 0)
    assert [audit["bound"], audit["objective"]] == pytest.approx([TOUR_OPTIMUM] * 2)
    assert float(Fraction(audit["exact"]["objective"])) == audit["objective"]

    (printed := tmp_path / "printed.json").write_text(json.dumps(answer))
    assert read_result(printed).objective == answer["objective"]
    assert tbds_json("audit", "result", TOUR, printed)["verdict"] == "confirmed"


def test_a_failing_step_is_named_and_exits_1(sample, out):
    out.write_text(sample[1].replace("117.74999999997343", "117.76"))
    assert "fails at line 14" in tbds("audit", "certificate", sample[0], out, status=1).stdout
    audit = tbds_json("audit", "certificate", sample[0], out, status=1)
    assert (audit["verdict"], audit["bound"], audit["refuted"]) == ("rejected", None, True)
    assert audit["findings"][0]["place"] == "line 14"


def test_the_bound_shown_is_rounded_to_the_side_that_is_proved(sample, out):
    out.write_text(sample[1])
    assert (
        "no solution is below 117.749999999." in tbds("audit", "certificate", sample[0], out).stdout
    )


def test_a_weaker_bound_is_not_called_optimal(sample, out):
    out.write_text(sample[1].replace("117.74999999997343", "117.7"))
    assert "NOT proved optimal" in tbds("audit", "certificate", sample[0], out, status=3).stdout
    assert tbds_json("audit", "certificate", sample[0], out, status=3)["verdict"] == "bounded"
    assert tbds_json("audit", "certificate", sample[0], out, "--gap=1e-3")["verdict"] == "optimal"


@pytest.mark.parametrize(("bound", "status"), [("117.7499", 0), ("117.7498", 3)])
def test_a_certificate_gets_the_gap_and_no_allowance(sample, out, bound, status):
    out.write_text(sample[1].replace("117.74999999997343", bound))
    tbds("audit", "certificate", sample[0], out, status=status)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lambda text: b"", "no certificate: line 1"),
        (lambda text: TOUR.read_bytes(), "no certificate: line 1"),
        (lambda text: bytes(range(256)), "no certificate: line 1"),
        (lambda text: gzip.compress(text.encode()), "unpack it first"),
        (lambda text: text.encode()[:-5], "no certificate: line 25"),
        (lambda text: text.replace('"version":1', '"version":3').encode(), "upgrade tbds"),
        (lambda text: text.replace("117.74999999997343", "-1" + "0" * 400).encode(), "range"),
    ],
)
def test_a_file_that_is_no_certificate_exits_2(sample, out, content, words):
    out.write_bytes(content(sample[1]))
    message = refusal("audit", "certificate", sample[0], out)
    assert message.startswith(str(out))
    assert words in message


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_certificate_may_be_saved_again_on_windows(sample, out, encoding):
    out.write_bytes(codecs.encode(sample[1].replace("\n", "\r\n") + "\r\n", encoding))
    assert tbds_json("audit", "certificate", sample[0], out)["verdict"] == "optimal"


def test_the_audit_loads_no_solver(fixtures):
    folder = fixtures / "formats"
    files = folder / "certified-program.json", folder / "certificate-program-1.jsonl"
    done = process("audit", "certificate", *files, command=[sys.executable, "-v", "-m", "tbds"])
    loaded = {
        line.split("'")[1] for line in done.stderr.splitlines() if line.startswith("import '")
    }
    assert "so it is optimal" in done.stdout
    assert loaded & {"gurobipy", "highspy", "pyscipopt", "numba", "scipy.optimize"} == set()


def test_no_proof_is_refused_at_once_or_reported_after_the_answer(out, tmp_path):
    problem = depots()
    integer = replace(problem, second=replace(problem.second, integer=True))
    path = written(integer, tmp_path / "a.json")
    assert "recourse is integer" in refusal("solve", path, "--certificate", out)
    assert "also an input" in refusal("solve", path, "--certificate", path)
    path = written(replace(problem, maximize=True, first=replace(problem.first, upper=1e30)), path)
    answer = tbds_json("solve", path, "--certificate", out, status=2)
    assert (answer["status"], answer["certificate"]["written"]) == ("unbounded", False)


def test_an_audit_does_not_pass_on_a_certificate_that_fails(out, tmp_path, monkeypatch):
    (claim := tmp_path / "claim.json").write_text('{"objective": 161.61}')
    monkeypatch.setattr("tbds.certificate.arcs.ALLOWANCE", -1e-3)
    assert "does not bear out" in refusal("audit", "result", TOUR, claim, "--certificate", out)


@pytest.mark.parametrize(("claimed", "verdict"), [(150, "impossible"), (170, "not_optimal")])
def test_an_audit_attaches_the_certificate_that_refutes(claimed, verdict, out, tmp_path):
    (claim := tmp_path / "claim.json").write_text(json.dumps({"objective": claimed}))
    report = tmp_path / "report.md"
    options = "--certificate", out, "--report", report
    audit = tbds_json("audit", "result", TOUR, claim, *options, status=1)
    assert audit["verdict"] == verdict
    assert audit["certificate"] == tbds_json("audit", "certificate", TOUR, out)
    assert 150 < audit["certificate"]["bound"] <= audit["certificate"]["objective"] < 170
    assert "no solution is below 161.6" in report.read_text()


def test_an_optimum_of_zero_can_be_certified(tmp_path, out):
    problem = written(replace(toy(), constant=-7.5), tmp_path / "zero.json")
    tbds("solve", problem, "--certificate", out)
    assert "optimal to within" in tbds("audit", "certificate", problem, out).stdout
