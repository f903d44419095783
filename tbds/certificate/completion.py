"""Turn a tree that was found in floats into steps that hold exactly.

Each function writes the proof of a program's bound, and returns that bound for the minimisation.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache

import numpy as np

from tbds.benders.first_stage import FirstStageSet
from tbds.certificate.draft import Draft, NoProof, rounded_down
from tbds.certificate.lemmas import NO_MULTIPLIERS, KeptCut, Lemma, Lemmas, Steps, as_step
from tbds.certificate.multipliers import MARGINS, Multipliers, candidates
from tbds.problem import TwoStageProblem
from tbds.solvers.tree import Node, Proof
from tbds_reference.certificate.programs import Box
from tbds_reference.certificate.steps import Step

Exact = Callable[[Proof], Iterator[Multipliers]]
"""Multipliers to try in place of a leaf's own, by the checker's rows."""


def complete_master(
    lemmas: Lemmas, leaves: list[Node], lower_bounds: Sequence[KeptCut], cuts: Sequence[KeptCut]
) -> float:
    """Write the proof from the `leaves` of a master's tree, with the cuts that they use.

    The master's rows are the first stage's, its row (26), and then `cuts`.
    """
    first, model = lemmas.problem.first, lemmas.model
    height, lemma_of = len(first.row_lower), cache(lambda at: lemmas.cut(cuts[at]))
    thetas = lemmas.checker.columns - model.columns
    bounding = {cut.bundle: lemmas.cut(cut) for cut in lower_bounds}

    def exact(proof: Proof) -> Iterator[Multipliers]:
        weight = 0.0 if proof.refutes else 1.0
        builder = lemmas.first.builder(weight * first.cost)
        builder.add_columns(np.full(thetas, weight), -np.inf, np.inf)
        rows, duals, used = list(range(height)), [0.0] * height, list[tuple[Lemma, float]]()
        # A θ's lower bound is no row of the master. Its multiplier is what the cuts leave of 1.
        rest = defaultdict[int | None, float](lambda: weight)
        for row, dual in zip(proof.rows.tolist(), proof.duals.tolist(), strict=True):
            if row < height:
                duals[row] = dual
            elif row > height:
                cut = cuts[row - height - 1]
                if weight or cut.bundle is None:  # θ can meet any other cut
                    used.append((lemma_of(row - height - 1), dual / cut.unit))
                    rest[cut.bundle] -= dual / cut.unit
        used += [(lemma, rest[at]) for at, lemma in bounding.items() if rest[at] > MARGINS[1]]
        for lemma, dual in used:
            columns = [
                j if j < first.size else j - model.columns + first.size for j in lemma.entries
            ]
            # Of a row's bounds, the search for multipliers asks only which there are.
            builder.add_row(columns, list(lemma.entries.values()), 0.0, np.inf)
            rows.append(lemma.row)
            duals.append(dual)
        program = builder.build()
        for found in candidates(program, lambda j: Fraction(program.cost[j]), np.array(duals)):
            yield {rows[i]: value for i, value in found.items()}

    return _complete(lemmas, leaves, exact)


def complete_extensive_form(lemmas: Lemmas, leaves: list[Node]) -> float:
    """Write the proof from the `leaves` of the extensive form's tree, with one bundle."""
    problem = lemmas.problem
    everyone = tuple(range(problem.second.scenarios))

    def exact(proof: Proof) -> Iterator[Multipliers]:
        program, exact_cost = lemmas.block(everyone, costs=not proof.refutes, first_stage=True)
        duals = np.zeros(len(program.rows))
        duals[proof.rows] = proof.duals
        definition = {} if proof.refutes else {lemmas.model.rows: 1.0}
        for found in candidates(program, exact_cost, duals):
            yield lemmas.renumbered(found, everyone, len(problem.first.row_lower)) | definition

    return _complete(lemmas, leaves, exact)


def crossed_limits(problem: TwoStageProblem) -> Callable[[Draft], float] | None:
    """Return what writes the proof, if some lower limit is above its upper one; else None."""
    first, second = problem.first, problem.second
    columns = np.append(np.greater(*FirstStageSet(problem).bounds), second.lower > second.upper)
    rows = np.append(first.row_lower > first.row_upper, second.row_lower > second.row_upper)

    def write(draft: Draft) -> float:
        draft.add("bundles", {"of": [0] * second.scenarios})
        draft.add("bound", {})
        if columns.any():
            draft.add("empty", {"crossed": [int(columns.argmax())]})
        else:
            draft.add(
                "empty", {"rows": [int(rows.argmax())] * 2, "multipliers": [1, -1], "over": 1}
            )
        return math.inf

    return write if columns.any() or rows.any() else None


def _complete(lemmas: Lemmas, leaves: list[Node], exact: Exact) -> float:
    """Write the tree above `leaves`, with the first multipliers from `exact` that hold at each."""
    children: dict[Node, list[Node]] = {}
    for node in leaves:
        while node.parent is not None and node not in children.setdefault(node.parent, []):
            children[node.parent].append(node)
            node = node.parent
    root = next(node for node in (*leaves, *children) if node.parent is None)
    # A search that was stopped has gone deeper in places than its bound needs.
    level, values, tree = min(leaf.bound for leaf in leaves), [], Steps()
    model, checker, waiting = lemmas.model, lemmas.checker, [(root, Box())]
    while waiting:
        node, box = waiting.pop()
        if node in children and node.bound < level:
            up, down = sorted(children[node], key=lambda child: not child.up)
            at = int(lemmas.origin[down.column] + down.limit)
            tree.append(("branch", step := Step(column=int(down.column), at=at)))
            waiting += zip((up, down), checker.branch(step, box), strict=True)
            continue
        if node.proof is None:
            raise NoProof(
                "part of its tree has no finite bound; tighter bounds on the variables would help"
            )
        for step in map(as_step, exact(node.proof)):
            if node.proof.refutes:
                if checker.is_empty(step, box):
                    break
            elif (value := checker.dual_bound(lemmas.objective, step, box)) is not None:
                values.append(value)
                break
        else:
            raise NoProof(NO_MULTIPLIERS)
        tree.append(("empty" if node.proof.refutes else "leaf", step))
    for name, step in [("bound", Step()), *tree]:
        lemmas.draft.add(name, step)
    return rounded_down(min(values) + model.sign * model.constant) if values else math.inf
