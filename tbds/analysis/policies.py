"""Drive a plan through every scenario, waiting as the model does or as a driver can."""

from dataclasses import dataclass

import numpy as np

from tbds import tolerances
from tbds.arrays import Bools, Floats, frozen_floats, require, require_shape
from tbds.errors import InputError
from tbds.result import Result
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.windows import Timeline, service_starts

POLICIES = ("model", "wait", "arrival")
"""Wait knowing the whole day; wait for each window to open; serve on arrival."""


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
    line = Timeline(instance, route)
    # The model's own window ends may forgive earliness (E6); a customer's do not.
    charged_from, closes = line.from_windows(windows)
    opens = charged_from + line.forgiven
    if policy == "model":
        times = (service_starts(instance, route, windows) - line.offset).T
    else:
        times = _driver_times(line.legs, opens if policy == "wait" else np.zeros(len(opens)))
    early = np.maximum(charged_from[:, None] - times, 0.0)
    late = np.maximum(times - closes[:, None], 0.0)
    charged_overtime = np.maximum((times[line.exits] + line.overrun).max(axis=0), 0.0)
    weights, slack = instance.weights, _slack(windows)
    fixed = line.distance + weights.width * float((windows[:, 1] - windows[:, 0]).sum())
    overtime = times[-1] + line.overrun[-1]
    return Days(
        arrival=(np.vstack([0 * times[0], times[:-1]]) + line.legs[:-1]).T + line.offset,
        on_time=((times >= opens[:, None] - slack) & (late <= slack)).T,
        back=times[-1] + line.offset[-1] + line.service[-1] + line.legs[-1],
        overtime=np.where(overtime > slack, overtime, 0.0),
        cost=fixed
        + weights.deviation * (early + late).sum(axis=0)
        + weights.overtime * charged_overtime,
    )


def _driver_times(legs: Floats, earliest: Floats) -> Floats:
    """When service starts on the driving clock, if never before `earliest` and else at once."""
    times = np.empty((len(earliest), legs.shape[1]))
    now = np.zeros(legs.shape[1])
    for position, opens in enumerate(earliest):
        now = times[position] = np.maximum(now + legs[position], opens)
    return times


def _slack(windows: Floats) -> float:
    return tolerances.FEASIBILITY + tolerances.CANCELLATION * float(np.abs(windows).max())
