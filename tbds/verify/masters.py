"""The master of a code for one class, as its process finds it after a solve."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tbds.arrays import Ints
from tbds.errors import TbdsError
from tbds.formats.masters import read_master
from tbds.formats.model_objects import plain_model
from tbds.formats.models import Model
from tbds.solvers.gurobi_watch import Growth, first_rows
from tbds.verify.failures import MALFORMED, NoAnswer
from tbds.verify.instances import named


@dataclass(frozen=True, eq=False)
class SeenMaster:
    """A `model` that the subject gave as its master, or else one that grew like a master."""

    model: Model
    first_rows: int
    """How many of its rows it had before any cut."""
    is_declared: bool
    objective: float = math.nan
    """The last optimum of one that was not declared."""

    def shared_with(self, names: Sequence[str]) -> tuple[Ints, Ints]:
        """Return its columns that have one of `names`, and their places among those."""
        places = {name: place for place, name in enumerate(names)}
        shared = [
            (c, places[name]) for name, c in named(self.model.names).items() if name in places
        ]
        columns, found = np.array(shared, dtype=np.int64).reshape(-1, 2).T
        return columns, found


def master_in(answer: Any, growth: Growth) -> SeenMaster | None:
    """Return the master that `answer` is or names, or else the model of `growth`; or None."""
    declared = answer.get("master") if isinstance(answer, Mapping) else None
    try:
        if declared is not None or hasattr(answer, "cbLazy"):
            model = read_master(source := answer if declared is None else declared)
            return SeenMaster(model, first_rows(source, len(model.row_names)), True)
        if (grown := growth.model()) is not None:
            return SeenMaster(plain_model(grown), growth.first_rows, False, growth.objective)
    except TbdsError as error:
        if declared is not None:
            raise NoAnswer(MALFORMED, f"its master cannot be read: {error}") from None
    return None  # it may be right to have a master that is not linear
