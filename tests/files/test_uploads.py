"""Previews, questions and remembered answers, through the routes and the pages' forms."""

import json
import re
from datetime import UTC, datetime, timedelta
from html import unescape
from pathlib import Path

import numpy as np
import pytest

from curveplan import Spec
from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.histories import read_history
from curveplan.formats.reading.questions import QuestionError
from support.specs import factor
from support.tables import SMALL, text, workbook, zipped

ROUTES = {"responses": "analyses", "logs": "logs", "curves": "imports"}
ROWS = [(n, t, round(12.5 + n * t / 16 + n % 2 + n, 2)) for n in (1, 2, 3, 4) for t in (0, 12, 24, 36, 48)]
UNCLEAR = {
    "responses": text("Run,Time,Width,Length", [(n, t, round(v / 3, 2), v) for n, t, v in ROWS]),
    "logs": text("Run,Time,Probe A (°C),Probe B (°C)", [(n, t, v + 1, v) for n, t, v in ROWS]),
    "curves": text("Run,Age (dph),Temperature", [(n, t / 24, v) for n, t, v in ROWS]),
}
WELLS = text("Well,Time,OD", [(f"B{n}", t, v) for n, t, v in ROWS])


@pytest.fixture
def home(client):
    """A design that has had no file yet."""
    return f"/api/designs/{client.solve(SMALL)['id']}"


def rows_of(reply):
    series = reply.raise_for_status().json()["series"]
    return [(own["run"], *pair) for own in series for pair in zip(own["times"], own["values"], strict=True)]


def option(reply, words):
    assert reply.status_code == 422
    return json.dumps(next(own["choices"] for own in reply.json()["question"]["options"] if words in own["label"]))


@pytest.mark.parametrize(("purpose", "answer"), [("responses", "Length"), ("logs", "Probe B"), ("curves", "Days")])
def test_a_question_is_asked_by_every_route_and_its_answer_is_remembered(client, home, purpose, answer):
    def send(route, choices="{}"):
        return client.upload(f"{home}/{route}", UNCLEAR[purpose], purpose=purpose, choices=choices)

    asked = send("previews")
    assert send(ROUTES[purpose]).json() == asked.json()
    assert asked.json()["detail"][0]["msg"] == asked.json()["question"]["text"]
    assert rows_of(send("previews", choices := option(asked, answer))) == ROWS
    assert send("previews").status_code == 422, "a preview stores nothing"
    assert send(ROUTES[purpose], choices).is_success
    assert rows_of(again := send("previews")) == ROWS
    assert any("earlier file" in warning for warning in again.json()["warnings"])
    assert send("previews", '{"afresh": true}').status_code == 422


def test_the_other_response_is_an_option_away(client, home):
    chosen = '{"use": {"response": "Length"}}'
    (question,) = client.upload(f"{home}/previews", UNCLEAR["responses"], choices=chosen).json()["decided"]
    assert question["options"][question["chosen"]]["label"] == "Length"
    other = client.upload(
        f"{home}/previews", UNCLEAR["responses"], choices=json.dumps(question["options"][0]["choices"])
    )
    assert other.json()["series"][0]["name"] == "Width"


def test_one_rounds_labels_are_not_remembered_for_the_next(client):
    home = f"/api/designs/{client.solve(SMALL | {'chambers': 2})['id']}"
    logs = text("Chamber,Time,Temperature", ROWS[:10])
    first = option(client.upload(f"{home}/logs", logs), "round 1")
    assert client.upload(f"{home}/logs", logs, choices=first).is_success
    second = option(client.upload(f"{home}/logs", logs), "round 2")
    assert len(client.upload(f"{home}/logs", logs, choices=second).json()["tracking"]) == 4


def test_several_files_are_one_upload(client, home):
    files = {f"run {n}.csv": text("Time,Temperature", [row[1:] for row in ROWS if row[0] == n]) for n in (1, 2, 3, 4)}
    first, *others = files.items()
    sent = [("file", first), ("file", ("rest.zip", zipped(dict(others))))]
    assert rows_of(client.post(f"{home}/previews", files=sent, data={"purpose": "logs"})) == ROWS
    assert len(client.post(f"{home}/logs", files=sent).json()["tracking"]) == 4
    assert rows_of(client.upload(f"{home}/previews", files["run 3.csv"], "run 3.csv", purpose="logs")) == ROWS[10:15]


