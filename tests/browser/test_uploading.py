from playwright.sync_api import expect

from support.pages import press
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
