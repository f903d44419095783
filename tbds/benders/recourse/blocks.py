"""Independent blocks of the recourse: sets of variables that share no row in any scenario.

Q_ω is a sum over them. One cut on that sum supports a single combination of the blocks' pieces, and
there are exponentially many. So each block gets its own θ and its own cuts.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tbds.arrays import Ints
from tbds.matrices import Matrix, components, entry_rows
from tbds.problem import SecondStage

FEWEST_BLOCKS = 4
"""No block may hold more than one in so many of the rows that see the first stage."""


@dataclass(frozen=True, eq=False)
class RecourseBlocks:
    """The block of each row and of each variable of the recourse, from 0 to below `count`."""

    count: int
    of_rows: Ints
    of_variables: Ints

    @staticmethod
    def of(second: SecondStage) -> "RecourseBlocks | None":
        """Return the blocks; None if there are too few, or one outweighs the others.

        All that does not see the first stage, and each row without a variable, joins block 0.
        """
        stacked, (height, width) = second.recourse.stacked, second.recourse[0].shape
        if not stacked.nnz:
            return None
        count, parts = components(entry_rows(stacked) % height, stacked.indices, (height, width))
        links = np.bincount(parts[second.technology.filled_rows], minlength=count)
        links *= np.bincount(parts[height:], minlength=count) > 0
        if not 0 < FEWEST_BLOCKS * links.max() <= links.sum():
            return None
        labels = np.where(links > 0, np.cumsum(links > 0) - 1, 0)[parts]
        return RecourseBlocks(int(np.count_nonzero(links)), labels[:height], labels[height:])

    @cached_property
    def members(self) -> list[tuple[int, ...]]:
        """The variables of each block."""
        return members_of(self.of_variables)

    @cached_property
    def row_matrix(self) -> Matrix:
        """Has a 1 for each row, in the column of its block."""
        return self._matrix(self.of_rows)

    @cached_property
    def variable_matrix(self) -> Matrix:
        """Has a 1 for each variable, in the column of its block."""
        return self._matrix(self.of_variables)

    def _matrix(self, labels: Ints) -> Matrix:
        entries = np.ones(len(labels)), labels, np.arange(len(labels) + 1)
        return Matrix(entries, (len(labels), self.count))


def members_of(labels: Ints) -> list[tuple[int, ...]]:
    """Return the indices that have each label from 0 up. Negative labels are left out."""
    order, ends = np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels + 1))
    return [tuple(part.tolist()) for part in np.split(order, ends)[1:-1]]
