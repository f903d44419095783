"""From an example on which a check fails to a small one on which it fails in the same way.

This works on the problem itself, not on Hypothesis's draws. So it takes far fewer solves, and it
shrinks a user's own file too.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice, product
from typing import Any

import numpy as np

from tbds import limits
from tbds.errors import InputError
from tbds.problem import FirstStage, ListedRows, SecondStage, TwoStageProblem
from tbds.twatsp.instance import TourInstance, Weights
from tbds.verify.case import Case
from tbds.verify.checks import Check
from tbds.verify.failures import Hang, Violation
from tbds.verify.formulas import entries
from tbds.verify.problem_class import ProblemClass
from tbds.verify.subject import Problem
from tbds.verify.traits import fits
from tbds.verify.transforms import minimising
from tbds.verify.trial import Trial

Arrays = dict[str, Any]

# One letter per axis: scenarios, nodes, first-stage variables and rows, then the second stage's.
TOUR_AXES = {"travel_time": "wnn", "distance": "nn", "service_time": "n", "probability": "w"}
FIRST_AXES = {"matrix": "av", "row_lower": "a", "row_upper": "a"}
FIRST_AXES |= dict.fromkeys(("cost", "lower", "upper", "integer"), "v")
SECOND_AXES = {"technology": "whv", "recourse": "whz", "row_lower": "wh", "row_upper": "wh"}
SECOND_AXES |= {"cost": "wz", "lower": "wz", "upper": "wz", "integer": "z", "probability": "w"}
LAZY_AXES = {"matrix": "lv", "lower": "l", "upper": "l"}
AXES = TOUR_AXES | {f"first.{name}": axes for name, axes in FIRST_AXES.items()} | SECOND_AXES
AXES |= {f"lazy.{name}": axes for name, axes in LAZY_AXES.items()}
FEWEST = {"w": 1, "n": 2, "h": 1, "z": 1, "a": 0, "v": 1, "l": 1}
PLAINEST = {"first.upper": 1.0, "upper": math.inf}
PLAINEST |= dict.fromkeys(("first.row_lower", "row_lower", "lazy.lower"), -math.inf)
PLAINEST |= dict.fromkeys(("first.row_upper", "row_upper", "lazy.upper"), math.inf)
SHORTEST_STRETCH = 4
LARGEST_SHRUNK = 200_000
"""Numbers in a problem that is still worth shrinking."""


def shrink(
    check: Check,
    trial: Trial,
    violation: Violation,
    hints: Sequence[Case] = (),
    problems: ProblemClass | None = None,
) -> tuple[Trial, Violation]:
    """Return the smallest trial found that fails `check` in the same way, and its violation.

    `hints` are small cases that broke other checks: one fault usually breaks several. A user's own
    instance can be replaced only by another of its `problems`.
    """
    # A step that hangs would otherwise use up the time for all the others.
    model = replace(trial, timeout=min(trial.timeout, trial.worker.ample_seconds))
    best = trial, violation
    seconds = limits.LATER_SHRINKING_SECONDS if hints else limits.SHRINKING_SECONDS

    def adopt(case: Case) -> bool:
        nonlocal best
        again = same_failure(check, attempt := model.on(case), violation)
        best = (attempt, again) if again else best
        return again is not None

    def adopt_problem(problem: Problem) -> bool:
        return fits(problem, trial.subject.traits) and adopt(Case(problem))

    with trial.worker.expecting_failures():
        if problems:
            with suppress(InputError):  # a generator that fails now must not cost the finding
                problems.shrink(trial.case, adopt, hints, seconds)
        elif "toy" not in check.kinds:
            _simplify(trial.case.problem, adopt_problem, [hint.problem for hint in hints], seconds)
        if isinstance(violation, Hang) and best[0] is not trial:  # a slow answer is not a hang
            again = same_failure(check, patient := trial.on(best[0].case), violation)
            return (patient, again) if again else (trial, violation)
    return best


def _simplify(
    problem: Problem, adopt: Callable[[Problem], bool], hints: Sequence[Problem], seconds: float
) -> None:
    """Offer `adopt` the hints, then one simplification after another, until none helps in time."""
    # A function of the first stage would not fit a smaller problem.
    unlisted = not isinstance(getattr(problem, "lazy_rows", None), ListedRows | None)
    if unlisted or entries(problem) > LARGEST_SHRUNK:
        return
    deadline = time.monotonic() + seconds
    for hint in sorted((hint for hint in hints if type(hint) is type(problem)), key=entries):
        if entries(hint) <= entries(problem) and adopt(hint):
            problem = hint
            break
    tried, improved = 0, False
    while time.monotonic() < deadline:
        for step in islice(simplifications(problem), tried, None):
            if time.monotonic() >= deadline:
                return
            if adopt(simpler := built(problem, step)):
                problem, improved = simpler, True
                break
            tried += 1
        else:
            if not improved:
                return
            tried, improved = 0, False


def same_failure(check: Check, trial: Trial, violation: Violation) -> Violation | None:
    """Return the trial's violation if it is of the same kind as `violation`; else None."""
    again = check.violation(trial)
    if again is None or again.kind != violation.kind:
        return None
    # All but an exception's last line of evidence says where it was raised.
    moved = again.kind.startswith("it raised") and again.evidence[:-1] != violation.evidence[:-1]
    return None if moved else again


