"""Rehearsals through the API and the pages, set against real analyses of the same scenario."""

import re
import time

import numpy as np
import pytest

from curveplan.analysis.planning.expectations import Expectation
from curveplan.formats.simulated import simulated_csv
from curveplan.model.design import Design
from curveplan.model.spec import Spec
from curveplan.web.forms import rehearsal as form
from support.servers import without_workers
from support.specs import everything, spec

FINAL = {"truth": "window", "outcome": "amount", "typical": 40, "size": 3.5, "name": "Mass", "unit": "mg"}


def rehearse(client, design, **scenario):
    started = client.post(f"/api/designs/{design['id']}/rehearsals", json=scenario).raise_for_status().json()
    return client.ended(f"/api/rehearsals/{started['id']}")


@pytest.fixture(scope="module")
def final(client, larvae):
    return rehearse(client, larvae, **FINAL, repeats=150)


def test_power_agrees_with_repeated_uploads(client, larvae, final):
    design, found = Design.from_result(Spec.model_validate(larvae["spec"]), larvae), []
    for seed in range(100, 125):
        content = simulated_csv(design, Expectation(**FINAL, seed=seed))
        tests = client.upload(f"/api/designs/{larvae['id']}/analyses", content, model="auto").json()["tests"]
        found += [test["p_value"] < 0.05 for test in tests if test["question"] == "timing"]
    own = final["result"]["own"]
    assert 0.25 < own["power"] < 0.8
    assert own["upper"] - own["lower"] < 0.28
    assert abs(np.mean(found) - own["power"]) < 0.25  # 2.2 standard errors of the difference


def test_with_no_effect_at_most_one_in_twenty_finds_one(client, larvae):
    found = rehearse(client, larvae, **FINAL | {"size": 0}, repeats=100)["result"]
    assert (found["true"], found["runs_needed"], found["own"]["fits"]) == ([], None, 100)
    assert [count["power"] <= 0.11 for count in found["counts"].values()] == [True, True]
    assert "wrongly" in found["answer"][0]


def test_the_answer_leads_to_a_results_page_and_a_larger_design(client, final):
    needed, home = final["result"]["runs_needed"]["number"], f"/r/{final['id']}"
    assert f"Design it with {needed} runs" in client.get(home).text
    larger = client.ended("/api/designs/" + client.post(f"{home}/resize").headers["location"][-32:])
    assert larger["spec"]["runs"] == needed > 12
    results = client.post(f"{home}/analyse").headers["location"]
    analysis = client.upload(
        f"/api/designs/{re.search(r'/d/(.{32})', client.get(home).text)[1]}/analyses",
        client.get(f"/api/rehearsals/{final['id']}/simulated.csv").content,
        model="auto",
    ).json()
    assert (analysis["simulated"], analysis["response"]) == (True, "Mass")
    assert "simulated data" in client.get(results).text


def test_refusals_name_their_field_and_keep_what_was_typed(client, larvae):
    for body, field in (({"outcome": "count"}, "truth"), (FINAL | {"end": 999}, "end"), ({"size": -1}, "size")):
        reply = client.post(f"/api/designs/{larvae['id']}/rehearsals", json=body)
        assert (reply.status_code, reply.json()["detail"][0]["loc"]) == (422, ["body", field])
    values = form.defaults(Spec.model_validate(larvae["spec"])) | {"name": "<b>Length", "run_spread": "lots%"}
    page = client.post(f"/d/{larvae['id']}/rehearse", data=values)
    assert page.status_code == 422
    assert all(
        text in page.text for text in ("&lt;b&gt;Length", 'value="lots%"', "Give a percentage", "<details open>")
    )


def test_a_first_estimate_comes_before_the_answer_and_a_knee_can_be_rehearsed_with_groups(client):
    plain = spec(effort="quick", groups=[{"name": "Diet", "levels": ["Liver", "Muscle"]}])
    design, own = client.solve(plain), Spec.model_validate(plain)
    values = form.defaults(own) | {"outcome": "amount", "shape": "knee above", "bend_at": "26", "group_size": "-8"}
    assert 'name="bend_at"' in client.post(f"/d/{design['id']}/rehearse/form", data=values).text
    home = client.post(f"/d/{design['id']}/rehearse", data=values).headers["location"]
    while not (found := client.json(f"/api/rehearsals/{home[3:]}"))["so_far"]:
        assert found["status"] in ("queued", "running")
        time.sleep(0.1)
    assert "has a knee, so the chance is between" in client.get(f"{home}/progress").text
    assert (found["scenario"]["bend_at"], found["scenario"]["group_size"]) == (26, -0.08)
    assert client.post(f"/api/rehearsals/{home[3:]}/cancel").json()["status"] == "cancelled"


def test_the_papers_form_is_as_released(client, larvae):
    assert 'name="noise_span"' in client.get(f"/d/{larvae['id']}/rehearse?paper=true").text
    made = client.post(f"/d/{larvae['id']}/rehearse", data={"shape": "late", "repeats": "20"}).headers["location"]
    assert client.ended(f"/api/rehearsals/{made[-32:]}")["scenario"]["shape"] == "late"


@pytest.mark.parametrize("outcome", ["curve", "amount", "count", "proportion", "time"])
def test_the_form_reads_back_what_it_shows(outcome):
    known = {"organism": {"optimum": 26, "stage_length": 200}, "sampling": {"times": [60, 120, 180, 240], "animals": 3}}
    plain = Spec.model_validate(everything(**known))
    values = form.brought_up_to_date(plain, form.defaults(plain) | {"outcome": outcome, "seed": "7"})
    own = form.settled(plain, form.read(plain, values))
    assert (own.outcome, own.seed, own.animals) == (outcome, 7, 3)
    assert own.truth == ("optimum" if outcome in ("curve", "time") else "window")
    assert form.settled(plain, form.read(plain, form.values_for(plain, own))) == own


def test_percentages_follow_the_typical_size():
    plain = Spec.model_validate(spec())
    own = form.read(plain, form.defaults(plain) | {"typical": "14", "size": "-10 %", "run_spread": "0,3"})
    assert (own.size, own.animal_spread, own.run_spread) == (-1.4, 1.4, 0.3)


def test_a_rehearsal_can_be_cancelled_and_ends_with_its_design(tmp_path):
    with without_workers(tmp_path) as client:
        design = client.start(spec())
        first, second = (
            "/api/rehearsals/" + client.post(f"{design}/rehearsals", json=FINAL).json()["id"] for _ in range(2)
        )
        assert [client.json(first)["status"], client.post(f"{first}/cancel").json()["status"]] == [
            "queued",
            "cancelled",
        ]
        client.post(f"{design}/cancel")
        assert client.json(second)["status"] == "cancelled"
        assert "cancelled" in client.get(f"/r/{second[-32:]}").text
