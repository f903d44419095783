import csv
import io
import re
import unicodedata
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest

from tbds.errors import InputError, InputWarning
from tbds.formats import read, read_source
from tbds.result import Result
from tests.formats.helpers import plain, quiet, saved


@pytest.fixture
def stops(samples):
    return (samples / "stops.csv").read_text(encoding="utf-8")


@pytest.fixture
def history(samples):
    return (samples / "history.csv").read_text(encoding="utf-8")


def both(folder, stops, history, **options):
    days = saved(folder, history, "history.csv")
    return read(saved(folder, stops, "stops.csv"), history=days, **options)


def test_stops_and_days(tmp_path, stops, history):
    instance = both(tmp_path, stops, history)
    assert instance.stop_names == ("Depot", "Café Müller", "Mill, north gate", "Harbour")
    assert instance.coordinates.tolist() == [[0, 0], [3, 4], [1200.5, -3.25], [6, 8]]
    assert instance.service_time.tolist() == [0, 10, 5, 7.5]
    assert (instance.distance[1, 3], instance.shift_end) == (5, None)
    day, origin, target = np.indices((2, 4, 4))
    times = (1000 * day + 10 * origin + target + 0.5) * (origin != target)
    assert (instance.travel_time == times).all()
    assert (both(tmp_path, stops, history, customers=2).travel_time == times[:, :3, :3]).all()
    assert read_source(tmp_path / "stops.csv", history=tmp_path / "history.csv").listed


