"""Cuts and switch rows as lemmas: rows that the certificate proves before its tree uses them.

The checker values every step before it is written, and a lemma claims no more than that value. So
what is written here cannot fail to check.
"""

from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.scenarios import add_scenario, scenario_of
from tbds.certificate.draft import Draft, NoProof, rounded_down
from tbds.certificate.multipliers import MARGINS, Multipliers, candidates
from tbds.matrices import Matrix
from tbds.problem import TwoStageProblem
from tbds.solvers.program import Program, ProgramBuilder, without_far_bounds
from tbds_reference.certificate.arithmetic import over_one_denominator
from tbds_reference.certificate.extensive_form import ExtensiveForm, Row
from tbds_reference.certificate.programs import Box, ProgramProof
from tbds_reference.certificate.steps import MAX_WAITING, Step

Steps = list[tuple[str, Step]]
Entries = dict[int, float]
"""A row's left side, by the checker's columns."""

NO_MULTIPLIERS = (
    "no exact multipliers were found for a variable without a bound; bounding it would help"
)


class KeptCut(NamedTuple):
    """A row of the master, with the duals that prove it."""

    bundle: int | None
    """None for a feasibility cut."""
    scenarios: Ints
    duals: Matrix
    """A row per scenario."""
    unit: float
    """The master's row is the cut divided by this."""
    clipped: dict[int, float] | None
    """The slopes that were clipped; None if this is the lower bound of θ, which has no slopes."""


class Lemma(NamedTuple):
    """The checker's `row`, which says that Σ `entries` ≥ `side`."""

    row: int
    entries: Entries
    side: float


