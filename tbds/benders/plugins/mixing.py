"""Mixed cuts: the integer rounding of a scenario's cuts on binary variables. Not in the paper.

Write 1 − x for x until cut k reads θ ≥ c_k − a_k'x with a_k ≥ 0. Take cuts with c_1 > c_2 > …, down
to θ's floor. At a binary x, θ falls through the layer from c_k to c_(k+1) only as far as cut k lets
it, and no variable can take it further than through the whole layer. So

    θ ≥ c_1 − Σ_k Σ_j min(a_kj, c_k − c_(k+1)) x_j.

This follows mixing (Günlük and Pochet, 2001) and step inequalities (Pan and Morton, 2008).
"""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats, Ints
from tbds.benders.algorithm import StandardCuts
from tbds.benders.cuts import Cut
from tbds.benders.first_stage import binary_variables
from tbds.benders.normal_form import scenario_floors
from tbds.benders.rules import Candidate, CutRule, vetted_cuts
from tbds.problem import TwoStageProblem
from tbds.solvers.program import summed

MOST_CUTS = 24
"""Per scenario, the latest that differ."""

Turned = tuple[float, Ints, Floats]
"""A cut's highest value c, its variables, and their slopes."""


@dataclass(frozen=True, kw_only=True)
class MixedCuts:
    """The rule `cuts`, and at a fractional x the mix of each scenario's cuts that is highest there.

    It pays where a cut has few variables, all binary, as in network interdiction.
    """

    cuts: CutRule = field(default_factory=lambda: StandardCuts(lift=False))

    def __call__(self, candidate: Candidate, /) -> list[Cut]:
        problem, point = candidate.problem, candidate.point
        made = vetted_cuts(self.cuts(candidate), problem)
        if candidate.integral:
            return made
        pool, reached = CutPool(problem), defaultdict[int | None, float](lambda: -np.inf)
        for cut in (*candidate.earlier_cuts, *made):
            if cut.scenario is not None and cut.kind != "feasibility":
                pool.learn(cut.scenario, np.asarray(cut.coefficients), cut.constant)
                reached[cut.scenario] = max(reached[cut.scenario], cut.value_at(point))
        # Only beside a cut at this very point is a mix known to reach Q_ω there.
        here = {cut.scenario for cut in made if np.array_equal(cut.point, point)}
        here -= {cut.scenario for cut in made if cut.kind == "feasibility"}
        mixed = (
            Cut(kind="lifted", scenario=int(at), point=point, coefficients=a, constant=float(c))
            for at, a, c in zip(*pool.mixed(point), strict=True)
            if at in here
        )
        return made + [cut for cut in mixed if cut.value_at(point) > reached[cut.scenario]]


class CutPool:
    """Each scenario's latest cuts, as far as they have only binary variables."""

    def __init__(self, problem: TwoStageProblem) -> None:
        self._binary = binary_variables(problem.first)
        self._floors = scenario_floors(problem.second)
        self._cuts: dict[int, dict[bytes, Turned]] = defaultdict(dict)

    def learn(self, scenario: int, slopes: Floats, constant: float) -> None:
        columns = np.flatnonzero(slopes)
        if self._binary[columns].all():
            cuts, slopes = self._cuts[scenario], slopes[columns]
            top = constant + np.maximum(slopes, 0.0).sum()
            key = np.concatenate([[top], columns, slopes]).astype(np.float32).tobytes()
            cuts.pop(key, None)
            cuts[key] = top, columns, slopes
            if len(cuts) > MOST_CUTS:
                del cuts[next(iter(cuts))]

    def mixed(self, point: Floats) -> tuple[Ints, Floats, Floats]:
        """The scenarios that have cuts, and the slopes and constant of each one's best mix."""
        scenarios = np.array(list(self._cuts), dtype=np.int64)
        if not len(scenarios):
            return scenarios, np.zeros((0, len(point))), np.zeros(0)
        levels, rows, ks, columns, slopes = self._by_level(scenarios)
        count, depth = levels.shape
        # What each slope would be, and what each cut would lose, if the layer ended at each level.
        capped = np.minimum(np.abs(slopes)[:, None], levels[rows, ks, None] - levels[rows])
        capped = np.maximum(capped, 0.0)
        turned = np.where(slopes < 0, point[columns], 1 - point[columns])
        losses = np.zeros((count, depth, depth))
        np.add.at(losses, (rows, ks), capped * turned[:, None])
        tops, ends = _best_layers(levels, losses)
        terms = np.where(ends[rows, ks] > 0, capped[np.arange(len(rows)), ends[rows, ks]], 0.0)
        mix = summed(rows * len(point) + columns, terms * np.sign(slopes), count * len(point))
        size = np.abs(tops) + summed(rows, terms, count)
        constants = tops - summed(rows, terms * (slopes > 0), count)
        return scenarios, mix.reshape(count, -1), constants - depth * tolerances.ROUNDING * size

    def _by_level(self, scenarios: Ints) -> tuple[Floats, Ints, Ints, Ints, Floats]:
        """A row of falling c_k per scenario, ending in its floor; then each slope and its place."""
        depth = 1 + max(map(len, self._cuts.values()))
        levels, entries = np.repeat(self._floors[scenarios, None], depth, axis=1), []
        for row, cuts in enumerate(self._cuts.values()):
            for k, (top, columns, slopes) in enumerate(sorted(cuts.values(), key=lambda c: -c[0])):
                levels[row, k] = max(top, levels[row, k])
                entries.append((np.full(len(columns), row * depth + k), columns, slopes))
        places, columns, slopes = map(np.concatenate, zip(*entries, strict=True))
        return levels, places // depth, places % depth, columns, slopes


def _best_layers(levels: Floats, losses: Floats) -> tuple[Floats, Ints]:
    """A shortest path down the levels. Returns c_1, and where each cut's layer ends, or 0."""
    count, depth = levels.shape
    least, ends = np.zeros((count, depth)), np.zeros((count, depth), dtype=np.int64)
    for k in reversed(range(depth - 1)):
        ways = losses[:, k, k + 1 :] + least[:, k + 1 :]
        ends[:, k], least[:, k] = k + 1 + ways.argmin(axis=1), ways.min(axis=1)
    everyone, first = np.arange(count), (levels - least).argmax(axis=1)
    used = np.arange(depth) == first[:, None]
    for k in range(depth - 1):
        used[everyone, ends[:, k]] |= used[:, k]
    return levels[everyone, first], ends * used
