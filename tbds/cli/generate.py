"""`tbds generate`"""

from pathlib import Path

import click

from tbds.cli import options
from tbds.cli.options import PATH, Options
from tbds.cli.outputs import require_writable
from tbds.errors import InputError
from tbds.text import visible


@click.command()
@click.argument("file", type=PATH, required=False)
@click.option(
    "--out", type=PATH, metavar="FILE", help="Where to write.  [default: standard output]"
)
@options.seed_option
@options.reading_options
def command(file: Path | None, out: Path | None, seed: int, read_options: Options) -> None:
    """Sample travel times and write an instance file.

    The customers are FILE's, or --customers random points. Solving the output is the same as
    solving FILE with these options. An SMPS problem can be sampled or converted too; an --out that
    ends in .smps writes SMPS.

    \b
    Examples:
      tbds generate --customers 12 --delays volatile --shift-factor 1 --out tour.json
      tbds generate n40w120.001.txt --customers 25 --shift-end 300 --out tour.json
    """
    from tbds.cli.answer import describe, indented
    from tbds.formats.problems import problem_text, random_tour, write

    require_writable(out, inputs=[file, *options.side_files(read_options)])
    if file is None and "customers" not in read_options:
        raise InputError("give a FILE of customers, or --customers N for random points")
    source, problem = (
        (None, random_tour(seed=seed, **read_options))
        if file is None
        else options.read_input(file, read_options, seed)
    )
    if out is None:
        for part in problem_text(problem):
            click.echo(part.encode(errors="replace"), nl=False)
    else:
        write(problem, out)
        summary = indented(source.summary if source else ())
        click.echo(f"Wrote {visible(str(out))}: {describe(problem)}{summary}", err=True)
