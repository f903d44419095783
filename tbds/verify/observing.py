"""A whole solve, as it runs in the subject's process, and all that is kept of it."""

import math
import pickle
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any, get_args
from uuid import UUID

import numpy as np

from tbds import limits
from tbds.benders import Candidate
from tbds.benders.candidate import takes_switch_rows
from tbds.benders.cuts import CUT_KINDS, Cut, Cuts
from tbds.benders.rules import CutRule
from tbds.benders.variants import Variant
from tbds.benders.vetting import vetted_cuts
from tbds.errors import InputError
from tbds.problem import TwoStageProblem
from tbds.process import pickled
from tbds.result import Progress, Result, Status
from tbds.verify.changes import changes
from tbds.verify.failures import MALFORMED, SIZE_LIMITED, NoAnswer, Undecided
from tbds.verify.instances import Instance, problem_of
from tbds.verify.subject import Method, Problem, Subject, parameters

if TYPE_CHECKING:
    from tbds.verify.masters import SeenMaster

EITHER = "infeasible_or_unbounded"
"""What solvers say after presolve. It is a fair answer where either is true."""
GAVE_UP = ("time_limit", "interrupted")
STATUSES = (*get_args(Status), EITHER)


@dataclass(frozen=True)
class Observation:
    result: Result
    progress: dict[str, Progress]
    """Every objective and bound that it reported, by where it did so."""
    cuts: tuple[Cut, ...]
    changes: tuple[str, ...] = ()
    """What it has changed in its problem."""
    master: "SeenMaster | Undecided | None" = None
    """That of a code for one class, or why there is none."""
    is_model: bool = False
    """Whether its answer was a solved gurobipy model."""


_resident: dict[UUID, Subject] = {}
"""The subject as this process first got it. Each call brings a copy, which would lose its state."""


class _OfAModel(dict[str, Any]):
    """The answer that was read off a solved model."""


class _Recording:
    """The cut rule `rule`, which also keeps the `constants` of all cuts that it returns."""

    def __init__(self, rule: CutRule) -> None:
        self._rule, self.takes_switch_rows = rule, takes_switch_rows(rule)
        self.constants: set[float] = set()

    def __call__(self, candidate: Candidate, /) -> Cuts:
        made = vetted_cuts(self._rule(candidate), candidate.problem)
        self.constants.update(made.planes.constants.tolist())
        return made


def observe(
    subject: Subject, given: Problem | Instance, formulation: str | None, stays: bool
) -> Observation:
    """Let the subject solve what is `given`, and return all that it did.

    If it `stays`, the next call with the same subject finds it as this one leaves it.
    Of a user's variant only its rule's cuts are kept: those that we add must not pass for them.
    """
    if stays:
        subject = _resident.pop(subject.key, subject)
        _resident.clear()
        _resident[subject.key] = subject
    cuts: list[Any] = []
    progress: list[Any] = []
    options: dict[str, Any] = {"formulation": formulation} if formulation else {}
    solve = subject.solve
    if isinstance(solve, Method) and isinstance(variant := solve.method, Variant):
        rule = _Recording(variant.cuts)
        solve = replace(solve, method=replace(variant, cuts=rule))
        options["on_cut"] = lambda cut: cuts.extend([cut] if cut.constant in rule.constants else [])
    elif subject.reports_cuts:
        options["on_cut"] = cuts.append
    if "on_progress" in parameters(subject.solve):
        options["on_progress"] = progress.append
    if isinstance(given, Instance):
        answer, changed, master = _on_instance(partial(solve, **options), given)
    else:
        # Pickling has made a tour's arrays writable, and its constructor undoes that.
        problem = given if isinstance(given, TwoStageProblem) else replace(given)
        before, master = pickle.loads(pickled(problem)), None
        answer = solve(problem, **options)
        changed = tuple(changes(before, problem))
    try:
        result, is_model = _result(answer), isinstance(answer, _OfAModel)
        places = {f"in call {k} of on_progress": step for k, step in enumerate(progress, 1)}
        if isinstance(answer, Result):
            statistics = answer.statistics
            places |= {f"in step {k} of its history": s for k, s in enumerate(statistics.history)}
            places["at its root"] = 0, statistics.root_objective, statistics.root_bound
        places["in its answer"] = 0, result.objective, result.bound
        steps = {
            place: Progress(0, _number("objective", objective), _number("bound", bound))
            for place, (_, objective, bound) in places.items()
        }
        return Observation(result, steps, tuple(map(plain_cut, cuts)), changed, master, is_model)
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise NoAnswer(MALFORMED, f"it returned {answer!r:.200}", str(error)) from None


