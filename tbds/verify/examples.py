"""The problems of a run: drawn from the strategies, built by recipes, or the user's own."""

import math
import os
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from hypothesis import HealthCheck, Phase, Verbosity, given, settings
from hypothesis import seed as seeded

import tbds_reference as oracle
from tbds import limits
from tbds.errors import InputError
from tbds.formats import program_json, read, read_result, tour_json
from tbds.formats.json_text import read_json
from tbds.formats.source import sense_of
from tbds.problem import TwoStageProblem
from tbds.twatsp.instance import TourInstance
from tbds.verify.case import Case
from tbds.verify.corners import CORNERS, corners_of
from tbds.verify.failures import Violation
from tbds.verify.recipes import built
from tbds.verify.strategies import programs, tours
from tbds.verify.subject import Problem
from tbds.verify.traits import fits, with_traits
from tbds.verify.transforms import with_lazy_rows
from tbds.verify.trial import once

Given = Problem | str | os.PathLike[str]
"""A problem, its file, or a folder of such files."""

STRATEGIES: dict[str, Callable[[], Any]] = {"programs": programs, "tours": tours}
SPARE_BATCH = 40
OPTIMUM_SUFFIX = ".optimum.json"
"""A result of this name beside a case is taken as the truth about it."""


@dataclass(eq=False)
class Examples:
    """Those of one kind. Each group is made when first needed, so a finding need not wait."""

    kind: str
    count: int
    """How many to draw."""
    share: float
    """How many to build, as a share of what the recipes give, with their repeats if `repeat`."""
    seed: int
    repeat: bool = True
    oracle: bool = True
    traits: tuple[str, ...] = ()
    """What each program must have."""

    @cached_property
    def drawn(self) -> list[Case]:
        return draw(self.kind, self.count, self.seed, self.traits)

    @cached_property
    def built(self) -> list[Case]:
        return list(built(self.kind, self.share, self.seed, self.repeat, self.traits))

    @cached_property
    def spare(self) -> list[Case]:
        # Traits rule out some corners, and the search for those would be in vain.
        return spare_cases(self.drawn, self.seed) if self.oracle and not self.traits else []

    def hits(self, answered: Container[Case]) -> dict[str, int]:
        """Return, per corner, how many answered examples reach it. Drawn ones need the oracle."""
        hits = dict.fromkeys(CORNERS[self.kind] if self.oracle and not self.traits else (), 0)
        for case in (*self.drawn, *self.spare) if self.oracle else ():
            for name in _corners(case):
                hits[name] = hits.get(name, 0) + (case in answered)
        for case in self.built:
            hits[case.corner] = hits.get(case.corner, 0) + (case in answered)
        return hits


examples_of = lru_cache(maxsize=4)(Examples)
"""Subjects verified one after another share their examples and the oracle's answers."""


def draw(kind: str, count: int, seed: int | str, traits: Sequence[str] = ()) -> list[Case]:
    """Return `count` programs or tours with these `traits`, drawn by Hypothesis from this seed."""
    problems: list[Any] = []

    def collect(problem: Any) -> None:
        if len(problems) < count and fits(problem := with_traits(traits, problem), traits):
            problems.append(problem)

    explore(STRATEGIES[kind](), count * (2 if traits else 1), f"{kind} {seed}", collect)
    if kind == "programs" and "no-lazy-rows" not in traits:
        problems[1::2] = map(_lazy_if_possible, problems[1::2])
    return list(map(Case, problems))


def _lazy_if_possible(problem: TwoStageProblem) -> TwoStageProblem:
    """Return the program with lazy rows. Without them it must be bounded, for the oracle's sake."""
    is_possible = problem.first.matrix.nnz and fits(problem, ["bounded"])
    return with_lazy_rows(problem) if is_possible else problem


def explore(strategy: Any, count: int, seed: int | str, fails: Callable[[Any], Any]) -> None:
    """Call `fails` on up to `count` examples of a strategy, and shrink one of which it is true."""

    @seeded(seed)
    @settings(
        max_examples=max(count, 1),
        phases=[Phase.generate, Phase.shrink],
        database=None,
        derandomize=False,
        deadline=None,
        verbosity=Verbosity.quiet,
        suppress_health_check=list(HealthCheck),
    )
    @given(strategy)
    def visit(example: Any) -> None:
        if fails(example):
            raise Violation("the example fails")

    with suppress(Violation):
        visit()


def spare_cases(cases: list[Case], seed: int) -> list[Case]:
    """Return a further example for each corner that the cases miss.

    A short run can miss a corner by chance, and that must not fail a sound subject.
    """
    kind, spare = cases[0].kind, []
    missed = set(CORNERS[kind]).difference(*map(_corners, cases))
    for batch in range(limits.MAX_SPARE_EXAMPLES // SPARE_BATCH):
        for case in draw(kind, SPARE_BATCH, f"{seed}+{batch}") if missed else ():
            if missed.intersection(_corners(case)):
                spare.append(case)
                missed.difference_update(_corners(case))
    return spare


def _corners(case: Case) -> Iterable[str]:
    """Return the case's corners. They are measured once, since that takes several solves."""
    return once(case.asked, corners_of, lambda: corners_of(case))


def given_cases(items: Given | Iterable[Given]) -> Iterator[Case]:
    """Yield a case for each given problem, each file, and each instance file in a folder."""
    single = isinstance(items, str | os.PathLike | TwoStageProblem | TourInstance)
    for item in [items] if single else items:  # type: ignore[union-attr]
        if isinstance(item, TwoStageProblem | TourInstance):
            yield Case(item, origin=item.name or "a given problem")
        elif isinstance(item, str | os.PathLike):
            yield from map(_case_in, _files(Path(item)))
        else:
            raise InputError(f"a case must be a problem, a file or a folder, but is {item!r:.80}")


def _case_in(path: Path) -> Case:
    """Return the case in a file, with its optimum if a result lies beside it."""
    problem, known = read(path), None
    if (beside := path.with_suffix(OPTIMUM_SUFFIX)).is_file():
        result = read_result(beside)
        values = {"optimal": result.objective, "infeasible": math.inf, "unbounded": -math.inf}
        if (value := values.get(result.status)) is None:
            raise InputError(f"{beside}: its status is {result.status}, so it proves no optimum")
        known = oracle.Answer(
            result.status, value if math.isfinite(value) else sense_of(problem) * value
        )
    return Case(problem, origin=str(path), known=known)


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found = (file for file in path.rglob("*") if file.suffix.lower() in (".json", ".smps"))
    visible = (file for file in found if file.is_file() and not file.name.startswith("."))
    return sorted(file for file in visible if not _is_our_output(file))


def _is_our_output(path: Path) -> bool:
    """Return whether the file is a result or a report, which may lie beside the instances."""
    name = str(read_json(path).get("format")) if path.suffix.lower() == ".json" else ""
    return name.startswith("tbds-") and name not in (program_json.FORMAT, tour_json.FORMAT)
