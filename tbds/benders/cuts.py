"""The kinds of cut, with the paper's equation numbers, and the batches that cuts travel in.

    standard (22)     θ_ω ≥ Q_ω(x*, y*) + ν'(x − x*) + η'(y − y*)     recourse/cut_maker.py
    two-step (34)     θ_ω ≥ Q_ω(x*, ȳ) + ν'(x − x*) + η'(y − ȳ)       aggregated.py: two_step_cuts
    generalized (36)  Θ ≥ AP(x*) + μ'(x − x*)                         aggregated.py: _cut
    feasibility (24)  0 ≥ 1'ε + λ'(x − x*) + β'(y − y*)               the same two, from phase 1
    lifted            θ_ω ≥ min(f'z − ν'x − η'y) + ν'x + η'y          lifting.py

The paper calls a two-step cut a strengthened multi-optimality cut. It reads each constant off the
LP's optimal value. We recompute it from the duals, so that a solver's error gives only a weak cut.
`Cut` lists the further kinds, which are not in the paper.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from itertools import groupby
from typing import Any, Literal, get_args, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tbds.arrays import Bools, Floats, Ints
from tbds.benders.planes import Planes

CutKind = Literal[
    "standard",
    "two-step",
    "lifted",
    "tightened",
    "pooled",
    "mixed",
    "generalized",
    "group",
    "pooled-group",
    "feasibility",
]
CUT_KINDS: tuple[CutKind, ...] = get_args(CutKind)
SCENARIO_KINDS = CUT_KINDS[:6]
"""The kinds that bound one scenario's Q_ω."""
GROUP_KINDS: tuple[CutKind, ...] = ("group", "pooled-group")
NO_SCENARIO = -1


@dataclass(frozen=True, eq=False, kw_only=True)
class Cut:
    """The claim `target(v) ≥ constant + coefficients'v` for every v in the first-stage set.

    v is the whole first-stage vector (x and y, in the problem's order). The first-stage set is its
    bounds, rows, lazy rows and integrality. Cuts speak of the *minimisation*: for a problem that
    maximises, negate every cost first. The problem's constant is in no target.

    | kind | target | at `point` |
    |---|---|---|
    | standard, two-step | Q_ω(v), not weighted by p_ω | equals the target |
    | lifted, tightened | Q_ω(v) | at least the target |
    | pooled, mixed | Q_ω(v) | may be below the target |
    | generalized | d'y + Σ p_ω Q_ω(v), over all scenarios | equals AP(x); flat in y |
    | group | Σ p_ω Q_ω(v), over `group` (None: all, the single cut) | equals the target |
    | pooled-group | the same | may be below the target |
    | feasibility | 0, wherever `scenario` (None: every scenario) is feasible | is positive |

    Q_ω is +∞ where the scenario is infeasible. At the root, `point` may be fractional, and there
    switch rows may raise a cut above its target. A scenario's cut is then called tightened.
    With a `block`, only these recourse variables cost anything in the Q_ω of a group's target.
    """

    kind: CutKind
    scenario: int | None
    point: Floats
    coefficients: Floats
    constant: float
    group: tuple[int, ...] | None = None
    block: tuple[int, ...] | None = None

    def value_at(self, point: ArrayLike) -> float:
        """Return the right-hand side, constant + coefficients'point."""
        return self.constant + float(self.coefficients @ np.asarray(point, dtype=np.float64))

    def __getattr__(self, name: str) -> Any:
        """Write out the `coefficients` of a cut from a batch, when they are first asked for."""
        if name != "coefficients":
            raise AttributeError(f"a cut has no {name!r}")
        own = vars(self)
        return own.setdefault(name, own["batch"].planes.dense_row(own["index"]))

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


def members(cut: Cut, scenarios: int) -> Sequence[int]:
    """Return the scenarios that a cut is about, in a problem with this many."""
    if cut.scenario is not None:
        return (cut.scenario,)
    return range(scenarios) if cut.group is None else cut.group


@dataclass(frozen=True, eq=False)
class Context:
    """What the cuts that were made together share. `point`, `group` and `block` are `Cut`'s."""

    point: Floats
    group: tuple[int, ...] | None = None
    block: tuple[int, ...] | None = None
    original: "Callable[[], Cuts] | None" = None
    """For cuts that a rule was handed: gives the same cuts on the reduced problem of `chain`."""
    chain: object = None


