import re
import sqlite3
import threading
from concurrent.futures import Future
from contextlib import closing
from types import SimpleNamespace

from curveplan import Spec, optimise
from curveplan.web.examples import LARVAE
from curveplan.web.forms.design import values_of_spec
from curveplan.web.services.drafts import Drafter
from support.servers import until, without_workers
from support.specs import factor, slow, spec, spline


def test_a_draft_is_near_the_real_design_and_nothing_is_stored(server, client):
    def stored():
        with closing(sqlite3.connect(server.data / "curveplan.sqlite3")) as database:
            return [database.execute(f"select count(*) from {table}").fetchone() for table in ("job", "design")]

    table = client.post("/api/tables", json={"spec": spec(effort="quick"), "factor": "Temperature", "runs": [7]}).json()
    client.ended(f"/api/tables/{table['id']}")  # which leaves work queued that must not hold drafts back
    before, values = stored(), values_of_spec(LARVAE)
    text = until(lambda: "draft-value" in (text := client.post("/new/preview", data=values).text) and text)
    best = optimise(LARVAE).value
    assert 0.99 * best < float(re.search(r'draft-value">([\d.]+)', text)[1]) < 1.1 * best
    assert ">Draft<" in text
    assert text.count("<svg viewBox") == 12
    assert stored() == before


def test_drafts_go_on_while_a_job_has_every_worker(client):
    running = client.start(slow(effort="thorough", seed=11))
    until(lambda: client.json(running)["status"] == "running")
    until(lambda: "draft-value" in client.post("/new/preview", data=values_of_spec(LARVAE) | {"seed": "5"}).text)
    assert client.json(running)["status"] == "running"
    client.post(f"/d/{running[-32:]}/cancel")


def test_a_large_problem_gets_the_plain_preview_for_good(client):
    large = Spec(**spec(factor(1, 400), spline(3, 60), runs=400))
    text = client.post("/new/preview", data=values_of_spec(large)).text
    assert "how a run may vary" in text
    assert "/new/draft" not in text


def test_no_draft_starts_before_the_workers_have_compiled(tmp_path):
    with without_workers(tmp_path) as client:
        text = client.get("/new").text
    assert "how a run may vary" in text
    assert 'hx-post="/new/draft"' in text


def test_a_draft_gives_way_to_the_next_keystroke():
    started = {}
    pool = SimpleNamespace(state="ready", start=lambda _: None, submit=lambda task: started.setdefault(task, Future()))
    drafter, answers = Drafter(pool), {}

    def type_(text):
        thread = threading.Thread(target=lambda: answers.update({text: drafter.result(text, text, patience=60)}))
        thread.start()
        return thread

    first = type_("1")
    until(lambda: "1" in started)
    second = type_("12")
    first.join()
    third = type_("120")
    second.join()
    started["1"].set_result({"runs": 1})
    until(lambda: "120" in started)
    started["120"].set_result({"runs": 120})
    third.join()
    assert answers == {"1": "later", "12": "later", "120": {"runs": 120}}
    assert list(started) == ["1", "120"], "what was typed over is never worked on"
