from itertools import permutations

import numpy as np
import pytest

from tbds.errors import InputError
from tbds.formats import random_tour, read, read_source
from tbds.twatsp.sampling import DelayModel, generator
from tests.formats.helpers import plain


def delays(kind, nodes=3, scenarios=40_000):
    """Days × roads, as a share of the free-flow time."""
    random = generator(0)
    model = DelayModel.draw(np.full((nodes, nodes), 10.0), kind, random)
    times = model.travel_times(scenarios, random)
    return times.reshape(scenarios, -1) / 10 - 1


def test_gamma_delays_have_the_papers_moments_and_are_independent():
    shares = delays("gamma")
    assert shares.min() > 0
    assert shares.mean(axis=0) == pytest.approx(0.35, rel=0.01)
    assert shares.std(axis=0) == pytest.approx(0.35 * 0.25, rel=0.02)
    assert np.corrcoef(shares.T) == pytest.approx(np.eye(9), abs=0.02)


def test_weather_moves_all_roads_together():
    shares = delays("weather")
    assert shares.mean() == pytest.approx(0.35, rel=0.01)
    shared = 0.25 / (1.25 * (1 + 0.25**2) - 1)
    assert np.corrcoef(shares.T)[0, 1:] == pytest.approx(shared, abs=0.02)


def test_a_third_of_the_roads_are_volatile_in_both_directions():
    shares = delays("volatile", nodes=40, scenarios=1000)
    variation = (shares.std(axis=0) / shares.mean(axis=0)).reshape(40, 40)
    unreliable = variation > 1
    assert (unreliable == unreliable.T).all()
    assert unreliable.mean() == pytest.approx(1 / 3, abs=0.05)
    assert variation[unreliable].mean() == pytest.approx(2, rel=0.03)
    assert shares.mean() == pytest.approx(0.35, rel=0.01)


def test_the_seed_decides_everything():
    one, same, other = (random_tour(customers=4, seed=seed) for seed in (1, 1, 2))
    assert plain(one) == plain(same)
    assert (one.coordinates != other.coordinates).all()
    assert one.scenarios == 100


def test_further_days_are_new_but_on_the_same_roads(samples):
    source = read_source(samples / "stops.csv", delays="volatile", scenarios=3000, seed=1)
    seen, fresh = source.problem(), source.sample(3000, seed=1)
    assert not source.listed
    assert not np.isin(fresh.travel_time[:, 0, 1], seen.travel_time[:, 0, 1]).all()
    spread = [days.travel_time.std(axis=0) > 0.3 * days.distance for days in (seen, fresh)]
    assert spread[0].any()
    assert (spread[0] == spread[1]).all()


def test_listed_days_are_drawn_by_their_probability(samples):
    sample = read_source(samples / "tour-1.json").sample(4000)
    assert (sample.travel_time[:, 0, 1] == 6).mean() == pytest.approx(0.75, abs=0.03)
    program = read_source(samples / "program-1.json").sample(4000).second
    halved = np.array([matrix[0, 1] == -0.5 for matrix in program.technology[:200]])
    assert (halved == (program.row_upper[:200, 0] == 1)).all()
    assert (program.row_upper[:, 0] == 0).mean() == pytest.approx(0.5, abs=0.03)


def test_speed_scales_times_but_not_distances(samples):
    usual, slow = (read(samples / "stops.csv", speed=speed) for speed in (None, 30))
    assert (slow.distance == usual.distance).all()
    assert slow.travel_time == pytest.approx(2 * usual.travel_time)


def test_a_relative_shift_follows_the_shortest_tour():
    instance = random_tour(customers=5, shift_factor=1.5, start_time=100, scenarios=7)
    tours = [([0, *order], [*order, 0]) for order in permutations(range(1, 6))]
    both_ways = sorted(tours, key=lambda arcs: instance.distance[arcs].sum())[:2]
    durations = [instance.travel_time.mean(axis=0)[arcs].sum() for arcs in both_ways]
    assert (instance.shift_end - 100) / 1.5 in map(pytest.approx, durations)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"customers": 0}, "--customers must be a whole number"),
        ({"scenarios": 2.5}, "--scenarios must be a whole number"),
        ({"delays": "snow"}, "delays must be one of"),
        ({"seed": -1}, "seed"),
        ({"speed": 0}, "--speed must be a positive number"),
        ({"speed": np.nan}, "--speed must be a positive number"),
        ({"shift_factor": -1}, "shift factor"),
        ({"shift_factor": 1, "shift_end": 3}, "not both"),
        ({"senarios": 3}, "did you mean 'scenarios'"),
        ({"maximize": True}, "--maximize does not apply"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        random_tour(**{"customers": 3} | options)
