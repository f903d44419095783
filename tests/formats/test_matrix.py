import json

import numpy as np
import openpyxl
import pytest

from tbds import limits
from tbds.errors import InputError, InputWarning
from tbds.formats import read
from tests.formats.helpers import quiet, saved

STOPS = "id,name\n1,Bakery\n2,Depot\n3,Clinic"
MINUTES = [[0, 10, 15.5], [11, 0, 20], [16, 21, 0]]
"""Depot, Bakery, Clinic."""


def typical(folder, matrix, stops=STOPS, **options):
    """Without coordinates, the distances are the typical minutes. A slash is a line end."""
    path = saved(folder, matrix.replace("/", "\n"), "matrix.csv")
    with quiet():
        tour = read(saved(folder, stops, "stops.csv"), matrix=path, scenarios=1, **options)
    return tour.distance.round(9).tolist()


@pytest.mark.parametrize(
    "matrix",
    [
        "0,11,20/10,0,15.5/21,16,0",
        ",11,20/10,,15.5/21,16,",
        "9999 11 20/10 9999 15.5/21 16 9999",
        "Ann's second week, rush hour/0;11;20/10;0;15.5/21;16;0",
        "0;11;20/10;0;15,5/21;16;0",
        "Week 3//,,Clinic,depot,Bakery/,Bakery,20,11,-/,Clinic,-,16,21/,Depot,15.5,-,10/By Ann",
        "Depot,Bakery,Clinic/0,10,15.5/11,0,20/16,21,0",
        "Depot,0,10,15.5/Bakery,11,0,20/Clinic,16,21,0",
        "Depot,Bakery,Clinic/Depot,0,10,15.5/Bakery,11,0,20/Clinic,16,21,0",
        ",2,1,3/2,0,10,15.5/1,11,0,20/3,16,21,0",
        "id,min,Depot,Bakery,Clinic/2,Depot,0,10,15.5/1,Bakery,11,0,20/3,Clinic,16,21,0",
        "0,2,1,3/2,0,10,15.5/1,11,0,20/3,16,21,0",
        "2,1,3/0,10,15.5/11,0,20/16,21,0",
        ",Depot,Bakery,Clinic/0,0,10,15.5/1,11,0,20/2,16,21,0",
        "from\\to (s),002,001,003/2.0,0,600,930/1.0,660,0,1200/3.0,960,1260,0",
        "0,660,1200/600,0,930/1260,960,0//All times in seconds",
        "Unit:,s/0,660,1200/600,0,930/1260,960,0",
        "Rounded to 30 seconds/0,11,20/10,0,15.5/21,16,0",
        "0 mins,11 mins,20 mins/10 mins,0 mins,15.5 mins/21 mins,16 mins,0 mins",
        ",V1,V2,V3/1,0,11,20/2,10,0,15.5/3,21,16,0",
        "Driving times in seconds/0,660,1200/600,0,930/1260,960,0",
        ",Mill,Depot,Bakery,Clinic/Mill,0,1,1,1/Depot,1,0,10,15.5/Bakery,1,11,0,20/Clinic,1,16,21,0",
        '{"durations": [[0, 660, 1200], [600, 0, 930], [1260, 960, 0]]}',
    ],
)
def test_every_layout_gives_the_same_times(tmp_path, matrix):
    assert typical(tmp_path, matrix) == MINUTES
    assert typical(tmp_path, matrix, customers=1) == [[0, 10], [11, 0]]


@pytest.mark.parametrize(
    "matrix",
    [",Depot,Bakery,Clinic/Depot/Bakery,11/Clinic,16,21", "0,11,21/0,0,16/0,0,0", "0/11,0/21,16,0"],
)
def test_one_triangle_serves_both_directions(tmp_path, matrix):
    assert typical(tmp_path, matrix) == [[0, 11, 16], [11, 0, 21], [16, 21, 0]]


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ("0,1/1,0", "2 x 2, but there are 3 stops"),
        ("0,1,2,3/1,0,5,6/2,5,0,7/4,6,7,0", "4 x 4, but there are 3 stops"),
        ("0,11,20/10,0,15", "2 x 3 travel times, but a matrix is square"),
        (",Depot,Bakery,Clinic/Depot,0,1,2/Bakery,1,0,2", "no row for 'Clinic'"),
        (",Depot,Bakry,Clinic/Depot,0,1,2/Bakery,1,0,2/Clinic,1,2,0", "did you mean 'Bakery'"),
        (",Depot,Clinic,Clinic/Depot,0,1,2/Bakery,1,0,2/Clinic,1,2,0", "two columns are called"),
        (",2,1,3/2,0,10,15,5/1,11,0,20/3,16,21,0", "row 2: '5' stands in a column without"),
        ("h:mm,2,1,3/2,0,0.007,1/1,1,0,2/3,1,2,0", "'0.007' is a plain number"),
        ("km,1,2,3/1,0,1,2/2,1,0,2/3,1,2,0", "these are distances"),
        ("0,11,20/10,0,-4/21,16,0", "row 2: a duration must be from 0"),
        ("0,11,20/10,0,NA/21,16,0", "no time from 'Depot' to 'Clinic'"),
        ("from,to,minutes/1,2,5/2,1,5/1,3,6/3,1,7", "goes with --history"),
        ('{"code": "NoTable", "message": "No table found"}', "'NoTable' .*No table found"),
        ('{"code": "Ok", "distances": [[0]]}', 'no "durations"'),
        ('{"durations": [[0, 1, 2]]}', "must be square, but is 1 x 3"),
        ('{"durations": [[0, 1, null], [1, 0, 2], [1, 2, 0]]}', "from 'Bakery' to 'Clinic'"),
    ],
)
def test_a_fault_is_named(tmp_path, matrix, message):
    with pytest.raises(InputError, match=f"^[^ ]*matrix.csv: .*{message}"):
        typical(tmp_path, matrix)


