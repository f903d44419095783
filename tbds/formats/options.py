"""The options of `read`, times of day among them, and the changes they make to a tour."""

import math
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, TypedDict

from tbds.errors import InputError
from tbds.formats.files import FilePath, quoted
from tbds.formats.json_text import require_keys
from tbds.notes import note
from tbds.run import require_choice
from tbds.text import visible
from tbds.twatsp.instance import TourInstance, Weights
from tbds.twatsp.sampling import relative_shift_end, require_count

TOUR_OPTIONS = ("shift_end", "shift_factor", "start_time", "weights", "reading", "accept")
SAMPLING_OPTIONS = ("scenarios", "delays", "speed")
MINUTES_PER_DAY = 24 * 60
TIME_UNITS = {"s": 1 / 60, "min": 1.0, "h": 60.0, "h:mm": 60.0, "mm:ss": 1.0}
"""The units that --time-unit and --column may state, and the minutes in each."""
DOUBTS = (
    *("far-stops", "long-trips", "zero-times", "matrix-order", "matrix-places", "estimates"),
    *("short-roads", "odd-trips", "short-days", "other-stops", "rounding", "keywords"),
    *("all-overtime", "unproved-shift", "other-days"),
)
"""What `accept` may name: the doubts that no other option settles."""

_LONGEST_NIGHT_SHIFT = 16 * 60
_CLOCK = re.compile(
    r"(?P<hours>\d{1,2})(?:[:h](?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d))?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?",
    re.IGNORECASE | re.ASCII,
)