def rewritten(text, change=lambda cells: cells, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(map(change, csv.reader(io.StringIO(text))))
    return out.getvalue()


FORMS = {
    "utf-16 with tabs": lambda text: rewritten(text, delimiter="\t").encode("utf-16"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "separate accents": lambda text: unicodedata.normalize("NFD", text),
    "decimal commas": lambda text: rewritten(text, delimiter=";").replace(".", ","),
    "capital header": lambda text: text[:21].upper() + text[21:],
    "title": lambda text: f"[Stoch tours]\n2024\nName:,Week 3\n\n{text}",
    "separator line": lambda text: f"sep=,\n{text}",
    "blank rows": lambda text: text.replace("\n", "\n\n,,,\n  \n"),
    "other order": lambda text: rewritten(text, lambda cells: cells[::-1]),
    "padding": lambda text: rewritten(text, lambda cells: ["", *(f" {c} " for c in cells), ""]),
    "extra column": lambda text: rewritten(text, lambda cells: [*cells, "two\nlines"]),
    "header again": lambda text: text + text.splitlines()[0],
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_a_file_as_it_comes_equals_the_clean_one(tmp_path, stops, history, form):
    clean = plain(both(tmp_path, stops, history))
    with quiet():
        assert plain(both(tmp_path, form(stops), history)) == clean
        assert plain(both(tmp_path, stops, form(history))) == clean
        assert read(saved(tmp_path, form(stops), "any")).stop_names == tuple(clean["stop_names"])


def test_names_and_days_match_in_any_case(tmp_path, stops, history):
    history = history.replace("2024-03-01", "mon")
    other = history.replace("mon", "MON", 3).replace("Café Müller", "CAFÉ  MÜLLER", 2)
    assert plain(both(tmp_path, stops, other)) == plain(both(tmp_path, stops, history))


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Service_Time (s)", "90"),
        ("service [h]", "0.025"),
        ("service", "0:01:30"),
        ("duration", "1.5 min"),
        ("ServiceTimeSec", "90"),
        ("service_hours", "0.025"),
        ("service (mm:ss)", "1:30"),
        ("dwell time", "90 s"),
    ],
)
def test_units_of_service_times(tmp_path, heading, cell):
    instance = read(saved(tmp_path, f"name,x,y,{heading}\nHome,0,0,\nA,1,1,{cell}"))
    assert instance.service_time.tolist() == pytest.approx([0, 1.5])


def test_latitude_and_longitude_are_kilometres_and_need_a_speed(tmp_path):
    path = saved(tmp_path, "stop,lat,lng\nA,0,179.5\nB,0,-179.5\nC,60,0\nD,60,180")
    with pytest.raises(InputError, match="--speed"):
        read(path)
    instance, degree = read(path, speed=30, scenarios=2000), 111.195
    assert instance.distance[[0, 2], [1, 3]] == pytest.approx([degree, 60 * degree], rel=1e-5)
    assert instance.travel_time[:, 0, 1].mean() == pytest.approx(2 * 1.35 * degree, rel=0.01)
    assert (instance.coordinates[2].tolist(), instance.geographic) == ([0, 60], True)


@pytest.mark.parametrize("mark", ".,")
def test_degrees_have_no_thousands(tmp_path, mark):
    text = "name;lat;lon\nA;51.441;-5.469\nB;1.000;120.250".replace(".", mark)
    instance = read(saved(tmp_path, text), speed=30)
    assert instance.coordinates.tolist() == [[-5.469, 51.441], [120.25, 1]]


@pytest.mark.parametrize(
    ("rows", "message", "names"),
    [
        ("\nA,1,2\nB,3,5\nTotal,4,7", "row 4 holds totals", "A B"),
        ("\nA,1,2\nB,3,5\nTOTAL:,,", "row 4 holds totals", "A B"),
        (",kg,due\nA,1,2,0,9\nDepot,3,5,1,9\nTotal,9,9", "ignored: 'kg', 'due'", "Depot A Total"),
        (",service\nHub,1,2,15\nB,3,5,1", "depot's service time of 15 is ignored", "Hub B"),
    ],
)
def test_what_is_left_out_or_moved_is_announced(tmp_path, rows, message, names):
    with pytest.warns(InputWarning, match=message):
        assert read(saved(tmp_path, f"name,x,y{rows}")).stop_names == tuple(names.split())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Harbour,6", "Harbour,", "row 5: the column 'x' is empty"),
        ("7.5\n", "7.5\nSource: our ERP", "row 6: the column 'x' is empty in 'Source: our ERP'"),
        (",7.5", "", "row 5: the column 'service time' is empty"),
        ("7.5", "7,5", "row 5: it has 5 cells, but the header has 4"),
        ("7.5", "-1", "row 5: a duration must be from 0"),
        ("7.5", "7:30", "row 5: '7:30' has two readings"),
        ("Harbour", "DEPOT", "row 5: 'DEPOT' is in row 2 too"),
        ('gate"', "gate", "row 4: a quote is misplaced or never closed"),
        ("x,y", "lat,lon", "row 4: latitude must be from -90 to 90"),
        ("x,y", "x,z", "row 1: the header needs the columns x and y, or"),
        ("x,y", "x,y,lat,lon", "row 1: there are two pairs"),
        ("x,y", "x,y,X", "row 1: two columns are called 'x'"),
        ("time", "time (days)", "row 1: the unit 'days'"),
        ("name,x,y,service time\n", "", "there is no header row"),
    ],
)
def test_a_fault_in_the_stops_names_its_row(tmp_path, stops, history, old, new, message):
    with pytest.raises(InputError, match=f"stops.csv: {message}"):
        both(tmp_path, stops.replace(old, new), history)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ("", "row 14: the day '2024-03-14', .* no time from 'Harbour' to 'Depot'.*1 missing"),
        ("2024-03-14,Harbour,Depot,", "row 23: the column 'minutes' is empty"),
        ("2024-03-14,Harbor,Depot,1", "row 23: 'Harbor' is not .* did you mean 'Harbour'"),
        ("2024-03-14,Depot,Harbour,1", "row 23: row 16 gives another time from 'Depot'"),
        (",Harbour,Depot,1", "row 23: the column 'day' is empty"),
    ],
)
def test_a_fault_in_the_history_names_its_row(tmp_path, stops, history, new, message):
    with pytest.raises(InputError, match=f"^[^ ]*history.csv: {message}"):
        both(tmp_path, stops, history.replace("2024-03-14,Harbour,Depot,1030.5", new))


