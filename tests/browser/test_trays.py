from playwright.sync_api import expect

from curveplan import Spec
from curveplan.model.design import Design
from support.pages import downloaded, field, finished, follow, press, start_example
from support.trays import assert_same_curves, replay

PHONE = {"width": 375, "height": 667}


def test_on_a_phone_from_the_form_to_the_schedule_and_a_late_move(page, client, audit):
    page.set_viewport_size(PHONE)
    page.goto("/new?learn=clock")
    expect(field(page, "visits")).to_be_hidden()
    field(page, "f0.way").select_option("trays")
    expect(field(page, "f0.low")).to_be_hidden()
    page.get_by_text("Your sampling plan").click()
    typed = {"name": "Flies", "f0.values": "15, 22, 30", "start": "2099-03-23T09:00", "timezone": "Europe/London"}
    for name, text in (typed | {"sampling": "Tuesdays at 9", "animals": "10"}).items():
        field(page, name).fill(text)
    expect(page.get_by_text("15 chances to move")).to_be_visible()
    audit()
    press(page, "Find the best curves")
    body = finished(page, client)
    expect(page.get_by_role("heading", name="What each further move would gain")).to_be_visible()
    curve = page.locator(".panel .canvas").first.bounding_box()
    assert page.evaluate("scrollY") + curve["y"] + curve["height"] < PHONE["height"], "on the first screen"
    audit()

    follow(page, "Run")
    expect(page.locator("#next h2")).to_contain_text("Mon 23 Mar 9:00")
    expect(page.locator("#next li").nth(1)).to_be_in_viewport(ratio=1)
    expect(page.get_by_text("The clocks change")).to_be_visible()
    expect(page.get_by_text("Measure 10 animals from each tray.")).to_have_count(2)
    assert_same_curves(replay(downloaded(page, "Add to calendar")), Design.from_result(Spec(**body["spec"]), body))
    audit()

    page.get_by_role("link", name="Late or missed?").first.click()
    audit()
    field(page, "at").fill("2099-01-01T09:00")
    press(page, "Save the note")
    expect(field(page, "at-fault")).to_contain_text("must come after")
    page.get_by_label("Not moved").check()
    press(page, "Save the note")
    expect(page.locator("#happened li").first).to_contain_text("missed")
    page.get_by_text("Add an incubator's log").click()
    log = b"time (h),Temperature (\xc2\xb0C)\n" + b"".join(b"%d,%.1f\n" % (h, 15.5 + h % 3 / 10) for h in range(241))
    field(page, "log").set_input_files({"name": "cold.csv", "mimeType": "text/csv", "buffer": log})
    press(page, "Add the log")
    expect(page.get_by_text("cold.csv, from 15.5 to 15.7 °C")).to_be_visible()
    for printed in ("Sheet to print", "Labels"):
        follow(page, printed)
        audit()
        follow(page, "Back to the schedule")

    follow(page, "Overview")
    follow(page, "Edit a copy")
    press(page, "Find the best curves")
    assert finished(page, client)["spec"] == body["spec"]


def test_programmed_rounds_get_dates_and_the_path_shows_where_they_stand(page, client, audit):
    start_example(page, "Four real incubators")
    finished(page, client)
    expect(page.locator(".path .next a")).to_have_text("Rehearse")
    follow(page, "Get the schedule")
    field(page, "start").fill("2020-06-01T09:00")
    audit()
    press(page, "Make the schedule")
    expect(page.get_by_role("heading", name="Nothing is left to do")).to_be_visible()
    expect(page.locator(".path .next a")).to_have_text("Results")
    page.get_by_text("Change the dates").click()
    field(page, "start").fill("2099-06-01T09:00")
    press(page, "Save the dates")
    expect(page.locator(".path .next")).to_contain_text("Starts Mon 1 Jun")
    expect(page.get_by_text("Start round 3: runs 9, 10, 11 and 12.")).to_be_visible()
    audit()
    follow(page, "Programme of run 2")
    expect(page.get_by_role("heading", name="Run 2")).to_be_visible()


def test_the_home_example_comes_with_its_schedule(page, client):
    start_example(page, "Three incubators and some trays")
    finished(page, client)
    follow(page, "Get the schedule")
    expect(page.get_by_text("Measure 10 larvae from each tray.")).to_have_count(4)
