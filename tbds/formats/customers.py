"""Customers without scenarios, as routing files and lists of stops give them."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from tbds import limits
from tbds.arrays import Floats
from tbds.errors import InputError
from tbds.formats.files import note
from tbds.formats.options import Options, adjust_tour
from tbds.formats.source import Source
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.sampling import DEFAULT_SCENARIOS, DelayModel, generator, with_days

MINUTES_PER_HOUR = 60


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


def sampled_source(customers: Customers, options: Options) -> Source:
    """Travel times are sampled: the distance at `speed`, by default a unit a minute, plus delay."""
    speed = MINUTES_PER_HOUR if options.speed is None else options.speed
    if not isinstance(speed, Real) or not 1 / limits.MAX_MAGNITUDE <= speed <= limits.MAX_MAGNITUDE:
        raise InputError(f"--speed must be a positive number, but is {speed!r}")
    # One day without delays checks the distances before anything is computed from them.
    calm = TourInstance(travel_time=customers.distance[None], **vars(customers))
    rng = generator(options.seed)
    delays = "gamma" if options.delays is None else options.delays
    roads = DelayModel.draw(calm.distance * (MINUTES_PER_HOUR / speed), delays, rng)
    count = options.scenarios or DEFAULT_SCENARIOS
    instance = adjust_tour(with_days(calm, roads.travel_times(count, rng)), options)

    def draw(scenarios: int, rng: np.random.Generator) -> TourInstance:
        return with_days(instance, roads.travel_times(scenarios, rng))

    return Source(lambda: instance, draw, listed=False)


def without_depot_service(times: Floats | None) -> Floats | None:
    if times is None or not times[0]:
        return times
    note(f"the depot's service time of {times[0]:g} is ignored; --start-time is when tours leave")
    return np.concatenate([[0.0], times[1:]])
