"""What a subject has changed in the problem that it was given."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from scipy import sparse

from tbds.matrices import Matrices


def changes(before: Any, after: Any, path: str = "") -> Iterator[str]:
    """Yield a line for each field that differs, with the first number in it that does."""
    if is_dataclass(before) and type(before) is type(after):
        for name in (field.name for field in fields(before)):
            old, new = getattr(before, name), getattr(after, name, None)
            for change in changes(old, new, f"{path}.{name}".lstrip(".")):
                yield change
                break
    elif isinstance(before, Matrices) and isinstance(after, tuple) and len(before) == len(after):
        pairs = {
            (id(a), id(b)): (w, a, b) for w, (a, b) in enumerate(zip(before, after, strict=True))
        }
        for scenario, old, new in pairs.values():
            yield from changes(old, new, f"{path}[{scenario}]")
    elif sparse.issparse(before) or isinstance(before, np.ndarray):
        if np.shape(before) != np.shape(after):
            yield f"{path} had the shape {np.shape(before)}, and has {np.shape(after)}"
        elif len((places := (before != after).nonzero())[0]):
            at = tuple(int(axis[0]) for axis in places)
            yield f"{path}{list(at)} was {before[at]:.9g}, and is {after[at]:.9g}"
    # A function, such as lazy rows, may keep what it likes.
    elif after is None is not before or (not _is_code(before) and before != after):
        yield f"{path} was {before!r:.80}, and is {after!r:.80}"


def _is_code(value: Any) -> bool:
    return callable(value) or hasattr(value, "aggregate")
