"""What a subject may say about the programs that it takes, and how an example is made to fit."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from tbds.api import solve
from tbds.arrays import Bools, Floats
from tbds.benders.first_stage import integer_bounds
from tbds.errors import InputError
from tbds.formats.source import sense_of
from tbds.problem import VECTORS, SecondStage, TwoStageProblem, with_finite_bounds, with_listed_rows
from tbds.verify.transforms import (
    in_units,
    minimising,
    moved,
    with_first,
    with_lazy_rows,
    with_second,
)

Program = TwoStageProblem
KINDS = ("programs", "tours")
LEAST_REACH = 20.0
PENALTY_FACTOR = 4.0
SMALLEST_MODERATE, LARGEST_MODERATE = 1e-3, 1e4


@dataclass(frozen=True)
class Trait:
    """A property of programs, which `holds` tells and `imposed` gives to a program without it."""

    meaning: str
    holds: Callable[[Program], Any]
    imposed: Callable[[Program], Program] | None
    """None if examples without it are left out instead."""
    rules_out: tuple[str, ...] = ()
    """The built corners that lose their point by it."""
    is_kept: bool = False
    """Whether every rewriting keeps it, though `holds` may no longer see that."""


def _reach(problem: Program) -> float:
    """Return a distance from zero that no sensible value of a variable exceeds."""
    second = problem.second
    limits = np.abs([second.row_lower, second.row_upper])
    sizes = np.where(np.isfinite(limits), limits, 0).max(axis=(0, 1), initial=0)
    entries = sparse.hstack([second.technology[0], second.recourse[0]]).tocoo()
    ratios = sizes[entries.row] / np.abs(entries.data)
    return float(np.ceil(max(LEAST_REACH, 2 * ratios.max(initial=0))))


def _unbounded_sides(problem: Program) -> tuple[Bools, Bools]:
    """Return where the recourse lacks the lower bound, and the upper one, that its cost rewards."""
    second, cost = problem.second, sense_of(problem) * problem.second.cost
    return np.isinf(second.lower) & (cost > 0), np.isinf(second.upper) & (cost < 0)


def _has_bounded_recourse(problem: Program) -> bool:
    return not np.any(_unbounded_sides(problem))


def _with_bounded_recourse(problem: Program) -> Program:
    second, reach, (below, above) = problem.second, _reach(problem), _unbounded_sides(problem)
    centre = np.clip(0, second.lower, second.upper)
    lower = np.where(below, centre - reach, second.lower)
    return with_second(problem, lower=lower, upper=np.where(above, centre + reach, second.upper))


def _is_bounded(problem: Program) -> bool:
    is_finite = np.isfinite([problem.first.lower, problem.first.upper]).all()
    return bool(is_finite) and _has_bounded_recourse(problem)


def _hard_sides(second: SecondStage) -> Bools:
    """Return the rows' lower bounds, then their upper ones, that no recourse is sure to meet.

    A variable meets one if it can move towards it without limit, and that harms no other row.
    """
    hard = np.zeros(2 * len(second.row_names), dtype=np.bool_)
    for w in range(second.scenarios if second.varying else 1):
        is_finite = np.isfinite(np.append(second.row_lower[w], second.row_upper[w]))
        towards = sparse.vstack([second.recourse[w], -second.recourse[w]], format="csr")
        towards = sparse.hstack([towards, -towards], format="csr")[np.flatnonzero(is_finite)]
        is_free = np.isinf(np.append(second.upper[w], second.lower[w]))
        harms = (towards < 0).sum(axis=0)
        is_two_sided = np.tile(np.logical_and(*is_finite.reshape(2, -1)), 2)[is_finite]
        helpers = [(towards > 0) @ (is_free & (harms <= most)) for most in (1, 0)]
        hard[is_finite] |= np.where(is_two_sided, *helpers) == 0
    return hard


def _has_complete_recourse(problem: Program) -> bool:
    second = problem.second
    lower, upper = integer_bounds(second.lower, second.upper, second.integer)
    is_sound = (lower <= upper).all() and (second.row_lower <= second.row_upper).all()
    return bool(is_sound and _has_bounded_recourse(problem) and not _hard_sides(second).any())


def _with_complete_recourse(problem: Program) -> Program:
    """Return the program in which each row may be missed, at a price above any other way."""
    problem = _with_bounded_recourse(problem)
    second, height = problem.second, len(problem.second.row_names)
    # A new variable may help only one side of a row, so a hard row gets one for each side.
    is_finite = np.isfinite(np.hstack([second.row_lower, second.row_upper])).any(axis=0)
    hard = np.flatnonzero(np.tile(_hard_sides(second).reshape(2, -1).any(axis=0), 2) & is_finite)
    entries = abs(sparse.hstack([second.recourse[0], sparse.csr_array((height, 1))])).max(axis=1)
    units = np.where(entries.toarray() > 0, entries.toarray(), 1.0).ravel()
    slacks = sparse.hstack([sparse.diags_array(units), -sparse.diags_array(units)], format="csc")
    price = sense_of(problem) * PENALTY_FACTOR * (np.abs(second.cost).max(initial=0) or 1.0)

    def grown(array: Any, value: float) -> Floats:
        return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, len(hard))], constant_values=value)

    return with_second(
        problem,
        recourse=second.recourse.map(lambda m: sparse.hstack([m, slacks[:, hard]], format="csr")),
        cost=grown(second.cost, price),
        lower=grown(second.lower, 0),
        upper=grown(second.upper, np.inf),
        integer=grown(second.integer, 0),
        names=None,
    )


def _with_binary_first_stage(problem: Program) -> Program:
    """Return the program in which each first-stage variable is at one of its two bounds."""
    problem = with_finite_bounds(problem, _reach(problem))
    lower, upper = integer_bounds(problem.first.lower, problem.first.upper, problem.first.integer)
    widths = np.where(upper > lower, upper - lower, 1.0)
    problem = with_first(problem, lower=lower, upper=lower + widths, integer=False)
    lazy, problem = problem.lazy_rows, in_units(moved(problem, -lower), y=1 / widths)
    problem = with_first(problem, lower=0, upper=1, integer=True, names=None)
    return problem if lazy is None else with_lazy_rows(problem)


def _from_zero(problem: Program, *, first_too: bool = True) -> Program:
    """Return the program with each variable moved, or else limited, so that it is at least 0."""
    lowest = np.where(first_too, problem.first.lower, 0), problem.second.lower.min(axis=0)
    steps = (np.where(np.isfinite(low), np.ceil(np.maximum(-low, 0)), 0.0) for low in lowest)
    problem = moved(problem, *steps)
    problem = with_second(problem, lower=np.maximum(problem.second.lower, 0))
    return with_first(problem, lower=np.maximum(problem.first.lower, 0)) if first_too else problem


def _with_nonnegative_recourse(problem: Program) -> Program:
    problem = _from_zero(problem, first_too=False)
    return with_second(problem, cost=sense_of(problem) * np.abs(problem.second.cost))


def _has_moderate_numbers(problem: Program) -> bool:
    first, second = problem.first, problem.second
    matrices = first.matrix, *second.technology.distinct, *second.recourse.distinct
    factors = np.abs(np.hstack([first.cost, *second.stored("cost"), *(m.data for m in matrices)]))
    limits = [stage.stored(name).ravel() for stage in (first, second) for name in VECTORS]
    sizes = np.abs(np.hstack([factors, *limits]))
    is_small = ((factors > 0) & (factors < SMALLEST_MODERATE)).any()
    return not is_small and not (sizes[np.isfinite(sizes)] > LARGEST_MODERATE).any()


def _sharing(*names: str) -> tuple[Callable[[Program], bool], Callable[[Program], Program]]:
    """Return the test that all scenarios share these items, and the change that makes them."""
    return (
        lambda p: p.second.varying.isdisjoint(names),
        lambda p: with_second(p, **{name: getattr(p.second, name)[0] for name in names}),
    )


_ON_INTEGERS = ("fractional bounds on integers", "decimal fractions", "negative integers")
_FAR_OUT = ("a point far from zero", "a large origin")
_EXTREME = (
    *("tiny costs", "huge costs", "tiny quantities", "huge quantities", "a huge objective"),
    *("tiny slopes", "huge slopes", "a big M", "a tiny probability", "near ties"),
)
_ONE_FIELD = "scenarios that differ in one field"

TRAITS = {
    "minimise": Trait("It minimises.", lambda p: not p.maximize, minimising),
    "no-lazy-rows": Trait(
        "All rows are listed.", lambda p: p.lazy_rows is None, with_listed_rows, ("lazy rows",)
    ),
    "equal-probabilities": Trait(
        "All scenarios are equally likely.",
        lambda p: np.ptp(p.second.probability) == 0,
        lambda p: with_second(p, probability=np.full(p.second.scenarios, 1 / p.second.scenarios)),
        ("a tiny probability", "a scenario that only restricts"),
    ),
    "fixed-recourse": Trait(
        "All scenarios have the same recourse matrix and costs.", *_sharing("recourse", "cost")
    ),
    "random-rhs": Trait(
        "The scenarios differ only in the bounds of their rows.",
        *_sharing("recourse", "cost", "technology", "lower", "upper"),
        (_ONE_FIELD,),
    ),
    "lp": Trait(
        "No variable is integer.",
        lambda p: not (p.first.integer.any() or p.second.integer.any()),
        lambda p: with_second(with_first(p, integer=False), integer=False),
        ("integer recourse", *_ON_INTEGERS),
    ),
    "continuous-recourse": Trait(
        "No recourse variable is integer.",
        lambda p: not p.second.integer.any(),
        lambda p: with_second(p, integer=False),
        ("integer recourse",),
    ),
    "integer-first-stage": Trait(
        "Every first-stage variable is integer.",
        lambda p: p.first.integer.all(),
        lambda p: with_first(p, integer=True),
        _FAR_OUT,
    ),
    "binary-first-stage": Trait(
        "Every first-stage variable is binary.",
        lambda p: (p.first.integer & (p.first.lower == 0) & (p.first.upper == 1)).all(),
        _with_binary_first_stage,
        (*_ON_INTEGERS, *_FAR_OUT, "tiny slopes"),
    ),
    "nonnegative-variables": Trait(
        "Every variable has a lower bound of at least 0.",
        lambda p: (p.first.lower >= 0).all() and (p.second.lower >= 0).all(),
        _from_zero,
        ("negative integers",),
    ),
    "nonnegative-recourse": Trait(
        "No recourse variable can earn anything, so θ ≥ 0 is valid for the minimum.",
        lambda p: (p.second.lower >= 0).all() and (sense_of(p) * p.second.cost >= 0).all(),
        _with_nonnegative_recourse,
    ),
    "bounded": Trait(
        "The first stage has finite bounds, and the recourse's bounds keep its cost finite.",
        _is_bounded,
        lambda p: _with_bounded_recourse(with_finite_bounds(p, _reach(p))),
    ),
    "complete-recourse": Trait(
        "Every scenario has an optimum, whatever the first stage.",
        _has_complete_recourse,
        _with_complete_recourse,
        ("a scenario that only restricts", "rows without recourse"),
        is_kept=True,
    ),
    "moderate-numbers": Trait(
        "No number is beyond 10⁴, and no cost or entry is below 10⁻³.",
        _has_moderate_numbers,
        None,
        (*_FAR_OUT, *_EXTREME),
    ),
    "solvable": Trait(
        "It has an optimum.",
        lambda p: solve(p, "extensive", threads=1).status == "optimal",
        None,
        is_kept=True,
    ),
}
"""In the order in which they are imposed, so that none undoes an earlier one."""


def trait_names(only: str | Iterable[str]) -> tuple[str, ...]:
    """Return the distinct traits and kinds that `only` names, in a list or between commas."""
    texts = [only] if isinstance(only, str) or not isinstance(only, Iterable) else only
    names = {name for text in texts for name in re.split(r"[,\s]+", str(text)) if name}
    for unknown in sorted(names.difference(KINDS, TRAITS)):
        known = ", ".join([*KINDS, *TRAITS])
        raise InputError(f"a subject cannot take only {unknown!r}; there are {known}")
    if "tours" in names and len(names) > 1:
        raise InputError("a subject that takes only tours can say nothing of programs")
    if "lp" in names and names & {"integer-first-stage", "binary-first-stage"}:
        raise InputError("an LP has no integer first stage; give one of the two")
    return tuple(name for name in (*KINDS, *TRAITS) if name in names)


def fits(problem: Any, traits: Iterable[str]) -> bool:
    """Return whether the problem is seen to have all these traits."""
    return all(TRAITS[name].holds(problem) for name in traits)


def with_traits(traits: Iterable[str], problem: Program) -> Program:
    """Return the program with the traits imposed that it lacks, as far as they can be."""
    for trait in (TRAITS[name] for name in traits):
        if trait.imposed and not trait.holds(problem):
            problem = trait.imposed(problem)
    return problem