class Lemmas:
    """`problem` is the `given` one as a minimisation, perhaps with switch rows after its own.

    Its first stage counts from `origin`. The steps are in the given variables.
    """

    def __init__(
        self,
        given: TwoStageProblem,
        problem: TwoStageProblem,
        origin: Floats,
        bundles: list[Ints],
        draft: Draft,
    ) -> None:
        self.origin = origin
        self.problem, self.first, self.draft = problem, FirstStageSet(problem), draft
        self.model, labels = ExtensiveForm(given), np.zeros(given.second.scenarios, np.int64)
        self.checker = ProgramProof(self.model)
        for label, members in enumerate(bundles):
            labels[members] = label
        draft.add("bundles", step := Step(of=labels.tolist()))
        self.objective = self.checker.start(step)
        self.block, self._switch_row = cache(self._new_block), cache(self._new_switch_row)
        self._lower_bounds: dict[int | None, Multipliers] = {None: {}}

    def cut(self, cut: KeptCut) -> Lemma:
        """Write θ − slopes'v ≥ side, with the slopes that exact multipliers give, and return it.

        The lower bound of its θ must have been written before.
        """
        model, scenarios = self.model, tuple(cut.scenarios.tolist())
        duals, theta, definition = cut.duals.toarray(), Entries(), Multipliers()
        if cut.bundle is not None:
            duals *= self.problem.second.probability[cut.scenarios, None]
            theta[model.columns + cut.bundle] = definition[model.rows + cut.bundle] = 1.0
        program, exact_cost = self.block(scenarios, costs=bool(theta), first_stage=False)
        for found in candidates(program, exact_cost, duals.ravel()):
            slopes = {} if cut.clipped is None else self._slopes(program, found) | cut.clipped
            entries = {j: -slope for j, slope in slopes.items()} | theta
            box, before, after, values = self._clipping(cut, entries, slopes)
            step = as_step(self.renumbered(found, scenarios) | definition)
            if (value := self.checker.dual_bound(_claim(entries), step, box)) is not None:
                lemma = self._add(entries, min([value, *values]), [*before, ("leaf", step), *after])
                if cut.clipped is None:
                    self._lower_bounds[cut.bundle] = {lemma.row: 1.0}
                return lemma
        raise NoProof(NO_MULTIPLIERS)

    def best_leaf(self, claim: Row, tries: Iterable[Step], box: Box) -> tuple[Fraction, Step]:
        """Return the most that one of `tries` proves of `claim` in the box, and that step."""
        valued = [(self.checker.dual_bound(claim, step, box), step) for step in tries]
        if not (finite := [(value, step) for value, step in valued if value is not None]):
            raise NoProof(NO_MULTIPLIERS)
        return max(finite, key=lambda pair: pair[0])

    def renumbered(
        self, found: Multipliers, scenarios: tuple[int, ...], start: int = 0
    ) -> Multipliers:
        """Return a block's multipliers by the checker's rows. Its scenarios begin at `start`."""
        height, result = self.problem.second.recourse[0].shape[0], Multipliers()
        for i, value in found.items():
            at, row = divmod(i - start, height or 1)
            if i < start:
                result[i] = value
            elif row < self.model.height:
                result[self.model.rows_of(scenarios[at])[row]] = value
            else:  # the lemma is the switch row turned round
                result[self._switch_row(scenarios[at], row)] = -value
        return result

    def _slopes(self, block: Program, found: Multipliers) -> Entries:
        """Return −λ'T, each rounded the way that a bound of its variable can pay for."""
        duals = np.zeros(len(block.rows))
        duals[list(found)] = list(map(float, found.values()))
        products, sizes = (
            x[: self.first.size] for x in block.rows.combined(duals, len(block.cost))
        )
        lower, upper = np.isinf(without_far_bounds(*self.first.bounds))
        slopes: Floats = MARGINS[0] * sizes * (lower.astype(float) - upper) - products
        return {j: float(slopes[j]) for j in np.flatnonzero(slopes).tolist()}

    def _clipping(
        self, cut: KeptCut, entries: Entries, slopes: Entries
    ) -> tuple[Box, Steps, Steps, list[Fraction]]:
        """Branch off where a clipped variable is a step from the cut's highest point.

        There the lower bound of θ says as much. Returns the box that is left for the cut's own
        duals, the steps before and after their leaf, and what the lower bound proves.
        """
        box, before, after, values = Box(), Steps(), Steps(), []
        for j in cut.clipped or ():
            rises = np.copysign(1.0, slopes[j]) > 0
            at = self.first.upper[j] - 1 if rises else self.first.lower[j]
            up, down = self.checker.branch(
                branch := Step(column=j, at=int(self.origin[j] + at)), box
            )
            box, away = (up, down) if rises else (down, up)
            value, step = self.best_leaf(
                _claim(entries), [as_step(self._lower_bounds[cut.bundle])], away
            )
            before.append(("branch", branch))
            (before if rises else after).append(("leaf", step))
            values.append(value)
        return box, before, after[::-1], values

    def _new_switch_row(self, scenario: int, row: int) -> int:
        """Prove presolve's row z ≤ u x, and return the lemma's number.

        For x = 0 the row that x switches does it. For x = 1, a row or a bound that limits z does,
        or else a cap.
        """
        model, second = self.model, self.problem.second
        technology, recourse = second.technology[scenario], second.recourse[scenario]
        at, k = technology.indptr[row], int(recourse.indices[recourse.indptr[row]])
        x, u = int(technology.indices[at]), -float(technology.data[at])
        z = model.columns_of(scenario)[k]
        tries = [as_step({i: -1 / Fraction(entry)}) for i, entry in model.recourse_column(z)]
        tries.append(as_step({}))
        claim = _claim(entries := {x: u, z: -1.0})
        on, off = self.checker.branch(branch := Step(column=x, at=0), {})
        cap = Step(column=z, at=u * (1 + MARGINS[0]))
        if self.best_leaf(claim, tries, on)[0] < -MARGINS[0] * u and self.checker.cap(cap):
            self.draft.add("cap", cap)
        values, steps = zip(*(self.best_leaf(claim, tries, box) for box in (off, on)), strict=True)
        tree = [("branch", branch), *(("leaf", step) for step in steps)]
        return self._add(entries, min(values), tree).row

    def _add(self, entries: Entries, proved: Fraction, tree: Steps) -> Lemma:
        """Write the lemma Σ `entries` ≥ `proved` with its `tree`, and return it."""
        side = rounded_down(proved)
        lemma = Step(columns=list(entries), values=list(entries.values()), side=side)
        if len(tree) > MAX_WAITING or not self.checker.add(self.checker.lemma(lemma)):
            raise NoProof("its lemmas would pass the format's limits")
        for name, step in [("lemma", lemma), *tree]:
            self.draft.add(name, step)
        return Lemma(self.model.rows + len(self.checker.added) - 1, entries, side)

    def _new_block(
        self, scenarios: tuple[int, ...], *, costs: bool, first_stage: bool
    ) -> tuple[Program, Callable[[int], Fraction]]:
        """Return these scenarios' part of the extensive form, and its exact costs."""
        first, second, builder = self.problem.first, self.problem.second, ProgramBuilder()
        if first_stage:
            builder = self.first.builder(first.cost * costs)
        elif costs:  # the cut's slopes take up whatever reduced costs v gets
            builder.add_columns(0 * first.cost, 0.0, 0.0)
        else:  # a slope that is only noise would let an unbounded variable evade the cut
            builder.add_columns(0 * first.cost, *self.first.bounds)
        for index in scenarios:
            add_scenario(builder, scenario_of(second, index), second.probability[index] * costs)
        program = builder.build()

        def exact_cost(j: int) -> Fraction:
            if j < first.size or not costs:
                return Fraction(program.cost[j])
            at, k = divmod(j - first.size, second.size)
            index = scenarios[at]
            return Fraction(second.probability[index]) * Fraction(second.cost[index, k])

        return program, exact_cost


def as_step(multipliers: Multipliers) -> Step:
    """Return the fields of a leaf with these multipliers."""
    values: Any = list(multipliers.values())
    over = 1
    if any(isinstance(value, Fraction) for value in values):
        values, over = over_one_denominator(values)
    return Step(rows=list(multipliers), multipliers=values, over=over)


def _claim(entries: Entries) -> Row:
    """Return the checker's row with these entries, and no limits."""
    return Row(list(entries), *over_one_denominator(entries.values()))
