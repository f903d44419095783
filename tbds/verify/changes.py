"""What a subject has changed in the problem that it was given."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from tbds.matrices import Matrices

_NAMES = dict.fromkeys(("cost", "lower", "upper", "integer", "matrix", "recourse"), "names")
_NAMES |= dict.fromkeys(("row_lower", "row_upper"), "row_names")
"""The field of a stage that names the last axis of each other."""
_CODE = ("lazy_rows", "proposer")


def changes(before: Any, after: Any, path: str = "", names: Sequence[str] = ()) -> Iterator[str]:
    """Yield a line for each field that differs, with the first number in it that does.

    `path` leads to `before` from the problem, and `names` are those of its last axis.
    """
    if is_dataclass(before) and type(before) is type(after):
        for name in (field.name for field in fields(before)):
            old, new = getattr(before, name), getattr(after, name, None)
            labels = getattr(before, _NAMES.get(name, ""), ())
            found = changes(old, new, f"{path}.{name}".lstrip("."), labels)
            yield from found if is_dataclass(old) else islice(found, 1)
    elif isinstance(before, Matrices) and isinstance(after, tuple) and len(before) == len(after):
        firsts = {(id(before[w]), id(after[w])): w for w in reversed(range(len(before)))}
        for w in sorted(firsts.values()):
            yield from changes(before[w], after[w], f"{path}[{w}]", names)
    elif sparse.issparse(before) or isinstance(before, np.ndarray):
        if np.shape(before) != np.shape(after):
            yield f"{path} had the shape {np.shape(before)}, and has {np.shape(after)}"
        elif len((places := (before != after).nonzero())[0]):
            at = tuple(int(axis[0]) for axis in places)
            label = f" ({names[at[-1]]})" if names else ""
            yield f"{path}{list(at)}{label} was {before[at]:.15g}, and is {after[at]:.15g}"
    # Lazy rows that are a function, and a proposer, may keep what they like.
    elif (after is None) != (before is None) or (path not in _CODE and before != after):
        yield f"{path} was {before!r:.80}, and is {after!r:.80}"
