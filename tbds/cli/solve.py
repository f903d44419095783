"""`tbds solve`"""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tbds.cli import options
from tbds.cli.options import PATH, Options
from tbds.cli.outputs import finish, require_writable, write_each
from tbds.cli.terminal import bounds_text, note, print_json, status_line
from tbds.errors import InputError
from tbds.judge.findings import Outcome
from tbds.result import Result
from tbds.text import visible

if TYPE_CHECKING:
    from tbds.check import Verdict
    from tbds.formats.source import Problem

_VERDICTS = {True: "Check passed", False: "CHECK FAILED", None: "Not established"}


@click.command()
@click.argument("file", type=PATH)
@click.option("--check", is_flag=True, help="Test the answer: by the oracle, or else by a proof.")
@click.option(
    "--certificate", type=PATH, metavar="OUT", help="Write a proof that anyone can check."
)
@options.json_option
@click.option("--out", type=PATH, metavar="RESULT.json", help="Write the result as JSON.")
@click.option("--schedule", type=PATH, metavar="CSV", help="Write a tour's plan as a table.")
@click.option("--plot", type=PATH, metavar="FILE", help="Draw the result as .png or .svg.")
@options.quiet_option
@options.solving_options
@click.option("--scheduler", metavar="ADDRESS", help="Solve the scenarios on this Dask cluster.")
@options.seed_option
@options.reading_options
def command(
    file: Path,
    check: bool,
    certificate: Path | None,
    as_json: bool,
    out: Path | None,
    schedule: Path | None,
    plot: Path | None,
    quiet: bool,
    scheduler: str | None,
    seed: int,
    solve_options: Options,
    read_options: Options,
) -> None:
    """Solve a two-stage program or a tour to proved optimality.

    For a program, FILE is SMPS, our JSON, a folder with an MPS or LP file per scenario, or one
    extensive form. For a tour it is stops as CSV or .xlsx, a routing file, or our JSON. A time
    limit, Ctrl-C or SIGTERM gives the best solution so far and a valid bound.

    \b
    Examples:
      tbds solve examples/ovens.smps --check
      tbds solve ssn.cor --scenarios 1000 --time-limit 60 --out result.json
      tbds solve scenario_models/ --first-stage 'open*' --method TBDS --json
      tbds solve examples/tour.json --check
      tbds solve n40w120.001.txt --customers 25 --shift-end 300 --json
      tbds solve stops.csv --history history.csv --start-time 08:00 \\
          --shift-end 16:30 --schedule plan.csv --plot plan.png
    """
    from tbds.api import solve
    from tbds.cli.answer import answer_text
    from tbds.plots import picture_format
    from tbds.twatsp.instance import TourInstance

    require_writable(
        out, schedule, plot, certificate, inputs=[file, *options.side_files(read_options)]
    )
    if plot is not None:
        picture_format(plot)
    source, problem = options.read_input(file, read_options, seed)
    if schedule is not None and not isinstance(problem, TourInstance):
        raise InputError("--schedule does not apply to a two-stage program; use --out")
    if certificate is not None:
        from tbds.certificate.writing import certify, require_certifiable

        require_certifiable(problem, certificate)
    with status_line(quiet=quiet) as show:
        result = solve(
            problem,
            seed=seed,
            on_progress=lambda at: show(bounds_text(at)),
            scheduler=scheduler,
            **solve_options,
        )
    missed_hours = source.missed_hours(result)
    if result.provenance is not None:
        notes = (*result.provenance.notes, *missed_hours)
        result = replace(result, provenance=replace(result.provenance, notes=notes))

    checked: Options = {}
    certified: Options = {}
    failures: list[str] = []
    outcome: Outcome = "holds"
    # Whatever goes wrong from here on, the files are written and the answer is printed.
    with ExitStack() as last:
        last.callback(lambda: failures.extend(_save(problem, result, checked, out, schedule, plot)))
        if as_json:
            last.callback(lambda: print_json({**result.to_dict(), **certified, **checked}))
            for line in () if quiet else source.summary:
                click.echo(visible(line), err=True)
            for line in missed_hours:
                note(line)
        else:
            click.echo(answer_text(problem, result, source))
        if certificate is not None:
            with status_line(quiet=quiet, idle="writing the certificate"):
                written = certify(problem, result, certificate, solve_options.get("time_limit"))
            certified["certificate"] = written.to_dict()
            if written.complete or written.stopped:
                click.echo(visible(written.message), err=as_json)
            else:
                failures.append(written.message)
            certificate = certificate if written.written else None
        if check:
            verdict = _check(problem, result, solve_options, certificate, quiet)
            outcome = verdict.outcome
            checked["check"] = {"outcome": outcome, **vars(verdict)}
            click.echo(f"{_VERDICTS[verdict.passed]}: {visible(verdict.message)}", err=as_json)
    finish(failures, outcome)


def _check(
    problem: "Problem",
    result: Result,
    solve_options: Options,
    certificate: Path | None,
    quiet: bool,
) -> "Verdict":
    from tbds.check import ORACLE_SECONDS, check_result

    seconds = max(ORACLE_SECONDS, solve_options.get("time_limit", 0.0))
    with status_line(quiet=quiet, idle="checking the answer"):
        return check_result(problem, result, certificate=certificate, oracle_seconds=seconds)


def _save(
    problem: "Problem",
    result: Result,
    checked: Options,
    out: Path | None,
    schedule: Path | None,
    plot: Path | None,
) -> list[str]:
    from tbds.formats import write_result, write_schedule
    from tbds.plots import save_plot

    if schedule is not None and result.route is None:
        note(f"there is no plan, so {schedule} was not written")
        schedule = None
    return write_each(
        [
            (out, partial(write_result, result, **checked)),
            (schedule, partial(write_schedule, problem, result)),  # type: ignore[arg-type]
            (plot, partial(save_plot, problem, result)),
        ]
    )
