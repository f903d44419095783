"""Performance profiles and convergence plots, as SVG."""

import io
import math
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter, StrMethodFormatter

from tbds.result import Progress
from tbds.text import label

_STYLE: Any = {
    "text.parse_math": False,
    "svg.hashsalt": "tbds",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
}
_DASHES = ("-", "--", "-.", ":")
_SHORTEST_SECONDS = 1e-3
_label = partial(label, most=36)


def profile_ratios(seconds: Mapping[str, Mapping[Any, float]]) -> dict[str, list[float]]:
    """Per method, its time on each case it solved over the best time on that case, ascending."""
    best: dict[Any, float] = {}
    for times in seconds.values():
        for case, time in times.items():
            best[case] = min(best.get(case, math.inf), max(time, _SHORTEST_SECONDS))
    return {
        method: sorted(max(time, _SHORTEST_SECONDS) / best[case] for case, time in times.items())
        for method, times in seconds.items()
    }


def profile_svg(ratios: Mapping[str, Sequence[float]], cases: int) -> str:
    end = 1.5 * max((ratio for row in ratios.values() for ratio in row), default=1.0)
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(8, 3.6), layout="constrained")
        axes = figure.subplots()
        lines = []
        for index, row in enumerate(ratios.values()):
            shares = [count / cases for count in (*range(len(row) + 1), len(row))]
            dash = _DASHES[index % len(_DASHES)]
            lines += axes.step([1, *row, end], shares, dash, where="post", color=_colour(index))
        axes.set_xscale("log", base=2)
        axes.set(xlim=(1, max(2, end)), ylim=(-0.02, 1.02))
        axes.set(xlabel="time over the fastest method's time", ylabel="cases solved")
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}×"))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        return _svg(figure, lines, list(ratios))


def convergence_svg(
    histories: Mapping[str, Mapping[str, Sequence[Progress]]], methods: Sequence[str]
) -> str:
    """A panel per instance: each method's best objective (solid) and bound (dashed) over time."""
    columns = min(3, len(histories))
    rows = math.ceil(len(histories) / columns)
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(2 + 3 * max(2, columns), 2.7 * rows), layout="constrained")
        lines = {}
        for position, (instance, runs) in enumerate(histories.items(), 1):
            axes = figure.add_subplot(rows, columns, position)
            for method, history in runs.items():
                times = [max(point.seconds, _SHORTEST_SECONDS) for point in history]
                style: Any = {"color": _colour(methods.index(method)), "markevery": [-1], "ms": 3}
                for column, dash in ((2, "o--"), (1, "o-")):
                    values = np.array([point[column] for point in history], dtype=float)
                    (lines[method],) = axes.step(times, values, dash, where="post", **style)
            axes.set(xscale="log", xlabel="seconds", title=_label(instance))
            axes.set_ylim(
                _near_the_end(axes.get_ylim(), [history[-1] for history in runs.values()])
            )
            low, high = axes.get_xlim()
            steps = (1.0,) if high > 100 * low else (1.0, 2.0, 5.0)
            axes.set_xlim(min(low, high / 10), high)
            axes.xaxis.set_major_locator(LogLocator(subs=steps))
            axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
        return _svg(figure, list(lines.values()), list(lines))


def _near_the_end(limits: tuple[float, float], ends: Sequence[Progress]) -> tuple[float, float]:
    """A poor first solution would flatten everything else, so keep to the last values' range."""
    values = [value for end in ends for value in end[1:] if value is not None]
    if not any(values):
        return limits
    margin = 0.3 * max(map(abs, values))
    return max(limits[0], min(values) - margin), min(limits[1], max(values) + margin)


def _colour(index: int) -> Any:
    """Ten strong colours, then their pale partners."""
    return matplotlib.colormaps["tab20"](2 * (index % 10) + index // 10 % 2)


def _svg(figure: Figure, lines: list[Any], names: list[str]) -> str:
    figure.legend(lines, list(map(_label, names)), loc="outside right upper", frameon=False)
    text = io.StringIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(text, format="svg", metadata={"Date": None})
    return text.getvalue()
