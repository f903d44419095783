"""The checker refuses a forgery of each rule, at its line, and needs only Python."""

import ast
import io
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import tbds
from tbds_reference import certificate as checker
from tbds_reference.certificate import extensive_form, programs
from tbds_reference.certificate import steps as reader
from tests.certificate.helpers import check, read_steps, text_of

NO_FLOW = {"step": "flow", "over": 1, "home": [0] * 3, "spare": [0] * 3, "changes": [], "exits": []}
NO_FLOW |= {"prices": [0] * 4, "sets": [], "duals": []}


@pytest.fixture
def sample(fixtures):
    def read(kind, version=1):
        folder = fixtures / "formats"
        steps = read_steps(folder / f"certificate-{kind}-{version}.jsonl")
        if kind == "positions":
            return replace(tbds.read(folder / "certified-tour.json"), reading="corrected"), steps
        return tbds.read(folder / f"certified-{kind}.json"), steps

    return read


@pytest.mark.parametrize(("kind", "optimum"), [("tour", 117.75), ("program", 40 + 35 / 3)])
def test_version_1_still_proves_its_optimum(sample, kind, optimum):
    bound, objective, violation = check(*sample(kind))
    assert optimum - 1e-9 < bound <= objective == pytest.approx(optimum, rel=1e-15)
    assert violation == 0


@pytest.mark.parametrize("kind", ["tour", "positions", "program"])
def test_version_2_proves_what_version_1_does(sample, kind):
    old, new = (check(*sample(kind, version)) for version in (1, 2))
    assert (new.bound, new.objective) == pytest.approx((old.bound, old.objective), rel=1e-6)


def test_a_proof_by_position_still_proves_its_optimum(sample):
    tour, steps = sample("positions")
    assert check(tour, steps) == (Fraction(105.7499682749992), 105.75, 0)
    with pytest.raises(checker.Rejected, match="needs the corrected reading"):
        check(replace(tour, reading="printed"), [steps[0] | {"objective": None}, *steps[5:]])


