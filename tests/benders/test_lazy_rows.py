"""Lazy rows as people write them for a solver's callback."""

import numpy as np
import pytest

from tbds import Row, UnsupportedError, solve
from tests.benders.examples import METHODS, SOLVERS, program

SHORT = {"probability": [0.5, 0.5], "cost": [1.5], "technology": [[1, 0]], "recourse": [[1]]}


def earning(lazy_rows, **first):
    first = {"cost": [-1, -1], "integer": True, **first}
    return program(first, {**SHORT, "row_lower": [[2], [6]]}, lazy_rows=lazy_rows)


def at_most(total):
    return lambda point: [Row(np.ones(2), upper=total)] if point.sum() > total + 1e-6 else []


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", METHODS)
def test_a_row_that_is_sent_only_once_still_binds(method, solver):
    sent = []

    def once(point):
        new = [] if sent else at_most(5)(point)
        sent.extend(new)
        return new

    result = solve(earning(once, upper=9), method, solver=solver, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-4.25))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("total", "integer", "optimum"), [(5, True, -4.25), (3e6, False, -3e6)])
def test_lazy_rows_alone_may_bound_a_problem(method, solver, total, integer, optimum):
    result = solve(earning(at_most(total), integer=integer), method, solver=solver, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("method", ["extensive", "BD"])
def test_nothing_is_claimed_where_no_bounding_row_turns_up(method):
    with pytest.raises(UnsupportedError, match="unbounded without its lazy rows"):
        solve(earning(lambda point: []), method, threads=1)
