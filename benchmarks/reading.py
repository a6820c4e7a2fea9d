"""The largest upload that must fit: 30 days of one-minute readings for 48 runs."""

import csv
import io
import tempfile

import numpy as np

from benchmarks.common import header, many, row, timed
from support.servers import Server

RUNS, MINUTES = 48, 30 * 1440


def files():
    stamps = np.datetime_as_string(np.datetime64("2026-05-01T00:00:00") + 60 * np.arange(MINUTES))
    values = np.random.default_rng(0).uniform(15, 30, (RUNS, MINUTES)).round(2).tolist()
    long = (f"{n + 1},{stamp},{value}" for n in range(RUNS) for stamp, value in zip(stamps, values[n], strict=True))
    yield "Long CSV", "\n".join(["run,time,Factor 1", *long]).encode()
    wide = (",".join(map(str, cells)) for cells in zip(stamps, *values, strict=True))
    yield "Wide CSV", "\n".join([",".join(["time", *(f"Run {n + 1}" for n in range(RUNS))]), *wide]).encode()


def run():
    header("File", "Size", "Upload, read, store and compare", "Against splitting it with Python's csv")
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
        for label, content in files():
            design = server.client.solve(many(RUNS, 1, 31, 5) | {"duration": 720, "effort": "quick"})
            seconds, reply = timed(server.client.upload, f"/api/designs/{design['id']}/logs", content)
            assert len(reply.raise_for_status().json()["tracking"]) == RUNS
            bare, _ = timed(list, csv.reader(io.StringIO(content.decode())))
            row(label, f"{len(content) / 1e6:.0f} MB", f"{seconds:.1f} s", f"{seconds / bare:.1f} times")
