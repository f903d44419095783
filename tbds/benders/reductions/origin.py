"""The reduction that moves variables which lie far from zero, such as Unix times, close to it.

Floats cannot prove a sum whose terms are 10¹² times as large. A shift is exact for the model.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from tbds import tolerances
from tbds.arrays import Floats
from tbds.benders.candidate import checked_point
from tbds.benders.cuts import Cut, Observer, members
from tbds.benders.normal_form import minimised
from tbds.benders.reductions.shifting import far_origin, shifted
from tbds.benders.restated import Restated
from tbds.benders.rules import (
    ArtificialScenario,
    Candidate,
    Setting,
    vetted_artificial,
    vetted_cuts,
)
from tbds.benders.scenarios import stored
from tbds.benders.variants import Variant
from tbds.problem import TwoStageProblem
from tbds.result import Result
from tbds.run import Run


class Origin:
    """`apply` gives the problem to solve, and `invert` its result. The objective is unchanged.

    Rules and observers keep to the given problem. Implements `Substitution`.
    """

    def __init__(self, given: TwoStageProblem, run: Run) -> None:
        self.values, self._given = far_origin(given, run), minimised(given)
        """The origin of each variable of the first stage, and then of the second."""
        self.moves = bool(self.values.any())
        self._first, self._second = np.split(self.values, [given.first.size])
        self._exact = WeakKeyDictionary[Cut, Cut]()
        """The cuts behind those that a rule was handed, which have lost digits."""
        self.invert_problem = cache(lambda problem: shifted(problem, -self.values))

    def apply(self, problem: TwoStageProblem) -> TwoStageProblem:
        return shifted(problem, self.values)

    def invert(self, result: Result) -> Result:
        if result.first_stage is None:
            return result
        point = self.invert_point(np.array(list(result.first_stage.values())))
        first_stage = dict(zip(result.first_stage, point.tolist(), strict=True))
        return replace(result, first_stage=first_stage)

    def apply_point(self, point: Floats) -> Floats:
        return point - self._first

    def invert_point(self, point: Floats) -> Floats:
        return point + self._first

    def apply_cut(self, cut: Cut) -> Cut:
        return self._exact.get(cut) or self._moved(cut, -1.0)

    def invert_cut(self, cut: Cut) -> Cut:
        self._exact[restated := self._moved(cut, 1.0)] = cut
        return restated

    def invert_value(self, value: float, scenario: int | None) -> float:
        if scenario is None:
            return value + self._y_cost + float(self._probability @ self._recourse_costs)
        return value + float(self._recourse_costs[scenario] * (self._probability[scenario] > 0))

    def candidate(self, inner: Candidate) -> Candidate:
        """A candidate of the shifted problem as one of the given problem."""
        return Restated(inner, self._given, self) if self.moves else inner

    def observer(self, on_cut: Observer | None) -> Observer | None:
        return (lambda cut: on_cut(self._moved(cut, 1.0))) if on_cut and self.moves else on_cut

    def setting(self, inner: Setting) -> Setting:
        """The setting of the shifted problem as that of the given problem."""

        def opportunity_costs(scenarios: Sequence[int]) -> Floats:
            costs = inner.opportunity_costs(scenarios := list(scenarios))
            return np.asarray(np.add(costs, [self.invert_value(0.0, index) for index in scenarios]))

        return replace(inner, problem=self._given, opportunity_costs=opportunity_costs)

    def rules(self, variant: Variant) -> Variant:
        """`variant` for the shifted problem: each of its rules still sees the given one."""
        if not self.moves:
            return variant
        given, retention, artificial = self._given, variant.retention, variant.artificial
        separation = variant.separation

        def cuts(inner: Candidate) -> list[Cut]:
            made = vetted_cuts(variant.cuts(self.candidate(inner)), given)
            return list(map(self.apply_cut, made))

        def retained(setting: Setting) -> Iterable[int]:
            return retention(self.setting(setting)) if retention else ()

        def combined(setting: Setting, rest: Sequence[int]) -> list[ArtificialScenario]:
            made = artificial(self.setting(setting), rest) if artificial else ()
            return list(map(self.apply_scenario, vetted_artificial(made, given, ())))

        def separated(point: Floats, core: Floats) -> Floats:
            point, core = self.invert_point(point), self.invert_point(core)
            at = separation(point, core) if separation else point
            return self.apply_point(checked_point(given, at))

        return replace(
            variant,
            cuts=cuts,
            retention=retention and retained,
            artificial=artificial and combined,
            separation=separation and separated,
        )

    @cached_property
    def _recourse_costs(self) -> Floats:
        second = self._given.second
        return np.broadcast_to(stored(second.cost) @ self._second, second.scenarios)

    @cached_property
    def _y_cost(self) -> float:
        first = self._given.first
        return float(first.cost * ~first.integer @ self._first)

    @property
    def _probability(self) -> Floats:
        return self._given.second.probability

    def _moved(self, cut: Cut, sign: float) -> Cut:
        """The cut in the variables plus `sign` times the origin, lowered by what rounding adds."""
        terms = np.append(self._target_terms(cut), -np.asarray(cut.coefficients) * self._first)
        rounding = tolerances.ROUNDING * (np.abs(terms).sum() + abs(cut.constant))
        point = cut.point if cut.point is None else cut.point + sign * self._first
        constant = float(cut.constant + sign * terms.sum() - rounding)
        return replace(cut, point=point, constant=constant)

    def _target_terms(self, cut: Cut) -> Floats:
        """The costs at the origin which the cut's target includes."""
        if cut.kind == "feasibility":
            return np.zeros(0)
        scenarios = np.array(members(cut, len(self._probability)), dtype=np.int64)
        if cut.scenario is not None:
            return np.asarray(self._recourse_costs[scenarios])
        expected = self._probability[scenarios] * self._recourse_costs[scenarios]
        return np.append(expected, self._y_cost if cut.kind == "generalized" else 0.0)

    def apply_scenario(self, scenario: ArtificialScenario) -> ArtificialScenario:
        """Its numbers were rounded far from zero, so its limits give way by that much.

        A last, fixed variable carries what it costs at the origin beyond its members.
        """
        if not self.moves:
            return scenario
        # A rule may give it recourse variables of its own.
        own = self._second if len(scenario.cost) == len(self._second) else 0 * scenario.cost
        rows = sparse.hstack([scenario.technology, scenario.recourse], format="csr")
        origin, weights = np.append(self._first, own), scenario.weights
        activity, slack = rows @ origin, tolerances.ZERO * (abs(rows) @ np.abs(origin))
        of_members = [-weight * self._recourse_costs[index] for index, weight in weights.items()]
        terms = np.append(scenario.cost * own, of_members)
        excess = terms.sum() - tolerances.ZERO * np.abs(terms).sum()
        return replace(
            scenario,
            cost=np.append(scenario.cost, 1.0),
            lower=np.append(scenario.lower - own - tolerances.ZERO * np.abs(own), excess),
            upper=np.append(scenario.upper - own + tolerances.ZERO * np.abs(own), excess),
            recourse=sparse.hstack([scenario.recourse, np.zeros((len(slack), 1))], format="csr"),
            row_lower=scenario.row_lower - activity - slack,
            row_upper=scenario.row_upper - activity + slack,
        )
