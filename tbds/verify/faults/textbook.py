"""A sound multi-cut Benders loop, in steps small enough for a faulty variant to replace one."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats
from tbds.benders import candidate_at
from tbds.benders.cuts import Cut
from tbds.errors import UnsupportedError
from tbds.problem import TwoStageProblem
from tbds.result import Progress
from tbds.run import Run
from tbds.solvers import Outcome, ProgramBuilder, solve_mip
from tbds.verify.transforms import minimising


class Textbook:
    """It retains scenario 0, and declines what has no finite bound."""

    gap = tolerances.DEFAULT_GAP
    iterations = 200

    def __call__(self, problem: TwoStageProblem, on_progress: Callable[[Progress], None]) -> Any:
        program, sign = self.read(problem), -1 if problem.maximize else 1
        floors = [self.floor(program, w) for w in range(program.second.scenarios)]
        if math.inf in floors:
            return {"status": "infeasible"}
        cuts: list[Cut] = []
        best, solution = math.inf, np.zeros(program.first.size)
        for _ in range(self.iterations):
            master = _solve(self.master(program, floors, cuts))
            if master.values is None:
                return {"status": "infeasible"}
            bound, point = master.bound + program.constant, master.values[: program.first.size]
            if (value := self.price(program, point)) < best:
                best, solution = value, point
            on_progress(Progress(0, sign * best, sign * bound))
            if best - bound <= self.gap * max(1, abs(bound)):
                first_stage = dict(zip(program.first.names, solution, strict=True))
                return {"status": "optimal", "objective": sign * best, "first_stage": first_stage}
            cuts += candidate_at(program, point).standard_cuts()
        return {"status": "time_limit"}

    def read(self, problem: TwoStageProblem) -> TwoStageProblem:
        return minimising(problem)

    def floor(self, program: TwoStageProblem, scenario: int) -> float:
        """The least that the scenario can cost."""
        model = self.first_stage(program, 0 * program.first.cost)
        self.add_scenario(model, program, scenario, 1.0)
        outcome = _solve(model)
        return math.inf if outcome.values is None else outcome.bound

    def master(self, program: TwoStageProblem, floors: list[float], cuts: list[Cut]) -> Any:
        model, point = self.first_stage(program, program.first.cost), np.arange(program.first.size)
        estimates = model.add_columns(self.estimate_weights(program), np.array(floors), np.inf)
        self.add_scenario(model, program, 0, program.second.probability[0])
        for cut in cuts:
            theta = estimates[:0] if cut.kind == "feasibility" else estimates[cut.scenario, None]
            values = np.append(-cut.coefficients, np.ones(len(theta)))
            model.add_row(np.append(point, theta), values, cut.constant, np.inf)
        return model

    def estimate_weights(self, program: TwoStageProblem) -> Floats:
        return np.append(0.0, program.second.probability[1:])

    def price(self, program: TwoStageProblem, point: Floats) -> float:
        candidate = candidate_at(program, point)
        costs = np.array([candidate.recourse(w).value for w in range(program.second.scenarios)])
        if math.inf in costs:
            return math.inf
        return program.constant + float(
            program.first.cost @ point + program.second.probability @ costs
        )

    def first_stage(self, program: TwoStageProblem, cost: Floats) -> ProgramBuilder:
        first, model = program.first, ProgramBuilder()
        model.add_columns(cost, first.lower, first.upper, integer=first.integer)
        model.add_rows([(first.matrix, 0)], first.row_lower, first.row_upper)
        return model

    def add_scenario(self, model: Any, program: TwoStageProblem, w: int, weight: float) -> None:
        second, start = program.second, model.width
        model.add_columns(weight * second.cost[w], second.lower[w], second.upper[w])
        blocks = [(second.technology[w], 0), (second.recourse[w], start)]
        model.add_rows(blocks, second.row_lower[w], second.row_upper[w])


def _solve(model: ProgramBuilder) -> Outcome:
    outcome = solve_mip(model.build(), Run(threads=1), gap=0.0, light=True)
    if outcome.status == "unbounded":
        raise UnsupportedError("the textbook loop needs a finite bound")
    return outcome
