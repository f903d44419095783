"""What a cell says, once its stars and footnote marks are gone."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from tbds.audit.printed.headings import CITATION
from tbds.errors import InputError
from tbds.formats.tables import decimal_mark, readings, settled
from tbds.judge.claim import Figure

# An infinite bound or gap says as little as a dash.
_ABSENT = re.compile(
    r"[-‐‑‒–—―−/?×✗.…]*|n\.?/?[as]\.?|nan|none|null|#n/a|#div/0!|#value!|#num!|[-+−]?(inf|infinity|∞)\.?|x"
    r"|o\.?o?\.?m\.?|o/m|m\.?[lo]\.?|mem(ory)?\.?([ -]?(out|limit))?|out of memory"
    r"|err(or)?|fail(ed)?|dnf|infeas(ible|\.)?|no sol(ution|\.)?",
    re.IGNORECASE,
)
_AT_LIMIT = re.compile(
    r">? ?(t\.?/?[lo]\.?|tle|t\.?i?lim|o\.?o\.?t\.?|limit|timed?[ _-]?(out|limit))", re.IGNORECASE
)
_RELATION = re.compile(r"(?:(?P<below><=?|≤)|(?P<above>>=?|≥))?\s*(?P<number>.*)", re.DOTALL)
_STARS = "*∗⋆★†‡§¶ᵃᵇᶜᵈᵉ \u00a0"
_POWER = re.compile(r" ?[×·x⋅] ?10(?:\^([-−+]?\d+)|([⁻⁰¹²³⁴-⁹]+))")
# After 2 or 10, a raised digit is a power.
_RAISED = re.compile(r"(?<!\b10)(?<!\b2)(\^\S{0,8}|[⁰¹²³⁴-⁹]+)$|\^\D{0,8}$|(?<=\d)[a-d]$")
_COUNT = re.compile(r"([0-9]{1,9})(?:[.,]0{1,2})?")
_YES = ("yes", "y", "true", "✓", "✔", "opt", "opt.", "optimal", "solved")
ANSWERS = dict.fromkeys(_YES, True) | dict.fromkeys(("no", "n", "false"), False)
_LONGEST = 400


class Unreadable(InputError):
    """The cell is not what its column holds."""


def bare(cell: str) -> str:
    if len(cell) > _LONGEST:
        return cell
    cell = _POWER.sub(lambda m: "e" + unicodedata.normalize("NFKC", m[1] or m[2]), cell)
    return _RAISED.sub("", CITATION.sub("", cell).strip(_STARS)).strip(_STARS)


def at_limit(cell: str) -> bool:
    return bool(_AT_LIMIT.fullmatch(bare(cell)))


def is_absent(cell: str) -> bool:
    return bool(_ABSENT.fullmatch(bare(cell))) or at_limit(cell)


def _split(cell: str) -> tuple[re.Match[str], str]:
    match = _RELATION.fullmatch(bare(cell))
    assert match is not None
    return match, bare(re.sub(r"(?<=\d)\s?(%|s|sec)$", "", match["number"]))


def is_number(cell: str) -> bool:
    return bool(readings(_split(cell)[1]))


def is_figure(cell: str) -> bool:
    """A number, a count such as 4/10, or what stands in for one."""
    first = re.split(r"\s?[/(±]", cell, maxsplit=1)[0] or cell.strip("()[]")
    return bool(cell) and (is_number(first) or is_absent(cell))


def is_result(cell: str) -> bool:
    """A figure, or a word such as "optimal"."""
    return is_figure(cell) or cell.lower() in ANSWERS


class Numbers:
    """Reads the figures of one table, whose plain cases show its decimal mark."""

    def __init__(self, cells: Iterable[str], decimal: str | None, marks: str) -> None:
        """`marks` are as in `Grid`."""
        self.mark = decimal or decimal_mark(_split(cell)[1] for cell in cells)
        self.plain = marks

    def figure(self, cell: str, name: str) -> Figure | None:
        """A rounded number, or one side of it such as "<0.1"."""
        if is_absent(cell):
            return None
        match, digits = _split(cell)
        found = readings(digits)
        if not found or ("%" in cell and not re.search("gap|percent", name)):
            raise Unreadable("is not a number")
        value, *others = set(found.values())
        if others:
            value = settled(cell, found, self.mark, self.plain)
        printed = Figure.rounded(name, Decimal(value))
        if match["below"]:
            return Figure(-math.inf, printed.high, f"≤{printed}")
        return Figure(printed.low, math.inf, f"≥{printed}") if match["above"] else printed


def count(cell: str) -> int | None:
    if is_absent(cell):
        return None
    if match := _COUNT.fullmatch(bare(cell)):
        return int(match[1])
    raise Unreadable("is not a count")


def solved(cell: str) -> tuple[int | None, int | None]:
    """How many are solved, and out of how many if the cell says so: 4, 4/10, or yes."""
    if (answer := ANSWERS.get(bare(cell).lower())) is not None:
        return int(answer), 1
    some, slash, size = cell.partition("/")
    return (count(some), count(size)) if slash and not is_absent(cell) else (count(cell), None)
