"""Examples that are built for the corners that random draws do not reach.

A corner has several recipes, which sweep a size or a magnitude. The seed sets their other numbers.
Large sizes are primes, so that splitting them into batches leaves a remainder.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, islice, product, zip_longest
from random import Random
from typing import Any

from tbds.verify.case import Case
from tbds.verify.recipes import features, long_runs, planning, planted, textbook, tours
from tbds.verify.recipes.planning import DEMANDS
from tbds.verify.recipes.textbook import DECISIONS, SHAPES
from tbds.verify.strategies.program import program
from tbds.verify.subject import parameters
from tbds.verify.traits import TRAITS, fits, with_traits


@dataclass(frozen=True)
class Recipe:
    build: Callable[..., Any]
    """Gives a problem, or a problem and its known optimum."""
    arguments: tuple[Any, ...]
    effort: int = 0
    """Above 0, a sound but slow subject may not finish. These run last, the least effort first."""
    repeats: int = 1
    """For faults that show in only a few of its examples."""

    def case(self, corner: str, seed: str, traits: Sequence[str] = ()) -> Case:
        """Return the example that this recipe builds from `seed`, with `traits` imposed."""
        fit = partial(with_traits, traits)
        # A known optimum would not survive the change, so such a recipe makes that on its parts.
        options = {"fit": fit} if "fit" in parameters(self.build) else {}
        built = self.build(Random(seed), *self.arguments, **options)
        problem, known = built if isinstance(built, tuple) else (fit(built), None)
        return Case(problem, corner=corner, known=known, large=self.effort > 0)


def _each(
    build: Callable[..., Any], values: Iterable[Any] = ((),), repeats: int = 1
) -> list[Recipe]:
    """Return a recipe for each of `values`, which are the arguments of `build`."""
    arguments = (value if isinstance(value, tuple) else (value,) for value in values)
    return [Recipe(build, some, repeats=repeats) for some in arguments]


def _large(build: Callable[..., Any], by_effort: dict[int, Any]) -> list[Recipe]:
    """Return a recipe for each effort, with the arguments that `by_effort` gives it."""
    recipes = zip(_each(build, by_effort.values()), by_effort, strict=True)
    return [replace(recipe, effort=effort) for recipe, effort in recipes]


_FIELDS = ("cost", "lower", "upper", "technology", "recourse", "row_upper")

RECIPES: dict[str, dict[str, list[Recipe]]] = {
    "programs": {
        "many pieces of Q": [
            *_each(planning.rough, product(DEMANDS, [5], [12], ["", "cost technology recourse"])),
            *_each(
                planning.rough, product(DEMANDS, [2], [4], ["cost", "technology", "recourse"]), 2
            ),
        ],
        "larger draws": _each(program, [(6, 12), (4, 8)], 15),
        "textbook shapes": _each(textbook.textbook, product(DECISIONS, SHAPES), 6),
        "integer recourse": [
            *_each(features.integer_recourse, (math.inf, 1)),
            *_each(features.an_odd_cycle),
            *_each(features.half_a_lot),
            *_each(textbook.textbook, [("binary", "lots"), ("mixed", "lots")], 12),
        ],
        "lazy rows": [
            *_each(features.lazy_rows, (True, False)),
            *_each(features.lazy_conflicts, [(4, True), (7, True), (6, False)], 4),
            *_each(features.lazy_budget, ("penalised", "sold"), 4),
        ],
        "scenarios that differ in one field": _each(features.scenarios_that_differ_in, _FIELDS),
        "limits in only some scenarios": _each(features.limits_in_some_scenarios, (True, False)),
        "fractional bounds on integers": _each(features.fractional_bounds),
        "decimal fractions": _each(features.decimal_fractions),
        "whole data and a fractional Q": _each(features.whole_data_and_halves),
        "fixed variables": _each(features.fixed_variables),
        "negative integers": _each(features.negative_integers),
        "rows without recourse": _each(features.rows_without_recourse, (1, 2)),
        "misleading names": _each(features.misleading_names),
        "a scenario that only restricts": _each(features.a_scenario_that_only_restricts, (4, 0)),
        "tiny costs": [
            *_each(long_runs.needle_within_an_amount, [(), ()]),
            *_each(planning.rescaled, product(DEMANDS, [{"money": 1e-4}])),
        ],
        "huge costs": _each(planning.rescaled, product(DEMANDS, [{"money": 1e4}, {"money": 1e6}])),
        "tiny quantities": _each(planning.in_quantities, product(DEMANDS, [1e-4], [1])),
        "huge quantities": [
            *_each(planning.in_quantities, product(DEMANDS, [1e6], [1e6])),
            *_each(planning.rescaled, product(DEMANDS[:2], [{"z": 1e4}])),
            *_each(planning.far_below_zero, [1e6]),
            *_each(planning.counting_far, [1e6]),
        ],
        "a point far from zero": _each(long_runs.bowl_far_away, [1e5]),
        "a large origin": [
            *_each(planning.at_a_unix_time, product(DEMANDS, [True], [False])),
            *_each(planning.at_a_unix_time, [("penalised", False, True), ("sold", True, True)]),
        ],
        "a huge objective": _each(planning.worth_billions, DEMANDS),
        "tiny slopes": [
            *_each(features.a_slope_that_adds_up, (0.5, 0.05)),
            *_each(planning.rescaled, product(DEMANDS, [{"y": 1e3, "money": 1e-2}])),
            *_each(planning.rescaled, product(DEMANDS, [{"y": 1e5}])),
        ],
        "huge slopes": [
            *_each(planning.with_penalty, (1e7, 1e4)),
            *_each(planning.rescaled, product(DEMANDS[:2], [{"y": 1e-5}])),
        ],
        "a big M": _each(planning.with_big_m, [(1e7, 500), (1e7, 10), (1e4, 500)]),
        "a tiny probability": _each(planning.with_a_rare_scenario, product(DEMANDS[:2], [1e-6])),
        "near ties": [
            *_each(long_runs.needle_within_a_share, [(3e5, 0), (2e6, -2e6)]),
            *_each(long_runs.needle_within_one),
            *_each(planning.with_near_ties, product(DEMANDS[::2], (1e4, 1e5))),
        ],
        "many iterations": [
            *_each(long_runs.needle, [(5, 4, True), (6, 0.01), (7, 4)]),
            *_each(long_runs.needle, [(7, 0)], 4),
            *_each(long_runs.bowl, [(3, 2, 1), (6, 1)]),
            *_large(long_runs.needle, {4: (7, 4, True), 9: (8, 4)}),
            *_large(long_runs.bowl, {3: (3, 40), 7: (16, 1)}),
        ],
        "many scenarios": [
            *_each(planning.rough, [("binding", 1, 41), ("penalised", 1, 131)]),
            *_each(long_runs.bowl, [(2, 53, 1)]),
            *_each(long_runs.guarded_paths, [(9, 13), (12, 23)]),
            *_large(planted.large, {2: (2, 1, 307), 10: (2, 1, 1103, 0)}),
        ],
        "many variables": [
            *_each(planted.large, [(41, 11, 4), (83, 23, 4), (8, 8, 4, 4)]),
            *_each(planted.deep_inside, [80]),
            *_large(planted.large, {1: (307, 307, 7), 8: (1201, 1201, 4)}),
            *_large(planted.deep_inside, {5: 600}),
        ],
    },
    "tours": {
        "the longest arc": [
            *_each(tours.over_the_longest_arc, [5]),
            *_large(tours.over_the_longest_arc, {1: 7, 5: 9, 7: 12}),
        ],
        "the longest tour": [
            *_each(tours.the_long_way_round, [(4, 100), (5, 3)]),
            *_large(tours.the_long_way_round, {2: (7, 3), 6: (10, 3)}),
        ],
        "windows that decide": [
            *_each(tours.decided_by_windows, [5]),
            *_large(tours.decided_by_windows, {6: 7, 8: 8}),
        ],
        "no round numbers": [
            *_each(tours.busy, [(5, 3), (5, 6), (4, 9)]),
            *_large(tours.busy, {3: (6, 4), 4: (7, 3)}),
        ],
        "erratic roads": _each(tours.erratic, [5, 6], 30),
        "many scenarios": [
            *_each(tours.busy, [(3, 37), (2, 131)]),
            *_each(tours.the_long_way_round, [(4, 3, 71)]),
            *_large(tours.the_long_way_round, {2: (3, 3, 1103)}),
        ],
        "other units": [
            *_each(tours.in_other_units, [(1e4, 1e4), (1e-4, 1e-4), (1000, 60), (1, 1 / 60)], 3),
            *_each(tours.without_a_shift_end, (1e-4, 1e-3, 1e-2, 1e-1), 3),
            *_each(tours.starting_late, [1e5]),
        ],
        "a large origin": _each(tours.at_a_unix_time, [(3, 4), (3, 1e6), (1e6, 4)]),
        "extreme weights": _each(tours.with_weights, [(1e-4, 3, 1e4), (1, 1e4, 4), (1e4, 1, 1e-4)]),
        "a tiny probability": _each(tours.with_a_rare_day, [1e-6]),
        "near ties": _each(tours.with_near_ties, (1e3, 2e4)),
        "misleading labels": _each(tours.with_misleading_labels),
    },
}


def corners_for(kind: str, traits: Sequence[str]) -> list[str]:
    """Return the built corners that still mean something for a subject with these `traits`."""
    ruled_out = {corner for name in traits for corner in TRAITS[name].rules_out}
    return [corner for corner in RECIPES[kind] if corner not in ruled_out]


def built(
    kind: str, share: float, seed: int, repeat: bool = True, traits: Sequence[str] = ()
) -> Iterator[Case]:
    """Yield this `share` of the examples that the recipes give. Below 1, the corners take turns."""
    count = int(share * len(_in_turn(kind, RECIPES[kind], repeat)))
    chosen = enumerate(islice(cycle(_in_turn(kind, corners_for(kind, traits), repeat)), count))
    for number, (corner, recipe) in sorted(chosen, key=lambda item: item[1][1].effort):
        case = recipe.case(corner, f"{kind} {seed} {number}", traits)
        if case.known or fits(case.problem, traits):
            yield case


def _in_turn(kind: str, corners: Iterable[str], repeat: bool) -> list[tuple[str, Recipe]]:
    """Return the first recipe of each corner, then the second of each, and last any repeats."""
    columns = ([(corner, recipe) for recipe in RECIPES[kind][corner]] for corner in corners)
    pairs = [pair for row in zip_longest(*columns) for pair in row if pair]
    return pairs + [pair for pair in pairs for _ in range(1, pair[1].repeats) if repeat]
