"""Run the search beside the caller's thread, which reports progress and keeps the time limit."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait

from tbds.result import Result, Statistics
from tbds.run import Run
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.plan import plan_rounding
from tbds.twatsp.search.incumbent import Incumbent
from tbds.twatsp.search.stages import Stages
from tbds.twatsp.search.warm_up import warm_up
from tbds.twatsp.shortest import nearest_neighbour_route

_POLL_SECONDS = 0.1
_GRACE_SECONDS = 0.6
"""How long a stopped search may take to hand in its last plan."""


def search(instance: TourInstance, run: Run) -> Result:
    """The best route and windows. Compiling the kernels does not count against the time limit."""
    _wait_for_kernels(run)
    best = Incumbent(instance, nearest_neighbour_route(instance.distance), run)
    stages = Stages(instance, best, run)
    try:
        if not run.stop_reason():
            _supervise(stages, best, run)
    finally:
        best.stop[0] = 1
    plan, team = best.plan, stages.team
    objective = plan.costs.total
    rounding = plan_rounding(instance, plan.windows)
    bound = objective if best.bound >= objective - rounding else best.bound
    status = run.status(objective, bound, rounding)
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
            root_bound=team.root_bound if team else bound,
            root_objective=team.root_objective if team else objective,
            nodes=team.nodes if team else 0,
            history=tuple(run.history),
        ),
    )


def _wait_for_kernels(run: Run) -> None:
    if warm_up.cache_info().currsize:
        return
    began, ready = time.perf_counter(), _in_background(warm_up)
    while not ready.done() and not run.interrupted.is_set():
        wait([ready], _POLL_SECONDS)
    run.started += time.perf_counter() - began
    if ready.done():
        ready.result()


def _supervise(stages: Stages, best: Incumbent, run: Run) -> None:
    work = _in_background(stages.work)
    work.add_done_callback(lambda _: best.changed.set())
    while not work.done() and not run.stop_reason():
        best.changed.wait(min(_POLL_SECONDS, run.remaining()))
        best.changed.clear()
        objective = best.plan.costs.total
        run.report(objective, min(best.bound, objective))
    best.stop[0] = 1
    if wait([work], _GRACE_SECONDS).done:
        work.result()


def _in_background(task: Callable[[], None]) -> Future[None]:
    """A daemon thread, since an executor's would keep an interrupted program from exiting."""
    future: Future[None] = Future()

    def perform() -> None:
        try:
            task()
        except BaseException as error:
            future.set_exception(error)
        else:
            future.set_result(None)

    threading.Thread(target=perform, daemon=True).start()
    return future
