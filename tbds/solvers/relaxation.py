"""A program's LP relaxation, with the cuts found so far."""

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats
from tbds.run import Run
from tbds.solvers.lp import Lp, LpSolution
from tbds.solvers.program import Program, Rows

# A cut leaves once it has been slack in this many solves in a row, if there are enough to matter.
LONGEST_SLACK = 5
FEW_ENTRIES = 20_000


class Relaxation:
    def __init__(self, program: Program, run: Run, name: str) -> None:
        self.program, self._lp = program, Lp(program, run, name)
        """`program` has no cuts."""
        self._waiting = list[Rows]()
        self._slack_for = np.zeros(0, dtype=np.int64)
        self._thinned_at = -np.inf
        self.forget_basis = self._lp.forget_basis

    def add(self, rows: Rows) -> None:
        if len(rows):
            self._waiting.append(rows)

    def rows(self) -> Rows:
        """The program's, and then the cuts."""
        if self._waiting:
            new, self._waiting = Rows.join(self._waiting), []
            self._lp.add_rows(new)
            self._slack_for = np.append(self._slack_for, np.zeros(len(new), dtype=np.int64))
        return self._lp.program.rows

    def cuts(self) -> Rows:
        rows = self.rows()
        return rows.take(np.arange(len(rows)) >= len(self.program.rows))

    def solve(self, lower: Floats, upper: Floats, *, costs: bool = True) -> LpSolution:
        """Solve with these bounds on the leading columns."""
        self.rows()
        self._lp.set_bounds(lower, upper)
        if costs:
            return self._lp.solve()
        self._lp.set_cost(0 * self.program.cost)
        try:
            return self._lp.solve()
        finally:
            self._lp.set_cost(self.program.cost)

    def thin_out(self, solution: LpSolution, *, final: bool = False) -> None:
        """After a solve, drop the cuts that have long been slack; if `final`, all that are."""
        rows, height = self._lp.program.rows, len(self.program.rows)
        if len(rows.values) - rows.starts[height] < FEW_ENTRIES or solution.status != "optimal":
            return
        slack = rows.violation(solution.values) < -tolerances.FEASIBILITY
        slack = (slack & (solution.duals == 0))[height:]
        self._slack_for = np.where(slack, self._slack_for + 1, 0)
        idle = slack if final else self._slack_for >= LONGEST_SLACK
        # Without a rise in the bound, the loop could drop and find the same cuts for ever.
        if idle.any() and (final or solution.bound > self._thinned_at):
            self._lp.delete_rows(height + np.flatnonzero(idle))
            self._slack_for, self._thinned_at = self._slack_for[~idle], solution.bound
