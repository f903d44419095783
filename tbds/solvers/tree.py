"""A branch-and-cut tree that believes no solver: every bound is recomputed from multipliers.

It has no presolve and no cuts of its own, so it is slower than SCIP or Gurobi. In return its
leaves are a proof: together they cover every integer point, and each is closed by its multipliers.
"""

import heapq
import math
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Protocol

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats, Ints
from tbds.errors import SolverError
from tbds.run import Run
from tbds.solvers.duality import FAR
from tbds.solvers.lp import Lp, LpSolution
from tbds.solvers.program import NODE_ROUNDS, Callback, Outcome, Program, Rows, Stopped, Tighten

# A leaf is stuck if its integers are fixed and its bound still falls short. Then no proof is near.
MOST_STUCK = 50
# A dive goes on while its bound is in this lowest share of the gap.
DIVE_SHARE = 0.25
THINNING_NODES = 100
# Slack cuts stay while all cuts have fewer entries than this.
FEW_ENTRIES = 20_000


class Relaxation:
    """The LP of a tree: the relaxation of `program`, and the cuts that have been added."""

    def __init__(self, program: Program, run: Run, name: str) -> None:
        self.program, self._lp = program, Lp(program, run, name)
        """`program` has no cuts."""
        self._waiting = list[Rows]()
        self._slack_for = np.zeros(0, dtype=np.int64)
        self._thinned_at = -np.inf
        self.numbers = np.arange(len(program.rows))
        """Each row's place among all the rows that there have ever been."""
        self._next_number = len(program.rows)
        self.forget_basis = self._lp.forget_basis

    def add(self, rows: Rows) -> None:
        """Add cuts, which enter the LP before its next solve."""
        if len(rows):
            self._waiting.append(rows)

    def rows(self) -> Rows:
        """Return the program's rows, and then the cuts."""
        if self._waiting:
            new, self._waiting = Rows.join(self._waiting), []
            self._lp.add_rows(new)
            self._slack_for = np.append(self._slack_for, np.zeros(len(new), dtype=np.int64))
            self.numbers = np.append(self.numbers, self._next_number + np.arange(len(new)))
            self._next_number += len(new)
        return self._lp.program.rows

    def cuts(self) -> Rows:
        rows = self.rows()
        return rows.take(np.arange(len(rows)) >= len(self.program.rows))

    def solve(self, lower: Floats, upper: Floats, *, costs: bool = True) -> LpSolution:
        """Return the LP's solution with these bounds on the leading columns."""
        self.rows()
        self._lp.set_bounds(lower, upper)
        if costs:
            return self._lp.solve()
        self._lp.set_cost(0 * self.program.cost)
        try:
            return self._lp.solve()
        finally:
            self._lp.set_cost(self.program.cost)

    def fixings(self, solution: LpSolution, cutoff: float) -> tuple[Ints, Floats]:
        """Return the integers that no solution below `cutoff` moves from a bound, and where."""
        program = self._lp.program
        if solution.status != "optimal":
            return np.zeros(0, dtype=np.int64), np.zeros(0)
        products, sizes = program.rows.combined(solution.duals, len(program.cost))
        reduced = program.cost - products
        step = np.abs(reduced) - tolerances.DUAL_NOISE * (np.abs(program.cost) + sizes)
        ends = np.where(reduced > 0, *program.bounds)
        fixed = program.integer & (step > max(cutoff - solution.bound, 0.0)) & (np.abs(ends) <= FAR)
        return np.flatnonzero(fixed), ends[fixed]

    def thin_out(self, solution: LpSolution, longest: int = 1) -> None:
        """After a solve, drop the cuts that have been slack in the `longest` last ones."""
        rows, height = self._lp.program.rows, len(self.program.rows)
        if len(rows.values) - rows.starts[height] < FEW_ENTRIES or solution.status != "optimal":
            return
        slack = rows.violation(solution.values) < -tolerances.FEASIBILITY
        slack = (slack & (solution.duals == 0))[height:]
        self._slack_for = np.where(slack, self._slack_for + 1, 0)
        idle = self._slack_for >= longest
        # Without a rise in the bound, the loop could drop and find the same cuts for ever.
        if idle.any() and (longest == 1 or solution.bound > self._thinned_at):
            self._lp.delete_rows(dropped := height + np.flatnonzero(idle))
            self.numbers = np.delete(self.numbers, dropped)
            self._slack_for, self._thinned_at = self._slack_for[~idle], solution.bound


