"""Every extension point of Algorithm 1: what a rule is handed, and what it must return.

A rule is any callable with the signature of its Protocol. It sees the model as it was given, in its
own rows and units, but as a minimisation. Its cuts and artificial scenarios are taken to be valid;
`tbds verify` checks that. They need not be enough: every solution is priced again, and standard
cuts are added where a rule's own fail to remove a wrong candidate.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Protocol, TypeVar

import numpy as np
from scipy import sparse

from tbds.arrays import Floats, frozen_floats
from tbds.benders.cuts import CUT_KINDS, Cut
from tbds.benders.scenarios import Scenario, scenario_indices
from tbds.errors import InputError, UnsupportedError
from tbds.problem import Matrix, TwoStageProblem
from tbds.run import Run

NAMES_SHOWN = 3
T = TypeVar("T")


@dataclass(frozen=True, eq=False, kw_only=True)
class ArtificialScenario(Scenario):
    """A scenario that the master must serve, at a cost of at most Σ `weights`[ω] θ_ω.

    `cost`, `lower`, `upper`, `technology`, `recourse`, `row_lower` and `row_upper` are those of
    one scenario of a `SecondStage`.
    """

    weights: Mapping[int, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Recourse:
    """SP: one scenario's LP at one first-stage point."""

    value: float
    """Q_ω; +∞ if the scenario cannot be served. A scenario of probability zero costs 0."""
    duals: Floats
    """One per row, positive on `row_lower` and negative on `row_upper`; phase 1's if infeasible."""
    cut: Cut | None
    """The standard cut or the feasibility cut. None for a served scenario of probability zero."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Aggregate:
    """AP: the LP over y and the recourse of all scenarios, retained or not, with x fixed."""

    value: float
    """d'ȳ + Σ p_ω Q_ω(x, ȳ); +∞ if no y serves every scenario."""
    point: Floats
    """(x, ȳ); the candidate's own point if AP is infeasible."""
    cut: Cut
    """The generalized cut, or the feasibility cut from AP's phase 1."""
    scenario_cuts: tuple[Cut, ...]
    """The two-step cuts (34), one for each scenario of positive probability."""


class Candidate(Protocol):
    """A point of the master, at the root or at a candidate incumbent, and the means to cut it."""

    @property
    def problem(self) -> TwoStageProblem: ...

    @property
    def point(self) -> Floats:
        """(x*, y*)."""

    @property
    def integral(self) -> bool:
        """Whether x* is integer. It is fractional only at the root."""

    @property
    def scenarios(self) -> tuple[int, ...]:
        """The scenarios that the master does not retain. Cuts on the others are ignored."""

    @property
    def earlier_cuts(self) -> Sequence[Cut]:
        """The latest cuts that the master has got, oldest first."""

    @property
    def tightened(self) -> "Candidate":
        """The same candidate on the model with presolve's switch rows. Do not mix the two."""

    def recourse(self, scenario: int, point: Floats | None = None) -> Recourse:
        """Solve the SP (21) of `scenario` at `point`, by default the candidate's."""

    def standard_cuts(self, point: Floats | None = None) -> list[Cut]:
        """The standard or feasibility cut at `point` of each of `scenarios`."""

    def aggregate(self) -> Aggregate:
        """Solve AP (32) at x*."""

    def lift(self, cut: Cut) -> Cut:
        """Raise the constant of a scenario's `cut` by a MIP over the integer first stage.

        These MIPs are rationed. A cut that gets none comes back as it was.
        """


class CutRule(Protocol):
    """Gives cuts for a `candidate`. Those that the master's solution violates are added."""

    def __call__(self, candidate: Candidate, /) -> Iterable[Cut]: ...


class SeparationRule(Protocol):
    """Gives the point at which the root seeks cuts before it does so at the master's `point`.

    `core` is the last such point that served every scenario. At first its integers are at their
    upper bounds.
    """

    def __call__(self, point: Floats, core: Floats, /) -> Floats: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class Setting:
    """What a rule may use to choose the master's scenarios."""

    problem: TwoStageProblem
    """The model as a minimisation."""
    random: np.random.Generator
    """Seeded by the solve's seed."""
    run: Run
    """A slow rule should return early once `run.stop_reason()` is set."""
    opportunity_costs: Callable[[Sequence[int]], Floats]
    """For these scenarios, V[i, j]: what scenario j costs under the best first stage for i."""