CHANGES = [[4096, -2908, -1188], [-3875, 1003, 2872], [4075, -1003, -3072]]
POSITION_FORGERIES = [
    (1, {"format": "tbds-certificate"}, 6, "is due, but another is here"),
    (1, {"bound": "infeasible", "objective": None}, 1, "has a solution"),
    (1, {"bound": 105.7500001}, 9, "leave routes"),
    (6, {"of": [0, 8, 8]}, 6, "has 3 entries, not 4"),
    (7, {"position": -1}, 7, "no such position"),
    (7, {"arcs": [16, 0, 0, 0]}, 7, '"arcs" is out of range'),
    (8, {"step": "done"}, 8, "leave routes"),
    (8, {"over": -4096}, 8, "must be positive"),
    (8, {"home": [8192, 4097, 3760]}, 8, "more flow than ψ p"),
    (8, {"changes": CHANGES[:2]}, 8, "needs one change"),
    (8, {"changes": [[4096, -2908, -1187], *CHANGES[1:]]}, 8, "not feasible at position 1"),
    (8, {"changes": [[4096, -2909, -1187], *CHANGES[1:]]}, 8, "not feasible at position 1"),
    (8, {"changes": [[4097, -2908, -1189], *CHANGES[1:]]}, 8, "not feasible at position 1"),
    (8, {"changes": [*CHANGES[:2], [4075, -1002, -3073]]}, 8, "not feasible at position 3"),
    (10, {"duals": [-1e-30]}, 10, "dual negative"),
    (10, {"sets": [0]}, 10, "a set is empty"),
    (10, {"sets": [15]}, 10, '"sets" is out of range'),
    (10, {"sets": [14] * 17}, 10, "more sets"),
]
TOUR_FORGERIES = [
    (1, {"kind": "program"}, 1, "not for a tour"),
    (1, {"bound": "infeasible"}, 1, "has no solution"),
    (1, {"bound": "infeasible", "objective": None}, 1, "has a solution"),
    (1, {"bound": 117.7500001}, 14, "leave routes"),
    (1, {"objective": 117.7499999}, 5, "worse than is stated"),
    (2, {"route": [2, 2, 1]}, 2, "every customer once"),
    (2, {"route": [2, 3]}, 2, "has 2 entries, not 3"),
    (2, {"ends": [33.9, 6, 10]}, 2, "shorter than the service"),
    (2, {"starts": [33, -0.1, 10]}, 2, "opens before 0"),
    (3, {"leave": [6, 10, 36]}, 5, "worse than is stated"),
    (6, {"over": 0}, 6, "must be positive"),
    (6, {"home": [8192, 4097, 4096]}, 6, "more flow than ψ p"),
    (6, {"home": [8192, -1, 4096]}, 6, '"home" is out of range'),
    (6, {"changes": [[0, 0, 0]]}, 6, "before node 0 is not fixed"),
    (6, {"spare": [0, 438, 0]}, 6, "spare flow"),
    (6, {"spare": [0, 0, 3073]}, 6, "spare flow"),
    (6, {"spare": [4000, 0, 97]}, 6, "spare flow"),
    (6, {"spare": [1, -1, 0]}, 6, '"spare" is out of range'),
    (6, {"sets": [14, 0]}, 6, "a set is empty"),
    (6, {"sets": [14, 15]}, 6, '"sets" is out of range'),
    (6, {"sets": [14] * 17}, 6, "more sets"),
    (6, {"duals": [2, -1e-30]}, 6, "dual negative"),
    (7, {"arc": [4, 0]}, 7, '"arc" is out of range'),
    (7, {"arc": [-1, 0]}, 7, '"arc" is out of range'),
    (8, {"changes": [[4096, -3072, -1023]]}, 8, "not feasible at customer 1"),
    (8, {"changes": [[4097, -3072, -1025]]}, 8, "not feasible at customer 1"),
    (8, {"changes": [[3073, 0, -3073]]}, 8, "not feasible at customer 1"),
    (8, {"home": [8192, 3071, 3847]}, 8, "not feasible at customer 1"),
    (8, {"exits": [[0, -1, 0]]}, 8, "negative"),
    (8, {"exits": [[1, 0, 0]]}, 8, "more flow than ψ p"),
    (8, {"exits": [[0, 0, 0]] * 2}, 8, "exits need"),
    (12, {"changes": [[0, 0, 0]] * 4}, 12, "outruns the route"),
    (13, NO_FLOW, 14, "leave routes"),
    (25, NO_FLOW, 25, "is due, but the file ends"),
    (22, {"step": "done"}, 22, "leave routes"),
    (22, {"step": "leaf"}, 22, "is due, but another is here"),
]
PROGRAM_FORGERIES = [
    (1, {"bound": 51.666667}, 122, "prove less"),
    (2, {"values": [1, 1 - 1e-12, 0]}, 2, "not whole"),
    (2, {"values": [1, 1, -1]}, 2, "violates a bound of x2"),
    (2, {"values": [1, 0, 0]}, 3, "violates h1"),
    (3, {"values": [2.999, 0, 0, 9, 0, 0]}, 3, "violates h3"),
    (6, {"of": [2, 0, 3]}, 6, '"of" is out of range'),
    (7, {"side": 1e-300}, 8, "prove less"),
    (7, {"columns": [24]}, 7, '"columns" is out of range'),
    (7, {"columns": [21] * 49}, 7, "too long"),
    (8, {"multipliers": [1 - 2**-53]}, 8, "infinite"),
    (8, {"multipliers": [-1], "over": -1}, 8, "must be positive"),
    (8, {"rows": [18]}, 8, '"rows" is out of range'),  # the lemma itself
    (8, {"rows": [15, 0], "multipliers": [1, 1e-300]}, 8, "infinite"),
    (8, {"rows": [15, 15], "multipliers": [0.5, 0.5]}, 8, "cited twice"),
    (8, {"step": "empty"}, 8, "not shown to be empty"),
    (8, {"step": "empty", "rows": [], "multipliers": []}, 8, "not shown to be empty"),
    (8, {"step": "empty", "crossed": [0]}, 8, "not shown to be empty"),
    (13, {"at": 5.999}, 13, "cut off every optimal"),
    (13, {"column": 0}, 13, "only a recourse variable"),
    (13, {"column": 21}, 13, "only a recourse variable"),
    (15, {"column": 3}, 15, "no first-stage integer"),
    (15, {"at": 1}, 16, "prove less"),
    (116, {"step": "empty", "rows": [], "multipliers": [], "over": 1}, 116, "not shown"),
]


