"""MPS and LP files as people have them, and which SMPS files belong together."""

import json
import shutil

import pytest

from tbds import InputError, InputWarning, UnsupportedError, read
from tbds.formats import read_source
from tests.cli.helpers import tbds
from tests.formats.helpers import CORE, inf, optimum, quiet, saved, smps

SHOP = "\\* shop *\\\nmin\ncost: 2 x + 5 y\ns.t.\ncap: x <= 8\nneed: x + y >= 4\nend\n"
STOCH = "SCENARIOS\n SC A ROOT .5 T2\n RHS D 4\n SC B ROOT .5 T2\n RHS D 8\n"


@pytest.fixture
def folder(tmp_path):
    saved(tmp_path, SHOP, "s2.lp")
    saved(tmp_path, SHOP.replace(">= 4", ">= 10"), "s10.lp")
    return tmp_path


@pytest.mark.parametrize(
    "table",
    [
        "name,probability\ns10,0.75\ns2,0.25\n",
        "Prob;Scenario\n0,250;S2.lp\n0,750;runs/s10.lp\n1;Total\n",
        "file,p\ns2,25%\ns10,3/4\n",
    ],
)
def test_probabilities_go_by_name(folder, table):
    saved(folder, table, "Probabilities.csv")
    second = read(folder, first_stage="x").second
    assert (second.probability.tolist(), second.row_lower.tolist()) == ([0.25, 0.75], [[4], [10]])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("s2,.5\ns3,.5", "row 3: the folder has no MPS or LP file for 's3'"),
        ("s2,.5\ns2,.5", "row 3: 's2' is listed twice"),
        ("s2,.5", "s10.lp has no probability"),
        ("s2,1", "s10.lp has no probability"),
        ("s2,.33\ns10,.66", "the probabilities sum to 0.99, not 1; .* --normalize"),
        ("s2,.5\ns10,.4", "the probabilities sum to 0.9"),
        ("s2,25\ns10,75", "row 2: a probability must be from 0 to 1"),
    ],
)
def test_bad_probabilities_are_placed(folder, rows, message):
    saved(folder, f"name,probability\n{rows}\n", "probabilities.csv")
    with pytest.raises(InputError, match=f"probabilities.csv: {message}"):
        read(folder, first_stage="x")


def test_what_is_assumed_of_a_folder_is_announced(folder):
    with pytest.warns(InputWarning, match="no probabilities.csv"):
        assert optimum(read(folder, first_stage="x")) == 21
    saved(folder, "name,probability\ns2,.5\ns10,0\n", "probabilities.csv")
    sample = read(folder, first_stage="x", scenarios=3, normalize=True)
    assert sample.second.row_lower.tolist() == [[4]] * 3
    saved(folder, "", "s3.mps.gz")
    with pytest.raises(InputError, match=r"s3\.mps\.gz is compressed"):
        read(folder, first_stage="x")


def carry(folder, name, probability, nodes=("ROOT",)):
    tree = {"nodes": {node: {"nonAnts": ["x"]} for node in nodes}}
    data = {"scenarioData": {"scenProb": probability}, "treeData": tree}
    saved(folder, json.dumps(data), f"{name}_nonants.json")


def test_the_probabilities_that_mpi_sppy_writes(folder):
    carry(folder, "s2", 0.75)
    with pytest.raises(InputError, match=r"s10\.lp has no probability"):
        read(folder, first_stage="x")
    carry(folder, "s10", 0.25)
    assert optimum(read(folder, first_stage="x")) == 15.5
    carry(folder, "s2", "uniform")
    carry(folder, "s10", "uniform")
    assert optimum(read(folder, first_stage="x")) == 21
    carry(folder, "s2", None)
    with pytest.raises(InputError, match=r"s2_nonants\.json: scenProb"):
        read(folder, first_stage="x")
    carry(folder, "s2", 0.5, ("ROOT", "ROOT_0"))
    with pytest.raises(UnsupportedError, match=r"only two-stage .* has 3"):
        read(folder, first_stage="x")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("scenarios.csv", "scenario;p\ns2;0,75\ns10;0,25\n".encode("utf-16")),
        ("weights.txt", "0.75 0.25"),
        ("probabilities.json", '{"s2": 0.75, "s10": 0.25}'),
        ("ScenarioStructure.dat", "param ConditionalProbability := s2 0.75 s10 0.25;"),
        ("master.lp", "min\n 2 x\nst\n x <= 8\nend\n"),
        ("all.lp", "min\n 2 x + y1 + y2\nst\n x + y1 >= 4\n x + y2 >= 10\nend\n"),
    ],
)
def test_scenarios_are_not_equally_likely_if_the_folder_suggests_otherwise(folder, name, content):
    saved(folder, content, name)
    with pytest.raises(InputError, match=rf"{name} .* probabilities\.csv"):
        read(folder, first_stage="x")


