"""The decorator of every compiled function."""

import contextlib
import functools
import gc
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
"""Our compilers lean on numba's insides, so later versions take the slow, public way."""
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
    dispatcher = _compiled(function, _KernelCompiler)
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _LightCache(function)
    return cast(Function, dispatcher)


def subkernel(function: Function) -> Function:
    """A kernel for other kernels only: it compiles faster, but Python must never call it."""
    return cast(Function, _compiled(function, _SubkernelCompiler, no_cpython_wrapper=True))


def _compiled(function: Function, pipeline: type, **options: bool) -> Any:
    pipeline = pipeline if numba.version_info.short <= _NEWEST_TRIED else compiler.Compiler
    return numba.njit(pipeline_class=pipeline, **options, **_OPTIONS)(function)


def is_yet_to_be_kept(function: Any) -> bool:
    """Whether this kernel's code is not on disk, but could be."""
    cache = getattr(function, "_cache", None)
    return isinstance(cache, _LightCache) and not cache.index.exists()


def require_compiler() -> None:
    """Python has no vectors, and rounds otherwise than the kernels' bounds allow for."""
    if numba.config.DISABLE_JIT:
        raise UnsupportedError("tours need numba's compiler: unset NUMBA_DISABLE_JIT")


class _KernelCode(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Optimised once, as a whole, and not function by function first."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _SubkernelCode(_KernelCode):
    """numba would optimise and assemble it by itself, and then again in each of its callers."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    code = _KernelCode

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.code(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        # Searching the compiler's many objects for garbage would take a tenth longer.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class _SubkernelCompiler(_KernelCompiler):
    code = _SubkernelCode

    def compile_extra(self, function: Any) -> Any:
        self.state.flags.no_compile = True
        compiled = super().compile_extra(function)
        # Callers find the code under its entry point, which has to be some built-in function.
        entry_point = list[None]().append
        self.state.targetctx.insert_user_function(entry_point, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=entry_point)


class _LightCache(caching.FunctionCache):  # type: ignore[misc]
    """Loads machine code without first setting up the compiler, which takes half a second."""

    @property
    def index(self) -> Path:
        return Path(self._cache_file._index_path)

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
            self.index.unlink()


@functools.cache
def _digest() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    marks = (b"@kernel", b"@subkernel", b"@_intrinsic", b"class SearchData(NamedTuple)")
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
