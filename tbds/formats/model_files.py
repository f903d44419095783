"""MPS and LP files: a folder with one per scenario, or one extensive form."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

import numpy as np

from tbds import tolerances
from tbds.errors import InputError
from tbds.formats.files import located, note, quoted, read_text
from tbds.formats.lp import parse_lp
from tbds.formats.models import (
    FIELDS,
    Model,
    Patterns,
    Scenario,
    from_extensive_form,
    from_scenarios,
    matching,
    within_limits,
)
from tbds.formats.options import Options
from tbds.formats.smps.core import parse_core
from tbds.formats.smps.files import (
    MODEL_SUFFIXES,
    SUFFIXES,
    file_kind,
    files_in,
    has_blanks_in_names,
    is_lp,
)
from tbds.formats.smps.reader import without_stages
from tbds.formats.source import Source, listed_source, require_scenarios
from tbds.formats.tables import CsvRow, read_table
from tbds.problem import NO_SCENARIOS
from tbds.text import counted
from tbds.twatsp.sampling import generator

PROBABILITY_COLUMNS = {
    "name": ("scenario", "scenario name", "file", "file name", "id"),
    "probability": ("probabilities", "prob", "p", "weight"),
}
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")


def model_source(path: Path, text: str | None, options: Options) -> Source:
    """`text` is that of `path`, None for a folder."""
    if options.first_stage is None:
        what = "a folder of models, one per scenario" if text is None else "an extensive form"
        raise InputError(
            f"to read this as {what}, name its first-stage variables: --first-stage PATTERN. "
            "As SMPS, it lacks its time and stochastic files"
        )
    if text is None:
        return _folder_source(path, options.first_stage, options)
    options.allow("an extensive form, whose blocks are no scenarios", "first_stage", "maximize")
    for file in files_in(path.parent, SUFFIXES["stochastic"]):
        if file.stem.lower() == path.stem.lower():
            note(f"--first-stage makes {path.name} an extensive form, so {file.name} is not used")
    model = _parse(path, text, options)
    problem = from_extensive_form(model, matching(options.first_stage, model.names))

    def draw(_count: int, _rng: np.random.Generator) -> NoReturn:
        raise InputError(NO_SCENARIOS)

    return Source(lambda: problem, draw, listed=True)


def _parse(path: Path, text: str, options: Options) -> Model:
    if not text.strip():
        raise InputError("the file is empty")
    if is_lp(text) or (path.suffix.lower() == ".lp" and not file_kind(text)):
        model, _ = parse_lp(text)
    else:
        core = parse_core(text, fixed=has_blanks_in_names(text))
        if core.senses.count("N") > 1:
            objective = quoted(core.rows[core.objective])
            note(f"of the rows of type N, {objective} is the objective and the others are dropped")
        whole = without_stages(core)
        fields = {key: getattr(whole.first, key) for key in FIELDS}
        model = Model.of(constant=whole.constant, maximize=whole.maximize, **fields)
    return replace(model, maximize=model.maximize or options.maximize)


def _folder_source(folder: Path, patterns: Patterns, options: Options) -> Source:
    options.allow("a folder of models", "first_stage", "scenarios", "maximize", "decimal")
    if options.scenarios is not None:
        require_scenarios(options.scenarios)
    files = _scenario_files(folder)
    probability = _probabilities(folder, files, options)

    def scenarios() -> Iterator[Scenario]:
        for path in probability or files:
            with located(path):
                model = _parse(path, read_text(path, options.encoding), options)
                first = matching(patterns, model.names)
            yield Scenario(path.name, model, first)

    problem = from_scenarios(within_limits(scenarios()), list(probability.values()) or None)
    source = listed_source(problem)
    if options.scenarios is None:
        return source
    sample = source.draw(options.scenarios, generator(options.seed))
    return replace(source, problem=lambda: sample)


def _scenario_files(folder: Path) -> list[Path]:
    """In the order in which people count: s2 before s10."""
    for packed in files_in(folder, (".gz", ".bz2", ".xz", ".zip", ".7z")):
        if packed.stem.lower().endswith(MODEL_SUFFIXES) and not (folder / packed.stem).exists():
            raise InputError(f"{packed.name} is compressed; unpack it first")
    found = files_in(folder, MODEL_SUFFIXES)
    files = {file.stem: file for file in found}  # .mps sorts last, and holds every digit
    if not files:
        raise InputError("--first-stage needs MPS or LP files, but the folder has no .mps or .lp")
    if len(files) < len(found):
        note("where a scenario has both an MPS and an LP file, the MPS file is read")
    require_scenarios(len(files))

    def order(file: Path) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.stem)

    return sorted(files.values(), key=order)


def _probabilities(folder: Path, files: list[Path], options: Options) -> dict[Path, float]:
    """Of the files that probabilities.csv lists, in their order. Empty if there is no such file."""
    tables = [file for file in files_in(folder, _TABLES) if "prob" in file.stem.lower()]
    exact = [file for file in tables if file.name.lower() == "probabilities.csv"]
    tables = exact or [file for file in tables if "problem" not in file.stem.lower()]
    if not tables:
        note(
            f"there is no probabilities.csv, so each of the {len(files):,} files is as likely"
            if len(files) > 1
            else f"{files[0].name} is the only scenario; if it is an extensive form, give the file"
        )
        return {}
    if len(tables) > 1:
        raise InputError(f"both {tables[0].name} and {tables[1].name} may hold the probabilities")
    if not exact:
        note(f"the probabilities are read from {tables[0].name}")
    table = read_table(
        tables[0],
        required=PROBABILITY_COLUMNS,
        numbers=("probability",),
        encoding=options.encoding,
        decimal=options.decimal,
    )
    by_name = {_key(file.stem): file for file in files} | {file.stem: file for file in files}
    given: dict[Path, float] = {}
    for row in table.rows:
        name = row.text("name")
        stem = re.sub(r"(?i)^.*[/\\]|\.(mps|lp)$", "", name)
        file = by_name.get(stem) or by_name.get(_key(stem))
        if file is None and _key(name) in ("total", "sum"):
            continue
        if file is None:
            raise row.error(f"the folder has no MPS or LP file for {quoted(name)}")
        if file in given:
            raise row.error(f"{quoted(name)} is listed twice")
        given[file] = _probability(row)
    total, unlisted = sum(given.values()), [file.name for file in files if file not in given]
    with located(tables[0]):
        if unlisted and abs(total - 1) > tolerances.PROBABILITY_SUM:
            raise InputError(f"{unlisted[0]} has no probability")
        if round(abs(total - 1), 12) > tolerances.PROBABILITY_SUM_ROUNDED:
            raise InputError(f"the probabilities sum to {total:.9g}, not 1")
    if unlisted:
        note(f"{counted(len(unlisted), 'file')} left out, for lack of a probability: {unlisted[0]}")
    return {file: given[file] for file in files if file in given}


def _key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _probability(row: CsvRow) -> float:
    cell = row.text("probability")
    if fraction := re.fullmatch(r"(\d{1,15}) ?/ ?([1-9]\d{0,14})", cell):
        value = int(fraction[1]) / int(fraction[2])
    else:
        percent = "%" in cell + row.table.columns["probability"]
        value = row.number("probability", suffix="%", thousands=False) / (100 if percent else 1)
    if not 0 <= value <= 1:
        raise row.error(f"a probability must be from 0 to 1, but is {quoted(cell)}")
    return value
