"""A lab's own sheet, through the API, the pages, the command and Python."""

import json
import re
from html import unescape

import numpy as np
import pytest

import curveplan
from support.servers import run_command, until
from support.sheets import SETTINGS, STAGES, life_rows, life_sheet
from support.specs import FLAT, factor, spec
from support.tables import text, zipped

TWO = {name: STAGES[name] for name in ("Hatched", "Pupated")}
CHAMBERS = [("A", 15), ("B", 20), ("C", 25), ("D", "26/30")]
MASSES = text("Temp,Mass (mg)", [(own, 60 - own + k / 2 + own % 2) for own in SETTINGS for k in range(4)])


@pytest.fixture(scope="module")
def made(client):
    reply = client.upload("/api/sheets", life_sheet(stages=TWO), "flies.csv")
    assert reply.status_code == 201, reply.text
    return reply.json()


def analysis(client, made, name, kind):
    (own,) = (own for own in made["analyses"] if (own["name"], own["response_kind"]) == (name, kind))
    return client.json(f"/api/analyses/{own['id']}")


def test_one_sheet_gives_each_stage_its_share_and_its_own_length(client, made):
    assert [(own["name"], own["response_kind"]) for own in made["analyses"]] == [
        ("Hatched", "time"),
        ("Hatched", "proportion"),
        ("Pupated", "time"),
        ("Pupated", "proportion"),
        ("Pupated, from Hatched", "time"),
        ("Mass (mg)", "amount"),
    ]
    own = analysis(client, made, "Pupated, from Hatched", "time")
    found = client.post(f"/api/analyses/{own['id']}/predictions", json={"runs": [{"Temperature": 21}]}).json()
    assert found["mean"][0][0] == pytest.approx(180 / (21 - 9), rel=0.05)
    assert own["development"]["threshold"]["value"] == pytest.approx(9, abs=1.5)
    for life in made["life_tables"]:
        assert [sum(own["fates"].values()) for own in life["cohorts"]] == [12] * 5
    rows = life_rows(stages=TWO)
    assert sum(own["fates"]["died"] for own in life["cohorts"]) == sum(bool(row[-2]) for row in rows)


def test_its_page_has_the_summary_the_stages_and_the_accounts(client, made):
    page = unescape(client.get(f"/s/{made['id']}").raise_for_status().text)
    assert all(f"/a/{own['id']}" in page for own in made["analyses"])
    summary = page.partition('id="summary"')[2].partition("</section>")[0]
    assert summary.count("<a ") == 3, "one line for each stage, and one for the mass"
    assert all(own in page for own in ("Time from hatched to pupated", "Degree-days", "Still waiting", ", fitted"))
    assert f"/s/{made['id']}" in client.get(made["analyses"][0]["url"]).text
    assert 'value="death" selected' in client.get(f"/s/{made['id']}/columns").text
    assert made["id"] in client.get("/sheets").text
    assert client.get(f"/api/analyses/{made['analyses'][0]['id']}/original").content == life_sheet(stages=TWO)


def test_one_of_its_analyses_is_read_the_same_way_again(client, made):
    before = analysis(client, made, "Pupated, from Hatched", "time")
    row = client.json(f"/api/sheets/{made['id']}")
    choices = {"roles": row["roles"], "use": {"response": "Pupated", "after": "Hatched"}}
    again = client.post(f"/api/analyses/{before['id']}/refits", data={"choices": json.dumps(choices)}).json()
    assert again["answer"] == before["answer"]


def test_withdrawing_a_sheet_withdraws_its_analyses(client, made):
    for withdrawn in (True, False):
        client.patch(f"/api/sheets/{made['id']}", json={"withdrawn": withdrawn}).raise_for_status()
        assert analysis(client, made, "Hatched", "time")["withdrawn"] == withdrawn


