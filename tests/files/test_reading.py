import io
import zipfile
from datetime import datetime, timedelta
from functools import cache

import numpy as np
import openpyxl
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from curveplan import InputError, Spec, optimise
from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.designs import read_curves
from curveplan.formats.reading.files.encodings import read_json
from curveplan.formats.reading.purposes import open_upload, read_logs
from curveplan.formats.reading.responses import read_responses
from curveplan.model import caps
from support.specs import FLAT, factor, spec, spline, term

SPEC = Spec(**spec())
ROWS = [(run, time, 10 * run + time / 48 + 0.25) for run in (1, 2) for time in (0, 24, 48, 72)]
START = datetime(2026, 3, 4, 9)


def lines(header, row, rows=ROWS):
    return "\n".join([header, *(row(*each) for each in rows)]) + "\n"


def stamped(pattern):
    return lambda run, time, value: f"{run},{START + timedelta(hours=time):{pattern}},{value}"


def xlsx(rows):
    book, output = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in rows:
        sheet.append(row)
    book.save(output)
    return output.getvalue()


def xls(rows):
    book, output = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    for r, row in enumerate(rows):
        for c, value in enumerate(row):
            sheet.write(
                r,
                c,
                value,
                xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm" if isinstance(value, datetime) else "General"),
            )
    book.save(output)
    return output.getvalue()


def read(content, **choices):
    interpreter = open_upload(
        content if isinstance(content, bytes) else content.encode(), "responses", SPEC, Choices(**choices)
    )
    runs = read_responses(interpreter).runs
    return [(n + 1, t, v) for n, own in runs.items() for t, v in zip(own.times, own.values, strict=True)], interpreter


