"""`python -m benchmarks.tours`"""

import tempfile
import warnings
from pathlib import Path

import click

import tbds
from benchmarks.tours.bench import Bench
from benchmarks.tours.tables import ON_PUBLIC_FILES, TABLES
from tbds.report.writing import markdown_table

FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command()
@click.argument("tables", nargs=-1, type=click.Choice(list(TABLES)))
@click.option("--data", type=FOLDER, envvar="TBDS_DATA", help="The folder of public files.")
@click.option("--cases", type=FOLDER, help="Tour cases, with their optima.csv if known.")
@click.option("--out", type=FOLDER, help="Keep the runs here, and resume from them.")
@click.option("--full", is_flag=True, help="Every case, not only the larger ones.")
def main(
    tables: tuple[str, ...], data: Path | None, cases: Path | None, out: Path | None, full: bool
) -> None:
    """Print the tables named, or all, as Markdown: two threads, gap 1e-6, one run each.

    Exits 1 if an answer contradicts the known optimum or another run.
    """
    warnings.simplefilter("ignore", tbds.InputWarning)
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(out or Path(scratch), cases, data, full)
        for name in tables or TABLES:
            if name in ON_PUBLIC_FILES and not (cases or data):
                click.echo(f"The table {name} is left out: it needs --data or --cases.\n")
                continue
            try:
                table = TABLES[name](bench)
            except tbds.InputError as error:
                raise click.UsageError(str(error)) from None
            click.echo(f"### {table.title}\n\n{markdown_table(table)}\n")
    if bench.wrong:
        raise click.ClickException("\n".join(dict.fromkeys(bench.wrong)))


if __name__ == "__main__":
    main()
