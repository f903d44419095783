"""How `auto` chooses between the extensive form and `grouped`: by structure, then by progress."""

import math
from contextlib import suppress
from dataclasses import replace

from tbds.benders.bounds import Attempt, Bounds, GaveUp
from tbds.benders.extensive import solve_extensive
from tbds.benders.first_stage import binary_variables
from tbds.benders.recourse.blocks import RecourseBlocks
from tbds.benders.scenarios import extensive_size
from tbds.errors import LicenceError, SolverError
from tbds.problem import TwoStageProblem
from tbds.solvers.program import Stopped, check_stop

# Sizes count the entries, rows and columns of the extensive form.
ROUNDS = 100
"""A decomposition does about so many times the work of building its master."""
SMALL_LP, SMALL_MIP = 100_000, 10_000
LARGEST_RIVAL = 10_000_000
"""A larger extensive form would take gigabytes."""

SECONDS_PER_ENTRY = 2e-6
"""Hardly any extensive form is solved faster."""
LEAST_SECONDS = 0.25
PASSES = 20
"""The gap says little of a decomposition that has solved fewer LPs per scenario."""
FIRST_TURN, GROWTH = 4, 3
"""The first turn lasts so many times the least that the extensive form needs, and each grows."""
ODDS = 8
"""The favourite gets so many times the other's time."""


def suits_extensive_form(problem: TwoStageProblem) -> bool:
    """Return whether the problem cannot be decomposed, or its master would be nearly as large."""
    first, second = problem.first, problem.second
    if second.integer.any() and not binary_variables(first).all():
        return True
    blocks, linked = RecourseBlocks.of(second), second.technology.filled_columns
    master = first.size + first.matrix.nnz + max(len(linked), blocks.count if blocks else 1)
    return second.scenarios == 1 or extensive_size(problem) <= ROUNDS * master


class Race:
    """Gives the extensive form turns while a decomposition is slow. They share their bounds.

    `size` is that of the extensive form without switch rows. `won` says whether a turn ended
    the solve.
    """

    def __init__(self, problem: TwoStageProblem, size: int) -> None:
        is_lp = not problem.first.integer.any()
        self.won, self._is_small = False, size <= (SMALL_LP if is_lp else SMALL_MIP)
        self._least = LEAST_SECONDS + SECONDS_PER_ENTRY * size
        # A tree closes its gap slowly even where it is far the better way.
        self._is_favourite = is_lp or self._is_small or bool(RecourseBlocks.of(problem.second))
        self._turns, self._waited, self._earlier_gap = 0, 0.0, math.inf
        self._look_at = self._least / 2 if size <= LARGEST_RIVAL else math.inf

    def run(self, decomposition: Attempt, bounds: Bounds) -> None:
        """Run `decomposition` under watch. A small problem's extensive form has the first turn."""
        self._waited = bounds.run.elapsed()
        if self._is_small:
            self._turn(bounds, FIRST_TURN * self._least)
        bounds.watch = self._watch
        try:
            if not self.won:
                decomposition(bounds)
        finally:
            bounds.watch = None

    def _watch(self, bounds: Bounds) -> None:
        """Give a turn if one is due. Raises GaveUp if that ends the solve."""
        seconds = bounds.run.elapsed() - self._waited
        if seconds < self._look_at or bounds.is_settled:
            return
        gap, earlier = bounds.objective - bounds.bound, self._earlier_gap
        self._look_at, self._earlier_gap = 2 * seconds, gap
        passes = bounds.counters.lps / bounds.problem.second.scenarios
        in_subproblems = bounds.counters.seconds.get("SP", 0.0) > seconds / 2
        is_early = (
            passes < PASSES and in_subproblems and bounds.counters.cuts.keys() != {"feasibility"}
        )
        # At this rate, twice the time so far closes the gap.
        is_closing = gap < earlier < math.inf and gap * (gap / earlier) ** 2 <= bounds.run.slack(
            bounds.objective
        )
        if seconds < self._least or is_early or is_closing:
            return
        length = FIRST_TURN * self._least * GROWTH**self._turns
        if not self._is_favourite and (length := seconds / ODDS) < self._least:
            return
        bound, bounds.watch = bounds.bound, None
        try:
            self._turn(bounds, length)
        except LicenceError:  # the master fits where the extensive form does not
            return
        bounds.watch, self._is_favourite = (
            self._watch,
            self._is_favourite or bounds.bound > bound + gap / 2,
        )
        self._look_at = seconds + (length / ODDS if self._is_favourite else GROWTH * seconds)
        if self.won:
            raise GaveUp("the extensive form was faster")

    def _turn(self, bounds: Bounds, length: float) -> None:
        """Work on the extensive form for so many seconds. Its LP gets each method in turn."""
        run, started = bounds.run, bounds.run.elapsed()
        bounds.run = replace(run, time_limit=started + min(length, run.remaining()))
        try:
            with suppress(Stopped, SolverError), bounds.counters.timing("extensive"):
                solve_extensive(bounds, interior=self._turns % 2 == 1)
        finally:
            bounds.run = run
        self.won, self._turns = bounds.is_settled, self._turns + 1
        self._waited += run.elapsed() - started
        if not self.won:
            check_stop(run)
