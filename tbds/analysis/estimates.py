"""Confidence intervals from independent draws, which may be weighted."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from tbds.arrays import Bools, Floats
from tbds.errors import InputError


@dataclass(frozen=True)
class Estimate:
    """A `mean` and its interval from `low` to `high`; those are None if the draws give none."""

    mean: float
    low: float | None = None
    high: float | None = None

    def clipped(self, least: float, most: float) -> "Estimate":
        """Without the part of the interval that no true value can have."""
        if self.low is None or self.high is None:
            return self
        return Estimate(*(min(max(v, least), most) for v in (self.mean, self.low, self.high)))


def require_confidence(confidence: float) -> None:
    if not 0.5 <= confidence < 1:
        raise InputError(f"the confidence must be at least 0.5 and below 1, but is {confidence:g}")


def estimate_mean(values: Floats, confidence: float, weights: Floats | None = None) -> Estimate:
    """Student's two-sided interval."""
    if not np.isfinite(values).all():
        # Infinities of both signs leave the mean undefined.
        return Estimate(sum(values[~np.isfinite(values)].tolist()))
    shares = _shares(np.ones(len(values)) if weights is None else weights)
    mean, draws = float(shares @ values), _effective_draws(shares)
    if draws < 2:
        return Estimate(mean)
    error = math.sqrt(float(shares @ (values - mean) ** 2) / (draws - 1))
    margin = float(special.stdtrit(draws - 1, (1 + confidence) / 2)) * error
    return Estimate(mean, mean - margin, mean + margin)


def estimate_rate(hits: Bools | Floats, confidence: float, weights: Floats) -> Estimate:
    """Wilson's interval: unlike Student's it keeps a width when every draw is a hit.

    Draws between 0 and 1 vary less than hits and misses, so for them it errs on the wide side.
    """
    shares = _shares(weights)
    rate, draws = float(shares @ hits), _effective_draws(shares)
    rate = 1.0 if hits.min() == 1 else min(rate, 1.0)
    pull = float(special.ndtri((1 + confidence) / 2)) ** 2 / draws
    centre = (rate + pull / 2) / (1 + pull)
    margin = math.sqrt(pull * rate * (1 - rate) + pull**2 / 4) / (1 + pull)
    return Estimate(
        rate, min(rate, max(0.0, centre - margin)), max(rate, min(1.0, centre + margin))
    )


def _shares(weights: Floats) -> Floats:
    return weights / float(weights.sum())


def _effective_draws(shares: Floats) -> float:
    """Kish's count: as many equal draws would be as precise."""
    return round(1 / float(shares @ shares), 6)
