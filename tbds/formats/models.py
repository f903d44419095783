"""Make a two-stage program of plain linear models: one per scenario, or one extensive form."""

import difflib
import fnmatch
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from tbds import limits
from tbds.arrays import Bools, Floats, Ints, frozen_floats
from tbds.errors import InputError, UnsupportedError
from tbds.formats.files import quoted
from tbds.formats.source import require_entries
from tbds.matrices import Matrices, Matrix, components, entry_rows
from tbds.notes import note
from tbds.problem import Blocks, FirstStage, MeanCosts, SecondStage, TwoStageProblem

Patterns = str | Sequence[str] | Set[str]
_OF_COLUMNS = ("names", "cost", "lower", "upper", "integer")
_OF_ROWS = ("row_names", "row_lower", "row_upper")
FIELDS = (*_OF_COLUMNS, *_OF_ROWS, "matrix")
"""What a `Model` has in common with a `FirstStage`."""
_ALL = slice(None)
_MISSPELLINGS_SOUGHT = 20
_ALIKE = 0.65
"""The least similarity, by difflib's measure, of a misspelt name to the right one."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """A linear model without stages, under its own names, which may repeat."""

    names: NDArray[np.object_]
    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    row_names: NDArray[np.object_]
    row_lower: Floats
    row_upper: Floats
    matrix: Matrix
    constant: float
    maximize: bool

    @classmethod
    def of(cls, **fields: Any) -> "Model":
        """From lists as a library gives them. A number that no program can hold is named."""
        kinds = {"names": object, "row_names": object, "integer": bool}
        arrays = {k: np.array(fields[k], kinds.get(k, float)) for k in (*_OF_COLUMNS, *_OF_ROWS)}
        fields |= arrays | {"matrix": Matrix(fields["matrix"], copy=True)}
        model = cls(**fields)
        model.matrix.eliminate_zeros()
        for key in ("lower", "upper", "row_lower", "row_upper"):
            values, no_limit = arrays[key], -np.inf if key.endswith("lower") else np.inf
            values[np.sign(no_limit) * values >= limits.INFINITY] = no_limit
            owners = model.row_names if key.startswith("row") else model.names
            _require_finite("a limit", owners, np.where(values == no_limit, 0, values))
        _require_finite("the cost", model.names, model.cost)
        _require_finite("an entry", model.names[model.matrix.indices], model.matrix.data)
        return model

    def minimising(self) -> "Model":
        """Return the model, with its objective negated if it maximises."""
        if not self.maximize:
            return self
        return replace(self, cost=0.0 - self.cost, constant=0.0 - self.constant, maximize=False)

    def take(self, rows: Any, columns: Any) -> "Model":
        parts = {key: getattr(self, key)[columns] for key in _OF_COLUMNS}
        parts |= {key: getattr(self, key)[rows] for key in _OF_ROWS}
        return replace(self, matrix=self.matrix[rows][:, columns], **parts)


def _require_finite(what: str, owners: NDArray[np.object_], values: Floats) -> None:
    for at in np.flatnonzero(~np.isfinite(values)):
        raise InputError(f"{what} of {quoted(owners[at])} is {values[at]:g}")


def unsupported(what: str) -> UnsupportedError:
    return UnsupportedError(f"{what} are not supported; the model must be a plain linear MIP")


def matching(patterns: Patterns | None, names: Iterable[str]) -> Bools:
    """Which names the patterns select. Only * and ? are special: open[0] is a name."""
    several = isinstance(patterns, list | tuple | Set | np.ndarray)
    listed: Any = patterns if several else [patterns]
    if not all(isinstance(pattern, str) for pattern in listed):
        raise InputError(f"first_stage must be names or patterns, but is {quoted(patterns)}")
    if not len(listed):
        raise InputError("first_stage is empty; name the first-stage variables")
    names = list(names)
    known = set(names)
    chosen = known.intersection(listed)
    for pattern in (pattern for pattern in listed if pattern not in known):
        # A name without its index stands for the whole family.
        for index in ("", "[[(]*"):
            fits = re.compile(fnmatch.translate(pattern.replace("[", "[[]") + index)).match
            if found := list(filter(fits, known)):
                break
        else:
            families = list(dict.fromkeys(re.sub(r"(?<=[\[(]).+", "*", name) for name in names))
            some = ", ".join(map(quoted, families[:6])) + (" and more" if families[6:] else "")
            raise InputError(
                f"the first-stage pattern {quoted(pattern)} matches no variable; "
                f"the model has {some or 'none'}"
            )
        chosen.update(found)
    return np.array([name in chosen for name in names], dtype=np.bool_)


def lookalikes(unused: list[str], names: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Each `unused` name that may be a misspelling, with the other of `names` that it resembles.

    A name that differs from another only in its index, as x3 from x1, is no misspelling.
    """

    def family(name: str) -> str:
        return re.sub(r"[\[(].*|\d+", "", name)

    if not unused:
        return
    families = {family(name): name for name in sorted(set(names).difference(unused))}
    folded = {key.casefold(): name for key, name in families.items()}
    for name in [name for name in unused if family(name) not in families][:_MISSPELLINGS_SOUGHT]:
        for close in difflib.get_close_matches(family(name).casefold(), folded, 1, _ALIKE):
            yield name, folded[close]