class RetentionRule(Protocol):
    """Gives the scenarios of `setting.problem` for the master, each once. Any choice is exact."""

    def __call__(self, setting: Setting, /) -> Iterable[int]: ...


class ArtificialRule(Protocol):
    """Combines `scenarios`, those of `setting.problem` that are not retained. See `combine`."""

    def __call__(
        self, setting: Setting, scenarios: Sequence[int], /
    ) -> Iterable[ArtificialScenario]: ...


def require_continuous_recourse(problem: TwoStageProblem) -> None:
    second = problem.second
    if names := [second.names[at] for at in np.flatnonzero(second.integer)]:
        more = f" and {len(names) - NAMES_SHOWN} more" if len(names) > NAMES_SHOWN else ""
        raise UnsupportedError(
            f"the problem has integer recourse ({', '.join(names[:NAMES_SHOWN])}{more}), which "
            "this Benders method cannot solve exactly; use --method auto or --method extensive"
        )


def vetted_cuts(cuts: Iterable[Cut], problem: TwoStageProblem) -> list[Cut]:
    given, size = _listed(cuts, Cut, "a cut rule"), problem.first.size
    for cut in given:
        if cut.kind not in CUT_KINDS:
            raise InputError(f"a cut's kind must be one of {', '.join(CUT_KINDS)}: {cut.kind!r}")
        if cut.kind == "group" and cut.scenario is not None:
            raise InputError("a group cut lists its scenarios in `group`; its `scenario` is None")
        if cut.group is not None:
            if cut.kind != "group":
                raise InputError(f"only a group cut has a group, but this is a {cut.kind} cut")
            scenario_indices(cut.group, problem.second.scenarios, "a group cut")
        elif cut.scenario is not None or cut.kind not in ("generalized", "feasibility", "group"):
            scenario_indices([cut.scenario], problem.second.scenarios, f"a {cut.kind} cut")
        shaped = np.shape(cut.coefficients) == (size,) and isinstance(cut.constant, Real)
        if not (shaped and np.isfinite(cut.coefficients).all() and np.isfinite(cut.constant)):
            raise InputError(
                f"a cut needs a finite constant and {size} finite coefficients: {cut!r:.300}"
            )
    return given


def vetted_artificial(
    scenarios: Iterable[ArtificialScenario], problem: TwoStageProblem, retained: Sequence[int]
) -> list[ArtificialScenario]:
    """The same scenarios, with their matrices compressed by row."""
    vetted, kept = [], set(retained)
    for given in _listed(scenarios, ArtificialScenario, "an artificial-scenario rule"):
        scenario_indices(given.weights, problem.second.scenarios, "an artificial scenario")
        if both := kept.intersection(given.weights):
            raise InputError(f"an artificial scenario names scenario {min(both)}, a retained one")
        if not all(0 <= weight < np.inf for weight in given.weights.values()):
            raise InputError("an artificial scenario needs finite weights of at least 0")
        scenario = replace(given, technology=_csr(given.technology), recourse=_csr(given.recourse))
        height, width = scenario.recourse.shape
        shapes = dict.fromkeys(("cost", "lower", "upper"), (width,))
        shapes |= dict.fromkeys(("row_lower", "row_upper"), (height,))
        for name, shape in {**shapes, "technology": (height, problem.first.size)}.items():
            if np.shape(getattr(scenario, name)) != shape:
                raise InputError(f"an artificial scenario's {name} must have the shape {shape}")
        vetted.append(scenario)
    return vetted


def vetted_proposal(name: str, arrays: object, shapes: Sequence[tuple[int, ...]]) -> list[Floats]:
    given = list(arrays) if isinstance(arrays, Iterable) else []
    if (found := [np.shape(array) for array in given]) != list(shapes):
        raise InputError(f"the proposer's {name} must give the shapes {shapes}, but gave {found}")
    return [np.array(frozen_floats(f"the proposer's {name}", array)) for array in given]


def _listed(items: Iterable[T], kind: type, source: str) -> list[T]:
    given = list(items) if isinstance(items, Iterable) else None
    if given is None or not all(isinstance(item, kind) for item in given):
        shown = items if given is None else given
        raise InputError(f"{source} must return {kind.__name__} objects, not {shown!r:.200}")
    return given


def _csr(matrix: object) -> Matrix:
    return matrix if isinstance(matrix, sparse.csr_array) else sparse.csr_array(matrix)
