"""How work and memory grow, at default effort on two workers."""

import tempfile
import time

from benchmarks.common import header, many, row
from support.servers import Server

SIZES = [
    *[(runs, 1, 25, 5) for runs in (12, 48, 192)],
    *[(48, 1, breakpoints, 5) for breakpoints in (97, 385)],
    *[(48, 1, 97, effect) for effect in (13, 29)],
    (120, 4, 97, 13),
]


def cpu_seconds(workers):
    return sum(sum(worker.cpu_times()[:2]) for worker in workers)


def measure(server, given):
    """The workers' CPU time until the design is shown, and the most memory that either held."""
    workers = server.workers
    began, before, seconds, memory = time.perf_counter(), cpu_seconds(workers), None, 0
    path = server.client.start(given)
    while True:
        design = server.client.json(path)
        assert not design["error"], design["error"]
        seconds = seconds or (design["value"] and cpu_seconds(workers) - before)
        memory = max(memory, *(worker.memory_info().rss for worker in workers))
        if design["review"]:
            return seconds, memory
        time.sleep(0.02 + (time.perf_counter() - began) / 200)


def run():
    sizes = "Runs", "Coefficients a run", "Parameters", "Ramp limits"
    header(*sizes, "CPU time", "Against the first", "Worker memory")
    cases = [(size, {}) for size in SIZES] + [(SIZES[-1], {"max_rise": 1.5, "max_fall": 1})]
    first = None
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
        server.wait_for_workers(2)
        for (runs, factors, breakpoints, effect), limits in cases:
            seconds, memory = measure(server, many(runs, factors, breakpoints, effect, **limits))
            first = first or seconds
            size = runs, factors * breakpoints, 1 + factors * (effect + 2), "yes" if limits else "no"
            row(*size, f"{seconds:.1f} s", f"{seconds / first:.1f}", f"{memory / 1e6:.0f} MB")
