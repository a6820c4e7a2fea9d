"""Sheets as labs keep them: the roles that are guessed, the runs, and what became of every individual."""

import json
from contextlib import suppress
from datetime import datetime, timedelta
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from curveplan import InputError
from curveplan.analysis.life.cohorts import Fates, life_table
from curveplan.formats.reading.columns import Choices, Role
from curveplan.formats.reading.questions import QuestionError
from curveplan.formats.reading.sheets.whole import EXPECTED, open_sheet, with_roles
from curveplan.formats.reading.tables.grid import read_tables
from curveplan.formats.sheets import experiments_of, life_tables
from curveplan.inference.observations import Fate, Observations
from curveplan.model import caps
from support.sheets import SETTINGS, START, life_rows, life_sheet, settings_of, sheet_of, tables_of
from support.tables import text, workbook

ROWS = life_rows(8, days=30)
# Temperature, label, and the dates of the start, hatching, pupation and death.
LIVES = [(*row[:5], row[6] if not row[4] else "") for row in ROWS]
PUPATED = sorted((row[0], (row[4] - START).days) for row in LIVES if row[4])


def written(heading, date, setting=str, **more):
    return text(heading, [(setting(t), n, *(own and date(own) for own in dates)) for t, n, *dates in LIVES], **more)


def days(date):
    return (date - START).days


