import pytest

from tbds.errors import InputError, InputWarning
from tbds.formats import read
from tbds.formats.options import format_clock, parse_clock
from tbds.twatsp.instance import Weights


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, (0, 80, False)),
        ({"shift_end": 50}, (0, 50, False)),
        ({"shift_end": "None"}, (0, None, False)),
        ({"start_time": "10"}, (10, 80, False)),
        ({"start_time": "0.25"}, (0.25, 80, False)),
        ({"start_time": "08:00"}, (480, 560, True)),
        ({"start_time": "08:00", "shift_end": "16:30"}, (480, 990, True)),
    ],
)
def test_the_depots_window_is_the_shift_unless_an_option_says_otherwise(samples, options, expected):
    instance = read(samples / "matrix.txt", **options)
    assert (instance.start_time, instance.shift_end, instance.clock) == expected


def test_a_night_shift_ends_the_next_day(samples):
    with pytest.warns(InputWarning, match="next day"):
        assert read(samples / "stops.csv", start_time="22:00", shift_end="6:00").shift_end == 1800


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("stops.csv", {"shift_end": "16:30"}, "give --start-time as one too"),
        ("stops.csv", {"start_time": "8:00", "shift_end": 8}, "give --shift-end as one too"),
        ("stops.csv", {"start_time": "8:60"}, "--start-time must be"),
        ("stops.csv", {"start_time": "08.00"}, "write a time of day with a colon"),
        ("stops.csv", {"start_time": "0830"}, "write a time of day with a colon"),
        ("stops.csv", {"shift_end": "nan"}, "--shift-end must be"),
        ("stops.csv", {"customers": 4}, "the file has only 3"),
        ("stops.csv", {"history": "history.csv", "scenarios": 5}, "--scenarios does not apply"),
        ("stops.csv", {"weights": {"widht": 1}}, "did you mean 'width'"),
        ("matrix.txt", {"history": "history.csv"}, "--history does not apply"),
        ("tour-1.json", {"scenarios": 5}, "--scenarios does not apply"),
        ("program-1.smps", {"shift_end": 5}, "--shift-end does not apply"),
    ],
)
def test_an_option_is_never_ignored_or_guessed_at(samples, name, options, message):
    with pytest.raises(InputError, match=message):
        read(samples / name, **options)


def test_options_override_an_instance_file(samples):
    instance = read(samples / "tour-1.json", weights={"width": 0}, reading="corrected")
    assert instance.weights == Weights(width=0, deviation=2, overtime=5)
    assert instance.reading == "corrected"


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        *[("8:05", 485), ("16h30", 990), ("4:30 PM", 990), ("12 am", 0), ("12:15pm", 735)],
        *[("08:00:30", 480.5), ("25:10", 1510), ("830", None), ("13 pm", None), ("8:5", None)],
    ],
)
def test_times_of_day(text, minutes):
    assert parse_clock(text) == minutes


def test_a_clock_rounds_up_into_the_next_hour():
    assert [format_clock(m) for m in (539.6, 1510)] == ["09:00", "25:10"]
