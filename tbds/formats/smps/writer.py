"""Write a two-stage program as free-format SMPS with a SCENARIOS section."""

import os
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tbds.arrays import Floats
from tbds.errors import InputError
from tbds.formats.files import Content, FilePath, quoted, read_text, write_together
from tbds.formats.smps.core import PLACEHOLDER
from tbds.limits import INFINITY
from tbds.matrices import Matrices, Matrix
from tbds.notes import note
from tbds.problem import TwoStageProblem

FORMAT = "tbds-smps"
VERSION = 1

_Entry = tuple[int, int, float]
"""A row of the second stage, a column of either, and a value."""


class _Row(NamedTuple):
    """A row of the file. `rhs` and `span` have one entry per scenario, or one for all."""

    source: int
    sense: str
    rhs: Floats
    span: Floats | None = None


def write_smps(problem: TwoStageProblem, index: Path) -> None:
    writer = _Writer(problem)
    parts = {".cor": writer.core(), ".tim": writer.time(), ".sto": writer.stoch()}
    files: dict[FilePath, Content] = {}
    for suffix, lines in parts.items():
        path = index.with_suffix(suffix)
        # The caller named only the index, and these may be the files that the problem came from.
        if os.path.isfile(path) and not read_text(path, "latin-1").startswith(f"* {FORMAT} "):
            raise InputError(f"{path} exists and tbds did not write it; choose another name")
        files[path] = (f"{line}\n" for line in chain([f"* {FORMAT} {VERSION}"], lines))
    files[index] = "".join(f"{index.with_suffix(suffix).name}\n" for suffix in parts)
    write_together(files)


def core_lines(problem: TwoStageProblem) -> Iterator[str]:
    """The core file alone, which is an MPS file of the first scenario."""
    return _Writer(problem).core()