class Scenario(NamedTuple):
    label: str
    model: Model
    first: Bools
    """Which of the model's variables are of the first stage."""


class _Part(NamedTuple):
    """Rows of the second stage: their entries on the first stage, and all else."""

    technology: Matrix
    recourse: Model


def from_scenarios(scenarios: list[Scenario], probability: ArrayLike | None) -> TwoStageProblem:
    """The best expected objective of the models, if all give the first stage the same values."""
    count = len(scenarios)
    weights = np.full(count, 1 / count) if probability is None else probability
    weights = frozen_floats("probability", weights)
    if weights.shape != (count,):
        raise InputError(f"there are {count:,} models, but {weights.size:,} probabilities")
    early = [s.model.take(_ALL, _first_columns(s, scenarios[0])) for s in scenarios]
    lower, upper = np.array([m.lower for m in early]), np.array([m.upper for m in early])
    # A bound that differs is a row of its scenario, so that each scenario alone stays as it was.
    varying = np.flatnonzero(((lower != lower[0]) | (upper != upper[0])).any(axis=0))
    late = [s.model.take(_ALL, np.flatnonzero(~s.first)) for s in scenarios]
    keys = list(map(_first_stage_rows, early, late))
    shared = set.intersection(*map(set, keys)) - {None}
    in_first = [np.array([key in shared for key in own], dtype=np.bool_) for own in keys]
    parts = [
        _with_bounds(_Part(one.matrix[~rows], two.take(~rows, _ALL)), one, varying)
        for one, two, rows in zip(early, late, in_first, strict=True)
    ]
    heights, widths = np.transpose([part.recourse.matrix.shape for part in parts])
    of_rows, of_columns = np.arange(count).repeat(heights), np.arange(count).repeat(widths)
    second = _second_stage(_joined(parts), of_rows, of_columns, weights)
    costs = np.array([model.cost for model in early])
    if averaged := (costs != costs[0]).any():
        note("random costs of the first stage are replaced by their means")
    first = replace(
        early[0].take(in_first[0], _ALL),
        cost=_mean(costs, weights),
        lower=lower.min(axis=0),
        upper=upper.max(axis=0),
        integer=np.logical_or.reduce([model.integer for model in early]),
    )
    constant = float(_mean(np.array([model.constant for model in early]), weights))
    kind = MeanCosts if averaged else TwoStageProblem
    return kind(_first_stage(first), second, constant=constant, maximize=first.maximize)


def within_limits(given: Iterable[Scenario]) -> list[Scenario]:
    """Models are made one by one, so the limit is met before the memory is gone."""
    scenarios, numbers = [], 0
    for scenario in given:
        scenarios.append(scenario)
        numbers += scenario.model.matrix.nnz + sum(scenario.model.matrix.shape)
        if numbers > limits.MAX_ARRAY_ENTRIES or len(scenarios) > limits.MAX_SCENARIOS:
            raise InputError(
                f"the models pass the limit of {limits.MAX_SCENARIOS:,} scenarios "
                f"or of {limits.MAX_ARRAY_ENTRIES:,} numbers at {scenario.label}"
            )
    if not scenarios:
        raise InputError("there are no models; give one per scenario")
    return scenarios


