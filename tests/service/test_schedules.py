import html
import re
from datetime import UTC, datetime, timedelta

import pytest
from icalendar import Calendar

from support.servers import connect, run_command, without_workers
from support.specs import FLAT, factor, spec
from support.trays import ROUTES, SPRING, replay

TIMES = [0, 24, 96, 167, 240]
NAME = '<img src=x>"Flies"'


@pytest.fixture
def design(client):
    """Given whole, so that its moves are known."""
    curves = [{"degree": 0, "breakpoints": TIMES, "coefficients": route} for route in ROUTES]
    kept = [{"run": n + 1, "settings": {"Temperature": curve}} for n, curve in enumerate(curves)]
    return client.solve(spec(factor(0, TIMES, values=[15, 22, 30]), FLAT, runs=4, kept_runs=kept, name=NAME))


@pytest.fixture
def api(client, design):
    path = f"/api/designs/{design['id']}/schedule"
    assert client.get(path).status_code == 404
    client.put(path, json=SPRING).raise_for_status()
    return path


def test_the_json_twin_the_calendar_and_the_pages_agree(client, design, api):
    body, file = client.json(api), client.get(api + ".ics")
    assert [task["due"] for task in body["tasks"][2:4]] == ["2027-03-26T09:00:00Z", "2027-03-29T09:00:00+01:00"]
    assert body["tasks"][2]["actions"][0]["target"] == {"Temperature": 22}
    assert body["incubators"][0] == {"settings": {"Temperature": 15}, "most_trays": 2}
    assert file.headers["content-type"].startswith("text/calendar")
    assert replay(file.content)[1] == ([0, 24, 167, 240], [15, 30, 15])
    sheet, labels = (client.get(f"/d/{design['id']}/schedule/{page}").text for page in ("sheet", "labels"))
    texts = [action["text"] for task in body["tasks"] for action in task["actions"]]
    assert [html.unescape(text) for text in re.findall(r'checkbox"> <span>(.*?)</span>', sheet)] == texts
    assert len(set(re.findall(r'src="(data:image/svg[^"]+)" alt="QR code of tray', labels))) == 4
    assert NAME not in sheet + labels


def test_the_calendar_is_named_cancels_what_went_away_and_can_leave_out_the_link(client, design, api):
    def events(status):
        found = Calendar.from_ical(client.get(api + ".ics").content)
        assert found["x-wr-calname"] == NAME
        return {str(event["uid"]): event["sequence"] for event in found.walk("VEVENT") if event["status"] == status}

    first = events("CONFIRMED")
    for _ in range(2):
        client.put(api, json=SPRING | {"way": "programmed"}).raise_for_status()
    cancelled = events("CANCELLED")
    assert (len(cancelled), set(cancelled)) == (3, first.keys() - events("CONFIRMED").keys())
    assert min(cancelled.values()) > max(first.values())
    client.put(api, json=SPRING).raise_for_status()
    assert (events("CANCELLED"), events("CONFIRMED").keys()) == ({}, first.keys())
    assert "whoever sees your calendar" in client.get(f"/d/{design['id']}/schedule").text
    assert ["\nURL" in client.get(f"{api}.ics{query}").text for query in ("", "?link=false")] == [True, False]


