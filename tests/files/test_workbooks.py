import io
from datetime import timedelta

import pytest
import xlwt
from openpyxl.styles import Font
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from curveplan import InputError
from curveplan.formats.reading.files.sources import bundle, sheets_of
from curveplan.model import caps
from support.tables import questions_to, rows_read, workbook, zipped

DAYS = [-0.25, 0, 0.5, 1, 1.5, 59.5, 60.5, 61.5]
SHOWN = ["-6:00:00", "0:00:00", "12:00:00", "24:00:00", "36:00:00", "1428:00:00", "1452:00:00", "1476:00:00"]
ROWS = [["Run", "Time", "Mass"], [1, 0, 1.5], [1, 24, 2.5], [1, 48, 3.5]]


def first_cells(content):
    return [row[0] for row in sheets_of(content, [])[0].rows()]


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
@pytest.mark.parametrize("style", ["h:mm", "[h]:mm:ss"])
def test_times_stay_times_in_both_calendars(epoch, style):
    def styled(book):
        book.epoch = epoch
        for (cell,) in book["Data"]:
            cell.number_format = style

    assert first_cells(workbook({"Data": [[day] for day in DAYS]}, styled)) == SHOWN
    old, output = xlwt.Workbook(), io.BytesIO()
    old.dates_1904, sheet = epoch == CALENDAR_MAC_1904, old.add_sheet("Data")
    for row, day in enumerate(DAYS):
        sheet.write(row, 0, day, xlwt.easyxf(num_format_str=style))
    old.save(output)
    assert first_cells(output.getvalue()) == SHOWN


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
def test_dates_are_the_same_in_both_calendars(epoch):
    moment = CALENDAR_MAC_1904 + timedelta(days=44_000.375)
    assert first_cells(workbook({"Data": [[moment]]}, lambda book: setattr(book, "epoch", epoch))) == [str(moment)]


def test_a_formula_with_no_stored_value_is_explained():
    content = workbook({"Data": [*ROWS, [2, 48, "=C4*2"]]})
    with pytest.raises(InputError, match=r"Row 5, column C.*formula with no stored value"):
        rows_read(content)
    assert len(questions_to(ROWS[1:], content)) == 1


@pytest.mark.parametrize("far", ["XFD1", "A1048576"])
def test_a_styled_empty_cell_does_not_make_a_sheet_large(far):
    content = workbook({"Data": ROWS}, lambda book: setattr(book["Data"][far], "font", Font(bold=True)))
    assert questions_to(ROWS[1:], content) == []


def test_every_sheet_and_file_is_accounted_for():
    sheets = {"Data": ROWS, "Old": ROWS, "Recipe": [["Agar", "Water"], [15, 1000]]}
    book = workbook(sheets, lambda book: setattr(book["Old"], "sheet_state", "hidden"))
    _, interpreter = rows_read(zipped({"a.xlsx": book, "photo.png": b"\x89PNG\0\0"}))
    said = " ".join(interpreter.notes + interpreter.warnings)
    assert ["Old” is left out, as it is hidden" in said, "Recipe" in said, "photo.png” is left out" in said] == [
        True
    ] * 3


def test_archives_beyond_the_limits_are_refused(monkeypatch):
    monkeypatch.setattr(caps, "UPLOAD_FILES", 3)
    monkeypatch.setattr(caps, "UNPACKED_BYTES", 1_000_000)
    refused = {
        "3 files at most": zipped({f"{k}.csv": "run,time,y\n1,0,1" for k in range(4)}),
        "unpacks to more than 1 MB": zipped({"a.csv": b"0" * 600_000, "b.csv": b"0" * 600_000}),
        "ZIP within a ZIP": zipped({"a.zip": zipped({"a.csv": "run,time,y\n1,0,1"})}),
    }
    for message, content in refused.items():
        with pytest.raises(InputError, match=message):
            rows_read(content)
    with pytest.raises(InputError, match="3 files at most"):
        bundle([("a.zip", refused["3 files at most"]), ("b.csv", b"1")])
