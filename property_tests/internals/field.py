"""Small problems of the kinds that the Benders literature tests on, drawn from a seed."""

from itertools import permutations, product

import numpy as np

import tbds


def binary_points(problem):
    return [np.array(point, float) for point in product((0, 1), repeat=problem.first.size)]


def _chances(random, count):
    weights = random.integers(0, 4, count) + (np.arange(count) == 0)
    return weights / weights.sum()


def network_design(seed, twists=0, scenarios=3):
    """Open arcs between three nodes for two commodities. Each twist changes one number."""
    random, arcs = np.random.default_rng(seed), np.array(list(permutations(range(3), 2)))
    incidence = (arcs[:, 0] == np.arange(3)[:, None]) * 1.0 - (arcs[:, 1] == np.arange(3)[:, None])
    supply = np.zeros((scenarios, 2, 3))
    for commodity in range(2):
        amounts = random.integers(0, 4, (scenarios, 2))
        supply[:, commodity, random.permutation(3)] = np.c_[amounts, -amounts.sum(axis=1)]
    supply = supply.reshape(scenarios, -1)
    data = {
        "cost": random.integers(0, 5, 12).astype(float),
        "lower": np.zeros(12),
        "upper": np.full(12, 50.0),
        "technology": np.vstack([np.zeros((6, 6)), -np.diag(random.choice([5.0, 9, 30], 6))]),
        "recourse": np.vstack([np.kron(np.eye(2), incidence), np.tile(np.eye(6), 2)]),
        "row_lower": np.pad(supply, ((0, 0), (0, 6)), constant_values=-np.inf),
        "row_upper": np.pad(supply, ((0, 0), (0, 6))),
    }
    for _ in range(twists):
        table = data[random.choice([*data, "recourse", "recourse", "cost", "lower"])].reshape(-1)
        table[random.integers(len(table))] = random.choice([-9, -1, 0, 0.5, 1, 2])
    return tbds.TwoStageProblem(
        tbds.FirstStage(cost=random.integers(1, 20, 6), upper=1, integer=True),
        tbds.SecondStage(probability=_chances(random, scenarios), **data),
    )


def interdiction(seed, scenarios=3, sensors=5):
    """A smuggler takes the best of four paths, and a sensor on it spoils most of its worth.

    Scenarios differ only in what they weigh each path's start with. Some sensors work when off.
    """
    random = np.random.default_rng(seed)
    worth = random.integers(2, 20, (2, 4)).astype(float).reshape(-1, 1)
    effect = worth * random.choice([0.5, 0.9, 1.5], (8, sensors))
    effect *= np.argsort(random.random((8, sensors)), axis=1) < random.integers(1, 3, (8, 1))
    turned = random.random(sensors) < 0.3
    return tbds.TwoStageProblem(
        tbds.FirstStage(
            cost=random.random(sensors) * np.where(turned, -1, 1),
            upper=1,
            integer=True,
            matrix=[np.where(turned, -1, 1)],
            row_upper=2 - turned.sum(),
        ),
        tbds.SecondStage(
            probability=_chances(random, scenarios),
            cost=np.eye(2)[np.arange(scenarios) % 2] * random.integers(1, 4, (scenarios, 1)),
            lower=random.choice([0, 1, -np.inf]),
            technology=np.where(turned, -effect, effect),
            recourse=np.repeat(np.eye(2), 4, axis=0),
            row_lower=worth[:, 0] - effect[:, turned].sum(axis=1),
        ),
    )


def server_location(seed, scenarios=3, servers=3):
    """Clients go whole to open servers. Overflow is dear, or at times not allowed."""
    random, clients = np.random.default_rng(seed), 3
    loads = np.kron(np.eye(servers), np.ones(clients)) * random.integers(2, 8, servers * clients)
    present = random.integers(0, 2, (scenarios, clients))
    assigned, sign = np.tile(np.eye(clients), servers), random.choice([1, -1])
    return tbds.TwoStageProblem(
        tbds.FirstStage(cost=sign * random.integers(1, 9, servers), upper=1, integer=True),
        tbds.SecondStage(
            probability=_chances(random, scenarios),
            cost=sign * np.r_[-random.integers(0, 9, servers * clients), np.full(servers, 6)],
            upper=np.r_[np.ones(servers * clients), np.full(servers, random.choice([0, np.inf]))],
            integer=np.arange(servers * (clients + 1)) < servers * clients,
            technology=np.vstack([np.zeros((clients, servers)), -7 * np.eye(servers)]),
            recourse=np.block(
                [[assigned, np.zeros((clients, servers))], [loads, -np.eye(servers)]]
            ),
            row_lower=np.pad(present * 1.0, ((0, 0), (0, servers)), constant_values=-np.inf),
            row_upper=np.pad(present, ((0, 0), (0, servers))),
        ),
        maximize=bool(sign < 0),
        constant=random.choice([0, 5]),
    )
