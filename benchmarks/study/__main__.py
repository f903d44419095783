"""`python -m benchmarks.study`"""

from pathlib import Path

import click

from benchmarks.study.cases import write_cases
from benchmarks.study.parts import PARTS
from benchmarks.study.scales import SCALES, Grid
from tbds import TbdsError
from tbds.campaign import check_rows, run_campaign
from tbds.campaign.checks import how_much_checked
from tbds.campaign.reporting import campaign_report, describe
from tbds.cli.bench import show_row
from tbds.judge.findings import outcome_of
from tbds.report.model import Document
from tbds.report.writing import markdown, write_report

FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--scale", type=click.Choice(list(SCALES)), default="small", show_default=True)
@click.option("--data", type=FOLDER, envvar="TBDS_DATA", required=True, show_envvar=True,
              help="The folder of public files.")  # fmt: skip
@click.option("--out", type=FOLDER, default="build/study", show_default=True,
              help="Where cases, rows and reports go; the same command resumes.")  # fmt: skip
@click.option("--workers", default=1, show_default=True, help="Runs at a time.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
def main(
    parts: tuple[str, ...], scale: str, data: Path, out: Path, workers: int, scheduler: str | None
) -> None:
    """Rerun the paper's study, or only the parts named. Exits 1 if runs fail or disagree."""
    failed = False
    for name in parts or PARTS:
        try:
            report = run_part(name, SCALES[scale][name], data, out / scale, workers, scheduler)
        except (TbdsError, OSError) as error:
            raise click.UsageError(str(error)) from None
        click.echo(markdown(report))
        failed |= outcome_of(report.findings) != "holds"
    raise SystemExit(failed)


def run_part(
    name: str, grid: Grid, data: Path, out: Path, workers: int = 1, scheduler: str | None = None
) -> Document:
    """Leaves NAME.jsonl (the rows), NAME.md (the study's tables) and NAME.html in `out`."""
    part = PARTS[name]
    cases = write_cases(grid, part.suites, data, out / "cases")
    rows = run_campaign(
        [case.path for case in cases.values()] or [data / file for file in grid.files],
        out / f"{name}.jsonl",
        methods=part.methods,
        time_limit=grid.time_limit,
        workers=workers,
        scheduler=scheduler,
        on_row=show_row,
    )
    findings, title = check_rows(rows), f"Study: {name}"
    minutes = sum(row.cpu_seconds or 0 for row in rows) / 60
    summary = f"{describe(rows, 0)} Limit {grid.time_limit:g} s; {minutes:.1f} CPU minutes in all."
    report = Document(
        title=title,
        summary=[summary],
        findings=findings,
        checked=how_much_checked(rows),
        tables=part.tables(rows, cases),
    )
    write_report(report, out / f"{name}.md")
    write_report(campaign_report(title, rows, findings, report.checked), out / f"{name}.html")
    return report


if __name__ == "__main__":
    main()
