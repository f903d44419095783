"""Logs as vehicles write them. Complete histories are in test_planner.py."""

import pytest

from tbds.errors import InputError, InputWarning
from tbds.formats import read
from tests.formats.helpers import quiet, saved

PAIR, LINE = "id,name,x,y\n1,A,0,0\n2,B,3,4", "name,x,y\nA,0,0\nB,10,0\nC,30,0"


def days(folder, history, stops=PAIR, **options):
    """A slash is a line end."""
    path = saved(folder, history.replace("/", "\n"), "log.csv")
    tour = read(saved(folder, stops, "stops.csv"), history=path, **options)
    return tour.travel_time.round(9).tolist()


@pytest.mark.parametrize(
    "history",
    [
        "date,time,from,to,duration_min/Mon,08:05:00,A,B,12/Mon,08:30:00,B,A,11",
        "date,time,from,to,travel_time_s/Mon,08:05,A,B,720/Mon,08:30,B,A,660",
        "date,from,to,seconds/Mon,1,2,720/Mon,2,1,660",
        "date,from,to,time/Mon,A,B,0:12:00/Mon,B,A,0:11:00",
        "date,from,to,departure,arrival/Mon,A,B,8:05 am,8:17 am/Mon,B,A,23:55,00:06",
        "date,from,to,time,arrival/Mon,A,B,08:05:00,08:17:00/Mon,B,A,09:00:00,09:11:00",
        "timestamp,from,to,minutes/2026-03-02T08:05:00Z,A,B,12/2026-03-02T08:30:00.5Z,B,A,11",
        "time,from,to,minutes/2 Mar 2026 08:05,A,B,12/2 Mar 2026 1:30 PM,B,A,11",
        "start,end,from,to/2.3.26 08:05,2.3.26 08:17,A,B/2.3.26 23:55,3.3.26 00:06,B,A",
    ],
)
def test_the_columns_that_logs_have(tmp_path, history):
    assert days(tmp_path, history) == [[[0, 12], [11, 0]]]


def test_whole_tables_at_two_times_of_a_day_stay_two_scenarios(tmp_path):
    rows = [f"2026-03-02 {h}:00,{ends},{h}" for h in (10, 17) for ends in ("A,B", "B,A")]
    found = days(tmp_path, "/".join(["day,from,to,minutes", *rows]))
    assert [day[0][1] for day in found] == [10, 17]


def test_a_road_driven_twice_takes_the_mean(tmp_path):
    history = "day,start,from,to,minutes/1,08:00,A,B,10/1,09:00,B,A,11/1,14:00,A,B,14"
    with pytest.warns(InputWarning, match=r"takes its mean \(1 case\)"):
        assert days(tmp_path, history) == [[[0, 12], [11, 0]]]


def test_roads_not_driven_keep_their_days_slowness(tmp_path):
    history = "day,from,to,minutes/Tue,A,B,15/Mon,C,A,30/Tue,B,C,45"
    with pytest.warns(InputWarning, match=r"9 of 12 .*75\.0%.* --speed.*1\.00 to 2\.00"):
        tuesday, monday = days(tmp_path, history, LINE, speed=60)
    assert tuesday == [[0, 15, 60], [20, 0, 45], [60, 40, 0]]
    assert monday == [[0, 10, 30], [10, 0, 20], [30, 20, 0]]


def test_a_matrix_fills_in_too(samples):
    with quiet():
        tour = read(
            samples / "round.csv", history=samples / "log.csv", matrix=samples / "times.csv"
        )
    assert tour.travel_time.tolist() == [
        [[0, 20, 31], [22, 0, 40], [32, 42, 0]],
        [[0, 10, 20], [11, 0, 20], [11.5, 21, 0]],
    ]


def test_a_log_may_hold_other_stops_and_says_what_is_left_out(tmp_path):
    history = "day,from,to,minutes/1,A,B,20/1,B,Inn,/2,Inn,A,5/3,C,A,30/3,A,C,30"
    with pytest.warns(InputWarning) as caught:
        assert days(tmp_path, history, LINE, speed=60, customers=1) == [[[0, 20], [20, 0]]]
    notes = "\n".join(str(note.message) for note in caught)
    assert "'Inn' are left out (2 of 5)" in notes
    assert "2 days without a trip" in notes


def test_ids_and_names_are_never_mixed(tmp_path):
    stops = "stop,id,x,y\n1,0,0,0\n2,1,3,4"
    assert days(tmp_path, "day,from,to,min/1,0,1,12/1,1,0,11", stops) == [[[0, 12], [11, 0]]]


@pytest.mark.parametrize(
    ("history", "message"),
    [
        ("day,from,to,time/1,A,B,08:05:00/1,B,A,08:30:00", "row 1: .*'time' holds times of day"),
        ("day,from,to,arrival,departure/1,A,B,08:05,08:15", "row 2: the arrival .* is before"),
        ("day,from,to,arrival,departure/1,A,B,late,08:15", "row 2: 'late' is not a time"),
        ("date,stop,arrival,departure/1,A,08:00,08:10", "row 1: .* a row is one trip"),
        ("from,to,minutes/A,B,5", "row 1: .* has no column 'day'"),
        ("day,from,to,minutes/1,A,B,5", "row 2: .* give --matrix or --speed"),
    ],
)
def test_a_fault_is_named(tmp_path, history, message):
    with pytest.raises(InputError, match=f"log.csv: {message}"):
        days(tmp_path, history)


def test_a_namesake_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="row 2: several stops are called 'B'"):
        days(tmp_path, "day,from,to,minutes/1,A,B,5", f"{PAIR}\n3,B,1,1", speed=60)


def test_a_long_haul_is_not_questioned(tmp_path):
    stops = "name,lat,lon\nA,52,5\nB,48,2"
    assert days(tmp_path, "day,from,to,duration/1,A,B,400/1,B,A,06:30:00", stops)[0][1][0] == 390
    plane = "name,x,y\nA,0,0\nB,150,0"
    assert days(tmp_path, "day,from,to,duration/1,A,B,160/1,B,A,170", plane)[0][1][0] == 170


@pytest.mark.parametrize(
    ("history", "ignored"),
    [
        ("day,from,to,travel_m,duration/1,A,B,900,12/1,B,A,950,11", "travel_m"),
        ("day,source,from_id,to_id,minutes/1,gps,1,2,12/1,gps,2,1,11", "source"),
    ],
)
def test_a_column_that_only_looks_like_one_of_ours_is_ignored(tmp_path, history, ignored):
    with pytest.warns(InputWarning, match=f"ignored: '{ignored}'"):
        assert days(tmp_path, history) == [[[0, 12], [11, 0]]]


@pytest.mark.parametrize(("heading", "clock"), [("date", ""), ("departure", " 08:00")])
def test_two_mondays_are_two_days(tmp_path, heading, clock):
    log = f"day,{heading},from,to,min/Mon,2026-03-02{clock},A,B,10/Mon,2026-03-09{clock},B,A,20"
    with quiet():
        assert days(tmp_path, log, speed=60) == [[[0, 10], [10, 0]], [[0, 20], [20, 0]]]


def test_an_arrival_on_the_next_date_counts_the_day(tmp_path):
    with quiet():
        log = "start,end,from,to/2.3.26 08:05,3.3.26 08:17,A,B"
        found = days(tmp_path, log, speed=0.25)
    assert found[0][0][1] == 24 * 60 + 12
