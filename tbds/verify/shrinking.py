"""From an example on which a check fails to a small one on which it fails in the same way.

This works on the problem itself, not on Hypothesis's draws. So it takes far fewer solves, and it
shrinks a user's own file too.
"""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from tbds import limits
from tbds.problem import FirstStage, SecondStage, TwoStageProblem
from tbds.twatsp.instance import TourInstance, Weights
from tbds.verify.checks import Check
from tbds.verify.failures import Hang, Violation
from tbds.verify.formulas import LARGEST_SHOWN, entries
from tbds.verify.subject import Problem
from tbds.verify.transforms import minimising
from tbds.verify.trial import Trial

Arrays = dict[str, Any]

# One letter per axis: scenarios, nodes, first-stage variables and rows, then the second stage's.
TOUR_AXES = {"travel_time": "wnn", "distance": "nn", "service_time": "n", "probability": "w"}
FIRST_AXES = {"matrix": "av", "row_lower": "a", "row_upper": "a"}
FIRST_AXES |= dict.fromkeys(("cost", "lower", "upper", "integer"), "v")
SECOND_AXES = {"technology": "whv", "recourse": "whz", "row_lower": "wh", "row_upper": "wh"}
SECOND_AXES |= {"cost": "wz", "lower": "wz", "upper": "wz", "integer": "z", "probability": "w"}
AXES = TOUR_AXES | {f"first.{name}": axes for name, axes in FIRST_AXES.items()} | SECOND_AXES
FEWEST = {"w": 1, "n": 2, "h": 1, "z": 1, "a": 0, "v": 1}
PLAINEST = {"first.upper": 1.0, "upper": math.inf}
PLAINEST |= dict.fromkeys(("first.row_lower", "row_lower"), -math.inf)
PLAINEST |= dict.fromkeys(("first.row_upper", "row_upper"), math.inf)


def shrink(
    check: Check, trial: Trial, violation: Violation, hints: Iterable[Problem] = ()
) -> tuple[Trial, Violation]:
    """`hints` are small problems that broke other checks: one fault usually breaks several."""
    problem = trial.case.problem
    has_lazy_rows = getattr(problem, "lazy_rows", None)  # they would not fit a smaller problem
    if "toy" in check.kinds or has_lazy_rows or entries(problem) > LARGEST_SHOWN:
        return trial, violation
    with trial.worker.forgiving():
        return _shrink(check, trial, violation, hints)


def _shrink(
    check: Check, trial: Trial, violation: Violation, hints: Iterable[Problem]
) -> tuple[Trial, Violation]:
    # A step that hangs would otherwise use up the time for all the others.
    hangs, best = isinstance(violation, Hang), (trial, violation)
    model = replace(trial, timeout=min(trial.timeout, trial.worker.patience))
    deadline = time.monotonic() + limits.SHRINKING_SECONDS

    def adopt(problem: Problem) -> bool:
        nonlocal best
        again = _same_failure(check, attempt := model.on(problem), violation)
        best = (attempt, again) if again else best
        return again is not None

    same_kind = [hint for hint in hints if type(hint) is type(trial.case.problem)]
    for hint in sorted(same_kind, key=entries):
        if entries(hint) <= entries(trial.case.problem) and adopt(hint):
            break
    tried, improved = 0, False
    while time.monotonic() < deadline:
        problem = best[0].case.problem
        for step in islice(simplifications(problem), tried, None):
            if time.monotonic() >= deadline or adopt(built(problem, step)):
                improved = True
                break
            tried += 1
        else:
            if not improved:
                break
            tried, improved = 0, False
    if hangs and best[0] is not trial:  # a slow answer is not a hang
        patient = trial.on(best[0].case.problem)
        again = _same_failure(check, patient, violation)
        return (patient, again) if again else (trial, violation)
    return best


def _same_failure(check: Check, trial: Trial, violation: Violation) -> Violation | None:
    again = check.violation(trial)
    return again if again and again.kind == violation.kind else None


def simplifications(problem: Problem) -> Iterator[Problem | Arrays]:
    """Pass each to `built`: most are skipped over, and building them all would be slow."""
    arrays = _arrays(problem)
    yield from _with_fewer_parts(arrays)
    yield from _with_plain_settings(problem)
    if np.ptp(arrays["probability"]):
        yield arrays | {"probability": _shares(np.ones(len(arrays["probability"])))}
    for name in arrays:
        if not name.endswith(("integer", "probability")):
            yield from (arrays | {name: array} for array in _with_plainer_numbers(name, arrays))


def built(problem: Problem, step: Problem | Arrays) -> Problem:
    if not isinstance(step, dict):
        return step
    if isinstance(problem, TourInstance):
        return replace(problem, **step, coordinates=None, geographic=False, stop_names=None)
    first = FirstStage(**{name: step[f"first.{name}"] for name in FIRST_AXES})
    return replace(problem, first=first, second=SecondStage(**{n: step[n] for n in SECOND_AXES}))


def _arrays(problem: Problem) -> Arrays:
    def dense(value: Any) -> Any:
        if isinstance(value, tuple):
            return np.array([matrix.toarray() for matrix in value])
        return value if isinstance(value, np.ndarray) else value.toarray()

    if isinstance(problem, TourInstance):
        return {name: getattr(problem, name) for name in TOUR_AXES}
    first = {f"first.{name}": dense(getattr(problem.first, name)) for name in FIRST_AXES}
    return {name: dense(getattr(problem.second, name)) for name in SECOND_AXES} | first


def _with_fewer_parts(arrays: Arrays) -> Iterator[Arrays]:
    sizes = {a: n for k, v in arrays.items() for a, n in zip(AXES[k], v.shape, strict=True)}
    for axis, fewest in FEWEST.items():
        size = sizes.get(axis, 0)
        for index in reversed(range(axis == "n", size if size > fewest else 0)):
            smaller = dict(arrays)
            for name in arrays:
                for position in (i for i, letter in enumerate(AXES[name]) if letter == axis):
                    smaller[name] = np.delete(smaller[name], index, position)
            if smaller["probability"].any():
                yield smaller | {"probability": _shares(smaller["probability"])}


def _with_plain_settings(problem: Problem) -> Iterator[Problem]:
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
    """An entry that all scenarios share changes in all of them, so that they stay alike."""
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
    def effort(number: float) -> tuple[bool, bool, float]:
        return number != plainest, number % 1 != 0, abs(number)

    halved = [math.trunc(value / 2), round(value)] if math.isfinite(value) else []
    options = dict.fromkeys([plainest, 0.0, math.copysign(1, value), *halved])
    return [option for option in options if effort(option) < effort(value)]


def _shares(weights: Any) -> Any:
    return weights / weights.sum()
