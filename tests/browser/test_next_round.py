"""From a rehearsal to its results page, and from results to the next round."""

from playwright.sync_api import expect

from support.pages import field, follow, press, unfold
from support.rounds import analyse, measurements

PHONE = {"width": 375, "height": 800}


def test_from_results_to_the_next_round(page, client, larvae, audit):
    design = client.solve(larvae["spec"] | {"name": "First round", "effort": "quick"})
    page.set_viewport_size(PHONE)
    page.goto(analyse(client, design, measurements(design), model="auto")["url"])
    unfold(page, "go-on")
    expect(field(page, "new_runs")).to_have_value("6")
    expect(page.locator("#next-round")).to_contain_text("what it has just learnt of the organism")
    follow(page, "Next round")
    field(page, "new_runs").fill("4")
    audit()
    press(page, "Find the next round")
    expect(page.locator("#new-runs")).to_contain_text("development clock should get roughly")
    expect(page.locator("#new-runs")).to_contain_text("Do runs 13–16.")
    expect(page.locator("#curves .panel").first).to_contain_text("Run 13")
    expect(page.get_by_role("heading", level=1)).to_have_text("First round, next round")
    audit()


def test_from_a_rehearsal_to_its_results_page(page, larvae, audit):
    page.set_viewport_size(PHONE)
    page.goto(larvae["url"] + "/rehearse")
    field(page, "start").fill("30")
    field(page, "outcome").select_option("proportion")
    expect(field(page, "size")).to_have_value("-15%")
    expect(field(page, "start")).to_have_value("30")
    page.get_by_text("More settings").click()
    field(page, "effort").select_option("quick")
    press(page, "Simulate")
    expect(page.locator("#answer")).to_contain_text("the chance of showing that the timing of Temperature matters")
    expect(page.locator("#guesses")).to_contain_text("-15 percentage points")
    audit()
    press(page, "See the results page for this data")
    expect(page.get_by_role("heading", level=1)).to_contain_text("simulated data")
    expect(page.locator("#answer")).to_contain_text("Alive")
