"""Reads a certificate line by line, within the format's limits, and walks its trees."""

import json
from collections.abc import Callable
from fractions import Fraction
from typing import Any, TextIO, TypeVar

VERSION = 2
MAX_CHARACTERS = 2**30
MAX_LINE = 2**24
SHORTEST_LINE = 64
"""A shorter line counts as this long, which bounds the number of steps."""
MAX_LISTS = 4096
"""Opening brackets in one line."""
MAX_WAITING = 2048
"""Boxes on a tree's stack."""

Box = TypeVar("Box")


class Malformed(Exception):
    """The file is no certificate."""


class Rejected(Exception):
    """A step of the certificate does not hold for this problem."""


def require(holds: object, otherwise: str) -> None:
    """Reject the certificate with the message `otherwise`, unless `holds` is true."""
    if not holds:
        raise Rejected(otherwise)


class Step(dict[str, Any]):
    """One line. Each method returns the value of a key, once that has the right type and size."""

    def number(self, key: str) -> Fraction:
        """Return a number."""
        return Fraction(_listed(key, [self.get(key)], 1, int, float)[0])

    def integer(self, key: str) -> int:
        """Return an integer."""
        return int(_listed(key, [self.get(key)], 1, int)[0])

    def denominator(self) -> int:
        """Return "over", the positive integer by which the step's multipliers are divided."""
        over = self.integer("over")
        require(over > 0, '"over" must be positive')
        return over

    def numbers(self, key: str, count: int) -> list[Any]:
        """Return a list of `count` numbers."""
        return _listed(key, self.get(key), count, int, float)

    def indices(self, key: str, below: int, count: int | None = None) -> list[int]:
        """Return a list of integers from 0 to `below` − 1: `count` of them, if that is given."""
        values = _listed(key, self.get(key), count, int)
        require(not values or 0 <= min(values) <= max(values) < below, f'"{key}" is out of range')
        require(count or len(values) <= 2 * below, f'"{key}" is too long')
        return values

    def table(self, key: str, width: int) -> list[list[int]]:
        """Return a list of rows, each of `width` integers."""
        return [_listed(key, row, width, int) for row in _listed(key, self.get(key), None, list)]


class Steps:
    """The lines of `file`, which is read once from the top. `line` is the last one's number."""

    def __init__(self, file: TextIO) -> None:
        self._file, self._characters = file, 0
        self.line, self.version = 0, VERSION

    def read(self) -> Step | None:
        """Return the next line that is not blank; None at the end of the file."""
        while text := self._file.readline(MAX_LINE + 1):
            self.line += 1
            self._characters += max(len(text), SHORTEST_LINE)
            lists = text.count("[") + text.count("{")
            if len(text) > MAX_LINE or lists > MAX_LISTS or self._characters > MAX_CHARACTERS:
                raise Malformed("the line or the file is larger than the format allows")
            if text.strip():
                try:
                    return Step(**json.loads(text, parse_float=_finite, parse_constant=_finite))
                except (ValueError, TypeError, OverflowError, RecursionError):
                    raise Malformed("this is no complete JSON object of finite numbers") from None
        return None

    def take(self, *names: str) -> Step:
        """Return the next step, which must have one of these names."""
        step = self.read()
        if step is None or step.get("step") not in names:
            found = "the file ends" if step is None else "another is here"
            raise Rejected(f"a step called {' or '.join(names)} is due, but {found}")
        return step

    def walk_tree(self, root: Box, **rules: Callable[[Step, Box], list[Box]]) -> None:
        """Apply steps until no box waits, so that the leaves cover `root`.

        The rule with the step's name gets the last box that waits, and returns what is left of it.
        """
        waiting = [root]
        while waiting:
            step = self.take(*rules)
            waiting += rules[step["step"]](step, waiting.pop())
            require(len(waiting) <= MAX_WAITING, "the tree is deeper than the format allows")


def _listed(key: str, values: Any, count: int | None, *types: type) -> list[Any]:
    """Return `values`, if that is a list of `count` items of these types. None allows any count."""
    if type(values) is not list or not set(map(type, values)) <= set(types):
        raise Malformed(f'"{key}" is missing, or holds something of the wrong type')
    require(count in (None, len(values)), f'"{key}" has {len(values)} entries, not {count}')
    return values


def _finite(text: str) -> float:
    """Return the double nearest to `text`. Raises an error for an infinity or a NaN."""
    value = float(text)
    value.as_integer_ratio()
    return value
