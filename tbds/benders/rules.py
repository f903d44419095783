"""Every extension point of Algorithm 1: what a rule is handed, and what it must return.

A rule is any callable with the signature of its Protocol. It sees the model as it was given, in its
own rows and units, but as a minimisation. Its cuts and artificial scenarios are taken to be valid;
`tbds verify` checks that. They need not be enough: every solution is evaluated again, and standard
cuts are added where a rule's own fail to remove a wrong candidate.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from tbds.arrays import Floats
from tbds.benders.cuts import Cut
from tbds.benders.scenarios import ArtificialScenario
from tbds.problem import TwoStageProblem
from tbds.run import Run

if TYPE_CHECKING:
    from tbds.benders.candidate import Candidate


@dataclass(frozen=True, eq=False, kw_only=True)
class Setting:
    """What a rule may know of the solve, to choose the master's scenarios and bundles."""

    problem: TwoStageProblem
    """The model as a minimisation."""
    tightened: TwoStageProblem
    """The same with presolve's switch rows, which the master's scenarios have too."""
    random: np.random.Generator
    """Seeded by the solve's seed."""
    run: Run
    """A slow rule should return early once `run.stop_reason()` is set."""
    opportunity_costs: Callable[[Sequence[int]], Floats]
    """For these scenarios, V[i, j]: what scenario j costs under the best first stage for i."""
    has_sparse_cuts: Callable[[], bool]
    """Whether the first stage is binary, and a few trial cuts have only a few variables each."""
    blocks: int = 1
    """How many θ each bundle gets: one for each independent block, if the variant asks for that."""


class CutRule(Protocol):
    """Gives cuts for a `candidate`. Those that the master's solution violates are added."""

    def __call__(self, candidate: "Candidate", /) -> Iterable[Cut]: ...


class SeparationRule(Protocol):
    """Gives the point at which the root seeks cuts before it does so at the master's `point`.

    `core` is the last such point at which every scenario was feasible. At first its integers are
    at their upper bounds.
    """

    def __call__(self, point: Floats, core: Floats, /) -> Floats: ...


class RetentionRule(Protocol):
    """Gives the scenarios of `setting.problem` for the master, each once. Any choice is exact."""

    def __call__(self, setting: Setting, /) -> Iterable[int]: ...


class ArtificialRule(Protocol):
    """Combines `scenarios`, those of `setting.problem` that are not retained. See `combine`."""

    def __call__(
        self, setting: Setting, scenarios: Sequence[int], /
    ) -> Iterable[ArtificialScenario]: ...


class BundleRule(Protocol):
    """Gives bundles of `scenarios`, those that are not retained. Each bundle shares one θ.

    Any choice is exact. A scenario that is in no bundle keeps a θ of its own.
    """

    def __call__(
        self, setting: Setting, scenarios: Sequence[int], /
    ) -> Iterable[Iterable[int]]: ...
