import csv
import shutil

import numpy as np
import pytest

from tbds.errors import InputError, InputWarning, UnsupportedError
from tbds.formats import read, read_source, write
from tbds.problem import MeanCosts
from tests.formats.helpers import inf, optimum, plain, program, quiet, smps

CERTAIN = "INDEP DISCRETE\n"


def test_independent_entries_multiply(tmp_path):
    stoch = "INDEP DISCRETE\n RHS D 1 T2 .25\n RHS D 2 T2 .75\n Z COST 5 .5\n Z COST 6 .5\n"
    second = read(smps(tmp_path, stoch)).second
    assert second.probability.tolist() == [0.125, 0.125, 0.375, 0.375]
    assert second.row_lower[:, 0].tolist() == [1, 1, 2, 2]
    assert second.cost[:, 0].tolist() == [5, 6, 5, 6]
    assert len({id(matrix) for matrix in second.technology}) == 1
    assert second.upper.strides[0] == 0


def test_a_blocks_outcomes_start_from_its_first(tmp_path):
    stoch = "BLOCKS DISCRETE\n BL B T2 .5\n RHS D 7 E 8\n X E 9\n BL B T2 .5\n RHS E 1\n"
    second = read(smps(tmp_path, stoch)).second
    assert second.row_lower.tolist() == [[7, 8], [7, 1]]
    assert [m.toarray().tolist() for m in second.technology] == [[[1], [9]]] * 2


def test_a_scenario_starts_from_its_parent(tmp_path):
    stoch = (
        "SCENARIOS\n SC One 'ROOT' .5 T2\n Z D 4\n SC B ONE .25 T2\n rhs d 9\n SC C ROOT .25 T2\n"
    )
    second = read(smps(tmp_path, stoch)).second
    assert [matrix[0, 0] for matrix in second.recourse] == [4, 4, 2]
    assert second.row_lower[:, 0].tolist() == [3, 9, 3]


def test_random_bounds_and_ranges(tmp_path):
    stoch = "INDEP DISCRETE\n UP B Z 4 T2 .5\n UP B Z 5 T2 .5\n FX B W 2 1\n RNG D 6 T2 1\n"
    second = read(smps(tmp_path, stoch, "RANGES\n RNG D 1\n")).second
    assert second.upper.tolist() == [[4, 2], [5, 2]]
    assert (second.lower[1].tolist(), second.row_upper[1, 0]) == ([0, 2], 9)


@pytest.mark.parametrize(("mode", "value"), [("REPLACE", 2), ("ADD", 5), ("MULTIPLY", 6)])
def test_modes(tmp_path, mode, value):
    problem = read(smps(tmp_path, f"INDEP DISCRETE {mode}\n RHS D 2 T2 1\n"))
    assert problem.second.row_lower[0, 0] == value


@pytest.mark.parametrize(
    ("sense", "span", "limits"),
    [("G", -2, (3, 5)), ("L", 2, (1, 3)), ("E", 2, (3, 5)), ("E", -2, (1, 3)), ("G", 0, (3, 3))],
)
def test_ranges(tmp_path, sense, span, limits):
    folder = smps(tmp_path, CERTAIN, f"RANGES\n R D {span}\n", change=(" G D", f" {sense} D"))
    second = read(folder).second
    assert (second.row_lower[0, 0], second.row_upper[0, 0]) == limits


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        *[("LO B X -1", (-1, inf, False)), ("UP X 1D1", (0, 10, False))],
        *[("FX B X 2", (2, 2, False)), ("FR B X", (-inf, inf, False))],
        *[("MI X", (-inf, inf, False)), ("PL B X", (0, inf, False)), ("BV B X 1", (0, 1, True))],
        *[("LI B X 2", (2, inf, True)), ("UI B X 1e30", (0, inf, True))],
    ],
)
def test_bounds(tmp_path, bounds, expected):
    first = read(smps(tmp_path, CERTAIN, f"BOUNDS\n {bounds}\n")).first
    assert (first.lower[0], first.upper[0], first.integer[0]) == expected


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("BOUNDS\n UP B X -1\n", "'X' has a negative upper bound.* MI for none, or LO"),
        (" OTHER E 9\n", "line 14: RHS has the sets 'RHS' and 'OTHER'"),
        ("RANGES\n R D 1\n S A 1\n", "line 16: RANGES has the sets 'R' and 'S'"),
        ("BOUNDS\n UP B X 1\n UP C Z 1\n", "line 16: BOUNDS has the sets 'B' and 'C'"),
    ],
)
def test_what_solvers_read_differently_is_refused(tmp_path, more, message):
    with pytest.raises(InputError, match=message):
        read(smps(tmp_path, CERTAIN, more))


