"""The scenario LPs as a solve uses them: dealt out to workers, timed and observed."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats, Ints
from tbds.benders.bounds import Counters
from tbds.benders.recourse.batch import Batch, in_batches
from tbds.benders.recourse.cut_maker import row_scales
from tbds.benders.recourse.local import LocalLps, Settings
from tbds.benders.recourse.workers import Cluster, Threads, Workers
from tbds.problem import TwoStageProblem
from tbds.run import Run
from tbds.solvers.duality import total

T = TypeVar("T")


class Subproblems:
    """Solves the SPs of `problem`. Each of `listeners` is called with each batch of `solve`."""

    def __init__(
        self,
        problem: TwoStageProblem,
        run: Run,
        counters: Counters | None = None,
        tolerance: float = tolerances.ROW_FEASIBILITY,
    ) -> None:
        self.problem, self.run, self.counters = problem, run, counters or Counters()
        self._settings = Settings(tolerance=tolerance, shortcuts=not run.as_published)
        self.listeners: list[Callable[[Batch], None]] = []
        self.places = np.arange(problem.second.scenarios)
        """Scenarios are dealt out to the workers in turn, by these places."""

    @cached_property
    def row_scales(self) -> Floats:
        return row_scales(self.problem.second)

    @cached_property
    def workers(self) -> Workers:
        if self.run.cluster is None:
            return self._threads
        return Cluster(self.problem, self._settings, self.run)

    def spread(
        self, work: Callable[..., T], point: Floats, scenarios: Ints, *columns: Any
    ) -> tuple[list[T], Ints]:
        """Call `work` on each worker's LPs, with `point` and its own part of the other arrays.

        Returns the answers, and the order which takes their joined rows to that of `scenarios`.
        """
        owners = self.places[scenarios] % self.workers.count
        shares = {owner: owners == owner for owner in np.unique(owners).tolist() or [0]}
        jobs = {
            owner: partial(_call, work, point, *(array[own] for array in (scenarios, *columns)))
            for owner, own in shares.items()
        }
        with self.counters.timing("SP"):
            return self.workers.do(jobs), np.argsort(np.argsort(owners, kind="stable"))

    def solve(self, point: Floats, scenarios: Ints, answer: object = None) -> Batch:
        """Return the SPs of `scenarios` at `point`. `answer` is a proposer's for them."""
        with self.counters.timing("SP"):
            answer = self._proposed(point, scenarios) if answer is None else answer
            if answer is None:
                batch = Batch.merged(*self.spread(LocalLps.solve, point, scenarios))
            else:
                batch = self._threads.lps[0].solve(point, scenarios, answer)
            self.counters.lps += len(scenarios)
            for listener in self.listeners:
                listener(batch)
        return batch

    def estimates(self, point: Floats, scenarios: Ints) -> Floats:
        """Return each Q_ω at `point` unchecked, for choices on which no proof rests."""
        if (answer := self._proposed(point, scenarios)) is not None:
            return self._threads.lps[0].estimates(point, scenarios, answer)
        parts, order = self.spread(LocalLps.estimates, point, scenarios)
        return np.concatenate(parts)[order]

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

    @cached_property
    def _threads(self) -> Threads:
        return Threads(self.problem, self._settings, self.run)

    def _proposed(self, point: Floats, scenarios: Ints) -> object:
        """Return the answer of the problem's proposer, or None."""
        if self.problem.proposer is None or not len(scenarios):
            return None
        return self.problem.proposer.recourse(point.copy(), scenarios.copy())


def _call(work: Callable[..., T], *arguments: Any) -> T:
    """Call `work` with the last argument, a worker's LPs, in first place."""
    return work(arguments[-1], *arguments[:-1])


def objective_at(problem: TwoStageProblem, point: Floats, values: Floats) -> float:
    """Return the objective at `point`, given every scenario's Q_ω there."""
    terms = [problem.constant], problem.first.cost * point, problem.second.probability * values
    return total(np.concatenate(terms))
