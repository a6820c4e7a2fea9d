"""The thread that moves jobs from the database through the pool.

Only the database holds a job's state. Results of single tasks live in memory, and after a crash the tasks are simply
run again, with the same outcome.
"""

import logging
import threading
import time
from collections import Counter, deque
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Engine
from sqlalchemy.exc import DBAPIError
from sqlmodel import Session, case, col, select

from curveplan.jobs import ledger
from curveplan.jobs.kinds import KINDS, Plan
from curveplan.jobs.pool import InterruptedTaskError, Pool, Startup, WorkerLostError
from curveplan.model.errors import InputError
from curveplan.model.version import __version__
from curveplan.store.database import explain
from curveplan.store.tables import ACTIVE, Job

log = logging.getLogger(__name__)

# A task that has lost this many workers is taken to be the cause.
_MOST_CRASHES = 4
# Seconds. Interrupting a task costs a worker's restart, so short ones are let finish.
_GRACE = 1.0
# Seconds of calm before follow-up work starts, so that it does not delay a script's next design.
_CALM = 0.1
_PROGRESS_INTERVAL = 0.25
_LESS_MEMORY = "Close other programs and try again, or use fewer runs, breakpoints or groups."


@dataclass(eq=False)
class _Work:
    job_id: int
    priority: int
    fingerprint: str
    plan: Plan
    todo: deque[int]
    results: dict[int, Any] = field(default_factory=dict)
    crashes: Counter[int] = field(default_factory=Counter)
    error: str | None = None
    loaded: float = field(default_factory=time.monotonic)
    started: bool = False
    saved: tuple[float, float] = (0.0, -1)

    @property
    def turn(self) -> tuple[bool, int]:
        """The oldest first, except in follow-up work. A script can leave a long queue of that which nobody waits for.

        There, proofs and other single tasks go first, and the newest first.
        """
        return (len(self.plan.tasks) > 1, -self.job_id) if self.priority == ledger.FOLLOW_UP else (False, self.job_id)


@dataclass
class _Flight:
    work: _Work
    index: int
    since: float


