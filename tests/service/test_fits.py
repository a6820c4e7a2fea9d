"""The new fits through the API, the command line and Python."""

import json
import shlex
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import curveplan
from curveplan.store.database import FILE_NAME
from support.organisms import FINAL, LARVAE, PUPATION, WINDOW, window
from support.servers import run_command, until, without_workers
from support.sheets import STAGES, life_sheet
from support.specs import factor, spec, spline, term

RAMP = {"Temperature": {"degree": 1, "breakpoints": [0, 240], "coefficients": [18, 26]}}


def fit(client, design, content, **fields):
    return client.upload(f"/api/designs/{design['id']}/analyses", content, **fields)


@pytest.fixture(scope="module")
def clock(client, larvae):
    answer = fit(client, larvae, LARVAE.csv(), model="auto")
    assert answer.status_code == 201
    return answer.json()


def test_every_door_gives_the_same_answer(client, larvae, clock, tmp_path):
    assert (clock["model"], clock["response"]) == ("development", "Length")
    assert client.json(f"/api/analyses/{clock['id']}") == clock
    assert np.interp(22.5, clock["development"]["settings"], clock["development"]["rate"]) == pytest.approx(1)
    (design := tmp_path / "design.json").write_bytes(client.get(f"/api/designs/{larvae['id']}/design.json").content)
    (measurements := tmp_path / "lengths.csv").write_bytes(LARVAE.csv())
    command = run_command("analyse", design, measurements)
    python = curveplan.analyse(curveplan.optimise(LARVAE.plain), measurements)
    assert json.loads(command.stdout)["answer"] == python.answer == clock["answer"]
    assert command.stderr.splitlines() == clock["answer"]
    asked = {"runs": [RAMP, {"Temperature": 20}], "times": [60, 120]}
    served = client.post(f"/api/analyses/{clock['id']}/predictions", json=asked).json()
    np.testing.assert_allclose(python.predict(**asked).mean, served["mean"], rtol=1e-6)
    assert all(sentence.split(" (")[0] in client.get(clock["url"]).text for sentence in clock["answer"])


def test_the_apis_default_is_still_the_papers_estimator(client, larvae):
    found = fit(client, larvae, WINDOW.csv()).json()
    assert (found["model"], found["tests"]) == ("paper", [])
    answer = client.post(f"/api/analyses/{found['id']}/predictions", json={"runs": [RAMP], "times": [120]}).json()
    assert answer["lower"][0][0] < answer["mean"][0][0] < answer["upper"][0][0]
    assert client.get(f"/api/analyses/{found['id']}/rates.csv").status_code == 409


def test_what_the_data_cannot_support_is_null_or_flagged(client, clock):
    asked = {"runs": [{"Temperature": 30}, {"Temperature": 35}], "times": [48, 240]}
    answer = client.post(f"/api/analyses/{clock['id']}/predictions", json=asked).json()
    assert answer["mean"][0][0] > 0 and answer["mean"][0][1] is None  # they have pupated by then
    assert answer["warnings"] == [w for w in answer["warnings"] if w.startswith("Run 2: ")] != []


def test_a_stretch_of_time_and_the_downloads(client, larvae, clock):
    found = fit(client, larvae, WINDOW.csv(), model="past").json()
    asked = {"factor": "Temperature", "by": 3, "start": 36, "end": 108}
    change = client.get(f"/api/analyses/{found['id']}/change", params=asked).json()
    assert change["value"][0] == 0 and change["lower"][-1] < 0.72 < change["upper"][-1]
    assert client.get(f"/api/analyses/{found['id']}/change", params=asked | {"end": 20}).status_code == 422
    rows = [row.split(",") for row in client.get(f"/api/analyses/{found['id']}/estimates.csv").text.splitlines()]
    assert all(float(s) <= float(t) for name, s, t, *_ in rows if name == "Temperature")
    assert len(client.get(f"/api/analyses/{clock['id']}/rates.csv").text.splitlines()) == 122


@pytest.mark.parametrize(
    "world",
    [FINAL.but(kind=kind, baseline=1, effects={"Temperature": window(0.002)}) for kind in ("count", "proportion")]
    + [FINAL, PUPATION],
    ids=lambda world: world.kind,
)
def test_one_result_a_run(client, world):
    found = fit(client, client.solve(world.plain), world.csv(), model="auto", response_kind=world.kind).json()
    assert found["t"] == [world.spec.duration] and np.shape(found["surfaces"][0]["clear"]) == (len(found["s"]), 1)
    answer = client.post(f"/api/analyses/{found['id']}/predictions", json={"runs": [{"Temperature": 24}]}).json()
    assert answer["lower"][0][0] < answer["mean"][0][0] < answer["upper"][0][0]
    for part in ("", "/report", "/forecast?p0=24", "/change?factor=Temperature&by=2&start=0&end=99"):
        page = client.get(found["url"] + part)
        assert page.status_code == 200 and " nan" not in page.text.lower()


