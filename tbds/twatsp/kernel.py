"""The decorators of every compiled function, and their cache."""

import contextlib
import functools
import logging
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event

from tbds.errors import UnsupportedError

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
_NOT_KEPT = (
    "The compiled code cannot be kept ({}), so the next run compiles it again. "
    "Set NUMBA_CACHE_DIR to a writable folder with room."
)


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk wherever a folder is writable."""
    if numba.config.DISABLE_JIT:
        return cast(Function, lambda *_: require_compiler())
    # numba notices edits to a kernel's own file only, not to the kernels that it calls.
    function.__qualname__ += "_" + _digest()
    dispatcher = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no folder is writable
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def subkernel(function: Function) -> Function:
    """Compile for other kernels only, which is quicker. Python may call only its `py_func`."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def is_yet_to_be_kept(function: Any) -> bool:
    """Return whether this kernel's code is not on disk, but could be."""
    cache = getattr(function, "_cache", None)
    return isinstance(cache, _Cache) and not cache.index.exists()


def require_compiler() -> None:
    """Raise if numba is switched off: Python has no vectors, and rounds in another way."""
    if numba.config.DISABLE_JIT:
        raise UnsupportedError("tours need numba's compiler: unset NUMBA_DISABLE_JIT")


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """numba's cache, but a damaged file or a full disk costs only a compilation.

    It also loads code without setting up the compiler, which takes a third of a small command's
    time. This is private API, so `pyproject.toml` has an upper bound on numba.
    """

    @property
    def index(self) -> Path:
        return Path(self._cache_file._index_path)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._load_overload(signature, context)
        except Exception:
            # A cache file may be cut off: compile afresh.
            self._forget()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            # numba writes the index first, and it may now point at older code of another signature.
            self._forget()
            _say(_NOT_KEPT.format(getattr(error, "strerror", None) or error))

    def _forget(self) -> None:
        """Empty the cache. Unlike numba's `flush`, this works on a full disk."""
        with contextlib.suppress(OSError):
            self.index.unlink()


@functools.cache
def _digest() -> str:
    """Return a hash of all files that hold compiled code."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    marks = (b"@kernel", b"@subkernel", b"@_intrinsic", b"class SearchData(NamedTuple)")
    compiled = b"".join(text for text in sources if any(mark in text for mark in marks))
    return f"{zlib.crc32(compiled):08x}"


@functools.cache
def _say(message: str) -> None:
    """Log `message`, once in a process."""
    logging.getLogger("tbds").info(message)


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says once that kernels are being compiled. numba raises no event for cached code."""

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        if _digest() in dispatcher.py_func.__qualname__:
            _say("Compiling for this machine. This takes some seconds, and happens once.")
            if not isinstance(dispatcher._cache, _Cache):
                _say(_NOT_KEPT.format("no folder is writable"))

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
