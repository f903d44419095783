"""A claimed result, and its verdict: the file of `tbds solve --out`, or figures typed from a paper.

The claim is weighed against its solution's cost and a fresh solve. All values are minimised here.
"""

import json
import math
from dataclasses import dataclass, fields
from decimal import Decimal
from typing import Any, Literal

from tbds.agreement import Agreement, agreement_for
from tbds.audit.entries import Figure
from tbds.audit.models import cheapest_completion, cheapest_windows
from tbds.audit.recosting import (
    exact_costs,
    recost_first_stage,
    recost_plan,
    route_violations,
    window_violations,
)
from tbds.errors import InputError
from tbds.formats import results
from tbds.formats.files import FilePath, located, quoted, read_text
from tbds.formats.json_text import (
    number,
    parse_json,
    require_format,
    require_keys,
    require_type,
)
from tbds.problem import TwoStageProblem
from tbds.report.model import Finding
from tbds.result import Costs, Result
from tbds.run import require_range
from tbds.twatsp.instance import TourInstance

_MOST_DECIMALS = 15
ClaimVerdict = Literal[
    "infeasible", "wrongly_costed", "impossible", "not_optimal", "confirmed", "undecided"
]
_GRAVEST_FIRST: tuple[ClaimVerdict, ...] = (
    "infeasible",
    "wrongly_costed",
    "impossible",
    "not_optimal",
)


@dataclass(frozen=True, kw_only=True)
class Claim:
    status: str
    objective: Figure | None = None
    bound: Figure | None = None
    route: tuple[int, ...] | None = None
    windows: tuple[tuple[float, float], ...] | None = None
    first_stage: dict[str, float] | None = None
    costs: Costs | None = None
    rounding: float = 0.0
    """How far each window end or first-stage value may be from the one that was meant."""
    typed_decimals: int | None = None
    """The most decimals among those values, if they were typed and "decimals" was not given."""

    @classmethod
    def of(cls, result: Result) -> "Claim":
        return cls(
            status=result.status,
            objective=None if result.objective is None else Figure.exact(result.objective),
            bound=None if result.bound is None else Figure.exact(result.bound),
            route=result.route,
            windows=result.windows,
            first_stage=result.first_stage,
            costs=result.costs,
        )


def read_claim(path: FilePath) -> Claim:
    text = read_text(path)
    with located(path):
        data = parse_json(text)
        if "format" in data or "version" in data:
            require_format(data, results.FORMAT, results.VERSION)
        keys = [
            "format",
            "version",
            *results.VERDICTS,
            "decimals",
            *(item.name for item in fields(Result)),
        ]
        require_keys("the result", data, (), keys)
        given = {key: value for key, value in data.items() if value is not None}
        typed = "format" not in data and "statistics" not in data
        digits = json.loads(text, parse_float=Decimal, parse_int=Decimal)
        figures: dict[str, Any] = {}
        for key in given.keys() & {"objective", "bound"}:
            value = number(key, given[key])
            figures[key] = Figure.rounded(key, digits[key]) if typed else Figure.exact(value)
        parts = _solution(given)
        return Claim(
            status=_status(given, figures.get("objective"), figures.get("bound")),
            rounding=rounding_of(given.get("decimals")),
            typed_decimals=_most_decimals(digits) if typed and "decimals" not in given else None,
            **figures | parts,
        )


def _most_decimals(digits: dict[str, Any]) -> int | None:
    values = [end for window in digits.get("windows") or () for end in window]
    values += (digits.get("first_stage") or {}).values()
    places = [-int(value.as_tuple().exponent) for value in values if isinstance(value, Decimal)]
    return max(0, *places) if places and max(places) <= _MOST_DECIMALS else None


def _solution(given: dict[str, Any]) -> dict[str, Any]:
    """Unlike a result, a claim may hold a route without windows, or too few of either."""
    keys = given.keys() & {"first_stage", "costs", "route", "windows"}
    parts = {key: results.PARSERS[key](key, given[key]) for key in keys}
    if "route" in parts:
        parts["route"] = _without_depot(parts["route"])
    return parts


def _status(given: dict[str, Any], objective: Figure | None, bound: Figure | None) -> str:
    """With no status, a result is called optimal unless its own bound leaves a gap."""
    status = results.parse_result({"status": given.get("status", "optimal")}).status
    if status == "optimal" and not given.keys() & {"objective", "bound", "route", "first_stage"}:
        raise InputError("there is nothing to audit: give an objective, a bound or a solution")
    if "status" in given:
        return status
    closed = bound is None or (
        objective is not None and objective.meets(bound.low, bound.high, Agreement())
    )
    return "optimal" if closed else "time_limit"


