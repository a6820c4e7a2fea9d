"""The runner and the local pool, with tasks whose behaviour the test chooses."""

import os
import time
from functools import partial

import psutil
import pytest
from sqlmodel import Session

from curveplan.jobs import kinds, ledger, worker
from curveplan.jobs.local import LocalPool
from curveplan.jobs.runner import Runner
from curveplan.model import caps
from curveplan.model.packing import to_plain
from curveplan.store.database import open_database
from curveplan.store.tables import ACTIVE, Job
from support.organisms import FINAL
from support.servers import until


def halfway():
    worker.report(0.5)
    time.sleep(600)


TASKS = {
    "halfway": halfway,
    "crash": partial(os._exit, 1),
    "raise": partial(int, "x"),
    "greedy": partial(bytearray, 2**60),
    "sleep": partial(time.sleep, 600),
    "pid": os.getpid,
    "clock": time.time_ns,
}


class Bench:
    def __init__(self, engine):
        self.engine, self.runner = engine, Runner(engine, LocalPool(1, warm=int))

    def add(self, task, priority=ledger.DESIGN, name=""):
        with Session(self.engine) as session:
            job_id = ledger.add(session, "trial", {"spec": {"name": name}, "task": task}, priority).id
            session.commit()
        self.runner.notify()
        return job_id

    def job(self, job_id):
        with Session(self.engine) as session:
            return session.get(Job, job_id)

    def ended(self, job_id):
        return until(lambda: (job := self.job(job_id)).status not in ACTIVE and job)


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setitem(
        kinds.KINDS, "trial", lambda payload, _: kinds.Plan([TASKS[payload["task"]]], lambda got: {"got": got})
    )
    bench = Bench(open_database(tmp_path))
    bench.runner.start()
    yield bench
    bench.runner.stop()


def test_a_task_that_always_crashes_or_raises_fails_alone(bench):
    crashing, raising, sound = map(bench.add, ("crash", "raise", "clock"))
    assert "stopped its worker 4 times" in bench.ended(crashing).error
    assert "ValueError" in bench.ended(raising).error
    assert bench.ended(bench.add("greedy")).error.startswith("This job ran out of memory. Close other programs")
    assert [bench.ended(job).status for job in (crashing, raising, sound)] == ["failed", "failed", "done"]


def test_a_worker_killed_while_idle_is_replaced(bench):
    (first,) = bench.ended(bench.add("pid")).result["got"]
    psutil.Process(first).kill()
    assert bench.ended(bench.add("clock")).status == "done"


def test_a_long_task_shows_its_share_done_and_gives_up_its_worker_when_cancelled(bench):
    long = bench.add("halfway")
    until(lambda: bench.job(long).progress == 0.5)
    with Session(bench.engine) as session:
        ledger.cancel(session, [long])
    following = bench.add("sleep")
    until(lambda: bench.job(following).status == "running")
    assert (bench.job(long).status, bench.job(following).progress) == ("cancelled", 0)


def test_a_fit_reports_its_share_done(monkeypatch):
    monkeypatch.setattr(worker, "report", (shares := []).append)
    (task,) = kinds.KINDS["fit"](to_plain(FINAL.experiment()), {}).tasks
    task()
    assert (shares == sorted(shares), len(set(shares)) > 2, 0 <= shares[0] < shares[-1] <= 1) == (True, True, True)


def test_identical_work_is_done_once(bench):
    together = [bench.add("clock", name=name) for name in "ab"]
    first, second = map(bench.ended, together)
    assert first.result == second.result == bench.ended(bench.add("clock", name="c")).result


def test_a_long_table_task_gives_way_to_a_design(bench):
    sleeping = bench.add("sleep", ledger.TABLE)
    until(lambda: bench.job(sleeping).status == "running")
    assert bench.ended(bench.add("clock")).status == "done"
    assert bench.job(sleeping).status == "running"


@pytest.mark.parametrize(("priority", "first"), [(ledger.FOLLOW_UP, -1), (ledger.TABLE, 0)])
def test_the_newest_proof_does_not_wait_behind_a_queue_of_older_ones(bench, priority, first):
    with Session(bench.engine) as session:
        jobs = [ledger.add(session, "trial", {"spec": {"seed": k}, "task": "clock"}, priority).id for k in range(14)]
        session.commit()
    bench.runner.notify()
    assert min(jobs, key=lambda job: bench.ended(job).result["got"]) == jobs[first]


def test_cancelling_frees_the_worker_and_a_full_queue_refuses(bench, monkeypatch):
    sleeping = bench.add("sleep")
    until(lambda: bench.job(sleeping).status == "running")
    monkeypatch.setattr(caps, "QUEUED_JOBS", 1)
    with Session(bench.engine) as session:
        with pytest.raises(ledger.QueueFullError, match="the most is 1"):
            ledger.check_room(session, 1)
        ledger.cancel(session, [sleeping])
    assert bench.ended(bench.add("clock")).status == "done"


def test_results_that_cannot_be_joined_fail_their_own_job(bench, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(kinds.KINDS, "trial", lambda *_: kinds.Plan([os.getpid], lambda got: got[1]))
        assert "IndexError" in bench.ended(bench.add("pid")).error
    assert bench.ended(bench.add("clock")).status == "done"