def test_other_data_and_a_result_suggest_nothing(folder):
    saved(folder, "item,weight\nx,3\n", "items.csv")
    for _ in range(2):
        shown = tbds("solve", folder, "--first-stage=x", f"--out={folder / 'result.json'}").output
        assert "objective 21" in saved(folder, shown, "log.txt").read_text()


def test_a_scenarios_mps_and_lp_file_must_agree(folder):
    rows = (
        "ROWS\n N c\n G r\n L s\nCOLUMNS\n y c 5 r 1\n x c 2 r 1\n x s 1\nRHS\n b s 8 r {}\nENDATA"
    )
    saved(folder, rows.format(4), "s2.mps")
    with quiet():
        assert optimum(read(folder, first_stage="x")) == 21
    saved(folder, rows.format(5), "s2.mps")
    with pytest.raises(InputError, match=r"s2\.mps and s2\.lp may differ"):
        read(folder, first_stage="x")


def test_a_model_without_its_first_stage_asks_for_it(folder):
    for path in (folder, folder / "s2.lp"):
        with pytest.raises(InputError, match="--first-stage PATTERN"):
            read(path)


def test_an_extensive_form_is_not_sampled(folder):
    for command in (["saa"], ["solve", "--scenarios", "5"]):
        run = tbds(*command, folder / "s2.lp", "--first-stage", "x", status=2)
        assert "blocks" in run.output


def test_a_blocks_huge_cost_is_named(tmp_path):
    with quiet(), pytest.raises(InputError, match=r"the cost of 'y' is 1e\+20"):
        read(saved(tmp_path, SHOP.replace("5 y", "1e20 y"), "m.lp"), first_stage="x")


def lp(tmp_path, old, new):
    with quiet():
        return read(saved(tmp_path, SHOP.replace(old, new), "m.lp"), first_stage="*")


def test_lp_that_highs_alone_would_refuse_or_misread(tmp_path):
    assert lp(tmp_path, " x", " x[a-b,1]").first.names == ("x[a-b,1]", "y")
    assert lp(tmp_path, " x", " x(-1)").first.names == ("x(-1)", "y")
    assert lp(tmp_path, "need:", "bin :").first.upper.tolist() == [inf, inf]
    assert lp(tmp_path, "x + y", "x\u00a0−y").first.matrix.toarray().tolist() == [[1, 0], [1, -1]]
    assert lp(tmp_path, "5 y", "5 y + 7 + x").constant == 7
    assert lp(tmp_path, "cap: x", "need: x + 1e16 x").first.matrix[0, 0] == 1e16
    first = lp(tmp_path, "end", "bounds\n -3 <= x <= 5\n y free\nbinary\n x\nend").first
    assert (first.lower.tolist(), first.upper.tolist()) == ([0, -inf], [1, inf])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("x + y", "x + y + 1", "line 6: a constant on the left-hand side"),
        ("x + y", "1e-13 x + y", "would drop an entry"),
        ("5 y", "5,5 y", "line 3: .* in 'cost: 2 x [+] 5,5 y'"),
        ("5 y", "2[y^2]", "line 3: quadratic terms"),
        (" y", " gen", "'gen' may be taken for a section"),
        ("y >= 4", "st >= 4\ngeneral\n st", "'st' may be taken for a section"),
        ("x + y", "2 (x + y)", r"'\(x' would be read as a variable's name"),
        ("x + y", "2[x+y]", r"'\[x\+y\]' would be read as"),
        (" y", " y[New York]", r"no blank in a name, as in '\[New York\]'"),
        ("x + y", "x/2 + y", "'x/2' would be read as"),
        ("end", "general\n x, y\nend", "'x,' would be read as"),
        ("end", "general\n Y\nend", "'Y' is not in the objective or in any row"),
        ("end", "binary\n x2\nend", "'x2' is not in the objective or in any row"),
        ("end", "bounds\n X <= 1\nend", "'X' is not in the objective or in any row"),
        ("end", "general\n x\nFree\n y\nend", "line 9: 'Free' is no variable .* not supported"),
        ("end", "Cones\n - x >= 1\nend", "line 7: 'Cones' is no variable .* not supported"),
        ("end", "Integer Hints\n x\nend", "line 7: 'Integer Hints' is no variable"),
        ("end", "Robust Rows\n r: x >= 1\nend", "line 7: 'Robust Rows' is no variable"),
        ("5 y", "5 y + 1\n\\* constant term = 1 *\\", "so has GLPK's comment"),
        ("x <= 8", "1 <= x >= 8", "line 5: "),
        ("end\n", "", "expected `end`"),
        ("end", "Lazy Constraints\n y <= 1\nend", "line 7: lazy constraints"),
    ],
)
def test_bad_lp_is_placed(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"m.lp: .*{message}"):
        lp(tmp_path, old, new)


