"""One set of lives, written in the ways that labs write them, and the same for tallies and for times to one event."""

import numpy as np
import pytest

from curveplan import InputError
from curveplan.analysis.words.conclusion import conclusion_of
from curveplan.formats.reading.questions import QuestionError
from curveplan.formats.sheets import experiments_of, life_tables
from support.sheets import SETTINGS, START, life_rows, settings_of, sheet_of, tables_of
from support.tables import options_of, rows_read, table_of, text, workbook

# Temperature, label, and the days of hatching, pupation and death before that.
LIVES = [
    (t, n, *(own and (own - START).days for own in (hatched, pupated, "" if pupated else died)))
    for t, n, _, hatched, pupated, _, died, _ in life_rows(8, days=200)
]
EVENTS = [(t, n, *own) for t, n, *days in LIVES for own in zip(("hatch", "pupa", "died"), days, strict=True) if own[1]]


def on(day, start=START):
    return "" if day == "" else f"{np.datetime64(start) + day}"


def dated(heading, separator=","):
    return text(heading, [(t, n, on(0), *map(on, days)) for t, n, *days in LIVES], separator=separator)


def elapsed(heading, blank=""):
    return text(heading, [(t, n, *(own or blank for own in days)) for t, n, *days in LIVES])


def stage_on(day, hatched, pupated, died):
    changes = zip(("dead", "pupa", "larva"), (died, pupated, hatched), strict=True)
    return next((name for name, since in changes if since and day >= since), "egg")


