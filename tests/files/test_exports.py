"""Every export, read back here without the product's help, rebuilds the design's curves."""

import csv
import io
import re
import zipfile
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
import yaml

from support import twin
from support.specs import everything, factor, spec, spline

HOURS = (np.arange(2000) + 0.5) * 240 / 2000


@pytest.fixture(scope="module", params=[0, 1, 2, 3], ids=lambda degree: f"degree {degree}")
def design(request, client):
    """Breakpoints every 34 h 17.14 min, below and above freezing."""
    return client.solve(spec(factor(request.param, 8, low=-5, high=15), runs=6, effort="quick"))


def get(client, design, name, **options):
    return client.get(f"/api/designs/{design['id']}/{name}", params=options)


def table(response, **dialect):
    return list(csv.DictReader(io.StringIO(response.raise_for_status().content.decode("utf-8-sig")), **dialect))


def planned(design, hours=HOURS):
    return twin.physical_curves(design["spec"], design["coefficients"], design["spec"]["factors"][0], hours / 240)


def minutes(text):
    hours, rest = text.split(":")
    return 60 * int(hours) + int(rest)


def assert_follows(design, run, rebuilt, tolerance):
    """Apart from within two minutes of a step."""
    clear = abs(HOURS[:, None] - np.linspace(0, 240, 8)).min(axis=1) > 2 / 60
    assert abs(rebuilt - planned(design)[run])[clear].max() <= tolerance + 1e-9


def by_run(rows):
    return [[row for row in rows if int(row["run"]) == run] for run in sorted({int(row["run"]) for row in rows})]


def assert_segments_follow(design, rows):
    for run, own in enumerate(by_run(rows)):
        start, length, first, last = (
            np.array([float(row[key]) for row in own]) for key in ("start_time", "duration", "start_value", "end_value")
        )
        np.testing.assert_allclose(start + length, [*start[1:], 240])
        assert sum(minutes(row["duration_hmm"]) for row in own) == 240 * 60
        assert [row["kind"] for row in own] == ["hold" if a == b else "ramp" for a, b in zip(first, last, strict=True)]
        slopes = (last - first) / length
        assert not ((abs(np.diff(slopes)) < 1e-9) & (first[1:] == last[:-1])).any(), "equal neighbours are merged"
        assert float(own[0]["tolerance"]) <= 0.11
        assert_follows(
            design,
            run,
            np.interp(HOURS, np.c_[start, start + length].ravel(), np.c_[first, last].ravel()),
            float(own[0]["tolerance"]),
        )


def test_setpoints(client, design):
    rows = table(get(client, design, "setpoints.csv", step=7))
    times = np.array([*range(0, 240, 7), 240.0])
    assert list(rows[0]) == ["run", "time", "Temperature (°C)"]
    assert [(int(row["run"]), float(row["time"])) for row in rows] == [(run, t) for run in range(1, 7) for t in times]
    np.testing.assert_allclose(
        [float(row["Temperature (°C)"]) for row in rows], planned(design, times).ravel(), atol=1e-9
    )
    commas = table(get(client, design, "setpoints.csv", step=7, decimal="comma"), delimiter=";")
    assert [{key: text.replace(",", ".") for key, text in row.items()} for row in commas] == rows


def test_programme(client, design):
    assert_segments_follow(design, table(get(client, design, "programme.csv")))


@pytest.mark.parametrize("convention", ["end", "start"])
def test_what_is_keyed_in_rebuilds_the_curve(client, design, convention):
    for run, own in enumerate(by_run(table(get(client, design, "programme.csv", convention=convention)))):
        ends, values = (
            np.cumsum([minutes(row["duration_hmm"]) for row in own]) / 60,
            [float(row["setpoint"]) for row in own],
        )
        assert ends[-1] == 240
        rebuilt = np.interp(HOURS, [0, *ends], [20, *values] if convention == "end" else [*values, values[-1]])
        assert_follows(design, run, rebuilt, float(own[0]["tolerance"]))
        assert float(own[0]["tolerance"]) <= 0.12


