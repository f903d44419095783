"""Long roads home under the printed reading (E7). These count nodes, and not seconds."""

from dataclasses import replace

import numpy as np
import pytest

import tbds
from tbds.formats import random_tour

EVERY_DAY = slice(None)


@pytest.mark.parametrize(
    ("scenarios", "days", "customers", "most_nodes"),
    [
        (1, EVERY_DAY, [1], 300),
        (10, EVERY_DAY, [1], 1000),
        (10, EVERY_DAY, [1, 2, 3], 10_000),
        (10, EVERY_DAY, range(1, 7), 10_000),
        (10, [0], [1], 1000),
        (10, range(10), range(1, 11), 10_000),
    ],
)
def test_the_search_does_not_enumerate(scenarios, days, customers, most_nodes):
    """Ten customers have 3.6 million routes."""
    instance = random_tour(customers=10, scenarios=scenarios, reading="printed", shift_factor=1)
    times = np.array(instance.travel_time)
    times[days, customers, 0] = 2 * instance.shift_end
    result = tbds.solve(replace(instance, travel_time=times), threads=1, time_limit=60)
    assert result.status == "optimal"
    assert result.statistics.nodes < most_nodes
