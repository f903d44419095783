"""A result's panels: the route on a map, the windows over the arrivals, and the bounds over time.

The colours stay distinct under the common colour blindnesses.
"""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from tbds.analysis.evaluation import drive, plan_of
from tbds.arrays import Bools, Floats
from tbds.formats.options import format_clock
from tbds.formats.results import stop_name
from tbds.formats.source import Problem
from tbds.result import Progress, Result
from tbds.text import label
from tbds.twatsp.instance import TourInstance

BLUE, PALE_BLUE, PALEST_BLUE = "#0072b2", "#a9d1ea", "#e0eef7"
ORANGE, INK, GREY = "#d55e00", "#222222", "#777777"

SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#ececec",
    "axes.axisbelow": True,
    "legend.frameon": False,
    "savefig.dpi": 130,
    # A name such as $x$ is text, not a formula.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "tbds",
}
MOST_NUMBERED = 60
MOST_DAYS_DRAWN = 200
MOST_ROWS_NAMED = 70
_CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)


def draw(problem: Problem, result: Result) -> Figure:
    if isinstance(problem, TourInstance) and result.route is not None:
        route, windows = plan_of(problem, result)
        height = min(max(6.4, 2.4 + 0.22 * len(route)), 16.0)
        figure = Figure(figsize=(13, height), layout="constrained")
        panels = figure.subplot_mosaic(
            [["map", "timeline"], ["bounds", "timeline"]],
            width_ratios=[2, 3],
            height_ratios=[3, 1],
        )
        draw_route(panels["map"], problem, route)
        draw_timeline(panels["timeline"], problem, route, windows)
        draw_bounds(panels["bounds"], result)
    else:
        figure = Figure(figsize=(9, 4.5), layout="constrained")
        draw_bounds(figure.add_subplot(), result)
    name = f"{label(problem.name, 48)}  —  " if problem.name else ""
    figure.suptitle(name + label(result.summary(), 100), fontsize=10.5)
    return figure


def draw_route(axes: Axes, instance: TourInstance, route: tuple[int, ...]) -> None:
    path = _points(axes, instance)[[0, *route, 0]]
    axes.plot(*path.T, color=BLUE, linewidth=1.4, zorder=1)
    for start, end in (path[:2], path[-2:]):
        arrow = {"arrowstyle": "-|>", "color": BLUE, "mutation_scale": 16, "linewidth": 0}
        middle = 0.4 * start + 0.6 * end
        axes.annotate("", tuple(middle), tuple(start), arrowprops=arrow, zorder=1)
    numbered = len(route) <= MOST_NUMBERED
    xs, ys = path[:-1].T
    axes.scatter(xs[1:], ys[1:], s=170 if numbered else 12, color="white", edgecolors=BLUE)
    axes.scatter(xs[0], ys[0], s=150, color=INK, marker="s", label="depot")
    for stop, (x, y) in enumerate(path[1:-1] if numbered else [], start=1):
        axes.text(x, y, str(stop), ha="center", va="center_baseline", fontsize=7.5, color=INK)
    axes.margins(0.06)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, markerscale=0.6)


def _points(axes: Axes, instance: TourInstance) -> Floats:
    """Where each node is drawn; sets the axes to match."""
    points, aspect = instance.coordinates, 1.0
    axes.set_title("Route, with stops in order")
    if points is None:
        points = layout(instance.distance)
        axes.set(xticks=[], yticks=[], xlabel="no coordinates given: laid out by distance")
    elif instance.geographic:
        points = np.column_stack([_around(points[:, 0]), points[:, 1]])
        aspect = 1 / max(np.cos(np.radians(points[:, 1].mean())), 0.01)
        axes.set(xlabel="longitude", ylabel="latitude")
        axes.locator_params(nbins=6)
    axes.set_aspect(aspect, adjustable="datalim")
    return points


def layout(distance: Floats) -> Floats:
    """Classical scaling: points in the plane whose distances are close to those given."""
    squared = ((distance + distance.T) / 2) ** 2
    np.fill_diagonal(squared, 0.0)
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1)[:, None] + squared.mean()
    sizes, directions = np.linalg.eigh(-centred / 2)
    return np.asarray(directions[:, :-3:-1] * np.sqrt(np.maximum(sizes[:-3:-1], 0.0)))


def _around(longitudes: Floats) -> Floats:
    """Keep stops on both sides of the 180th meridian together."""
    return np.asarray((longitudes - longitudes[0] + 180) % 360 - 180 + longitudes[0])


