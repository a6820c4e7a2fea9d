"""A large sheet with all its fits, and the largest upload that must fit: two million readings.

With CURVEPLAN_BASELINE set to the folder of another checkout, that one is measured too, in the same run.
"""

import csv
import io
import os
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import cpu_timed, header, many, row, timed
from curveplan import analyse_sheet
from curveplan.analysis.words.conclusion import conclusion_of
from support.organisms import LARVAE
from support.servers import Server, connect
from support.sheets import life_sheet, sheet_of

RUNS, MINUTES = 48, 30 * 1440


def files():
    """30 days of one-minute readings for 48 runs, and as many rows from one logger that reads each second."""
    start = np.datetime64("2026-05-01T00:00:00")
    stamps = np.datetime_as_string(start + 60 * np.arange(MINUTES))
    values = np.random.default_rng(0).uniform(15, 30, (RUNS, MINUTES)).round(2).tolist()
    long = (f"{n + 1},{stamp},{value}" for n in range(RUNS) for stamp, value in zip(stamps, values[n], strict=True))
    yield "Long CSV", "\n".join(["run,time,Factor 1", *long]).encode()
    wide = (",".join(map(str, cells)) for cells in zip(stamps, *values, strict=True))
    yield "Wide CSV", "\n".join([",".join(["time", *(f"Run {n + 1}" for n in range(RUNS))]), *wide]).encode()
    seconds = zip(np.datetime_as_string(start + np.arange(RUNS * MINUTES)), np.ravel(values).tolist(), strict=True)
    yield "One logger", "\n".join(["run,time,Factor 1", *(f"1,{stamp},{value}" for stamp, value in seconds)]).encode()


def measured(content, env):
    """On a fresh server: its CPU seconds, the MB that it grows by, and the seconds that each page took meanwhile."""
    with tempfile.TemporaryDirectory() as folder, Server(folder, workers=1, env=env) as server:
        design = server.client.reviewed(
            server.client.solve(many(RUNS, 1, 31, 5) | {"duration": 720, "effort": "quick"})
        )
        process, pages = psutil.Process(server.process.pid), []
        with connect(server.url) as visitor, ThreadPoolExecutor(1) as pool:
            visitor.get("/")
            before, sizes, asked = sum(process.cpu_times()[:2]), [process.memory_info().rss], 0
            upload = pool.submit(server.client.upload, f"/api/designs/{design['id']}/logs", content)
            while not upload.done():
                sizes.append(process.memory_info().rss)
                if time.monotonic() > asked + 0.5:
                    pages.append(timed(visitor.get, "/")[0])
                    asked = time.monotonic()
                time.sleep(0.01)
        assert upload.result().raise_for_status().json()["tracking"]
        return sum(process.cpu_times()[:2]) - before, (max(sizes) - sizes[0]) / 1e6, pages


def sheets():
    """Three stages, deaths, a mass and four diets, against one usual fit."""
    header("Individuals", "Analyses", "Reading", "With all fits", "In usual fits")
    usual = np.median([cpu_timed(conclusion_of, LARVAE.experiment(seed))[0] for seed in range(5)])
    for animals in (250, 2500):
        content = life_sheet(animals, "abcd")
        reading, (whole, found) = cpu_timed(sheet_of, content)[0], cpu_timed(analyse_sheet, content)
        row(f"{20 * animals:,}", len(found), f"{reading:.1f} s", f"{whole:.1f} s", f"{whole / usual:.0f}")


def run():
    sheets()
    checkouts = {"This": {}}
    if baseline := os.environ.get("CURVEPLAN_BASELINE"):
        checkouts["Baseline"] = {"PYTHONPATH": str(Path(baseline, "app").resolve())}
    header("File", "Checkout", "CPU", "Against Python's csv", "Memory added", "Home page meanwhile: median, slowest")
    for label, content in files():
        bare, _ = cpu_timed(sum, map(len, csv.reader(io.StringIO(content.decode()))))
        for name, env in checkouts.items():
            seconds, megabytes, pages = measured(content, env)
            row(
                f"{label}, {len(content) / 1e6:.0f} MB",
                name,
                f"{seconds:.1f} s",
                f"{seconds / bare:.1f} times",
                f"{megabytes:.0f} MB",
                f"{np.median(pages):.2f} s, {max(pages):.2f} s",
            )
