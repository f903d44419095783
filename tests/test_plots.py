from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

import tbds
from tbds import InputWarning, Progress, Result, Statistics
from tbds.plots import save_plot
from tbds.plots.figure import draw, layout
from tbds.twatsp.sampling import euclidean, random_points
from tests.analysis.helpers import plan, stock, two_stops


def panels(problem, result):
    return {axes.get_title()[:5]: axes for axes in draw(problem, result).axes}


def svg_texts(problem, result, path):
    save_plot(problem, result, path)
    return [node.text for node in ElementTree.parse(path).iterfind(".//{*}text")]


def test_the_map_follows_the_route():
    tour = two_stops(coordinates=[[0, 0], [1, 5], [4, 2]])
    line = panels(tour, plan(route=(2, 1)))["Route"].lines[0]
    assert line.get_xydata().tolist() == [[0, 0], [4, 2], [1, 5], [0, 0]]


def test_the_timeline_shows_each_window_and_who_is_late():
    timeline = panels(two_stops(), plan())["Windo"]
    assert [(bar.get_x(), bar.get_width()) for bar in timeline.containers[0]] == [(10, 4), (22, 4)]
    punctual, late = (
        sorted(segment[0, 0] for segment in ticks.get_segments()) for ticks in timeline.collections
    )
    assert (punctual, late) == ([5, 10, 22, 22, 34, 34], [20, 32, 44])


def test_bounds_are_drawn_as_they_were_reported():
    history = (Progress(0.0, None, 1.0), Progress(1.0, 14.0, 9.0))
    result = Result(status="optimal", objective=12, bound=12, seconds=2)
    best, bound = panels(stock(), replace(result, statistics=Statistics(history=history)))[
        "Bound"
    ].lines
    np.testing.assert_array_equal(best.get_xydata(), [[0, np.nan], [1, 14], [2, 12]])
    np.testing.assert_array_equal(bound.get_ydata(), [1, 9, 12])


def test_without_coordinates_the_layout_keeps_plane_distances():
    distance = euclidean(random_points(6))
    assert euclidean(layout(distance)) == pytest.approx(distance)


def test_names_stay_text_and_times_become_clock_times(tmp_path):
    names = ["depot", "<script>&$\\frac$", "a\x00b"]
    tour = two_stops(stop_names=names, name="$x^$", clock=True)
    texts = svg_texts(tour, plan(), tmp_path / "plan.SVG")
    assert {"1. <script>&$\\frac$", "2. a\\x00b", "00:30"} <= set(texts)
    assert any(text.startswith("$x^$") for text in texts)


def test_a_png_says_when_its_font_lacks_a_letter(tmp_path):
    with pytest.warns(InputWarning, match="an .svg picture keeps them"):
        save_plot(two_stops(stop_names=["a", "東京", "c"]), plan(), tmp_path / "plan.png")
    assert imread(tmp_path / "plan.png").std() > 0.05


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "fields",
    [
        {"distance": np.zeros((2, 2)), "travel_time": np.zeros((1, 2, 2)), "clock": True},
        {"distance": np.ones((2, 2)), "travel_time": np.ones((999, 2, 2)), "start_time": 1e9},
    ],
    ids=["no time passes", "many days, a late start"],
)
def test_degenerate_tours_are_drawn_without_complaint(fields, tmp_path):
    tour = tbds.TourInstance(**fields)
    assert "1. customer 1" in svg_texts(tour, tbds.solve(tour), tmp_path / "plan.svg")
