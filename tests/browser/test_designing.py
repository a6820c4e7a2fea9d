import re

import pytest
from playwright.sync_api import expect

from support.pages import downloaded, field, finished, follow, press, start_example, unfold
from support.specs import factor, slow, spec, spline, term


def test_from_an_example_to_its_link_and_downloads(page, client):
    start_example(page, "Larval growth under temperature")
    design = finished(page, client)
    expect(page.locator(".panel .js-plotly-plot")).to_have_count(12)
    expect(page.get_by_text("cannot show when the effect acts")).to_be_visible()
    press(page, "Copy link")
    assert page.evaluate("navigator.clipboard.readText()") == design["url"]
    assert "run,time,Temperature (°C)" in downloaded(page, "Setpoints CSV").decode()
    assert downloaded(page, "Plot image").startswith(b"<svg")
    follow(page, "Overlay")
    expect(page.locator("#curves .scatterlayer .trace")).to_have_count(12)
    assert downloaded(page, "Save image", "button").startswith(b"\x89PNG")
    page.locator("#curves .numbers summary").click()
    expect(page.locator("#curves tbody tr")).to_have_count(12 * 9)


def test_the_form_advises_refuses_and_keeps_what_was_typed(page, client):
    page.goto("/new?learn=timing")
    field(page, "name").fill("Blowflies")
    field(page, "f0.shape").select_option("0")
    field(page, "f0.changes").fill("6")
    press(page, "Use 7 changes (9 breakpoints)")
    expect(field(page, "f0.changes")).to_have_value("7")
    field(page, "runs").fill("4")
    expect(field(page, "runs-fault")).to_contain_text("at least 5 runs")
    press(page, "Find the best curves")
    expect(page.get_by_text("Nothing was started")).to_be_visible()
    expect(field(page, "name")).to_have_value("Blowflies")
    expect(field(page, "runs")).to_be_focused()
    press(page, "Use 5 runs")
    expect(field(page, "runs-fault")).to_be_hidden()
    press(page, "Find the best curves")
    design = finished(page, client)
    drawn = page.locator(".panel .js-plotly-plot").first.evaluate("plot => plot.data[0].x")
    assert drawn[:4] == [0, 30, 30, 60], "steps are drawn as steps"
    follow(page, "Edit a copy")
    field(page, "runs").fill("6")
    field(page, "runs").press("Enter")
    assert finished(page, client)["spec"] == design["spec"] | {"runs": 6}


def test_the_draft_follows_the_form_and_the_design_says_what_its_hedge_did(page, client):
    page.goto("/new")
    expect(page.locator(".drafted svg")).to_have_count(12)
    field(page, "time_unit").select_option("d")
    expect(field(page, "takes")).to_have_value("10")
    unfold(page, "all-controls")
    field(page, "runs").fill("9")
    expect(page.locator(".drafted svg")).to_have_count(9)
    field(page, "warmest").fill("28")
    expect(field(page, "f0.high")).to_have_value("28")
    expect(page.locator("#reasons")).to_contain_text("You changed this below")
    expect(page.locator("#draft")).to_contain_text("15 to 28")
    drafted = float(field(page, "draft-value").text_content())
    press(page, "Find the best curves")
    design = finished(page, client)
    assert design["spec"]["hedge"] == 0.2
    assert drafted == pytest.approx(design["value"], rel=0.15)
    kept = design["review"]["hedge"]["efficiency_kept"]
    expect(page.locator("#aims")).to_contain_text(f"Given up: {1 - kept:.0%} of the efficiency")
    assert page.locator("#aims .canvas").is_visible()


def test_on_a_phone_from_the_home_page_to_the_programme_of_a_heat_wave(page, client, audit):
    page.set_viewport_size({"width": 375, "height": 667})
    page.goto("/")
    page.locator('main a[href="/new"]').first.click()
    page.get_by_label("When a heat wave does harm").check()
    field(page, "hot").fill("37")
    page.get_by_label("Yes, such as diets").check()
    field(page, "g0.name").fill("Diet")
    field(page, "g0.levels").fill("Liver, Agar")
    expect(page.locator("#reasons")).to_contain_text("Two vials")
    audit()
    press(page, "Find the best curves")
    assert finished(page, client)["spec"]["groups"] == [{"name": "Diet", "levels": ["Liver", "Agar"]}]
    follow(page, "Incubator files")
    assert ",hold," in (text := downloaded(page, "All runs (one CSV)").decode())
    assert {line.split(",")[7] for line in text.splitlines()[1:]} == {"25", "37"}


