"""What a file describes: a problem, or customers alone, and where their scenarios come from."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from tbds import limits
from tbds.arrays import Floats, Ints
from tbds.errors import InputError
from tbds.formats.options import Options, adjust_tour
from tbds.notes import note
from tbds.result import Result
from tbds.twatsp.instance import TourInstance, require_tour_size
from tbds.twatsp.sampling import DEFAULT_SCENARIOS, DelayModel, generator, require_count, with_days

if TYPE_CHECKING:
    from tbds.problem import TwoStageProblem

Problem: TypeAlias = "TourInstance | TwoStageProblem"
P = TypeVar("P", bound=Problem)
MINUTES_PER_HOUR = 60
LONGEST_USUAL_TRIP = 4 * MINUTES_PER_HOUR
LONGEST_USUAL_VISIT = 2 * MINUTES_PER_HOUR


@dataclass(frozen=True)
class Source:
    """`problem()` is what `read` returns, and `draw(count, generator)` makes other scenarios."""

    problem: Callable[[], Problem]
    draw: Callable[[int, np.random.Generator], Problem]
    listed: bool
    """The file lists all the scenarios there are, so a sample holds none that is new."""
    _: KW_ONLY
    summary: tuple[str, ...] = ()
    """Lines that say how the files were read: which row is the depot, and in what units."""
    missed_hours: Callable[[Result], list[str]] = lambda result: []
    """A sentence for each window of a plan that is not within its stop's opening hours."""

    def sample(self, scenarios: int, *, seed: int = 0) -> Problem:
        """Equally likely scenarios, drawn independently of `problem()`'s and of other seeds'.

        All else stays as in `problem()`: the customers, the unreliable roads, the shift end.
        """
        require_scenarios(scenarios)
        return self.draw(scenarios, generator(seed, "sample"))


def listed_source(problem: Problem) -> Source:
    """Samples are drawn from the problem's own scenarios, with replacement."""

    def draw(scenarios: int, rng: np.random.Generator) -> Problem:
        if isinstance(problem, TourInstance):
            require_tour_size(problem.customers, scenarios)
        chosen = choose(probability_of(problem), scenarios, rng)
        return with_scenarios(problem, chosen, np.full(scenarios, 1 / scenarios))

    return Source(lambda: problem, draw, listed=True)


def probability_of(problem: Problem) -> Floats:
    return problem.probability if isinstance(problem, TourInstance) else problem.second.probability


def sense_of(problem: Problem) -> float:
    """1 where less is better, −1 where more is."""
    return -1.0 if getattr(problem, "maximize", False) else 1.0


def with_scenarios(problem: P, chosen: Sequence[int] | Ints, probability: ArrayLike) -> P:
    """The tour or program with these of its scenarios, which may repeat."""
    chosen = np.asarray(chosen)
    if isinstance(problem, TourInstance):
        return cast(P, with_days(problem, problem.travel_time[chosen], probability))
    from tbds.problem import VECTORS

    for name in problem.second.varying.intersection(VECTORS):
        require_entries(len(chosen), getattr(problem.second, name).shape[1])
    items: dict[str, Any] = {"probability": probability, **problem.second.taken(chosen)}
    items |= {name: items[name][0] for name in VECTORS if name not in problem.second.varying}
    second = replace(problem.second, **items)
    return replace(problem, second=second, proposer=None)


def choose(probability: Floats, count: int, rng: np.random.Generator) -> Ints:
    return rng.choice(len(probability), size=count, p=probability / probability.sum())


def require_scenarios(scenarios: int) -> None:
    require_count("scenarios", scenarios)
    if scenarios > limits.MAX_SCENARIOS:
        raise InputError(f"the limit is {limits.MAX_SCENARIOS:,} scenarios, not {scenarios:,}")


