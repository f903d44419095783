"""Exact sums and products. Integers over one denominator are far faster than fractions."""

from collections.abc import Iterable
from fractions import Fraction
from math import lcm
from operator import mul

Number = int | float | Fraction

TOLERANCE = Fraction(1, 10**6)
"""A solution that misses a limit by more is rejected, and a smaller miss is reported."""


def over_one_denominator(values: Iterable[Number]) -> tuple[list[int], int]:
    """Return the numerators of `values` over their least common denominator, and that."""
    ratios = [value.as_integer_ratio() for value in values]
    common = lcm(*{denominator for _, denominator in ratios})
    return [numerator * (common // denominator) for numerator, denominator in ratios], common


def dot(left: Iterable[Number], right: Iterable[Number]) -> Fraction:
    """Return the sum of the products of `left` and `right`."""
    a, over_a = over_one_denominator(left)
    b, over_b = over_one_denominator(right)
    return Fraction(sum(map(mul, a, b)), over_a * over_b)


def floor_times(value: Number, factor: int) -> int:
    """Return `value` times `factor`, rounded down."""
    numerator, denominator = value.as_integer_ratio()
    return numerator * factor // denominator
