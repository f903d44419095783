"""The shortcuts over many scenarios, against one fresh SciPy LP per scenario."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from tbds.benders.bundling import Bundles
from tbds.benders.recourse.subproblems import Subproblems
from tbds.benders.scenarios import shares_duals
from tbds.run import Run
from tbds.solvers.lp import Lp
from tests.benders.examples import distances, program

COUNT = 40
EVERYONE = np.arange(COUNT)


def random_sides(seed):
    """Rows of every sense, bounded columns, a random technology, and some infeasible scenarios."""
    random = np.random.default_rng(seed)
    sides = random.normal(0, 1.5, (COUNT, 4))
    return program(
        {"cost": [0, 0]},
        {
            "probability": np.full(COUNT, 1 / COUNT),
            "cost": random.integers(-2, 5, 5),
            "lower": [-3, 0, 0, -2, 1],
            "upper": [3, 4, 2, 2, 3],
            "technology": random.integers(-1, 2, (COUNT, 4, 2)),
            "recourse": random.integers(-2, 3, (4, 5)) * np.array([[1], [1], [1], [8]]),
            "row_lower": sides - [0, np.inf, 0, 1],
            "row_upper": sides + np.array([np.inf, 0, 0, 2]),
        },
    )


def true_values(problem, point):
    second, values = problem.second, []
    for w in range(second.scenarios):
        shift = second.technology[w] @ point
        sides = second.row_lower[w] - shift, second.row_upper[w] - shift
        rows, bounds = (
            LinearConstraint(second.recourse[w], *sides),
            (second.lower[w], second.upper[w]),
        )
        answer = milp(second.cost[w], constraints=rows, bounds=bounds)
        values.append(answer.fun if answer.success else np.inf)
    return np.array(values)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("seed", range(5))
def test_values_are_exact_and_cuts_hold_elsewhere(seed, threads):
    problem, (here, there) = random_sides(seed), np.array([[0.5, 1], [2, -1]])
    batch = Subproblems(problem, Run(threads=threads)).solve(here, EVERYONE)
    assert batch.values == pytest.approx(true_values(problem, here))
    claimed, true = batch.planes.at(there), true_values(problem, there)
    targets = np.where(np.isfinite(batch.values) | np.isinf(true), true, 0)
    assert (claimed <= targets + 1e-7).all()
    assert (batch.planes.at(here)[np.isinf(batch.values)] > 0).all()


def test_bunching_needs_one_lp_per_basis(monkeypatch):
    solves, solve = [], Lp.propose
    monkeypatch.setattr(Lp, "propose", lambda lp: solves.append(lp) or solve(lp))
    batch = Subproblems(distances(range(COUNT)), Run()).solve(np.array([20.5]), EVERYONE)
    assert batch.values == pytest.approx(np.abs(EVERYONE - 20.5))
    assert len(solves) == 2


@pytest.mark.parametrize("seed", range(5))
def test_pooled_duals_are_tight_where_learnt_and_valid_elsewhere(seed):
    problem, (here, there) = random_sides(seed), np.array([[0.5, 1], [2, -1]])
    values = true_values(problem, here)
    feasible, bundles = (
        np.flatnonzero(np.isfinite(values)),
        Bundles(Subproblems(problem, Run()), EVERYONE),
    )
    bundles.cuts(here, feasible, with_pool=True, with_values=False)
    for point in (there, here):
        _, cuts = bundles.cuts(point, EVERYONE[:0], with_pool=True, with_values=False)
        heights = cuts.planes.at(point) / problem.second.probability
        assert (heights <= true_values(problem, point) + 1e-7).all()
    assert heights[feasible] == pytest.approx(values[feasible], abs=1e-5)


@pytest.mark.parametrize(
    ("varied", "shared"),
    [
        ({"technology": [[[1]], [[2]]], "row_lower": [[1], [2]]}, True),
        ({"cost": [[1], [2]]}, False),
        ({"recourse": [[[1]], [[2]]]}, False),
        ({"upper": [[1], [2]]}, False),
        ({"row_lower": [[1], [-np.inf]]}, False),
    ],
)
def test_duals_are_shared_only_if_sides_and_technology_alone_vary(varied, shared):
    second = {"probability": [0.5, 0.5], "cost": [1], "technology": [[1]], "recourse": [[1]]}
    assert shares_duals(program({"cost": [0]}, second | varied).second) is shared
