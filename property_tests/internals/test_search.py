"""The route search against the oracle."""

from collections import Counter
from itertools import pairwise, permutations

from hypothesis import given, settings
from hypothesis import strategies as st

import tbds
import tbds_reference
from property_tests.internals.routes import (
    at_most,
    close_to,
    route_costs,
    sampled_tours,
    tight_tours,
)
from property_tests.sizes import examples
from tbds.verify.strategies import tours


def test_search_equals_the_oracle_on_examples_where_windows_matter():
    seen = Counter()

    @settings(max_examples=examples(5))
    @given(tight_tours() | tours(min_customers=3), st.sampled_from([1, 2]))
    def agrees(instance, threads):
        result, optimum = tbds.solve(instance, threads=threads), tbds_reference.solve(instance)
        assert result.status == "optimal"
        assert result.objective == close_to(optimum.objective)
        assert all(at_most(point.bound, optimum.objective) for point in result.statistics.history)
        recosted = tbds_reference.tour.plan_cost(instance, result.route, result.windows)
        assert recosted == close_to(result.objective)
        shortest = min(
            sum(instance.distance[arc] for arc in pairwise((0, *route, 0)))
            for route in permutations(result.route)
        )
        seen.update(all=1, overtime=result.costs.overtime > 0)
        seen.update(detour=result.costs.distance > shortest)

    agrees()
    assert seen["overtime"] >= 0.3 * seen["all"], seen
    assert seen["detour"] >= 0.15 * seen["all"], seen


@given(tours(max_customers=2))
def test_one_or_two_customers(instance):
    assert tbds.solve(instance).objective == close_to(tbds_reference.solve(instance).objective)


@given(sampled_tours(), st.sampled_from([0, 1e-6, 0.02, 0.3]))
def test_the_gap_is_kept_and_the_bound_is_valid(instance, gap):
    result, optimum = tbds.solve(instance, gap=gap), min(route_costs(instance).values())
    assert result.status == "optimal"
    assert at_most(result.bound, optimum)
    assert at_most(optimum, result.objective)
    assert result.objective - result.bound <= max(gap, 1e-7) * result.objective + 1e-9