def field_of(page, name):
    return unescape(re.search(rf'name="{name}" value="([^"]*)"', page.text)[1])


def test_labels_are_mapped_by_hand_on_the_page(client, home):
    posted = {"purpose": "responses", "design": home[-32:], "pasted": WELLS.decode().replace(",", "\t")}
    address = client.post("/uploads", data=posted).headers["location"]
    page = client.get(address)
    assert "Which run is each of these" in page.text
    assert "Fit the effect" not in page.text
    runs = {"labels.0": "4", "labels.1": "4", "labels.2": "0", "labels.3": "1"}
    page = client.post(address, data={"map": "labels", "labels": field_of(page, "labels"), **runs})
    assert json.loads(field_of(page, "choices")) == {"runs": {"B1": 4, "B2": 4, "B3": 0, "B4": 1}}
    assert "Read runs 1, 4: 15 readings" in page.text
    assert '"mode":"markers"' in page.text, "two wells at one time are dots"


def test_the_form_cannot_be_sent_past_a_question(client, home):
    address = client.upload("/uploads", UNCLEAR["logs"], purpose="logs", design=home[-32:]).headers["location"]
    page = client.get(address)
    shown = field_of(page, "shown_columns")
    columns = {f"c{k}": role for k, (role, _) in enumerate(json.loads(shown))}
    reply = client.post(address, data={"shown_columns": shown, **columns})
    assert (reply.status_code, "Which column holds Temperature" in reply.text) == (422, True)
    assert client.post(
        address, data={"shown_columns": shown, **columns, "c2": "ignore", "c3": "value Temperature"}
    ).is_redirect
    assert rows_of(client.upload(f"{home}/previews", UNCLEAR["logs"], purpose="logs")) == ROWS


BAD_FILES = [
    b"",
    b"\x00\x01\x02" * 50,
    b"%PDF-1.7 \n1,2\n3,4",
    b"\xd0\xcf\x11\xe0 cut short",
    b'run,time,response\n1,0,"' + b"9" * 200_000,
    b"{",
    workbook({"Data": [["run", "time", "y"], [1, 0, 2]]})[:-40],
    workbook({"Empty": []}),
    zipped({"a.csv": b"", "b.xlsx": b"PK\x03\x04"}),
    zipped({"folder/": b""}),
]


@pytest.mark.parametrize("purpose", ROUTES)
def test_bad_files_are_refused_in_words_by_every_door(client, home, purpose):
    for content in BAD_FILES:
        for route in ("previews", ROUTES[purpose]):
            reply = client.upload(f"{home}/{route}", content, purpose=purpose)
            assert (reply.status_code, reply.json()["detail"][0]["msg"][-1]) == (422, "."), content[:30]
        address = client.upload("/uploads", content, purpose=purpose, design=home[-32:]).headers["location"]
        assert 'class="note bad" role="alert">' in client.get(address).text.partition("<h1>")[2]
        assert client.post(address, data={"add": ""}).status_code == 422


@pytest.mark.parametrize(
    "fields", [{"answer": "[1]"}, {"choices": "{"}, {"answer": '{"runs": 3}'}, {"map": "x", "x": '{"labels": 7}'}]
)
def test_damaged_answers_do_not_break_the_page(client, home, fields):
    address = client.upload("/uploads", WELLS, purpose="responses", design=home[-32:]).headers["location"]
    assert "Which run is each" in client.post(address, data=fields | {"look": "on"}).text


def test_a_history_may_be_of_any_length_and_range():
    spec, days = (
        Spec(**SMALL),
        [(f"2025-{month:02}-{day:02}", 23 + 5 * month) for month in range(1, 13) for day in (1, 15)],
    )
    readings, notes = read_history(text("Date,Air temp (°F)", days), "station.csv", spec, spec.factors[0], Choices())
    assert (readings.times[[0, 1, -1]].tolist(), len(readings.times)) == ([0, 14 * 24, 348 * 24], 24)
    assert readings.values[-1] == pytest.approx((83 - 32) / 1.8)
    assert "Temperature is converted from °F to °C." in notes
    with pytest.raises(QuestionError, match="several histories") as asked:
        read_history(text("Run,Hours,Temperature", ROWS), "", spec, "Temperature", Choices())
    choices = Choices(**asked.value.question.options[1].choices)
    readings, _ = read_history(text("Run,Hours,Temperature", ROWS), "", spec, "Temperature", choices)
    assert readings.values.tolist() == [value for run, _, value in ROWS if run == 2]


