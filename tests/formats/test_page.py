"""The pages on files name everything that the readers accept, and state their limits."""

import re
from pathlib import Path

import pytest

from tbds import limits
from tbds.formats import options, tsplib
from tbds.formats.planner import columns, depot, history, hours, stops
from tbds.formats.smps import files

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(scope="module")
def page():
    names = ("tour-files.md", "program-files.md", "formats.md")
    return "".join((DOCS / name).read_text(encoding="utf-8") for name in names)


def test_every_heading_keyword_and_suffix_is_named(page):
    groups = stops.STOP_COLUMNS, depot.DEPOT_COLUMNS, hours.HOURS_COLUMNS
    groups += history.HISTORY_COLUMNS, history.CLOCK_COLUMNS
    known = [column for group in groups for column in group.items()]
    headings = [heading for name, others in known for heading in (name, *others)]
    suffixes = [suffix for group in files.SUFFIXES.values() for suffix in group]
    words = [*headings, *stops.NAME_ENDINGS, *tsplib.KNOWN, *tsplib.FUNCTIONS, *suffixes]
    words += [*options.DOUBTS, *options.TIME_UNITS, *columns.STOP_ROLES, *columns.HISTORY_ROLES]
    assert [word for word in words if f"`{word}`" not in page] == []


def test_the_limits_are_the_ones_in_force(page):
    stated = re.findall(r"^\|[^|]+\| ([\d,]+) \|$", page.split("## Limits")[1], re.MULTILINE)
    assert [int(figure.replace(",", "")) for figure in stated] == [
        limits.MAX_FILE_BYTES,
        limits.MAX_CUSTOMERS,
        limits.MAX_LISTED_STOPS,
        limits.MAX_SCENARIOS,
        limits.MAX_ARRAY_ENTRIES,
        limits.MAX_DISTINCT_MATRICES,
        limits.MAX_MAGNITUDE,
        limits.MAX_JSON_DEPTH,
        limits.MAX_TITLE_ROWS,
        limits.MAX_WORKBOOK,
        limits.MAX_SHEET_CELLS,
        limits.MAX_LATEX,
        limits.MAX_MACROS,
    ]
