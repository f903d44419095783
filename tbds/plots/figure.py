"""A result's panels: the route on a map, and the bounds over time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbds.analysis.policies import plan_of
from tbds.arrays import Floats
from tbds.formats.source import Problem
from tbds.plots.style import BLUE, GREY, INK, ORANGE, PALEST_BLUE, label
from tbds.plots.timeline import draw_timeline
from tbds.result import Progress, Result
from tbds.twatsp.instance import TourInstance

MOST_NUMBERED = 60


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