def test_every_choice_is_documented():
    manual = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
    assert [key for key in Choices.model_fields if f"`{key}`" not in manual] == []


def test_dated_measurements_are_timed_from_the_schedule(client, home):
    dated = text("Run,Date,Mass", [(n, f"2026-07-{day:02} 15:00", n + day / 10) for n in (1, 2) for day in (7, 8)])
    assert client.upload(f"{home}/previews", dated).json()["series"][0]["times"] == [0, 24]
    client.put(f"{home}/schedule", json={"start": "2026-07-06T15:00", "timezone": "Europe/Oslo"}).raise_for_status()
    for choices in ("{}", '{"timezone": "Europe/Oslo"}'):
        assert client.upload(f"{home}/previews", dated, choices=choices).json()["series"][0]["times"] == [24, 48]


def test_a_long_log_is_read_and_kept_whole(client, home):
    """Long enough to take the ways that save memory: in reading, in storing, and in comparing."""
    seconds = np.arange(0, 48 * 3600 + 1, 0.5)
    content = text("Run,Time (s),Temperature", [(1, t, 15 + t // 1728 / 10) for t in seconds.tolist()])
    log = read_history(content, "", Spec(**SMALL), "Temperature", Choices())[0]
    np.testing.assert_allclose([log.times, log.values], [seconds / 3600, 15 + seconds // 1728 / 10])
    (tracking,) = client.upload(f"{home}/logs", content).raise_for_status().json()["tracking"]
    assert tracking["coverage"] == 1
    original = re.search(r"/api/uploads/\w+/original", client.get(f"/d/{home[-32:]}/results").text)[0]
    assert client.get(original).content == content


def test_an_incubators_log_is_asked_about_on_the_schedule(client):
    trays = SMALL | {"factors": [factor(0, 3, values=[15, 25])]}
    home = f"/d/{client.solve(trays)['id']}/schedule"
    client.put(f"/api/designs{home[2:]}", json={"start": "2026-07-06T09:00", "timezone": "UTC"}).raise_for_status()
    content = text("Hours,Shelf temp,Door temp", [(t, 15.5, 17) for t in range(49)])
    page = client.upload(f"{home}/logs", content, incubator="0")
    address = re.search(r'action="([^"]*/logs/\w+)"', page.text)[1]
    assert client.post(address, data={"incubator": "0", "answer": field_of(page, "answer")}).is_redirect
    assert "data.csv" in client.get(home).text


def test_where_no_answer_stands_out_the_page_shows_the_grid(client, home):
    traits = "Wing,Leg,Head,Eye,Horn,Tail,Foot"
    content = text(f"Run,Time,{traits}", [(n, t, *(round(v * 3**k, 2) for k in range(7))) for n, t, v in ROWS])
    address = client.upload("/uploads", content, design=home.rpartition("/")[2]).headers["location"]
    page = client.get(address).text
    assert "Check what each holds" in page and "Which column" not in page
    cells = {f"c{k}": role for k, role in enumerate(["run", "time", "ignore", "value response", *["ignore"] * 5])}
    assert "Leg as read" in client.post(address, data=cells | {"look": "columns"}).text


def test_a_paste_during_the_run_is_timed_by_the_schedule(client):
    home = f"/api/designs/{client.solve(SMALL | {'duration': 240})['id']}"
    began = datetime.now(UTC).replace(tzinfo=None) - timedelta(4)
    client.put(f"{home}/schedule", json={"start": f"{began:%Y-%m-%dT%H:%M}", "timezone": "UTC"}).raise_for_status()
    dated = text("Run,Date,Mass", [(n, f"{began + timedelta(4):%Y-%m-%d}", 2.5 + n) for n in (1, 2, 3, 4)])
    assert {time for _, time, _ in rows_of(client.upload(f"{home}/previews", dated))} == {96}
    undated = client.upload(f"{home}/previews", text("Run,Mass", [(n, 2.5 + n) for n in (1, 2, 3, 4)])).json()
    assert "time left in runs 1–4" in undated["warnings"][0]
