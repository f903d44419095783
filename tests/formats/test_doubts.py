"""A doubt that could change the answer is refused, and each flag in the refusal settles it."""

import json
import re
import shlex
from pathlib import Path

import openpyxl
import pytest

from tbds import limits
from tbds.formats import read, read_source
from tests.cli.helpers import refusal, tbds
from tests.formats.helpers import saved

CLOCK = "--start-time 08:00 --shift-end 16:00"
PAIR, LINE = "name,x,y/A,0,0/B,3,4", "name,x,y/A,0,0/Bakery,10,0/C,30,0"
TOWN, ABC = "name,lat,lon/A,52,5/B,52.05,5", "name/A/B/C"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, content):
    """Text, in which a slash is a line end; a mapping of such sheets; or OSRM's answer."""
    if isinstance(content, str):
        saved(Path(), content.replace("/", "\n"), name)
    elif "durations" in content:
        saved(Path(), json.dumps(content), name)
    else:
        book = openpyxl.Workbook()
        for title, text in content.items():
            sheet = book.create_sheet(title)
            for row in text.split("/"):
                sheet.append(row.split(","))
        book.save(name)
    return name


def settled(cause, stops, flags="", **files):
    """The tour that each remedy gives, when it is added to the command just as it is printed."""
    command = ["generate", written("stops.csv", stops), "--out=tour.json", *flags.split()]
    command += [f"--{name}={written(f'{name}.csv', file)}" for name, file in files.items()]
    message = refusal(*command)
    assert re.search(cause, message)
    tours = []
    for remedy in re.findall(r"give (--[^;\n]+)", message):
        tbds(*command, *shlex.split(remedy))
        tours.append(read("tour.json"))
    assert tours
    return tours


@pytest.mark.parametrize(
    ("stops", "cause", "depots"),
    [
        ("name,x,y/A,1,0/Home Depot,2,0", "row 3: 'Home Depot' may be", ["Home Depot", "A"]),
        ("id,x,y/1,1,0/0,2,0", "'0' may be the depot", ["0", "1"]),
        ("id,name,x,y/0,A,1,0/1,Warehouse,2,0", "'Warehouse' may be", ["Warehouse", "A"]),
        ("name,x,y,service/A,1,0,5/Ann's,2,0,0/C,3,0,5", "may be the depot", ["Ann's", "A"]),
        ("name,x,y,depot/A,1,0,/B,2,0,ja", "'B' may be the depot", ["B", "A"]),
        ("name,x,y,type/A,1,0,/B,2,0,Start", "'B' may be the depot", ["B", "A"]),
        ("name,x,y,type/A,1,0,Kunde/B,2,0,Hof/C,3,0,kunde", "'B' may be the depot", ["B", "A"]),
        ("name,x,y,service/A,1,0,5/B,2,0,8", "no stop is marked as the depot", ["A"]),
        ("name,x,y,type/A,1,0,depot/B,2,0,shop/C,1,0,depot", "row 4: row 2 is a depot too", ["A"]),
        ("name,x,y,type/A,1,0,depot/Depot,2,0,shop", "row 3: row 2 is a depot too", ["A"]),
        ("name,x,y,is depot/A,1,0,0/B,2,0,1/C,3,0,1/D,4,0,0", "row 3 is a depot too", ["B"]),
    ],
)
def test_a_doubtful_depot(stops, cause, depots):
    assert [tour.stop_names[0] for tour in settled(cause, stops)] == depots


@pytest.mark.parametrize(
    ("heading", "cells", "cause", "minutes"),
    [
        ("stop minutes", "0,8,5", "'stop minutes' may be the service time", [8, 0]),
        ("seconds on site", "60,90,30", "may be the service time", [1.5, 0]),
        ("servcie", "5,8,5", "may be the service time", [8, 0]),
        ("Standzeit", "5,8,5", "may be the service time", [8, 0]),
        ("Sosta", ",10,5", "may be the service time", [10, 0]),
        ("Loading", "30,8,5", "may be the service time", [8, 0]),
        ("Visit length", "5,8,5", "may be the service time", [8, 0]),
        ("order handling time", "5,8,5", "may be the service time", [8, 0]),
        ("Aufenthalt", "1 min,90 s,5 min", "may be the service time", [1.5, 0]),
        ("halt (mm:ss)", ",7:30,5:00", "may be the service time", [7.5, 0]),
        ("a=b's time", "0,8,5", "may be the service time", [8, 0]),
        ("hours", "0,0.25,0.5", "may be the service time", [15, 0]),
        ("service", "0,600,600", "visit typically takes 600 minutes", [10, 600]),
        ("service", "0,0.25,0.25", "if the figures are hours", [15, 0.25]),
        ("service (h)", "0,10,10", "read as hours", [600]),
        ("duration", ",09:30:00,10:00:00", "'09:30:00' in row 3 may be a time of day", [570]),
        ("service", ",1:30,1:00", "'1:30' has two readings", [90, 1.5]),
        ("service (Sek)", "0,30,30", "the unit 'sek'", [30, 0.5]),
        ("service", "0,30 Sek,30 Sek", "the unit 'Sek'", [30, 0.5]),
    ],
)
def test_a_doubtful_service_time(heading, cells, cause, minutes):
    stops = "name,x,y,{}/Depot,0,0,{}/B,3,4,{}/C,6,8,{}".format(heading, *cells.split(","))
    assert [tour.service_time[1] for tour in settled(cause, stops, CLOCK)] == minutes


