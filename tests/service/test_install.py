"""Each install goes to a folder of its own, and borrows only its dependencies from the tests' environment."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support.servers import Server, clean_environment
from support.specs import spec

ROOT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


@pytest.fixture
def source(tmp_path):
    """A git repository of the files as they are now, committed or not."""
    copy = tmp_path / "source"
    for name in ("app", "templates", "static", "docs"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    for step in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "."],
    ):
        subprocess.run(["git", *step], cwd=copy, check=True, capture_output=True)
    return copy


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_install_outside_the_checkout_runs_the_main_job(source, tmp_path, route):
    requirement, target = f"git+{source.as_uri()}", tmp_path / "site"
    if route == "wheel":
        subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, source], check=True)
        (requirement,) = tmp_path.glob("curveplan-*.whl")
    subprocess.run([*PIP, "install", *OFFLINE, "--target", target, requirement], check=True)
    env = {"PYTHONPATH": str(target)}
    where = [sys.executable, "-c", "from curveplan.web.assets import bundled; print(bundled('templates'))"]
    assert subprocess.check_output(where, env=clean_environment(**env), text=True).startswith(str(target))
    command = shutil.which("curveplan", path=os.pathsep.join(str(target / name) for name in ("bin", "Scripts")))
    with Server(tmp_path / "data", workers=1, command=[command], env=env) as server:
        design = server.client.solve(spec())
        assert design["value"] == pytest.approx(23.4305, rel=1e-4)
        for address in re.findall(r'"(/static/[^"]+)"', server.client.get(design["url"]).raise_for_status().text):
            assert server.client.get(address).status_code == 200
        assert "A first experiment" in server.client.get("/help").text
        pictures = re.findall(r'<img src="(images/[^"]+)"', server.client.get("/help/first-experiment").text)
        assert server.client.get(f"/help/{pictures[0]}").content.startswith(b"\x89PNG")
        assert server.client.get(f"/api/designs/{design['id']}/setpoints.csv").text.count("\n") > 1000
