"""At the bench, nothing is lost or doubled: by a double tap, a lost connection, a second person or a dead server."""

import os
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from support.servers import Server
from support.specs import spec

PHONE = {"width": 375, "height": 667}
DIETS = [{"name": "Diet", "levels": ["Liver", "<b>Agar"]}]
SPEC = spec(runs=6, groups=DIETS, sampling={"times": [24, 48, 240], "animals": 2}, effort="quick")


def under_way(client):
    """A design whose check at 48 h is due now."""
    design = client.solve(SPEC)["id"]
    start = f"{datetime.now(UTC) - timedelta(hours=48):%Y-%m-%dT%H:%M}"
    client.put(f"/api/designs/{design}/schedule", json={"start": start, "timezone": "UTC"}).raise_for_status()
    return design


def stored(client, design, part="readings"):
    found = [own["reading"] for own in client.json(f"/api/designs/{design}/table")[part]]
    return [(own["run"], int(own["vial"]), own["value"]) for own in found]


def begin(page, who, name="Length (mm)", kind="A number"):
    page.get_by_label(kind, exact=True).check()
    page.get_by_label("Its name").fill(name)
    page.get_by_label("Your name").fill(who)


def enter(page, *values):
    for value in values:
        page.locator("[name=value]").fill(str(value))
        page.keyboard.press("Enter")


def all_saved(*pages):
    for page in pages:
        expect(page.locator("#status")).to_have_text("All saved.")


def tap(page, name):
    """Later than a double tap."""
    page.wait_for_function("() => performance.now() - lastAct > BOUNCE")
    page.get_by_role("button", name=name).last.dblclick()


def test_from_todays_task_through_slips_and_a_lost_connection(page, client, audit):
    design = under_way(client)
    page.set_viewport_size(PHONE)
    page.goto(f"/d/{design}/schedule")
    page.locator("#next").get_by_role("link", name="Enter").click()
    expect(page.locator("#vial-contents")).to_contain_text("Place 1")
    first = int(page.locator("h1").inner_text()[-1])
    enter(page, 4)
    expect(page.locator("#fault")).to_contain_text("Say what you measure")
    begin(page, "Ana")
    audit()
    page.get_by_role("button", name="Save", exact=True).dblclick()
    enter(page, "4,0")
    expect(page.locator("h1")).to_have_text(f"Run 1, vial {3 - first}")
    enter(page, 45)
    expect(page.locator("#doubt")).to_contain_text("45 is far from the others")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="The next vial").click()
    expect(page.locator("#fault")).to_have_text("Save 45 first, or clear it.")
    page.get_by_role("button", name="Save", exact=True).click()
    audit()
    page.get_by_role("button", name="Yes, save it").click()
    all_saved(page)
    tap(page, "Take back")
    all_saved(page)
    assert stored(client, design) == [(1, first, 4)] * 2

    # The readings arrive, but the answers never do. Then the page is loaded again with them still waiting.
    page.route("**/readings", lambda route: (route.fetch(), route.abort()))
    enter(page, 5)
    expect(page.locator("#status")).to_contain_text("1 not sent yet")
    page.context.set_offline(True)
    page.unroute_all(behavior="wait")
    enter(page, 5.5, 6)
    expect(page.locator("#status")).to_have_text("No connection. Carry on. 3 not sent yet, and kept on this phone.")
    expect(page.locator("#save")).to_be_in_viewport(ratio=1)
    page.route("**/readings", lambda route: route.abort())
    page.context.set_offline(False)
    page.reload()
    expect(page.locator("#had")).to_contain_text("6 · Ana · not sent yet")
    page.unroute_all(behavior="wait")
    page.evaluate("dispatchEvent(new Event('online'))")
    all_saved(page)
    assert [(run, value) for run, _, value in stored(client, design)] == [(1, 4), (1, 4), (1, 5), (1, 5.5), (2, 6)]
    reading = client.json(f"/api/designs/{design}/table")["readings"][0]["reading"]
    assert (reading["time"], reading["measure"], reading["unit"]) == (48, "Length", "mm")
    expect(page.locator("#caution")).to_be_hidden()
    page.clock.set_fixed_time(datetime.now(UTC) + timedelta(hours=24))
    page.evaluate("dispatchEvent(new Event('online'))")
    expect(page.locator("#caution")).to_contain_text("The run is now at 72 h. Is 48 h the check")
    page.set_viewport_size({"width": 1280, "height": 800})
    audit()


def test_two_people_count_one_vial(page, browser, server, client, audit):
    design = under_way(client)
    with browser.new_context(base_url=server.url, viewport=PHONE) as context:
        other = context.new_page()
        page.set_viewport_size(PHONE)
        for own, who in ((page, "Ana"), (other, "Bo")):
            own.goto(f"/d/{design}/enter?run=3&vial=1")
            begin(own, who, "Pupated", "A stage reached")
            own.get_by_label("At the start").fill("10")
            all_saved(own)
        page.context.set_offline(True)
        enter(page, 3, 1)
        enter(other, 4, 1)
        all_saved(other)
    page.context.set_offline(False)
    expect(page.locator("#refused")).to_contain_text("your 3 is not in the table. Bo has already entered 4 of 10")
    assert ([own[2] for own in stored(client, design)], stored(client, design, "conflicts")) == ([4, 1], [(3, 1, 3)])
    audit()
    tap(page, "Use mine")
    all_saved(page)
    assert (sorted(own[2] for own in stored(client, design)), stored(client, design, "conflicts")) == ([1, 3], [])


@pytest.mark.skipif(os.name == "nt", reason="A killed server's port is not free at once.")
def test_through_signing_in_and_a_killed_server(browser, tmp_path):
    options = {"workers": 1, "env": {"CURVEPLAN_PASSPHRASE": "open sesame"}}
    with Server(tmp_path, **options) as first, browser.new_context(base_url=first.url, viewport=PHONE) as context:
        first.client.headers["Authorization"] = "Bearer open sesame"
        design, page = under_way(first.client), context.new_page()
        page.goto(f"/d/{design}/enter?run=2&vial=2")
        page.get_by_role("link", name="Sign in to enter readings").click()
        page.locator("[name=passphrase]").fill("open sesame")
        page.keyboard.press("Enter")
        expect(page.locator("#had")).to_be_attached()
        expect(page.locator("h1")).to_have_text("Run 2, vial 2")
        begin(page, "Ana")
        enter(page, 7, 7.1)
        all_saved(page)
        enter(page, 7.2)
        first.process.kill()
        first.process.wait()
        enter(page, 7.3, 7.4)
        expect(page.locator("#status")).to_contain_text("No connection")
        cookies = context.cookies()
        context.clear_cookies()
        with Server(tmp_path, port=first.url.rpartition(":")[2].strip("/"), **options) as second:
            expect(page.locator("#status")).to_contain_text("You are signed out")
            context.add_cookies(cookies)
            all_saved(page)
            second.client.headers["Authorization"] = "Bearer open sesame"
            assert [own[2] for own in stored(second.client, design)] == [7, 7.1, 7.2, 7.3, 7.4]
