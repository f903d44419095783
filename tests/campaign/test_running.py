import json
import subprocess
import sys
import threading
from dataclasses import replace

import pytest
from click.testing import CliRunner

from tbds import Result, limits
from tbds.benders import Variant
from tbds.campaign import read_rows, run_campaign
from tbds.campaign.instances import find_instances, optima_for
from tbds.campaign.jobs import method_labels
from tbds.cli import main
from tbds.errors import InputError, InputWarning
from tbds.formats import read, write
from tbds.formats.fingerprints import fingerprint
from tests.audit.helpers import newsvendor, random_tour
from tests.campaign import helpers


def bench(*arguments):
    return CliRunner().invoke(main, ["bench", *map(str, arguments)])


def test_a_crash_a_hang_and_an_error_each_cost_one_row(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "CAMPAIGN_GRACE_SECONDS", 3.0)
    methods = {
        "crash": {"method": Variant(cuts=helpers.crashing_rule)},
        "hang": {"method": Variant(cuts=helpers.hanging_rule), "time_limit": 2},
        "fault": {"method": Variant(cuts=helpers.raising_rule)},
        "search": {"method": "search"},
        "sound": {"method": "TBD"},
    }
    folder = helpers.programs(tmp_path / "cases", 1)
    rows = run_campaign(folder, tmp_path / "runs.jsonl", methods=methods, workers=2)
    assert [row.status for row in rows] == ["crashed", "hung", "error", "unsupported", "optimal"]
    assert "signal 9" in rows[0].message
    assert "a fault in the rule" in rows[2].message
    assert rows[4].objective == pytest.approx(16)


def test_methods_run_side_by_side_against_optima_and_a_baseline(tmp_path):
    folder, out = tmp_path / "cases", tmp_path / "runs.jsonl"
    folder.mkdir()
    write(random_tour(1), folder / "tour.json")
    arguments = (folder, "--method", "search,extensive", "--out", out)
    first = bench(*arguments, "--json")
    assert first.exit_code == 0, first.output
    search, extensive = read_rows(out)
    assert json.loads(first.stdout)["rows"] == [search.to_dict(), extensive.to_dict()]
    assert search.objective == pytest.approx(extensive.objective)
    assert search.instance_hash == fingerprint(random_tour(1))
    assert search.options["time_limit"] == 60
    assert {"tbds", "python", "highspy"} <= set(search.versions)
    assert min(search.seconds, search.cpu_seconds, search.peak_megabytes) > 0

    saved = out.read_text()
    (folder / "optima.csv").write_text(f"name,objective\ntour,{search.objective:.5f}\nother,\n")
    assert "2 against a known optimum" in bench(*arguments).stdout
    (folder / "optima.csv").write_text(f"name,objective\ntour,{search.objective - 0.1}\n")
    wrong = bench(*arguments)
    assert (wrong.exit_code, "wrong optimum" in wrong.stdout) == (1, True)
    (folder / "optima.csv").unlink()

    old = tmp_path / "old.jsonl"
    old.write_text(saved)
    assert bench(*arguments, "--baseline", old).exit_code == 0
    old.write_text(saved.replace(json.dumps(search.seconds), "0.0"))
    slow = bench(*arguments, "--baseline", old, "--noise", 0)
    assert (slow.exit_code, "slowdown" in slow.stdout) == (1, True)
    old.write_text(saved.replace(json.dumps(search.objective), "1.0"))
    changed = bench(*arguments, "--baseline", old)
    assert (changed.exit_code, "changed optimum" in changed.stdout) == (1, True)

    reports = [tmp_path / f"report.{suffix}" for suffix in ("html", "md", "csv")]
    assert bench(*arguments, *(f"--report={path}" for path in reports)).exit_code == 0
    assert reports[0].read_text().count("data:image/svg+xml") == 2
    assert "| 4 customers | solved | 1/1 | 1/1 |" in reports[1].read_text()
    assert len(reports[2].read_text().splitlines()) == 3
    assert out.read_text() == saved


