"""The results page, as a newcomer meets it."""

import re
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest
from playwright.sync_api import expect

from curveplan.analysis.planning.expectations import Expectation
from curveplan.formats.simulated import simulated_csv
from curveplan.model.curves import Curve
from curveplan.model.design import Design
from curveplan.model.spec import Spec
from support.organisms import LARVAE
from support.pages import downloaded, field, finished, follow, plotted, press, start_example, unfold, upload


def test_from_upload_to_a_prediction_for_a_weather_file(page, client):
    page.goto(client.solve(LARVAE.plain | {"name": "<b>Larvae</b>"})["url"] + "/results")
    upload(page, "File of measurements", LARVAE.csv())
    press(page, "Fit the effect")
    expect(page.locator("#answer")).to_contain_text("The clock explains the results")
    expect(page.get_by_role("heading", level=1)).to_contain_text("<b>Larvae</b>")
    unfold(page, "effects", "predict", "again")
    expect(page.get_by_text("Lower threshold, an extrapolation")).to_be_visible()
    expect(page.get_by_text("not validated for casework")).to_be_visible()

    hours = np.arange(201.0)
    shade = 21 + 4 * np.sin(2 * np.pi * hours / 24)
    rows = [
        f"{datetime(2025, 6, 14) + timedelta(hours=int(hour))},{x * 1.8 + 32:.1f},{x * 1.8 + 45:.1f}"
        for hour, x in zip(hours, shade, strict=True)
    ]
    content = "\n".join(["Date,Shade temp (°F),Sun temp (°F)", *rows]).encode()
    field(page, "history").select_option("file")
    field(page, "file").set_input_files({"name": "weather.csv", "mimeType": "text/csv", "buffer": content})
    press(page, re.compile("^.?Shade temp"))
    expect(page.locator("#forecast .question")).to_have_count(0)
    field(page, "target").fill("8")
    expect(page.locator("#forecast")).to_contain_text("One individual of 8 mm is aged")
    expect(page.locator("#forecast")).to_contain_text(re.compile(r"Length reaches 8 mm: about 1[78] Jun"))
    assert plotted(page, "The history")[0]["y"][6] == pytest.approx(25, abs=0.1)
    curve = next(line for line in plotted(page, "Predicted response") if line["name"] == "Estimate")
    truth = LARVAE.expected({"Temperature": Curve(1, hours, shade)})
    assert np.interp([72, 120], curve["x"], np.array(curve["y"], dtype=float)) == pytest.approx(truth[[2, 4]], rel=0.06)

    press(page, "See it by the paper's estimator")
    expect(page.get_by_text("This is the paper's estimator.")).to_be_visible()


def test_the_home_example_reaches_an_answer_that_is_accessible_and_prints(page, audit):
    start_example(page, "See a finished analysis")
    expect(page.locator("#answer")).to_contain_text("one stretch matters more than the others")
    expect(page.get_by_role("heading", level=1)).to_contain_text("simulated data")
    shown = (
        "[...document.querySelectorAll('main :is(a, button, input, select, summary)')].filter(e => e.checkVisibility())"
    )
    assert page.evaluate(f"{shown}.length") < 15 and len(page.locator("main").inner_text().split()) < 300
    unfold(page, "effects", "checks", "predict")
    field(page, "by").fill("-2")
    expect(page.locator("#change")).to_contain_text("Making it 2 °C cooler")
    field(page, "end").fill("9999")
    expect(page.locator("#change")).to_contain_text("must end after it starts, and by 240 h")
    field(page, "history").select_option("cycle")
    field(page, "day").fill("36")
    expect(page.locator("#forecast")).to_contain_text("That part is an extrapolation")
    audit()
    page.set_viewport_size({"width": 375, "height": 800})
    expect(page.locator("#answer .main-svg").first).to_have_attribute("width", re.compile(r"^3\d\d"))
    page.reload(wait_until="networkidle")
    unfold(page, "paper")
    audit()
    follow(page, "Report to print")
    expect(page.locator(".js-plotly-plot")).to_have_count(page.locator(".plot").count())
    expect(page.get_by_text("The run was the unit of replication")).to_be_visible()
    page.emulate_media(media="print")
    boxes = page.locator(".report :is(h2, h3, p, .canvas, figcaption, table):visible").evaluate_all(
        "parts => parts.map(part => part.getBoundingClientRect()).map(box => [box.top, box.bottom])"
    )
    # In one column of blocks, a page break cannot print one part over another.
    assert all(above[1] <= below[0] + 1 for above, below in pairwise(boxes))
    page.emulate_media(media="screen")
    audit()


def test_two_diets_from_the_form_to_the_answer_and_its_figure(page, client, audit):
    page.set_viewport_size({"width": 375, "height": 800})
    page.goto("/new")
    page.get_by_label("The best temperature").check()
    field(page, "measure").select_option("stage")
    page.get_by_label("Yes, such as diets").check()
    field(page, "g0.name").fill("Diet")
    field(page, "g0.levels").fill("Liver, Muscle")
    press(page, "Find the best curves")
    found = finished(page, client)
    expected = Expectation(truth="degree_days", outcome="time", size=0, group_size=-0.2, name="Time to pupation")
    content = simulated_csv(Design.from_result(Spec.model_validate(found["spec"]), found), expected)
    page.goto(found["url"] + "/results")
    upload(page, "File of measurements", content)
    press(page, "Fit the effect")
    expect(page.locator("#answer")).to_contain_text(re.compile(r"Muscle slows development by (1[7-9]|2[0-3])"))
    assert len(page.locator("main").inner_text().split()) < 300
    audit()
    unfold(page, "paper")
    assert b"Muscle" in downloaded(page, "SVG of figure 1, one column")
    audit()
