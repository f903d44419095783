"""MPS and LP files as people have them, and which SMPS files belong together."""

import shutil

import pytest

from tbds import InputError, InputWarning, read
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
    saved(folder, "name,probability\ns2,1\n", "probabilities.csv")
    with pytest.warns(InputWarning, match="left out.*s10.lp"):
        assert read(folder, first_stage="x", scenarios=3).second.row_lower.tolist() == [[4]] * 3
    saved(folder, "", "s3.mps.gz")
    with pytest.raises(InputError, match=r"s3\.mps\.gz is compressed"):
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


def test_a_misspelt_integer_variable_is_questioned(tmp_path):
    with pytest.warns(InputWarning, match="'Y' has no cost and is in no row"):
        read(saved(tmp_path, SHOP.replace("end", "general\n Y\nend"), "m.lp"), first_stage="*")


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


def test_columns_before_the_first_period_are_announced(tmp_path):
    with pytest.warns(InputWarning, match="'AUX' comes before the first period's first"):
        read(smps(tmp_path, STOCH, change=("COLUMNS\n", "COLUMNS\n AUX D 1\n")))


def laid_out(tmp_path, names):
    """Copies of one problem's files, so any would fit. After a colon comes the title inside."""
    (source := tmp_path / "source").mkdir()
    smps(source, STOCH)
    for name, _, title in (item.partition(":") for item in names.split()):
        text = (source / f"p.{name[-3:].replace('mps', 'cor')}").read_text()
        saved(tmp_path, text.replace(" p\n", f" {title}\n", 1), name)
    shutil.rmtree(source)
    return tmp_path / names.split()[0].partition(":")[0]


@pytest.mark.parametrize(
    "names",
    [
        "a.cor:p b.cor:p b.tim:p b.sto:p",
        "a.mps:p b.cor:p b.tim:p b.sto:p",
        "a.cor:p a.tim:p b.mps:p b.sto:p",
        "a.sto:p a.tim:p b.cor:p b.tim:p",
        "a.sto:p a.cor:p a_2.cor:p a_2.tim:p",
        "a.cor:a a.tim:a a2.sto:a2",
        "a.sto:a b.cor:b b.tim:b",
        "a.sto:TBDS b.cor:TBDS b.tim:TBDS b.sto:TBDS",
        "a.mps b.tim c.sto",
        "b.sto b.tim a.cor",
    ],
)
def test_another_problems_file_is_never_used(tmp_path, names):
    with quiet(), pytest.raises(InputError, match="seems to be another problem's"):
        read(laid_out(tmp_path, names))


@pytest.mark.parametrize(
    "names",
    [
        "a_8.sto:x a.cor:a a.tim:a a.sto:a b.cor:b b.tim:b",
        "high.sto:farm model.cor:farm stages.tim:farm",
        "model.cor stages.tim demand.sto",
        "a.cor a.tim a-2.sto b.cor b.sto",
    ],
)
def test_a_file_of_another_name_is_used_if_it_is_akin(tmp_path, names):
    with pytest.warns(InputWarning, match="is used"):
        assert read(laid_out(tmp_path, names)).second.scenarios == 2


@pytest.mark.parametrize(
    ("names", "by_file"),
    [
        ("a.cor:x b.tim:y c.sto:z", True),
        ("a.mps:x b.tim c.sto", False),
        ("a.cor:a a.tim b.sto:b", False),
    ],
)
def test_a_folders_only_three_files_belong_together(tmp_path, names, by_file):
    laid_out(tmp_path, names)
    for path in (tmp_path, *(tmp_path.iterdir() if by_file else ())):
        with pytest.warns(InputWarning, match="only SMPS file of each kind"):
            assert read(path).second.row_lower[:, 0].tolist() == [4, 8]


def test_a_folder_does_not_lend_a_core_to_another_problem(tmp_path):
    with pytest.raises(InputError, match="seems to be another problem's"):
        read(laid_out(tmp_path, "ef.mps:ef b.tim:b b.sto:b").parent)


def test_an_extensive_form_is_not_taken_for_the_core_of_its_name(tmp_path):
    core = (smps(tmp_path, STOCH) / "p.cor").read_text()
    assert read(saved(tmp_path, core, "p.mps")).second.scenarios == 2
    with pytest.raises(InputError, match=r"core of this name is p\.cor"):
        read(saved(tmp_path, core.replace(" W E 1", " W E 1\n Z2 COST 4"), "p.mps"))


def test_stray_smps_files_do_not_hide_a_folder_of_models(folder):
    with quiet():
        assert optimum(read(smps(folder, STOCH), first_stage="x")) == 21


def test_an_smps_core_is_not_taken_for_an_extensive_form(tmp_path):
    for path in (smps(tmp_path, STOCH), tmp_path / "p.cor"):
        with pytest.raises(InputError, match="--first-stage does not apply to an SMPS problem"):
            read(path, first_stage="X")
