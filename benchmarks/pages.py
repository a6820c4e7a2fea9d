"""The form's drafts, and design pages for 20 readers and 10,000 stored designs, with the workers idle and busy."""

import random
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from sqlmodel import Session

from benchmarks.common import HARDEST, LARGE, header, many, row, timed
from curveplan import optimise
from curveplan.store.database import open_database
from curveplan.store.tables import Job, StoredDesign
from curveplan.web.examples import DESIGNS, LARVAE
from curveplan.web.forms.design import values_of_spec
from support.servers import Server, connect, until

STORED, READERS, REQUESTS, ROUNDS = 10_000, 20, 25, 3


def fill(folder):
    """Copies of one real design, each in rows of its own."""
    design = optimise(HARDEST)
    job = {"kind": "search", "version": "", "priority": 0, "status": "done", "payload": {"spec": design.spec.plain()}}
    with Session(open_database(Path(folder))) as session:
        session.add_all(
            Job(id=k, fingerprint=str(k), best=design.value, result=design.result(), **job) for k in range(STORED)
        )
        session.flush()
        rows = [StoredDesign(name=f"Design {k}", job_id=k, review_id=k) for k in range(STORED)]
        ids = [each.id for each in rows]
        session.add_all(rows)
        session.commit()
    return ids


def read(url, ids, pause):
    """Each reader asks for random designs, one after another, with a pause of about this many seconds between."""

    def reader(client):
        with client:
            times = []
            for _ in range(REQUESTS):
                time.sleep(pause * 2 * random.random())
                times.append(timed(lambda: client.get(f"/d/{random.choice(ids)}").raise_for_status())[0])
            return times

    with ThreadPoolExecutor(READERS) as pool:
        return np.concatenate([*pool.map(reader, [connect(url) for _ in range(READERS)])])


def drafts(client):
    """From a changed form to its draft, against finding the design itself. Each has a new seed, so none is reused."""

    def drafted(values):
        until(lambda: "draft-value" in client.post("/new/preview", data=values).text, pause=0.001)

    header("Form", "Preview with its draft", "The design itself", "Ratio")
    dates = {"start": "2027-03-01T09:00", "timezone": "UTC"}
    cases = {"Timing only": LARVAE, "With the hedge": LARVAE.replace(hedge=0.2), "Trays": DESIGNS["trays"].spec}
    for label, spec in cases.items():
        forms = [values_of_spec(spec.replace(seed=seed)) | dates for seed in range(22)]
        draft = np.median([timed(partial(drafted, values))[0] for values in forms][1:])
        full, design = timed(partial(client.solve, spec.plain(), 0.005))
        client.reviewed(design)
        row(label, f"{1000 * draft:.0f} ms", f"{1000 * full:.0f} ms", f"{full / draft:.0f}")


def run():
    with tempfile.TemporaryDirectory() as folder:
        ids = fill(folder)
        with Server(folder) as server:
            client = server.client
            drafts(client)
            header("Readers", "95th percentile, idle", "With all workers busy", "Ratio")
            for label, pause in (("Without a pause", 0), ("Pausing half a second", 0.5)):
                idle, busy = [], []
                for _ in range(ROUNDS):
                    server.wait_for_workers(2)
                    idle += [read(server.url, ids, pause)]
                    path = client.start(LARGE | {"runs": 200, "effort": "thorough"})
                    until(lambda path=path: client.json(path)["status"] == "running")
                    busy += [read(server.url, ids, pause)]
                    assert client.post(f"{path}/cancel").json()["status"] == "cancelled", "the workers ran out of work"
                    time.sleep(3)
                idle, busy = np.quantile(idle, 0.95), np.quantile(busy, 0.95)
                row(label, f"{1000 * idle:.0f} ms", f"{1000 * busy:.0f} ms", f"{busy / idle:.2f}")
            header("Design page", "Sent", "Unpacked")
            for label, given in (("12 runs, one factor", HARDEST), ("120 runs, four factors", many(120, 4, 97, 13))):
                page = client.get(client.solve(given | {"effort": "quick"})["url"])
                row(label, f"{page.num_bytes_downloaded / 1000:.0f} kB", f"{len(page.content) / 1000:.0f} kB")
