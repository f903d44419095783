"""Any bytes give a problem or an InputError: no other exception, and no numerical warning."""

import re
import shutil
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tbds.errors import InputError
from tbds.formats import read, read_result
from tests.formats.helpers import quiet, saved, smps

NAMES = (
    *("stops.csv", "history.csv", "columns.txt", "matrix.txt", "keywords.tsp", "points.tsp"),
    *("tour-1.json", "program-1.json", "result-1.json", "p.cor", "p.tim", "p.sto"),
    *("program-1.smps", "program-1.cor", "program-1.tim", "program-1.sto"),
)
WORDS = (
    "0 -1 2 7 999 0.5 1,250 1e308 -1e308 1e-320 1e999 1e30 nan NaN Infinity null true [] {} [[]] "
    '"" " , ; : * # \0 \r \ufeff ² ٣ total depot lat EOF GEO ATT EUC_3D ENDATA RANGES BOUNDS UP FR '
    f"SC BL NORMAL UNIFORM ADD MULTIPLY ROWS COLUMNS 'MARKER' SERVICE_TIME {'9' * 400}"
)
PIECES = st.sampled_from([b"", b"\n", *WORDS.encode().split(b" ")]) | st.binary(max_size=4)
EDITS = st.lists(
    st.tuples(st.integers(0, 5), st.randoms(use_true_random=True), PIECES), min_size=1, max_size=4
)
STOCH = """INDEP DISCRETE
 RHS D 1 T2 .5
 RHS D 2 T2 .5
 UP B Z 4 T2 1
BLOCKS DISCRETE ADD
 BL B T2 .5
 X E 9 D 1
 BL B T2 .5
 Z COST 1
INDEP NORMAL
 W E 1 T2 4
"""


def mutated(content, edits):
    """Edits of whole words and lines get further into a parser than edits of bytes."""
    for kind, random, piece in edits:
        if kind < 3:
            parts = re.split(rb"([\w.+-]+)", content)
            at = random.randrange(len(parts)) | (len(parts) > 1)
            parts[at : at + 1] = [random.choice(parts[1::2] or parts) if kind == 0 else piece]
        else:
            parts = content.splitlines(keepends=True) or [b""]
            at = random.randrange(len(parts))
            other = {
                3: b"",
                4: random.choice(parts) + parts[at],
                5: parts[at][: len(parts[at]) // 2],
            }
            parts[at] = other[kind]
        content = b"".join(parts)
    return content


@pytest.fixture(scope="module")
def folder(samples, tmp_path_factory):
    folder = shutil.copytree(samples, tmp_path_factory.mktemp("fuzzing"), dirs_exist_ok=True)
    points = "DIMENSION: 3\nEDGE_WEIGHT_TYPE: GEO\nNODE_COORD_SECTION\n1 1.5 2\n2 3 4\n3 5 6\n"
    saved(folder, points, "points.tsp")
    return smps(folder, STOCH, "RANGES\n R D 1\nBOUNDS\n UI B X 4\n MI B W\n")


def attempt(path):
    if path.name == "history.csv":
        return read(path.with_name("stops.csv"), history=path)
    if path.stem == "times":
        return read(path.with_name("round.csv"), matrix=path, scenarios=2)
    if path.name == "log.csv":
        return read(path.with_name("round.csv"), history=path, speed=30, start_time="08:00")
    if path.name.startswith("result"):
        return read_result(path)
    return read(path, scenarios=None if "-1" in path.name else 2)


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=4 * settings().max_examples)
@given(edits=EDITS)
def test_a_damaged_file(folder, name, edits):
    damage(folder, name, edits)


@given(name=st.sampled_from(["times.csv", "times.json", "log.csv"]), edits=EDITS)
def test_a_damaged_matrix_or_log(folder, name, edits):
    damage(folder, name, edits)


def damage(folder, name, edits):
    original = (folder / name).read_bytes()
    with quiet():
        assert attempt(folder / name) is not None
        try:
            with suppress(InputError):
                attempt(saved(folder, mutated(original, edits), name))
        finally:
            saved(folder, original, name)


@given(st.binary(), st.sampled_from(["", ".csv", ".json", ".smps"]))
def test_any_bytes(folder, content, suffix):
    with quiet(), pytest.raises(InputError, match=r"any|--"):
        read(saved(folder, b"?" + content, f"any{suffix}"))
