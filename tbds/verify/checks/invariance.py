"""Checks that need no oracle, and so work at any size: a rewritten problem keeps its optimum."""

from dataclasses import replace

import numpy as np

from tbds import tolerances
from tbds.formats.smps.portable import with_fixed_cost
from tbds.formats.source import probability_of, with_scenarios
from tbds.problem import TwoStageProblem
from tbds.twatsp.instance import TourInstance
from tbds.verify import transforms
from tbds.verify.checks.answers import is_right, verdict
from tbds.verify.checks.check import check
from tbds.verify.failures import NoAnswer, NothingToCheck, Violation
from tbds.verify.formulas import show
from tbds.verify.instances import Instance
from tbds.verify.observing import same_status
from tbds.verify.subject import Problem
from tbds.verify.trial import Trial
from tbds_reference import OracleError

SHIFT = -50.0
"""Enough to turn most recourse costs negative."""
MONEY = (1 / 64, 1024, 8192)
UNITS = (1 / 64, 1 / 8, 16, 128)
"""Moderate, since an example may be badly scaled already. The recipes reach the extremes."""


@check("repeated-scenarios", every=4)
def repeated_scenarios(trial: Trial) -> None:
    """Listing every scenario twice, at half its probability, leaves the optimum."""
    probability = probability_of(trial.case.problem)
    twice = 2 * list(range(len(probability)))
    require_same_optimum(
        trial,
        with_scenarios(trial.case.problem, twice, probability[twice] / 2),
        "every scenario twice",
    )


@check("split-scenario", every=4)
def split_scenario(trial: Trial) -> None:
    """Splitting one scenario into two unequal copies leaves the optimum."""
    probability = probability_of(trial.case.problem)
    index = int(trial.case.random().choice(np.flatnonzero(probability)))
    shares = np.append(probability, probability[index] / 4)
    shares[index] -= shares[-1]
    changed = with_scenarios(trial.case.problem, [*range(len(probability)), index], shares)
    require_same_optimum(trial, changed, f"a quarter of scenario {index} as a new last scenario")


@check("reordered-scenarios", every=4)
def reordered_scenarios(trial: Trial) -> None:
    """Reordering the scenarios leaves the optimum."""
    probability = probability_of(trial.case.problem)
    order = _shuffled(trial, len(probability))
    require_same_optimum(
        trial,
        with_scenarios(trial.case.problem, order, probability[order]),
        f"scenarios in order {order}",
    )


@check("negated-sense", on=("programs",), every=4)
def negated_sense(trial: Trial) -> None:
    """Negating every cost and swapping min for max negates the optimum."""
    require_same_optimum(
        trial, transforms.negated(_program(trial)), "the sense and costs negated", factor=-1
    )


@check("scaled-rows", on=("programs",), every=4)
def scaled_rows(trial: Trial) -> None:
    """Multiplying rows by positive or negative factors leaves the optimum."""
    require_same_optimum(
        trial, transforms.scaled_rows(_program(trial), trial.case.random()), "scaled rows"
    )


@check("shifted-recourse", on=("programs",), every=4)
def shifted_recourse(trial: Trial) -> None:
    """Adding a constant to every scenario's cost moves the optimum by that constant."""
    program, amount = _program(trial), trial.case.sign * SHIFT
    changed = replace(program, second=with_fixed_cost(program.second, amount))
    offset = amount * float(program.second.probability.sum())
    require_same_optimum(
        trial, changed, f"{show(amount)} added to every scenario's cost", offset=offset
    )


@check("unit-of-money", every=4)
def unit_of_money(trial: Trial) -> None:
    """Multiplying every cost by a factor multiplies the optimum by it."""
    problem, factor = trial.case.problem, float(trial.case.random().choice(MONEY))
    if isinstance(problem, TourInstance):
        changed: Problem = transforms.tour_in_units(problem, factor, factor)
    else:
        changed = transforms.in_units(problem, money=factor)
    require_same_optimum(trial, changed, f"every cost times {show(factor)}", factor=factor)


