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
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tbds import limits, tolerances
from tbds.arrays import Bools, Floats, Ints, describe, frozen_floats, require, set_fields
from tbds.errors import InputError, UnsupportedError
from tbds.matrices import Matrices, Matrix, checked_matrices, checked_matrix, read_only
from tbds.notes import note

VECTORS = ("cost", "lower", "upper", "row_lower", "row_upper")
MATRICES = ("technology", "recourse")
"""With `VECTORS`, the items of the second stage that may differ between scenarios."""


@dataclass(frozen=True)
class Row:
    """The first-stage row lower ≤ coefficients'v ≤ upper."""

    coefficients: Floats
    lower: float = -np.inf
    upper: float = np.inf


class LazyRows(Protocol):
    """First-stage rows too many to list, such as subtour elimination."""

    def __call__(self, point: Floats, /) -> Sequence[Row]:
        """Return rows that `point` violates. At an integer point, none means it is feasible."""


class Proposer(Protocol):
    """A problem's own, faster way to solve its LPs, as a minimisation. None leaves one to HiGHS.

    Nothing is taken on trust: an answer whose duals do not prove it optimal is solved again.
    """

    def recourse(self, point: Floats, scenarios: Ints, /) -> tuple[Floats, Floats] | None:
        """Solve SP at `point`. Returns the recourse and the duals, a row per scenario given."""

    def aggregate(self, point: Floats, /) -> tuple[Floats, Floats, Floats, Floats] | None:
        """Solve AP at `point`. Returns (x, ȳ), the first stage's duals, and `recourse` there."""

    def alone(self, scenarios: Ints, /) -> Floats | None:
        """Return, for each of `scenarios`, a first stage that is nearly the best for it alone."""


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


class _Stage:
    """What both stages do with their `VECTORS`."""

    varying: frozenset[str] = frozenset()
    """The names of the items that differ between scenarios."""

    def stored(self, name: str) -> Floats:
        """Return the vector called `name` without repeats: see `SecondStage.stored`."""
        return np.asarray(getattr(self, name))

    def changed(self, **items: Any) -> Self:
        """Return a copy with these items. Unlike `replace`, it checks and copies no data."""
        stage = object.__new__(type(self))
        stage.__setstate__(self.__getstate__() | items)
        return stage

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {name: self.stored(name) for name in VECTORS}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for item in state.values():
            if isinstance(item, np.ndarray):
                item.flags.writeable = False
            elif sparse.issparse(item):
                read_only(item)
        set_fields(self, **state)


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
        rows = checked_matrix("first.matrix", np.zeros((0, size)) if matrix is None else matrix)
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
            **_limits("first", "", lower, upper, (size,)),
            **_limits("first", "row_", row_lower, row_upper, (rows.shape[0],)),
        )

    @property
    def size(self) -> int:
        return len(self.cost)


