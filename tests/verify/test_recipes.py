"""The built examples: each has the property that its corner's name promises."""

import math
from dataclasses import fields, replace
from functools import cache
from random import Random

import numpy as np
import pytest

import tbds
import tbds_reference as oracle
from tbds import FirstStage, SecondStage, TourInstance, TwoStageProblem, Weights
from tbds.formats.source import with_scenarios
from tbds.verify import Subject
from tbds.verify.case import Case
from tbds.verify.checks.answers import optimum
from tbds.verify.corners import CORNERS
from tbds.verify.examples import examples_of
from tbds.verify.failures import Hang, Undecided
from tbds.verify.formulas import formulas
from tbds.verify.recipes import RECIPES, built, planted, tours
from tbds.verify.shrinking import shrink
from tbds.verify.transforms import with_first, with_second
from tbds.verify.trial import Trial
from tests.verify.subjects import InThisProcess, earning, sound


@cache
def reaching(kind, corner):
    """The examples of a default run that reach the corner."""
    examples = examples_of(kind, 150, 1.0, 0)
    if corner in RECIPES[kind]:
        return [case for case in examples.built if case.corner == corner]
    return [case for case in examples.drawn[:40] if CORNERS[kind][corner](case)]


def first(**changes):
    return lambda problem: with_first(problem, **changes)


def second(**changes):
    return lambda problem: with_second(problem, **changes)


def whole(**changes):
    return lambda problem: replace(problem, **changes)


def from_scenario_0(name):
    return lambda problem: with_second(problem, **{name: getattr(problem.second, name)[0]})


def weight(**changes):
    return lambda tour: replace(tour, weights=replace(tour.weights, **changes))


def equally_likely(problem):
    count = problem.second.scenarios
    return with_scenarios(problem, range(count), np.full(count, 1 / count))


ONE_FIELD = "scenarios that differ in one field"
LABEL = None
"""A label changes no optimum. Its corner must hold one that is not the default."""

# Per field: its corner, and a way to overlook it that must change an answer there.
FIELDS = {
    FirstStage: {
        "cost": ("tiny costs", lambda p: with_first(p, cost=p.first.cost.round(2))),
        "lower": ("negative integers", lambda p: with_first(p, lower=p.first.lower.clip(-1))),
        "upper": (
            "fractional bounds on integers",
            lambda p: with_first(p, upper=p.first.upper.round()),
        ),
        "integer": ("a fractional relaxation", first(integer=False)),
        "matrix": ("first-stage rows", lambda p: with_first(p, matrix=abs(p.first.matrix))),
        "row_lower": ("first-stage rows", first(row_lower=-np.inf)),
        "row_upper": ("first-stage rows", first(row_upper=np.inf)),
        "names": ("misleading names", LABEL),
        "row_names": ("misleading names", LABEL),
    },
    SecondStage: {
        "probability": ("unequal probabilities", equally_likely),
        **{
            name: (ONE_FIELD, from_scenario_0(name))
            for name in ("cost", "lower", "upper", "technology", "recourse", "row_upper")
        },
        "row_lower": ("limits in only some scenarios", from_scenario_0("row_lower")),
        "integer": ("integer recourse", second(integer=False)),
        "names": ("misleading names", LABEL),
        "row_names": ("misleading names", LABEL),
    },
    TwoStageProblem: {
        "constant": ("a constant", whole(constant=0)),
        "maximize": ("maximisation", whole(maximize=False)),
        "lazy_rows": ("lazy rows", whole(lazy_rows=None)),
        "name": ("misleading names", LABEL),
    },
    TourInstance: {
        "distance": ("asymmetric distances", lambda t: replace(t, distance=t.distance.T)),
        "travel_time": (
            "no round numbers",
            lambda t: replace(t, travel_time=t.travel_time.round()),
        ),
        "service_time": ("no round numbers", whole(service_time=None)),
        "probability": ("no round numbers", whole(probability=None)),
        "shift_end": ("overtime at the optimum", whole(shift_end=None)),
        "start_time": ("a start time", whole(start_time=0)),
        "reading": ("the printed reading", whole(reading="corrected")),
        **dict.fromkeys(
            ("name", "coordinates", "stop_names", "clock", "geographic"),
            ("misleading labels", LABEL),
        ),
    },
    Weights: {name: ("extreme weights", weight(**{name: 2})) for name in vars(Weights())},
}


def test_every_field_of_a_problem_has_a_corner():
    parts = {"first", "second", "weights", "proposer"}  # a proposer does not change the problem
    for kind, listed in FIELDS.items():
        assert {field.name for field in fields(kind)} - parts == set(listed), kind


