"""An experiment's one table: nothing is lost or doubled, and every change can be undone."""

import io
import json
import re
from collections import Counter
from datetime import timedelta
from html import unescape
from itertools import product

import numpy as np
import pytest
from openpyxl import load_workbook

from support.servers import until
from support.sheets import STAGES, START, life_rows, life_sheet
from support.specs import spec
from support.tables import text

DIETS = [{"name": "Diet", "levels": ["Liver", "Agar"]}]
SPEC = spec(runs=6, groups=DIETS, sampling={"times": [72, 96, 240], "animals": 2}, effort="quick")
LENGTH = {"kind": "number", "name": "Length (mm)", "run": 1, "vial": 2, "time": 72, "value": 4.5}


@pytest.fixture
def table(client):
    return f"/api/designs/{client.solve(SPEC)['id']}/table"


def enter(client, table, key, **changes):
    sent = {"readings": [LENGTH | {"key": key, "who": "AB"} | changes]}
    assert client.post(table.replace("table", "readings"), json=sent).raise_for_status().json()["refused"] == {}


def values(client, table, part="readings"):
    return [own["reading"]["value"] for own in client.json(table)[part]]


def test_a_correction_keeps_its_vials_diet_and_is_undone_before_what_it_corrected(client, table):
    enter(client, table, "a")
    (first,) = client.json(table)["readings"]
    assert (first["who"], first["reading"]["groups"]) == ("AB", {"Diet": "Agar"})
    enter(client, table, "b", replaces="a", value=5)
    (second,) = client.json(table)["readings"]
    assert second["reading"] == first["reading"] | {"value": 5}
    assert client.post(f"{table}/changes/{first['change']}/undo", json={}).status_code == 409
    for _ in range(2):
        client.post(f"{table}/changes/{second['change']}/undo", json={"key": "u"}).raise_for_status()
    assert values(client, table) == [4.5]


def lengths(times, runs=range(1, 7), shuffled=False):
    """Two unlabelled animals of each diet at each time."""
    rows = [
        f"{run},{time},{diet},{(1 + 0.2 * k) * time / 20 + np.random.default_rng([run, time, k, n]).normal(0, 0.3):.2f}"
        for time in times
        for run in runs
        for k, diet in enumerate(["Liver", "Agar"])
        for n in range(2)
    ]
    return "\n".join(["run,time (h),Diet,Length (mm)", *(rows[::-1] if shuffled else rows)])


def add(client, table, content, **fields):
    added = client.upload(f"{table}/uploads", content, **fields)
    assert added.status_code == 201, added.text
    return tuple(added.json()[key] for key in ("changed", "repeated", "conflicts"))


def fitted(client, table, **fields):
    made = client.post(f"{table}/fit", json=fields)
    assert made.status_code == 201, made.text
    return made.json()


def page_of(table):
    return f"/d/{table.split('/')[3]}"


def path_in(client, table):
    """The middle three stages of the path bar."""
    stages = re.findall(r">([\w ]+)</a>\s*<small[^>]*>(.*?)</small>", client.get(page_of(table)).text)
    return {label: re.sub("<.*?>", "", state) for label, state in stages[1:4]}


def test_each_days_file_adds_to_the_last_and_the_fit_is_that_of_one_whole_file(client, table):
    assert add(client, table, lengths([72])) == (24, 0, 0)
    assert add(client, table, lengths([72, 96], shuffled=True)) == (24, 24, 0)
    assert add(client, table, client.get(f"{table}/readings.csv").content) == (0, 48, 0)
    assert path_in(client, table) == {"Rehearse": "Optional", "Run": "Next: Under way", "Results": "None yet"}
    key = re.findall(r'--colour: (.*?)">(Run \d)', client.get(page_of(table)).text)
    assert [len({*part}) for part in zip(*key, strict=True)] == [6, 6]
    early = fitted(client, table)
    assert (early["state"], early["unfinished"]) == (2, [1, 2, 3, 4, 5, 6])
    assert "inflates false alarms" in client.get(f"/a/{early['id']}").text
    assert add(client, table, lengths([240]), who="XYZ") == (24, 0, 0)
    assert "Out of date" in client.get(f"/a/{early['id']}").text
    assert path_in(client, table) == {"Rehearse": "Optional", "Run": "Done", "Results": "Next: Out of date"}
    final = fitted(client, table)
    page = client.get(f"/a/{final['id']}").text
    assert "state 3 of the table" in page and "Out of date" not in page and "inflates" not in page
    assert "XYZ" not in client.get(f"/api/analyses/{final['id']}/original").text
    alone = client.upload(table.replace("table", "analyses"), lengths([72, 96, 240]), model="auto").json()
    assert client.json(f"/api/analyses/{final['id']}")["answer"] == alone["answer"]
    assert len(values(client, table)) == 72, "a file that is analysed alone stays out of a table that has begun"
    for model in ("past", "paper"):
        again = client.post(f"/a/{final['id']}", data={"model": model}, follow_redirects=True)
        assert again.status_code == 200
    assert client.json(f"/api/analyses/{fitted(client, table)['id']}")["model"] == "past", "the last choice holds"


