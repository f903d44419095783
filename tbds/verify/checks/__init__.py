"""The one list of checks behind the function, the pytest decorator and the command."""

from collections.abc import Iterable

from tbds.errors import InputError
from tbds.verify.checks import (
    answers,
    cuts,
    invariance,
    master,
    proposition,
    retention,
    solutions,
    state,
)
from tbds.verify.checks.check import Check

__all__ = ["CHECKS", "Check", "is_its_turn", "select"]

CHECKS: tuple[Check, ...] = tuple(
    value
    for module in (answers, solutions, cuts, master, proposition, retention, invariance, state)
    for value in vars(module).values()
    if isinstance(value, Check)
)


def select(names: Iterable[str] | str | None) -> tuple[Check, ...]:
    """Return the named checks in the list's order; all of them for None."""
    if names is None:
        return CHECKS
    wanted, known = {names} if isinstance(names, str) else set(names), [c.name for c in CHECKS]
    for unknown in sorted(wanted.difference(known)):
        raise InputError(f"there is no check called {unknown!r}; there are {', '.join(known)}")
    return tuple(check for check in CHECKS if check.name in wanted)


def is_its_turn(check: Check, number: int | None) -> bool:
    """Return whether `check` takes the drawn example with this number. Costly checks take turns."""
    return number is None or number % check.every == CHECKS.index(check) % check.every
