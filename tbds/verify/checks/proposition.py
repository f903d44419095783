"""Proposition 1: the three statements that hold, as properties, and the one that does not."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

import tbds_reference as oracle
from tbds import tolerances
from tbds.agreement import exceeds
from tbds.arrays import Floats
from tbds.benders.cuts import Cut
from tbds.problem import TwoStageProblem
from tbds.verify.case import optimise
from tbds.verify.checks.check import Counts, check, counted
from tbds.verify.checks.cuts import evidence
from tbds.verify.errata.toy_example import MASTER_POINT
from tbds.verify.failures import Violation
from tbds.verify.formulas import cut_formula, point_text, show
from tbds.verify.probing import Probe, probe
from tbds.verify.trial import Trial

NO_PAIR = "no example had a pair of cuts to compare"


@check("proposition-1a", "oracle", "variant", on=("programs",))
def at_the_two_step_point(trial: Trial) -> Counts:
    """At (x*, ȳ) a two-step cut equals Q, so it is at least the standard cut there."""
    counts = Counter[str]()
    for found in _solvable(trial):
        standard = _by_scenario(found.standard, "standard")
        own = _by_scenario(found.own, "two-step").values()
        for cut in (*found.aggregate.scenario_cuts, *own):
            true = trial.ask(oracle.two_stage.recourse_value, cut.scenario, cut.point)
            if cut.scenario not in standard or true == math.inf:
                continue
            value, other = cut.value_at(cut.point), standard[cut.scenario].value_at(cut.point)
            same = trial.case.same_for(cut, cut.point)
            if not same.agree(value, true) or same.exceeds(other, value):
                raise Violation(
                    "a two-step cut does not dominate at its point",
                    *evidence(trial, cut, cut.point, true),
                    f"the standard cut gives {show(other)} there",
                )
            counts.update(compared=1, strict=same.exceeds(value, other))
    return counted(counts, NO_PAIR)


@check("proposition-1b", "oracle", "variant", on=("programs",))
def minimised_over_y(trial: Trial) -> Counts:
    """At x*, minimised over y, the cuts from AP's duals give AP, and standard cuts no more."""
    program, same, counts = trial.program, trial.case.same, Counter[str]()
    for found in _solvable(trial):
        true = trial.ask(oracle.two_stage.aggregated, found.point).objective
        two_step = _lowest(trial, found, found.aggregate.scenario_cuts)
        standard = _lowest(trial, found, _by_scenario(found.standard, "standard").values())
        if not same.agree(two_step, true) or same.exceeds(standard, true):
            raise Violation(
                "the cuts do not add up to AP",
                f"at {point_text(found.point, program.first.names)}, AP is {show(true)}",
                f"two-step cuts give {show(two_step)}, standard cuts {show(standard)}",
            )
        if standard > -math.inf or all(cut.kind == "standard" for cut in found.standard):
            counts.update(compared=1, strict=same.exceeds(true, standard))
    return counted(counts, NO_PAIR)


@check("proposition-1c", "oracle", "variant", on=("programs",))
def lifting(trial: Trial) -> Counts:
    """A lifted cut keeps its slopes, and its constant is at least the unlifted one."""
    program, same, counts = trial.program, trial.case.same, Counter[str]()
    for found in trial.probes:
        for cut, lifted in zip(found.standard, found.lifted, strict=False):
            if cut.kind != "standard" or cut.scenario is None:
                continue
            same_slopes = np.array_equal(cut.coefficients, lifted.coefficients)
            if not same_slopes or same.exceeds(cut.constant, lifted.constant):
                texts = (cut_formula(one, program.first.names) for one in (cut, lifted))
                raise Violation("lifting weakened a cut", *texts)
            counts.update(compared=1, strict=same.exceeds(lifted.constant, cut.constant))
        for scenario, own in _by_scenario(found.own, "lifted").items():
            unlifted = trial.ask(_relaxed, -own.coefficients, {scenario: 1.0}, {})
            if unlifted < math.inf and same.exceeds(unlifted, own.constant):
                raise Violation(
                    "lifting weakened a cut",
                    cut_formula(own, program.first.names),
                    f"without integrality the constant is already {show(unlifted)}",
                )
    return counted(counts, NO_PAIR)


@check("proposition-1d", "variant", on=("toy",))
def not_at_every_point(trial: Trial) -> None:
    """Dominance at every point is false: at the toy's (10, 2) the standard cut is the higher."""
    (found,) = trial.call(probe, trial.subject.solve, trial.program, [MASTER_POINT])
    standard, two_step = found.standard[0], found.aggregate.scenario_cuts[0]
    if not exceeds(standard.value_at(MASTER_POINT), two_step.value_at(MASTER_POINT)):
        texts = (cut_formula(cut, trial.program.first.names) for cut in (standard, two_step))
        raise Violation("the pinned counterexample no longer refutes it", *texts)


def _solvable(trial: Trial) -> list[Probe]:
    """Return the trial's probes at which AP is feasible."""
    return [found for found in trial.probes if math.isfinite(found.aggregate.value)]


def _by_scenario(cuts: Iterable[Cut], kind: str) -> dict[int, Cut]:
    return {cut.scenario: cut for cut in cuts if cut.kind == kind and cut.scenario is not None}


def _lowest(trial: Trial, found: Probe, cuts: Iterable[Cut]) -> float:
    """Return min d'y + Σ p_ω cut_ω(x*, y), over the y at which unlikely scenarios are feasible."""
    first, probability = trial.program.first, trial.program.second.probability
    given = {cut.scenario: cut for cut in cuts}
    terms, constant = [first.cost * ~first.integer], 0.0
    for scenario in np.flatnonzero(probability).tolist():
        if scenario not in given:
            return -math.inf
        terms.append(probability[scenario] * given[scenario].coefficients)
        constant += probability[scenario] * given[scenario].constant
    # At ȳ the slopes cancel. What rounding leaves of them would send an unbounded y to −∞.
    cost = np.sum(terms, axis=0)
    cost[np.abs(cost) <= tolerances.CANCELLATION * np.abs(terms).sum(axis=0)] = 0.0
    fixed = {j: found.point[j] for j in np.flatnonzero(first.integer).tolist()}
    costless = dict.fromkeys(np.flatnonzero(probability == 0).tolist(), 0.0)
    return float(constant + trial.ask(_relaxed, cost, costless, fixed))


def _relaxed(
    program: TwoStageProblem, cost: Floats, weights: dict[int, float], fixed: dict[int, float]
) -> float:
    """Return the least cost'v + Σ weights[ω] Q_ω(v) without integrality, at `fixed` values."""
    return float(optimise(program, cost, weights, fixed=fixed, relax=True).objective)
