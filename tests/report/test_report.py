import base64
import csv
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

from tbds.campaign.reporting import campaign_report, group_tables
from tbds.judge.findings import Finding
from tbds.report.charts import profile_ratios
from tbds.report.writing import write_report
from tbds.result import Progress, Statistics
from tests.campaign.helpers import row

ODD = "=1+1 <b>bold</b> | *star* [a](b) $x^$ & _c_"
HISTORY = Statistics(history=(Progress(0.0, None, 50.0), Progress(0.5, 120.0, 80.0)))


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture
def written(tmp_path):
    rows = [row(ODD, method, statistics=HISTORY) for method in (ODD, "BD")]
    report = campaign_report("Runs", rows, [Finding("slowdown", ODD, ODD)], "4 runs")

    def write(suffix):
        write_report(report, tmp_path / f"report.{suffix}")
        return (tmp_path / f"report.{suffix}").read_text(encoding="utf-8-sig")

    return write


def test_the_page_is_self_contained_with_findings_first_and_names_as_text(written):
    text = written("html")
    page = Page(text)
    assert re.findall("<h2>(.*)</h2>", text) == [
        *("Findings", "Methods", "Solved, time and gap", "Root bounds", "Cuts and nodes"),
        *("Settings and versions", "Performance profile", "Convergence"),
    ]
    assert ODD in page.texts
    assert "bold" not in page.texts
    assert not {"script", "link"} & set(page.tags)
    assert [link.split(",")[0] for link in page.links] == ["data:image/svg+xml;base64"] * 2
    for link in page.links:
        assert ElementTree.fromstring(base64.b64decode(link.split(",")[1])).tag.endswith("svg")


def test_names_stay_text_in_markdown(written):
    page = Page(MarkdownIt().enable("table").render(written("md")))
    assert ODD in page.texts
    assert not {"b", "em", "a"} & set(page.tags)


def test_names_are_no_formulas_in_a_spreadsheet(written):
    first = next(csv.DictReader(written("csv").splitlines()))
    assert first["instance"] == f"'{ODD}"
    assert (float(first["objective"]), first["format"]) == (100, "tbds-report 1")


def test_a_campaign_in_which_every_run_failed_still_has_a_report(tmp_path):
    rows = [row(status="crashed", objective=None, bound=None, seconds=None)]
    write_report(campaign_report("Runs", rows, [], "1 run"), tmp_path / "report.html")
    assert "0/1" in Page((tmp_path / "report.html").read_text(encoding="utf-8")).texts


def test_a_profile_compares_each_case_with_its_fastest_method():
    seconds = {"A": {"x": 1.0, "y": 8.0, "z": 5.0}, "B": {"x": 3.0, "y": 2.0}, "C": {}}
    assert profile_ratios(seconds) == {"A": [1, 1, 4], "B": [1, 3], "C": []}


def test_the_gap_is_averaged_over_unsolved_runs_and_the_time_over_all():
    rows = [
        row("a", group="g", seconds=1.0),
        row("b", group="g", seconds=10.0, status="time_limit", bound=80.0),
        row("c", group="g", seconds=10.0, status="time_limit", bound=90.0),
    ]
    assert [line[2] for line in group_tables(rows)[0].rows] == ["1/3", "7.00", "15.00"]
