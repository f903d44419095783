"""What a solve returns."""

import sys
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NamedTuple

from msgspec import Meta

Status = Literal["optimal", "infeasible", "unbounded", "time_limit", "interrupted"]
Finite = Annotated[float, Meta(ge=-sys.float_info.max, le=sys.float_info.max)]
"""A float that a file may not give as infinite or NaN."""


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    """|objective − bound| / |objective|, or None where that is undefined."""
    if objective is None or bound is None:
        return None
    distance = abs(objective - bound)
    if not distance:
        return 0.0
    return distance / abs(objective) if objective else None


class Progress(NamedTuple):
    """The best `objective` and the proved `bound` after some `seconds`, in the problem's sense."""

    seconds: Finite
    objective: Finite | None
    bound: Finite | None


@dataclass(frozen=True, kw_only=True)
class Statistics:
    """How a solve went. What a method does not count stays at its default.

    `root_bound` and `root_objective` are those at the end of the root. `iterations` counts calls of
    the cut rule, `nodes` those of the tree, and `history` has each new pair of bounds.
    """

    root_bound: Finite | None = None
    root_objective: Finite | None = None
    iterations: int = 0
    nodes: int = 0
    cuts: dict[str, int] = field(default_factory=dict)
    """The number of cuts by kind."""
    seconds: dict[str, Finite] = field(default_factory=dict)
    """Time by part: master, AP, SP and so on."""
    history: tuple[Progress, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Costs:
    """Weighted, expected costs: `distance`, `width`, `earliness`, `lateness`, `overtime`."""

    distance: Finite
    width: Finite
    earliness: Finite
    lateness: Finite
    overtime: Finite

    @property
    def total(self) -> float:
        return self.distance + self.width + self.earliness + self.lateness + self.overtime


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """What a result is a result of: the `instance` by name, and the solve's `seed` and `gap`.

    `instance_hash` covers all of its numbers, and `first_stage_hash` those that other scenarios
    leave as they are. `read_options` and `notes` are those of `tbds.read`; the options are None if
    the problem was not read from a file. A tour's `stop_names` begin with the depot's.
    """

    instance: str
    instance_hash: str
    first_stage_hash: str
    read_options: dict[str, Any] | None
    seed: int
    gap: Finite
    stop_names: tuple[str, ...] | None
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        names = None if self.stop_names is None else list(self.stop_names)
        return {**vars(self), "stop_names": names, "notes": list(self.notes)}


@dataclass(frozen=True, kw_only=True)
class Result:
    """The answer of a solve: its `status`, the best `objective`, and the `seconds` it took.

    `bound` is proved whatever the status: no solution is better. A tour has `route` (customers in
    order, no depot), `windows` (for customers 1..n) and `costs`; any other problem `first_stage`.
    `method` is the one that ran, and `statistics` how it went. For a variant, `as_published` says
    whether it ran as the paper defines it. `provenance` says what was solved.
    """

    status: Status
    objective: Finite | None = None
    bound: Finite | None = None
    seconds: Finite = 0.0
    method: str = ""
    first_stage: dict[str, Finite] | None = None
    route: tuple[int, ...] | None = None
    windows: tuple[tuple[Finite, Finite], ...] | None = None
    costs: Costs | None = None
    statistics: Statistics = field(default_factory=Statistics, repr=False)
    as_published: bool | None = None
    provenance: Provenance | None = field(default=None, repr=False)

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)

    def summary(self) -> str:
        """One line: status, objective, bound, gap, method and time."""
        values = {"objective": self.objective, "bound": self.bound}
        parts = [f"{name} {value:.9g}" for name, value in values.items() if value is not None]
        if self.gap is not None:
            parts.append(f"gap {self.gap:.2%}")
        figures = f": {', '.join(parts)}" if parts else ""
        method = f"{self.method} as published" if self.as_published else self.method
        return f"{self.status}{figures} ({method}, {self.seconds:.2f} s)"

    def to_dict(self) -> dict[str, Any]:
        """The object that `tbds solve --json` prints."""
        data: dict[str, Any] = {
            "status": self.status,
            "objective": self.objective,
            "bound": self.bound,
            "seconds": self.seconds,
            "method": self.method,
        }
        if self.as_published is not None:
            data["as_published"] = self.as_published
        if self.route is not None and self.windows is not None:
            data["route"] = list(self.route)
            data["windows"] = [list(window) for window in self.windows]
        if self.costs is not None:
            data["costs"] = dict(vars(self.costs))
        if self.first_stage is not None:
            data["first_stage"] = dict(self.first_stage)
        history = [list(point) for point in self.statistics.history]
        data["statistics"] = {**vars(self.statistics), "history": history}
        if self.provenance is not None:
            data["provenance"] = self.provenance.to_dict()
        return data
