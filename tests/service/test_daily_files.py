"""Everything that is made from a design with daily patterns shows their sum."""

import csv
import io

import numpy as np
import pytest
import yaml

from curveplan import Spec
from curveplan.model import daily
from curveplan.model.curves import run_from
from curveplan.model.spec import KeptRun
from support.specs import cycles, shocks
from support.trays import SPRING, replay

LIGHT = [
    {"name": "Light", "unit": "%", "fixed": 0},
    {"name": "Day", "unit": "%", "fixed": 100, "daily": {"on": "Light", "shape": "pulse", "at": 22, "hours": 16}},
]
HOURS = np.arange(0.13, 240, 0.25)


@pytest.fixture(scope="module")
def cycled(client):
    return client.solve(cycles(factors=cycles()["factors"] + LIGHT, effort="quick"))


@pytest.fixture(scope="module")
def shocked(client):
    pulse = {"on": "Temperature", "shape": "pulse", "at": 3, "hours": 3}
    return client.solve(shocks(shock={"max_pulses": 2, "daily": pulse}, controls=2, effort="quick"))


def planned(design, hours):
    """By the definition, shape (runs, hours)."""
    own = {name: np.array(rows) for name, rows in design["coefficients"].items()}
    if "Swing" in own:
        return own["Temperature"] + own["Swing"] * np.cos(2 * np.pi * (hours - 14) / 24)
    return 25 + own["Shock"][:, np.minimum(hours // 24, 9).astype(int)] * ((hours - 3) % 24 < 3)


def get(client, design, name, **options):
    return client.get(f"/api/designs/{design['id']}/{name}", params=options)


def rows_of(reply):
    return list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"))))


@pytest.mark.parametrize("name", ["cycled", "shocked"])
def test_setpoints_programmes_and_device_files_follow_the_sum(client, request, name):
    design = request.getfixturevalue(name)
    heat = np.array([row["Temperature (°C)"] for row in rows_of(get(client, design, "setpoints.csv"))], dtype=float)
    np.testing.assert_allclose(heat.reshape(-1, 481), planned(design, np.arange(481) / 2), atol=1e-7)
    run = int(np.ptp(planned(design, HOURS), axis=1).argmax()) + 1
    wanted, days = planned(design, HOURS)[run - 1], 10 if name == "cycled" else 1

    for repeat in (False, True):
        rows = rows_of(get(client, design, "programme.csv", run=run, repeat=repeat))
        assert {row["factor"] for row in rows} <= {"Temperature", "Light"}
        rows = [row for row in rows if row["factor"] == "Temperature"]
        times = np.repeat(np.cumsum([0, *(float(row["duration"]) for row in rows)]), 2)[1:-1]
        values = [float(row[end]) for row in rows for end in ("start_value", "end_value")]
        assert times[-1] * int(rows[0].get("repeats", 1)) == pytest.approx(240)
        assert abs(np.interp(HOURS % times[-1], times, values) - wanted).max() < 0.005 * 28

    *lines, count = get(client, design, "memmert.cel", run=run).text.splitlines()[4:]
    cells = [line.split("\t") for line in lines]
    ends = np.cumsum([int(own[1][:-3]) + int(own[1][-2:]) / 60 for own in cells])
    assert (count, ends[-1] * days, len(lines) < 25) == (f"RepeatCount={days}", pytest.approx(240), True)
    assert abs(np.interp(HOURS % ends[-1], ends, [int(own[2]) / 10 for own in cells]) - wanted).max() < 0.2

    def hours(text):
        return int(text[:-1]) / {"m": 60, "s": 3600}[text[-1]]

    profile, targets = yaml.safe_load(get(client, design, "pioreactor.yaml", run=run).text), []
    for action in (actions := profile["common"]["jobs"]["temperature_automation"]["actions"][:-1]):
        loops = np.arange(0, hours(action["max_time"]), 24) if "every" in action else [0]
        for inner in action.get("actions", [action | {"t": "0m"}]):
            targets += [
                (hours(action["t"]) + k + hours(inner["t"]), inner["options"]["target_temperature"]) for k in loops
            ]
    times, values = np.array(sorted(targets)).T
    assert (times[-1] < 240, actions[1]["type"]) == (True, "repeat" if days > 1 else "update")
    assert abs(values[np.searchsorted(times, HOURS) - 1] - wanted).max() < 0.005 * 28
    for page in ("", "?view=overlay", "/quality", "/sheet", "/programme?format=cel", "/programme?format=yaml"):
        assert 'role="alert">' not in client.get(f"/d/{design['id']}{page}").raise_for_status().text
    for file in ("plot.svg", "workbook.xlsx"):
        get(client, design, file).raise_for_status()


def test_an_incubator_says_what_it_can_follow(client, cycled, shocked):
    def answer(design, repeat=False, **limits):
        saved = client.post("/api/incubators", json={"name": "Old", "low": 0, "high": 60} | limits).json()["id"]
        reply = get(client, design, "programme.csv", incubator=saved, repeat=repeat)
        client.delete(f"/api/incubators/{saved}")
        return reply.is_success or reply.json()["detail"][0]["msg"]

    assert "can follow one of 6 °C for 3 h" in answer(shocked, max_fall=4)
    assert "can follow ±3.8 °C" in answer(cycled, max_rise=1)
    assert "Repeat one day" in answer(cycled, most_segments=25)
    assert [answer(shocked, max_rise=20, max_fall=10), answer(cycled, True, most_segments=25)] == [True, True]


def test_a_log_is_held_against_the_sum(client, cycled):
    log = "".join(f"1,{hour},{heat + 0.5}\n" for hour, heat in zip(HOURS, planned(cycled, HOURS)[0], strict=True))
    reply = client.upload(f"/api/designs/{cycled['id']}/logs", f"run,time (h),Temperature (°C)\n{log}".encode())
    (found,) = reply.raise_for_status().json()["tracking"]
    assert (found["bias"], found["worst"]) == pytest.approx((0.5, 0.5), abs=0.01)


def test_the_schedule_gives_programmed_patterns_on_the_labs_clock(client, cycled, shocked):
    first = client.put(f"/api/designs/{cycled['id']}/schedule", json=SPRING).json()["tasks"][0]["text"]
    assert "will peak at 23:00. Set Light in every incubator to 100 % from 7:00 to 23:00, and else to 0 %." in first
    body = client.put(f"/api/designs/{shocked['id']}/schedule", json=SPRING).json()
    assert body["rounds"][0]["runs"] == list(range(1, 13)), "the controls too"
    assert (body["tasks"][1]["due"], body["tasks"][1]["text"][:15]) == ("2027-03-22T12:00:00Z", "Shock: 38 °C in")


def test_carried_shocks_keep_their_hour_and_a_missed_one_is_not_counted(client, shocked):
    api, spec = f"/api/designs/{shocked['id']}/schedule", Spec(**shocked["spec"])
    moves = client.put(api, json=SPRING | {"way": "trays"}).json()["tasks"][1:-1]
    assert {(task["due"][11:16], task["text"][-6:]) for task in moves} == {("12:00", "38 °C."), ("15:00", "25 °C.")}
    assert {task["due"][-1] for task in moves} == {"Z", "0"}, "on both sides of the change"

    def history():
        return [run_from(spec, KeptRun(**run).settings) for run in client.json(f"{api}/history")["runs"]]

    for run, (hours, settings) in zip(history(), replay(client.get(f"{api}.ics").content).values(), strict=True):
        done = np.array(settings)[np.searchsorted(hours, HOURS) - 1]
        np.testing.assert_allclose(daily.summed_at(spec, run, "Temperature", HOURS), done)
    tray = moves[0]["actions"][0]["runs"][0]
    client.post(f"{api}/moves", json=[{"runs": [tray], "time": 3, "missed": True}]).raise_for_status()
    assert [history()[tray - 1][name](np.array([4.0]))[0] for name in ("Temperature", "Shock")] == [25, 0]
