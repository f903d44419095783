"""Batches that stop early, summed and pooled cuts, blocks and workers, against the oracle."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import tbds
from property_tests.sizes import examples
from property_tests.trials import assert_holds
from tbds.benders import GROUPED, BatchedCuts, DualPool, RandomRetention, SimilarBundles
from tbds.benders.recourse import subproblems
from tbds.benders.recourse.workers import Threads
from tbds.verify.checks.answers import bounds, optimum
from tbds.verify.checks.cuts import feasibility, tightness, validity
from tbds.verify.checks.solutions import solution
from tbds.verify.strategies import programs

CHECKS = [optimum, solution, bounds, validity, tightness, feasibility]
VARIANTS = st.builds(
    replace,
    st.just(GROUPED),
    cuts=st.sampled_from([DualPool(sample=2), BatchedCuts()]),
    bundles=st.sampled_from([None, SimilarBundles(), SimilarBundles(count=3)]),
    retention=st.sampled_from([None, None, RandomRetention()]),
)


@st.composite
def many_scenarios(draw, blocks):
    """A program whose scenarios recur with looser rows, in each of so many independent blocks."""
    problem = draw(programs(max_scenarios=3))
    first, second = problem.first, problem.second
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    count, alike = 12, draw(st.booleans())
    sources = random.integers(0, 1 if alike else second.scenarios, (count, blocks))
    weights = np.append(1, random.integers(0, 4, count - 1))

    def joined(name):
        return getattr(second, name)[sources].reshape(count, -1)

    slack = random.integers(0, 5, (2, *joined("row_lower").shape)) / 4
    many = tbds.SecondStage(
        probability=weights / weights.sum(),
        technology=[sparse.vstack([second.technology[at] for at in own]) for own in sources],
        recourse=[sparse.block_diag([second.recourse[at] for at in own]) for own in sources],
        row_lower=joined("row_lower") - slack[0],
        row_upper=joined("row_upper") + slack[1],
        **{name: joined(name) for name in ("cost", "lower", "upper")},
    )
    first = first if draw(st.booleans()) else replace(first, integer=False)
    return replace(problem, first=first, second=many)


@settings(max_examples=examples(0.5, quick=60))
@given(many_scenarios(1) | many_scenarios(4), VARIANTS, st.integers(1, 3))
def test_the_optimum_is_found_by_valid_cuts(problem, variant, threads):
    def workers(problem, settings, run):
        return Threads(problem, settings, replace(run, threads=threads))

    with (
        patch("tbds.benders.bundling.SMALLEST_BATCH", 2),
        patch.object(subproblems, "Threads", workers),
    ):
        assert_holds(CHECKS, [variant], problem)
