"""The position formulation: x_kij = 1 if (i, j) is the k-th arc. It needs no big M.

u_kj = 1 if customer j is the k-th visit. Windows and times belong to positions, so all scenarios
share their recourse matrix and cost. Integer points hold no subtour; the subtour rows only tighten
the relaxation. It is not in the paper; comments give the rows there that these stand for.
"""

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


def position(instance: TourInstance) -> Formulation:
    n = instance.customers
    require_size(instance, "position", n**3)
    k, i, j = np.ogrid[: n + 1, : n + 1, : n + 1]
    exists = (i != j) & ((i == 0) == (k == 0)) & ((j == 0) == (k == n))
    columns = Numbering()
    arc_columns = np.full(exists.shape, -1)
    arc_columns[exists] = columns.take(int(exists.sum()))
    layout = Layout(
        by_position=True,
        arcs=Arcs(n + 1, *np.nonzero(exists)[1:]),
        arc_columns=arc_columns,
        visit_columns=columns.take(n * n).reshape(n, n),
        starts=columns.take(n),
        ends=columns.take(n),
    )
    first = _first_stage(instance, layout, columns.count)
    second = _second_stage(instance, layout, columns.count)
    problem = TwoStageProblem(first, second, name=instance.name, lazy_rows=layout.arcs)
    return Formulation(instance, problem, layout)


def _first_stage(instance: TourInstance, layout: Layout, size: int) -> FirstStage:
    n, visits, width = instance.customers, layout.visit_columns, instance.weights.width
    assert visits is not None
    k, i, j = np.nonzero(layout.arc_columns >= 0)
    arcs, rows = np.arange(len(k)), Numbering()
    arrive, leave = rows.take(n * n).reshape(n, n), rows.take(n * n).reshape(n, n)
    once, wide = rows.take(n), rows.take(n)
    inward, outward = j > 0, i > 0
    integer = np.arange(size) < layout.starts[0]
    numbers = range(1, n + 1)
    return FirstStage(
        cost=vector(
            size, 0, (arcs, instance.distance[i, j]), (layout.starts, -width), (layout.ends, width)
        ),
        upper=np.where(integer, 1.0, np.inf),
        integer=integer,
        matrix=matrix(
            (rows.count, size),
            (arrive[k[inward], j[inward] - 1], arcs[inward], 1),
            (leave[k[outward] - 1, i[outward] - 1], arcs[outward], 1),
            (arrive, visits, -1),
            (leave, visits, -1),
            (once, visits, 1),  # with the four above, (2)
            (wide, layout.ends, 1),  # (4)
            (wide, layout.starts, -1),
            (wide[:, None], visits, -instance.service_time[1:]),
        ),
        row_lower=vector(rows.count, 0, (once, 1)),
        row_upper=vector(rows.count, 0, (once, 1), (wide, np.inf)),
        names=[
            *(f"x_{at + 1}_{tail}_{head}" for at, tail, head in zip(k, i, j, strict=True)),
            *(f"u_{at}_{customer}" for at in numbers for customer in numbers),
            *(f"{end}_{at}" for end in ("start", "end") for at in numbers),
        ],
    )


def _second_stage(instance: TourInstance, layout: Layout, size: int) -> SecondStage:
    n, weights, service = instance.customers, instance.weights, instance.service_time
    visits, rows = layout.visit_columns, Numbering()
    assert visits is not None
    k, i, j = np.nonzero(layout.arc_columns[:n] >= 0)
    # The printed reading counts overtime from every customer, not only the last (E7).
    first_exit = n if instance.shift_end is None else 0 if instance.reading == "printed" else n - 1
    exits = np.arange(first_exit, n)
    drives, opens, closes, home = (rows.take(count) for count in (n, n, n, len(exits)))
    z = Numbering()
    departure, early, late, overtime = z.take(n), z.take(n), z.take(n), z.take(1)
    technology = [
        matrix(
            (rows.count, size),
            (drives[k], np.arange(len(k)), -(travel[i, j] + service[j])),  # (8)
            (opens, layout.starts, -1),  # (9), with E6
            (opens[:, None], visits, early_sign(instance) * service[1:]),
            (closes, layout.ends, 1),  # (10)
            (home[:, None], visits[exits], -travel[1:, 0]),  # (11)
        )
        for travel in instance.travel_time
    ]
    return SecondStage(
        probability=instance.probability,
        cost=vector(z.count, weights.deviation, (departure, 0), (overtime, weights.overtime)),
        technology=technology,
        recourse=matrix(
            (rows.count, z.count),
            (drives, departure, 1),
            (drives[1:], departure[:-1], -1),
            (opens, [early, departure], 1),
            (closes, [late, departure], [[1], [-1]]),
            (home, overtime, 1),
            (home, departure[exits], -1),
        ),
        row_lower=vector(rows.count, 0, (home, -shift_length(instance))),
    )
