import signal
import sys

import psutil
import pytest

from curveplan import optimise
from support.servers import Server, run_command, until, without_workers
from support.specs import slow, spec


def gone(processes):
    def is_alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(is_alive, processes))


def test_after_killing_the_server_and_then_its_workers_every_job_ends_as_it_would_have(tmp_path):
    with Server(tmp_path, workers=1) as server:
        running = server.client.start(slow())
        until(lambda: server.client.json(running)["progress"] > 0)
        axes = {"spec": spec(effort="quick"), "factor": "Temperature", "runs": [6, 7]}
        table = server.client.post("/api/tables", json=axes).json()
        children, queued = server.children, server.client.start(spec())
        server.process.kill()
        until(lambda: gone(children))
    with Server(tmp_path, workers=1) as server:
        client = server.client
        server.wait_for_workers(1)
        until(lambda: 0 < client.json(running)["progress"] < 1)
        server.workers[0].kill()
        assert client.json(running)["status"] == "running"
        assert client.ended(running)["coefficients"] == optimise(slow()).result()["coefficients"]
        assert client.ended(queued)["value"] == optimise(spec()).value
        assert client.ended(f"/api/tables/{table['id']}")["status"] == "done"
        assert len(server.workers) == 1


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