def test_a_file_meets_the_bench_and_conflicts_are_settled_and_undone(client, table):
    enter(client, table, "a")
    enter(client, table, "b", value=5)
    assert add(client, table, "run,time (h),Diet,Length (mm)\n1,72,agar,5\n1,72,agar,4.6\n2,72,Liver,3") == (1, 1, 1)
    (conflict,) = client.json(table)["conflicts"]
    assert (conflict["reading"]["value"], conflict["there"]["reading"]["value"]) == (4.6, 4.5)
    assert "4.6 mm at 72 h" in client.get(table.replace("api/designs", "d")).text
    for how, expected in {"keep": [3, 4.5, 5], "replace": [3, 4.6, 5], "both": [3, 4.5, 4.6, 5]}.items():
        name = client.json(table)["conflicts"][0]["name"]
        change = client.post(f"{table}/conflicts/{name}", json={"how": how, "who": "=CD"}).json()["change"]
        assert (sorted(values(client, table)), values(client, table, "conflicts")) == (expected, [])
        client.post(f"{table}/changes/{change}/undo", json={}).raise_for_status()
    assert "'=CD" in (history := client.get(f"{table}/history.csv").text) and "4.5 mm at 72 h" in history
    assert "in mm" in client.upload(f"{table}/uploads", "run,time (h),Diet,Length (cm)\n1,96,Agar,1").text


def test_a_file_that_is_read_again_takes_the_place_of_its_first_reading(client, table):
    sent = {"data": {"design": table.split("/")[3]}, "files": {"file": ("a.csv", lengths([3, 4]).replace(" (h)", ""))}}
    preview = client.post("/uploads", **sent).headers["location"]
    assert "48 new readings" in client.get(preview).text
    for unit in ("h", "d"):
        said = {"model": "auto", "then": "wait", "choices": json.dumps({"time_unit": unit}), "time_unit": unit}
        assert client.post(preview, data=said).status_code == 303
    assert Counter(own["reading"]["time"] for own in client.json(table)["readings"]) == {72: 24, 96: 24}


def test_a_stage_that_was_not_yet_reached_is_brought_up_to_date(client, table):
    def sheet(day):
        times = ((run, k, 48 + 24 * ((run + k) % 4)) for run in range(1, 7) for k in range(6))
        rows = (f"{run},{['Liver', 'Agar'][k % 2]},{time if time <= day else ''}" for run, k, time in times)
        return "\n".join(["run,Diet,Pupation (h)", *rows])

    choices = json.dumps({"roles": {"run": "run", "Diet": "group", "Pupation (h)": "stage"}})
    assert add(client, table, sheet(72), choices=choices) == (36, 0, 0)
    assert add(client, table, sheet(120), choices=choices)[2] == 0
    assert add(client, table, sheet(72), choices=choices) == (0, 36, 0)
    assert [own["reading"]["fate"] for own in client.json(table)["readings"]] == ["reached"] * 36
    assert fitted(client, table)["unfinished"] == []


def test_tallies_and_deaths_at_the_bench_account_for_every_individual(client, table):
    for run, vial in product(range(1, 7), (1, 2)):
        counts = [("death", 72, 1), ("stage", 72, run % 3), ("stage", 96, 3 + vial), ("stage", 240, 1)]
        for kind, time, count in counts:
            place = {"run": run, "vial": vial, "time": time}
            enter(client, table, f"{kind} {place}", **place, kind=kind, name="pupation", value=count, total=10)
    sheet = client.json(f"/api/sheets/{(made := fitted(client, table))['id']}")
    life = next(own for own in sheet["life_tables"] if own["name"] == "pupation")
    assert life["cohorts"][0]["fates"] == {"reached": 6, "died": 1, "lost": 0, "waiting": 3, "never": 0}
    assert client.get(f"/s/{made['id']}").status_code == client.get(f"/d/{sheet['design_id']}").status_code == 200


def test_the_next_round_has_the_first_rounds_readings_in_its_table_and_workbook(client, table):
    first = client.upload(table.replace("table", "analyses"), lengths([72, 96, 240]), model="auto").json()
    rounds = [client.post(f"/api/analyses/{first['id']}/next-round", json={"add": n}).json()["id"] for n in (2, 3)]
    later, other = (f"/api/designs/{client.ended(f'/api/designs/{own}')['id']}/table" for own in rounds)
    book = load_workbook(io.BytesIO(client.get(later.replace("table", "workbook.xlsx")).content))
    blanks = [row[-1] for row in book["Measurements"].iter_rows(min_row=2) if row[-1].value is None]
    assert (book["Measurements"].max_row, len(blanks)) == (1 + 72 + 24, 24)
    for k, cell in enumerate(blanks):
        cell.value = 5 + k / 10
    book.save(filled := io.BytesIO())
    assert add(client, later, filled.getvalue(), name="round 2.xlsx") == (24, 72, 0)
    assert [len(values(client, own)) for own in (table, later, other)] == [72, 96, 72]
    assert ">Run 7, vial" in client.get(f"{page_of(later)}/enter").text, "the bench begins with the first new run"
    assert f'{page_of(other)}" aria-describedby="stage-5"' in client.get(page_of(table)).text
    home = client.get("/").text
    assert [page_of(own) in home for own in (table, later, other)] == [False, False, True], "one line, for the latest"
    assert all(page_of(own) in client.get(page_of(other)).text for own in (table, later))
    for archived, place, elsewhere in ((True, "/?archived=true", "/"), (False, "/", "/?archived=true")):
        client.patch(other.removesuffix("/table"), json={"archived": archived}).raise_for_status()
        assert [page_of(own) in client.get(place).text for own in (table, later, other)] == [False, False, True]
        assert not any(page_of(own) in client.get(elsewhere).text for own in (table, later, other))


