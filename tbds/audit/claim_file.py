"""Read a claimed result: the file of `tbds solve --out`, or figures typed from a paper."""

import json
from dataclasses import dataclass, fields
from decimal import Decimal
from typing import Any

from tbds.agreement import Agreement
from tbds.errors import InputError
from tbds.formats import results
from tbds.formats.files import FilePath, located, read_text
from tbds.formats.json_text import (
    number,
    parse_json,
    require_format,
    require_keys,
    require_type,
)
from tbds.judge.claim import Claim, Figure
from tbds.result import Provenance, Result
from tbds.run import require_range

_MOST_DECIMALS = 15


@dataclass(frozen=True)
class StatedClaim:
    """A claim, and what its source says about how to take it."""

    claim: Claim
    provenance: Provenance | None = None
    typed: bool = False
    """Whether a person typed it, rather than tbds wrote it."""
    typed_decimals: int | None = None
    """The most decimals among its solution's values, if it is typed and gives no "decimals"."""


def read_claim(path: FilePath) -> StatedClaim:
    text = read_text(path)
    with located(path):
        data = parse_json(text)
        if "format" in data or "version" in data:
            require_format(data, results.FORMAT, results.VERSION)
        keys = [
            "format",
            "version",
            *results.VERDICTS,
            "decimals",
            *(item.name for item in fields(Result)),
        ]
        require_keys("the result", data, (), keys)
        given = {key: value for key, value in data.items() if value is not None}
        typed = "format" not in data and "statistics" not in data
        digits = json.loads(text, parse_float=Decimal, parse_int=Decimal)
        figures: dict[str, Any] = {}
        for key in given.keys() & {"objective", "bound"}:
            value = number(key, given[key])
            figures[key] = Figure.rounded(key, digits[key]) if typed else Figure.exact(value)
        parts = _solution(given)
        claim = Claim(
            status=_status(given, figures.get("objective"), figures.get("bound")),
            rounding=rounding_of(given.get("decimals")),
            **figures | parts,
        )
        decimals = _most_decimals(digits) if typed and "decimals" not in given else None
        provenance = None
        if "provenance" in given:
            provenance = results.PARSERS["provenance"]("provenance", given["provenance"])
        return StatedClaim(claim, provenance, typed, decimals)


def _most_decimals(digits: dict[str, Any]) -> int | None:
    values = [end for window in digits.get("windows") or () for end in window]
    values += (digits.get("first_stage") or {}).values()
    places = [-int(value.as_tuple().exponent) for value in values if isinstance(value, Decimal)]
    return max(0, *places) if places and max(places) <= _MOST_DECIMALS else None


def _solution(given: dict[str, Any]) -> dict[str, Any]:
    """Unlike a result, a claim may hold a route without windows, or too few of either."""
    keys = given.keys() & {"first_stage", "costs", "route", "windows"}
    parts = {key: results.PARSERS[key](key, given[key]) for key in keys}
    if "route" in parts:
        parts["route"] = _without_depot(parts["route"])
    return parts


def _status(given: dict[str, Any], objective: Figure | None, bound: Figure | None) -> str:
    """With no status, a result is called optimal unless its own bound leaves a gap."""
    status = results.parse_result({"status": given.get("status", "optimal")}).status
    if status == "optimal" and not given.keys() & {"objective", "bound", "route", "first_stage"}:
        raise InputError("there is nothing to audit: give an objective, a bound or a solution")
    if "status" in given:
        return status
    closed = bound is None or (
        objective is not None and objective.meets(bound.low, bound.high, Agreement())
    )
    return "optimal" if closed else "time_limit"


def rounding_of(decimals: Any) -> float:
    if decimals is None:
        return 0.0
    require_range("decimals", require_type("decimals", decimals, int), int, 0, _MOST_DECIMALS)
    return float(0.5 * 10**-decimals)


def _without_depot(route: tuple[int, ...]) -> tuple[int, ...]:
    """Papers print a route from the depot, and often back to it."""
    route = route[1:] if route[:1] == (0,) else route
    return route[:-1] if route[-1:] == (0,) else route
