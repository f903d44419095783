"""The options of a verification."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from hypothesis.strategies import SearchStrategy

from tbds import limits, tolerances
from tbds.arrays import set_fields
from tbds.errors import InputError
from tbds.run import require_range
from tbds.verify.problem_class import ProblemClass
from tbds.verify.subject import Subject, command_words, imported, reference_to
from tbds.verify.traits import trait_names

DEFAULT_EXAMPLES = 150
DEFAULT_INSTANCES = 300
"""A user's own instances have no built examples on top."""
DEFAULT_MAX_SIZE = 10
DEFAULT_TIMEOUT = 30.0
DEFAULT_FOLDER = "tbds-failures"
ONE_TOUR_IN = 8
"""A tour costs a Benders method far more than a program does."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keywords of `verify`, which docs/verifying.md explains."""

    instances: Any = None
    model: Any = None
    max_size: int | None = None
    gap: float | None = None
    only: str | Sequence[str] = ()
    examples: Any = None
    seed: int = 0
    solver: str = "open"
    as_published: bool = False
    checks: Iterable[str] | None = None
    cases: Any = ()
    expected_failures: Mapping[str, str] = field(default_factory=dict)
    oracle: bool = True
    timeout: float = DEFAULT_TIMEOUT
    shrink: bool = True
    exitfirst: bool = False
    save: str | os.PathLike[str] | None = DEFAULT_FOLDER

    def __post_init__(self) -> None:
        if self.examples is None:
            own = DEFAULT_INSTANCES * (self.instances is not None)
            set_fields(self, examples=DEFAULT_EXAMPLES if self.model is None else own)
        set_fields(self, only=trait_names(self.only))
        require_range("examples", self.examples, Integral, 0, limits.MAX_EXAMPLES)
        require_range("the seed", self.seed, Integral, 0)
        if not isinstance(self.timeout, Real) or not 0 < self.timeout <= math.inf:
            raise InputError(f"the timeout must be a positive number, but is {self.timeout!r}")
        if not isinstance(self.expected_failures, Mapping):
            raise InputError("expected_failures must map the name of each check to a reason")
        if self.model is None and (self.instances, self.max_size, self.gap) != (None,) * 3:
            raise InputError(
                "instances, max_size and gap need a model: what is true of an instance"
            )
        if self.model is not None and self.instances is None and (self.examples or not self.cases):
            raise InputError("a model needs instances to draw, or cases and no examples")
        if self.model is not None and (self.only or not self.oracle):
            raise InputError("a model needs no licence and its instances no traits; give neither")

    def problem_class(self) -> ProblemClass | None:
        """Return the user's own class of problems; None if the examples are ours."""
        if self.model is None:
            return None
        generate, build = (
            imported(given) if isinstance(given, str) and ":" in given else given
            for given in (self.instances, self.model)
        )
        if not callable(build):
            raise InputError(f"the model must be a function or MODULE:NAME, but is {build!r:.80}")
        if not (callable(generate) or isinstance(generate, SearchStrategy | None)):
            raise InputError(
                "instances must be a function of a generator and a size, a Hypothesis strategy or "
                f"MODULE:NAME, but is {generate!r:.80}"
            )
        size = DEFAULT_MAX_SIZE if self.max_size is None else self.max_size
        gap = tolerances.USUAL_PUBLISHED_GAP if self.gap is None else self.gap
        require_range("max_size", size, Integral, 1)
        require_range("the gap", gap, Real, 0, 0.5)
        return ProblemClass(
            generate=generate,
            build=build,
            count=self.examples,
            seed=self.seed,
            max_size=size,
            gap=gap,
        )

    def replay_words(self, thing: Any) -> list[str] | str:
        """Return the arguments that replay `thing`: of the command, or else as Python's text."""
        words = command_words(thing)
        if self.model is not None:
            model = reference_to(self.model)
            words = [*words, "--model", model] if words and model else None
        if words is None:
            truth = "" if self.model is None else f", model={_in_python(self.model, 'build')}"
            return _in_python(thing, "subject") + truth
        changed = {
            f"--solver {self.solver}": self.solver != "open",
            "--as-published": self.as_published,
            "--no-oracle": not self.oracle,
            f"--timeout {self.timeout:g}": self.timeout != DEFAULT_TIMEOUT,
            f"--gap {self.gap}": self.gap is not None,
            f"--only {','.join(self.only)}": self.only,
        }
        return words + " ".join(flag for flag, given in changed.items() if given).split()

    def shares(self, subject: Subject) -> dict[str, int]:
        """Return how many of our examples of each kind to draw."""
        tours = math.ceil(self.examples / ONE_TOUR_IN) if subject.programs else self.examples
        tours *= subject.tours
        programs = max(self.examples - tours, min(self.examples, 1)) * subject.programs
        shares = {"programs": programs, "tours": tours}
        return {kind: int(count) for kind, count in shares.items() if count}


def _in_python(thing: Any, otherwise: str) -> str:
    """Return the text of a reference, the name of a function, or `otherwise`."""
    name = getattr(thing, "__name__", "")
    return repr(thing) if isinstance(thing, str) else name if name.isidentifier() else otherwise
