"""Experiments that were not designed here."""

import json
import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from curveplan import InputError
from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.questions import QuestionError
from curveplan.formats.reading.recorded import Setup, open_recorded, read_recorded
from curveplan.formats.reading.tables.grid import read_tables
from support.tables import text, zipped

START = datetime(2026, 4, 13, 10)
STEPS = text("Run,Day,Temperature (°C)", [(n, d, 20 + 5 * ((n + d) % 2)) for n in (2, 3, 4, 5) for d in (0, 1, 2, 3)])


def recorded(content, record="logs", choices=None, **setup):
    said = Setup(**setup)
    interpreter, others = open_recorded(read_tables(content, []), record, said, Choices(**choices or {}))
    return read_recorded(interpreter, said), interpreter, others


def logger(level, hours=120, heading="Date Time,Temp (°C),RH (%)", step=60):
    minutes = range(0, 60 * hours + 1, step)
    return text(
        heading, [(START + timedelta(minutes=m), round(level + np.sin(m / 300), 2), 60 + level) for m in minutes]
    )


def post(client, content, purpose="logs", choices=None, **setup):
    fields = {"purpose": purpose, "setup": json.dumps(setup), "choices": json.dumps(choices or {})}
    return client.upload("/api/experiments", content, **fields)


def test_the_factor_its_range_and_the_duration_come_from_the_logs():
    files = {f"shelf {n}.csv": logger(level, hours) for n, level, hours in ((10, 24, 121), (2, 16, 120), (9, 20, 120))}
    found, _, others = recorded(zipped(files))
    (factor,) = found.spec.factors
    assert (factor.label, factor.low, factor.high) == ("Temperature (°C)", 15, 25)
    assert (found.spec.duration, found.spec.time_unit) == (5, "d")
    assert found.labels == {"shelf 2": 1, "shelf 9": 2, "shelf 10": 3}
    assert [own.label for own in others] == ["RH (%)"]
    both = recorded(zipped(files), others=["RH"], duration=96, time_unit="h")[0]
    assert ([own.name for own in both.spec.factors], both.logs[0, "RH"].times[-1]) == (["Temperature", "RH"], 96)


def test_a_long_log_is_kept_whole_and_its_curve_has_its_mean():
    found = recorded(zipped({f"{n}.csv": logger(15 + n, step=5) for n in range(3)}))[0]
    log, curve = found.logs[1, "Temperature"], found.runs[1]["Temperature"]
    assert len(log.times) == 1441
    assert curve.coefficients.mean() == pytest.approx(np.trapezoid(log.values, log.times) / 5, abs=1e-5)
    assert abs(curve(log.times) - log.values).max() < 0.03


def test_what_the_files_leave_open_is_asked_or_said():
    with pytest.raises(QuestionError, match="names no unit"):
        recorded(zipped({f"{n}.csv": logger(70 + n, heading="Time,Temp,RH") for n in range(3)}))
    with pytest.raises(QuestionError, match="between one row and the next"):
        recorded(STEPS, "curves")
    found = recorded(STEPS, "curves", {"joined": "steps"}, duration=4)[0]
    assert found.runs[0]["Temperature"](np.array([0.5, 1.5, 2.5, 3.5])).tolist() == [20, 25, 20, 25]
    _, interpreter, _ = recorded(zipped({f"{n}.csv": logger(20 + n, 60 + 60 * (n > 0)) for n in range(3)}))
    assert any("not logged in run 1" in warning for warning in interpreter.warnings)
    _, interpreter, _ = recorded(text("Hours,Run 1,Run 2,Run 3", [(0, 1, 2, 3), (9, 2, 3, 4)]))
    assert "do not name the condition" in interpreter.warnings[0]


