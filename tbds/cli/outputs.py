"""Output files and reports: refuse a bad path before the work, and lose nothing after it."""

import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from tbds.cli.options import PATH
from tbds.cli.terminal import print_json
from tbds.errors import InputError, TbdsError
from tbds.judge.findings import Finding, Outcome, outcome_of
from tbds.report.model import Document, by_level, tally
from tbds.text import visible

Writer = Callable[[Path], None]

EXIT_REFUTED, EXIT_NOT_ESTABLISHED = 1, 3
_STYLES = {
    "finding": ("", "red"),
    "undecided": ("not established: ", "yellow"),
    "note": ("note: ", None),
}
_SMPS_SUFFIXES = (".smps", ".cor", ".core", ".mps", ".tim", ".time", ".sto", ".stoc", ".stoch")
_IN_MODEL_FOLDER = ("*.mps", "*.lp", "probabilities.*")

report_option = click.option(
    "--report", "reports", type=PATH, multiple=True, metavar="FILE",
    help="Write a report: .html, .md or .csv. May be repeated.",
)  # fmt: skip


def require_writable(*paths: Path | None, inputs: Iterable[Path | None] = ()) -> None:
    """Each path given must be a file that can be written, and no input or other output."""
    outputs = [file for path in filter(None, paths) for file in _files_written(path)]
    read = list(filter(None, inputs))
    if any(os.path.isfile(file) and file.suffix.lower() in _SMPS_SUFFIXES for file in outputs):
        read += [file for path in read for file in _smps_files(path)]
    for folder in [path for path in read if os.path.isdir(path)]:
        read += [file for pattern in _IN_MODEL_FOLDER for file in folder.glob(pattern)]
    taken = {os.path.realpath(path): "is also an input" for path in read}
    for path in outputs:
        target = os.path.realpath(path)
        obstacle = taken.get(target) or _obstacle(path, Path(target))
        if obstacle:
            raise InputError(f"cannot write {path}: it {obstacle}")
        taken[target] = "is named for two outputs"


def _files_written(path: Path) -> list[Path]:
    companions = (".cor", ".tim", ".sto") if path.suffix.lower() == ".smps" else ()
    return [path, *map(path.with_suffix, companions)]


def _smps_files(path: Path) -> list[Path]:
    """The other files that are read when `path` is given."""
    from tbds.formats.files import read_text
    from tbds.formats.smps.files import find_files

    if not os.path.isfile(path) and not os.path.isdir(path):
        return []
    try:
        text = None if path.is_dir() else read_text(path)
        parts = [file for file, _ in find_files(path, text, None).values()]
    except InputError:
        return []
    return parts + (list(path.glob("*.smps")) if text is None else [])


def _obstacle(path: Path, target: Path) -> str | None:
    try:
        if path.is_dir():
            return "is a folder"
        if not target.parent.is_dir():
            return f"is in a folder that does not exist ({path.parent})"
        if path.exists() and not os.access(path, os.W_OK):
            return "is read-only"
        if path.is_file() or not path.exists():
            tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        return f"was refused ({error.strerror})"
    return None


def write_each(outputs: Iterable[tuple[Path | None, Writer]]) -> list[str]:
    """Write every output that has a path, and return a message for each that failed."""
    failures = []
    for path, write in outputs:
        if path is None:
            continue
        try:
            write(path)
        except TbdsError as error:
            failures.append(f"{error}{_rescue(path, write)}")
        except OSError as error:
            failures.append(f"cannot write {path}: {error.strerror}{_rescue(path, write)}")
    return failures


def _rescue(path: Path, write: Writer) -> str:
    """A long solve is worth a second try in the temporary folder."""
    try:
        spare = Path(tempfile.mkdtemp(prefix="tbds-")) / path.name
        write(spare)
    except (TbdsError, OSError):
        return ""
    return f"; it was saved as {spare} instead"


def require_reports(reports: Sequence[Path], inputs: Iterable[Path | None]) -> None:
    from tbds.report.writing import require_report_name

    for path in reports:
        require_report_name(path)
    require_writable(*reports, inputs=inputs)


def finish(failures: Sequence[str], outcome: Outcome = "holds") -> None:
    """Exit by `outcome`. An output that could not be written outranks all but a refutation."""
    if outcome == "refuted":
        click.echo("".join(f"Error: {visible(line)}\n" for line in failures), err=True, nl=False)
        raise click.exceptions.Exit(EXIT_REFUTED)
    if failures:
        raise TbdsError("\n".join(failures))
    if outcome == "not_established":
        raise click.exceptions.Exit(EXIT_NOT_ESTABLISHED)


def _print_findings(findings: Sequence[Finding]) -> None:
    for level, kinds in by_level(findings).items():
        prefix, colour = _STYLES[level]
        for kind, members in kinds.items():
            heading = f"{prefix}{kind.replace('_', ' ')} ({len(members)})"
            click.secho(f"\n{heading}", bold=True, fg=colour)
            for finding in members:
                click.echo(visible(f"  {finding.place}: {finding.message}"))


def present(
    data: dict[str, Any] | None,
    lines: Sequence[str],
    findings: Sequence[Finding],
    checked: str,
    reports: Sequence[Path],
    report: Callable[[], Document],
) -> None:
    """End an audit or a campaign: print `data` as JSON, or else the text, and write the reports."""
    from tbds.report.writing import write_report

    if data is None:
        click.echo("\n".join(lines))
        _print_findings(findings)
        click.echo(f"\nChecked: {checked}.\n{tally(findings)}")
    else:
        print_json(data)
    if reports:
        write = partial(write_report, report())
        finish(write_each((path, write) for path in reports))
    finish((), outcome_of(findings))
