"""An experiment's one table: nothing is lost or doubled, and every change can be undone."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from support.specs import spec

DIETS = [{"name": "Diet", "levels": ["Liver", "Agar"]}]
SPEC = spec(runs=6, groups=DIETS, sampling={"times": [72, 96, 240], "animals": 2}, effort="quick")
LENGTH = {"kind": "number", "measure": "Length", "unit": "mm", "run": 1, "vial": "2", "time": 72, "value": 4.5}


@pytest.fixture
def table(client):
    return f"/api/designs/{client.solve(SPEC)['id']}/table"


def enter(client, table, key, replaces=None, who="AB", **changes):
    sent = {"key": key, "who": who, "reading": LENGTH | changes, "replaces": replaces}
    return client.post(f"{table}/readings", json=sent).raise_for_status().json()


def values(client, table, part="readings"):
    return [own["reading"]["value"] for own in client.json(table)[part]]


def test_a_reading_sent_twice_is_stored_once_with_its_vials_diet(client, table):
    first = enter(client, table, "a")
    assert (first["status"], first["there"]["who"]) == ("saved", "AB")
    assert first["there"]["reading"]["groups"] == {"Diet": "Agar"}
    assert enter(client, table, "a") == first
    assert enter(client, table, "b")["status"] == "same"
    assert (values(client, table), client.json(table)["state"]) == ([4.5], 1)


def test_of_people_at_once_one_is_saved_and_the_others_wait_as_conflicts(client, table):
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda k: enter(client, table, f"key {k % 4}", value=k % 4), range(8)))
    assert sorted(own["status"] for own in found) == ["conflict"] * 6 + ["saved"] * 2
    assert sorted(values(client, table) + values(client, table, "conflicts")) == [0, 1, 2, 3]


def test_a_correction_replaces_only_the_value_that_was_seen_and_can_be_undone(client, table):
    first = enter(client, table, "a")["change"]
    second = enter(client, table, "b", first, value=5)["change"]
    late = enter(client, table, "c", first, value=6)
    assert (late["status"], late["there"]["reading"]["value"]) == ("conflict", 5)
    assert client.post(f"{table}/changes/{first}/undo", json={}).status_code == 409
    for _ in range(2):
        client.post(f"{table}/changes/{second}/undo", json={"key": "u"}).raise_for_status()
    assert (values(client, table), values(client, table, "conflicts")) == ([4.5], [6])


@pytest.mark.parametrize(
    "changes",
    [{"run": 7}, {"time": 900}, {"value": None}, {"vial": "3"}, {"kind": "tally", "total": 4}, {"kind": "share"}],
)
def test_a_reading_that_cannot_be_the_designs_is_refused(client, table, changes):
    assert client.post(f"{table}/readings", json={"reading": LENGTH | changes}).status_code == 422
    assert values(client, table) == []