def _first_columns(scenario: Scenario, leader: Scenario) -> Ints:
    """Where `scenario` has the first-stage variables, in the order of `leader`."""
    if scenario.model.maximize != leader.model.maximize:
        up, down = (scenario, leader) if scenario.model.maximize else (leader, scenario)
        raise InputError(f"{up.label} maximises, but {down.label} minimises")
    names, wanted = (s.model.names[s.first].tolist() for s in (scenario, leader))
    columns = dict(zip(names, np.flatnonzero(scenario.first), strict=True))
    if len(columns) < len(names):
        name = Counter(names).most_common(1)[0][0]
        raise InputError(f"{scenario.label} has several first-stage variables {quoted(name)}")
    for name in sorted(set(names) ^ set(wanted)):
        has, lacks = (scenario, leader) if name in columns else (leader, scenario)
        raise InputError(
            f"{has.label} has the first-stage variable {quoted(name)}, but {lacks.label} does "
            "not; all scenarios need the same first-stage variables, under the same names"
        )
    return np.array([columns[name] for name in wanted], dtype=np.int64)


def _first_stage_rows(early: Model, late: Model) -> list[object]:
    """What each row says if it has no second-stage entry, else None. Names need not agree."""
    matrix = early.matrix.sorted_indices()
    keys: list[object] = [None] * len(early.row_names)
    for row in np.flatnonzero(np.diff(late.matrix.indptr) == 0):
        span = slice(*matrix.indptr[row : row + 2])
        entries = tuple(matrix.indices[span].tolist()), matrix.data[span].tobytes()
        keys[row] = entries, early.row_lower[row], early.row_upper[row]
    return keys


def _with_bounds(part: _Part, early: Model, columns: Ints) -> _Part:
    """The part with a row for the bounds of each of these first-stage variables."""
    if not len(columns):
        return part
    own, units = part.recourse, sparse.eye_array(len(early.names), format="csr")[columns]
    recourse = replace(
        own,
        matrix=sparse.vstack([own.matrix, Matrix((len(columns), len(own.names)))], format="csr"),
        row_names=np.append(own.row_names, [f"bounds_{name}" for name in early.names[columns]]),
        row_lower=np.append(own.row_lower, early.lower[columns]),
        row_upper=np.append(own.row_upper, early.upper[columns]),
    )
    return _Part(sparse.vstack([part.technology, units], format="csr"), recourse)


def _joined(parts: list[_Part]) -> _Part:
    """Return the parts as the blocks of one."""
    models = [part.recourse for part in parts]
    fields: dict[str, Any] = {
        key: np.concatenate([getattr(model, key) for model in models])
        for key in (*_OF_COLUMNS, *_OF_ROWS)
    }
    matrix = sparse.block_diag([model.matrix for model in models], format="csr")
    technology = sparse.vstack([part.technology for part in parts], format="csr")
    return _Part(technology, replace(models[0], matrix=matrix, **fields))


def _mean(values: Floats, probability: Floats) -> Any:
    """Over the scenarios. What they agree on keeps every digit."""
    mean = (probability / probability.sum()) @ values
    return np.where((values == values[0]).all(axis=0), values[0], mean)


def from_extensive_form(model: Model, first: Bools) -> Blocks:
    """The same model, whose blocks share no variable outside the first stage."""
    whole = Scenario("the model", model, first)
    early = model.take(_ALL, _first_columns(whole, whole))
    late = model.take(_ALL, np.flatnonzero(~first))
    linked = np.diff(late.matrix.indptr) > 0
    late = late.take(linked, _ALL)
    of_rows, of_columns = _blocks(late.matrix)
    count = int(of_columns.max(initial=0)) + 1
    if count == 1 and len(late.names):
        note("the second stage is one block; if it should split, the first stage lacks a variable")
    for at in np.flatnonzero(np.abs(late.cost) > limits.MAX_COEFFICIENT / count):
        raise UnsupportedError(
            f"the cost of {quoted(late.names[at])} is {late.cost[at]:g}, which times the number of "
            f"blocks, {count:,}, is beyond the limit of {limits.MAX_COEFFICIENT:g}"
        )
    rows, columns = np.argsort(of_rows, kind="stable"), np.argsort(of_columns, kind="stable")
    # The costs hold the model's own probabilities already, so the equal weights must cancel.
    late = replace(late, cost=late.cost * count).take(rows, columns)
    blocks, weights = _Part(early.matrix[linked][rows], late), np.full(count, 1 / count)
    return Blocks(
        _first_stage(early.take(~linked, _ALL)),
        _second_stage(blocks, of_rows[rows], of_columns[columns], weights),
        constant=model.constant,
        maximize=model.maximize,
    )


