"""Workbooks."""

from datetime import datetime
from zipfile import ZipFile

import pytest
from openpyxl import Workbook

from onc_gym.errors import InputError
from onc_gym.files import read_array

LOG = [["wind", "load"], [1.234, 980], [0.1, -2e-30]]


def save(folder, **sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "log.xlsx")


def read(folder, **options):
    return read_array({"file": "log.xlsx", **options}, folder).tolist()


def test_title_margin_units_dates_and_numbers_as_text(tmp_path):
    rows = [
        ["Site 3"],
        [],
        [None, "When", "Wind ", "LOAD"],
        [None, None, "m/s", "kW"],
        [None, datetime(2024, 1, 1), 1.234, " 980"],
        [],
        [None, datetime(2024, 1, 2), "0,1", -2e-30],
    ]
    save(tmp_path, Notes=[["Read me"]], Data=rows)
    for options in ({}, {"columns": ["wind", "load"]}, {"columns": [3, 4]}):
        assert read(tmp_path, **options) == LOG[1:]


def test_choosing_a_sheet(tmp_path):
    save(tmp_path, Log=LOG, Gain=[[1, 2], [3, 4]])
    assert read(tmp_path, sheet="gain") == read(tmp_path, sheet=2) == [[1, 2], [3, 4]]
    assert read(tmp_path, columns=["wind"]) == [[1.234], [0.1]]
    with pytest.raises(InputError, match=r"several sheets.*Log, Gain"):
        read(tmp_path)
    with pytest.raises(InputError, match="did you mean 'Gain'"):
        read(tmp_path, sheet="Gains")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([1, None], r"column B \('load'\): the cell is empty"),
        ([1, True], "column B .*'True' is not a finite number"),
        ([1, datetime(2024, 5, 1)], "column B .*2024-05-01"),
        (["#DIV/0!", 1], "column A .*#DIV/0!"),
        (["=A3+1", "=B3+1"], "column A .*never computed"),
    ],
)
def test_bad_cells(tmp_path, row, message):
    save(tmp_path, Log=[*LOG, row])
    with pytest.raises(InputError, match=rf"log\.xlsx: sheet 'Log': row 4, {message}"):
        read(tmp_path)


def test_formula_results_and_a_wrong_declared_size(tmp_path):
    save(tmp_path, Log=[*LOG, [5, "=A4+1"]])
    with ZipFile(tmp_path / "log.xlsx") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with ZipFile(tmp_path / "log.xlsx", "w") as archive:
        for name, content in members.items():
            computed = content.replace(b"</f><v />", b"</f><v>6</v>")
            computed = computed.replace(b"</f><v></v>", b"</f><v>6</v>")
            archive.writestr(name, computed.replace(b'ref="A1:B4"', b'ref="A1:A2"'))
    assert read(tmp_path) == [*LOG[1:], [5, 6]]
