"""The stochastic file, and the distribution that it describes: independent factors."""

import math
import re
from array import array
from dataclasses import dataclass

import numpy as np

from tbds import limits, tolerances
from tbds.arrays import Floats
from tbds.errors import InputError, UnsupportedError
from tbds.formats.files import Line, quoted, to_float
from tbds.formats.smps.core import VALUED_BOUNDS, Cell, Core
from tbds.formats.smps.files import Names, limit_value, records
from tbds.formats.source import choose, require_entries
from tbds.problem import summing_to_one

CORE = -1
"""The parent of an outcome that starts from the core file's values."""
_SECTIONS = ("STOCH", "NAME", "INDEP", "BLOCKS", "SCENARIOS")
_FEATURES = {
    **dict.fromkeys(("SIMPLE", "ROBUST", "PLINQUAD"), "penalties in place of recourse"),
    **dict.fromkeys(("CHANCE", "ICC"), "chance constraints"),
    "NODES": "scenario trees by node",
    "DISTRIB": "random variables of their own",
}
_MODES = ("REPLACE", "ADD", "MULTIPLY")
_EARLY_PERIOD = re.compile(r"(?i)[a-z][^\d ]*0*[12]|[a-z_-]*(one|two|first|second)[a-z_-]*")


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
        self._changed: dict[int, float] = {}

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

    def change(self, cell: Cell, value: float) -> float | None:
        """Set a cell of the newest outcome, unless that has a value already, which is returned."""
        position = self.cells.setdefault(cell, len(self.cells))
        if position in self._changed:
            return self._changed[position]
        self._changed[position] = value
        self._positions.append(position)
        self._values.append(value)
        return None

    def factor(self, core: Core, normalize: bool) -> Discrete:
        what = f"line {self.line.number}: the probabilities of {self.description}"
        probability = summing_to_one(np.array(self.probability), what, normalize=normalize)
        table = np.empty((len(self), len(self.cells)))
        base = np.array([core.value(cell) for cell in self.cells])
        positions, values = np.asarray(self._positions), np.asarray(self._values)
        ends = [*self._starts[1:], len(values)]
        spans = zip(self._parents, self._starts, ends, strict=True)
        for outcome, (parent, start, end) in enumerate(spans):
            table[outcome] = base if parent == CORE else table[parent]
            table[outcome, positions[start:end]] = values[start:end]
        return Discrete(list(self.cells), table, probability)


def parse_stoch(
    text: str, core: Core, periods: Names, *, fixed: bool, normalize: bool
) -> Distribution:
    reader = _StochReader(core, periods)
    for section, header, line in records(text, _SECTIONS, _FEATURES, fixed=fixed, is_name=core.has):
        if section in ("STOCH", "NAME"):
            if not header:
                raise line.expected("INDEP, BLOCKS or SCENARIOS")
        elif header:
            reader.start(section, line)
        elif section == "INDEP":
            reader.independent(line)
        else:
            reader.joint(section, line)
    return reader.finish(normalize)


