"""Mistakes in a cut rule or in artificial scenarios, run by our own algorithm."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tbds.arrays import Floats
from tbds.benders.candidate import Candidate
from tbds.benders.cuts import Cut
from tbds.benders.plugins.artificial import combine, families
from tbds.benders.rules import Setting
from tbds.benders.scenarios import ArtificialScenario
from tbds.matrices import Matrix
from tbds.problem import TwoStageProblem


def flipped_dual_sign(candidate: Candidate) -> Iterator[Cut]:
    """The solver's duals are read with the opposite sign."""
    for cut in candidate.standard_cuts():
        yield _tilted(cut, -cut.coefficients) if cut.kind == "standard" else cut


def forgotten_bound_duals(candidate: Candidate) -> Iterator[Cut]:
    """The constant is π'h alone, without the duals of the recourse variables' bounds."""
    second = candidate.problem.second
    for w in candidate.scenarios:
        solved = candidate.recourse(w)
        row_bounds = np.where(solved.duals > 0, second.row_lower[w], second.row_upper[w])
        if (cut := solved.cut) is not None:
            constant = float(solved.duals @ np.where(np.isfinite(row_bounds), row_bounds, 0))
            yield replace(cut, constant=constant) if cut.kind == "standard" else cut


def slightly_too_high(candidate: Candidate) -> Iterator[Cut]:
    """Each cut is 0.1% too high."""
    for cut in candidate.standard_cuts():
        excess = 0.001 * abs(cut.value_at(cut.point)) * (cut.kind == "standard")
        yield replace(cut, constant=cut.constant + excess)


@dataclass
class StaleCuts:
    """The slopes come from the previous iteration's duals."""

    previous: dict[int | None, Floats] = field(default_factory=dict)

    def __call__(self, candidate: Candidate) -> Iterator[Cut]:
        for cut in candidate.standard_cuts():
            if cut.kind == "standard":
                stale = self.previous.get(cut.scenario, cut.coefficients)
                self.previous[cut.scenario] = cut.coefficients
                cut = _tilted(cut, stale)
            yield cut


def lifted_from_primal_value(candidate: Candidate) -> Iterator[Cut]:
    """The lifting MIP stops at its first solution, and that value is used in place of its bound."""
    rounded = np.where(candidate.problem.first.integer, candidate.point.round(), candidate.point)
    for cut in candidate.standard_cuts():
        if cut.kind == "standard" and cut.scenario is not None and not candidate.integral:
            value = candidate.recourse(cut.scenario, rounded).value
            if np.isfinite(value):
                cut = replace(
                    cut, kind="lifted", constant=value - float(cut.coefficients @ rounded)
                )
        yield cut


def lifted_from_a_loose_bound(candidate: Candidate) -> Iterator[Cut]:
    """A lifting MIP's bound, 10% short of its optimum, replaces a constant that was better."""
    for cut in candidate.standard_cuts():
        if cut.kind == "standard" and not candidate.integral:
            constant = candidate.lift(cut).constant
            cut = replace(cut, kind="lifted", constant=constant - 0.1 * abs(constant))
        yield cut


def weighted_twice(candidate: Candidate) -> Iterator[Cut]:
    """Cuts are multiplied by p, which the master does again."""
    for cut in candidate.standard_cuts():
        standard = cut.kind == "standard" and cut.scenario is not None
        p = float(candidate.problem.second.probability[cut.scenario]) if standard else 1.0
        yield replace(cut, coefficients=p * cut.coefficients, constant=p * cut.constant)


def two_step_without_y(candidate: Candidate) -> Iterator[Cut]:
    """Two-step cuts are made flat in y, like the generalized cut."""
    aggregate = candidate.aggregate()
    yield aggregate.cut
    for cut in aggregate.scenario_cuts:
        yield _tilted(cut, cut.coefficients * candidate.problem.first.integer)


def two_step_at_the_masters_y(candidate: Candidate) -> Iterator[Cut]:
    """The second step uses y* where it should use ȳ."""
    aggregate = candidate.aggregate()
    for cut in candidate.standard_cuts():
        yield (
            replace(cut, kind="two-step", point=aggregate.point) if cut.kind == "standard" else cut
        )


def generalized_with_x_costs(candidate: Candidate) -> Iterator[Cut]:
    """The generalized cut includes c'x, which the master adds again."""
    cut, first = candidate.aggregate().cut, candidate.problem.first
    extra = first.cost * first.integer * (cut.kind == "generalized")
    yield replace(cut, coefficients=cut.coefficients + extra)


def feasibility_cut_rounded(candidate: Candidate) -> Iterator[Cut]:
    """A feasibility cut's constant is rounded up, as if all its terms were integers."""
    for cut in candidate.standard_cuts():
        yield replace(cut, constant=np.ceil(cut.constant)) if cut.kind == "feasibility" else cut


def _tilted(cut: Cut, slopes: Floats) -> Cut:
    """Return the cut with other slopes, and the same value at its own point."""
    constant = cut.value_at(cut.point) - float(slopes @ cut.point)
    return replace(cut, coefficients=slopes, constant=constant)


def sides_not_averaged(setting: Setting, scenarios: Sequence[int]) -> Iterator[ArtificialScenario]:
    """E3: an artificial scenario averages W and T, but keeps one member's h."""
    second = setting.problem.second
    for members in families(setting.problem, _likely(setting.problem, scenarios)):
        row_bounds = {
            name: getattr(second, name)[members[0]] for name in ("row_lower", "row_upper")
        }
        yield replace(_mean(setting.problem, members), **row_bounds)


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
