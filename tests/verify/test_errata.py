import json
import math

import pytest

from tbds.verify.errata.corrections import CORRECTIONS
from tbds.verify.errata.toy_example import PROPOSITION_1

WORKED_OUT = {
    "E1": [-2, 0],
    "E2": [5, 0],
    "E3": [5, 5, 9],
    "E4": [2, 2.5, 0, 1],
    "E5": [6, 12, 8, math.inf],
    "E6": [52, 48, 4],
    "E7": [3, 167],
    "E8": [3, 3, math.inf],
    "E9": [203, 203, math.inf],
    "E10": [34, 34, 104],
    "a": [4.125, 9.875, 9.875, 9.875],
    "b": [14, 14, -1.5],
    "c": [0, 1],
    "d": [20.5, 8.6, 12],
}


@pytest.mark.parametrize(("name", "compute"), {**CORRECTIONS, **PROPOSITION_1}.items())
def test_each_example_computes_the_values_worked_out_on_paper(name, compute):
    example = compute()
    assert list(example.values.values()) == pytest.approx(WORKED_OUT[name])
    assert example.confirmed is True
    assert json.loads(json.dumps(example.to_dict(), allow_nan=False))["confirmed"]
    assert str(example).startswith(example.statement)
