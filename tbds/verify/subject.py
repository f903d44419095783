"""What is being verified, and how it is named on the command line."""

import inspect
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import KW_ONLY, dataclass, field
from functools import partial, reduce
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any
from uuid import UUID, uuid4

from tbds.api import require_method, solve_in
from tbds.arrays import set_fields
from tbds.benders.variants import NAMED_VARIANTS, Variant
from tbds.errors import InputError, UnsupportedError
from tbds.formats import write
from tbds.formats.smps.portable import portable
from tbds.problem import TwoStageProblem, with_listed_rows
from tbds.result import Result
from tbds.run import FORMULATIONS, METHODS, SOLVERS, Run, require_choice
from tbds.twatsp.instance import TourInstance
from tbds.verify.failures import MALFORMED, NoAnswer
from tbds.verify.traits import TRAITS, fits, trait_names

Problem = TwoStageProblem | TourInstance

LINES_SHOWN = 8


@dataclass(frozen=True)
class Method:
    """One of our methods, or a user's variant, as a function from problem to result."""

    method: str | Variant
    solver: str = "open"
    as_published: bool = False

    def __call__(
        self,
        problem: Problem,
        *,
        formulation: str = "position",
        on_cut: Callable[[Any], None] | None = None,
        on_progress: Callable[[Any], None] | None = None,
    ) -> Result:
        # An invalid rule is to be caught by the checks, which can name its faulty cut.
        run = Run(
            solver=self.solver,
            threads=1,
            as_published=self.as_published,
            guarded=isinstance(self.method, str),
            on_progress=on_progress,
        )
        return solve_in(run, problem, self.method, formulation, on_cut)

    @property
    def variant(self) -> Variant | None:
        return self.method if isinstance(self.method, Variant) else NAMED_VARIANTS.get(self.method)


@dataclass(frozen=True)
class Subject:
    """A function `solve` from problem to result, which takes `programs`, `tours` or both.

    The result is a `tbds.Result`, or a dictionary with the keys of `tbds solve --json`, of which
    `status` and `objective` are enough, or just the optimum. If the function names a parameter
    `on_cut` or `on_progress`, whatever it reports there is checked too. `only` narrows what it
    takes, as in "lp, complete-recourse". Reports call the subject `name`.
    """

    solve: Callable[..., Any]
    _: KW_ONLY
    name: str = ""
    programs: bool = True
    tours: bool = False
    only: str | Sequence[str] = ()
    key: UUID = field(default_factory=uuid4, init=False, repr=False, compare=False)
    """Tells its process that two copies are one subject."""

    def __post_init__(self) -> None:
        if not callable(self.solve):
            raise InputError(f"a subject needs a function, but was given {self.solve!r}")
        if only := trait_names(self.only):
            set_fields(self, programs="tours" not in only, tours="tours" in only)
        set_fields(self, only=only, name=self.name or name_of(self.solve))
        if not (self.programs or self.tours):
            raise InputError("a subject must take programs, tours or both")

    @property
    def traits(self) -> tuple[str, ...]:
        """What the programs that it takes have in common."""
        return tuple(name for name in self.only if name in TRAITS)

    def takes(self, kind: str) -> bool:
        return self.tours if kind == "tours" else self.programs

    def takes_rewritten(self, problem: Any) -> bool:
        """Return whether it takes `problem`, which is a rewriting of one that it takes."""
        return fits(problem, (name for name in self.traits if not TRAITS[name].is_kept))

    @property
    def variant(self) -> Variant | None:
        return self.solve.variant if isinstance(self.solve, Method) else None

    @property
    def solver(self) -> str:
        return self.solve.solver if isinstance(self.solve, Method) else "open"

    @property
    def formulations(self) -> tuple[str, ...]:
        """The MIP models in which it solves a tour; none if it takes tours as they are."""
        if isinstance(self.solve, Method) and self.solve.method not in ("auto", "search"):
            return FORMULATIONS
        return ()

    @property
    def reports_cuts(self) -> bool:
        if isinstance(self.solve, Method):
            return self.variant is not None
        return "on_cut" in parameters(self.solve)


def name_of(function: Any) -> str:
    """Return what to call a function. One without a name goes by its variable, or its place."""
    while isinstance(function, partial) and not _variable_of(function):
        function = function.func
    if (name := getattr(function, "__name__", "")) not in ("", "<lambda>"):
        return name
    if (name or isinstance(function, partial)) and (variable := _variable_of(function)):
        return variable[1]
    if code := getattr(function, "__code__", None):
        return f"{Path(code.co_filename).name}:{code.co_firstlineno}"
    return type(function).__name__


def parameters(function: Callable[..., Any]) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):  # compiled functions have no signature
        return []


def external(command: str | Sequence[str], *, mps: bool = False) -> Subject:
    """Return a subject that runs `command`, without a shell, once per problem.

    The path of an `.smps` index replaces each `{}`, or else is added as the last argument. With
    `mps` it is the path of the folder that `as_mps` writes, and the answer speaks of those models.
    """
    try:
        words = _split(command) if isinstance(command, str) else command
    except ValueError as error:
        raise InputError(f"the command {command!r} cannot be split into words: {error}") from None
    words = tuple(map(str, words))
    if not words or shutil.which(words[0]) is None:
        raise InputError(f"the command {shlex.join(words)!r} names no program that can be run")
    return Subject(ExternalProgram(words, mps), name=shlex.join(words))


def _split(command: str) -> list[str]:
    """Return the words of a command, as this system's shell would split them."""
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if os.name == "nt":
        # Backslashes belong to paths there, and so do apostrophes, unless one opens a word.
        lexer.escape = ""
        if not re.search(r"(^|\s)'", command):
            lexer.quotes = '"'
    return list(lexer)


