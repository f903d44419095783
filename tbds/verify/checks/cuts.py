"""Checks on cuts. Validity is proved: the oracle finds the point where a cut is most wrong."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import tbds_reference as oracle
from tbds import tolerances
from tbds.agreement import exceeds
from tbds.arrays import Floats
from tbds.benders.cuts import GROUP_KINDS, Cut, members
from tbds.benders.vetting import vetted_cuts, vetted_point
from tbds.errors import InputError
from tbds.problem import TwoStageProblem, with_finite_bounds
from tbds.verify.case import optimise
from tbds.verify.checks.check import ANY_KIND, REPORTED_CUTS, Counts, check, counted
from tbds.verify.failures import Violation
from tbds.verify.formulas import cut_formula, entries, point_text, show
from tbds.verify.trial import Trial

TIGHT_KINDS = ("standard", "two-step", "generalized", "lifted", "tightened", "group")
OPTIMALITY_KINDS = (*TIGHT_KINDS, "pooled", "pooled-group", "mixed")
CUTS_PER_KIND = {"programs": 50, "instances": 6, "built programs": 6, "tours": 3, "built tours": 0}
"""Per example of ours. Each cut costs the oracle a MIP, and a tour's is far larger."""
MOST_ENTRIES = 200_000
"""In a built example whose cuts are checked."""
WITNESS_REACHES = (1e1, 1e3, 1e6)
RAY = "further out in that direction the cut is violated without limit"


@check("cut-validity", "oracle", "cuts", on=ANY_KIND, built=True)
def validity(trial: Trial) -> Counts:
    """No optimality cut exceeds what it bounds, anywhere in the first-stage set."""
    program, counts = trial.program, Counter[str]()
    for cut in _cuts(trial, counts, *OPTIMALITY_KINDS):
        cost, weights = _target(program, cut)
        for worst in trial.ask(
            _in_block, cut.block, _most_violated, cost - cut.coefficients, weights
        ):
            claimed = cut.value_at(worst.point)
            true = worst.objective + float(cut.coefficients @ worst.point)
            if trial.case.same_for(cut, worst.point).exceeds(claimed, true):
                raise Violation("a cut is too high", *evidence(trial, cut, worst.point, true))
            if worst.status == "unbounded":
                raise Violation("a cut is too high", *evidence(trial, cut, worst.point, true), RAY)
        counts[cut.kind] += 1
    return counted(counts, "it made no such cut")


@check("cut-tightness", "oracle", "cuts", on=ANY_KIND, built=True)
def tightness(trial: Trial) -> Counts:
    """At its own point a cut equals what it bounds; a lifted or tightened cut is at least that."""
    program, counts = trial.program, Counter[str]()
    for cut in _cuts(trial, counts, *TIGHT_KINDS):
        if program.second.integer.any():  # an LP's cut is valid there, but need not reach Q
            continue
        if cut.kind == "generalized":
            true = trial.ask(oracle.two_stage.aggregated, cut.point).objective
        else:
            value = partial(trial.ask, _in_block, cut.block, oracle.two_stage.recourse_value)
            true = sum(p * value(w, cut.point) for w, p in _target(program, cut)[1].items() if p)
        if true == math.inf:  # the point is on a boundary, outside it by the solver's tolerance
            continue
        claimed, same = cut.value_at(cut.point), trial.case.same_for(cut, cut.point)
        too_low = same.exceeds(true, claimed) and true - claimed > _safety_margin(program, cut)
        if too_low or (same.exceeds(claimed, true) and not _is_raised(trial, cut)):
            raise Violation("a cut is not tight", *evidence(trial, cut, cut.point, true))
        counts[cut.kind] += 1
    return counted(counts, "it made no such cut")


@check("feasibility-cuts", "oracle", "cuts", on=ANY_KIND, built=True)
def feasibility(trial: Trial) -> Counts:
    """A feasibility cut removes its own point, and no feasible point."""
    program, counts = trial.program, Counter[str]()
    for cut in _cuts(trial, counts, "feasibility"):
        if cut.value_at(cut.point) <= 0:
            raise Violation("a cut keeps its own point", *evidence(trial, cut, cut.point))
        # Any positive multiple is the same cut, so violations are measured at a fixed scale.
        scale = float(np.abs(cut.coefficients).max(initial=0)) or abs(cut.constant)
        scenarios = dict.fromkeys(members(cut, program.second.scenarios), 0.0)
        for worst in trial.ask(_most_violated, -cut.coefficients / scale, scenarios):
            fault = "a cut removes a feasible point"
            if exceeds(cut.constant / scale, worst.objective):
                raise Violation(fault, *evidence(trial, cut, worst.point))
            if worst.status == "unbounded":
                raise Violation(fault, *evidence(trial, cut, worst.point), RAY)
        counts[cut.kind] += 1
    return counted(counts, "it made no such cut")


