"""The two-stage program.

    min  constant + first.cost'v + Σ_ω p_ω second.cost[ω]'z_ω
    s.t. first.row_lower     ≤ first.matrix v                      ≤ first.row_upper
         second.row_lower[ω] ≤ technology[ω] v + recourse[ω] z_ω ≤ second.row_upper[ω]

with bounds on every variable. The first-stage vector v holds the paper's x (where `first.integer`)
and y (elsewhere), in any order. A scenario of probability zero costs nothing but must be feasible.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tbds import limits, tolerances
from tbds.arrays import Bools, Floats, Ints, describe, frozen_floats, require, set_fields
from tbds.errors import InputError, UnsupportedError
from tbds.notes import note

Matrix: TypeAlias = sparse.csr_array


@dataclass(frozen=True)
class Row:
    """The first-stage row lower ≤ coefficients'v ≤ upper."""

    coefficients: Floats
    lower: float = -np.inf
    upper: float = np.inf


class LazyRows(Protocol):
    """First-stage rows too many to list, such as subtour elimination."""

    def __call__(self, point: Floats, /) -> Sequence[Row]:
        """Rows that `point` violates. At an integer point, none means that it is feasible."""


class Proposer(Protocol):
    """A problem's own, faster way to solve its LPs, as a minimisation. None leaves one to HiGHS.

    Nothing is taken on trust: an answer whose duals do not prove it optimal is solved again.
    """

    def recourse(self, point: Floats, scenarios: Ints, /) -> tuple[Floats, Floats] | None:
        """SP at `point`: the recourse and the rows' duals, a row for each of `scenarios`."""

    def aggregate(self, point: Floats, /) -> tuple[Floats, Floats, Floats, Floats] | None:
        """AP at `point`: (x, ȳ), the first stage's duals, and what `recourse` gives there."""

    def alone(self, scenarios: Ints, /) -> Floats | None:
        """For each of `scenarios`, the first stage that is best for it alone, or nearly so."""


@dataclass(frozen=True, eq=False)
class ListedRows:
    """Lazy rows that are few enough to list, so that a file can hold them."""

    matrix: Floats
    lower: Floats
    upper: Floats

    def __call__(self, point: Floats, /) -> list[Row]:
        activity, size = self.matrix @ point, np.abs(self.matrix).max(axis=1, initial=0.0)
        allowed = tolerances.FEASIBILITY * np.minimum(size, 1.0)
        missed = np.maximum(self.lower - activity, activity - self.upper) > allowed
        return list(map(Row, self.matrix[missed], self.lower[missed], self.upper[missed]))


class _Repeated(NamedTuple):
    row: Floats
    shape: tuple[int, ...]


class _Stage:
    """Pickled as it is stored. NumPy alone would write a shared row once per scenario."""

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        for name, item in state.items():
            if isinstance(item, np.ndarray) and item.ndim == 2 and not item.strides[0]:
                state[name] = _Repeated(item[0], item.shape)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, item in state.items():
            if isinstance(item, _Repeated):
                item = np.broadcast_to(*item)
            parts = item if isinstance(item, tuple) else (item,)
            for part in {id(part): part for part in parts}.values():
                _freeze(part)
            set_fields(self, **{name: item})


