"""The search's bounds are strong. A useless bound is valid too, so no other property sees it."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from property_tests.internals.routes import sampled_tours
from tbds.twatsp.search.data import lay_out
from tbds.twatsp.search.flow_bound import RouteBound
from tbds.twatsp.windows import best_windows


@given(sampled_tours())
def test_the_repaired_flow_nearly_reaches_a_routes_cost(instance):
    instance = replace(instance, reading="corrected")  # the flow leaves out the printed overtime
    route = tuple(range(1, instance.customers + 1))
    bound = RouteBound(lay_out(instance, route)).bound(route, np.inf, 200)
    assert bound == pytest.approx(best_windows(instance, route).costs.total, rel=2e-3)
