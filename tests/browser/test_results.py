import numpy as np
import pytest
from playwright.sync_api import expect

from support.measurements import long_csv, responses, true_effect
from support.pages import field, follow, plotted, press, start_example, upload
from support.servers import without_workers
from support.specs import everything, spec

TIMES = np.linspace(0, 240, 21)


def test_from_design_to_upload_to_surface(page, client):
    design = client.solve(spec(name="To be measured"))
    header, *rows = long_csv(TIMES, responses(spec(), design["coefficients"], TIMES)).decode().split("\n")
    content = "\n".join([header.replace("response", "mass (mg),length"), *(f"{row},1" for row in rows)])
    page.goto(design["url"])
    follow(page, "Results")
    upload(page, "File of measurements", content.replace(",", ";").replace(".", ",").encode("utf-16"))
    expect(page.get_by_text("Read runs 1–12: 252 readings")).to_be_visible()
    page.get_by_text("Model and scale").click()
    field(page, "model").select_option("paper")
    press(page, "Fit the effect")
    expect(page.get_by_text("Values are in mg per °C per h")).to_be_visible()
    assert plotted(page, "Heat map of the effect")[0]["z"][-1][50] == pytest.approx(true_effect(120, 240), rel=1e-3)
    assert plotted(page, "Surface of the effect")[0]["type"] == "surface"
    field(page, "s").fill("50")
    expect(page.get_by_role("heading", name="Of the condition at 120 h")).to_be_visible()
    field(page, "p0").fill("hot")
    expect(page.get_by_text("Give Temperature as one number")).to_be_visible()
    field(page, "p0").fill("35")
    expect(page.get_by_text("this is an extrapolation")).to_be_visible()
    expected = responses(spec(runs=1), {"Temperature": [[35] * 9]}, TIMES)[0, -1]
    assert plotted(page, "Predicted response")[-1]["y"][-1] == pytest.approx(expected, rel=1e-4)
    field(page, "family").select_option("fourier")
    field(page, "size").fill("5")
    press(page, "Fit again")
    expect(page.get_by_text("5 orthonormal Fourier functions")).to_be_visible()


def test_a_logger_file_is_overlaid_on_the_plan(page, client):
    design = client.solve(spec(name="To be logged"))
    planned = np.interp(np.arange(241), np.linspace(0, 240, 9), design["coefficients"]["Temperature"][2])
    page.goto(design["url"] + "/results")
    upload(page, "Logger file", "\n".join(["hours,Temp", *(f"{t},{x + 0.5}" for t, x in enumerate(planned))]).encode())
    page.get_by_role("button", name="Run 3", exact=True).click()
    expect(page.get_by_text("Read run 3")).to_be_visible()
    press(page, "Save this log")
    expect(page.get_by_text("Tracking error 0.5 °C")).to_be_visible()
    assert [line["name"] for line in plotted(page, "Temperature in run 3, planned and logged")] == ["Planned", "Logged"]


def test_the_papers_rehearsal_and_its_demonstration(page):
    start_example(page, "The paper's proof of concept")
    truth, own, random = (
        np.array(plotted(page, label)[0]["z"])
        for label in ("The truth", "Estimated from this design", "Estimated from random curves")
    )
    assert ((own - truth) ** 2).sum() < ((random - truth) ** 2).sum()
    press(page, "Try the analysis on this data")
    press(page, "Fit the effect")
    expect(page.get_by_role("heading", level=1)).to_contain_text("simulated data")


def test_every_page_is_accessible_on_a_phone_and_a_desk(page, client, larvae, audit):
    design = client.reviewed(client.solve(everything()))
    api, home = f"/api/designs/{design['id']}", f"/d/{design['id']}"
    started = client.post(f"/api/designs/{larvae['id']}/rehearsals", json={"repeats": 20}).json()
    rehearsal = client.ended(f"/api/rehearsals/{started['id']}")
    measured = long_csv(TIMES, np.random.default_rng(0).normal(size=(30, len(TIMES))))
    analysis = client.upload(f"{api}/analyses", measured).json()
    client.upload(f"{api}/logs", b"run,time,Temperature\n1,0,20\n1,10,21\n1,20,22")
    axes = {"spec": spec(effort="quick"), "factor": "Temperature", "factor_breakpoints": [2, 5, 9]}
    table = client.ended("/api/tables/" + client.post("/api/tables", json=axes).json()["id"])["url"]
    paths = ["/", "/tables", "/tables/new", "/analyses", "/incubators", "/import", "/docs", "/missing", table]
    paths += [home + tab for tab in ("", "/programme", "/sheet?run=1", "/runs", "/rehearse", "/results", "/details")]
    paths += [
        f"/new?from={design['id']}",
        f"/compare?d={design['id']}",
        rehearsal["url"],
        analysis["url"] + "?face=2",
    ]
    paths.append(client.post(f"/r/{rehearsal['id']}/demonstrate").headers["location"])
    paths += ["/analyse", client.upload(f"{api}/analyses", measured, model="past").json()["url"] + "?face=2"]
    for path in paths:
        page.set_viewport_size({"width": 375, "height": 800})
        page.goto(path, wait_until="networkidle")
        audit()
        page.set_viewport_size({"width": 1280, "height": 800})
        audit(contrast=False)


def test_signing_in_leads_back_to_the_page(browser, tmp_path):
    with without_workers(tmp_path, passphrase="open sesame") as client, browser.new_page() as page:
        page.goto(f"{client.base_url}/incubators")
        for attempt, outcome in (("wrong", "not the lab passphrase"), ("open sesame", "Add an incubator")):
            page.get_by_label("Lab passphrase").fill(attempt)
            press(page, "Sign in")
            expect(page.get_by_text(outcome)).to_be_visible()
        press(page, "Sign out")
        expect(page.get_by_label("Lab passphrase")).to_be_visible()
