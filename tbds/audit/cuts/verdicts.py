"""The verdict on each side of a master: proved, refuted at a solution, or left in doubt."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from tbds import tolerances
from tbds.audit.cuts import wording
from tbds.audit.cuts.master import Master, Side
from tbds.audit.cuts.order import other_order
from tbds.audit.cuts.thetas import are_numbered, listed
from tbds.judge.findings import Finding, undecided
from tbds.judge.inequalities import Inequality, Solution
from tbds.judge.prover import Prover, Unproved
from tbds.text import counted

_IF_MEANT = "; if that is meant, give --dominance"
_ROUNDING = ". Its terms are so large, or have so few digits, that rounding may explain it"
_CONSTANT = (
    ". That rests on whether θ includes the objective's constant; give the master that constant, "
    "or take it from the problem"
)
_SHARES = (
    ". But the θ may share the cost in another way. Give the master the problem's own first-stage "
    "costs and constant, and each θ its scenarios, as in --theta eta=0,3,6"
)


class Verdicts:
    """Collects the `proved` and the `refuted` sides of `master`, and the `findings` on them."""

    def __init__(
        self, master: Master, prover: Prover, show: Callable[[str], None], *, dominance: bool
    ) -> None:
        self._master, self._prover, self._show, self._dominance = master, prover, show, dominance
        self.sides = list(master.sides())
        self.proved: list[Side] = []
        self.refuted: list[tuple[Side, Solution]] = []
        self.findings: list[Finding] = []

    def judge_rows_without_theta(self) -> None:
        """Judge the sides that should keep every solution, or with dominance an optimal one."""
        if not (failed := self._failures("without θ")):
            return
        whole, kept = self._prover, self._prover.restricted([side.claim for side in failed])
        is_meant, advice = False, ""
        try:
            if lost := whole.optimum_lost_in(kept):
                for side in [side for side in failed if whole.fails(side.claim, lost, 0.5)]:
                    message = wording.removal(self._master, side, lost, "the optimum")
                    self._refute("removes_the_optimum", side, lost, message)
                    del failed[side]
            else:  # the cuts need hold only on what is kept
                self._prover, is_meant = kept, self._dominance
                advice = ". An optimal one stays" + ("" if is_meant else _IF_MEANT)
        except Unproved as why:
            advice = f". Whether an optimal one stays is not known: {why}"
        for side, solution in failed.items():
            message = wording.removal(self._master, side, solution) + advice
            finding = undecided("removes_solutions", side.place, message)
            self.findings.append(replace(finding, undecided=not is_meant))

    def judge_cuts(self, *, is_order_declared: bool) -> dict[str, Any] | None:
        """Judge the sides with θ. If they ask for another reading, return its options instead."""
        master = self._master
        for at in master.other_costs[:1]:
            self.findings.append(
                undecided("other_objective", "the objective", wording.other_cost(master, at))
            )
            return None
        failed = self._failures("cut")
        # A cut that is tight once θ has the constant is no coincidence.
        if master.leeway and any(self._is_tight_if_lenient(*pair) for pair in failed.items()):
            return {"is_lenient": True}
        if failed and master.is_shared_by_guess:
            self._judge_the_sum(failed)
            return None
        if failed and not is_order_declared:
            self._show("trying other orders of θ")
            try:
                if order := other_order(master, self._of_kind("cut"), self._prover):
                    return {"declared": order}
            except Unproved as why:
                message = (
                    f"{counted(len(failed), 'cut')} would fail with θ in the scenarios' order. "
                    f"Give --theta if that is their order, since others were not ruled out: {why}"
                )
                self.findings.append(undecided("order_of_theta", "θ", message))
                return None
            # One invalid cut hides the right order, and names without numbers do not tell it.
            names = master.model.names[list(master.thetas)]
            if len(failed) > 1 and not are_numbered(names):
                self._judge_the_sum(failed)
                return None
        for side, solution in failed.items():
            self._refute_cut(side, solution)
        self._judge_caps()
        return None

    def list_the_rest(self) -> None:
        """Add a finding for all that cannot be judged, so that it does not pass unseen."""
        master, model = self._master, self._master.model
        known = {*master.columns.tolist(), *(c for c, t in master.thetas.items() if t.cost)}
        for side in self._of_kind("unknown"):
            names = listed(model.names[c] for c in side.columns if c not in known)
            message = f"it has {names}, which is neither of the first stage nor a θ with a cost"
            self.findings.append(undecided("not_checked", side.place, message))
        is_continuous = ~master.problem.first.integer & (master.columns >= 0)
        continuous = np.array([*master.columns[is_continuous], *master.thetas], dtype=np.int64)
        if names := listed(model.names[continuous[model.integer[continuous]]]):
            message = "integer in the master alone, which may remove solutions"
            self.findings.append(undecided("not_checked", names, message))
        rows = [side for side in self.sides if side.row is not None]
        needs_theta = bool(master.thetas) or master.problem.second.stored("cost").any()
        if not rows or (needs_theta and not any(side.kind == "cut" for side in rows)):
            message = (
                "no row is a cut on θ. A callback's cuts are in the file only if your code adds "
                "them; with gurobipy, call tbds.audit.keep_lazy_cuts() before the solve"
            )
            self.findings.append(undecided("no_cuts", "the master", message))

    def _of_kind(self, kind: str) -> list[Side]:
        return [side for side in self.sides if side.kind == kind]

    def _failures(self, kind: str) -> dict[Side, Solution]:
        """Decide the sides of this kind. Returns each that fails, with a solution where it does."""
        sides, failed = self._of_kind(kind), {}
        self._show(f"proving {counted(len(sides), 'row')} by their relaxations")
        at_once = self._prover.proved_by_lps([side.claim for side in sides])
        for number, (side, is_proved) in enumerate(zip(sides, at_once, strict=True), 1):
            try:
                if not is_proved:
                    self._show(f"{side.place}: {number:,} of {len(sides):,}")
                if is_proved or not (solution := self._prover.counterexample(side.claim)):
                    self.proved.append(side)
                elif plain := self._prover.counterexample(side.rough_claim):
                    failed[side] = plain
                else:
                    message = wording.violation(self._master, side, solution) + _ROUNDING
                    self.findings.append(undecided("within_rounding", side.place, message))
            except Unproved as why:
                self.findings.append(undecided("not_proved", side.place, str(why)))
        return failed

    def _refute(self, kind: str, side: Side, solution: Solution, message: str) -> None:
        self.refuted.append((side, solution))
        self.findings.append(Finding(kind, side.place, message))

    def _lenient(self, claim: Inequality) -> Inequality:
        """Return the claim if θ stands for as much of the objective's constant as it can."""
        extra = self._master.leeway * float(claim.target.weights.sum())
        return replace(claim, constant=claim.constant - extra)

    def _is_tight_if_lenient(self, side: Side, solution: Solution) -> bool:
        claim = self._lenient(side.claim)
        return self._prover.fails(claim, solution, -1.0) and not self._prover.fails(claim, solution)

    def _refute_cut(self, side: Side, solution: Solution) -> None:
        """Refute a side with θ, unless it is the objective's constant that decides."""
        message = wording.violation(self._master, side, solution)
        if self._prover.fails(self._lenient(side.claim), solution, 0.5):
            self._refute("invalid_cut", side, solution, message)
        else:
            self.findings.append(undecided("constant_in_theta", side.place, message + _CONSTANT))

    def _judge_the_sum(self, failed: dict[Side, Solution]) -> None:
        """Refute a sum of one cut for each θ, if any fails. That needs no share of each θ."""
        own = {theta: list[Side]() for theta in self._master.thetas.values() if theta.cost}
        for side in (side for side in self._of_kind("cut") if len(side.thetas) == 1):
            own[side.thetas[0]].append(side)
        for solution in self._prover.solutions if all(own.values()) else ():
            highest = [
                max(some, key=lambda s: s.claim.value(solution.point)) for some in own.values()
            ]
            total = reduce(add, (side.claim for side in highest))
            if self._prover.fails(self._lenient(total), solution):
                place = listed((side.place for side in highest), str)
                self.refuted.append((replace(highest[0], place=place, thetas=()), solution))
                message = wording.violation_of_a_sum(self._master, total, solution)
                self.findings.append(Finding("invalid_cut", place, message))
                return
        for side, solution in failed.items():
            message = wording.violation(self._master, side, solution) + _SHARES
            self.findings.append(undecided("share_of_theta", side.place, message))

    def _judge_caps(self) -> None:
        """Judge the sides that limit θ from the other side. They need keep only the optimum."""
        for side in self._of_kind("cap"):
            try:
                best = self._prover.optimum()
            except Unproved as why:
                self.findings.append(undecided("not_proved", side.place, str(why)))
                continue
            if side.row is not None and self._master.is_objective(side):
                # A code that has the optimum asks for a little better.
                room = tolerances.LOOSEST_PUBLISHED_GAP * abs(side.claim.constant)
                is_far = best and self._prover.fails(replace(side.claim, absolute=room), best)
                self._list_cap(side, "it limits the objective", " far beyond the optimum", is_far)
            elif best and self._prover.fails(side.rough_claim, best):
                self._refute_cut(side, best)
            else:
                message = "it is no cut, but limits θ from the other side. The optimum meets it"
                self._list_cap(
                    side, message, _IF_MEANT, side.row is not None and not self._dominance
                )

    def _list_cap(self, side: Side, message: str, doubt: str, is_in_doubt: object) -> None:
        finding = undecided("limit_on_theta", side.place, message + (doubt if is_in_doubt else ""))
        self.findings.append(replace(finding, undecided=bool(is_in_doubt)))