@dataclass(frozen=True, eq=False)
class Cuts(Sequence[Cut]):
    """A batch of cuts, with sparse slopes. Its items are `Cut`s, which are views of it."""

    kinds: Ints
    """Indices into `CUT_KINDS`."""
    scenarios: Ints
    planes: Planes
    contexts: NDArray[np.object_]

    @staticmethod
    def at(point: Floats, kind: CutKind, planes: Planes, scenarios: Any = NO_SCENARIO) -> "Cuts":
        """Return cuts of one kind that were made at `point`, on these scenarios."""
        zero = np.zeros(len(planes), dtype=np.int64)
        contexts = np.full(len(planes), Context(point))
        return Cuts(zero + CUT_KINDS.index(kind), zero + scenarios, planes, contexts)

    @staticmethod
    def of(cuts: Iterable[Cut], width: int) -> "Cuts":
        """Return these cuts on `width` variables as one batch. Views stay sparse."""
        parts = []
        for batch, run in groupby(cuts, batch_behind):
            if batch is None:
                parts.append(Cuts._written_out(list(run), width))
            else:
                parts.append(batch.take(np.array([vars(cut)["index"] for cut in run])))
        return Cuts.gathered(parts, width)

    @staticmethod
    def gathered(parts: Sequence["Cuts"], width: int) -> "Cuts":
        """Return the cuts of any number of `parts` on `width` variables, in order."""
        return Cuts.join(parts) if parts else Cuts._written_out([], width)

    @staticmethod
    def _written_out(cuts: list[Cut], width: int) -> "Cuts":
        """Return the batch of cuts that each hold their own coefficients."""
        slopes = np.array([cut.coefficients for cut in cuts], float).reshape(len(cuts), width)
        return Cuts(
            np.array([CUT_KINDS.index(cut.kind) for cut in cuts], np.int64),
            np.array([NO_SCENARIO if c.scenario is None else c.scenario for c in cuts], np.int64),
            Planes.from_dense(np.array([cut.constant for cut in cuts], float), slopes),
            np.array(list(map(_context_of, cuts)), object),
        )

    @staticmethod
    def join(parts: Sequence["Cuts"]) -> "Cuts":
        """Return the cuts of one or more `parts`, in order."""
        if len(parts) == 1:
            return parts[0]
        return Cuts(
            np.concatenate([part.kinds for part in parts]),
            np.concatenate([part.scenarios for part in parts]),
            Planes.join([part.planes for part in parts]),
            np.concatenate([part.contexts for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.kinds)

    def __iter__(self) -> Iterator[Cut]:
        return map(self._view, range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Cut: ...

    @overload
    def __getitem__(self, index: slice) -> list[Cut]: ...

    def __getitem__(self, index: int | slice) -> Cut | list[Cut]:
        chosen = range(len(self))[index]
        return list(map(self._view, chosen)) if isinstance(chosen, range) else self._view(chosen)

    def __add__(self, others: Iterable[Cut]) -> list[Cut]:
        return [*self, *others]

    def __radd__(self, others: Iterable[Cut]) -> list[Cut]:
        return [*others, *self]

    def take(self, indices: Ints) -> "Cuts":
        """Return the cuts at these indices."""
        planes = self.planes.take(indices)
        return Cuts(self.kinds[indices], self.scenarios[indices], planes, self.contexts[indices])

    def where(self, wanted: Bools) -> "Cuts":
        """Return the cuts that are `wanted`."""
        return self if wanted.all() else self.take(np.flatnonzero(wanted))

    def has_kind(self, *kinds: CutKind) -> Bools:
        """Return which cuts are of one of these kinds."""
        return np.array([kind in kinds for kind in CUT_KINDS])[self.kinds]

    def with_kind(self, kind: CutKind, chosen: Bools) -> "Cuts":
        """Return the same cuts, with the `chosen` ones of this kind."""
        return replace(self, kinds=np.where(chosen, CUT_KINDS.index(kind), self.kinds))

    def with_contexts(self, change: Callable[[Context], Context]) -> "Cuts":
        """Return the same cuts, with `change` applied once to each distinct context."""
        return replace(self, contexts=np.fromiter(map(cache(change), self.contexts), object))

    def _view(self, index: int) -> Cut:
        """Return one cut, whose coefficients stay in this batch until they are asked for."""
        cut, scenario, context = object.__new__(Cut), self.scenarios[index], self.contexts[index]
        vars(cut).update(
            kind=CUT_KINDS[self.kinds[index]],
            scenario=None if scenario == NO_SCENARIO else int(scenario),
            point=context.point,
            constant=float(self.planes.constants[index]),
            group=context.group,
            block=context.block,
            batch=self,
            index=index,
        )
        return cut


def _context_of(cut: Cut) -> Context:
    """Return the context of a rule's own cut, whose indices may be in any container and order."""
    group, block = (
        None if own is None else tuple(sorted(map(int, own))) for own in (cut.group, cut.block)
    )
    return Context(np.asarray(cut.point, float), group, block)


def batch_behind(cut: Cut) -> Cuts | None:
    """Return the batch that `cut` is a view of; None if it has, or was given, its own numbers."""
    own = vars(cut)
    if "batch" in own and "coefficients" in own:
        unchanged = np.array_equal(cut.coefficients, own["batch"].planes.dense_row(own["index"]))
        return own["batch"] if unchanged else None
    return own.get("batch")
