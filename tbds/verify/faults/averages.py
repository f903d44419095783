"""Mistakes in artificial scenarios, run on our own engine."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from tbds.benders.artificial import combine, families
from tbds.benders.rules import ArtificialScenario, Setting
from tbds.problem import Matrix, TwoStageProblem


def sides_not_averaged(setting: Setting, scenarios: Sequence[int]) -> Iterator[ArtificialScenario]:
    """E3: an artificial scenario averages W and T, but keeps one member's h."""
    second = setting.problem.second
    for members in families(setting.problem, _likely(setting.problem, scenarios)):
        sides = {name: getattr(second, name)[members[0]] for name in ("row_lower", "row_upper")}
        yield replace(_mean(setting.problem, members), **sides)


def recourse_averaged(setting: Setting, scenarios: Sequence[int]) -> Iterator[ArtificialScenario]:
    """E4: an artificial scenario averages S and f too."""
    problem, second = setting.problem, setting.problem.second
    if members := _likely(problem, scenarios):
        recourse = Matrix(sum(second.recourse[w] for w in members) / len(members))
        alike = replace(second, recourse=recourse, cost=second.cost[members].mean(axis=0))
        yield _mean(replace(problem, second=alike), members)


def _likely(problem: TwoStageProblem, scenarios: Sequence[int]) -> list[int]:
    return [w for w in scenarios if problem.second.probability[w] > 0]


def _mean(problem: TwoStageProblem, members: Sequence[int]) -> ArtificialScenario:
    return combine(problem, dict.fromkeys(members, 1 / len(members)))
