"""A rehearsal's wait beside release 1.1.0's, and its power beside repeated uploads of the same scenario."""

import tempfile
import time
import zlib

import numpy as np

from benchmarks.common import header, released, row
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
    count = 40 if scenario.get("outcome", "curve") in ("curve", "time") else 100
    own, found = Design.from_result(Spec.model_validate(design["spec"]), design), []
    for seed in range(first, first + count):
        expected = Expectation(**scenario, seed=seed)
        content, path = simulated_csv(own, expected), f"/api/designs/{design['id']}/analyses"
        reply = client.upload(path, content, **expected.options.plain()).raise_for_status().json()
        found += [test["p_value"] < 0.05 for test in reply["tests"] if test["question"] == question]
    return f"{np.mean(found):.0%}"


def waited(server, design, scenario):
    """The rehearsal, seconds until a first estimate and until the answer, and the workers' CPU seconds."""
    client, first = server.client, np.nan
    used, began = sum(worker.cpu_times().user for worker in server.workers), time.perf_counter()
    started = client.post(f"/api/designs/{design['id']}/rehearsals", json=scenario).json()
    while (rehearsal := client.json(f"/api/rehearsals/{started['id']}"))["status"] in ("queued", "running"):
        if rehearsal.get("so_far") and np.isnan(first):
            first = time.perf_counter() - began
        time.sleep(0.1 if np.isnan(first) and "so_far" in rehearsal else 0.3)
    used = sum(worker.cpu_times().user for worker in server.workers) - used
    return rehearsal, first, time.perf_counter() - began, used


def fits(rehearsal):
    return sum(size["fits"] for size in rehearsal["result"]["tried"])


def waits(workers=2):
    """Each kind of response with the form's defaults, on the two servers in turn."""
    header("Default rehearsal", "First estimate (s)", "Answer (s)", "1.1.0 (s)", "CPU time ÷ 1.1.0's", "Fits", "1.1.0")
    with (
        released() as old,
        Server(old / "now", workers=workers) as server,
        Server(old / "then", workers=workers, env={"PYTHONPATH": str(old / "app")}) as before,
    ):
        designs = {each: each.client.reviewed(each.client.solve(HEDGED)) for each in (server, before)}
        for outcome in ("curve", "amount", "count", "proportion", "time"):
            scenario = {"outcome": outcome, "truth": "degree_days" if outcome in ("curve", "time") else "window"}
            (now, first, wait, used), (then, _, old_wait, old_used) = (
                waited(*own, scenario) for own in designs.items()
            )
            times = f"{first:.1f}", f"{wait:.0f}", f"{old_wait:.0f}", f"{used / old_used:.2f}"
            row(outcome, *times, fits(now), fits(then))


def run(cases=CASES, workers=2):
    waits(workers)
    powers(cases, workers)


def powers(cases, workers):
    header("Scenario", "Rehearsed", "Uploaded", "Runs for 80%", "Uploaded, with those", "Fits", "CPU seconds")
    with tempfile.TemporaryDirectory() as data, Server(data, workers=workers) as server:
        client = server.client
        for name, (plain, scenario) in cases.items():
            design = client.reviewed(client.solve(plain))
            rehearsal, _, _, used = waited(server, design, scenario)
            found = rehearsal["result"]
            own, needed, larger = found["own"], (found["runs_needed"] or {}).get("number"), ""
            if needed:
                resized = client.post(f"/r/{rehearsal['id']}/resize").headers["location"][-32:]
                larger = uploaded(client, client.ended(f"/api/designs/{resized}"), scenario, found["question"])
            row(
                name,
                f"{own['power']:.0%} ({own['lower']:.0%} to {own['upper']:.0%})",
                uploaded(client, design, scenario, found["question"]),
                needed or "",
                larger,
                fits(rehearsal),
                f"{used:.0f}",
            )