@pytest.mark.parametrize(
    ("content", "fields", "says"),
    [
        (b"run,mass\n1,2\n2,3\n3,5", {}, "the paper's estimator needs curves"),
        (b"run,mass\n1,2\n2,3", {"model": "auto"}, "fewer than 3"),
        (b"run,mass\n1,2\n2,2\n3,2", {"model": "auto"}, "Every reading is the same"),
        (b"run,mass\n1,0\n2,3\n3,5", {"model": "past", "scale": "log"}, "needs values above 0, and run 1"),
        (b"run,mass\n1,2\n2,3\n3,5", {"model": "past", "clock": "Light"}, "Choose from: Temperature"),
        (b"run,mass\n1,2\n2,3\n3,5", {"model": "best"}, "Model must be one of"),
        (b"run,mass\n1,2\n2,3\n3,5", {"response_kind": "count"}, "fits only amounts"),
    ],
)
def test_what_cannot_be_fitted_gets_the_cause(client, larvae, content, fields, says):
    answer = fit(client, larvae, content, **fields)
    assert answer.status_code == 422 and says in answer.json()["detail"][0]["msg"]


def test_the_command_lists_a_questions_answers(client, larvae, tmp_path):
    (design := tmp_path / "design.json").write_bytes(client.get(f"/api/designs/{larvae['id']}/design.json").content)
    rows = [f"{n},{30 + n % 5},{n % 3 + 9}" for n in range(1, 13)]
    (measurements := tmp_path / "final.csv").write_text("\n".join(["run,mass (mg),width (mm)", *rows]))
    asked = run_command("analyse", design, measurements)
    (choices,) = (shlex.split(line)[-1] for line in asked.stderr.splitlines() if line.startswith("  width"))
    assert asked.returncode != 0
    assert json.loads(run_command("analyse", design, measurements, "--choices", choices).stdout)["response"] == "Width"


def test_the_log_scale_gives_multiples(client, larvae):
    seen = WINDOW.measure(0)
    rows = [f"{n + 1},{t},{np.exp(y):.6g}" for n, t, y in zip(seen.run, seen.times, seen.values, strict=True)]
    found = fit(client, larvae, "\n".join(["run,time,cells", *rows]), model="past", scale="log").json()
    assert found["scale"] == "log" and "multiplies Cells at 240 h by" in found["answer"][1]
    direct = fit(client, larvae, WINDOW.csv(), model="past").json()
    assert found["intercept"] == pytest.approx(direct["intercept"], abs=0.02)


def test_names_stay_text_on_every_part_of_a_result(client):
    name, hostile = "<i>Heat</i>", "<i>Len</i> (<i>)"
    given = spec(factor(name=name), terms=[term(spline(2, 3), name)])
    content = LARVAE.csv().replace(b"Length (mm)", hostile.encode())
    url = fit(client, client.solve(given), content, model="auto").json()["url"]
    for part in ("", "/report", "/runs", "/forecast?p0=40&target=8", f"/change?factor={name}&by=2&start=0&end=99"):
        page = client.get(url + part)
        assert page.status_code == 200 and "<i>" not in page.text and "\\u003ci" not in page.text, part


def test_a_fit_waits_for_a_worker_and_can_be_cancelled_and_tried_again(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "fixtures/format-0002.sqlite3", tmp_path / FILE_NAME)
    with without_workers(tmp_path) as client:
        earlier = client.json("/api/analyses")["items"][0]["id"]
        home = client.post(f"/a/{earlier}", data={"model": "auto"}).headers["location"]
        assert "Waiting for a worker" in client.get(home).text
        assert client.get(f"/api/analyses/{home[3:]}").status_code == 409
        assert client.post(f"{home}/cancel").status_code == 303
        assert "Your file is kept" in client.get(home).text
        assert client.post(home, data={"model": "past"}).headers["location"] != home


