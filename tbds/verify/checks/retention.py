"""Scenarios in the master, real or artificial, may change the speed but never the answer."""

import math
from dataclasses import replace
from functools import partial

import tbds_reference as oracle
from tbds.benders.scenarios import ArtificialScenario
from tbds.formats.source import probability_of
from tbds.problem import SecondStage, TwoStageProblem
from tbds.verify.checks.answers import require_optimum
from tbds.verify.checks.check import Counts, check
from tbds.verify.failures import Violation
from tbds.verify.formulas import point_text, show
from tbds.verify.probing import any_weights, master_bounds
from tbds.verify.subject import Method, Subject
from tbds.verify.trial import Trial

SEEDS = 1000


@check("retention", "oracle", "variant", every=4)
def retention(trial: Trial) -> Counts:
    """Retaining no, one, two or all scenarios, with any convex weights, leaves the optimum."""
    case, variant, random = trial.case, trial.subject.variant, trial.case.random()
    method = trial.subject.solve
    assert variant is not None
    assert isinstance(method, Method)
    scenarios = len(probability_of(case.problem))
    sizes = sorted({0, 1, min(2, scenarios), scenarios})
    for size in sizes:
        retained = tuple(sorted(random.permutation(scenarios)[:size].tolist()))
        weights = partial(any_weights, int(random.integers(SEEDS)))
        changed = replace(variant, retention=lambda _, kept=retained: kept, artificial=weights)
        outcome = trial.solve(case.problem, Subject(replace(method, method=changed)))
        context = f"retained {list(retained)}; artificial scenarios from the rest"
        require_optimum(outcome.result, case, context)
    return {"solves": len(sizes)}


@check("artificial-scenarios", "oracle", "variant", on=("programs",), every=2)
def artificial(trial: Trial) -> Counts:
    """Artificial scenarios never lower the master's bound, nor cost more than what they average."""
    case, subject, random = trial.case, trial.subject, trial.case.random()
    program, optimum = case.program, case.sign * case.answer.objective
    scenarios = program.second.scenarios
    retained = (int(random.integers(scenarios)),) if scenarios > 2 and random.integers(2) else ()
    seed = int(random.integers(SEEDS))
    found = trial.call(master_bounds, subject.variant, subject.solver, program, retained, seed)
    for scenario in found.artificial:
        _require_no_dearer(trial, scenario)
    figures = (
        f"the master's bound is {show(found.without)} without them, "
        f"and {show(found.with_artificial)} with them",
        f"the optimum of the minimisation is {show(optimum)}; retained: {list(retained)}",
    )
    if case.same.exceeds(found.without, found.with_artificial):
        raise Violation("artificial scenarios lowered the bound", *figures)
    if case.same.exceeds(found.with_artificial, optimum):
        raise Violation("the master's bound passes the optimum", *figures)
    return {"compared": 1, "strict": case.same.exceeds(found.with_artificial, found.without)}


def _require_no_dearer(trial: Trial, scenario: ArtificialScenario) -> None:
    """Raise if `scenario` costs more than its members' mean, at one of the case's few points."""
    program = trial.program
    data = {name: value for name, value in vars(scenario).items() if name != "weights"}
    alone = TwoStageProblem(program.first, SecondStage(probability=[1], **data))
    weights = {index: weight for index, weight in scenario.weights.items() if weight > 0}
    for point in trial.case.points:
        costs = [trial.ask(oracle.two_stage.recourse_value, index, point) for index in weights]
        if math.inf in costs:
            continue
        mean = sum(weight * cost for weight, cost in zip(weights.values(), costs, strict=True))
        own = oracle.two_stage.recourse_value(alone, 0, point)
        if trial.case.same.exceeds(own, mean):
            raise Violation(
                "an artificial scenario costs more than its members",
                "weights: " + ", ".join(f"{show(w)} on scenario {i}" for i, w in weights.items()),
                f"at {point_text(point, program.first.names)} it costs {show(own)}",
                f"their weighted cost is {show(mean)}",
            )
