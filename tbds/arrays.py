"""Turn a caller's data into checked, read-only arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbds.errors import InputError

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def frozen_floats(name: str, values: Any, *, infinite: bool = False) -> Floats:
    """Return a read-only copy of numbers that are not NaN, and not infinite unless allowed."""
    try:
        given = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be rectangular, but its rows differ in length") from None
    if given.dtype.kind not in "iufb":
        raise InputError(f"{name} must hold only numbers")
    # A broadcast array repeats one row; copying the repeats would undo the sharing.
    if given.ndim == 2 and given.strides[0] == 0 and len(given) > 1:
        return np.broadcast_to(frozen_floats(name, given[0], infinite=infinite), given.shape)
    array = np.array(given, dtype=np.float64, order="C")
    if infinite:
        require(name, array, ~np.isnan(array), "must be a number")
    else:
        require(name, array, np.isfinite(array), "must be a finite number")
    array.flags.writeable = False
    return array


def require(name: str, array: Floats, holds: Bools, rule: str) -> None:
    """Raise InputError with the `rule`, at the first entry of `array` where `holds` is false."""
    if not np.all(holds):
        index = np.unravel_index(np.argmin(holds), np.shape(holds))
        place = "".join(f"[{i}]" for i in index)
        raise InputError(f"{name}{place} {rule}, but is {array[index]:g}")


def require_shape(name: str, array: NDArray[Any], shape: tuple[int, ...]) -> None:
    if array.shape != shape:
        raise InputError(f"{name} must be {describe(shape)}, but is {describe(array.shape)}")


def describe(shape: tuple[int, ...]) -> str:
    if len(shape) == 1:
        return f"a list of {shape[0]}"
    return " x ".join(map(str, shape)) if shape else "a single number"


def set_fields(frozen: object, **fields: object) -> None:
    """Fill in a frozen dataclass from its own constructor."""
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)
