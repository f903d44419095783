"""Read a two-stage SMPS problem: put its core, its stages and its scenarios' values together."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from tbds import limits
from tbds.arrays import Bools, Floats, Ints
from tbds.errors import InputError, UnsupportedError
from tbds.formats.files import located
from tbds.formats.lp import parse_lp
from tbds.formats.models import FIELDS, Model
from tbds.formats.options import Options
from tbds.formats.smps.core import (
    Cell,
    Core,
    Stages,
    cell_arrays,
    core_of,
    parse_core,
    parse_stages,
    require_staircase,
)
from tbds.formats.smps.files import Names, find_files, has_blanks_in_names, is_lp
from tbds.formats.smps.stoch import parse_stoch
from tbds.formats.source import Source, require_entries, require_scenarios
from tbds.matrices import Matrix
from tbds.notes import note
from tbds.problem import FirstStage, MeanCosts, SecondStage, TwoStageProblem
from tbds.twatsp.sampling import generator

Place = tuple[str, int]
"""The name of an array or matrix, and its stage: 0 or 1."""


class _Cells(NamedTuple):
    """The cells of one array or matrix: their `positions` in a list, and their `indices` in it."""

    positions: Ints
    indices: tuple[Ints, ...]


def smps_source(path: Path, text: str | None, options: Options) -> Source:
    options.allow("an SMPS problem", "scenarios", "maximize", "normalize", "unbounded_integers")
    if options.scenarios is not None:
        require_scenarios(options.scenarios)
    files = find_files(path, text, options.encoding)
    core_path, core_text = files["core"]
    lp = is_lp(core_text)
    fixed = not lp and has_blanks_in_names(core_text)
    with located(core_path):
        if lp:
            core = core_of(*parse_lp(core_text))
        else:
            core = parse_core(core_text, fixed=fixed, unbounded_integers=options.unbounded_integers)
    with located(files["time"][0]):
        stages = parse_stages(files["time"][1], core, fixed=fixed)
    with located(files["stochastic"][0]):
        distribution = parse_stoch(
            files["stochastic"][1], core, stages.periods, fixed=fixed, normalize=options.normalize
        )
        assembly = Assembly(core, stages, distribution.cells)
    maximize = bool(options.maximize or core.maximize)

    def draw(scenarios: int, rng: np.random.Generator) -> TwoStageProblem:
        assembly.require_room(scenarios)
        return assembly.problem(*distribution.sample(scenarios, rng), maximize=maximize)

    def problem() -> TwoStageProblem:
        if options.scenarios is not None:
            return draw(options.scenarios, generator(options.seed))
        size = distribution.size()
        try:
            assembly.require_room(size)
            scenarios = distribution.enumerate()
        except InputError as error:
            raise InputError(f"{error}; sample fewer with --scenarios") from None
        return assembly.problem(*scenarios, maximize=maximize)

    paths = [file for file, _ in files.values()]
    unlike = len({file.stem.lower() for file in paths}) > 1
    summary = ("Files: " + ", ".join(file.name for file in paths),) if unlike else ()
    return Source(problem, draw, listed=distribution.listed, summary=summary)


def without_stages(core: Core) -> Model:
    """Return a plain MPS model."""
    rows, columns = (np.zeros(len(names), dtype=bool) for names in (core.rows, core.columns))
    assembly = Assembly(core, Stages(Names("period"), rows, columns), [])
    first, constant = assembly.first_stage(np.empty((1, 0)))
    fields = {key: getattr(first, key) for key in FIELDS}
    return Model.of(constant=constant, maximize=bool(core.maximize), **fields)


class Assembly:
    """Sorts the core's numbers into the arrays of each stage once, for any number of samples."""

    def __init__(self, core: Core, stages: Stages, cells: list[Cell]) -> None:
        self.core, self.stages, self.cells = core, stages, cells
        constraint = np.array(core.senses) != "N"
        spare = core.placeholder
        if spare is not None and all(cell.row != spare for cell in (*core.values, *cells)):
            constraint[spare] = False
        self.rows = [np.flatnonzero(constraint & (stages.second_rows == s)) for s in (0, 1)]
        self.columns = [np.flatnonzero(stages.second_columns == s) for s in (0, 1)]
        self.numbers = np.array(list(core.values.values())) + 0.0  # without −0
        self.fixed, self.random = self._located(core.values), self._located(cells)
        require_staircase(cells, core, stages)

    def _located(self, cells: Collection[Cell]) -> dict[Place, _Cells]:
        """Return the cells of each array and matrix. Those of spare rows of type N are in none."""
        kinds, rows, columns = cell_arrays(cells)
        is_entry, is_rhs = kinds == "entry", kinds == "rhs"
        in_objective = rows == self.core.objective
        row_in = [_order_among(own, len(self.core.rows))[rows] for own in self.rows]
        column_in = [_order_among(own, len(self.core.columns))[columns] for own in self.columns]

        def found(chosen: Bools, *index: Ints) -> _Cells:
            for axis in index:
                chosen = chosen & (axis >= 0)
            positions = np.flatnonzero(chosen)
            return _Cells(positions, tuple(axis[positions] for axis in index))

        located = {("constant", 0): found(is_rhs & in_objective, np.zeros_like(rows))}
        for stage in (0, 1):
            located["cost", stage] = found(is_entry & in_objective, column_in[stage])
            located["lower", stage] = found(kinds == "lower", column_in[stage])
            located["upper", stage] = found(kinds == "upper", column_in[stage])
            located["rhs", stage] = found(is_rhs, row_in[stage])
            located["range", stage] = found(kinds == "range", row_in[stage])
            located["technology", stage] = found(is_entry, row_in[stage], column_in[0])
            located["recourse", stage] = found(is_entry, row_in[stage], column_in[1])
        return located

    def require_room(self, scenarios: int) -> None:
        """Refuse a size past the limits before any scenario is drawn."""
        for name in ("cost", "lower", "upper", "rhs", "range"):
            if len(self.random[name, 1].positions):
                items = self.rows if name in ("rhs", "range") else self.columns
                require_entries(scenarios, len(items[1]))

    def problem(self, probability: Floats, values: Floats, *, maximize: bool) -> TwoStageProblem:
        """`values` is scenarios × cells."""
        early, averaged = self._first_stage_values(probability, values)
        first, constant = self.first_stage(early)
        return (MeanCosts if averaged else TwoStageProblem)(
            first,
            SecondStage(
                probability=probability,
                technology=self._matrices("technology", 1, values),
                recourse=self._matrices("recourse", 1, values),
                **self._stage(1, values),
            ),
            constant=constant,
            maximize=maximize,
            name=self.core.name,
        )

    def first_stage(self, values: Floats) -> tuple[FirstStage, float]:
        """Return the first stage and the objective's constant, for one row of `values`."""
        items = {k: v[0] if k in _PER_SCENARIO else v for k, v in self._stage(0, values).items()}
        first = FirstStage(matrix=self._matrices("technology", 0, values)[0], **items)
        # By MPS's convention the objective's right-hand side is minus the constant.
        return first, 0.0 - float(self._vector(("constant", 0), 1, 0.0, values)[0, 0])

    def _first_stage_values(self, probability: Floats, values: Floats) -> tuple[Floats, bool]:
        """One row for all scenarios, and whether a cost in it is a mean. Only costs may vary."""
        early, averaged = values[:1].copy(), False
        for (name, stage), cells in self.random.items():
            for position in cells.positions.tolist() if stage == 0 else ():
                column = values[:, position]
                if (column == column[0]).all():
                    continue
                if name not in ("cost", "constant") or not np.isfinite(column).all():
                    what = self.core.describe(self.cells[position])
                    raise UnsupportedError(f"{what} belongs to the first stage, but is random")
                early[0, position] = (probability / probability.sum()) @ column
                averaged |= name == "cost"
        if averaged:
            note("random costs of the first stage are replaced by their means")
        return early, averaged

    def _stage(self, stage: int, values: Floats) -> dict[str, Any]:
        rows, columns = self.rows[stage], self.columns[stage]
        vectors = {
            name: self._vector((name, stage), len(columns), default, values)
            for name, default in (("cost", 0.0), ("lower", 0.0), ("upper", np.inf))
        }
        vectors["row_lower"], vectors["row_upper"] = _row_limits(
            np.array(self.core.senses)[rows],
            self._vector(("rhs", stage), len(rows), 0.0, values),
            self._vector(("range", stage), len(rows), np.nan, values),
        )
        names, row_names = list(self.core.columns.positions), list(self.core.rows.positions)
        return {
            **{k: np.broadcast_to(v, (len(values), v.shape[1])) for k, v in vectors.items()},
            "integer": [column in self.core.integer for column in columns.tolist()],
            "names": [names[column] for column in columns],
            "row_names": [row_names[row] for row in rows],
        }

    def _vector(self, place: Place, size: int, default: float, values: Floats) -> Floats:
        """One row if no entry is random, else one per scenario."""
        fixed, random = self.fixed[place], self.random[place]
        array = np.full((len(values) if len(random.positions) else 1, size), default)
        array[:, fixed.indices[0]] = self.numbers[fixed.positions]
        if len(random.positions):
            array[:, random.indices[0]] = values[:, random.positions]
        return array

    def _matrices(self, name: str, stage: int, values: Floats) -> list[Matrix]:
        """One per scenario; equal ones are built once."""
        fixed, random = self.fixed[name, stage], self.random[name, stage]
        shape = len(self.rows[stage]), len(self.columns[name == "recourse"])
        fixed_at, random_at = (row * shape[1] + column for _, (row, column) in (fixed, random))
        kept = (self.numbers[fixed.positions] != 0) & ~np.isin(fixed_at, random_at)
        shared, places = self.numbers[fixed.positions[kept]], np.append(fixed_at[kept], random_at)
        distinct, which = np.empty((1, 0)), np.zeros(len(values), dtype=np.int64)
        if len(random_at):
            distinct, which = np.unique(values[:, random.positions], axis=0, return_inverse=True)
        if len(distinct) > limits.MAX_DISTINCT_MATRICES:
            raise InputError(
                f"the scenarios have {len(distinct):,} different matrices, more than the limit of "
                f"{limits.MAX_DISTINCT_MATRICES:,}; sample fewer with --scenarios"
            )
        require_entries(len(distinct), len(places) + shape[0])
        order = np.argsort(places)
        rows, columns = np.divmod(places[order], shape[1])
        pattern = columns, np.searchsorted(rows, np.arange(shape[0] + 1))
        matrices = [
            sparse.csr_array((np.concatenate([shared, own])[order], *pattern), shape=shape)
            for own in distinct
        ]
        return [matrices[i] for i in which.ravel().tolist()]


_PER_SCENARIO = ("cost", "lower", "upper", "row_lower", "row_upper")


def _order_among(chosen: Ints, count: int) -> Ints:
    """Return each of `count` items' place in `chosen`, or −1. The index −1, for none, gives −1."""
    order = np.full(count + 1, -1)
    order[chosen] = np.arange(len(chosen))
    return order


def _row_limits(senses: Any, rhs: Floats, ranges: Floats) -> tuple[Floats, Floats]:
    """A range reaches down from an L row, up from a G row, and by its sign from an E row."""
    reach = np.where(np.isnan(ranges), np.where(senses == "E", 0.0, np.inf), np.abs(ranges))
    down = (senses == "L") | ((senses == "E") & (ranges < 0))
    with np.errstate(invalid="ignore"):
        lower = np.where(down, np.where(np.isinf(reach), -np.inf, rhs - reach), rhs)
        upper = np.where(down, rhs, np.where(np.isinf(reach), np.inf, rhs + reach))
    return lower, upper
