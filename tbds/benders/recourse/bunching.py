"""Bunching: one optimal basis often solves many scenarios, which then need no LP of their own."""

import numpy as np

from tbds import tolerances
from tbds.arrays import Bools, Floats, Ints
from tbds.benders.scenarios import shares_duals
from tbds.problem import VECTORS, SecondStage

FEWEST_TO_BUNCH = 12
LARGEST_MATRIX = 20_000
# A try inverts the basis, so a matrix with few rows may be larger.
FEW_ROWS, LARGEST_FLAT_MATRIX = 128, 400_000
WINDOW = 2_000
"""A basis is tried on this many of the following scenarios."""
# A try costs about as much as this many small LPs. Credit is what the tries have saved.
COST_OF_A_TRY = 3.0
MOST_CREDIT = 60.0
CREDIT_PER_LP = 0.03


def suits_bunching(second: SecondStage) -> bool:
    """Return whether one basis can be optimal for many scenarios, and is cheap to invert."""
    height, width = second.recourse[0].shape
    small = height * width <= (LARGEST_FLAT_MATRIX if height <= FEW_ROWS else LARGEST_MATRIX)
    return bool(second.recourse[0].nnz) and small and shares_duals(second)


class Bunching:
    """Tries a basis on further scenarios. Where only row bounds vary, a feasible one is optimal."""

    def __init__(self, second: SecondStage, scales: Floats) -> None:
        self._matrix = second.recourse[0].toarray() * scales[:, None]
        self._scales = scales
        self._lower, self._upper = second.lower[0], second.upper[0]
        self._credit = MOST_CREDIT / 2

    @property
    def pays(self) -> bool:
        """Whether the latest tries have saved more than they cost."""
        return self._credit >= MOST_CREDIT / 2

    def is_worth_a_try(self) -> bool:
        """Return whether to try the next LP's basis. While tries fail, that is rare."""
        self._credit += CREDIT_PER_LP
        return self._credit >= COST_OF_A_TRY

    def spread(
        self,
        basic: tuple[Ints, Ints],
        values: Floats,
        on_upper: Bools,
        lower: Floats,
        upper: Floats,
    ) -> tuple[Bools, Floats]:
        """Return for which of the row bounds `lower` and `upper` a basis is optimal, and solutions.

        `basic` lists its columns and rows, and `values` is its solution for another scenario.
        `on_upper` says which rows rest on their upper bound.
        """
        matrix, (columns, slack_rows) = self._matrix, basic
        tight = np.delete(np.arange(len(matrix)), slack_rows)
        lower, upper = lower * self._scales, upper * self._scales
        binding = np.where(on_upper[tight], upper[:, tight], lower[:, tight])
        resting = values.copy()
        resting[columns] = 0.0
        base, moving = matrix @ resting, matrix[:, columns]
        with np.errstate(all="ignore"):
            try:
                solved = (binding - base[tight]) @ np.linalg.inv(moving[tight]).T
            except np.linalg.LinAlgError:
                solved = np.full((len(binding), len(columns)), np.nan)
            # The inverse is not trusted: feasibility and tight rows are the certificate.
            activity, slack = base + solved @ moving.T, tolerances.SOLVER_FEASIBILITY
            fits = ((activity >= lower - slack) & (activity <= upper + slack)).all(axis=1)
            fits &= (np.abs(activity[:, tight] - binding) <= slack).all(axis=1)
            above, below = solved - self._lower[columns], self._upper[columns] - solved
            fits &= (np.minimum(above, below) >= -slack).all(axis=1)
        self._credit = min(self._credit + np.count_nonzero(fits) - COST_OF_A_TRY, MOST_CREDIT)
        solutions = np.tile(resting, (int(fits.sum()), 1))
        solutions[:, columns] = solved[fits]
        return fits, solutions


def cost_classes(second: SecondStage) -> Ints | None:
    """Return a label per scenario, equal where only the costs differ; None if that is rare."""
    if "cost" not in second.varying:
        return None
    keys = [second.technology.labels, second.recourse.labels]
    for name in second.varying.intersection(VECTORS) - {"cost"}:
        keys.append(np.array([hash(row.tobytes()) for row in second.stored(name)]))
    distinct, classes = np.unique(np.column_stack(keys), axis=0, return_inverse=True)
    return classes.ravel() if FEWEST_TO_BUNCH * len(distinct) <= second.scenarios else None
