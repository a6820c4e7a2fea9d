"""Back, Help and sharing, in a real browser."""

from playwright.sync_api import expect


def test_back_shows_the_page_and_not_a_fragment_of_it(page, larvae):
    page.goto(f"/d/{larvae['id']}?view=overlay")
    for label in ("Panels", "Overlay"):
        page.get_by_role("link", name=label).click()
        expect(page.get_by_role("link", name=label)).to_have_attribute("aria-current", "true")
    page.goto("/help")
    page.go_back()
    assert page.get_by_role("heading", level=1).all_inner_texts() == ["Larvae"]


def test_help_and_withdrawing_a_link_on_a_phone(page, audit, client, larvae):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"/d/{client.solve(larvae['spec'])['id']}/details")
    page.get_by_role("button", name="Withdraw the link").click()
    expect(page.get_by_text("anyone who can reach this server").first).to_be_visible()
    audit()
    page.get_by_role("button", name="Share it again").click()
    expect(page.get_by_text("The link is marked as withdrawn")).to_have_count(0)
    page.get_by_role("link", name="Help", exact=True).click()
    audit()
    page.get_by_role("link", name="Incubator files").click()
    expect(page.get_by_role("heading", name="Pioreactors")).to_be_visible()
    audit()
