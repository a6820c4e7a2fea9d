"""Times, values and layouts that have been misread, each in several of the ways that labs write them."""

from datetime import datetime, timedelta

import pytest

from support.tables import options_of, questions_to, small_design, table_of, text, workbook

HOURS = range(0, 49, 4)
LOG = [(1, t, round(16.5 + (t * 7 % 20) * 0.3, 1)) for t in HOURS]
START = datetime(2027, 3, 15, 9)


def log(heading, cell, start=START, value=lambda v: v, step=1):
    return text(heading, [(cell(start + timedelta(hours=t)), value(v)) for _, t, v in LOG[::step]])


def noon(am, pm, pattern="{date} {clock} {half}", clock="%I:%M:%S"):
    def cell(own):
        return pattern.format(date=f"{own:%d/%m/%Y}", clock=f"{own:{clock}}", half=pm if own.hour > 11 else am)

    return log("Time,Temp", cell, START - timedelta(hours=1))


def tenths(heading, size=10):
    return text(f"Time (h),{heading}", [(t, round(v * size)) for _, t, v in LOG])


NEW_YEAR = datetime(2026, 12, 30, 21)
LOGS = {
    **{
        form: log("Time,Temp", f"{{:{form}}}".format)
        for form in ("%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S", "%y%m%d%H%M")
    },
    **{form: log("Date,Time,Temp", f"{{:{form}}}".format) for form in ("%Y%m%d,%H%M", "%d%m%Y,%H:%M", "%y%m%d,%H:%M")},
    "packed, headed by its form": log("YYYYMMDDHH,Temp", "{:%Y%m%d%H}".format),
    "day of the year": log("Year,DOY,hhmm,Temp", "{:%Y,%j,%H%M}".format),
    "... over New Year": log("Year,Day,Hour,Temp", "{:%Y,%j,%H}".format, NEW_YEAR),
    "... with no year": log("Julian day,Time,Temp", "{:%j,%H:%M}".format, NEW_YEAR),
    "... as a decimal": log("DOY,Temp", lambda own: round(int(f"{own:%j}") + own.hour / 24, 5)),
    "newest first": log("Time,Temp", "{:%H:%M}".format, step=-1),
    "... with am and pm": log("Time,Temp", "{:%I:%M %p}".format, step=-1),
    "... with dates": log("Date,Time,Temp", "{:%d/%m/%Y,%H:%M}".format, step=-1),
    "Greek": noon("π.μ.", "μ.μ."),
    "Swedish": noon("fm", "em", clock="%I:%M"),
    "Finnish": noon("ap.", "ip.", clock="%I.%M.%S"),
    "Vietnamese": noon("SA", "CH"),
    "Arabic": noon("ص", "م"),
    "Turkish": noon("ÖÖ", "ÖS", "{date} {half} {clock}"),
    "Hungarian": noon("de.", "du.", "{date} {half} {clock}"),
    "Chinese": noon("上午", "下午", "{date} {half}{clock}"),
    "Korean": noon("오전", "오후", "{date} {half} {clock}"),
    "Czech, in a column": noon("dop.", "odp.", "{date},{clock},{half}").replace(b"Time", b"Date,Time,Half"),
    "Polish months": log("Time,Temp", "{:%d kwi %Y %H:%M}".format),
    **{own: tenths(own) for own in ("Temp (0.1 °C)", "Temp (°C x10)", "Temp [1/10 °C]", "Temp (tenths)", "Temp*10")},
    "hundredths": tenths("Temperature (0.01°C)", 100),
    "thousandths": tenths("Temp (m°C)", 1000),
    "whole minima": text("hour,min,max,mean", [(t, int(v) - 1, int(v) + 2, v) for _, t, v in LOG]),
    "... by date": log("date,min,max,avg temp", "{:%Y-%m-%d %H:%M}".format, value=lambda v: f"{v - 1:.0f},30,{v}"),
}


@pytest.mark.parametrize("name", LOGS)
def test_logs_are_read_with_no_question(name):
    assert questions_to(LOG, LOGS[name], "logs", run=1) == []


@pytest.mark.parametrize("size", [10, 100])
def test_parts_of_a_degree_that_are_not_named_are_asked_about(size):
    assert len(questions_to(LOG, tenths("Temperature", size), "logs", run=1)) == 1


def test_noon_and_midnight_in_a_long_log_with_the_word_in_front():
    moments = [START + timedelta(minutes=2 * k) for k in range(1441)]
    rows = [(f"{own:%Y/%m/%d} {'下午' if own.hour > 11 else '上午'} {own:%I:%M}", 20.5) for own in moments]
    assert questions_to([(1, k / 30, 20.5) for k in range(1441)], text("Time,Temp", rows), "logs", run=1) == []


@pytest.mark.parametrize(
    ("duration", "heading", "cell"),
    [
        (3, "Time", lambda m: f"{m // 60}:{m % 60:02}:00" if m >= 60 else f"{m}:00"),
        (3, "Time", lambda m: f"{m // 60}:{m % 60:02}:00" if m >= 60 else f"{m}:00:00"),
        (3, "Time (mm:ss)", lambda m: f"{m}:00"),
        (3, "Time", lambda m: f"{m}:00"),
        (3, "Time", lambda m: f"{m // 60}:{m % 60:02}" + ":00" * (m % 30 > 0)),
    ],
)
def test_minutes_and_seconds(duration, heading, cell):
    right = [(n, m / 60, 1.5 + n + m / 100) for n in (1, 2) for m in range(0, 181, 15)]
    content = text(f"Run,{heading},OD", [(n, cell(round(t * 60)), v) for n, t, v in right])
    assert questions_to(right, content, design=small_design(duration=duration)) == []


