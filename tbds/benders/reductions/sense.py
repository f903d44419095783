"""The reduction of a maximisation to a minimisation, which is all that a method solves."""

from dataclasses import replace

from tbds.benders.normal_form import minimised
from tbds.benders.reductions.reduction import Reduction
from tbds.problem import TwoStageProblem
from tbds.result import Result
from tbds.run import Run


class Sense(Reduction):
    """Negates the costs. Cuts and rules speak of the minimisation, so only results change back."""

    def apply(self, problem: TwoStageProblem) -> TwoStageProblem:
        return minimised(problem)

    def apply_run(self, run: Run) -> Run:
        return replace(run, sign=-1.0)

    def invert(self, result: Result) -> Result:
        statistics = replace(
            result.statistics,
            root_objective=_negated(result.statistics.root_objective),
            root_bound=_negated(result.statistics.root_bound),
        )
        objective, bound = _negated(result.objective), _negated(result.bound)
        return replace(result, objective=objective, bound=bound, statistics=statistics)


def _negated(value: float | None) -> float | None:
    return None if value is None else 0.0 - value
