"""Workers that cannot start mend their cache, and if that does not help, pages say so."""

import os
import shutil
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest

from curveplan.jobs import local
from curveplan.jobs.local import LocalPool
from curveplan.search.kernels.jit import cache_folder
from support.servers import until, without_workers
from support.specs import spec


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(local, "_RETRY_SECONDS", 0.1)
    (folder := Path(cache_folder())).mkdir(parents=True)
    return folder


def crash_while(path):
    if path.exists():
        os._exit(1)


def wait_for(path):
    while not path.exists():
        time.sleep(0.02)


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_an_emptied_file_in_the_cache_is_made_again(tmp_path, cache, ending):
    (tmp_path / "trial.py").write_text(
        "from curveplan.search.kernels.jit import entry\n@entry\ndef double(x):\n    return 2 * x\n"
    )
    script = f"""
import importlib, pathlib, trial
trial.double(1)
(damaged,) = pathlib.Path({str(cache)!r}).glob("trial*.{ending}")
damaged.write_bytes(b"")
print(importlib.reload(trial).double(21), importlib.reload(trial).double(4), len(trial.double.kernel.stats.cache_hits))
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split() == ["42", "8", "1"]


def test_a_cache_that_crashes_workers_is_discarded(tmp_path, cache):
    (damaged := cache / "kernel.nbi").touch()
    with without_workers(tmp_path, LocalPool(1, partial(crash_while, damaged))) as client:
        until(lambda: client.json("/healthz")["workers"])
        assert (damaged.exists(), client.json("/healthz")["status"]) == (False, "ok")


def test_pages_say_when_workers_cannot_start_until_they_can(tmp_path, cache):
    needed = tmp_path / "needed"
    with without_workers(tmp_path, LocalPool(1, partial(shutil.copy, needed, tmp_path / "copy"))) as client:
        address = client.json(client.start(spec()))["url"]
        until(lambda: client.json("/healthz")["status"] == "paused")
        assert "The workers cannot start: FileNotFoundError" in client.get(address).text
        assert "cannot start" in client.get(f"{address}/progress").text
        client.post(address + "/cancel")
        needed.touch()
        until(lambda: client.json("/healthz")["status"] == "ok")
        assert "cannot start" not in client.get("/").text


def test_pages_show_the_first_compilation_while_it_lasts(tmp_path, cache):
    with without_workers(tmp_path, LocalPool(1, partial(wait_for, tmp_path / "compiled"))) as client:
        until(lambda: "Preparing the search for this computer" in client.get("/new").text)
        assert "s so far" in client.get("/startup").text
        (tmp_path / "compiled").touch()
        until(lambda: client.json("/healthz")["workers"])
        assert client.get("/startup").text.strip() == ""