def test_durations_are_not_taken_for_names():
    tours = settled("may be the service time", "x,y,halt/0,0,0 min/3,4,8 min")
    assert [tour.service_time[1] for tour in tours] == [8, 0]


def test_two_columns_of_service_times():
    tours = settled("both 'service' and 'duration'", "x,y,duration,service/0,0,0,0/3,4,25,10")
    assert [tour.service_time[1] for tour in tours] == [10, 25]


@pytest.mark.parametrize(
    ("headings", "minutes"),
    [
        ("duration,Service time at customer (min)", [25, 10]),
        ("service (min),actual service time", [25, 10]),
        ("duration,stop minutes", [10, 25]),
    ],
)
def test_a_rival_of_a_short_heading(headings, minutes):
    tours = settled("may be the service time", f"x,y,{headings}/0,0,0,0/3,4,25,10")
    assert [tour.service_time[1] for tour in tours] == minutes


@pytest.mark.parametrize(
    ("stops", "cause", "minutes"),
    [
        ("Service times in seconds//x,y,service/0,0,0/3,4,45", "title .* seconds", [0.75, 45]),
        ("Monday,all times in hours/x,y,service/0,0,0/3,4,2", "title .* hours", [120, 2]),
        ("x,y,service,unit/0,0,0,/3,4,45,s", "the column 'unit' says seconds", [0.75, 45]),
    ],
)
def test_a_unit_that_is_stated_elsewhere(stops, cause, minutes):
    assert [tour.service_time[1] for tour in settled(cause, stops)] == minutes


@pytest.mark.parametrize(
    "stops",
    [
        "Service times in minutes/x,y,service/0,0,0/3,4,45",
        "Ann's second round,opening hours,shift of 8 hours/x,y,service/0,0,0/3,4,45",
        "Times in seconds/x,y,service/0,0,0/3,4,2700 s",
        "x,y,service,size,priority/0,0,0,,/3,4,45,S,H/6,8,5,M,L",
    ],
)
def test_what_is_no_other_unit(stops):
    tbds("generate", written("stops.csv", stops), "--out=tour.json")
    assert read("tour.json").service_time[1] == 45


def test_a_plane_counts_in_any_unit_until_a_speed_makes_it_minutes():
    stops = "x,y,service/0,0,0/3,4,300"
    assert read_source(written("stops.csv", stops)).summary[1] == "Service times: as written"
    tours = settled("300 minutes", stops, "--speed 30")
    assert [tour.service_time[1] for tour in tours] == [5, 300]


def test_a_unit_may_follow_a_declaration_without_one():
    stops, flags = "x,y,stay/0,0,0/3,4,600", f"{CLOCK} --column stay=service"
    assert [tour.service_time[1] for tour in settled("600 minutes", stops, flags)] == [10, 600]


@pytest.mark.parametrize(
    ("stops", "cause", "distances"),
    [
        ("name,x,y/A,5.12,52.01/B,5.12,52.11", "look like degrees", [11.12, 0.1]),
        ("name,x,y/A,35.61,139.75/B,35.71,139.75", "'x' is the latitude", [11.12, 0.1]),
        ("x,y/-0.1276,51.5072/12.4964,41.9028", "look like degrees", [1434, 15.86]),
        ("x,y,lat,lon/0,0,52,5/3,4,52.1,5", "two pairs of coordinates", [11.12, 5]),
        ("name,lat,lon/A,0,0/B,3,0", "look-up of 'A' failed", [333.6]),
        ("name,x,y/A,0,0/B,30000,40000", "look-up of 'A' failed", [50000]),
        ("name,lat,lon/A,52,5/B,52.1,5/C,5.2,52/D,52,5.2", "between 'C' and .* swapped", [11.12]),
    ],
)
def test_doubtful_coordinates(stops, cause, distances):
    found = [tour.distance[0, 1] for tour in settled(cause, stops, "--speed 40")]
    assert found == pytest.approx(distances, rel=1e-3)