def test_memmert(client, design):
    archive = zipfile.ZipFile(io.BytesIO(get(client, design, "programmes.zip", format="cel").content))
    assert archive.namelist() == [f"run-{run}-memmert.cel" for run in range(1, 7)]
    assert archive.read("run-2-memmert.cel") == get(client, design, "memmert.cel", run=2).content
    for run, name in enumerate(archive.namelist()):
        first, *rows, last = [line.split("\t") for line in archive.read(name).decode().splitlines()]
        assert (first, last) == (["[CEL]"], ["RepeatCount=1"])
        config, rows = "\n".join(row[0] for row in rows[:3]), rows[3:]
        assert ElementTree.fromstring(config).get("temperatureMin") == "-5"
        assert "".join(row[0] for row in rows) == "n" * (len(rows) - 1) + "l"
        ends = np.cumsum([0, *(minutes(row[1]) for row in rows)]) / 60
        assert ends[-1] == 240
        assert (np.diff(ends) > 0).all()
        assert_follows(
            design, run, np.interp(HOURS, ends, [20, *(int(row[2]) / 10 for row in rows)]), 0.1 + 0.05 + 0.02
        )


def test_pioreactor(client):
    design = client.solve(spec(factor(2, 8), runs=6, effort="quick"))
    text = get(client, design, "pioreactor.yaml", run=3).text
    assert text.startswith('version: "1.0"\n')
    *actions, stop = yaml.safe_load(text)["common"]["jobs"]["temperature_automation"]["actions"]
    assert stop == {"type": "stop", "t": "14400m"}
    assert [action["type"] for action in actions] == ["start"] + ["update"] * (len(actions) - 1)
    assert actions[0]["options"]["automation_name"] == "thermostat"
    starts = [
        int(found[1]) / {"m": 60, "s": 3600}[found[2]]
        for action in actions
        if (found := re.fullmatch(r"(\d+)([ms])", action["t"]))
    ]
    targets = np.array([action["options"]["target_temperature"] for action in actions])
    assert_follows(design, 2, targets[np.searchsorted(starts, HOURS) - 1], 0.1)


def test_workbook(client, design):
    book = openpyxl.load_workbook(io.BytesIO(get(client, design, "workbook.xlsx").content))
    assert book.sheetnames == ["Summary", "Run sheet", "Programmes", "Measurements"]
    header, *rows = book["Programmes"].values
    assert_segments_follow(design, [dict(zip(header, row, strict=True)) for row in rows])
    assert min(row[6] for row in rows) == -5
    for run, time, response in book["Measurements"].iter_rows(min_row=2):
        response.value = 1 + run.value * time.value
    book.save(filled := io.BytesIO())
    assert client.upload(f"/api/designs/{design['id']}/analyses", filled.getvalue(), "filled.xlsx").status_code == 201


@pytest.mark.parametrize("name", ["design.json", "setpoints.csv", "programme.csv", "workbook.xlsx"])
def test_a_design_exported_and_imported_scores_the_same(client, design, name):
    reply = client.upload(f"/api/designs/{design['id']}/imports", get(client, design, name).content, name)
    again = client.ended(f"/api/designs/{reply.raise_for_status().json()['id']}")
    is_approximate = name in ("programme.csv", "workbook.xlsx") and design["spec"]["factors"][0]["basis"]["degree"] > 1
    assert again["value"] == pytest.approx(design["value"], rel=0.03 if is_approximate else 1e-8)


def test_a_rich_design_comes_back_whole(client):
    design = client.solve(everything())
    again = client.ended(
        "/api/designs/" + client.upload("/api/imports", get(client, design, "design.json").content).json()["id"]
    )
    assert again["value"] == pytest.approx(design["value"], rel=1e-10)
    assert again["coefficients"] == design["coefficients"]
    assert table(get(client, design, "setpoints.csv", run=7, step=50))[1] == {
        "run": "7", "time": "50", "Temperature (°C)": "29", "Humidity (%)": "50", "Diet": "Agar", "Density": "30",
    }  # fmt: skip


