import pytest

import tbds
from tbds.toy import toy


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "tbds"}, "method must be one of auto, search, extensive, BD"),
        ({"method": None}, "method must be one of"),
        ({"method": "search"}, "the search solves tours only"),
        ({"solver": "cplex"}, "solver must be one of open, gurobi"),
        ({"formulation": "flow"}, "formulation must be one of position, big-m"),
        ({"time_limit": -1}, "time limit must be a number of at least 0"),
        ({"gap": float("nan")}, "gap must be a number from 0 to 1"),
        ({"threads": 0}, "threads must be a whole number"),
        ({"on_cut": []}, "on_cut must be a function"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(tbds.InputError, match=message):
        tbds.solve(toy(), **options)


def test_a_path_is_no_problem():
    with pytest.raises(tbds.InputError, match=r"tbds\.read makes one"):
        tbds.solve("toy.json")


def test_the_result_names_its_method_and_ends_its_history():
    seen = []
    result = tbds.solve(toy(), "TBDS", on_progress=seen.append)
    assert (result.method, result.first_stage) == ("TBDS", pytest.approx({"x": 2, "y": 2}))
    assert result.statistics.history == tuple(seen)
    assert seen[-1][1:] == (result.objective, result.bound)
    assert 0 < seen[-1].seconds <= result.seconds
