"""A distribution as a product of independent factors: count it, enumerate it, or sample it."""

import math
from array import array
from dataclasses import dataclass

import numpy as np

from tbds import limits, tolerances
from tbds.arrays import Floats
from tbds.errors import InputError
from tbds.formats.lines import Line
from tbds.formats.smps.core import Cell, Core
from tbds.formats.source import choose, require_entries

CORE = -1
"""The parent of an outcome that starts from the core file's values."""


@dataclass(frozen=True, eq=False)
class Discrete:
    """Cells that change together. `values` is outcomes × cells."""

    cells: list[Cell]
    values: Floats
    probability: Floats

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self.values[choose(self.probability, count, rng)]


@dataclass(frozen=True, eq=False)
class Continuous:
    """Cells that are `offset` + `scale` × one standard normal, or one uniform from 0 to 1."""

    cells: list[Cell]
    normal: bool
    offset: Floats
    scale: Floats

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        draws = rng.standard_normal((count, 1)) if self.normal else rng.random((count, 1))
        with np.errstate(all="ignore"):
            return self.offset + self.scale * draws


@dataclass(frozen=True, eq=False)
class Distribution:
    factors: list[Discrete | Continuous]
    listed: bool
    """The file lists its scenarios one by one."""

    @property
    def cells(self) -> list[Cell]:
        return [cell for factor in self.factors for cell in factor.cells]

    def size(self) -> int:
        """The number of scenarios; an InputError that states it if they are too many to list."""
        sizes = [len(f.probability) for f in self.factors if isinstance(f, Discrete)]
        if len(sizes) < len(self.factors):
            raise InputError("the distribution is continuous; sample it with --scenarios")
        digits = sum(map(math.log10, sizes))
        if digits < 15 and math.prod(sizes) <= limits.MAX_SCENARIOS:
            return math.prod(sizes)
        power = math.floor(round(digits, 3))
        size = f"{math.prod(sizes):,}" if digits < 15 else f"{10 ** (digits - power):.1f}e+{power}"
        raise InputError(
            f"the distribution has {size} scenarios, more than the limit of "
            f"{limits.MAX_SCENARIOS:,}; sample it with --scenarios"
        )

    def enumerate(self) -> tuple[Floats, Floats]:
        """The probabilities, as written, and scenarios × cells. The last factor varies fastest."""
        count = period = self.size()
        require_entries(count, len(self.cells))
        probability, parts = np.ones(count), [np.empty((count, 0))]
        for factor in self.factors:
            assert isinstance(factor, Discrete)
            outcomes = len(factor.probability)
            period //= outcomes
            if outcomes == 1:
                probability *= factor.probability[0]
                parts.append(np.broadcast_to(factor.values, (count, len(factor.cells))))
                continue
            chosen = np.arange(count) // period % outcomes
            probability *= factor.probability[chosen]
            parts.append(factor.values[chosen])
        return probability, np.hstack(parts)

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        require_entries(count, len(self.cells))
        parts = [factor.sample(count, rng) for factor in self.factors if factor.cells]
        return np.full(count, 1 / count), np.hstack([np.empty((count, 0)), *parts])


class Outcomes:
    """Each outcome is its parent with some cells changed; only the changes are stored."""

    def __init__(self, description: str, line: Line) -> None:
        self.description, self.line = description, line
        self.cells: dict[Cell, int] = {}
        self.probability = array("d")
        self._parents, self._starts = array("q"), array("q")
        self._positions, self._values = array("q"), array("d")
        self._changed: set[int] = set()

    def __len__(self) -> int:
        return len(self.probability)

    def start(self, line: Line, probability_at: int, parent: int = CORE) -> None:
        probability = line.value(probability_at)
        if not 0 <= probability <= 1 + tolerances.PROBABILITY_SUM_ROUNDED:
            raise line.error(f"a probability must be from 0 to 1, but is {probability:g}")
        if len(self) == limits.MAX_SCENARIOS:
            raise line.error(f"the limit is {limits.MAX_SCENARIOS:,} scenarios")
        self.probability.append(probability)
        self._parents.append(parent)
        self._starts.append(len(self._values))
        self._changed.clear()

    def change(self, cell: Cell, value: float) -> bool:
        """Set a cell of the newest outcome; False if that outcome has set it already."""
        position = self.cells.setdefault(cell, len(self.cells))
        if position in self._changed:
            return False
        self._changed.add(position)
        self._positions.append(position)
        self._values.append(value)
        return True

    def factor(self, core: Core) -> Discrete:
        probability = np.array(self.probability)
        if round(abs(probability.sum() - 1), 12) > tolerances.PROBABILITY_SUM_ROUNDED:
            raise InputError(
                f"line {self.line.number}: the probabilities of {self.description} "
                f"sum to {probability.sum():.9g}, not 1"
            )
        table = np.empty((len(self), len(self.cells)))
        base = np.array([core.value(cell) for cell in self.cells])
        positions, values = np.asarray(self._positions), np.asarray(self._values)
        ends = [*self._starts[1:], len(values)]
        spans = zip(self._parents, self._starts, ends, strict=True)
        for outcome, (parent, start, end) in enumerate(spans):
            table[outcome] = base if parent == CORE else table[parent]
            table[outcome, positions[start:end]] = values[start:end]
        return Discrete(list(self.cells), table, probability)
