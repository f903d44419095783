"""A tour's own SP and AP: the window flow, restated in a formulation's rows and columns."""

from copy import copy

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats, Ints
from tbds.run import Run
from tbds.twatsp.formulations.formulation import Formulation
from tbds.twatsp.shortest.tour import nearest_neighbour_route, short_route
from tbds.twatsp.timeline import Timeline
from tbds.twatsp.windows import Schedule, best_schedule, window_flow

KICKS_PER_CUSTOMER = 10


class WindowFlow:
    """Implements `Proposer`. The big M's rows are no chain at a fractional x, so those get none."""

    def __init__(self, formulation: Formulation, run: Run) -> None:
        self._formulation, self._layout, self._run = formulation, formulation._layout, run
        self._instance, self._second = formulation.instance, formulation.problem.second
        self._any_line = Timeline(self._instance, range(1, self._instance.customers + 1))

    def recourse(self, point: Floats, scenarios: Ints, /) -> tuple[Floats, Floats] | None:
        if (line := self._timeline(point, scenarios)) is None:
            return None
        layout = self._layout
        windows = np.column_stack([point[layout.starts], point[layout.ends]])
        schedule = best_schedule(self._instance.weights, line, windows)
        return self._restated(line, windows, schedule)

    def aggregate(self, point: Floats, /) -> tuple[Floats, Floats, Floats, Floats] | None:
        instance, layout = self._instance, self._layout
        if (line := self._timeline(point, np.arange(instance.scenarios))) is None:
            return None
        flows = window_flow(line, instance.weights, instance.probability)
        windows, best = line.to_windows(flows.opens, flows.closes), point.copy()
        best[layout.starts], best[layout.ends] = windows.T
        recourse, duals = self._restated(line, windows, flows.schedule)
        duals /= np.where(instance.probability > 0, instance.probability, np.inf)[:, None]
        # The last rows of either first stage hold the windows open for the service.
        first_duals = np.zeros(len(self._formulation.problem.first.row_lower))
        first_duals[line.route - 1 - instance.customers] = instance.weights.width - flows.widths
        return best, first_duals, recourse, duals

    def alone(self, scenarios: Ints, /) -> Floats:
        """Alone, a day pays for distance and overtime only. Local search finds the routes."""
        instance, price = self._instance, self._instance.weights.overtime
        kicks, distance = KICKS_PER_CUSTOMER * instance.customers, instance.distance
        route = short_route(distance, nearest_neighbour_route(distance), kicks, self._run)
        lines = {way: Timeline(instance, way) for way in (route, route[::-1])}
        for day in scenarios[_overtime(lines[route])[scenarios] > 0]:
            cost = distance + price * instance.travel_time[day]
            for start in (route, route[::-1]):
                if (found := short_route(cost, start, kicks, self._run)) not in lines:
                    lines[found] = Timeline(instance, found)
        costs = np.array([line.distance + price * _overtime(line) for line in lines.values()])
        routes, points = list(lines), []
        for day in scenarios:
            line = lines[route := routes[costs[:, day].argmin()]]
            times = np.cumsum(line.legs[:-1, day])
            points.append(self._formulation._point(route, line.to_windows(times, times)))
        return np.array(points)

    def _timeline(self, point: Floats, scenarios: Ints) -> Timeline | None:
        """Its `route` gives each position's slot, plus one."""
        instance, layout = self._instance, self._layout
        if layout.visit_columns is None:
            use, route = layout.arcs.use(point), layout.arcs.route(point)
            stops = [0, *route, 0]
            if len(set(stops)) <= instance.customers or (use[stops[:-1], stops[1:]] != 1).any():
                return None
            line = Timeline(instance, route)
        else:
            driven = np.append(point[: len(layout.arcs.tails)], 0.0)[layout.arc_columns]
            k, i, j = np.nonzero(driven)
            weights = (np.arange(len(driven))[:, None] == k) * driven[k, i, j]
            visits, line = point[layout.visit_columns], copy(self._any_line)
            legs = weights @ instance.travel_time[:, i, j].T
            homeward = visits @ instance.travel_time[:, 1:, 0].T
            line.lay_out(instance, legs, visits @ instance.service_time[1:], homeward)
        line.legs, line.overrun = line.legs[:, scenarios], line.overrun[:, scenarios]
        return line

    def _restated(
        self, line: Timeline, windows: Floats, schedule: Schedule
    ) -> tuple[Floats, Floats]:
        """Both formulations list departures, earliness, lateness and overtime, and such rows."""
        n, slots, times = len(line.route), line.route - 1, schedule.times
        opens, closes = line.from_windows(windows)
        recourse = np.empty((self._second.size, times.shape[1]))
        recourse[slots] = times + (line.offset + line.service)[:, None]
        recourse[n + slots] = opens[:, None] - times
        recourse[2 * n + slots] = times - closes[:, None]
        recourse[-1] = (times[line.exits] + line.overrun).max(axis=0)

        duals = np.zeros((self._second.recourse[0].shape[0], times.shape[1]))
        drives, first, exits = np.arange(n), n, np.arange(len(line.exits))
        if not self._layout.by_position:
            tails = np.append(0, line.route[:-1])
            drives = tails * (n - 1) + slots + ((tails > 0) & (slots < tails))
            first, exits = n * n, slots[line.exits]
        duals[drives] = schedule.drives
        duals[first + slots], duals[first + n + slots] = schedule.early, schedule.late
        if self._instance.shift_end is not None:
            duals[first + 2 * n + exits] = schedule.exits
        rounding = tolerances.ZERO * recourse[:n].max(axis=0)
        return np.where(recourse > rounding, recourse, 0.0).T, duals.T


def _overtime(line: Timeline) -> Floats:
    """Per scenario, of a driver who never waits."""
    times = np.cumsum(line.legs[:-1], axis=0)
    return np.asarray((times[line.exits] + line.overrun).max(axis=0, initial=0.0))
