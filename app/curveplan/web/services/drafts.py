"""Draft designs for the form, from a process of their own.

The server never loads or compiles a kernel, and no job ever queues behind a draft. Drafts are so short that they
go on while jobs fill every core. Nothing is stored.
"""

import threading
from concurrent.futures import Future
from functools import partial
from typing import Literal

from curveplan.jobs.local import LocalPool
from curveplan.jobs.pool import Pool, Task
from curveplan.model.design import Design
from curveplan.model.spec import Spec
from curveplan.search.drafts import draft_task, is_draftable
from curveplan.web.deps import Desk

# A draft that is later than this would hold up the rest of the preview. The page then asks for it again.
PATIENCE = 0.4
Result = dict[str, object]


class Drafter:
    """Works on one draft at a time. Of those who wait for it to be free, only the newest is served."""

    def __init__(self, pool: Pool | None = None) -> None:
        self._pool, self._is_started = pool or LocalPool(1), False
        self._changed = threading.Condition()
        self._wanted = ""
        self._latest: tuple[str, Future[Result | None]] | None = None

    def result(self, key: str, task: Task, patience: float = PATIENCE) -> Result | Literal["later"] | None:
        """The task's result, None if it failed, or "later". Asking again with the same `key` does not redo it."""
        with self._changed:
            if not self._is_started:
                self._is_started = True
                self._pool.start(lambda: None)
            if self._pool.state != "ready":
                return "later"
            self._wanted = key
            self._changed.notify_all()

            def is_settled() -> bool:
                if self._wanted != key:
                    return True
                if self._latest is None or (self._latest[0] != key and self._latest[1].done()):
                    self._latest = key, self._pool.submit(task)
                    self._latest[1].add_done_callback(self._wake)
                return self._latest[0] == key and self._latest[1].done()

            self._changed.wait_for(is_settled, patience)
            if self._latest is None or self._latest[0] != key or not self._latest[1].done():
                return "later"
            return None if self._latest[1].exception() else self._latest[1].result()

    def _wake(self, _: object) -> None:
        with self._changed:
            self._changed.notify_all()

    def close(self) -> None:
        if self._is_started:
            self._pool.close()


def draft_of(desk: Desk, spec: Spec, patience: float = PATIENCE) -> Design | Literal["later"] | None:
    """For a spec that has been checked. None if it is too large to draft."""
    if not is_draftable(spec):
        return None
    if not desk.lab.settings.scheduler and desk.lab.runner.pool.state != "ready":  # it would compile the same kernels
        return "later"
    drafter: Drafter = desk.request.app.state.drafter
    key = spec.replace(name="").model_dump_json()
    found = drafter.result(key, partial(draft_task, key), patience)
    return Design.from_result(spec, found) if isinstance(found, dict) else found