@dataclass(frozen=True, eq=False, init=False)
class SecondStage(_Stage):
    """All scenarios, each with its `probability`. Give an item once to share it, or per scenario.

    The recourse z has a `cost` (the paper's f), bounds `lower` and `upper`, `integer` flags and
    `names`. The rows, called `row_names`, are `row_lower` (h) ≤ `technology` (W, T) v + `recourse`
    (S) z ≤ `row_upper`. Items read back per scenario, as `cost[ω]`. `varying` names those
    that differ between scenarios; the others are stored once.
    """

    probability: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    technology: Matrices
    recourse: Matrices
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
        technologies = checked_matrices("second.technology", technology, count)
        recourses = checked_matrices("second.recourse", recourse, count)
        rows, size = recourses[0].shape
        if technologies[0].shape[0] != rows:
            raise InputError(
                f"second.technology has {technologies[0].shape[0]} rows "
                f"but second.recourse has {rows}"
            )
        state = {
            "probability": probabilities,
            "cost": _vector("second.cost", cost, (count, size), infinite=False),
            "integer": _flags("second.integer", integer, size),
            "technology": technologies,
            "recourse": recourses,
            "names": _names("second.names", names, _numbered("z", size)),
            "row_names": _names("second.row_names", row_names, _numbered("h", rows)),
            **_limits("second", "", lower, upper, (count, size)),
            **_limits("second", "row_", row_lower, row_upper, (count, rows)),
        }
        self.__setstate__(state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Take each vector as one row for all scenarios, or as a row for each."""
        count = len(state["probability"])
        vectors = {name: np.atleast_2d(state[name]) for name in VECTORS}
        varying = [name for name in VECTORS if len(vectors[name]) > 1]
        varying += [name for name in MATRICES if len(state[name].distinct) > 1]
        repeated = {name: np.broadcast_to(v, (count, v.shape[1])) for name, v in vectors.items()}
        super().__setstate__(state | repeated | {"varying": frozenset(varying)})

    def stored(self, name: str, scenarios: Ints | slice = slice(None)) -> Floats:
        """Return the vector called `name`: a row for each of `scenarios`, or one if shared."""
        array: Floats = getattr(self, name)
        return array[scenarios] if name in self.varying else array[:1]

    def taken(self, scenarios: Ints) -> dict[str, Any]:
        """Return the `VECTORS` and `MATRICES` of these scenarios, which may repeat, by name."""
        vectors = {name: self.stored(name, scenarios) for name in VECTORS}
        return vectors | {name: getattr(self, name).take(scenarios) for name in MATRICES}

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
        set_fields(self, constant=float(_vector("constant", self.constant, (), infinite=False)))


class Blocks(TwoStageProblem):
    """An extensive form. Its scenarios are only independent blocks, under made-up weights."""


class MeanCosts(TwoStageProblem):
    """Its first-stage costs are the means of random ones: exact, but not for one scenario alone."""


NO_SCENARIOS = (
    "the blocks of an extensive form are not scenarios with known probabilities, so they cannot be "
    "sampled, averaged or solved alone; give one model per scenario, or SMPS"
)


def with_listed_rows(problem: TwoStageProblem) -> TwoStageProblem:
    """Return the problem with its lazy rows as ordinary ones. They must be `ListedRows`."""
    lazy = problem.lazy_rows
    if lazy is None:
        return problem
    if not isinstance(lazy, ListedRows):
        raise UnsupportedError("the problem's lazy rows are a function, and cannot be listed")
    return with_rows(replace(problem, lazy_rows=None), lazy.matrix, lazy.lower, lazy.upper)


def with_rows(
    problem: TwoStageProblem, matrix: Any, lower: ArrayLike, upper: ArrayLike
) -> TwoStageProblem:
    """Return the problem with further first-stage rows. All rows lose their names."""
    first = problem.first
    first = replace(
        first,
        matrix=sparse.vstack([first.matrix, Matrix(matrix)]),
        row_lower=np.append(first.row_lower, lower),
        row_upper=np.append(first.row_upper, upper),
        row_names=None,  # type: ignore[arg-type]
    )
    return replace(problem, first=first)


def with_finite_bounds(problem: TwoStageProblem, reach: Any) -> TwoStageProblem:
    """Return the problem with each missing first-stage bound `reach` from the value nearest 0."""
    first = problem.first
    centre = np.clip(0, first.lower, first.upper)
    lower = np.where(np.isfinite(first.lower), first.lower, centre - reach)
    upper = np.where(np.isfinite(first.upper), first.upper, centre + reach)
    return replace(problem, first=replace(first, lower=lower, upper=upper))


def _vector(name: str, values: ArrayLike, shape: tuple[int, ...], *, infinite: bool) -> Floats:
    """Return `values` in this shape, but as one row if a matrix would only repeat that."""
    array = frozen_floats(name, values, infinite=infinite)
    if array.shape not in ((), shape, shape[-1:]):
        raise InputError(f"{name} must be {describe(shape)}, but is {describe(array.shape)}")
    if array.ndim < 2:
        return np.broadcast_to(array, shape[-1:])
    return array[0].copy() if (array.min(axis=0) == array.max(axis=0)).all() else array


def _limits(
    stage: str, prefix: str, lower: ArrayLike, upper: ArrayLike, shape: tuple[int, ...]
) -> dict[str, Floats]:
    """Return the checked lower and upper limits by name. Crossed ones are infeasible, not wrong."""
    limits = {}
    for side, values, impossible in (("lower", lower, np.inf), ("upper", upper, -np.inf)):
        name = f"{stage}.{prefix}{side}"
        array = _vector(name, values, shape, infinite=True)
        require(name, array, array != impossible, "must be a limit that some number meets")
        limits[prefix + side] = array
    return limits


def _flags(name: str, values: ArrayLike, size: int) -> Bools:
    numbers = _vector(name, values, (size,), infinite=False)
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
    """Return `probability` as it is if its sum is near 1, or scaled to 1 with `normalize`."""
    total = float(probability.sum())
    if normalize and 0 < total < np.inf:
        return probability / total
    if round(abs(total - 1), 12) > tolerances.PROBABILITY_SUM_ROUNDED:
        raise InputError(
            f"{what} sum to {total:.9g}, not 1; correct them, or scale a file's with --normalize"
        )
    return probability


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
