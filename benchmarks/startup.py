"""How long the command line and a first design take, in CPU time. CURVEPLAN_BASELINE is a checkout to set beside."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.common import header, row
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
FIRST = {"No limits": spec(), "Hedged": spec(hedge=0.2), "Ramp limits": spec(factor(max_rise=0.2))}


def python(script, *arguments, **environment):
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, env=os.environ | environment, check=True, capture_output=True).stdout


def seconds(script, *arguments):
    before = sum(os.times()[2:4])
    python(script, *arguments)
    return sum(os.times()[2:4]) - before


def first_design(given, **environment):
    """Seconds with an empty cache, seconds at the next start, and the design's value."""
    with tempfile.TemporaryDirectory() as cache:
        first, later = (python(POOL, json.dumps(given), NUMBA_CACHE_DIR=cache, **environment).split() for _ in "12")
    return float(first[0]), float(later[0]), float(first[1])


def run():
    imports = median(seconds("import curveplan.web.app") for _ in range(3))
    version = median(seconds("from curveplan.cli import main; main()", "--version") for _ in range(9))
    header("Step", "CPU time")
    row("Importing the whole app", f"{imports:.2g} s")
    row("`curveplan --version`", f"{version:.2g} s")
    baseline = os.environ.get("CURVEPLAN_BASELINE")
    header("First design", "First start", "A later start", *["In the baseline", "Ratio", "Same value"] * bool(baseline))
    for name, given in FIRST.items():
        first, later, value = first_design(given)
        cells = [f"{first:.1f} s", f"{later:.1f} s"]
        if baseline:
            old, _, old_value = first_design(given, PYTHONPATH=str(Path(baseline) / "app"))
            cells += [f"{old:.1f} s", f"{first / old:.2f}", "yes" if abs(value / old_value - 1) < 1e-9 else "no"]
        row(name, *cells)