def test_the_history_is_no_problem_by_itself(samples):
    with pytest.raises(InputError, match="give the CSV of stops, and this as --history"):
        read(samples / "history.csv")


def stops_of(folder, text, **options):
    """The source of these stops. A slash stands for a line end."""
    path = saved(folder, text.replace("/", "\n"), "stops.csv")
    return read_source(path, **{"scenarios": 2} | options)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("id,name,x,y/7,Home,0,0/8,Shop,3,0/9,SHOP,3,4", ("Home", "Shop (8)", "SHOP (9)")),
        ("name,order_no,x,y/Home,a,0,0/Shop,b,3,0/Shop,c,3,4", ("Home", "Shop (b)", "Shop (c)")),
        ("id,name,x,y/7,Home,0,0/8,,3,0", ("Home", "8")),
        ("DeliveryId,x,y/7,0,0/8,3,0", ("7", "8")),
        ("Kunde,x,y/Hof,0,0/Laden,3,0", ("Hof", "Laden")),
        ("x,y/0,0/3,0", ("row 2", "row 3")),
    ],
)
def test_what_stops_are_called(tmp_path, text, names):
    assert stops_of(tmp_path, text).problem().stop_names == names


@pytest.mark.parametrize(
    ("column", "cells"),
    [("id", "1,DEPOT,2"), ("type", "shop,Depot,shop"), ("is_depot", "0,1,0"), ("depot", ",yes,")],
)
def test_a_column_may_mark_the_depot(tmp_path, column, cells):
    text = "name,x,y,{}/A,1,0,{}/B,2,0,{}/C,4,0,{}".format(column, *cells.split(","))
    source = stops_of(tmp_path, text)
    assert source.problem().distance[0].tolist() == [0, 1, 2]
    assert source.summary[0] == "Depot: B, in row 3"


@pytest.mark.parametrize("depots", ["213", "111"])
def test_the_number_of_the_depot_that_serves_a_stop_marks_none(tmp_path, depots):
    text = "name,x,y,depot/A,0,0,{}/B,3,4,{}/C,1,1,{}".format(*depots)
    assert stops_of(tmp_path, text).problem().stop_names == ("A", "B", "C")


@pytest.mark.parametrize(
    ("headings", "cells", "minutes"),
    [
        ("service,service hours", "10,9-17", 10),
        ("service hours", "9am-5pm", 0),
    ],
)
def test_service_hours_do_not_displace_the_service_time(tmp_path, headings, cells, minutes):
    with quiet():
        source = stops_of(tmp_path, f"name,x,y,{headings}/A,0,0/B,3,4,{cells}")
    assert source.problem().service_time.tolist() == [0, minutes]


def test_a_clock_time_is_no_service_time(tmp_path):
    with pytest.raises(InputError, match="says M:SS, but '01:30:00' has hours"):
        stops_of(tmp_path, "name,x,y,service (mm:ss)/A,0,0/B,3,4,01:30:00")


CLOCK = {"start_time": "08:00", "shift_end": "16:00"}


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y/A,0,0/B,0.8127,0.1346/C,0.3355,0.9781",
        "name,x,y/A,8.1274,41.3462/B,33.5517,9.7813/C,20.0431,27.9158",
        "name,x,y,type/Acme,0,0,office/A,3,4,shop/B,1,1,shop/Fresh Start,2,2,cafe",
        "name,x,y/A,40,50/B,45,52/C,42,48",
        "name,x,y/Warehouse,12.345,40.123/Home Depot,33.871,8.456/C,0,0",
        "name,lat,lon/A,52.37,4.9/B,48.86,2.35/C,41.9,12.5",
        "name,x,y,service (min)/A,0,0,0/B,1,0,180",
        "name,x,y,service/Base,0,0,0/Home Depot,1,0,10/C,2,0,10",
        "name,address,x,y/Base,1 High Street,0,0/A,4 Depot Road,3,4",
        "id,name,address,x,y,service_s/1,A,Quay 1,0,0,0/2,B,Quay 2,1,0,600",
    ],
)
def test_what_can_be_meant_is_not(tmp_path, text):
    assert stops_of(tmp_path, text, speed=40, **CLOCK).problem().customers