def test_an_integer_column_without_bounds_is_what_the_option_says(tmp_path):
    marked = ("COLUMNS\n", "COLUMNS\n M 'MARKER' 'INTORG'\n")
    with pytest.raises(InputError, match=r"'X' has no bounds.* --unbounded-integers binary or"):
        read(smps(tmp_path, CERTAIN, "BOUNDS\n LO B Z 0\n UP B W 7\n", marked))
    for kind, upper in (("binary", 1), ("general", inf)):
        problem = read(tmp_path, unbounded_integers=kind)
        assert [*problem.first.upper, *problem.second.upper[0]] == [upper, inf, 7]
    with pytest.raises(InputError, match="must be one of binary, general, but is 'yes'"):
        read(tmp_path, unbounded_integers="yes")


@pytest.mark.parametrize(
    "stoch",
    [
        "INDEP DISCRETE\n RHS D 4 Stage 1 .5\n RHS D 8 .5 $ high\n",
        "BLOCKS DISCRETE\n BL B Stage 1 .5\n RHS D 4\n BL B\tStage 1\t.5\n RHS D 8\n",
        "SCENARIOS\n SC A ROOT .5 Stage 1\n RHS D 4\n SC B ROOT .5 Stage 1 -1e20\n RHS D 8\n",
    ],
)
@pytest.mark.parametrize(
    "periods",
    [
        " X A Stage 0\n Z D\tStage 1\n",
        " Stage 0\n Stage 1\nROWS\n A Stage 0\n D Stage 1\n E Stage 1\n"
        "COLUMNS\n X Stage 0\n Z Stage 1\n W Stage 1\n",
    ],
)
def test_a_periods_name_may_hold_blanks(tmp_path, stoch, periods):
    change = (" X A T1\n Z D T2\n", periods)
    assert read(smps(tmp_path, stoch, change=change)).second.row_lower[:, 0].tolist() == [4, 8]
    with pytest.raises(InputError, match="there is no period 'Stage"):
        read(smps(tmp_path, stoch.replace("Stage 1", "Stage 2"), change=change))


@pytest.mark.parametrize("sense", ["OBJSENSE\n MAX\n", "OBJSENSE MAXIMIZE\n", "OBJSENSE\nMAX\n"])
def test_the_sense(tmp_path, sense):
    assert not read(smps(tmp_path, CERTAIN)).maximize
    assert read(tmp_path, maximize=True).maximize
    assert read(smps(tmp_path, CERTAIN, change=("ROWS", f"{sense}ROWS"))).maximize


def test_a_repeated_right_hand_side_must_agree(tmp_path):
    assert read(smps(tmp_path, CERTAIN, " RHS D 3\n")).second.row_lower[0, 0] == 3
    with pytest.raises(InputError, match=r"p\.cor: line 14: .* 'D' is given twice"):
        read(smps(tmp_path, CERTAIN, " RHS D 4\n"))


