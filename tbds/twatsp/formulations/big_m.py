"""The paper's formulation, (1) to (14): a variable per arc, and rows switched off by a big M."""

import numpy as np

from tbds.problem import FirstStage, SecondStage, TwoStageProblem
from tbds.twatsp.formulations.formulation import (
    Arcs,
    Formulation,
    Layout,
    Numbering,
    early_sign,
    matrix,
    require_size,
    vector,
)
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.timeline import shift_length


def big_m(instance: TourInstance) -> Formulation:
    n = instance.customers
    require_size(instance, "big-m", 4 * n * n)
    exists = ~np.eye(n + 1, dtype=np.bool_)
    columns, arc_columns = Numbering(), np.full((n + 1, n + 1), -1)
    arc_columns[exists] = columns.take(n * (n + 1))
    layout = Layout(
        by_position=False,
        arcs=Arcs(n + 1, *np.nonzero(exists)),
        arc_columns=np.broadcast_to(arc_columns, (n + 1, n + 1, n + 1)),
        visit_columns=None,
        starts=columns.take(n),
        ends=columns.take(n),
    )
    first = _first_stage(instance, layout, columns.count)
    second = _second_stage(instance, layout, columns.count)
    problem = TwoStageProblem(first, second, name=instance.name, lazy_rows=layout.arcs)
    return Formulation(instance, problem, layout)


def safe_big_m(instance: TourInstance) -> float:
    """Some optimum leaves every customer by the horizon H, so H + max(t + s) is enough (E9)."""
    longest = np.where(np.eye(instance.customers + 1), 0.0, instance.travel_time.max(axis=0))
    steps = longest.max(axis=0) + instance.service_time
    return float(steps[1:].sum() + steps.max())


def _first_stage(instance: TourInstance, layout: Layout, size: int) -> FirstStage:
    n, width = instance.customers, instance.weights.width
    i, j = layout.arcs.tails, layout.arcs.heads
    arcs, rows = np.arange(len(i)), Numbering()
    leave, arrive, wide = rows.take(n + 1), rows.take(n + 1), rows.take(n)
    integer = np.arange(size) < len(arcs)
    return FirstStage(
        cost=vector(
            size, 0, (arcs, instance.distance[i, j]), (layout.starts, -width), (layout.ends, width)
        ),
        upper=np.where(integer, 1.0, np.inf),
        integer=integer,
        matrix=matrix(
            (rows.count, size),
            ([leave[i], arrive[j]], arcs, 1),  # (2)
            (wide, [layout.ends, layout.starts], [[1], [-1]]),  # (4)
        ),
        row_lower=vector(rows.count, 1, (wide, instance.service_time[1:])),
        row_upper=vector(rows.count, 1, (wide, np.inf)),
        names=[
            *(f"x_{tail}_{head}" for tail, head in zip(i, j, strict=True)),
            *(f"{end}_{customer}" for end in ("start", "end") for customer in range(1, n + 1)),
        ],
    )


def _second_stage(instance: TourInstance, layout: Layout, size: int) -> SecondStage:
    n, weights, service = instance.customers, instance.weights, instance.service_time
    big, travel = safe_big_m(instance), instance.travel_time
    # No departure row covers an arc into the depot (E8).
    arcs, rows = layout.arc_columns[0], Numbering()
    i, j = np.nonzero((arcs >= 0) & (np.arange(n + 1) > 0))
    exits = np.arange(0 if instance.shift_end is None else n)
    drives, opens, closes, home = (rows.take(count) for count in (n * n, n, n, len(exits)))
    # The printed reading counts overtime from every customer, not only the last (E7).
    shift = shift_length(instance)
    not_last = 0.0 if instance.reading == "printed" else big - min(shift, 0.0)
    z = Numbering()
    departure, early, late, overtime = z.take(n), z.take(n), z.take(n), z.take(1)
    lower = np.zeros((instance.scenarios, rows.count))
    lower[:, drives] = travel[:, i, j] + service[j] - big
    lower[:, opens] = -early_sign(instance) * service[1:]
    lower[:, home] = travel[:, exits + 1, 0] - shift - not_last
    return SecondStage(
        probability=instance.probability,
        cost=vector(z.count, weights.deviation, (departure, 0), (overtime, weights.overtime)),
        technology=matrix(
            (rows.count, size),
            (drives, arcs[i, j], -big),  # (8); the sides hold (12)
            (opens, layout.starts, -1),  # (9), with E6
            (closes, layout.ends, 1),  # (10)
            (home, arcs[exits + 1, 0], -not_last),  # (11), with E7
        ),
        recourse=matrix(
            (rows.count, z.count),
            (drives, departure[j - 1], 1),
            (drives[i > 0], departure[i[i > 0] - 1], -1),
            (opens, [early, departure], 1),
            (closes, [late, departure], [[1], [-1]]),
            (home, overtime, 1),
            (home, departure[exits], -1),
        ),
        row_lower=lower,
    )
