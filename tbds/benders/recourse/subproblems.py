"""The scenario LPs as a solve uses them: timed, observed, and a few hundred at a time."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats, Ints
from tbds.benders.bounds import Counters
from tbds.benders.recourse.cut_maker import row_scales
from tbds.benders.recourse.local import LocalLps
from tbds.benders.recourse.protocol import Batch, ScenarioLps, Settings
from tbds.problem import TwoStageProblem
from tbds.run import Run
from tbds.solvers.duality import total

BATCH_SIZE = 500


class Subproblems:
    """Solves the SPs of `problem`. Each of `listeners` is called with every batch."""

    def __init__(
        self,
        problem: TwoStageProblem,
        run: Run,
        counters: Counters | None = None,
        tolerance: float = tolerances.ROW_FEASIBILITY,
    ) -> None:
        self.problem, self.run, self.counters = problem, run, counters or Counters()
        settings = Settings(
            threads=run.threads or 1, tolerance=tolerance, rows_as_bounds=not run.as_published
        )
        self.lps: ScenarioLps = LocalLps(problem, settings, run)
        self.listeners: list[Callable[[Batch], None]] = []

    @cached_property
    def row_scales(self) -> Floats:
        return row_scales(self.problem.second)

    def solve(self, point: Floats, scenarios: Ints, proposal: object = None) -> Batch:
        """Return the SPs of `scenarios` at `point`. `proposal` is a proposer's answer for them."""
        with self.counters.timing("SP"):
            batch = self.lps.solve(point, scenarios, proposal)
            for listener in self.listeners:
                listener(batch)
        return batch

    def batches(self, point: Floats, scenarios: Ints | None = None) -> Iterator[Batch]:
        """Yield the SPs of `scenarios`, by default all, so that few are in memory at once."""
        scenarios = np.arange(self.problem.second.scenarios) if scenarios is None else scenarios
        for part in in_batches(scenarios):
            yield self.solve(point, part)

    def cost(self, point: Floats) -> float:
        """Return the objective at `point` with the best recourse; +∞ if some SP is infeasible."""
        values = np.empty(self.problem.second.scenarios)
        for batch in self.batches(point):
            if not batch.is_feasible:
                return np.inf
            values[batch.scenarios] = batch.values
        return objective_at(self.problem, point, values)


def in_batches(scenarios: Ints) -> list[Ints]:
    """Return `scenarios` in parts of at most `BATCH_SIZE`."""
    return [scenarios[at : at + BATCH_SIZE] for at in range(0, len(scenarios), BATCH_SIZE)]


def objective_at(problem: TwoStageProblem, point: Floats, values: Floats) -> float:
    """Return the objective at `point`, given every scenario's Q_ω there."""
    terms = [problem.constant], problem.first.cost * point, problem.second.probability * values
    return total(np.concatenate(terms))
