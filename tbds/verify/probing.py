"""What runs in the subject's process: a whole solve, or a variant's rules at chosen points."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, get_args

import numpy as np

from tbds.arrays import Floats
from tbds.benders import Candidate, candidate_at, master_bound, setting_for
from tbds.benders.candidate import Aggregate, takes_switch_rows
from tbds.benders.cuts import CUT_KINDS, Cut, Cuts
from tbds.benders.plugins.artificial import combine, families
from tbds.benders.rules import CutRule, Setting
from tbds.benders.scenarios import ArtificialScenario
from tbds.benders.variants import Variant
from tbds.benders.vetting import vetted_cuts
from tbds.errors import UnsupportedError
from tbds.problem import TwoStageProblem
from tbds.result import Progress, Result, Status
from tbds.verify.failures import MALFORMED, NoAnswer
from tbds.verify.subject import Method, Problem, Subject, parameters

EITHER = "infeasible_or_unbounded"
"""What solvers say after presolve. It is a fair answer where either is true."""
GAVE_UP = ("time_limit", "interrupted")
STATUSES = (*get_args(Status), EITHER)


@dataclass(frozen=True)
class Observation:
    result: Result
    progress: tuple[Progress, ...]
    """Every objective and bound that it reported, the final ones last."""
    cuts: tuple[Cut, ...]


class _Recording:
    """The cut rule `rule`, which also keeps the `constants` of all cuts that it returns."""

    def __init__(self, rule: CutRule) -> None:
        self._rule, self.takes_switch_rows = rule, takes_switch_rows(rule)
        self.constants: set[float] = set()

    def __call__(self, candidate: Candidate, /) -> Cuts:
        made = vetted_cuts(self._rule(candidate), candidate.problem)
        self.constants.update(made.planes.constants.tolist())
        return made


def observe(subject: Subject, problem: Problem, formulation: str | None) -> Observation:
    """Let the subject solve `problem`, and return its result, progress and cuts.

    Of a user's variant only its rule's cuts are kept: those that we add must not pass for them.
    """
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
    # Pickling has made a tour's arrays writable, and its constructor undoes that.
    answer = solve(problem if isinstance(problem, TwoStageProblem) else replace(problem), **options)
    try:
        result = _result(answer)
        if isinstance(answer, Result):
            statistics = answer.statistics
            progress += [*statistics.history, (0, statistics.root_objective, statistics.root_bound)]
        progress.append((0, result.objective, result.bound))
        steps = [Progress(0, _number("objective", a), _number("bound", b)) for _, a, b in progress]
        return Observation(result, tuple(steps), tuple(map(plain_cut, cuts)))
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise NoAnswer(MALFORMED, f"it returned {answer!r:.200}", str(error)) from None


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
    if not isinstance(fields, Mapping):
        raise TypeError("the answer must be a tbds.Result or a dictionary")
    status: Any = fields.get("status")
    first_stage = fields.get("first_stage")
    route, windows = fields.get("route"), fields.get("windows")
    status = status.replace(" ", "_") if isinstance(status, str) else status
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
    if value is not None and (not isinstance(value, Real) or math.isnan(value)):
        raise ValueError(f"the {name} must be a number or missing, but is {value!r:.60}")
    return None if value is None else float(value)


@dataclass(frozen=True, eq=False)
class Probe:
    """The cuts at one master point (x*, y*)."""

    point: Floats
    own: tuple[Cut, ...]
    """What the variant's cut rule yields."""
    standard: tuple[Cut, ...]
    lifted: tuple[Cut, ...]
    """Each of `standard`, lifted; none where x* is integer."""
    aggregate: Aggregate


def probe(method: Method, problem: TwoStageProblem, points: Sequence[Floats]) -> list[Probe]:
    """Return the variant's cuts, and ours, at each of `points` where SP and AP are bounded.

    Only the variant's own depend on `as_published`: Proposition 1b is about AP's duals.
    """
    assert method.variant is not None
    probes = []
    for point in points:
        try:
            at = partial(candidate_at, problem, point, solver=method.solver)
            candidate = at()
            seen = at(as_published=True) if method.as_published else candidate
            own = tuple(map(plain_cut, method.variant.cuts(seen)))
            standard = tuple(candidate.standard_cuts())
            lifted = () if candidate.integral else tuple(map(candidate.lift, standard))
            probes.append(Probe(point, own, standard, lifted, candidate.aggregate()))
        except UnsupportedError:  # SP or AP is unbounded here, so there is no cut to judge
            continue
    return probes


def any_weights(seed: int, setting: Setting, scenarios: Sequence[int]) -> list[ArtificialScenario]:
    """Return two artificial scenarios per family: one well mixed, one with weights near zero."""
    random, artificial = np.random.default_rng(seed), []
    for family in families(setting.problem, scenarios)[:2]:
        for evenness in (2.0, 0.3):
            weights = random.dirichlet(np.full(len(family), evenness))
            weights = np.where(weights < weights.max() / 100, 0, weights)
            shares = dict(zip(family, weights / weights.sum(), strict=True))
            artificial.append(combine(setting.problem, shares))
    return artificial


@dataclass(frozen=True)
class MasterBounds:
    """The master's optimum before any cut."""

    without: float
    with_artificial: float
    artificial: tuple[ArtificialScenario, ...]


def master_bounds(
    variant: Variant, solver: str, problem: TwoStageProblem, retained: tuple[int, ...], seed: int
) -> MasterBounds:
    """Return the master's bounds without and with artificial scenarios: the variant's, and ours."""
    setting = setting_for(problem, solver=solver)
    rest = [index for index in range(problem.second.scenarios) if index not in retained]
    rules = [rule for rule in (variant.artificial, partial(any_weights, seed)) if rule is not None]
    artificial = tuple(scenario for rule in rules for scenario in rule(setting, rest))
    return MasterBounds(
        master_bound(problem, retained, solver=solver),
        master_bound(problem, retained, artificial, solver=solver),
        artificial,
    )