@pytest.mark.parametrize(
    ("kind", "line", "change", "fails_at", "words"),
    [("tour", *case) for case in TOUR_FORGERIES]
    + [("positions", *case) for case in POSITION_FORGERIES]
    + [("program", *case) for case in PROGRAM_FORGERIES],
)
def test_a_forgery_is_rejected_at_its_line(sample, kind, line, change, fails_at, words):
    problem, steps = sample(kind)
    steps[line - 1] |= change
    with pytest.raises(checker.Rejected, match=f"^line {fails_at}: .*{words}"):
        check(problem, steps)


@pytest.mark.parametrize("kind", ["tour", "positions", "program"])
def test_no_line_of_the_tree_can_be_left_out_and_none_added(sample, kind):
    problem, steps = sample(kind)
    leaves = [at for at, step in enumerate(steps) if step.get("step") in ("done", "leaf")]
    for at in leaves:
        with pytest.raises(checker.Rejected):
            check(problem, steps[:at] + steps[at + 1 :])
    with pytest.raises(checker.Rejected, match="the file goes on"):
        check(problem, [*steps, steps[-1]])


def test_exits_belong_to_the_printed_reading(sample):
    tour, steps = sample("tour")
    steps = [steps[0] | {"objective": None}, *steps[6:7], steps[7] | {"exits": [[0, 1, 0]]}]
    with pytest.raises(checker.Rejected, match="line 3: exits need the printed reading"):
        check(replace(tour, reading="corrected"), steps)


@pytest.mark.parametrize(
    ("arcs", "pair", "change", "words"),
    [
        ([[1, 0]], [1, 2], None, "the file ends"),  # the step holds
        ([[3, 0], [1, 3]], [1, 2], None, "the file ends"),
        ([[2, 0], [1, 2]], [1, 2], None, "not fixed to come after"),
        ([[3, 0], [1, 2]], [1, 2], None, "not fixed to come after"),
        ([[2, 0]], [2, 1], None, "not interchangeable"),
        ([], [0, 1], None, "not interchangeable"),
        ([[1, 0]], [1, 2], ("service_time", 2), "not interchangeable"),
        ([[1, 0]], [1, 2], ("distance", (2, 1)), "not interchangeable"),
        ([[1, 0]], [1, 2], ("distance", (0, 2)), "not interchangeable"),
        ([[1, 0]], [1, 2], ("travel_time", (1, 2, 3)), "not interchangeable"),
    ],
)
def test_only_true_twins_are_put_in_order(arcs, pair, change, words):
    tables = {"distance": np.ones((4, 4)), "travel_time": np.ones((2, 4, 4))}
    tables["service_time"] = np.zeros(4)
    if change:
        tables[change[0]][change[1]] += 1
    steps = [{"step": "branch", "arc": arc} for arc in arcs] + [{"step": "twins", "pair": pair}]
    header = opening(0)[0] | {"kind": "tour"}
    with pytest.raises(checker.Rejected, match=words):
        check(tbds.TourInstance(**tables), [header, *steps])


def lone(cost=1.0, *, integer=False, maximize=False, **second):
    """z ≥ 1 - v, with v in [0, 1]."""
    fields = {"cost": [cost], "technology": [[1]], "recourse": [[1]], "row_lower": [1]} | second
    return tbds.TwoStageProblem(
        tbds.FirstStage(cost=[0], upper=1),
        tbds.SecondStage(probability=[1], integer=integer, **fields),
        maximize=maximize,
    )


def opening(bound, *steps, objective=None):
    header = {"format": checker.FORMAT, "version": 1, "kind": "program", "bound": bound}
    return [header | {"objective": objective}, *steps]


