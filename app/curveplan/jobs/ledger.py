"""Every change to a job's row."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any

from sqlmodel import Session, col, func, select, update

from curveplan.model import caps
from curveplan.model.version import __version__
from curveplan.store.tables import ACTIVE, Job

# Someone is waiting for a single design, then for what follows it. Tables come next, small ones first.
# A job that is ON_REQUEST does not run until it is given another priority.
DESIGN, FOLLOW_UP, TABLE, ON_REQUEST = 0, 1, 10, 10_000


class QueueFullError(Exception):
    """Too much work is waiting."""


def check_room(session: Session, wanted: int) -> None:
    waiting = session.exec(select(func.count()).where(col(Job.status).in_(ACTIVE), Job.priority < ON_REQUEST)).one()
    if waiting + wanted > caps.QUEUED_JOBS:
        raise QueueFullError(
            f"{waiting:,} jobs are waiting, and the most is {caps.QUEUED_JOBS:,}. "
            "Wait for some to finish, or cancel a large table."
        )


def add(session: Session, kind: str, payload: dict[str, Any], priority: int, after: Job | None = None) -> Job:
    """A new job, not yet committed. A spec's name is no part of the work."""
    work = [__version__, kind, payload | {"spec": payload["spec"] | {"name": ""}}, after.fingerprint if after else None]
    job = Job(
        kind=kind,
        fingerprint=hashlib.sha256(json.dumps(work, sort_keys=True).encode()).hexdigest(),
        version=__version__,
        priority=priority,
        payload=payload,
        status="waiting" if after and after.status != "done" else "queued",
        after_id=after.id if after else None,
    )
    session.add(job)
    session.flush()
    return job


def change(session: Session, job_id: int, **values: Any) -> bool:
    """Change a job that has not ended. Returns False if it has, as when it was cancelled meanwhile."""
    statement = update(Job).where(col(Job.id) == job_id, col(Job.status).in_(("waiting", *ACTIVE))).values(**values)
    return bool(session.exec(statement).rowcount)


def end(session: Session, job_id: int, status: str, **values: Any) -> None:
    """End a job, and release or cancel those that wait for it."""
    if change(session, job_id, status=status, **values):
        is_next = col(Job.after_id) == job_id, col(Job.status) == "waiting"
        if status == "done":
            session.exec(update(Job).where(*is_next).values(status="queued"))
        for follower in session.exec(select(col(Job.id)).where(*is_next)).all():
            end(session, follower, "cancelled")


def cancel(session: Session, job_ids: Iterable[int]) -> None:
    for job_id in job_ids:
        end(session, job_id, "cancelled")
    session.commit()


def result_of_same_work(session: Session, job: Job) -> dict[str, Any] | None:
    """A job that was queued under another release is worked afresh, since its fingerprint names that release."""
    same = Job.fingerprint == job.fingerprint, Job.status == "done", Job.version == __version__
    found = session.exec(select(Job).where(*same).limit(1)).first()
    return found.result if found else None
