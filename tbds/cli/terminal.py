"""What every command prints with: notes, tables, JSON and live progress."""

import ctypes
import json
import logging
import os
import shutil
import sys
import threading
import time
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

from tbds.errors import InputWarning
from tbds.result import Progress, relative_gap
from tbds.text import visible

PRINTED_JSON = "tbds.printed_json"
REDRAW_SECONDS = 0.2
LOG_SECONDS = 2.0


def clear_line() -> None:
    """Erase the live progress line, if there can be one."""
    if sys.stderr.isatty():
        click.echo("\r\x1b[K", err=True, nl=False)


def note(message: str) -> None:
    clear_line()
    click.echo(f"Note: {visible(message)}", err=True)


def print_json(data: object) -> None:
    click.get_current_context().meta[PRINTED_JSON] = True
    click.echo(json.dumps(data, allow_nan=False))


@contextmanager
def _output_withheld() -> Iterator[None]:
    """Keep standard output for the answer: on Ctrl-C, Gurobi's C code prints even when silenced."""
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        os.dup2(2, 1)
        yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


def table(rows: Sequence[Sequence[str]], align: str) -> str:
    """Indented columns; `align` holds < or > for each."""
    cells = [[visible(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    lines = ("  ".join(map(_pad, row, widths, align)) for row in cells)
    return "\n".join(f"  {line}".rstrip() for line in lines)


def _pad(cell: str, width: int, side: str) -> str:
    padding = " " * (width - _width(cell))
    return cell + padding if side == "<" else padding + cell


def _width(text: str) -> int:
    spacing = (char for char in text if not unicodedata.combining(char))
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in spacing)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


@contextmanager
def showing_notes() -> Iterator[None]:
    """Show the package's log, and each distinct InputWarning once, on standard error."""
    logger, handler = logging.getLogger("tbds"), _Notes(logging.INFO)
    level, show_other = logger.level, warnings.showwarning
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *place: Any, **named: Any) -> None:
        if not issubclass(category, InputWarning):
            show_other(message, category, *place, **named)
        elif str(message) not in shown:
            shown.add(str(message))
            note(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
        try:
            yield
        finally:
            logger.removeHandler(handler)
            logger.setLevel(level)


def bounds_text(point: Progress) -> str:
    best, bound = ("-" if value is None else f"{value:.7g}" for value in point[1:])
    gap = relative_gap(point.objective, point.bound)
    return f"best {best}  bound {bound}  gap {'-' if gap is None else f'{gap:.2%}'}"


@contextmanager
def status_line(*, quiet: bool, idle: str = "") -> Iterator[Callable[[str], None]]:
    """Yield a function that sets the status. A thread shows it, so the clock never stands still.

    `idle` is the status until then; work that is over in a moment never shows it. Meanwhile,
    standard output goes to standard error.
    """
    with _output_withheld():
        if quiet:
            yield lambda _: None
            return
        line = _StatusLine(idle, live=sys.stderr.isatty())
        thread = threading.Thread(target=line.keep_showing, daemon=True)
        thread.start()
        try:
            yield line.update
        finally:
            line.finished.set()
            thread.join()
            clear_line()


class _StatusLine:
    def __init__(self, idle: str, *, live: bool) -> None:
        self.idle = idle
        self.live = live
        self.started = time.perf_counter()
        self.finished = threading.Event()
        self.status = ""
        self.logged = ""

    def update(self, status: str) -> None:
        first = not self.status
        self.status = status
        if first:
            self.show()

    def keep_showing(self) -> None:
        while not self.finished.wait(REDRAW_SECONDS if self.live else LOG_SECONDS):
            self.show()

    def show(self) -> None:
        status = self.status or self.idle
        line = f"{time.perf_counter() - self.started:6.1f} s  {status or 'starting'}"
        if self.live:
            # A line that wrapped could not be erased.
            columns = shutil.get_terminal_size().columns - 1
            click.echo(f"\r{line[:columns]}\x1b[K", err=True, nl=False)
        elif status != self.logged:
            self.logged = status
            click.echo(line, err=True)