def _on_instance(
    solve: Callable[[Any], Any], instance: Instance
) -> tuple[Any, tuple[str, ...], "SeenMaster | Undecided"]:
    """Return the answer to a user's instance, what that changed in its model, and the master."""
    from tbds.solvers.gurobi_watch import Growth
    from tbds.verify.masters import master_in

    growth, own = Growth(), instance.copy()
    before = pickled(own)
    try:
        answer = solve(own)
    except Exception as error:
        if SIZE_LIMITED in str(error) and growth.repeats >= limits.MAX_REPEATS:
            loop = (
                f"its master gave one solution {growth.repeats + 1} times, and filled its licence"
            )
            raise NoAnswer("it loops", loop) from None
        raise
    # Reading a model's rows discards its solution, if rows were added after its last solve.
    answer, master = _plain_answer(answer), master_in(answer, growth)
    with suppress(InputError):  # it may have left a model there, which cannot be pickled
        if pickled(own) == before:
            return answer, (), master
    # A code may keep things in its instance. What counts is whether that is still the same problem.
    old = problem_of(instance.build(instance.copy()))
    try:
        return answer, tuple(changes(old, problem_of(instance.build(own)))), master
    except Exception as error:
        return answer, (f"building it raises {error!r:.200}",), master


def _plain_answer(answer: Any) -> Any:
    """Return the dictionary of a solved gurobipy model or of None; any other answer as it is."""
    from tbds.verify.models import gurobi_outcome

    if not hasattr(answer, "cbLazy"):
        return {"status": EITHER} if answer is None else answer
    try:
        keys = "status", "objective", "bound", "first_stage"
        return _OfAModel(zip(keys, gurobi_outcome(answer), strict=True))
    except Exception as error:
        raise NoAnswer(MALFORMED, "it returned a model that has no answer", str(error)) from None


def same_status(one: str, other: str) -> bool:
    """Return whether two statuses can both be true."""
    return one == other or {one, other} in ({EITHER, "infeasible"}, {EITHER, "unbounded"})


def plain_cut(cut: Any) -> Cut:
    """Return a copy of a subject's cut in plain numbers. Raises NoAnswer if it is no cut."""
    if not isinstance(cut, Cut) or cut.kind not in CUT_KINDS:
        raise NoAnswer(MALFORMED, f"a cut must be a tbds.benders.Cut of a known kind: {cut!r:.200}")
    return Cut(
        kind=cut.kind,
        scenario=None if cut.scenario is None else int(cut.scenario),
        point=np.array(cut.point, dtype=float),
        coefficients=np.array(cut.coefficients, dtype=float),
        constant=float(cut.constant),
        group=None if cut.group is None else tuple(map(int, cut.group)),
        block=None if cut.block is None else tuple(map(int, cut.block)),
    )


def _result(answer: Any) -> Result:
    """Return a subject's answer as a `Result`. Raises TypeError or ValueError if malformed."""
    fields: Any = vars(answer) if isinstance(answer, Result) else answer
    if isinstance(answer, Real | np.ndarray) and not isinstance(answer, bool):
        value = _number("objective", answer) or 0.0
        fields = (
            {"status": EITHER} if math.isinf(value) else {"status": "optimal", "objective": value}
        )
    if not isinstance(fields, Mapping):
        raise TypeError("the answer must be a number, a dictionary or a tbds.Result")
    status: Any = fields.get("status")
    first_stage = fields.get("first_stage")
    route, windows = fields.get("route"), fields.get("windows")
    status = status.lower().replace(" ", "_") if isinstance(status, str) else status
    if status not in STATUSES:
        raise ValueError(f"the status must be one of {', '.join(STATUSES)}")
    objective = _number("objective", fields.get("objective"))
    if status == "optimal" and (objective is None or math.isinf(objective)):
        raise ValueError("an optimal answer needs a finite objective")
    if first_stage is not None:
        first_stage = {str(name): float(value) for name, value in first_stage.items()}
    if route is not None and any(int(stop) != stop for stop in route):
        raise ValueError("a route holds whole numbers")
    return Result(
        status=status,
        objective=objective,
        bound=_number("bound", fields.get("bound")),
        first_stage=first_stage,
        route=None if route is None else tuple(map(int, route)),
        windows=None if windows is None else tuple((float(a), float(b)) for a, b in windows),
    )


def _number(name: str, value: Any) -> float | None:
    if isinstance(value, np.ndarray) and value.size == 1:  # as gurobipy's matrix expressions give
        value = value.item()
    if value is not None and (not isinstance(value, Real) or math.isnan(value)):
        raise ValueError(f"the {name} must be a number or missing, but is {value!r:.60}")
    return None if value is None else float(value)
