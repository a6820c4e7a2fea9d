import re
from datetime import datetime, timedelta
from itertools import product

import numpy as np
from playwright.sync_api import expect

from support.pages import press
from support.sheets import STAGES, life_sheet
from support.tables import SMALL, text


def test_a_pasted_table_is_read_by_answering_its_questions(page, client, audit):
    design = client.solve(SMALL)
    rows = [
        (f"Tray {'_ABCD'[n]}", t, round(2 + n * t / 40 + k / 7, 2), 30 + 2 * t + n + k)
        for n in (1, 2, 3, 4)
        for t in (0, 12, 24, 36, 48)
        for k in range(3)
    ]
    page.goto(f"/d/{design['id']}/results")
    page.get_by_text("Or paste a table").first.click()
    pasted = page.get_by_label("Pasted table of responses")
    pasted.fill(text([["Treatment", "Time (h)", "Length (mm)", "Mass (mg)"], *rows], separator="\t").decode())
    page.locator("details[open]").get_by_role("button", name="Upload and preview").click()
    expect(page.get_by_role("heading", name="Which column holds the response")).to_be_focused()
    audit()
    press(page, "Length (mm)")
    expect(page.get_by_role("heading", name="Which run is each of these")).to_be_focused()
    page.get_by_text("Give each its run yourself").click()
    for label, run in zip("ABCD", "2143", strict=True):
        page.get_by_label(f"Tray {label}", exact=True).select_option(run)
    press(page, "Use these runs")
    expect(page.get_by_role("status")).to_contain_text("60 readings")
    page.get_by_text("Read it another way").click()
    press(page, "Mass (mg)")
    expect(page.get_by_role("img", name="Mass as read")).to_be_visible()
    page.set_viewport_size({"width": 375, "height": 700})
    audit()
    press(page, "Fit the effect")
    page.wait_for_url("**/a/*")
    expect(page.get_by_text("Working on it")).to_have_count(0)
    analysis = client.json(f"/api/analyses/{page.url[-32:]}")
    assert (analysis["response"], analysis["model"] != "paper") == ("Mass", True)


def test_an_experiment_goes_from_its_logs_to_its_answer(page, audit):
    rng, start, files, results = np.random.default_rng(3), datetime(2026, 5, 4, 9), [], []
    for trial, incubator in product((1, 2, 3, 4), (2, 5, 6)):
        early, late = rng.uniform(18, 30, 2)
        rows = [(start + timedelta(days=9 * trial, hours=h), round(early if h < 72 else late, 1)) for h in range(145)]
        files.append(
            {"name": f"t{trial}_inc{incubator}.csv", "mimeType": "text/csv", "buffer": text("Time,Temp (°C)", rows)}
        )
        results += [
            (trial, incubator, strain, rng.poisson(60 * np.exp(0.1 * (24 - early)))) for strain in ("Wild", "Lab")
        ]
    page.goto("/analyse")
    audit()
    page.get_by_label("Logs or setpoints").set_input_files(files)
    press(page, "Upload and preview")
    expect(page.get_by_label("Duration")).to_have_value("6")
    page.get_by_label("Unit of time").select_option("h")
    expect(page.get_by_label("Duration")).to_have_value("144")
    audit()
    press(page, "Next: the measurements")
    counts = {
        "name": "counts.csv",
        "mimeType": "text/csv",
        "buffer": text("Trial,Incubator,Strain,Eggs", results[::-1]),
    }
    page.get_by_label("File of measurements").set_input_files(counts)
    press(page, "Upload and preview")
    press(page, "Wild")
    expect(page.get_by_text("Read runs 1–12: 12 readings")).to_be_visible()
    expect(page.get_by_label("The response is")).to_have_value("count")
    expect(page.get_by_label("Use the logged curves")).to_be_checked()
    press(page, "Fit the effect")
    expect(page.get_by_text(re.compile("Temperature affects Eggs .* when it comes matters", re.I))).to_be_visible()


def test_a_dropped_sheet_goes_to_its_answers_with_one_correction(page, audit):
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto("/")
    content = life_sheet(8, stages={"Pupated": STAGES["Pupated"]}).decode()
    dropped = page.evaluate_handle(
        "text => { const sent = new DataTransfer(); sent.items.add(new File([text], 'flies.csv')); return sent; }",
        content,
    )
    page.locator("[data-drop]").dispatch_event("drop", {"dataTransfer": dropped})
    expect(page.get_by_label("Column D holds")).to_have_value("stage")
    expect(page.get_by_text("Mass, from")).to_be_visible()
    page.get_by_label("Column F holds").select_option("ignore")
    expect(page.get_by_text("Mass, from")).to_have_count(0)
    audit()
    page.get_by_role("button", name="Get the results").click()
    expect(page.locator("#summary dt")).to_have_text(["Time until pupated"])
    page.locator("#stages summary").click()
    expect(page.get_by_role("link", name="Share pupated")).to_be_visible()
    expect(page.get_by_role("row", name=re.compile("^All 40"))).to_be_visible()
    audit()
