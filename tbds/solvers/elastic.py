"""An LP that, when it is infeasible, answers with its phase 1."""

import math
from dataclasses import replace

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats, Ints
from tbds.errors import SolverError
from tbds.run import Run
from tbds.solvers.lp import Lp, LpSolution
from tbds.solvers.program import Program, Rows


class ElasticLp(Lp):
    """Phase 1 minimises the summed violation of the scaled rows."""

    def __init__(
        self, program: Program, run: Run, name: str, row_scales: Floats | None = None
    ) -> None:
        super().__init__(program, run, name, row_scales)
        self._phase_one: Lp | None = None
        self._gave_way = False

    def basic_variables(self) -> tuple[Ints, Ints] | None:
        """The last solve's basic columns and rows; None unless it was feasible as it stood."""
        return None if self._gave_way else super().basic_variables()

    def add_rows(self, rows: Rows) -> None:
        super().add_rows(rows)
        self._phase_one = None

    def serve(self, *, checked: bool = True, allowance: float = tolerances.SERVED) -> LpSolution:
        """Solve. An "infeasible" answer has phase 1's objective and duals.

        Within `allowance` of feasible, the rows give way instead. An answer that is not `checked`
        may be HiGHS's word alone.
        """
        solution = self._answer(self, checked)
        self._gave_way = solution.status == "infeasible"
        if not self._gave_way:
            return solution
        (lower, upper), width = self._sides, self._width
        if (self._lower > self._upper).any() or (lower > upper).any():  # phase 1 has no solution
            return LpSolution("infeasible", math.inf, np.zeros(width), 0 * self.row_scales)
        if self._phase_one is None:
            program, name = self.program.phase_one(self.row_scales), f"phase 1 of {self._name}"
            self._phase_one = Lp(program, self._run, name, self.row_scales)
        self._phase_one.set_bounds(self._lower, self._upper)
        self._phase_one.set_sides(lower, upper)
        nearest = self._answer(self._phase_one, checked)
        if nearest.status == "optimal" and allowance < nearest.objective < math.inf:
            return replace(nearest, status="infeasible", values=nearest.values[:width])
        if nearest.status == "optimal":
            slacks = np.maximum(nearest.values[width:].reshape(2, len(lower)), 0.0)
            for margin in (0.0, tolerances.SOLVER_FEASIBILITY, allowance):
                below, above = (slacks + margin) / self.row_scales
                self.set_sides(lower - below, upper + above)
                try:
                    solution = self._answer(self, checked)
                finally:
                    self.set_sides(lower, upper)
                if solution.status != "infeasible":
                    return solution
        raise SolverError(f"HiGHS finds {self._name} infeasible, but not its phase 1")

    @staticmethod
    def _answer(lp: Lp, checked: bool) -> LpSolution:
        if not checked and (proposal := lp.propose()).status in ("optimal", "infeasible"):
            return proposal
        return lp.solve()
