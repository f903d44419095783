"""Subjects built on the oracle, so that these tests judge the suite and not our engine."""

import os
import time

import tbds_reference as oracle
from tbds import FirstStage, SecondStage, TwoStageProblem
from tbds.verify.worker import Worker


class InThisProcess(Worker):
    """Stands in for the suite's worker, where a crash need not be survived."""

    def call(self, work, _timeout, _first):
        return work()


def sound(problem):
    answer = oracle.solve(problem)
    if answer.status != "optimal":
        return {"status": answer.status}
    found = {"status": "optimal", "objective": answer.objective, "bound": answer.objective}
    if answer.route:
        return found | {"route": answer.route, "windows": answer.windows}
    return found | {"first_stage": dict(zip(problem.first.names, answer.point, strict=True))}


def never_negative(problem):
    answer = sound(problem)
    if answer["status"] == "optimal":
        return {"status": "optimal", "objective": max(0.0, answer["objective"])}
    return answer


def dies_on_the_toy(problem):
    if problem.name == "toy":
        print("last words", flush=True)
        os._exit(3)
    return sound(problem)


def hangs_when_maximising(problem):
    if problem.maximize:
        time.sleep(600)
    return never_negative(problem)


def earning(**options):
    """min x − 3z with 0 ≤ z ≤ x and x binary. The optimum is −2."""
    sign = -1 if options.get("maximize") else 1
    return TwoStageProblem(
        FirstStage(cost=[sign], upper=1, integer=True, names=["x"]),
        SecondStage(
            probability=[1], cost=[-3 * sign], technology=[[1]], recourse=[[-1]], row_lower=0
        ),
        **options,
    )
