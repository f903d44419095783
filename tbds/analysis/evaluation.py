"""How a plan fares on scenarios that it was not made for, under each way of waiting."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tbds import limits, tolerances
from tbds.agreement import agree, exceeds
from tbds.analysis.estimates import Estimate, estimate_mean, estimate_rate, require_confidence
from tbds.analysis.problems import as_source, require_tour, sample_seeds
from tbds.arrays import Bools, Floats, frozen_floats, require, require_shape
from tbds.errors import InputError
from tbds.formats import Source
from tbds.formats.options import Options
from tbds.formats.provenance import read_from, require_same_first_stage
from tbds.notes import note
from tbds.result import Result
from tbds.twatsp.instance import TourInstance, require_tour_size
from tbds.twatsp.sampling import require_count
from tbds.twatsp.timeline import Timeline
from tbds.twatsp.windows import best_times, plan_costs

POLICIES = ("model", "wait", "arrival")
"""Wait knowing the whole day; wait for each window to open; serve on arrival."""
DEFAULT_DAYS = 10_000
_ENTRIES_PER_BATCH = 2_000_000


@dataclass(frozen=True)
class Days:
    """What happens in each scenario. Matrices are scenarios × customers, in route order."""

    arrival: Floats
    on_time: Bools
    """Service starts and ends within the window."""
    back: Floats
    overtime: Floats
    cost: Floats


def plan_of(instance: TourInstance, result: Result) -> tuple[tuple[int, ...], Floats]:
    """The result's route and windows, which must be a plan for `instance`."""
    if result.route is None or result.windows is None:
        raise InputError(f"the result holds no route and windows (its status is {result.status})")
    if len(result.route) != instance.customers:
        raise InputError(
            f"the plan visits {len(result.route)} customers, but the instance has "
            f"{instance.customers}; give the file and the options that it was solved with"
        )
    windows = frozen_floats("windows", result.windows)
    require_shape("windows", windows, (instance.customers, 2))
    slack = _slack(windows)
    require("windows", windows, windows >= -slack, "must not be negative")
    widths = windows[:, 1] - windows[:, 0]
    holds = widths >= instance.service_time[1:] - slack
    require("the width of windows", widths, holds, "must be at least the service time")
    return result.route, windows


def drive(instance: TourInstance, route: tuple[int, ...], windows: Floats, policy: str) -> Days:
    line, start = Timeline(instance, route), instance.start_time
    # The model's own window ends may forgive earliness (E6); a customer's do not.
    charged_from, closes = line.from_windows(windows - start)
    opens = charged_from + line.forgiven
    if policy == "model":
        times = best_times(instance, line, windows - start)
    else:
        times = line.driven(opens if policy == "wait" else np.zeros(len(opens)))
    early = np.maximum(charged_from[:, None] - times, 0.0)
    late = np.maximum(times - closes[:, None], 0.0)
    charged_overtime = np.maximum((times[line.exits] + line.overrun).max(axis=0), 0.0)
    weights, slack = instance.weights, _slack(windows)
    fixed = line.distance + weights.width * float((windows[:, 1] - windows[:, 0]).sum())
    overtime = times[-1] + line.overrun[-1]
    return Days(
        arrival=(np.vstack([0 * times[0], times[:-1]]) + line.legs[:-1]).T + line.offset + start,
        on_time=((times >= opens[:, None] - slack) & (late <= slack)).T,
        back=times[-1] + line.offset[-1] + line.service[-1] + line.legs[-1] + start,
        overtime=np.where(overtime > slack, overtime, 0.0),
        cost=fixed
        + weights.deviation * (early + late).sum(axis=0)
        + weights.overtime * charged_overtime,
    )


def _slack(windows: Floats) -> float:
    return tolerances.FEASIBILITY + float(np.spacing(np.abs(windows).max()))


@dataclass(frozen=True, kw_only=True)
class Performance:
    """A policy's `cost`, unweighted `overtime`, and share of such days, `overtime_rate`."""

    cost: Estimate
    on_time: Estimate
    """The share of all visits that start and end within their window."""
    on_time_by_customer: tuple[Estimate, ...]
    """For customers 1..n."""
    overtime: Estimate
    overtime_rate: Estimate


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """A plan on so many `scenarios`, with intervals at `confidence`, beside its `planned_cost`."""

    scenarios: int
    unseen: bool
    """False if the scenarios appear to be those that the plan was made for."""
    confidence: float
    planned_cost: float | None
    policies: dict[str, Performance]
    """By policy: model, wait and arrival."""