def rounding_of(decimals: Any) -> float:
    if decimals is None:
        return 0.0
    require_range("decimals", require_type("decimals", decimals, int), int, 0, _MOST_DECIMALS)
    return float(0.5 * 10**-decimals)


def _without_depot(route: tuple[int, ...]) -> tuple[int, ...]:
    """Papers print a route from the depot, and often back to it."""
    route = route[1:] if route[:1] == (0,) else route
    return route[:-1] if route[-1:] == (0,) else route


@dataclass(frozen=True, kw_only=True)
class Examination:
    """Costs are those of a minimisation. A solution given in full has `lowest` = `highest`."""

    violations: tuple[str, ...] = ()
    lowest: float = -math.inf
    highest: float = math.inf
    attained: bool = False
    """Whether some feasible solution is known to cost `lowest`."""
    wrong_parts: tuple[str, ...] = ()


def examine(problem: TourInstance | TwoStageProblem, claim: Claim, seconds: float) -> Examination:
    if isinstance(problem, TourInstance):
        if claim.first_stage is not None:
            raise InputError("the result has first-stage values, but the instance is a tour")
        return _examine_plan(problem, claim, seconds)
    if claim.route is not None or claim.windows is not None:
        raise InputError("the result has a route or windows, but the instance is not a tour")
    return _examine_first_stage(problem, claim, seconds)


def _examine_plan(instance: TourInstance, claim: Claim, seconds: float) -> Examination:
    route, windows = claim.route, claim.windows
    violations = [] if route is None else route_violations(instance, route)
    if windows is not None:
        violations += window_violations(instance, windows, rounding=claim.rounding)
    if violations or route is None:
        return Examination(violations=tuple(violations))
    if windows is not None and not claim.rounding:
        costs = recost_plan(instance, route, windows).costs
        assert costs is not None
        parts = (
            () if claim.costs is None else _wrong_parts(claim.costs, costs, agreement_for(instance))
        )
        return Examination(
            lowest=costs.total, highest=costs.total, attained=True, wrong_parts=parts
        )
    best = cheapest_windows(instance, route, windows, claim.rounding, seconds)
    if best is None:
        return Examination()
    lowest = float(sum(exact_costs(instance, route, best).values()))
    # Moving one end of a window by 1 costs at most the width and the deviation weight.
    swing = 4 * instance.customers * (instance.weights.width + instance.weights.deviation)
    highest = math.inf if windows is None else lowest + swing * claim.rounding
    return Examination(lowest=lowest, highest=highest, attained=True)


def _wrong_parts(claimed: Costs, true: Costs, same: Agreement) -> tuple[str, ...]:
    """Equally cheap ways of waiting trade earliness for lateness, so those count as one sum."""
    groups = (("distance",), ("width",), ("earliness", "lateness", "overtime"))
    wrong = []
    for names in groups:
        said, value = (sum(getattr(costs, name) for name in names) for costs in (claimed, true))
        if not same.agree(true.total + said - value, true.total):
            wrong.append(f"{' + '.join(names)} is {value:.10g}, not {said:.10g}")
    return tuple(wrong)


def _examine_first_stage(problem: TwoStageProblem, claim: Claim, seconds: float) -> Examination:
    values, names = claim.first_stage, set(problem.first.names)
    if values is None:
        return Examination()
    for name in values:
        if name not in names:
            raise InputError(f"the result names {quoted(name)}, which is no first-stage variable")
    if len(values) == len(names) and not claim.rounding:
        checked = recost_first_stage(problem, values)
        if checked.objective is None:
            return Examination(violations=checked.violations)
        cost = -checked.objective if problem.maximize else checked.objective
        return Examination(lowest=cost, highest=cost, attained=True)
    lowest = cheapest_completion(problem, values, claim.rounding, seconds)
    if lowest is None:
        return Examination()
    if lowest == math.inf:
        return Examination(violations=("no feasible solution has these first-stage values",))
    return Examination(lowest=lowest, attained=problem.lazy_rows is None)