def test_one_workbook_holds_stops_history_and_matrix(tmp_path):
    book, day = openpyxl.Workbook(), datetime(2026, 3, 2)
    sheets = {
        "Trips": [["date", "from", "to", "duration"], [day, 10, 11, timedelta(minutes=24)]],
        "Stops": [
            ["id", "service", "opens", "closes"],
            [10, None, None, None],
            [11, time(0, 7, 30), time(13), time(17)],
        ],
        "Times": [["s", 11, 10], [11, 0, 600], [10, 720, 0]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path := tmp_path / "round.xlsx")
    with quiet():
        source = read_source(path, history=path, matrix=path, **CLOCK)
    tour = source.problem()
    assert (tour.stop_names, tour.service_time.tolist()) == (("10", "11"), [0, 7.5])
    assert tour.travel_time.tolist() == [[[0, 24], [20, 0]]]
    assert source.missed_hours(visit(504, 512))[0].endswith("13:00-17:00")


def visit(*window):
    return Result(status="optimal", route=(1,), windows=(window,))


@pytest.mark.parametrize(
    ("hours", "within", "outside"),
    [
        ("13:00-17:00", (779.8, 1020.2), (1015, 1025)),
        ("9-5", (1000, 1010), (530, 545)),
        ("1 to 5 pm", (780, 790), (600, 610)),
        ("Mo-Fr 8.30–12.00", (510, 520), (500, 520)),
        ("0900-1200; 13h-17h", (790, 800), (715, 785)),
        ("08:00-12:00 12:00-14:00", (715, 725), (835, 845)),
        ("22:00-06:00", (1430, 1500), (600, 610)),
        ("10:00-02:00", (1490, 1500), (590, 610)),
        ("8-12 & 1-5", (790, 800), (1015, 1025)),
        ("12:30-1:30", (760, 770), (820, 830)),
        ("10:00,", (1200, 1210), (590, 610)),
        (",11:00 AM", (490, 500), (655, 665)),
    ],
)
def test_a_window_is_held_against_the_opening_hours(tmp_path, hours, within, outside):
    heading = "opens,closes" if "," in hours else "hours"
    with pytest.warns(InputWarning, match="the model ignores the hours"):
        source = stops_of(tmp_path, f"name,x,y,{heading}/Depot,0,0/Mill,3,4,{hours}", **CLOCK)
    assert source.missed_hours(visit(*within)) == []
    (missed,) = source.missed_hours(visit(*outside))
    assert missed.startswith("Mill: the window ")


@pytest.mark.parametrize(
    ("hours", "options", "advice"),
    [
        ("ring first", CLOCK, "write them as"),
        ("9-17", {}, "give --start-time"),
        ("1-5", CLOCK, "write them as"),
    ],
)
def test_hours_that_cannot_be_checked_are_named(tmp_path, hours, options, advice):
    with pytest.warns(InputWarning) as caught:
        stops_of(tmp_path, f"name,x,y,hours/Depot,0,0/Mill,3,4,{hours}", **options)
    assert re.search(f"'Mill', .* cannot be checked; {advice}", str(caught[-1].message))


def test_the_depots_hours_are_held_against_departure_and_return(tmp_path):
    with quiet():
        source = stops_of(tmp_path, "name,x,y,hours/Depot,0,0,9-10/Mill,3,4,closed", **CLOCK)
    missed = [line.split()[:3] for line in source.missed_hours(visit(700, 710))]
    assert [words[2] for words in missed] == ["departure", "window", "mean"]
