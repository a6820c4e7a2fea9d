"""The manual is served in the app, and every link into it lands on its heading."""

import re
from pathlib import Path

import pytest

from curveplan.web import manual
from support.servers import without_workers

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def visitor(tmp_path_factory):
    with without_workers(tmp_path_factory.mktemp("help"), passphrase="not given") as client:
        yield client


def lands(visitor, address):
    path, _, anchor = address.partition("#")
    reply = visitor.get(path)
    return reply.status_code == 200 and (not anchor or f' id="{anchor}"' in reply.text)


def test_every_page_of_the_manual_is_listed_and_needs_no_sign_in(visitor):
    listed = re.findall(r'href="/help/([\w-]+)"', visitor.get("/help").text)
    assert sorted(listed) == sorted(path.stem for path in (ROOT / "docs").glob("*.md"))
    assert listed[0] == "first-experiment"
    page = visitor.get("/help/limits").text
    assert '<h1 id="limits">Limits</h1>' in page
    assert "<td>Steps</td>" in visitor.get("/help/choosing").text


@pytest.mark.parametrize("name", manual.pages())
def test_a_pages_links_and_pictures_work_offline(visitor, name):
    addresses = set(re.findall(r'(?:href|src)="([^"]+)"', manual.pages()[name].html))
    whole = {a: a if a[0] == "/" else f"/help/{name}{a}" if a[0] == "#" else f"/help/{a}" for a in addresses}
    assert [given for given, address in whole.items() if not lands(visitor, address)] == []


def test_links_from_the_apps_pages_land_on_their_headings(visitor):
    templates = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "templates").rglob("*.html"))
    links = set(re.findall(r'\bhelp(?:_url)?\("([\w-]+)"(?:, "([\w-]*)")?', templates))
    assert links
    assert [link for link in links if not lands(visitor, manual.help_url(*link))] == []


def test_addresses_that_releases_gave_out_still_land(visitor):
    pages = "api code files first-experiment incubators limits method models performance results search"
    headings = {
        "choosing": "how-the-factor-changes what-best-means what-you-want-to-learn",
        "incubators": "downloads",
        "lab": "sharing",
        "next-round": "how-much-narrower",
        "own-data": "the-measurements",
        "rehearsing": "how-the-power-is-found",
        "trays": "moving-trays the-schedule what-this-assumes",
    }
    links = [(page, "") for page in pages.split()] + [(page, a) for page, own in headings.items() for a in own.split()]
    assert [link for link in links if not lands(visitor, manual.help_url(*link))] == []


@pytest.mark.parametrize("path", ["nothing", "..%2FREADME", "images/..%2Fapi.md", "images/none.png"])
def test_nothing_else_is_served(visitor, path):
    assert visitor.get(f"/help/{path}", follow_redirects=True).status_code == 404
