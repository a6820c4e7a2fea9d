"""How long the command line and the workers take to start."""

import os
import subprocess
import sys
import tempfile
from statistics import median

from benchmarks.common import header, row, timed

POOL = """
import threading
from curveplan.jobs.local import LocalPool
ready, pool = threading.Event(), LocalPool({})
pool.start(ready.set)
ready.wait()
pool.close()
"""


def seconds(script, *arguments, **environment):
    command = [sys.executable, "-c", script, *arguments]
    return timed(lambda: subprocess.run(command, env=os.environ | environment, check=True, capture_output=True))[0]


def run():
    imports = median(seconds("import curveplan.web.app") for _ in range(3))
    version = median(seconds("from curveplan.cli import main; main()", "--version") for _ in range(9))
    times = {"Importing the whole app": imports, "`curveplan --version`": version}
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as two:
        times["First start, one worker"] = seconds(POOL.format(1), NUMBA_CACHE_DIR=one)
        times["First start, two workers"] = seconds(POOL.format(2), NUMBA_CACHE_DIR=two)
        times["A later start"] = seconds(POOL.format(1), NUMBA_CACHE_DIR=one)
    header("Step", "Time", "Against the first")
    for name, time in times.items():
        row(name, f"{time:.2g} s", f"{time / imports:.2g}")
