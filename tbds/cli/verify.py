"""`tbds verify`"""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click

from tbds.cli import options
from tbds.cli.options import PATH
from tbds.cli.outputs import finish, require_writable, write_each
from tbds.cli.terminal import clear_line, print_json, status_line, table
from tbds.errors import InputError
from tbds.run import METHODS, SOLVERS


def _reasons(_context: click.Context, _option: object, texts: tuple[str, ...]) -> dict[str, str]:
    pairs = (text.partition("=") for text in texts)
    return {name: reason or "expected to fail" for name, _, reason in pairs}


@click.command()
@click.argument("subject", required=False, metavar="[MODULE:NAME]")
@click.option("--method", type=click.Choice(METHODS), help="Verify one of our own methods.")
@click.option("--command", "program", metavar="TEXT", help="Verify a program: SMPS in, JSON out.")
@click.option("--mps", is_flag=True, help="Give --command a folder of MPS files instead.")
@click.option(
    "--instances", metavar="MODULE:NAME",
    help="For a code of one class: generate(random, size), or a Hypothesis strategy.",
)  # fmt: skip
@click.option("--model", metavar="MODULE:NAME", help="The function from an instance to its model.")
@click.option("--max-size", type=int, metavar="N", help="Of --instances.  [default: 10]")
@click.option("--gap", type=float, metavar="G", help="Allowed with --model.  [default: 1e-4]")
@click.option(
    "--only", multiple=True, metavar="TRAIT", help="What it takes, such as lp; see --list."
)
@click.option("--self-test", is_flag=True, help="Show that the checks catch faulty variants.")
@click.option("--list", "list_checks", is_flag=True, help="List the checks, and the traits.")
@click.option("--corrections", is_flag=True, help="Compute E1 to E10 and Proposition 1.")
@click.option("--solver", type=click.Choice(SOLVERS), help="For a method, Variant or cut rule.")
@click.option("--as-published", is_flag=True, default=None, help="As the paper defines a variant.")
@click.option(
    "--examples", type=int, metavar="N", help="Draw N problems.  [default: 150; 300 of --instances]"
)
@options.seed_option
@click.option("--check", "checks", multiple=True, metavar="NAME", help="Run only these checks.")
@click.option("--cases", type=PATH, multiple=True, help="Also run a saved file, or a folder.")
@click.option(
    "--expect-failure", "expected_failures", multiple=True, callback=_reasons,
    metavar="NAME[=WHY]", help="Report this check's failure without failing.",
)  # fmt: skip
@click.option("--no-oracle", is_flag=True, help="Skip the checks that need Gurobi.")
@click.option("--no-shrink", is_flag=True, help="Report failing examples as they were drawn.")
@click.option("-x", "--exitfirst", is_flag=True, default=None, help="Stop at the first failure.")
@click.option("--timeout", type=float, metavar="S", help="CPU time of a hang.  [default: 30]")
@click.option("--save", type=PATH, help="Folder for failing instances.  [default: tbds-failures]")
@options.json_option
@click.option("--junit", "--junit-xml", type=PATH, metavar="XML", help="Write JUnit XML.")
@options.quiet_option
def command(
    subject: str | None,
    method: str | None,
    program: str | None,
    mps: bool,
    self_test: bool,
    list_checks: bool,
    corrections: bool,
    no_oracle: bool,
    no_shrink: bool,
    as_json: bool,
    junit: Path | None,
    quiet: bool,
    **settings: Any,
) -> None:
    """Test a solver, a Benders variant or a cut rule against the oracle.

    Exit status 1 means that a check failed: its smallest instance is printed and saved. Exit
    status 3 means that too little could be checked.

    \b
    Examples:
      tbds verify --method TBDS
      tbds verify mypackage:my_solver --examples 500 --junit report.xml
      tbds verify mine.py:solve --instances mine.py:generate --model mine.py:build
      tbds verify mypackage:my_solver --only lp --only complete-recourse
      tbds verify --command "julia solve.jl"
      tbds verify --self-test
    """
    if sum(map(bool, (subject, method, program, self_test, list_checks, corrections))) != 1:
        raise InputError(
            "give exactly one of MODULE:NAME, --method, --command, --self-test, --list "
            "and --corrections"
        )
    if mps and not program:
        raise InputError("--mps applies only to --command")
    given = {name: value for name, value in settings.items() if value not in (None, (), {})}
    given |= {"oracle": False} if no_oracle else {}
    given |= {"shrink": False} if no_shrink else {}
    if list_checks or corrections:
        _refuse({**given, **({"junit": junit} if junit else {})}, "a listing", "seed")
        return _list_checks(as_json) if list_checks else _show_corrections(as_json)
    if self_test:
        _refuse(given, "--self-test", "seed", "examples")
    require_writable(junit, inputs=settings["cases"])

    from hypothesis.configuration import set_hypothesis_home_dir

    from tbds.formats.files import write_atomically
    from tbds.verify import external, verify
    from tbds.verify.report import junit_xml

    with status_line(quiet=quiet) as show, TemporaryDirectory(prefix="tbds-") as scratch:
        set_hypothesis_home_dir(scratch)  # or it leaves a cache in the user's folder
        if self_test:
            from tbds.verify.self_test import run_self_test

            report: Any = run_self_test(show, **given)
        else:
            thing = external(program, mps=mps) if program else subject or method
            first = None if quiet or given.get("exitfirst") else _first_finding()
            report = verify(thing, on_progress=show, on_finding=first, **given)
        set_hypothesis_home_dir(None)
    xml = junit_xml(report.subject, report.results)
    failures = write_each([(junit, lambda path: write_atomically(path, xml))])
    if as_json:
        print_json(report.to_dict())
    else:
        click.echo(str(report))
    if report.outcome != "refuted" and getattr(report, "stopped", "") and not failures:
        raise KeyboardInterrupt
    finish(failures, report.outcome)


