"""Mixed cuts: the integer rounding of a scenario's cuts on binary variables. Not in the paper.

Write 1 − x for x until cut k reads θ ≥ c_k − a_k'x with a_k ≥ 0. Take cuts with c_1 > c_2 > …, down
to θ's lower bound. At a binary x, θ falls through the layer from c_k to c_(k+1) only as far as cut
k lets it, and no variable can take it further than through the whole layer. So

    θ ≥ c_1 − Σ_k Σ_j min(a_kj, c_k − c_(k+1)) x_j.

This follows mixing (Günlük and Pochet, 2001) and step inequalities (Pan and Morton, 2008).
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats, Ints
from tbds.benders.algorithm import StandardCuts
from tbds.benders.candidate import Candidate, takes_switch_rows
from tbds.benders.cuts import SCENARIO_KINDS, Cut, Cuts
from tbds.benders.first_stage import binary_variables
from tbds.benders.normal_form import recourse_lower_bounds
from tbds.benders.planes import Planes
from tbds.benders.rules import CutRule
from tbds.benders.vetting import vetted_cuts
from tbds.problem import TwoStageProblem
from tbds.solvers.program import summed

MOST_CUTS = 24
"""Per scenario, the latest that differ."""

KeptCut = tuple[float, Ints, Floats]
"""A cut's highest value c, its variables, and their slopes."""


@dataclass(frozen=True, kw_only=True)
class MixedCuts:
    """The rule `cuts`, and at a fractional x the mix of each scenario's cuts that is highest there.

    It pays where a cut has few variables, all binary, as in network interdiction. With
    `only_if_sparse`, it mixes only on such problems.
    """

    cuts: CutRule = field(default_factory=lambda: StandardCuts(lift=False))
    only_if_sparse: bool = False

    @property
    def takes_switch_rows(self) -> bool:
        return takes_switch_rows(self.cuts)

    def __call__(self, candidate: Candidate, /) -> Iterable[Cut]:
        problem = candidate.problem
        if self.only_if_sparse and not candidate.setting.has_sparse_cuts():
            return self.cuts(candidate)
        if MixedCuts not in candidate.memory:
            candidate.memory[MixedCuts] = mixer = Mixer(problem)
            # The cuts at the two corners give the outermost layers.
            corners = problem.first.lower, problem.first.upper
            for corner in corners if binary_variables(problem.first).all() else ():
                mixer.learn(vetted_cuts(candidate.standard_cuts(corner), problem))
        mixer = candidate.memory[MixedCuts]
        mixer.learn(made := vetted_cuts(self.cuts(candidate), problem))
        if candidate.integral:
            return made
        return Cuts.join([made, mixer.mixed(candidate.master_point)])


class Mixer:
    """Keeps each scenario's latest cuts, as far as they have only binary variables."""

    def __init__(self, problem: TwoStageProblem) -> None:
        self._binary = binary_variables(problem.first)
        self._bounds = problem.first.lower, problem.first.upper
        self._least = recourse_lower_bounds(problem.second)
        self._cuts: dict[int, dict[bytes, KeptCut]] = defaultdict(dict)

    def learn(self, cuts: Cuts) -> None:
        """Keep those of `cuts` that bound a scenario's cost by binary variables."""
        planes = cuts.planes
        others = np.bincount(planes.rows, ~self._binary[planes.columns], len(cuts))
        tops = planes.constants + summed(planes.rows, np.maximum(planes.slopes, 0.0), len(cuts))
        for index in np.flatnonzero(cuts.has_kind(*SCENARIO_KINDS) & (others == 0)).tolist():
            kept, (columns, slopes) = (
                self._cuts[cuts.scenarios.item(index)],
                planes.sparse_row(index),
            )
            key = columns.tobytes() + np.append(slopes, tops[index]).astype(np.float32).tobytes()
            kept.pop(key, None)
            kept[key] = tops[index], columns.copy(), slopes.copy()
            if len(kept) > MOST_CUTS:
                del kept[next(iter(kept))]

    def mixed(self, point: Floats) -> Cuts:
        """Return the mix that is highest at `point`, for each scenario that has cuts."""
        scenarios = np.array(list(self._cuts), dtype=np.int64)
        if not len(scenarios):
            return Cuts.of([], len(point))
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
        size = np.abs(tops) + summed(rows, terms, count)
        constants = tops - summed(rows, terms * (slopes > 0), count)
        constants -= depth * tolerances.ROUNDING * size
        mixes = Planes.from_terms(constants, rows, columns, terms * np.sign(slopes), self._bounds)
        return Cuts.at(point, "mixed", mixes, scenarios)

    def _by_level(self, scenarios: Ints) -> tuple[Floats, Ints, Ints, Ints, Floats]:
        """Return a row of falling c_k per scenario, down to its lower bound, and all slopes.

        Each slope comes with its row, its k and its column.
        """
        depth = 1 + max(map(len, self._cuts.values()))
        levels, entries = np.repeat(self._least[scenarios, None], depth, axis=1), []
        for row, cuts in enumerate(self._cuts.values()):
            for k, (top, columns, slopes) in enumerate(sorted(cuts.values(), key=lambda c: -c[0])):
                levels[row, k] = max(top, levels[row, k])
                entries.append((np.full(len(columns), row * depth + k), columns, slopes))
        places, columns, slopes = map(np.concatenate, zip(*entries, strict=True))
        return levels, places // depth, places % depth, columns, slopes


def _best_layers(levels: Floats, losses: Floats) -> tuple[Floats, Ints]:
    """Find a shortest path down the levels. Returns c_1, and where each cut's layer ends, or 0."""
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
