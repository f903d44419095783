import logging
import sys

import pytest

from tbds import Progress
from tbds.cli import terminal
from tbds.cli.answer import amount
from tbds.cli.terminal import showing_notes, table
from tbds.notes import note
from tests.cli.helpers import TOUR, process

HEAVY = {"gurobipy", "highspy", "hypothesis", "matplotlib", "networkx", "pyscipopt", "scipy.sparse"}


def imported(*arguments):
    done = process(*arguments, command=[sys.executable, "-v", "-m", "tbds"])
    assert done.returncode == 0
    return {line.split("'")[1] for line in done.stderr.splitlines() if line.startswith("import '")}


@pytest.mark.parametrize("command", [[], ["solve"], ["generate"], ["evaluate"], ["saa"]])
def test_help_loads_no_numerical_library(command):
    loaded = imported(*command, "--help")
    assert "click" in loaded
    assert loaded & {"numpy", *HEAVY} == set()


def test_a_tour_loads_only_what_the_search_needs():
    loaded = imported("solve", TOUR)
    assert "tbds.twatsp.search" in loaded
    assert loaded & HEAVY == set()


def test_the_log_and_each_warning_once_go_to_standard_error(capsys):
    with showing_notes():
        logging.getLogger("tbds.twatsp").info("compiling")
        logging.getLogger("tbds").debug("detail")
        note("demands are ignored")
        note("demands are ignored")
    logging.getLogger("tbds").info("afterwards")
    assert capsys.readouterr() == ("", "Note: compiling\nNote: demands are ignored\n")


def test_a_terminal_gets_one_line_that_is_erased_at_the_end(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with terminal.status_line(quiet=False) as show:
        show(terminal.bounds_text(Progress(1.0, 200.0, 150.0)))
    shown = capsys.readouterr().err
    assert "best 200  bound 150  gap 25.00%" in shown
    assert "\n" not in shown
    assert shown.endswith("\r\x1b[K")


def test_wide_and_combining_letters_keep_columns_straight():
    assert table([["東京", "1"], ["e\u0301", "22"]], "<>") == "  東京   1\n  e\u0301     22"


@pytest.mark.parametrize(("value", "text"), [(-1e-9, "0.00"), (0.0012, "0.0012"), (2.5, "2.50")])
def test_an_amount_hides_rounding_but_not_small_numbers(value, text):
    assert amount(value) == text