def simplifications(problem: Problem) -> Iterator[Problem | Arrays]:
    """Yield simpler problems, or only their arrays, which `built` turns into a problem."""
    arrays = _arrays(problem)
    yield from _with_fewer_parts(arrays)
    yield from _with_plain_settings(problem)
    if np.ptp(arrays["probability"]):
        yield arrays | {"probability": _shares(np.ones(len(arrays["probability"])))}
    for name in arrays:
        if not name.endswith(("integer", "probability")):
            yield from (arrays | {name: array} for array in _with_plainer_numbers(name, arrays))


def built(problem: Problem, step: Problem | Arrays) -> Problem:
    """Return `problem` with the arrays of `step`, or `step` itself if that is a problem."""
    if not isinstance(step, dict):
        return step
    if isinstance(problem, TourInstance):
        return replace(problem, **step, coordinates=None, geographic=False, stop_names=None)
    first = FirstStage(**{name: step[f"first.{name}"] for name in FIRST_AXES})
    second = SecondStage(**{name: step[name] for name in SECOND_AXES})
    lazy = problem.lazy_rows and ListedRows(*(step[f"lazy.{name}"] for name in LAZY_AXES))
    return replace(problem, first=first, second=second, lazy_rows=lazy)


def _arrays(problem: Problem) -> Arrays:
    """Return the problem's numbers as dense arrays, by the names in `AXES`."""

    def dense(value: Any) -> Any:
        if isinstance(value, tuple):
            return np.array([matrix.toarray() for matrix in value])
        return value if isinstance(value, np.ndarray) else value.toarray()

    if isinstance(problem, TourInstance):
        return {name: getattr(problem, name) for name in TOUR_AXES}
    first = {f"first.{name}": dense(getattr(problem.first, name)) for name in FIRST_AXES}
    if lazy := problem.lazy_rows:
        first |= {f"lazy.{name}": getattr(lazy, name) for name in LAZY_AXES}
    return {name: dense(getattr(problem.second, name)) for name in SECOND_AXES} | first


def _with_fewer_parts(arrays: Arrays) -> Iterator[Arrays]:
    """Yield the arrays without some scenarios, nodes, variables or rows."""
    sizes = {a: n for k, v in arrays.items() for a, n in zip(AXES[k], v.shape, strict=True)}
    # Long stretches go first, so that a large problem halves in few solves.
    for share, (axis, fewest) in product((2, 4, 8, math.inf), FEWEST.items()):
        size = sizes.get(axis, 0)
        length = max(1, int(size / share))
        if size - length < fewest or (length < SHORTEST_STRETCH and share < math.inf):
            continue
        for end in range(size, length - 1 + (axis == "n"), -length):
            smaller = dict(arrays)
            for name in arrays:
                for position in (i for i, letter in enumerate(AXES[name]) if letter == axis):
                    smaller[name] = np.delete(smaller[name], range(end - length, end), position)
            if smaller["probability"].any():
                yield smaller | {"probability": _shares(smaller["probability"])}


def _with_plain_settings(problem: Problem) -> Iterator[Problem]:
    """Yield the problem with one of its settings, such as its sense or its shift, made plainer."""
    if isinstance(problem, TwoStageProblem):
        if problem.maximize:
            yield minimising(problem)
        if problem.constant:
            yield replace(problem, constant=0.0)
        return
    plain: dict[str, Any] = {"shift_end": None, "reading": "corrected", "weights": Weights()}
    yield from (replace(problem, **{k: v}) for k, v in plain.items() if getattr(problem, k) != v)
    start, end = problem.start_time, problem.shift_end
    if start:
        yield replace(problem, start_time=0, shift_end=end and max(0, end - start))
    yield from (replace(problem, shift_end=value) for value in _plainer(end or 0.0, 0.0))


def _with_plainer_numbers(name: str, arrays: Arrays) -> Iterator[Any]:
    """Yield the array `name` with one entry plainer. A shared entry changes in all scenarios."""
    array, plainest = arrays[name], PLAINEST.get(name, 0.0)
    places: list[Any] = list(np.ndindex(array.shape))
    if AXES[name][0] == "w":
        shared = (array == array[0]).all(axis=0)
        places = [place for place in places if not shared[place[1:]]]
        places += [(slice(None), *place) for place in np.argwhere(shared)]
    if name in TOUR_AXES and array.any():
        yield from (np.zeros(array.shape), array // 2)
    for place in places:
        for value in _plainer(float(np.ravel(array[place])[0]), plainest):
            changed = array.copy()
            changed[place] = value
            yield changed


def _plainer(value: float, plainest: float) -> list[float]:
    """Return numbers plainer than `value`. Fewer digits count for more than a smaller size."""

    def effort(number: float) -> tuple[bool, bool, int, float]:
        digits = len(f"{abs(number):.15e}".partition("e")[0].rstrip("0"))
        return (
            number != plainest,
            number % 1 != 0,
            digits,
            abs(math.log(abs(number))) if number else -1,
        )

    nearer = []
    if math.isfinite(value) and value:
        power = math.copysign(10.0 ** math.floor(math.log10(abs(value))), value)
        rounded = [float(f"{value:.{digits}g}") for digits in (1, 2, 3)]
        nearer = [power / 10, power, 10 * power, math.trunc(value / 2), round(value), *rounded]
    options = dict.fromkeys([plainest, 0.0, math.copysign(1, value), *nearer])
    return [option for option in options if effort(option) < effort(value)]


def _shares(weights: Any) -> Any:
    return weights / weights.sum()
