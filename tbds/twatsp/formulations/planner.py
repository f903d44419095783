"""The clustering's one-scenario problems, solved by the route search rather than by MIPs."""

import numpy as np

from tbds.arrays import Floats
from tbds.benders import retention
from tbds.run import Run
from tbds.twatsp.formulations.formulation import Formulation
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.search import search


def best_alone(formulation: Formulation, run: Run, scenario: int) -> Floats | None:
    """The first-stage vector of the best plan for `scenario` alone; None if the run stops."""
    instance = formulation.instance
    alone = TourInstance(
        distance=instance.distance,
        travel_time=instance.travel_time[scenario : scenario + 1],
        service_time=instance.service_time,
        shift_end=instance.shift_end,
        start_time=instance.start_time,
        weights=instance.weights,
        reading=instance.reading,
    )
    inner = Run(
        time_limit=run.time_limit,
        gap=retention.GAP,
        threads=1,
        seed=run.seed,
        interrupted=run.interrupted,
        started=run.started,
    )
    result = search(alone, inner)
    if result.route is None:
        return None
    return formulation.point(result.route, np.array(result.windows))
