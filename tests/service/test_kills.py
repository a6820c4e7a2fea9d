import signal
import sys
from functools import cache

import psutil
import pytest

from curveplan import optimise
from support.servers import Server, run_command, until, without_workers
from support.specs import slow, spec


@cache
def undisturbed():
    return optimise(slow()).result()["coefficients"]


def gone(processes):
    def is_alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(is_alive, processes))


def test_killed_workers_idle_or_busy_change_nothing(tmp_path):
    with Server(tmp_path) as server:
        server.wait_for_workers(2)
        server.workers[0].kill()
        path = server.client.start(slow())
        until(lambda: server.client.json(path)["progress"] > 0)
        for worker in server.workers:
            worker.kill()
        assert server.client.json(path)["status"] == "running"
        assert server.client.ended(path)["coefficients"] == undisturbed()
        server.wait_for_workers(2)
        assert len(server.workers) == 2


def test_after_the_server_is_killed_every_accepted_job_finishes_and_no_worker_is_left(tmp_path):
    with Server(tmp_path) as server:
        running = server.client.start(slow())
        until(lambda: server.client.json(running)["progress"] > 0)
        table = server.client.post("/api/tables", json={"spec": spec(), "factor": "Temperature", "runs": [6, 7]}).json()
        children, queued = server.children, server.client.start(spec())
        server.process.kill()
        until(lambda: gone(children))
    with Server(tmp_path, workers=1) as server:
        assert server.client.ended(running)["coefficients"] == undisturbed()
        assert server.client.reviewed(server.client.ended(queued))["value"] == optimise(spec()).value
        assert server.client.ended(f"/api/tables/{table['id']}")["status"] == "done"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_stops_without_waiting_for_the_job(tmp_path):
    with Server(tmp_path, workers=1) as server:
        path = server.client.start(slow(effort="thorough", runs=200))
        until(lambda: server.client.json(path)["status"] == "running")
        children = server.children
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(60) == 0
        until(lambda: gone(children))
        assert "Traceback" not in server.output
    with without_workers(tmp_path) as client:
        assert client.json(path)["status"] in ("queued", "running")


def test_a_busy_port_and_a_busy_folder_are_explained(server, tmp_path):
    port = server.url.rpartition(":")[2]
    for options, words in [
        ((tmp_path, port), "already in use"),
        ((server.data, 0), "already running on the data folder"),
    ]:
        refused = run_command("--no-browser", "--data", options[0], "--port", options[1])
        assert (refused.returncode, words in refused.stderr, "Traceback" in refused.stderr) == (1, True, False)
