"""Draws shared by both kinds of problem. Everything shrinks towards its plainest choice."""

from collections.abc import Callable, Sequence
from random import Random
from typing import TypeVar

import numpy as np
from hypothesis import strategies as st

from tbds.arrays import Floats

T = TypeVar("T")


def drawn(build: Callable[..., T], *sizes: int) -> st.SearchStrategy[T]:
    """Return the strategy of `build(random, *sizes)`, whose choices Hypothesis makes and shrinks.

    With one strategy per number it would spend three examples in four on near copies of others.
    """

    @st.composite
    def problems(draw: st.DrawFn) -> T:
        return build(draw(st.randoms(use_true_random=False)), *sizes)

    return problems()


def pick(draw: Random, options: Sequence[T]) -> T:
    """Return one of `options`, shrinking to the first. Repeat an option to make it likelier."""
    return options[draw.randint(0, len(options) - 1)]


def one_in(draw: Random, odds: int) -> bool:
    """Return True about once in `odds`, shrinking to False."""
    return draw.randint(0, odds - 1) == odds - 1


def numbers(draw: Random, shape: int | tuple[int, ...], low: int, high: int) -> Floats:
    """Return an array of integers from `low` to `high`."""
    entries = [draw.randint(low, high) for _ in range(int(np.prod(shape)))]
    return np.array(entries, dtype=float).reshape(shape)


def count(draw: Random, least: int, most: int) -> int:
    """Return a size that shrinks to `least` but leans towards `most`, where the faults are."""
    return max(draw.randint(least, most), draw.randint(least, most))


def probabilities(draw: Random, scenarios: int) -> Floats:
    """Return probabilities: equal, unequal, or with one scenario that never happens."""
    shares = np.ones(scenarios)
    if scenarios > 1 and one_in(draw, 2):
        shares = numbers(draw, scenarios, 1, 4)
        if one_in(draw, 3):
            shares[draw.randint(0, scenarios - 1)] = 0
    return shares / float(shares.sum())
