"""How fast the fits are: beside R's mgcv where that is installed, and on a plate reader's data."""

import multiprocessing
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import header, row
from curveplan.analysis.words.conclusion import conclusion_of
from support.organisms import LARVAE, WINDOW
from support.specs import spec

REPEATS, CELLS = 5, 40
PLATE = LARVAE.but(
    plain=spec(runs=96, effort="quick"), times=tuple(np.linspace(0, 240, 145)), animals=1, ends_at=np.inf
)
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


def _seconds(experiment):
    began = time.process_time()
    conclusion_of(experiment)
    return time.process_time() - began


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


def _plate(experiment):
    """In a fresh process, as a worker is. Its peak memory in MB, which Linux and Windows report."""
    seconds, status = _seconds(experiment), Path("/proc/self/status")
    if status.exists():
        return seconds, int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return seconds, getattr(psutil.Process().memory_info(), "peak_wset", np.nan) / 1e6


def run():
    _seconds(WINDOW.experiment(0))
    header("12 runs, 10 times, 8 animals", "Processor seconds", "Against `past`")
    times = {
        "`past`, with its tests, checks and answer": [_seconds(WINDOW.experiment(k, "past")) for k in range(REPEATS)],
        "`auto`, on larvae": [_seconds(LARVAE.experiment(k)) for k in range(REPEATS)],
    }
    if shutil.which("Rscript") and None not in (peer := [_mgcv_seconds(WINDOW, k) for k in range(REPEATS)]):
        times["mgcv's `gam` and `summary`"] = peer
    base = np.median(next(iter(times.values())))
    for name, seconds in times.items():
        row(name, f"{np.median(seconds):.2f}", f"{np.median(seconds) / base:.1f}×")
    header("96 runs, read 145 times", "Processor seconds", "Against the usual `past`", "Peak MB")
    for model in ("past", "auto"):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, peak = pool.apply(_plate, (PLATE.experiment(0, model),))
        row(f"`{model}`", f"{seconds:.1f}", f"{seconds / base:.0f}×", f"{peak:.0f}")
