"""Checks on the shape of what a user's rule or proposer returns. Each raises InputError."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from numbers import Real
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from tbds.arrays import Floats, Ints, frozen_floats, require_shape
from tbds.benders.cuts import CUT_KINDS, GROUP_KINDS, SCENARIO_KINDS, Cut, Cuts, batch_behind
from tbds.benders.scenarios import ArtificialScenario, scenario_indices
from tbds.errors import InputError
from tbds.matrices import Matrix
from tbds.problem import TwoStageProblem

T = TypeVar("T")


def vetted_point(point: ArrayLike, problem: TwoStageProblem) -> Floats:
    """Return a read-only copy of a first-stage point."""
    values = frozen_floats("the point", point)
    require_shape("the point", values, (problem.first.size,))
    return values


def vetted_cuts(cuts: Iterable[Cut], problem: TwoStageProblem) -> Cuts:
    """Return a cut rule's answer as one batch."""
    fits = cache(partial(_fits, problem))
    if isinstance(cuts, Cuts) and fits(cuts):
        return cuts
    given = _listed(cuts, Cut, "a cut rule")
    for cut in given:
        if (batch := batch_behind(cut)) is None or not fits(batch):
            _require_well_formed(cut, problem)
    return Cuts.of(given, problem.first.size)


def _fits(problem: TwoStageProblem, batch: Cuts) -> bool:
    """Return whether a batch of ours, perhaps of another problem, names only what this one has."""
    second, contexts = problem.second, batch.contexts[batch.has_kind(*GROUP_KINDS)]
    # The cuts of a bundle's blocks share one long group.
    groups = {id(context.group): context.group for context in contexts if context.group}
    return bool(
        batch.planes.width == problem.first.size
        and (batch.scenarios < second.scenarios).all()
        and all(max(group) < second.scenarios for group in groups.values())
        and all(max(context.block) < second.size for context in contexts if context.block)
    )


def _require_well_formed(cut: Cut, problem: TwoStageProblem) -> None:
    size, count = problem.first.size, problem.second.scenarios
    if cut.kind not in CUT_KINDS:
        raise InputError(f"a cut's kind must be one of {', '.join(CUT_KINDS)}: {cut.kind!r}")
    if cut.kind in GROUP_KINDS and cut.scenario is not None:
        raise InputError("a group cut lists its scenarios in `group`; its `scenario` is None")
    if cut.group is not None:
        if cut.kind not in GROUP_KINDS:
            raise InputError(f"only a group cut has a group, but this is a {cut.kind} cut")
        scenario_indices(cut.group, count, "a group cut")
    elif cut.scenario is not None or cut.kind in SCENARIO_KINDS:
        scenario_indices([cut.scenario], count, f"a {cut.kind} cut")
    if cut.block is not None:
        listed = isinstance(cut.block, Collection) and cut.kind in GROUP_KINDS
        if not (listed and set(cut.block) <= set(range(problem.second.size))):
            raise InputError(f"only a group cut has a block, a list of variables: {cut!r:.300}")
    if np.shape(cut.point) != (size,):
        raise InputError(f"a cut needs the point where it was made, of {size} values: {cut!r:.300}")
    shaped = np.shape(cut.coefficients) == (size,) and isinstance(cut.constant, Real)
    if not (shaped and np.isfinite(cut.coefficients).all() and np.isfinite(cut.constant)):
        raise InputError(
            f"a cut needs a finite constant and {size} finite coefficients: {cut!r:.300}"
        )


def vetted_artificial(
    scenarios: Iterable[ArtificialScenario], problem: TwoStageProblem, retained: Iterable[int]
) -> list[ArtificialScenario]:
    """Return an artificial-scenario rule's answer, with its matrices compressed by row."""
    vetted, kept = [], set(retained)
    for given in _listed(scenarios, ArtificialScenario, "an artificial-scenario rule"):
        scenario_indices(given.weights, problem.second.scenarios, "an artificial scenario")
        if both := kept.intersection(given.weights):
            raise InputError(f"an artificial scenario names scenario {min(both)}, a retained one")
        if not all(0 <= weight < np.inf for weight in given.weights.values()):
            raise InputError("an artificial scenario needs finite weights of at least 0")
        technology, recourse = Matrix(given.technology), Matrix(given.recourse)
        scenario = replace(given, technology=technology, recourse=recourse)
        height, width = recourse.shape
        shapes = dict.fromkeys(("cost", "lower", "upper"), (width,))
        shapes |= dict.fromkeys(("row_lower", "row_upper"), (height,))
        for name, shape in {**shapes, "technology": (height, problem.first.size)}.items():
            if np.shape(getattr(scenario, name)) != shape:
                raise InputError(f"an artificial scenario's {name} must have the shape {shape}")
        vetted.append(scenario)
    return vetted


def vetted_bundles(bundles: Iterable[Iterable[int]], problem: TwoStageProblem) -> list[Ints]:
    """Return a bundle rule's answer as arrays of scenarios, of which none comes twice."""
    if not isinstance(bundles, Iterable):
        raise InputError(f"a bundle rule must return lists of scenarios, not {bundles!r:.80}")
    count = problem.second.scenarios
    vetted = [scenario_indices(bundle, count, "a bundle") for bundle in bundles]
    if vetted:
        scenario_indices(np.concatenate(vetted), count, "the bundle rule")
    return vetted


def vetted_proposal(name: str, arrays: object, shapes: Sequence[tuple[int, ...]]) -> list[Floats]:
    """Return copies of the arrays that the proposer's method `name` gave, in these shapes."""
    given = list(arrays) if isinstance(arrays, Iterable) else []
    if (found := [np.shape(array) for array in given]) != list(shapes):
        raise InputError(f"the proposer's {name} must give the shapes {shapes}, but gave {found}")
    return [np.array(frozen_floats(f"the proposer's {name}", array)) for array in given]


def _listed(items: Iterable[T], kind: type, source: str) -> list[T]:
    """Return `items` as a list, if all are of this kind. `source` names what gave them."""
    given = list(items) if isinstance(items, Iterable) else None
    if given is None or not all(isinstance(item, kind) for item in given):
        shown = items if given is None else given
        raise InputError(f"{source} must return {kind.__name__} objects, not {shown!r:.200}")
    return given
