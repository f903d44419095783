"""The examples for a code that solves one class of problems: the user's own, ever larger."""

import os
import pickle
import time
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from hypothesis.strategies import SearchStrategy

from tbds import limits
from tbds.errors import InputError, TbdsError
from tbds.process import pickled
from tbds.verify.case import ORACLE_SECONDS, Case
from tbds.verify.examples import explore
from tbds.verify.failures import NoAnswer, Undecided
from tbds.verify.instances import Instance, problem_of, read_instance, saved_files
from tbds.verify.worker import Worker

TRIES_PER_SIZE = 100
"""Further instances of each smaller size that are tried after a failure."""


@dataclass(eq=False, kw_only=True)
class ProblemClass:
    """`count` instances from `generate`, a function or a strategy, with their models by `build`."""

    generate: Callable[[np.random.Generator, int], Any] | SearchStrategy[Any] | None
    build: Callable[[Any], Any]
    count: int
    seed: int
    max_size: int
    gap: float
    drawn: list[Case] = field(default_factory=list)
    worker: Worker = field(default_factory=Worker)
    """Not the subject's process, so that no state of the subject reaches the truth."""

    def __post_init__(self) -> None:
        self._largest = self.max_size

    def cases(self, seconds: Callable[[Case], float], timeout: float) -> Iterator[Case]:
        """Yield the examples, smallest first. They stop growing once solving them gets slow.

        `seconds` says how long an earlier one took: +∞ if it was too large.
        """
        if isinstance(self.generate, SearchStrategy) and not self.drawn and self.count:
            found: dict[bytes, None] = {}
            explore(self.generate, self.count, self.seed, lambda i: found.setdefault(pickled(i)))
            for data in sorted(found, key=len):
                self._add(self._case(partial(pickle.loads, data)))
        yield from list(self.drawn)
        slow = limits.SLOW_SHARE_OF_TIMEOUT * timeout
        while len(self.drawn) < self.count and not isinstance(self.generate, SearchStrategy):
            number, last = len(self.drawn), self.drawn[-1] if self.drawn else None
            took = seconds(last) if last else 0.0
            if last and took > slow:
                self._largest = max(1, min(self._largest, _size(last) - 1))
            reached = max(map(_size, self.drawn), default=0)
            size = min(1 + number * self.max_size // self.count, reached + 1)
            if size > self._largest:
                size = 1 + number % self._largest
            case = self._generated(size, number)
            # One step in size may take a sound code from slow to endless.
            case.large = size > reached and took > slow / 10
            yield self._add(case)

    def given(self, items: Any) -> Iterator[Case]:
        """Yield a case for each instance in a list, each saved file, and each one in a folder."""
        if isinstance(items, str | os.PathLike):
            items = [items]
        if not isinstance(items, list | tuple):
            raise InputError("with a model, cases must be a list of instances, files or folders")
        for number, item in enumerate(items):
            if isinstance(item, str | os.PathLike):
                found = {str(path): read_instance(path) for path in saved_files(item)}
            else:
                found = {f"given case {number}": item}
            for origin, instance in found.items():
                yield self._case(partial(pickle.loads, pickled(instance)), origin=origin)

    def hits(self, answered: Container[Case]) -> dict[str, int]:
        """Return how many answered examples there are of each size."""
        sizes = [_size(case) for case in self.drawn if case in answered]
        return {f"size {size}": sizes.count(size) for size in sorted(set(sizes) - {0})}

    def shrink(
        self, case: Case, fails: Callable[[Case], bool], hints: Iterable[Case], seconds: float
    ) -> None:
        """Try smaller examples than `case` on `fails`, for `seconds`. The last to fail is least."""
        deadline = time.monotonic() + seconds
        smaller = (hint for hint in hints if not hint.origin and _size(hint) <= _size(case))
        if case.origin or any(map(fails, smaller)):
            return
        if isinstance(self.generate, SearchStrategy):
            return self._shrink_drawn(self.generate, case, fails, deadline)
        for size in range(1, _size(case)):
            share = time.monotonic() + (deadline - time.monotonic()) / (_size(case) - size)
            for number in range(self.count, self.count + TRIES_PER_SIZE):
                if time.monotonic() > share:
                    break
                if fails(self._generated(size, number)):
                    return

    def _shrink_drawn(
        self, strategy: Any, case: Case, fails: Callable[[Case], bool], deadline: float
    ) -> None:
        """Let Hypothesis draw the same examples again up to `case`, and shrink that."""
        assert case.instance is not None
        verdicts, is_found = {case.instance.data: True}, False

        def is_failing(instance: Any) -> bool:
            nonlocal is_found
            data = pickled(instance)
            if is_found and data not in verdicts and time.monotonic() < deadline:
                verdicts[data] = fails(self._case(partial(pickle.loads, data)))
            is_found |= data in verdicts
            return verdicts.get(data, False)

        explore(strategy, self.count, self.seed, is_failing)

    def _add(self, case: Case) -> Case:
        case.before = self.drawn[-1] if self.drawn else None
        self.drawn.append(case)
        return case

    def _generated(self, size: int, number: int) -> Case:
        assert callable(self.generate)
        random = np.random.default_rng([self.seed, size, number])
        return self._case(partial(self.generate, random, size), size)

    def _case(self, make: Callable[[], Any], size: int | None = None, origin: str = "") -> Case:
        """Return the case of the instance that `make` gives. Raises InputError if there is none."""
        try:
            work = partial(_with_model, make, self.build)
            data, problem = self.worker.call(work, ORACLE_SECONDS, None)
        except (NoAnswer, Undecided) as failure:
            place = origin or (f"size {size}" if size else "a drawn instance")
            raise InputError("\n".join([f"no model for {place}:", *failure.args])) from None
        instance = Instance(data, self.build, size)
        return Case(pickle.loads(problem), origin, instance=instance, gap=self.gap)


def _with_model(make: Callable[[], Any], build: Callable[[Any], Any]) -> tuple[bytes, bytes]:
    """Return an instance and its program, both pickled."""
    instance = make()
    try:
        data = pickled(instance)
    except InputError as error:
        raise NoAnswer(f"the instance must be one that can be pickled: {error}") from None
    try:
        return data, pickled(problem_of(build(instance)))
    except TbdsError as error:
        raise NoAnswer(str(error)) from None


def _size(case: Case) -> int:
    return (case.instance and case.instance.size) or 0
