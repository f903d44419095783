"""Which row of the stops is the depot."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from tbds.formats.files import quoted
from tbds.formats.options import flag
from tbds.formats.planner.columns import SERVICE
from tbds.formats.planner.durations import words
from tbds.formats.tables import CsvRow
from tbds.text import name_key

DEPOT_COLUMNS = {"type": ("kind", "role", "stop type", "location type"), "is depot": ("depot",)}

_YES = frozenset(("1", "1.0", "x", "y", "yes", "true"))
_NO = frozenset(("", "-", "0", "0.0", "n", "no", "false"))
_DEPOT_WORDS = frozenset(("depot", "dépôt", "warehouse", "hub", "dc"))
_DEPOT_LABELS = _DEPOT_WORDS | {"start", "origin", "base"}


def find_depot(rows: Sequence[CsvRow], names: Sequence[str], namings: list[list[str]]) -> int:
    """Return the stop that is marked as the depot, or else the first, unless that is in doubt."""
    types = [name_key(row.optional_text("type")) for row in rows]
    labels = [set(map(name_key, cells)) for cells in zip(*namings, types, strict=True)]
    answers = [name_key(row.optional_text("is depot")) for row in rows]
    flagged = _where(answer in _YES for answer in answers)
    # With other values, or mostly 1, a column "depot" says which depot serves the stop.
    if not _YES.union(_NO).issuperset(answers) or 2 * len(flagged) > len(rows):
        flagged = []
    marked = sorted({*flagged, *_where("depot" in called for called in labels)})
    if len(marked) > 1:
        raise rows[marked[1]].error(
            f"row {rows[marked[0]].position} is a depot too, and a tour has one; remove a row that "
            "is only the return or, to plan all others as stops, give "
            f"{flag('depot', names[marked[0]])}"
        )
    if marked:
        return marked[0]
    count = Counter(types)
    hints = (
        # Depot Road and Washington DC are addresses, so labels count only as a whole.
        _where(_DEPOT_LABELS & called for called in labels),
        _only(answer not in _NO for answer in answers),
        _only(map(_lacks_service, rows)),
        _where(_DEPOT_WORDS & {*words(f"{n} {t}")} for n, t in zip(names, types, strict=True)),
        _where("0" in called for called in labels),
        # A depot shares its type with no customer.
        _where(count[kind] == 1 for kind in types) if types[0] and count[types[0]] > 1 else [],
    )
    _question_first_row(rows, names, next(filter(None, hints), []))
    return 0


def _question_first_row(rows: Sequence[CsvRow], names: Sequence[str], likely: list[int]) -> None:
    """Home Depot is a customer, so a hint that the `likely` stops give never moves the depot."""
    first = flag("depot", names[0])
    if likely and likely[0]:
        name = names[likely[0]]
        raise rows[likely[0]].error(
            f"{quoted(name)} may be the depot; if so, give {flag('depot', name)}; to start at the "
            f"first row, give {first}"
        )
    if not likely and not _lacks_service(rows[0]):
        raise rows[0].error(
            f"no stop is marked as the depot, and the first, {quoted(names[0])}, has a service "
            f"time like a customer; to start there, give {first}"
        )


def _lacks_service(row: CsvRow) -> bool:
    return not re.search("[1-9]", row.optional_text(SERVICE))


def _where(signs: Iterable[object]) -> list[int]:
    return [stop for stop, sign in enumerate(signs) if sign]


def _only(signs: Iterable[object]) -> list[int]:
    """Return the stop that has the sign, if just one has."""
    stops = _where(signs)
    return stops if len(stops) == 1 else []