CLEAN = lines("run,time,response", lambda *row: ",".join(map(str, row)))
DATED = [["run", "date", "response"], *([r, START + timedelta(hours=t), v] for r, t, v in ROWS)]
AS_SAVED = {
    "clean": CLEAN,
    **{
        name: CLEAN.replace("response", "Größe (µg)").encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    },
    "full-width characters": CLEAN.replace("time", "time （h）").replace("10.75", "１０．７５"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , ").replace("\n", " ,,\r\n"),
    "semicolons and decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lines("run,time,response", lambda r, t, v: f'{r},{t},"{str(v).replace(".", ",")}"'),
    "titles and blank rows": "Larval mass, trial 2\nDate,2026-03-04\n\n"
    + CLEAN.replace("\n2,0", "\n\n,,\n2,0")
    + "End of data\n",
    "repeated headings and a total": CLEAN.replace("\n2,0", "\nrun,time,response\n2,0") + "Mean,,15.5\n",
    "case, order and other columns": lines("Notes,MASS [mg],Larva,Time,RUN", lambda r, t, v: f"fine,{v},7,{t},Run {r}"),
    "no headings": CLEAN.partition("\n")[2],
    "days": lines("run,Time (days),response", lambda r, t, v: f"{r},{t / 24},{v}"),
    "minutes": lines("run,time_min,response", lambda r, t, v: f"{r},{t * 60},{v}"),
    "units on a second row": lines("run,time,response\n,(d),(mg)", lambda r, t, v: f"{r},{t / 24},{v}"),
    "units in cells": lines("run,time,response", lambda r, t, v: f"{r},{t} h,{v} mg"),
    "h:mm": lines("run,time,response", lambda r, t, v: f"{r},{t}:00,{v}"),
    "run written once": lines("run,time,response", lambda r, t, v: f"{'' if t else r},{t},{v}"),
    "missing values": CLEAN + "1,96,NA\n2,96,\n2,120,#N/A\n",
    "ISO dates": lines("run,time,response", stamped("%Y-%m-%dT%H:%M:%SZ")),
    "day first": lines("run,date,response", stamped("%d/%m/%Y %H:%M")),
    "month first": lines("run,Date Time,response", stamped("%m.%d.%y %I:%M:%S %p")),
    "month names": lines("run,date,response", stamped("%d-%b-%Y")),
    "date beside time": lines("run,date,time,response", stamped("%Y-%m-%d,%H:%M")),
    "a column for each run": lines("Time,Run 1 (mg),Run 2 (mg)", lambda r, t, v: f"{t},{v},{v + 10}", ROWS[:4]),
    "runs as bare numbers": lines("Title\ntime,1,2", lambda r, t, v: f"{t},{v},{v + 10}", ROWS[:4]),
    "a column for each time": "run,Day 0,Day 1,Day 2,Day 3\n1,10.25,10.75,11.25,11.75\n2,20.25,20.75,21.25,21.75",
    "xlsx": xlsx([["Growth"], [], ["Run", "Time", "Response"], *ROWS]),
    "xlsx with dates": xlsx(DATED),
    "xlsx with durations": xlsx([["run", "time", "response"], *([r, timedelta(hours=t), v] for r, t, v in ROWS)]),
    "xls with dates": xls(DATED),
}


@pytest.mark.parametrize("name", AS_SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(name):
    np.testing.assert_allclose(read(AS_SAVED[name])[0], ROWS, atol=1e-9)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("10.75", "1O.75"), r"Row 3, column C \(response\): “1O.75” is not a number"),
        (CLEAN.replace("10.25", "dead"), r"Row 2, column C.*“dead”"),
        (CLEAN.replace("10.75", "10.75?"), r"Row 3, column C.*not a plain number"),
        (CLEAN.replace("10.75", "1e999"), r"Row 3, column C.*too large"),
        (CLEAN.replace("\n2,24", "\n13,24"), r"Row 7, column A.*from 1 to 12"),
        (CLEAN.replace("\n2,24", "\n2,"), r"Row 7, column B.*empty cell"),
        (CLEAN.replace("\n2,24", "\n2,1440"), r"Row 7, column B.*outside the run"),
        (CLEAN.replace("10.75", "10,75"), r"Row 3, column D.*no heading"),
        ('run,time,response\n1,0,"1,234"\n1,24,"2,345"', r"Row 2, column C.*decimal comma or a thousands"),
        ("run,date,response\n1,01/02/2026,1\n1,02/01/2026,2", r"Row 2, column B.*day first or month first"),
        ("run,date,response\n1,13/02/2026,1\n1,14/02/2026,1\n1,31/02/2026,2", r"Row 4, column B.*not a date"),
        ("run,time,mass,length\n1,0,1,2\n1,24,2,3", "Which column holds the response: “mass” or “length”"),
        ("run,time,response\n", "no rows of data"),
        ("", "empty"),
        (b"PK\x03\x04 broken", "cannot be read"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "cannot be read"),
    ],
)
def test_a_fault_is_named(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_what_is_unclear_can_be_said():
    assert read('run,time,response\n1,0,"1,234"', decimal="point")[0] == [(1, 0, 1234)]
    assert read("run,time,response\n1,2,5", time_unit="d")[0] == [(1, 48, 5)]
    dated = "run,date,response\n1,01/02/2026,1\n1,02/02/2026,2"
    assert read(dated, date_order="day", start="2026-01-31T12:00")[0] == [(1, 12, 1), (1, 36, 2)]
    columns = [{"role": "run"}, {"role": "time"}, {}, {"role": "value", "variable": "response"}]
    assert read("run,time,mass,length\n1,0,1,2", columns=columns)[0] == [(1, 0, 2)]


def test_columns_in_different_units_are_pointed_out():
    assert read("time,Run 1 (mg),Run 2 (g)\n0,1,2")[1].warnings == [
        "Column C is in g, and is read as mg with no conversion."
    ]


def test_json_is_unicode_or_refused():
    text = '{\n"unit": "°C"}'
    assert [read_json(text.encode(name)) for name in ("utf-8", "utf-8-sig", "utf-16")] == [{"unit": "°C"}] * 3
    with pytest.raises(InputError, match=r"Line 2 .* as UTF-8"):
        read_json(text.encode("cp1252"))


def test_a_programmes_missing_time_is_named():
    content = b"run,factor,start_time,duration,start_value,end_value\n1,Temperature,0,,15,30"
    with pytest.raises(InputError, match=r"Row 2, column D.*should be a time"):
        read_curves(open_upload(content, "curves", SPEC, Choices()))


def test_a_clock_change_is_not_elapsed_time():
    content = "run,time,response\n1,2026-03-28 12:00,1\n1,2026-03-29 12:00,2"
    assert read(content, timezone="Europe/London")[0][1][1] == 23
    assert read(content.replace("28 12:00", "28 12:00+00:00").replace("29 12:00", "29 12:00+01:00"))[0][1][1] == 23


def test_dropouts_are_flagged_but_a_start_from_zero_is_not():
    content = lines("run,time,response", lambda t, v: f"1,{t},{v}", enumerate([0, 8, 9, 0, 10, 11, 12]))
    rows, interpreter = read(content)
    assert [value for *_, value in rows] == [0, 8, 9, 10, 11, 12]
    assert "1 reading of exactly 0" in interpreter.warnings[-1]
    assert "row 5" in interpreter.warnings[-1]
    assert len(read(content, keep_zeros=True)[0]) == 7


@cache
def design(**changes):
    return optimise(spec(factor(**changes), spline(0, 3), effort="quick"))


def log_of(content, planned=None):
    planned = planned or design()
    interpreter = open_upload(content, "logs", planned.spec, Choices(run=1))
    return read_logs(interpreter, planned)[0, "Temperature"], interpreter


LOGGERS = {
    "a report with a stacked heading and dropouts": (
        "Lab,,North wing\nSerial,,77,,Period,,2026-05-06 9:00:00 AM\n,,,\nDate,Time,Temp.,Set-,Alarm\n,,,Point,Max.\n"
        ",,(°C),(°C),(°C)\n,,,\n2026-05-06,23:00,20.0,25.0,\n2026-05-06,23:10,0.0,25.0,\n2026-05-06,23:20,0.0,25.0,\n"
        "2026-05-06,23:30,20.5,25.0,\n2026-05-07,00:00,21.0,25.0,\n2026-05-07,00:10,0.0,25.0,"
    ).encode("cp1252"),
    "a title, a zone and a twelve-hour clock": (
        '"Plot Title: shelf"\n"#","Date Time, GMT+02:00","Temp, °C (LGR S/N: 1)","End Of File (LGR S/N: 1)"\n'
        "1,05/06/26 11:00:00 PM,20.000,\n2,05/06/26 11:30:00 PM,20.500,\n3,05/07/26 12:00:00 AM,21.000,Logged"
    ).encode("utf-8-sig"),
    "Fahrenheit, dotted month-first dates and events": (
        '"#","Date Time, GMT+00:00","Temp, °F (LGR S/N: 2)","RH, % (LGR S/N: 2)","DewPt, °F (LGR S/N: 2)","Stopped"\n'
        "1,05.06.26 23:00:00,68.000,40.1,41.0,\n2,05.06.26 23:30:00,68.900,40.2,42.0,\n"
        "3,05.07.26 00:00:00,69.800,40.3,43.0,\n4,05.07.26 00:03:12,,,,Logged"
    ).encode("mac_roman"),
    "semicolons, three decimals and day-first dates": (
        "Date Time;Temp (°C) LGR S/N: 3,  #3;RH (%) LGR S/N: 3,  #3;Host Connected\n"
        "06.05.2026 23:00:00;20,000;100,000;\n"
        "06.05.2026 23:30:00;20,500;99,500;\n07.05.2026 00:00:00;21,000;100,000;\n07.05.2026 00:09:00;;;Logged"
    ).encode(),
}


@pytest.mark.parametrize("name", LOGGERS)
def test_logger_files(name):
    log, interpreter = log_of(LOGGERS[name])
    np.testing.assert_allclose([log.times, log.values], [[0, 0.5, 1], [20, 20.5, 21]])
    assert "6 May 2026, 23:00" in " ".join(interpreter.notes)


def test_zeros_that_were_planned_are_not_dropouts():
    lights = design(degree=0, breakpoints=5, low=0, high=400, unit="lux")
    times = np.arange(241.0)
    rows = zip(times, lights.runs[0]["Temperature"](times), strict=True)
    log, _ = log_of(lines("time,Temperature", lambda t, v: f"{t},{v}", rows).encode(), lights)
    assert len(log.times) == 241


def test_constant_runs_and_levels_need_no_time():
    model = Spec(
        **spec(
            factors=[factor(), {"name": "Diet", "levels": ["Agar", "Liver"]}], terms=[term(FLAT), term(FLAT, "Diet")]
        )
    )
    runs = read_curves(open_upload(b"run,temperature,DIET\nA,18,liver\nB,26,Agar", "curves", model, Choices()))
    assert [[curve.coefficients.tolist() for curve in run.values()] for run in runs] == [[[18], [1]], [[26], [0]]]


def test_sizes_beyond_the_limits_are_refused(monkeypatch):
    with pytest.raises(InputError, match="columns"):
        read("run,time,response\n" + "1," * 3000)
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 2_000_000)
    monkeypatch.setattr(caps, "UNPACKED_BYTES", 1_000_000)
    with pytest.raises(InputError, match="unpacks to more than 1 MB"):
        read(bomb.getvalue())
    monkeypatch.setattr(caps, "UPLOAD_ROWS", 5)
    with pytest.raises(InputError, match="5 rows"):
        read(CLEAN)


CELLS = st.sampled_from(
    [
        *[
            "run",
            "time",
            "date",
            "response",
            "Temperature",
            "0",
            "1",
            "2",
            "1.5",
            "1,5",
            "-3",
            "1e400",
            "NA",
            "x",
            "1:30",
            "2026-01-02",
            "1/2/26",
            "99999999",
            "0001-01-01",
        ],
        "",
        '"',
        "Run 1",
    ]
)


@settings(max_examples=400)
@given(
    st.lists(st.lists(CELLS, min_size=1, max_size=4), max_size=5),
    st.sampled_from(["", "run;time;Temperature", "date;time;1"]),
)
def test_any_table_is_read_or_refused_in_words(rows, header):
    content = "\n".join([header, *map(";".join, rows)]).encode()
    readers = {"responses": read_responses, "logs": lambda each: read_logs(each, design()), "curves": read_curves}
    for purpose, reader in readers.items():
        try:
            assert reader(open_upload(content, purpose, SPEC, Choices())) is not None
        except InputError as refusal:
            assert str(refusal).endswith((".", "?"))
