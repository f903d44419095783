"""The regression gate for clustered and correlated tours. It counts nodes, and not seconds."""

import math

import pytest

import tbds
from benchmarks.tours.clusters import delivery_round, villages
from tbds import limits
from tbds.audit import audit_certificate
from tbds.formats import random_tour
from tbds.twatsp.search import stages
from tbds.twatsp.search.incumbent import Incumbent
from tbds.twatsp.search.tree import TailTree
from tbds_reference.certificate import BY_POSITION


def gap(result, bound):
    return 1 - bound / result.objective


@pytest.fixture
def no_head_start(monkeypatch):
    monkeypatch.setattr(stages, "_HEAD_START", 1)


@pytest.mark.parametrize("delays", ["gamma", "weather", "volatile"])
@pytest.mark.parametrize("memory", [0, limits.MAX_TREE_BYTES])
def test_the_position_tree_alone_reaches_the_optimum_in_any_memory(delays, memory, monkeypatch):
    instance = villages(12, 1, delays, scenarios=20)
    by_tails = tbds.solve(instance, threads=1)
    monkeypatch.setattr(stages, "_HEAD_START", 0)
    monkeypatch.setattr(stages, "_ODDS", math.inf)
    monkeypatch.setattr(TailTree, "take", lambda _: None)
    monkeypatch.setattr(stages.Variation, "suits_positions", True)
    monkeypatch.setattr(limits, "MAX_TREE_BYTES", memory)
    result = tbds.solve(instance, threads=3)
    assert (result.status, result.objective) == ("optimal", pytest.approx(by_tails.objective))
    assert result.statistics.nodes > 0


@pytest.mark.usefixtures("no_head_start")
@pytest.mark.parametrize(("delays", "most_nodes"), [("gamma", 5000), ("weather", 1000)])
def test_villages_add_to_the_work_and_the_bound_rises(delays, most_nodes, monkeypatch):
    bounds, raise_bound = set(), Incumbent.raise_bound
    monkeypatch.setattr(
        Incumbent, "raise_bound", lambda *a: (raise_bound(*a), bounds.add(a[0].bound))
    )
    result = tbds.solve(villages(30, 0, delays), threads=1, time_limit=60)
    assert result.status == "optimal"
    assert result.statistics.nodes < most_nodes
    assert len(bounds) > 5


@pytest.mark.usefixtures("no_head_start")
def test_a_real_round_in_bad_weather_is_proved_and_certified(public_data, tmp_path):
    instance = delivery_round(public_data / "rounds" / "8bc13a3f-25.vrp", "weather")
    result = tbds.solve(instance, threads=1, time_limit=60, certificate=tmp_path / "proof")
    assert result.statistics.nodes < 2000
    assert gap(result, result.statistics.root_bound) < 0.08
    assert BY_POSITION in (tmp_path / "proof").read_text()
    assert audit_certificate(instance, tmp_path / "proof").verdict == "optimal"


def test_a_large_tour_gets_a_close_bound_without_a_tree():
    instance = random_tour(customers=62, scenarios=30, shift_factor=1)
    result = tbds.solve(instance, gap=0.09, time_limit=60, threads=1)
    assert result.status == "optimal"
    assert gap(result, result.statistics.root_bound) < 0.09


def test_a_tour_too_large_for_positions_stays_with_its_tails(monkeypatch):
    instance = villages(12, 1, "gamma", scenarios=20)
    expected = tbds.solve(instance).objective
    monkeypatch.setattr(stages, "_HEAD_START", 1)
    monkeypatch.setattr(limits, "MAX_POSITION_CUSTOMERS", 11)
    monkeypatch.delattr(stages, "PositionTree")
    result = tbds.solve(instance)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected))
