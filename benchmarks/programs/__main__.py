"""`python -m benchmarks.programs`"""

from pathlib import Path

import click

from benchmarks.programs.tables import TABLES, Bench
from tbds.report.writing import markdown_table

FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command()
@click.argument("tables", nargs=-1, type=click.Choice(list(TABLES)))
@click.option("--data", type=FOLDER, envvar="TBDS_DATA", help="The folder of public files.")
@click.option("--cases", type=FOLDER, help="The folder of tour cases (tight-*-10.json).")
@click.option("--full", is_flag=True, help="Every case, and at least 120 s for every run.")
def main(tables: tuple[str, ...], data: Path | None, cases: Path | None, full: bool) -> None:
    """Print the tables named, or all, as Markdown: one thread, gap 1e-6, one run each.

    Exits 1 if an answer contradicts the known optimum or another run.
    """
    bench = Bench(data, cases, full)
    for name in tables or TABLES:
        make, folders = TABLES[name]
        if folders and not any(getattr(bench, folder) for folder in folders):
            needs = " or ".join(f"--{folder}" for folder in folders)
            if tables:
                raise click.UsageError(f"the table {name} needs {needs}")
            click.echo(f"The table {name} is left out: it needs {needs}.\n")
            continue
        table = make(bench)
        click.echo(f"### {table.title}\n\n{markdown_table(table)}\n")
    for line in bench.wrong:
        click.echo(f"Wrong: {line}", err=True)
    raise SystemExit(bool(bench.wrong))


if __name__ == "__main__":
    main()
