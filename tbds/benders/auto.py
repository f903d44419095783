"""How `auto` chooses between the extensive form and `grouped`: by structure, then by progress."""

import math
from contextlib import suppress
from dataclasses import replace

from tbds.benders.bounds import Attempt, Bounds, GaveUp, Unbounded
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
"""An LP's first turn lasts so many times the least that it needs, and each next one grows."""
ODDS = 8
"""Whichever way is behind gets at least one part in so many of the time."""


def suits_extensive_form(problem: TwoStageProblem) -> bool:
    """Return whether the problem cannot be decomposed, or its master would be nearly as large."""
    first, second = problem.first, problem.second
    if second.scenarios == 1 or (second.integer.any() and not binary_variables(first).all()):
        return True
    blocks, linked = RecourseBlocks.of(second), second.technology.filled_columns
    master = sum(first.matrix.shape) + max(len(linked), blocks.count if blocks else 1)
    return extensive_size(problem) <= ROUNDS * master


class Race:
    """Gives the extensive form turns while a decomposition is slow. They share their bounds.

    `size` is that of the extensive form without switch rows. `won` says whether a turn ended
    the solve.
    """

    def __init__(self, problem: TwoStageProblem, size: int) -> None:
        self._is_lp = not (problem.first.integer.any() or problem.second.integer.any())
        self._is_small = size <= (SMALL_LP if self._is_lp else SMALL_MIP)
        # A tree closes its gap slowly even where it is far the better way, so more must be known.
        self._is_favourite = self._is_small or RecourseBlocks.of(problem.second) is not None
        self._least = LEAST_SECONDS + SECONDS_PER_ENTRY * size
        self._due = self._least if size <= LARGEST_RIVAL else math.inf
        self.won, self._turns, self._paused = False, 0, 0.0
        self._gaps = [(0.0, math.inf)]
        """The decomposition's own seconds, and its gap then."""

    def run(self, decomposition: Attempt, bounds: Bounds) -> None:
        """Run `decomposition` under watch. A small problem's extensive form has the first turn."""
        self._paused = bounds.run.elapsed()
        if self._is_small:
            self._turn(bounds, FIRST_TURN * self._least)
        bounds.watch = self._watch
        try:
            if not self.won:
                decomposition(bounds)
        finally:
            bounds.watch = None

    def _watch(self, bounds: Bounds) -> None:
        """Give a turn if it may save more time than it takes. Raises GaveUp if it wins."""
        seconds, gap = bounds.run.elapsed() - self._paused, bounds.objective - bounds.bound
        if seconds > (1 + 1 / ODDS) * self._gaps[-1][0]:
            self._gaps.append((seconds, gap))
        length = FIRST_TURN * self._least * GROWTH**self._turns
        patience = GROWTH * length if self._is_lp else length  # a tree may need no further pass
        if seconds < self._due or bounds.is_settled or _is_early(bounds, seconds, patience):
            return
        if self._seconds_left(seconds, gap, bounds.run.slack(bounds.objective)) <= length:
            return
        if self._is_lp:
            self._due = seconds + length / ODDS
        elif self._is_favourite:
            length, self._due = math.inf, math.inf
        elif (length := seconds / ODDS) < self._least:
            return
        else:
            self._due = GROWTH * seconds
        bound = bounds.bound
        self._turn(bounds, length)
        if self.won:
            raise GaveUp("the extensive form was faster")
        self._is_favourite |= bounds.bound > bound + gap / 2

    def _seconds_left(self, seconds: float, gap: float, target: float) -> float:
        """Return how long the gap needs to reach `target`, at its rate since half the time."""
        then, earlier = max(point for point in self._gaps if point[0] <= seconds / 2)
        if not 0 < target < gap < earlier < math.inf:
            return math.inf
        return (seconds - then) * math.log(gap / target) / math.log(earlier / gap)

    def _turn(self, bounds: Bounds, length: float) -> None:
        """Work on the extensive form for so many seconds. An LP gets its two methods in turn."""
        run, watch, started = bounds.run, bounds.watch, bounds.run.elapsed()
        if length < run.remaining():
            bounds.run = replace(run, time_limit=started + length)
        bounds.watch = None
        try:
            with suppress(Stopped), bounds.counters.timing("extensive"):
                solve_extensive(bounds, interior=self._is_lp and self._turns % 2 == 1)
        except (SolverError, LicenceError):  # the master may fit a licence that this does not
            self._due = math.inf
        except Unbounded:
            self.won = True
            raise
        finally:
            bounds.run, bounds.watch = run, watch
        self.won, self._turns = bounds.is_settled, self._turns + 1
        self._paused += run.elapsed() - started
        if not self.won:
            check_stop(run)


def _is_early(bounds: Bounds, seconds: float, patience: float) -> bool:
    """Return whether the decomposition is in its first passes, and is getting on with them.

    It is not if it finds only feasibility cuts, or if at its master's pace they outlast `patience`.
    """
    counters = bounds.counters
    done = counters.lps / bounds.problem.second.scenarios / PASSES
    in_master = seconds - counters.seconds.get("SP", 0.0)
    gets_on = in_master <= max(seconds / 2, done * patience)
    return done < 1 and gets_on and counters.cuts.keys() != {"feasibility"}
