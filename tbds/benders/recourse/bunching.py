"""Bunching: one optimal basis often solves many scenarios, which then need no LP of their own."""

import numpy as np

from tbds import tolerances
from tbds.arrays import Bools, Floats, Ints
from tbds.benders.scenarios import is_shared, shares_duals
from tbds.problem import SecondStage

FEWEST_TO_BUNCH = 12
LARGEST_MATRIX = 20_000
# A try inverts the basis, so a matrix with few rows may be larger.
FEW_ROWS, LARGEST_FLAT_MATRIX = 128, 400_000
WINDOW = 2_000
"""A basis is tried on this many of the following scenarios."""
# A try costs about as much as this many small LPs. Credit is what the tries have saved.
PRICE = 3.0
MOST_CREDIT = 60.0
CREDIT_PER_LP = 0.03


def suits_bunching(second: SecondStage) -> bool:
    height, width = second.recourse[0].shape
    small = height * width <= (LARGEST_FLAT_MATRIX if height <= FEW_ROWS else LARGEST_MATRIX)
    return bool(second.recourse[0].nnz) and small and shares_duals(second)


class Bunching:
    """Where only the sides vary, a basis is optimal wherever it is feasible."""

    def __init__(self, second: SecondStage, scales: Floats) -> None:
        self._matrix = second.recourse[0].toarray() * scales[:, None]
        self._scales = scales
        self._lower, self._upper = second.lower[0], second.upper[0]
        self._credit = MOST_CREDIT / 2

    def is_worth_a_try(self) -> bool:
        """Asked once per LP. Without credit it says yes only now and then."""
        self._credit += CREDIT_PER_LP
        return self._credit >= PRICE

    def spread(
        self,
        basic: tuple[Ints, Ints],
        values: Floats,
        on_upper: Bools,
        lower: Floats,
        upper: Floats,
    ) -> tuple[Bools, Floats]:
        """Which of the given sides the basis is optimal for, and their solutions.

        `values` is its solution for another scenario. `on_upper` says which side holds each row.
        """
        matrix, (columns, slack_rows) = self._matrix, basic
        tight = np.delete(np.arange(len(matrix)), slack_rows)
        lower, upper = lower * self._scales, upper * self._scales
        sides = np.where(on_upper[tight], upper[:, tight], lower[:, tight])
        resting = values.copy()
        resting[columns] = 0.0
        base, moving = matrix @ resting, matrix[:, columns]
        with np.errstate(all="ignore"):
            try:
                solved = (sides - base[tight]) @ np.linalg.inv(moving[tight]).T
            except np.linalg.LinAlgError:
                solved = np.full((len(sides), len(columns)), np.nan)
            # The inverse is not trusted: feasibility and tight rows are the certificate.
            activity, slack = base + solved @ moving.T, tolerances.SOLVER_FEASIBILITY
            fits = ((activity >= lower - slack) & (activity <= upper + slack)).all(axis=1)
            fits &= (np.abs(activity[:, tight] - sides) <= slack).all(axis=1)
            above, below = solved - self._lower[columns], self._upper[columns] - solved
            fits &= (np.minimum(above, below) >= -slack).all(axis=1)
        self._credit = min(self._credit + np.count_nonzero(fits) - PRICE, MOST_CREDIT)
        solutions = np.tile(resting, (int(fits.sum()), 1))
        solutions[:, columns] = solved[fits]
        return fits, solutions


def twin_classes(second: SecondStage) -> Ints | None:
    """A label per scenario, equal where only the costs differ; None if that is seldom so."""
    if is_shared(second.cost):
        return None
    limits = second.lower, second.upper, second.row_lower, second.row_upper
    varying = [array for array in limits if not is_shared(array)]
    labels: dict[tuple[int, ...], int] = {}
    keys = (
        (id(technology), id(recourse), *(hash(array[index].tobytes()) for array in varying))
        for index, (technology, recourse) in enumerate(
            zip(second.technology, second.recourse, strict=True)
        )
    )
    classes = np.array([labels.setdefault(key, len(labels)) for key in keys])
    return classes if FEWEST_TO_BUNCH * len(labels) <= second.scenarios else None
