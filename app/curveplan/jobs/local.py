"""A pool of processes on this machine.

Each worker has a one-process executor of its own. Workers that share an executor share its queues and locks, so one
that is killed at the wrong moment breaks the pool for all of them.
"""

import logging
import multiprocessing
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from ctypes import c_double
from multiprocessing.process import BaseProcess
from queue import Empty, SimpleQueue
from typing import Any

from curveplan.jobs import worker
from curveplan.jobs.pool import InterruptedTaskError, PoolState, Startup, Task, WorkerLostError

log = logging.getLogger(__name__)

# Failures to start, in a row, after which the cache is suspected.
_DOUBTFUL = 2
_RETRY_SECONDS = 5.0


class LocalPool:
    def __init__(self, workers: int, warm: Task = worker.warm) -> None:
        self._queue: SimpleQueue[tuple[Task, Future[Any]]] = SimpleQueue()
        self._closing = threading.Event()
        self._ready: set[int] = set()
        self._interrupted: set[Future[Any]] = set()
        self._gauges: dict[Future[Any], c_double] = {}
        self._compiling_since: float | None = None
        self._trouble: str | None = None
        # On a first start, the second worker compiles the later kernels while the others begin on designs.
        warms = [worker.warm_enough if warm is worker.warm and k != 1 else warm for k in range(workers)]
        self._threads = [threading.Thread(target=self._keep_worker, args=(own,), daemon=True) for own in warms]

    def start(self, on_change: Callable[[], None]) -> None:
        self._on_change = on_change
        for thread in self._threads:
            thread.start()

    @property
    def state(self) -> PoolState:
        return "ready" if self._ready else "starting"

    @property
    def startup(self) -> Startup:
        since = self._compiling_since
        if self._ready:
            return Startup()
        return Startup(None if self._trouble or since is None else time.monotonic() - since, self._trouble)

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

    def share_done(self, future: Future[Any]) -> float:
        """What a running task last gave to `worker.report`."""
        return gauge.value if (gauge := self._gauges.get(future)) is not None else 0.0

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join(5)

    def _keep_worker(self, warm: Task) -> None:
        """Start a worker, feed it tasks, and start another when it dies."""
        failures = 0
        while not self._closing.is_set():
            executor = process = None
            has_started = False
            try:
                if self._compiling_since is None and worker.must_compile():
                    self._compiling_since = time.monotonic()
                context = multiprocessing.get_context("spawn")
                gauge = context.RawValue(c_double)
                executor = ProcessPoolExecutor(1, context, worker.keep_gauge, (gauge,))
                pid = executor.submit(worker.attach).result()
                process = next((child for child in multiprocessing.active_children() if child.pid == pid), None)
                if process is None:
                    raise WorkerLostError
                self._run(executor, process, warm, None)
                has_started, failures, self._compiling_since, self._trouble = True, 0, None, None
                self._serve(executor, process, gauge)
            except Exception as error:
                if not has_started and not self._closing.is_set():
                    self._recover(failures := failures + 1, error)
            finally:
                self._ready.discard(threading.get_ident())
                if process is not None:
                    process.kill()
                if executor is not None:
                    executor.shutdown(wait=False, cancel_futures=True)
            self._closing.wait(_RETRY_SECONDS if failures > _DOUBTFUL else 0.1)

    def _recover(self, failures: int, error: Exception) -> None:
        """One failure to start may be chance. After a second the kernels are compiled afresh. Then people are told."""
        if failures == _DOUBTFUL and not self._ready and self._compiling_since is None:
            log.warning("Workers do not start (%r), so their cache is being made again.", error)
            self._compiling_since = time.monotonic()
            worker.discard_kernels()
        elif failures > _DOUBTFUL:
            is_lost = isinstance(error, BrokenProcessPool | WorkerLostError)
            cause = "each one stops at once, perhaps for lack of memory" if is_lost else repr(error)[:300]
            if failures == _DOUBTFUL + 1:
                log.error("A worker cannot start. Trying again every %g seconds.", _RETRY_SECONDS, exc_info=error)
            self._trouble = (
                f"The workers cannot start: {cause}. Curveplan keeps trying, and nothing is lost. "
                "If this stays, look at the server's log, or install Curveplan again."
            )

    def _run(self, executor: ProcessPoolExecutor, process: BaseProcess, task: Task, future: Future[Any] | None) -> Any:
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

    def _serve(self, executor: ProcessPoolExecutor, process: BaseProcess, gauge: c_double) -> None:
        self._ready.add(threading.get_ident())
        self._on_change()
        while process.is_alive() and not self._closing.is_set():
            with suppress(Empty):
                task, future = self._queue.get(timeout=0.1)
                gauge.value, self._gauges[future] = 0.0, gauge
                future.add_done_callback(self._gauges.pop)
                try:
                    future.set_result(self._run(executor, process, task, future))
                except (WorkerLostError, InterruptedTaskError) as error:
                    self._ready.discard(threading.get_ident())
                    future.set_exception(error)
                    raise
                except Exception as error:
                    future.set_exception(error)
