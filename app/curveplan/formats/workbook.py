"""The Excel workbook of a design."""

import io
from itertools import product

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
from curveplan.model.vials import vials_of, vials_per_run


def workbook(design: Design, runs: list[int], made: list[Programme], link: str) -> bytes:
    """Summary, run sheet, vials, programmes, and a sheet for the measurements that can be uploaded as it is."""
    spec = design.spec
    if sum(len(programme.segments) for programme in made) > caps.WORKBOOK_ROWS:
        raise InputError(f"A workbook holds {caps.WORKBOOK_ROWS:,} segments at most. Download one run, or the CSV.")
    header, *places = summary.run_sheet(design)
    facts: list[tuple[str, Value]] = [("Design", spec.name or "Untitled"), *summary.settings(spec)]
    blanks = _blank_measurements(spec, runs)
    book = Workbook(write_only=True)
    _add(book, "Summary", [*facts, (f"{spec.criterion} value", design.value), ("Link", link)], [34, 90])
    _add(book, "Run sheet", [header, *(places[n] for n in runs)], [8, 8, 10, *[24] * (len(header) - 3)])
    if vials_per_run(spec) > 1:
        _add(book, "Vials", summary.vial_rows(spec, runs), [8, 8, *[18] * len(spec.groups), 8])
    _add(book, "Programmes", programme_rows(made, any(each.repeats > 1 for each in made)), [6, 22, *[14] * 9])
    _add(book, "Measurements", blanks, [8, *[14] * (len(blanks[0]) - 1)])
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()


def _blank_measurements(spec: Spec, runs: list[int]) -> list[list[Value]]:
    """A row for each animal of the sampling plan. If that is too many, or there is no plan, for each vial and time."""
    plan, vials = spec.sampling, vials_per_run(spec)
    times = plan.times if plan else sample_times(spec.duration, round_step(spec.duration, 20)).tolist()
    if (visits := len(runs) * len(times) * vials) > caps.WORKBOOK_ROWS:
        raise InputError(f"A workbook holds {caps.WORKBOOK_ROWS:,} measurements at most. Download one run at a time.")
    animals = plan.animals if plan and visits * plan.animals <= caps.WORKBOOK_ROWS else 1
    labels = ["vial", *(group.name for group in spec.groups)] * (vials > 1) + ["animal"] * (animals > 1)
    rows: list[list[Value]] = [["run", f"time ({spec.time_unit})", *labels, "response"]]
    for n in runs:
        for time, vial, k in product(times, vials_of(spec, n), range(1, animals + 1)):
            own: list[Value] = [vial.number, *vial.levels.values()]
            rows.append([n + 1, time, *own * (vials > 1), *[k] * (animals > 1), None])
    return rows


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