def mean_trips(tours):
    return pytest.approx([tour.travel_time[:, 0, 1].mean() for tour in tours], rel=0.03)


def test_metres_as_minutes():
    tours = settled("5,000 minutes", "easting,northing/136000,455000/139000,459000", CLOCK)
    assert mean_trips(tours) == [13.5, 6750]


@pytest.mark.parametrize(
    ("stops", "matrix", "cause", "minutes"),
    [
        (TOWN, "0,600/660,0", "if the figures are seconds", [10, 600]),
        (ABC, "0,0.2,0.3/0.2,0,0.4/0.3,0.4,0", "if the figures are hours", [12, 0.2]),
        (PAIR, "0,1:30/1:30,0", "two readings", [90, 1.5]),
        (PAIR, "Distance matrix/0,5/6,0", "these are distances", [5]),
        (PAIR, "km,A,B/A,0,5/B,6,0", "these are distances", [5]),
        (PAIR, "to\\from,A,B/A,0,5/B,6,0", "from row to column", [5]),
        (ABC, "A,B,C/5,0,7/0,5,6/6,7,0", "row 2 has its 0 off the diagonal", [0]),
        (ABC, "0,15,0/15,0,0/0,0,0", "0 from 'A' to 'C'", [15]),
        (ABC, "0,11,20/10,0,15/21,0", "0 from 'C' to 'B'", [11]),
        (ABC, "0,0,0/0,0,0/0,0,0", "every time is 0", [0]),
        ("id/1/2/Depot", ",0,1,2/0,0,5,6/1,5,0,7/2,6,7,0", "only partly the stops' ids", [6]),
        ("name,stop no,id/A,1,2/B,2,1", ",1,2/1,0,5/2,6,0", "'1' fits two columns", [6, 5]),
        (PAIR, {"Van": "0,5/5,0", "By bike": "0,9/9,0"}, "'Van' and 'By bike' both fit", [5, 9]),
    ],
)
def test_a_doubtful_matrix(stops, matrix, cause, minutes):
    assert mean_trips(settled(cause, stops, matrix=matrix)) == minutes


def test_a_faulty_sheet_does_not_give_way_to_another():
    book = written("times.xlsx", {"New": "0,-5/5,0", "Old": "0,9/9,0"})
    assert "both fit" in refusal("generate", written("stops.csv", PAIR), "--matrix", book)


def test_stops_sorted_after_the_matrix_was_made():
    xs = [0, 30, 5, 22, 11, 40]
    matrix = "/".join(",".join(str(abs(a - b)) for a in xs) for b in xs)
    stops, resorted = ("x,y/" + "/".join(f"{x},0" for x in order) for order in (xs, sorted(xs)))
    assert mean_trips(settled("do not grow with the distances", resorted, matrix=matrix)) == [30]
    assert read(written("stops.csv", stops), matrix="matrix.csv").customers == 5


def osrm(latitude=52.05, moved=3, **more):
    sources = [{"location": [5, 52]}, {"location": [5, latitude], "distance": moved}]
    return {"durations": [[0, 600], [660, 0]], "sources": sources, **more}


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (osrm(52.0554), "up to 0.6 km from 'B'"),
        (osrm(52.07, 2224), "2.2 km to find a road for 'B'"),
        (osrm(distances=[[0, 6], [6, 0]]), "far below the straight lines"),
        (osrm(fallback_speed_cells=[[1, 0]]), "no route from 'B' to 'A', and estimated"),
    ],
)
def test_a_doubtful_answer_of_osrm(answer, cause):
    assert mean_trips(settled(cause, TOWN, matrix=answer)) == [10]


def test_estimates_count_only_between_the_stops_of_the_tour():
    answer = {"durations": [[0, 60, 60]] * 3, "fallback_speed_cells": [[0, 2], [1, 1]]}
    files = written("stops.csv", ABC), "--matrix", written("times.json", answer)
    tbds("generate", *files, "--customers=1", "--accept=zero-times")
    written("times.json", answer | {"fallback_speed_cells": [[0, 3]]})
    assert "must list pairs" in refusal("generate", *files)