def test_a_name_that_scip_wrote_is_not_split(tmp_path):
    text = "\\ SCIP STATISTICS\nMinimize\n Obj: +1 {0}\nSubject to\n c: +1e-05 {0} >= +1e-05\nEnd\n"
    problem = read(saved(tmp_path, text.format("x[a-b]"), "m.lp"), first_stage="x")
    assert (problem.first.names, optimum(problem)) == (("x[a-b]",), 1)
    with pytest.raises(InputError, match="makes a sum of the name 'a-b'"):
        read(saved(tmp_path, text.format("a-b"), "m.lp"), first_stage="*")


def test_an_idle_variable_is_no_misspelling(tmp_path):
    bounded = lp(tmp_path, "end", "bounds\n x2 <= 1\n idle <= 3\ngeneral\n idle\ny\nend")
    assert bounded.first.integer.tolist() == [False, True, False, True]
    assert lp(tmp_path, "end", "2buy >= 1\ngenerals\nbuy\nend").first.integer[2]
    assert lp(tmp_path, "5 y", "5 y + 0 Y").first.names == ("x", "y", "Y")


@pytest.mark.parametrize(
    ("row", "limits"),
    [
        ("cap: 2.5 <= x - y <= 7", (2.5, 7)),
        ("cap:\n 7 >= x\n - y\n >= - 1e1", (-10, 7)),
        ("- 2 =< x - y < +inf", (-2, inf)),
        ("-Inf<=1 x - y<=3", (-inf, 3)),
    ],
)
def test_an_lp_row_with_two_sides(tmp_path, row, limits):
    first = lp(tmp_path, "cap: x <= 8\nneed: x + y >= 4", f"{row}\nbounds\n 1 <= x <= 9").first
    assert (first.matrix.toarray().tolist(), *first.row_lower, *first.row_upper) == (
        [[1, -1]],
        *limits,
    )
    assert (first.row_names == ("cap",), first.lower[0]) == ("cap" in row, 1)


def test_nameless_rows_with_two_sides_stay_apart(tmp_path):
    first = lp(tmp_path, "cap: x <= 8", "1 <= x <= 8\n1 <= y <= 9").first
    assert (first.row_lower.tolist(), first.row_upper.tolist()) == ([1, 1, 4], [8, 9, inf])


def test_a_core_in_lp_format_has_no_row_with_two_sides(tmp_path):
    saved(smps(tmp_path, STOCH), SHOP.replace("x <= 8", "1 <= x <= 8"), "p.cor")
    with pytest.raises(UnsupportedError, match="row 'cap' has two sides"):
        read(tmp_path)


def mps(tmp_path, old, new):
    with quiet():
        return read(saved(tmp_path, f"{CORE}ENDATA\n".replace(old, new), "m.mps"), first_stage="*")