class _Writer:
    def __init__(self, problem: TwoStageProblem) -> None:
        self.problem = problem
        first, second = problem.first, problem.second
        self.early_rows = list(_rows(first.row_lower[None], first.row_upper[None]))
        self.late_rows = list(_rows(second.row_lower, second.row_upper))
        self.sources = np.array([row.source for row in self.late_rows], dtype=int)
        self.changes = (
            self._changed_entries(second.technology, 0),
            self._changed_entries(second.recourse, first.size),
        )
        wanted = [first.row_names[row.source] for row in self.early_rows]
        wanted += [second.row_names[row.source] for row in self.late_rows]
        self.row_names = _legal_names(wanted, "rows")
        self.names = _legal_names([*first.names, *second.names], "columns")
        taken = {name.upper() for name in (*self.names, *self.row_names)}
        self.objective, self.rhs, self.ranges, self.bounds = (
            _unused(name, taken) for name in ("OBJ", "RHS", "RANGE", "BOUND")
        )
        self.taken = taken
        self.implicit = bool(first.size and second.size and self.late_rows)
        # The time file names each stage's first row, so a first stage without one is lent one.
        self.placeholder = _unused("EMPTY", taken) if self.implicit and not self.early_rows else ""
        self.title = "_".join(problem.name.split()).replace("(", "_") or "TBDS"

    def core(self) -> Iterator[str]:
        problem, rows = self.problem, self.early_rows + self.late_rows
        yield f"NAME          {self.title}"
        if problem.maximize:
            yield from ("OBJSENSE", "    MAX")
        yield from ("ROWS", f" N  {self.objective}")
        if self.placeholder:
            yield from (f"{PLACEHOLDER} {self.placeholder}", f" G  {self.placeholder}")
        yield from (f" {row.sense}  {name}" for row, name in zip(rows, self.row_names, strict=True))
        yield "COLUMNS"
        yield from self._columns()
        yield "RHS"
        if problem.constant:
            yield _entry(self.rhs, self.objective, -problem.constant)
        named = list(zip(rows, self.row_names, strict=True))
        yield from (_entry(self.rhs, name, row.rhs[0]) for row, name in named if row.rhs.any())
        ranges = [_entry(self.ranges, n, row.span[0]) for row, n in named if row.span is not None]
        yield from ["RANGES", *ranges] if ranges else []
        yield "BOUNDS"
        yield from self._bounds()
        yield "ENDATA"

    def _columns(self) -> Iterator[str]:
        first, second = self.problem.first, self.problem.second
        early = first.matrix[np.array([row.source for row in self.early_rows], dtype=int)]
        early = sparse.hstack([early, sparse.csr_array((early.shape[0], second.size))])
        matrix = sparse.csc_array(sparse.vstack([early, self._late_core()]))
        costs = np.concatenate([first.cost, second.cost[0]])
        marked = False
        for column, integer in enumerate([*first.integer, *second.integer]):
            if integer != marked:
                marked = integer
                yield f"    MARKER    'MARKER'  '{'INTORG' if marked else 'INTEND'}'"
            # The cost is written even when it is zero, so that every column appears.
            yield _entry(self.names[column], self.objective, costs[column])
            span = slice(*matrix.indptr[column : column + 2])
            for row, value in zip(matrix.indices[span], matrix.data[span], strict=True):
                yield _entry(self.names[column], self.row_names[row], value)
        if marked:
            yield "    MARKER    'MARKER'  'INTEND'"

    def _late_core(self) -> Matrix:
        """The first scenario's matrix, with a stored zero wherever only others have an entry."""
        second = self.problem.second
        base = sparse.hstack([second.technology[0], second.recourse[0]], format="csr")
        base = base[self.sources].tocoo()
        random = {entry[:2] for entries in chain(*self.changes) for entry in entries}
        rows, columns = np.array(list(random), dtype=int).reshape(-1, 2).T
        places = np.append(base.row, rows), np.append(base.col, columns)
        return Matrix((np.append(base.data, np.zeros(len(rows))), places), shape=base.shape)

    def _changed_entries(self, matrices: Matrices, first_column: int) -> list[list[_Entry]]:
        """Return for each distinct matrix the entries that are not as in the first scenario."""
        count, height = len(matrices.distinct), matrices[0].shape[0]
        changed: list[list[_Entry]] = [[] for _ in range(count)]
        if count == 1:
            return changed
        stacked = matrices.stacked[(height * np.arange(count)[:, None] + self.sources).ravel()]
        places = (stacked != matrices[0][np.tile(self.sources, count)]).nonzero()
        labels, rows = np.divmod(places[0], len(self.sources))
        values = stacked[places].tolist() if len(rows) else []
        entries = zip(rows.tolist(), (first_column + places[1]).tolist(), values, strict=True)
        for label, entry in zip(labels.tolist(), entries, strict=True):
            changed[label].append(entry)
        return changed

    def _bounds(self) -> Iterator[str]:
        first, second = self.problem.first, self.problem.second
        lowers, uppers = (
            [*first.lower[:, None], *second.stored("lower").T],
            [*first.upper[:, None], *second.stored("upper").T],
        )
        integers = [*first.integer, *second.integer]
        for name, lows, highs, integer in zip(self.names, lowers, uppers, integers, strict=True):
            lower, upper = lows[0], highs[0]
            # What is random is spelled out, and what readers disagree on: see core.py's defaults.
            if _varies(lows) or _varies(highs):
                yield _entry(self.bounds, name, lower, "LO")
                yield _entry(self.bounds, name, upper, "UP")
                continue
            if lower == -np.inf:
                yield f" {'FR' if upper == np.inf else 'MI'} {self.bounds:<9} {name}"
            elif lower or upper < 0:
                yield _entry(self.bounds, name, lower, "LO")
            if upper < np.inf:
                yield _entry(self.bounds, name, upper, "UP")
            elif integer and lower > -np.inf:
                yield f" PL {self.bounds:<9} {name}"

    def time(self) -> Iterator[str]:
        columns, rows = self.problem.first.size, len(self.early_rows)
        yield f"TIME          {self.title}"
        if self.implicit:
            first_row = self.placeholder or self.row_names[0]
            yield "PERIODS       IMPLICIT"
            yield f"    {self.names[0]:<9} {first_row:<24} STAGE1"
            yield f"    {self.names[columns]:<9} {self.row_names[rows]:<24} STAGE2"
        else:
            yield from ("PERIODS       EXPLICIT", "    STAGE1", "    STAGE2")
            yield from ("ROWS", f"    {self.objective:<9} STAGE1")
            yield from (f"    {n:<9} STAGE{1 + (i >= rows)}" for i, n in enumerate(self.row_names))
            yield "COLUMNS"
            yield from (f"    {n:<9} STAGE{1 + (i >= columns)}" for i, n in enumerate(self.names))
        yield "ENDATA"

    def stoch(self) -> Iterator[str]:
        second = self.problem.second
        series = [item for item in self._series() if _varies(item[3])]
        (technology, recourse), row_names = self.changes, self.row_names[len(self.early_rows) :]
        yield from (f"STOCH         {self.title}", "SCENARIOS     DISCRETE")
        for scenario, probability in enumerate(second.probability.tolist()):
            name = _unused(f"SCEN{scenario + 1}", self.taken)
            yield f" SC {name:<9} ROOT      {probability!r:<14} STAGE2"
            for code, left, right, values in series:
                yield _entry(left, right, values[scenario], code)
            entries = technology[second.technology.labels[scenario]]
            entries = entries + recourse[second.recourse.labels[scenario]]
            for row, column, value in sorted(entries):
                yield _entry(self.names[column], row_names[row], value)
        yield "ENDATA"

    def _series(self) -> Iterator[tuple[str, str, str, Floats]]:
        """The code, the two names and the values by scenario of every entry of a vector."""
        second = self.problem.second
        for row, name in zip(self.late_rows, self.row_names[len(self.early_rows) :], strict=True):
            yield "", self.rhs, name, row.rhs
            if row.span is not None:
                yield "", self.ranges, name, row.span
        for column, name in enumerate(self.names[self.problem.first.size :]):
            yield "", name, self.objective, second.stored("cost")[:, column]
            yield "LO", self.bounds, name, second.stored("lower")[:, column]
            yield "UP", self.bounds, name, second.stored("upper")[:, column]


