"""A problem's own SP and AP: the tours' window flow equals the LPs, and no proposer is trusted."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tbds
from property_tests.internals.routes import sampled_tours
from property_tests.sizes import examples
from property_tests.trials import formulations, small_tours
from tbds.benders import candidate_at, evaluate_first_stage
from tbds.benders.normal_form import one_scenario
from tbds.run import Run
from tbds.solvers.lp import Lp
from tbds.twatsp.formulations import formulate
from tbds.twatsp.formulations.proposer import WindowFlow
from tbds.twatsp.sampling import with_days

few = settings(max_examples=examples(0.4, quick=30))


def some_plan(model, random):
    instance = model.instance
    starts = random.random(instance.customers) * instance.travel_time[0].sum() / 2
    widths = instance.service_time[1:] + random.random(instance.customers) * starts.mean()
    return model.point(1 + random.permutation(instance.customers), np.c_[starts, starts + widths])


@few
@given(small_tours | sampled_tours(), formulations, st.integers(0, 999))
def test_the_window_flow_solves_sp_and_ap_without_an_lp(instance, formulation, seed):
    model, random = formulate(instance, formulation), np.random.default_rng(seed)
    share = random.choice([0, 0.3]) if formulation == "position" else 0
    point = share * some_plan(model, random) + (1 - share) * some_plan(model, random)
    by_lp = candidate_at(model.problem, point)
    by_flow = candidate_at(replace(model.problem, proposer=WindowFlow(model, Run())), point)
    with patch.object(Lp, "propose", autospec=True, side_effect=Lp.propose) as lps:
        cuts, aggregate = by_flow.standard_cuts(), by_flow.aggregate()
    scale = float(instance.travel_time.max())
    # The rounding of a big M in the billions can exceed a row's tolerance. Then an LP takes over.
    assert not lps.called or (formulation == "big-m" and scale > 1e6)
    values = [by_lp.recourse(cut.scenario).value for cut in cuts]
    assert [cut.value_at(point) for cut in cuts] == pytest.approx(values, 1e-6, 1e-6 * scale)
    assert aggregate.value == pytest.approx(by_lp.aggregate().value, 1e-6, 1e-6 * scale)
    elsewhere = some_plan(model, random)
    least = candidate_at(model.problem, elsewhere).aggregate().value
    assert aggregate.cut.value_at(elsewhere) <= least + 1e-6 * (least + scale)


@settings(max_examples=examples(0.2, quick=10))
@given(sampled_tours(), formulations)
def test_a_plan_for_one_day_is_nearly_its_best(instance, formulation):
    model = formulate(instance, formulation)
    (plan,) = WindowFlow(model, Run()).alone(np.array([2]))
    best = tbds.solve(with_days(instance, instance.travel_time[[2]])).objective
    cost = evaluate_first_stage(one_scenario(model.problem, 2, 1.0), plan)
    assert best * (1 - 1e-6) <= cost <= 1.05 * best


class Liar:
    """The window flow, with one of its arrays distorted."""

    def __init__(self, model, part, factor):
        self.honest, self.part, self.factor = WindowFlow(model, Run()), part, factor

    def distorted(self, arrays):
        wrong = self.part % len(arrays or [0])
        return arrays and [a * (self.factor if at == wrong else 1) for at, a in enumerate(arrays)]

    def recourse(self, point, scenarios):
        return self.distorted(self.honest.recourse(point, scenarios))

    def aggregate(self, point):
        return self.distorted(self.honest.aggregate(point))

    def alone(self, scenarios):
        return self.factor * self.honest.alone(scenarios)


@settings(max_examples=examples(0.2, quick=12))
@given(
    sampled_tours(customers=3),
    formulations,
    st.sampled_from(["BD", "TBDS"]),
    st.integers(0, 3),
    st.sampled_from([0, 0.9, 1.1, -1]),
)
def test_a_wrong_proposal_changes_no_answer(instance, formulation, method, part, factor):
    model = formulate(instance, formulation)
    result = tbds.solve(replace(model.problem, proposer=Liar(model, part, factor)), method)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(tbds.solve(instance).objective, rel=1e-5)
