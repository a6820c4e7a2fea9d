"""What the runner needs of a pool of workers."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Literal, NamedTuple, Protocol

Task = Callable[[], Any]
PoolState = Literal["starting", "ready", "unreachable"]


class Startup(NamedTuple):
    """Why a pool has no workers yet: it has been `compiling` for so many seconds, or there is `trouble`."""

    compiling: float | None = None
    trouble: str | None = None


class WorkerLostError(Exception):
    """The worker died while it had this task. The task may be to blame."""


class InterruptedTaskError(Exception):
    """The task was stopped, or the pool went away. It is not to blame."""


class Pool(Protocol):
    """Runs picklable tasks. `on_change` is called, from any thread, when capacity may have grown."""

    def start(self, on_change: Callable[[], None]) -> None: ...

    @property
    def state(self) -> PoolState: ...

    @property
    def capacity(self) -> int:
        """How many tasks can run at once, now."""

    def submit(self, task: Task) -> Future[Any]: ...

    def interrupt(self, future: Future[Any]) -> None:
        """Make the future end soon, with InterruptedTaskError unless it has finished."""

    def close(self) -> None: ...
