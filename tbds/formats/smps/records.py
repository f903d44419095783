"""The record structure that the three files share."""

import math
import re
from collections.abc import Collection, Iterator

from tbds.errors import InputError, UnsupportedError
from tbds.formats.files import Line, numbered, quoted
from tbds.limits import INFINITY

_FIXED = re.compile(r" (.{2}) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})")
_FIXED_WIDTH = 61
_SET_SECTIONS = ("RHS", "RANGES", "BOUNDS")


def records(
    text: str, sections: Collection[str], unsupported: Collection[str], *, fixed: bool
) -> Iterator[tuple[str, bool, Line]]:
    """(section, is its header, line) up to ENDATA. With `fixed`, names may hold blanks."""
    keywords = {*sections, *unsupported, "ENDATA"}
    section, margin = "", 0
    for number, raw in numbered(text):
        fields = raw.split()
        if not fields:
            continue
        word = fields[0].upper()
        if word[0] == "*" or word in keywords:
            # Some files indent every line, headers too, so the first header sets the margin.
            indent = len(raw) - len(raw.lstrip())
            at_margin = not section or indent <= margin
            if word[0] == "*" and (at_margin or not word.strip("*")):
                continue
            set_entry = word in _SET_SECTIONS and len(fields) > 2
            if word in keywords and (len(fields) == 1 or (at_margin and not set_entry)):
                if word == "ENDATA":
                    return
                if word in unsupported:
                    message = f"{word} sections are not supported"
                    raise Line(number, fields).error(message, UnsupportedError)
                section, margin = word, margin if section else indent
                yield section, True, Line(number, fields)
                continue
        if not section:
            raise Line(number, fields).expected(f"a header such as {next(iter(sections))}")
        if fixed and (match := _FIXED.fullmatch(raw.rstrip().ljust(_FIXED_WIDTH))):
            fields = [field.strip() for field in match.groups() if not field.isspace()]
        yield section, False, Line(number, fields)
    raise InputError("there is no ENDATA line, so the file may be cut off")


def has_blanks_in_names(core: str) -> bool:
    """Whether the core keeps to MPS's fixed columns throughout and has a blank inside a name."""
    found = False
    for _, raw in numbered(core):
        if raw.startswith(" ") and not raw.isspace():
            match = _FIXED.fullmatch(raw.rstrip().ljust(_FIXED_WIDTH))
            if not match or "\t" in raw or any(" " in match[i].strip() for i in (4, 6)):
                return False
            # A value in its own column shows that this is not tightly packed free format.
            placed = not match[4].isspace() or match[1].strip() in ("E", "G", "L", "N")
            found |= placed and any(" " in match[i].strip() for i in (2, 3, 5))
    return found


def limit_value(line: Line, position: int) -> float:
    value = line.value(position, infinite=True)
    return value if abs(value) < INFINITY else math.copysign(math.inf, value)


class Names:
    """Names in order. One in another letter case is found too, if only one name fits."""

    def __init__(self, noun: str) -> None:
        self.noun = noun
        self.positions: dict[str, int] = {}
        self._folded: dict[str, int | None] = {}

    def add(self, name: str, line: Line) -> int:
        if name in self.positions:
            raise line.error(f"the {self.noun} {quoted(name)} is defined twice")
        position = self.positions[name] = len(self.positions)
        self._folded[name.casefold()] = None if name.casefold() in self._folded else position
        return position

    def get(self, name: str) -> int | None:
        position = self.positions.get(name)
        return self._folded.get(name.casefold()) if position is None else position

    def find(self, name: str, line: Line) -> int:
        position = self.get(name)
        if position is None:
            raise line.error(f"there is no {self.noun} {quoted(name)}")
        return position

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, position: int) -> str:
        return list(self.positions)[position]
