"""The roles that --column HEADING=ROLE gives to the columns of the stops and of a history."""

from collections.abc import Collection, Sequence

from tbds.errors import InputError
from tbds.formats.files import quoted
from tbds.formats.options import TIME_UNITS, Options, flag
from tbds.formats.tables import IGNORE, Declaration, Header
from tbds.text import name_key, tidy

SERVICE, TRAVEL = "service time", "travel time"
STOP_ROLES = (
    *("name", "id", "x", "y", "latitude", "longitude", SERVICE),
    *("opening hours", "opens", "closes"),
)
HISTORY_ROLES = ("day", "from", "to", TRAVEL, "departure", "arrival")

_ROLES = {role.removesuffix(" time"): role for role in (*STOP_ROLES, *HISTORY_ROLES, IGNORE)}


def declarations(options: Options, roles: Collection[str]) -> list[Declaration]:
    """Return what --column says of a file whose columns have these `roles`."""
    found = [said for said in map(_parse, options.column or ()) if said.role in (*roles, IGNORE)]
    headings: dict[str, str] = {}
    for heading, role, _ in found:
        if role != IGNORE and name_key(headings.setdefault(role, heading)) != name_key(heading):
            raise InputError(f"--column gives the role {quoted(role)} to two columns")
    return found


def _parse(text: str) -> Declaration:
    heading, _, meaning = text.rpartition("=")
    name, colon, unit = map(str.strip, name_key(meaning).partition(":"))
    role = _ROLES.get(name.removesuffix(" time"))
    if role is None or not heading.strip():
        raise InputError(
            f"--column takes HEADING=ROLE, not {quoted(text)}; the roles are {', '.join(_ROLES)}"
        )
    if colon and (role not in (SERVICE, TRAVEL) or unit not in TIME_UNITS):
        raise InputError(
            f"--column is {quoted(text)}, but only service and travel take a unit, which is one "
            f"of {', '.join(TIME_UNITS)}"
        )
    return Declaration(heading.strip(), role, unit or None)


def require_declared(options: Options, headers: Sequence[Header]) -> None:
    """Refuse a --column that none of these headers took up."""
    for said in map(_parse, options.column or ()):
        if said.role in HISTORY_ROLES and options.history is None:
            raise InputError(f"--column gives the role {quoted(said.role)}, which needs --history")
        if not any(header.find(said.heading) for header in headers):
            raise InputError(f"--column names {quoted(said.heading)}, but no column is called so")


def column_flag(heading: str, role: str, unit: str | None = None) -> str:
    """Return the flag that gives the column this role, as it is typed in a shell."""
    meaning = role.removesuffix(" time") + (f":{unit}" if unit else "")
    return flag("column", f"{tidy(heading)}={meaning}")
