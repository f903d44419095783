"""What solves the scenarios' LPs, SP (21): a point and scenarios in, a batch of cuts out.

A problem, `Settings`, a point and a `Batch` can all be pickled, so the LPs may live elsewhere.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats, Ints
from tbds.benders.cuts import Cuts
from tbds.benders.planes import Planes


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How the LPs are solved."""

    threads: int = 1
    tolerance: float = tolerances.ROW_FEASIBILITY
    """A scenario is feasible if its scaled rows are violated by no more than this in all."""
    rows_as_bounds: bool = True
    """Whether rows with one recourse entry may be handed to the solver as bounds."""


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
    planes: Planes
    """The numbers of the cuts."""

    @property
    def is_feasible(self) -> bool:
        return bool(np.isfinite(self.values).all())

    @property
    def cuts(self) -> Cuts:
        """Each scenario's standard cut or feasibility cut."""
        standard = Cuts.at(self.point, "standard", self.planes, self.scenarios)
        return standard.with_kind("feasibility", np.isinf(self.values))


class ScenarioLps(Protocol):
    """The LPs of one problem's scenarios. They may be kept alive between calls."""

    def solve(self, point: Floats, scenarios: Ints, proposal: object = None) -> Batch:
        """Return the SPs of `scenarios` at `point`, with values and cuts that were checked.

        `proposal` is a proposer's answer for these very SPs, which is tried first.
        """

    def estimates(self, point: Floats, scenarios: Ints) -> Floats:
        """Return each Q_ω at `point` unchecked, for choices on which no proof rests."""
