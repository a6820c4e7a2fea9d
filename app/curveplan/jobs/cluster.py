"""The same pool, on a Dask cluster. Needs the `cluster` extra."""

import logging
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from typing import Any

from distributed import Client, KilledWorker

from curveplan.jobs.pool import InterruptedTaskError, PoolState, Task, WorkerLostError
from curveplan.model.version import __version__
from curveplan.search.threads import one_thread

log = logging.getLogger(__name__)


def _run(task: Task, version: str) -> tuple[Any, Exception | None]:
    """Runs on a worker. The task's own error is returned, so that it cannot be mistaken for the cluster's."""
    one_thread()
    if version != __version__:
        return None, RuntimeError(f"a worker has Curveplan {__version__}, and the server has {version}")
    try:
        return task(), None
    except Exception as error:
        return None, error


def _cancel(remote: Any) -> None:
    with suppress(Exception):  # the scheduler has gone, and the task with it
        remote.cancel()


class ClusterPool:
    """Connects, and reconnects, in the background. Tasks that were out when the scheduler went are interrupted."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._client: Client | None = None
        self._threads = 0
        self._remote: dict[Future[Any], Any] = {}
        self._closing = threading.Event()
        self._watcher = threading.Thread(target=self._keep_connected, daemon=True)

    def start(self, on_change: Callable[[], None]) -> None:
        self._on_change = on_change
        self._watcher.start()

    @property
    def state(self) -> PoolState:
        return "unreachable" if self._client is None else "ready" if self._threads else "starting"

    @property
    def capacity(self) -> int:
        return self._threads

    def submit(self, task: Task) -> Future[Any]:
        future: Future[Any] = Future()
        future.add_done_callback(lambda done: self._remote.pop(done, None))
        try:
            if self._client is None:
                raise ConnectionError
            remote = self._remote[future] = self._client.submit(_run, task, __version__, key=uuid.uuid4().hex)
            remote.add_done_callback(lambda done: self._settle(future, done))
        except Exception:
            self._threads = 0
            self.interrupt(future)
        return future

    def _settle(self, future: Future[Any], remote: Any) -> None:
        result, error = None, None
        try:
            result, error = remote.result()
        except KilledWorker:
            error = WorkerLostError()
        except ImportError as missing:
            error = RuntimeError(f"a worker does not have Curveplan installed ({missing})")
        except BaseException as trouble:
            error = trouble if remote.status == "error" else InterruptedTaskError()
        with suppress(InvalidStateError):
            future.set_result(result) if error is None else future.set_exception(error)

    def interrupt(self, future: Future[Any]) -> None:
        """Dask drops a task that has not started. One that has runs to its end, and is ignored."""
        # Its callback holds the task, so letting go is not enough. Cancelling waits for the scheduler, hence a thread.
        if (remote := self._remote.get(future)) is not None and self._client is not None:
            threading.Thread(target=_cancel, args=[remote], daemon=True).start()
        with suppress(InvalidStateError):
            future.set_exception(InterruptedTaskError())

    def close(self) -> None:
        self._closing.set()
        self._watcher.join(3)

    def _keep_connected(self) -> None:
        reported = False
        while not self._closing.is_set():
            client = None
            try:
                client = Client(self._address, timeout=3, set_as_default=False)
                identity = client.sync(client.scheduler.identity, callback_timeout=5)["id"]
                while not self._closing.is_set():
                    known = client.sync(client.scheduler.identity, callback_timeout=5)
                    if client.status != "running" or known["id"] != identity:
                        raise ConnectionError("the connection was lost")
                    self._client, self._threads, reported = client, known["total_threads"], False
                    self._on_change()
                    self._closing.wait(0.5)
            except Exception as error:
                if not reported:
                    log.warning(
                        "The Dask scheduler at %s cannot be reached (%s). Jobs wait for it.", self._address, error
                    )
                reported = True
            self._client, self._threads = None, 0
            for future in list(self._remote):
                self.interrupt(future)
            with suppress(Exception):
                if client is not None:
                    client.close(timeout=1)
            self._closing.wait(1)
