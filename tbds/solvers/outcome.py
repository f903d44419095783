"""What a MIP solver is told during a solve, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

from tbds.arrays import Floats
from tbds.run import Run
from tbds.solvers.program import Rows


class Stopped(Exception):
    """The time limit or Ctrl-C ended the work. Whoever holds the bounds catches it."""


def check_stop(run: Run) -> None:
    if run.stop_reason():
        raise Stopped


@dataclass(frozen=True, eq=False)
class Outcome:
    """A MIP solver's `bound` and best `values` are good to its tolerances only.

    "limit" is any early end: time, nodes, Ctrl-C, or a callback that says stop. With a cutoff,
    "infeasible" means that nothing is better than it. "unbounded" may also mean infeasible.
    """

    status: Literal["optimal", "infeasible", "unbounded", "limit"]
    bound: float
    values: Floats | None = None
    nodes: int = 0


@dataclass(frozen=True)
class Request:
    """How to solve a whole MIP, and whom to tell of its bounds and solutions on the way."""

    gap: float
    light: bool
    node_limit: int | None
    on_bound: Callable[[float], None]
    on_solution: Callable[[Floats], object] | None


class Callback(Protocol):
    """The rows of a branch-and-cut that the solver does not know yet."""

    @property
    def watched(self) -> int:
        """Those rows involve only the first `watched` columns."""

    @property
    def cutoff(self) -> float:
        """The value of the best solution known; the tree need not find it again."""

    def separate(self, values: Floats, objective: float) -> Rows:
        """Rows to add at an integer solution, which stands if it violates none of them."""

    def should_stop(self, bound: float, nodes: int) -> bool:
        """Take note of the tree's bound, and say whether the search may end."""
