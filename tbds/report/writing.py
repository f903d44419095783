"""Write a report as HTML, Markdown or CSV, as the file's name asks."""

import base64
import re
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from tbds.errors import InputError
from tbds.formats.files import write_atomically
from tbds.formats.tables import write_table
from tbds.judge.findings import outcome_of
from tbds.report.model import FORMAT, VERSION, Document, Table, by_level, tally
from tbds.text import visible

SUFFIXES = (".html", ".md", ".csv")
_TITLES = {"finding": "", "undecided": "Not established", "note": "Notes"}

# An underscore inside a word is no emphasis, and an at sign or "://" would become a link.
_MARKUP = re.compile(r"[\\`*\[\]<>|&~$@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)")


def require_report_name(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"cannot write {path}: a report's name ends in {', '.join(SUFFIXES)}")


def write_report(report: Document, path: Path) -> None:
    require_report_name(path)
    if path.suffix.lower() == ".html":
        write_atomically(path, html(report))
    elif path.suffix.lower() == ".md":
        write_atomically(path, markdown(report))
    else:
        findings = [(f.level, f.kind, f.place, f.message) for f in report.findings]
        header, *rows = report.records or [("level", "kind", "place", "message"), *findings]
        stamp = f"{FORMAT} {VERSION}"
        write_table(path, [*map(str, header), "format"], ([*row, stamp] for row in rows))


def html(report: Document) -> str:
    environment = Environment(
        loader=PackageLoader("tbds.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: visible(str(value)),
    )
    environment.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()
    return environment.get_template("report.html").render(
        report=report,
        tally=tally(report.findings),
        outcome=outcome_of(report.findings),
        levels=by_level(report.findings),
        titles=_TITLES,
    )


def markdown(report: Document) -> str:
    parts = [f"# {_text(report.title)}", *map(_text, report.summary)]
    parts += ["## Findings", _text(f"Checked: {report.checked}."), tally(report.findings)]
    for level, title in _TITLES.items():
        rows = [(f.kind, f.place, f.message) for f in report.findings if f.level == level]
        if rows:
            parts += [f"## {title}"] if title else []
            parts.append(markdown_table(Table(title, ("check", "where", "what"), rows, labels=3)))
    for table in report.tables:
        parts += [f"## {_text(table.title)}", _text(table.caption), markdown_table(table)]
    return "\n\n".join(filter(None, parts)) + "\n"


def markdown_table(table: Table) -> str:
    rules = ["---" if column < table.labels else "--:" for column in range(len(table.header))]
    return "\n".join([_line(table.header), f"|{'|'.join(rules)}|", *map(_line, table.rows)])


def _line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(map(_text, cells))} |"


def _text(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", visible(text))
