"""The problems that an analysis solves: new samples, single scenarios and the mean scenario."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tbds.errors import InputError
from tbds.formats import Source
from tbds.formats.options import Options
from tbds.formats.source import Customers, Problem, listed_source, probability_of, sampled_source
from tbds.problem import MATRICES, NO_SCENARIOS, VECTORS, Blocks, SecondStage, TwoStageProblem
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.sampling import with_days

# A delay model whose mean travel time is further than this from the file's is not the file's.
_PLAUSIBLE_MEAN_SHIFT = 0.1
_ROUNDING = 0.01


def as_source(scenarios: "Source | Problem") -> Source:
    _refuse_blocks(scenarios)
    return scenarios if isinstance(scenarios, Source) else listed_source(scenarios)


def _refuse_blocks(problem: object) -> None:
    if isinstance(problem, Blocks):
        raise InputError(NO_SCENARIOS)


def with_delays(
    instance: Problem,
    delays: str,
    *,
    speed: float | None = None,
    seed: int = 0,
    accept: str | Sequence[str] | None = None,
) -> Source:
    """`instance`, with further days: `delays`, `speed` and `seed` are those of `tbds generate`.

    Days that are unlike the instance's own are an InputError, unless `accept` names other-days.
    """
    if not isinstance(instance, TourInstance):
        raise InputError("--delays does not apply to a two-stage program")
    options = Options.of({"delays": delays, "speed": speed, "seed": seed, "accept": accept})
    roads = sampled_source(Customers(distance=instance.distance), options)
    _question_unlike(instance, require_tour(roads.problem()), options)

    def draw(count: int, rng: np.random.Generator) -> TourInstance:
        return with_days(instance, require_tour(roads.draw(count, rng)).travel_time)

    return Source(lambda: instance, draw, listed=False)


def _question_unlike(instance: TourInstance, sampled: TourInstance, options: Options) -> None:
    """An instance file does not say how its days were made, but the right guess repeats them."""
    observed = _mean_time(instance)
    if np.abs(sampled.travel_time[0] - instance.travel_time[0]).max() <= _ROUNDING * observed:
        return
    modelled = _mean_time(sampled)
    if abs(modelled - observed) > _PLAUSIBLE_MEAN_SHIFT * observed:
        options.question(
            "other-days",
            f"a trip takes {observed:.4g} on average in the file, but {modelled:.4g} with "
            f"{options.delays} delays; give the file's --speed and --delays",
        )
    elif options.delays == "volatile":
        options.question(
            "other-days",
            "the file was not generated with these delays and this seed, so other roads are "
            "unreliable in the sampled days than in the file's; give its --seed",
        )


def require_tour(problem: Problem) -> TourInstance:
    if not isinstance(problem, TourInstance):
        raise InputError(
            "this is a two-stage program, not a tour; `tbds saa --result` tries its solution "
            "on other scenarios"
        )
    return problem


def sample_seeds(seed: int, count: int, purpose: str) -> list[int]:
    """Seeds for samples that are independent of each other and of every other purpose's."""
    sequence = np.random.SeedSequence(seed, spawn_key=tuple(purpose.encode()))
    return [int(word) for word in sequence.generate_state(count, np.uint64)]


def _mean_time(instance: TourInstance) -> float:
    times = np.tensordot(instance.probability, instance.travel_time, 1)
    return float(times[~np.eye(len(times), dtype=bool)].mean())


def one_scenario(problem: Problem, scenario: int) -> Problem:
    """`problem` as it is when `scenario` is known to come."""
    if isinstance(problem, TourInstance):
        return with_days(problem, problem.travel_time[scenario][None])
    names = (*VECTORS, *MATRICES)
    return _with_scenario(
        problem, {name: getattr(problem.second, name)[scenario] for name in names}
    )


def mean_scenario(problem: Problem) -> Problem:
    """`problem` with every uncertain number at its mean."""
    shares = probability_of(problem) / probability_of(problem).sum()
    if isinstance(problem, TourInstance):
        return with_days(problem, np.tensordot(shares, problem.travel_time, 1)[None])
    from tbds.benders.plugins.artificial import mean_items  # a tour needs no solver

    likely = np.flatnonzero(shares)
    return _with_scenario(problem, mean_items(problem.second, likely, shares[likely]))


def _with_scenario(problem: TwoStageProblem, data: dict[str, Any]) -> TwoStageProblem:
    _refuse_blocks(problem)
    second = problem.second
    # Rounded probabilities are used as written, so their sum stays a factor of the recourse cost.
    data["cost"] = data["cost"] * second.probability.sum()
    names: dict[str, Any] = {"names": second.names, "row_names": second.row_names}
    stage = SecondStage(probability=[1.0], integer=second.integer, **names, **data)
    return replace(problem, second=stage, proposer=None)
