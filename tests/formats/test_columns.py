"""--column and --depot are obeyed, or refused by name."""

import json

import openpyxl
import pytest

from tbds.errors import InputError
from tbds.formats import read
from tbds.formats.options import Options
from tbds.twatsp.instance import Weights
from tests.formats.helpers import plain, quiet, saved

STOPS = "Tour 3\nNr;Kunde;Ost;Nord;Dauer\n7;Laden;3;4;90\n8;Hof;0;0;0"
LOG = "Tag;Von;Nach;Dauer\nMo;8;7;0,25\nMo;7;8;0,5"
ROLES = {"Kunde": "name", "nr": "id", "Ost": "x", "Nord": "Y", "Dauer": "service:s"}
LOG_ROLES = ["Tag=day", "Von=from", "Nach=to", "Dauer = travel time:h"]


def test_files_in_any_language(tmp_path):
    column = [*map("=".join, ROLES.items()), *LOG_ROLES]
    log = saved(tmp_path, LOG, "log")
    tour = read(saved(tmp_path, STOPS), column=column, history=log, depot=8)
    assert (tour.stop_names, tour.service_time.tolist()) == (("Hof", "Laden"), [0, 1.5])
    assert tour.travel_time.tolist() == [[[0, 15], [30, 0]]]


def test_declared_headings_find_their_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["name", "remark"])
    sheet = book.create_sheet("Tour")
    for row in STOPS.splitlines():
        sheet.append(row.split(";"))
    book.save(path := tmp_path / "book.xlsx")
    options = {"column": ROLES, "depot": "hof", "scenarios": 1}
    assert plain(read(path, **options)) == plain(read(saved(tmp_path, STOPS, "book"), **options))


@pytest.mark.parametrize(
    ("headings", "column", "minutes"),
    [
        ("service,stay", "stay=service", 30),
        ("service,duration", "service=ignore", 30),
        ("service (s),service (min)", "service (s)=service", 0.1),
        ("service (h),kg", "service=service:min", 6),
        ("service,service", "service=ignore", 0),
        ("kg,#", "#=service", 30),
    ],
)
def test_a_declaration_comes_before_any_heading(tmp_path, headings, column, minutes):
    path = saved(tmp_path, f"x,y,{headings}\n0,0,0,0\n3,4,6,30", "stops.csv")
    with quiet():
        assert read(path, column=column).service_time[1] == pytest.approx(minutes)


def test_another_role_keeps_a_heading_that_the_stops_ignore(tmp_path):
    stops = saved(tmp_path, "name,x,y,minutes\nA,0,0,0\nB,3,4,7")
    log = saved(tmp_path, "day,from,to,minutes\n1,A,B,5\n1,B,A,6", "log.csv")
    tour = read(stops, history=log, column=["minutes=travel", "minutes=ignore"])
    assert (tour.service_time.any(), tour.travel_time[0, 0, 1]) == (False, 5)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        *[("demand", "0,8,5"), ("Weight (kg)", ",80,55"), ("postcode", "3511,3512,3581")],
        *[("height (m)", "4,8,5"), ("zip", ",1010,1020"), ("house number", ",10,15")],
        *[("Etage", ",2,3"), ("bags", "0,5,12"), ("time zone", "1,1,1"), ("visits", ",2,1")],
        ("sequence", "0,10,20"),
        *[("service level", ",1,2"), ("loading dock", ",4,2"), ("load", "0,10,20")],
        *[("seq", "0,2,1"), ("delivery time", ",09:30,10:00"), ("stop minutes", "0,0,")],
        *[("service level", ",gold,silver"), ("floor", ",,2"), ("phone", ",0301234567,0307654321")],
    ],
)
def test_a_column_that_is_no_service_time_needs_no_flag(tmp_path, heading, cells):
    text = "name,x,y,{}\nA,0,0,{}\nB,3,4,{}\nC,6,8,{}".format(heading, *cells.split(","))
    with quiet():
        assert not read(saved(tmp_path, text)).service_time.any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"column": "x"}, "takes HEADING=ROLE, not 'x'; the roles are name, id"),
        ({"column": "x=east"}, "takes HEADING=ROLE"),
        ({"column": "x=x:min"}, "only service and travel take a unit"),
        ({"column": "service time=service:days"}, "one of s, min, h"),
        ({"column": "stay=service"}, "row 1: --column names 'stay', but .* 0 such columns"),
        ({"column": "stay=ignore"}, "names 'stay', but no column is called so"),
        ({"column": ["x=name", "y=name"]}, "the role 'name' to two columns"),
        ({"column": ["x=name", "X=id"]}, "gives 'X' two roles"),
        ({"column": "x=day"}, "needs --history"),
        ({"depot": "Harbor"}, "--depot: 'Harbor' is not .* did you mean 'Harbour'"),
        ({"accept": "all"}, "--accept must be one of far-stops"),
        ({"time_unit": "s"}, "a column takes its unit from --column"),
        ({"matrix_sheet": "A"}, "--matrix-sheet does not apply"),
    ],
)
def test_what_cannot_be_obeyed_is_refused(samples, options, message):
    with pytest.raises(InputError, match=message):
        read(samples / "stops.csv", **options)


def test_options_survive_json():
    options = Options.of({"column": ROLES, "accept": ("far-stops",), "weights": Weights(width=2)})
    assert Options.of(json.loads(json.dumps(vars(options)))) == options
