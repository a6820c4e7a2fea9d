"""Real servers on loopback, for tests and benchmarks."""

import io
import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from unittest import mock

import httpx
import psutil
import uvicorn

from curveplan import cli
from curveplan.jobs.local import LocalPool
from curveplan.web.app import create_app
from curveplan.web.settings import Settings


def until(condition, patience=180, pause=None):
    """The first true answer. With no pause given it asks ever less often. The patience only ends a test that hangs."""
    began = time.monotonic()
    while not (answer := condition()):
        waited = time.monotonic() - began
        assert waited < patience, "gave up waiting"
        time.sleep(pause or min(0.02 + waited / 20, 0.1))
    return answer


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def clean_environment(**more):
    return {key: value for key, value in os.environ.items() if not key.startswith("CURVEPLAN_")} | more


def run_command(*arguments, stdin=b""):
    """A `curveplan` command that ends by itself, run in this process."""
    with (
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as errors,
        mock.patch("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin))),
        mock.patch.dict(os.environ, clean_environment(), clear=True),
    ):
        code = cli.main([*map(str, arguments)])
    return subprocess.CompletedProcess(arguments, code, out.getvalue(), errors.getvalue())


class Client(httpx.Client):
    def json(self, path):
        return self.get(path).raise_for_status().json()

    def start(self, spec):
        return "/api/designs/" + self.post("/api/designs", json=spec).raise_for_status().json()["id"]

    def ended(self, path, pause=None):
        return until(lambda: (body := self.json(path))["status"] not in ("queued", "running") and body, pause=pause)

    def solve(self, spec, pause=None):
        return self.ended(self.start(spec), pause)

    def reviewed(self, design):
        return until(lambda: (body := self.json(f"/api/designs/{design['id']}"))["review"] and body)

    def upload(self, path, content, name="data.csv", **fields):
        return self.post(path, files={"file": (name, content)}, data=fields)


def connect(url, **options):
    # The server drops an idle connection after 5 s, and one that is reused just then fails.
    options.setdefault("limits", httpx.Limits(max_connections=100, keepalive_expiry=2))
    return Client(base_url=url, timeout=120, trust_env=False, **options)


@contextmanager
def without_workers(folder, pool=None, **settings):
    """A client of an app that runs in this process, so that it starts at once and its parts can be reached."""
    app, port = create_app(Settings(data=folder, **settings), pool or LocalPool(0)), free_port()
    server = uvicorn.Server(uvicorn.Config(app, port=port, log_level="warning"))
    (thread := threading.Thread(target=server.run, daemon=True)).start()
    until(lambda: server.started)
    with connect(f"http://127.0.0.1:{port}") as client:
        client.lab = app.state.lab
        yield client
    server.should_exit = True
    thread.join()


class Server:
    def __init__(self, data, *options, workers=2, port=0, command=(sys.executable, "-m", "curveplan"), env=None):
        self.data = Path(data)
        descriptor, self._log = tempfile.mkstemp()
        arguments = ["serve", "--no-browser", "--data", data, "--port", port, "--workers", workers, *options]
        with os.fdopen(descriptor, "w") as log:
            self.process = subprocess.Popen(
                [*command, *map(str, arguments)],
                stdout=log,
                stderr=log,
                cwd=tempfile.gettempdir(),
                env=clean_environment(**env or {}),
            )
        until(lambda: "Ctrl-C" in self.output or self.process.poll() is not None)
        assert self.process.poll() is None, self.output
        self.url = re.search(r"running at (\S+)", self.output)[1]
        self.client = connect(self.url)
        self.client.json("/healthz")

    @property
    def output(self):
        return Path(self._log).read_text()

    @property
    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    @property
    def workers(self):
        found = []
        for child in self.children:
            with suppress(psutil.Error):
                found += [child] * ("spawn_main" in " ".join(child.cmdline()))
        return found

    def wait_for_workers(self, count):
        until(lambda: self.client.json("/healthz")["workers"] == count)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.close()
        self.process.terminate()
        self.process.wait(30)
        with suppress(OSError):
            Path(self._log).unlink()