def _rows(lower: Floats, upper: Floats) -> Iterator[_Row]:
    """A row with two limits becomes two rows where a range would not give both back exactly."""
    for source in range(lower.shape[1]):
        low, high = (v if _varies(v) else v[:1] for v in (lower[:, source], upper[:, source]))
        if (high == np.inf).all():
            yield _Row(source, "G", low)
        elif (low == -np.inf).all():
            yield _Row(source, "L", high)
        elif (low == high).all():
            yield _Row(source, "E", low)
        else:
            span = high - low
            usable = ((span >= 0) & (span < INFINITY)).all()
            if usable and (low + span == high).all():
                yield _Row(source, "G", low, span)
            elif usable and (high - span == low).all():
                yield _Row(source, "L", high, span)
            else:
                yield from (_Row(source, "G", low), _Row(source, "L", high))


def _varies(values: Floats) -> bool:
    return len(values) > 1 and bool((values != values[0]).any())


def _entry(left: str, right: str, value: float, code: str = "") -> str:
    number = repr(float(value)).replace("inf", "1e+30").removesuffix(".0")
    return f" {code:<2} {left:<9} {right:<9} {number}"


def _legal_names(wanted: Sequence[str], noun: str) -> list[str]:
    """MPS names hold no blanks, do not look like a comment, and differ across the stages."""
    taken: set[str] = set()
    names = []
    for name in wanted:
        legal = re.sub(r"""[\s\x00-\x1f]|^[*$'"]""", "_", name)
        while legal in taken:
            legal += "_"
        taken.add(legal)
        names.append(legal)
    changed = [(old, new) for old, new in zip(wanted, names, strict=True) if old != new]
    for old, new in changed[:1]:
        note(f"SMPS needs other names for {len(changed):,} {noun}: {quoted(new)} for {quoted(old)}")
    return names


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name
