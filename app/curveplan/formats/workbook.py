"""The Excel workbook of a design."""

import io
from collections.abc import Sequence
from itertools import product

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from curveplan.formats import summary
from curveplan.formats.delimited import Rows, Value
from curveplan.formats.measured.readings import Cell, Place, Reading
from curveplan.formats.measured.tidy import tidy_rows
from curveplan.formats.programme import Programme, programme_rows
from curveplan.formats.setpoints import round_step, sample_times
from curveplan.model import caps
from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.spec import Spec
from curveplan.model.vials import vials_of, vials_per_run


def workbook(design: Design, runs: list[int], made: list[Programme], link: str, measured: Sequence[Cell] = ()) -> bytes:
    """Summary, run sheet, vials, programmes, and a sheet for the measurements that can be uploaded as it is."""
    spec = design.spec
    if sum(len(programme.segments) for programme in made) > caps.WORKBOOK_ROWS:
        raise InputError(f"A workbook holds {caps.WORKBOOK_ROWS:,} segments at most. Download one run, or the CSV.")
    header, *places = summary.run_sheet(design)
    facts: list[tuple[str, Value]] = [("Design", spec.name or "Untitled"), *summary.settings(spec)]
    measured = [own for own in measured if own.reading.run - 1 in runs]
    numbers = [own.reading for own in measured if own.reading.series[0] == "number"]
    blanks = _filled_in(spec, runs, numbers) if numbers else _blank_measurements(spec, runs)
    book = Workbook(write_only=True)
    _add(book, "Summary", [*facts, (f"{spec.criterion} value", design.value), ("Link", link)], [34, 90])
    _add(book, "Run sheet", [header, *(places[n] for n in runs)], [8, 8, 10, *[24] * (len(header) - 3)])
    if vials_per_run(spec) > 1:
        _add(book, "Vials", summary.vial_rows(spec, runs), [8, 8, *[18] * len(spec.groups), 8])
    _add(book, "Programmes", programme_rows(made, any(each.repeats > 1 for each in made)), [6, 22, *[14] * 9])
    _add(book, "Measurements", blanks, [8, *[14] * (len(blanks[0]) - 1)])
    if len(measured) > len(numbers):
        _add(book, "Measured so far", tidy_rows(spec, measured), [14] * 14)
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()


def _plan(spec: Spec, runs: list[int]) -> tuple[list[float], int]:
    """The times, and the animals of each vial. If those are too many for a row each, or there is no plan, one."""
    plan, vials = spec.sampling, vials_per_run(spec)
    times = plan.times if plan else sample_times(spec.duration, round_step(spec.duration, 20)).tolist()
    if (visits := len(runs) * len(times) * vials) > caps.WORKBOOK_ROWS:
        raise InputError(f"A workbook holds {caps.WORKBOOK_ROWS:,} measurements at most. Download one run at a time.")
    return times, plan.animals if plan and visits * plan.animals <= caps.WORKBOOK_ROWS else 1


def _blank_measurements(spec: Spec, runs: list[int]) -> list[list[Value]]:
    (times, animals), vials = _plan(spec, runs), vials_per_run(spec)
    labels = ["vial", *(group.name for group in spec.groups)] * (vials > 1) + ["animal"] * (animals > 1)
    rows: list[list[Value]] = [["run", f"time ({spec.time_unit})", *labels, "response"]]
    for n in runs:
        for time, vial, k in product(times, vials_of(spec, n), range(1, animals + 1)):
            own: list[Value] = [vial.number, *vial.levels.values()]
            rows.append([n + 1, time, *own * (vials > 1), *[k] * (animals > 1), None])
    return rows


def _filled_in(spec: Spec, runs: list[int], numbers: list[Reading]) -> list[list[Value]]:
    """The rows that were measured, and blank ones for the rest of this round's plan. Each measure has a column."""
    groups = [*dict.fromkeys([*(own.name for own in spec.groups), *(name for r in numbers for name in r.groups)])]
    measures, rows = {own.series: own for own in numbers}, dict[Place, tuple[Reading, dict[object, Value]]]()
    times, animals = _plan(spec, runs)
    for n in (n for n in runs if n not in spec.kept):
        for time, vial, k in product(times, vials_of(spec, n), range(1, animals + 1)):
            blank = Reading("number", "", n + 1, time, None, str(vial.number), f"#{k}", groups=vial.levels)
            rows[blank.place[2:]] = blank, {}
    for own in numbers:
        rows[own.place[2:]] = own, rows.get(own.place[2:], (own, {}))[1] | {own.series: own.value}
    names = [own.heading for own in measures.values()]
    found: list[list[Value]] = [["run", f"time ({spec.time_unit})", "vial", *groups, "animal", *names]]
    for own, values in sorted(rows.values(), key=lambda row: (row[0].run, row[0].time)):
        animal = own.individual or "#1"
        found.append([own.run, own.time, own.vial, *map(own.groups.get, groups), animal, *map(values.get, measures)])
    return found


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
