"""Published optima. The benchmark runs the larger problems."""

import csv

import pytest

import tbds
from tbds import solve

NAMES = [
    *("4node_16", "airlift_first", "assets_small", "bl42", "bl51", "chem", "env_15", "farmer"),
    *("fxm2_6", "lands", "lands2", "lands_blocks", "pltexpA2_6", "sndp14", "stocfor1"),
]


@pytest.mark.filterwarnings("ignore::tbds.InputWarning")
@pytest.mark.parametrize(
    ("name", "method"),
    [(name, method) for name in NAMES for method in ("BD", "TBDS", "grouped")]
    + [("pgp2", "BD"), ("pgp2", "TBD"), ("baa99", "grouped"), ("phone", "auto")]
    + [("cap101_5", "TBDS"), ("cap111_5", "BD"), ("cap101_5", "auto")],
)
def test_published_optimum(public_data, name, method):
    with (public_data / "smps" / "optima.csv").open(newline="") as file:
        optimum = next(row["objective"] for row in csv.DictReader(file) if row["name"] == name)
    result = solve(tbds.read(public_data / "smps" / name), method)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(float(optimum), rel=2e-6)