def test_a_matrix_has_a_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SHEET_CELLS", 8)
    for matrix in ("0,1,2/1,0,2/1,2,0", json.dumps({"durations": MINUTES})):
        with pytest.raises(InputError, match="limit is 8 cells"):
            typical(tmp_path, matrix)


@pytest.fixture
def osrm(samples, tmp_path):
    """Reads the sample after `change` has edited it."""

    def tour(change=lambda table: None, **options):
        change(table := json.loads((samples / "times.json").read_text()))
        text = "name,lat,lon\nBakery,52.11,5.1806\nHome,52.0907,5.1214\nClinic,52.0283,5.1681"
        stops = saved(tmp_path, text, "stops.csv")
        return read(stops, matrix=saved(tmp_path, json.dumps(table)), **options)

    return tour


def test_the_days_have_the_typical_times_as_their_mean(osrm):
    tour = osrm(scenarios=2000)
    assert tour.travel_time.mean(axis=0)[0] == pytest.approx([0, 11, 20], rel=0.01)
    assert tour.travel_time[:, 0, 1].std() > 0.5
    assert tour.distance[0].tolist() == [0, 5.5, 11]
    assert osrm(lambda t: t.pop("distances")).distance[0, 1] == pytest.approx(4.58, abs=0.01)


def test_locations_show_another_order(osrm):
    def reorder(table):
        table["destinations"] = table["sources"][::-1]
        table["sources"] = [table["sources"][at] for at in (1, 2, 0)]
        for key in ("durations", "distances"):
            table[key] = np.array(table[key])[[1, 2, 0], ::-1].tolist()

    for customers in (1, 2):
        moved, plain = osrm(reorder, customers=customers), osrm(customers=customers)
        assert (moved.travel_time == plain.travel_time).all()
        assert (moved.distance == plain.distance).all()


def test_locations_show_other_places(osrm):
    with pytest.raises(InputError, match="latitude and longitude swapped"):
        osrm(lambda table: [point["location"].reverse() for point in table["sources"]])
    with pytest.raises(InputError, match="no location for 'Clinic'"):
        osrm(lambda table: table["sources"][2].update(location=[6, 52]))


def test_a_speed_fills_only_the_gaps(osrm):
    def gap(table):
        table["durations"][0][1] = table["distances"][0][1] = None

    with pytest.warns(InputWarning, match="'Bakery' to 'Home' .* filled in from --speed"):
        tour = osrm(gap, speed=10, scenarios=2000)
    assert tour.travel_time.mean(axis=0)[0] == pytest.approx([0, 6 * 4.58, 20], rel=0.01)
    with pytest.warns(InputWarning, match="--speed is not used"):
        osrm(speed=10)


@pytest.mark.parametrize(
    "matrix",
    [
        "0,0,20/0,0,21/20,21,0",
        "999,0,20/0,999,21/20,21,999",
        ",0,1,2/0,0,5,6/1,5,0,7/2,6,7,0",
        "to\\from,1,2,3/1,0,5,6/2,5,0,7/3,6,7,0",
        "Distance matrix (min)/0,5,6/5,0,7/6,7,0",
    ],
)
def test_a_plain_matrix_is_not_questioned(tmp_path, matrix):
    assert len(typical(tmp_path, matrix, "id\n1\n2\n3")) == 3


def test_a_speed_in_a_title_is_no_unit(tmp_path):
    path = saved(tmp_path, "Driving times at 30 km/h\n0,5\n6,0", "matrix.csv")
    tour = read(saved(tmp_path, "name\nA\nB", "stops.csv"), matrix=path, scenarios=1)
    assert tour.distance.tolist() == [[0, 5], [6, 0]]


def test_the_sheet_of_times_is_read_rather_than_that_of_distances(tmp_path):
    book = openpyxl.Workbook()
    for name, figure in (("Distance", 5), ("Time", 12)):
        sheet = book.create_sheet(name)
        sheet.append([0, figure])
        sheet.append([figure, 0])
    book.save(path := tmp_path / "roads.xlsx")
    tour = read(saved(tmp_path, "name\nA\nB", "stops.csv"), matrix=path, scenarios=1)
    assert tour.distance[0, 1] == 12
