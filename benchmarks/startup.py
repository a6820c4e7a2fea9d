"""How long the command line and a first design take. CURVEPLAN_BASELINE is a checkout to set beside."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.common import header, row
from support.servers import Server
from support.specs import factor, spec

# One worker's time, from its start until it has finished a design's first chain.
POOL = """
import multiprocessing, sys, threading, psutil
from functools import partial
from curveplan.jobs.local import LocalPool
from curveplan.search.restarts import search_task
ready, pool = threading.Event(), LocalPool(1)
pool.start(ready.set)
ready.wait()
found = pool.submit(partial(search_task, sys.argv[1], 0)).result()
(child,) = multiprocessing.active_children()
print(sum(psutil.Process(child.pid).cpu_times()[:2]), found["value"])
pool.close()
"""
COMMAND = "from curveplan.cli import main; main()"
FIRST = {
    "No limits": spec(),
    "Hedged": spec(hedge=0.2),
    "Ramp limits": spec(factor(max_rise=0.2)),
    "Both": spec(factor(max_rise=0.2), hedge=0.2),
}


def python(script, *arguments, stdin=None, **environment):
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, input=stdin, env=os.environ | environment, check=True, capture_output=True).stdout


def timed_python(*arguments, **options):
    before = sum(os.times()[2:4])
    printed = python(*arguments, **options)
    return sum(os.times()[2:4]) - before, printed


def one_worker(given, environment):
    return tuple(map(float, python(POOL, json.dumps(given), **environment).split()))


def command_line(given, environment):
    seconds, printed = timed_python(COMMAND, "design", "-", stdin=json.dumps(given).encode(), **environment)
    return seconds, json.loads(printed)["value"]


def server(given, environment):
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as data, Server(data, workers=2, env=environment) as running:
        value = running.client.solve(given)["value"]
        return time.perf_counter() - began, value


# Each gives seconds and the design's value.
DOORS = {
    "One worker's first chain, CPU time": one_worker,
    "`curveplan design` with its proof, CPU time": command_line,
    "From starting a server with two workers, wall time": server,
}


def run():
    header("Step", "CPU time")
    row("Importing the whole app", f"{median(timed_python('import curveplan.web.app')[0] for _ in range(3)):.2g} s")
    row("`curveplan --version`", f"{median(timed_python(COMMAND, '--version')[0] for _ in range(9)):.2g} s")
    baseline = os.environ.get("CURVEPLAN_BASELINE")
    for title, door in DOORS.items():
        header(title, "First start", "A later start", *["In the baseline", "Ratio", "Same value"] * bool(baseline))
        for name, given in FIRST.items():
            with tempfile.TemporaryDirectory() as cache:
                (first, value), (later, _) = (door(given, {"NUMBA_CACHE_DIR": cache}) for _ in range(2))
                cells = [f"{first:.1f} s", f"{later:.1f} s"]
                if baseline:  # its kernels differ, and so does its folder in the cache
                    old, old_value = door(given, {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(Path(baseline) / "app")})
                    cells += [
                        f"{old:.1f} s",
                        f"{first / old:.2f}",
                        "yes" if abs(value / old_value - 1) < 1e-9 else "no",
                    ]
            row(name, *cells)