def require_entries(scenarios: int, entries: int) -> None:
    """Refuse scenario data past the limit; call it before allocating."""
    if scenarios * entries > limits.MAX_ARRAY_ENTRIES:
        raise InputError(
            f"{scenarios:,} scenarios need {scenarios * entries:,} numbers; "
            f"the limit is {limits.MAX_ARRAY_ENTRIES:,}"
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Customers:
    """The fields of a `TourInstance` that do not depend on the day. Node 0 is the depot."""

    distance: Floats
    name: str = ""
    service_time: Floats | None = None
    coordinates: Floats | None = None
    stop_names: tuple[str, ...] | None = None
    geographic: bool = False
    start_time: float = 0.0
    shift_end: float | None = None
    summary: tuple[str, ...] = ()
    """For the `Source`."""

    def with_days(self, travel_time: Floats) -> TourInstance:
        fields = {name: value for name, value in vars(self).items() if name != "summary"}
        return TourInstance(travel_time=travel_time, **fields)


def nodes_kept(nodes: int, options: Options) -> int:
    """How many of a file's nodes to use, depot included; call it before computing distances."""
    if nodes < 2:
        raise InputError("a tour needs a depot and at least one customer")
    customers = options.customers or nodes - 1
    if customers > nodes - 1:
        raise InputError(f"--customers is {customers:,}, but the file has only {nodes - 1:,}")
    if customers > limits.MAX_CUSTOMERS:
        raise InputError(
            f"{customers:,} customers are more than the limit of {limits.MAX_CUSTOMERS:,}; "
            "keep fewer with --customers"
        )
    return customers + 1


def at_speed(distance: Floats, options: Options) -> Floats:
    """The minutes on an empty road, by default one for each unit of distance."""
    speed = MINUTES_PER_HOUR if options.speed is None else options.speed
    if not isinstance(speed, Real) or not 1 / limits.MAX_MAGNITUDE <= speed <= limits.MAX_MAGNITUDE:
        raise InputError(f"--speed must be a positive number, but is {speed!r}")
    return distance * (MINUTES_PER_HOUR / speed)


def sampled_source(
    customers: Customers, options: Options, *, free_flow: Floats | None = None
) -> Source:
    """Travel times are sampled: `free_flow`, or else the distance at the speed, plus delay."""
    # One day without delays checks the distances before anything is computed from them.
    calm = customers.with_days(customers.distance[None])
    rng = generator(options.seed)
    delays = "gamma" if options.delays is None else options.delays
    empty = at_speed(calm.distance, options) if free_flow is None else free_flow
    roads = DelayModel.draw(empty, delays, rng)
    count = options.scenarios or DEFAULT_SCENARIOS
    instance = adjust_tour(with_days(calm, roads.travel_times(count, rng)), options)
    basis = "around the typical times"
    if free_flow is None:
        basis = f"on top of the distance at {options.speed or MINUTES_PER_HOUR:g} an hour"
        if options.speed is None and (options.time_unit or not instance.clock):
            basis = "on top of a unit of time for each unit of distance"
        elif instance.clock and not instance.geographic:
            _question_scale(empty, options)

    def draw(scenarios: int, rng: np.random.Generator) -> TourInstance:
        return with_days(instance, roads.travel_times(scenarios, rng))

    summary = (*customers.summary, f"Delays: {delays}, sampled {basis}")
    return Source(lambda: instance, draw, listed=False, summary=summary)


def _question_scale(minutes: Floats, options: Options) -> None:
    if (middle := typical_trip(minutes)) > LONGEST_USUAL_TRIP:
        options.question(
            "long-trips",
            f"a trip typically takes {middle:,.0f} minutes; --speed counts the distances per hour, "
            "so for metres at 30 km/h, give --speed 30000",
        )


def typical_trip(minutes: Floats) -> float:
    """Return the lower median of the entries off the diagonal."""
    return float(np.quantile(minutes[~np.eye(len(minutes), dtype=bool)], 0.5, method="lower"))


def without_depot_service(times: Floats | None) -> Floats | None:
    if times is None or not times[0]:
        return times
    note(f"the depot's service time of {times[0]:g} is ignored; --start-time is when tours leave")
    return np.concatenate([[0.0], times[1:]])
