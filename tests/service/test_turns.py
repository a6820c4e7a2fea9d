"""Costly requests take turns, stop when their client leaves, and never hold up pages."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import pytest

from curveplan.formats import allowance, reactors
from curveplan.jobs.local import LocalPool
from curveplan.model import caps
from curveplan.web.api import downloads
from support.servers import connect, until, without_workers
from support.specs import factor, spec
from support.trays import SPRING


@pytest.fixture(scope="module")
def member(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(caps, "TURN_WAIT_SECONDS", 1)
        with without_workers(tmp_path_factory.mktemp("turns"), LocalPool(1), passphrase="words") as client:
            client.headers["Authorization"] = "Bearer words"
            client.design = client.solve(spec(factor(3, 9), effort="quick"))["id"]
            client.put(f"/api/designs/{client.design}/schedule", json=SPRING).raise_for_status()
            yield client


@pytest.fixture
def visitor(member):
    with connect(member.base_url) as client:
        yield client


@pytest.fixture
def endless(monkeypatch):
    """Makes the plot's download go on until it is released or stopped."""
    release, started, stopped = threading.Event(), [], []

    def image(_):
        started.append(True)
        try:
            while not release.wait(0.01):
                allowance.check_time()
        except allowance.OutOfTimeError:
            stopped.append(True)
            raise
        return "<svg/>"

    monkeypatch.setattr(downloads, "design_image", image)
    yield release, started, stopped
    release.set()


def test_a_flood_of_files_is_turned_away_while_pages_and_members_are_served(member, visitor, endless, monkeypatch):
    monkeypatch.setattr(caps, "VISITOR_SECONDS", 600)
    (release, started, _), api = endless, f"/api/designs/{member.design}"
    with ThreadPoolExecutor(50) as threads:
        flood = [threads.submit(visitor.get, f"{api}/plot.svg") for _ in range(50)]
        until(lambda: len(started) == caps.TURNS_PER_LINK)
        assert visitor.get(f"/d/{member.design}").status_code == 200
        for bench in ("schedule", "programme", "enter", "sheet", "schedule/sheet", "schedule/labels"):
            assert visitor.get(f"/d/{member.design}/{bench}").status_code == 200
        assert member.get(f"{api}/programme.csv").status_code == 200
        until(lambda: sum(each.done() for each in flood) == 50 - caps.TURNS_PER_LINK)
        release.set()
    replies = sorted((each.result().status_code, each.result().headers.get("retry-after")) for each in flood)
    assert replies == [(200, None)] * 2 + [(429, "5")] * 48
    assert visitor.get(f"{api}/plot.svg").status_code == 200


def test_work_stops_when_its_client_leaves(member, endless):
    _, started, stopped = endless
    with connect(member.base_url, headers=member.headers) as leaver:
        while not started:
            with suppress(httpx.ReadTimeout):
                leaver.get(f"/api/designs/{member.design}/plot.svg", timeout=0.5)
    until(lambda: len(stopped) == len(started), patience=30)


def test_a_visitors_time_is_limited_and_a_members_is_not(member, visitor, monkeypatch):
    monkeypatch.setattr(caps, "VISITOR_SECONDS", -1)
    for name in ("programme.csv", "programmes.zip?format=cel", "pioreactor.yaml?run=1", "workbook.xlsx", "plot.svg"):
        refused = visitor.get(path := f"/api/designs/{member.design}/{name}")
        assert (refused.status_code, "or sign in" in refused.json()["detail"][0]["msg"]) == (422, True)
        assert member.get(path).status_code == 200
    assert "or sign in" in visitor.get(f"/d/{member.design}/programme").text


def test_a_download_that_nobody_reads_gives_up_its_turn(member, visitor, monkeypatch):
    monkeypatch.setattr("curveplan.web.turns._LEASE", 0.3)
    monkeypatch.setattr(downloads, "design_image", lambda _: "x" * 30_000_000)
    path, plain = f"/api/designs/{member.design}/plot.svg", {"Accept-Encoding": "identity"}
    with visitor.stream("GET", path, headers=plain) as first, visitor.stream("GET", path, headers=plain):
        until(lambda: visitor.get(f"/api/designs/{member.design}/design.json").status_code == 200, patience=30)
        assert len(first.read()) == int(first.headers["content-length"]) == 30_000_000


def test_the_preview_writes_out_only_the_run_that_it_shows(member, visitor, monkeypatch):
    written, profile = [], reactors.profile
    monkeypatch.setattr(reactors, "profile", lambda *given: written.append(given[1]) or profile(*given))
    page = member.get(f"/d/{member.design}/programme?format=yaml&tolerance=0.02&run=3").text
    assert (written, "of the design's efficiency" in page) == (["run 3"], True)


@pytest.mark.parametrize(
    ("cap", "path"),
    [
        ("SHEET_SEGMENTS", "/d/{}/sheet"),
        ("WORKBOOK_ROWS", "/api/designs/{}/workbook.xlsx"),
        ("ARCHIVE_BYTES", "/api/designs/{}/programmes.zip"),
        ("PROFILE_STEPS", "/api/designs/{}/pioreactor.yaml?run=1"),
    ],
)
def test_files_beyond_their_caps_are_refused(member, monkeypatch, cap, path):
    monkeypatch.setattr(caps, cap, 5)
    reply = member.get(path.format(member.design))
    assert (reply.status_code, "Choose one run" in reply.text) == (422, True)


def test_a_visitor_cannot_send_a_large_body(visitor):
    assert visitor.post("/login", data={"passphrase": "x" * caps.VISITOR_BODY_BYTES}).status_code == 413
