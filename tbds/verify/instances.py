"""A user's own instances, of any type, with the model that says what is true of each."""

import os
import pickle
import pprint
import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tbds.errors import InputError
from tbds.formats.files import located, read_bytes
from tbds.formats.model_objects import plain_model
from tbds.formats.models import from_extensive_form
from tbds.problem import TwoStageProblem
from tbds.process import pickled

FORMAT, VERSION = "tbds-instance", 1
SUFFIX = ".pickle"
LINES_SHOWN = 40
_UNNAMED = re.compile(r"C\d+")
"""Gurobi's name for a variable without one. It means another variable in each model."""


class CompactModel(TwoStageProblem):
    """A model without stages. Its whole is the first stage, under its own names."""


@dataclass(frozen=True)
class Instance:
    """An instance as pickled `data`, so that each use gets a copy. `build` makes its model."""

    data: bytes
    build: Callable[[Any], Any]
    size: int | None = None
    """What the generator was asked for."""

    def copy(self) -> Any:
        return pickle.loads(self.data)

    def file_content(self) -> bytes:
        return pickled({"format": FORMAT, "version": VERSION, "instance": self.copy()})


def problem_of(model: Any) -> TwoStageProblem:
    """Return what a user's `build` gave as a program: a gurobipy or Pyomo model has no stages."""
    if isinstance(model, TwoStageProblem):
        return model
    if not (hasattr(model, "getA") or hasattr(model, "ctype")):
        raise InputError(
            f"it must return a TwoStageProblem, or a gurobipy or Pyomo model, not {model!r:.80}"
        )
    plain = plain_model(model)
    counts = Counter(plain.names)
    # A name that repeats does not say which variable is meant, so none of them keeps it.
    names = [f"{name}#{at}" if counts[name] > 1 else name for at, name in enumerate(plain.names)]
    plain = replace(plain, names=np.array(names, dtype=object))
    whole = from_extensive_form(plain, np.ones(len(names), dtype=np.bool_))
    return CompactModel(whole.first, whole.second, constant=whole.constant, maximize=whole.maximize)


def named(names: Collection[str]) -> dict[str, int]:
    """Return the place of each name that the user gave to one variable alone."""
    counts = Counter(names)
    return {n: at for at, n in enumerate(names) if counts[n] == 1 and not _UNNAMED.fullmatch(n)}


def read_instance(path: Path) -> Any:
    """Return the instance in a saved file. Like any pickle, that can run code."""
    with located(path):
        data = read_bytes(path)
        try:
            saved = pickle.loads(data)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"it cannot be loaded as a saved instance: {cause}") from None
        if not isinstance(saved, dict) or saved.get("format") != FORMAT or "instance" not in saved:
            raise InputError(f"it is no saved instance, of the format {FORMAT}")
        if saved.get("version") != VERSION:
            raise InputError(f"its version is {saved.get('version')!r:.20}; upgrade tbds")
    return saved["instance"]


def saved_files(place: str | os.PathLike[str]) -> list[Path]:
    """Return the saved instances in a folder, or the one that `place` is."""
    if (path := Path(place)).is_dir():
        return sorted(file for file in path.rglob(f"[!.]*{SUFFIX}") if file.is_file())
    if path.suffix != SUFFIX:
        raise InputError(f"{path}: with a model, a case is a saved {SUFFIX} file or a folder")
    return [path]


def instance_lines(instance: Any) -> list[str]:
    """Return an instance as text. One that does not describe itself shows its attributes."""
    if repr(instance) == object.__repr__(instance):
        instance = getattr(instance, "__dict__", instance)
    lines = pprint.pformat(instance, width=96, compact=True, sort_dicts=False).splitlines()
    return lines if len(lines) <= LINES_SHOWN else [*lines[:LINES_SHOWN], "..."]
