"""Ask a variant's rules for their work at points of our choosing. All this runs in the worker."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tbds.arrays import Floats
from tbds.benders.artificial import combine, families
from tbds.benders.cuts import Cut
from tbds.benders.rules import Aggregate, ArtificialScenario, Setting
from tbds.benders.variants import Variant
from tbds.errors import UnsupportedError
from tbds.problem import TwoStageProblem
from tbds.verify.outcome import plain_cut, rebuilt


@dataclass(frozen=True, eq=False)
class Probe:
    """The cuts at one master point (x*, y*)."""

    point: Floats
    own: tuple[Cut, ...]
    """What the variant's cut rule yields."""
    standard: tuple[Cut, ...]
    lifted: tuple[Cut, ...]
    """Each of `standard`, lifted; none where x* is integer."""
    aggregate: Aggregate


def probe(
    variant: Variant, solver: str, problem: TwoStageProblem, points: Sequence[Floats]
) -> list[Probe]:
    from tbds.benders import candidate_at

    problem, probes = rebuilt(problem), []
    for point in points:
        try:
            candidate = candidate_at(problem, point, solver=solver)
            own = tuple(map(plain_cut, variant.cuts(candidate)))
            standard = tuple(candidate.standard_cuts())
            lifted = () if candidate.integral else tuple(map(candidate.lift, standard))
            probes.append(Probe(point, own, standard, lifted, candidate.aggregate()))
        except UnsupportedError:  # SP or AP is unbounded here, so there is no cut to judge
            continue
    return probes


@dataclass(frozen=True)
class Retain:
    scenarios: tuple[int, ...]

    def __call__(self, setting: Setting, /) -> tuple[int, ...]:
        return self.scenarios


@dataclass(frozen=True)
class AnyWeights:
    """Two artificial scenarios per family: one well mixed, one with weights near or at zero."""

    seed: int

    def __call__(self, setting: Setting, scenarios: Sequence[int], /) -> list[ArtificialScenario]:
        random, artificial = np.random.default_rng(self.seed), []
        for family in families(setting.problem, scenarios)[:2]:
            for evenness in (2.0, 0.3):
                weights = random.dirichlet(np.full(len(family), evenness))
                weights = np.where(weights < weights.max() / 100, 0, weights)
                shares = dict(zip(family, weights / weights.sum(), strict=True))
                artificial.append(combine(setting.problem, shares))
        return artificial


@dataclass(frozen=True)
class MasterBounds:
    """The master's optimum before any cut."""

    without: float
    with_artificial: float
    artificial: tuple[ArtificialScenario, ...]


def master_bounds(
    variant: Variant, solver: str, problem: TwoStageProblem, retained: tuple[int, ...], seed: int
) -> MasterBounds:
    """Uses the variant's own artificial scenarios, and some with arbitrary weights."""
    from tbds.benders import master_bound, setting_for

    problem = rebuilt(problem)
    setting = setting_for(problem, solver=solver)
    rest = [index for index in range(problem.second.scenarios) if index not in retained]
    rules = [rule for rule in (variant.artificial, AnyWeights(seed)) if rule is not None]
    artificial = tuple(scenario for rule in rules for scenario in rule(setting, rest))
    return MasterBounds(
        master_bound(problem, retained, solver=solver),
        master_bound(problem, retained, artificial, solver=solver),
        artificial,
    )