def test_other_conditions_and_categories():
    rows = [(n + 1, 100 * (1 + n % 3), ["Agar", "Liver"][n // 3], 21) for n in range(6)]
    found, interpreter, _ = recorded(text("Run,Light (lux),Diet,Temp", rows), "curves", duration=10)
    assert [(own.label, own.levels) for own in found.spec.factors] == [
        ("Light (lux)", None),
        ("Diet", ["Agar", "Liver"]),
    ]
    assert "same in every run: Temperature" in interpreter.warnings[-1]


@pytest.mark.parametrize(
    ("content", "setup", "message"),
    [
        (text("Run,Temperature", [(1, 15), (2, 20)]), {"duration": 5}, "at least 3"),
        (text("Run,Temperature", [(1, 15), (2, 20), (3, 25)]), {}, "how long the runs lasted"),
        (text("Run,Temperature", [(1, 20), (2, 20), (3, 20)]), {"duration": 5}, "same in every run"),
        (text("Run,Temperature", [(1, 15), (2, 20), (3, 25)]), {"others": ["Salt"]}, "no condition called"),
    ],
)
def test_what_cannot_be_analysed_is_refused(content, setup, message):
    with pytest.raises(InputError, match=message):
        recorded(content, "curves", **setup)


def test_measurements_are_placed_by_the_logs_names_and_dates(client):
    files = {f"e{e}_inc{i}.csv": logger(15 + e + i) for e in (1, 2) for i in (3, 7)}
    home = f"/api/designs/{post(client, zipped(files)).raise_for_status().json()['id']}"
    rows = [(e, i, f"2026-04-{day}", 10 * e + i + day / 100) for i in (7, 3) for e in (2, 1) for day in (15, 18)]
    reply = client.upload(f"{home}/previews", text("Experiment,Incubator,Date,Mass", rows)).raise_for_status().json()
    assert [(own["times"], own["values"][0]) for own in reply["series"]] == [
        ([2, 5], v) for v in (13.15, 17.15, 23.15, 27.15)
    ]
    numbered = client.upload(f"{home}/previews", text("Run,Mass", [(n, n + 0.5) for n in (1, 2, 3, 4)]))
    assert "1 → e1_inc3" in numbered.json()["question"]["options"][0]["label"]


def test_the_labs_own_run_numbers_keep_their_meaning(client):
    home = f"/api/designs/{post(client, STEPS, 'curves', {'joined': 'ramps'}).json()['id']}"
    reply = client.upload(f"{home}/previews", text("Run,Mass", [(n, n + 0.5) for n in (2, 3, 4, 5)])).json()
    assert [(own["run"], own["values"]) for own in reply["series"]] == [(n - 1, [n + 0.5]) for n in (2, 3, 4, 5)]


def test_constant_settings_show_an_effect_but_not_its_timing(client):
    typed = {
        "settings": "15, 15, 20, 20, 25, hot",
        "factor": "Temperature",
        "unit": "°C",
        "duration": "10",
        "run_unit": "d",
    }
    refused = client.post("/analyse", data=typed)
    assert (refused.status_code, "25, hot" in refused.text) == (422, True)
    page = client.post("/analyse", data=typed | {"settings": "15, 15, 20, 20, 25, 25"}).headers["location"]
    measured = text("Run,Mass (mg)", enumerate([10.1, 9.7, 14.8, 15.3, 20.4, 19.9], start=1))
    analysis = client.upload(f"/api/designs/{page.split('/')[2]}/analyses", measured, model="auto").json()
    tests = {own["question"]: own["p_value"] for own in analysis["tests"]}
    assert (tests["effect"] < 0.01, tests["timing"]) == (True, None)


def test_runs_that_share_a_mean_are_accepted_and_break_no_page(client):
    hot = [(0, 1), (2, 3), (0, 2), (1, 3), (0, 3), (1, 2)] * 2
    rows = [(n + 1, day, 20 + 10 * (day in days)) for n, days in enumerate(hot) for day in range(4)]
    design = post(client, text("Run,Day,Temperature", rows), "curves", {"joined": "steps"}, duration=4).json()
    assert (design["status"], design["value"]) == ("done", None)
    results = [(n + 1, round(10 + 4 * (3 in days) + 0.3 * np.sin(5 * n), 2)) for n, days in enumerate(hot)]
    analysis = client.upload(f"/api/designs/{design['id']}/analyses", text("Run,Mass", results), model="auto").json()
    assert {own["question"]: own["p_value"] for own in analysis["tests"]}["timing"] < 0.01
    seen, waiting = set(), [f"/d/{design['id']}", f"/d/{design['id']}/quality", f"/a/{analysis['id']}"]
    while waiting:
        seen.add(address := waiting.pop())
        reply = client.get(address)
        assert reply.status_code < 500, address
        links = re.findall(r'href="(/[^"#&]*[0-9a-f]{32}[^"#&]*)"', reply.text)
        waiting += set(links) - seen - set(waiting)
    assert len(seen) > 10


@pytest.mark.parametrize(
    ("factor", "unit", "settings"), [("Temperature", "°C", [60, 70, 80]), ("Dose", "mg", [1, 2, 3])]
)
def test_typed_settings_are_taken_as_typed(client, factor, unit, settings):
    typed = {
        "settings": " ".join(map(str, settings)),
        "factor": factor,
        "unit": unit,
        "duration": "2,5",
        "run_unit": "h",
    }
    spec = client.json("/api/designs/" + client.post("/analyse", data=typed).headers["location"].split("/")[2])["spec"]
    assert ([run["settings"][factor] for run in spec["kept_runs"]], spec["duration"]) == (settings, 2.5)


def test_hot_settings_that_were_typed_are_not_taken_for_tenths(client):
    design = post(client, text("Run,Temperature", enumerate((110, 120, 130), 1)), "curves", {}, duration=4).json()
    assert design["spec"]["factors"][0]["high"] == 130
