import re

import numpy as np
import pytest

from curveplan.cli import build_parser
from curveplan.web.pages.routes import PAGES
from curveplan.web.settings import Settings
from support.measurements import long_csv
from support.organisms import LARVAE
from support.servers import Server, connect, until, without_workers
from support.specs import FLAT, spec

PUBLIC = "https://curveplan.example.org"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A server as it would run behind a proxy, with a passphrase that it made itself."""
    with Server(
        tmp_path_factory.mktemp("lab"), "--public-url", PUBLIC, "--allow-host", "a.example, b.example", workers=1
    ) as server:
        server.passphrase = re.search(r"Lab passphrase: (\S+)", server.output)[1]
        server.member = connect(server.url, headers={"Authorization": f"Bearer {server.passphrase}"})
        yield server


@pytest.fixture(scope="module")
def stored(lab):
    member = lab.member
    design, other = (member.solve(spec(beta=FLAT, seed=seed, effort="quick")) for seed in (1, 2))
    path = f"/api/designs/{design['id']}"
    table = member.post("/api/tables", json={"spec": design["spec"], "factor": "Temperature", "runs": [6]}).json()
    analysis = member.upload(f"{path}/analyses", long_csv(np.arange(0, 241, 24), np.eye(12, 11) + 1)).json()
    fit = member.upload(f"{path}/analyses", LARVAE.csv(), model="past").json()
    rehearsal = member.post(f"{path}/rehearsals", json={"repeats": 20}).json()
    sheet = member.upload("/api/sheets", b"Temp,Mass\n15,3.1\n20,4.5\n25,5.2\n30,6.9").json()
    incubator = member.post("/api/incubators", json={"name": "Shelf", "low": 0, "high": 50}).json()
    member.ended(f"/api/rehearsals/{rehearsal['id']}")
    cell = member.ended(f"/api/tables/{table['id']}")["cells"][0]["design_id"]
    rows = {"d": design, "other": other, "t": table, "a": analysis, "fit": fit, "r": rehearsal, "incubator": incubator}
    rows |= {"s": sheet, "part": sheet["analyses"][0]}
    return {key: row["id"] for key, row in rows.items()} | {"cell": cell}


def test_any_address_but_loopback_needs_the_passphrase():
    shared = [
        Settings(host=host).is_shared for host in ("127.0.0.1", "localhost", "::1", "0.0.0.0", "192.0.2.7", "labpc")
    ]
    assert shared == [False, False, False, True, True, True]
    assert [Settings(host="0.0.0.0").answers_to(name) for name in ("192.0.2.7", "other.example")] == [True, False]


def test_outsiders_can_list_and_change_nothing(lab, stored):
    open_to_all = re.compile(
        r"/healthz|/api/(designs|tables|analyses|rehearsals|sheets)/\{\w+\}(?!/logs|/table(/|$)|/archive)(/.*)?"
    )
    for path, operations in lab.client.json("/openapi.json")["paths"].items():
        for method in operations:
            reply = lab.client.request(method, re.sub(r"\{\w+\}", stored["d"], path))
            is_open = open_to_all.fullmatch(path) if method == "get" else path.endswith("/predictions")
            assert (reply.status_code == 401) != bool(is_open), (method, path)
    design = f"/d/{stored['d']}"
    pages = ["/", "/new", "/tables", "/tables/new", "/analyses", "/rehearsals", "/incubators", "/import", "/u/0"]
    pages += ["/sheets", "/sheets/0"]
    for path in pages + [f"{design}/{tab}" for tab in ("results", "runs", "rehearse", "details")]:
        assert lab.client.get(path).headers["location"].startswith("/login?next=")
        assert lab.client.post(path).status_code == 401


@pytest.mark.parametrize(
    ("kind", "paths"),
    [
        (
            "d",
            [
                "/d/{}",
                "/d/{}/quality",
                "/d/{}/programme",
                "/d/{}/sheet",
                "/compare?d={}",
                "/api/designs/{}",
                "/api/designs/{}/design.json",
            ],
        ),
        ("t", ["/t/{}", "/api/tables/{}", "/api/tables/{}/table.csv"]),
        ("cell", ["/d/{}", "/api/designs/{}"]),
        (
            "a",
            [
                "/a/{}",
                "/a/{}/runs",
                "/a/{}/slices",
                "/a/{}/prediction?p0=20",
                "/api/analyses/{}",
                "/api/analyses/{}/original",
            ],
        ),
        ("fit", ["/a/{}", "/a/{}/report", "/a/{}/runs", "/a/{}/forecast?p0=20", "/api/analyses/{}"]),
        ("s", ["/s/{}", "/api/sheets/{}"]),
        ("part", ["/a/{}", "/api/analyses/{}"]),
        ("r", ["/r/{}", "/api/rehearsals/{}", "/api/rehearsals/{}/simulated.csv"]),
    ],
)
def test_a_share_link_opens_and_reveals_no_other(lab, stored, kind, paths):
    allowed = {stored[kind], stored[{"t": "cell", "s": "part"}.get(kind, kind)]}
    for path in paths:
        text = lab.client.get(path.format(stored[kind])).raise_for_status().text
        assert set(re.findall(r"\b[0-9a-f]{32}\b", text)) <= allowed, path
        assert "<button" not in text.partition('method="post"')[2].partition("</form>")[0], path


def test_links_use_the_public_address_or_say_that_they_are_local(lab, stored, client, larvae):
    page = lab.client.get(f"/d/{stored['d']}").text
    assert f'value="{PUBLIC}/d/{stored["d"]}"' in page
    assert "only on this computer" not in page
    assert "only on this computer" in client.get(f"/d/{larvae['id']}").text


def test_it_answers_to_the_names_that_it_was_given(lab):
    names = ("curveplan.example.org", "a.example", "b.example", "c.example")
    assert [lab.member.get("/", headers={"Host": name}).status_code for name in names] == [200, 200, 200, 400]


def test_signing_in(lab):
    reply = connect(lab.url).post("/login", data={"passphrase": lab.passphrase, "next": "//elsewhere.example"})
    assert reply.headers["location"] == "/"
    cookie = reply.headers["set-cookie"]
    assert all(flag in cookie for flag in ("HttpOnly", "Secure", "SameSite=lax"))
    assert connect(lab.url).get("/", headers={"Cookie": cookie.partition(";")[0]}).status_code == 200
    assert connect(lab.url).get("/", headers={"Cookie": "curveplan=lab.forged.value"}).status_code == 303


def test_guessing_is_slowed_for_that_address_alone(lab):
    guesser = connect(lab.url, headers={"X-Forwarded-For": "192.0.2.9"})
    assert [guesser.post("/login", data={"passphrase": "guess"}).status_code for _ in range(6)] == [401] * 5 + [429]
    right = {"Authorization": f"Bearer {lab.passphrase}"}
    assert guesser.get("/api/designs", headers=right).status_code == 429
    assert lab.member.get("/api/designs").status_code == 200
    until(lambda: guesser.get("/api/designs", headers=right).status_code == 200)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Host": "elsewhere.example"}, 400),
        ({"Host": "localhost@elsewhere.example"}, 400),
        ({"Host": "localhost:9", "Origin": "http://localhost:9", "Sec-Fetch-Site": "same-origin"}, 303),
    ],
)
def test_other_sites_and_host_names_are_refused(client, headers, status):
    reply = client.post("/examples/larvae", headers=headers)
    assert reply.status_code == status
    assert "script-src 'self';" in reply.headers["content-security-policy"]


def test_the_passphrase_is_made_once_and_a_setting_replaces_it(tmp_path, monkeypatch):
    with without_workers(tmp_path, allowed_hosts=("labpc.example",)) as first:
        made = {"Authorization": f"Bearer {first.lab.gate.passphrase}"}
    with without_workers(tmp_path, allowed_hosts=("labpc.example",)) as second:
        assert (first.lab.gate.is_new, second.lab.gate.is_new) == (True, False)
        assert second.get("/", headers=made | {"Host": "labpc.example"}).status_code == 200
    monkeypatch.setenv("CURVEPLAN_PASSPHRASE", "größe")
    with without_workers(tmp_path, passphrase=build_parser().parse_args(["serve"]).passphrase) as third:
        assert third.get("/api/designs", headers=made).status_code == 401
        assert third.get("/api/designs", headers={"Authorization": "Bearer größe".encode()}).status_code == 200


def public_addresses(lab, letter, row_id):
    """Whatever can be read under one thing's link: its API routes by the schema, and its pages by their routers."""
    kind = {"d": "designs", "t": "tables", "a": "analyses", "r": "rehearsals"}[letter]
    schema = [path for path, operations in lab.client.json("/openapi.json")["paths"].items() if "get" in operations]
    pages = [route.path for router in PAGES for route in router.routes if "GET" in route.methods]
    own = [path for path in schema + pages if path.startswith((f"/api/{kind}/{{", f"/{letter}/{{"))]
    addresses = [re.sub(r"\{\w+\}", row_id, path) for path in own] + [f"/compare?d={row_id}"] * (letter == "d")
    return {address: code for address in addresses if (code := lab.client.get(address).status_code) not in (303, 401)}