BUNDLES, BOUND = {"step": "bundles", "of": [0]}, {"step": "bound"}
BY_BOUNDS = {"step": "leaf", "rows": [1], "multipliers": [1], "over": 1}


@pytest.mark.parametrize(
    ("problem", "at"),
    [
        (lone(), 0.999),
        (lone(-1.0, upper=5), 2),
        (lone(maximize=True, upper=5), 2),
        (lone(lower=3), 2),
        (replace(lone(), first=tbds.FirstStage(cost=[0], lower=-np.inf)), 1e9),
        (lone(integer=True), 1.5),
        (lone(recourse=[[-1]], row_lower=[-np.inf], row_upper=[-1]), 1.5),
        (lone(cost=0.0, lower=-np.inf, row_lower=[-np.inf]), -(10**20)),
    ],
)
def test_a_cap_must_keep_an_optimum(problem, at):
    cap = {"step": "cap", "column": 1, "at": at}
    assert check(lone(), opening(0, BUNDLES, cap | {"at": 1}, BOUND, BY_BOUNDS)).bound == 0
    with pytest.raises(checker.Rejected, match="line 3: the cap"):
        check(problem, opening(0, BUNDLES, cap))


def test_a_leaf_cites_a_limited_number_of_rows(monkeypatch):
    monkeypatch.setattr(programs, "MAX_CITED", 0)
    leaf = BY_BOUNDS | {"rows": [0, 1, 2], "multipliers": [0, 1, 0]}
    with pytest.raises(checker.Rejected, match="too many rows"):
        check(lone(), opening(0, BUNDLES, LEMMA, NOTHING, BOUND, leaf))


def test_only_an_integer_is_branched_on():
    with pytest.raises(checker.Rejected, match="no first-stage integer"):
        check(lone(), opening(0, BUNDLES, BOUND, {"step": "branch", "column": 0, "at": 0}))


def test_a_bound_of_1e20_is_no_bound():
    proof = opening(-1e20, BUNDLES, BOUND, BY_BOUNDS)
    assert check(lone(-1.0, upper=9e19), proof).bound == -(10**20)
    with pytest.raises(checker.Rejected, match="infinite"):
        check(lone(-1.0, upper=1e20), proof)


def test_a_solution_within_the_tolerance_is_reported_with_its_exact_violation():
    solution = {"step": "first stage", "values": [0.1]}, {"step": "recourse", "values": [0.8999999]}
    proved = check(lone(), opening(0, *solution, BUNDLES, BOUND, BY_BOUNDS, objective=1))
    assert proved == (0, Fraction(0.8999999), 1 - Fraction(0.1) - Fraction(0.8999999))
    tiny = lone(technology=[[1e-9]], recourse=[[1e-9]], row_lower=[2e-9])
    with pytest.raises(checker.Rejected, match="violates h0"):
        check(tiny, opening(0, *solution, objective=1))


def test_a_window_within_the_tolerance_is_reported_with_its_exact_violation(sample):
    tour, steps = sample("tour")
    steps[1]["ends"][1] = 6 - 2**-30
    # It is costed at its full width, or a miss could buy a false optimum.
    assert check(tour, steps)[1:] == (117.75, Fraction(1, 2**30))


@pytest.mark.parametrize(("entry", "v", "z"), [(1e9, 1, 500), (1, 1e16, -1e16 + 2)])
def test_large_terms_do_not_excuse_a_miss(entry, v, z):
    side = entry if v == 1 else 1
    problem = lone(technology=[[entry]], lower=-np.inf, row_lower=[-np.inf], row_upper=[side])
    problem = replace(problem, first=tbds.FirstStage(cost=[0]))
    solution = {"step": "first stage", "values": [v]}, {"step": "recourse", "values": [z]}
    with pytest.raises(checker.Rejected, match="violates h0"):
        check(problem, opening(0, *solution, objective=1000))


def test_lazy_rows_are_not_overlooked():
    problem = replace(lone(), lazy_rows=lambda point: [])
    with pytest.raises(checker.Rejected, match="lazy rows"):
        checker.check(problem, io.StringIO(text_of(opening(0, BUNDLES, BOUND, BY_BOUNDS))))


