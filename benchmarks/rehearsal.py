"""A rehearsal's power beside repeated real analyses of the same scenario, sent through the upload route."""

import tempfile
import time
import zlib

import numpy as np

from benchmarks.common import header, row
from curveplan.analysis.planning.expectations import Expectation
from curveplan.formats.simulated import simulated_csv
from curveplan.model.design import Design
from curveplan.model.spec import Spec
from support.servers import Server
from support.specs import spec

HEDGED = spec(hedge=0.2)
CASES = {
    "A window on a growth curve": (spec(), {"truth": "window"}),
    "A window on degree-days": (HEDGED, {"truth": "degree_days"}),
    "A window, with an optimum": (HEDGED, {"truth": "optimum", "size": 0.3}),
    "Final amount": (spec(), {"truth": "window", "outcome": "amount"}),
    "Count, four chambers": (spec(chambers=4, block_by=["chamber"]), {"truth": "window", "outcome": "count"}),
    "Survival": (spec(), {"truth": "window", "outcome": "proportion"}),
    "Time to an event, on degree-days": (HEDGED, {"truth": "degree_days", "outcome": "time"}),
    "No effect, growth curve": (spec(), {"truth": "window", "size": 0}),
    "No effect, survival": (spec(), {"truth": "window", "outcome": "proportion", "size": 0}),
    "No window, degree-days": (HEDGED, {"truth": "degree_days", "size": 0, "question": "timing"}),
}


def uploaded(client, design, scenario, question):
    """The share of uploads with p < 0.05, of more where fits are quick. No two cases share their noise."""
    first = zlib.crc32(repr((scenario, design["spec"])).encode())
    count = 120 if scenario.get("outcome", "curve") in ("curve", "time") else 300
    own, found = Design.from_result(Spec.model_validate(design["spec"]), design), []
    for seed in range(first, first + count):
        expected = Expectation(**scenario, seed=seed)
        content, path = simulated_csv(own, expected), f"/api/designs/{design['id']}/analyses"
        reply = client.upload(path, content, **expected.options.plain()).raise_for_status().json()
        found += [test["p_value"] < 0.05 for test in reply["tests"] if test["question"] == question]
    return f"{np.mean(found):.0%}"


def run(cases=CASES, workers=2):
    header("Scenario", "Rehearsed", "Uploaded", "Runs for 80%", "Uploaded, with those", "Fits", "CPU seconds")
    with tempfile.TemporaryDirectory() as data, Server(data, workers=workers) as server:
        client = server.client
        for name, (plain, scenario) in cases.items():
            design = client.reviewed(client.solve(plain))
            used = sum(worker.cpu_times().user for worker in server.workers)
            started = client.post(f"/api/designs/{design['id']}/rehearsals", json=scenario).json()
            while (rehearsal := client.json(f"/api/rehearsals/{started['id']}"))["status"] in ("queued", "running"):
                time.sleep(0.5)
            found = rehearsal["result"]
            used = sum(worker.cpu_times().user for worker in server.workers) - used
            own, needed, larger = found["own"], (found["runs_needed"] or {}).get("number"), ""
            if needed:
                resized = client.post(f"/r/{started['id']}/resize").headers["location"][-32:]
                larger = uploaded(client, client.ended(f"/api/designs/{resized}"), scenario, found["question"])
            row(
                name,
                f"{own['power']:.0%} ({own['lower']:.0%} to {own['upper']:.0%})",
                uploaded(client, design, scenario, found["question"]),
                needed or "",
                larger,
                sum(size["fits"] for size in found["tried"]),
                f"{used:.0f}",
            )
