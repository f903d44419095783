"""Programs that are easy as one model, and whose shapes can defeat a decomposition."""

import numpy as np
from scipy import sparse

from tbds import FirstStage, SecondStage, TwoStageProblem


def newsvendors(count: int, scenarios: int, idle: int = 0, seed: int = 0) -> TwoStageProblem:
    """Each of `count` products is ordered now, and topped up at a higher price if it runs out.

    The second stage never sees the `idle` further variables.
    """
    random = np.random.default_rng(seed)
    price = random.uniform(1, 3, count)
    second = SecondStage(
        probability=np.full(scenarios, 1 / scenarios),
        cost=price * random.uniform(1.5, 4, count),
        technology=sparse.eye_array(count, count + idle),
        recourse=sparse.eye_array(count),
        row_lower=random.gamma(8, 10, (scenarios, count)),
    )
    return TwoStageProblem(FirstStage(cost=np.append(price, np.ones(idle))), second)


def harvests(count: int, scenarios: int, integer: bool = False, seed: int = 0) -> TwoStageProblem:
    """`count` crops share the land. Yields are random, and the market settles each contract."""
    random, each = np.random.default_rng(seed), sparse.eye_array(count)
    land = {"matrix": np.ones((1, count)), "row_upper": 52.0 * count}
    first = FirstStage(cost=random.uniform(6, 9, count), integer=integer, **land)
    second = SecondStage(
        probability=np.full(scenarios, 1 / scenarios),
        cost=np.append(random.uniform(18, 28, count), -random.uniform(1, 4, count)),
        technology=list(map(sparse.diags_array, random.gamma(16, 1 / 16, (scenarios, count)))),
        recourse=sparse.hstack([each, -each]),
        row_lower=random.uniform(30, 70, count),
    )
    return TwoStageProblem(first, second)
