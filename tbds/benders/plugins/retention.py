"""The master's real scenarios, Ω¹_MP (section 3.2): drawn at random, or clustered (Definition 1).

A cluster C with representative r has the error |Σ_{j∈C} p_j (V[r, r] − V[r, j])|. That is the term
of (37), weighted by probability, and a clustering minimises the sum over its clusters (E5). Here a
clustering is an array that gives each scenario its representative.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats, Ints
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.recourse.subproblems import Subproblems
from tbds.benders.rules import Setting
from tbds.benders.scenarios import add_scenario, scenario_of
from tbds.benders.vetting import vetted_proposal
from tbds.errors import SolverError
from tbds.problem import TwoStageProblem
from tbds.run import Run, require_range
from tbds.solvers.lp import Lp
from tbds.solvers.mip import solve_mip
from tbds.solvers.program import ProgramBuilder, check_stop

# This keeps the work linear in the number of scenarios.
LARGEST_CLUSTERING = 1_000

# Any clustering keeps the method exact, so these MIPs need not be proved.
GAP = 1e-4
NODE_LIMIT = 200

# The clustering.
LARGEST_EXACT = 8
STARTS = 4
SWAP_TRIALS = 60
SHAKEN = 6
SWEEPS = 20


@dataclass(frozen=True, kw_only=True)
class Share:
    """A rule that takes a `share` of the scenarios."""

    share: float = 0.1

    def __post_init__(self) -> None:
        require_range("a share of scenarios", self.share, Real, 0, 1)

    def _count(self, scenarios: int) -> int:
        """Return the share of so many scenarios, rounded up."""
        return math.ceil(round(self.share * scenarios, 9))

    def _retained(self, scenarios: int) -> int:
        """Return how many to retain. A share below 1 leaves a scenario to decompose."""
        return scenarios if self.share == 1 else min(self._count(scenarios), scenarios - 1)


@dataclass(frozen=True, kw_only=True)
class RandomRetention(Share):
    """Retain `share` of the scenarios, drawn uniformly, as BDP and TBDP do (section 5)."""

    def __call__(self, setting: Setting, /) -> list[int]:
        total = setting.problem.second.scenarios
        return sorted(setting.random.permutation(total)[: self._retained(total)].tolist())


@dataclass(frozen=True, kw_only=True)
class ClusteredRetention(Share):
    """Retain `share` of the scenarios: the representatives of clusters (Definition 1, E5).

    More than 1,000 scenarios are dealt at random into batches, and each is clustered alone.
    """

    def __call__(self, setting: Setting, /) -> list[int]:
        probability = setting.problem.second.probability
        total = len(probability)
        retained: list[int] = []
        batches = math.ceil(total / LARGEST_CLUSTERING)
        for batch in np.array_split(setting.random.permutation(total), batches):
            members = np.sort(batch)
            count = self._retained(len(members))
            if 0 < count < len(members):
                costs = setting.opportunity_costs(members.tolist())
                chosen = representatives(
                    costs, probability[members], count, setting.random, setting.run
                )
                retained += members[chosen].tolist()
            else:
                retained += members[:count].tolist()
        return sorted(retained)


def opportunity_costs(
    problem: TwoStageProblem, first: FirstStageSet, lps: Subproblems, members: Ints, run: Run
) -> Floats:
    """Step 1: return V[i, j], Q_j at i's best first stage; +∞ where there is no such cost (E5)."""
    costs = np.full((len(members), len(members)), np.inf)
    first_with: dict[bytes, int] = {}
    plans = proposed_plans(problem, members)
    for row, index in enumerate(members.tolist()):
        check_stop(run)
        point = _best_alone(problem, first, index, run) if plans is None else plans[row]
        if point is not None:
            earlier = first_with.setdefault(point.tobytes(), row)
            costs[row] = costs[earlier] if earlier < row else lps.estimates(point, members)
    return costs


def proposed_plans(problem: TwoStageProblem, scenarios: Ints) -> list[Floats] | None:
    """Return the proposer's first stage for each of these scenarios alone; None if it has none."""
    if problem.proposer is None or (plans := problem.proposer.alone(scenarios.copy())) is None:
        return None
    return list(*vetted_proposal("alone", [plans], [(len(scenarios), problem.first.size)]))


def _best_alone(
    problem: TwoStageProblem, first: FirstStageSet, index: int, run: Run
) -> Floats | None:
    """Return a good first stage for one scenario, or its LP's rounded; None if there is none."""
    builder = first.builder(problem.first.cost)
    add_scenario(builder, scenario_of(problem.second, index), 1.0)
    alone = builder.build()
    while True:
        check_stop(run)
        known = first.lazy
        program = alone.with_rows(known)
        relaxed = Lp(program, run, "a one-scenario problem").propose()
        values = relaxed.values if relaxed.status == "optimal" else None
        if values is not None and not first.is_integral(values):
            with suppress(SolverError):
                values = solve_mip(program, run, gap=GAP, light=True, node_limit=NODE_LIMIT).values
        if values is None:
            return None
        point = first.rounded(values)
        if not len(first.violated_lazy_rows(point)) or len(first.lazy) == len(known):
            return point


