"""`tbds saa`"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tbds.cli import options
from tbds.cli.options import PATH, Options
from tbds.cli.terminal import print_json, status_line

if TYPE_CHECKING:
    from tbds.analysis.saa import Study

FORMAT = {"format": "tbds-saa", "version": 1}


@click.command()
@click.argument("file", type=PATH)
@click.option(
    "--scenarios", type=int, metavar="N",
    help="Scenarios in each sample.  [default: as many as a tour has, else 100]",
)  # fmt: skip
@click.option(
    "--replications", type=int, default=20, show_default=True, metavar="M",
    help="Samples to solve.",
)  # fmt: skip
@click.option("--result", type=PATH, metavar="RESULT.json", help="Estimate this solution's gap.")
@click.option("--gap-only", is_flag=True, help="Skip VSS, EVPI and the shortest tour.")
@options.confidence_option
@options.json_option
@options.quiet_option
@options.solving_options
@options.seed_option
@options.gathered("read_options", options.READING, without=("scenarios",))
def command(
    file: Path,
    scenarios: int | None,
    replications: int,
    result: Path | None,
    gap_only: bool,
    confidence: float,
    as_json: bool,
    quiet: bool,
    seed: int,
    solve_options: Options,
    read_options: Options,
) -> None:
    """Were there enough scenarios, and what are they worth?

    Solves independent samples to bound how much a solution loses against the best one for the
    whole distribution. Also gives the value of the stochastic solution, the value of perfect
    information and, for a tour, the gain over fixing the shortest tour first.

    \b
    Examples:
      tbds saa examples/tour.json --delays volatile
      tbds saa lands.smps --scenarios 50 --replications 30
    """
    from tbds.analysis.saa import run_study
    from tbds.cli.answer import comparisons_text, describe, gap_text, indented
    from tbds.formats import read_result

    candidate = None if result is None else read_result(result)
    provenance = None if candidate is None else candidate.provenance
    seed, stored = options.seed_of(provenance, seed), options.stored_options(provenance, seed)
    solved_on = stored.pop("scenarios", None)
    scenarios = solved_on if scenarios is None else scenarios
    source = options.read_distribution(file, read_options, seed, stored, scenarios=scenarios)
    with status_line(quiet=quiet) as show:
        study = run_study(
            source,
            candidate=candidate,
            scenarios=scenarios,
            compare=not gap_only,
            sampling={"replications": replications, "confidence": confidence, "seed": seed},
            solve_options=solve_options,
            on_status=show,
        )
    if as_json:
        print_json(_as_dict(study))
        return
    whose = "the given solution" if result else "a solution made from one such sample"
    opening = describe(source.problem()) + indented(source.summary)
    parts = [opening, gap_text(study.gap, whose, listed=source.listed)]
    click.echo("\n\n".join([*parts, *comparisons_text(study)]))


def _as_dict(study: "Study") -> object:
    from tbds.cli.answer import jsonable

    data: Options = {**FORMAT, "objective": study.solved and study.solved.objective}
    data |= asdict(study.gap)
    for name, other in study.comparisons.items():
        anew = study.on_new_scenarios.get(name)
        data[name] = {
            "value": other.value,
            "objective": other.objective,
            "reason": other.reason,
            "on_new_scenarios": anew and asdict(anew),
        }
    return jsonable(data)
