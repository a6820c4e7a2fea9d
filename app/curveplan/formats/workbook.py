"""The Excel workbook of a design."""

import io

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from curveplan.formats import summary
from curveplan.formats.delimited import Rows, Value
from curveplan.formats.programme import Programme, programme_rows
from curveplan.formats.setpoints import round_step, sample_times
from curveplan.model import caps
from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.spec import Spec


def workbook(design: Design, runs: list[int], made: list[Programme], link: str) -> bytes:
    """Summary, run sheet, programmes, and a sheet for the measurements that can be uploaded as it is."""
    spec = design.spec
    if sum(len(programme.segments) for programme in made) > caps.WORKBOOK_ROWS:
        raise InputError(f"A workbook holds {caps.WORKBOOK_ROWS:,} segments at most. Download one run, or the CSV.")
    header, *places = summary.run_sheet(design)
    facts: list[tuple[str, Value]] = [("Design", spec.name or "Untitled"), *summary.settings(spec)]
    blanks = _blank_measurements(spec, runs)
    book = Workbook(write_only=True)
    _add(book, "Summary", [*facts, (f"{spec.criterion} value", design.value), ("Link", link)], [34, 90])
    _add(book, "Run sheet", [header, *(places[n] for n in runs)], [8, 8, 10, *[24] * (len(header) - 3)])
    _add(book, "Programmes", programme_rows(made), [6, 22, *[14] * 9])
    _add(book, "Measurements", blanks, [8, 12, 14, 14])
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()


def _blank_measurements(spec: Spec, runs: list[int]) -> list[list[Value]]:
    """A row for each animal of the sampling plan. If that is too many, or there is no plan, one for each time."""
    plan = spec.sampling
    times = plan.times if plan else sample_times(spec.duration, round_step(spec.duration, 20)).tolist()
    if len(runs) * len(times) > caps.WORKBOOK_ROWS:
        raise InputError(f"A workbook holds {caps.WORKBOOK_ROWS:,} measurements at most. Download one run at a time.")
    time_heading = f"time ({spec.time_unit})"
    if plan and plan.animals > 1 and len(runs) * len(times) * plan.animals <= caps.WORKBOOK_ROWS:
        animals = range(1, plan.animals + 1)
        rows: list[list[Value]] = [[n + 1, time, k, None] for n in runs for time in times for k in animals]
        return [["run", time_heading, "animal", "response"], *rows]
    return [["run", time_heading, "response"], *([n + 1, time, None] for n in runs for time in times)]


def _add(book: Workbook, title: str, rows: Rows, widths: list[int]) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for column, width in enumerate(widths, start=1):
        sheet.column_dimensions[get_column_letter(column)].width = width
    for number, row in enumerate(rows):
        cells = [WriteOnlyCell(sheet, value) for value in row]
        for cell in cells:
            if isinstance(cell.value, str):
                cell.data_type = "s"  # else text that begins with = becomes a formula
                if cell.value.startswith(("=", "+", "-", "@")):
                    cell.quotePrefix = True
            if number == 0:
                cell.font = Font(bold=True)
        sheet.append(cells)
