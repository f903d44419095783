"""Each peer solves the problem that it is given, or the table says why it is missing."""

from dataclasses import replace

import pytest

import tbds
from benchmarks.programs import peers
from benchmarks.runner import Bench


def newsvendor():
    """Buy at 2 now, or at 5 later. With demands 4 and 10 at 3/4 and 1/4: buy 4, cost 8 + 7.5."""
    second = tbds.SecondStage(
        probability=[0.75, 0.25], cost=[5], technology=[[1]], recourse=[[1]], row_lower=[[4], [10]]
    )
    first = tbds.FirstStage(cost=[2], integer=True, matrix=[[1]], row_upper=20)
    return tbds.TwoStageProblem(first, second, constant=100)


@pytest.mark.integration
def test_each_installed_peer_finds_the_optimum(tmp_path):
    bench = Bench(tmp_path, None, None, full=False)
    methods = {name: {"method": peer} for name, peer in peers.installed(peers.PEERS).items()}
    runs = bench.run([bench.written("newsvendor", newsvendor)], methods, threads=1)
    found = {run.method: (run.status, run.objective) for run in runs}
    assert found == dict.fromkeys(methods, ("optimal", pytest.approx(115.5)))


def test_a_peer_gets_the_model_that_it_built(tmp_path):
    def build(problem):
        return lambda time_limit: tbds.solve(problem, time_limit=time_limit)

    bench = Bench(tmp_path, None, None, full=False)
    methods = {"peer": {"method": peers.Peer(build)}}
    (run,) = bench.run([bench.written("newsvendor", newsvendor)], methods, threads=1)
    assert run.objective == pytest.approx(115.5)


def test_a_missing_peer_is_named(monkeypatch, capsys):
    missing = replace(peers.PEERS["scip program"], lacks="`scip` on the PATH")
    monkeypatch.setitem(peers.PEERS, "scip program", missing)
    assert list(peers.installed(["SCIP Benders", "scip program"])) == ["SCIP Benders"]
    assert "scip program is left out: it needs `scip` on the PATH" in capsys.readouterr().out