def test_rows_of_another_campaign_are_not_taken_for_this_one(tmp_path):
    folder, out = helpers.programs(tmp_path / "cases", 1), tmp_path / "runs.jsonl"
    rows = run_campaign(folder, out, methods=["extensive"])
    with pytest.warns(InputWarning, match="already holds 1 run"):
        assert run_campaign(folder, out, methods=["extensive"]) == rows
    with pytest.raises(InputError, match=r"time_limit 60\.0, not 5"):
        run_campaign(folder, out, methods=["extensive"], time_limit=5)
    write(newsvendor(demands=(1, 2)), folder / "p0.json")
    with pytest.raises(InputError, match="other instance data"):
        run_campaign(folder, out, methods=["extensive"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "fast"], "method must be one of"),
        (["--formulation", "flow"], "formulation must be one of"),
        (["--time-limit", "nan"], "time limit"),
        (["--as-published"], "needs one of the methods"),
        (["--workers", "0"], "workers must be"),
        (["--slowdown", "2"], "need --baseline"),
        (["--baseline", "absent.jsonl"], "absent.jsonl"),
        (["--out", "cases/p0.json"], "is also an input"),
        (["--report", "report.pdf"], "ends in .html"),
        (["--report", "cases/optima.csv"], "is also an input"),
        (["absent.json"], "absent.json"),
    ],
)
def test_bad_input_is_refused_before_any_run(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    helpers.programs(tmp_path / "cases", 1)
    outcome = bench("cases", "--out", "runs.jsonl", *arguments)
    assert (outcome.exit_code, message in outcome.stderr) == (2, True), outcome.output
    assert not (tmp_path / "runs.jsonl").exists()


def test_a_lambda_and_another_solver_run_beside_our_methods(tmp_path):
    methods = {
        "mine": {"method": Variant(cuts=lambda candidate: candidate.standard_cuts())},
        "peer": {"method": lambda problem, limit: Result(status="time_limit", bound=limit / 4)},
    }
    mine, peer = run_campaign(helpers.programs(tmp_path, 1), tmp_path / "r.jsonl", methods=methods)
    assert (mine.objective, peer.bound) == pytest.approx((16, 15))


def test_a_rule_that_cannot_leave_this_process_is_refused(tmp_path):
    lock = threading.Lock()
    methods = {"mine": {"method": Variant(cuts=lambda *_: lock)}}
    with pytest.raises(InputError, match="top level of a module"):
        run_campaign(helpers.programs(tmp_path, 1), tmp_path / "runs.jsonl", methods=methods)


def test_rows_say_which_methods_ran_as_published(tmp_path):
    out = tmp_path / "runs.jsonl"
    arguments = (helpers.programs(tmp_path / "cases", 1), "--method=TBD,extensive", "--out", out)
    assert bench(*arguments, "--as-published").exit_code == 0
    assert [row.options["as_published"] for row in read_rows(out)] == [True, False]
    assert "as_published True, not False" in bench(*arguments).stderr


def test_a_campaign_saved_without_the_newer_options_resumes(tmp_path):
    folder, out = helpers.programs(tmp_path / "cases", 1), tmp_path / "runs.jsonl"
    run_campaign(folder, out, methods=["BD"])
    older = out.read_text().replace(', "presolve": true, "as_published": false', "")
    assert "presolve" not in older
    out.write_text(older)
    with pytest.warns(InputWarning, match="already holds 1 run"):
        run_campaign(folder, out, methods=["BD"])


def test_a_folder_stands_for_its_instances_and_smps_subfolders(tmp_path):
    helpers.programs(tmp_path, 1)
    (tmp_path / "farm").mkdir()
    write(newsvendor(), tmp_path / "farm" / "farm.smps")
    write(newsvendor(), tmp_path / "loose.smps")
    for name in ("optima.csv", "README.txt", "runs.jsonl"):
        (tmp_path / name).touch()
    assert list(find_instances([tmp_path])) == ["farm", "loose", "p0"]
    with pytest.raises(InputError, match="both be called 'p0'"):
        find_instances([tmp_path, helpers.programs(tmp_path / "more", 1)])


@pytest.mark.parametrize("given", ["", "farm", "farm/farm.smps"])
def test_an_smps_folder_has_its_optimum_however_it_is_named(tmp_path, given):
    (tmp_path / "farm").mkdir()
    write(newsvendor(), tmp_path / "farm" / "farm.smps")
    (tmp_path / "optima.csv").write_text("name,objective\nfarm,16\n")
    assert optima_for(find_instances([tmp_path / given]), None, {}) == {"farm": 16}


def test_the_hash_follows_the_numbers_and_not_the_file(tmp_path):
    tour, program = random_tour(0), newsvendor()
    write(program, tmp_path / "p.smps")
    assert fingerprint(read(tmp_path / "p.smps")) == fingerprint(program)
    assert fingerprint(replace(tour, name="other")) == fingerprint(tour)
    others = [replace(tour, reading="printed"), replace(tour, shift_end=None), random_tour(1)]
    others += [newsvendor(recourse=[[2]]), newsvendor(integer=True), replace(program, constant=1)]
    assert len({fingerprint(problem) for problem in (tour, program, *others)}) == 8


def test_the_search_runs_once_whatever_the_formulations():
    labels = method_labels(["search", "BD"], ["position", "big-m"])
    assert labels == ["search", "BD", "BD/big-m"]


def test_after_the_warm_up_no_kernel_is_left_to_compile():
    script = """
import sys, tbds, tbds.api, tbds.formats
tbds.api.warm_up("search", "open", tour=True)
modules = [vars(module) for name, module in sys.modules.items() if name.startswith("tbds.")]
kernels = [item for module in modules for item in module.values() if hasattr(item, "py_func")]
before = [len(kernel.signatures) for kernel in kernels]
for options in ({}, {"shift_factor": 1, "scenarios": 300}, {"shift_end": 9, "reading": "printed"}):
    for method in ("search", "TBDS"):
        tour = tbds.formats.random_tour(customers=8, **options)
        tbds.solve(tour, method, threads=2, time_limit=0.3)
assert sum(before) >= 5 and before == [len(kernel.signatures) for kernel in kernels]
"""
    subprocess.run([sys.executable, "-c", script], check=True)
