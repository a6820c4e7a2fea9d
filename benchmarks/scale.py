"""How time and memory grow, at default effort on two workers."""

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


def run():
    header(
        "Runs",
        "Coefficients a run",
        "Parameters",
        "Ramp limits",
        "Time",
        "Against the first",
        "Proved",
        "Worker memory",
    )
    cases = [(size, {}) for size in SIZES] + [(SIZES[-1], {"max_rise": 1.5, "max_fall": 1})]
    first = None
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
        server.wait_for_workers(2)
        for (runs, factors, breakpoints, effect), limits in cases:
            began, seconds, memory = time.perf_counter(), None, 0
            path = server.client.start(many(runs, factors, breakpoints, effect, **limits))
            workers = server.workers
            while True:
                design = server.client.json(path)
                assert not design["error"], design["error"]
                seconds = seconds or (design["value"] and time.perf_counter() - began)
                memory = max(memory, *(worker.memory_info().rss for worker in workers))
                if design["review"]:
                    break
                time.sleep(0.02 + (time.perf_counter() - began) / 200)
            first = first or seconds
            size = runs, factors * breakpoints, 1 + factors * (effect + 2), "yes" if limits else "no"
            row(
                *size,
                f"{seconds:.2f} s",
                f"{seconds / first:.1f}",
                f"{design['efficiency_bound']:.1%}",
                f"{memory / 1e6:.0f} MB",
            )
