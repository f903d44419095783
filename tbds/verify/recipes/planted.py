"""Programs of any size whose optimum is known without solving them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from random import Random
from typing import Any

import numpy as np
from scipy import sparse

from tbds.arrays import Floats
from tbds.formats.source import with_scenarios
from tbds.problem import FirstStage, SecondStage, TwoStageProblem
from tbds.verify.recipes.long_runs import needle
from tbds.verify.recipes.planning import generator, planning
from tbds.verify.transforms import with_second
from tbds_reference import Answer, enumeration

Solved = tuple[TwoStageProblem, Answer]
Fit = Callable[[TwoStageProblem], TwoStageProblem]
"""Makes a program one that the subject takes; returns the same object if it is one."""


def _as_it_is(problem: TwoStageProblem) -> TwoStageProblem:
    return problem


def planted(draw: Random, size: int, rows: int, scenarios: int, fit: Fit = _as_it_is) -> Solved:
    """Return a program that is built around a chosen solution, and that solution.

    Row bounds and costs follow from it and its multipliers, so it is the LP relaxation's optimum.
    It is binary and best in each scenario, so it stays optimal whatever `fit` changes.
    """
    random, integer = generator(draw), np.arange(size) % 8 != 7
    point = random.integers(0, 2, size).astype(float)
    # Every variable and every row has an entry, so none can be dropped unnoticed.
    at = np.arange(max(size, rows))
    entries = random.integers(1, 4, len(at)).astype(float)
    technology = sparse.csr_array((entries, (at % rows, at % size)), shape=(rows, size))
    recourse = sparse.csr_array(sparse.eye_array(rows) + 0.25 * sparse.eye_array(rows, k=1))
    probability = random.dirichlet(np.ones(scenarios))
    # z is so far inside its bounds that no first stage changes the basis. All rows are tight.
    z = 2 * technology.sum(axis=1).max() + random.integers(1, 9, (scenarios, rows))
    duals = random.integers(1, 5, rows) / 8
    reduced = (1 - 2 * point) * random.integers(1, 4, size) / 8
    first = FirstStage(cost=duals @ technology + reduced, upper=1, integer=integer)
    second = SecondStage(
        probability=probability,
        cost=duals @ recourse,
        technology=technology,
        recourse=recourse,
        row_lower=technology @ point + z @ recourse.T,
    )
    problem = fit(TwoStageProblem(first, second))
    optimum = float(first.cost @ point + problem.second.probability @ z @ second.cost[0])
    return problem, Answer("optimal", optimum, tuple(point))


def joined(parts: Sequence[Solved]) -> Solved:
    """Return the parts side by side, so that their optima add up. They share probabilities."""
    firsts, seconds = [p.first for p, _ in parts], [p.second for p, _ in parts]

    def vectors(stages: list[Any]) -> dict[str, Any]:
        names = "cost", "lower", "upper", "integer", "row_lower", "row_upper"
        return {name: np.hstack([getattr(stage, name) for stage in stages]) for name in names}

    first = FirstStage(matrix=sparse.block_diag([s.matrix for s in firsts]), **vectors(firsts))
    second = SecondStage(
        probability=seconds[0].probability,
        technology=sparse.block_diag([stage.technology[0] for stage in seconds]),
        recourse=sparse.block_diag([stage.recourse[0] for stage in seconds]),
        **vectors(seconds),
    )
    optimum = sum(answer.objective for _, answer in parts)
    point = tuple(value for _, answer in parts for value in answer.point)
    return TwoStageProblem(first, second), Answer("optimal", optimum, point)


def mixed(draw: Random, solved: Solved) -> Solved:
    """Return the program with some v_i replaced by v_i + v_j of like kind, to hide its parts."""
    problem, answer = solved
    first, second, random = problem.first, problem.second, generator(draw)
    pairs: list[tuple[int, int]] = []
    for kind in (first.integer, ~first.integer):
        order = random.permutation(np.flatnonzero(kind))
        pairs += zip(order[::4], order[1::4], strict=False)
    changed, added = np.array(pairs, dtype=int).reshape(-1, 2).T
    sums = sparse.csr_array((np.ones(len(pairs)), (changed, added)), shape=(first.size,) * 2)
    identity = sparse.eye_array(first.size, format="csr")
    forth, back = identity + sums, identity - sums
    first = FirstStage(
        cost=first.cost @ back,
        lower=forth @ first.lower,
        upper=forth @ first.upper,
        integer=first.integer,
        matrix=sparse.vstack([first.matrix @ back, back[changed]]),
        row_lower=np.append(first.row_lower, first.lower[changed]),
        row_upper=np.append(first.row_upper, first.upper[changed]),
    )
    second = replace(second, technology=second.technology[0] @ back)
    return TwoStageProblem(first, second), replace(answer, point=tuple(forth @ answer.point))


def large(
    draw: Random, size: int, rows: int, scenarios: int, parts: int = 1, fit: Fit = _as_it_is
) -> Solved:
    """Return a planted program, joined to small `parts` that take most of the iterations."""
    bulk = planted(draw, size, rows, scenarios, fit)
    smalls = (fit(planning(draw, draw.choice(("penalised", "binding")), 1)) for _ in range(parts))
    shares = bulk[0].second.probability
    plain = joined([bulk, *(_solved(small, shares) for small in smalls)])
    hidden = mixed(draw, plain)
    return hidden if fit(hidden[0]) is hidden[0] else plain


def deep_inside(draw: Random, size: int, fit: Fit = _as_it_is) -> Solved:
    """Return a program whose hard and random part lies between two planted ones of this `size`."""
    middle = _solved(fit(needle(draw, 3, 1)), np.array([0.5, 0.5]))
    bulks = (planted(draw, size, size, 1, fit) for _ in range(2))
    before, after = ((with_scenarios(one, [0, 0], [0.5, 0.5]), known) for one, known in bulks)
    return joined([before, middle, after])


def _solved(small: TwoStageProblem, probability: Floats) -> Solved:
    """Return `small` with its scenarios repeated to match `probability`, and its optimum."""
    own = np.arange(len(probability)) % small.second.scenarios
    shares = np.bincount(own, probability, minlength=small.second.scenarios)
    answer = enumeration.solve(with_second(small, probability=shares))
    return with_scenarios(small, own, probability), answer
