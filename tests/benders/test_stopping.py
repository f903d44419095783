"""Time limits, Ctrl-C, loose gaps and seeds. Whatever ends a solve, its claims hold."""

import signal
from itertools import pairwise

import pytest

import tbds
from benchmarks.programs.site_sizing import site_sizing
from tbds import solve
from tbds.benders import evaluate_first_stage
from tbds.run import Run
from tests.benders.examples import METHODS, SOLVERS, subset_sum

SITES = site_sizing(12, sites=6, customers=6)


@pytest.fixture(scope="module")
def optimum():
    return tbds.solve(SITES, "extensive", gap=0).objective


def require_true_claims(problem, result, optimum):
    assert result.bound is None or result.bound <= optimum + 1e-6
    if result.objective is not None:
        cost = evaluate_first_stage(problem, list(result.first_stage.values()))
        assert result.objective == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_no_time_at_all(method):
    result = solve(SITES, method, time_limit=0)
    assert (result.status, result.objective, result.bound) == ("time_limit", None, None)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", ["BD", "TBDP", "extensive", "grouped"])
def test_a_time_limit_ends_a_hopeless_search(method, solver):
    problem = subset_sum()
    result = solve(problem, method, solver=solver, time_limit=0.4)
    assert result.status == "time_limit"
    # Hitting the rounded targets exactly would cost under 5; the bound cannot pass that so soon.
    require_true_claims(problem, result, 5)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", ["BD", "TBDS", "extensive", "grouped"])
def test_a_stop_at_any_moment_leaves_true_claims(method, solver, optimum, monkeypatch):
    left = 0

    def stop_reason(run):
        nonlocal left
        if run.time_limit is not None:  # the short run that finishes a stopped solve
            return None
        left -= 1
        return "interrupted" if left < 0 else None

    statuses = []
    for polls in (3**power for power in range(9)):
        left = polls
        with monkeypatch.context() as patch:
            patch.setattr(Run, "stop_reason", stop_reason)
            result = solve(SITES, method, solver=solver)
        require_true_claims(SITES, result, optimum)
        statuses.append(result.status)
        if result.status == "optimal":
            assert result.objective == pytest.approx(optimum, rel=1e-6)
            break
    assert statuses[0] == "interrupted"


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", ["BD", "extensive"])
def test_ctrl_c_returns_the_best_so_far(method, solver):
    sent = []

    def press_once(progress):
        if progress.objective is not None and not sent:
            sent.append(progress.objective)
            signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        options = {"solver": solver, "on_progress": press_once, "time_limit": 30}
        result = tbds.solve(subset_sum(), method, **options)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert result.status == "interrupted"
    assert result.objective <= sent[0]


@pytest.mark.parametrize("gap", [0, 0.05])
@pytest.mark.parametrize("method", METHODS)
def test_the_gap_is_met(method, gap, optimum):
    result = solve(SITES, method, gap=gap)
    require_true_claims(SITES, result, optimum)
    assert result.status == "optimal"
    assert result.gap <= max(gap, 1e-7)


@pytest.mark.parametrize("method", ["BD", "TBDS", "extensive"])
def test_the_history_closes_in_on_the_optimum(method, optimum):
    history = tbds.solve(SITES, method).statistics.history
    bounds = [point.bound for point in history if point.bound is not None]
    objectives = [point.objective for point in history if point.objective is not None]
    assert all(a <= b + 1e-9 for a, b in pairwise([*bounds, *reversed(objectives)]))
    assert bounds[0] < bounds[-1] == pytest.approx(optimum, rel=2e-6)


@pytest.mark.parametrize("method", ["BDP", "TBDS"])
def test_one_seed_gives_one_run(method):
    def trace(seed):
        cuts = []
        tbds.solve(SITES, method, seed=seed, on_cut=cuts.append)
        return [(cut.scenario, cut.constant) for cut in cuts]

    assert trace(3) == trace(3) != trace(4)
