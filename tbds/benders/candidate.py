"""What a cut rule is handed: a point of the master, and the subproblems that it may solve there.

A rule sees the given variables, and the solve the reduced ones. This is where the two meet.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from tbds.arrays import Floats
from tbds.benders.cuts import NO_SCENARIO, SCENARIO_KINDS, Cut, Cuts
from tbds.benders.master_solution import MasterSolution
from tbds.benders.rules import CutRule, Setting
from tbds.benders.scenarios import scenario_indices
from tbds.benders.vetting import vetted_cuts, vetted_point


@dataclass(frozen=True, eq=False, kw_only=True)
class Recourse:
    """SP: one scenario's LP at one first-stage point."""

    value: float
    """Q_ω; +∞ if the scenario is infeasible. A scenario of probability zero costs 0."""
    duals: Floats
    """One per row, positive on `row_lower` and negative on `row_upper`; phase 1's if infeasible."""
    cut: Cut | None
    """The standard cut or the feasibility cut. None for a feasible scenario of probability zero."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Aggregate:
    """AP: the LP over y and the recourse of all scenarios, retained or not, with x fixed."""

    value: float
    """d'ȳ + Σ p_ω Q_ω(x, ȳ); +∞ if no y is feasible in every scenario."""
    point: Floats
    """(x, ȳ); the candidate's own point if AP is infeasible."""
    cut: Cut
    """The generalized cut, or the feasibility cut from AP's phase 1."""
    scenario_cuts: tuple[Cut, ...]
    """The two-step cuts (34), one for each scenario of positive probability."""


