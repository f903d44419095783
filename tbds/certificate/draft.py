"""A certificate under construction. Its first line states the bound, so that is written last."""

import json
import math
import tempfile
from fractions import Fraction
from typing import Any, TextIO

from tbds import tolerances
from tbds.errors import TbdsError
from tbds.result import Result
from tbds_reference.certificate.steps import MAX_CHARACTERS, MAX_LINE, SHORTEST_LINE

SHORTFALL = 3e-7
"""A proof aims this share below the bound that it is asked for, to leave room for rounding."""
WIDEST_GAP = 0.9 * tolerances.DEFAULT_GAP
"""The proof of an optimum aims no further than this share below the objective."""
FULL = 0.9
"""With this share of the size limit used, only what closes the proof is still written."""


class NoProof(TbdsError):
    """The message says why no certificate can be written."""


class Feasible(Exception):
    """The search for a proof of infeasibility has found the solution in `result` instead."""

    def __init__(self, result: Result) -> None:
        self.result = result


class Goal:
    """A box is closed once its bound reaches `cutoff`. Values are those of the minimisation.

    Where `bound` is within the default gap of `objective`, the proof must be so too.
    """

    def __init__(self, bound: float, zero: float, objective: float = math.inf) -> None:
        self.cutoff, self._zero = math.inf, zero
        self.lower_to(bound)
        if math.isfinite(objective) and is_closed(objective, bound, 0.0):
            self.cutoff = max(self.cutoff, objective - WIDEST_GAP * abs(objective))

    def lower_to(self, value: float) -> None:
        """Lower the cutoff to just below `value`, the cost of a solution."""
        if value < math.inf:
            size = self._zero / 10 if abs(value) < self._zero / 2 else 0.0
            self.cutoff = min(self.cutoff, value - SHORTFALL * abs(value) - size)

    def is_met_by(self, bound: float) -> bool:
        """Return whether a proof has lost next to nothing on being made exact."""
        return bound >= self.cutoff or bound >= self.cutoff - SHORTFALL / 10 * abs(self.cutoff)


def is_closed(value: float, bound: float, zero: float) -> bool:
    """Return whether `bound` is within the default gap of `value`, or both are below `zero`."""
    if bound >= value or max(abs(value), abs(bound)) <= zero:
        return True
    return value - bound <= tolerances.DEFAULT_GAP * abs(value) < math.inf


class Draft:
    """Steps, kept in a temporary file until it is closed."""

    def __init__(self) -> None:
        self.file, self._size = tempfile.TemporaryFile("w+", encoding="ascii"), 0  # noqa: SIM115

    def add(self, name: str, fields: dict[str, Any]) -> None:
        """Write a step. Raises NoProof if it would pass the format's limits."""
        text = line({"step": name, **fields})
        self._size += max(len(text), SHORTEST_LINE)
        if len(text) > MAX_LINE or self._size > MAX_CHARACTERS:
            raise NoProof("it would pass the format's limit on the size of a line or a file")
        self.file.write(text)

    @property
    def is_full(self) -> bool:
        return bool(self._size > FULL * MAX_CHARACTERS)

    def rewound(self) -> TextIO:
        """Return the file, ready to be read from its start."""
        self.file.seek(0)
        return self.file

    def close(self) -> None:
        self.file.close()


def line(fields: dict[str, Any]) -> str:
    """Return one line of a certificate."""
    return json.dumps(fields, separators=(",", ":"), allow_nan=False) + "\n"


def rounded_down(value: Fraction) -> float:
    """Return the greatest float that is at most `value`."""
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def rounded_up(value: Fraction) -> float:
    return 0.0 - rounded_down(-value)
