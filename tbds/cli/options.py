"""Options that several commands share. Each group reaches the command as one dictionary."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from tbds import tolerances
from tbds.run import FORMULATIONS, METHODS, SOLVERS

if TYPE_CHECKING:
    from tbds.formats import Source
    from tbds.formats.source import Problem
    from tbds.result import Provenance

Options = dict[str, Any]
Function = Callable[..., Any]

# The readers say what is wrong with a file, so click checks nothing.
PATH = click.Path(path_type=Path, readable=False)

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object and nothing else."
)
quiet_option = click.option("--quiet", is_flag=True, help="Show no progress.")
seed_option = click.option(
    "--seed", type=click.IntRange(0, 2**31 - 1), default=0, metavar="K",
    show_default=True, help="Seed of every random choice, sampled scenarios included.",
)  # fmt: skip
confidence_option = click.option(
    "--confidence", type=float, default=0.95, show_default=True, metavar="C",
    help="Confidence level of the intervals.",
)  # fmt: skip


def _weights(_context: click.Context, _option: object, text: str | None) -> Options | None:
    from tbds.twatsp.instance import Weights

    if text is None:
        return None
    try:
        width, deviation, overtime = map(float, text.split(","))
    except ValueError:
        raise click.BadParameter(f"give three numbers such as 1,3,4, not {text!r}") from None
    return dict(vars(Weights(width=width, deviation=deviation, overtime=overtime)))


_REPEATED: Options = {
    "multiple": True,
    "callback": lambda _context, _option, values: list(values) or None,
}

READING: dict[str, Options] = {
    "customers": {"type": int, "metavar": "N", "help": "Use N customers: the first N of a file."},
    "scenarios": {"type": int, "metavar": "N", "help": "Sample N scenarios.  [tours: 100]"},
    "delays": {
        "type": click.Choice(["gamma", "weather", "volatile"]),
        "help": "How travel times are sampled.  [default: gamma]",
    },
    "speed": {
        "type": float,
        "metavar": "V",
        "help": "Distance per hour on an empty road; km/h for latitude and longitude.",
    },
    "history": {
        "type": PATH,
        "metavar": "FILE",
        "help": "Observed travel times (day, from, to, minutes); each day is a scenario.",
    },
    "matrix": {
        "type": PATH,
        "metavar": "FILE",
        "help": "Typical travel times between the stops: OSRM's table JSON or a square CSV.",
    },
    "sheet": {"metavar": "NAME", "help": "The sheet of a workbook that holds the stops."},
    "history_sheet": {"metavar": "NAME", "help": "The sheet that holds the history."},
    "matrix_sheet": {"metavar": "NAME", "help": "The sheet that holds the matrix."},
    "column": {
        **_REPEATED,
        "metavar": "HEADING=ROLE",
        "help": "A column of the stops or the history: Stay=service:min, Kg=ignore. Repeatable.",
    },
    "depot": {"metavar": "NAME", "help": "The name or id of the stop where tours start."},
    "time_unit": {
        "metavar": "UNIT",
        "help": "The unit of the times in a matrix or a routing file: s, min, h, h:mm or mm:ss.",
    },
    "accept": {
        **_REPEATED,
        "metavar": "DOUBT",
        "help": "Go on in spite of the doubt that a refusal names. Repeatable.",
    },
    "start_time": {"metavar": "TIME", "help": "When the driver leaves: a number or 08:00."},
    "shift_end": {"metavar": "TIME", "help": "When overtime starts: a number, 16:30 or none."},
    "shift_factor": {
        "type": float,
        "metavar": "F",
        "help": "A shift of F times the shortest tour's expected duration.",
    },
    "weights": {
        "callback": _weights,
        "metavar": "W,D,O",
        "help": "Cost per unit of window width, deviation and overtime.  [default: 1,3,4]",
    },
    "reading": {
        "type": click.Choice(["corrected", "printed"]),
        "help": "The tour model as corrected or as the paper prints it.  [default: corrected]",
    },
    "first_stage": {
        **_REPEATED,
        "metavar": "PATTERN",
        "help": "First-stage variables of MPS or LP files, such as 'open*'. Repeatable.",
    },
    "maximize": {"is_flag": True, "default": None, "help": "Maximise a program's objective."},
    "normalize": {
        "is_flag": True,
        "default": None,
        "help": "Scale a program's probabilities to a sum of 1.",
    },
    "unbounded_integers": {
        "type": click.Choice(["binary", "general"]),
        "help": "What an integer column without bounds is in an MPS file.",
    },
    "encoding": {"metavar": "NAME", "help": "The text encoding, such as cp1252."},
    "decimal": {
        "type": click.Choice([".", ","]),
        "help": "The decimal mark, where a CSV leaves doubt.",
    },
}

SOLVING: dict[str, Options] = {
    "method": {"type": click.Choice(METHODS), "help": "The algorithm.  [default: auto]"},
    "formulation": {
        "type": click.Choice(FORMULATIONS),
        "help": "A tour's MIP model, for every method but the search.  [default: position]",
    },
    "solver": {"type": click.Choice(SOLVERS), "help": "open is HiGHS and SCIP.  [default: open]"},
    "time_limit": {
        "type": float,
        "metavar": "S",
        "help": "Stop a solve after S seconds with the best solution and a valid bound.",
    },
    "gap": {
        "type": float,
        "metavar": "G",
        "help": f"Relative gap that counts as optimal.  [default: {tolerances.DEFAULT_GAP:g}]",
    },
    "threads": {"type": int, "metavar": "N", "help": "Use at most N threads."},
    "presolve": {"flag_value": False, "default": None, "help": "Keep the model's rows and units."},
    "as_published": {
        "is_flag": True,
        "default": None,
        "help": "Run a variant as the paper defines it: no presolve, and each SP solved again.",
    },
}


def gathered(
    keyword: str, options: dict[str, Options], *, without: tuple[str, ...] = ()
) -> Callable[[Function], Function]:
    """Add `options` to a command, which receives those the user gave as the argument `keyword`."""
    names = [name for name in options if name not in without]

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def gather(*positional: Any, **values: Any) -> Any:
            group = {name: values.pop(name) for name in names}
            given = {name: value for name, value in group.items() if value is not None}
            return function(*positional, **values, **{keyword: given})

        command: Function = gather
        for name in reversed(names):
            prefix = "--no-" if options[name].get("flag_value") is False else "--"
            command = click.option(prefix + name.replace("_", "-"), name, **options[name])(command)
        return command

    return decorate


reading_options = gathered("read_options", READING)
"""Gives the command `read_options`, for `read_problem`."""

solving_options = gathered("solve_options", SOLVING)
"""Gives the command `solve_options`, the keywords of `tbds.solve`."""


def side_files(read_options: Options) -> list[Path | None]:
    """The files that the options name, which no output may replace."""
    from tbds.formats.provenance import SIDE_FILES

    return [read_options.get(name) for name in SIDE_FILES]


def seed_of(provenance: "Provenance | None", seed: int) -> int:
    """The seed that the user gave, or else the result's."""
    given = click.get_current_context().get_parameter_source("seed") is not ParameterSource.DEFAULT
    return seed if given else int(stored_options(provenance, seed).get("seed", 0))