@dataclass(frozen=True, eq=False, init=False)
class FirstStage(_Stage):
    """The decisions made before the scenario is known. A single number stands for a whole list.

    Each variable has a `cost`, bounds `lower` and `upper`, an `integer` flag and one of `names`.
    The rows, called `row_names`, are `row_lower` ≤ `matrix` v ≤ `row_upper`.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    names: tuple[str, ...]
    row_names: tuple[str, ...]

    def __init__(
        self,
        *,
        cost: ArrayLike,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: ArrayLike = False,
        matrix: Any = None,
        row_lower: ArrayLike = -np.inf,
        row_upper: ArrayLike = np.inf,
        names: Sequence[str] | None = None,
        row_names: Sequence[str] | None = None,
    ) -> None:
        costs = frozen_floats("first.cost", cost)
        if costs.ndim != 1:
            raise InputError(f"first.cost must be a list, but is {describe(costs.shape)}")
        size = len(costs)
        rows = _matrix("first.matrix", np.zeros((0, size)) if matrix is None else matrix)
        if rows.shape[1] != size:
            raise InputError(f"first.matrix has {rows.shape[1]} columns for {size} variables")
        flags = _flags("first.integer", integer, size)
        default_names = [f"{'x' if flag else 'y'}{i}" for i, flag in enumerate(flags)]
        set_fields(
            self,
            cost=costs,
            integer=flags,
            matrix=rows,
            names=_names("first.names", names, default_names),
            row_names=_names("first.row_names", row_names, _numbered("a", rows.shape[0])),
            **_sides("first", "", lower, upper, (size,)),
            **_sides("first", "row_", row_lower, row_upper, (rows.shape[0],)),
        )

    @property
    def size(self) -> int:
        return len(self.cost)


@dataclass(frozen=True, eq=False, init=False)
class SecondStage(_Stage):
    """All scenarios, each with its `probability`. Give an item once to share it, or per scenario.

    The recourse z has a `cost` (the paper's f), bounds `lower` and `upper`, `integer` flags and
    `names`. The rows, called `row_names`, are `row_lower` (h) ≤ `technology` (W, T) v + `recourse`
    (S) z ≤ `row_upper`. Items read back per scenario, as `cost[ω]`. What is shared is stored once.
    """

    probability: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    technology: tuple[Matrix, ...]
    recourse: tuple[Matrix, ...]
    row_lower: Floats
    row_upper: Floats
    names: tuple[str, ...]
    row_names: tuple[str, ...]

    def __init__(
        self,
        *,
        probability: ArrayLike,
        cost: ArrayLike,
        technology: Any,
        recourse: Any,
        row_lower: ArrayLike = -np.inf,
        row_upper: ArrayLike = np.inf,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: ArrayLike = False,
        names: Sequence[str] | None = None,
        row_names: Sequence[str] | None = None,
    ) -> None:
        probabilities = _probabilities(probability)
        count = len(probabilities)
        technologies = _matrices("second.technology", technology, count)
        recourses = _matrices("second.recourse", recourse, count)
        rows, size = recourses[0].shape
        if technologies[0].shape[0] != rows:
            raise InputError(
                f"second.technology has {technologies[0].shape[0]} rows "
                f"but second.recourse has {rows}"
            )
        set_fields(
            self,
            probability=probabilities,
            cost=_spread("second.cost", cost, (count, size), infinite=False),
            integer=_flags("second.integer", integer, size),
            technology=technologies,
            recourse=recourses,
            names=_names("second.names", names, _numbered("z", size)),
            row_names=_names("second.row_names", row_names, _numbered("h", rows)),
            **_sides("second", "", lower, upper, (count, size)),
            **_sides("second", "row_", row_lower, row_upper, (count, rows)),
        )

    @property
    def size(self) -> int:
        return len(self.integer)

    @property
    def scenarios(self) -> int:
        return len(self.probability)


@dataclass(frozen=True, eq=False)
class TwoStageProblem:
    """The stochastic MIP (15) of a `first` and a `second` stage. No solve ever changes it.

    `constant` is added to the objective, and `maximize` turns its sense. `lazy_rows` maps a point
    to `Row`s that it violates, such as subtour rows. A `proposer` solves SP and AP faster than an
    LP solver would; files do not hold it. `name` is for people.
    """

    first: FirstStage
    second: SecondStage
    constant: float = field(default=0.0, kw_only=True)
    maximize: bool = field(default=False, kw_only=True)
    name: str = field(default="", kw_only=True)
    lazy_rows: LazyRows | None = field(default=None, kw_only=True)
    proposer: Proposer | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        proposes = all(hasattr(self.proposer, name) for name in ("recourse", "aggregate", "alone"))
        for name, holds, kind in (
            ("first", isinstance(self.first, FirstStage), "a tbds.FirstStage"),
            ("second", isinstance(self.second, SecondStage), "a tbds.SecondStage"),
            ("maximize", isinstance(self.maximize, bool | np.bool_), "true or false"),
            ("name", isinstance(self.name, str), "text"),
            ("lazy_rows", self.lazy_rows is None or callable(self.lazy_rows), "a function"),
            ("proposer", self.proposer is None or proposes, "a tbds.Proposer"),
        ):
            if not holds:
                raise InputError(f"{name} must be {kind}, but is {getattr(self, name)!r:.80}")
        columns = self.second.technology[0].shape[1]
        if columns != self.first.size:
            raise InputError(
                f"second.technology has {columns} columns "
                f"for {self.first.size} first-stage variables"
            )
        set_fields(self, constant=float(_spread("constant", self.constant, (), infinite=False)))


class Blocks(TwoStageProblem):
    """An extensive form. Its scenarios are only independent blocks, under made-up weights."""


class MeanCosts(TwoStageProblem):
    """Its first-stage costs are the means of random ones: exact, but not for one scenario alone."""


NO_SCENARIOS = (
    "the blocks of an extensive form are not scenarios with known probabilities, so they cannot be "
    "sampled, averaged or solved alone; give one model per scenario, or SMPS"
)


def with_listed_rows(problem: TwoStageProblem) -> TwoStageProblem:
    """The same problem with its lazy rows as ordinary ones, for a model that takes no function."""
    first, lazy = problem.first, problem.lazy_rows
    if lazy is None:
        return problem
    if not isinstance(lazy, ListedRows):
        raise UnsupportedError("the problem's lazy rows are a function, and cannot be listed")
    first = replace(
        first,
        matrix=sparse.vstack([first.matrix, Matrix(lazy.matrix)]),
        row_lower=np.append(first.row_lower, lazy.lower),
        row_upper=np.append(first.row_upper, lazy.upper),
        row_names=None,  # type: ignore[arg-type]
    )
    return replace(problem, first=first, lazy_rows=None)


def _spread(name: str, values: ArrayLike, shape: tuple[int, ...], *, infinite: bool) -> Floats:
    array = frozen_floats(name, values, infinite=infinite)
    if array.shape not in ((), shape, shape[-1:]):
        raise InputError(f"{name} must be {describe(shape)}, but is {describe(array.shape)}")
    if array.ndim == 2 and array.strides[0] and (array == array[0]).all():
        array = array[0].copy()
    return np.broadcast_to(array, shape)


def _sides(
    stage: str, prefix: str, lower: ArrayLike, upper: ArrayLike, shape: tuple[int, ...]
) -> dict[str, Floats]:
    """Lower and upper limits. They may cross: that is an infeasible problem, not bad input."""
    sides = {}
    for side, values, impossible in (("lower", lower, np.inf), ("upper", upper, -np.inf)):
        name = f"{stage}.{prefix}{side}"
        array = _spread(name, values, shape, infinite=True)
        stored = array[0] if array.ndim == 2 and not array.strides[0] else array
        require(name, stored, stored != impossible, "must be a limit that some number meets")
        sides[prefix + side] = array
    return sides


def _flags(name: str, values: ArrayLike, size: int) -> Bools:
    numbers = _spread(name, values, (size,), infinite=False)
    require(name, numbers, (numbers == 0) | (numbers == 1), "must be true or false")
    flags = numbers.astype(np.bool_)
    flags.flags.writeable = False
    return flags


def _probabilities(values: ArrayLike) -> Floats:
    array = frozen_floats("second.probability", values)
    if array.ndim != 1 or not 1 <= len(array) <= limits.MAX_SCENARIOS:
        raise InputError(
            f"second.probability must list 1 to {limits.MAX_SCENARIOS:,} scenarios, "
            f"but is {describe(array.shape)}"
        )
    require("second.probability", array, array >= 0, "must not be negative")
    summing_to_one(array)
    if round(abs(float(array.sum()) - 1), 12) > tolerances.PROBABILITY_SUM:
        message = f"the probabilities sum to {array.sum():.9g}, not 1; they are used as written"
        note(message)
    return array


def summing_to_one(
    probability: Floats, what: str = "the probabilities", *, normalize: bool = False
) -> Floats:
    """`probability` as written, if its sum is near enough to 1; with `normalize`, scaled to 1."""
    total = float(probability.sum())
    if normalize and 0 < total < np.inf:
        return probability / total
    if round(abs(total - 1), 12) > tolerances.PROBABILITY_SUM_ROUNDED:
        raise InputError(
            f"{what} sum to {total:.9g}, not 1; correct them, or scale a file's with --normalize"
        )
    return probability


def _matrix(name: str, values: Any) -> Matrix:
    if not sparse.issparse(values):
        values = frozen_floats(name, values)
    if values.ndim != 2:
        raise InputError(f"{name} must be a matrix, but is {describe(values.shape)}")
    matrix = sparse.csr_array(values, copy=True)
    if matrix.dtype.kind == "c" or not np.isfinite(matrix.data).all():
        raise InputError(f"{name} must hold only finite numbers")
    matrix = matrix.astype(np.float64, copy=False)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    _freeze(matrix)
    return matrix


def _freeze(item: Any) -> None:
    if sparse.issparse(item):
        for part in (item.data, item.indices, item.indptr):
            _freeze(part)
    elif isinstance(item, np.ndarray):
        item.flags.writeable = False


def _matrices(name: str, values: Any, count: int) -> tuple[Matrix, ...]:
    """One matrix per scenario; scenarios with equal matrices get the same object."""
    if not _is_list_of_matrices(values):
        return (_matrix(name, values),) * count
    given = list(values)
    if len(given) != count:
        raise InputError(f"{name} has {len(given)} matrices for {count} scenarios")
    by_identity: dict[int, Matrix] = {}
    by_content: dict[tuple[bytes, ...], Matrix] = {}
    for scenario, item in enumerate(given):
        if id(item) in by_identity:
            continue
        matrix = _matrix(f"{name}[{scenario}]", item)
        shape = by_identity[id(given[0])].shape if scenario else matrix.shape
        if matrix.shape != shape:
            raise InputError(
                f"{name}[{scenario}] must be {describe(shape)}, but is {describe(matrix.shape)}"
            )
        content = tuple(part.tobytes() for part in (matrix.data, matrix.indices, matrix.indptr))
        by_identity[id(item)] = by_content.setdefault(content, matrix)
    return tuple(by_identity[id(item)] for item in given)


def _is_list_of_matrices(values: Any) -> bool:
    if isinstance(values, np.ndarray):
        return values.ndim == 3
    if not isinstance(values, list | tuple) or not values:
        return False
    return bool(sparse.issparse(values[0])) or np.asarray(values[0], dtype=object).ndim >= 2


def _numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{i}" for i in range(count)]


def _names(name: str, given: Sequence[str] | None, default: list[str]) -> tuple[str, ...]:
    if given is None:
        return tuple(default)
    if not isinstance(given, list | tuple) or not all(isinstance(n, str) and n for n in given):
        raise InputError(f"{name} must be a list of non-empty strings")
    if len(given) != len(default):
        raise InputError(f"{name} has {len(given)} names, but {len(default)} are needed")
    for repeated, times in Counter(given).most_common(1):
        if times > 1:
            raise InputError(f"{name} repeats {repeated!r}")
    return tuple(given)
