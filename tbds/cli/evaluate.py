"""`tbds evaluate`"""

from dataclasses import asdict
from pathlib import Path

import click

from tbds.cli import options
from tbds.cli.options import PATH, Options
from tbds.cli.terminal import note, print_json

FORMAT = {"format": "tbds-evaluation", "version": 1}


@click.command()
@click.argument("instance", type=PATH)
@click.argument("result", type=PATH)
@click.option("--scenarios", type=int, metavar="N", help="Sample N new days.  [default: 10000]")
@options.confidence_option
@options.json_option
@options.seed_option
@options.gathered("read_options", options.READING, without=("scenarios", "maximize"))
def command(
    instance: Path,
    result: Path,
    scenarios: int | None,
    confidence: float,
    as_json: bool,
    seed: int,
    read_options: Options,
) -> None:
    """Try a plan on scenarios that it has not seen.

    RESULT is what `tbds solve --out` wrote. Its reading options hold unless you give others. For a
    file of customers, new days are sampled. An instance file or a history is used as it is, so give
    another than the plan was made on; or give --delays to sample new days for an instance file.

    \b
    Examples:
      tbds evaluate examples/tour.json plan.json --delays volatile
      tbds evaluate stops.csv plan.json --history later.csv
    """
    from tbds.analysis import evaluate_plan
    from tbds.analysis.problems import require_tour
    from tbds.cli.answer import evaluation_text, jsonable
    from tbds.formats import read_result

    plan = read_result(result)
    stored = options.stored_options(plan.provenance, seed)
    seed = options.seed_of(plan.provenance, seed)
    source = options.read_distribution(instance, read_options, seed, stored)
    tour = require_tour(source.problem())
    evaluation = evaluate_plan(source, plan, scenarios=scenarios, seed=seed, confidence=confidence)
    if not evaluation.unseen:
        note(
            "the plan costs exactly what it was planned to, so these seem to be the scenarios it "
            "was made for, and the figures flatter it. Give other days, or --delays to sample some"
        )
    for line in source.missed_hours(plan):
        note(line)
    if as_json:
        print_json({**FORMAT, **jsonable(asdict(evaluation))})
    else:
        click.echo(evaluation_text(tour, plan.route or (), evaluation, source.summary))