def test_fitting_again_makes_a_new_result_beside_the_old(client, clock):
    again = client.post(f"/api/analyses/{clock['id']}/refits").json()
    assert again["id"] != clock["id"] and again["answer"] == clock["answer"]
    assert "from 840 readings in 12 runs" in again["methods"] and again["account"]["rows"] == 840
    assert clock["id"] in client.get(again["url"]).text and client.json(f"/api/analyses/{clock['id']}") == clock


def test_shared_chambers_through_every_door(client):
    kept = [{"run": n + 1, "settings": {"Temperature": 15.0 + n // 2 * 4}} for n in range(8)]
    design = client.solve(spec(factor(0, 2), terms=[term(spline(0, 2))], runs=8, kept_runs=kept))
    content = "\n".join(["run,mass", *(f"{n + 1},{10 + n // 2 + n % 3 / 5}" for n in range(8))]).encode()
    apart, shared = (
        fit(client, design, content, model="auto", shared_chambers=own).json() for own in ("false", "true")
    )
    assert ["They shared a chamber" in client.get(own["url"]).text for own in (apart, shared)] == [True, False]
    home = client.post(apart["url"] + "/shared").headers["location"]
    until(lambda: client.get(f"/api/analyses/{home[3:]}").status_code == 200)
    python = curveplan.analyse(client.json(f"/api/designs/{design['id']}/design.json"), content, shared_chambers=True)
    assert client.json(f"/api/analyses/{home[3:]}")["answer"] == python.answer == shared["answer"] != apart["answer"]


def test_fits_of_other_releases_say_so_and_can_be_fitted_again(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "fixtures/release-1.1.0.sqlite3", tmp_path / FILE_NAME)
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database, database:
        (old, _), (later, job), *_ = database.execute("SELECT id, job_id FROM analysis WHERE job_id").fetchall()
        database.execute("UPDATE job SET result = json_set(result, '$.format', 99) WHERE id = ?", [job])
    with without_workers(tmp_path) as client:
        before, page = client.json(f"/api/analyses/{old}"), client.get(f"/a/{old}").text
        assert "fitted by Curveplan 1.1.0" in page and "Fit again with this version" in page
        assert before["account"]["left_out"] is None and "left out and not counted" in before["methods"]
        for refused in (client.get(f"/a/{later}"), client.get(f"/api/analyses/{later}")):
            assert refused.status_code == 409 and "stored by a later Curveplan" in refused.text
        for each in (old, later):
            assert "Waiting for a worker" in client.get(client.post(f"/a/{each}/again").headers["location"]).text
        assert client.json(f"/api/analyses/{old}") == before


def test_figures_and_tables_for_the_paper(client, larvae):
    content = LARVAE.csv().replace(b"Length (mm)", b"<i>$Len_$ (mm)")
    home = f"/api/analyses/{fit(client, larvae, content, model='auto').json()['id']}"
    paper = client.json(f"{home}/paper")
    assert f"version {curveplan.__version__}" in paper["citations"][0] and "arXiv:2412.14284" in paper["citations"][1]
    drawn = [
        ElementTree.fromstring(client.get(f"{home}/figures/{k + 1}.svg").content) for k in range(len(paper["figures"]))
    ]
    assert {round(float(own.get("width")[:-2]) * 25.4 / 72) for own in drawn} == {89}
    assert any(text.endswith("(mm)") and text.startswith("<i>$") for text in drawn[0].itertext())
    assert int.from_bytes(client.get(f"{home}/figures/1.png?width=double").content[16:20]) == int(183 / 25.4 * 600)
    assert client.get(f"{home}/figures/1.pdf").content.startswith(b"%PDF")
    assert [client.get(f"{home}/figures/{name}").status_code for name in ("0.svg", "99.svg", "1.gif")] == [
        404,
        404,
        422,
    ]
    assert paper["tables"][0]["rows"][0][1] in client.get(f"{home}/tables/1.csv").text


@pytest.mark.parametrize("kind", ["analyses", "sheets"])
def test_a_script_cancels_a_fit_that_it_is_waiting_for(tmp_path, kind):
    with without_workers(tmp_path) as client, ThreadPoolExecutor(1) as threads:
        waiting = threads.submit(client.upload, "/api/sheets", life_sheet(4, stages={"Pupated": STAGES["Pupated"]}))
        until(lambda: client.json("/api/sheets")["items"])
        for own in client.json(f"/api/{kind}")["items"]:
            found = client.post(f"/api/{kind}/{own['id']}/cancel").raise_for_status().json()
            assert found["status"] == "cancelled" if kind == "analyses" else found["analyses"] == []
        assert (waiting.result().status_code, "cancelled" in waiting.result().text) == (422, True)
