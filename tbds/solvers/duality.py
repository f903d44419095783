"""Bounds from multipliers (Neumaier and Shcherbina, 2004). Every cut and every proof starts here.

For min c'z over  row_lower ≤ A z ≤ row_upper  and  lower ≤ z ≤ upper,  and for any multipliers λ,

    c'z = λ'(A z) + r'z,    r = c − A'λ,

and the limits on A z and on z bound the two terms. So a solver only proposes λ. Poor multipliers
give a weak bound, never a false one. Arrays may have a leading axis, for many LPs at once.
"""

from typing import Any

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats
from tbds.solvers.program import Program

Limits = tuple[Any, Any]
"""Lower and upper."""

FAR = 1e6
"""A bound beyond this would turn the rounding in a reduced cost into a visible loss."""


def weak_duality(
    duals: Floats, row_bounds: Limits, cost: Any, products: tuple[Floats, Floats], bounds: Limits
) -> Floats:
    """Return the bound above, which may be −∞. `products` is A'λ, and that sum without signs."""
    return lowest(duals, row_bounds, variable_terms(cost, products, bounds))


def variable_terms(
    cost: Any, products: tuple[Floats, Floats], bounds: Limits, blocks: Any = None
) -> Floats:
    """Return the least r'z within `bounds`. `blocks` is as in `lowest`."""
    reduced, sizes = cost - products[0], np.abs(cost) + products[1]
    ends = np.where(reduced > 0, *bounds)
    # The one thing that is forgiven: no float λ makes r exactly zero where z has no bound.
    reduced[(np.abs(reduced) <= tolerances.DUAL_NOISE * sizes) & (np.abs(ends) > FAR)] = 0.0
    return lowest(reduced, bounds, sizes=sizes, blocks=blocks)


def lowest(
    slopes: Floats,
    bounds: Limits,
    constant: Any = 0.0,
    sizes: Floats | None = None,
    blocks: Any = None,
) -> Floats:
    """Return the least constant + slopes'v within `bounds`, less what rounding may have added.

    `sizes` are those of the terms that each slope was summed from. `blocks` is a sparse matrix with
    a 1 in each variable's row. Each of its columns then gets a value, for its own variables.
    """

    def added(terms: Floats) -> Any:
        return terms.sum(axis=-1) if blocks is None else terms @ blocks

    ends = np.where(slopes == 0, 0.0, np.where(slopes > 0, *bounds))
    terms = slopes * ends
    size = np.abs(constant) + added(np.abs(terms if sizes is None else sizes * ends))
    return rounded_down(constant + added(terms), size)


def rounded_down(value: Any, size: Any) -> Floats:
    """Return a sum of terms of this size less what rounding may have added; 0 if it cancels."""
    return np.where(_is_zero(value, size), 0.0, value - tolerances.ROUNDING * size)


def cancelled(value: Any, size: Any) -> Floats:
    """Return `value`, or zero where it is only the rounding in a sum of terms of this size."""
    return np.where(_is_zero(value, size), 0.0, value)


def _is_zero(value: Any, size: Any) -> Any:
    return np.abs(value) < np.minimum(tolerances.ZERO * size, tolerances.LARGEST_ZERO)


def cost_noise(cost: Floats, values: Floats, offset: float, amount: Any, noise: Any) -> Floats:
    """Return the size against which a solution's cost is rounding: mostly `noise`, from the duals.

    Degenerate duals may be huge. They cannot make rounding of what is paid for values that stand
    out from the rounding in `amount`, the size of the largest row. Works row by row on a matrix.
    """
    if (np.abs(offset + (cost * values).sum(axis=-1)) >= tolerances.ZERO * noise).all():
        return np.asarray(noise)
    amount = np.asarray(amount)[..., None]
    prices = cost * (np.abs(values) > tolerances.ZERO * amount)
    paid = offset + (prices * values).sum(axis=-1)
    size = abs(offset) + (np.abs(prices) * (np.abs(values) + amount)).sum(axis=-1)
    swallowed = (cancelled(paid, noise) == 0) & (cancelled(paid, size) != 0)
    return np.asarray(np.where(swallowed, size, noise))


def total(terms: Floats) -> float:
    """Return the sum of `terms`, or zero if they cancel."""
    return float(cancelled(terms.sum(), np.abs(terms).sum()))


def usable(
    duals: Floats, row_bounds: Limits, scales: Floats, noise: float = tolerances.ROUNDING
) -> Any:
    """Return `duals` with 0 for each whose row bound is missing, or that is only noise."""
    sizes = np.abs(duals / scales)
    matters = sizes > noise * sizes.max(axis=-1, keepdims=True, initial=0)
    return np.where(matters & np.isfinite(np.where(duals > 0, *row_bounds)), duals, 0.0)


def dual_bound(program: Program, duals: Floats) -> float:
    """Return what `duals` prove of the program's relaxation."""
    products = program.rows.combined(duals, len(program.cost))
    value = weak_duality(duals, program.rows.bounds, program.cost, products, program.bounds)
    size = abs(program.offset)
    return float(cancelled(program.offset + value - tolerances.ROUNDING * size, size))


def near_bounds(bounds: Limits) -> Limits:
    """Return the bounds with 0 for each far one, at which a slope that is rounding counts as 0."""
    lower, upper = (np.where(np.abs(end) > FAR, 0.0, end) for end in bounds)
    return lower, upper
