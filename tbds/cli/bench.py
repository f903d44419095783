"""`tbds bench`"""

import tempfile
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tbds import limits
from tbds.cli import outputs
from tbds.cli.options import (
    PATH,
    SOLVING,
    Options,
    gathered,
    json_option,
    reading_options,
    side_files,
)
from tbds.cli.terminal import table
from tbds.report.model import findings_dict
from tbds.run import FORMULATIONS, METHODS
from tbds.text import visible

if TYPE_CHECKING:
    from tbds.campaign import CampaignRow

_SOLVING = {
    **SOLVING,
    "time_limit": {"type": float, "metavar": "S", "help": "Seconds per run.  [default: 60]"},
    "threads": {"type": int, "metavar": "N", "help": "Threads per run.  [default: 1]"},
}


def _listed(_context: click.Context, _option: object, values: tuple[str, ...]) -> list[str]:
    return [name.strip() for value in values for name in value.split(",")]


def _sizes(_context: click.Context, _option: object, values: tuple[str, ...]) -> dict[str, int]:
    pairs = [item.partition("=") for item in _listed(_context, _option, values)]
    try:
        return {method.strip(): int(size) for method, _, size in pairs}
    except ValueError:
        raise click.BadParameter("give a method and a number, such as extensive=10") from None


@click.command()
@click.argument("paths", metavar="INSTANCES...", nargs=-1, required=True, type=PATH)
@click.option(
    "--method",
    "--methods",
    "methods",
    multiple=True,
    default=["auto"],
    callback=_listed,
    metavar="A,B",
    help=f"Any of {', '.join(METHODS)}.  [default: auto]",
)
@click.option(
    "--formulation",
    "formulations",
    multiple=True,
    default=["position"],
    callback=_listed,
    metavar="A,B",
    help=f"Any of {', '.join(FORMULATIONS)}.  [default: position]",
)
@click.option(
    "--seeds",
    type=click.IntRange(1, limits.MAX_CAMPAIGN_SEEDS),
    default=1,
    metavar="N",
    help="Run each method with the seeds 0 to N − 1.  [default: 1]",
)
@click.option(
    "--max-customers",
    multiple=True,
    callback=_sizes,
    metavar="METHOD=N",
    help="Run this method only on tours of at most N customers.",
)
@gathered("solve_options", _SOLVING, without=("method", "formulation"))
@click.option(
    "--out",
    type=PATH,
    metavar="FILE",
    help="Save rows here as they finish; the same command resumes from it.",
)
@click.option("--workers", type=int, metavar="N", help="Runs at a time.  [default: 1]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
@click.option(
    "--optima",
    type=PATH,
    metavar="CSV",
    help="Known optima: name,objective.  [default: optima.csv beside the instances]",
)
@click.option(
    "--baseline",
    type=PATH,
    metavar="OLD",
    help="An earlier --out. Fail on a changed optimum or a slowdown.",
)
@click.option(
    "--slowdown",
    type=float,
    metavar="RATIO",
    help="How many times slower than the baseline a run may be.  [default: 2]",
)
@click.option(
    "--noise", type=float, metavar="S", help="Ignore a slowdown of fewer seconds.  [default: 0.25]"
)
@outputs.report_option
@json_option
@reading_options
def command(
    paths: tuple[Path, ...],
    methods: list[str],
    formulations: list[str],
    seeds: int,
    max_customers: dict[str, int],
    solve_options: Options,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    optima: Path | None,
    baseline: Path | None,
    slowdown: float | None,
    noise: float | None,
    reports: tuple[Path, ...],
    as_json: bool,
    read_options: Options,
) -> None:
    """Solve instances (files or folders) by several methods and seeds, and cross-check them.

    Each run has its own process. Exits 1 if a run fails, or contradicts another run, a known
    optimum or the baseline. Exits 3 if too few runs could be compared with those.

    \b
    Examples:
      tbds bench cases --method search,extensive --max-customers extensive=10
      tbds bench cases --out runs.jsonl --report runs.html
      tbds bench cases --baseline runs.jsonl --slowdown 1.5
    """
    from tbds.campaign import check_rows, checks, read_rows, run_campaign
    from tbds.campaign.instances import find_instances, optima_for
    from tbds.campaign.jobs import method_labels
    from tbds.campaign.reporting import campaign_report, describe, method_table

    if workers is not None and scheduler is not None:
        raise click.UsageError("give --workers or --scheduler, not both")
    if baseline is None and (slowdown is not None or noise is not None):
        raise click.UsageError("--slowdown and --noise need --baseline")
    slowdown = checks.DEFAULT_SLOWDOWN if slowdown is None else slowdown
    noise = checks.DEFAULT_NOISE_SECONDS if noise is None else noise
    checks.require_gate(slowdown, noise)
    instances = find_instances(paths)
    inputs = [*instances.values(), baseline, optima, *side_files(read_options)]
    outputs.require_writable(out, inputs=inputs)
    folders = {path.parent for path in instances.values()}
    outputs.require_reports(reports, [*inputs, out, *(f / "optima.csv" for f in folders)])
    known = optima_for(instances, optima, read_options)
    old = None if baseline is None else read_rows(baseline)

    with tempfile.TemporaryDirectory() as scratch:
        rows = run_campaign(
            paths,
            out or Path(scratch, "runs.jsonl"),
            methods=method_labels(methods, formulations),
            seeds=range(seeds),
            max_customers=max_customers,
            read_options=read_options,
            workers=1 if workers is None else workers,
            scheduler=scheduler,
            on_row=show_row,
            **solve_options,
        )
    gate: Options = {"optima": known if known or optima else None, "baseline": old}
    findings = check_rows(rows, **gate, slowdown=slowdown, noise_seconds=noise)
    checked = checks.how_much_checked(rows, **gate)
    data = None
    if as_json:
        data = {**findings_dict(findings, checked), "rows": [row.to_dict() for row in rows]}
    times = method_table(rows)
    align = "<" + ">" * (len(times.header) - 1)
    lines = [describe(rows, len(known)), "", table([times.header, *times.rows], align)]
    title = f"Campaign {out.stem}" if out else "Campaign"
    report = partial(campaign_report, title, rows, findings, checked, optima=len(known))
    outputs.present(data, lines, findings, checked, reports, report)


def show_row(row: "CampaignRow", done: int, total: int) -> None:
    outcome = [row.status, row.message]
    outcome += [] if row.objective is None else [f"{row.objective:.9g}"]
    outcome += [] if row.seconds is None else [f"{row.seconds:.2f} s"]
    run = f"[{done}/{total}] {row.instance}  {row.method}  seed {row.seed}"
    click.echo(visible(f"{run}  {'  '.join(filter(None, outcome))}"), err=True)