def evaluate_plan(
    days: TourInstance | Source,
    result: Result,
    *,
    scenarios: int | None = None,
    seed: int = 0,
    confidence: float = 0.95,
) -> Evaluation:
    """Drive the plan in `result` through `days`: an instance's own, or new ones from a source.

    A source gives `scenarios` days, drawn by `seed`. Intervals have this `confidence`.
    """
    require_confidence(confidence)
    source = as_source(days)
    instance = require_tour(source.problem())
    route, windows = plan_of(instance, result)
    _require_its_instance(instance, route, windows, result)
    driven: dict[str, list[Days]] = {policy: [] for policy in POLICIES}
    shares = []
    for batch in _batches(source, instance, scenarios, seed):
        shares.append(batch.probability * batch.scenarios)
        for policy in POLICIES:
            driven[policy].append(drive(batch, route, windows, policy))
    weights = np.concatenate(shares)
    policies = {name: _summary(driven[name], route, weights, confidence) for name in POLICIES}
    seen = source.listed and _as_planned(policies["model"].cost.mean, result)
    return Evaluation(
        scenarios=len(weights),
        unseen=not seen,
        confidence=confidence,
        planned_cost=result.objective,
        policies=policies,
    )


def _as_planned(cost: float, result: Result) -> bool:
    return result.objective is not None and agree(cost, result.objective)


def _batches(
    source: Source, instance: TourInstance, scenarios: int | None, seed: int
) -> Iterator[TourInstance]:
    """A few days at a time: a plan needs one travel time per stop, a day holds one per pair."""
    if source.listed:
        if scenarios is not None:
            raise InputError(
                "--scenarios does not apply: the file lists its own. For an instance file, "
                "--delays says how to sample new ones"
            )
        yield instance
        return
    entries = instance.distance.size
    if scenarios is None:
        scenarios = min(DEFAULT_DAYS, limits.MAX_ARRAY_ENTRIES // entries)
    require_count("scenarios", scenarios)
    require_tour_size(instance.customers, scenarios)
    size = max(1, _ENTRIES_PER_BATCH // entries)
    starts = range(0, scenarios, size)
    for start, batch_seed in zip(starts, sample_seeds(seed, len(starts), "days"), strict=True):
        yield require_tour(source.sample(min(size, scenarios - start), seed=batch_seed))


def _summary(
    batches: list[Days], route: tuple[int, ...], weights: Floats, confidence: float
) -> Performance:
    cost = np.concatenate([days.cost for days in batches])
    overtime = np.concatenate([days.overtime for days in batches])
    on_time = np.concatenate([days.on_time for days in batches])[:, np.argsort(route)]
    return Performance(
        cost=estimate_mean(cost, confidence, weights),
        # Visits of one day are late together, so the day is the draw.
        on_time=estimate_rate(on_time.mean(axis=1), confidence, weights),
        on_time_by_customer=tuple(estimate_rate(hits, confidence, weights) for hits in on_time.T),
        overtime=estimate_mean(overtime, confidence, weights).clipped(0.0, math.inf),
        overtime_rate=estimate_rate(overtime > 0, confidence, weights),
    )


def _require_its_instance(
    instance: TourInstance, route: tuple[int, ...], windows: Floats, result: Result
) -> None:
    """Refuse an instance that differs from the plan's in more than its days, unless told to."""
    require_same_first_stage(instance, result.provenance)
    read, costs = read_from(instance), result.costs
    given = {} if read is None else read.options
    unknown_roads = result.provenance is None and given.get("delays") == "volatile"
    depends_on_days = unknown_roads or "shift_factor" in given
    if depends_on_days and not _as_planned(plan_costs(instance, route, windows).total, result):
        if unknown_roads:
            cause = "the plan was made on other days, and the seed picks the unreliable roads"
            advice = "give the --seed that it was solved with"
            Options.of(given).question("other-days", f"{cause}; {advice}")
        if "shift_factor" in given:
            raise InputError(
                "these are not the days that the plan was made on, so --shift-factor gives another "
                "shift end; give it with --shift-end"
            )
    if costs is None:
        return
    # Only the costs can tell for a result without a provenance.
    distance = Timeline(instance, route).distance
    if result.provenance is None and not agree(distance, costs.distance):
        raise InputError(
            f"the result is of another instance: its route was {costs.distance:.7g} long, but here "
            f"it is {distance:.7g}; give the file and the options that it was solved with"
        )
    width = instance.weights.width * float((windows[:, 1] - windows[:, 0]).sum())
    if "weights" not in given and not agree(width, costs.width):
        change, settle = "with another weight for width", "--weights"
    elif "shift_end" not in given and exceeds(costs.overtime, 0) and instance.shift_end is None:
        change, settle = "for a shift end", "--shift-end, which may be none"
    else:
        return
    if read is not None:
        raise InputError(f"the plan was made {change}; give {settle}")
    note(f"the plan was made {change}, and is costed as this instance says")
