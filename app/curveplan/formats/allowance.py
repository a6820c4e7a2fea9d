"""A way for long loops to stop when their result is no longer wanted, without knowing who asked for it."""

import time
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from math import inf
from typing import TypeVar

from curveplan.model.errors import InputError

Item = TypeVar("Item")


class OutOfTimeError(InputError):
    """The work took longer than it was allowed, or whoever asked for it has left."""


@dataclass
class Allowance:
    """`deadline` is on the monotonic clock. `remedy` is what to say once it has passed."""

    deadline: float = inf
    remedy: str = ""
    is_abandoned: bool = False


current: ContextVar[Allowance | None] = ContextVar("allowance", default=None)


def check_time() -> None:
    """Raise OutOfTimeError if the work should stop. In a worker or a script there is no allowance, so it never does."""
    allowance = current.get()
    if allowance is not None and (allowance.is_abandoned or time.monotonic() > allowance.deadline):
        raise OutOfTimeError(allowance.remedy)


def in_time(items: Iterable[Item]) -> Iterator[Item]:
    """The same items, with the time checked before each."""
    for item in items:
        check_time()
        yield item