@check("units-of-variables", on=("programs",), every=4)
def units_of_variables(trial: Trial) -> None:
    """Measuring each continuous variable in another unit leaves the optimum."""
    program, random = _program(trial), trial.case.random()
    y, z = (random.choice(UNITS, stage.size) for stage in (program.first, program.second))
    require_same_optimum(trial, transforms.in_units(program, y=y, z=z), "variables in other units")


@check("equalities-as-rows", on=("programs",), every=4)
def equalities_as_rows(trial: Trial) -> None:
    """Writing each equality or range as two rows leaves the optimum."""
    program = _program(trial)
    if not any(len(transforms.two_sided_rows(stage)) for stage in (program.first, program.second)):
        raise NothingToCheck("no example had an equality")
    require_same_optimum(
        trial, transforms.split_rows(program), "each equality or range as two rows"
    )


@check("bounds-as-rows", on=("programs",), every=4)
def bounds_as_rows(trial: Trial) -> None:
    """Writing every bound as a row leaves the optimum."""
    require_same_optimum(trial, transforms.bounds_as_rows(_program(trial)), "every bound as a row")


@check("relabelled-customers", on=("tours",), every=2)
def relabelled_customers(trial: Trial) -> None:
    """Renumbering the customers leaves the optimum."""
    instance = trial.case.problem
    assert isinstance(instance, TourInstance)
    order = [index + 1 for index in _shuffled(trial, instance.customers)]
    require_same_optimum(
        trial, transforms.with_customers(instance, order), f"customers in order {order}"
    )


def require_same_optimum(
    trial: Trial, changed: Problem | Instance, how: str, *, factor: float = 1, offset: float = 0.0
) -> None:
    """Solve `changed`, and raise unless its optimum is `factor` × the trial's + `offset`."""
    before = trial.outcome.result
    if changed is not trial.case.given and not trial.subject.takes_rewritten(changed):
        raise NothingToCheck("the rewriting leaves the kind of problem that it takes")
    try:
        after = trial.solve(changed).result
    except NoAnswer as failure:
        raise type(failure)(
            f"{failure.kind}, once rewritten", f"with {how}", *failure.evidence
        ) from None
    expected = factor * (before.objective or 0.0) + offset
    # The first answer is good only relative to itself, and an offset may cancel it.
    same = trial.case.same
    rounding = same.rounding + tolerances.DEFAULT_GAP * abs(offset)
    same = replace(same, zero=same.zero * max(1, factor), rounding=rounding)
    same_value = before.status != "optimal" or same.agree(after.objective or 0.0, expected)
    if not same_status(after.status, before.status) or not same_value:
        raise Violation(
            "the answer changed",
            f"as given: {verdict(before.status, before.objective)}",
            f"with {how}: {verdict(after.status, after.objective)}",
            f"expected: {verdict(before.status, expected)}",
            *(_side_of_the_oracle(trial) if trial.has_oracle else ()),
        )


def _side_of_the_oracle(trial: Trial) -> list[str]:
    """Return a line that says which of two answers is wrong; none if the oracle cannot tell."""
    try:
        if is_right(trial):
            return ["the oracle supports the answer as given, so the second is wrong"]
        answer = trial.case.answer
        return [f"the answer as given is wrong: it is {verdict(answer.status, answer.objective)}"]
    except OracleError:
        return []


def _program(trial: Trial) -> TwoStageProblem:
    assert isinstance(trial.case.problem, TwoStageProblem)
    return trial.case.problem


def _shuffled(trial: Trial, count: int) -> list[int]:
    """Return an order of `count` items that is not the given one."""
    if count == 1:
        raise NothingToCheck("no example had anything to reorder")
    order: list[int] = trial.case.random().permutation(count).tolist()
    return order[::-1] if order == sorted(order) else order
