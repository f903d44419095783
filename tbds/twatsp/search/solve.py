"""A search under a time limit: its stages run in the background, while the caller reports."""

import time
from collections.abc import Callable
from concurrent.futures import wait
from typing import Any

from tbds.result import Result, Statistics
from tbds.run import Run, in_background
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.search.incumbent import Incumbent
from tbds.twatsp.search.loading import load_kernels, load_position_kernels
from tbds.twatsp.search.stages import Search
from tbds.twatsp.shortest.tour import nearest_neighbour_route
from tbds.twatsp.timeline import why_unproved

_POLL_SECONDS = 0.1
_GRACE_SECONDS = 0.6
"""How long a stopped search may take to hand in its last plan."""


def search(instance: TourInstance, run: Run) -> Result:
    """Return the best route and windows. Compiling does not count against the time limit."""
    _wait_for(load_kernels, run, run.threads != 1)
    best = Incumbent(instance, nearest_neighbour_route(instance.distance), run)
    stages = Search(instance, best, run)
    try:
        _supervise(stages.begin, best, run)
        if not stages.is_over():
            _wait_for(load_position_kernels, run)
            _supervise(stages.finish, best, run)
    finally:
        best.stop[0] = 1
    plan, trees = best.plan, stages.trees
    objective = plan.costs.total
    bound = min(best.bound, objective)
    status = run.status(objective, bound, why=why_unproved(instance))
    run.report(objective, bound)
    return Result(
        status=status,
        objective=objective,
        bound=bound,
        seconds=run.elapsed(),
        method="search",
        route=plan.route,
        windows=tuple(map(tuple, plan.windows.tolist())),
        costs=plan.costs,
        statistics=Statistics(
            root_bound=min(max(stages.root_bound, trees.root_bound), bound) if trees else bound,
            root_objective=trees.root_objective if trees else objective,
            nodes=trees.nodes if trees else 0,
            history=tuple(run.history),
        ),
    )


def _wait_for(load: Any, run: Run, *arguments: bool) -> None:
    """Call the cached function `load` with the run's clock stopped. Ctrl-C ends the wait."""
    if load.cache_info().currsize:
        return
    began, ready = time.perf_counter(), in_background(lambda: load(*arguments))
    while not ready.done() and not run.interrupted.is_set():
        wait([ready], _POLL_SECONDS)
    run.started += time.perf_counter() - began
    if ready.done():
        ready.result()


def _supervise(stage: Callable[[], None], best: Incumbent, run: Run) -> None:
    """Run `stage` in the background, report its progress, and stop it when the run stops."""
    if run.stop_reason():
        return
    work = in_background(stage)
    work.add_done_callback(lambda _: best.changed.set())
    while not work.done() and not run.stop_reason():
        best.changed.wait(min(_POLL_SECONDS, run.remaining()))
        best.changed.clear()
        # The first plan and bound are mere placeholders, and their gap would only alarm.
        if run.elapsed() >= _POLL_SECONDS:
            objective = best.plan.costs.total
            run.report(objective, min(best.bound, objective))
    if not work.done():
        best.stop[0] = 1
    if wait([work], _GRACE_SECONDS).done:
        work.result()
