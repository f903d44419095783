"""The answer for some scenarios' LPs, SP (21): values, duals and cuts that were checked."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.benders.cuts import Cuts
from tbds.benders.planes import Planes

BATCH_SIZE = 500


@dataclass(frozen=True, eq=False)
class Batch:
    """The SPs of some scenarios at one point, with a row of each array per scenario.

    An infeasible one has the value +∞, and the duals and the cut of phase 1. A scenario of
    probability zero is solved without costs, since it only has to be feasible.
    """

    point: Floats
    scenarios: Ints
    values: Floats
    recourse: Floats
    duals: Floats
    terms: Floats
    """The `bound_terms` of the duals."""
    planes: Planes
    """The numbers of the cuts."""

    @staticmethod
    def merged(parts: Sequence["Batch"], order: Ints) -> "Batch":
        """Return the rows of all `parts`, taken in this order."""
        if len(parts) == 1:
            return parts[0]
        names = ("scenarios", "values", "recourse", "duals", "terms")
        rows = {name: np.concatenate([vars(part)[name] for part in parts])[order] for name in names}
        planes = Planes.join([part.planes for part in parts]).take(order)
        return Batch(point=parts[0].point, planes=planes, **rows)

    @property
    def is_feasible(self) -> bool:
        return bool(np.isfinite(self.values).all())

    @property
    def cuts(self) -> Cuts:
        """Each scenario's standard cut or feasibility cut."""
        standard = Cuts.at(self.point, "standard", self.planes, self.scenarios)
        return standard.with_kind("feasibility", np.isinf(self.values))


def in_batches(scenarios: Ints, size: int = BATCH_SIZE) -> list[Ints]:
    """Return `scenarios` in parts of at most this size."""
    return [scenarios[at : at + size] for at in range(0, len(scenarios), size)]