def test_python_and_the_command_agree_with_the_api(client, tmp_path):
    (path := tmp_path / "masses.csv").write_bytes(MASSES)
    served = analysis(client, client.upload("/api/sheets", MASSES).json(), "Mass (mg)", "amount")
    printed = run_command("analyse", path, "--roles", json.dumps({"Temp": "setting", "Mass (mg)": "response"}))
    assert curveplan.analyse_sheet(path)["Mass (mg)"].answer == served["answer"]
    assert json.loads(printed.stdout)["analyses"][0]["answer"] == served["answer"]
    assert "No column is headed “Tmp”" in run_command("analyse", path, "--roles", '{"Tmp": "setting"}').stderr


def test_a_designs_sheet_keeps_its_groups_and_intervals(client):
    kept = [{"run": n, "settings": {"Temperature": own}} for n, own in enumerate(SETTINGS, 1)]
    plan = spec(factor(degree=0, breakpoints=2), FLAT, runs=5, duration=1680, kept_runs=kept)
    home = f"/api/designs/{client.solve(plan | {'groups': [{'name': 'Diet', 'levels': ['b', 'a']}]})['id']}"
    content = life_sheet(6, "ab", {"Pupated": STAGES["Pupated"]})
    roles = {"Temp (°C)": "setting", "Diet": "group", "Set up": "start", "Pupated": "stage", "Died": "death"}
    made = client.upload(f"{home}/sheets", content, roles=json.dumps(roles), checked_every="48").json()
    account = analysis(client, made, "Pupated", "time")["account"]
    died = account["unfinished"]["died"]
    assert (account["rows"], account["vials"], account["between_checks"]) == (60, 0, 60 - died)
    assert [own["levels"] for own in made["life_tables"][0]["cohorts"][:2]] == [{"Diet": "b"}, {"Diet": "a"}]
    assert client.upload(f"{home}/sheets", content, setup='{"duration": 5}').status_code == 422


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"roles": '{"Temp": "heat"}'}, "must be"),
        ({"roles": "[1]"}, "dictionary"),
        ({"roles": '{"Temp": "setting"}'}, "Mark a response"),
        ({"roles": '{"Mass (mg)": "response"}'}, "Mark the column of settings"),
        ({"checked_every": "daily"}, "must be a number"),
        ({"setup": "{"}, "JSON object"),
    ],
)
def test_bad_fields_are_refused_and_nothing_is_stored(client, fields, words):
    before = client.json("/api/designs")
    reply = client.upload("/api/sheets", MASSES, **fields)
    assert (reply.status_code, words in reply.json()["detail"][0]["msg"]) == (422, True), reply.text
    assert client.json("/api/designs") == before


def form_of(page):
    """The fields that a browser would send."""
    fields = dict(re.findall(r'<input(?![^>]*checkbox)[^>]* name="([^"]+)"[^>]* value="([^"]*)"', page))
    fields |= dict(re.findall(r'<select[^>]* name="([^"]+)"(?:(?!</select).)*?value="([^"]*)" selected', page, re.S))
    return {key: unescape(value) for key, value in fields.items()}


def test_the_page_takes_corrections_and_logs(client):
    rows = [(chamber, own, 60 - k * 3 + n / 2, n) for k, (chamber, own) in enumerate(CHAMBERS) for n in range(4)]
    address = client.upload("/sheets", text("Chamber,Temp,Mass,Score", rows)).headers["location"]
    page = client.get(address).text
    assert "No constant Temperature is given for “D”" in page
    log = text("Time (d),Temp", zip(np.arange(0, 10.1, 0.25), 26 + np.arange(41) % 2 * 4, strict=True))
    fields = form_of(page) | {"role3": "ignore", "name": "logs.zip"}
    page = client.upload(f"{address}/logs", zipped({"D.csv": log, "A.csv": log.replace(b",2", b",1")}), **fields).text
    assert "The logs give Temperature in runs 1, 4" in page
    home = client.post(address, data=form_of(page)).headers["location"]
    until(lambda: "What the sheet shows" in client.get(home).text)
    made = client.json(f"/api/sheets/{home[3:]}")
    assert [own["name"] for own in made["analyses"]] == ["Mass"]
    setpoints = client.get(f"/api/designs/{made['design_id']}/setpoints.csv?step=0.25").text
    assert {line[-2:] for line in setpoints.splitlines() if line.startswith("4,")} == {"26", "30"}
