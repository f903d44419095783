import json
import os
import subprocess
import sys
from pathlib import Path

from click.testing import CliRunner

from tbds.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
TOUR, STOPS, HISTORY = (EXAMPLES / name for name in ("tour.json", "stops.csv", "history.csv"))
TOUR_OPTIMUM = 161.61
"""The oracle's, as tests/test_examples.py confirms."""
COMMAND = [sys.executable, "-m", "tbds"]


def tbds(*arguments, status=0):
    """Run a command in this process. Any exception but an exit is a traceback, and fails."""
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code in (status if isinstance(status, tuple) else (status,)), done.output
    return done


def tbds_json(*arguments, status=0):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(tbds(*arguments, "--json", status=status).stdout, parse_constant=refuse)


def refusal(*arguments):
    """The one message of a command that must exit 2 and print no answer."""
    done = tbds(*arguments, status=2)
    assert done.stdout == ""
    assert done.stderr.count("Error: ") == 1
    return done.stderr.split("Error: ")[1]


def process(*arguments, command=COMMAND, cwd=None, **environment):
    return subprocess.run(
        [*command, *map(str, arguments)],
        env={**os.environ, **environment},
        cwd=cwd,
        capture_output=True,
        encoding="utf-8",
        check=False,
    )


def written(problem, path):
    from tbds import write

    write(problem, path)
    return path


def rows(text):
    return [line.split() for line in text.splitlines()]