class ReadOptions(TypedDict, total=False):
    """The keywords of `read`. None is the same as leaving one out.

    `seed` fixes the sample, `start_time` is when the driver leaves, `reading` is corrected or
    printed, `maximize` turns the sense of a program, and `encoding` is that of the text.
    """

    customers: int | None
    """Keep the depot and this many customers, from the top of the file."""
    scenarios: int | None
    """How many scenarios to sample."""
    delays: str | None
    """gamma, weather or volatile."""
    speed: float | None
    """Distance per hour on an empty road; km/h for latitude and longitude."""
    seed: int | None
    shift_end: float | str | None
    """A number, a time of day such as "16:30", or "none" for no overtime."""
    shift_factor: float | None
    """The shift's length as a multiple of the shortest tour's expected duration."""
    start_time: float | str | None
    weights: Weights | Mapping[str, float] | None
    """A mapping changes only the weights that it names."""
    reading: str | None
    history: FilePath | None
    """Observed travel times between the stops, as CSV or a workbook."""
    matrix: FilePath | None
    """Typical travel times between the stops: OSRM's table JSON, or a square CSV."""
    sheet: str | None
    """The sheet of a workbook that holds the stops."""
    history_sheet: str | None
    """The sheet that holds the history."""
    matrix_sheet: str | None
    """The sheet that holds the matrix."""
    column: str | Sequence[str] | Mapping[str, str] | None
    """The roles of columns of the stops or the history, such as "Stay=service:min"."""
    depot: str | None
    """The name or id of the stop where tours start."""
    time_unit: str | None
    """The unit of the times in a matrix or a routing file, such as s, min or h."""
    accept: str | Sequence[str] | None
    """The doubts, as refusals name them, in spite of which the files are read as they stand."""
    first_stage: str | Sequence[str] | None
    """Names or patterns, such as "open*", of the first-stage variables in MPS or LP files."""
    maximize: bool | None
    normalize: bool | None
    """Scale a program's probabilities to a sum of 1."""
    unbounded_integers: str | None
    """What an integer column without bounds is in MPS: binary or general."""
    encoding: str | None
    decimal: str | None
    """The decimal mark, "." or ",", where a CSV leaves it in doubt."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """`ReadOptions`, checked and with every key present. Each is a path or plain JSON."""

    customers: int | None = None
    scenarios: int | None = None
    delays: str | None = None
    speed: float | None = None
    seed: int = 0
    shift_end: float | str | None = None
    shift_factor: float | None = None
    start_time: float | str | None = None
    weights: Mapping[str, float] | None = None
    reading: str | None = None
    history: FilePath | None = None
    matrix: FilePath | None = None
    sheet: str | None = None
    history_sheet: str | None = None
    matrix_sheet: str | None = None
    column: Sequence[str] | None = None
    depot: str | None = None
    time_unit: str | None = None
    accept: Sequence[str] | None = None
    first_stage: str | Sequence[str] | None = None
    maximize: bool = False
    normalize: bool = False
    unbounded_integers: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        require_keys("the options", dict(given), (), [field.name for field in fields(cls)])
        values = {name: value for name, value in given.items() if value is not None}
        if isinstance(weights := values.get("weights"), Weights):
            values["weights"] = dict(vars(weights))
        elif not isinstance(weights, Mapping | None):
            raise InputError(f"weights must be Weights or a mapping, but is {quoted(weights)}")
        if isinstance(roles := values.get("column"), Mapping):
            values["column"] = [f"{heading}={role}" for heading, role in roles.items()]
        for name in values.keys() & {"column", "accept"}:
            listed = values[name] if isinstance(values[name], list | tuple) else [values[name]]
            values[name] = list(map(str, listed)) or None
        return cls(**values)

    def __post_init__(self) -> None:
        for name in ("customers", "scenarios"):
            if getattr(self, name) is not None:
                require_count(flag(name), getattr(self, name))
        if self.shift_end is not None and self.shift_factor is not None:
            raise InputError("give --shift-end or --shift-factor, not both")
        if self.unbounded_integers is not None:
            require_choice("--unbounded-integers", self.unbounded_integers, ("binary", "general"))
        if self.time_unit is not None:
            require_choice("--time-unit", self.time_unit, tuple(TIME_UNITS))
        for doubt in self.accept or ():
            require_choice("--accept", doubt, DOUBTS)

    def accepts(self, doubt: str) -> bool:
        return doubt in (self.accept or ())

    def question(self, doubt: str, cause: str) -> None:
        """Refuse the input for `cause`, unless `doubt`, one of DOUBTS, is accepted."""
        if not self.accepts(doubt):
            raise InputError(f"{cause}; to go on as it stands, give {flag('accept', doubt)}")

    def allow(self, kind: str, *names: str) -> None:
        """Refuse an option that would do nothing. The seed also serves the solver, so it passes."""
        for field in fields(self):
            unused = field.name not in (*names, "seed", "encoding")
            if unused and getattr(self, field.name) is not field.default:
                raise InputError(f"{flag(field.name)} does not apply to {kind}")


def flag(name: str, value: str | None = None) -> str:
    """Return the option as it is typed in a shell."""
    option = "--" + name.replace("_", "-")
    return option if value is None else f"{option} {shlex.quote(visible(value))}"


def adjust_tour(instance: TourInstance, options: Options) -> TourInstance:
    """Apply the shift, the weights and the reading."""
    changes = _shift(instance, options)
    if options.weights is not None:
        named = require_keys("weights", dict(options.weights), (), vars(instance.weights))
        changes["weights"] = replace(instance.weights, **named)
    if options.reading is not None:
        changes["reading"] = options.reading
    if changes:
        instance = replace(instance, **changes)
    if options.shift_factor is not None:
        proved = not options.accepts("unproved-shift")
        end = relative_shift_end(instance, options.shift_factor, proved=proved)
        return replace(instance, shift_end=end)
    moved = "start_time" in changes or "shift_end" in changes
    if moved and instance.shift_end is not None and instance.shift_end < instance.start_time:
        options.question(
            "all-overtime",
            f"the shift ends at {instance.shift_end:g}, before it starts at "
            f"{instance.start_time:g}, so the whole tour is overtime; --shift-end is a moment, "
            "not a length",
        )
    return instance


def shift_length(options: Options) -> float | None:
    """In minutes, if the options give both ends as times of day."""
    start, end = (parse_clock(str(time)) for time in (options.start_time, options.shift_end))
    return None if start is None or end is None else (end - start) % MINUTES_PER_DAY or None


def _shift(instance: TourInstance, options: Options) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    start = Time(instance.start_time, instance.clock)
    if options.start_time is not None:
        start = parse_time("--start-time", options.start_time)
        changes.update(start_time=start.minutes, clock=start.clock or instance.clock)
        if start.clock and not instance.clock and instance.shift_end is not None:
            # The file's times are not times of day, so only the shift's length carries over.
            length = instance.shift_end - instance.start_time
            changes["shift_end"] = max(0.0, start.minutes + length)
    if isinstance(options.shift_end, str) and options.shift_end.strip().lower() == "none":
        changes["shift_end"] = None
    elif options.shift_end is not None:
        end = parse_time("--shift-end", options.shift_end)
        if end.clock and not (start.clock or instance.clock):
            raise InputError("--shift-end is a time of day, so give --start-time as one too: 08:00")
        if start.clock and not end.clock and not instance.clock:
            raise InputError("--start-time is a time of day, so give --shift-end as one too: 16:30")
        overnight = end.clock and end.minutes < start.minutes
        if overnight and end.minutes + MINUTES_PER_DAY - start.minutes > _LONGEST_NIGHT_SHIFT:
            next_day = format_clock(end.minutes + MINUTES_PER_DAY)
            raise InputError(
                f"--shift-end {options.shift_end} is before the start; write an afternoon on the "
                f"24-hour clock or, for the next day, give --shift-end {next_day}"
            )
        if overnight:
            note(f"--shift-end {options.shift_end} is before the start, so it means the next day")
        changes["shift_end"] = end.minutes + MINUTES_PER_DAY * overnight
    return changes


class Time(NamedTuple):
    minutes: float
    clock: bool
    """Whether it was written as a time of day."""


def parse_clock(text: str) -> float | None:
    """Minutes after midnight for 16:30, 16:30:15, 16h30 or 4:30 pm; None for anything else."""
    match = _CLOCK.fullmatch(" ".join(text.split()))
    if not match or not (match["minutes"] or match["half"]):
        return None
    hours = int(match["hours"])
    if match["half"]:
        if not 1 <= hours <= 12:
            return None
        hours = hours % 12 + (12 if match["half"].lower() == "p" else 0)
    if hours >= 48:
        return None
    return 60 * hours + int(match["minutes"] or 0) + int(match["seconds"] or 0) / 60


def parse_time(name: str, value: float | str) -> Time:
    """An option that is a number or a time of day."""
    if isinstance(value, str) and (minutes := parse_clock(value)) is not None:
        return Time(minutes, clock=True)
    if isinstance(value, str) and re.fullmatch(r"0\d[.,]?[0-5]\d", value.strip()):
        raise InputError(f"{name} is {quoted(value)}; write a time of day with a colon: 08:30")
    try:
        minutes = float(value)
    except (TypeError, ValueError, OverflowError):
        minutes = math.nan
    if not 0 <= minutes < math.inf:
        raise InputError(
            f"{name} must be a number of at least 0 or a time such as 16:30, but is {quoted(value)}"
        )
    return Time(minutes, clock=False)


def format_clock(minutes: float, *, seconds: bool = False) -> str:
    """HH:MM to the nearest minute, or HH:MM:SS. The hours go on past midnight: 25:10."""
    if seconds:
        whole, rest = divmod(round(minutes * 60), 60)
        return f"{format_clock(whole)}:{rest:02d}"
    hours, rest = divmod(round(minutes), 60)
    return f"{hours:02d}:{rest:02d}"
