"""A result in files: the object of `tbds solve --json`, and a tour's plan as a CSV schedule."""

from collections.abc import Sequence
from dataclasses import fields, replace
from itertools import pairwise
from typing import Any, get_args

import numpy as np

from tbds.arrays import Floats
from tbds.errors import InputError
from tbds.formats.files import FilePath, located, write_atomically
from tbds.formats.json_text import (
    converted,
    json_parts,
    read_json,
    require_format,
    require_keys,
    with_integers,
)
from tbds.formats.options import Options, format_clock
from tbds.formats.tables import write_table
from tbds.result import Costs, Provenance, Result, Statistics, Status
from tbds.run import Run, require_choice
from tbds.twatsp.instance import TourInstance

FORMAT = "tbds-result"
VERSION = 2
"""Version 2 adds the provenance."""
SCHEDULE_FORMAT, SCHEDULE_VERSION = "tbds-schedule", 2
"""Version 2 adds the columns of the round trip, at the end."""

VERDICTS = ("check", "certificate")
"""Keys that `tbds solve` adds for people. They are skipped on reading."""

_HEADER = ("stop", "name", "window opens", "window closes", "service time", "format")
_ROUND_TRIP = ("departure", "mean return", "latest return")


def write_result(result: Result, path: FilePath, *, check: dict[str, Any] | None = None) -> None:
    """Write `result` to `path`. `check` is the verdict of `--check`, kept for people to read."""
    data = {"format": FORMAT, "version": VERSION, **result.to_dict()}
    write_atomically(path, json_parts(data if check is None else {**data, "check": check}))


def read_result(path: FilePath) -> Result:
    """Read from `path` what `--out` wrote or `--json` printed."""
    data = read_json(path)
    with located(path):
        return parse_result(data)


def parse_result(data: dict[str, Any]) -> Result:
    """Return the result in a JSON object. A tour's plan must have a window for each customer."""
    result = parse_fields(data)
    if len(result.route or ()) != len(result.windows or ()):
        raise InputError(
            f"route has {len(result.route or ())} customers "
            f"but windows has {len(result.windows or ())}"
        )
    return result


def parse_fields(data: dict[str, Any]) -> Result:
    """Return the result in a JSON object, with each field checked on its own."""
    if "format" in data or "version" in data:
        require_format(data, FORMAT, VERSION)
    optional = [field.name for field in fields(Result) if field.name != "status"]
    require_keys("the result", data, ("status",), ("format", "version", *optional, *VERDICTS))
    require_choice("status", data["status"], get_args(Status))
    given = {key: value for key, value in data.items() if value is not None}
    for name, kind in (("costs", Costs), ("statistics", Statistics), ("provenance", Provenance)):
        require_keys(name, given.get(name, {}), (), [field.name for field in fields(kind)])
    result = converted("", with_integers(given), Result)
    if result.provenance is None:
        return result
    Run(seed=result.provenance.seed, gap=result.provenance.gap)
    options = _parse_read_options(given["provenance"]["read_options"])
    return replace(result, provenance=replace(result.provenance, read_options=options))


def _parse_read_options(stored: dict[str, Any] | None) -> dict[str, Any] | None:
    """Return stored reading options, with keys and plain types checked. Readers check the rest."""
    if stored is None:
        return None
    name, types = "provenance.read_options", {field.name: field.type for field in fields(Options)}
    options = dict(require_keys(name, stored, (), types))
    for key, item in options.items():
        if types[key] in (str | None, FilePath | None):
            converted(f"{name}.{key}", item, str)
        elif types[key] in (int, int | None):
            options[key] = converted(f"{name}.{key}", with_integers(item), int)
        elif types[key] == Sequence[str] | None:
            converted(f"{name}.{key}", item, list[str])
    return options


def write_schedule(instance: TourInstance, result: Result, path: FilePath) -> None:
    """Write the plan in `result` to `path`. Windows are times of day if `instance`'s times are."""
    if not isinstance(instance, TourInstance) or result.route is None or result.windows is None:
        raise InputError("a schedule needs a tour and a result that holds a plan")
    customers = list(range(1, instance.customers + 1))
    if sorted(result.route) != customers or len(result.windows) != len(customers):
        raise InputError(
            f"the plan does not visit this tour's {len(customers)} customers once each"
        )
    time = format_clock if instance.clock else _plain
    back = return_times(instance, result)
    mean, latest = instance.probability @ back, back[instance.probability > 0].max()
    rows = [
        (
            stop,
            stop_name(instance, node),
            *map(time, result.windows[node - 1]),
            _plain(instance.service_time[node]),
            f"{SCHEDULE_FORMAT} {SCHEDULE_VERSION}",
            *map(time, (instance.start_time, float(mean), float(latest))),
        )
        for stop, node in enumerate(result.route, start=1)
    ]
    write_table(path, (*_HEADER, *_ROUND_TRIP), rows)


def return_times(instance: TourInstance, result: Result) -> Floats:
    """When a driver who waits for each window to open is back at the depot, in each scenario."""
    assert result.route is not None
    assert result.windows is not None
    now = np.full(instance.scenarios, instance.start_time)
    for origin, node in pairwise((0, *result.route)):
        now = np.maximum(now + instance.travel_time[:, origin, node], result.windows[node - 1][0])
        now += instance.service_time[node]
    return np.asarray(now + instance.travel_time[:, result.route[-1], 0])


def stop_name(instance: TourInstance, node: int) -> str:
    return instance.stop_names[node] if instance.stop_names else str(node)


def _plain(value: float) -> str:
    return f"{value + 0.0:.10g}"