@pytest.mark.parametrize(("law", "mean", "variance"), [("NORMAL", 2, 8), ("UNIFORM", 5, 3)])
def test_a_continuous_law_is_sampled_on_request(tmp_path, law, mean, variance):
    with pytest.raises(InputError, match="continuous; sample it with --scenarios"):
        read(smps(tmp_path, f"INDEP {law}\n RHS D 2 T2 8\n"))
    values = read(tmp_path, scenarios=20_000).second.row_lower[:, 0]
    assert (values.mean(), values.var()) == pytest.approx((mean, variance), rel=0.04)


def test_a_sample_follows_the_probabilities_and_the_seed(tmp_path):
    smps(tmp_path, "INDEP DISCRETE\n RHS D 0 .2\n RHS D 1 .8\n RHS E 0 .5\n RHS E 1 .5\n")
    one, same, other = (read(tmp_path, scenarios=5000, seed=k).second.row_lower for k in (1, 1, 2))
    assert [*one.mean(axis=0), one.prod(axis=1).mean()] == pytest.approx([0.8, 0.5, 0.4], abs=0.03)
    assert (one == same).all()
    assert (one != other).any()
    assert not read_source(tmp_path).listed


def test_random_first_stage_costs_enter_by_their_means_with_one_warning(tmp_path):
    stoch = "BLOCKS\n BL B .75\n X COST 4\n RHS COST 1\n BL B .25\n X COST 8\n RHS COST 5\n"
    with pytest.warns(InputWarning, match="replaced by their means") as warned:
        problem = read(smps(tmp_path, stoch))
    assert (problem.first.cost[0], problem.constant, len(warned)) == (5, -2, 1)
    assert isinstance(problem, MeanCosts)


def test_rounded_probabilities_are_used_as_written(tmp_path):
    with pytest.warns(InputWarning, match="used as written"):
        problem = read(smps(tmp_path, "INDEP DISCRETE\n RHS D 1 .333\n RHS D 2 .666\n"))
    assert problem.second.probability.tolist() == [0.333, 0.666]


def test_probabilities_further_from_one_are_scaled_only_on_request(tmp_path):
    write(
        read(smps(tmp_path, f"{CERTAIN} RHS D 1 .25\n RHS D 2 .75\n")), file := tmp_path / "p.json"
    )
    file.write_text(file.read_text().replace("0.25", "0.33").replace("0.75", "0.66"))
    for path in (file, smps(tmp_path, f"{CERTAIN} RHS D 1 .33\n RHS D 2 .66\n")):
        with pytest.raises(InputError, match=r"sum to 0\.99, not 1; .* --normalize"):
            read(path)
        assert read(path, normalize=True).second.probability == pytest.approx([1 / 3, 2 / 3])


def test_the_errors_of_independent_entries_add_up(tmp_path):
    stoch = "".join(f" RHS {row} {value} .333\n" for row in "DE" for value in (1, 2, 3))
    with pytest.raises(InputError, match=r"sum to 0\.998001, not 1; .* --normalize"):
        read(smps(tmp_path, CERTAIN + stoch))
    assert read(tmp_path, normalize=True).second.probability == pytest.approx([1 / 9] * 9)


