"""The `tbds` command. Each subcommand is the `command` of the module with its name."""

import gc
import io
import signal
import sys
from importlib import import_module
from typing import Any

import click

from tbds.cli.terminal import PRINTED_JSON, print_json, showing_notes
from tbds.errors import TbdsError
from tbds.text import visible

__all__ = ["main"]

EXIT_ERROR = 2
EXIT_INTERRUPTED = 130
_OBJECTS_PER_COLLECTION = 100_000

# The summaries are here so that `tbds --help` imports no command.
COMMANDS = {
    "solve": "Solve a tour or a two-stage program to proved optimality.",
    "generate": "Sample travel times and write an instance file.",
    "evaluate": "Try a plan on scenarios that it has not seen.",
    "saa": "Were there enough scenarios, and what are they worth?",
    "verify": "Test Benders variants against the oracle.",
    "audit": "Check certificates, cuts, and published tables and claims.",
    "bench": "Run a campaign of many solves.",
}


class Failure(click.ClickException):
    """One message on standard error, without a traceback."""

    exit_code = EXIT_ERROR

    def __init__(self, message: str) -> None:
        super().__init__("\n".join(map(visible, message.split("\n"))))


class Commands(click.Group):
    def __call__(self, *arguments: Any, **options: Any) -> Any:
        """The entry of a process, which may change what belongs to the whole process."""
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # as Ctrl-C does
        # Searching the libraries' own objects for garbage takes a fifth of a short command.
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        try:
            return super().__call__(*arguments, **options)
        finally:
            gc.freeze()

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"tbds.cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        as_json = "--json" in ctx.args
        try:
            with showing_notes():
                return super().invoke(ctx)
        except TbdsError as error:
            raise Failure(str(error)) from None
        except BrokenPipeError:
            raise  # click ends quietly when the reader of a pipe has left
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise Failure(f"{place}{error.strerror or error}") from None
        except MemoryError:
            raise Failure("this machine has too little memory for this input") from None
        except KeyboardInterrupt:
            if as_json and not ctx.meta.get(PRINTED_JSON):
                print_json({"status": "interrupted"})
            # click's own status is 1, which here would claim that a check failed.
            click.echo("\nInterrupted.", err=True)
            ctx.exit(EXIT_INTERRUPTED)


@click.group(
    cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(package_name="tbds", message="tbds %(version)s")
def main() -> None:
    """Exact two-step Benders decomposition, verified against an oracle.

    Exit status: 0 for an answer or a check that holds, 1 for one that is refuted, 3 for one that is
    not established, 2 for bad input.

    \b
    Example:
      tbds generate --customers 12 --shift-factor 1 --out tour.json
      tbds solve tour.json --plot plan.png
    """