class Endless(io.TextIOBase):
    """A file that repeats `text` for ever after its `start`."""

    def __init__(self, start, text):
        self._lines, self._text = iter(text_of(start).splitlines(keepends=True)), text

    def readline(self, size):
        line = next(self._lines, self._text)
        return line if line.endswith("\n") else line * size


LEMMA = {"step": "lemma", "columns": [1], "values": [1], "side": 0}
NOTHING = {"step": "leaf", "rows": [], "multipliers": [], "over": 1}


@pytest.mark.parametrize(
    ("start", "text", "words"),
    [
        ([], "1", "larger than the format allows"),
        ([], "[" * 5000 + "\n", "larger than the format allows"),
        ([], "[" * 4000 + "\n", "no complete JSON object"),
        ([], "\n", "larger than the format allows"),
        (opening(0), '{"step": "bundles", "of": [' + "9" * 5000 + "]}\n", "no complete JSON"),
        (opening(0), '{"step": "bundles", "of": [1e999999999]}\n', "finite numbers"),
        (opening(0), '{"step": "bundles", "of": [NaN]}\n', "finite numbers"),
        (opening(0), '{"step": "bundles", "of": [false]}\n', "wrong type"),
        (opening(0, BUNDLES, BOUND), '{"step": "branch", "column": 0, "at": 0}\n', "deeper"),
        (opening(0, BUNDLES, *[LEMMA, NOTHING] * 300), "\n", "more memory"),
    ],
    ids=range(10),
)
def test_an_endless_file_is_refused_in_bounded_memory(start, text, words, monkeypatch):
    monkeypatch.setattr(reader, "MAX_CHARACTERS", 2**20)
    monkeypatch.setattr(programs, "MAX_LEMMA_BYTES", 10**5)
    problem = replace(lone(), first=tbds.FirstStage(cost=[0], integer=True))
    tracemalloc.start()
    try:
        with pytest.raises((checker.Malformed, checker.Rejected), match=words):
            checker.check(problem, Endless(start, text))
        assert tracemalloc.get_traced_memory()[1] < 2 * reader.MAX_LINE
    finally:
        tracemalloc.stop()


def test_the_checker_needs_only_python_and_writes_no_float():
    source = "".join(path.read_text("utf-8") for path in Path(checker.__file__).parent.glob("*.py"))
    numbers = [node.value for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Constant)]
    assert not any(isinstance(number, float) for number in numbers)
    code = f"import sys; old = {{*sys.modules}}; import {checker.__name__}"
    code += "; print(*{*sys.modules} - old)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {name.split(".")[0] for name in loaded} - sys.stdlib_module_names == {"tbds_reference"}


class Inert(float):
    """A float that can be compared and converted, but not computed with."""


for name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow"):
    for method in (f"__{name}__", f"__r{name}__"):
        setattr(Inert, method, lambda *_: pytest.fail("the checker computes with a float"))
Inert.__neg__ = Inert.__add__


class Guarded:
    """An array, a stage or a problem whose floats are all inert."""

    def __init__(self, value):
        self._value = value

    def __getattr__(self, name):
        return guarded(getattr(self._value, name))

    def __getitem__(self, index):
        return guarded(self._value[index])

    def __call__(self, *arguments):
        return guarded(self._value(*arguments))

    def __len__(self):
        return len(self._value)


def guarded(value):
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(guarded, value))
    if isinstance(value, float):
        return Inert(value)
    return value if isinstance(value, int | str | np.bool_ | None) else Guarded(value)


@pytest.mark.parametrize("kind", ["tour", "program"])
def test_no_float_of_the_instance_or_the_file_is_computed_with(sample, kind, monkeypatch):
    problem, steps = sample(kind)
    plain = check(problem, steps)
    monkeypatch.setattr(reader, "_finite", Inert)
    monkeypatch.setattr(reader, "float", Inert, raising=False)
    monkeypatch.setattr(extensive_form, "id", lambda matrix: id(matrix._value), raising=False)
    assert checker.check(guarded(problem), io.StringIO(text_of(steps))) == plain
