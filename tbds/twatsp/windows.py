"""AP for a tour: the best windows for a fixed route, as a network flow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.result import Costs
from tbds.twatsp.circulation import Network
from tbds.twatsp.instance import TourInstance, Weights
from tbds.twatsp.plan import add_days, plan_costs, schedule_costs
from tbds.twatsp.timeline import Timeline, forgiven_earliness

_FEW_SCENARIOS = 50
_THINNING = 4


@dataclass(frozen=True)
class WindowSolution:
    route: tuple[int, ...]
    windows: Floats
    """[start, end] for customers 1..n."""
    costs: Costs
    bound: float
    """The flow's value: no windows make this route cheaper, distance included."""
    flow: Floats
    """π, by position of the arc and scenario."""
    exit_flow: Floats
    """The part of π that pays overtime by driving home from each position."""
    window_flow: Floats
    """The part of π that changes scenario at each position."""

    @property
    def value(self) -> float:
        """AP(route): every cost but distance."""
        return self.costs.total - self.costs.distance


def best_windows(
    instance: TourInstance,
    route: Sequence[int] | Ints,
    stop: Ints | None = None,
    guess: Floats | None = None,
) -> WindowSolution:
    """Setting `stop[0]` ends the solve early, with feasible windows and a valid bound.

    A close `guess` saves time: when the windows open, and close, by position on the driving clock.
    """
    line, weights = Timeline(instance, route), instance.weights
    flows = _solve(line, weights, instance.probability, 1, stop, guess)
    windows = line.to_windows(flows.opens, flows.closes)
    exit_flow = np.zeros(flows.times.shape)
    exit_flow[line.exits] = flows.exits
    bound = line.distance + weights.width * line.service.sum() - flows.widths @ line.forgiven
    if instance.shift_end is not None:
        bound += (flows.drives * line.legs[:-1]).sum() + (flows.exits * line.overrun).sum()
    return WindowSolution(
        route=tuple(line.route.tolist()),
        windows=windows,
        costs=(
            schedule_costs(instance, line, windows, flows.times)
            if flows.optimal
            else plan_costs(instance, route, windows)
        ),
        bound=float(bound),
        flow=np.vstack([flows.drives, exit_flow[-1]]),
        exit_flow=exit_flow,
        window_flow=flows.widths,
    )


def flow_cut(instance: TourInstance, solution: WindowSolution) -> tuple[float, Floats]:
    """The generalized cut AP(r) ≥ constant + Σ_k slopes[k, r_k, r_k+1], valid for every route r."""
    mass = solution.flow[:-1].sum(axis=1)
    slopes = np.tensordot(solution.flow, instance.travel_time, 1)
    slopes[-1] = 0.0  # the drive home is among the exits
    slopes[:-1] += (
        mass[:, None] * instance.service_time
        + solution.exit_flow @ instance.travel_time[:, :, 0]
        - solution.window_flow[:, None] * forgiven_earliness(instance)
    )[:, None, :]
    shift = (instance.shift_end or 0.0) - instance.start_time
    constant = instance.weights.width * instance.service_time.sum() - mass[0] * shift
    return float(constant), slopes


class _Flows(NamedTuple):
    drives: Floats
    exits: Floats
    widths: Floats
    times: Floats
    opens: Floats
    closes: Floats
    optimal: bool


def _solve(
    line: Timeline,
    weights: Weights,
    chances: Floats,
    every: int,
    stop: Ints | None,
    guess: Floats | None = None,
) -> _Flows:
    """Solve on every so-manyth scenario, starting from `guess` or from a still smaller sample."""
    legs, overrun = line.legs[:, ::every], line.overrun[:, ::every]
    probability = chances[::every] / (chances[::every].sum() if every > 1 else 1.0)
    overtime, deviation = weights.overtime * probability, weights.deviation * probability
    network = Network()
    visits, drives, exits = add_days(network, legs, line.exits, overrun, overtime)
    ends = opens, closes = network.nodes(2, len(visits))
    spread = float(legs.std(axis=1).mean()) or float(legs.max()) or 1.0
    error = 8 * spread / len(probability)
    if guess is None and len(probability) > _FEW_SCENARIOS and chances[:: every * _THINNING].any():
        sample = _solve(line, weights, chances, every * _THINNING, stop)
        guess, error = np.array([sample.opens, sample.closes]), spread / np.sqrt(len(probability))
    if guess is not None:
        network.anchors(ends, guess, error)
    else:
        # These arcs only hold the ends in the first tree: they are too short to carry flow.
        network.precedences(0, ends, -(line.forgiven + legs.max() + spread))
    network.arcs(opens[:, None], visits, 0.0, deviation)
    network.arcs(visits, closes[:, None], 0.0, deviation)
    widths = network.arcs(closes, opens, -line.forgiven, weights.width)
    flow, time, optimal = network.solve(float(overtime.sum()), stop)
    times = time[visits] if optimal else np.cumsum(legs[:-1], axis=0)
    if guess is not None and not optimal:
        best = guess[0], guess[1]
    else:
        best = _tightest_ends(weights, probability, line, times)
    return _Flows(flow[drives], flow[exits], flow[widths], times, *best, optimal)


def _tightest_ends(
    weights: Weights, probability: Floats, line: Timeline, times: Floats
) -> tuple[Floats, Floats]:
    """The best ends for given times: quantiles, or one point where width is too dear.

    The flow's own potentials are optimal too, but arbitrary wherever no flow passes.
    """
    share = weights.width / weights.deviation if weights.deviation > weights.width else 1.0
    opens = _quantile(times, probability, share)
    closes = -_quantile(-times, probability, share)
    both = np.hstack([times, times - line.forgiven[:, None]])
    median = _quantile(both, np.tile(probability, 2), float(probability.sum()))
    narrow = closes - opens < line.forgiven
    if share >= probability.sum():
        narrow[:] = True
    return np.where(narrow, median, opens), np.where(narrow, median + line.forgiven, closes)


def _quantile(values: Floats, weight: Floats, share: float) -> Floats:
    """Per row, the smallest value with at least `share` of the weight at or below it."""
    order = np.argsort(values, axis=1)
    index = (np.cumsum(weight[order], axis=1)[:, :-1] < share).sum(axis=1)
    rows = np.arange(len(values))
    return np.asarray(values[rows, order[rows, index]])