def test_the_constant_as_glpk_writes_it(tmp_path):
    assert lp(tmp_path, "s.t.", "\\* constant term = -4.5e+1 *\\\ns.t.").constant == -45
    text = f"{CORE} RHS COST 40\nENDATA\n"
    for head, constant in (
        ("* Non-zeros:  6\n* Format:     Free MPS\n", 40),
        ("* Format: Free MPS\n", -40),
    ):
        assert read(saved(tmp_path, head + text, "m.mps"), first_stage="*").constant == constant


@pytest.mark.parametrize(
    ("old", "new"),
    [("X D 1", "X D 1 $ A 5"), ("W E 1", "W E 1 $spare"), (" L A", " L A $ room"), (" D", " $D")],
)
def test_a_dollar_begins_a_comment_unless_it_begins_a_name(tmp_path, old, new):
    first = mps(tmp_path, old, new).first
    assert first.matrix.toarray().tolist() == [[1, 0, 0], [1, 2, 0], [0, 0, 1]]
    assert first.row_lower.tolist() == [-inf, 3, 0]


def test_a_column_only_in_bounds_is_idle_unless_it_looks_misspelt(tmp_path):
    first = mps(tmp_path, "ENDATA", "BOUNDS\n FR B X2\n BV B idle\nENDATA").first
    assert (first.names[3:], first.upper[3:].tolist()) == (("X2", "idle"), [inf, 1])
    for line, message in (("B XX 1", "'XX'; write 'X' if that is meant"), ("B 1", "'B'")):
        with pytest.raises(InputError, match=f"line 15: there is no column {message}"):
            mps(tmp_path, "ENDATA", f"BOUNDS\n UP {line}\nENDATA")


@pytest.mark.parametrize("before", ["COLUMNS", "RHS\n", "ENDATA"])
@pytest.mark.parametrize("section", ["CONES", "Robust D", "ENDATA\nNAME p\nQMATRIX"])
def test_an_unknown_mps_section_is_refused_by_name(tmp_path, before, section):
    with pytest.raises(
        UnsupportedError, match=r"line \d+: ('CONES'|'Robust'|NAME) .* not supported"
    ):
        mps(tmp_path, before, f"{section}\n X X 1\n{before}")


def test_a_folder_of_one_model_may_be_meant_as_an_extensive_form(tmp_path):
    with pytest.warns(InputWarning, match="if it is an extensive form, give the file"):
        assert optimum(read(saved(tmp_path, SHOP, "m.lp").parent, first_stage="x")) == 8


def test_pulps_comment_gives_the_sense_unless_a_section_does(tmp_path):
    for sense, maximize in (("", True), ("OBJSENSE MIN\n", False)):
        path = saved(tmp_path, f"*SENSE:Maximize\n{sense}{CORE}ENDATA\n", "m.mps")
        assert read(path, first_stage="*").maximize == maximize


def test_smps_as_pysp_writes_it_with_an_lp_core(tmp_path):
    saved(tmp_path, SHOP.replace("2 x + 5 y", "5 y + 2 x + 1"), "p.cor")
    stages = "ROWS\n cost TIME1\n cap TIME1\n need TIME2\nCOLS\n x TIME1\n y TIME2\n"
    saved(tmp_path, f"TIME p\nPERIODS EXPLICIT\n TIME1\n TIME2\n{stages}ENDATA\n", "p.tim")
    outcomes = (
        " BL B PERIOD2 .5\n RHS need 4\n y cost 0\n BL B PERIOD2 .5\n RHS need 10\n y cost 6\n"
    )
    saved(tmp_path, f"STOCH p\nBLOCKS DISCRETE REPLACE\n{outcomes}ENDATA\n", "p.sto")
    assert optimum(read(tmp_path)) == 1 + 2 * 8 + 6 * 2 / 2


@pytest.mark.parametrize(("mode", "again"), [("REPLACE", 5), ("ADD", 4)])
def test_a_value_given_twice_must_mean_one_thing(tmp_path, mode, again):
    with pytest.raises(InputError, match="given twice in one outcome"):
        read(smps(tmp_path, f"BLOCKS DISCRETE {mode}\n BL B 1\n RHS D 4\n RHS D {again}\n"))


