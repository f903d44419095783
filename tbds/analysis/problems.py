"""The related problems that an analysis solves, and one's decision priced on another."""

from dataclasses import replace
from typing import Any

import numpy as np

import tbds.api
from tbds.analysis.policies import plan_of
from tbds.arrays import Floats
from tbds.errors import InputError
from tbds.formats.source import Problem
from tbds.problem import Matrix, SecondStage, TwoStageProblem
from tbds.result import Result
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.plan import plan_costs
from tbds.twatsp.sampling import with_days

_ARRAYS = ("cost", "lower", "upper", "row_lower", "row_upper")
_MATRICES = ("technology", "recourse")


def probability(problem: Problem) -> Floats:
    return problem.probability if isinstance(problem, TourInstance) else problem.second.probability


def sense(problem: Problem) -> float:
    """1 where less is better, −1 where more is."""
    return -1.0 if isinstance(problem, TwoStageProblem) and problem.maximize else 1.0


def one_scenario(problem: Problem, scenario: int) -> Problem:
    """`problem` as it is when `scenario` is known to come."""
    if isinstance(problem, TourInstance):
        return with_days(problem, problem.travel_time[scenario][None])
    names = (*_ARRAYS, *_MATRICES)
    return _with_scenario(
        problem, {name: getattr(problem.second, name)[scenario] for name in names}
    )


def mean_scenario(problem: Problem) -> Problem:
    """`problem` with every uncertain number at its mean."""
    shares = probability(problem) / probability(problem).sum()
    if isinstance(problem, TourInstance):
        return with_days(problem, np.tensordot(shares, problem.travel_time, 1)[None])
    second = problem.second
    data: dict[str, Any] = {name: _mean_row(getattr(second, name), shares) for name in _ARRAYS}
    data |= {name: _mean_matrix(getattr(second, name), shares) for name in _MATRICES}
    return _with_scenario(problem, data)


def _with_scenario(problem: TwoStageProblem, data: dict[str, Any]) -> TwoStageProblem:
    second = problem.second
    # Rounded probabilities are used as written, so their sum stays a factor of the recourse cost.
    data["cost"] = data["cost"] * second.probability.sum()
    names: dict[str, Any] = {"names": second.names, "row_names": second.row_names}
    stage = SecondStage(probability=[1.0], integer=second.integer, **names, **data)
    return replace(problem, second=stage)


def _mean_row(rows: Floats, shares: Floats) -> Floats:
    """Entries that never vary are kept exactly: rounding could cross the sides of an equation."""
    likely = rows[shares > 0]
    mean = (shares[shares > 0, None] * likely).sum(axis=0)
    return np.asarray(np.where((likely == likely[0]).all(axis=0), likely[0], mean))


def _mean_matrix(matrices: tuple[Matrix, ...], shares: Floats) -> Matrix:
    first = matrices[0]
    pairs = zip(shares, matrices, strict=True)
    return sum((share * (matrix - first) for share, matrix in pairs if matrix is not first), first)


def solve_part(problem: Problem, options: dict[str, Any]) -> Result:
    """One solve of many. Ctrl-C ends them all: half an analysis would be a biased one."""
    result = tbds.api.solve(problem, **options)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return result


def price(problem: Problem, result: Result) -> float:
    """The objective of `result`'s decision on `problem`; infinite if it cannot serve a scenario."""
    if isinstance(problem, TourInstance):
        return plan_costs(problem, *plan_of(problem, result)).total
    from tbds.benders import evaluate_first_stage

    values, names = result.first_stage, problem.first.names
    if values is None and result.route is not None:
        raise InputError("the result is a tour's plan, but the problem is a two-stage program")
    if values is None:
        raise InputError(f"the result holds no first-stage values (its status is {result.status})")
    if strangers := sorted(set(values) ^ set(names)):
        raise InputError(f"the result is for another problem: only one has {strangers[0]!r}")
    return evaluate_first_stage(problem, np.array([values[name] for name in names]))
