"""What "optimal" rests on, checked in exact fractions and by enumeration, with no oracle."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from property_tests.sizes import examples
from tbds import FirstStage, SecondStage, TwoStageProblem
from tbds.benders.bounds import Bounds
from tbds.benders.cuts import Cut, Cuts
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.master import Master
from tbds.run import Run
from tbds.solvers.duality import dual_bound
from tbds.solvers.program import Program, Rows
from tbds.solvers.scaling import STEEPEST_CUT, for_mip_solver, is_well_scaled, made_well_scaled
from tbds.solvers.tree import Relaxation, Tree
from tbds.tolerances import ZERO

generators = st.integers(0, 10**6).map(np.random.default_rng)
many = settings(max_examples=examples(5))
exact = np.vectorize(Fraction, otypes=[object])


def numbers(random, *shape, digits=7):
    """Of either sign, a fifth of them zero, and of sizes from 10^−digits to 10^digits."""
    signs = random.choice([-1, -1, 0, 1, 1], shape)
    return signs * 10 ** random.uniform(-digits, digits, shape)


def dense(rows, width):
    matrix = np.zeros((len(rows), width))
    matrix[rows.entry_rows, rows.columns] = rows.values
    return matrix


def exact_bound(program, duals):
    def least(slopes, lower, upper):
        ends = np.where(slopes > 0, lower, np.where(slopes < 0, upper, 0))
        return slopes @ exact(ends) if len(slopes) else 0

    duals, matrix = exact(duals), exact(dense(program.rows, len(program.cost)))
    reduced = exact(program.cost) - duals @ matrix
    rest = least(duals, *program.rows.bounds) + least(reduced, *program.bounds)
    return Fraction(program.offset) + rest


def boxed_program(random):
    bounds, sides = (np.sort(numbers(random, 2, size, digits=5), axis=0) for size in (4, 3))
    rows = Rows.from_dense(numbers(random, 3, 4), *sides)
    return Program(numbers(random, 4), *bounds, np.zeros(4, bool), rows, numbers(random))


@many
@given(generators)
def test_any_multipliers_give_a_bound_that_fractions_confirm(random):
    program, duals = boxed_program(random), numbers(random, 3)
    bound, true = dual_bound(program, duals), exact_bound(program, duals)
    assert Fraction(bound) <= true
    assert bound == pytest.approx(float(true), rel=1e-9)


@pytest.mark.parametrize(("dual", "bound"), [(1, 4), (0.5, 2), (1 + 1e-9, -np.inf), (-1, -np.inf)])
def test_a_multiplier_that_needs_a_missing_limit_proves_nothing(dual, bound):
    """min z over z ≥ 4 as a row, and z ≥ 0 as a bound."""
    one = np.ones(1)
    rows = Rows.from_dense(one[None], 4 * one, np.inf * one)
    program = Program(one, 0 * one, np.inf * one, one < 0, rows)
    assert dual_bound(program, dual * one) == pytest.approx(bound)


@many
@given(generators)
def test_a_well_scaled_stand_in_keeps_every_cheap_solution_and_makes_none_dearer(random):
    """Binaries, and then integers that only the cutoff bounds. All are enumerated up to 7."""
    matrix = random.integers(-4, 5, (3, 5)) * 10.0 ** random.choice([0, 0, 0, 0, -17], (3, 5))
    matrix[:, :3] *= 10.0 ** random.choice([0, 8], (3, 3))
    cost = np.append(numbers(random, 3, digits=9), random.uniform(1, 2, 2))
    points = np.array(list(product(*[range(2)] * 3, *[range(8)] * 2)))
    known = points[random.integers(len(points))]
    signs = random.choice([-1, 1], 3)
    sides = matrix @ known + signs * random.uniform(0.1, 3, 3)
    rows = Rows.from_dense(matrix, *np.sort([sides, -signs * np.inf], axis=0))
    upper = np.array([1, 1, 1, np.inf, np.inf])
    program = Program(cost, np.zeros(5), upper, upper > 0, rows, 3.0)

    tight = made_well_scaled(program, cutoff := 3 + cost @ known, Run())
    assume(tight is not None)
    assert is_well_scaled(tight)
    for point in points[3 + points @ cost <= cutoff]:
        if (rows.violation(point) <= 0).all():
            assert (tight.rows.violation(point) <= 0).all()
            rounding = 1e-15 * (3 + np.abs(cost) @ point)
            assert tight.offset + tight.cost @ point <= 3 + cost @ point + rounding


@many
@given(generators)
def test_a_cut_for_a_mip_solver_keeps_every_point_and_no_entry_that_a_solver_would_drop(random):
    lower, upper = np.sort(numbers(random, 2, 4, digits=6), axis=0)
    point, slopes = np.where(random.random(4) < 0.5, lower, upper), numbers(random, 1, 4, digits=12)
    side = slopes @ point
    cut = for_mip_solver(Rows.from_dense(slopes, side, side + np.inf), (lower, upper))
    assert ((np.abs(cut.values) > 1e-9) & (np.abs(cut.values) <= STEEPEST_CUT)).all()
    if len(cut.values):
        scale = cut.values[0] / slopes[0, cut.columns[0]]
        assert cut.violation(point) / scale <= 1e-15 * np.abs(slopes) @ np.abs(point)
    else:
        assert (cut.lower <= 0).all()


@many
@given(generators)
def test_the_master_takes_a_steep_cut_at_its_value_on_every_integer_point(random):
    first = FirstStage(cost=[1, 1, 1], lower=[0, -1, 0], upper=[1, 2, 3], integer=[1, 1, 0])
    second = SecondStage(probability=[1], cost=[1], technology=[[1, 1, 1]], recourse=[[1]])
    problem, floor = TwoStageProblem(first, second), float(numbers(random, digits=2))
    master = Master(Bounds(problem, Run()), FirstStageSet(problem), np.array([floor]))
    slopes, constant = numbers(random, 3, digits=13), float(numbers(random, digits=3))
    cut = Cut(
        kind="standard", scenario=0, point=np.zeros(3), coefficients=slopes, constant=constant
    )
    values = np.append(np.zeros(master.watched - 1), -np.inf)
    row = master.violated_rows(Cuts.of([cut], 3), values).rows
    entries = dense(row, master.watched)[0]
    for point in map(np.array, product([0, 1], [-1, 0, 1, 2], [0, 3])):
        taken = (row.lower[0] - entries[:3] @ point) / entries[-1]
        value, size = cut.value_at(point), abs(constant) + np.abs(slopes) @ [1, 2, 3]
        assert max(taken, floor) <= max(value, floor) + 1e-14 * size
        if np.array_equal(point, np.where(slopes > 0, first.upper, first.lower)):
            assert taken == pytest.approx(value, abs=1e-14 * size + 1e-11)


@dataclass
class Pricer:
    """Knows rows that the tree does not, and stops it after `most_nodes`."""

    program: Program
    hidden: Rows
    most_nodes: float
    cutoff: float = np.inf
    watched: int = 5
    given: list = field(default_factory=list)

    def separate(self, values, objective):
        point = values.round()
        if (self.program.with_rows(self.hidden).rows.violation(point) <= 0).all():
            self.cutoff = min(self.cutoff, self.program.cost @ point)
        self.given.append(self.hidden.take(self.hidden.violation(point) > 0))
        return self.given[-1]

    def prunes(self, bound, *, last=False):
        return bound >= self.cutoff - 1e-6 * min(abs(self.cutoff), 1e300)

    def should_stop(self, bound, nodes):
        return nodes >= self.most_nodes


@settings(max_examples=examples(2))
@given(generators, st.sampled_from([np.inf, np.inf, 3]))
def test_the_trees_leaves_are_a_proof(random, most_nodes):
    matrix = random.integers(-9, 10, (4, 5)) * 10.0 ** random.choice([0, 0, 0, 7], (4, 5))
    # With an entry of 1 in every row, a miss by ½ is far beyond the row's tolerance.
    matrix[np.arange(4), random.integers(5, size=4)] = random.choice([-1, 1], 4)
    upper, sides = random.integers(1, 4, 5).astype(float), random.integers(-3, 20, 4) + 0.5
    rows, known = Rows.from_dense(matrix, sides - np.inf, sides), np.arange(4) < 2
    program = Program(numbers(random, 5, digits=3), 0 * upper, upper, upper > 0, rows.take(known))
    points = np.array(list(product(*(range(int(end) + 1) for end in upper))))
    costs = np.where((points @ matrix.T <= sides).all(axis=1), points @ program.cost, np.inf)

    callback = Pricer(program, rows.take(~known), most_nodes)
    tree = Tree(Relaxation(program, Run(), "a test"), callback, keep_leaves=True)
    outcome = tree.search()
    assert outcome.bound <= costs.min()
    if most_nodes == np.inf:
        assert [outcome.bound, callback.cutoff] == pytest.approx([costs.min()] * 2, rel=2e-6)

    covered, every_row = np.zeros(len(points), int), Rows.join([program.rows, *callback.given])
    for leaf in tree.leaves:
        (lower, upper), proof = tree.bounds_of(leaf), leaf.proof
        covered += ((lower <= points) & (points <= upper)).all(axis=1)
        used = every_row.take(np.isin(np.arange(len(every_row)), proof.rows))
        part = replace(program, lower=lower, upper=upper, rows=used)
        if proof.refutes:
            assert exact_bound(replace(part, cost=0 * part.cost), proof.duals) > 0
        else:
            # A sum that cancels to `ZERO` of its terms is taken for zero, whatever its sign.
            sizes = np.abs(proof.duals) @ used.sizes(upper) + np.abs(part.cost) @ upper
            assert outcome.bound <= leaf.bound <= exact_bound(part, proof.duals) + ZERO * sizes
    assert (covered == 1).all()