@dataclass(frozen=True, kw_only=True)
class Judgement:
    """The optimum is proved to lie from `floor` to `ceiling`; it is +inf if there is none."""

    claim: Claim
    solution: Examination
    floor: float
    ceiling: float
    sense: float
    same: Agreement
    gap: float
    """The relative gap within which the claim may call itself optimal."""

    def findings(self) -> list[Finding]:
        if self.solution.violations:
            return [Finding("infeasible", "solution", text) for text in self.solution.violations]
        return [*self._costing(), *self._possibility(), *self._optimality()]

    def verdict(self) -> ClaimVerdict:
        kinds = {finding.kind for finding in self.findings()}
        found = next((kind for kind in _GRAVEST_FIRST if kind in kinds), None)
        return found or ("confirmed" if self._is_proved() else "undecided")

    @property
    def _objective(self) -> Figure | None:
        return None if self.claim.objective is None else self.claim.objective.signed(self.sense)

    @property
    def _bound(self) -> Figure | None:
        return None if self.claim.bound is None else self.claim.bound.signed(self.sense)

    @property
    def _value(self) -> Figure | None:
        """What the claim's solution is worth: as claimed, unless recosting says otherwise."""
        objective, lowest = self._objective, self.solution.lowest
        if objective is not None and objective.meets(lowest, self.solution.highest, self.same):
            return Figure(max(objective.low, lowest), objective.high, objective.text)
        return Figure(lowest, lowest, self._shown(lowest)) if self.solution.attained else objective

    def _shown(self, value: float) -> str:
        return f"{self.sense * value + 0.0:.10g}"

    def _costing(self) -> list[Finding]:
        objective, solution = self._objective, self.solution
        found = [Finding("wrongly_costed", "costs", text) for text in solution.wrong_parts]
        if objective is None or objective.meets(solution.lowest, solution.highest, self.same):
            return found
        if solution.lowest == solution.highest:
            worth = self._shown(solution.lowest)
        elif objective.high < solution.lowest:
            worth = f"{self._shown(solution.lowest)} at best"
        else:
            worth = f"{self._shown(solution.highest)} at worst"
        message = f"the solution is worth {worth}, not {objective}"
        return [Finding("wrongly_costed", "objective", message), *found]

    def _possibility(self) -> list[Finding]:
        objective, bound, status = self._objective, self._bound, self.claim.status
        if self.floor == math.inf:
            limit = "the problem is infeasible"
        else:
            limit = f"no solution is better than {self._shown(self.floor)}"
        if self.ceiling == -math.inf:
            witness = "the problem is unbounded"
        else:
            witness = f"a solution is worth {self._shown(self.ceiling)}"
        found = {}
        if objective is not None and self.same.exceeds(self.floor, objective.high):
            found["objective"] = f"{objective} is claimed, but {limit}"
        if bound is not None and self.same.exceeds(bound.low, self.ceiling):
            found["bound"] = f"{bound} is no valid bound: {witness}"
        elif (
            bound is not None
            and objective is not None
            and self.same.exceeds(bound.low, objective.high)
        ):
            found["bound"] = f"the bound {bound} rules out the claimed objective {objective}"
        if status == "infeasible" and self.ceiling < math.inf:
            found["status"] = f"it is called infeasible, but {witness}"
        elif status == "unbounded" and self.floor > -math.inf:
            found["status"] = f"it is called unbounded, but {limit}"
        elif status == "optimal" and not found and math.inf in (self.floor, -self.ceiling):
            found["status"] = f"it is called optimal, but {limit if self.floor > 0 else witness}"
        return [Finding("impossible", place, message) for place, message in found.items()]

    def _optimality(self) -> list[Finding]:
        value = self._value
        if (
            value is None
            or self.ceiling == -math.inf
            or not self.same.exceeds(self._least(value), self.ceiling)
        ):
            return []
        called = self.claim.status == "optimal"
        claimed = "is called optimal" if called else "is not claimed to be optimal"
        message = f"{value} {claimed}, {'but' if called else 'and'} a solution is worth "
        return [Finding("not_optimal", "objective", message + self._shown(self.ceiling), called)]

    def _least(self, value: Figure) -> float:
        """The lowest optimum with which `value` still counts as optimal."""
        return value.low - self.gap * abs(value.low)

    def _is_proved(self) -> bool:
        if self.claim.status == "infeasible":
            return self.floor == math.inf
        if self.claim.status == "unbounded":
            return self.ceiling == -math.inf
        value, bound = self._value, self._bound
        if bound is not None and self.same.exceeds(bound.low, self.floor):
            return False
        if value is None:
            return bound is not None
        has_solution = self.claim.route is not None or self.claim.first_stage is not None
        if has_solution and not self.solution.attained:
            return False
        exceeds = self.same.exceeds
        return not exceeds(self.ceiling, value.high) and not exceeds(self._least(value), self.floor)