def test_notes_and_logs_give_each_trays_history(client, api):
    client.post(api + "/moves", json=[{"runs": [2], "time": 24, "at": "2027-03-23T11:00"}]).raise_for_status()
    # On the lab's clock, from before the start until after the clocks have changed.
    stamps = [datetime(2027, 3, 21) + timedelta(minutes=30 * k) for k in range(600)]
    rows = [f"{at},{16 if at < datetime(2027, 3, 30, 12) else 17}" for at in stamps if (at.day, at.hour) != (28, 1)]
    content = "\n".join(["Date time,Temperature (°C)", *rows]).encode()
    for _ in range(2):
        logs = client.upload(api + "/logs", content, setting="15").raise_for_status().json()["logs"]
    assert len(logs) == 1, "a later file takes the earlier one's place"
    curve = client.json(api + "/history")["runs"][1]["settings"]["Temperature"]
    points = dict(zip((round(time, 2) for time in curve["breakpoints"]), curve["coefficients"], strict=True))
    assert [points[time] for time in (0, 26, 193.5, 194, 240)] == [30, 16, 16, 17, 17]
    assert client.delete(f"{api}/logs/{logs[0]['upload_id']}").json()["logs"] == []
    assert client.json(api + "/history")["runs"][1]["settings"]["Temperature"]["breakpoints"] == [0, 26, 240]
    mixed_up = client.upload(api + "/logs", content, setting="22").json()["logs"][0]
    assert "from the incubator at 15 °C" in mixed_up["warnings"][0]
    assert (
        "Choose 15 °C, 22 °C or 30 °C" in client.upload(api + "/logs", content, setting="9").json()["detail"][0]["msg"]
    )
    assert client.upload(api + "/logs", b"time,Temperature\n", setting="15").status_code == 422


@pytest.mark.parametrize(
    ("field", "typed", "words"),
    [
        ("start", "", "both a date and a time"),
        ("start", "2027-03-28T01:30", "clocks skip"),
        ("start", "0001-01-01T00:00", "Check the date"),
        ("timezone", "Mars/Olympus", "not a known time zone"),
        ("visits", "whenever", "not a day or a time"),
    ],
)
def test_bad_dates_are_refused_beside_their_field_and_change_nothing(client, design, api, field, typed, words):
    before = client.json(api)
    reply = client.post(f"/d/{design['id']}/schedule", data=SPRING | {field: typed})
    assert reply.status_code == 422
    assert words in re.search(rf'data-fault="{field}">([^<]*)', reply.text)[1]
    assert f'value="{typed}"' in reply.text
    assert client.put(api, json=SPRING | {field: typed}).status_code == 422
    assert client.json(api) == before


def test_the_page_puts_the_next_task_first_and_a_label_opens_one_tray(client, design, api):
    start = (datetime.now(UTC) - timedelta(hours=90)).isoformat()
    client.put(api, json={"start": start, "timezone": "UTC"}).raise_for_status()
    first = client.get(f"/d/{design['id']}/schedule").text.partition('id="next"')[2].partition("</section>")[0]
    assert "In 6 hours" in first
    assert "Move tray 3 from 30 °C to 22 °C." in " ".join(first.split())
    assert "should now be in <strong>30 °C" in client.get(f"/d/{design['id']}/schedule?run=1").text


def test_a_share_link_shows_the_schedule_but_cannot_change_it(server, design, api, tmp_path):
    assert run_command("backup", "--data", server.data, tmp_path / "curveplan.sqlite3").returncode == 0
    page = f"/d/{design['id']}/schedule"
    with without_workers(tmp_path, passphrase="open sesame, please") as lab, connect(lab.base_url) as visitor:
        for path in (page, page + "/sheet", page + "/labels", api, api + ".ics"):
            assert "<form" not in visitor.get(path).raise_for_status().text
        assert "Late or missed" not in visitor.get(page).text
        changes = [("put", api), ("post", api + "/moves"), ("post", api + "/logs"), ("delete", api + "/logs/1")]
        changes += [("post", page + ending) for ending in ("", "/moves/1", "/logs", "/logs/1/remove")]
        assert {visitor.request(method, path).status_code for method, path in changes} == {401}


def test_with_sign_in_off_a_withdrawn_link_says_that_it_still_opens(client, design):
    client.post(f"/d/{design['id']}/details", data={"withdrawn": "true"})
    for page in ("", "/details"):
        text = client.get(f"/d/{design['id']}{page}").text
        assert ("can still see this" in text, "signed in" in text) == (True, False)
