"""Presolve is the same for every rule, and no rule can tell that it happened."""

from dataclasses import replace

import numpy as np
import pytest

import tbds
from tbds import InputError, SolverError
from tbds.benders import (
    VARIANTS,
    Cut,
    StandardCuts,
    TwoStepCuts,
    Variant,
    candidate_at,
    combine,
    evaluate_first_stage,
)
from tbds.toy import toy
from tbds.verify.probing import probe
from tbds.verify.subject import Method
from tests.benders.examples import program


def facilities(unit=1.0, *, sites=4, customers=5, scenarios=6, capacity=400):
    """Open sites, buy stock, and meet every demand. Amounts are measured in `unit`.

    Capacities are far above the demands, so switch rows apply. The first-stage row gives the
    model relatively complete recourse, even at a fractional x.
    """
    random = np.random.default_rng(1)
    demand = random.integers(5, 20, (scenarios, customers))
    ship = np.vstack([np.tile(np.eye(customers), sites), np.repeat(np.eye(sites), customers, 1)])
    technology = np.zeros((customers + sites, sites + 1))
    technology[customers:, :sites], technology[0, sites] = -capacity * np.eye(sites), unit
    first = {"cost": [*random.integers(200, 300, sites), 4 * unit], "integer": [1] * sites + [0]}
    first |= {"upper": [1] * sites + [9 / unit], "matrix": [[capacity] * sites + [0]]}
    second = {"probability": np.full(scenarios, 1 / scenarios), "technology": technology}
    second |= {"cost": unit * random.integers(1, 9, sites * customers), "recourse": unit * ship}
    second |= {"row_lower": np.pad(1.0 * demand, ((0, 0), (0, sites)), constant_values=-np.inf)}
    second |= {"row_upper": [np.inf] * customers + [0] * sites}
    return program(first | {"row_lower": demand.sum(axis=1).max()}, second)


OPTIMUM = tbds.solve(facilities(), "extensive").objective
each_unit = pytest.mark.parametrize("unit", [1.0, 1e-7])


def work(result):
    statistics = result.statistics
    return result.objective, statistics.root_bound, statistics.iterations, statistics.cuts


@each_unit
@pytest.mark.parametrize("options", [{}, {"presolve": False}, {"as_published": True}])
@pytest.mark.parametrize("name", VARIANTS)
def test_our_rules_behind_plain_functions_do_the_same_work(name, options, unit):
    ours = VARIANTS[name]
    wrapped = Variant(
        cuts=lambda candidate: ours.cuts(candidate),
        retention=ours.retention and (lambda setting: ours.retention(setting)),
        artificial=ours.artificial and (lambda setting, rest: ours.artificial(setting, rest)),
    )
    results = [tbds.solve(facilities(unit), method, **options) for method in (ours, wrapped)]
    assert work(results[0]) == work(results[1])
    assert results[0].objective == pytest.approx(OPTIMUM)


def from_duals(candidate):
    for w in candidate.scenarios:
        solved = candidate.recourse(w)
        slopes = -solved.duals @ candidate.problem.second.technology[w]
        constant = solved.cut.value_at(candidate.point) - slopes @ candidate.point
        yield replace(solved.cut, coefficients=slopes, constant=constant)


def root_bound(rule, **options):
    return tbds.solve(facilities(), Variant(cuts=rule), **options).statistics.root_bound


def test_switch_rows_reach_every_rule_unless_they_are_turned_off():
    plain = StandardCuts(lift=False)
    tight, loose = root_bound(plain), root_bound(plain, presolve=False)
    assert loose < 0.9 * tight
    assert root_bound(plain, as_published=True) == pytest.approx(loose)
    assert root_bound(lambda c: [c.aggregate().cut]) == pytest.approx(tight, rel=1e-3)
    assert root_bound(lambda c: from_duals(c.tightened)) == pytest.approx(tight, rel=1e-3)
    assert root_bound(lambda c: [c.recourse(w).cut for w in c.scenarios]) == pytest.approx(
        tight, rel=1e-3
    )
    assert root_bound(
        lambda c: [replace(cut, constant=cut.constant - 1e-6) for cut in from_duals(c)]
    ) == pytest.approx(loose, rel=1e-3)


def height_from_ap(candidate):
    solved, share = candidate.aggregate(), candidate.problem.second.probability
    cuts = [candidate.recourse(w, solved.point).cut for w in candidate.scenarios]
    assert solved.value == pytest.approx(
        candidate_at(candidate.problem, candidate.point).aggregate().value
    )
    assert share @ [cut.value_at(solved.point) for cut in cuts] <= solved.value * (1 + 1e-9)
    return cuts


def height_from_one_call_and_slopes_from_another(candidate):
    for cut in StandardCuts()(candidate):
        slopes = candidate.recourse(cut.scenario).cut.coefficients
        constant = cut.value_at(candidate.point) - slopes @ candidate.point
        yield replace(cut, coefficients=slopes, constant=constant)


@each_unit
@pytest.mark.parametrize("capacity", [400, 40, 22])
@pytest.mark.parametrize("rule", [height_from_ap, height_from_one_call_and_slopes_from_another])
def test_a_rule_may_mix_all_that_a_candidate_tells_it(rule, capacity, unit):
    model = facilities(unit, capacity=capacity)
    result = tbds.solve(model, Variant(cuts=rule))
    assert result.objective == pytest.approx(tbds.solve(model, "extensive").objective)