def test_a_sheet_that_comes_again_with_more_days_lengthens_its_runs_and_updates_its_individuals(client):
    headings = ["Temp (°C)", "Larva", "Set up", "Pupated", "Died", "Mass (mg)"]
    rows = life_rows(6, stages={"Pupated": STAGES["Pupated"]})
    so_far = [own if (own[3] or own[4]) <= START + timedelta(15) else [*own[:3], "", "", ""] for own in rows]
    early, late = text([headings], so_far), text([headings], rows)
    first = client.upload("/api/sheets", early).json()
    table = f"/api/designs/{(design := first['design_id'])}/table"
    assert client.json(table)["results"][0]["state"] == 1
    preview = client.post("/uploads", data={"design": design}, files={"file": ("b.csv", late)}).headers["location"]
    choices = unescape(re.search(r'name="choices" value="(.*?)"', client.get(preview).text)[1])
    made = client.post(preview, data={"choices": choices})
    assert made.status_code == 303, made.text
    found, whole = client.json(table), client.upload("/api/sheets", late).json()
    assert ([own["out_of_date"] for own in found["results"]], found["conflicts"]) == ([False, True], [])
    assert len(found["readings"]) == len(rows) + sum(bool(own[5]) for own in rows)
    grown = client.json(f"/api/sheets/{found['results'][0]['id']}")
    assert grown["life_tables"][0]["cohorts"] == whole["life_tables"][0]["cohorts"]


def test_a_table_gives_each_stages_own_length_and_field_dates_as_its_sheet_does(client):
    whole = client.upload("/api/sheets", life_sheet(6)).json()
    table = f"/api/designs/{whole['design_id']}/table"
    grown = client.json(f"/api/sheets/{fitted(client, table)['id']}")
    parts = [
        {own["name"]: own["id"] for own in each["analyses"] if own["response_kind"] == "time"}
        for each in (whole, grown)
    ]
    lengths = [
        client.json(f"/api/analyses/{next(id for name, id in own.items() if ', from ' in name)}") for own in parts
    ]
    assert lengths[1]["answer"] == lengths[0]["answer"]
    assert grown["life_tables"][1]["after"] == "hatched"
    assert grown["life_tables"][1]["own_medians"] == whole["life_tables"][1]["own_medians"]
    first = grown["analyses"][0]["id"]
    assert f"/a/{first}/next-round" in client.get(f"{page_of(table)}/runs").text, (
        "the first stage's, not the last fit's"
    )
    weather = "\n".join(["Date,Min,Max", *(f"{START + timedelta(day):%Y-%m-%d},20,26" for day in range(60))])
    stages = [
        client.upload(f"/api/analyses/{next(iter(own.values()))}/field", weather).json()["stages"] for own in parts
    ]
    assert len(stages[1]) == len(stages[0]) > 1


def test_under_changing_settings_a_stages_own_length_sees_them_from_its_start(client):
    design, rng = client.solve(spec(runs=8, effort="quick"))["id"], np.random.default_rng(0)
    rows = [
        (run, k, (first := 12 * rng.integers(4, 9)), first + 12 * rng.integers(3, 9))
        for run in range(1, 9)
        for k in range(5)
    ]
    content = text("run,Larva,Pupated (h),Emerged (h)", rows)
    roles = {"run": "run", "Larva": "individual", "Pupated (h)": "stage", "Emerged (h)": "stage"}
    whole = client.upload(f"/api/designs/{design}/sheets", content, roles=json.dumps(roles)).json()
    grown = client.json(f"/api/sheets/{fitted(client, f'/api/designs/{design}/table', over=True)['id']}")
    ids = [own["analyses"][-1]["id"] for own in (whole, grown)]
    again = client.post(f"/a/{ids[1]}", data={"model": "auto", "response_kind": "time"}).headers["location"][3:]
    until(lambda: client.get(f"/api/analyses/{again}").is_success)
    tests = [[own["p_value"] for own in client.json(f"/api/analyses/{each}")["tests"]] for each in (*ids, again)]
    assert tests[1:] == [pytest.approx(tests[0], rel=1e-3)] * 2
    assert ", from " in grown["analyses"][-1]["name"] and "average time" in str(grown["warnings"])