def test_a_column_before_the_first_period_has_no_stage(tmp_path):
    with pytest.raises(InputError, match="line 3: the column 'AUX' comes before the first period"):
        read(smps(tmp_path, STOCH, change=("COLUMNS\n", "COLUMNS\n AUX D 1\n")))


def laid_out(tmp_path, names):
    """Copies of one problem's files, so any would fit but other.mps. Returns the first."""
    (source := tmp_path / "source").mkdir()
    smps(source, STOCH)
    for name in names.split():
        text = (source / f"p.{name[-3:].replace('mps', 'cor')}").read_text()
        saved(tmp_path, text.replace(" Z ", " Z1 ") if "other.mps" in name else text, name)
    shutil.rmtree(source)
    return tmp_path / names.split()[0]


@pytest.mark.parametrize(
    ("names", "others"),
    [
        ("a.cor a.tim a_8.sto", "a.sto b.cor b.tim"),
        ("a_8.cor a.tim a_8b.sto", "a.cor a_8_2.cor b.tim"),
        ("a_2.mps A.tim a_2.sto", "a.cor"),
        ("a.cor a.tim a_other.sto", "a_other.mps"),
        ("a.cor a.tim a-2.sto", "a.mps b.cor b.tim"),
        ("s.cor s.tim s10.sto", "s1.cor s1.tim"),
        ("model.cor stages.tim demand.sto", ""),
        ("model.mps model.tim high.sto", "other.mps"),
    ],
)
def test_the_longest_stem_pairs_files_or_else_being_the_only_ones(tmp_path, names, others):
    laid_out(tmp_path, f"{names} {others}")
    given = (
        [tmp_path / names.split()[2]]
        if ".sto" in others
        else [tmp_path, *map(tmp_path.joinpath, names.split())]
    )
    for path in given:
        source = read_source(path)
        assert source.summary == ("Files: " + ", ".join(names.split()),)
        assert source.problem().second.scenarios == 2


def test_a_core_finds_the_stochastic_file_that_is_paired_with_it(tmp_path):
    core = laid_out(tmp_path, "a.cor a.tim a-2.sto b.cor b.tim b-2.sto")
    assert read_source(core).summary == ("Files: a.cor, a.tim, a-2.sto",)


def test_an_index_goes_before_the_names(tmp_path):
    stochastic = laid_out(tmp_path, "a.sto a.cor a.tim b.cor")
    saved(tmp_path, "b.cor\na.tim\na.sto\n", "any.smps")
    assert read_source(stochastic).summary == ("Files: b.cor, a.tim, a.sto",)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("a.cor b.cor b.tim b.sto", "b.sto belongs with b.cor"),
        ("a.cor a.tim b.mps b.sto", "several core files"),
        ("a.mps a.cor a.tim a.sto", "a.sto belongs with a.cor.* give --first-stage"),
        ("a.sto a.tim b.cor b.tim", "several time files"),
        ("a.sto a.cor a_2.cor a_2.tim", "several core files"),
        ("a.cor a.tim a-1.sto a-2.sto", "several stochastic files"),
        ("other.mps b.tim b.sto", "no SMPS core file.* give --first-stage"),
    ],
)
def test_files_that_the_rule_does_not_pair_are_refused(tmp_path, names, message):
    with pytest.raises(InputError, match=message):
        read(laid_out(tmp_path, names))


def test_first_stage_does_not_leave_a_cores_scenarios_unread(tmp_path):
    with pytest.raises(InputError, match=r"SMPS core of a\.sto, which would be left unread"):
        read(laid_out(tmp_path, "a.mps a.tim a.sto"), first_stage="X")
    assert read(laid_out(tmp_path, "a.mps a.cor"), first_stage="*").first.size == 3


def test_stray_smps_files_do_not_hide_a_folder_of_models(folder):
    with quiet():
        assert optimum(read(smps(folder, STOCH), first_stage="x")) == 21


def test_an_smps_core_is_not_taken_for_an_extensive_form(tmp_path):
    for path in (smps(tmp_path, STOCH), tmp_path / "p.cor"):
        with pytest.raises(InputError, match="--first-stage does not apply to an SMPS problem"):
            read(path, first_stage="X")
