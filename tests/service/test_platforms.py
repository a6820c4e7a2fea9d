"""Containers, Windows' output and Intel Macs, as far as they can be imitated here."""

import io
import runpy
import socket
import tomllib
from contextlib import redirect_stdout
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

from curveplan.web import server, settings
from curveplan.web.access import Gate
from curveplan.web.settings import Settings
from support.servers import without_workers
from support.specs import spec

ROOT = Path(__file__).parents[2]


def announcement(given, encoding="utf-8"):
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as out:
        server._announce(given, Gate(given), 8000)
    return out.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(
    ("is_contained", "names", "opened", "linked"),
    [
        (True, (), "localhost:81", "localhost:81"),
        (True, (), "192.0.2.7:81", "192.0.2.7:81"),
        (True, ("labpc.example",), "localhost:81", "labpc.example:81"),
        (False, (), "localhost:81", "own-name:81"),
    ],
)
def test_links_never_name_a_container(tmp_path, monkeypatch, is_contained, names, opened, linked):
    monkeypatch.setattr(settings, "in_container", lambda: is_contained)
    monkeypatch.setattr(socket, "gethostname", lambda: "own-name")
    monkeypatch.setattr(socket, "getfqdn", lambda: "own-name")
    with without_workers(tmp_path, host="0.0.0.0", allowed_hosts=names, passphrase="words") as client:
        client.headers.update({"Host": opened, "Authorization": "Bearer words"})
        design = client.json(client.start(spec()))
        assert design["url"] == f"http://{linked}/d/{design['id']}"
        assert ("only on this computer" in client.get(f"/d/{design['id']}").text) == linked.startswith("localhost")
        assert ("own-name" in announcement(client.lab.settings)) != is_contained


def test_the_image_is_known_as_a_container_and_compose_passes_on_what_the_manual_names(monkeypatch):
    assert "ENV container=oci" in (ROOT / "docker/Dockerfile").read_text()
    monkeypatch.setenv("container", "oci")
    assert Settings(host="0.0.0.0").outside_name is None
    compose = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())
    assert "FORWARDED_ALLOW_IPS" in compose["services"]["app"]["environment"]


def test_a_folders_name_that_the_output_cannot_hold_is_escaped(tmp_path):
    assert r"\u0141ukasz é" in announcement(Settings(data=tmp_path / "Łukasz é"), "cp1252")


def test_an_intel_mac_is_told_the_cause_before_anything_is_installed(tmp_path, monkeypatch):
    install = runpy.run_path(str(ROOT / "run.py"))["install"]
    monkeypatch.setitem(install.__globals__, "ENVIRONMENT", tmp_path / "unused")
    with monkeypatch.context() as mac, pytest.raises(SystemExit, match="Numba, which has no packages for Intel Macs"):
        mac.setattr("sys.platform", "darwin")
        mac.setattr("platform.machine", lambda: "x86_64")
        mac.setattr("venv.create", pytest.fail)
        install("app")


def test_versions_that_would_not_work_are_ruled_out():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = map(Requirement, project["dependencies"] + project["optional-dependencies"]["cluster"])
    allowed = {each.name: each.specifier for each in wanted}
    assert ("0.99" in allowed["numba"], "2025.3" in allowed["distributed"]) == (False, False)
    pins = [line.split("==") for line in (ROOT / "constraints.txt").read_text().splitlines() if "==" in line]
    assert {name.lower() for name, version in pins if version in allowed.get(name.lower(), ())} == set(allowed)
