"""The page for entry at the bench, and what it sends."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.specs import spec
from support.trays import SPRING

SPEC = spec(runs=6, sampling={"times": [72, 240], "animals": 3, "vials": 2}, effort="quick")
LENGTH = {"run": 1, "vial": 2, "time": 72, "kind": "number", "name": "Length (mm)", "value": 4.5}


@pytest.fixture
def design(client):
    return client.solve(SPEC)["id"]


def send(client, design, *readings, **more):
    body = {"readings": [LENGTH | own for own in readings]} | more
    return client.post(f"/api/designs/{design}/readings", json=body).raise_for_status().json()


def values(client, design, part="readings"):
    return [own["reading"]["value"] for own in client.json(f"/api/designs/{design}/table")[part]]


def test_people_at_once_fill_a_vials_places_and_any_more_wait(client, design):
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda k: send(client, design, {"key": f"k{k % 4}", "value": k % 4}), range(8)))
    (late,) = {key for own in found for key in own["refused"]}
    assert sorted(values(client, design) + values(client, design, "conflicts")) == [0, 1, 2, 3]
    settled = send(client, design, {"key": "more", "value": int(late[1]), "replaces": late, "is_extra": True})
    assert (sorted(own["value"] for own in settled["readings"]), settled["refused"]) == ([0, 1, 2, 3], {})
    assert values(client, design, "conflicts") == []
    assert send(client, design, state=settled["state"])["readings"] is None


def test_what_was_taken_back_stays_out_when_it_comes_again(client, design):
    batch = {"key": "a"}, {"key": "b"}, {"key": "c", "replaces": "a", "is_dropped": True}
    for _ in range(2):
        assert [own["key"] for own in send(client, design, *batch)["readings"]] == ["b"]


@pytest.mark.parametrize(("kind", "name"), [("tally", "Alive"), ("stage", "Pupated"), ("death", "death")])
def test_a_count_comes_back_as_it_was_sent_and_only_once(client, design, kind, name):
    count = LENGTH | {"kind": kind, "name": name, "value": 2, "total": 9, "who": "AB"}
    found = send(client, design, count | {"key": "a"}, count | {"key": "b"})
    assert (found["readings"], found["refused"]) == ([count | {"key": "a"}], {})


@pytest.mark.parametrize(
    "bad",
    [
        {"run": 7},
        {"run": 0},
        {"vial": 3},
        {"time": -1},
        {"time": 900},
        {"name": " "},
        {"name": "length (cm)"},
        {"kind": "stage"},
        {"kind": "tally", "value": 5, "total": 4},
    ],
)
def test_a_bad_reading_does_not_hold_up_the_rest(client, design, bad):
    found = send(client, design, {"key": "a"}, {"key": "bad"} | bad, {"key": "b"})
    assert ([own["key"] for own in found["readings"]], [*found["refused"]]) == (["a", "b"], ["bad"])


def test_the_page_opens_with_or_without_dates_and_a_task_gives_its_check(client, design):
    page = f"/d/{design}/enter"
    assert "selected>72 h<" in client.get(page).text
    client.put(f"/api/designs/{design}/schedule", json=SPRING).raise_for_status()
    link = re.findall(r'href="([^"]+/enter\?run=2&amp;time=[^"]+)"', client.get(f"/d/{design}/schedule?run=2").text)[-1]
    assert re.search(r"selected>\w+ \d+ \w+ [\d:]+ \(240\sh\)", client.get(link.replace("&amp;", "&")).text)
    assert {client.get(f"{page}?{query}").status_code for query in ("run=7", "vial=3", "time=nan")} == {422}


def test_counts_of_a_stage_and_of_deaths_are_fitted_as_times(client):
    checks = list(range(24, 241, 24))
    design = client.solve(spec(runs=6, sampling={"times": checks, "animals": 10}, effort="quick"))["id"]
    for run in range(1, 7):
        peak = 120 + 24 * (run % 2)
        counts = {"stage": {peak - 24: 2, peak: 4, peak + 24: 2}, "death": {48: 1, 72: 1}}
        readings = [
            {"key": f"{kind} {run} {time}", "run": run, "vial": 1, "time": time, "kind": kind, "name": "Pupated"}
            | {"value": new.get(time, 0), "total": 10}
            for kind, new in counts.items()
            for time in checks
        ]
        assert send(client, design, *readings)["refused"] == {}
    found = client.post(f"/api/designs/{design}/table/fit", json={"over": True})
    life = client.json(f"/api/sheets/{found.raise_for_status().json()['id']}")["life_tables"][0]
    assert {(own["fates"]["reached"], own["fates"]["died"]) for own in life["cohorts"]} == {(8, 2)}
    assert [*life["medians"].values()] == [132, 108] * 3, "halfway between the checks"
