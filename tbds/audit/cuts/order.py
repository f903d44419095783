"""Whether a master's θ are merely in another order than the problem's scenarios."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from tbds import limits
from tbds.audit.cuts.master import Master, Side
from tbds.judge.inequalities import Inequality
from tbds.judge.prover import Prover


def other_order(master: Master, cuts: Collection[Side], prover: Prover) -> dict[str, int] | None:
    """Return another scenario for each θ's name, under which its own `cuts` hold; or None.

    It tries one matching after another. The solution that refutes one rules out many others.
    May raise Unproved.
    """
    thetas, count = list(master.thetas.values()), master.problem.second.scenarios
    if len(thetas) != count or not 1 < count**2 <= limits.MAX_ARRAY_ENTRIES:
        return None
    claims = {theta: list[Inequality]() for theta in thetas}
    for side in (side for side in cuts if len(side.thetas) == 1):
        claims[side.thetas[0]].append(side.claim)
    fits, known, proved = np.ones((count, count), dtype=np.bool_), 0, set[tuple[int, int]]()
    while True:
        for solution in prover.solutions[known:]:
            true = np.array([theta.target.value(solution) for theta in thetas])
            for row, own in zip(fits, claims.values(), strict=True):
                if own:
                    highest = max(own, key=lambda claim: claim.value(solution.point))
                    row &= ~prover.exceeds(highest, solution.point, true)
        known = len(prover.solutions)
        scenarios = maximum_bipartite_matching(sparse.csr_array(fits), perm_type="column").tolist()
        if -1 in scenarios:
            return None
        for k, scenario in sorted(set(enumerate(scenarios)) - proved):
            moved = (replace(claim, target=thetas[scenario].target) for claim in claims[thetas[k]])
            if any(map(prover.counterexample, moved)):
                fits[k, scenario] = False
                break
            proved.add((k, scenario))
        else:
            names = master.model.names[[theta.column for theta in thetas]]
            is_other = scenarios != sorted(scenarios)
            return dict(zip(names, scenarios, strict=True)) if is_other else None