def stored_options(provenance: "Provenance | None", seed: int) -> Options:
    """A result's reading options. Its seed stays, since that picks the unreliable roads."""
    if provenance is None or provenance.read_options is None:
        return {"seed": seed}
    return dict(provenance.read_options)


def read_as_solved(path: Path, read_options: Options, stored: Options) -> "Source":
    """Read with a result's `stored` options, where the user's `read_options` do not differ."""
    from tbds.formats.problems import source_with
    from tbds.formats.provenance import inherited_options

    return source_with(path, inherited_options(stored, read_options, path))


def read_input(path: Path, read_options: Options, seed: int) -> tuple["Source", "Problem"]:
    """The problem, with the source that says how it was read."""
    from tbds.formats import read_source
    from tbds.formats.files import located

    source = read_source(path, seed=seed, **read_options)
    with located(path):
        return source, source.problem()


def read_problem(path: Path, read_options: Options, seed: int) -> "Problem":
    return read_input(path, read_options, seed)[1]


def read_distribution(
    path: Path, read_options: Options, seed: int, stored: Options, *, scenarios: int | None = None
) -> "Source":
    """The source of further scenarios. `--delays` gives one to an instance file, which has none."""
    from tbds.analysis.problems import with_delays

    model = {name: read_options[name] for name in ("delays", "speed") if name in read_options}
    if "delays" in model and _is_json(path, read_options.get("encoding")):
        others = {name: value for name, value in read_options.items() if name not in model}
        accept = read_options.get("accept")
        return with_delays(
            read_as_solved(path, others, stored).problem(), seed=seed, accept=accept, **model
        )
    source = read_as_solved(path, read_options, stored)
    if scenarios is None or source.listed:
        return source
    return read_as_solved(path, read_options | {"scenarios": scenarios}, stored)


def _is_json(path: Path, encoding: str | None) -> bool:
    from tbds.formats.files import read_text
    from tbds.formats.workbook import is_workbook

    is_text = path.is_file() and not is_workbook(path)
    return is_text and read_text(path, encoding).lstrip().startswith("{")
