"""Problems, cuts and points written out for a person."""

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from tbds.arrays import Floats
from tbds.benders.cuts import GROUP_KINDS, Cut
from tbds.problem import ListedRows, TwoStageProblem
from tbds.twatsp.instance import TourInstance
from tbds.verify.subject import Problem

LARGEST_SHOWN = 2_000
"""Numbers in a problem that is still worth writing out."""
LONGEST_ROW = 400


def show(value: float) -> str:
    """Return a number to nine digits, or 0 if it is tiny."""
    return f"{float(value) + 0.0:.9g}" if abs(value) >= 1e-12 else "0"


def entries(problem: Problem) -> int:
    """Return how many numbers the problem takes when it is written out densely."""
    if isinstance(problem, TourInstance):
        return problem.travel_time.size
    first, second = problem.first, problem.second
    per_scenario = (len(second.row_names) + 1) * (first.size + second.size)
    return len(first.row_names) * first.size + second.scenarios * per_scenario


def formulas(problem: Problem) -> list[str]:
    """Return the problem as lines of text."""
    if entries(problem) > LARGEST_SHOWN:
        return ["(too large to write out)"]
    return list(_tour(problem) if isinstance(problem, TourInstance) else _program(problem))


def cut_formula(cut: Cut, names: Sequence[str]) -> str:
    others = {"generalized": "d'y + sum p Q", "feasibility": "0"}
    target = "sum p Q" if cut.kind in GROUP_KINDS else others.get(cut.kind, f"Q{cut.scenario}")
    scope = "" if cut.scenario is None else f" of scenario {cut.scenario}"
    scope += "" if cut.group is None else f" of scenarios {list(cut.group)}"
    scope += "" if cut.block is None else f", on the recourse variables {list(cut.block)}"
    return f"{cut.kind} cut{scope}: {target} >= {linear(cut.coefficients, names, cut.constant)}"


def point_text(point: Iterable[float], names: Iterable[str]) -> str:
    """Return a point as text. A long one lists only what is not zero."""
    pairs = [(name, show(value)) for name, value in zip(names, point, strict=True)]
    shown = [f"{name} = {value}" for name, value in pairs if value != "0" or len(pairs) <= 8]
    return ", ".join(shown if len(shown) <= 40 else [*shown[:40], "..."]) or "all zero"


def linear(coefficients: Iterable[float], names: Iterable[str], constant: float = 0.0) -> str:
    """Return a linear expression as text, such as "2 x - y + 3"."""
    text = ""
    for value, name in [*zip(coefficients, names, strict=True), (constant, "")]:
        if (size := show(abs(value))) != "0":
            term = name if name and size == "1" else f"{size} {name}".strip()
            sign = "-" if value < 0 else "+"
            text += f" {sign} {term}" if text else sign.strip("+") + term
    return text or "0"


def row_text(entries: Iterable[float], names: Iterable[str], lower: float, upper: float) -> str:
    """Return a row with its bounds as text. A long one is cut short in the middle."""
    text = linear(entries, names)
    if len(text) > LONGEST_ROW:
        text = f"{text[: LONGEST_ROW // 2]} ... {text[-LONGEST_ROW // 2 :]}"
    return _between(lower, text, upper)


def _program(problem: TwoStageProblem) -> Iterator[str]:
    first, second = problem.first, problem.second
    sense = "max" if problem.maximize else "min"
    shares = "".join(f" + {_fraction(p)} Q{w}" for w, p in enumerate(second.probability))
    objective = linear(first.cost, first.names, problem.constant) + shares.replace("+ 1 Q", "+ Q")
    yield f"{sense}  {objective.removeprefix('0 + ')}"
    yield from _rows(first.matrix.toarray(), first.names, first.row_lower, first.row_upper)
    yield _domains(first.names, first.lower, first.upper, first.integer)
    if isinstance(lazy := problem.lazy_rows, ListedRows):
        yield from (
            f"{row}  (lazy)" for row in _rows(lazy.matrix, first.names, lazy.lower, lazy.upper)
        )
    names = first.names + second.names
    for w in range(second.scenarios):
        yield f"Q{w} = {sense}  {linear(second.cost[w], second.names)}"
        matrix = np.hstack([second.technology[w].toarray(), second.recourse[w].toarray()])
        yield from _rows(matrix, names, second.row_lower[w], second.row_upper[w])
        yield _domains(second.names, second.lower[w], second.upper[w], second.integer)


def _rows(matrix: Floats, names: Sequence[str], lower: Floats, upper: Floats) -> Iterator[str]:
    for row, low, high in zip(matrix, lower, upper, strict=True):
        if math.isfinite(low) or math.isfinite(high):
            yield "     " + row_text(row, names, low, high)


def _domains(names: Sequence[str], lower: Floats, upper: Floats, integer: Iterable[bool]) -> str:
    parts = zip(names, lower, upper, integer, strict=True)
    texts = (_between(a, x, b) + (", integer" if flag else "") for x, a, b, flag in parts)
    return "     " + ";  ".join(texts)


def _between(lower: float, text: str, upper: float) -> str:
    """Return the expression `text` with its bounds."""
    if lower == upper:
        return f"{text} = {show(lower)}"
    if math.isinf(upper):
        return f"{text} free" if math.isinf(lower) else f"{text} >= {show(lower)}"
    return ("" if math.isinf(lower) else f"{show(lower)} <= ") + f"{text} <= {show(upper)}"


def _fraction(probability: float) -> str:
    fraction = Fraction(probability).limit_denominator(100)
    return str(fraction) if math.isclose(fraction, probability) else show(probability)


def _tour(instance: TourInstance) -> Iterator[str]:
    weights = instance.weights
    shift = "none" if instance.shift_end is None else show(instance.shift_end)
    yield (
        f"min  distance + {show(weights.width)} width + E[{show(weights.deviation)} "
        f"(earliness + lateness) + {show(weights.overtime)} overtime]"
    )
    yield f"start {show(instance.start_time)}, shift end {shift}, {instance.reading} reading"
    yield "service times: " + ", ".join(map(show, instance.service_time[1:]))
    yield "distance (row to column; 0 is the depot):"
    yield from _table(instance.distance)
    for w, times in enumerate(instance.travel_time):
        title = f"travel times of scenario {w}, probability {_fraction(instance.probability[w])}:"
        if np.array_equal(times, instance.distance):
            yield f"{title} the distances"
        else:
            yield from (title, *_table(times))


def _table(matrix: Floats) -> list[str]:
    width = max(len(show(value)) for value in matrix.flat)
    return ["     " + "  ".join(show(value).rjust(width) for value in row) for row in matrix]
