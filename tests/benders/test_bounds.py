"""The one place that says "optimal"."""

import numpy as np
import pytest

from tbds import SolverError
from tbds.benders.bounds import Bounds
from tbds.run import Run
from tbds.toy import toy


def ended(objective, bound, **settings):
    bounds = Bounds(toy(), Run(**settings))
    if objective is not None:
        bounds.offer(np.array([2.0, 2.0]), objective)
        bounds.offer(np.array([3.0, 2.0]), objective + 1)
    bounds.prove(bound)
    bounds.prove(bound - 1)
    return bounds.result()


@pytest.mark.parametrize(
    ("objective", "bound", "gap", "status"),
    [
        (100, 99, 0.01, "optimal"),
        (100, 98.9, 0.01, "time_limit"),
        (-100, -101, 0.01, "optimal"),
        (100, 100 - 5e-6, 0, "optimal"),
        (100, 100 - 2e-5, 0, "time_limit"),
        (0.01, 0.0025, 1e-6, "time_limit"),
        (1e-8, 0, 1e-6, "time_limit"),
        (0, -1e-12, 0, "optimal"),
        (0, -5e-8, 0, "time_limit"),
        (None, 1e30, 1, "time_limit"),
        (None, np.inf, 0, "infeasible"),
    ],
)
def test_status(objective, bound, gap, status):
    result = ended(objective, bound, gap=gap, time_limit=0)
    assert (result.status, result.objective) == (status, objective)
    assert result.bound == (pytest.approx(bound, rel=0, abs=1e-12) if bound < np.inf else None)
    assert result.first_stage == (None if objective is None else {"x": 2, "y": 2})


def test_an_open_gap_without_a_limit_is_an_error():
    with pytest.raises(SolverError, match=r"without a proof \(objective 100, bound 99\)"):
        ended(100, 99)


@pytest.mark.parametrize("bound", [100.01, np.inf])
def test_a_bound_above_a_solution_is_an_error(bound):
    with pytest.raises(SolverError, match="beats the proved bound"):
        ended(100, bound)


def test_a_bound_above_by_rounding_is_the_objective():
    assert ended(100, 100 + 1e-6).bound == 100


def test_a_solution_below_a_solvers_claim_withdraws_every_claim():
    bounds = Bounds(toy(), run := Run())
    bounds.prove(90)
    bounds.claim(105)
    assert bounds.bound == 105
    bounds.offer(np.array([2.0, 2.0]), 100)
    bounds.claim(100)
    assert (bounds.bound, bounds.is_settled) == (90, False)
    assert {point.bound for point in run.history} == {90}


def test_a_claim_as_small_as_a_solvers_tolerance_proves_nothing():
    bounds = Bounds(toy(), Run())
    bounds.offer(np.array([2.0, 0.0]), 1e-7)
    bounds.claim(1e-7)
    assert not bounds.is_settled
    bounds.prove(1e-7)
    assert bounds.is_settled
