"""The decorator of every compiled function."""

import contextlib
import functools
import logging
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, codegen, compiler, event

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
_NEWEST_TRIED = (0, 68)
"""`_PartCompiler` leans on numba's insides, so later versions take the slow, public way."""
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
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _LightCache(function)
    return cast(Function, dispatcher)


def subkernel(function: Function) -> Function:
    """A kernel for other kernels only: it compiles faster, but Python must never call it."""
    pipeline = _PartCompiler if numba.version_info.short <= _NEWEST_TRIED else compiler.Compiler
    options = {"no_cpython_wrapper": True, "pipeline_class": pipeline, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))


def require_compiler() -> None:
    """Python has no vectors, and rounds otherwise than the kernels' bounds allow for."""
    if numba.config.DISABLE_JIT:
        raise UnsupportedError("tours need numba's compiler: unset NUMBA_DISABLE_JIT")


class _Part(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into a kernel, and so is optimised and assembled there."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _PartCompiler(compiler.Compiler):  # type: ignore[misc]
    """numba would optimise and assemble a subkernel by itself, and again in each of its callers."""

    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.library = _Part(context.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        compiled = super().compile_extra(function)
        # Callers find the code under its entry point, which has to be some built-in function.
        entry_point = list[None]().append
        context.insert_user_function(entry_point, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=entry_point)


class _LightCache(caching.FunctionCache):  # type: ignore[misc]
    """Loads machine code without first setting up the compiler, which takes half a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._load_overload(signature, context)
        except Exception:
            # The shortcut is private to numba, and a cache file may be cut off: compile afresh.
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
        """Unlike numba's `flush`, this works on a full disk."""
        with contextlib.suppress(OSError):
            Path(self._cache_file._index_path).unlink()


@functools.cache
def _digest() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    marks = (b"kernel\ndef ", b"@_intrinsic", b"class SearchData(NamedTuple)")
    compiled = b"".join(text for text in sources if any(mark in text for mark in marks))
    return f"{zlib.crc32(compiled):08x}"


@functools.cache
def _say(message: str) -> None:
    """Once in a process."""
    logging.getLogger("tbds").info(message)


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says once that kernels are being compiled. numba raises no event for cached code."""

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        if _digest() in dispatcher.py_func.__qualname__:
            _say("Compiling for this machine. This takes some seconds, and happens once.")
            if not isinstance(dispatcher._cache, _LightCache):
                _say(_NOT_KEPT.format("no folder is writable"))

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