@pytest.mark.parametrize(
    ("stops", "headings", "cells", "cause", "minutes"),
    [
        (PAIR, "duration", "612", "if the figures are seconds", [10.2, 612]),
        (TOWN, "minutes", "612", "if the figures are seconds", [10.2, 612]),
        (TOWN, "duration", "0.2", "if the figures are hours", [12, 0.2]),
        (TOWN, "duration (s)", "9", "read as seconds", [0.15]),
        (PAIR, "duration", "08:05:00", "may be a time of day", [485]),
        (PAIR, "time", "6:10:00", "'time' holds times of day", [370]),
        (PAIR, "time,arrival", "00:05:00,00:17:00", "the departure or the travel time", [12, 5]),
        (PAIR, "duration,drive time", "25,12", "may be the travel time", [25, 12]),
        (PAIR, "duration,actual drive time", "25,12", "may be the travel time", [25, 12]),
        (PAIR, "duration,unit", "45,sec", "the column 'unit' says seconds", [0.75, 45]),
        (TOWN, "start,end", "08:00,18:00", "arrival less departure", [600]),
    ],
)
def test_a_doubtful_travel_time(stops, headings, cells, cause, minutes):
    history = f"day,from,to,{headings}/1,A,B,{cells}/1,B,A,{cells}"
    assert mean_trips(settled(cause, stops, history=history)) == minutes


@pytest.mark.parametrize(
    ("trips", "cause"),
    [
        ("1,A,Bakery,10/1,Bakery,C,0/1,C,A,30", "row 3 has 0 minutes"),
        ("1,A,Bakery,10/1,Bakery,C,400/1,C,A,30", "row 3 has 400 minutes"),
        ("46083.33,A,Bakery,10/46083.35,Bakery,C,20/46083.38,C,A,30", "most days hold one trip"),
        ("1,A,Bakery,10/1,Bakry,C,20/1,C,A,30", "'Bakry' .* may mean 'Bakery'"),
        ("1,Yard,Bakery,10/1,Bakery,C,20/1,C,Yard,30", "the depot, 'A', .* 'Yard'"),
    ],
)
def test_a_doubtful_log(trips, cause):
    tours = settled(cause, LINE, "--speed 60", history=f"day,from,to,minutes/{trips}")
    assert mean_trips(tours) == [10]


def test_customers_with_other_numbers_are_no_misspellings():
    stops = written("stops.csv", "name,x,y/Depot,0,0/Shop 12,3,4")
    log = written("log.csv", "day,from,to,min/1,Depot,Shop 12,6/1,Shop 12,Shop 21,5")
    assert (
        "'Shop 21' are left out" in tbds("generate", stops, "--history", log, "--speed=60").stderr
    )


def test_two_sheets_of_stops_or_of_trips():
    sheets = {"Mon": PAIR, "Tue 2": "name,x,y,service/A,0,0,0/B,6,8,5"}
    assert [tour.distance[0, 1] for tour in settled("both fit", sheets)] == [5, 10]
    weeks = {f"Week {n}": f"day,from,to,min/1,A,B,{n}/1,B,A,{n}" for n in (8, 9)}
    assert mean_trips(settled("both fit", PAIR, history=weeks)) == [8, 9]


POINTS = "DIMENSION:2/EDGE_WEIGHT_TYPE:{}_2D/NODE_COORD_SECTION/1 5.1 52.1/2 {} 52.1/{}"


@pytest.mark.parametrize(
    ("text", "flags", "cause", "distances"),
    [
        (POINTS.format("EUC", 5.2, ""), "", "EUC_2D rounds", [0]),
        (POINTS.format("CEIL", 5.2, ""), "", "CEIL_2D rounds", [1]),
        (POINTS.format("EUC", 8.1, "SCALE: 10"), "", "line 6: 'SCALE' may change", [3]),
        (POINTS.format("EUC", 605.1, ""), CLOCK, "a trip of 600", [10, 600]),
        (POINTS.format("EUC", 65.1, "SERVICE_TIME: 300"), CLOCK, "a visit of 300", [1, 60]),
    ],
)
def test_a_doubtful_routing_file(text, flags, cause, distances):
    assert [tour.distance[0, 1] for tour in settled(cause, text, flags)] == distances


@pytest.mark.parametrize(
    ("flags", "cause", "end"),
    [
        ("--start-time 08:00 --shift-end 4:30", "the 24-hour clock", 1710),
        ("--start-time 480 --shift-end 300", "the whole tour is overtime", 300),
    ],
)
def test_a_doubtful_shift(flags, cause, end):
    assert [tour.shift_end for tour in settled(cause, PAIR, flags)] == [end]


def test_a_shift_that_rests_on_an_unproved_tour(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SHIFT_FACTOR_SECONDS", 1e-9)
    (tour,) = settled("none was proved in time", PAIR, "--shift-factor 1")
    assert tour.shift_end == pytest.approx(13.5, rel=0.03)
