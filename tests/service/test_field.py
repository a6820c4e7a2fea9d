"""Dates of stages under a weather record, through every door."""

import json
from datetime import date, datetime, timedelta

import numpy as np
import pytest

import curveplan
from curveplan.formats.reading.columns import Choices
from curveplan.formats.weather import read_weather
from curveplan.model.errors import InputError
from support.organisms import DEGREE_DAYS, PUPATION, THRESHOLD

DAYS = [date(2025, 5, 20) + timedelta(day) for day in range(60)]


def record(heading="date,Tmin,Tmax", row="{day},{low},{high}", low=17, high=27, days=DAYS):
    return "\n".join([heading, *(row.format(day=day, low=low, high=high) for day in days)]).encode()


def read(content):
    return read_weather(content, "", PUPATION.spec, PUPATION.spec.factors[0], Choices())


@pytest.mark.parametrize(
    "content",
    [
        record(),
        record("Date;min;max;mean temperature", "{day:%d.%m.%Y};{low},0;{high},0;22,0"),
        record("DATE,PRCP,TMAX (°F),TMIN (°F)", "{day},0.1,{high},{low}", 62.6, 80.6),
        record("day\tRH min\tRH max\tLow\tHigh", "{day} 09:00\t40\t90\t{low}\t{high}", days=DAYS[::-1]),
        record("Year,Month,Day,temp_max,temp_min", "{day.year},{day.month},{day.day},{high},{low}"),
    ],
)
def test_daily_extremes_become_a_smooth_day(content):
    found = read(content)
    assert not any("Tm" in note and "Left out" in note for note in found.notes)
    assert found.origin == datetime(2025, 5, 20) and found.readings.times[-1] == 60 * 24
    assert np.interp([30, 34.5, 39], found.readings.times, found.readings.values) == pytest.approx(
        [17, 22, 27], abs=0.1
    )


def test_a_record_says_what_it_lacks():
    assert "1 gap of up to 96 hours" in read(record(days=DAYS[:5] + DAYS[8:])).notes[-1]
    assert "hides the daily swing" in read(record("date,temperature", "{day},{low}")).notes[-1]
    with pytest.raises(InputError, match="only one of each day's extremes"):
        read(record("date,Tmin (°C)", "{day},{low}"))
    with pytest.raises(InputError, match="below its highest"):
        read(record(low=30))
    with pytest.raises(InputError, match="from 2025-05-20 to 2025-07-19"):
        read(record()).part(datetime(2024, 6, 1), 100)


def test_every_door_gives_the_date_that_degree_days_give(client):
    design = client.solve(PUPATION.plain)
    fitted = client.upload(f"/api/designs/{design['id']}/analyses", PUPATION.csv(), model="auto", response_kind="time")
    path, asked = f"/api/analyses/{fitted.json()['id']}/field", json.dumps({"start": "2025-06-01"})
    found = client.upload(path, record(), asked=asked).json()
    (stage,) = found["stages"]
    assert (
        stage["first"]["time"] < stage["lower"]["time"] < 24 * DEGREE_DAYS / (22 - THRESHOLD) < stage["upper"]["time"]
    )
    assert stage["typical"]["date"].startswith("2025-06-10") and stage["below"] == stage["above"] == 0
    python = curveplan.analyse(curveplan.optimise(PUPATION.plain), PUPATION.csv(), response_kind="time")
    assert python.predict_field(record(), start="2025-06-01").answer == found["answer"]
    typed = {"history": "file", "pasted": record().decode(), "began": "2025-06-01"}
    assert found["answer"][1] in client.post(fitted.json()["url"] + "/forecast", data=typed).text

    cold = client.upload(path, record(low=10, high=20)).json()
    assert cold["stages"][0]["below"] == pytest.approx(0.48, abs=0.05) and "below 15 °C for" in cold["answer"][-1]
    assert client.upload(path, record(days=DAYS[:3])).json()["stages"][0]["typical"] is None
    assert client.upload(path, record(), asked='{"settings": {"Diet": "A"}}').status_code == 422


def test_a_sheets_stages_all_get_dates_but_not_the_times_between_them(client):
    rng, rows = np.random.default_rng(0), ["temperature,hatched (days),pupated (days)"]
    for setting in np.repeat([16, 19, 22, 25, 28], 8):
        days = np.exp(0.05 * rng.standard_normal()) / (setting - 8)
        rows.append(f"{setting},{42 * days:.2f},{140 * days:.2f}")
    roles = dict(zip(rows[0].split(","), ("setting", "stage", "stage"), strict=True))
    made = client.upload("/api/sheets", "\n".join(rows), roles=json.dumps(roles)).json()["analyses"]
    found = client.upload(f"/api/analyses/{made[0]['id']}/field", record()).json()
    assert len(made) == 3 and [own["typical"]["time"] for own in found["stages"]] == pytest.approx([3, 10], rel=0.07)
