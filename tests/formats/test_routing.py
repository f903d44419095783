from itertools import permutations

import numpy as np
import pytest

from tbds.errors import InputError, InputWarning, UnsupportedError
from tbds.formats import read
from tests.formats.helpers import plain, quiet, saved

WEIGHTS = [[0, 12, 13, 14], [12, 0, 23, 24], [13, 23, 0, 34], [14, 24, 34, 0]]


def test_seven_columns(samples):
    with pytest.warns(InputWarning, match="own time windows and demands are ignored"):
        instance = read(samples / "columns.txt")
    assert instance.distance[0].tolist() == [0, 5, 10, 13]
    assert instance.service_time.tolist() == [0, 1.5, 2, 3]
    assert (instance.start_time, instance.shift_end) == (5, 90)


def rows(labels):
    return "".join(f"{label} {label} 0 0 0 50 0\n" for label in labels)


def test_999_is_a_customer_in_a_list_that_long(tmp_path):
    text = "VEHICLE\n25 200\nCUST NO. XCOORD. YCOORD. DEMAND READY DUE SERVICE\n"
    assert read(saved(tmp_path, text + rows(range(1001))), scenarios=1).customers == 1000


@pytest.mark.parametrize("nodes", range(2, 10))
def test_a_count_is_followed_by_columns_or_by_a_matrix(tmp_path, nodes):
    listed = read(saved(tmp_path, f"{nodes}\n{rows(range(0, 2 * nodes, 2))}"))
    assert listed.distance[0].tolist() == list(range(0, 2 * nodes, 2))
    matrix = np.arange(1, nodes**2 + 1).reshape(nodes, nodes) * (1 - np.eye(nodes))
    for windows in ([], [0, 50] * nodes):
        for width in (1, 7, nodes):
            values = [*matrix.ravel(), *windows]
            lines = [" ".join(map(str, values[i:][:width])) for i in range(0, len(values), width)]
            instance = read(saved(tmp_path, "\n".join([str(nodes), *lines])), scenarios=1)
            assert (instance.distance == matrix).all()
            assert instance.shift_end == (50 if windows else None)


def test_a_matrix_gives_up_its_service_times(samples, tmp_path):
    instance = read(samples / "matrix.txt")
    assert instance.distance.tolist() == [[0, 5, 7.5], [4, 0, 9], [7, 9, 0]]
    assert instance.service_time.tolist() == [0, 2, 3]
    forbidden = read(saved(tmp_path, "2\n9999 4\n5 9999"))
    assert (forbidden.distance.tolist(), forbidden.service_time.any()) == ([[0, 4], [5, 0]], False)


@pytest.mark.parametrize("separator", [" ", "\n"])
@pytest.mark.parametrize(
    ("layout", "weights"),
    [
        ("FULL_MATRIX", "99 12 13 14 12 99 23 24 13 23 99 34 14 24 34 99"),
        ("UPPER_ROW", "12 13 14 23 24 34"),
        ("LOWER_ROW", "12 13 23 14 24 34"),
        ("UPPER_DIAG_ROW", "0 12 13 14 0 23 24 0 34 0"),
        ("LOWER_DIAG_ROW", "0 12 0 13 23 0 14 24 34 0"),
        ("UPPER_COL", "12 13 23 14 24 34"),
        ("LOWER_COL", "12 13 14 23 24 34"),
        ("UPPER_DIAG_COL", "0 12 0 13 23 0 14 24 34 0"),
        ("LOWER_DIAG_COL", "0 12 13 14 0 23 24 0 34 0"),
    ],
)
def test_every_explicit_layout(tmp_path, layout, weights, separator):
    head = f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\n"
    body = separator.join(["EDGE_WEIGHT_SECTION", *weights.split()])
    assert read(saved(tmp_path, head + body)).distance.tolist() == WEIGHTS


@pytest.mark.parametrize(
    ("metric", "point", "distance"),
    [
        *[("EUC_2D", "2.5 0", 3), ("EUC_2D", "1 1", 1), ("EUC_3D", "2 3 6", 7)],
        *[("CEIL_2D", "1 1", 2), ("CEIL_2D", "3 4", 5), ("MAN_2D", "1.3 -1.3", 3)],
        *[("EXACT_2D", "0.75 1", 1.25), ("FLOOR_2D", "2 2", 2), ("CEIL_3D", "1 1 1", 2)],
        *[("MAX_2D", "2 -3.4", 3), ("ATT", "10 0", 4), ("ATT", "30 10", 10)],
        # 30 minutes of arc are 55.66 km on either side of the equator.
        *[("GEO", "0.30 0", 56), ("GEO", "-0.30 0", 56), ("GEO", "0 0.59", 110)],
    ],
)
def test_tsplibs_rounding(tmp_path, metric, point, distance):
    origin = " 0" * len(point.split())
    text = f"DIMENSION:2\nEDGE_WEIGHT_TYPE:{metric}\nNODE_COORD_SECTION\n2 {point}\n1{origin}\n"
    assert read(saved(tmp_path, text)).distance.tolist() == [[0, distance], [distance, 0]]


