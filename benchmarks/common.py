"""Cases, timing and tables."""

import io
import os
import re
import subprocess
import tarfile
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from support.specs import factor, humidity, spec, spline, term

HARDEST = spec(factor(1, 29), spline(2, 7))
PAPER = {
    "Easy: steps 9, effect degree 0 with 5": spec(factor(0, 9), spline(0, 5)),
    "Hard: ramps 15, effect degree 2 with 7": spec(factor(1, 15), spline(2, 7)),
    "Hardest: ramps 29, effect degree 2 with 7": HARDEST,
    "Two factors": spec(
        factors=[factor(0, 5), humidity(2, 9)], terms=[term(spline(0, 3)), term(spline(1, 3), "Humidity")]
    ),
}
LARGE = spec(
    runs=48,
    factors=[factor(1, 49), humidity(0, 49), factor(1, 25, name="Light")],
    terms=[term(spline(3, 9)), term(spline(1, 9), "Humidity"), term(spline(2, 7), "Light")],
)


def many(runs, factors, breakpoints, effect_breakpoints, **limits):
    """Ramps against cubic effects."""
    names = [f"Factor {k + 1}" for k in range(factors)]
    return spec(
        runs=runs,
        factors=[factor(1, breakpoints, name=name, **limits) for name in names],
        terms=[term(spline(3, effect_breakpoints), name) for name in names],
    )


@contextmanager
def released():
    """A folder with release 1.1.0 in it, from this repository's history."""
    archive = subprocess.run(["git", "archive", "e698377"], capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


def timed(function, *arguments):
    """Seconds, and the result."""
    began = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - began, result


def cpu_timed(function, *arguments):
    """Seconds of this process's CPU time, which other programs disturb less, and the result."""
    began = time.process_time()
    result = function(*arguments)
    return time.process_time() - began, result


def picked(rows):
    """The items whose names match the regular expression in `ROWS`."""
    return [(name, own) for name, own in rows.items() if re.search(os.environ.get("ROWS", ""), name)]


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))
