"""Tours with a long drive out and then clusters: real delivery rounds, and drawn villages."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import tbds
from tbds.twatsp.sampling import DelayModel, euclidean, generator, relative_shift_end

_HOMES_PER_VILLAGE = 6
_REGION = 60.0


def villages(customers: int, seed: int, delays: str, scenarios: int = 100) -> tbds.TourInstance:
    """Homes lie about 1 from their village's centre, and the depot in the middle of the region."""
    random = generator(seed, "villages")
    count = max(3, round(customers / _HOMES_PER_VILLAGE))
    centres = np.resize(_REGION * random.random((count, 2)), (customers, 2))
    points = np.vstack([[_REGION / 2] * 2, random.normal(centres)])
    distance = euclidean(points)
    times = DelayModel.draw(distance, delays, random).travel_times(scenarios, random)
    instance = tbds.TourInstance(distance=distance, travel_time=times, coordinates=points)
    return replace(instance, shift_end=relative_shift_end(instance))


def delivery_round(path: Path, delays: str) -> tbds.TourInstance:
    """The file's road times with sampled delays, on a tight shift."""
    instance = tbds.read(path, scenarios=100, delays=delays, shift_factor=1)
    assert isinstance(instance, tbds.TourInstance)
    return instance
