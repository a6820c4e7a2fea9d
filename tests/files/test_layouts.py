"""One data set in the layouts that labs save. Each is read rightly at once, or after a question."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.tables import questions_to, small_design, text, workbook, zipped

RUNS, HOURS, START = (1, 2, 3, 4), (0, 12, 24, 36, 48), datetime(2026, 2, 16, 8, 30)


def size(run, hour):
    return round(2.13 + 0.11 * hour + 0.017 * run * hour + 0.07 * run, 2)


ROWS = [(n, t, size(n, t)) for n in RUNS for t in HOURS]
PAIRS = [(n, t, v + extra) for n, t, v in ROWS for extra in (0, 0.5)]
LOG = [(1, t, round(21 + 4 * np.sin(t / 7), 2)) for t in range(0, 49, 3)]
PLAN = [(n, t, 14.5 + 2 * n + t / 8 * (-1) ** n / 2) for n in RUNS for t in (0, 24, 48)]


def at(hour, pattern="%Y-%m-%d %H:%M:%S"):
    return f"{START + timedelta(hours=hour):{pattern}}"


def long(heading, row, rows=ROWS, after=(), **more):
    return text(heading, [row(*each) for each in rows], *after, **more)


def wide(heading, cells=lambda v: [v], time=lambda t: [t], **more):
    return text(heading, [[*time(t), *(c for n in RUNS for c in cells(size(n, t)))] for t in HOURS], **more)


def by_time(heading, label=lambda n: [n], scale=1):
    return text(heading, [[*label(n), *(round(scale * size(n, t), 2) for t in HOURS)] for n in RUNS])


def log(heading, row, after=(), **more):
    return long(heading, lambda _, t, v: row(t, v), LOG, after, **more)


def fahrenheit(value):
    return round(value * 1.8 + 32, 3)


def without(rows, run, hour):
    return [row for row in rows if row[:2] != (run, hour)]


def coded(code):
    return log("Date Time,Temp (°C)", lambda t, v: [at(t), code if t == 18 else v]), without(LOG, 1, 18)


def sheet_of(run):
    return [["Time (h)", "Length (mm)"], *([t, v] for n, t, v in ROWS if n == run)]


DAILY = [(n, t, v) for n, t, v in ROWS if t % 24 == 0]
COUNTS = [(n, 6 * k, v) for n in RUNS for k, v in enumerate([0, 0, 9, 11, 0, 10, 12, 0, 0])]
DYING = [(n, 6 * k, v) for n in RUNS for k, v in enumerate([100, 96.5, 95, 93.5, 92, 0, 0, 0, 0])]
CLEAR_RESPONSES = {
    "a counter": long("Run,Reading,Hours,Weight (g)", lambda n, t, v: [n, t // 12 + 1, t, v]),
    "a running number": long("Obs,Run,Time,Mass", lambda n, t, v: [100 + 5 * n + t // 12, n, t, v]),
    "a counter from 101": long("Run,Measurement,Time,Mass", lambda n, t, v: [n, 96 + 5 * n + t // 12, t, v]),
    "mean, SE and n": long("Run,Time (h),Mean length,SE,n", lambda n, t, v: [n, t, v, 0.1 + t / 100, 10]),
    "means beside errors": wide(
        "Hours," + ",".join(f"Run{n}_avg,Run{n}_sem" for n in RUNS), lambda v: [v, round(v / 20, 2)]
    ),
    "mean and SD under each run": wide("Time,Run 1,,Run 2,,Run 3,,Run 4,\n" + ",Mean,SD" * 4, lambda v: [v, 0.3]),
    "the temperature too": long("Run,Temp (°C),Day,Width", lambda n, t, v: [n, 14 + n + t / 10, t / 24, v]),
    "humidity too": long("Run,RH (%),Time (h),Width (mm)", lambda n, t, v: [n, 60 + n + t / 10, t, v]),
    "a value beside other numbers": long("run,time,value,volume", lambda n, t, v: [n, t, v, 3 * t + n]),
    "days since sowing": long("Run,Days since sowing,Height", lambda n, t, v: [n, t / 24, v]),
    "minutes after inoculation": long("Run,Time [minutes post inoculation],OD", lambda n, t, v: [n, t * 60, v]),
    "age in days": long("Run,Age (days old),Length", lambda n, t, v: [n, t / 24, v]),
    "weeks": long("Run,Time (weeks after start),Length", lambda n, t, v: [n, t / 168, v]),
    "day and hour": long("Run,Day,Hour,Length", lambda n, t, v: [n, t // 24, t % 24, v]),
    "day beside elapsed hours": long("Run,Day,Time (h),Length", lambda n, t, v: [n, t // 24, t, v]),
    "clock before date": long("Run,Clock,Date,Length", lambda n, t, v: [n, at(t, "%H:%M"), at(t, "%d %b %Y"), v]),
    "the time written once": long(
        "Date,Run,Length", lambda n, t, v: [at(t) * (n == 1), n, v], sorted(ROWS, key=lambda row: row[1])
    ),
    "cabinets": long("Cabinet,Hours,Length", lambda n, t, v: [n, t, v]),
    "incubators by name": long("Incubator,Hours,Length", lambda n, t, v: [f"Incubator #{n}", t, v]),
    "a treatment that runs share": long("Treatment,Chamber,Hours,Length", lambda n, t, v: ["AB"[n > 2], n, t, v]),
    "rows of doses under the runs": wide("Time,Run 1,Run 2,Run 3,Run 4\nDose,0,5,10,20"),
    "a column for each named day": by_time("Run,Length day 0,Length day 0.5,Length day 1,Length day 1.5,Length day 2"),
    "a column for each hour": by_time("Run,0h,12h,24h,36h,48h"),
    "a column for each stamp": by_time("Run," + ",".join(at(t, "%d/%m/%Y %H:%M") for t in HOURS)),
    "a counted occasion beside the hours": long("Run,Timepoint,Hours,Len", lambda n, t, v: [n, t // 12 + 1, t, v]),
    "named days and a clock": long("Run,Day,Time,Len", lambda n, t, v: [n, f"D{t // 24}", f"{t % 24:02}:00", v]),
    "each run's own sensor": long("Run,Time,Length,Sensor", lambda n, t, v: [n, t, v, f"S{n}"]),
    "a greatest size": long("Run,Time,Max length,Setpoint", lambda n, t, v: [n, t, v, 20]),
    "a size with its bounds": long("Run,Time,Min length,Length,Max", lambda n, t, v: [n, t, v - 1, v, v + 1]),
    "a line for each time": text(
        "Run,Len", *(part for t in HOURS for part in (f"{t} h", [[n, size(n, t)] for n in RUNS]))
    ),
    "a counter called value": long("Run,Value,Time,Length", lambda n, t, v: [n, t // 12 + 1, t, v]),
    "sheets headed a little differently": workbook(
        {"A": [["Run", "Time", "Length"], *ROWS[:10]], "B": [["run", "time (h)", "length (mm)"], *ROWS[10:]]}
    ),
    "numbered flasks": long("Flask,Time,Len", lambda *row: row),
    "headings with no spaces": long("Run,TimeDays,MeanLength,StdDev", lambda n, t, v: [n, t / 24, v, 0.2 + t / 90]),
    "summaries below": wide("Time,1,2,3,4") + b"\nAverage,5,5,5,5\nStd Dev,1,1,1,1\nMax,9,9,9,9\n",
    "a sheet for each run": workbook({"Notes": [["Measured by eye"]]} | {f"Run {n}": sheet_of(n) for n in RUNS}),
    "a file for each run": zipped({f"data/run{n:02}.csv": text(sheet_of(n)) for n in RUNS} | {"__MACOSX/._a": b"\0"}),
    "a block for each run": b"\n".join(text(f"Run {n}", sheet_of(n)) for n in RUNS),
    "a sheet for each time": workbook({f"{t} h": [["Run", "Length"], *([n, size(n, t)] for n in RUNS)] for t in HOURS}),
}
UNCLEAR_RESPONSES = {
    "two traits": long("Run,Time,Width,Length", lambda n, t, v: [n, t, round(v / 3, 2), v]),
    "a greatest size beside another": long("Run,Time,Max length,Mass", lambda n, t, v: [n, t, v, v * 1.5]),
    "two traits over numbered runs": wide(
        ",Length,,,,Width,,,\nTime,1,2,3,4,1,2,3,4", lambda v: [v / 2], lambda t: [t, *(size(n, t) for n in RUNS)]
    ),
    "labels beside a column for each date": by_time("Tank," + ",".join(map(at, HOURS)), lambda n: ["_ABCD"[n]]),
    "two wavelengths": long("Run,Time,A450,A600", lambda n, t, v: [n, t, round(v * 1.1, 2), v]),
    "two traits for each run": wide(
        "Time," + ",".join(f"Run {n} GFP,Run {n} OD" for n in RUNS), lambda v: [round(v * 90), v]
    ),
    "two traits in rows": long(
        "Run,Time,Variable,Value",
        lambda *row: row,
        [(n, t, k, v * s) for n, t, v in ROWS for k, s in (("w", 1.2), ("l", 1))],
    ),
    "two wavelengths in rows": long(
        "Run,Time,Wavelength,Abs",
        lambda *row: row,
        [(n, t, k, v * s) for n, t, v in ROWS for k, s in ((750, 0.9), (600, 1))],
    ),
    "two organs in rows": long(
        "Run,Time,Part,Length",
        lambda *row: row,
        [(n, t, k, v * s) for n, t, v in ROWS for k, s in (("root", 3), ("shoot", 1))],
    ),
    "numbered columns of other sizes": long("Run,Time,Read 1,Read 2", lambda n, t, v: [n, t, v, v * 50]),
    "a mean and its SD in rows": long(
        "Stat,Run,Time,Value",
        lambda *row: row,
        [(k, n, t, x) for n, t, v in ROWS for k, x in (("mean", v), ("sd", 0.2))],
    ),
    "replicates that are runs": long("Replicate,Time,Len", lambda *row: row),
    "a treatment and its replicate": long("Treatment,Rep,Time,Len", lambda n, t, v: ["AB"[n > 2], 2 - n % 2, t, v]),
    "sheets beside a summary": workbook(
        {"Summary": [["Run", "Final"], *([n, 9] for n in RUNS)]} | {f"Shelf {n}": sheet_of(n) for n in RUNS}
    ),
    "hours and minutes in headings": by_time("Well,0 h,12 h,1 d,36 h,48 h 0 min", lambda n: [f"A0{n}"]),
    "two blocks": wide("Fluorescence\nTime,1,2,3,4", lambda v: [round(v * 80)]) + wide("\nAbsorbance\nTime,1,2,3,4"),
    "two blocks with no titles": wide("Time,1,2,3,4", lambda v: [round(v * 80)]) + wide("\nTime,1,2,3,4"),
    "two blocks on their side": by_time("Label: GFP\nTime [h],0,12,24,36,48", lambda n: [f"B{n}"], 50)
    + by_time("\nLabel: OD\nTime [h],0,12,24,36,48", lambda n: [f"B{n}"]),
    "two sheets": workbook(
        {
            name: [["Run", "Time", name], *([n, t, v * s] for n, t, v in ROWS)]
            for name, s in (("Mass", 7), ("Length", 1))
        }
    ),
    "days after treatment": long("Run,DAT,Length", lambda n, t, v: [n, t / 24, v]),
    "an odd unit": long("Run,Time (dpi),Length", lambda n, t, v: [n, t / 24, v]),
    "times that fit only days": long("Run,Time,Length", lambda n, t, v: [n, t / 24, v]),
    "times that fit only minutes": long("Run,Time,Length", lambda n, t, v: [n, t * 60, v]),
    "letters": long("Treatment,Time,Length", lambda n, t, v: ["_ABCD"[n], t, v]),
    "names": long("Group,Time,Length", lambda n, t, v: [["cold", "warm", "hot", "control"][n - 1], t, v]),
    "temperatures as labels": long("Treatment,Time,Length", lambda n, t, v: [f"{8 + 4 * n}C", t, v]),
    "wells in rows": long("Well,Time,OD", lambda n, t, v: [f"C{n + 4:02}", t, v]),
    "wells down the plate": wide("Time,Temp 600,A1,B1,C1,D1", time=lambda t: [f"{t}:00:00", 30.1]),
    "wells and a blank": wide("Time,Blank,B2,B3,B4,B5", time=lambda t: [t, 0.04]),
    "named columns": wide("Time,North,East,South,West"),
    "named sheets": workbook(
        {name: sheet_of(n) for n, name in zip(RUNS, ["Top", "Upper", "Lower", "Floor"], strict=True)}
    ),
    "named files": zipped({f"shelf {'_abcd'[n]}.csv": text(sheet_of(n)) for n in RUNS}),
}
OTHER_RESPONSES = {
    "replicates side by side": (long("Run,Time,Length,Length", lambda n, t, v: [n, t, v, v + 0.5]), PAIRS),
    "numbered animals": (long("Run,Time,Larva 1,Larva 2", lambda n, t, v: [n, t, v, v + 0.5]), PAIRS),
    "numbered replicates": (long("Run,Time,Rep1,Rep2,Mean", lambda n, t, v: [n, t, v, v + 0.5, v + 0.25]), PAIRS),
    "renamed by a script": (long("Run,Time,Length,Length.1", lambda n, t, v: [n, t, v, v + 0.5]), PAIRS),
    "a run's heading twice": (wide("Time,1,1,2,2,3,3,4,4", lambda v: [v, v + 0.5]), PAIRS),
    "merged headings": (wide(",Run 1,,Run 2,,Run 3,,Run 4,\nTime" + ",a,b" * 4, lambda v: [v, v + 0.5]), PAIRS),
    "two wells a run": (wide("Time,A1,A2,B1,B2,C1,C2,D1,D2", lambda v: [v, v + 0.5]), PAIRS),
    "a sheet for each replicate": (
        workbook({f"Plate {k}": [["Run", "Time", "OD"], *PAIRS[k::2]] for k in (0, 1)}),
        PAIRS,
    ),
    "real zeros in counts": (long("Run,Time,Eggs laid", lambda *row: row, COUNTS), COUNTS),
    "whole numbers that may be counts": (long("Run,Time,Moults", lambda *row: row, COUNTS), COUNTS),
    "merged headings alone": (wide("Time,Inc 1,,Inc 2,,Inc 3,,Inc 4,", lambda v: [v, v + 0.5]), PAIRS),
    "mostly off the scale": (
        long("Run,Time,OD", lambda n, t, v: [n, t, v if t < 24 else "OVRFLW"]),
        [row for row in ROWS if row[1] < 24],
    ),
    "other words in each column": (
        text("Time,1,2,3,4", [[t, *(size(n, t) if t != 24 else "_abcd"[n] for n in RUNS)] for t in HOURS]),
        [row for row in ROWS if row[1] != 24],
    ),
    "-1 for missing": (
        long("Run,Time,Mass", lambda n, t, v: [n, t, -1 if (n, t) == (1, 36) else v]),
        without(ROWS, 1, 36),
    ),
    "dates that look like numbers": (long("Run,Date,Mass", lambda n, t, v: [n, at(t, "%d.%m"), v], DAILY), DAILY),
    "zeros to the end": (long("Run,Time,Cover (%)", lambda *row: row, DYING), DYING),
    "a cell off the scale": (
        long("Run,Time,OD", lambda n, t, v: [n, t, "OVER" if (n, t) == (4, 48) else v]),
        without(ROWS, 4, 48),
    ),
    "a cell below the scale": (
        long("Run,Time,OD", lambda n, t, v: [n, t, "<0.01" if (n, t) == (1, 0) else v]),
        without(ROWS, 1, 0),
    ),
    "a spreadsheet's error": (wide("Time,1,2,3,4").replace(b",%r," % size(2, 12), b",#DIV/0!,"), without(ROWS, 2, 12)),
    "a code for missing": (
        long("Run,Time,Mass", lambda n, t, v: [n, t, -999 if (n, t) == (2, 24) else v]),
        without(ROWS, 2, 24),
    ),
    "a dated run's first reading blank": (
        long("Run,Date,Mass", lambda n, t, v: [n, at(t), "" if (n, t) == (3, 0) else v]),
        without(ROWS, 3, 0),
    ),
    "a dated run's first row missing": (
        long("Run,Date,Mass", lambda n, t, v: [n, at(t), v], without(ROWS, 3, 0)),
        without(ROWS, 3, 0),
    ),
    "a later round, blank until it begins": (
        text(
            "Date,1,2,3,4",
            [[at(t + 72 * k), *(size(n, t) if (n > 2) == k else "" for n in RUNS)] for k in (0, 1) for t in HOURS],
        ),
        ROWS,
    ),
    "a later round's dates in columns": (
        text(
            [["Run", *(at(t + 72 * k) for k in (0, 1) for t in HOURS)]],
            [[n, *(size(n, t) if (n > 2) == k else "" for k in (0, 1) for t in HOURS)] for n in RUNS],
        ),
        ROWS,
    ),
    "dates with no year": (long("Run,Date,Mass", lambda n, t, v: [n, at(t, "%b %d"), v], DAILY), DAILY),
    "short dates with no year": (long("Run,Date,Mass", lambda n, t, v: [n, at(t, "%d/%m"), v], DAILY), DAILY),
    "a column for each short date": (
        text("Run,16-Feb,17-Feb,18-Feb", [[n, *(size(n, t) for t in (0, 24, 48))] for n in RUNS]),
        DAILY,
    ),
}
CLEAR_LOGS = {
    "°F after an underscore": log("time,temp_f", lambda t, v: [at(t), fahrenheit(v)]),
    "°F spelt out": log("Time,Temperature Fahrenheit", lambda t, v: [at(t), fahrenheit(v)]),
    "°F above the table": log("Logger 7\nUnits: Fahrenheit\n\nTime,Reading", lambda t, v: [at(t), fahrenheit(v)]),
    "°F as a setting": log("Model,TL-2\nScale,F\nTime,Temperature", lambda t, v: [at(t), fahrenheit(v)]),
    "°F in a row of units": log("Time,Temp\n,deg F", lambda t, v: [at(t), fahrenheit(v)]),
    "°F in the cells": log("Time,Temp", lambda t, v: [at(t), f"{fahrenheit(v)} °F"]),
    "°F in a column": log("Time,Value,Units", lambda t, v: [at(t), fahrenheit(v), "°F"]),
    "°F by the plan alone": log("Time,Temperature", lambda t, v: [at(t), fahrenheit(v)]),
    "kelvin": log("Time,T (K)", lambda t, v: [at(t), v + 273.15]),
    "both scales": log("Time,Temp (°F),Temp (°C)", lambda t, v: [at(t), fahrenheit(v), v]),
    "the target first": log("Time,Target temperature,Chamber temperature", lambda t, v: [at(t), 20, v]),
    "SV and PV": log("Time,SV (°C),PV (°C)", lambda t, v: [at(t), 20, v]),
    "Soll and Ist": log("Zeit;Temperatur Soll;Temperatur Ist", lambda t, v: [at(t), 20, v], separator=";"),
    "the dew point first": log("Time,Dew point (°C),Air (°C)", lambda t, v: [at(t), 9.5, v]),
    "the logger's own heat first": log("Time,Internal temp,Probe temp", lambda t, v: [at(t), 27.5, v]),
    "lowest and highest too": log("Time,Temp min,Temp max,Temp avg", lambda t, v: [at(t), v - 1, v + 1, v]),
    "numbered channels": log("Time;CH1 [%rH];CH2 [°C]", lambda t, v: [at(t), 55, v], separator=";"),
    "a stacked heading with digits": log(
        "Time,Ch 1,Ch 2\nSerial,4411,4412\nType,RH,Temperature\nUnit,%,°C", lambda t, v: [at(t), 61.5, v]
    ),
    "a column of units": log("No.,Date/Time,Value,Unit", lambda t, v: [t // 3 + 1, at(t), v, "C"]),
    "a two-digit year first": log("Date,Time,Temp", lambda t, v: [at(t, "%y/%m/%d"), at(t, "%H:%M"), v]),
    "a date with no marks": log("Date,Time,Temp", lambda t, v: [at(t, "%Y%m%d"), at(t, "%H:%M"), v]),
    "a stamp with no marks": log("Timestamp,Temp", lambda t, v: [at(t, "%Y%m%d%H%M%S"), v]),
    "a date in five columns": log("Year,Month,Day,Hour,Minute,Temp", lambda t, v: [at(t, "%Y,%m,%d,%H,%M"), v]),
    "day of the year": log("Year,DOY,Time,Temp", lambda t, v: [at(t, "%Y,%j,%H:%M"), v]),
    "a weekday": log("Time;Temp", lambda t, v: [at(t, "%A, %B %d, %Y %I:%M %p"), v], separator=";"),
    "as C prints it": log("Time,Temp", lambda t, v: [at(t, "%a %b %d %H:%M:%S UTC %Y"), v]),
    "dots in the clock": log("Date;Time;Temp", lambda t, v: [at(t, "%d.%m.%Y"), at(t, "%H.%M.%S"), v], separator=";"),
    "dots in the stamp": log("Time;Temp", lambda t, v: [at(t, "%d.%m.%Y %H.%M.%S"), v], separator=";"),
    "dashes in the stamp": log("Time,Temp", lambda t, v: [at(t, "%Y-%m-%d_%H-%M-%S"), v]),
    "a zone with an offset": log("Time,Temp", lambda t, v: [at(t, "%Y-%m-%d %H:%M:%S GMT+0100"), v]),
    "a zone not listed": log("Time,Temp", lambda t, v: [at(t, "%d/%m/%Y %H:%M IST"), v]),
    "a zone by its city": log("Time,Temp", lambda t, v: [at(t, "%Y-%m-%d %H:%M:%S Europe/Oslo"), v]),
    "fractions of a second": log("Time,Temp", lambda t, v: [at(t, "%Y-%m-%dT%H:%M:%S.000+01:00"), v]),
    "am before the date": log("Time,Temp", lambda t, v: [at(t, "%I:%M %p %m/%d/%Y"), v]),
    "am in a column": log("Date,Time,AM/PM,Temp", lambda t, v: [at(t, "%m/%d/%Y,%I:%M:%S,%p"), v]),
    "a clock with no marks": log("Date,Time,Temp", lambda t, v: [at(t, "%Y%m%d,%H%M%S"), v]),
    "colons in the date": log("Time,Temp", lambda t, v: [at(t, "%Y:%m:%d %H:%M:%S"), v]),
    "a colon after the date": log("Time,Temp", lambda t, v: [at(t, "%d%b%Y:%H:%M:%S"), v]),
    "days before the clock": log("Time,Temp", lambda t, v: [f"{t // 24}:{t % 24:02}:00:00", v]),
    "seconds of the day": log("Date,Seconds,Temp", lambda t, v: [at(t, "%Y-%m-%d"), (t * 3600 + 30600) % 86400, v]),
    "month, day and hour": log("Month,Day,Hour,Temp", lambda t, v: [at(t + 1020, "%m,%d,%H"), v]),
    "a weekday beside the clock": log("Day,Time,Temp", lambda t, v: [at(t, "%a"), at(t, "%H:%M"), v]),
    "a zone in brackets": log("Time,Temp", lambda t, v: [at(t, "%d/%m/%Y %H:%M (UTC+01:00)"), v]),
    "a footer in words": log("Time,Temp", lambda t, v: [at(t), v], ["Number of readings,17"]),
    "Unix milliseconds": log("time,temp", lambda t, v: [1771230600000 + 3600000 * t, v]),
    "Unix seconds under another name": log("epoch_s,vbat,temp_c", lambda t, v: [1771230600 + 3600 * t, 3.3, v]),
    "times of day alone": log("Time,Temp", lambda t, v: [at(t, "%H:%M"), v]),
    "counted days and a clock": log("Day,Clock,Temp", lambda t, v: [1 + (t + 8) // 24, at(t, "%H:%M"), v]),
    "the date written once": log(
        "Date,Time,Temp", lambda t, v: [at(t, "%d.%m.%Y") * (t in (0, 18, 42)), at(t, "%H:%M"), v]
    ),
    "newest first": long("Time,Temp", lambda _, t, v: [at(t), v], LOG[::-1]),
    "a footer": log("Time,Temp", lambda t, v: [at(t), v], ["", "Minimum:,17.0", "Maximum:,25.0", "Samples,17"]),
    "a footer with no gap": log("Time,Temp", lambda t, v: [at(t), v], ["Avg,21.2", "Highest value,25.0"]),
}
OTHER_LOGS = {
    **{
        f"the error code {code}": coded(code)
        for code in (-127, 85, -9999, 999.9, 6553.5, -99.9, 327.67, -200, -1, "Err")
    },
    "a chamber that ran hot": (log("Time,Temp", lambda t, v: [at(t), 39.5]), [(n, t, 39.5) for n, t, _ in LOG]),
    "a setting under the factor's name": (log("Time,Temperature (°C),Sample (°C)", lambda t, v: [at(t), 20, v]), LOG),
    "a letter in a date": (
        log("Time,Temp", lambda t, v: [at(t).replace("-02", "-O2" if t == 18 else "-02"), v]),
        without(LOG, 1, 18),
    ),
    "a blank first": (log("Time,Temp", lambda t, v: [at(t), v if t else ""]), LOG[1:]),
    "an event first": (log(f"Time,Temp,Event\n{at(-0.4)},,Started", lambda t, v: [at(t), v, ""]), LOG),
    "an error code first": (log("Time,Temp", lambda t, v: [at(t), v if t else 85]), LOG[1:]),
    "a bare “actual”": (log("Time,Temperature,Actual", lambda t, v: [at(t), 20, v]), LOG),
    "two probes": (log("Time,Probe 1 (°C),Probe 2 (°C)", lambda t, v: [at(t), v + 2, v]), LOG),
    "room and chamber": (log("Time,Room temp,Incubator temp", lambda t, v: [at(t), 22.5, v]), LOG),
    "halves of a number": (log("Time,Temp (°C)", lambda t, v: [at(t), f"{v:.2f}".replace(".", ",")]), LOG),
    "halves of two numbers": (
        log("No,Time,RH (%),Temp (°C)", lambda t, v: [t // 3, at(t), "55,5", f"{v:.2f}".replace(".", ",")]),
        LOG,
    ),
    "°F said to be °C": (log("Time,Temp (°C)", lambda t, v: [at(t), fahrenheit(v)]), LOG),
}
CURVES = {
    "a setting": long("Run,Hours,Set temp", lambda *row: row, PLAN),
    "a target in °F": long("Run,Hours,Target (°F)", lambda n, t, v: [n, t, fahrenheit(v)], PLAN),
    "chambers side by side": text(
        "Day,Chamber A,Chamber B,Chamber C,Chamber D",
        [[t / 24, *(v for _, s, v in PLAN if s == t)] for t in (0, 24, 48)],
    ),
    "programmes by name": long("Programme,Time (h),°C", lambda n, t, v: [f"P{n}", t, v], PLAN),
}


@pytest.mark.parametrize("name", CLEAR_RESPONSES)
def test_clear_measurements_need_no_question(name):
    assert questions_to(ROWS, CLEAR_RESPONSES[name]) == []


@pytest.mark.parametrize("name", UNCLEAR_RESPONSES)
def test_unclear_measurements_are_asked_about(name):
    assert questions_to(ROWS, UNCLEAR_RESPONSES[name])


@pytest.mark.parametrize("name", OTHER_RESPONSES)
def test_replicates_zeros_and_gaps(name):
    content, right = OTHER_RESPONSES[name]
    assert len(questions_to(right, content)) <= 1


@pytest.mark.parametrize("name", CLEAR_LOGS)
def test_clear_logs_need_no_question(name):
    assert questions_to(LOG, CLEAR_LOGS[name], "logs", run=1) == []


@pytest.mark.parametrize("name", OTHER_LOGS)
def test_logs_with_faults(name):
    content, right = OTHER_LOGS[name]
    assert len(questions_to(right, content, "logs", run=1)) <= 1


@pytest.mark.parametrize("name", CURVES)
def test_setpoints(name):
    assert questions_to(PLAN, CURVES[name], "curves") == []


def test_runs_are_found_by_round_and_chamber():
    design = small_design(chambers=2)
    both = long("Round,Chamber,Time,Mass", lambda n, t, v: [(n + 1) // 2, 2 - n % 2, t, v])
    assert questions_to(ROWS, both, design=design) == []
    second = long("Chamber,Time,Mass", lambda n, t, v: [n - 2, t, v], ROWS[10:])
    assert len(questions_to(ROWS[10:], second, design=design)) == 1


LABELS = [str, "Run {}".format, "Inc {}".format, "B{}".format, lambda n: f"Tank {'_ABCD'[n]}"]
TIMES = [
    ("Time (h)", str),
    ("Day", lambda t: t / 24),
    ("time_min", lambda t: t * 60),
    ("Elapsed", "{}:00:00".format),
    ("Age (dph)", lambda t: t / 24),
    ("Date", at),
    ("Date Time", lambda t: at(t, "%d/%m/%Y %H:%M")),
    ("Timestamp", lambda t: at(t, "%m/%d/%y %I:%M %p")),
    ("Date", lambda t: at(t, "%y.%m.%d %H:%M")),
]


@st.composite
def layouts(draw):
    """The rows of one data set, and a file of them."""
    rng, animals = np.random.default_rng(draw(st.integers(0, 1000))), draw(st.integers(1, 3))
    values = {(n, t): (size(n, t) + rng.uniform(-0.4, 0.4, animals)).round(2).tolist() for n in RUNS for t in HOURS}
    label, (heading, when) = draw(st.sampled_from(LABELS)), draw(st.sampled_from(TIMES))
    name = draw(st.sampled_from(["Length (mm)", "Größe", "response", "OD600"]))
    shape = draw(st.sampled_from(["long", "long with another trait", "animals across", "runs across", "table a run"]))
    order = draw(st.sampled_from([list(values), sorted(values, key=lambda key: key[::-1])]))
    run = "Run" if label in LABELS[:2] else "Treatment"
    if shape == "runs across":
        rows = [[when(t), *(v for n in RUNS for v in values[n, t])] for t in HOURS]
        tables = {"Data": [[heading, *(label(n) for n in RUNS for _ in range(animals))], *rows]}
    elif shape == "table a run":
        tables = {label(n): [[heading, name], *([when(t), v] for t in HOURS for v in values[n, t])] for n in RUNS}
    elif shape == "animals across":
        rows = [[label(n), when(t), *values[n, t]] for n, t in order]
        tables = {"Data": [[run, heading, *(f"Animal {k + 1}" for k in range(animals))], *rows]}
    else:
        rows = [[label(n), when(t), v, k + 1, round(40 * v, 1)] for n, t in order for k, v in enumerate(values[n, t])]
        columns = draw(st.permutations(range(4 if shape == "long" else 5)))
        tables = {"Data": [[row[k] for k in columns] for row in [[run, heading, name, "Animal", "Mass (mg)"], *rows]]}
    above = draw(st.sampled_from([[], [["Growth trial"], []], [["Operator", "KL"], ["Balance", "2"], []]]))
    below = draw(st.sampled_from([[], [[], ["Checked against the lab book"]]]))
    tables = {key: [*above, *rows, *below] for key, rows in tables.items()}
    right = [(n, t, v) for (n, t), own in values.items() for v in own]
    if draw(st.integers(0, 5)) == 0:
        return right, workbook(tables)
    separator, encoding = (
        draw(st.sampled_from(",;\t")),
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])),
    )
    point = draw(st.sampled_from(".,")) if separator != "," else "."

    def saved(rows):
        cells = [[str(cell).replace(".", point) if isinstance(cell, float) else cell for cell in row] for row in rows]
        return text(cells, separator=separator).decode().encode(encoding)

    files = {f"{key}.csv": saved(rows) for key, rows in tables.items()}
    return right, zipped(files) if len(files) > 1 else files["Data.csv"]


@settings(max_examples=150)
@given(layouts())
def test_any_layout_gives_the_data_back(layout):
    assert len(questions_to(*layout)) <= 3