def _blocks(matrix: Matrix) -> tuple[Ints, Ints]:
    """Each row's block and each column's. Small ones are joined: each is stored at full size."""
    rows, entries = matrix.shape[0], matrix.tocoo()
    _, parts = components(entries.row, entries.col, matrix.shape)
    sizes = np.bincount(parts)
    blocks, block, filled, room = [], 0, 0, sizes.max(initial=0)
    for size in sizes.tolist():
        block, filled = (block, filled + size) if filled + size <= room else (block + 1, size)
        blocks.append(block)
    labels = np.array(blocks, dtype=np.int64)[parts]
    return labels[:rows], labels[rows:]


def _first_stage(model: Model) -> FirstStage:
    fields = {key: getattr(model, key) for key in FIELDS}
    fields |= {key: _distinct(fields[key]) for key in ("names", "row_names")}
    return FirstStage(**fields)


def _second_stage(
    whole: _Part, of_rows: Ints, of_columns: Ints, probability: Floats
) -> SecondStage:
    """Split `whole` by the scenario of each row and of each column, which must both ascend.

    A variable that a scenario lacks is fixed at 0 there, and a row that it lacks is free.
    """
    model, count = whole.recourse, len(probability)
    columns, names, integer = _places(model.names, model.integer, of_columns)
    rows, row_names, _ = _places(model.row_names, np.zeros(len(of_rows), np.bool_), of_rows)
    width, height = len(names), len(row_names)
    require_entries(count, max(width, height))
    fields: dict[str, Any] = {"names": names, "row_names": row_names, "integer": integer}
    for key in ("cost", "lower", "upper"):
        fields[key] = np.zeros((count, width))
        fields[key][of_columns, columns] = getattr(model, key)
    for key, free in (("row_lower", -np.inf), ("row_upper", np.inf)):
        fields[key] = np.full((count, height), free)
        fields[key][of_rows, rows] = getattr(model, key)

    def moved(matrix: Matrix, columns: Ints, width: int) -> Matrices:
        places = (of_rows * height + rows)[entry_rows(matrix)], columns[matrix.indices]
        return Matrices.unstacked(Matrix((matrix.data, places), (count * height, width)), count)

    first_size = whole.technology.shape[1]
    return SecondStage(
        probability=probability,
        technology=moved(whole.technology, np.arange(first_size), first_size),
        recourse=moved(model.matrix, columns, width),
        **fields,
    )


def _places(
    names: NDArray[np.object_], integer: Bools, owners: Ints
) -> tuple[Ints, list[str], list[bool]]:
    """Return the place of each item in its scenario, and each place's name and integrality.

    Items of one name share a place. A name that only one scenario has, such as sold_high, goes by
    its order, or every scenario would need room for the items of all.
    """
    given, starts = names.tolist(), np.flatnonzero(np.diff(owners, prepend=-1, append=-1)).tolist()
    named = [name for start, end in pairwise(starts) for name in _distinct(given[start:end])]
    numbers = {name: number for number, name in enumerate(named)}
    keys = 2 * np.array([numbers[name] for name in named], np.int64) + integer
    is_single = np.bincount(keys)[keys] == 1
    for flag in (False, True):
        singles = np.flatnonzero(is_single & (integer == flag))
        order = np.arange(len(singles)) - np.searchsorted(owners[singles], owners[singles])
        keys[singles] = 2 * (len(named) + order) + flag
    # The places are in the order of their first items.
    _, firsts, key_of = np.unique(keys, return_index=True, return_inverse=True)
    firsts, place_of = np.unique(firsts, return_inverse=True)
    return place_of[key_of], _distinct(named[at] for at in firsts), integer[firsts].tolist()


def _distinct(names: Iterable[str]) -> list[str]:
    """A name that comes again gets its position: limit, limit#7."""
    distinct: dict[str, None] = {}
    for name in map(str, names):
        while not name or name in distinct:
            name += f"#{len(distinct)}"
        distinct[name] = None
    return list(distinct)
