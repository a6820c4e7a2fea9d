"""Short ways to drive a page."""

from pathlib import Path

from playwright.sync_api import expect


def field(page, name):
    return page.locator(f'[id="{name}"]')


def press(page, name):
    page.get_by_role("button", name=name).first.click()


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).last.click()


def unfold(page, *names):
    for name in names:
        page.locator(f"details#{name} > summary").click()


def downloaded(page, name, role="link"):
    with page.expect_download() as download:
        page.get_by_role(role, name=name).first.click()
    return Path(download.value.path()).read_bytes()


def finished(page, client):
    """The design that the page has come to show."""
    expect(page.get_by_text("This is proved")).to_be_visible()
    return client.json(f"/api/designs/{page.url[-32:]}")


def upload(page, label, content):
    form = page.locator("form", has=page.get_by_label(label))
    form.get_by_label(label).set_input_files({"name": "data.csv", "mimeType": "text/csv", "buffer": content})
    form.get_by_role("button", name="Upload and preview").click()


def plotted(page, label):
    plot = page.locator(f'[data-label="{label}"]')
    plot.scroll_into_view_if_needed()
    return plot.locator(".js-plotly-plot").evaluate("plot => JSON.parse(JSON.stringify(plot.data))")


def start_example(page, name):
    """They are folded away once the lab has work of its own."""
    page.goto("/")
    if page.locator("#examples").get_attribute("open") is None:
        unfold(page, "examples")
    press(page, name)