@pytest.mark.parametrize("letter", "dtar")
def test_a_withdrawn_link_opens_nothing_until_it_is_shared_again(lab, stored, letter):
    home, before = f"/{letter}/{stored[letter]}", public_addresses(lab, letter, stored[letter])
    assert before[home] == 200
    assert lab.client.post(f"{home}/details", data={"withdrawn": "true"}).status_code == 401
    assert lab.member.post(f"{home}/details", data={"withdrawn": "true"}).status_code == 303
    assert {address: lab.client.get(address).status_code for address in before} == dict.fromkeys(before, 410)
    assert "withdrawn this link" in lab.client.get(home).text
    assert "Share it again" in lab.member.get(home).text
    assert lab.client.get(f"/login?next={home}").status_code == 200
    for other in "dtar".replace(letter, ""):
        assert lab.client.get(f"/{other}/{stored[other]}").status_code == 200
    assert lab.client.get(f"/d/{stored['cell']}").status_code == (410 if letter == "t" else 200)
    lab.member.post(f"{home}/details", data={"withdrawn": "false"})
    assert {address: lab.client.get(address).status_code for address in before} == before
    assert lab.client.get(f"/d/{stored['cell']}").status_code == 200


def test_a_script_withdraws_a_link_and_no_spelling_of_it_gets_through(lab, stored):
    other, path = stored["other"], f"/api/designs/{stored['other']}"
    lab.member.patch(path, json={"withdrawn": True}).raise_for_status()
    encoded = f"%{ord(other[0]):x}{other[1:]}"
    for address in (path, f"/d/{encoded}", f"/compare?d={stored['d']}&d={encoded}", f"/compare?d={other}&d="):
        assert lab.client.get(address).status_code == 410, address
    lab.member.patch(path, json={"name": "Renamed"})
    assert lab.client.get(path).status_code == 410
    lab.member.patch(path, json={"withdrawn": False})
    assert lab.client.get(path).status_code == 200


def test_every_page_says_that_htmx_may_get_another(client, larvae):
    for headers in ({}, {"HX-Request": "true"}):
        vary = client.get(f"/d/{larvae['id']}", headers=headers).headers["vary"]
        assert sorted(vary.split(", ")) == ["Accept-Encoding", "HX-Request"]