def _first_finding() -> Callable[[Any], None]:
    """The report comes at the end, but there is no need to wait for it."""
    shown: list[Any] = []

    def show(finding: Any) -> None:
        if not shown:
            clear_line()
            click.echo(
                f"{finding}\nThe other checks go on; Ctrl-C gives the report so far.\n", err=True
            )
        shown.append(finding)

    return show


def _refuse(given: dict[str, Any], mode: str, *allowed: str) -> None:
    flags = {"checks": "check", "expected_failures": "expect-failure"}
    flags |= {"oracle": "no-oracle", "shrink": "no-shrink"}
    for name in sorted(given.keys() - allowed):
        raise InputError(f"--{flags.get(name, name.replace('_', '-'))} does not apply to {mode}")


def _list_checks(as_json: bool) -> None:
    from tbds.verify.checks import CHECKS
    from tbds.verify.traits import TRAITS

    if as_json:
        print_json({check.name: {"rule": check.rule, "needs": check.needs} for check in CHECKS})
    else:
        rows = [(check.name, ", ".join(check.needs) or "-", check.rule) for check in CHECKS]
        click.echo(table([("check", "needs", "rule"), *rows], "<<<"))
        traits = [(name, trait.meaning) for name, trait in TRAITS.items()]
        click.echo("\n" + table([("--only", "says of each program"), *traits], "<<"))


def _show_corrections(as_json: bool) -> None:
    from tbds.verify.errata.corrections import CORRECTIONS
    from tbds.verify.errata.toy_example import PROPOSITION_1

    named = {**CORRECTIONS, **{f"Proposition 1{key}": f for key, f in PROPOSITION_1.items()}}
    examples = {name: compute() for name, compute in named.items()}
    if as_json:
        print_json({name: example.to_dict() for name, example in examples.items()})
    else:
        click.echo("\n\n".join(f"{name}. {example}" for name, example in examples.items()))
    shown = all(example.confirmed for example in examples.values())
    finish((), "holds" if shown else "refuted")