def test_keywords_come_in_any_order(tmp_path):
    parts = [
        "dimension 4",
        "COMMENT : DIMENSION : 9\nCOMMENT : EOF\nCAPACITY : 7\nNAME :",
        "EDGE_WEIGHT_FORMAT:UPPER_ROW\nEDGE_WEIGHT_TYPE : EXPLICIT",
        "EDGE_WEIGHT_SECTION :\n12 13\n14 23 24 34",
        "DISPLAY_DATA_SECTION\n1 0 0\n2 0 1\n3 1 1\n4 1 0",
    ]
    for order in permutations(parts):
        assert read(saved(tmp_path, "\n".join(order)), scenarios=1).distance.tolist() == WEIGHTS


def test_windows_service_and_another_depot(samples, tmp_path):
    instance = read(samples / "keywords.tsp")
    assert (instance.shift_end, instance.service_time.tolist()) == (100, [0, 1.5, 2, 3])
    text = (
        (samples / "keywords.tsp").read_text().replace("1\n-1", "4\n-1").replace("4 3\n", "4 0\n")
    )
    moved = read(saved(tmp_path, text), customers=2)
    assert moved.distance.tolist() == [[0, 14, 24], [14, 0, 12], [24, 12, 0]]
    assert moved.stop_names == ("4", "1", "2")
    assert moved.service_time.tolist() == [0, 0, 1.5]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("columns.txt", "  999 ", "#", "999 that ends the list is missing.*cut off"),
        ("columns.txt", "1.50", "", "line 6: expected a node's number"),
        ("columns.txt", "1.50", "1,5", "line 6: '1,5' is not a number; write decimals"),
        ("columns.txt", "1.50", "-1", "line 6: a time is negative"),
        ("columns.txt", "    3   ", "    2   ", "line 7: node 2 is on line 6 too"),
        ("columns.txt", "12.00", "1e300", "line 8: '1e300' is beyond the limit"),
        ("matrix.txt", " 7.5", "", "a matrix of 3 nodes has 9 numbers.*the file has 14"),
        ("matrix.txt", "7.5", "-1", r"distance\[0\]\[2\] must not be negative"),
        ("keywords.tsp", "34\n", "", "has 5 numbers, but UPPER_ROW with 4 nodes needs 6"),
        ("keywords.tsp", "DIMENSION : 4", "", "DIMENSION is missing"),
        ("keywords.tsp", "NAME : four", "DIMENSION : 5", "line 4: 'DIMENSION' is on line 1 too"),
        ("keywords.tsp", "EDGE_WEIGHT_FORMAT : UPPER_ROW", "", "EDGE_WEIGHT_FORMAT is missing"),
        ("keywords.tsp", "3 0 100", "2 0 100", "line 11: .* the nodes 1 to 4 once each"),
        ("keywords.tsp", "1\n-1", "1\n2\n-1", "expected one depot"),
    ],
)
def test_a_fault_is_placed(samples, tmp_path, name, old, new, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, (samples / name).read_text().replace(old, new)))


def test_nodes_keep_the_files_numbers(tmp_path):
    assert read(saved(tmp_path, f"3\n{rows([1, 19, 7])}")).stop_names == ("1", "19", "7")
    assert read(saved(tmp_path, f"3\n{rows(range(3))}")).stop_names is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 200 1\n0 0 0 0 0 99 0 0 0\n1 3 0 5 0 90 1 0 2\n2 3 4 -5 0 90 1 1 0", "pickup"),
        ("1 200\n0 0 0 0 0 99 0 0 0\n1 3 0 5 0 90 1 0 2\n2 3 4 -5 0 90 1 1 0", "pickup"),
        ("6 2 2 1\n0 200\n1 3 0 1 5 1 1 1\n2 3 4 1 5 1 1 1\n3 0 0 0 0 0 0", "no layout"),
        ("3 160 999 0\n30 40\n37 52 7\n49 49 30\n52 64 16", "no layout"),
        ("4\n0 0\n3 0\n3 4\n0 4", "1 number and then 4 rows of 2 are no layout"),
        ("3\n1 0 0\n2 3 0\n3 3 4", "no layout"),
        ("4\n0 1 2 3\n1 0 2 3\n2 1 0 3\n3 1", "cut off"),
    ],
)
def test_only_a_file_that_is_cut_off_is_called_so(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(tmp_path, text))


