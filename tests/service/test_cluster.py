"""A real scheduler and two workers on loopback, started by Dask's own commands."""

import subprocess
import sys
from contextlib import ExitStack
from functools import partial

import pytest
from distributed import Client

from curveplan import optimise
from curveplan.jobs.cluster import ClusterPool
from curveplan.jobs.pool import InterruptedTaskError
from support.servers import Server, free_port, until
from support.specs import slow, spec


@pytest.fixture
def dask(tmp_path):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    roles = {
        "scheduler": ["--port", str(port), "--dashboard-address", "127.0.0.1:0"],
        "worker": [address, "--nthreads", "1", "--no-nanny", "--dashboard-address", "127.0.0.1:0"],
    }
    with ExitStack() as stack:

        def start(role):
            command = [sys.executable, "-m", "dask", role, *roles[role], "--host", "127.0.0.1", "--no-dashboard"]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        start.address = address
        yield start


def test_the_cluster_gives_the_same_designs_and_survives_losing_a_worker_and_its_scheduler(dask, tmp_path):
    with Server(tmp_path / "data", "--scheduler", dask.address) as server:
        client = server.client
        early = client.start(spec())
        assert client.json("/healthz")["pool"] == "unreachable"
        scheduler, workers = dask("scheduler"), [dask("worker"), dask("worker")]
        assert client.reviewed(client.ended(early))["coefficients"] == optimise(spec()).result()["coefficients"]
        server.wait_for_workers(2)

        path = client.start(slow())
        until(lambda: client.json(path)["progress"] > 0)
        workers[0].kill()
        expected = optimise(slow()).result()["coefficients"]
        assert client.ended(path)["coefficients"] == expected

        same_but_not_reused = slow(time_unit="d")
        path = client.start(same_but_not_reused)
        until(lambda: client.json(path)["progress"] > 0)
        scheduler.kill()
        workers[1].kill()
        until(lambda: client.json("/healthz")["pool"] == "unreachable")
        assert "scheduler cannot be reached" in client.get(client.json(path)["url"]).text
        dask("scheduler"), dask("worker")
        assert client.ended(path)["coefficients"] == expected


def test_an_interrupted_task_that_has_not_started_never_runs(dask, tmp_path):
    dask("scheduler")
    (pool := ClusterPool(dask.address)).start(lambda: None)
    try:
        until(lambda: pool.state == "starting")
        with Client(dask.address, set_as_default=False) as observer:

            def queued():
                return observer.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))

            unwanted = pool.submit(partial((tmp_path / "unwanted").touch))
            until(queued)
            pool.interrupt(unwanted)
            assert isinstance(unwanted.exception(), InterruptedTaskError)
            until(lambda: not queued(), patience=30)
        dask("worker")
        pool.submit(partial((tmp_path / "wanted").touch)).result(120)
        assert [path.name for path in tmp_path.glob("*wanted")] == ["wanted"]
    finally:
        pool.close()
