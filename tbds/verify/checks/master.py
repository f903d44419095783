"""Checks that the master of a code for one class is a relaxation of its model."""

import math
from dataclasses import replace

import numpy as np

from tbds.benders.first_stage import binary_variables
from tbds.judge.inequalities import Inequality, Target, other_costs
from tbds.judge.prover import Unproved
from tbds.verify.checks.answers import is_right
from tbds.verify.checks.check import Counts, check, counted
from tbds.verify.failures import NO_MASTER, Doubt, NothingToCheck, Undecided, Violation
from tbds.verify.formulas import show
from tbds.verify.master_sums import ROWS_SHOWN, Master, summed_cuts, without_caps
from tbds.verify.trial import Trial


@check("master-cuts", on=("instances",), built=True)
def master_cuts(trial: Trial) -> Counts:
    """Its master never puts a solution's cost above the true one."""
    master, proved, alike = _master_of(trial, may_overshoot=True), 0, 0.0
    prover, program = master.prover(), trial.case.program
    # The master's other rows may break a symmetry, and its cuts need hold only on what they keep.
    if sides := [claim for _, _, claim in master.sides_without_theta()]:
        prover = prover.restricted(sides)
    second = program.second
    whole = Target(
        np.arange(second.scenarios), second.probability, program.first.cost, program.constant
    )
    for cut, sources in summed_cuts(master, whole):
        try:
            solution = prover.counterexample(cut)
            if solution and is_right(trial) and master.excess:
                # A master may lack a constant of the model. Then all its cuts are too high alike.
                solution = prover.counterexample(
                    replace(cut, constant=cut.constant - master.excess)
                )
                alike = master.excess
        except Unproved as why:
            raise Undecided(f"a cut was not decided: {why}") from None
        if solution:
            sign, point = trial.case.sign, solution.point
            raise Violation(
                "a cut is invalid",
                *sources,
                f"at {master.point_text(solution)}",
                f"the master's objective is then {show(sign * cut.value(point))} at best, "
                f"but a solution there is worth {show(sign * whole.value(solution))}",
            )
        proved += 1
    if alike:
        raise (Doubt if master.is_named else NothingToCheck)(
            f"its master is off by {show(alike)} throughout. Either its cuts are invalid, or it "
            "lacks the model's constant"
        )
    return counted({"sums of cuts": proved} if proved else {}, "its master has no cut on a θ")


@check("master-rows", on=("instances",), built=True)
def master_rows(trial: Trial) -> Counts:
    """Its master's rows without θ keep an optimum, and its feasibility cuts every solution."""
    master, proved = _master_of(trial), 0
    prover, sides = master.prover(), list(master.sides_without_theta())
    try:
        # With a right answer it may have put the optimum aside, as a no-good cut does.
        if sides and not is_right(trial):
            lost = prover.optimum_lost_in(prover.restricted([claim for _, _, claim in sides]))
            if texts := [text for _, text, claim in sides if lost and prover.fails(claim, lost)]:
                assert lost is not None
                where = f"the optimum is at {master.point_text(lost)}"
                raise Violation("a row removes the optimum", *texts[:ROWS_SHOWN], where)
        for row, text, claim in sides:
            if row is None or row < master.first_rows or _is_no_good(master, claim):
                continue
            if solution := prover.counterexample(claim):
                raise Doubt(
                    f"{text} removes the solution {master.point_text(solution)}. As a feasibility "
                    "cut it is invalid. If it is meant, or its names mean something else in the "
                    "model, give --expect-failure master-rows"
                )
            proved += 1
    except Unproved as why:
        raise Undecided(f"a row was not decided: {why}") from None
    return counted({"feasibility cuts": proved} if proved else {}, "it made no such cut")


def _master_of(trial: Trial, *, may_overshoot: bool = False) -> Master:
    """Return the subject's master. Raises NothingToCheck or Undecided unless it fits the model.

    One that only grew like a master must have the answer as its optimum, unless that is wrong. If
    it `may_overshoot`, a higher optimum will do, as invalid cuts give.
    """
    case, seen, result = trial.case, trial.outcome.master, trial.outcome.result
    if seen is None or isinstance(seen, Undecided):
        raise seen or NothingToCheck(NO_MASTER)
    model, first = seen.model.minimising(), case.program.first
    columns, places = seen.shared_with(first.names)
    unfit = Undecided if seen.is_named else NothingToCheck
    if not len(columns):
        raise unfit("its master has none of the model's names")
    for at in places[other_costs(model.cost[columns], first.cost[places])][:1]:
        raise unfit(f"{first.names[at]} has another cost in its master than in the model")
    value = (-1 if seen.model.maximize else 1) * seen.objective
    answer = math.nan if result.objective is None else case.sign * result.objective
    fits = case.same.agree(value, answer) or (may_overshoot and value > answer)
    if not (seen.is_given or fits) and is_right(trial):
        raise NothingToCheck(
            "the model that grew like a master has another optimum than its answer"
        )
    return Master(
        case, without_caps(model, columns), seen.first_rows, columns, places, seen.is_named
    )


def _is_no_good(master: Master, claim: Inequality) -> bool:
    """Return whether the row removes just one choice of all the master's binaries."""
    binaries = master.places[binary_variables(master.case.program.first)[master.places]]
    steps = np.abs(claim.slopes)
    if not len(binaries) or not np.array_equal(np.flatnonzero(steps), np.sort(binaries)):
        return False
    return bool(claim.value(claim.peak) <= steps[binaries].min() + claim.absolute)
