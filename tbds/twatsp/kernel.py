"""The decorator of every compiled function."""

import contextlib
import functools
import logging
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Sums may be reordered, so that they vectorise; infinities keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz", "nnan"},
    "no_cfunc_wrapper": True,
    # Kernels never allocate, and threads would queue on the reference counts of shared arrays.
    "_nrt": False,
}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk wherever a folder is writable."""
    # numba notices edits to a kernel's own file only, not to the kernels that it calls.
    function.__qualname__ += "_" + _digest()
    dispatcher = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _LightCache(function)
    return cast(Function, dispatcher)


def subkernel(function: Function) -> Function:
    """A kernel for other kernels only: it compiles faster, but Python must never call it."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


class _LightCache(caching.FunctionCache):  # type: ignore[misc]
    """Loads machine code without first setting up the compiler, which takes half a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._load_overload(signature, context)
        except Exception:
            # The shortcut is private to numba, and a cache file may be cut off: compile afresh.
            self.flush()
            return None


@functools.cache
def _digest() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    marks = (b"@kernel", b"@_intrinsic", b"class SearchData(NamedTuple)")
    compiled = b"".join(text for text in sources if any(mark in text for mark in marks))
    return f"{zlib.crc32(compiled):08x}"


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says once that kernels are being compiled. numba raises no event for cached code."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        if not self.announced and _digest() in compilation.data["dispatcher"].py_func.__qualname__:
            self.announced = True
            logging.getLogger("tbds").info(
                "Compiling for this machine. This takes up to half a minute, and happens once."
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
