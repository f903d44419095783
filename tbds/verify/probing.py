"""A variant's rules at chosen points, as they run in the subject's process."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tbds.arrays import Floats
from tbds.benders import candidate_at, master_bound, setting_for
from tbds.benders.candidate import Aggregate
from tbds.benders.cuts import Cut
from tbds.benders.plugins.artificial import combine, families
from tbds.benders.rules import Setting
from tbds.benders.scenarios import ArtificialScenario
from tbds.benders.variants import Variant
from tbds.errors import UnsupportedError
from tbds.problem import TwoStageProblem
from tbds.verify.observing import plain_cut
from tbds.verify.subject import Method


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


def probe(method: Method, problem: TwoStageProblem, points: Sequence[Floats]) -> list[Probe]:
    """Return the variant's cuts, and ours, at each of `points` where SP and AP are bounded.

    Only the variant's own depend on `as_published`: Proposition 1b is about AP's duals.
    """
    assert method.variant is not None
    probes = []
    for point in points:
        try:
            at = partial(candidate_at, problem, point, solver=method.solver)
            candidate = at()
            seen = at(as_published=True) if method.as_published else candidate
            own = tuple(map(plain_cut, method.variant.cuts(seen)))
            standard = tuple(candidate.standard_cuts())
            lifted = () if candidate.integral else tuple(map(candidate.lift, standard))
            probes.append(Probe(point, own, standard, lifted, candidate.aggregate()))
        except UnsupportedError:  # SP or AP is unbounded here, so there is no cut to judge
            continue
    return probes


def any_weights(seed: int, setting: Setting, scenarios: Sequence[int]) -> list[ArtificialScenario]:
    """Return two artificial scenarios per family: one well mixed, one with weights near zero."""
    random, artificial = np.random.default_rng(seed), []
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
    """Return the master's bounds without and with artificial scenarios: the variant's, and ours."""
    setting = setting_for(problem, solver=solver)
    rest = [index for index in range(problem.second.scenarios) if index not in retained]
    rules = [rule for rule in (variant.artificial, partial(any_weights, seed)) if rule is not None]
    artificial = tuple(scenario for rule in rules for scenario in rule(setting, rest))
    return MasterBounds(
        master_bound(problem, retained, solver=solver),
        master_bound(problem, retained, artificial, solver=solver),
        artificial,
    )