LAYOUTS = {
    "American": written(
        "Treatment,ID,Egg date,Hatch date,Pupation date,Death date", "{:%m/%d/%y}".format, "{}C".format
    ),
    "German": written("Temperatur;Tier;Ansatz;Schlupf;Verpuppung;Tod", "{:%d.%m.%Y}".format, separator=";"),
    "day of the year": written("Temp,Larva,start_doy,hatch_doy,pupa_doy,death_doy", "{:%j}".format),
    "day numbers": written("Temp,Larva,start,hatch,pupation,death", lambda own: days(own) + 46447),
    "packed": written("Temp,Larva,start,hatch,pupation,death", "{:%Y%m%d}".format),
    "days": text(
        "temp,ind,days_to_hatch,days_to_pupa,day_died",
        [(t, n, *(days(own) if own else "NA" for own in dates[1:])) for t, n, *dates in LIVES],
    ),
    "words": text("Temp,Larva,Start,Pupated", [(t, n, a, c or ("dead" if d else "-")) for t, n, a, _, c, d in LIVES]),
    "written once": text(
        "Temp,Larva,Start,Pupated,Died",
        [(t if n % 8 == 1 else "", n, a if n % 8 == 1 else "", c, d) for t, n, a, _, c, d in LIVES],
    ),
    "time and status": text(
        "temp,id,days,status",
        [
            (t, n, days(c or d) if c or d else 30, "pupated" if c else "dead" if d else "alive")
            for t, n, _, _, c, d in LIVES
        ],
    ),
    "tabs": workbook(
        {
            f"{own} °C": [
                ["Larva", "Start", "Pupated", "Died"],
                *([n, a, c or None, d or None] for t, n, a, _, c, d in LIVES if t == own),
            ]
            for own in SETTINGS
        }
    ),
    "a row for each weighing": text(
        "Temp,Larva,Start,Day,Mass,Pupated,Died",
        [(t, n, a, k, 1.5 + k, c if k == 4 else "", d if k == 4 else "") for t, n, a, _, c, d in LIVES for k in (2, 4)],
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_one_life_table_in_many_layouts(name):
    sheet = sheet_of(LAYOUTS[name])
    table = [own.everyone for own in sheet.measures if own.everyone and not own.after][-1]
    reached = ~table.unfinished
    assert (settings_of(sheet), sheet.recorded.spec.time_unit) == (list(SETTINGS), "d")
    assert sorted(zip(np.array(SETTINGS)[table.run[reached]], table.values[reached], strict=True)) == PUPATED
    assert (table.since[reached] == table.values[reached] - 1).all()
    died = sum(bool(row[-1]) for row in LIVES)
    assert np.bincount(table.fate[~reached]).tolist() == [len(LIVES) - len(PUPATED) - died, 0, died]


def test_a_stages_own_length_is_among_those_that_began_it():
    table = tables_of(sheet_of(life_sheet(8, days=30)))["Pupated, from Hatched", "time"]
    lengths = [(row[4] - row[3]).days for row in ROWS if row[4]]
    assert sorted(((table.values + table.since) / 2)[~table.unfinished]) == sorted(lengths)
    assert table.left_out["no time of Hatched"] == sum(not row[3] for row in ROWS) > 0


def test_lengths_of_stages_are_not_taken_to_follow_from_one_start():
    rows = [(t, n, days(b), (c - b).days if c else "") for t, n, _, b, c, _ in LIVES if b]
    tables = tables_of(sheet_of(text("Temp,No,Egg (d),Larva (d)", rows)))
    assert [*tables] == [("Egg (d)", "time"), ("Larva (d)", "time"), ("Larva (d)", "proportion")]
    table = tables["Larva (d)", "time"]
    assert (table.name, {*table.fate[table.unfinished]}) == ("Larva stage", {Fate.NEVER})


def test_bad_rows_are_named_and_the_rest_go_on():
    rows = [[*row, 0] for row in LIVES]
    rows[10][3:5], rows[20][1], rows[30][-1] = rows[10][4:2:-1], rows[19][1], 1
    sheet = sheet_of(content := text("Temp,Larva,Start,Hatched,Pupated,Died,excluded", rows))
    said, life = " ".join(sheet.warnings), life_tables(sheet)[1]
    assert "dates out of order: row 12" in said and "repeating an individual of row 21: row 22" in said
    assert (sum(own.started for own in life.by_run.values()), sum(life.left_out.values())) == (37, 3)
    assert sum(life_tables(sheet_of(content, excluded="keep"))[1].left_out.values()) == 2


def test_a_blank_long_after_the_rest_of_its_run_is_not_a_slow_individual():
    rows = [(t, own) for t, first in ((15, 40), (20, 20), (25, 10)) for own in (first, first + 1, first + 2, "")]
    content = text("Temp,Days to hatch", rows)
    for choices, fates in (
        ({}, [0, 3, 3]),
        ({"fates": {"": "waiting"}}, [0, 0, 0]),
        ({"fates": {"": "died"}}, [2] * 3),
    ):
        table = (sheet := sheet_of(content, **choices)).measures[0].everyone
        assert table.fate[table.unfinished].tolist() == fates
        assert any("rows 9 and 13" in own for own in sheet.warnings) == (not choices)


def test_a_run_in_which_nobody_has_a_sex_is_kept():
    rows = [(t, a, c, d, "FM"[n % 2] * bool(c)) for t, n, a, _, c, d in LIVES]
    table = tables_of(sheet_of(text("Temp,Start,Pupated,Died,Sex", rows)))["Pupated", "time"]
    assert (len(table.run), np.bincount(table.groups["Sex"].codes[table.run == 0]).tolist()) == (40, [4, 4])


NEW = [(t, dish, [(t + dish + k) % 4 for k in range(5)]) for t in SETTINGS for dish in (1, 2)]
TALLIES = {
    "in rows": text(
        "Temp,Dish,Day,Germinated,Sown", [(t, v, k + 1, n, 12) for t, v, own in NEW for k, n in enumerate(own)]
    ),
    "so far": text("Temp,Dish,Seeds,D1,D2,D3,D4,D5", [(t, v, 12, *np.cumsum(own)) for t, v, own in NEW]),
    "bare numbers": text("Dish,Temp,nViable,1,2,3,4,5", [(v, t, 12, *own) for t, v, own in NEW]),
    "dates": text(
        "Temp,Vial,Eggs in,Set up," + ",".join(str(START + timedelta(k + 1)) for k in range(5)),
        [(t, v, 12, START, *own) for t, v, own in NEW],
    ),
    "those left": text(
        "Temp,Rep,Day,Alive,Dead", [(t, v, k, 12 - sum(own[:k]), sum(own[:k])) for t, v, own in NEW for k in range(6)]
    ),
}


@pytest.mark.parametrize("name", TALLIES)
def test_one_tally_in_many_layouts(name):
    time, share = (own.responses.table for own in sheet_of(TALLIES[name]).measures)
    assert (
        np.bincount(time.values[~time.unfinished].astype(int))[1:].tolist()
        == np.sum([own for *_, own in NEW], 0).tolist()
    )
    assert (share.values.tolist(), {*share.totals}) == ([sum(own) for *_, own in NEW], {12})


def test_a_tally_that_never_falls_is_asked_about():
    rows = [(t, k, k * t // 16, 50) for t in SETTINGS for k in (1, 2, 3)]
    with pytest.raises(QuestionError, match="count at each check"):
        sheet_of(text("Temp,Day,Germinated,Sown", rows))


def grid(heading, cells, copies=3):
    return text(heading, [(t, *cells(t, k)) for t in SETTINGS for k in range(1, copies + 1)])


@pytest.mark.parametrize(
    ("content", "roles", "kinds"),
    [
        (grid("Temp,Clutch,Eggs,Hatched", lambda t, k: (k, 30 + k, t - k)), "vial total response", ["proportion"]),
        (grid("Temp,Nest,Males,Females", lambda t, k: (k, t // 4, k + 3)), "vial response failures", ["proportion"]),
        (grid("Temp,Survived,Leaves", lambda t, k: ("YN"[k > 2], t - k)), "response response", ["proportion", "count"]),
        (
            grid("Temp,Rep 1,Rep 2,Mean", lambda t, _: (t + 0.5, t + 0.7, t + 0.6), 1),
            "response response ignore",
            ["amount"],
        ),
        (grid("Temp,Treatment,Mass", lambda t, k: (chr(80 + t) * 3, t + k / 4), 5), "ignore response", ["amount"]),
        (grid("Temp,Actual temp,Mass", lambda t, k: (t + k / 9, t + k / 4)), "ignore response", ["amount"]),
        (grid("Temp,RH,Mass", lambda t, k: (40 + k % 2 * 40, t + k / 4), 4), "setting response", ["amount"]),
        (grid("Temp,Dose,Mass", lambda t, k: (k % 2 * 5, t + k / 4), 4), "group response", ["amount"]),
        (
            grid("Temp,Larva,Day 0,Day 2", lambda _, k: (k, 1.5 + k, 2.5 + k)),
            "individual response response",
            ["amount"],
        ),
    ],
)
def test_roles_and_kinds_are_guessed(content, roles, kinds):
    sheet = sheet_of(content)
    assert (" ".join(sheet.source.choices.roles.values()), [own.kind for own in sheet.measures]) == (
        f"setting {roles}",
        kinds,
    )


@pytest.mark.parametrize(
    ("content", "right"),
    [
        (
            text("Temp,Mass", [(own, 2.5 + k) for k, own in enumerate(["5", "-5", "5.0", "20 °C", "T-9"])]),
            [-5, 5, 9, 20],
        ),
        (text("Chamber,Temp,Mass", [(k, t, t + k / 2) for t in (15, 20) for k in (1, 2)]), [15, 15, 20, 20]),
        (
            text("Run,Temp,Mass", [(n, t + k, t / 3) for n, t in enumerate((30, 10, 20), 1) for k in (0, 0.5)]),
            [30.25, 10.25, 20.25],
        ),
        (text("Day,T15,T20,T25", [(k, k + 0.5, k + 1.5, k + 2.5) for k in range(4)]), [15, 20, 25]),
        (text("15 °C,20 °C,25 °C", [(k + 0.5, k + 1.5, k + 2.5) for k in range(4)]), [15, 20, 25]),
    ],
)
def test_runs_and_their_settings(content, right):
    assert settings_of(sheet_of(content)) == right


def test_the_unit_of_time_follows_the_sheet_unless_it_is_given():
    content = grid("Temp (°F),Time to hatch (h)", lambda t, k: (12 * (40 - t + k),))
    spec = sheet_of(content).recorded.spec
    assert (spec.time_unit, spec.duration, spec.factors[0].unit) == ("h", 324, "°F")
    sheet = sheet_of(content, {"time_unit": "d", "unit": "°C"})
    assert (sheet.recorded.spec.duration, settings_of(sheet)[0]) == (13.5, pytest.approx(-80 / 9))


def test_a_column_that_gives_nothing_does_not_stop_the_rest():
    content = grid("Temp,Mass,Legs,Note", lambda t, k: (t + k / 4, 6, f"word {t} {k}"))
    sheet = sheet_of(content, roles={"Temp": "setting", "Mass": "response", "Legs": "response", "Note": "response"})
    found, unfitted = experiments_of(sheet, sheet.recorded.spec, sheet.recorded.runs)
    assert ([own.name for own, _ in found], [own.name for own in unfitted]) == (["Mass"], ["Note", "Legs"])


def test_no_question_comes_round_again():
    rows = [
        (t, "05/03/2027", "x" if k == 1 else f"0{k + 5}/03/2027", "?" if k == 2 else f"1,{t}5")
        for t in SETTINGS
        for k in range(4)
    ]
    content, waiting, ends = text("Temp\tStart\tHatched\tMass", rows, separator="\t"), [({}, ())], 0
    while waiting:
        choices, asked = waiting.pop()
        try:
            ends += bool(sheet_of(content, **json.loads(json.dumps(choices))))
        except QuestionError as error:
            assert str(error) not in asked
            waiting += [(own.choices, (*asked, str(error))) for own in error.question.options[:2]]
    assert ends > 1


@pytest.mark.parametrize(
    ("cap", "words"),
    [
        ("STAGES", "3 stages"),
        ("RESPONSES", "1 responses"),
        ("INDIVIDUALS", "80 rows"),
        ("SHEET_READINGS", "320 readings"),
        ("VIALS", "10 vials"),
        ("GROUP_LEVELS", "2 labels"),
    ],
)
def test_a_sheet_past_a_limit_is_refused(monkeypatch, cap, words):
    monkeypatch.setattr(caps, cap, 0)
    roles = {"Temp (°C)": "setting", "Diet": "group", "Set up": "start", "Mass (mg)": "response"}
    with pytest.raises(InputError, match=words):
        sheet_of(life_sheet(8, "ab"), roles=roles | dict.fromkeys(("Hatched", "Pupated", "Emerged"), "stage"))


def test_death_competes_with_a_stage_and_the_lost_count_while_watched():
    fates = np.array([0, Fate.DIED, Fate.LOST, 0, Fate.WAITING])
    seen = Observations(
        np.zeros(5, int), np.ones(5), np.arange(1.0, 6), unfinished=np.array([0, 1, 1, 0, 1], bool), fate=fates
    )
    (cohort,) = life_table("Pupated", seen).cohorts
    assert cohort.fates == Fates(reached=2, died=1, lost=1, waiting=1)
    assert (cohort.times, cohort.shares, cohort.able) == (
        [1, 4],
        pytest.approx([1 / 5, 1 / 5 + 3 / 5 / 2]),
        pytest.approx(0.8),
    )


def test_dated_logs_are_timed_from_the_sheets_start_and_latecomers_are_named():
    rows = [
        (f"Inc {n}", START + timedelta(3 * (k == 3)), START + timedelta(12 - n + k))
        for n in (1, 2, 3)
        for k in range(4)
    ]
    hours = [datetime(2027, 2, 27) + timedelta(hours=k) for k in range(0, 480, 2)]
    logs = text(
        "Chamber,Time,Temp",
        [(f"Inc {n}", own, 15 + n + 6 * (own.date() >= START + timedelta(5))) for n in (3, 2, 1) for own in hours],
    )
    sheet = sheet_of(text("Incubator,Start,Pupated", rows), logs=logs)
    assert sheet.recorded.runs[0]["Temperature"](np.array([0.0, 4.3, 4.6])).tolist() == [16, 16, 22]
    assert any("started later" in own and "rows 5, 9 and 13" in own for own in sheet.warnings)


def test_slips_of_the_pen_are_not_taken_in_silence():
    rows = [(t, diet, t + k / 4) for t in SETTINGS for diet in ("liver", "agar") for k in range(3)]
    sheet = sheet_of(text("Temp,Diet,Mass", "°C,,mg", rows, "16,livre,16.5"))
    assert sheet.warnings == ["Diet is “livre” only in row 33, yet is compared as a group. Check the spelling."]
    with pytest.raises(QuestionError, match="No constant Temperature is given for “#DIV/0!”"):
        sheet_of(text("Temp,Diet,Mass", rows, "#DIV/0!,agar,16.5"))


HEADINGS = ["Temp", "Run", "Sex", "Vial", "Start", "Died", "Day", "Total", "Status", "excluded", "Day 3", "15 °C"]
ROLES = [role for part in get_args(Role) for role in get_args(part)]
CELLS = ["", "0", "1", "20", "25.5", "-3", "1e9", "Inf", "NA", "a", "dead", ">5", "12:30", "2027-03-01", "5/3/27"]


@settings(max_examples=60)
@given(st.data())
def test_any_sheet_is_read_or_refused_in_words(data):
    base = data.draw(st.sampled_from([life_sheet(3), *TALLIES.values(), LAYOUTS["days"], LAYOUTS["time and status"]]))
    rows = [line.split(",") for line in base.decode().splitlines()]
    for _ in range(data.draw(st.integers(1, 4))):
        k, step = data.draw(st.integers(0, len(rows[0]) - 1)), data.draw(st.sampled_from([0, 1, 2, 99]))
        cell = data.draw(st.sampled_from(CELLS if step else HEADINGS))
        for row in rows[1::step] if step else rows[:1]:
            row[k] = cell
    roles = st.lists(st.sampled_from(ROLES), min_size=1, max_size=2)
    choices = {}
    with suppress(InputError):
        guessed = with_roles(open_sheet(read_tables(text(rows), EXPECTED), Choices()), may_ask=False).choices.roles
        choices = {"roles": guessed | dict(zip(data.draw(st.permutations(rows[0])), data.draw(roles), strict=False))}
    for _ in range(4):
        try:
            sheet = sheet_of(text(rows), **choices)
            tables, found = life_tables(sheet), experiments_of(sheet, sheet.recorded.spec, sheet.recorded.runs)[0]
        except QuestionError as error:
            choices = data.draw(st.sampled_from(error.question.options)).choices
        except InputError as error:
            assert str(error).endswith((".", "?"))
            break
        else:
            assert all(np.isfinite(own.observations.values).all() for _, own in found)
            assert all(0 <= share <= 1 for life in tables for own in life.cohorts for share in own.shares)
            break


def test_two_columns_with_one_heading_can_have_two_roles():
    sheet = sheet_of(
        text("Temp,Date,Date", [(t, a, c) for t, _, a, _, c, _ in LIVES if c]),
        roles={"Temp": "setting", "Date": "start", "Date C": "stage"},
    )
    assert sorted(sheet.measures[0].everyone.values) == sorted(day for _, day in PUPATED)