class Candidate:
    """A point of the master, at the root or at a candidate incumbent, and the means to cut it.

    `problem` is the model as a minimisation, and every answer is true of it. `point` is (x*, y*).
    `integral` says whether x* is integer; it is fractional only at the root.
    """

    def __init__(self, solution: MasterSolution, *, switch_rows: bool = False) -> None:
        self.solution, self._parts, self._chain = solution, solution.parts, solution.parts.chain
        self._hides_switch_rows = self._chain.has_switch_rows and not switch_rows
        self.problem = self._chain.given if self._hides_switch_rows else self._chain.tightened
        self.point = vetted_point(self._chain.invert_point(solution.point), self.problem)
        self.integral = solution.integral
        self._tightened: Candidate | None = None
        self._aggregate: Aggregate | None = None

    @cached_property
    def scenarios(self) -> tuple[int, ...]:
        """The scenarios that the master does not retain. Cuts on the others are ignored."""
        return tuple(self._parts.decomposed.tolist())

    @property
    def earlier_cuts(self) -> Sequence[Cut]:
        """The latest cuts that the master has got, oldest first."""
        return self._chain.invert_cuts(self._parts.earlier_cuts())

    @property
    def master_point(self) -> Floats:
        """The master's own solution. `point` differs from it where a separation rule chose that."""
        if (state := self.solution.state) is None:
            return self.point
        return self._chain.invert_point(self._parts.first.clipped(state.values))

    @property
    def memory(self) -> dict[object, Any]:
        """A dictionary that lasts for this solve, for what a rule keeps between its calls."""
        return self._parts.memory

    @property
    def setting(self) -> Setting:
        """What the rules that choose the master's scenarios are handed."""
        return self._parts.setting

    @property
    def tightened(self) -> "Candidate":
        """The same candidate on the model with presolve's switch rows. Do not mix the two."""
        if not self._hides_switch_rows:
            return self
        self._tightened = self._tightened or Candidate(self.solution, switch_rows=True)
        return self._tightened

    def recourse(self, scenario: int, point: Floats | None = None) -> Recourse:
        """Solve the SP (21) of `scenario` at `point`, by default the candidate's."""
        index = scenario_indices([scenario], self.problem.second.scenarios, "recourse")
        solution, at = self.solution, self._reduced(point)
        batch = self._answering().solve(index, at)
        cuts = self._answer(
            solution.cuts_of(batch), lambda: solution.cuts_of(solution.solve(index, at))
        )
        value = self._chain.invert_value(float(batch.values[0]), scenario)
        return Recourse(value=value, duals=batch.duals[0], cut=cuts[0] if cuts else None)

    def standard_cuts(self, point: Floats | None = None) -> list[Cut]:
        """Return the standard or feasibility cut at `point` of each of `scenarios`."""
        if self._hides_switch_rows and self.integral and point is None:
            return self.tightened.standard_cuts()
        at = self._reduced(point)
        cuts = self._answering().standard_cuts(at)
        return list(self._answer(cuts, lambda: self.solution.standard_cuts(at)))

    def aggregate(self) -> Aggregate:
        """Solve AP (32) at x*."""
        if self._hides_switch_rows and self.integral:
            return self.tightened.aggregate()
        if self._aggregate is None:
            solved = self._answering().aggregate()
            cut, *scenario_cuts = self._answer(solved.cuts, lambda: self.solution.aggregate().cuts)
            self._aggregate = Aggregate(
                value=self._chain.invert_value(solved.value, None),
                point=vetted_point(self._chain.invert_point(solved.point), self.problem),
                cut=cut,
                scenario_cuts=tuple(scenario_cuts),
            )
        return self._aggregate

    def lift(self, cut: Cut) -> Cut:
        """Raise the constant of a scenario's `cut` by a MIP over the integer first stage.

        These MIPs have a work limit. A cut that gets none comes back as it was.
        """
        lifting = self._parts.lifting
        lifting.is_wanted = True
        if cut.kind == "feasibility" or cut.scenario is None or not lifting.may_lift():
            return cut
        cuts = self._vetted([cut])
        if self._hides_switch_rows and cuts.contexts[0].original:
            # The MIP is better spent on the cut with switch rows, which will replace this one.
            return self._tied(cuts, lambda: self._lifted(cuts))[0]
        return self.restated(self._lifted(cuts))[0]

    def restated(self, cuts: Cuts) -> Cuts:
        """Return cuts of the reduced problem in the given variables."""
        return self._tied(self._chain.invert_cuts(cuts), lambda: cuts)

    def cuts_by(self, rule: CutRule) -> Cuts:
        """Call `rule`, and return its cuts on the reduced problem."""
        made = self._vetted(rule(self.tightened if takes_switch_rows(rule) else self))
        if not (self._chain.changes_cuts and made):
            return made
        originals = np.array([context.original for context in made.contexts])
        changes = 1 + np.flatnonzero(originals[1:] != originals[:-1])
        runs = map(made.take, np.split(np.arange(len(made)), changes))
        return Cuts.join([self._relabelled(run, self._on_reduced(run)) for run in runs])

    def _vetted(self, cuts: Iterable[Cut]) -> Cuts:
        """Return a rule's cuts as a batch. Those of another solve count as the rule's own."""
        return vetted_cuts(cuts, self.problem).with_contexts(
            lambda context: (
                context if context.chain is self._chain else replace(context, original=None)
            )
        )

    def _on_reduced(self, cuts: Cuts) -> Cuts:
        """Return cuts on the reduced problem. They must all be the rule's own, or one answer's."""
        original: Callable[[], Cuts] | None = cuts.contexts[0].original
        if original is None:
            return self._chain.apply_cuts(cuts)
        wanted = np.isin(original().scenarios, cuts.scenarios)
        if len(cuts) < wanted.sum():  # group cuts have no scenario to tell them apart
            targets = {(context.group, context.block) for context in cuts.contexts}
            wanted &= [(context.group, context.block) in targets for context in original().contexts]
        # With switch rows AP may be infeasible, and then has only its feasibility cut.
        return original().where(wanted if wanted.any() else original().scenarios == NO_SCENARIO)

    def _relabelled(self, made: Cuts, reduced: Cuts) -> Cuts:
        """Return `reduced`, with the kind tightened where switch rows may have raised `made`."""
        if not (self._hides_switch_rows and (self._tightened or made.contexts[0].original)):
            return reduced
        first = self._parts.first
        is_fractional = cache(lambda at: not first.is_integral(at.point))
        fractional = np.array(list(map(is_fractional, reduced.contexts)), dtype=np.bool_)
        return reduced.with_kind("tightened", fractional & reduced.has_kind("standard", "two-step"))

    def _lifted(self, cut: Cuts) -> Cuts:
        """Return a rule's one cut on the reduced problem, lifted if the work limit allows."""
        reduced = self._on_reduced(cut)
        reduced = reduced.where(reduced.scenarios != NO_SCENARIO)
        if not (reduced.has_kind(*SCENARIO_KINDS).any() and self._parts.lifting.may_lift()):
            return reduced
        with self._parts.bounds.counters.timing("lifting"):
            return self._parts.lifting.lifted(reduced)

    def _answer(self, cuts: Cuts, with_switch_rows: Callable[[], Cuts]) -> Cuts:
        """Return `cuts` for a rule. If they lack the switch rows, the master gets the others."""
        if not self._hides_switch_rows:
            return self.restated(cuts)
        return self._tied(self._chain.invert_cuts(cuts), with_switch_rows)

    def _tied(self, cuts: Cuts, original: Callable[[], Cuts]) -> Cuts:
        """Return `cuts`, each of which stands for its `original` while it is unchanged."""
        if not self._chain.changes_cuts:
            return cuts
        once = cache(original)
        return cuts.with_contexts(
            lambda context: replace(context, original=once, chain=self._chain)
        )

    def _answering(self) -> MasterSolution:
        """Return the solution whose subproblems have the rows of `problem`."""
        return self.solution.on_given_rows if self._hides_switch_rows else self.solution

    def _reduced(self, point: Floats | None) -> Floats | None:
        """Return a rule's point in the reduced variables."""
        return None if point is None else self._chain.apply_point(vetted_point(point, self.problem))


def takes_switch_rows(rule: CutRule) -> bool:
    """Return whether `rule` says that it is to be handed `candidate.tightened`."""
    return getattr(rule, "takes_switch_rows", False) is True