class TreeCallback(Callback, Protocol):
    """A MIP solver prunes by `cutoff` itself. Our tree asks."""

    def prunes(self, bound: float, *, last: bool = False) -> bool:
        """Return whether a node with this bound can go. `last` says that no cut will raise it."""


@dataclass(frozen=True, eq=False)
class Proof:
    """Multipliers whose `dual_bound` is a node's bound; without the costs, if `refutes`."""

    rows: Ints
    """As in `Relaxation.numbers`."""
    duals: Floats
    refutes: bool


@dataclass(eq=False, slots=True)
class Node:
    """The parent's bounds, with `column` held at most at `limit`, or at least at it if `up`."""

    bound: float = -math.inf
    proof: Proof | None = None
    parent: "Node | None" = None
    column: int = -1
    limit: float = 0.0
    up: bool = False
    step: float = 1.0
    """How far that moves the column from the parent's solution."""
    depth: int = 0


class Tree:
    """A search. With `keep_leaves`, `leaves` ends up with each unsplit node and its proof.

    A node at depth `deepest` is not split, and counts as stuck.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        callback: TreeCallback,
        *,
        keep_leaves: bool = False,
        deepest: float = math.inf,
        tighten: Tighten | None = None,
    ) -> None:
        self._tighten = tighten
        self._relaxation, self._callback, self._program = relaxation, callback, relaxation.program
        self.leaves: list[Node] | None = [] if keep_leaves else None
        self._integers, self._deepest = np.flatnonzero(self._program.integer), deepest
        self._width = self._integers.max(initial=-1) + 1
        # Pseudo-costs: what branching down and up has gained per unit, and how often.
        self._gains, self._trials = np.zeros((2, self._width)), np.zeros((2, self._width))
        self._waiting: list[tuple[float, int, Node]] = []
        self._order, self._sums = count(), self._program.sums()
        self._settled, self._stuck, self._nodes = math.inf, 0, 0

    def search(self) -> Outcome:
        """Search best first, with dives, until the callback stops it. Returns the bound."""
        node: Node | None = Node()
        dived = 0
        while node is not None:
            try:
                children = self._visit(node)
            except Stopped:
                self._wait(node)
                break
            bound = min(self._bound(), node.bound)
            if not children:
                self._settled = min(self._settled, node.bound)
                if self.leaves is not None:
                    self.leaves.append(node)
            enough = self._callback.should_stop(bound, self._nodes) or self._stuck > MOST_STUCK
            reach = bound + DIVE_SHARE * (self._callback.cutoff - bound)
            # A dive could walk an unbounded integer for ever.
            goes_on = not (enough or node.bound > reach or dived > 2 * len(self._integers))
            dive, dived = (children.pop(), dived + 1) if children and goes_on else (None, 0)
            for child in children:
                self._wait(child)
            if enough:
                break
            node = dive or (heapq.heappop(self._waiting)[2] if self._waiting else None)
        if self.leaves is not None:
            self.leaves += [entry[2] for entry in self._waiting]
        unfinished = self._waiting or self._stuck
        return Outcome("limit" if unfinished else "optimal", self._bound(), None, self._nodes)

    def bounds_of(self, node: Node) -> tuple[Floats, Floats]:
        """Return the node's bounds on the columns up to the last integer one."""
        lower, upper = (end[: self._width].copy() for end in self._program.bounds)
        while node.parent is not None:
            if node.up:
                lower[node.column] = max(lower[node.column], node.limit)
            else:
                upper[node.column] = min(upper[node.column], node.limit)
            node = node.parent
        return lower, upper

    def _visit(self, node: Node) -> list[Node]:
        """Raise the node's bound. Returns its children, the more promising last."""
        callback, relaxation, integers = self._callback, self._relaxation, self._integers
        if callback.prunes(node.bound):
            return []
        self._nodes += 1
        lower, upper = self.bounds_of(node)
        solution, previous, cold, rounds = None, np.zeros(0), False, NODE_ROUNDS
        while True:
            before, first = node.bound, solution is None
            try:
                solution = relaxation.solve(lower, upper)
            except SolverError:
                solution = None
                break
            self._adopt(node, solution)
            if first:
                self._learn(node, before)
            if callback.prunes(node.bound):
                return []
            if solution.status != "optimal":
                solution = None
                break
            if first and self._nodes % THINNING_NODES == 0:
                relaxation.thin_out(solution)
            values = solution.values
            fractions = np.abs(values[integers] - np.round(values[integers]))
            if fractions.max(initial=0) > tolerances.SOLVER_FEASIBILITY:
                if not (self._tighten and rounds and len(rows := self._tighten(values))):
                    break
                relaxation.add(rows)
                rounds -= 1
                continue
            if not np.array_equal(values, previous):
                previous, rows = values, callback.separate(values[: callback.watched], node.bound)
                if len(rows):
                    relaxation.add(rows)
                    continue
            if callback.prunes(node.bound, last=True):
                return []
            if cold:
                break
            # A fixed column that stays basic may stray by the tolerance, and leak through a big M.
            relaxation.forget_basis()
            cold = True
        return self._split(node, lower, upper, solution)

    def _adopt(self, node: Node, solution: LpSolution) -> None:
        """Give the node the solution's bound and proof, if that is higher."""
        if solution.bound > node.bound:
            node.bound = solution.bound
            if self.leaves is not None:
                used, refutes = solution.duals != 0, solution.status == "infeasible"
                node.proof = Proof(self._relaxation.numbers[used], solution.duals[used], refutes)

    def _learn(self, node: Node, before: float) -> None:
        """Count the rise of the node's bound from `before` in its column's pseudo-cost."""
        gain = min(node.bound, self._callback.cutoff) - before
        if node.parent is not None and 0 <= gain < math.inf:
            self._gains[int(node.up), node.column] += gain / node.step
            self._trials[int(node.up), node.column] += 1

    def _split(
        self, node: Node, lower: Floats, upper: Floats, solution: LpSolution | None
    ) -> list[Node]:
        """Return the node's two children; none if it is stuck. `solution` is its LP's, if any."""
        free = self._integers[lower[self._integers] < upper[self._integers]]
        if not len(free) or node.depth >= self._deepest:
            self._stuck += 1
            return []
        lower, upper = lower[free], upper[free]
        values = np.clip(0.0, lower, upper) if solution is None else solution.values[free]
        below = np.minimum(np.floor(values), upper - 1)
        steps = np.clip([values - below, below + 1 - values], 0.1, 0.9)
        fractions = np.abs(values - np.round(values))
        if fractions.any():
            gains = self._pseudo_costs()[:, free] * steps
            scores = np.maximum(gains, 1e-6 * gains.max() or 1.0).prod(axis=0)
            fractional = fractions > min(fractions.max() / 2, 1e-6)
            sums = fractional & self._sums[free]
            at = np.argmax(scores * (sums if sums.any() else fractional))
        else:
            # The LP has no say. What its bound lacks may hide in a wide range, so halve the widest.
            widths = upper - lower
            at = np.argmax(np.where(np.isfinite(widths), widths, 0.0))
            if np.isfinite(widths[at]):
                below[at] = np.floor((lower[at] + upper[at]) / 2)
            else:
                self._stuck += 1
        child = partial(Node, node.bound, node.proof, node, free[at], depth=node.depth + 1)
        return [child(below[at] + up, up, steps[int(up), at]) for up in (False, True)]

    def _pseudo_costs(self) -> Floats:
        """Return the mean gains. An untried column counts as the best, so that it gets tried."""
        means = self._gains / np.maximum(self._trials, 1)
        return np.where(self._trials > 0, means, means.max(axis=1, keepdims=True) + 1e-300)

    def _wait(self, node: Node) -> None:
        heapq.heappush(self._waiting, (node.bound, next(self._order), node))

    def _bound(self) -> float:
        return min(self._settled, self._waiting[0][0]) if self._waiting else self._settled