@each_unit
@pytest.mark.parametrize("capacity", [400, 22])
def test_a_rule_that_knows_the_model_sees_its_own_rows_and_units(unit, capacity):
    model, made, observed = facilities(unit, capacity=capacity), [], []

    def knowing(candidate):
        assert candidate.problem.second.recourse[0].shape == model.second.recourse[0].shape
        assert list(candidate.problem.first.upper) == list(model.first.upper)
        for w in candidate.scenarios:
            solved = candidate.recourse(w)
            assert solved.value == pytest.approx(
                candidate_at(model, candidate.point).recourse(w).value
            )
            slopes = -solved.duals @ model.second.technology[w]
            constant = solved.value - slopes @ candidate.point
            made.append(replace(solved.cut, coefficients=slopes, constant=constant))
            yield made[-1]

    def mean_by_hand(setting, rest):
        mean = combine(model, {rest[0]: 0.5, rest[1]: 0.5})
        return [replace(mean, row_lower=mean.row_lower - 0.5)]

    variant = Variant(cuts=knowing, retention=lambda setting: [2], artificial=mean_by_hand)
    result = tbds.solve(model, variant, on_cut=observed.append)
    assert result.objective == pytest.approx(tbds.solve(model, "extensive").objective)
    point = list(result.first_stage.values())
    assert evaluate_first_stage(model, point) == pytest.approx(result.objective)
    numbers = [{(c.kind, c.constant, *c.coefficients) for c in cuts} for cuts in (observed, made)]
    assert numbers[0] & numbers[1]


@each_unit
@pytest.mark.parametrize("ask", [lambda c: c.standard_cuts(), lambda c: [c.aggregate().cut]])
def test_a_rule_for_complete_recourse_meets_no_feasibility_cut(ask, unit):
    def trusting(candidate):
        assert "feasibility" not in {cut.kind for cut in ask(candidate)}
        return ask(candidate)

    result = tbds.solve(facilities(unit), Variant(cuts=trusting))
    assert result.objective == pytest.approx(OPTIMUM)
    assert result.statistics.cuts["feasibility"] > 0


def test_a_rules_points_and_cuts_keep_their_units_through_every_call():
    model = facilities(1e-7)

    def elsewhere(candidate):
        other = np.append(np.ones(4), 5e7)
        expected = candidate_at(model, other).recourse(0).value
        seen = candidate.tightened
        assert seen.recourse(0, other).value == pytest.approx(expected)
        (cut, *_), aggregate = seen.standard_cuts(other), seen.aggregate()
        assert cut.value_at(other) == pytest.approx(expected)
        assert list(candidate.lift(cut).coefficients) == list(cut.coefficients)
        if candidate.integral and aggregate.value < np.inf:
            own = candidate_at(model, aggregate.point).recourse(0).value
            assert aggregate.scenario_cuts[0].value_at(aggregate.point) == pytest.approx(own)
        return candidate.standard_cuts()

    assert tbds.solve(model, Variant(cuts=elsewhere)).objective == pytest.approx(OPTIMUM)


def test_a_rule_whose_bound_passes_a_solution_is_never_called_optimal():
    def too_high(candidate):
        flat = {"point": candidate.point, "coefficients": np.zeros(2)}
        return [Cut(kind="standard", scenario=0, constant=50.0, **flat)]

    with pytest.raises(SolverError, match="a rule is invalid"):
        tbds.solve(toy(), Variant(cuts=too_high))


@pytest.mark.parametrize("rule", [TwoStepCuts(), lambda candidate: TwoStepCuts()(candidate)])
def test_as_published_each_sp_is_solved_again(rule):
    def cuts(rule, **options):
        seen = []
        tbds.solve(toy(), Variant(cuts=rule), on_cut=seen.append, **options)
        return [(cut.kind, round(cut.constant, 9)) for cut in seen]

    assert cuts(rule, as_published=True) == cuts(TwoStepCuts(resolve=True)) != cuts(rule)


def test_verify_probes_a_rule_in_the_mode_that_it_runs_in():
    def constants(rule, as_published):
        (found,) = probe(Method(Variant(cuts=rule), as_published=as_published), toy(), [[10, 2]])
        return [round(cut.constant, 9) for cut in found.own]

    again = constants(TwoStepCuts(resolve=True), False)
    assert constants(TwoStepCuts(), True) == again != constants(TwoStepCuts(), False)


def test_a_result_says_whether_it_ran_as_published(tmp_path):
    for published in (True, False):
        result = tbds.solve(toy(), "TBDS", as_published=published)
        tbds.formats.write_result(result, tmp_path / "result.json")
        assert tbds.formats.read_result(tmp_path / "result.json").as_published is published
        assert ("TBDS as published" in result.summary()) is published
    assert "as_published" not in tbds.solve(toy()).to_dict()


@pytest.mark.parametrize("method", ["auto", "extensive", "grouped", "search"])
def test_only_a_variant_runs_as_published(method):
    with pytest.raises(InputError, match=f"the paper does not define {method}"):
        tbds.solve(toy(), method, as_published=True)