WELLS = [(n, t, 1.5 + n / 4 + t / 10) for n in (1, 2, 3, 4) for t in (0, 24, 48)]


def plate(t, corner="", indent=0):
    values = [v for _, time, v in WELLS if time == t]
    return [[""] * indent + row for row in ([corner, 1, 2], ["A", *values[:2]], ["B", *values[2:]])]


def plates(above, **how):
    return text(*(part for t in (0, 24, 48) for part in (above(t), plate(t, **how), "")))


PLATES = {
    "titled": plates("Time {} h".format),
    "days": plates(lambda t: f"OD600 day {t // 24}", indent=1),
    "a reader's lines": plates(
        lambda t: [("Cycle Nr.", t + 1), ("Time [s]", t * 3600), ("Temp. [°C]", 25)], corner="<>"
    ),
    "cycles": plates(lambda t: f"Cycle {t + 1} ({t} h 0 min)"),
    "clocks": plates("Time: {}:00:00".format),
    "dates": plates(lambda t: f"Read on {START + timedelta(hours=t):%Y-%m-%d %H:%M}"),
    "in the corner": text(*(part for t in (0, 24, 48) for part in (plate(t, f"{t} h"), ""))),
    "two reads": plates("OD {} h".format) + plates("GFP {} h".format).replace(b",2.", b",92."),
    "a sheet each": workbook({f"{t} h": plate(t) for t in (0, 24, 48)}),
}


@pytest.mark.parametrize("name", PLATES)
def test_a_plates_grid_for_each_time(name):
    assert 1 <= len(questions_to(WELLS, PLATES[name])) <= 1 + (name == "two reads")


@pytest.mark.parametrize("cell", ["{} ± 0.3", "{}±0.31", "{} +/- 0.3", "{} (0.3)", "{} ± 0.3 ab"])
def test_a_mean_with_its_spread(cell):
    table, said = table_of(text("Run,Mass", [(n, cell.format(n + 4.2)) for n in (1, 2, 3)]))
    assert (table.values.tolist(), "first number" in said) == ([5.2, 6.2, 7.2], True)


@pytest.mark.parametrize("labels", ["1234", ["R1", "R2", "R3", "R4"]])
@pytest.mark.parametrize("gap", ["", "\n"])
def test_rows_of_yes_and_no_are_no_headings(labels, gap):
    rows = [f"{label},{a},{b}" + gap * (b == "T") for label in labels for a, b in ("YF", "NF", "YT")]
    table, _ = table_of(text("Run,Hatched,Checked", *rows), "proportion", use={"response": "Hatched"})
    assert table.values.tolist() == [1, 0, 1] * 4


@pytest.mark.parametrize(
    "total", ["total", "seeds sown", "N", "n tested", "No. of seeds", "nSeeds", "out of", "trials"]
)
def test_words_for_the_total(total):
    table, _ = table_of(text(f"Run,{total},germinated", [(n, 20 + n, 5 * n) for n in (1, 2, 3)]), "proportion")
    assert (table.values.tolist(), table.totals.tolist()) == ([5, 10, 15], [21, 22, 23])


@pytest.mark.parametrize("counts", [(1, 2, 3, 4), (0, 5, 5, 9), (4, 3, 2, 1)])
def test_counts_that_could_be_new_are_always_asked_about(counts):
    content = text(
        "Run,Time,Germinated,Total", [(n, 12 * t, own, 25) for n in (1, 2) for t, own in enumerate(counts, 1)]
    )
    assert "New since the last check" in options_of(content, "proportion")


def each_run(heading, *rows):
    return text(heading, [(n, *row) for n in (1, 2, 3, 4) for row in rows])


@pytest.mark.parametrize(
    ("heading", "there", "not_yet", "choices"),
    [
        ("time to pupation,pupated?", "yes", "no", {}),
        ("time to pupation,right censored", 0, 1, {}),
        ("time to pupation,cens", "FALSE", "TRUE", {}),
        ("time to pupation,notes", "", "not pupated by the end", {}),
        ("hours,dead", 1, 0, {}),
        ("hours,alive", "no", "yes", {}),
        ("time,status", "dead", "alive", {}),
        ("time,status", "pupated", "dead", {}),
        ("time,status", 2, 1, {"fates": {"2": "reached", "1": "waiting"}}),
    ],
)
def test_a_column_that_says_whether_the_event_came(heading, there, not_yet, choices):
    content = each_run(f"run,{heading}", (21, there), (45, not_yet), (32, there))
    table, _ = table_of(content, "time", **choices)
    assert (table.values[:3].tolist(), table.unfinished[:3].tolist()) == ([21, 45, 32], [False, True, False])
    assert not choices or "They got there" in options_of(content, "time")


@pytest.mark.parametrize(
    ("content", "answer"),
    [
        (each_run("run,12 h,24 h,36 h", (2, 0, 1)), None),
        (each_run("run,hours,n", (12, 2), (24, 0), (36, 1)), "How many had the event at that time"),
        (each_run("run,hours to hatch,count", (12, 2), (36, 1)), "How many had the event at that time"),
    ],
)
def test_tallies_with_no_total(content, answer):
    table, _ = table_of(content, "time", **options_of(content, "time")[answer] if answer else {})
    assert table.values[table.run == 0].tolist() == [12, 12, 36]


def test_a_percentage_of_the_eggs():
    assert table_of(each_run("run,hatch_pct,eggs", (30, 200)), "proportion")[0].values[0] == 60
