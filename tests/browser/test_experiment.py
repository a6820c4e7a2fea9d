"""One experiment on a phone, from the form to an archive that another server imports."""

import io
import re
from datetime import UTC, datetime, timedelta

import numpy as np
from openpyxl import load_workbook
from playwright.sync_api import expect

from support.pages import downloaded, field, finished, follow, plotted, press, unfold, upload
from support.servers import without_workers

from .test_entry import PHONE, all_saved, begin, enter

WIDE = {"width": 1280, "height": 800}


def length(run, time, diet):
    noise = np.random.default_rng([run, round(time), len(diet)]).normal(0, 0.1)
    return round(2 + time / (24 if "Liver" in diet else 36) + noise, 2)


def at_both_widths(page, audit):
    for size in (WIDE, PHONE):
        page.set_viewport_size(size)
        page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth", timeout=5000)
        audit()


def test_two_diets_through_three_days_and_a_next_round_to_an_archive(page, client, audit, tmp_path):
    page.set_viewport_size(PHONE)
    page.goto("/new")
    page.get_by_label("The best temperature").check()
    page.get_by_label("Yes, such as diets").check()
    field(page, "g0.name").fill("Diet")
    field(page, "g0.levels").fill("Liver, Muscle")
    unfold(page, "all-controls")
    for name, text in {"runs": "6", "chambers": "6", "sampling": "48, 144, 240", "animals": "1", "vials": "1"}.items():
        field(page, name).fill(text)
    press(page, "Find the best curves")
    home = f"/d/{(design := finished(page, client)['id'])}"
    assert client.json(f"/api/designs/{design}")["spec"]["sampling"] == {"times": [48, 144, 240], "animals": 1}
    start = {"start": f"{datetime.now(UTC) - timedelta(hours=239):%Y-%m-%dT%H:%M}", "timezone": "UTC"}
    client.put(f"/api/designs/{design}/schedule", json=start).raise_for_status()
    for time in (48, 144, 240):
        page.goto(home)
        follow(page, "Enter readings")
        page.goto(f"{home}/enter?time={time}")  # as if it were that day
        if time == 48:
            begin(page, "AB")
        for _ in range(12):
            run = int(re.search(r"\d+", page.locator("h1").inner_text())[0])
            enter(page, length(run, time, page.locator("#vial-contents").inner_text()))
            if page.locator("#doubt").is_visible():
                page.wait_for_function("() => performance.now() - lastAct > BOUNCE")
                page.locator("#sure").click()
        all_saved(page)
        page.goto(home)
        if time == 144:
            assert len(plotted(page, "Length so far")) == 12
            at_both_widths(page, audit)
            unfold(page, "fit-now")
            press(page, "Get the results so far")
            expect(page.locator("#unfinished")).to_contain_text("inflates false alarms")
    expect(page.locator("#now")).to_contain_text("36 readings, in 6 of 6 runs. The results are out of date.")
    press(page, "Get the results")
    expect(page.locator("#answer")).to_contain_text("Muscle")
    follow(page, "Next round")
    field(page, "new_runs").fill("2")
    press(page, "Find the next round")
    later = page.url.partition("?")[0]
    book = load_workbook(io.BytesIO(downloaded(page, "Excel workbook")))
    for run, time, _, diet, _, value in book["Measurements"].iter_rows(min_row=2):
        value.value = value.value or length(run.value, time.value, diet.value)
    book["Measurements"]["F2"].value += 1
    book.save(filled := io.BytesIO())
    follow(page, "Results")
    upload(page, "File of measurements", filled.getvalue())
    expect(page.locator("#joining")).to_contain_text("12 new readings, 35 there already and 1 conflict")
    at_both_widths(page, audit)
    press(page, "Add, and fit the effect")
    at_both_widths(page, audit)
    press(page, "Keep the table's")
    follow(page, "Back to the experiment")
    press(page, "Get the results")
    answer = page.locator("#answer .answer").inner_text()
    expect(page.locator(".heading")).to_contain_text("48 measurements in 8 runs")
    result = client.json(f"/api/analyses/{page.url[-32:]}")
    page.goto(later)
    archive = downloaded(page, "Archive (.eln)")
    page.goto("/")
    at_both_widths(page, audit)

    with without_workers(tmp_path) as fresh, page.context.browser.new_page(viewport=PHONE) as other:
        other.goto(f"{fresh.base_url}/import")
        other.get_by_label("Archive").set_input_files(
            {"name": "a.eln", "mimeType": "application/zip", "buffer": archive}
        )
        press(other, "Import it")
        expect(other.locator("#now")).to_contain_text("48 readings, in 8 of 8 runs. The results are up to date.")
        follow(other, "See the results")
        expect(other.locator("#answer .answer")).to_have_text(answer)
        again = fresh.json(f"/api/analyses/{other.url[-32:]}")
    assert again | {"id": result["id"], "url": result["url"]} == result
