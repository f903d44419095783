"""A certificate proves the optimum, and no change to it or to its instance proves more."""

import io
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from unittest.mock import patch

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import tbds
import tbds_reference as oracle
from property_tests.internals.routes import any_tours, route_costs, sampled_tours, tours_with_twins
from property_tests.sizes import examples
from tbds.agreement import agreement_for
from tbds.formats.source import sense_of
from tbds.twatsp.search.positions.layers import neighbours
from tbds.verify.strategies import programs, realistic_programs, realistic_tours, tours
from tbds_reference import certificate as checker
from tbds_reference import enumeration
from tbds_reference.certificate.arcs import ProofByArcs
from tbds_reference.certificate.steps import Step, Steps
from tests.certificate.helpers import (
    check,
    depots,
    steps_by_cuts,
    steps_by_position,
    steps_of,
    text_of,
)

demands = st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=1, max_size=3)


@st.composite
def enumerable_programs(draw):
    """No cost pulls a variable to infinity, and integers have few values."""
    problem = draw(programs())
    first, second, sign = problem.first, problem.second, sense_of(problem)
    lower = np.where(first.integer, first.lower.clip(-1, 1), first.lower.clip(-50))
    upper = np.where(first.integer, first.upper.clip(None, lower + 2), first.upper.clip(None, 50))
    return replace(
        problem,
        first=replace(first, lower=lower, upper=upper),
        second=replace(
            second,
            lower=np.where(sign * second.cost > 0, second.lower.clip(-50), second.lower),
            upper=np.where(sign * second.cost < 0, second.upper.clip(None, 50), second.upper),
        ),
    )


enumerable = tours(max_customers=3) | enumerable_programs() | demands.map(depots)


def least_cost(problem):
    """By enumeration, as a minimum."""
    return sense_of(problem) * enumeration.solve(problem).objective


def proved_cost(problem, proved):
    return np.inf if proved.bound is None else float(sense_of(problem) * proved.bound)


def assert_proves(problem, optimum, prove=steps_of):
    proved, same = check(problem, prove(problem)), agreement_for(problem)
    assert same.agree(proved_cost(problem, proved), optimum)
    if optimum < np.inf:
        assert (
            proved_cost(problem, proved)
            <= optimum + 1e-9 * abs(optimum) + same.zero + same.rounding
        )
        assert same.agree(sense_of(problem) * float(proved.objective), optimum)
    return proved


@settings(max_examples=examples(2, quick=40))
@given(enumerable)
def test_the_optimum_of_enumeration_is_proved(problem):
    optimum = least_cost(problem)
    assert_proves(problem, optimum)
    assert_proves(problem, optimum, steps_by_cuts)


@settings(max_examples=examples(1))
@given(any_tours() | realistic_tours() | tours_with_twins())
def test_a_tour_is_proved_with_an_exactly_feasible_plan(instance):
    assert assert_proves(instance, min(route_costs(instance).values())).violation == 0


@settings(max_examples=examples(1, quick=5))
@given(realistic_programs())
def test_realistic_numbers_are_proved(problem):
    try:
        optimum = oracle.solve(problem).objective
    except oracle.OracleError:  # it declines a few, which are then held to our own solve
        optimum = tbds.solve(problem).objective
    assert_proves(problem, sense_of(problem) * optimum)
    assert_proves(problem, sense_of(problem) * optimum, steps_by_cuts)


def places(step):
    """Every number in a step, as its container and its key."""
    items = step.items() if isinstance(step, dict) else enumerate(step)
    for key, item in items:
        if isinstance(item, list):
            yield from places(item)
        elif isinstance(item, int | float):
            yield step, key


def changed(steps, data):
    """With a step dropped, repeated or moved, or a number changed or moved to another place."""
    steps, line = deepcopy(steps), st.integers(1, len(steps) - 1)
    at, other = data.draw(line), data.draw(line)
    how = data.draw(st.sampled_from(["number", "number", "transfer", "drop", "repeat", "move"]))
    if how in ("number", "transfer") and (found := list(places(steps[at]))):
        (one, key), (another, its_key) = (data.draw(st.sampled_from(found)) for _ in range(2))
        old = one[key]
        one[key] = data.draw(st.sampled_from([0, -old, 2 * old, old + 1, old - 1, 1000 * old]))
        if how == "transfer":
            another[its_key] -= one[key] - old
    else:
        step = steps[at] if how == "repeat" else steps.pop(at)
        if how != "drop":
            steps.insert(other, step)
    return steps


def without_solution(steps):
    solution = ("plan", "day", "first stage", "recourse")
    return [steps[0] | {"objective": None}, *(s for s in steps[1:] if s["step"] not in solution)]


def is_accepted(problem, steps):
    with suppress(checker.Rejected, checker.Malformed):
        return bool(check(problem, steps))
    return False


@settings(max_examples=examples(1.5, quick=25))
@given(enumerable, st.data())
def test_no_change_to_a_certificate_proves_more_than_the_optimum(problem, data):
    if (optimum := least_cost(problem)) == np.inf:
        problem = depots()
        optimum = least_cost(problem)
    steps = without_solution(steps_by_cuts(problem))
    too_high = sense_of(problem) * (optimum + 1e-7 * max(abs(optimum), 1))
    steps[0]["bound"] = data.draw(st.sampled_from([too_high, too_high, "infeasible"]))
    assert not is_accepted(problem, steps)
    for _ in range(10):
        assert not is_accepted(problem, changed(steps, data))


