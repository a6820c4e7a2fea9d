"""What runs inside a worker process, and the cache of kernels that it starts from."""

import multiprocessing
import os
import shutil
import signal
import sys
import threading
from contextlib import suppress
from ctypes import c_double
from pathlib import Path

from curveplan.search.kernels.jit import cache_folder
from curveplan.search.loading import load_first_kernel, load_kernels
from curveplan.search.threads import one_thread

# Memory shared with the server, which holds the share of the present task that is done. A cluster's workers have none.
_gauge: c_double | None = None


def keep_gauge(gauge: c_double) -> None:
    global _gauge
    _gauge = gauge


def report(share: float) -> None:
    """Say how much of the present task is done, from 0 to 1."""
    if _gauge is not None:
        _gauge.value = share


def attach() -> int:
    """Tie this process's life to the server's, give way to its pages, and return the process id."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to handle
    if sys.platform != "win32":
        os.nice(15)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    return os.getpid()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)


def must_compile() -> bool:
    return not any(Path(cache_folder()).glob("*.nbi"))


def discard_kernels() -> None:
    """A damaged kernel can load without complaint, then crash its worker."""
    shutil.rmtree(cache_folder(), ignore_errors=True)


def _all_compiled() -> Path:
    return Path(cache_folder()) / "complete"


def warm() -> None:
    """Load every kernel."""
    one_thread()
    load_kernels()
    with suppress(OSError):
        _all_compiled().touch()


def warm_enough() -> None:
    """Load every kernel if all are in the cache, which shows up any damage. Else only the first, to be ready soon."""
    if _all_compiled().exists():
        warm()
    else:
        one_thread()
        load_first_kernel()