def representatives(
    costs: Floats, probability: Floats, count: int, random: np.random.Generator, run: Run
) -> Ints:
    """Step 2: return the representatives of `count` clusters, exact for a few scenarios."""
    terms = error_terms(costs, probability)
    if count == 1:
        return np.array([np.argmin(np.abs(terms.sum(axis=1)))])
    exact = exact_clustering(terms, count, run) if len(terms) <= LARGEST_EXACT else None
    return np.unique(local_clustering(terms, count, random, run) if exact is None else exact)


def error_terms(costs: Floats, probability: Floats) -> Floats:
    """Return p_j (V[r, r] − V[r, j]), scaled to at most 1. An infinite V outweighs all others."""
    known = np.isfinite(costs) & np.isfinite(np.diag(costs))[:, None]
    finite = np.where(known, costs, 0.0)
    terms = np.where(known, probability * (np.diag(finite)[:, None] - finite), 0.0)
    terms[~known] = -(2 * np.abs(terms).max(axis=0).sum() or 1.0)
    np.fill_diagonal(terms, 0.0)
    scaled: Floats = terms / (np.abs(terms).max() or 1.0)
    return scaled


def clustering_error(terms: Floats, clustering: Ints) -> float:
    """Return the summed error of the clusters."""
    own = terms[clustering, np.arange(len(terms))]
    return float(np.abs(np.bincount(clustering, own)).sum())


def exact_clustering(terms: Floats, count: int, run: Run) -> Ints | None:
    """Return the best clustering, by a MIP; None if that is not solved."""
    size = len(terms)
    model = ProgramBuilder()
    joins = model.add_columns(np.zeros(size * size), 0.0, 1.0, integer=True).reshape(size, size)
    errors = model.add_columns(np.ones(size), 0.0, np.inf)
    model.add_row(np.diag(joins), 1.0, count, count)
    for r in range(size):
        model.add_row(joins[:, r], 1.0, 1.0, 1.0)
        for sign in (1.0, -1.0):
            model.add_row(np.r_[errors[r], joins[r]], np.r_[1.0, sign * terms[r]], 0.0, np.inf)
        for j in range(size):
            if j != r:
                model.add_row([joins[r, r], joins[r, j]], [1.0, -1.0], 0.0, np.inf)
    outcome = solve_mip(model.build(), run, gap=0.0, light=True)
    if outcome.status != "optimal" or outcome.values is None:
        return None
    clustering: Ints = np.argmax(outcome.values[joins], axis=0)
    return clustering


def local_clustering(terms: Floats, count: int, random: np.random.Generator, run: Run) -> Ints:
    """Return a good clustering, by local search from random starts with random restarts."""
    size = len(terms)
    # Large clusterings reach an error near zero at once, so they get fewer trials.
    trials = max(2, SWAP_TRIALS * LARGEST_EXACT**2 // max(size, LARGEST_EXACT) ** 2)
    found = []
    for _ in range(STARTS):
        leaders = random.permutation(size)[:count]
        best = _settle(terms, leaders, np.argmin(np.abs(terms[leaders]), axis=0))
        for _ in range(trials):
            if run.stop_reason() or count == size:
                break
            trial = leaders.copy()
            homes = np.argmax(best == leaders[:, None], axis=0)
            shaken = random.permutation(size)[:SHAKEN]
            homes[shaken] = random.integers(count, size=len(shaken))
            for newcomer in np.setdiff1d(shaken[: random.integers(3)], leaders):
                trial[homes[newcomer]] = newcomer
            clustering = _settle(terms, trial, homes)
            if clustering_error(terms, clustering) < clustering_error(terms, best):
                leaders, best = trial, clustering
        found.append(best)
    return min(found, key=lambda clustering: clustering_error(terms, clustering))


def _settle(terms: Floats, leaders: Ints, home: Ints) -> Ints:
    """Return the clustering after moves and exchanges that lower the error, up to a limit.

    `home` gives each scenario's cluster, as an index into `leaders`, and is updated.
    """
    rows = terms[leaders]
    home[leaders] = np.arange(len(leaders))
    members = np.setdiff1d(np.arange(len(terms)), leaders)
    for _ in range(SWEEPS * len(leaders) if len(members) else 0):
        at = home[members]
        own = rows[at, members]
        sums = np.bincount(at, own, minlength=len(leaders))
        without = sums[at] - own
        moves = np.abs(sums[:, None] + rows[:, members]) - np.abs(sums)[:, None]
        moves += np.abs(without) - np.abs(sums[at])
        moves[at, np.arange(len(members))] = 0.0
        if moves.min() < -tolerances.CANCELLATION:
            cluster, member = np.unravel_index(np.argmin(moves), moves.shape)
            home[members[member]] = cluster
            continue
        replaced = np.abs(without[:, None] + rows[np.ix_(at, members)]) - np.abs(sums[at])[:, None]
        exchanges = np.where(at[:, None] == at, 0.0, replaced + replaced.T)
        if exchanges.min() >= -tolerances.CANCELLATION:
            break
        pair = members[list(np.unravel_index(np.argmin(exchanges), exchanges.shape))]
        home[pair] = home[pair[::-1]]
    clustering: Ints = leaders[home]
    return clustering