class _StochReader:
    def __init__(self, core: Core, periods: Names) -> None:
        self.core, self.periods = core, periods
        self.law, self.mode = "DISCRETE", "REPLACE"
        self.factors: dict[object, Outcomes] = {}
        self.continuous: list[tuple[Line, Continuous]] = []
        self.scenarios = Names("earlier scenario")
        self.current: Outcomes | None = None
        self.known_cells: dict[tuple[str, str], Cell] = {}

    def start(self, section: str, line: Line) -> None:
        words = [field.upper() for field in line.fields[1:]]
        self.mode = words.pop() if words and words[-1] in _MODES else "REPLACE"
        self.law, self.current = " ".join(words) or "DISCRETE", None
        laws = ("DISCRETE", "UNIFORM", "NORMAL") if section == "INDEP" else ("DISCRETE",)
        if self.law not in laws:
            message = f"{section} {quoted(self.law)} is not supported, only {', '.join(laws)}"
            raise line.error(message, UnsupportedError)

    def independent(self, line: Line) -> None:
        """A cell, a value, perhaps a period, and a probability or a second parameter."""
        at = 3 if self._is_bound(line) else 2
        if len(line.fields) - at < 2:
            raise line.expected("a column, a row, a value, a period and a probability")
        self._require_period(line.fields[at + 1 : -1], line)
        cells = self._bound_cells(line) if at == 3 else [self._cell(line, 1)]
        if self.law != "DISCRETE":
            self.continuous.append((line, self._continuous(cells, line, at)))
            return
        key = tuple(cells)
        if key not in self.factors:
            self.factors[key] = Outcomes(quoted(" ".join(line.fields[:at])), line)
        self.current = self.factors[key]
        self.current.start(line, -1)
        for cell in cells:
            self._change(cell, line, at)

    def _continuous(self, cells: list[Cell], line: Line, at: int) -> Continuous:
        first, second, normal = line.value(at), line.value(-1), self.law == "NORMAL"
        if second < (0 if normal else first):
            raise line.error("the variance is negative" if normal else "the interval is reversed")
        spread = math.sqrt(second) if normal else second - first
        offset = [self._combined(cell, first, line) for cell in cells]
        scale = [spread * (self.core.value(c) if self.mode == "MULTIPLY" else 1) for c in cells]
        return Continuous(cells, normal, np.array(offset), np.array(scale))

    def joint(self, section: str, line: Line) -> None:
        """A line that starts a scenario or a block's outcome, or one that changes cells in it."""
        fields = line.fields
        code = "SC" if section == "SCENARIOS" else "BL"
        if fields[0].upper() == code and not self._names_an_entry(line):
            self.current = self._scenario(line) if code == "SC" else self._block(line)
        elif self.current is None:
            raise line.expected(f"a line that starts with {code}")
        elif len(fields) == 4 and self._is_bound(line):
            for cell in self._bound_cells(line):
                self._change(cell, line, 3)
        elif len(fields) >= 3 and len(fields) % 2:
            for at in range(1, len(fields), 2):
                self._change(self._cell(line, at), line, at + 1)
        else:
            raise line.expected("a column, then pairs of a row and a value")

    def _scenario(self, line: Line) -> Outcomes:
        if len(line.fields) < 4:
            raise line.expected("SC, a name, a parent, a probability and a period")
        _, name, parent, _, *period = line.fields
        # After the period, SCIP takes a lower bound on the scenario's cost, which is only a hint.
        hinted = len(period) > 1 and to_float(period[-1]) is not None
        if hinted and self.periods.get(" ".join(period)) is None:
            period.pop()
        self._require_period(period, line)
        root = parent.strip("'\"").upper() == "ROOT" and parent not in self.scenarios.positions
        if not root and self.mode != "REPLACE":
            message = f"{self.mode} is supported only for scenarios whose parent is ROOT"
            raise line.error(message, UnsupportedError)
        if "SC" not in self.factors:
            self.factors["SC"] = Outcomes("the scenarios", line)
        self.factors["SC"].start(line, 3, CORE if root else self.scenarios.find(parent, line))
        self.scenarios.add(name, line)
        return self.factors["SC"]

    def _block(self, line: Line) -> Outcomes:
        if len(line.fields) < 3:
            raise line.expected("BL, a name, a period and a probability")
        self._require_period(line.fields[2:-1], line)
        key = ("BL", line.fields[1])
        if key not in self.factors:
            self.factors[key] = Outcomes(f"block {quoted(line.fields[1])}", line)
        block = self.factors[key]
        # Later outcomes list only what differs from the block's first.
        block.start(line, -1, 0 if len(block) else CORE)
        return block

    def _require_period(self, words: list[str], line: Line) -> None:
        """PySP writes TIME2 in the time file and PERIOD2 here. A third period stays an error."""
        name = " ".join(words)
        if name and not _EARLY_PERIOD.fullmatch(name):
            self.periods.find(name, line)

    def _names_an_entry(self, line: Line) -> bool:
        """A column may be called SC, BL or UP."""
        column, row = [*line.fields, ""][:2]
        return column in self.core.columns.positions and row in self.core.rows.positions

    def _is_bound(self, line: Line) -> bool:
        return line.fields[0].upper() in ("LO", "UP", "FX") and not self._names_an_entry(line)

    def _bound_cells(self, line: Line) -> list[Cell]:
        column = self.core.columns.find(line.fields[2], line)
        return [Cell(side, -1, column) for side in VALUED_BOUNDS[line.fields[0].upper()]]

    def _cell(self, line: Line, at: int) -> Cell:
        names = line.fields[0], line.fields[at]
        if names not in self.known_cells:
            self.known_cells[names] = self._find_cell(
                names[0], self.core.rows.find(names[1], line), line
            )
        return self.known_cells[names]

    def _find_cell(self, name: str, row: int, line: Line) -> Cell:
        core = self.core
        sets = {"rhs": core.sets.get("RHS", ""), "range": core.sets.get("RANGES", "")}
        word = name.upper()
        kinds = [kind for kind, used in sets.items() if word == used.upper()]
        if name in core.columns.positions and name != sets["rhs"]:
            return Cell("entry", row, core.columns.positions[name])
        if name in core.columns.positions or len(kinds) > 1:
            raise line.error(f"{quoted(name)} names the right-hand side and something else too")
        if kinds:
            return Cell(kinds[0], row)
        if core.columns.get(name) is None:
            # Published files do not always repeat the core's name for its right-hand side.
            if word.startswith(("RHS", "RIGHT")):
                return Cell("rhs", row)
            if word.startswith(("RANGE", "RNG")):
                return Cell("range", row)
        return Cell("entry", row, core.columns.find(name, line))

    def _change(self, cell: Cell, line: Line, at: int) -> None:
        assert self.current is not None
        value = line.value(at) if cell.kind == "entry" else limit_value(line, at)
        earlier = self.current.change(cell, self._combined(cell, value, line))
        # To replace a number twice by the same is harmless; to add to it twice may be meant.
        if earlier is not None and (self.mode != "REPLACE" or earlier != value):
            raise line.error(f"{self.core.describe(cell)} is given twice in one outcome")

    def _combined(self, cell: Cell, value: float, line: Line) -> float:
        if self.mode == "REPLACE":
            return value
        base = self.core.value(cell)
        combined = base + value if self.mode == "ADD" else base * value
        if math.isnan(combined):
            raise line.error(
                f"{self.mode} needs a value for {self.core.describe(cell)} in the core"
            )
        return combined

    def finish(self, normalize: bool) -> Distribution:
        entries = sum(len(outcomes) * len(outcomes.cells) for outcomes in self.factors.values())
        if entries > limits.MAX_ARRAY_ENTRIES:
            raise InputError(
                f"the outcomes need {entries:,} numbers; the limit is {limits.MAX_ARRAY_ENTRIES:,}"
            )
        factors: list[tuple[Line, Discrete | Continuous]] = [
            *((own.line, own.factor(self.core, normalize)) for own in self.factors.values()),
            *self.continuous,
        ]
        owners: dict[Cell, Line] = {}
        for line, factor in factors:
            for cell in factor.cells:
                if (other := owners.setdefault(cell, line)) is not line:
                    raise line.error(
                        f"{self.core.describe(cell)} already has a distribution, "
                        f"from line {other.number}"
                    )
        listed = set(self.factors) <= {"SC"} and not self.continuous
        return Distribution([factor for _, factor in factors], listed)
