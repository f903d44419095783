"""A workbook's cells come out as a person reads them."""

import csv
import datetime
import zipfile

import openpyxl
import pytest

from tbds import limits
from tbds.errors import InputError
from tbds.formats.workbook import is_workbook, read_sheets


def saved(path, value, number_format=None):
    book = openpyxl.Workbook()
    book.active["B2"] = value
    if number_format:
        book.active["B2"].number_format = number_format
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("value", "number_format", "stored", "shown"),
    [
        (4.2, "0.00", "4.2", "4.20"),
        (52.09074, "0.00", "52.09074", "52.09"),
        (0.1 + 0.2, None, "0.3", "0.3"),
        (1234567.5, '#,##0 "km"', "1234567.5", "1234568"),
        (-2.5, "0.0;[Red](0.0)", "-2.5", "-2.5"),
        (0.125, "0.00%", "12.5%", "12.50%"),
        (123456, "0.00E+00", "123456", "1.23E+5"),
        (1.125, None, "1.125e0", "1.125e0"),
        (datetime.time(8, 5), "h:mm", "08:05:00", "08:05:00"),
        (datetime.timedelta(hours=25), "[h]:mm", "25:00:00", "25:00:00"),
        (datetime.datetime(2026, 3, 2), None, "2026-03-02", "2026-03-02"),
        ('a "b", c', None, 'a "b", c', 'a "b", c'),
    ],
)
def test_a_cell_keeps_its_place_and_value(tmp_path, value, number_format, stored, shown):
    path = saved(tmp_path / "book", value, number_format)
    assert is_workbook(path)
    for as_shown, text in ((False, stored), (True, shown)):
        (sheet,) = read_sheets(path, shown=as_shown).values()
        assert list(csv.reader(sheet.splitlines())) == [[], ["", text]]


def test_the_open_sheet_comes_first_and_a_hidden_one_only_by_name(tmp_path):
    book = openpyxl.Workbook()
    book.create_sheet("Old").sheet_state = "hidden"
    book.active = book.create_sheet("Tuesday")
    book.save(path := tmp_path / "book.xlsx")
    assert list(read_sheets(path)) == ["Tuesday", "Sheet"]
    assert list(read_sheets(path, "old")) == ["Old"]
    with pytest.raises(InputError, match="no sheet 'Monday', only 'Sheet', 'Old', 'Tuesday'"):
        read_sheets(path, "Monday")


def test_a_formula_that_was_never_computed_is_no_blank(tmp_path):
    with pytest.raises(InputError, match="the formula in B2 has no saved value"):
        read_sheets(saved(tmp_path / "book.xlsx", "=1+1"))


def test_a_damaged_workbook_is_refused(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "book.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "<")
    with pytest.raises(InputError, match=r"book\.xlsx: the workbook is damaged"):
        read_sheets(path)


@pytest.mark.parametrize("limit", ["MAX_WORKBOOK", "MAX_SHEET_CELLS"])
def test_a_workbook_has_limits(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match="passes the limit of 3"):
        read_sheets(saved(tmp_path / "book.xlsx", 1))
