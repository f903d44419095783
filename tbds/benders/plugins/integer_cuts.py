"""The integer L-shaped method of Laporte and Louveaux (1993). It is not in the paper.

Cuts from the recourse's LP relaxation go first, and a candidate's MIPs are solved only once those
let it stand (Angulo, Ahmed and Dey, 2016). If the MIPs cost δ more than the LP cut gives at x*,

    Θ ≥ LP cut(x) + δ (1 − the number of places in which x differs from x*).

That is exact at x*, and at every other binary x no higher than the LP cut.
"""

import math
from contextlib import closing
from functools import partial

import numpy as np

from tbds.arrays import Floats
from tbds.benders.bounds import Bounds, GaveUp
from tbds.benders.cuts import CutKind, Cuts
from tbds.benders.evaluation import integer_recourse
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.planes import Planes
from tbds.benders.recourse.subproblems import Subproblems, objective_at
from tbds.solvers.duality import lowest


class IntegerCuts:
    """After `most` candidates it gives up, so that another method can go on."""

    def __init__(self, bounds: Bounds, subproblems: Subproblems, most: float = math.inf) -> None:
        self._bounds, self._subproblems, self._most = bounds, subproblems, most
        self._first = FirstStageSet(bounds.problem)
        self._made: dict[bytes, Cuts] = {}

    def __call__(self, point: Floats) -> Cuts:
        """Return the cut at a binary point, which is offered as a solution if it is one."""
        if (key := point.tobytes()) not in self._made:
            if len(self._made) >= self._most:
                raise GaveUp("the integer L-shaped method gave up")
            # The cut 0 ≥ 1 at this point alone removes an infeasible one.
            self._made[key] = self._cut(point) or _step("feasibility", point, 0 * point, 0.0, 1.0)
        return self._made[key]

    def _cut(self, point: Floats) -> Cuts | None:
        """Return the optimality cut at `point`; None if that is infeasible."""
        bounds, problem = self._bounds, self._bounds.problem
        if not self._first.holds(point):  # a big M may have leaked before rounding
            return None
        probability, integer = problem.second.probability, problem.second.integer
        planes, (costs, least, integral) = [], np.empty((3, len(probability)))
        for batch in self._subproblems.batches(point):
            if not batch.is_feasible:
                return None
            planes.append(batch.planes)
            amounts = batch.recourse[:, integer]
            # No tolerance: behind a big M, a tiny fraction can save a whole fixed charge.
            integral[batch.scenarios] = (amounts == np.round(amounts)).all(axis=1)
            costs[batch.scenarios], least[batch.scenarios] = batch.values, batch.planes.at(point)
        waiting = np.flatnonzero(integral == 0).tolist()
        mips = [partial(integer_recourse, index, point) for index in waiting]
        with bounds.counters.timing("SP"), closing(self._subproblems.workers.each(mips)) as answers:
            for index in waiting:
                if objective_at(problem, point, least) > bounds.objective:
                    break  # the rest could only make a losing candidate worse
                costs[index], proved = next(answers)
                if proved == math.inf:
                    return None
                least[index] = max(proved, least[index])
            else:
                bounds.offer(point, objective_at(problem, point, costs))
        relaxed = Planes.join(planes).total(probability, self._first.bounds)
        rise = max(float(lowest(probability, (least, least), -relaxed.at(point)[0])), 0.0)
        return _step("generalized", point, relaxed.dense_row(0), relaxed.constants[0], rise)


def _step(kind: CutKind, point: Floats, slopes: Floats, constant: float, rise: float) -> Cuts:
    """Return the cut with these numbers, raised by `rise` at this binary point and at no other."""
    slopes, constant = slopes + rise * (2 * point - 1), constant + rise * (1 - point.sum())
    return Cuts.at(point, kind, Planes.from_dense(np.array([constant]), slopes[None]))