@pytest.mark.parametrize(("kind", "name"), [(k, name) for k in FIELDS for name in FIELDS[k]])
def test_overlooking_a_field_changes_an_answer_in_its_corner(kind, name):
    corner, overlook = FIELDS[kind][name]
    cases = reaching("tours" if kind in (TourInstance, Weights) else "programs", corner)
    if overlook is LABEL:
        problem = cases[0].problem
        owner = {FirstStage: "first", SecondStage: "second"}.get(kind)
        owner = getattr(problem, owner) if owner else problem
        unnamed = {key: value for key, value in vars(owner).items() if key not in (name, "varying")}
        assert not np.array_equal(getattr(owner, name), getattr(kind(**unnamed), name))
    else:
        changed = ((case, oracle.solve(overlook(case.problem))) for case in cases)
        assert any(not case.same.agree(case.answer.objective, a.objective) for case, a in changed)


@pytest.mark.parametrize("seed", range(4))
def test_the_oracle_confirms_the_known_optima(seed):
    draw = Random(seed)
    for problem, known in (
        planted.planted(draw, 9, 14, 3),
        planted.large(draw, 30, 7, 6, parts=3),
        planted.deep_inside(draw, 9),
        tours.decided_by_windows(draw, 2 + seed),
        tours.over_the_longest_arc(draw, 3 + seed),
        tours.the_long_way_round(draw, 3 + seed, 1 + seed**3),
    ):
        assert oracle.solve(problem).objective == pytest.approx(known.objective, rel=1e-8)
        if known.point:
            at = with_first(problem, lower=known.point, upper=known.point)
            assert oracle.solve(at).objective == pytest.approx(known.objective, rel=1e-8)


def test_the_magnitudes_span_the_safe_range():
    def sizes(corner, measure):
        values = np.abs(np.hstack([measure(case) for case in reaching("programs", corner)]))
        return values[values > 0]

    def slopes(case):
        return case.problem.second.technology[0].data * case.problem.second.cost.max()

    assert sizes("a huge objective", lambda case: case.answer.objective).min() > 1e10
    assert sizes("tiny costs", lambda case: case.answer.objective).min() < 1e-4
    assert sizes("huge costs", lambda case: case.problem.first.cost).max() >= 1e6
    assert sizes("huge quantities", lambda case: case.answer.point).max() > 1e6
    assert sizes("tiny quantities", lambda case: case.answer.point).min() < 1e-2
    assert sizes("huge slopes", slopes).max() >= 1e7
    assert sizes("tiny slopes", slopes).min() < 1e-6
    assert sizes("a big M", lambda case: case.problem.second.technology[0].data).max() == 1e7
    assert sizes("a tiny probability", lambda case: case.problem.second.probability).min() == 1e-6


def test_the_long_runs_are_long_and_the_large_examples_pass_the_free_licence():
    longest = reaching("programs", "many iterations")[-1].problem
    assert tbds.solve(longest, "BD").statistics.iterations > 250
    widest = reaching("programs", "many variables")[-1].problem
    assert widest.first.size > 1024
    assert widest.second.size * widest.second.scenarios > 4000
    assert reaching("programs", "many scenarios")[-1].problem.second.scenarios > 1024


def test_a_short_run_takes_its_share_and_a_seed_fixes_it():
    once, again, other = (
        [formulas(c.problem) for c in built("programs", 0.1, s, repeat=False)] for s in (1, 1, 2)
    )
    assert once == again != other
    assert len(once) == sum(map(len, RECIPES["programs"].values())) // 10


def test_a_fault_of_magnitude_shrinks_to_few_variables_and_round_numbers():
    def boxed_in(problem):
        return sound(with_first(problem, upper=problem.first.upper.clip(max=1e6)))

    case = reaching("programs", "huge quantities")[0]
    trial = Trial(Subject(boxed_in), case, None, InThisProcess(), math.inf)
    small = shrink(optimum, trial, optimum.violation(trial))[0].case.problem
    assert max(small.first.size, small.second.size, small.second.scenarios) <= 2
    data = np.hstack([small.first.cost, small.second.cost[0], small.second.row_lower[0]])
    assert all(float(f"{value:.0e}") == value for value in data)


@pytest.mark.parametrize("hangs", [True, False])
def test_running_out_of_time_on_a_large_example_is_no_fault(hangs):
    calls = []

    def slow(problem):
        calls.append(problem)
        if hangs:
            raise Hang("it hangs")
        return {"status": "time_limit"}

    worker = InThisProcess()
    for _ in range(2):
        with pytest.raises(Undecided, match="large example"):
            optimum(Trial(Subject(slow), Case(earning(), large=True), None, worker, 1))
    assert len(calls) == (1 if hangs else 2), "after a time-out, no larger example is tried"