class Runner:
    def __init__(self, engine: Engine, pool: Pool) -> None:
        self.pool = pool
        self.trouble: str | None = None
        self._engine = engine
        self._work: dict[int, _Work] = {}
        self._flights: dict[Future[Any], _Flight] = {}
        self._wake, self._stale, self._stopping = threading.Event(), threading.Event(), threading.Event()
        self._last_design = 0.0
        self._thread = threading.Thread(target=self._run, name="runner", daemon=True)

    @property
    def startup(self) -> Startup:
        """A pool need not report this."""
        return getattr(self.pool, "startup", Startup())

    def start(self) -> None:
        self.pool.start(self.notify)
        self.notify()
        self._thread.start()

    def notify(self) -> None:
        """Say that jobs were added, cancelled or given another priority."""
        self._stale.set()
        self._wake.set()

    def stop(self) -> None:
        self._stopping.set()
        self._wake.set()
        self._thread.join(2)
        self.pool.close()

    def _run(self) -> None:
        while not self._stopping.is_set():
            self._wake.wait(_CALM / 2 if self._work or self._flights else None)
            self._wake.clear()
            try:
                self._collect()
                if self._stale.is_set():
                    self._load()
                self._dispatch()
                self._save()
                self.trouble = None
            except Exception as error:
                trouble = (
                    f"Results cannot be saved: {explain(error)}." if isinstance(error, DBAPIError) else repr(error)
                )
                if trouble != self.trouble:
                    log.error("Jobs are paused. %s", trouble, exc_info=not isinstance(error, DBAPIError))
                self.trouble = trouble
                self._stopping.wait(1)
                self.notify()

    def _collect(self) -> None:
        for future in [future for future in self._flights if future.done()]:
            flight = self._flights.pop(future)
            work, error = flight.work, future.exception()
            if error is None:
                work.results[flight.index] = future.result()
            elif isinstance(error, WorkerLostError | InterruptedTaskError):
                work.crashes[flight.index] += isinstance(error, WorkerLostError)
                work.todo.appendleft(flight.index)
                if work.crashes[flight.index] >= _MOST_CRASHES:
                    work.error = f"This job stopped its worker {_MOST_CRASHES} times, perhaps for lack of memory. "
                    work.error += _LESS_MEMORY
            else:
                work.error = _failure(error)

    def _load(self) -> None:
        """Hold the most urgent jobs in memory, and let go of those that have ended."""
        self._stale.clear()
        with Session(self._engine) as session:
            active = select(Job.id, Job.priority).where(col(Job.status).in_(ACTIVE), Job.priority < ledger.ON_REQUEST)
            turn = case((col(Job.priority) == ledger.FOLLOW_UP, -col(Job.id)), else_=col(Job.id))  # as in _Work.turn
            urgent = session.exec(active.order_by(col(Job.priority), turn).limit(self.pool.capacity + 8)).all()
            held = dict(session.exec(active.where(col(Job.id).in_(self._work))).all())
            self._work = {job_id: work for job_id, work in self._work.items() if job_id in held}
            for job_id, priority in urgent:
                if job_id in self._work:
                    self._work[job_id].priority = min(priority, self._work[job_id].priority)
                else:
                    self._take(session, session.get_one(Job, job_id))
            session.commit()

    def _take(self, session: Session, job: Job) -> None:
        twin = next((work for work in self._work.values() if work.fingerprint == job.fingerprint), None)
        if twin is not None:  # wait for its result, but not behind its table
            twin.priority = min(twin.priority, job.priority)
            return
        if (result := ledger.result_of_same_work(session, job)) is not None:
            self._finish(session, job.id, result)
            return
        before = session.get_one(Job, job.after_id).result if job.after_id else None
        try:
            plan = KINDS[job.kind](job.payload, before or {})
        except Exception as error:
            ledger.end(session, job.id, "failed", error=_failure(error))
            self.notify()
        else:
            self._work[job.id] = _Work(job.id, job.priority, job.fingerprint, plan, deque(range(len(plan.tasks))))

    def _dispatch(self) -> None:
        """Give idle workers the most urgent tasks. Among equals, the job with the fewest workers goes first."""
        now = time.monotonic()
        if any(work.priority == ledger.DESIGN for work in self._work.values()):
            self._last_design = now
        while True:
            busy = Counter(flight.work for flight in self._flights.values())
            ready = [work for work in self._work.values() if work.todo and not work.error]
            if now - self._last_design < _CALM:
                ready = [work for work in ready if work.priority != ledger.FOLLOW_UP]
            work = min(ready, key=lambda work: (work.priority, busy[work], work.turn), default=None)
            if work is None or len(self._flights) >= self.pool.capacity:
                break
            index, work.started = work.todo.popleft(), True
            future = self.pool.submit(work.plan.tasks[index])
            self._flights[future] = _Flight(work, index, now)
            future.add_done_callback(lambda _: self._wake.set())
        is_starved = (
            work is not None and work.priority == ledger.DESIGN and not busy[work] and now - work.loaded > _GRACE
        )
        for future, flight in self._flights.items():
            is_unwanted = self._work.get(flight.work.job_id) is not flight.work
            if now - flight.since > _GRACE and (is_unwanted or (is_starved and flight.work.priority >= ledger.TABLE)):
                self.pool.interrupt(future)
                is_starved = False

    def _save(self) -> None:
        now = time.monotonic()
        for work in [work for work in self._work.values() if work.started]:
            count, total = len(work.results), len(work.plan.tasks)
            has_ended = work.error is not None or count == total
            done = count + self._under_way(work)
            if not has_ended and (done == work.saved[1] or now - work.saved[0] < _PROGRESS_INTERVAL):
                continue
            if has_ended and not work.error:
                try:
                    result = work.plan.join([work.results[k] for k in range(total)])
                except Exception as error:  # one job's fault, which must not pause the others
                    work.error = _failure(error)
            with Session(self._engine) as session:
                if work.error:
                    ledger.end(session, work.job_id, "failed", error=work.error)
                elif has_ended:
                    self._finish(session, work.job_id, result)
                else:
                    best = min((r["value"] for r in work.results.values() if r and "value" in r), default=None)
                    ledger.change(session, work.job_id, status="running", progress=done / total, best=best)
                session.commit()
            work.saved = now, done
            if has_ended:
                del self._work[work.job_id]
                self.notify()

    def _under_way(self, work: _Work) -> float:
        """The parts of its running tasks that are done. A pool need not report this."""
        share_done = getattr(self.pool, "share_done", lambda _: 0.0)
        return float(sum(share_done(future) for future, flight in self._flights.items() if flight.work is work))

    def _finish(self, session: Session, job_id: int, result: dict[str, Any]) -> None:
        ledger.end(session, job_id, "done", result=result, progress=1, best=result.get("value"), version=__version__)
        self.notify()


def _failure(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    log.error("A task failed.", exc_info=error)
    if isinstance(error, MemoryError):
        return f"This job ran out of memory. {_LESS_MEMORY}"
    return f"The calculation failed ({type(error).__name__}: {error}). Try other settings; the server's log has more."