def test_thousands_are_written_in_full_on_axes(page, client):
    light = factor(name="Light", unit="lux", low=0, high=20_000)
    page.goto(client.solve(spec(light, terms=[term(spline(0, 3), "Light")], duration=14_400, time_unit="min"))["url"])
    expect(page.locator(".panel").first.locator(".ytick").last).to_have_text("20,000")


def test_factors_of_each_kind_curvature_and_an_interaction(page, client):
    page.goto("/new?learn=timing")
    field(page, "runs").fill("16")
    for key in ("f1", "f2", "f3"):
        press(page, "Add a factor")
        field(page, f"{key}.name").fill({"f1": "Spare", "f2": "Diet", "f3": "Density"}[key])
    press(page, "Remove factor 2")
    expect(field(page, "f1.name")).to_have_count(0)
    field(page, "f2.kind").select_option("levels")
    field(page, "f2.levels").fill("Liver\nAgar\nMuscle")
    field(page, "f3.kind").select_option("constant")
    field(page, "f3.low").fill("10")
    field(page, "f3.high").fill("90")
    field(page, "f0.curved").check()
    press(page, "Add an interaction")
    expect(page.get_by_role("heading", name="needs at least 11 runs")).to_be_visible()
    press(page, "Find the best curves")
    effects = [term["factors"] for term in finished(page, client)["spec"]["terms"]]
    assert effects == [["Temperature"], ["Diet"], ["Density"], ["Temperature", "Temperature"], ["Temperature", "Diet"]]
    page.goto(page.url + "/sheet")
    expect(page.get_by_text(re.compile(r"Diet: (Liver|Agar|Muscle)"))).to_have_count(16)


def test_a_penalty_is_offered_when_runs_are_short(page, client):
    page.goto("/new?learn=timing")
    field(page, "f0.changes").fill("15")
    field(page, "f0.effect.detail").fill("8")
    field(page, "runs").fill("8")
    press(page, "Add a roughness penalty")
    expect(page.get_by_text("The penalty leaves about")).to_be_visible()
    press(page, "Find the best curves")
    assert finished(page, client)["spec"]["penalty"] > 0
    expect(page.get_by_text("of the 11 parameters to the data")).to_be_visible()


def test_a_saved_incubator_fills_the_form_and_checks_the_programme(page, client):
    page.goto("/incubators")
    for name, text in {
        "name": "Cold room",
        "low": "4",
        "high": "28",
        "max_rise": "0,25",
        "max_fall": "0.125",
        "resolution": "0.5",
    }.items():
        field(page, name).fill(text)
    press(page, "Save incubator")
    page.goto("/new?learn=timing")
    page.get_by_text("What the incubator can do").click()
    field(page, "f0.incubator").select_option(label="Cold room")
    expect(field(page, "f0.high")).to_have_value("28")
    page.get_by_text("Chambers and rounds").click()
    field(page, "chambers").fill("4")
    field(page, "block_chamber").check()
    press(page, "Find the best curves")
    assert finished(page, client)["spec"]["factors"] == [factor(high=28, max_rise=0.25, max_fall=0.125, resolution=0.5)]
    expect(page.get_by_text("without the incubator's limits")).to_be_visible()
    follow(page, "Incubator files")
    field(page, "incubator").select_option(label="Cold room")
    field(page, "format").select_option("cel")
    expect(page.get_by_text("has not been tried on hardware")).to_be_visible()
    assert downloaded(page, "Download this run").startswith(b"[CEL]")
    field(page, "format").select_option("programme")
    follow(page, "Printable run sheet")
    expect(page.get_by_role("heading", name="Run 12: round 3, chamber 4")).to_be_visible()
    expect(page.get_by_alt_text("QR code")).to_have_count(12)


def test_progress_survives_a_reload_and_can_be_cancelled(page, client):
    page.goto(client.json(client.start(slow(effort="thorough", seed=3)))["url"])
    expect(page.get_by_text("Best value so far")).to_be_visible()
    page.reload()
    expect(page.get_by_role("progressbar")).to_be_visible()
    press(page, "Cancel")
    expect(page.get_by_text("cancelled before it finished")).to_be_visible()