def evidence(trial: Trial, cut: Cut, point: Any, true: float | None = None) -> list[str]:
    """Return lines that show the cut, and its value at `point` beside the `true` one."""
    names = trial.program.first.names
    truth = "" if true is None else f", and the true value is {show(true)}"
    lines = [
        cut_formula(cut, names),
        f"made at {point_text(cut.point, names)}",
        f"at {point_text(point, names)} the cut gives {show(cut.value_at(point))}{truth}",
    ]
    if trial.case.sign < 0:
        lines.append("cuts speak of the minimisation, with every cost negated")
    return lines


def _safety_margin(program: TwoStageProblem, cut: Cut) -> float:
    """Return how far a cut may be lowered so that rounding cannot make it invalid anywhere."""

    def largest(*limits: Floats) -> float:
        return max(float(np.abs(ends[np.isfinite(ends)]).max(initial=0)) for ends in limits)

    first, second = program.first, program.second
    terms = np.abs(cut.coefficients).sum() * largest(first.lower, first.upper)
    limits = second.lower, second.upper, second.row_lower, second.row_upper
    terms += np.abs(second.cost).max(axis=0).sum() * largest(*limits)
    return float(4 * tolerances.ROUNDING * terms)


def _is_raised(trial: Trial, cut: Cut) -> bool:
    """Return whether the cut may exceed its target at its own point.

    At a fractional x, presolve may raise a generalized cut, and a group may sum lifted cuts.
    """
    x = cut.point[trial.program.first.integer]
    presolved = trial.subject.variant is not None and cut in trial.outcome.cuts
    may_be = cut.kind == "group" or (cut.kind == "generalized" and presolved)
    return cut.kind in ("lifted", "tightened") or (may_be and any(x != x.round()))


def _cuts(trial: Trial, counts: Counter[str], *kinds: str) -> Iterator[Cut]:
    """Yield the trial's distinct cuts of these kinds, and add their number to `counts`.

    A user's case gives all of them. Our examples give an even spread up to the last.
    """
    case, cuts = trial.case, trial.cuts
    most = CUTS_PER_KIND[f"built {case.kind}" if case.corner else case.kind]
    too_large = not most or (case.corner and entries(case.problem) > MOST_ENTRIES)
    for kind in kinds:
        distinct = {_content(cut): cut for cut in cuts if cut.kind == kind}
        counts[REPORTED_CUTS] += len(distinct)
        if not distinct or too_large:
            continue
        stride = 1 if case.origin else math.ceil(len(distinct) / most)
        for cut in list(distinct.values())[(len(distinct) - 1) % stride :: stride]:
            _require_well_formed(trial.program, cut)
            yield cut


def _content(cut: Cut) -> tuple[object, ...]:
    arrays = map(bytes, (cut.coefficients, cut.point))
    return cut.scenario, cut.group, cut.block, cut.constant, *arrays


def _require_well_formed(program: TwoStageProblem, cut: Cut) -> None:
    try:
        vetted_cuts([cut], program)
        vetted_point(cut.point, program)
    except InputError as error:
        raise Violation("a cut is malformed", f"{cut!r:.400}", str(error)) from None


def _target(program: TwoStageProblem, cut: Cut) -> tuple[Any, dict[int, float]]:
    """Return what the cut bounds, as a first-stage cost and a weight per scenario."""
    first, probability = program.first, program.second.probability
    if cut.kind == "generalized":
        return first.cost * ~first.integer, dict(enumerate(probability))
    if cut.kind in GROUP_KINDS:
        return np.zeros(first.size), {w: probability[w] for w in members(cut, len(probability))}
    assert cut.scenario is not None
    return np.zeros(first.size), {cut.scenario: 1.0}


def _in_block(
    program: TwoStageProblem, block: Any, question: Callable[..., Any], *arguments: Any
) -> Any:
    """Return `question(program, *arguments)`, with no recourse cost outside `block`, if given."""
    if block is not None:
        cost = program.second.stored("cost") * np.isin(np.arange(program.second.size), block)
        program = replace(program, second=program.second.changed(cost=cost))
    return question(program, *arguments)


def _most_violated(program: TwoStageProblem, cost: Any, weights: dict[int, float]) -> list[Any]:
    """Return the oracle's minimiser of cost'v + Σ weights[ω] Q_ω(v), in a list.

    Where there is none, list the minimisers within ever wider bounds. The last is marked unbounded
    if the minimum still falls by more than rounded slopes explain.
    """
    worst, found, minima = optimise(program, cost, weights), list[Any](), []
    if worst.status == "optimal":
        return [worst]
    for reach in WITNESS_REACHES if worst.status == "unbounded" else ():
        bounded = with_finite_bounds(program, reach)
        worst = optimise(bounded, cost, weights)
        if worst.status == "unbounded":  # the recourse itself is, so any point will do
            point = optimise(bounded, 0 * cost, dict.fromkeys(weights, 0.0)).point
            return [*found, oracle.Answer("unbounded", -math.inf, point=point)]
        if worst.status == "optimal":
            minima.append(worst.objective / WITNESS_REACHES[-1])
            found.append(worst)
    if len(minima) > 1 and worst.status == "optimal" and exceeds(minima[-2], minima[-1]):
        found.append(replace(worst, status="unbounded"))
    return found
