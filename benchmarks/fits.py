"""How fast the fits are, and how much memory they take: beside release 1.1.0, and R's mgcv where that is installed."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import header, released, row
from curveplan.model.curves import Curve
from curveplan.model.packing import to_plain
from support.organisms import FINAL, LARVAE, PUPATION, SIX, TWO_DIETS, WINDOW, window
from support.specs import FLAT, factor, humidity, spec, spline, term

REPEATS, CELLS = 5, 40
# In a fresh process, as a worker is. Prints the median seconds after a first fit, and on Linux the MB added.
FIT = """
import json, statistics, sys, time
from curveplan.analysis.conclusions import fit_task
def peak():
    return sys.platform == "linux" and int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1e3
seconds, (first, *experiments) = [], json.load(sys.stdin)
fit_task(first)
before = peak()
for experiment in experiments:
    began = time.process_time()
    fit_task(experiment)
    seconds.append(time.process_time() - began)
print(statistics.median(seconds), peak() - before)
"""
# The same past-only model: a baseline, a surface summed over s ≤ t, and a random curve for each run. Its surface has
# 48 functions, since mgcv needs fewer coefficients than readings. Curveplan's has 122.
MGCV = """
suppressMessages(library(mgcv))
table <- as.matrix(read.csv(commandArgs(TRUE)[1], header = FALSE))
cells <- ncol(table) - 3
data <- list(run = factor(table[, 1]), t = table[, 2], y = table[, 3], X = table[, -(1:3)])
data$S <- matrix((1:cells - 0.5) / cells, nrow(table), cells, byrow = TRUE)
data$T <- matrix(data$t, nrow(table), cells)
fit <- function() summary(gam(
  y ~ s(t, k = 8) + te(S, T, by = X, k = c(8, 6)) + s(t, run, bs = "fs", k = 4), data = data, method = "REML"))
invisible(suppressWarnings(fit()))
cat(system.time(suppressWarnings(fit()))[["user.self"]])
"""


def _large(**changes):
    """120 runs of random ramps, three factors and nine terms."""
    factors, rng, times = (
        [factor(), humidity(1, 9), factor(name="Light")],
        np.random.default_rng(0),
        np.linspace(0, 240, 9),
    )
    names = [own["name"] for own in factors]
    terms = [term(spline(1, 3), name) for name in names]
    terms += [term(FLAT, first, second) for k, first in enumerate(names) for second in names[k:]]
    world = LARVAE.but(
        plain=spec(runs=120, factors=factors, terms=terms), effects={"Humidity": window(0.002)}, **changes
    )
    vars(world)["runs"] = [
        {
            f.name: Curve(1, times, f.low + (f.high - f.low) * rng.choice([0, 0, 0.5, 1, 1], 9))
            for f in world.spec.factors
        }
        for _ in range(120)
    ]
    return world


def _measure(app, world, model, repeats):
    experiments = [FINAL.experiment(), *(world.experiment(seed, model) for seed in range(repeats))]
    sent, environment = json.dumps([to_plain(own) for own in experiments]), os.environ | {"PYTHONPATH": str(app)}
    done = subprocess.run(
        [sys.executable, "-c", FIT], input=sent, env=environment, capture_output=True, text=True, check=True
    )
    return [float(word) for word in done.stdout.split()]


def _mgcv_seconds(world, seed):
    """On the averages of each run and time, as Curveplan works too. None without R and mgcv."""
    seen, s, rows = world.measure(seed), (np.arange(CELLS) + 0.5) / CELLS, []
    for n, run in enumerate(world.runs):
        x = run["Temperature"](s * 240) - 22.5
        for t in world.times:
            y = seen.values[(seen.run == n) & (seen.times == t)].mean()
            rows.append([n, t / 240, y, *(x * (s <= t / 240) / CELLS)])
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(data := Path(folder, "data.csv"), rows, delimiter=",")
        (script := Path(folder, "fit.R")).write_text(MGCV, encoding="utf-8")
        done = subprocess.run(["Rscript", script, data], capture_output=True, text=True, check=False)
    print(done.stderr, end="")
    return float(done.stdout) if done.returncode == 0 else None


def run():
    plate = LARVAE.but(
        plain=spec(runs=96, effort="quick"), times=tuple(np.linspace(0, 240, 145)), animals=1, ends_at=np.inf
    )
    lines = {f"Line {k}": {"pace": 1 + k / 200} for k in range(20)}
    cases = {
        "`past`: 12 runs, 10 times, 8 animals": (WINDOW, "past", REPEATS),
        "`auto`: the same, on larvae": (LARVAE, "auto", REPEATS),
        "One mass a run": (FINAL.but(effects=WINDOW.effects), "auto", REPEATS),
        "Times to pupation": (PUPATION, "auto", REPEATS),
        "96 runs, read 145 times": (plate, "auto", 1),
        "120 runs, 3 factors, 9 terms, 10 times": (_large(), "auto", 1),
        "The same, 30 times": (_large(times=tuple(range(8, 241, 8))), "auto", 1),
        "Larvae on 2 diets, 2 vials each": (LARVAE.but(diets=TWO_DIETS, vials=2, animals=4), "auto", REPEATS),
        "20 lines in 6 chambers": (LARVAE.but(held=SIX, diets=lines, vials=2, animals=3), "auto", 1),
    }
    header("Fit, with its tests, checks and answer", "CPU seconds", "Against 1.1.0", "Added MB", "Against 1.1.0")
    with released() as before:
        for name, (world, *more) in cases.items():
            seconds, memory = _measure(Path(__file__).parents[1] / "app", world, *more)
            then = None if world.diets else _measure(before / "app", world, *more)
            by_memory = f"{memory / then[1]:.2f}×" if then and then[1] > 30 else ""
            row(name, f"{seconds:.2f}", f"{seconds / then[0]:.2f}×" if then else "", f"{memory:.0f}", by_memory)
    if shutil.which("Rscript") and None not in (peer := [_mgcv_seconds(WINDOW, k) for k in range(REPEATS)]):
        row("mgcv's `gam` and `summary`, on the first", f"{np.median(peer):.2f}", "", "", "")
