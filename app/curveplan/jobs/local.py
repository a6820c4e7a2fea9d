"""A pool of processes on this machine.

Each worker has a one-process executor of its own. Workers that share an executor share its queues and locks, so one
that is killed at the wrong moment breaks the pool for all of them.
"""

import logging
import multiprocessing
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from curveplan.jobs import worker
from curveplan.jobs.pool import InterruptedTaskError, PoolState, Task, WorkerLostError

log = logging.getLogger(__name__)


class LocalPool:
    def __init__(self, workers: int, warm: Task = worker.warm) -> None:
        self._warm = warm
        self._queue: SimpleQueue[tuple[Task, Future[Any]]] = SimpleQueue()
        self._closing = threading.Event()
        self._ready: set[int] = set()
        self._interrupted: set[Future[Any]] = set()
        self._threads = [threading.Thread(target=self._keep_worker, daemon=True) for _ in range(workers)]

    def start(self, on_change: Callable[[], None]) -> None:
        self._on_change = on_change
        for thread in self._threads:
            thread.start()

    @property
    def state(self) -> PoolState:
        return "ready" if self._ready else "starting"

    @property
    def capacity(self) -> int:
        return len(self._ready)

    def submit(self, task: Task) -> Future[Any]:
        future: Future[Any] = Future()
        self._queue.put((task, future))
        return future

    def interrupt(self, future: Future[Any]) -> None:
        self._interrupted.add(future)
        future.add_done_callback(self._interrupted.discard)

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join(5)

    def _keep_worker(self) -> None:
        """Start a worker, feed it tasks, and start another when it dies."""
        while not self._closing.is_set():
            executor = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
            process = None
            try:
                pid = executor.submit(worker.attach).result()
                process = next((child for child in multiprocessing.active_children() if child.pid == pid), None)
                if process is not None:
                    self._serve(executor, process)
            except (BrokenProcessPool, WorkerLostError, InterruptedTaskError):
                pass
            except Exception:
                log.exception("A worker could not start. Trying again.")
                self._closing.wait(5)
            finally:
                self._ready.discard(threading.get_ident())
                if process is not None:
                    process.kill()
                executor.shutdown(wait=False, cancel_futures=True)
            self._closing.wait(0.1)

    def _serve(self, executor: ProcessPoolExecutor, process: multiprocessing.process.BaseProcess) -> None:
        def run(task: Task, future: Future[Any] | None) -> Any:
            try:
                running = executor.submit(task)
                while not wait([running], timeout=0.1).done:
                    if self._closing.is_set() or future in self._interrupted:
                        raise InterruptedTaskError
                    if not process.is_alive():
                        raise WorkerLostError
                return running.result()
            except BrokenProcessPool:
                raise WorkerLostError from None

        run(self._warm, None)
        self._ready.add(threading.get_ident())
        self._on_change()
        while process.is_alive() and not self._closing.is_set():
            with suppress(Empty):
                task, future = self._queue.get(timeout=0.1)
                try:
                    future.set_result(run(task, future))
                except (WorkerLostError, InterruptedTaskError) as error:
                    self._ready.discard(threading.get_ident())
                    future.set_exception(error)
                    raise
                except Exception as error:
                    future.set_exception(error)