def test_clock_times_follow_daylight_saving(client, larvae):
    rows = table(
        get(client, larvae, "setpoints.csv", run=1, step=1, start="2027-03-28T00:00", timezone="Europe/London")
    )
    assert [row["clock_time"] for row in rows[:2]] == ["2027-03-28 00:00:00+00:00", "2027-03-28 02:00:00+01:00"]
    assert (
        "clocks skip" in get(client, larvae, "setpoints.csv", start="2027-03-28T01:30", timezone="Europe/London").text
    )
    assert "time zone" in get(client, larvae, "setpoints.csv", start="2027-03-28T01:30", timezone="../nowhere").text


@pytest.mark.parametrize("options", [{"step": 0}, {"step": "nan"}, {"step": 1e-9}, {"run": 13}, {"tolerance": 0}])
def test_bad_options_are_refused(client, larvae, options):
    reply = get(client, larvae, "setpoints.csv", **options)
    assert (reply.status_code, reply.json()["detail"][0]["loc"]) == (422, ["query", *options])


def with_incubator(client, design, convention="end", **limits):
    saved = client.post("/api/incubators", json={"name": "Shelf", "low": 0, "high": 50} | limits).raise_for_status()
    return get(client, design, "programme.csv", incubator=saved.json()["id"], convention=convention)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"high": 25}, "covers only 0 to 25"),
        ({"max_fall": 0.4}, "must fall by 0.5 °C an hour"),
        ({"most_segments": 2}, "takes 2"),
        ({"shortest_segment": 1500}, "needs at least 1500"),
        ({"unit": "°F"}, "works in °F"),
    ],
)
def test_a_programme_that_does_not_fit_is_refused_with_the_remedy(client, larvae, limits, words):
    reply = with_incubator(client, larvae, **limits)
    assert reply.status_code == 422
    assert words in reply.json()["detail"][0]["msg"]
    assert "dit a copy" in reply.json()["detail"][0]["msg"]


@pytest.mark.parametrize("convention", ["end", "start"])
def test_a_programme_is_fitted_to_the_incubators_segments(client, design, convention):
    reply = with_incubator(client, design, convention, low=-10, shortest_segment=1, longest_segment=599, resolution=0.1)
    for run, own in enumerate(by_run(table(reply))):
        lengths, values = [minutes(row["duration_hmm"]) for row in own], [float(row["setpoint"]) for row in own]
        assert (min(lengths) >= 1, max(lengths) <= 599, sum(lengths)) == (True, True, 14400)
        assert values == [round(value, 1) for value in values]
        rebuilt = np.interp(
            HOURS, np.cumsum([0, *lengths]) / 60, [20, *values] if convention == "end" else [*values, values[-1]]
        )
        assert_follows(design, run, rebuilt, float(own[0]["tolerance"]))


@pytest.mark.parametrize("name", ["=1+1", "+SUM(A1)", "-2", "@Größe; <b>"])
def test_names_stay_text(client, name):
    design = client.solve(
        spec(factor(name=name), name=name, terms=[{"factors": [name], "basis": spline(0, 3)}], effort="quick")
    )
    setpoints = get(client, design, "setpoints.csv")
    assert setpoints.content.startswith(b"\xef\xbb\xbf")
    assert list(table(setpoints)[0])[2] == f"'{name} (°C)"
    assert re.fullmatch(r'attachment; filename="[a-z0-9-]+\.csv"', setpoints.headers["content-disposition"])
    assert table(get(client, design, "programme.csv"))[0]["factor"] == f"'{name}"
    book = openpyxl.load_workbook(io.BytesIO(get(client, design, "workbook.xlsx").content))
    assert {cell.data_type for sheet in book for row in sheet for cell in row if cell.value == name} == {"s"}
    assert name in "".join(ElementTree.fromstring(get(client, design, "plot.svg").content).itertext())
    assert client.upload(f"/api/designs/{design['id']}/imports", setpoints.content).status_code == 202
