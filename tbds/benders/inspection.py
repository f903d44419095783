"""Algorithm 1's parts one at a time, to try out a rule or evaluate a decision outside a solve."""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from tbds.benders.bounds import Bounds
from tbds.benders.candidate import Candidate
from tbds.benders.decomposition import Decomposition
from tbds.benders.evaluation import cost_of
from tbds.benders.master import Master
from tbds.benders.master_solution import MasterSolution
from tbds.benders.methods import require_continuous_recourse
from tbds.benders.normal_form import recourse_lower_bounds, within_range
from tbds.benders.reductions.chain import Chain
from tbds.benders.rules import Setting
from tbds.benders.scenarios import ArtificialScenario, scenario_indices
from tbds.benders.vetting import vetted_artificial, vetted_point
from tbds.problem import TwoStageProblem
from tbds.run import Run
from tbds.solvers.lp import Lp
from tbds.solvers.mip import solve_mip


def candidate_at(
    problem: TwoStageProblem, point: ArrayLike, *, solver: str = "open", as_published: bool = False
) -> Candidate:
    """Return what a cut rule is handed at the first-stage `point` of `problem`, on this `solver`.

    There is no presolve, no scenario is retained, and every cut that the rule lifts gets its MIP.
    With `as_published`, two-step cuts come from solving each SP again.
    """
    parts = _decomposition(problem, Run(solver=solver, as_published=as_published))
    parts.lifting.limited = False
    reduced = parts.chain.apply_point(vetted_point(point, problem))
    return Candidate(MasterSolution(parts, reduced, None))


def setting_for(problem: TwoStageProblem, *, solver: str = "open", seed: int = 0) -> Setting:
    """Return what a rule that chooses scenarios is handed for `problem`, `solver` and `seed`."""
    return _decomposition(problem, Run(solver=solver, seed=seed)).setting


def master_bound(
    problem: TwoStageProblem,
    retained: Iterable[int] = (),
    artificial: Iterable[ArtificialScenario] = (),
    *,
    solver: str = "open",
) -> float:
    """Return the optimum of `problem`'s master, as a minimum, before any cut or lazy row.

    It may be ±∞. The master holds the `retained` and the `artificial` scenarios, and is solved on
    `solver`.
    """
    parts = _decomposition(problem, run := Run(solver=solver))
    kept = scenario_indices(retained, problem.second.scenarios, "retained")
    scenarios = list(map(parts.chain.apply_scenario, vetted_artificial(artificial, problem, kept)))
    least = recourse_lower_bounds(parts.problem.second)
    program = Master(parts.bounds, parts.first, least, kept, scenarios).program
    relaxed = Lp(program, run, "the master's relaxation").solve()
    if relaxed.status != "optimal":
        return relaxed.objective
    return float(solve_mip(program, run, gap=0.0).bound)


def evaluate_first_stage(problem: TwoStageProblem, point: ArrayLike) -> float:
    """Return the objective of the decision `point` with the best recourse, in `problem`'s sense.

    It is the worst infinity if `point` breaks the first stage or makes some scenario infeasible.
    """
    values, chain = vetted_point(point, problem), _without_presolve(problem, Run())
    return chain.run.sign * cost_of(chain.problem, chain.apply_point(values))


def _decomposition(problem: TwoStageProblem, run: Run) -> Decomposition:
    require_continuous_recourse(problem)
    chain = _without_presolve(problem, run)
    return Decomposition(Bounds(chain.problem, run), chain)


def _without_presolve(problem: TwoStageProblem, run: Run) -> Chain:
    return Chain.of(within_range(problem), run, switch_rows=False, units=False)