def draw_bounds(axes: Axes, result: Result) -> None:
    last = Progress(result.seconds, result.objective, result.bound)
    seconds, best, bound = np.array([*result.statistics.history, last], dtype=float).T
    axes.set_title("Bounds over time")
    axes.set_xlabel("seconds")
    axes.set_ylabel("objective")
    if np.isnan([best, bound]).all():
        message = f"no solution and no bound ({result.status})"
        axes.text(0.5, 0.5, message, ha="center", color=GREY, transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    axes.fill_between(seconds, best, bound, step="post", color=PALEST_BLUE)
    steps: dict[str, Any] = {"where": "post", "marker": "o", "markevery": [-1]}
    axes.step(seconds, best, color=ORANGE, label="best solution", markersize=9, **steps)
    axes.step(seconds, bound, color=BLUE, label="proved bound", markersize=5, **steps)
    axes.set_xlim(0, 1.03 * seconds.max() or 1)
    # A first bound can be off by orders of magnitude, and would flatten all that follows.
    final = [value for value in last[1:] if value is not None]
    if final and (reach := max(map(abs, final))):
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, min(final) - reach), min(high, max(final) + reach))
    axes.grid()
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)


def draw_timeline(
    axes: Axes, instance: TourInstance, route: tuple[int, ...], windows: Floats
) -> None:
    days = drive(instance, route, windows, "wait")
    # The last row is the return to the depot, which is on time within the shift.
    arrival = np.column_stack([days.arrival, days.back])
    on_time = np.column_stack([days.on_time, days.overtime == 0])
    opens, closes = windows[np.array(route) - 1].T
    service, rows = instance.service_time[list(route)], np.arange(len(route))
    axes.barh(
        rows, closes - opens, 0.76, opens, color=PALE_BLUE, edgecolor=BLUE, lw=0.6, label="window"
    )
    if service.any():
        name = "its last part, needed to serve"
        axes.barh(rows, service, 0.7, closes - service, color=PALEST_BLUE, label=name)
    _draw_arrivals(axes, instance, arrival, on_time)
    axes.use_sticky_edges = False
    axes.margins(x=0.02)
    _draw_shift_end(axes, instance, float(arrival.max()))
    _name_rows(axes, instance, route, instance.probability @ on_time)
    _name_times(axes, instance)
    axes.set_title("Windows, and arrivals of a driver who waits for each to open")
    axes.figure.legend(*axes.get_legend_handles_labels(), loc="outside lower right", ncols=5)


def _draw_arrivals(axes: Axes, instance: TourInstance, arrival: Floats, on_time: Bools) -> None:
    shown = _days_shown(instance.probability)
    times, punctual = arrival[shown], on_time[shown]
    rows = np.broadcast_to(np.arange(arrival.shape[1]), times.shape)
    opacity = min(0.8, 0.15 + 8 / len(shown))
    for chosen, colour, name in (
        (punctual, INK, "arrival on one day"),
        (~punctual, ORANGE, "too late to finish in time"),
    ):
        if chosen.any():
            at, alpha = rows[chosen], opacity if colour == INK else 0.8
            axes.vlines(times[chosen], at - 0.24, at + 0.24, colour, lw=0.7, alpha=alpha)
            axes.plot([], [], "|", color=colour, markersize=9, label=name)


def _days_shown(probability: Floats) -> list[int]:
    """Every possible day, or of very many a selection in proportion to their probability."""
    if np.count_nonzero(probability) <= MOST_DAYS_DRAWN:
        return list(np.flatnonzero(probability))
    levels = (np.arange(MOST_DAYS_DRAWN) + 0.5) / MOST_DAYS_DRAWN
    return list(np.searchsorted(np.cumsum(probability), levels))


def _draw_shift_end(axes: Axes, instance: TourInstance, latest: float) -> None:
    end, start = instance.shift_end, instance.start_time
    # A shift end far beyond the tour would squeeze the tour into a corner.
    if end is not None and end - start <= 1.5 * (latest - start):
        axes.axvline(end, color=ORANGE, linestyle="--", linewidth=1, label="shift end")


def _name_rows(axes: Axes, instance: TourInstance, route: tuple[int, ...], rates: Floats) -> None:
    names = [stop_name(instance, node) for node in route]
    noun = "customer " if all(map(str.isdecimal, names)) else ""
    labels = [f"{stop}. {noun}{label(name)}" for stop, name in enumerate(names, start=1)]
    labels.append("back at the depot")
    step = math.ceil(len(labels) / MOST_ROWS_NAMED)
    rows = list(range(len(route) % step, len(labels), step))
    axes.set_yticks(rows, [labels[row] for row in rows])
    axes.set_ylim(len(route) + 0.7, -0.7)
    axes.tick_params(axis="y", length=0)
    axes.grid()
    shares = axes.secondary_yaxis("right")
    shares.set_yticks(rows, [f"{rates[row]:.0%}" for row in rows], color=GREY)
    shares.set_ylabel(f"on time in the {instance.scenarios:,} planning scenarios", color=GREY)
    shares.tick_params(length=0)
    shares.spines["right"].set_visible(False)


def _name_times(axes: Axes, instance: TourInstance) -> None:
    if not instance.clock:
        axes.set_xlabel("time")
        return
    low, high = axes.get_xlim()
    whole_days = 1440 * math.ceil((high - low) / 14400)
    step = next((step for step in _CLOCK_STEPS if high - low <= 10 * step), whole_days)
    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda minutes, _: format_clock(minutes)))
