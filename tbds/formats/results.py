"""A result in files: the object of `tbds solve --json`, and a tour's plan as a CSV schedule."""

from collections.abc import Sequence
from dataclasses import fields
from itertools import pairwise
from typing import Any, get_args

import numpy as np

from tbds.arrays import Floats
from tbds.errors import InputError
from tbds.formats.files import FilePath, located, quoted, write_atomically
from tbds.formats.json_text import (
    json_parts,
    number,
    read_json,
    require_format,
    require_keys,
    require_type,
)
from tbds.formats.options import Options, format_clock
from tbds.formats.tables import write_table
from tbds.result import Costs, Progress, Provenance, Result, Statistics, Status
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
    if "format" in data or "version" in data:
        require_format(data, FORMAT, VERSION)
    optional = [field.name for field in fields(Result) if field.name != "status"]
    require_keys("the result", data, ("status",), ("format", "version", *optional, *VERDICTS))
    require_choice("status", data["status"], get_args(Status))
    given = {key: data[key] for key in optional if data.get(key) is not None}
    result = Result(status=data["status"], **{k: PARSERS[k](k, v) for k, v in given.items()})
    if len(result.route or ()) != len(result.windows or ()):
        raise InputError(
            f"route has {len(result.route or ())} customers "
            f"but windows has {len(result.windows or ())}"
        )
    return result


def _optional_number(name: str, value: Any) -> float | None:
    return None if value is None else number(name, value)


def _whole(name: str, value: Any) -> int:
    whole = type(value) is float and value.is_integer()
    return int(value if whole else require_type(name, value, int))


def _named_numbers(name: str, value: Any) -> dict[str, float]:
    named = require_type(name, value, dict)
    return {key: number(f"{name}[{quoted(key)}]", item) for key, item in named.items()}


def _rows(name: str, value: Any, *entries: str) -> list[tuple[str, list[Any]]]:
    rows = [(f"{name}[{i}]", row) for i, row in enumerate(require_type(name, value, list))]
    for place, row in rows:
        if not isinstance(row, list) or len(row) != len(entries):
            raise InputError(f"{place} must be [{', '.join(entries)}], but is {quoted(row)}")
    return rows


def _route(name: str, value: Any) -> tuple[int, ...]:
    return tuple(_whole(f"{name}[{i}]", v) for i, v in enumerate(require_type(name, value, list)))


def _windows(name: str, value: Any) -> tuple[tuple[float, float], ...]:
    rows = _rows(name, value, "start", "end")
    return tuple((number(place, start), number(place, end)) for place, (start, end) in rows)


def _costs(name: str, value: Any) -> Costs:
    return Costs(**_named_numbers(name, require_keys(name, value, [f.name for f in fields(Costs)])))


def _statistics(name: str, value: Any) -> Statistics:
    data = vars(Statistics()) | require_keys(name, value, (), vars(Statistics()))
    cuts = require_type(f"{name}.cuts", data["cuts"], dict)
    history = _rows(f"{name}.history", data["history"] or [], *Progress._fields)
    return Statistics(
        root_bound=_optional_number(f"{name}.root_bound", data["root_bound"]),
        root_objective=_optional_number(f"{name}.root_objective", data["root_objective"]),
        iterations=_whole(f"{name}.iterations", data["iterations"]),
        nodes=_whole(f"{name}.nodes", data["nodes"]),
        cuts={kind: _whole(f"{name}.cuts[{quoted(kind)}]", n) for kind, n in cuts.items()},
        seconds=_named_numbers(f"{name}.seconds", data["seconds"]),
        history=tuple(
            Progress(number(at, time), _optional_number(at, best), _optional_number(at, bound))
            for at, (time, best, bound) in history
        ),
    )


def _texts(name: str, value: Any) -> tuple[str, ...]:
    items = require_type(name, value, list)
    return tuple(require_type(f"{name}[{i}]", item, str) for i, item in enumerate(items))


def _read_options(name: str, value: Any) -> dict[str, Any]:
    """Only the types are checked here. The readers check the values."""
    types = {field.name: field.type for field in fields(Options)}
    options = dict(require_keys(name, value, (), types))
    for key, item in options.items():
        if types[key] in (str | None, FilePath | None):
            require_type(f"{name}.{key}", item, str)
        elif types[key] in (int, int | None):
            options[key] = _whole(f"{name}.{key}", item)
        elif types[key] == Sequence[str] | None:
            _texts(f"{name}.{key}", item)
    return options


def _provenance(name: str, value: Any) -> Provenance:
    data = dict(require_keys(name, value, [field.name for field in fields(Provenance)]))
    for key in ("instance", "instance_hash", "first_stage_hash"):
        require_type(f"{name}.{key}", data[key], str)
    data["seed"] = _whole(f"{name}.seed", data["seed"])
    data["gap"] = number(f"{name}.gap", data["gap"])
    Run(seed=data["seed"], gap=data["gap"])
    data["notes"] = _texts(f"{name}.notes", data["notes"])
    if data["stop_names"] is not None:
        data["stop_names"] = _texts(f"{name}.stop_names", data["stop_names"])
    if data["read_options"] is not None:
        data["read_options"] = _read_options(f"{name}.read_options", data["read_options"])
    return Provenance(**data)


PARSERS: dict[str, Any] = {
    "objective": number,
    "bound": number,
    "seconds": number,
    "method": lambda name, value: require_type(name, value, str),
    "as_published": lambda name, value: require_type(name, value, bool),
    "first_stage": _named_numbers,
    "route": _route,
    "windows": _windows,
    "costs": _costs,
    "statistics": _statistics,
    "provenance": _provenance,
}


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
