"""A hash of the user's code in a method, so that a campaign notices when a rule is edited."""

import dis
import hashlib
import pickle
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_PLAIN = (str, bytes, int, float, complex, np.generic, Path, type(None))


def code_hash(method: object) -> str | None:
    """Hash the functions and classes that `method` reaches, with the values that they name.

    Comments and the rest of their files do not count. Returns None if all its code is ours.
    """
    walk = _Walk()
    walk.visit(method)
    return walk.digest.hexdigest()[:16] if walk.packages else None


class _Walk:
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.packages: set[str] = set()
        """Those that hold the user's code."""
        self._seen: dict[int, object] = {}

    def visit(self, method: object) -> None:
        waiting = [(method, True)]
        while waiting:
            thing, given = waiting.pop()
            if isinstance(thing, _PLAIN):
                self.digest.update(repr(thing).encode(errors="replace"))
            elif id(thing) not in self._seen:
                self._seen[id(thing)] = thing
                # What a function merely uses may be a library; what was given is the user's.
                inner = given and not isinstance(thing, FunctionType | type)
                waiting += [(part, inner) for part in self._parts(thing, given)]

    def _parts(self, thing: Any, given: bool) -> list[Any]:
        match thing:
            case CodeType():
                return [thing.co_code, *thing.co_names, *thing.co_consts]
            case FunctionType() | type() if not self._is_users(thing.__module__, given):
                return [thing.__qualname__, getattr(thing, "__wrapped__", None)]
            case FunctionType():
                defaults = thing.__defaults__, thing.__kwdefaults__
                return [thing.__code__, *defaults, *_closure(thing), *self._named_by(thing)]
            case type():
                members = vars(thing).items()
                return [*thing.__bases__, *(v for k, v in members if k[:2] != "__" or callable(v))]
            case MethodType():
                return [thing.__func__, thing.__self__]
            case partial():
                return [thing.func, thing.args, thing.keywords]
            case property():
                return [thing.fget]
            case np.ndarray():
                return [thing.tolist()]
            case Mapping():
                return list(thing.items())
            case list() | tuple():
                return list(thing)
            case set() | frozenset():
                return sorted(thing, key=repr)
        # A cached or compiled function says what it wraps. The rest of its state comes and goes.
        return [getattr(thing, "__wrapped__", None) or (type(thing), _state(thing))]

    def _is_users(self, module: str | None, given: bool = False) -> bool:
        package = (module or "__main__").partition(".")[0]
        if package == "tbds" or package in sys.stdlib_module_names:
            return False
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        if given or not file.startswith(_INSTALLED):
            self.packages.add(package)
        return package in self.packages

    def _named_by(self, function: FunctionType) -> Iterator[Any]:
        """The globals that it names, what it names in the user's modules, and those it imports."""
        steps = list(_instructions(function.__code__))
        names = dict.fromkeys(step.argval for step in steps if step.opcode in dis.hasname)
        spaces = [function.__globals__]
        for space in spaces:
            for value in (space[name] for name in names if name in space):
                if not isinstance(value, ModuleType):
                    yield value
                elif self._is_users(value.__name__) and all(vars(value) is not s for s in spaces):
                    spaces.append(vars(value))
        for step in steps:
            if step.opname == "IMPORT_NAME":
                yield _source_of(step.argval)


def _state(thing: object) -> Any:
    """What pickle would store of an object; None for an open file, a solver's model and such."""
    with suppress(Exception):
        recipe = thing.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
        return [list(part) if isinstance(part, Iterator) else part for part in recipe[1:]]
    return None


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)


def _closure(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not assigned yet
            yield cell.cell_contents


def _source_of(module: str) -> bytes | None:
    """The text of a module that is not installed."""
    with suppress(ImportError, ValueError, OSError):
        file = getattr(find_spec(module), "origin", None)
        if file and not file.startswith(_INSTALLED):
            return Path(file).read_bytes()
    return None