@settings(max_examples=examples(0.75))
@given(any_tours(4) | tours_with_twins(), st.integers(0, 3), st.data())
def test_a_proof_by_position_reaches_the_optimum_and_no_change_passes_it(tour, remembered, data):
    tour = replace(tour, reading="corrected")
    optimum, near = min(route_costs(tour).values()), neighbours(tour.distance)[:, :remembered]
    with patch("tbds.twatsp.search.positions.tree.neighbours", return_value=near):
        steps = steps_by_position(tour)
    assert_proves(tour, optimum, lambda _: steps)
    steps = without_solution(steps)
    steps[0]["bound"] = optimum + 1e-7 * max(optimum, 1)
    assert not is_accepted(tour, steps)
    for _ in range(10):
        assert not is_accepted(tour, changed(steps, data))


def moved(array, data, least=-np.inf):
    """With one entry, or all, changed."""
    array = np.array(array, dtype=np.float64)
    if array.size:
        where = data.draw(st.integers(0, array.size - 1) | st.just(slice(None)))
        array.reshape(-1)[where] += data.draw(st.sampled_from([-0.25, -3, 3]))
    return array.clip(least)


def changed_instance(problem, data):
    if isinstance(problem, tbds.TourInstance):
        weights = tbds.Weights(
            **dict(
                zip(
                    vars(problem.weights),
                    moved(list(vars(problem.weights).values()), data, 0),
                    strict=True,
                )
            )
        )
        changes = {
            "distance": moved(problem.distance, data, 0),
            "travel_time": moved(problem.travel_time, data, 0),
            "service_time": problem.service_time / 2,
            "probability": problem.probability[::-1],
            "start_time": problem.start_time / 2,
            "shift_end": problem.shift_end and problem.shift_end + 2,
            "weights": weights,
            "reading": "printed" if problem.reading == "corrected" else "corrected",
        }
        name = data.draw(st.sampled_from(list(changes)))
        return replace(problem, **{name: changes[name]})
    stage = data.draw(st.sampled_from(["first", "second", "second"]))
    matrices = ["matrix"] if stage == "first" else ["technology", "recourse"]
    name = data.draw(
        st.sampled_from(["cost", "lower", "upper", "row_lower", "row_upper", *matrices])
    )
    old = getattr(getattr(problem, stage), name)
    if name in matrices:
        old = old.toarray() if stage == "first" else [matrix.toarray() for matrix in old]
    return replace(problem, **{stage: replace(getattr(problem, stage), **{name: moved(old, data)})})


@settings(max_examples=examples(1.5, quick=25))
@given(enumerable, st.data())
def test_no_change_to_the_instance_lets_a_bound_pass_its_optimum(problem, data):
    steps = without_solution(steps_by_cuts(problem))
    for other in (changed_instance(problem, data) for _ in range(4)):
        if is_accepted(other, steps):
            proved, optimum = proved_cost(other, check(other, steps)), least_cost(other)
            assert proved <= optimum + 1e-9 * max(abs(optimum), 1)


@settings(max_examples=examples(1.5, quick=25))
@given(sampled_tours(4), st.data())
def test_a_flow_closes_no_arc_of_a_route_below_the_bound(instance, data):
    """On a step's own box and on others, with every route's cost as the bound."""
    costs, model = route_costs(instance), checker.model_of(instance)
    flows = [step for step in steps_of(instance) if step.get("step") == "flow"]
    step, nodes = data.draw(st.sampled_from(flows)), instance.customers + 1
    for route, cost in costs.items():
        arcs = list(pairwise([0, *route, 0]))[::-1]
        box = [(1 << nodes) - 1 - (1 << j) for j in range(nodes)]
        for i, j in arcs[: len(step["changes"])]:
            box[j] = 1 << i
        (left,) = ProofByArcs(model, Fraction(cost * (1 + 1e-9))).flow(Step(step), box)
        assert all(left[j] >> i & 1 for i, j in arcs)


junk = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=3)
    | st.just(10**400),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=4,
)


@settings(max_examples=examples(5, quick=150))
@given(st.sampled_from(["tour", "program"]), st.data())
def test_a_damaged_file_is_refused_in_the_checkers_own_words(fixtures, kind, data):
    problem = tbds.read(fixtures / "formats" / f"certified-{kind}.json")
    lines = (fixtures / "formats" / f"certificate-{kind}-1.jsonl").read_text().splitlines(True)
    at = data.draw(st.integers(0, len(lines) - 1))
    if data.draw(st.booleans()):
        step = Steps(io.StringIO(lines[at])).read()
        container, key = data.draw(st.sampled_from([*((step, key) for key in step), *places(step)]))
        container[key] = data.draw(junk)
        lines[at] = text_of([step])
    else:
        cut = data.draw(st.integers(0, len(lines[at])))
        lines[at] = lines[at][:cut] + data.draw(st.text('[]{}",:-.e19\n', max_size=4))
    try:
        outcome = checker.check(problem, io.StringIO("".join(lines)))
    except (checker.Rejected, checker.Malformed) as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert outcome.startswith("line ")
    else:
        assert outcome.bound <= {"tour": 117.75, "program": 40 + Fraction(35, 3)}[kind]
