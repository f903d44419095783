"""Notes: warnings on input that was left out or filled in, which a result can keep."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tbds.errors import InputWarning

_RECORDS: ContextVar[tuple[list[str], ...]] = ContextVar("records of notes", default=())


def note(message: str) -> None:
    for record in _RECORDS.get():
        record.append(message)
    warnings.warn(message, InputWarning, stacklevel=3)


@contextmanager
def recording_notes() -> Iterator[list[str]]:
    """A list that gets the notes made within. They are still shown."""
    record: list[str] = []
    token = _RECORDS.set((*_RECORDS.get(), record))
    try:
        yield record
    finally:
        _RECORDS.reset(token)