@pytest.mark.parametrize(
    ("stoch", "change", "kind", "message"),
    [
        (" RHS D 1 .5\n RHS D 2 .48\n", None, InputError, "sto: line 3: .* sum to 0.98"),
        (" RHS D 1 -1\n", None, InputError, "line 3: a probability must be from 0 to 1"),
        (" RHS Q 1 1\n", None, InputError, "line 3: there is no row 'Q'"),
        (" RHS D 1 T3 1\n", None, InputError, "line 3: there is no period 'T3'"),
        (" RHS D 1 1\nBLOCKS\n BL B 1\n RHS D 2\n", None, InputError, "already has a distribution"),
        (" RHS A 1 .5\n RHS A 2 .5\n", None, UnsupportedError, "first stage, but is random"),
        (" RHS D 1 E 2 1\n", None, InputError, "line 3: there is no period 'E 2'"),
        ("RISK CVAR\n", None, UnsupportedError, "line 3: 'RISK' sections are not supported"),
        ("ENDATA\nINDEP DISCRETE\n", None, UnsupportedError, "line 4: INDEP after ENDATA"),
        ("CHANCE\n", None, UnsupportedError, "CHANCE sections"),
        ("", (" Z D T2", " Z D T2\n W E T3"), UnsupportedError, "only two-stage.* lists 3"),
        ("", (" W E 1", " W A 1"), InputError, "second-stage column in a first-stage row"),
        ("", (" W E 1", " W E 1 E 1"), InputError, "cor: line 11: .* given twice"),
        ("", ("ENDATA", ""), InputError, "cut off"),
    ],
)
def test_a_fault_is_placed(tmp_path, stoch, change, kind, message):
    with pytest.raises(kind, match=message):
        read(smps(tmp_path, CERTAIN + stoch, change=change))


def test_every_way_to_name_the_problem(samples, tmp_path):
    for path in samples.glob("program-1.[cts]*"):
        shutil.copy(path, tmp_path)
    for path in [tmp_path, *tmp_path.iterdir()]:
        assert plain(read(path)) == plain(program())
    (tmp_path / "program-1.tim").unlink()
    with pytest.raises(InputError, match=r"names 'program-1\.tim', but there is no such file"):
        read(tmp_path)
    (tmp_path / "program-1.smps").unlink()
    with pytest.raises(InputError, match="no SMPS time file"):
        read(tmp_path / "program-1.cor")


def test_fixed_columns_allow_blanks_in_names(tmp_path):
    def line(*fields):
        return " {:2} {:8}  {:8}  {:12}   {:8}  {:12}\n".format(*fields, "", "", "", "")

    rows = line("N", "MY COST") + line("G", "MY ROW")
    columns = line("", "X 1", "MY COST", "1", "MY ROW", "2") + line("", "Z 1", "MY ROW", "3")
    periods = line("", "X 1", "MY COST", "", "T1") + line("", "Z 1", "MY ROW", "", "T2")
    outcome = line("", "RHS", "MY ROW", "4", "T2", "1")
    parts = {"cor": f"ROWS\n{rows}COLUMNS\n{columns}", "tim": f"PERIODS\n{periods}"}
    for suffix, text in {**parts, "sto": f"{CERTAIN}{outcome}"}.items():
        (tmp_path / f"p.{suffix}").write_text(f"{text}ENDATA\n")
    problem = read(tmp_path)
    assert (problem.first.names, problem.second.row_names) == (("X 1",), ("MY ROW",))
    assert (problem.second.recourse[0][0, 0], problem.second.row_lower[0, 0]) == (3, 4)


def test_public_problems_have_their_optima_and_survive_writing(public_data, tmp_path):
    with open(public_data / "smps/optima.csv") as file:
        listed = [row for row in csv.DictReader(file) if row["tbds"] in ("yes", "flag")]
    assert len(listed) > 20
    for row in listed:
        with quiet():
            problem = read(public_data / "smps" / row["name"], maximize=row["tbds"] == "flag")
            # A fault in any of the three readings or two writings would move the optimum.
            copy = problem
            for name in ("copy.json", "copy.smps"):
                write(copy, tmp_path / name)
                copy = read(tmp_path / name)
        assert plain(copy.first) == plain(problem.first), row["name"]
        assert optimum(copy) == pytest.approx(float(row["objective"]), rel=1e-7), row


@pytest.mark.parametrize(
    ("name", "scenarios", "integer"),
    [
        ("sslp_5_25_5", 5, True),
        ("sizes3", 3, True),
        ("phone", 32768, False),
        ("gbd", 646425, False),
    ],
)
def test_the_other_public_problems(public_data, name, scenarios, integer):
    second = read(public_data / "smps" / name).second
    assert (second.scenarios, np.any(second.integer)) == (scenarios, integer)
