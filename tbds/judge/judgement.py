"""Weigh a claim against the evidence. Every value is minimised here."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from tbds import tolerances
from tbds.agreement import Agreement
from tbds.judge.claim import Claim, Figure
from tbds.judge.evidence import Evidence, Examination, less_gap
from tbds.judge.findings import Finding, Outcome, outcome_of, undecided

ClaimVerdict = Literal[
    "infeasible", "wrongly_costed", "impossible", "not_optimal", "confirmed", "undecided"
]
_GRAVEST_FIRST: tuple[ClaimVerdict, ...] = (
    "infeasible",
    "wrongly_costed",
    "impossible",
    "not_optimal",
    "undecided",
)


@dataclass(frozen=True, kw_only=True)
class Judgement:
    claim: Claim
    evidence: Evidence = field(default_factory=Evidence)
    solution: Examination = field(default_factory=Examination)
    sense: float
    """1 if the problem minimises, −1 if it maximises."""
    same: Agreement
    gap: float = 0.0
    """The relative gap within which the claim may call itself optimal."""

    @cached_property
    def findings(self) -> list[Finding]:
        """What refutes the claim or, if nothing does, what of it is not established."""
        if self.solution.violations:
            return [Finding("infeasible", "solution", text) for text in self.solution.violations]
        found = [*self._costing(), *self._possibility(), *self._optimality()]
        if outcome_of(found) == "refuted":
            return found
        return [*found, *(undecided("undecided", *doubt) for doubt in self._doubts())]

    @property
    def refutations(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.refutes]

    @property
    def outcome(self) -> Outcome:
        return outcome_of(self.findings)

    @property
    def verdict(self) -> ClaimVerdict:
        kinds = {finding.kind for finding in self.findings}
        return next((kind for kind in _GRAVEST_FIRST if kind in kinds), "confirmed")

    @property
    def recosted(self) -> float | None:
        """What the claim's solution is known to be worth, in the problem's own sense."""
        cost = self.solution.lowest
        return self.sense * cost if self.solution.attained and math.isfinite(cost) else None

    @property
    def outruns_its_bound(self) -> bool:
        """Whether it is called optimal although its own bound leaves more than the gap.

        A published result may be true all the same. From a solver it is a fault.
        """
        objective, bound = self._objective, self._bound
        if self.claim.status != "optimal" or objective is None or bound is None:
            return False
        return self.same.exceeds(less_gap(objective.low, self.gap), bound.high)

    @property
    def _floor(self) -> float:
        return self.evidence.floor

    @property
    def _ceiling(self) -> float:
        return (self.evidence & self.solution.evidence).ceiling

    @property
    def _objective(self) -> Figure | None:
        return None if self.claim.objective is None else self.claim.objective.signed(self.sense)

    @property
    def _bound(self) -> Figure | None:
        return None if self.claim.bound is None else self.claim.bound.signed(self.sense)

    @property
    def _is_costed_right(self) -> bool:
        objective, solution = self._objective, self.solution
        return objective is None or objective.meets(solution.lowest, solution.highest, self.same)

    @property
    def _may_have_dearer_recourse(self) -> bool:
        """A solver that stops early need not have the best recourse for its first stage."""
        objective, cost = self._objective, self.solution.highest
        if self.claim.first_stage is None or objective is None or objective.low < cost:
            return False
        stopped = self.claim.status != "optimal"
        return stopped or not self.same.exceeds(less_gap(objective.low, self.gap), cost)

    @property
    def _value(self) -> Figure | None:
        """What the claim's solution is worth: as claimed, unless recosting says otherwise."""
        objective, lowest = self._objective, self.solution.lowest
        if objective is not None and self._is_costed_right:
            return Figure(max(objective.low, lowest), objective.high, objective.text)
        return Figure(lowest, lowest, self._shown(lowest)) if self.solution.attained else objective

    def _shown(self, value: float) -> str:
        return f"{self.sense * value + 0.0:.10g}"

    def _costing(self) -> Iterator[Finding]:
        objective, solution = self._objective, self.solution
        if objective is not None and not (self._is_costed_right or self._may_have_dearer_recourse):
            if solution.lowest == solution.highest:
                worth = self._shown(solution.lowest)
            elif objective.high < solution.lowest:
                worth = f"{self._shown(solution.lowest)} at best"
            else:
                worth = f"{self._shown(solution.highest)} at worst"
            message = f"the solution is worth {worth}, not {objective}"
            yield Finding("wrongly_costed", "objective", message)
        for text in solution.wrong_parts or ():
            yield Finding("wrongly_costed", "costs", text)

    def _possibility(self) -> list[Finding]:
        objective, bound, status = self._objective, self._bound, self.claim.status
        floor, ceiling, exceeds = self._floor, self._ceiling, self.same.exceeds
        if floor == math.inf:
            limit = "the problem is infeasible"
        else:
            limit = f"no solution is better than {self._shown(floor)}"
        if ceiling == -math.inf:
            witness = "the problem is unbounded"
        else:
            witness = f"a solution is worth {self._shown(ceiling)}"
        found = {}
        if objective is not None and exceeds(floor, objective.high):
            found["objective"] = f"{objective} is claimed, but {limit}"
        if bound is not None and exceeds(bound.low, ceiling):
            found["bound"] = f"{bound} is no valid bound: {witness}"
        elif bound is not None and objective is not None and exceeds(bound.low, objective.high):
            found["bound"] = f"the bound {bound} rules out the claimed objective {objective}"
        if status == "infeasible" and ceiling < math.inf:
            found["status"] = f"it is called infeasible, but {witness}"
        elif status == "unbounded" and floor > -math.inf:
            found["status"] = f"it is called unbounded, but {limit}"
        elif status == "optimal" and not found and math.inf in (floor, -ceiling):
            found["status"] = f"it is called optimal, but {limit if floor > 0 else witness}"
        return [Finding("impossible", place, message) for place, message in found.items()]

    def _optimality(self) -> Iterator[Finding]:
        value, ceiling = self._value, self._ceiling
        if value is None or ceiling == -math.inf:
            return
        if self.same.exceeds(less_gap(value.low, self.gap), ceiling):
            called = self.claim.status == "optimal"
            claimed = "is called optimal, but" if called else "is not claimed to be optimal, and"
            message = f"{value} {claimed} a solution is worth {self._shown(ceiling)}"
            yield Finding("not_optimal", "objective", message, refutes=called)

    def _doubts(self) -> Iterator[tuple[str, str]]:
        """Each part of the claim that the evidence does not prove, with its place."""
        status, value, bound = self.claim.status, self._value, self._bound
        floor, ceiling = self._floor, self._ceiling
        # Values that merely agree refute nothing, but a proof gets no more than the usual gap.
        strictly = replace(self.same, relative=tolerances.DEFAULT_GAP).exceeds
        if status in ("infeasible", "unbounded"):
            if (floor < math.inf) if status == "infeasible" else (ceiling > -math.inf):
                yield "status", f"the problem was not proved {status}"
            return
        proved = "no bound" if floor == -math.inf else f"only the bound {self._shown(floor)}"
        if self.claim.has_solution and not self.solution.attained:
            yield "solution", self.solution.doubt
        elif value is None and bound is None:
            yield "status", "there is no solution to recost and no bound to test"
        elif not self._is_costed_right:
            worth = f"{self._shown(self.solution.lowest)} with its best recourse"
            yield "objective", f"the solution is worth {worth}; {self._objective} may be another's"
        elif value is not None and not self.solution.attained and strictly(ceiling, value.high):
            yield "objective", f"no solution as good as {value} was found"
        elif self.claim.costs is not None and self.solution.wrong_parts is None:
            yield "costs", "they can be recomputed only from a route with its exact windows"
        if status == "optimal" and value is not None:
            cost = self.solution.lowest if self.solution.attained else value.low
            if strictly(less_gap(cost, self.gap), floor):
                yield "status", f"{value} is called optimal, but {proved} was proved"
                return
        if bound is not None and self.same.exceeds(bound.low, floor):
            yield "bound", f"{bound} is claimed, but {proved} was proved"