def test_typed_constant_runs_are_kept_and_a_failed_run_is_replaced(page, client):
    page.goto("/new?learn=clock")
    page.get_by_text("Runs already done").click()
    field(page, "done").fill("15\n22,5\n30")
    press(page, "Find the best curves")
    first = finished(page, client)
    assert [row[0] for row in first["coefficients"]["Temperature"][:3]] == [15, 22.5, 30]
    expect(page.locator(".badge", has_text="kept")).to_have_count(3)
    follow(page, "Add or replace runs")
    page.get_by_label("Run 2").check()
    press(page, "Find the new runs")
    assert finished(page, client)["value"] < first["value"]
    expect(page.locator(".badge", has_text="kept")).to_have_count(11)


def test_own_curves_are_scored_and_compared_with_the_optimum(page, client, larvae):
    wide = "time,1,2,3,4,5,6\n0,15,30,15,30,22,15\n80,15,30,30,15,15,30\n160,15,30,15,15,30,30\n240,15,30,30,30,15,15"
    # Once the design has an analysis, the next round's form arrives late, and moves the button below it.
    page.goto(f"/d/{larvae['id']}/runs#by-hand", wait_until="networkidle")
    page.locator("[type=file]").set_input_files({"name": "mine.csv", "mimeType": "text/csv", "buffer": wide.encode()})
    press(page, "Upload and preview")
    expect(page.get_by_text("Read runs 1–6")).to_be_visible()
    press(page, "Use these runs")
    own = finished(page, client)
    press(page, "Compare with the optimum")
    best = client.solve(spec(runs=6))["value"]
    expect(page.locator("#scores tbody tr").nth(1).locator("td").nth(1)).to_contain_text(f"{best / own['value']:.0%}")


def test_a_table_fills_in_and_its_cells_open(page, client):
    page.goto("/tables")
    press(page, "Paper's table 1")
    expect(page.locator("#grid[data-status=done] .js-plotly-plot")).to_be_visible()
    expect(page.locator("tfoot td")).to_contain_text(["3", "5", "19"])
    page.get_by_text("Why not?").first.click()
    expect(page.get_by_text("too few breakpoints").first).to_be_visible()
    page.get_by_role("link", name="printed 18.70").click()
    assert finished(page, client)["value"] == pytest.approx(217 / 12)
    follow(page, "Try other choices")
    field(page, "factor_breakpoints").fill("7; 13")
    field(page, "term_breakpoints").fill("")
    field(page, "runs").fill("8, x")
    press(page, "Compute the table")
    expect(field(page, "runs-fault")).to_contain_text("whole number")
    field(page, "runs").fill("8, 16")
    press(page, "Compute the table")
    expect(page.locator("#grid[data-status=done] tbody td a")).to_have_count(4)


def test_search_compare_rename_and_archive(page, client):
    for count in (5, 19):
        client.solve(spec(factor(1, count), name=f"Moth {count}"))
    page.goto("/")
    page.get_by_role("searchbox").fill("moth")
    expect(page.locator(".records li")).to_have_count(2)
    for box in page.locator(".records [type=checkbox]").all():
        box.check()
    press(page, "Compare ticked designs")
    expect(page.locator("#scores tbody tr td:nth-child(3) strong")).to_have_text(["100%", "60%"])
    follow(page, "2. Moth 5")
    follow(page, "Name, notes and sharing")
    field(page, "name").fill("Moth, coarse")
    press(page, "Archive")
    expect(page.get_by_role("heading", name="Moth, coarse")).to_be_visible()
    press(page, "Restore")
    expect(page.get_by_text("This is archived")).to_be_hidden()


def test_names_stay_text_in_pages_and_plots(page, client):
    name = '</script><a href="/x">%{y}</a><img src=x>'
    design = client.solve(spec(factor(name=name, unit="<b>"), terms=[term(spline(0, 3), name)], name=name))
    page.goto(design["url"])
    expect(page.get_by_role("heading", level=1)).to_have_text(name)
    expect(page.locator(".panel .ytitle").first).to_have_text(f"{name} (<b>)")
    expect(page.locator('main img, a[href="/x"], svg a')).to_have_count(0)


def test_by_keyboard_alone(page, client):
    page.goto("/")
    for wanted in ("Describe your experiment", "Find the best curves"):
        for _ in range(80):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.textContent.trim()") == wanted:
                break
        with page.expect_navigation():
            page.keyboard.press("Enter")
    assert finished(page, client)["status"] == "done"