@dataclass(frozen=True)
class ExternalProgram:
    """A subject's function that writes the problem to files, and runs a command on them."""

    words: tuple[str, ...]
    mps: bool

    def __call__(self, problem: TwoStageProblem) -> Any:
        with tempfile.TemporaryDirectory() as folder:
            if not self.mps:
                write(portable(with_listed_rows(problem)), path := Path(folder, "problem.smps"))
                return self._answer(path)
            from tbds.verify.models import as_mps

            models, answer = as_mps(problem, folder), self._answer(Path(folder))
        try:
            return models.answer(*map(answer.get, ("status", "objective", "bound", "first_stage")))
        except (TypeError, ValueError, InputError) as error:
            raise NoAnswer(MALFORMED, f"it printed {answer!r:.200}", str(error)) from None

    def _answer(self, path: Path) -> Any:
        """Run the command on `path`, and return the JSON object that it prints."""
        words = self.words if any("{}" in word for word in self.words) else (*self.words, "{}")
        arguments = [word.replace("{}", str(path)) for word in words]
        done = subprocess.run(arguments, capture_output=True, text=True, errors="replace")
        output = (done.stdout + done.stderr).splitlines()[-LINES_SHOWN:]
        if done.returncode:
            raise NoAnswer("it crashed", f"exit status {done.returncode}", *output)
        answer = _last_answer(done.stdout)
        if answer is None:
            raise NoAnswer(MALFORMED, 'no JSON object with a "status"', *output)
        if answer["status"] == "unsupported":
            raise UnsupportedError(str(answer.get("reason", "no reason given")))
        return answer


def _last_answer(text: str) -> dict[str, Any] | None:
    """Return the last JSON object with a status in a solver's output; None if there is none."""
    decoder, found, start = json.JSONDecoder(), None, text.find("{")
    while start >= 0:
        try:
            value, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError):
            value, end = {}, start + 1
        found = value if "status" in value else found
        start = text.find("{", end)
    return found


def as_subject(thing: Any, solver: str = "open", as_published: bool = False) -> Subject:
    """Return the subject for a method's name, "module:name", a Variant, a rule or a function."""
    require_choice("solver", solver, SOLVERS)
    if isinstance(thing, str) and ":" in thing:
        return as_subject(imported(thing), solver, as_published)
    if isinstance(thing, str):
        if thing not in METHODS:
            raise InputError(
                f"{thing!r} is neither MODULE:NAME nor one of the methods {', '.join(METHODS)}"
            )
        require_method(thing, as_published=as_published)
    if isinstance(thing, str | Variant):
        name = getattr(thing, "name", str(thing)) + (" as published" if as_published else "")
        method = Method(thing, solver, as_published)
        return Subject(method, name=name, programs=thing != "search", tours=True)
    if isinstance(thing, type):
        raise InputError(f"{thing.__name__} is a class; give an object of it")
    if callable(thing) and parameters(thing)[:1] == ["candidate"]:
        return as_subject(Variant(name=name_of(thing), cuts=thing), solver, as_published)
    if solver != "open" or as_published:
        raise InputError("a function or a program chooses its own solver and method; give neither")
    return thing if isinstance(thing, Subject) else Subject(thing)


def command_words(thing: Any) -> list[str] | None:
    """Return the arguments that name `thing` to `tbds verify`; None if no module holds it."""
    if isinstance(thing, str):
        return [thing] if ":" in thing else ["--method", thing]
    if isinstance(thing, Subject) and isinstance(thing.solve, ExternalProgram):
        return ["--command", shlex.join(thing.solve.words), *["--mps"] * thing.solve.mps]
    return [found] if (found := reference_to(thing)) else None


def reference_to(thing: Any) -> str | None:
    """Return the "module:name" by which another run can import `thing`; None if there is none."""
    if isinstance(thing, str):
        return thing
    module, attribute = _variable_of(thing) or ("__main__", "")
    if module.startswith("__"):
        return None
    # A test module may have a name under which nothing else can import it.
    path = Path(sys.modules[module].__file__ or "")
    local = path.is_relative_to(Path.cwd()) and "site-packages" not in path.parts
    script = local and not (path.parent / "__init__.py").exists()
    return f"{path.relative_to(Path.cwd()) if script else module}:{attribute}"


def _variable_of(thing: Any) -> tuple[str, str] | None:
    """Return a module and the name under which it holds `thing`. The main script comes last."""
    for name, module in sorted(sys.modules.items(), key=lambda item: item[0].startswith("__")):
        if isinstance(module, ModuleType) and (name == "__main__" or vars(module).get("__file__")):
            for attribute, value in list(vars(module).items()):
                if value is thing:
                    return name, attribute
    return None


def imported(reference: str) -> Any:
    """Return the object that "module:name" or "file.py:name" refers to."""
    place, _, name = reference.rpartition(":")
    script = Path(place).resolve() if place.endswith(".py") else None
    if script and not script.is_file():
        raise InputError(f"{place}: no such file")
    for folder in [Path.cwd(), *([script.parent] if script else [])]:
        if str(folder) not in sys.path:
            sys.path.insert(0, str(folder))
    try:
        with redirect_stdout(sys.stderr):  # standard output may be kept for JSON
            module = import_module(script.stem if script else place)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {place}: {type(error).__name__}: {error}") from None
    if script and Path(getattr(module, "__file__", None) or "").resolve() != script:
        raise InputError(f"another module is already called {script.stem}; rename {place}")
    try:
        return reduce(getattr, name.split("."), module)
    except AttributeError:
        raise InputError(f"{place} has nothing called {name!r}") from None
