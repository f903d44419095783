"""A tour's solution in its certificate. The proof of the bound may find a better one."""

import math
from fractions import Fraction

import numpy as np

from tbds.arrays import Floats
from tbds.certificate.draft import Draft, Goal, rounded_up
from tbds.result import Result
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.timeline import Timeline
from tbds.twatsp.windows import WindowSolution, best_times, best_windows


class TourSolution:
    """The best plan known, at first that of `result`. A better one lowers the `goal`."""

    def __init__(self, instance: TourInstance, result: Result, goal: Goal) -> None:
        self.instance, self.goal = instance, goal
        self._route, self._windows = result.route, result.windows
        self._cost = math.inf if result.objective is None else result.objective

    def write(self, draft: Draft) -> bool:
        """Write the plan and each scenario's departures. Returns whether there is a plan."""
        if self._route is None or self._windows is None:
            return False
        instance, route = self.instance, list(self._route)
        starts, ends = np.array(self._windows).T.tolist()
        for at, service in enumerate(instance.service_time[1:].tolist()):
            # In floats, a window may be an ulp too short for its service.
            enough = rounded_up(Fraction(starts[at]) + Fraction(service))
            ends[at] = enough if 0 < enough - ends[at] <= 4 * math.ulp(enough) else ends[at]
        draft.add("plan", {"route": route, "starts": starts, "ends": ends})
        for day in _departures(instance, route, np.array(self._windows)):
            draft.add("day", {"leave": day.tolist()})
        return True

    def exact_windows(self, route: list[int]) -> WindowSolution:
        """Return the route's best windows, which become the solution if they are better."""
        best = best_windows(self.instance, route)
        if best.costs.total < self._cost:
            self._route, self._cost = best.route, best.costs.total
            self._windows = tuple(map(tuple, best.windows.tolist()))
            self.goal.lower_to(self._cost)
        return best


def _departures(instance: TourInstance, route: list[int], windows: Floats) -> Floats:
    """Return, by scenario and position, how long after the start the driver means to leave.

    Waiting for a window to open must not end early by rounding, and waiting longer gains nothing.
    """
    line, start = Timeline(instance, route), instance.start_time
    times, opens = best_times(instance, line, windows - start).T, windows[line.route - 1, 0]
    terms = np.column_stack([opens, line.service, -line.forgiven]).tolist()
    never_early = [rounded_up(sum(map(Fraction, own), -Fraction(start))) for own in terms]
    is_early = times < line.from_windows(windows - start)[0]
    return np.where(is_early, times + line.offset + line.service, never_early)