@pytest.mark.parametrize(("depot", "names"), [("", None), ("0", None), ("2", ("2", "0", "1"))])
def test_nodes_may_count_from_zero(tmp_path, depot, names):
    text = "DIMENSION:3\nEDGE_WEIGHT_TYPE:EUC_2D\nNODE_COORD_SECTION\n1 3 0\n0 0 0\n2 3 4\n"
    tour = read(saved(tmp_path, f"{text}DEPOT_SECTION\n{depot}\n-1"))
    assert tour.stop_names == names
    assert tour.distance[0].tolist() == ([0, 5, 4] if names else [0, 3, 5])
    with pytest.raises(InputError, match="DEMAND_SECTION must list the nodes 0 to 2"):
        read(saved(tmp_path, f"{text}DEMAND_SECTION\n1 0\n2 0\n3 0"))


def test_a_depot_numbered_zero_shows_that_listed_weights_count_from_it(tmp_path):
    text = "DIMENSION:3\nEDGE_WEIGHT_FORMAT:UPPER_ROW\nEDGE_WEIGHT_SECTION\n3 5 4\nDEPOT_SECTION\n0"
    assert read(saved(tmp_path, text)).distance[0].tolist() == [0, 3, 5]


def test_a_unit_turns_every_time_into_minutes(samples):
    minutes, hours = (read(samples / "keywords.tsp", time_unit=unit) for unit in ("min", "h"))
    assert hours.travel_time == pytest.approx(60 * minutes.travel_time)
    assert (hours.shift_end, hours.service_time.tolist()) == (6000, [0, 90, 120, 180])
    driven = read(samples / "keywords.tsp", time_unit="h", speed=60)
    assert (driven.travel_time == minutes.travel_time).all()


def test_a_count_that_does_not_match(tmp_path):
    with pytest.raises(InputError, match="states 9 nodes, but lists 4"):
        read(saved(tmp_path, f"9\n{rows(range(4))}"))


@pytest.mark.parametrize(
    ("old", "new"), [("TSPTW", "SOP"), ("EXPLICIT", "XRAY1"), ("DEPOT", "FIXED_EDGES")]
)
def test_another_problem_is_not_read_as_a_tour(samples, tmp_path, old, new):
    with pytest.raises(UnsupportedError, match=new):
        read(saved(tmp_path, (samples / "keywords.tsp").read_text().replace(old, new)))


def test_one_public_instance_in_several_formats(public_data):
    with quiet():
        names = ["gendreau/n20w120.001.txt", "matrix/n20w120.001.txt", "lkh3/n20w120.001.tsptw"]
        points, matrix, lkh = (read(public_data / "tsptw" / name) for name in names)
        assert plain(lkh) == plain(matrix) | {"stop_names": list(map(str, range(1, 22)))}
        assert (points.customers, points.shift_end, matrix.shift_end) == (20, 458, 458)
        for name in ("rc_201.1.txt", "rc_202.2.txt", "rc_206.1.txt"):
            folders = ("matrix", "potvin_bengio_coord")
            matrix, points = (read(public_data / "tsptw" / folder / name) for folder in folders)
            assert matrix.distance == pytest.approx(points.distance, abs=1e-3)
            assert (matrix.service_time == points.service_time).all()


def test_every_public_routing_file_opens(public_data):
    with quiet():
        sizes = {p: read(p, scenarios=1).customers for p in public_data.glob("tsptw/*/*")}
    assert sizes[public_data / "tsptw/solomon/RC201.txt"] == 100
    for path, customers in sizes.items():
        if path.name.startswith("n"):
            assert path.name.startswith(f"n{customers}w")


@pytest.mark.parametrize(
    ("name", "length"),
    [
        *[("burma14.tsp", 3323), ("gr17.tsp", 2085), ("bays29.tsp", 2020)],
        *[("att48.tsp", 10628), ("br17.atsp", 39)],
    ],
)
def test_published_tour_lengths(public_data, name, length):
    from tbds.api import solve

    answer = solve(read(public_data / "tsptw/tsplib" / name))
    assert (answer.status, answer.objective) == ("optimal", pytest.approx(length, rel=1e-9))
