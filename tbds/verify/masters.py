"""The master of a code for one class, as its process finds it after a solve."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tbds.arrays import Ints
from tbds.formats.masters import read_master
from tbds.formats.model_objects import plain_model
from tbds.formats.models import Model
from tbds.solvers.gurobi_watch import Growth, first_rows
from tbds.verify.failures import NO_MASTER, NothingToCheck, Undecided
from tbds.verify.instances import named


@dataclass(frozen=True, eq=False)
class SeenMaster:
    """A `model` that the subject gave as its master, or else one that grew like a master."""

    model: Model
    first_rows: int
    """How many of its rows it had before any cut."""
    is_given: bool
    """Whether the subject returned it or named it."""
    is_named: bool
    objective: float = math.nan
    """Its last optimum, if its growth was seen."""

    def shared_with(self, names: Sequence[str]) -> tuple[Ints, Ints]:
        """Return its columns that have one of `names`, and their places among those."""
        places = {name: place for place, name in enumerate(names)}
        shared = [
            (c, places[name]) for name, c in named(self.model.names).items() if name in places
        ]
        columns, found = np.array(shared, dtype=np.int64).reshape(-1, 2).T
        return columns, found


def master_in(answer: Any, growth: Growth) -> SeenMaster | Undecided:
    """Return the master that `answer` is or names, or that of `growth`, or why there is none."""
    declared = answer.get("master") if isinstance(answer, Mapping) else None
    given = answer if hasattr(answer, "cbLazy") else declared
    try:
        if given is not None and given is not growth.source:
            model = read_master(given)
            return SeenMaster(
                model, first_rows(given, len(model.row_names)), True, declared is not None
            )
        if (grown := growth.model()) is not None:
            known = given is not None, declared is not None
            return SeenMaster(plain_model(grown), growth.first_rows, *known, growth.objective)
    except Exception as error:  # it may be right to have a master that is not linear
        kind = NothingToCheck if declared is None else Undecided
        return kind(f"its master cannot be read: {error}")
    return NothingToCheck(NO_MASTER)