LAYOUTS = {
    "Spanish": dated("Temperatura;Individuo;Puesta;Eclosión;Pupa;Fecha de muerte", ";"),
    "deaths under any heading": dated("Temp,ID,Laid,Hatch,Pupa,Kuollut"),
    "bare stages": elapsed("Temp,ID,Hatch,Pupation,Death"),
    "0 for none": elapsed("Temp,ID,Days to hatch,Days to pupa,Day of death", "0"),
    "-999 for none": elapsed("Temp,ID,Days to hatch,Days to pupa,Day of death", "-999"),
    "past New Year": text(
        "Temp,ID,start_doy,hatch_doy,pupa_doy,death_doy",
        [(t, n, 355, *(own and (354 + own) % 365 + 1 for own in days)) for t, n, *days in LIVES],
    ),
    "a start with a time of day": text(
        "Temp,ID,Laid,Hatch,Pupa,Died", [(t, n, f"{on(0)} 15:30", *map(on, days)) for t, n, *days in LIVES]
    ),
    "blanks first, and letters": text(
        "Died,Hatch,Pupa,Laid,Light,Temp.treatment",
        [
            (on(d), on(a), on(b), on(0), "H" * (n == 3), t)
            for t, n, a, b, d in sorted(LIVES, key=lambda own: bool(own[4]))
        ],
    ),
    "a date before the start": text(
        "Temp,ID_P,Mother emerged,Start,Hatch,Pupa,Died",
        [(t, n, on(-3), on(0), *map(on, days)) for t, n, *days in LIVES],
    ),
    "deaths by stage": text(
        "Temp,ID,Start,Egg death,Hatch,Larval death,Pupation,Date extracted",
        [(t, n, on(0), on("" if a else d), on(a), on(a and d), on(b), on(300)) for t, n, a, b, d in LIVES],
    ),
    "a row for each stage": text("Temp,ID,Stage,Day", EVENTS),
    "a dated row for each event": text(
        "Temp,ID,Event,Date", [(t, n, "laid", on(0)) for t, n, *_ in LIVES], [(*own, on(day)) for *own, day in EVENTS]
    ),
    "beside a start": text("Temp,ID,Stage,Set up,Date reached", [(*own, on(0), on(day)) for *own, day in EVENTS]),
    "a tab for each setting": workbook(
        {f"{t} °C": [["ID", "Stage", "Day"], *(own[1:] for own in EVENTS if own[0] == t)] for t in SETTINGS}
    ),
    "a row for each check": text(
        "Temp,ID,Day,Stage",
        [(t, n, k, stage_on(k, *own)) for t, n, *own in LIVES for k in range((own[1] or own[2]) + 1)],
    ),
    "a column for each check": text(
        "Temp,ID," + ",".join(f"Day {k}" for k in range(1, 45)),
        [(t, n, *(stage_on(k, *own) for k in range(1, 45))) for t, n, *own in LIVES],
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_life_is_accounted_for(name):
    sheet = sheet_of(LAYOUTS[name])
    _, table = (own.everyone for own in sheet.measures if own.everyone and not own.after)
    ends = zip(np.array(SETTINGS)[table.run], table.values, table.fate, table.values - table.since, strict=True)
    assert sorted(ends) == sorted((t, b or d, 0 if b else 2, bool(b)) for t, _, _, b, d in LIVES)
    assert not any("together" in own for own in sheet.warnings)
    again = sheet_of(LAYOUTS[name], **sheet.source.settled.plain())
    assert [own.name for own in again.measures] == [own.name for own in sheet.measures]


def test_a_flag_at_each_check_gives_a_lifespan_and_those_last_seen_alive():
    rows = [
        (t, n, day, int(day == 2 * n)) for t in SETTINGS for n in (1, 2, 3, 4) for day in range(0, min(2 * n, 6) + 1, 2)
    ]
    table = sheet_of(text("Temp,Fly,Day,Dead", rows)).measures[0].everyone.picked(np.arange(4))
    assert (table.since.tolist(), table.values.tolist()) == ([0, 2, 4, 6], [2, 4, 6, 6])
    assert (table.name, table.unfinished.tolist()) == ("Time to death", [False, False, False, True])


def test_lengths_of_stages_in_rows_and_titles_for_people():
    rows = [(t, n, *own) for t, n, a, b, _ in LIVES if b for own in (("Egg", a), ("Larva", b - a))]
    sheet = sheet_of(text("Temp,ID,Stage,Duration (d)", rows))
    assert sorted(sheet.measures[1].everyone.values) == sorted(b - a for _, _, a, b, _ in LIVES if b)
    lives = life_tables(sheet_of(dated("Temp,ID,date_laid,date_hatch,DatePupation,date_death")))
    assert {own.name: own.title for own in lives} == {
        "date_hatch": "Time until hatch",
        "DatePupation": "Time until pupation",
    }
    with pytest.raises(InputError, match="tells individuals apart"):
        sheet_of(text("Temp,ID,Stage,Day", EVENTS), roles={"Temp": "setting", "Stage": "stage", "Day": "time"})


def test_an_event_seen_on_monday_came_since_fridays_check():
    """The start is a Monday, and there are checks on Mondays, Wednesdays and Fridays."""
    checks = [day for day in range(2, 45) if day % 7 in (0, 2, 4)]
    content = text("Temp,Start,Pupated", [(t, on(0), on(day)) for t in SETTINGS for day in checks])
    table = (sheet := sheet_of(content)).measures[0].everyone.picked(np.arange(len(checks)))
    assert (table.since.tolist(), table.values.tolist()) == ([0, *checks[:-1]], checks)
    assert any("Tuesday, Thursday, Saturday and Sunday" in own for own in sheet.notes)
    table = sheet_of(content, checked_every=1).measures[0].everyone
    assert {*(table.values - table.since)} == {1}


def test_times_of_day_count_from_the_rows_own_start():
    rows = [(t, "23:50", f"00:{40 - t + k}") for t in SETTINGS for k in (0, 1)]
    sheet = sheet_of(text("Temp,Time in,Time of knockdown", rows))
    assert (sheet.recorded.spec.time_unit, sheet.measures[0].everyone.values[:2].tolist()) == ("min", [34, 35])


def test_one_that_outlived_the_column_of_deaths_did_not_die():
    rows = [(t, *own) for t in SETTINGS for own in ((5, ""), (6, ""), ("", 3), ("", ">9"))]
    table = sheet_of(text("Temp,Days to hatch,Day of death", rows)).measures[0].everyone
    assert (table.values[2:4].tolist(), table.fate[2:4].tolist()) == ([3, 9], [2, 0])


CHECKS = [(t, dish, day, (t + dish + day) % 4) for t in SETTINGS for dish in (1, 2) for day in (1, 2, 3, 4)]
DISHES = [(t, dish, [n for *own, _, n in CHECKS if own == [t, dish]]) for t in SETTINGS for dish in (1, 2)]
TALLIES = {
    "German": text("Temperatur,Schale,Tag,gekeimt,Samen", [(*own, 10) for own in CHECKS]),
    "the rest in words": text("Temp,Dish,Day,Germinated", CHECKS, [(t, v, ">4", 4) for t, v, _ in DISHES]),
    "intervals": text(
        "temp,dish,start,end,germinated",
        [(t, v, k - 1, k, n) for t, v, k, n in CHECKS],
        [(t, v, 4, "Inf", 4) for t, v, _ in DISHES],
    ),
    "headings from R": text("Temp,Dish,SDN,X1,X2,X3,X4", [(t, v, 10, *own) for t, v, own in DISHES]),
    "day numbers": text(
        "Temp,Dish,Sown,Date,Germinated,Seeds", [(t, v, 46447, 46447 + k, n, 10) for t, v, k, n in CHECKS]
    ),
    "two totals": text("Temp,Dish,tot_seed,D1,D2,D3,D4,viable", [(t, v, 10, *own, v) for t, v, own in DISHES]),
}


@pytest.mark.parametrize("name", TALLIES)
def test_every_seed_is_accounted_for(name):
    table = sheet_of(TALLIES[name]).measures[0].everyone
    assert sorted(table.values[~table.unfinished]) == sorted(day for *_, day, n in CHECKS for _ in range(n))
    assert table.fate[table.unfinished].tolist() == [3] * 40


@pytest.mark.parametrize(("heading", "fates"), [("Dead,Censored", [30, 10]), ("Pupated,Dead", [0, 0, 10, 30])])
def test_those_that_leave_a_tally_are_counted(heading, fates):
    content = text(f"Temp,Vial,Day,{heading},Total", [(*own, int(own[2] == 2), 10) for own in CHECKS])
    table = sheet_of(content).measures[0].everyone
    assert (np.bincount(table.fate[table.unfinished]).tolist(), {*table.values[np.isin(table.fate, (1, 2))]}) == (
        fates,
        {2},
    )


def test_one_dish_over_its_total_does_not_stop_the_rest():
    rows = [(*own, 5 if own[:2] == (16, 1) else 10) for own in CHECKS]
    sheet = sheet_of(text("Temp,Dish,Day,Germinated,Sown", rows))
    assert (sheet.measures[1].responses.table.totals[:2].tolist(), "than the total" in sheet.warnings[0]) == (
        [6, 10],
        True,
    )


def test_a_first_dish_in_which_none_germinated_is_no_heading():
    table = sheet_of(text("Temp,Dish,Day,Germinated", "10,1,Inf,7", CHECKS)).measures[0].everyone
    assert table.fate[table.run == 0].tolist() == [3] * 7


def test_a_tally_needs_times():
    with pytest.raises(InputError, match="has no times"):
        sheet_of(TALLIES["German"], roles={"Temperatur": "setting", "gekeimt": "tally"})


def measured(heading, cells):
    return text(heading, [(t, *cells(t, k)) for t in SETTINGS for k in range(1, 5)])


@pytest.mark.parametrize(
    ("content", "roles", "kinds"),
    [
        (
            measured("T,Female,Total eggs,Longevity", lambda t, k: (4 * t + k, t * k, t - k)),
            "individual response stage",
            "count time",
        ),
        (measured("Temp,devdays,se_devdays", lambda t, k: (99 / t, k / 9)), "stage ignore", "time"),
        (measured("Temp,N,surv", lambda t, k: (40, (t + k) / 40)), "total response", "proportion"),
        (measured("Temp,Test temp,Speed", lambda t, k: (15 + k % 2 * 10, t / k)), "group response", "amount"),
        (measured("Day temp,Night temp,Height", lambda t, k: (10 + k % 2, t / k)), "setting response", "amount"),
        (
            measured("Temp,Trait,Value", lambda t, k: (("mass", "length")[k % 2], t / k)),
            "group response",
            "amount amount",
        ),
        (measured("Temp,Mass,Exclude?", lambda t, k: (t / k, "escaped" * (k == 1))), "response exclude", "amount"),
    ],
)
def test_roles_that_only_other_columns_show(content, roles, kinds):
    sheet = sheet_of(content)
    assert " ".join(sheet.source.choices.roles.values()) == f"setting {roles}"
    assert " ".join(own.kind for own in sheet.measures) == kinds


def test_each_count_has_its_own_total_and_two_words_are_a_share():
    content = measured("Temp,Eggs,Hatched,Larvae,Pupated,Sex", lambda t, k: (30, t, 10, k, ("male", "female")[k > 1]))
    roles = {"Temp": "setting", "Eggs": "total", "Larvae": "total", "Hatched": "response", "Pupated": "response"}
    assert [{*own.totals} for own in tables_of(sheet_of(content, roles=roles)).values()] == [{30}, {10}]
    (sex,) = sheet_of(content, roles={"Temp": "setting", "Sex": "response"}).measures
    assert (sex.name, sex.title, sex.responses.table.values.mean()) == ("Sex", "Share female", 0.75)


def test_a_yes_under_death_is_a_fate_and_a_wrong_year_is_named():
    rows = [(t, on(0), on(b and b + 365 * (n == 2)), "no" if b else "yes") for t, n, _, b, _ in LIVES]
    roles = {"Temp": "setting", "Laid": "start", "Pupa": "stage", "Dead": "death"}
    table = (sheet := sheet_of(text("Temp,Laid,Pupa,Dead", rows), roles=roles)).measures[0].everyone
    assert ({*table.fate[table.unfinished]}, "wrong year: row 3" in sheet.warnings[0]) == ({2}, True)


def test_settings_keep_their_sign_and_their_swing():
    assert settings_of(sheet_of(text("Temp,Mass", [(f"–{t}", t / 3) for t in (4, 6, 8)]))) == [-8, -6, -4]
    sheet = sheet_of(text("Temp,Mass", [(f"{t} ± {k % 2}", t / k) for t in (15, 20) for k in range(1, 5)]))
    assert sheet.recorded.spec.runs == 4


def test_a_share_keeps_the_dead_whose_sex_is_unknown():
    content = measured("Temp,Sex,Survived", lambda _, k: ("FM"[k % 2] * (k > 1), "NY"[k > 1]))
    (table,) = tables_of(sheet_of(content)).values()
    assert (table.values.mean(), table.groups) == (0.75, {})


def test_a_stages_own_length_in_runs_that_changed():
    """Its threshold is 11 °C and it takes 120 degree-days, after a stage with another threshold."""
    rng, days, logs, rows = np.random.default_rng(0), np.arange(0, 60, 0.25), [], []
    for run in range(1, 9):
        warmth = rng.uniform(15, 30, 6).round(1).repeat(40)
        logs += [(run, *own) for own in zip(days, warmth, strict=True)]
        first, second = (np.cumsum(warmth - threshold) / 4 for threshold in (8, 11))
        entered = np.interp(rng.normal(150, 15, 20), first, days)
        left = np.interp(np.interp(entered, days, second) + rng.normal(120, 8, 20), second, days)
        rows += [(run, *own) for own in np.ceil([entered, left]).T]
    sheet = sheet_of(text("Run,Days to pupa,Days to adult", rows), logs=text("Run,Time (d),Temp", logs))
    clock = conclusion_of(experiments_of(sheet, sheet.recorded.spec, sheet.recorded.runs)[0][-1][1]).result.development
    assert clock.threshold.lower < 11 < clock.threshold.upper < 14
    assert clock.milestone.degree_days.lower < 120 < clock.milestone.degree_days.upper < 160
    assert any("average time" in own for own in sheet.warnings)


# The same faults, in a file of one response for a design.

TIMES = [(n, time) for n in (1, 2, 3, 4) for time in (24, None, 30, 36)]


@pytest.mark.parametrize(
    ("heading", "yes", "no", "answer"),
    [
        ("is_event", "True", "False", None),
        ("emerged", "x", "", None),
        ("censored", "", "x", None),
        ("verpuppt", "ja", "nein", None),
        ("state", "done", "waiting", None),
        ("flag", 1, 0, "They got there"),
        ("open", 0, 1, "They had not got there yet"),
    ],
)
def test_no_column_that_says_who_got_there_is_passed_over(heading, yes, no, answer):
    content = text(f"run,time to pupation (h),{heading}", [(n, own or 42, yes if own else no) for n, own in TIMES])
    table, _ = table_of(content, "time", **options_of(content, "time")[answer] if answer else {})
    assert (table.values[table.unfinished].tolist(), len(table.values)) == ([42] * 4, 16)


def test_a_last_sight_beside_the_event_and_a_spreadsheets_minutes():
    content = text("run,time to pupation (h),last seen (h)", [(n, own or "", "" if own else 42) for n, own in TIMES])
    table, _ = table_of(content, "time")
    assert ({*table.values[table.unfinished]}, {*table.fate}) == ({42}, {0})
    content = text("run,time,OD", [(1, own, 1.5) for own in ("00:00.0", "30:00.0", "1:00:00", "1:30:00")])
    rows, _ = rows_read(content, clock="elapsed")
    assert [time for _, time, _ in rows] == [0, 0.5, 1, 1.5]


def test_a_log_whose_hours_were_not_found_draws_a_warning():
    rows = [(f"2027-03-{15 + k // 24}", k % 24, 20.5 + k / 8) for k in range(0, 49, 4)]
    assert any("same time" in own for own in rows_read(text("Date,Klo,Temp", rows), "logs", run=1)[1].warnings)


@pytest.mark.parametrize("code", ["0", "-1", "999"])
def test_a_code_among_times_is_asked_about(code):
    content = text("run,time to pupation (h)", [(n, own or code) for n, own in TIMES])
    with pytest.raises(QuestionError, match="is blank in 4 rows"):
        table_of(content, "time", **options_of(content, "time")["A mark for no time, as a blank is"])


@pytest.mark.parametrize("heading", ["time (h),Anzahl", "time (h),events", "time to pupation (h),no. of flies"])
def test_a_count_beside_the_times_is_asked_about(heading):
    content = text(f"run,{heading}", [(n, time, 2 + n % 2) for n, time in TIMES if time])
    answer = options_of(content, "time")["How many had the event at that time"]
    assert len(table_of(content, "time", counts="new", **answer)[0].run) == 30


def test_two_counts_may_be_a_part_and_its_whole_or_two_outcomes():
    content = text("run,males,females", [(n, n, 10) for n in (1, 2, 3)])
    totals = [
        table_of(content, "proportion", **own)[0].totals.tolist() for own in options_of(content, "proportion").values()
    ]
    assert totals == [[10, 10, 10], [11, 12, 13]]


def test_other_words_beside_the_readings_and_a_zero_among_several_are_asked_about():
    parts = text("run,part,mass", [(n, part, 2.5 + k) for n in (1, 2) for part in ("root", "shoot") for k in (0, 1)])
    assert "root" in options_of(parts)
    zeros = text(
        "run,time (h),yield", [(n, 48, own * (n + own != 6.2)) for n in (1, 2) for own in (4.8, 5.2, 5.1, 4.9)]
    )
    assert "Keep them: they are real" in options_of(zeros)


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("YEAR,MO,DY,HR", "2027,3,{day},{hour}"),
        ("Jahr,Monat,Tag,Stunde", "2027,3,{day},{hour}"),
        ("YY,MM,DD,hh,mm", "2027,03,{day},{hour},00"),
        ("YYYYMMDD,HH", "202703{day},{hour}"),
        ("day_of_yr,hour", "{day},{hour}"),
        ("Time", "{day}.03.2027 {twelve}:00 {half}"),
    ],
)
def test_a_logs_dates_in_parts(heading, row):
    hours = range(0, 49, 4)
    stamps = [
        row.format(day=15 + k // 24, hour=k % 24, twelve=k % 12 or 12, half=("vorm.", "nachm.")[k % 24 > 11])
        for k in hours
    ]
    rows, _ = rows_read(text(f"{heading},Temp", zip(stamps, 20.5 + np.array(hours) / 8, strict=True)), "logs", run=1)
    assert rows == [(1, k, 20.5 + k / 8) for k in hours]


def heated(heading, settings, times="Time (min)"):
    return text(f"{heading},{times},Mass", [(t, k, 9.5 - k - n) for n, t in enumerate(settings) for k in (1, 2, 3)])


@pytest.mark.parametrize(
    ("settings", "times", "is_doubted"),
    [
        ((160, 200, 245), "Time (min)", True),
        ((110, 120, 130), "Day", True),
        ((110, 120, 130), "Time (min)", False),
        ((160, 170, 180), "Time (h)", False),
    ],
)
def test_settings_in_tenths_are_doubted_on_evidence(settings, times, is_doubted):
    content, tenths = heated("Temp", settings, times), [own / 10 for own in settings]
    sheet = sheet_of(content, roles={"Temp": "setting", times: "time", "Mass": "response"})
    assert settings_of(sheet) == pytest.approx(settings)
    assert any("tenths" in own for own in sheet.warnings) == any("whole" in q.text for q in sheet.decided) == is_doubted
    for sheet in (sheet_of(content, degrees="tenths"), sheet_of(heated("Temp (0.1 °C)", settings, times))):
        assert (settings_of(sheet), sheet.warnings) == (pytest.approx(tenths), [])


@pytest.mark.parametrize(
    ("heading", "bare", "open_ended"),
    [
        ("time to hatch (h)", 24, "> 2 d"),
        ("time to hatch", 24, ">2 days"),
        ("time to hatch", 1, "> 2 d"),
        ("time to hatch (h)", 24, "48*"),
        ("time to hatch (h)", 24, "48+"),
        ("time to hatch (d)", 1, "48 h +"),
    ],
)
def test_marks_for_not_yet_among_bare_times(heading, bare, open_ended):
    content = text(f"run,{heading}", [(1, bare), (1, bare), (2, bare), (2, open_ended)])
    table, said = table_of(content, "time")
    assert (table.values.tolist(), table.unfinished.tolist()) == ([24, 24, 24, 48], [False, False, False, True])
    assert ("A * under" in said) == ("*" in open_ended)
    assert "*" not in open_ended or not table_of(content, "time", fates={"*": "reached"})[0].unfinished.any()


def germinated(content):
    """For each setting, how many did and how many did not."""
    table = sheet_of(content).measures[0].everyone
    return [np.bincount(table.unfinished[table.run == run], minlength=2).tolist() for run in range(3)]


@pytest.mark.parametrize("last", ["NA", ""])
def test_a_tallys_last_row_with_no_time_counts_those_that_never_did(last):
    def tally(rest):
        return text(
            "Temp,Day,nSeeds", [(t, *own) for t in (10, 20, 30) for own in ((2, 3), (4, 5), (6, 1), (last, rest))]
        )

    assert germinated(tally(4)) == [[9, 4]] * 3
    with pytest.raises(InputError):  # 9 is their sum
        germinated(tally(9))


@pytest.mark.parametrize(
    ("counts", "since"), [(("3", "", "5", "1"), 4), (("3", "", "8", "9"), 2), (("3", "", "6", "0"), 2)]
)
def test_blanks_in_a_wide_tally_and_its_title(counts, since):
    first = ("0",) * 4 if "0" in counts else ("",) * 4
    content = text(
        "Temp,Seeds,Day 2,Day 4,Day 6,Day 8",
        [(10, 10, *first), (20, 10, *counts), (30, 10, *counts), (40, 10, *[1] * 4)],
    )
    assert germinated(content) == [[0, 10], [9, 1], [9, 1]]
    found = sheet_of(content).measures[0]
    on_sixth = (found.everyone.values == 6) & (found.everyone.run < 3)
    assert (found.title, {*found.everyone.since[on_sixth]}) == ("Time until germination", {since})
    unnamed = content.replace(b"Seeds", b"Total")
    titles = [sheet_of(above + unnamed).measures[0].title for above in (b"", b"Eggs that hatched in May\n")]
    assert titles == ["Time until counted", "Time until hatching"]


@pytest.mark.parametrize("heading", ["status", "outcome", "state"])
def test_a_designs_share_in_two_words(heading):
    rows = [(1 + n // 3, n + 1, "Dead" if n % 3 else "alive") for n in range(6)]
    table = table_of(text(f"run,fly,{heading}", rows), "proportion")[0]
    assert (table.name, table.values.sum(), table.totals.sum()) == ("Share alive", 2, 6)


@pytest.mark.parametrize(("heading", "step"), [("ID", 37), ("cricket", 1)])
@pytest.mark.parametrize("mark", ",.' ")
def test_labels_with_thousands_marks_are_no_response(heading, step, mark):
    rows = [(15 + n // 6 * 5, f"{995 + step * n:,}".replace(",", mark), 3.25 + n % 5) for n in range(18)]
    assert [own.name for own in sheet_of(text(f"Temp;{heading};Mass", rows, separator=";")).measures] == ["Mass"]
