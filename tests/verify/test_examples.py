"""The strategies, the corners, and how an instance is written out."""

import numpy as np
import pytest
from hypothesis import find, settings

from tbds import InputError, TourInstance
from tbds.toy import toy
from tbds.verify.case import Case
from tbds.verify.examples import corners_of, draw
from tbds.verify.formulas import formulas
from tbds.verify.shrinking import built, simplifications
from tbds.verify.strategies import programs, tours
from tests.verify.subjects import earning

SEEDED = settings(derandomize=True, database=None, max_examples=200)


@pytest.mark.parametrize("kind", ["programs", "tours"])
def test_a_seed_fixes_the_examples_and_they_seldom_repeat(kind):
    first, again, other = ([str(formulas(c.problem)) for c in draw(kind, 30, s)] for s in (1, 1, 2))
    assert first == again
    assert len({*first, *other}) > 50


def test_hypothesis_shrinks_to_something_readable():
    program = find(programs(), lambda problem: problem.maximize, settings=SEEDED)
    assert (program.first.size, program.second.scenarios) == (1, 1)
    assert len(formulas(program)) <= 6
    tour = find(tours(), lambda instance: instance.customers > 1, settings=SEEDED)
    assert tour.travel_time.shape == (1, 3, 3)


@pytest.mark.parametrize("options", [{"max_size": 9}, {"max_scenarios": 21}, {"max_size": 0}])
def test_sizes_past_the_licence_are_refused(options):
    with pytest.raises(InputError, match="draws sizes of"):
        programs(**options)
    with pytest.raises(InputError, match="1 to 7 customers"):
        tours(max_customers=8)


def test_corners_are_measured():
    assert corners_of(Case(earning())) == ["negative costs", "no y", "one scenario"]
    assert "maximisation" in corners_of(Case(earning(maximize=True)))
    assert "negative costs" not in corners_of(Case(toy()))


def test_a_program_is_written_as_formulas():
    assert formulas(earning(constant=4)) == [
        "min  x + 4 + Q0",
        "     0 <= x <= 1, integer",
        "Q0 = min  -3 z0",
        "     x - z0 >= 0",
        "     z0 >= 0",
    ]


def test_a_tour_is_written_as_tables():
    distance = np.array([[0, 10], [2, 0]])
    lines = formulas(TourInstance(distance=distance, travel_time=[distance, 2 * distance]))
    assert lines[-4:] == [
        "travel times of scenario 0, probability 1/2: the distances",
        "travel times of scenario 1, probability 1/2:",
        "      0  20",
        "      4   0",
    ]


@pytest.mark.parametrize("kind", ["programs", "tours"])
def test_always_taking_the_first_simplification_ends_at_the_smallest_problem(kind):
    for case in draw(kind, 8, 0):
        problem = case.problem
        for _ in range(100):
            if (step := next(simplifications(problem), None)) is None:
                break
            problem = built(problem, step)
        assert step is None
        assert len(formulas(problem)) <= 7
