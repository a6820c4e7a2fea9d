"""How long the command line and the workers take to start, in CPU time."""

import os
import subprocess
import sys
import tempfile
from statistics import median

from benchmarks.common import header, row

# With a core each, people wait as long as the busiest worker has worked by the time that one is ready.
POOL = """
import multiprocessing, sys, threading, psutil
from curveplan.jobs.local import LocalPool
ready, pool = threading.Event(), LocalPool(int(sys.argv[1]))
pool.start(ready.set)
ready.wait()
print(max(sum(psutil.Process(child.pid).cpu_times()[:2]) for child in multiprocessing.active_children()))
pool.close()
"""


def python(script, *arguments, **environment):
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, env=os.environ | environment, check=True, capture_output=True).stdout


def seconds(script, *arguments):
    before = sum(os.times()[2:4])
    python(script, *arguments)
    return sum(os.times()[2:4]) - before


def run():
    imports = median(seconds("import curveplan.web.app") for _ in range(3))
    version = median(seconds("from curveplan.cli import main; main()", "--version") for _ in range(9))
    times = {"Importing the whole app": imports, "`curveplan --version`": version}
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as two:
        times["First start, one worker"] = float(python(POOL, "1", NUMBA_CACHE_DIR=one))
        times["First start, two workers"] = float(python(POOL, "2", NUMBA_CACHE_DIR=two))
        times["A later start"] = float(python(POOL, "1", NUMBA_CACHE_DIR=one))
    header("Step", "CPU time", "Against the first")
    for name, time in times.items():
        row(name, f"{time:.2g} s", f"{time / imports:.2g}")
